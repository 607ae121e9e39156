//! A program's text and that of its subroutine files. Each is read once, so every pass sees the same.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use dmac_config::Machine;
use dmac_text::Lines;

use super::cursor::Cursor;
use super::signs::Signs;
use super::statement::{Head, Keyword, Label, Statement};
use super::words::whole;
use crate::snapshot::Snapshot;

/// The most that all the files together may hold, in a program that jumps.
const MAX_SCRIPT_MIB: usize = 256;
/// What the index takes for a line, and for one that has a label.
const LINE_BYTES: usize = 12;
const LABEL_BYTES: usize = 150;

pub(super) type Input = Lines<Box<dyn Read + Send>>;

enum Origin {
    File(Arc<Snapshot>),
    Typed(String),
    /// The call of a macro.
    Macro(String),
}

pub(crate) struct Library {
    pub(super) path: PathBuf,
    origin: Origin,
    /// Where the machine's own subroutines are.
    macro_folder: Option<PathBuf>,
    skips_optional: bool,
    signs: OnceLock<Signs>,
    scripts: Mutex<BTreeMap<PathBuf, Arc<Script>>>,
    /// The digests of the subprogram files.
    digests: Mutex<BTreeMap<PathBuf, String>>,
    /// Whether the job has been checked, so no further file may join it.
    is_sealed: AtomicBool,
    /// The first subprogram that is named and cannot be read.
    pub(super) missing: OnceLock<Label>,
}

impl Library {
    pub(crate) fn of_file(path: &Path, snapshot: Arc<Snapshot>, machine: &Machine) -> Arc<Self> {
        Self::new(path, Origin::File(snapshot), machine)
    }

    pub(crate) fn of_typed(name: &str, text: &str, machine: &Machine) -> Arc<Self> {
        Self::new(Path::new(name), Origin::Typed(text.into()), machine)
    }

    pub(crate) fn of_macro(name: &str, machine: &Machine) -> Arc<Self> {
        Self::new(Path::new("<macros>"), Origin::Macro(format!("o<{name}> call\n")), machine)
    }

    fn new(path: &Path, origin: Origin, machine: &Machine) -> Arc<Self> {
        Arc::new(Self {
            path: path.into(),
            // The operator's switch is for programs, and must not take a line out of a tool change.
            skips_optional: machine.gcode.block_delete && !matches!(origin, Origin::Macro(_)),
            origin,
            macro_folder: machine.macros.folder.clone(),
            signs: OnceLock::new(),
            scripts: Mutex::default(),
            digests: Mutex::default(),
            missing: OnceLock::new(),
            is_sealed: AtomicBool::new(false),
        })
    }

    pub(crate) fn seal(&self) {
        self.is_sealed.store(true, Ordering::Relaxed);
    }

    /// Gives the subprogram files that have been called or named so far, each with the digest of what was read.
    pub(crate) fn subprograms(&self) -> BTreeMap<PathBuf, String> {
        locked(&self.digests).clone()
    }

    pub(super) fn is_typed(&self) -> bool {
        matches!(self.origin, Origin::Typed(_))
    }

    pub(super) fn is_macro(&self) -> bool {
        matches!(self.origin, Origin::Macro(_))
    }

    pub(super) fn skips(&self, head: &Head) -> bool {
        head.is_optional && self.skips_optional
    }

    pub(super) fn lines(&self) -> Input {
        Lines::new(match &self.origin {
            Origin::File(snapshot) => Box::new(snapshot.pass()),
            Origin::Typed(text) | Origin::Macro(text) => Box::new(io::Cursor::new(text.clone())),
        })
    }

    /// Searches the text for signs. A line that cannot be read ends the search, and is reported when its turn comes.
    pub(super) fn signs(&self) -> Signs {
        *self.signs.get_or_init(|| {
            let (mut lines, mut signs) = (self.lines(), Signs::default());
            while lines.advance().unwrap_or(false) {
                signs.gather(lines.text());
            }
            signs.open_line = lines.lacks_ending().then(|| lines.number());
            signs
        })
    }

