//! Gathers the G-code subroutines, and the values of the INI file that they read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::draft::{Draft, quoted};
use crate::ini::Ini;
use crate::report::{Report, Weight};
use crate::source::{self, Line, Result};

/// The pins that a macro can read in dmac.
const READABLE: [&str; 2] = ["motion.digital-", "motion.analog-"];

pub(crate) struct Subroutines<'a> {
    ini: &'a Ini,
    folders: Vec<PathBuf>,
    /// The text of each, by its name.
    pub(crate) files: BTreeMap<String, String>,
    constants: BTreeMap<(&'a str, &'a str), (f64, &'a Line)>,
}

/// The folders in which LinuxCNC looks: the programs' own, and then those that `key` lists.
pub(crate) fn folders(ini: &Ini, key: &str, report: &mut Report) -> Vec<PathBuf> {
    let programs =
        ini.peek("DISPLAY", "PROGRAM_PREFIX").and_then(|entry| source::find(&ini.folder, &entry.value));
    programs.into_iter().chain(listed(ini, key, report)).collect()
}

fn listed(ini: &Ini, key: &str, report: &mut Report) -> Vec<PathBuf> {
    let Some(entry) = ini.take("RS274NGC", key) else { return Vec::new() };
    let find = |name: &str| {
        let found = source::find(&ini.folder, name);
        match &found {
            None => report.add(
                Weight::Lost,
                &entry.line,
                format!("there is no folder {name} here, so what is in it is missing"),
            ),
            Some(path) if *path != ini.folder.join(name) => {
                report.add(Weight::Assumed, &entry.line, format!("{name} is taken to be {}", path.display()))
            }
            Some(_) => {}
        }
        found
    };
    entry.value.split(':').map(str::trim).filter(|name| !name.is_empty()).filter_map(find).collect()
}

/// What stands between each `open` and the next `>`.
fn between<'t>(text: &'t str, open: &'t str) -> impl Iterator<Item = (&'t str, &'t str)> {
    text.split(open).skip(1).filter_map(|rest| rest.split_once('>'))
}

/// A block without its comments and spaces, in lower case.
fn bare(text: &str) -> String {
    let mut is_comment = false;
    let keeps = |letter: &char| {
        let was_comment = is_comment;
        is_comment = *letter == '(' || is_comment && *letter != ')';
        !is_comment && !was_comment && !letter.is_whitespace()
    };
    text.to_lowercase().chars().filter(keeps).take_while(|letter| *letter != ';').collect()
}

impl<'a> Subroutines<'a> {
    pub(crate) fn new(ini: &'a Ini, report: &mut Report) -> Self {
        let mut folders = folders(ini, "SUBROUTINE_PATH", report);
        folders.push(ini.folder.clone());
        Self { ini, folders, files: BTreeMap::new(), constants: BTreeMap::new() }
    }

    /// Adds a subroutine and all that it calls, and says whether it was found.
    pub(crate) fn add(&mut self, name: &str, report: &mut Report) -> Result<bool> {
        let own = name.to_lowercase();
        if self.files.contains_key(&own) {
            return Ok(true);
        }
        let paths = self
            .folders
            .iter()
            .flat_map(|folder| [&own, name].map(|name| folder.join(format!("{name}.ngc"))));
        let Some(path) = paths.into_iter().find(|path| path.is_file() && !name.contains('/')) else {
            return Ok(false);
        };
        let text = dmac_text::read_to_string(&path)?;
        self.files.insert(own, text.clone());
        let blocks: Vec<String> = text.lines().map(bare).collect();
        let is_defined = |name: &str| blocks.iter().any(|block| block.contains(&format!("o<{name}>sub")));
        for ((block, text), number) in blocks.iter().zip(text.lines()).zip(1..) {
            let line = Line { file: path.clone(), number, text: text.trim().to_owned() };
            self.review(block, &line, report);
            for (callee, _) in
                between(block, "o<").filter(|(name, rest)| rest.starts_with("call") && !is_defined(name))
            {
                if !self.add(callee, report)? {
                    report.add(
                        Weight::Lost,
                        &line,
                        "the subroutine that this calls was not found; put its file into `macros`",
                    );
                }
            }
        }
        Ok(true)
    }

    /// Adds the builder's other subroutines, which programs may call. LinuxCNC's own stay where they are.
    pub(crate) fn add_library(&mut self, report: &mut Report) -> Result<()> {
        for folder in
            listed(self.ini, "SUBROUTINE_PATH", report).iter().filter(|folder| !is_installed(folder))
        {
            let mut paths: Vec<PathBuf> =
                folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
            paths.sort();
            for path in
                paths.iter().filter(|path| path.is_file() && path.extension().is_some_and(|it| it == "ngc"))
            {
                let name = path.file_stem().unwrap_or_default().to_string_lossy();
                let opening = format!("o<{}>sub", name.to_lowercase());
                match dmac_text::read_to_string(path) {
                    Ok(text) if text.lines().any(|line| bare(line).contains(&opening)) => {
                        _ = self.add(&name, report)?
                    }
                    Ok(_) => {}
                    Err(error) => report.add(
                        Weight::Lost,
                        None,
                        format!("{} is left out: {}", path.display(), error.message()),
                    ),
                }
            }
        }
        Ok(())
    }

    fn review(&mut self, block: &str, line: &Line, report: &mut Report) {
        for (section, key) in between(block, "#<_ini[").filter_map(|(name, _)| name.split_once(']')) {
            let entry = self
                .ini
                .entries
                .iter()
                .find(|it| it.section.eq_ignore_ascii_case(section) && it.key.eq_ignore_ascii_case(key));
            match entry.and_then(|entry| Some((entry, entry.number().ok()?))) {
                Some((entry, value)) => {
                    _ = self.constants.insert((&entry.section, &entry.key), (value, &entry.line))
                }
                None => report.add(
                    Weight::Lost,
                    line,
                    "the INI file has no such number; add it under [macros.constants]",
                ),
            }
        }
        if between(block, "#<_hal[").any(|(name, _)| !READABLE.iter().any(|pins| name.starts_with(pins))) {
            let reason = "a macro cannot read this pin, and is refused here; bring it in on a motion.digital-in or analog-in pin, or use a constant";
            report.add(Weight::Check, line, reason);
        }
        if line.text.starts_with(";py,") || line.text.to_lowercase().contains("(py,") {
            report.add(Weight::Stop, line, "dmac takes this Python for a comment, so the macro does less than it did; write it in G-code");
        }
    }

    /// Gives the rows of `[macros]` that hold the constants.
    pub(crate) fn constants(&self) -> Draft {
        let mut draft = Draft::default();
        let key = |name: &str| {
            if name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_') {
                name.to_owned()
            } else {
                quoted(name)
            }
        };
        for (&(section, name), &(value, line)) in &self.constants {
            // A limit that a macro reads is still no limit of the machine, so it is left to be reported.
            if !crate::leftovers::is_linuxcncs(section) {
                self.ini.take(section, name);
            }
            draft
                .set(&format!("constants.{}.{}", key(section), key(name)), value)
                .from(line)
                .if_refused(Weight::Lost);
        }
        draft
    }
}

fn is_installed(folder: &Path) -> bool {
    folder.canonicalize().is_ok_and(|folder| folder.starts_with("/usr/share/linuxcnc"))
}
