use std::io;

use crate::MAX_MESSAGE_BYTES;

/// Why a connection could not be made or kept. Each message ends with the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{0:?} is no controller name; use 1 to 64 letters, digits, '-', '_' or '.'")]
    Name(String),
    #[error("no controller named {0} is running; start one with `dmac controller --name {0}`")]
    NotRunning(String),
    #[error("a controller named {0} is running; stop it or choose another name")]
    NameTaken(String),
    #[error(
        "/dev/shm/dmac.{0} belongs to another user or is open to others; \
         run as its owner, remove it or choose another name"
    )]
    NotPrivate(String),
    #[error(
        "the controller speaks protocol version {theirs} and this client {ours}; \
         run the same release of dmac on both sides"
    )]
    Version { ours: u64, theirs: u64 },
    #[error("another client is sending to controller {0}; wait for it to finish or stop it")]
    SenderTaken(String),
    #[error("the controller is gone; see its messages, and start it again")]
    ControllerGone,
    #[error("the controller does not answer; see its messages, and start it again")]
    Silent,
    #[error("a message of {0} bytes is over the limit of {1}; split it")]
    TooLarge(usize, usize),
    #[error("a {name} override of {} % is out of range; give {least} to {most}", crate::Figure(*percent))]
    Override { name: &'static str, percent: f64, least: f64, most: f64 },
    #[error("this client was frozen, so its job was stopped and another client took over; start it again")]
    Replaced,
    #[error("too many clients are giving orders at once; end those that are frozen, and try again")]
    DeskFull,
    #[error("the controller did not take the order in time, and will not carry it out; give it again")]
    Withdrawn,
    #[error("{0}; start the controller again")]
    Garbage(#[from] Garbage),
    #[error("shared memory in /dev/shm cannot be used: {0}; check that it is mounted and has room")]
    System(#[from] io::Error),
}

impl From<nix::Error> for Error {
    fn from(error: nix::Error) -> Self {
        Self::System(error.into())
    }
}

/// Something in shared memory that no correct peer would have written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Garbage {
    #[error("a ring index in shared memory is out of range")]
    Index,
    #[error("a frame in shared memory has an impossible length")]
    Length,
    #[error("a frame in shared memory fails its checksum")]
    Checksum,
    #[error("a message in shared memory lacks its beginning")]
    Orphan,
    #[error("a message in shared memory is over {MAX_MESSAGE_BYTES} bytes")]
    Oversize,
    #[error("a message in shared memory cannot be decoded")]
    Encoding,
    #[error("the urgent lane holds an unknown order")]
    Urgent,
    #[error("an order in shared memory fails its checksum")]
    Order,
    #[error("the sender speaks protocol version {0}")]
    Version(u64),
}
