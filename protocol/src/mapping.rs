//! Mapped memory as a [`Layout`]: the crate's only `unsafe`.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use memmap2::{MmapOptions, MmapRaw};

use crate::layout::Layout;

pub(crate) const BYTES: usize = size_of::<Layout>();

pub(crate) struct Mapping(MmapRaw);

impl Mapping {
    /// Maps `file`, which must be [`BYTES`] long. Should its owner shorten it later, the kernel ends this process.
    pub(crate) fn shared(file: &File) -> io::Result<Self> {
        MmapOptions::new().len(BYTES).populate().map_raw(file).map(Self)
    }

    pub(crate) fn private() -> io::Result<Self> {
        MmapOptions::new().len(BYTES).map_anon().map(|memory| Self(memory.into()))
    }

    pub(crate) fn layout(&self) -> &Layout {
        // SAFETY: The mapping is page-aligned, readable, writable, as long as a `Layout`, and lives as long
        // as `self`. A `Layout` is made of `AtomicU64` alone, so every bit pattern is valid and other
        // processes may write to it at any time.
        unsafe { &*self.0.as_ptr().cast::<Layout>() }
    }
}
