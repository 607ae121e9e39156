//! Remapped codes and the builder's own M-codes, which become `[macros]` and `[gcode.m_codes]`.

use crate::Configuration;
use crate::draft::{Draft, list, quoted};
use crate::equipment::{self, Answer};
use crate::ini::Entry;
use crate::report::{Report, Weight};
use crate::source::Result;
use crate::subroutines::{Subroutines, folders};

/// The Python around a remap that comes with LinuxCNC. dmac gives its macros the same values.
const STANDARD_GLUE: [&str; 4] = ["change_prolog", "change_epilog", "prepare_prolog", "prepare_epilog"];
/// The name of the macro that is written for a place to change tools at.
const APPROACH: &str = "approach_and_change";

pub(crate) struct Remaps<'a> {
    pub(crate) subroutines: Subroutines<'a>,
    /// The rows of `[macros]`, and of `[gcode.m_codes]`.
    pub(crate) macros: Draft,
    pub(crate) m_codes: Draft,
    pub(crate) changes_tools: bool,
}

pub(crate) fn read<'a>(old: &'a Configuration, report: &mut Report) -> Result<Remaps<'a>> {
    let subroutines = Subroutines::new(old.ini, report);
    let mut remaps =
        Remaps { subroutines, macros: Draft::default(), m_codes: Draft::default(), changes_tools: false };
    for entry in old.ini.take_all("RS274NGC", "REMAP") {
        remaps.remap(entry, report)?;
    }
    remaps.subroutines.add_library(report)?;
    if !remaps.changes_tools {
        remaps.approach(old, report)?;
    }
    remaps.programs(old, report);
    Ok(remaps)
}

impl Remaps<'_> {
    fn remap(&mut self, entry: &Entry, report: &mut Report) -> Result<()> {
        let (code, line) = (entry.word().to_uppercase(), &entry.line);
        let option = |name: &str| {
            entry.value.split_whitespace().find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
        };
        let number = code.strip_prefix('M').and_then(|digits| digits.parse::<u32>().ok());
        // A new code that is left out is refused in a program. A standard one would quietly do less than it did.
        let is_standard = number.map_or(!code.starts_with('G') || !code.contains('.'), |it| {
            it <= 9 || matches!(it, 19 | 30 | 48..=53 | 60..=73)
        });
        let weight = if is_standard { Weight::Stop } else { Weight::Lost };
        let fault = match option("ngc") {
            _ if number.is_none() && code != "T" => "dmac binds only M-codes and T to macros",
            None => "dmac runs no Python; write it as a G-code macro",
            Some(_) if option("argspec").is_some_and(|words| words.contains('@')) => {
                "dmac passes words by name, and not as #1 and #2; change the macro"
            }
            Some(name) if !self.subroutines.add(name, report)? => {
                "its file is not there; put it beside the INI file, and import again"
            }
            Some(_) => "",
        };
        let Some(name) = option("ngc").filter(|_| fault.is_empty()).map(|name| quoted(&name.to_lowercase()))
        else {
            report.add(weight, line, format!("{code} no longer does what it did: {fault}"));
            return Ok(());
        };
        if ["prolog", "epilog"].into_iter().filter_map(option).any(|glue| !STANDARD_GLUE.contains(&glue)) {
            report.add(
                weight.min(Weight::Check),
                line,
                "the Python before or after this macro is not run; move its checks into the macro",
            );
        }
        let row = match number {
            None => self.macros.set("tool_prepare", name),
            Some(6) => {
                self.changes_tools = true;
                report.add(Weight::Check, line, "the tool change is the old macro, unchanged; run it in `dmac sim`, and then slowly with no tool");
                self.macros.set("tool_change", name)
            }
            Some(number) => {
                let words = option("argspec")
                    .unwrap_or_default()
                    .to_uppercase()
                    .replace(|it: char| !it.is_ascii_alphabetic() || it == 'N', "");
                if option("argspec").is_some_and(|words| words.contains(['^', '>'])) {
                    report.add(Weight::Check, line, "dmac does not see to it that the spindle turns or a feed is set before this macro; test for that in it");
                }
                let words = if words.is_empty() { words } else { format!(", words = \"{words}\"") };
                self.m_codes.set(&format!("M{number}"), format!("{{ macro = {name}{words} }}"))
            }
        };
        row.from(line).if_refused(weight);
        Ok(())
    }

    /// Writes a macro for the moves that LinuxCNC made by itself before each change.
    fn approach(&mut self, old: &Configuration, report: &mut Report) -> Result<()> {
        let mut moves = Vec::new();
        for (key, block) in [("TOOL_CHANGE_QUILL_UP", "G53 G0 Z0"), ("TOOL_CHANGE_AT_G30", "G30")] {
            if old.ini.flag("EMCIO", key)? {
                moves.extend(old.ini.peek("EMCIO", key).map(|entry| (block.to_owned(), &entry.line)));
            }
        }
        if let Some(entry) = old.ini.take("EMCIO", "TOOL_CHANGE_POSITION") {
            let words = entry.text().split_whitespace();
            let place = words.map(|word| entry.line.number_in(word)).collect::<Result<Vec<_>>>()?;
            let words = "XYZABC"
                .chars()
                .zip(place)
                .filter(|(letter, _)| old.layout.axes.iter().any(|axis| axis.letter == *letter));
            moves.push((
                words.fold("G53 G0".to_owned(), |block, (letter, value)| format!("{block} {letter}{value}")),
                &entry.line,
            ));
        }
        let Some(&(_, line)) = moves.first() else { return Ok(()) };
        if let Some(&(_, line)) = moves.iter().find(|(block, _)| block == "G30") {
            let reason = "each change goes to G30; if that was all zeros, or its file is missing, add `g30` under [places]";
            report.add(Weight::Check, line, reason);
        }
        let blocks: String = moves.iter().map(|(block, line)| format!("  {block} ; from {line}\n")).collect();
        let text = format!(
            "(Goes to the place for a tool change, as the INI file asked.)\no<{APPROACH}> sub\n  G90\n{blocks}  M6\no<{APPROACH}> endsub\n"
        );
        self.subroutines.files.insert(APPROACH.into(), text);
        self.macros.set("tool_change", quoted(APPROACH)).from(line);
        if equipment::answer(old) == Answer::Hal {
            report.add(
                Weight::Check,
                line,
                format!("the moves to the changer are in macros/{APPROACH}.ngc; try them slowly"),
            );
        }
        Ok(())
    }

    /// Lists M100 to M199 as comments, since even a simulation must not run a stranger's program unasked.
    fn programs(&mut self, old: &Configuration, report: &mut Report) {
        let folders = folders(old.ini, "USER_M_PATH", report);
        for code in (100..200).map(|number| format!("M{number}")) {
            let Some(path) = folders.iter().map(|folder| folder.join(&code)).find(|path| path.is_file())
            else {
                continue;
            };
            let path = std::path::absolute(&path).unwrap_or(path).display().to_string();
            self.m_codes
                .row(format!("# {code} = {{ program = {} }}", list([&path, "{P}", "{Q}"].map(quoted))));
            report.add(Weight::Lost, None, format!("{code} runs {path}, and is refused until you have read that and uncommented its line under [gcode.m_codes]"));
        }
    }
}
