use std::io::{self, Read};
use std::ops::Range;

use crate::decoder::{Decoder, invalid};

const MAX_LINE_MIB: usize = 1;

/// The lines of a text, one at a time, in bounded memory.
#[derive(Debug)]
pub struct Lines<R> {
    decoder: Decoder<R>,
    buffer: String,
    line: Range<usize>,
    next_start: usize,
    number: u32,
    lacks_ending: bool,
}

impl<R: Read> Lines<R> {
    pub fn new(input: R) -> Self {
        Self {
            decoder: Decoder::new(input),
            buffer: String::new(),
            line: 0..0,
            next_start: 0,
            number: 0,
            lacks_ending: false,
        }
    }

    /// Steps to the next line, or returns `false` at the end. An error belongs to the line after
    /// [`number`](Self::number).
    pub fn advance(&mut self) -> io::Result<bool> {
        let length = loop {
            if let Some(length) = memchr::memchr(b'\n', &self.buffer.as_bytes()[self.next_start..]) {
                break length;
            }
            self.buffer.drain(..self.next_start);
            (self.next_start, self.line) = (0, 0..0);
            if self.buffer.len() > MAX_LINE_MIB << 20 {
                return Err(invalid(format!("the line is over {MAX_LINE_MIB} MiB long; break it up")));
            }
            if !self.decoder.append_to(&mut self.buffer)? {
                if self.buffer.is_empty() {
                    return Ok(false);
                }
                self.buffer.push('\n');
                self.lacks_ending = true;
            }
        };
        self.line = self.next_start..self.next_start + length;
        self.next_start = self.line.end + 1;
        self.number = self.number.saturating_add(1);
        Ok(true)
    }

    /// The current line, without its ending.
    pub fn text(&self) -> &str {
        &self.buffer[self.line.clone()]
    }

    /// The current line's number, from 1.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// Whether the text has stopped in the middle of its last line.
    pub fn lacks_ending(&self) -> bool {
        self.lacks_ending
    }

    /// How many input bytes lie behind. Exact for UTF-8 with `\n` endings.
    pub fn bytes_consumed(&self) -> u64 {
        self.decoder.bytes_read().saturating_sub((self.buffer.len() - self.next_start) as u64)
    }
}

/// Gives each line as soon as it is whole, so the input may be a terminal or a pipe.
impl<R: Read> Iterator for Lines<R> {
    type Item = io::Result<String>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().map(|is_there| is_there.then(|| self.text().into())).transpose()
    }
}
