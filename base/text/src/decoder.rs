//! Bytes to text, a chunk at a time.

use std::io::{self, Read};

const CHUNK_BYTES: u64 = 64 * 1024;

/// What DOS editors and serial transfers leave at the end of a file.
const PADDING: [char; 2] = ['\0', '\x1a'];

#[derive(Clone, Copy, Debug)]
enum Encoding {
    /// Bytes that are not UTF-8 are taken as Latin-1. No format here gives them meaning outside comments.
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

/// Decodes UTF-8, Latin-1 or UTF-16 in constant memory. Every line ending becomes `\n`; a byte-order mark and
/// trailing NUL or ^Z padding are dropped.
#[derive(Debug)]
pub struct Decoder<R> {
    input: R,
    encoding: Option<Encoding>,
    /// The start of a character that the chunk's edge cut in two, then the next chunk.
    raw: Vec<u8>,
    decoded: String,
    bytes_read: u64,
    after_return: bool,
    in_padding: bool,
    text_after_padding: bool,
}

impl<R: Read> Decoder<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            encoding: None,
            raw: Vec::new(),
            decoded: String::new(),
            bytes_read: 0,
            after_return: false,
            in_padding: false,
            text_after_padding: false,
        }
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Appends the next chunk, which may be empty, or returns `false` at the end. All text before a fault is
    /// delivered first, so the caller knows its place.
    pub fn append_to(&mut self, text: &mut String) -> io::Result<bool> {
        if self.text_after_padding {
            return Err(invalid(
                "the file holds a NUL or ^Z byte, so it is damaged or is not text; save it again as plain text",
            ));
        }
        let count = (&mut self.input).take(CHUNK_BYTES).read_to_end(&mut self.raw)? as u64;
        if self.raw.is_empty() {
            return Ok(false);
        }
        let first_chunk = self.bytes_read == 0;
        self.bytes_read += count;
        self.decode(count < CHUNK_BYTES)?;

        let mut chunk = self.decoded.as_str();
        if first_chunk {
            chunk = chunk.trim_start_matches('\u{feff}');
            // A tape's leader. Before anything but the tape's mark, NULs are a lost beginning.
            let tape = chunk.trim_start_matches(['\0', '\x12']);
            if tape.trim_start().starts_with('%') {
                chunk = tape;
            }
        }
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
        Ok(true)
    }

    fn decode(&mut self, last_chunk: bool) -> io::Result<()> {
        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None => *self.encoding.insert(detect(&self.raw)?),
        };
        self.decoded.clear();
        let whole = if last_chunk { self.raw.len() } else { whole_characters(&self.raw, encoding) };
        let bytes = &self.raw[..whole];
        match (encoding, str::from_utf8(bytes)) {
            (Encoding::Utf8, Ok(text)) => self.decoded.push_str(text),
            (Encoding::Utf8, Err(_)) => {
                for chunk in bytes.utf8_chunks() {
                    self.decoded.push_str(chunk.valid());
                    self.decoded.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
                }
            }
            (Encoding::Utf16(unit), _) => {
                let (pairs, odd) = bytes.as_chunks();
                let characters = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)));
                self.decoded.extend(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
                // A lone last byte is padding or a newline added by a byte-wise tool, or else half a character.
                let harmless = |byte: &u8| matches!(byte, 0 | 0x1a | b'\n');
                self.decoded.extend((!odd.iter().all(harmless)).then_some(char::REPLACEMENT_CHARACTER));
            }
        }
        self.raw.drain(..whole);
        Ok(())
    }
}

fn detect(start: &[u8]) -> io::Result<Encoding> {
    match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(invalid("the file is UTF-32; save it as UTF-8"))
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => Ok(Encoding::Utf16(u16::from_le_bytes)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => Ok(Encoding::Utf16(u16::from_be_bytes)),
        _ => Ok(Encoding::Utf8),
    }
}

/// How much of a full chunk can be decoded without the bytes that follow.
fn whole_characters(chunk: &[u8], encoding: Encoding) -> usize {
    let end = chunk.len();
    match encoding {
        Encoding::Utf8 => (end - 3..end).rfind(|&i| chunk[i] >= 0xc0).unwrap_or(end),
        Encoding::Utf16(unit) => match unit([chunk[end - 2], chunk[end - 1]]) {
            0xd800..0xdc00 => end - 2,
            _ => end,
        },
    }
}

pub(crate) fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message.into())
}
