//! The machine as the API shows it.

use dmac_api::{Alarm, Device, ErrorKind as Kind, Joint, Overrides, Revisions, Status};
use dmac_drivers::{DeviceRemarks, remarks_on};
use dmac_geometry::{MAX_GAP_DEGREES, Vec3, angle_between};
use dmac_protocol::DeviceHealth;

use crate::Server;
use crate::last_seen::LastSeen;
use crate::refusal::{Answer, Refusal};

impl Server {
    pub(crate) fn status(&self, key: &str) -> Answer<Status> {
        if let Some(turn) = self.runs.take_turn_if_free() {
            self.forget_others_modes(&turn);
        }
        // In this order, so that neither is newer than the status that it comes with.
        let (last_seen, run, is_busy) = (LastSeen::now(self), self.runs.describe(None), self.runs.is_busy());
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
        let end = end.map(|end| {
            job_angles
                .flatten()
                .map_or(end, |angles| machine.kinematics.on_slides(&end, angles, status.tool_length()))
        });
        let joint = |(index, joint): (usize, dmac_job::Joint)| Joint {
            name: joint.name,
            position: joint.position,
            actual: joint.actual,
            homed: joint.homed,
            on_lower_limit: joint.on_lower_limit,
            on_upper_limit: joint.on_upper_limit,
            following_error: readings.following_error[index],
            torque: readings.torque[index],
        };
        let levels =
            |signals: Vec<(&str, bool)>| signals.into_iter().map(|(name, on)| (name.into(), on)).collect();
        let values = |signals: Vec<(&str, f64)>| {
            signals.into_iter().map(|(name, value)| (name.into(), value)).collect()
        };
        Ok(Status {
            instance: self.instance.clone(),
            stamp: last_seen.stamp(),
            state: state_of(status.inner.state),
            alarm: status
                .alarm()
                .map(|alarm| Alarm { message: alarm.message, position_known: alarm.position_known }),
            wait: status.wait().map(|wait| wait.to_string()),
            settled: readings.is_settled && (status.has_job() || !is_busy),
            has_job: status.has_job(),
            homed: status.is_homed(),
            joints: status.joints().into_iter().enumerate().map(joint).collect(),
            tip: tip.map(Into::into),
            axis: pose.map(|pose| pose.axis.into()),
            offset: offset.map(|(offset, _)| offset.map_or("G53".into(), |offset| offset.to_string())),
            slides: slides.map(Into::into),
            nose: status.nose().map(Into::into),
            work_turns: !is_on_slides && (0..3).any(|axis| status.is_turned(axis)),
            work: framed.zip(offset).map(|(tip, (_, origin))| (tip - origin).into()),
            to_go: framed.zip(end).map(|(tip, end)| (end - tip).into()),
            feed: readings.feed,
            spindle: status.inner.spindle.rpm(),
            spindle_angle: status.spindle_angle(),
            spindle_speed: status.spindle_speed(),
            spindle_load: status.spindle_load(),
            flood: status.flood(),
            mist: status.mist(),
            tool: status.tool(),
            tool_known: status.is_tool_known(),
            tool_length: status.tool_length(),
            table_length: self.setup.length_of(machine, status.tool()).filter(|_| status.is_tool_known()),
            modes: self.client.modes(),
            overrides: Overrides {
                feed: status.feed_override(),
                rapid: status.rapid_override(),
                spindle: status.spindle_override(),
            },
            single_step: status.single_step(),
            optional_stop: status.optional_stop(),
            line: source.line(),
            move_number: source.number(),
            operation: source.operation(),
            face: source.face(),
            inputs: levels(status.inputs()),
            outputs: levels(status.outputs()),
            analogue_inputs: values(status.analogue_inputs()),
            analogue_outputs: values(status.analogue_outputs()),
            interlocks: status.interlocks().into_iter().map(String::from).collect(),
            hindrance: status.hindrance().map(String::from),
            button_refusal: status.inner.refusal.clone(),
            tool_recovery: self.setup.recovery(machine, &status),
            gear: status.gear().map(String::from),
            eased_feed: status.eased_feed(),
            probe_touching: status.is_probe_touching(),
            control: self.control.describe(key),
            job: self.jobs.open_job().map(|job| job.outline()),
            run,
            revisions: Revisions { setup: setup_revision, messages: self.log.last_number() },
            more: Default::default(),
        })
    }

    pub(crate) fn describe_devices(&self) -> Answer<Vec<Device>> {
        let machine = &self.client.machine;
        let listed = machine.drives.bus().into_iter().flat_map(|bus| &bus.devices);
        let describe = |(place, (device, health)): (usize, (&dmac_config::Device, DeviceHealth))| {
            let DeviceRemarks { state, notes } = remarks_on(&health, place, Some(machine));
            Device {
                name: device.name.clone(),
                state: state.into(),
                spoilt_frames: health.ports.map(|port| port.spoilt_frames),
                lost_links: health.ports.map(|port| port.lost_links),
                notes,
            }
        };
        Ok(listed
            .zip(self.client.remote.health().map_err(dmac_job::Error::from)?)
            .enumerate()
            .map(describe)
            .collect())
    }
}

fn state_of(state: dmac_protocol::State) -> dmac_api::State {
    use dmac_api::State as Api;
    use dmac_protocol::State;
    match state {
        State::Off => Api::Off,
        State::Idle => Api::Idle,
        State::Homing => Api::Homing,
        State::Jogging => Api::Jogging,
        State::Running => Api::Running,
        State::Held => Api::Held,
        State::Waiting => Api::Waiting,
        State::Returning => Api::Returning,
        State::Stopping => Api::Stopping,
        State::Faulted => Api::Faulted,
    }
}
