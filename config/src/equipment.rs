//! What a machine has besides its joints.

use dmac_geometry::Vec3;

use crate::Contact;

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spindle {
    /// The top speed, which is infinite if the file gives none.
    pub max_rpm: f64,
    /// Whether the operator switches the spindle, so that a job need not.
    pub by_hand: bool,
    /// Whether tool lengths count from a reference tool and not from the nose, so that some are below zero.
    pub relative_lengths: bool,
    /// Whether a job waits for the spindle to report that it is at speed.
    pub wait_for_speed: bool,
    pub timeout_seconds: f64,
    /// Whether it can turn counter-clockwise.
    pub reversible: bool,
    /// The angle at which the spindle stands at its mark, in degrees clockwise. `None` if it cannot be oriented.
    pub mark_angle: Option<f64>,
    /// How the spindle taps, or `None` if it must not.
    pub tapping: Option<Tapping>,
    /// A change of speed that it can follow, with a tap in the cut.
    pub rpm_per_second: f64,
    /// How far the command may be from the thread of a rigid tap, in millimetres.
    pub max_tapping_error: f64,
    /// For how long a spindle that does not tell its speed runs down, before a gear is shifted.
    pub run_down_seconds: f64,
    /// The analogue input that gives the load in percent, in place of the spindle's drive.
    pub load_input: Option<u8>,
    pub easing: Option<Easing>,
}

/// Above this share of the spindle's rated load, the feed eases off to no less than `least_feed` of itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Easing {
    pub load: f64,
    pub least_feed: f64,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gear {
    pub name: String,
    pub min_rpm: f64,
    /// The spindle's speed in this gear with its motor at full speed.
    pub max_rpm: f64,
    /// The output that shifts into it. Without one, the operator does.
    pub output: Option<u8>,
    pub engaged: Option<Contact>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tapping {
    /// The tap feeds at the rate that speed and pitch give. The holder takes up the difference.
    Floating,
    /// The tap follows the spindle's encoder.
    Rigid,
}

impl Tapping {
    /// The share of the joints' top speed that a tap may ask for. The rest is for catching up with the spindle.
    pub const FEED_SHARE: f64 = 0.8;

    /// How far past the bottom the tip follows a spindle that brakes late.
    pub fn overshoot_turns(self) -> f64 {
        match self {
            Self::Floating => 0.0,
            Self::Rigid => 1.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// The touch probe's tool number. Its stylus has that tool's diameter.
    pub tool: Option<u32>,
    /// The middle of the top of the tool-length setter, in machine coordinates.
    pub setter: Option<Vec3>,
}
