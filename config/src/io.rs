//! The machine's own inputs and outputs, and what is bound to them.

/// The most digital inputs, and the most outputs. Each is one bit in a word.
pub const MOST_DIGITAL: usize = 64;
pub const MOST_ANALOGUE: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Io {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub analogue_inputs: Vec<Analogue>,
    pub analogue_outputs: Vec<Analogue>,
    /// A bit for each output that stays as it is through an alarm, and while the drives are off.
    pub kept_on: u64,
    /// The outputs that show a state.
    pub lamps: Vec<(u8, Shown)>,
    pub pulses: Vec<Pulse>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analogue {
    pub name: String,
    /// The value that a terminal's full scale stands for.
    pub full_scale: f64,
}

/// A digital input, and the level at which it counts as worked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contact {
    pub input: u8,
    pub inverted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shown {
    Enabled,
    Homed,
    Idle,
    Job,
    Running,
    Held,
    Waiting,
    Alarm,
    Moving,
    Spindle,
    Interlock,
}

/// An output that comes on for a while, by time or by travel, as a lubricator's does.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pulse {
    pub output: u8,
    pub seconds: f64,
    /// The time with the drives on, and the slides' travel, from one pulse to the next. Either may be infinite.
    pub every_seconds: f64,
    pub every_mm: f64,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interlock {
    pub contact: Contact,
    pub effect: Effect,
    pub message: String,
    /// For how long the contact must be worked before it counts.
    pub delay_seconds: f64,
    /// How fast the machine may be moved by hand with this door open.
    pub jog_per_minute: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Holds the job, stops spindle and coolant, and slows jogs.
    Door,
    /// Holds the job, and ends any other motion.
    Hold,
    /// Keeps a job from starting or resuming.
    Inhibit,
    /// Keeps the spindle from turning, and holds a job that needs it.
    InhibitSpindle,
    Alarm,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Controls {
    pub start: Option<Contact>,
    pub hold: Option<Contact>,
    pub stop: Option<Contact>,
    pub single_step: Option<Contact>,
    pub optional_stop: Option<Contact>,
    /// The knobs for feed, rapids and spindle.
    pub knobs: [Option<Knob>; 3],
    /// Each jog key, with its axis and its signed speed per minute.
    pub jog_keys: Vec<(Contact, HandAxis, f64)>,
    pub handwheel: Option<Handwheel>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Knob {
    /// An analogue input, with its readings and the percentages at both ends.
    Smooth {
        input: u8,
        readings: [f64; 2],
        percent: [f64; 2],
    },
    /// A switch with an input for each percentage.
    Selector(Vec<(Contact, f64)>),
    Buttons {
        up: Contact,
        down: Contact,
        step: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HandAxis {
    Joint(u8),
    Workpiece(u8),
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Handwheel {
    pub axes: Vec<(Contact, HandAxis)>,
    /// The distance per count that each input selects, and the one with none of them on.
    pub steps: Vec<(Contact, f64)>,
    pub step: Option<f64>,
    /// A button that must be held.
    pub enable: Option<Contact>,
}

impl Contact {
    pub fn is_worked(self, levels: u64) -> bool {
        (levels & bit(self.input) != 0) != self.inverted
    }
}

/// Gives a digital signal's bit, or none for a number that no signal has.
pub fn bit(index: u8) -> u64 {
    1u64.checked_shl(index.into()).unwrap_or(0)
}

impl Io {
    /// The outputs that an alarm does not switch off.
    pub fn lasting(&self) -> u64 {
        self.lamps.iter().fold(self.kept_on, |bits, &(output, _)| bits | bit(output))
    }
}

impl Controls {
    /// Lists the buttons, which rest unless someone works them.
    pub(crate) fn buttons(&self) -> impl Iterator<Item = Contact> {
        let switches = [self.start, self.hold, self.stop, self.single_step, self.optional_stop];
        switches.into_iter().flatten().chain(self.jog_keys.iter().map(|key| key.0))
    }
}

impl Knob {
    /// The share of a smooth knob's turn, at each end, in which it already gives that end's percentage.
    const END_SHARE: f64 = 0.01;

    /// Gives a smooth knob's percentage at this share of its turn.
    pub fn percent_at([least, most]: [f64; 2], share: f64) -> f64 {
        least + (most - least) * ((share - Self::END_SHARE) / (1.0 - 2.0 * Self::END_SHARE)).clamp(0.0, 1.0)
    }

    /// Gives the share of its turn at which it comes nearest to a percentage.
    pub fn share_at([least, most]: [f64; 2], percent: f64) -> f64 {
        Self::END_SHARE + (1.0 - 2.0 * Self::END_SHARE) * ((percent - least) / (most - least)).clamp(0.0, 1.0)
    }
}

impl HandAxis {
    /// Gives a control's length or feed for this axis. A rotary joint turns a degree for each of the machine's units.
    pub fn amount(self, mm: f64, machine: &crate::Machine) -> f64 {
        match self {
            Self::Joint(joint) if machine.kinematics.is_rotary(joint.into()) => mm / machine.units.mm(),
            _ => mm,
        }
    }
}
