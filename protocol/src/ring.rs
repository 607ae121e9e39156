//! A bounded, wait-free ring of messages, from one writer to one reader.
//!
//! `tail` and `head` count the words ever written and read. Each side keeps its own count privately and only
//! publishes it. A message is one or more frames, each a header word and its bytes, so it may be far larger
//! than the ring.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::Garbage;
use crate::word::{WORD_BYTES, Word, load_bytes, store_bytes};

/// A frame's header holds its checksum in the upper half, then these flags, then its length in bytes.
const FIRST: u32 = 1 << 31;
const LAST: u32 = 1 << 30;
const LENGTH: u32 = LAST - 1;

/// A buffer that one huge message has grown is given back down to this size.
const KEPT_BYTES: usize = 1 << 20;

pub(crate) struct Ring<'a, W> {
    pub(crate) head: &'a W,
    pub(crate) tail: &'a W,
    /// The ring's words: a power of two of them, and at least four.
    pub(crate) words: &'a [W],
}

impl<'a, W> Ring<'a, W> {
    fn capacity(&self) -> u64 {
        self.words.len() as u64
    }

    /// The most bytes in a frame. It fills half the ring at most, so that one can be written while another is read.
    fn frame_bytes(&self) -> usize {
        (self.words.len() / 2 - 1) * WORD_BYTES
    }

    fn word(&self, position: u64, offset: usize) -> &'a W {
        &self.words[(position as usize).wrapping_add(offset) & (self.words.len() - 1)]
    }
}

fn frame_words(length: usize) -> u64 {
    1 + length.div_ceil(WORD_BYTES) as u64
}

/// Gives a frame's checksum. It covers the position, so that a frame from an earlier lap does not pass for a new one.
fn checksum(position: u64, label: u32, bytes: &[u8]) -> u32 {
    xxh3_64_with_seed(bytes, xxh3_64_with_seed(&label.to_le_bytes(), position)) as u32
}

pub(crate) struct Writer {
    tail: u64,
    message: Vec<u8>,
    /// How much of `message` is in the ring, or `None` once all of it is.
    written: Option<usize>,
}

impl Writer {
    /// Makes a writer that goes on where the ring's last writer stopped.
    pub(crate) fn new<W: Word>(ring: &Ring<W>) -> Self {
        // Pairs with the last writer's store in `flush`.
        Self { tail: ring.tail.get(Acquire), message: Vec::new(), written: None }
    }

    /// The buffer for the next message. The rest of an unfinished one is given up.
    pub(crate) fn stage(&mut self) -> &mut Vec<u8> {
        self.written = Some(0);
        self.message.clear();
        self.message.shrink_to(KEPT_BYTES);
        &mut self.message
    }

    pub(crate) fn discard(&mut self) {
        self.written = None;
    }

    /// Writes as much of the staged message as fits, and says whether all of it is now in the ring.
    pub(crate) fn flush<W: Word>(&mut self, ring: &Ring<W>) -> bool {
        while let Some(written) = self.written {
            let end = self.message.len().min(written + ring.frame_bytes());
            let (bytes, last) = (&self.message[written..end], end == self.message.len());
            // Pairs with the store in `Reader::release`: the reader has finished with the words before `head`.
            let used = self.tail.wrapping_sub(ring.head.get(Acquire));
            let fits = used <= ring.capacity() - frame_words(bytes.len());
            if fits {
                let label =
                    bytes.len() as u32 | if written == 0 { FIRST } else { 0 } | if last { LAST } else { 0 };
                let header = u64::from(checksum(self.tail, label, bytes)) << 32 | u64::from(label);
                ring.word(self.tail, 0).set(header, Relaxed);
                store_bytes(bytes, |index| ring.word(self.tail, 1 + index));
                self.tail = self.tail.wrapping_add(frame_words(bytes.len()));
                self.written = (!last).then_some(end);
            }
            // Pairs with the load in `Reader::read`. Storing it with nothing new mends a damaged word.
            ring.tail.set(self.tail, Release);
            if !fits {
                return false;
            }
        }
        true
    }

