//! The machine behind its drives' firmware, in steps of any length.

use std::sync::Arc;

use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, Inputs, MAX_MOTORS};
use dmac_geometry::Vec3;
use dmac_kinematics::Joints;

use crate::Reference;
use crate::accelerometer::Accelerometer;
use crate::axis::Axis;
use crate::changer::Changer;
use crate::drive::MotorDemand;
use crate::injection::{Injection, Troubles};
use crate::panel::Panel;
use crate::probe::Probe;
use crate::sensors::Sensors;
use crate::spindle::Spindle;

/// The simulated mechanics. They have no bus delay, and their counts are the encoders' own.
#[derive(Debug)]
pub struct Physics {
    axes: Vec<Axis>,
    joint_count: usize,
    beams: Vec<Beam>,
    accelerometer: Accelerometer,
    probe: Probe,
    probe_counts: Option<[i64; MAX_MOTORS]>,
    spindle: Spindle,
    sensors: Sensors,
    changer: Option<Changer>,
    panel: Arc<Panel>,
}

/// What joins the two sides of a gantry.
#[derive(Debug)]
struct Beam {
    motors: [usize; 2],
    /// The motion of its middle when the last step began, in radians of the motors, and that step's length.
    middle: Reference,
    step_seconds: f64,
}

impl Beam {
    fn guide(&mut self, axes: &mut [Axis], seconds: f64) {
        let [first, second] =
            self.motors.map(|motor| [axes[motor].shaft().radians(), axes[motor].shaft().velocity()]);
        let velocity = 0.5 * (first[1] + second[1]);
        let acceleration = (velocity - self.middle.velocity) / self.step_seconds;
        self.middle = Reference { position: 0.5 * (first[0] + second[0]), velocity, acceleration };
        self.step_seconds = seconds;
        self.motors.into_iter().for_each(|motor| axes[motor].shaft().follow_beam(self.middle));
    }
}

impl Physics {
    /// Builds the machine. `cold` is as for [`SimulatedDrives::cold`](crate::SimulatedDrives::cold).
    pub fn new(machine: &Machine, cold: bool) -> Self {
        let cycle_seconds = machine.cycle_seconds();
        let axis =
            |(motor, joint)| Axis::new(motor, &machine.joints[joint], motor != joint, cold, cycle_seconds);
        let beam = |joint: usize| {
            let second = machine.joints[joint].world.racking_hz.and(machine.second_motor(joint))?;
            Some(Beam { motors: [joint, second], middle: Reference::default(), step_seconds: cycle_seconds })
        };
        let panel = Arc::new(Panel::new(machine));
        let physics = Self {
            sensors: Sensors::new(machine, &panel),
            changer: Changer::of(machine),
            beams: (0..machine.joints.len()).filter_map(beam).collect(),
            accelerometer: Accelerometer::new(machine.world.accelerometer_noise),
            axes: machine.motors().enumerate().map(axis).collect(),
            joint_count: machine.joints.len(),
            probe: Probe::new(machine),
            probe_counts: None,
            spindle: Spindle::new(&machine.world),
            panel,
        };
        physics.panel.set_probe_bounce(machine.world.probe_bounce_seconds);
        physics.show(&physics.per_motor(|axis| axis.position), &Auxiliaries::default());
        physics
    }

    pub fn panel(&self) -> Arc<Panel> {
        Arc::clone(&self.panel)
    }

    /// A motor's true position and velocity.
    pub fn motion(&self, motor: usize) -> Reference {
        self.axes.get(motor).map(Axis::motion).unwrap_or_default()
    }

    pub(crate) fn true_joints(&self) -> Joints {
        self.panel.true_position()
    }

    pub fn read(&mut self) -> Inputs {
        let mut inputs = Inputs::default();
        self.read_into(&mut inputs);
        inputs
    }

