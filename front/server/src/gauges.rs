//! What one status cannot tell: speeds, peaks, the present move, and whether the controller still runs.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use dmac_geometry::Vec3;
use dmac_job::client::{SETTLING_CYCLES, explain};
use dmac_job::pipeline::Waypoint;
use dmac_job::{State, Status};
use dmac_kinematics::Joints;
use parking_lot::Mutex;

use crate::Server;
use crate::log::Level;

pub(crate) const PERIOD: Duration = Duration::from_millis(2);

/// How long a peak is kept. It is longer than a client waits between two looks, so that it misses none.
const WINDOW: Duration = Duration::from_millis(100);
const SILENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Gauges(Mutex<History>);

#[derive(Default)]
struct History {
    /// The recent samples, oldest first and with no cycle twice.
    samples: VecDeque<Sample>,
    /// The cycle since which the machine has been in this state, and has needed its operator.
    rest: Option<(State, u64)>,
    waypoint: Option<Waypoint>,
}

struct Sample {
    at: Instant,
    status: Status,
    tip: Option<Vec3>,
}

pub(crate) struct Readings {
    pub(crate) is_silent: bool,
    pub(crate) is_settled: bool,
    pub(crate) feed: f64,
    pub(crate) following_error: Joints,
    pub(crate) torque: Joints,
    pub(crate) waypoint: Option<Waypoint>,
}

impl Server {
    pub(crate) fn read_gauges(&self) {
        let Ok(status) = self.client.status() else { return };
        let tip = status.pose().map(|pose| pose.tip);
        let waypoints = self.runs.waypoints().filter(|_| status.has_job());
        let waypoint =
            waypoints.zip(tip).and_then(|(waypoints, tip)| waypoints.lock().reach(status.inner.source, tip));
        let history = &mut *self.gauges.0.lock();
        if let Some(last) = history.samples.back() {
            if last.status.inner.cycle == status.inner.cycle {
                return;
            }
            self.tell_of_changes(&last.status, &status);
        }
        let now = (status.state(), status.inner.cycle);
        history.rest =
            history.rest.filter(|rest| rest.0 == now.0).or(Some(now)).filter(|_| status.needs_operator());
        history.waypoint = waypoint;
        history.samples.retain(|sample| sample.at.elapsed() < WINDOW);
        history.samples.push_back(Sample { at: Instant::now(), status, tip });
    }

    fn tell_of_changes(&self, before: &Status, after: &Status) {
        if let Some(alarm) = after.alarm().filter(|_| after.alarm() != before.alarm()) {
            self.say(Level::Error, &alarm.message);
        }
        if let Some(cut) = after.inner.cut_short.filter(|&cut| Some(cut) != before.inner.cut_short) {
            self.say(Level::Warning, explain(cut.by));
        }
    }
}

impl Gauges {
    pub(crate) fn read(&self, now: &Status, cycle_seconds: f64) -> Readings {
        let History { samples, rest, waypoint } = &*self.0.lock();
        let peaks = |value: fn(&dmac_protocol::Status, usize) -> f64| {
            std::array::from_fn(|joint| {
                let values = samples.iter().map(|sample| value(&sample.status.inner, joint));
                values.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
            })
        };
        // A new tool length moves the tip, and no joint.
        let strides = samples.iter().zip(samples.iter().skip(1)).filter_map(|(from, to)| {
            let cycles = to.status.inner.cycle.saturating_sub(from.status.inner.cycle);
            (from.status.tool_length() == to.status.tool_length())
                .then_some(((to.tip? - from.tip?).norm(), cycles))
        });
        let (length, cycles) = strides.fold((0.0, 0), |sum, stride| (sum.0 + stride.0, sum.1 + stride.1));
        Readings {
            is_silent: samples.back().is_some_and(|last| {
                last.at.elapsed() > SILENCE && last.status.inner.cycle == now.inner.cycle
            }),
            is_settled: now.needs_operator()
                && rest.is_some_and(|(state, since)| {
                    state == now.state() && now.inner.cycle >= since + SETTLING_CYCLES
                }),
            feed: if now.is_at_rest() { 0.0 } else { 60.0 * length / (cycles.max(1) as f64 * cycle_seconds) },
            following_error: peaks(|status, joint| status.position[joint] - status.actual[joint]),
            torque: peaks(|status, joint| status.torque[joint]),
            waypoint: waypoint.filter(|_| now.has_job()),
        }
    }
}
