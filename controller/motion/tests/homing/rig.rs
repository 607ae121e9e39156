use std::path::Path;
use std::sync::Arc;

use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, Drives};
use dmac_kinematics::Joints;
use dmac_motion::Homing;
use dmac_servo::{Servo, SetPoint};
use dmac_sim::{Panel, SimulatedDrives};

pub(crate) const Z: usize = 2;
const MOST_CYCLES: u32 = 200_000;

/// The benchmark mill, with more keys for its Z joint.
pub(crate) fn mill_with(keys: &str) -> Machine {
    let text = format!("{}{keys}", include_str!("../../../../config/presets/mill.toml"));
    Machine::from_toml(&text, Path::new("test.toml")).unwrap()
}

/// A cold machine, enabled. Each cycle checks the command against the joints' limits.
pub(crate) struct Rig {
    pub(crate) machine: Machine,
    pub(crate) servo: Servo,
    pub(crate) homing: Homing,
    pub(crate) panel: Arc<Panel>,
    pub(crate) command: Joints,
    pub(crate) cycles: u32,
    drives: SimulatedDrives,
    /// The last four commands without homing's shift, the newest first.
    recent: [Joints; 4],
}

impl Rig {
    pub(crate) fn cold(machine: &Machine) -> Self {
        let drives = SimulatedDrives::cold(machine);
        let mut rig = Self {
            machine: machine.clone(),
            servo: Servo::new(machine),
            homing: Homing::new(machine),
            panel: drives.panel(),
            command: machine.home(),
            cycles: 0,
            drives,
            recent: [machine.home(); 4],
        };
        rig.cycle();
        rig.enable();
        rig
    }

    pub(crate) fn homed(machine: &Machine) -> Self {
        let mut rig = Self::cold(machine);
        rig.home(None);
        rig
    }

    pub(crate) fn enable(&mut self) {
        self.command = *self.servo.actual();
        self.servo.enable();
        self.run_until(|rig| rig.servo.is_ready() || rig.servo.fault().is_some());
    }

    /// After a fault: waits for rest, resets and enables.
    pub(crate) fn recover(&mut self) {
        (0..300).for_each(|_| self.cycle());
        self.panel.clear();
        (0..5).for_each(|_| self.cycle());
        self.servo.reset().unwrap();
        self.enable();
    }

    pub(crate) fn start(&mut self, joint: Option<usize>) {
        self.recent = [self.command; 4];
        self.homing.start(joint, &self.command);
    }

    pub(crate) fn home(&mut self, joint: Option<usize>) {
        self.start(joint);
        self.finish();
    }

    pub(crate) fn finish(&mut self) {
        self.run_until(|rig| !rig.homing.is_moving());
        (0..100).for_each(|_| self.cycle());
    }

    pub(crate) fn run_until(&mut self, mut done: impl FnMut(&Self) -> bool) {
        while !done(self) {
            assert!(self.cycles < MOST_CYCLES, "it never ends");
            self.cycle();
        }
    }

    pub(crate) fn cycle(&mut self) {
        let inputs = self.drives.read();
        let mut set_point = SetPoint::at_rest(self.command);
        if self.homing.is_moving() {
            set_point = self.homing.advance(&mut self.servo, &inputs);
            self.command = set_point.position;
            if self.servo.is_enabled() {
                self.check_limits();
            }
        }
        self.drives.write(&self.servo.cycle(&inputs, &set_point, Auxiliaries::default()));
        self.cycles += 1;
    }

    fn check_limits(&mut self) {
        self.recent.rotate_right(1);
        self.recent[0] = std::array::from_fn(|joint| self.command[joint] - self.homing.shift()[joint]);
        let step = self.machine.cycle_seconds();
        for (index, joint) in self.machine.joints.iter().enumerate() {
            let [a, b, c, d] = self.recent.map(|joints| joints[index]);
            assert!((a - b).abs() <= joint.max_velocity * step, "velocity of {}", joint.name);
            assert!(
                (a - 2.0 * b + c).abs() <= joint.max_acceleration * step * step,
                "acceleration of {}",
                joint.name
            );
            assert!((a - 3.0 * (b - c) - d).abs() <= joint.max_jerk * step.powi(3), "jerk of {}", joint.name);
        }
    }

    /// Every motor's side must truly be `within` this of home. Gives the largest error.
    #[track_caller]
    pub(crate) fn assert_home(&self, within: f64) -> f64 {
        assert_eq!((self.servo.fault(), self.command), (None, self.machine.home()));
        let mut worst = 0.0_f64;
        for (joint, position) in self.machine.motors().zip(self.panel.true_motor_positions()) {
            assert!(self.servo.homed()[joint], "joint {joint}");
            let error = position - self.machine.joints[joint].home;
            assert!(error.abs() < within, "joint {joint} is {error} from home");
            worst = worst.max(error.abs());
        }
        worst
    }
}
