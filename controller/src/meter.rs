//! Measures a job from its commanded positions alone, as an outside check would.

use dmac_config::Machine;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_protocol::{Spread, Summary};
use hdrhistogram::Histogram;

/// Cycles at rest after which the last motion has shown in the third difference.
pub(crate) const SETTLING_CYCLES: u8 = 3;

/// The longest time that is measured. A longer one counts as this.
const LONGEST_NS: u64 = 60_000_000_000;

pub(crate) struct Meter {
    /// What turns the first, second and third difference into a share of its limit.
    scales: [Joints; 3],
    /// The last position, and its first and second difference.
    history: [Joints; 3],
    summary: Summary,
    wake_up: Histogram<u64>,
    work: Histogram<u64>,
}

impl Meter {
    pub(crate) fn new(machine: &Machine) -> Self {
        let cycle = machine.cycle_seconds();
        let scales = [
            machine.per_joint(|joint| 1.0 / (joint.max_velocity * cycle)),
            machine.per_joint(|joint| 1.0 / (joint.max_acceleration * cycle.powi(2))),
            machine.per_joint(|joint| 1.0 / (joint.max_jerk * cycle.powi(3))),
        ];
        // With fixed bounds, a histogram never grows.
        let times = || Histogram::new_with_max(LONGEST_NS, 2).expect("these bounds are valid");
        Self {
            scales,
            history: Default::default(),
            summary: Summary::default(),
            wake_up: times(),
            work: times(),
        }
    }

    /// Starts afresh, from rest at `position`.
    pub(crate) fn restart(&mut self, first_cycle: u64, position: &Joints) {
        self.history = [*position, [0.0; MAX_JOINTS], [0.0; MAX_JOINTS]];
        self.summary = Summary { first_cycle, ..Summary::default() };
        self.wake_up.reset();
        self.work.reset();
    }

    pub(crate) fn record_command(&mut self, position: &Joints, late: bool) {
        self.summary.cycles += 1;
        self.summary.late_cycles += u64::from(late);
        let mut value = *position;
        for order in 0..3 {
            let previous = std::mem::replace(&mut self.history[order], value);
            for joint in 0..MAX_JOINTS {
                value[joint] -= previous[joint];
                raise(&mut self.summary.limit_use[order][joint], value[joint] * self.scales[order][joint]);
            }
        }
    }

    pub(crate) fn record_following_error(&mut self, error: &Joints) {
        self.summary.following_error.iter_mut().zip(error).for_each(|(peak, &error)| raise(peak, error));
    }

    pub(crate) fn record_timing(&mut self, wake_up_ns: u64, work_ns: u64) {
        self.wake_up.saturating_record(wake_up_ns);
        self.work.saturating_record(work_ns);
    }

    /// Gives the job's summary, with the planner's figures left at zero.
    pub(crate) fn summary(&self) -> Summary {
        Summary { wake_up: spread(&self.wake_up), work: spread(&self.work), ..self.summary }
    }
}

/// Gives the median, the 99th percentile and the worst of `times`, good to 1 %.
fn spread(times: &Histogram<u64>) -> Spread {
    Spread {
        median: times.value_at_quantile(0.5),
        percentile_99: times.value_at_quantile(0.99),
        worst: times.max(),
    }
}

fn raise(peak: &mut f64, value: f64) {
    *peak = peak.max(value.abs());
}
