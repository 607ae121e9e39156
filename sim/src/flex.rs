//! The parts of an axis that give: its modes, its friction before it slides, and a gantry's beam.
//!
//! Each mode is a mass on a spring from the motor. The springs are read in the middle of a short step and held through
//! it. That is Verlet's method, which neither feeds nor drains a vibration.

use std::f64::consts::TAU;

use dmac_config::{FlexMode, Joint, Mechanics};

use crate::Reference;

/// A step lasts this many radians of the fastest vibration, whose frequency then comes out 0.1 % high.
const STEP_RADIANS: f64 = 0.15;
/// The shares of critical damping in a joint that has not begun to slide, and in a gantry's racking.
const PRESLIDING_DAMPING: f64 = 0.1;
const RACKING_DAMPING: f64 = 0.03;
/// Friction that would ring faster than this, in rad/s, is taken to hold with no give at all.
const STIFFEST_PRESLIDING: f64 = 5000.0;
/// A mass that is slower than this, in rad/s, has stopped. Further decay would end in subnormal numbers, which are slow.
const STANDSTILL: f64 = 1e-30;

#[derive(Clone, Debug)]
pub(crate) struct Flex {
    /// The mechanics of what turns with the motor.
    pub(crate) rotor: Mechanics,
    pub(crate) step_seconds: f64,
    /// The middle between a gantry's two motors.
    pub(crate) beam: Reference,
    masses: Vec<Mass>,
    contact: Option<Contact>,
    racking_rate: f64,
    inertia: f64,
    units_per_radian: f64,
    longest_step: f64,
    /// The last cycle that was divided, and into how many steps.
    divided: (f64, u32),
}

#[derive(Clone, Debug)]
struct Mass {
    mode: FlexMode,
    position: f64,
    velocity: f64,
    /// Half the backlash between the mass and its spring.
    play: f64,
    /// The deceleration that its own dry friction causes.
    friction: f64,
}

/// Friction as a spring that slips once it is stretched by `reach`.
#[derive(Clone, Debug)]
struct Contact {
    anchor: f64,
    reach: f64,
    damping: f64,
}

impl Flex {
    /// Makes a joint's flexing parts at rest with its motor at `position`, or gives `None` if it has none.
    pub(crate) fn new(joint: &Joint, position: f64) -> Option<Self> {
        let (world, whole, radians) = (&joint.world, joint.simulation, joint.actuator.radians_per_unit());
        let mut rotor = whole;
        let at_rest = |&mode| Mass { mode, position, velocity: 0.0, play: 0.0, friction: 0.0 };
        let mut masses: Vec<Mass> = world.modes.iter().map(at_rest).collect();
        if let Some(load) = masses.iter_mut().find(|mass| mass.mode.inertia_share > 0.0) {
            let friction = world.load_friction_share * whole.coulomb_friction;
            rotor.coulomb_friction -= friction;
            load.friction = friction / (load.mode.inertia_share * whole.inertia);
            load.play = 0.5 * world.screw_error.backlash * radians;
        }
        let rotor_share = 1.0 - world.modes.iter().map(|mode| mode.inertia_share).sum::<f64>();
        rotor.inertia *= rotor_share;

        let reach = whole.presliding * radians;
        let contact_rate = Some((rotor.dry_friction(0.0) / (reach * rotor.inertia)).sqrt())
            .filter(|rate| (1.0..STIFFEST_PRESLIDING).contains(rate));
        let contact = contact_rate.map(|rate| Contact {
            anchor: position,
            reach,
            damping: 2.0 * PRESLIDING_DAMPING * rate * rotor.inertia,
        });
        let racking_rate = TAU * world.racking_hz.unwrap_or(0.0);
        let springs = world.modes.iter().map(FlexMode::rate).chain([racking_rate]);
        let fastest = (springs.fold(0.0, f64::max) / rotor_share.sqrt()).max(contact_rate.unwrap_or(0.0));
        (fastest > 0.0 || whole.stiction > 0.0).then(|| Self {
            rotor,
            step_seconds: 0.0,
            beam: Reference::at_rest(position),
            masses,
            contact,
            racking_rate,
            inertia: whole.inertia,
            units_per_radian: radians.recip(),
            longest_step: STEP_RADIANS / fastest,
            divided: (0.0, 1),
        })
    }

