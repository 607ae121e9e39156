//! The INI file and what it includes. No INI crate keeps line numbers, or knows `#INCLUDE`.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use dmac_text::Diagnostic;

use crate::report::{Report, Weight};
use crate::source::{self, Line, Result};

const DEEPEST_INCLUDE: usize = 16;

pub(crate) struct Entry {
    pub(crate) section: String,
    pub(crate) key: String,
    pub(crate) value: String,
    pub(crate) line: Line,
    /// Something has carried it over or reported it.
    pub(crate) is_settled: Cell<bool>,
}

impl Entry {
    /// The value's first word, since a remark may follow it.
    pub(crate) fn word(&self) -> &str {
        self.value.split([' ', '\t', '#', ';']).next().unwrap_or_default()
    }

    /// The value without the remark that may follow it.
    pub(crate) fn text(&self) -> &str {
        self.value.split(['#', ';']).next().unwrap_or_default().trim()
    }

    pub(crate) fn number(&self) -> Result<f64> {
        // What follows the number may be the rest of it, as in `1 200`.
        self.line.number_in(self.text())
    }

    pub(crate) fn flag(&self) -> Result<bool> {
        match self.word().to_lowercase().as_str() {
            "1" | "yes" | "true" | "on" => Ok(true),
            "0" | "no" | "false" | "off" | "" => Ok(false),
            other => Err(self.line.error(format!("{other:?} is neither on nor off; write YES or NO"))),
        }
    }
}

pub(crate) struct Ini {
    pub(crate) folder: PathBuf,
    pub(crate) entries: Vec<Entry>,
    /// The lines that are neither a comment, a section nor a setting.
    pub(crate) strays: Vec<Line>,
}

impl Ini {
    pub(crate) fn read(file: &Path, report: &mut Report) -> Result<Self> {
        let folder = file.parent().unwrap_or(Path::new("")).to_owned();
        let mut ini = Self { folder, entries: Vec::new(), strays: Vec::new() };
        ini.include(file, &mut String::new(), 0)?;
        if !ini.has_section("TRAJ") {
            let message = "this has no [TRAJ] section; give the INI file with which LinuxCNC is started";
            return Err(Diagnostic::in_file(file, message));
        }
        // A template is kept below the folder that it is copied to and started in.
        if let Some(first) = ini
            .peek("HAL", "HALFILE")
            .filter(|it| it.word().contains('/') && !ini.folder.join(it.word()).exists())
            && let Ok(own) = ini.folder.join(".").canonicalize()
            && let Some(above) = own
                .ancestors()
                .find(|above| Path::new(first.word()).parent().is_some_and(|it| above.join(it) == own))
        {
            report.add(
                Weight::Assumed,
                &first.line,
                format!("the configuration's paths are taken to start from {}", above.display()),
            );
            ini.folder = above.to_owned();
        }
        Ok(ini)
    }

    fn include(&mut self, file: &Path, section: &mut String, depth: usize) -> Result<()> {
        for line in source::lines(file)? {
            let text = line.text.as_str();
            if let Some(name) = text.strip_prefix("#INCLUDE").filter(|rest| rest.starts_with([' ', '\t'])) {
                let name = name.trim();
                let beside = file.parent().and_then(|folder| source::find(folder, name));
                let path = source::find(&self.folder, name).or(beside).ok_or_else(|| {
                    line.error(format!("there is no file {name}; put it beside this one, or remove the line"))
                })?;
                if depth == DEEPEST_INCLUDE {
                    return Err(line.error("these files include each other without end; remove this line"));
                }
                self.include(&path, section, depth + 1)?;
            } else if text.starts_with(['#', ';']) {
                continue;
            } else if let Some(rest) = text.strip_prefix('[') {
                let (name, _) =
                    rest.split_once(']').ok_or_else(|| line.error("this section has no ]; add it"))?;
                *section = name.trim().to_owned();
            } else if let Some((key, value)) = text.split_once('=') {
                let (key, value) = (key.trim().to_owned(), value.trim().to_owned());
                self.entries.push(Entry {
                    section: section.clone(),
                    key,
                    value,
                    line,
                    is_settled: false.into(),
                });
            } else {
                self.strays.push(line);
            }
        }
        Ok(())
    }

    pub(crate) fn has_section(&self, section: &str) -> bool {
        self.entries.iter().any(|entry| entry.section == section)
    }

    /// Looks at a setting, and leaves it to be reported. Of two with one name, LinuxCNC takes the first.
    pub(crate) fn peek(&self, section: &str, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.section == section && entry.key == key)
    }

    /// Takes a setting, which the caller must carry over or report.
    pub(crate) fn take(&self, section: &str, key: &str) -> Option<&Entry> {
        self.peek(section, key).inspect(|entry| entry.is_settled.set(true))
    }

    pub(crate) fn take_all(&self, section: &str, key: &str) -> Vec<&Entry> {
        let all = self.entries.iter().filter(|entry| entry.section == section && entry.key == key);
        all.inspect(|entry| entry.is_settled.set(true)).collect()
    }

    pub(crate) fn number(&self, section: &str, key: &str) -> Result<Option<(f64, &Line)>> {
        self.take(section, key).map(|entry| Ok((entry.number()?, &entry.line))).transpose()
    }

    pub(crate) fn number_or(&self, section: &str, key: &str, usual: f64) -> Result<f64> {
        Ok(self.number(section, key)?.map_or(usual, |(number, _)| number))
    }

    pub(crate) fn flag(&self, section: &str, key: &str) -> Result<bool> {
        self.take(section, key).map_or(Ok(false), Entry::flag)
    }
}
