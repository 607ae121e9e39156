//! STL files, binary and text. Their stored normals are often wrong, so they are not read.

use std::path::Path;

use dmac_geometry::{MAX_COORDINATE_MM, Vec3};
use dmac_text::{Decoder, Diagnostic};

const HEADER_BYTES: usize = 84;
const TRIANGLE_BYTES: usize = 50;

pub(crate) fn read(path: &Path, bytes: &[u8]) -> Result<Vec<[Vec3; 3]>, Diagnostic> {
    // A binary file may begin with "solid" too, so its length decides.
    let text = if is_whole_binary(bytes) { None } else { decode(bytes) };
    match text {
        Some(text) => read_text(path, &text),
        None => read_binary(bytes).map_err(|message| Diagnostic::in_file(path, message)),
    }
}

pub(crate) fn is_whole_binary(bytes: &[u8]) -> bool {
    stated_count(bytes).is_some_and(|count| bytes.len() == HEADER_BYTES + count * TRIANGLE_BYTES)
}

fn stated_count(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(HEADER_BYTES - 4..)?.first_chunk()?) as usize)
}

/// The file as text, or `None` if it is not text.
fn decode(bytes: &[u8]) -> Option<String> {
    let (mut decoder, mut text) = (Decoder::new(bytes), String::new());
    while decoder.append_to(&mut text).ok()? {}
    (!text.contains('\0')).then_some(text)
}

fn read_binary(bytes: &[u8]) -> Result<Vec<[Vec3; 3]>, String> {
    let stated = stated_count(bytes).ok_or("the file is too short to be STL; export the model again")?;
    let (records, rest) = bytes[HEADER_BYTES..].as_chunks::<TRIANGLE_BYTES>();
    // Some writers leave the count at zero, and some pad the end.
    let count = if stated == 0 && rest.is_empty() { records.len() } else { stated };
    let is_padding = |record: &[u8; TRIANGLE_BYTES]| record.iter().all(|&byte| byte == record[0]);
    if count > records.len() || !records[count..].iter().all(is_padding) {
        let cause =
            if count > records.len() { "is cut short or is not STL" } else { "is damaged or is not STL" };
        return Err(format!(
            "the file {cause}: its header counts {stated} triangles, and it has room for {}; export or copy it again",
            records.len()
        ));
    }
    let triangle = |(index, record): (usize, &[u8; TRIANGLE_BYTES])| {
        let number = |at: usize| f64::from(f32::from_le_bytes(record.as_chunks().0[at]));
        let corners = [3, 6, 9].map(|at| Vec3::from_fn(|axis, _| number(at + axis)));
        match corners.iter().flatten().find(|value| !is_coordinate(**value)) {
            Some(value) => {
                Err(format!("triangle {} has a corner at {value:e}; export the model again", index + 1))
            }
            None => Ok(corners),
        }
    };
    records[..count].iter().enumerate().map(triangle).collect()
}

fn is_coordinate(value: f64) -> bool {
    value.abs() <= MAX_COORDINATE_MM
}

struct Words<'a> {
    path: &'a Path,
    text: &'a str,
    rest: &'a str,
}

impl<'a> Words<'a> {
    fn peek(&mut self) -> &'a str {
        self.rest = self.rest.trim_start_matches(is_blank);
        self.rest.split(is_blank).next().unwrap_or_default()
    }

    fn take(&mut self, word: &str) -> bool {
        let is_next = self.peek().eq_ignore_ascii_case(word);
        self.rest = &self.rest[if is_next { word.len() } else { 0 }..];
        is_next
    }

    fn skip_word(&mut self) {
        let length = self.peek().len();
        self.rest = &self.rest[length..];
    }

    /// Skips a solid's name, which runs to the end of its line unless the whole file is on one.
    fn skip_name(&mut self) {
        let line = self.rest.split(['\n', '\r']).next().unwrap_or_default();
        self.rest = &self.rest[line.to_ascii_lowercase().find("facet normal").unwrap_or(line.len())..];
    }

    fn expect(&mut self, word: &str) -> Result<(), Diagnostic> {
        if self.take(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    fn corner(&mut self) -> Result<Vec3, Diagnostic> {
        self.expect("vertex")?;
        let mut corner = Vec3::zeros();
        for value in &mut corner {
            // Spaces part the numbers, so a comma can only be a decimal one.
            let word = self.peek();
            let number = word.parse().or_else(|_| word.replacen(',', ".", 1).parse());
            *value = number
                .ok()
                .filter(|&value| is_coordinate(value))
                .ok_or_else(|| self.expected("a coordinate"))?;
            self.skip_word();
        }
        Ok(corner)
    }

    fn expected(&mut self, what: &str) -> Diagnostic {
        let message = match self.peek() {
            "" => format!("the file is cut short, where {what} should follow; export or copy it again"),
            word => format!("expected {what} in an STL file, not `{word}`; export the model again"),
        };
        let offset = (self.text.len() - self.rest.len()).min(self.text.trim_end().len());
        Diagnostic::at_offset(self.path, self.text, offset, message)
    }
}

/// Whether a character parts words. DOS ends a file with 0x1a, and joined files have byte-order marks within.
fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{1a}' | '\u{feff}')
}

fn read_text(path: &Path, text: &str) -> Result<Vec<[Vec3; 3]>, Diagnostic> {
    let (mut words, mut triangles) = (Words { path, text, rest: text }, Vec::new());
    loop {
        words.expect("solid")?;
        words.skip_name();
        while words.take("facet") {
            if words.take("normal") {
                (0..3).for_each(|_| words.skip_word());
            }
            words.expect("outer")?;
            words.expect("loop")?;
            triangles.push([words.corner()?, words.corner()?, words.corner()?]);
            words.expect("endloop")?;
            words.expect("endfacet")?;
        }
        if !(words.take("endsolid") || words.take("end") && words.take("solid")) {
            return Err(words.expected("`facet` or `endsolid`"));
        }
        words.skip_name();
        if words.peek().is_empty() {
            return Ok(triangles);
        }
    }
}

pub(crate) fn starts_as_text(text: &[u8]) -> bool {
    text.trim_ascii_start().get(..5).is_some_and(|word| word.eq_ignore_ascii_case(b"solid"))
}
