/// Why a test gave no result. Each message gives the cause and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// A test cannot be made as asked, or its record gives no result.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Faulted(String),
    /// The machine was stopped, or would have had to be, because a loop oscillates.
    #[error("{0}")]
    Oscillated(String),
    #[error("the test was stopped before its end")]
    Stopped,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Refused(message.into()))
}
