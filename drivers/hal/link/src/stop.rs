//! A quick stop. What follows HAL's pins has no such thing of its own, and cutting a stepper or a plain
//! amplifier at speed lets the load run on. So the module brakes the joint itself.

use crate::{JointSetup, SetPoint};

/// Damping never quite ends, so it gets this many cycles more than twice the time of a ramp.
const DAMPING_CYCLES: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop {
    pub(crate) set_point: SetPoint,
    /// The speed that was measured when the stop began.
    first_speed: f64,
    seconds: f64,
    resting_seconds: f64,
}

impl Stop {
    pub(crate) fn new(set_point: SetPoint, measured_velocity: f64) -> Self {
        Self { set_point, first_speed: measured_velocity.abs(), seconds: 0.0, resting_seconds: 0.0 }
    }

    /// Moves the set point on by a cycle, or says that the motor is better off without current.
    ///
    /// A position or a velocity ramps down from where it was, blind to the feedback, which may be what
    /// failed. A torque has to trust the feedback, for as long as that shows the joint slowing down.
    pub(crate) fn advance(
        &mut self,
        setup: &JointSetup,
        measured_velocity: Option<f64>,
        period: f64,
    ) -> bool {
        let slower =
            |velocity: f64| (velocity.abs() - setup.deceleration * period).max(0.0).copysign(velocity);
        let at_rest = match &mut self.set_point {
            SetPoint::Position { position, velocity } => {
                let seconds = (velocity.abs() / setup.deceleration).min(period);
                *position += 0.5 * (*velocity + slower(*velocity)) * seconds;
                *velocity = slower(*velocity);
                *velocity == 0.0
            }
            SetPoint::Velocity(velocity) => {
                *velocity = slower(*velocity);
                *velocity == 0.0
            }
            SetPoint::Torque(torque) => {
                let credible = |velocity: &f64| velocity.abs() <= self.first_speed + setup.max_speed_gain;
                let Some(velocity) = measured_velocity.filter(credible) else { return false };
                let wanted = setup.gravity_torque - setup.damping * velocity;
                *torque = wanted.max(-setup.max_torque).min(setup.max_torque);
                let patience = 2.0 * self.first_speed / setup.deceleration + DAMPING_CYCLES * period;
                velocity.abs() <= setup.standstill_velocity || self.seconds > patience
            }
        };
        self.seconds += period;
        self.resting_seconds = if at_rest { self.resting_seconds + period } else { 0.0 };
        true
    }

    pub(crate) fn has_settled(&self, setup: &JointSetup) -> bool {
        self.resting_seconds > setup.settling_seconds
    }
}
