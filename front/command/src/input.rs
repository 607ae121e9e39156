//! Lines from a terminal or a pipe, each as soon as it is whole.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

const MAX_LINE_BYTES: u64 = 1 << 16;
const MAX_UTF16_BYTES: u64 = 64 << 20;

/// Reads the encodings and line endings that job files may have.
pub(crate) struct Input<R> {
    source: R,
    decoded: VecDeque<String>,
    is_first: bool,
}

impl<R: BufRead> Input<R> {
    pub(crate) fn new(source: R) -> Self {
        Self { source, decoded: VecDeque::new(), is_first: true }
    }

    /// Gives `false` at the end.
    fn refill(&mut self) -> io::Result<bool> {
        let mut bytes = Vec::new();
        let mut most = MAX_LINE_BYTES;
        self.source.by_ref().take(most).read_until(b'\n', &mut bytes)?;
        // UTF-16 cannot be cut at a byte, but it only ever comes from a file.
        let is_utf16 = matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]);
        if std::mem::take(&mut self.is_first) && is_utf16 {
            most = MAX_UTF16_BYTES;
            self.source.by_ref().take(most).read_to_end(&mut bytes)?;
        }
        if bytes.len() as u64 >= most {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                "the line is too long; give one command to a line",
            ));
        }
        let mut lines = dmac_text::Lines::new(&bytes[..]);
        while lines.advance()? {
            self.decoded.push_back(lines.text().into());
        }
        Ok(!bytes.is_empty())
    }
}

impl<R: BufRead> Iterator for Input<R> {
    type Item = io::Result<String>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.decoded.is_empty() {
            match self.refill() {
                Ok(true) => {}
                Ok(false) => return None,
                Err(error) => return Some(Err(error)),
            }
        }
        self.decoded.pop_front().map(Ok)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_reads_the_same_however_it_was_saved() {
        let utf16 = "\u{feff}hold\r\n\r\nstop".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [
            b"hold\n\nstop\n".to_vec(),
            b"\xef\xbb\xbfhold\r\n\r\nstop".into(),
            b"hold\r\rstop\r".into(),
            utf16,
        ] {
            assert_eq!(Input::new(&bytes[..]).map(Result::unwrap).collect::<Vec<_>>(), ["hold", "", "stop"]);
        }
    }

    #[test]
    fn an_endless_line_is_refused() {
        assert!(Input::new(io::BufReader::new(io::repeat(b'x'))).next().unwrap().is_err());
    }
}