    /// Cuts a cycle into equal steps, and gives their number.
    pub(crate) fn divide(&mut self, seconds: f64) -> u32 {
        if seconds != self.divided.0 {
            let steps = (seconds / self.longest_step).ceil().max(1.0);
            (self.divided, self.step_seconds) = ((seconds, steps as u32), seconds / steps);
        }
        self.divided.1
    }

    /// Gives the tool's position and velocity from the motor's.
    pub(crate) fn tool(&self, [position, velocity]: [f64; 2]) -> [f64; 2] {
        self.masses.iter().fold([position, velocity], |[place, speed], mass| {
            let share = mass.mode.share;
            [place - share * (position - mass.position), speed - share * (velocity - mass.velocity)]
        })
    }

    pub(crate) fn rattles(&self) -> bool {
        self.masses.iter().any(|mass| mass.play > 0.0)
    }

    /// Gives the friction that stops the rotor dead, which is none where it gives first.
    pub(crate) fn dry_friction(&self, velocity: f64) -> f64 {
        if self.contact.is_some() { 0.0 } else { self.rotor.dry_friction(velocity * self.units_per_radian) }
    }

    /// Takes one step from this state of the motor, and gives the torque that opposes the motor through it.
    pub(crate) fn advance(&mut self, [position, velocity]: [f64; 2]) -> f64 {
        let seconds = self.step_seconds;
        let middle = position + 0.5 * seconds * velocity;
        let mut torque = self.rotor.gravity_torque;
        for mass in &mut self.masses {
            torque += self.inertia * mass.mode.inertia_share * mass.advance([middle, velocity], seconds);
        }
        if let Some(contact) = &mut self.contact {
            let most = self.rotor.dry_friction(velocity * self.units_per_radian);
            contact.anchor = contact.anchor.max(middle - contact.reach).min(middle + contact.reach);
            let pull = most * (middle - contact.anchor) / contact.reach + contact.damping * velocity;
            torque += pull.max(-most).min(most);
        }
        if self.racking_rate > 0.0 {
            let (rate, beam) = (self.racking_rate, self.beam);
            let lead = middle - (beam.position + 0.5 * seconds * beam.velocity);
            torque +=
                self.inertia * rate * (rate * lead + 2.0 * RACKING_DAMPING * (velocity - beam.velocity));
            self.beam = beam.after(seconds);
        }
        torque
    }
}

impl Mass {
    /// Takes one step behind a motor that is at `middle` half way through it. Gives the spring's pull, as an
    /// acceleration of the mass.
    fn advance(&mut self, [middle, velocity]: [f64; 2], seconds: f64) -> f64 {
        let rate = self.mode.rate();
        let lead = middle - (self.position + 0.5 * seconds * self.velocity);
        let stretch = lead - lead.max(-self.play).min(self.play);
        // The damper sees the mass's velocity in the middle of the step, or it would shift the frequency.
        let damper = 2.0 * self.mode.damping * rate;
        let pull =
            (rate * rate * stretch + damper * (velocity - self.velocity)) / (1.0 + 0.5 * damper * seconds);
        // Across a gap a nut can only push.
        let pull = if self.play > 0.0 && pull * stretch <= 0.0 { 0.0 } else { pull };
        let free = self.velocity + pull * seconds;
        let speed = free.abs() - self.friction * seconds;
        let next = if speed > STANDSTILL { speed.copysign(free) } else { 0.0 };
        self.position += 0.5 * (self.velocity + next) * seconds;
        self.velocity = next;
        pull
    }
}
