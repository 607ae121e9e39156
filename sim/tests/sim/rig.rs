use std::path::Path;
use std::sync::Arc;

use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, Drives, Inputs, Outputs};
use dmac_kinematics::Joints;
use dmac_servo::{Servo, SetPoint};
use dmac_sim::{Panel, SimulatedDrives};

use crate::profile::Profile;

pub(crate) const Z: usize = 2;
pub(crate) const MILL: &str = include_str!("../../../config/presets/mill.toml");

pub(crate) fn machine(text: &str) -> Machine {
    Machine::from_toml(text, Path::new("test.toml")).unwrap()
}

/// The benchmark mill, with more keys for its Z joint.
pub(crate) fn mill_with(keys: &str) -> Machine {
    machine(&format!("{MILL}{keys}"))
}

pub(crate) struct Rig {
    pub(crate) servo: Servo,
    pub(crate) drives: SimulatedDrives,
    pub(crate) panel: Arc<Panel>,
    pub(crate) auxiliaries: Auxiliaries,
    /// Of the last cycle.
    pub(crate) inputs: Inputs,
    cycle_seconds: f64,
}

impl Rig {
    /// Warm, and told to enable.
    pub(crate) fn enabled(machine: &Machine) -> Self {
        let (mut servo, drives) = (Servo::new(machine), SimulatedDrives::new(machine));
        servo.assume_homed();
        servo.enable();
        let (auxiliaries, inputs) = Default::default();
        Self {
            servo,
            panel: drives.panel(),
            drives,
            auxiliaries,
            inputs,
            cycle_seconds: machine.cycle_seconds(),
        }
    }

    pub(crate) fn cycle(&mut self, set_point: &SetPoint) -> Outputs {
        self.inputs = self.drives.read();
        let outputs = self.servo.cycle(&self.inputs, set_point, self.auxiliaries);
        self.drives.write(&outputs);
        outputs
    }

    /// Holds the joints where they are, and gives how far any truly strays.
    pub(crate) fn rest(&mut self, cycles: u32) -> f64 {
        let (here, start) = (SetPoint::at_rest(*self.servo.actual()), self.panel.true_position());
        let stray = |_| {
            self.cycle(&here);
            self.panel
                .true_position()
                .iter()
                .zip(start)
                .map(|(now, start)| (now - start).abs())
                .fold(0.0, f64::max)
        };
        (0..cycles).map(stray).fold(0.0, f64::max)
    }

    /// The set points of these profiles, one for each joint, up to the end of the longest.
    pub(crate) fn set_points<'a>(&self, profiles: &'a [Profile]) -> impl Iterator<Item = SetPoint> + use<'a> {
        let (seconds, step) =
            (profiles.iter().map(|profile| profile.seconds).fold(0.0, f64::max), self.cycle_seconds);
        (0..=(seconds / step).ceil() as u32).map(move |cycle| {
            let mut set_point = SetPoint::default();
            for (joint, profile) in profiles.iter().enumerate() {
                [set_point.position[joint], set_point.velocity[joint], set_point.acceleration[joint]] =
                    profile.at(f64::from(cycle) * step);
            }
            set_point
        })
    }

    /// Each joint's largest following error, up to the end of the longest profile or a fault.
    pub(crate) fn follow(&mut self, profiles: &[Profile]) -> Joints {
        let mut worst = Joints::default();
        for set_point in self.set_points(profiles) {
            self.cycle(&set_point);
            for (joint, worst) in worst.iter_mut().enumerate() {
                *worst = worst.max((set_point.position[joint] - self.servo.actual()[joint]).abs());
            }
            if self.servo.fault().is_some() {
                break;
            }
        }
        worst
    }
}

/// Profiles in which only Z moves.
pub(crate) fn z_only(machine: &Machine, shape: impl FnOnce(&mut Profile) -> &mut Profile) -> Vec<Profile> {
    let mut profiles: Vec<_> = machine.joints.iter().map(Profile::new).collect();
    shape(&mut profiles[Z]);
    profiles
}
