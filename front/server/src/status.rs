//! The machine as the API shows it.

use std::time::Duration;

use dmac_api::ErrorKind as Kind;
use dmac_geometry::{MAX_GAP_DEGREES, Vec3, angle_between};
use serde_json::{Map, Value, json};

use super::Station;
use super::orders::top_feeds;
use super::refusal::{Answer, Refusal};

/// When a client last saw the machine.
#[derive(Clone, Copy)]
pub(super) struct Sight {
    age_of_server: Duration,
    halts: u64,
}

impl Sight {
    /// As [`Station::status`] has written it. Without one, the client is taken to see the machine now.
    pub(super) fn of(station: &Station, stamp: Option<&str>) -> Answer<Self> {
        let Some(stamp) = stamp else { return Ok(Self::now(station)) };
        let read = |(age, halts): (&str, &str)| {
            Some(Self { age_of_server: Duration::from_millis(age.parse().ok()?), halts: halts.parse().ok()? })
        };
        stamp
            .split_once('-')
            .and_then(read)
            .ok_or_else(|| Refusal::invalid("that is not the stamp of a status"))
    }

    fn now(station: &Station) -> Self {
        Self { age_of_server: station.born.elapsed(), halts: station.client.remote.halts() }
    }

    pub(super) fn is_overtaken(self, station: &Station) -> bool {
        self.halts != station.client.remote.halts()
    }

    /// An order that was held up on its way, or overtaken by a stop, is no longer what its operator wants.
    pub(super) fn require_fresh(self, station: &Station, oldest: Duration) -> Answer<()> {
        if self.is_overtaken(station) {
            Err(Refusal::new(Kind::Stopped, "a hold or a stop has overtaken this order; give it again"))
        } else if station.born.elapsed().checked_sub(self.age_of_server).is_none_or(|age| age > oldest) {
            Err(Refusal::refused("this order came too late; check the connection, and give it again"))
        } else {
            Ok(())
        }
    }
}

