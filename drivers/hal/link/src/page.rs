//! The shared page, and the futex in it: the crate's only `unsafe`.

#![allow(unsafe_code)]

use std::fs::File;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;
use std::{io, ptr};

use memmap2::{MmapOptions, MmapRaw};
use nix::libc;
use nix::sys::time::TimeSpec;

use crate::board::Board;

/// The page's size. It and the place of `version` never change, so that any two versions can tell that they differ.
pub(crate) const BYTES: usize = 4096;

#[repr(C)]
pub(crate) struct Layout {
    pub(crate) version: AtomicU64,
    pub(crate) bell: Bell,
    pub(crate) report: Board,
    pub(crate) command: Board,
}

pub(crate) struct Page(MmapRaw);

impl Page {
    /// Maps `file`, which must be [`BYTES`] long.
    pub(crate) fn map(file: &File) -> io::Result<Self> {
        MmapOptions::new().len(BYTES).populate().map_raw(file).map(Self)
    }

    pub(crate) fn layout(&self) -> &Layout {
        const { assert!(size_of::<Layout>() <= BYTES) };
        // SAFETY: The mapping is page-aligned, readable, writable, long enough, and lives as long as `self`.
        // A `Layout` is made of atomic integers alone, so every bit pattern is valid and the other process
        // may write to it at any time.
        unsafe { &*self.0.as_ptr().cast::<Layout>() }
    }
}

/// A futex that counts its rings. Ringing never blocks.
#[repr(transparent)]
pub(crate) struct Bell(AtomicU32);

impl Bell {
    pub(crate) fn ring(&self) {
        // Pairs with the load in `rings`.
        self.0.fetch_add(1, Release);
        self.futex(libc::FUTEX_WAKE_BITSET, 1, None);
    }

    pub(crate) fn rings(&self) -> u32 {
        self.0.load(Acquire)
    }

    /// Returns when there have been more `rings`, at the deadline on the monotonic clock, or on a signal.
    pub(crate) fn wait(&self, rings: u32, deadline_ns: u64) {
        let deadline = TimeSpec::from_duration(Duration::from_nanos(deadline_ns));
        self.futex(libc::FUTEX_WAIT_BITSET, rings, Some(deadline.as_ref()));
    }

    fn futex(&self, operation: libc::c_int, value: u32, deadline: Option<&libc::timespec>) {
        let (deadline, unused) = (deadline.map_or(ptr::null(), ptr::from_ref), ptr::null::<u32>());
        let anyone = libc::FUTEX_BITSET_MATCH_ANY;
        // SAFETY: Both operations only read the word and the deadline, which outlive the call.
        unsafe {
            libc::syscall(libc::SYS_futex, self.0.as_ptr(), operation, value, deadline, unused, anyone)
        };
    }
}
