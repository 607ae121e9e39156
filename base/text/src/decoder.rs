//! Decodes bytes to text a chunk at a time, without what tapes and serial lines leave around it.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

const CHUNK_BYTES: usize = 64 * 1024;
const MARK_BYTES: usize = 3;

/// What DOS editors and serial transfers leave at the end of a file.
const PADDING: [char; 2] = ['\0', '\x1a'];
/// Blank tape, and the code that starts a punch.
const LEADER: [char; 2] = ['\0', '\x12'];

/// Reads text in constant memory: UTF-8, or what a byte-order mark says. Every line ending becomes `\n`, and a
/// tape's leader and trailing padding are dropped.
#[derive(Debug)]
pub struct Decoder<R> {
    input: DecodeReaderBytes<R, Vec<u8>>,
    chunk: Vec<u8>,
    bytes_read: u64,
    after_return: bool,
    in_padding: bool,
    text_after_padding: bool,
}

impl<R: Read> Decoder<R> {
    pub fn new(input: R) -> Self {
        Self::with_encoding(input, UTF_8)
    }

    /// Makes a decoder for a format that states its own encoding.
    pub fn with_encoding(input: R, encoding: &'static Encoding) -> Self {
        Self {
            input: DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_override(true).build(input),
            chunk: vec![0; CHUNK_BYTES],
            bytes_read: 0,
            after_return: false,
            in_padding: false,
            text_after_padding: false,
        }
    }

    /// How much text has been read, as UTF-8.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Appends what has come, which may be nothing, or returns `false` at the end. All text before a fault is
    /// delivered first, so the caller knows its place.
    pub fn append_to(&mut self, text: &mut String) -> io::Result<bool> {
        if self.text_after_padding {
            return Err(invalid(
                "the file holds a NUL or ^Z byte, so it is damaged or is not text; save it again as plain text in UTF-8",
            ));
        }
        let mut count = self.input.read(&mut self.chunk)?;
        // The bytes that might have been a byte-order mark come by themselves.
        if self.bytes_read == 0 && count <= MARK_BYTES {
            count += self.input.read(&mut self.chunk[count..])?;
        }
        let mut chunk = str::from_utf8(&self.chunk[..count]).map_err(io::Error::other)?;
        // Before anything but the tape's mark, NULs are a lost beginning.
        if self.bytes_read == 0 && chunk.trim_start_matches(LEADER).trim_start().starts_with('%') {
            chunk = chunk.trim_start_matches(LEADER);
        }
        self.bytes_read += count as u64;
        let padding_start = memchr::memchr2(PADDING[0] as u8, PADDING[1] as u8, chunk.as_bytes());
        let (body, padding) =
            chunk.split_at(if self.in_padding { 0 } else { padding_start.unwrap_or(chunk.len()) });
        self.in_padding |= !padding.is_empty();
        self.text_after_padding = padding.contains(|c: char| !PADDING.contains(&c) && !c.is_whitespace());

        let mut start = 0;
        for end in memchr::memchr_iter(b'\r', body.as_bytes()).map(|at| at + 1).chain([body.len()]) {
            let piece = &body[std::mem::replace(&mut start, end)..end];
            if piece.is_empty() {
                continue;
            }
            let rest = if self.after_return { piece.strip_prefix('\n').unwrap_or(piece) } else { piece };
            self.after_return = rest.ends_with('\r');
            text.push_str(rest.trim_end_matches('\r'));
            text.extend(self.after_return.then_some('\n'));
        }
        Ok(count > 0)
    }

    /// All the text up to the end, or up to a fault, which its reader then meets as a file that is cut short.
    pub fn into_string(mut self) -> String {
        let mut text = String::new();
        while self.append_to(&mut text).unwrap_or(false) {}
        text
    }
}

pub(crate) fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message.into())
}