    /// Reads the main file and all that it names, since a probe's result may lead to a call that no check has met.
    pub(super) fn main_script(&self) -> Result<Arc<Script>, String> {
        let main = self.script(&self.path, || Ok(self.lines()))?;
        let (mut unread, mut seen) = (vec![Arc::clone(&main)], BTreeSet::new());
        while let Some(script) = unread.pop() {
            for call in &script.calls {
                let is_within = script.routines.contains_key(call) || main.routines.contains_key(call);
                // A file that cannot be read is reported when it is called.
                if !is_within && seen.insert(call.1.clone()) {
                    match self.script_beside(&call.1) {
                        Ok(Some(script)) => unread.push(script),
                        _ if matches!(call.1, Label::Computed(_) | Label::Number(10_000..)) => {}
                        _ => _ = self.missing.set(call.1.clone()),
                    }
                }
            }
        }
        Ok(main)
    }

    /// Gives the names that a file beside the program may have, to hold this subroutine.
    pub(super) fn file_names(&self, label: &Label) -> Vec<String> {
        let own = self.path.extension().map(|extension| extension.to_string_lossy());
        let extensions = [own.as_deref().unwrap_or("ngc"), "ngc", "nc"];
        let stems = match label {
            Label::Name(name) if !name.contains('/') => vec![name.clone()],
            Label::Number(n) => vec![
                format!("O{n:04}"),
                format!("O{n:05}"),
                format!("o{n:04}"),
                format!("{n}"),
                format!("{n:04}"),
            ],
            _ => Vec::new(),
        };
        stems.iter().flat_map(|stem| extensions.map(|extension| format!("{stem}.{extension}"))).collect()
    }

    pub(super) fn script_beside(&self, label: &Label) -> Result<Option<Arc<Script>>, String> {
        let (names, own) =
            (self.file_names(label), self.path.parent().filter(|_| matches!(self.origin, Origin::File(_))));
        let folders = own.into_iter().chain(self.macro_folder.as_deref());
        let mut paths = folders.flat_map(|folder| names.iter().map(|name| folder.join(name)));
        let known = |path: &PathBuf| locked(&self.scripts).contains_key(path);
        let found = paths.clone().find(known).or_else(|| paths.find(|path| path.is_file()));
        let Some(path) = found else { return Ok(None) };
        let open = || {
            if self.is_sealed.load(Ordering::Relaxed) {
                return Err(format!(
                    "{} was not among the job's files when it was checked; call it by a number or name that is \
                     written out",
                    path.display()
                ));
            }
            let snapshot = Snapshot::take(&path)
                .map_err(|error| format!("cannot read {}: {error}; check its permissions", path.display()))?;
            locked(&self.digests).insert(path.clone(), snapshot.digest());
            Ok(Lines::new(Box::new(Arc::new(snapshot).pass()) as Box<dyn Read + Send>))
        };
        self.script(&path, open).map(Some)
    }

