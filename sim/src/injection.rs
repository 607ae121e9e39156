//! The faults that can be put into a simulated machine.

use dmac_drivers::MAX_MOTORS;

/// Something that goes wrong until [`Panel::clear`](crate::Panel::clear). A `joint` past the last is a gantry's second motor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Injection {
    DriveFault {
        joint: usize,
    },
    /// The joint stops dead and stays so.
    Jam {
        joint: usize,
    },
    /// Happens once. An incremental encoder stays wrong by `distance`; an absolute one for a single reading.
    EncoderJump {
        joint: usize,
        distance: f64,
    },
    EncoderLoss {
        joint: usize,
    },
    LimitSwitch {
        joint: usize,
        upper: bool,
    },
    /// The home switch stays `closed`, or stays open.
    HomeSwitch {
        joint: usize,
        closed: bool,
    },
    NoIndex {
        joint: usize,
    },
    EStop,
    /// The probe's contact closes, whatever it is near.
    ProbeTouch,
    /// The spindle slows to a stop, whatever it is told.
    SpindleStall,
    /// The spindle's encoder counts nothing.
    SpindleEncoderLoss,
}

/// The injections in force: a byte for each motor, then one for the rest of the machine.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Troubles(pub(crate) u64);

impl Troubles {
    pub(crate) fn has(self, injection: Injection) -> bool {
        self.0 & injection.bit() != 0
    }

    pub(crate) fn any(self) -> bool {
        self.0 != 0
    }
}

impl Injection {
    pub(crate) fn bit(self) -> u64 {
        let of_motor = |motor: usize, bit: usize| if motor < MAX_MOTORS { 1 << (8 * motor + bit) } else { 0 };
        match self {
            Self::DriveFault { joint } => of_motor(joint, 0),
            Self::Jam { joint } => of_motor(joint, 1),
            Self::EncoderLoss { joint } => of_motor(joint, 2),
            Self::NoIndex { joint } => of_motor(joint, 3),
            Self::LimitSwitch { joint, upper } => of_motor(joint, 4 + usize::from(upper)),
            Self::HomeSwitch { joint, closed } => of_motor(joint, 6 + usize::from(closed)),
            Self::EStop => 1 << (8 * MAX_MOTORS),
            Self::ProbeTouch => 2 << (8 * MAX_MOTORS),
            Self::SpindleStall => 4 << (8 * MAX_MOTORS),
            Self::SpindleEncoderLoss => 8 << (8 * MAX_MOTORS),
            Self::EncoderJump { .. } => 0,
        }
    }
}
