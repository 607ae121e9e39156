//! Tells at which end a joint is when the switches of both ends are on one input.

use dmac_config::Machine;
use dmac_drivers::Inputs;
use dmac_kinematics::Joints;

use crate::watchdog::Watchdog;

/// A switch that closes again sooner than this is the same one, bouncing as the joint leaves it.
const BOUNCE_SECONDS: f64 = 0.1;

pub(super) struct SharedLimits(Vec<Shared>);

struct Shared {
    motor: usize,
    joint: usize,
    open: Watchdog,
    /// Whether the upper end was hit. `None` if the input closed with the joint at rest: both ends then count as hit.
    is_upper: Option<bool>,
}

impl SharedLimits {
    pub(super) fn new(machine: &Machine) -> Self {
        let open = || Watchdog::new(BOUNCE_SECONDS, machine.cycle_seconds());
        let motors =
            machine.motors().enumerate().filter(|&(_, joint)| machine.joints[joint].shared_limit_input);
        Self(motors.map(|(motor, joint)| Shared { motor, joint, open: open(), is_upper: None }).collect())
    }

    /// Leaves only the end set that the joint was heading for, at this `velocity`, when the input came on.
    pub(super) fn resolve(&mut self, inputs: &mut Inputs, velocity: &Joints, cycle: u64) {
        for shared in &mut self.0 {
            let on_limit = &mut inputs.drives[shared.motor].on_limit;
            if !on_limit.contains(&true) {
                continue;
            }
            if shared.open.has_expired(0, cycle) {
                let velocity = velocity[shared.joint];
                shared.is_upper = (velocity != 0.0).then_some(velocity > 0.0);
            }
            shared.open.restart(cycle);
            *on_limit = [shared.is_upper != Some(true), shared.is_upper != Some(false)];
        }
    }
}
