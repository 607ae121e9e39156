//! How a joint finds its position. `docs/operate/homing.md` explains it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HomingMethod {
    /// The mark is where the switch closes on a slow approach.
    Switch,
    /// The mark is the first index pulse on the way back off the switch.
    SwitchAndIndex,
    /// The mark is the next index pulse.
    Index,
    /// The mark is where the encoder reads zero.
    Absolute,
    /// The operator has put the joint at `home`.
    InPlace,
    /// The drive finds the mark, by this CiA 402 method.
    Drive(i8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Homing {
    pub method: HomingMethod,
    /// The joint's turn in homing. Lower numbers go first, and equal ones together.
    pub order: u32,
    /// The direction of the search: 1 towards `max`, -1 towards `min`.
    pub direction: f64,
    /// The joint's coordinate at the mark.
    pub position: f64,
    pub search_velocity: f64,
    pub latch_velocity: f64,
    /// How far the joint goes for a switch to change before it gives up.
    pub search_distance: f64,
    /// Whether the limit switch in `direction` serves as the home switch, or turns a drive's own search round.
    pub use_limit_switch: bool,
}

/// A second motor that drives the same joint, with an encoder and switches of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gantry {
    /// The coordinate of the second motor's mark.
    pub homing_position: f64,
    /// How far one side may be ahead of the other without harm.
    pub max_skew: f64,
}

impl Homing {
    /// The direction in which the joint moves as it passes its mark, or 0 if it does not look for one.
    pub fn latch_direction(&self) -> f64 {
        match self.method {
            HomingMethod::Switch | HomingMethod::Index => self.direction,
            HomingMethod::SwitchAndIndex => -self.direction,
            HomingMethod::Absolute | HomingMethod::InPlace | HomingMethod::Drive(_) => 0.0,
        }
    }

    /// The limit switch that serves as the home switch: 0 at `min`, 1 at `max`.
    pub fn limit_switch(&self) -> Option<usize> {
        self.use_limit_switch.then_some(usize::from(self.direction > 0.0))
    }
}
