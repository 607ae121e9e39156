use dmac_protocol::Figure;

use crate::LEAST_PER_MINUTE;

/// Why the machine cannot be moved by hand as asked. The message gives the cause and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum JogError {
    #[error("the jog speed is {} mm or degrees per minute; give one of at least {LEAST_PER_MINUTE}", Figure(*.0))]
    Speed(f64),
    #[error("this machine has no joint in place {index}, counted from 0; jog one of {names}")]
    NoSuchJoint { index: u8, names: String },
    #[error("the workpiece has no axis in place {0}, counted from 0; jog X, Y or Z")]
    NoSuchAxis(u8),
    #[error("joint {0} is not homed, so the tool's position is not known; home it, or jog single joints")]
    NotHomed(String),
    #[error(
        "the platform's position cannot be found from the lengths of the legs; \
         jog single legs towards their home lengths, or home the machine again"
    )]
    PlatformLost,
    #[error(
        "every way there nears a singular pose, where the legs cannot hold the platform still; \
         jog nearer to it first"
    )]
    SingularRoute,
    #[error(
        "the legs cannot lift the tool clear of the work all the way back; jog nearer to the held point first"
    )]
    NoClearance,
}
