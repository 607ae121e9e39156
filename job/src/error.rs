use std::fmt::Display;

use dmac_controller::TraceError;
use dmac_text::Diagnostic;

/// What went wrong. Its text gives the place, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A job, a file or an order was not accepted.
    Refused,
    /// There is no controller to be had under that name, another client is sending to it, or it was too busy
    /// to take an order.
    Unavailable,
    /// The job was stopped before its end. The controller can take another.
    Stopped,
    /// The machine faulted, or the controller was lost.
    Faulted,
    /// A command was misspelt. Only the `dmac` program gives this.
    #[doc(hidden)]
    Usage,
}

impl Error {
    #[doc(hidden)]
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    #[doc(hidden)]
    pub fn refused(message: impl Display) -> Self {
        Self::new(ErrorKind::Refused, message)
    }

    /// Which kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[doc(hidden)]
impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::refused(diagnostic)
    }
}

#[doc(hidden)]
impl From<TraceError> for Error {
    fn from(error: TraceError) -> Self {
        Self::refused(error)
    }
}

#[doc(hidden)]
impl From<dmac_protocol::Error> for Error {
    fn from(error: dmac_protocol::Error) -> Self {
        use dmac_protocol::Error::{ControllerGone, Garbage, Override, Replaced, Silent, TooLarge};
        let kind = match error {
            ControllerGone | Silent | Garbage(_) => ErrorKind::Faulted,
            Override { .. } | TooLarge(..) => ErrorKind::Refused,
            Replaced => ErrorKind::Stopped,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, error)
    }
}

#[doc(hidden)]
impl From<dmac_controller::Error> for Error {
    fn from(error: dmac_controller::Error) -> Self {
        match error {
            dmac_controller::Error::Protocol(error) => error.into(),
            dmac_controller::Error::Trace(error) => error.into(),
            _ => Self::new(ErrorKind::Faulted, error),
        }
    }
}
