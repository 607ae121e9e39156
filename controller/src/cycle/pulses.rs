//! Outputs that come on by time and by travel, as a lubricator's does.

use dmac_config::{Machine, Pulse, bit};
use dmac_kinematics::Joints;

pub(super) struct Pulses {
    /// Each pulse, with the time and the travel since it last began.
    pulses: Vec<(Pulse, f64, f64)>,
    /// What turns each joint's velocity into a slide's travel in one cycle.
    weights: Joints,
    cycle_seconds: f64,
}

impl Pulses {
    /// The first pulse comes with the drives, since nobody knows for how long the machine has stood.
    pub(super) fn new(machine: &Machine) -> Self {
        let cycle_seconds = machine.cycle_seconds();
        Self {
            pulses: machine.io.pulses.iter().map(|&pulse| (pulse, 0.0, 0.0)).collect(),
            weights: std::array::from_fn(|joint| {
                if machine.kinematics.is_rotary(joint) { 0.0 } else { cycle_seconds }
            }),
            cycle_seconds,
        }
    }

    /// Moves on by a cycle with the drives on, and gives the outputs that are on.
    pub(super) fn advance(&mut self, velocity: &Joints) -> u64 {
        let mut outputs = 0;
        for (pulse, seconds, mm) in &mut self.pulses {
            *mm += velocity.iter().zip(self.weights).map(|(speed, weight)| speed.abs() * weight).sum::<f64>();
            // The pump needs a pause between two strokes.
            if (*seconds >= pulse.every_seconds || *mm >= pulse.every_mm) && *seconds >= 2.0 * pulse.seconds {
                (*seconds, *mm) = (0.0, 0.0);
            }
            outputs |= if *seconds < pulse.seconds { bit(pulse.output) } else { 0 };
            *seconds += self.cycle_seconds;
        }
        outputs
    }
}