    /// Reads the inputs in place, since copying them would cost as much as the physics does.
    #[inline]
    pub(crate) fn read_into(&mut self, inputs: &mut Inputs) {
        let (panel, troubles) = (&*self.panel, self.panel.troubles());
        inputs.estop = troubles.has(Injection::EStop) || panel.mishap().is_some();
        inputs.probe_touching = self.probe.is_touching(panel.probe_bounce_seconds());
        inputs.probe_counts = self.probe_counts;
        inputs.spindle_at_speed = self.spindle.is_at_speed();
        inputs.spindle_turns = Some(self.spindle.encoder());
        inputs.spindle_mark = self.spindle.mark;
        (inputs.digital, inputs.analogue) = (panel.inputs(), panel.analogue_inputs());
        [inputs.tool_prepared, inputs.tool_changed] = self.sensors.handshake();
        inputs.handwheel_counts = panel.handwheel_counts();
        inputs.accelerometer = Some(self.accelerometer.reading);
        for (motor, (feedback, axis)) in inputs.drives.iter_mut().zip(&mut self.axes).enumerate() {
            axis.read(feedback, troubles, panel.take_jump(motor));
        }
    }

    /// Moves the machine on by `seconds`, which must be above zero.
    pub fn advance(&mut self, motors: &[MotorDemand; MAX_MOTORS], auxiliaries: &Auxiliaries, seconds: f64) {
        let move_axis =
            |motor: usize, axis: &mut Axis, troubles| axis.advance(&motors[motor], troubles, seconds);
        self.advance_with(move_axis, auxiliaries, auxiliaries, seconds);
    }

    /// Moves the machine on, each axis by `move_axis`. The probe heeds `probing`, and all else `auxiliaries`.
    pub(crate) fn advance_with(
        &mut self,
        mut move_axis: impl FnMut(usize, &mut Axis, Troubles),
        probing: &Auxiliaries,
        auxiliaries: &Auxiliaries,
        seconds: f64,
    ) {
        let (troubles, before) = (self.panel.troubles(), self.per_motor(Axis::motor_position));
        self.beams.iter_mut().for_each(|beam| beam.guide(&mut self.axes, seconds));
        for (motor, axis) in self.axes.iter_mut().enumerate() {
            move_axis(motor, axis, troubles);
        }
        self.accelerometer
            .advance(self.axes.iter().take(self.joint_count).map(Axis::tool_velocity).sum(), seconds);
        let positions = self.per_motor(|axis| axis.position);
        let mut joints = positions;
        joints.iter_mut().skip(self.joint_count).for_each(|second_side| *second_side = 0.0);
        self.sensors.advance(auxiliaries, &self.panel, seconds);
        match &mut self.changer {
            Some(changer) => changer.advance(
                (Vec3::from_row_slice(&joints[..3]), &self.spindle),
                auxiliaries,
                &self.panel,
                seconds,
            ),
            None => self.panel.put_tool(0, probing.tool),
        }
        let touch = self.probe.advance(
            &joints,
            (probing.arm_probe, &self.panel),
            troubles.has(Injection::ProbeTouch),
            seconds,
        );
        if !probing.arm_probe {
            self.probe_counts = None;
        } else if let (Some(share), None) = (touch, self.probe_counts) {
            self.probe_counts = Some(self.counts_between(&before, share));
        }
        self.spindle.advance(auxiliaries, self.sensors.gearing(auxiliaries, &self.panel), troubles, seconds);
        self.show(&positions, auxiliaries);
    }

    fn per_motor<T: Default>(&self, value: impl Fn(&Axis) -> T) -> [T; MAX_MOTORS] {
        std::array::from_fn(|motor| self.axes.get(motor).map(&value).unwrap_or_default())
    }

    fn counts_between(&self, before: &[f64; MAX_MOTORS], share: f64) -> [i64; MAX_MOTORS] {
        let counts = |axis: &Axis, from: f64| axis.counts_at(from + share * (axis.motor_position() - from));
        std::array::from_fn(|motor| self.axes.get(motor).map_or(0, |axis| counts(axis, before[motor])))
    }

    fn show(&self, positions: &[f64; MAX_MOTORS], auxiliaries: &Auxiliaries) {
        let powered = self.axes.iter().rfold(0, |bits, axis| bits << 1 | u32::from(axis.is_powered()));
        self.panel.show(positions, powered, &self.spindle, auxiliaries);
    }
}
