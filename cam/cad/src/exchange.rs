//! STEP and IGES files as text: what is checked and tidied before the helper sees them, and where an entity is.

use std::path::Path;

use dmac_text::Diagnostic;

const STEP_START: &str = "ISO-10303-21";
const STEP_END: &str = "END-ISO-10303-21";

/// The column in which an IGES line has its section's letter, followed by its number.
const SECTION_COLUMN: usize = 72;
const SECTIONS: [u8; 5] = *b"SGDPT";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Exchange {
    Step,
    Iges,
}

/// A STEP or IGES file. Names may be in any code page, so the text stays bytes.
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) format: Exchange,
    pub(crate) text: &'a [u8],
}

impl Exchange {
    pub(crate) fn of_text(text: &[u8]) -> Option<Self> {
        let head = &text[..text.len().min(4096)];
        let first = lines(head).map(|(_, line)| line).find(|line| !line.trim_ascii().is_empty())?;
        let is_numbered_one = first.get(SECTION_COLUMN + 1..SECTION_COLUMN + 8).and_then(number) == Some(1);
        if is_numbered_one && b"SG".contains(&first[SECTION_COLUMN]) {
            return Some(Self::Iges);
        }
        find(head, format!("{STEP_START};").as_bytes()).map(|_| Self::Step)
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Self::Step { "STEP" } else { "IGES" }
    }
}

impl Source<'_> {
    /// The text with plain line ends and nothing around it, if it is whole.
    pub(crate) fn tidied(&self) -> Result<Vec<u8>, Diagnostic> {
        match self.format {
            Exchange::Step => self.tidied_step(),
            Exchange::Iges => self.tidied_iges(),
        }
    }

    fn tidied_step(&self) -> Result<Vec<u8>, Diagnostic> {
        let start = find(self.text, format!("{STEP_START};").as_bytes()).unwrap_or(0);
        let end =
            start + find(&self.text[start..], STEP_END.as_bytes()).ok_or_else(|| self.cut_short(STEP_END))?;
        if find(&self.text[end + STEP_END.len()..], STEP_START.as_bytes()).is_some() {
            let message = "another STEP file follows this one; export the parts together as one file";
            return Err(self.at_offset(end, message));
        }
        let mut text: Vec<u8> =
            lines(&self.text[start..end]).flat_map(|(_, line)| [line, b"\n"]).flatten().copied().collect();
        text.extend(format!("{STEP_END};\n").bytes());
        match linked_file(&text) {
            Some(name) => {
                let message =
                    format!("this assembly keeps a part in {name}; export it as one file, or open the part");
                Err(Diagnostic::in_file(self.path, message))
            }
            None => Ok(text),
        }
    }

    /// Tidies an IGES file. Each section's lines are numbered, so a lost one shows.
    fn tidied_iges(&self) -> Result<Vec<u8>, Diagnostic> {
        let (mut text, mut section, mut count) = (Vec::new(), 0, 0);
        let narrowed = one_byte_a_column(self.text);
        let mut records = iges_records(&narrowed).peekable();
        while let Some((line, record)) = records.next() {
            let letter = record
                .get(SECTION_COLUMN)
                .and_then(|letter| SECTIONS.iter().position(|known| known == letter));
            if let Some(letter) = letter.filter(|&letter| letter > section) {
                (section, count) = (letter, 0);
            }
            count += 1;
            if letter != Some(section) || record.get(SECTION_COLUMN + 1..).and_then(number) != Some(count) {
                let expected = format!("{}{count:>7}", char::from(SECTIONS[section]));
                let message = format!(
                    "expected `{expected}` in columns 73 to 80 of an IGES file; export or copy it again"
                );
                records.peek().ok_or_else(|| self.cut_short("T line"))?;
                return Err(Diagnostic::at_line(self.path, line, message));
            }
            // Both lines of a directory entry begin with its type. One of no known type would be passed over.
            let kind = |record: &[u8]| record.get(..8).and_then(number);
            let is_entry = SECTIONS[section] == b'D' && count % 2 == 1;
            if is_entry
                && records.peek().is_some_and(|(_, next)| {
                    next.get(SECTION_COLUMN + 1..).and_then(number) == Some(count + 1)
                        && kind(next) != kind(record)
                })
            {
                let message = format!("entity D{count} is damaged; export the model again");
                return Err(Diagnostic::at_line(self.path, line, message));
            }
            text.extend(record.iter().chain(b"\n"));
            if SECTIONS[section] == b'T' {
                return match records.find(|(_, record)| record.get(SECTION_COLUMN) == Some(&b'S')) {
                    Some((line, _)) => {
                        let message = "another IGES file starts here; export the parts together as one file";
                        Err(Diagnostic::at_line(self.path, line, message))
                    }
                    None => Ok(text),
                };
            }
        }
        Err(self.cut_short("T line"))
    }

    /// Reports at the entity with this number in STEP, or with this directory line in IGES.
    pub(crate) fn at_entity(&self, entity: usize, message: &str) -> Diagnostic {
        let line = match self.format {
            Exchange::Step => lines(self.text).find(|(_, line)| {
                let label = line.split(|&byte| byte == b'=').next().unwrap_or_default();
                label.trim_ascii().strip_prefix(b"#").and_then(number) == Some(entity)
            }),
            Exchange::Iges => iges_records(self.text).find(|(_, record)| {
                record.get(SECTION_COLUMN..).and_then(|end| end.strip_prefix(b"D")).and_then(number)
                    == Some(entity)
            }),
        };
        match line {
            Some((line, _)) => Diagnostic::at_line(self.path, line, message),
            None => Diagnostic::in_file(self.path, message),
        }
    }

    fn cut_short(&self, ending: &str) -> Diagnostic {
        let message = format!("the file is cut short: it has no closing {ending}; export or copy it again");
        self.at_offset(self.text.trim_ascii_end().len(), &message)
    }

    fn at_offset(&self, offset: usize, message: &str) -> Diagnostic {
        Diagnostic::at_line(
            self.path,
            lines(&self.text[..offset]).last().map_or(1, |(line, _)| line),
            message,
        )
    }
}

