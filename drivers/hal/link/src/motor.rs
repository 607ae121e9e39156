//! Makes one joint's pins behave as a drive does.

use crate::encoder::Encoder;
use crate::stop::Stop;
use crate::{
    Demand, JointCommand, JointFault, JointInputs, JointOutputs, JointReport, JointSetup, SetPoint, State,
};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motor {
    pub(crate) encoder: Encoder,
    phase: Phase,
    /// Whatever ended the last enable, the next needs a command without a set point before it.
    spent: bool,
    /// For how long the motor must still hold the load while its brake closes.
    brake_seconds: f64,
}

#[derive(Clone, Copy, Debug, Default)]
enum Phase {
    #[default]
    Off,
    Following(SetPoint),
    Stopping(Stop),
    Faulted(JointFault),
}

/// What the relay makes of the controller's word, or of its silence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    Obey,
    /// The command is an old one, so keep the velocity or the torque.
    RideThrough,
    Stop,
    Cut,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cycle {
    pub(crate) order: Order,
    pub(crate) acknowledge: bool,
    pub(crate) seconds: f64,
}

impl Motor {
    pub(crate) fn is_on(&self) -> bool {
        self.set_point().is_some()
    }

    pub(crate) fn run(
        &mut self,
        cycle: Cycle,
        (command, setup): (&JointCommand, &JointSetup),
        pins: &JointInputs,
    ) -> (JointOutputs, JointReport) {
        self.encoder.read(pins);
        self.phase = match self.phase {
            _ if pins.amplifier_fault => Phase::Faulted(JointFault::Amplifier),
            Phase::Faulted(_) if cycle.acknowledge => Phase::Off,
            Phase::Faulted(_) => self.phase,
            _ => self.next_phase(cycle, command.demand, setup),
        };
        let has_set_point = matches!(command.demand, Demand::Follow(_));
        self.spent = has_set_point && (self.spent || !matches!(self.phase, Phase::Off));

        let release_brake = command.release_brake && matches!(self.phase, Phase::Following(_));
        self.brake_seconds =
            if release_brake { setup.brake_seconds } else { (self.brake_seconds - cycle.seconds).max(0.0) };
        let index_enable = self.encoder.arm_index(command.arm_index);
        (JointOutputs { release_brake, index_enable, ..self.outputs() }, self.report(pins))
    }

    fn next_phase(&self, cycle: Cycle, demand: Demand, setup: &JointSetup) -> Phase {
        let velocity = self.encoder.step / cycle.seconds;
        let brake = |mut stop: Stop| {
            let goes_on = stop.advance(setup, (!self.encoder.lost).then_some(velocity), cycle.seconds);
            let is_over = stop.has_settled(setup) && self.brake_seconds <= 0.0;
            if goes_on && !is_over { Phase::Stopping(stop) } else { Phase::Off }
        };
        match (self.phase, cycle.order, demand) {
            (_, Order::Cut, _) | (_, Order::Obey, Demand::Disable) => Phase::Off,
            (Phase::Stopping(stop), ..) => brake(stop),
            (Phase::Following(last), Order::RideThrough, _) => Phase::Following(onwards(last, cycle.seconds)),
            (_, Order::Obey, Demand::Follow(next)) if !is_finite(next) => {
                Phase::Faulted(JointFault::SetPoint)
            }
            (Phase::Following(_), Order::Obey, Demand::Follow(next)) => Phase::Following(next),
            (Phase::Following(last), ..) => brake(Stop::new(last, velocity)),
            (_, Order::Obey, Demand::Follow(first)) if !self.spent && !self.encoder.lost => match first {
                SetPoint::Position { position, .. }
                    if (position - self.encoder.position).abs() > setup.max_step_at_enable =>
                {
                    Phase::Faulted(JointFault::SetPoint)
                }
                _ => Phase::Following(first),
            },
            _ => Phase::Off,
        }
    }

    fn set_point(&self) -> Option<SetPoint> {
        match self.phase {
            Phase::Following(set_point) | Phase::Stopping(Stop { set_point, .. }) => Some(set_point),
            Phase::Off | Phase::Faulted(_) => None,
        }
    }

    /// Gives the pin values. Unless it is the set point, the position is the feedback's, so enabling moves nothing.
    fn outputs(&self) -> JointOutputs {
        let here = self.encoder.position;
        let (position, velocity, torque) = match self.set_point() {
            None => (here, 0.0, 0.0),
            Some(SetPoint::Position { position, velocity }) => (position, velocity, 0.0),
            Some(SetPoint::Velocity(velocity)) => (here, velocity, 0.0),
            Some(SetPoint::Torque(torque)) => (here, 0.0, torque),
        };
        let position = position - self.encoder.origin;
        JointOutputs { enable: self.is_on(), position, velocity, torque, ..JointOutputs::default() }
    }

    fn report(&self, pins: &JointInputs) -> JointReport {
        JointReport {
            position: self.encoder.position,
            encoder_lost: self.encoder.lost,
            index_position: self.encoder.index_position(),
            state: match self.phase {
                Phase::Off => State::Off,
                Phase::Following(_) => State::Following,
                Phase::Stopping(_) => State::Stopping,
                Phase::Faulted(fault) => State::Faulted(fault),
            },
            scale_counts: pins.scale_counts,
            torque: pins.torque.filter(|torque| torque.is_finite()),
            on_home_switch: pins.home_switch,
            on_limit: pins.limit_switches,
        }
    }
}

fn onwards(set_point: SetPoint, seconds: f64) -> SetPoint {
    match set_point {
        SetPoint::Position { position, velocity } => {
            SetPoint::Position { position: position + velocity * seconds, velocity }
        }
        SetPoint::Velocity(_) | SetPoint::Torque(_) => set_point,
    }
}

fn is_finite(set_point: SetPoint) -> bool {
    match set_point {
        SetPoint::Position { position, velocity } => position.is_finite() && velocity.is_finite(),
        SetPoint::Velocity(value) | SetPoint::Torque(value) => value.is_finite(),
    }
}