impl Station {
    pub(super) fn status(&self, key: &str) -> Answer<Value> {
        if let Some(turn) = self.runs.take_turn_if_free() {
            self.forget_others_modes(&turn);
        }
        // In this order, so that neither is newer than the status that it comes with.
        let (sight, run, is_busy) = (Sight::now(self), self.runs.describe(None), self.runs.is_busy());
        let (status, machine) = (self.client.status()?, &self.client.machine);
        let readings = self.gauges.read(&status, machine.cycle_seconds());
        if readings.is_silent {
            return Err(Refusal::new(
                Kind::Unavailable,
                "the controller does not answer; use the machine's own E-stop",
            ));
        }
        let (setup_revision, active) = self.setup.active();
        let in_job =
            readings.waypoint.map(|waypoint| (waypoint.whereabouts.offset, waypoint.whereabouts.origin));
        let offset = in_job.or(active.map(|(offset, origin)| (Some(offset), origin)));
        let (pose, source) =
            (status.pose(), Some(status.inner.source).filter(|_| status.has_job()).unwrap_or_default());
        let (tip, slides) = (pose.map(|pose| pose.tip), status.tip_on_slides());
        // Between jobs the work position is as typed G-code would take it.
        let job_angles = readings.waypoint.map(|waypoint| waypoint.whereabouts.slide_angles);
        let is_tilted = pose.is_some_and(|pose| angle_between(&pose.axis, &Vec3::z()) > MAX_GAP_DEGREES);
        let is_on_slides = job_angles
            .map_or_else(|| is_tilted || self.client.modes.lock().moves_slides(), |angles| angles.is_some());
        let framed = if is_on_slides { slides } else { tip };
        let end = readings.waypoint.and_then(|waypoint| waypoint.end);
        let end = end
            .map(|end| job_angles.flatten().map_or(end, |angles| machine.kinematics.on_slides(&end, angles)));
        let joint = |(index, joint): (usize, crate::Joint)| {
            json!({
                "name": joint.name, "position": joint.position, "actual": joint.actual, "homed": joint.homed,
                "on_lower_limit": joint.on_lower_limit, "on_upper_limit": joint.on_upper_limit,
                "following_error": readings.following_error[index], "torque": readings.torque[index],
            })
        };
        let levels = |signals: Vec<(&str, bool)>| -> Map<String, Value> {
            signals.into_iter().map(|(name, on)| (name.into(), on.into())).collect()
        };
        let alarm =
            |alarm: crate::Alarm| json!({"message": alarm.message, "position_known": alarm.position_known});
        Ok(json!({
            "instance": self.instance,
            "stamp": format!("{}-{}", sight.age_of_server.as_millis(), sight.halts),
            "state": status.state().to_string().to_lowercase(),
            "alarm": status.alarm().map(alarm),
            "wait": status.wait().map(|wait| wait.to_string()),
            "settled": readings.is_settled && (status.has_job() || !is_busy),
            "has_job": status.has_job(),
            "homed": status.is_homed(),
            "joints": status.joints().into_iter().enumerate().map(joint).collect::<Value>(),
            "tip": tip,
            "axis": pose.map(|pose| pose.axis),
            "offset": offset.map(|(offset, _)| offset.map_or("G53".into(), |offset| offset.to_string())),
            "slides": slides,
            "nose": status.nose(),
            "work_turns": !is_on_slides && (0..3).any(|axis| status.is_turned(axis)),
            "work": framed.zip(offset).map(|(tip, (_, origin))| tip - origin),
            "to_go": framed.zip(end).map(|(tip, end)| end - tip),
            "feed": readings.feed,
            "spindle": status.inner.spindle.rpm(),
            "flood": status.flood(),
            "mist": status.mist(),
            "tool": status.tool(),
            "tool_known": status.is_tool_known(),
            "tool_length": status.tool_length(),
            "table_length": self.setup.length_of(machine, status.tool()).filter(|_| status.is_tool_known()),
            "modes": self.client.modes(),
            "overrides": {
                "feed": status.feed_override(), "rapid": status.rapid_override(), "spindle": status.spindle_override(),
            },
            "single_step": status.single_step(),
            "optional_stop": status.optional_stop(),
            "line": source.line(),
            "move": source.number(),
            "operation": source.operation(),
            "face": source.face(),
            "inputs": levels(status.inputs()),
            "outputs": levels(status.outputs()),
            "probe_touching": status.is_probe_touching(),
            "control": self.control.describe(key),
            "job": self.jobs.open_job().map(|job| job.outline()),
            "run": run,
            "revisions": {"setup": setup_revision, "messages": self.log.last_number()},
        }))
    }

    pub(super) fn describe_machine(&self) -> Value {
        let machine = &self.client.machine;
        let kinematics = match (machine.kinematics.legs(), machine.kinematics.hinge()) {
            (Some(legs), _) => {
                json!({"type": "hexapod", "base": legs.base, "platform": legs.platform})
            }
            (_, Some((pivot, axis))) if machine.kinematics.is_confined_to_cone() => {
                json!({"type": "rotary", "pivot": pivot, "axis": axis})
            }
            (_, Some((pivot, axis))) => json!({"type": "tilting", "pivot": pivot, "axis": axis}),
            (_, None) => json!({"type": "cartesian"}),
        };
        let joint = |(index, joint): (usize, &dmac_config::Joint)| {
            json!({
                "name": joint.name, "rotary": machine.kinematics.is_rotary(index), "min": joint.min, "max": joint.max,
                "max_velocity": joint.max_velocity, "max_following_error": joint.max_following_error,
            })
        };
        json!({
            "name": machine.name,
            "dmac": env!("CARGO_PKG_VERSION"),
            "drives": machine.drives.to_string(),
            "simulated": !machine.drives.are_real(),
            "kinematics": kinematics,
            "joints": machine.joints.iter().enumerate().map(joint).collect::<Value>(),
            "max_jog_feeds": top_feeds(machine),
            "probe_tool": machine.probe.as_ref().and_then(|probe| probe.tool),
            "max_upload": self.folder.most_bytes(),
        })
    }
}
