use std::fmt::Display;

use serde::{Deserialize, Serialize};

/// What went wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// Which kind of error this is.
    pub kind: ErrorKind,
    /// The place, the cause and the remedy.
    pub message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is not well formed.
    Invalid,
    /// The token is missing or wrong.
    Unauthorised,
    /// The request came under a foreign host name, or from a foreign page.
    Forbidden,
    /// This client does not have control.
    NoControl,
    /// There is no such file, job or route.
    Missing,
    /// A different file has that name.
    Exists,
    /// The body is over its limit.
    TooLarge,
    /// The job, the file or the order was not accepted.
    Refused,
    /// The run was stopped before its end.
    Stopped,
    /// The machine faulted, or the controller was lost.
    Faulted,
    /// The server or the controller cannot be reached.
    Unavailable,
    /// A kind of error that a later server has added.
    #[serde(other)]
    Other,
}

impl Error {
    /// Makes an error of this kind.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }
}
