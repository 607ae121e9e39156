//! A motor with all that it moves, in radians, seconds and newton metres.

use dmac_config::{Joint, Mechanics};

use crate::Reference;
use crate::flex::Flex;
use crate::rotor::Rotor;

/// A drive foresees this share of how a spring's pull will grow before its torque acts. With none it would feed modes
/// near 150 Hz, and with all of it faster ones.
const FORESIGHT: f64 = 0.6;

#[derive(Clone, Debug)]
pub(crate) struct Shaft {
    rotor: Rotor,
    /// The mechanics of the rotor alone.
    mechanics: Mechanics,
    /// What is not rigid. Without any, a cycle is one exact step of the rotor.
    flex: Option<Box<Flex>>,
    /// The rotor's steps in one of the shaft's.
    steps: u32,
    /// How much the load grew in the rotor's last step.
    load_growth: f64,
}

impl Shaft {
    pub(crate) fn new(joint: &Joint, position: f64, cycle_seconds: f64) -> Self {
        let flex = Flex::new(joint, position).map(Box::new);
        let mechanics = flex.as_ref().map_or(joint.simulation, |flex| flex.rotor);
        let mut shaft = Self {
            rotor: Rotor::new(&mechanics, position, cycle_seconds),
            mechanics,
            flex,
            steps: 1,
            load_growth: 0.0,
        };
        shaft.set_step(cycle_seconds);
        shaft
    }

    pub(crate) fn radians(&self) -> f64 {
        self.rotor.radians()
    }

    pub(crate) fn velocity(&self) -> f64 {
        self.rotor.velocity()
    }

    /// Gives the position and the velocity of the tool.
    pub(crate) fn tool(&self) -> [f64; 2] {
        let motor = [self.radians(), self.velocity()];
        self.flex.as_ref().map_or(motor, |flex| flex.tool(motor))
    }

    /// Whether the screw's backlash is part of [`tool`](Self::tool).
    pub(crate) fn rattles(&self) -> bool {
        self.flex.as_ref().is_some_and(|flex| flex.rattles())
    }

    /// Tells a gantry's side how the middle of its beam will move through the next cycle.
    pub(crate) fn follow_beam(&mut self, middle: Reference) {
        self.flex.iter_mut().for_each(|flex| flex.beam = middle);
    }

    pub(crate) fn take_impulse(&mut self) -> f64 {
        self.rotor.take_impulse()
    }

    /// Sets how long a cycle is from now on.
    #[inline]
    pub(crate) fn set_step(&mut self, seconds: f64) {
        let Some(flex) = &mut self.flex else { return self.rotor.set_step(seconds) };
        self.steps = flex.divide(seconds);
        self.rotor.set_step(flex.step_seconds);
    }

    /// The set point that gives the rotor this `acceleration` a cycle from now, if it then turns at `velocity`.
    #[inline]
    pub(crate) fn set_point_for(&self, acceleration: f64, velocity: f64) -> f64 {
        let Mechanics { inertia, viscous_friction, .. } = self.mechanics;
        let sliding = if velocity == 0.0 { 0.0 } else { self.dry_friction().copysign(velocity) };
        let load = self.rotor.load + FORESIGHT * self.load_growth * (f64::from(self.steps) + 0.5);
        let torque = inertia * acceleration + viscous_friction * velocity + sliding + load;
        self.rotor.set_point_for(torque, self.steps)
    }

    pub(crate) fn is_at_rest(&self) -> bool {
        self.rotor.is_at_rest()
    }

    pub(crate) fn jam(&mut self, jammed: bool) {
        self.rotor.jam(jammed);
    }

    /// Runs one cycle with the motor's torque heading for `set_point`, and `braking` added to the friction.
    #[inline]
    pub(crate) fn drive(&mut self, set_point: f64, braking: f64) {
        for _ in 0..self.steps {
            if let Some(flex) = &mut self.flex {
                let load = flex.advance([self.rotor.radians(), self.rotor.velocity()]);
                self.load_growth = load - std::mem::replace(&mut self.rotor.load, load);
            }
            self.rotor.advance(set_point, self.dry_friction() + braking);
        }
    }

    /// Runs one cycle with no drive, and `torque` added to the friction.
    pub(crate) fn brake(&mut self, torque: f64) {
        self.rotor.cut_current();
        self.drive(0.0, torque);
    }

    fn dry_friction(&self) -> f64 {
        self.flex.as_ref().map_or(self.mechanics.coulomb_friction, |flex| flex.dry_friction(self.velocity()))
    }
}