/// The lines of `text` with their numbers, whichever way they end.
fn lines(text: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    let ending = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    (1..).zip(text.split(move |&byte| byte == ending).map(|mut line| {
        while let [rest @ .., b'\r'] = line {
            line = rest;
        }
        line
    }))
}

/// Narrows the IGES lines that an accent made too long, because their writer counted 80 characters of UTF-8.
fn one_byte_a_column(text: &[u8]) -> Vec<u8> {
    let mut narrowed = Vec::with_capacity(text.len() + 1);
    for (_, line) in lines(text) {
        match str::from_utf8(line) {
            Ok(wide) if line.len() > 80 && wide.chars().count() == 80 => {
                narrowed
                    .extend(wide.chars().map(|letter| if letter.is_ascii() { letter as u8 } else { b'?' }));
            }
            _ => narrowed.extend(line),
        }
        narrowed.push(b'\n');
    }
    narrowed
}

/// The 80-column records with their line numbers. Some files have no line ends at all.
fn iges_records(text: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    let records = lines(text).flat_map(|(number, line)| line.chunks(80).map(move |record| (number, record)));
    records.filter(|(_, record)| !record.trim_ascii().is_empty())
}

/// The first STEP file that an assembly refers to.
fn linked_file(mut text: &[u8]) -> Option<String> {
    find(text, b"NEXT_ASSEMBLY_USAGE_OCCURRENCE")?;
    loop {
        text = &text[find(text, b"DOCUMENT_FILE")? + 1..];
        let name = String::from_utf8_lossy(text.split(|&byte| byte == b'\'').nth(1)?);
        if [".stp", ".step"].iter().any(|extension| name.to_lowercase().ends_with(extension)) {
            return Some(name.into());
        }
    }
}

fn find(text: &[u8], word: &[u8]) -> Option<usize> {
    text.windows(word.len()).position(|window| window[0] == word[0] && window == word)
}

fn number(text: &[u8]) -> Option<usize> {
    str::from_utf8(text).ok()?.trim().parse().ok()
}
