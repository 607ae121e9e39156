//! What a post, and a start in the middle, need to know of each entry.

use dmac_protocol::Source;

use super::Output;
use crate::Note;

/// The most bytes of remarks that are kept between two entries.
const MAX_REMARK_BYTES: usize = 1 << 20;

impl Output {
    pub(crate) fn keep_remarks(&mut self) {
        self.keeps_notes = true;
        self.keeps_remarks = true;
    }

    /// Keeps a name or a comment, without its marks. It goes with the next entry.
    pub(crate) fn remark(&mut self, text: &str) {
        let text = text.trim();
        if self.keeps_remarks && !text.is_empty() {
            self.remark_bytes = self.remark_bytes.saturating_add(text.len() + size_of::<String>());
            if self.remark_bytes <= MAX_REMARK_BYTES {
                self.next_note.remarks.push(text.into());
            } else {
                self.warn("over 1 MiB of comments stand between two moves, and the rest of them is left out");
            }
        }
    }

    /// Notes that the G-code reader has come to a line of the main file, or is in a file that this line has called.
    pub(crate) fn reach(&mut self, line: u32, is_itself: bool) {
        if self.is_in_macro() {
            return;
        }
        self.line = line;
        self.visits += u64::from(is_itself && self.wanted_line == Some(line));
    }

    /// Makes the next entries belong to the line that was reached, which has something to run.
    pub(crate) fn begin_line(&mut self) {
        if !self.is_in_macro() {
            self.source = Source::Line(self.line);
        }
    }

    pub(super) fn note(&mut self) -> Option<Box<Note>> {
        self.entries_made += 1;
        self.keeps_notes.then(|| Box::new(self.take_note()))
    }

    fn take_note(&mut self) -> Note {
        self.remark_bytes = 0;
        Note {
            offset: self.coordinates.offset(),
            anchors: self.coordinates.anchors,
            angles: self.tool.angles,
            is_reached: self.visits > 0,
            ..std::mem::take(&mut self.next_note)
        }
    }
}