    /// Damages the next unread frame, or adds a false one. The reader must be on the same thread.
    pub(crate) fn scribble<W: Word>(&mut self, ring: &Ring<W>, noise: u64) {
        let head = ring.head.get(Relaxed);
        let header = ring.word(head, 0);
        if head == self.tail {
            header.set(noise, Relaxed);
            self.tail = self.tail.wrapping_add(1 + noise % (ring.capacity() / 2));
            ring.tail.set(self.tail, Relaxed);
        } else {
            header.set(header.get(Relaxed).wrapping_add(noise | 1), Relaxed);
        }
    }
}

pub(crate) struct Reader {
    head: u64,
    message: Vec<u8>,
    /// Whether `message` holds a beginning that awaits its end.
    partial: bool,
    max_bytes: usize,
}

impl Reader {
    /// Makes a reader that skips whatever the ring holds.
    pub(crate) fn new<W: Word>(ring: &Ring<W>, max_bytes: usize) -> Self {
        // Pairs with the store in `Writer::flush`.
        Self::at(ring, ring.tail.get(Acquire), max_bytes)
    }

    /// Makes a reader that skips what lies before `position`.
    pub(crate) fn at<W: Word>(ring: &Ring<W>, position: u64, max_bytes: usize) -> Self {
        let mut reader = Self { head: 0, message: Vec::new(), partial: false, max_bytes };
        reader.release(ring, position);
        reader
    }

    /// The next whole message, if there is one; a call reads one ringful at most. After garbage, everything
    /// in the ring is skipped, which leaves it fit for use whatever it held.
    pub(crate) fn read<W: Word>(&mut self, ring: &Ring<W>) -> Result<Option<&[u8]>, Garbage> {
        if !self.partial {
            self.message.clear();
            self.message.shrink_to(KEPT_BYTES);
        }
        // Pairs with the store in `Writer::flush`: the words before `tail` are written.
        let tail = ring.tail.get(Acquire);
        if tail == self.head {
            // Mends a damaged word, which could keep the writer waiting for ever.
            self.release(ring, tail);
        }
        while tail != self.head {
            if let Err(garbage) = self.read_frame(ring, tail.wrapping_sub(self.head)) {
                self.partial = false;
                self.release(ring, tail);
                return Err(garbage);
            }
            if !self.partial {
                return Ok(Some(&self.message));
            }
        }
        Ok(None)
    }

    fn read_frame<W: Word>(&mut self, ring: &Ring<W>, available: u64) -> Result<(), Garbage> {
        if available > ring.capacity() {
            return Err(Garbage::Index);
        }
        let header = ring.word(self.head, 0).get(Relaxed);
        let label = header as u32;
        let length = (label & LENGTH) as usize;
        if frame_words(length) > available {
            return Err(Garbage::Length);
        }
        if label & FIRST != 0 {
            // Drops the half message of a writer that died.
            self.message.clear();
        } else if !self.partial {
            return Err(Garbage::Orphan);
        }
        let start = self.message.len();
        if start + length > self.max_bytes {
            return Err(Garbage::Oversize);
        }
        // Only the private copy is checked and used, so a later change to the ring does no harm.
        load_bytes(length, |index| ring.word(self.head, 1 + index), &mut self.message);
        if checksum(self.head, label, &self.message[start..]) != (header >> 32) as u32 {
            return Err(Garbage::Checksum);
        }
        self.partial = label & LAST == 0;
        self.release(ring, self.head.wrapping_add(frame_words(length)));
        Ok(())
    }

    fn release<W: Word>(&mut self, ring: &Ring<W>, head: u64) {
        self.head = head;
        // Pairs with the load in `Writer::flush`.
        ring.head.set(head, Release);
    }
}

#[cfg(test)]
mod tests;