    fn script(
        &self,
        path: &Path,
        open: impl FnOnce() -> Result<Input, String>,
    ) -> Result<Arc<Script>, String> {
        let mut scripts = locked(&self.scripts);
        if let Some(script) = scripts.get(path) {
            return Ok(Arc::clone(script));
        }
        let room = (MAX_SCRIPT_MIB << 20).saturating_sub(scripts.values().map(|script| script.bytes).sum());
        let (mut lines, mut script) =
            (open()?, Script { path: path.into(), ends: vec![0], ..Script::default() });
        while lines
            .advance()
            .map_err(|error| format!("line {} of {}: {error}", script.length() + 1, path.display()))?
        {
            script.append(lines.text(), Head::read(lines.text()).ok().filter(|head| !self.skips(head)));
            if script.bytes > room {
                return Err(format!(
                    "a program with subroutines or loops may take {MAX_SCRIPT_MIB} MiB, and this takes more; \
                     write them out, or split the job"
                ));
            }
        }
        script.sequence_numbers.sort_unstable();
        Ok(Arc::clone(scripts.entry(path.into()).or_insert(Arc::new(script))))
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file in memory, with the lines that a jump can lead to. Lines count from 1.
#[derive(Default)]
pub(super) struct Script {
    pub(super) path: PathBuf,
    text: String,
    ends: Vec<u32>,
    bytes: usize,
    marks: BTreeMap<Label, Vec<(u32, Keyword)>>,
    /// The first line of each routine, by whether it is a `sub` and by its label.
    routines: BTreeMap<(bool, Label), u32>,
    /// The routines that the file calls by a name or number that is written out, keyed as in `routines`.
    calls: BTreeSet<(bool, Label)>,
    titles: Vec<u32>,
    /// Each N number with its line.
    sequence_numbers: Vec<(u32, u32)>,
}

impl Script {
    fn append(&mut self, line: &str, head: Option<Head>) {
        self.text.push_str(line);
        self.ends.push(self.text.len() as u32);
        self.bytes += line.len() + LINE_BYTES;
        let (Some(head), number) = (head, self.length()) else { return };
        self.sequence_numbers.extend(head.sequence_number.map(|sequence| (sequence, number)));
        match head.statement {
            Statement::Title(label) => {
                self.titles.push(number);
                self.routines.entry((false, label)).or_insert(number);
            }
            Statement::Control(label, Keyword::Call) => {
                if !self.calls.insert((true, label)) {
                    return;
                }
            }
            Statement::Control(label, keyword) => {
                if keyword == Keyword::Sub {
                    self.routines.entry((true, label.clone())).or_insert(number);
                }
                self.marks.entry(label).or_default().push((number, keyword));
            }
            _ => match called_program(Cursor::new(line, head.rest)) {
                Some(number) if self.calls.insert((false, Label::Number(number))) => {}
                _ => return,
            },
        }
        self.bytes += line.len() + LABEL_BYTES;
    }

    pub(super) fn length(&self) -> u32 {
        self.ends.len() as u32 - 1
    }

    pub(super) fn line(&self, number: u32) -> &str {
        match self.ends.get((number as usize).saturating_sub(1)..=number as usize) {
            Some(&[start, end]) => &self.text[start as usize..end as usize],
            _ => "",
        }
    }

    pub(super) fn bytes_before(&self, number: u32) -> u64 {
        self.ends.get(number as usize).map_or(self.text.len() as u64, |&end| end.into()) + u64::from(number)
    }

    pub(super) fn first_title(&self) -> Option<u32> {
        self.titles.first().copied()
    }

    pub(super) fn routine(&self, is_sub: bool, label: &Label) -> Option<u32> {
        self.routines.get(&(is_sub, label.clone())).copied()
    }

    /// Gives the marks of a label before a line, and those after it.
    pub(super) fn marks_around(&self, label: &Label, line: u32) -> [&[(u32, Keyword)]; 2] {
        let marks = self.marks.get(label).map_or(&[][..], Vec::as_slice);
        [
            &marks[..marks.partition_point(|mark| mark.0 < line)],
            &marks[marks.partition_point(|mark| mark.0 <= line)..],
        ]
    }

    /// Finds the next line after `line` that has this N, or else the first, within the same program if `own`.
    pub(super) fn numbered(&self, sequence: u32, line: u32, own: bool) -> Option<u32> {
        let following = self.titles.partition_point(|&title| title <= line);
        let first = following.checked_sub(1).map_or(0, |index| self.titles[index]);
        let last = self.titles.get(following).copied().filter(|_| own).unwrap_or(u32::MAX);
        let from = |line| {
            let index = self.sequence_numbers.partition_point(|&known| known < (sequence, line));
            self.sequence_numbers.get(index).filter(|&&(found, line)| found == sequence && line < last)
        };
        from(line + 1).or_else(|| from(first)).map(|&(_, line)| line)
    }
}

/// Gives the P of an M98 or a G65, if it is a plain number.
fn called_program(mut cursor: Cursor) -> Option<u32> {
    if !cursor.rest().contains(['P', 'p']) {
        return None;
    }
    let (mut calls, mut number) = (false, None);
    while let (Ok(false), Some(letter)) = (cursor.is_spent(), cursor.peek()) {
        cursor.offset += letter.len_utf8();
        match (letter.to_ascii_uppercase(), cursor.number().and_then(|(value, _)| whole(value))) {
            ('M', Some(98)) | ('G', Some(65)) => calls = true,
            ('P', value) => number = value,
            _ => {}
        }
    }
    number.filter(|_| calls)
}
