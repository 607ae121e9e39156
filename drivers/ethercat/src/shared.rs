//! What the keeper and the servo thread share.

use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32};

use crossbeam_utils::atomic::AtomicCell;
use dmac_drivers::MAX_MOTORS;

use crate::cycle::Session;

type SessionCell = AtomicCell<Option<Box<Session>>>;

const _: () = assert!(SessionCell::is_lock_free());

#[derive(Default)]
pub(crate) struct Shared {
    /// A sound bus lies here between the keeper's cycles, for the servo thread to take.
    pub(crate) offered: SessionCell,
    /// The bus comes back here once its drives have stopped after a fault, and at the end.
    pub(crate) returned: SessionCell,
    /// The bus is on offer, though the keeper may have it for a cycle. It is cleared after the news of a fault.
    pub(crate) is_sound: AtomicBool,
    pub(crate) closing: AtomicBool,
    /// The operator has asked for a reset since the keeper last looked.
    pub(crate) is_reset: AtomicBool,
    /// One bit for each motor whose error code is to be fetched.
    pub(crate) wanted_codes: AtomicU32,
    pub(crate) error_codes: [AtomicU16; MAX_MOTORS],
}
