//! Reads the HAL files into commands, in the order in which LinuxCNC runs them. Nothing is run.

use std::path::{Path, PathBuf};

use crate::ini::Ini;
use crate::report::{Report, Weight};
use crate::source::{self, Line, Result};

/// Where LinuxCNC's packages keep the HAL files that configurations share.
const LIBRARY: &str = "/usr/share/linuxcnc/hallib";
const DEEPEST_SOURCE: usize = 16;

pub(crate) struct Command {
    pub(crate) line: Line,
    /// Its words, with the INI file's values put in and with no arrows. Every kind of link is written as `net`.
    pub(crate) words: Vec<String>,
    /// The INI file has every value that it names.
    pub(crate) is_whole: bool,
}

impl Command {
    pub(crate) fn word(&self, index: usize) -> &str {
        self.words.get(index).map_or("", String::as_str)
    }

    /// The value of an argument such as `count=2`.
    pub(crate) fn argument(&self, name: &str) -> Option<&str> {
        self.words.iter().find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    }
}

struct Reader<'a> {
    ini: &'a Ini,
    report: &'a mut Report,
    commands: Vec<Command>,
}

pub(crate) fn read(ini: &Ini, report: &mut Report) -> Result<Vec<Command>> {
    let mut reader = Reader { ini, report, commands: Vec::new() };
    for (files, commands) in [("HALFILE", "HALCMD"), ("POSTGUI_HALFILE", "POSTGUI_HALCMD")] {
        for entry in ini.take_all("HAL", files) {
            reader.file(entry.word(), &entry.line, 0)?;
        }
        for entry in ini.take_all("HAL", commands) {
            reader.command(&entry.value, &entry.line, 0)?;
        }
    }
    let mut commands = reader.commands;
    if ini.take("HAL", "TWOPASS").is_some() {
        merge_loads(&mut commands);
    }
    for entry in ini.take_all("HAL", "SHUTDOWN") {
        let lines = locate(ini, entry.word()).map(|path| source::lines(&path)).transpose()?;
        for line in
            lines.unwrap_or(vec![entry.line.clone()]).iter().filter(|line| !line.text.starts_with('#'))
        {
            report.add(
                Weight::Check,
                line,
                "nothing runs this at shutdown; give it to `halcmd` before HAL ends",
            );
        }
    }
    Ok(commands)
}

fn locate(ini: &Ini, name: &str) -> Option<PathBuf> {
    let shared = |name| Some(Path::new(LIBRARY).join(name));
    let path =
        name.strip_prefix("LIB:").map_or_else(|| source::find(&ini.folder, name).or(shared(name)), shared);
    path.filter(|path| path.is_file())
}

impl Reader<'_> {
    fn file(&mut self, name: &str, named_at: &Line, depth: usize) -> Result<()> {
        if depth == DEEPEST_SOURCE {
            return Err(named_at.error("these files read each other without end; remove this line"));
        }
        let reason = match locate(self.ini, name) {
            _ if name.ends_with(".tcl") => {
                "a Tcl file is a program, so it is not read, and any limit or E-stop in it is missing; with LinuxCNC \
                 running, write the whole HAL out with `halcmd save all FILE`, name that as the only HALFILE, and import again"
            }
            None => {
                "this file is not there, so any limit or E-stop in it is missing; put it there, and import again"
            }
            Some(path) => {
                return source::lines(&path)?
                    .iter()
                    .try_for_each(|line| self.command(&line.text, line, depth));
            }
        };
        self.report.add(Weight::Stop, named_at, reason);
        Ok(())
    }

    fn command(&mut self, text: &str, line: &Line, depth: usize) -> Result<()> {
        let (text, is_whole) = substitute(&words(text).join(" "), self.ini);
        let mut words = words(&text);
        words.retain(|word| !matches!(word.as_str(), "=>" | "<=" | "<=>"));
        let plain: Vec<&str> = words.iter().map(String::as_str).collect();
        let plain = match plain[..] {
            [] => return Ok(()),
            ["source", name] => return self.file(name, line, depth + 1),
            ["linkps", pin, signal] | ["linksp", signal, pin] => vec!["net", signal, pin],
            ["linkpp", first, second] => vec!["net", first, first, second],
            [pin, "=", value] => vec!["setp", pin, value],
            _ => plain,
        };
        self.commands.push(Command {
            line: line.clone(),
            words: plain.into_iter().map(String::from).collect(),
            is_whole,
        });
        Ok(())
    }
}

/// Splits a line up to its comment. Quotes hold a word together, and stay in it.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for letter in text.chars() {
        match (quote, letter) {
            (None, '#') => break,
            (None, _) if letter.is_whitespace() => {
                words.push(String::new());
                continue;
            }
            (None, '"' | '\'') => quote = Some(letter),
            (Some(open), _) if open == letter => quote = None,
            _ => {}
        }
        words.last_mut().expect("there is always a word").push(letter);
    }
    words.retain(|word| !word.is_empty());
    words
}

/// Puts in the value of each `[SECTION]KEY` and `[SECTION](KEY)`, and says whether all were found.
fn substitute(mut rest: &str, ini: &Ini) -> (String, bool) {
    let (mut text, mut is_whole) = (String::new(), true);
    while let Some((before, reference)) = rest.split_once('[')
        && let Some((section, after)) = reference.split_once(']')
    {
        let end =
            after.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(after.len());
        let (key, after) =
            after.strip_prefix('(').and_then(|it| it.split_once(')')).unwrap_or(after.split_at(end));
        text += before;
        match ini.take(section, key) {
            Some(entry) => text += &words(&entry.value).join(" "),
            None => {
                text += &format!("[{section}]{key}");
                is_whole = false;
            }
        }
        rest = after;
    }
    (text + rest, is_whole)
}

/// With `TWOPASS` a module may be loaded many times, but `halrun` needs all its instances at once.
fn merge_loads(commands: &mut Vec<Command>) {
    let mut merged: Vec<Command> = Vec::new();
    for command in commands.drain(..) {
        let is_simple = |it: &Command| it.word(0) == "loadrt" && it.words.len() <= 3;
        let count = |it: &Command| {
            if it.words.len() == 2 { Some(1) } else { it.argument("count")?.parse::<u16>().ok() }
        };
        let first = merged
            .iter_mut()
            .find(|it| is_simple(it) && is_simple(&command) && it.word(1) == command.word(1));
        let joined =
            first.as_deref().and_then(|first| match (first.argument("names"), command.argument("names")) {
                (Some(first), Some(more)) => Some(format!("names={first},{more}")),
                _ => Some(format!("count={}", count(first)?.checked_add(count(&command)?)?)),
            });
        match first.zip(joined) {
            Some((first, joined)) => drop(first.words.splice(2.., [joined])),
            None => merged.push(command),
        }
    }
    *commands = merged;
}
