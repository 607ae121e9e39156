//! What was not carried over, and why.

use std::fmt::Display;
use std::path::Path;

use crate::source::Line;

/// How much a finding matters, from the most to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Weight {
    /// The machine must not move until this is settled, so its drives stay simulated.
    Stop,
    /// It bears on safety or on where the machine goes.
    Check,
    /// Something that the machine did is gone.
    Lost,
    /// dmac needs a value that the configuration does not have.
    Assumed,
    /// It served only LinuxCNC's own programs, or did nothing.
    Unneeded,
}

const HEADINGS: [(Weight, &str); 5] = [
    (Weight::Stop, "STOP: THE MACHINE MUST NOT MOVE UNTIL THESE ARE SETTLED"),
    (Weight::Check, "SAFETY: CHECK THESE BEFORE THE FIRST MOVE"),
    (Weight::Lost, "Not carried over"),
    (Weight::Assumed, "Assumed"),
    (Weight::Unneeded, "Not carried over, and not needed"),
];

#[derive(Clone, PartialEq)]
struct Finding {
    weight: Weight,
    line: Option<Line>,
    reason: String,
}

#[derive(Clone, Default)]
pub struct Report(Vec<Finding>);

impl Report {
    pub(crate) fn add<'a>(
        &mut self,
        weight: Weight,
        line: impl Into<Option<&'a Line>>,
        reason: impl Display,
    ) {
        let finding = Finding { weight, line: line.into().cloned(), reason: reason.to_string() };
        if !self.0.contains(&finding) {
            self.0.push(finding);
        }
    }

    pub fn count(&self, weight: Weight) -> usize {
        self.0.iter().filter(|finding| finding.weight == weight).count()
    }

    /// Gives the findings of one weight, each in one line. A reason that many lines share is given once.
    pub fn summary(&self, weight: Weight) -> Vec<String> {
        let sum_up = |(reason, lines): (&str, Vec<&Line>)| match lines[..] {
            [] => reason.to_owned(),
            [line] => format!("{line}: {reason}"),
            [line, ..] => format!("{line} and {} more: {reason}", lines.len() - 1),
        };
        self.by_reason(weight).into_iter().map(sum_up).collect()
    }

    fn by_reason(&self, weight: Weight) -> Vec<(&str, Vec<&Line>)> {
        let mut groups: Vec<(&str, Vec<&Line>)> = Vec::new();
        for finding in self.0.iter().filter(|finding| finding.weight == weight) {
            match groups.iter_mut().find(|(reason, _)| *reason == finding.reason) {
                Some((_, lines)) => lines.extend(&finding.line),
                None => groups.push((&finding.reason, finding.line.iter().collect())),
            }
        }
        groups
    }

    /// Gives the whole report. Files in `folder` are named from there.
    pub(crate) fn text(&self, folder: &Path) -> String {
        let mut text = String::new();
        for (weight, heading) in HEADINGS.into_iter().filter(|&(weight, _)| self.count(weight) > 0) {
            text += &format!("\n{heading}\n{}\n", "=".repeat(heading.len()));
            for (reason, lines) in self.by_reason(weight) {
                text += &format!("\n* {reason}\n");
                for line in lines {
                    let file = line.file.strip_prefix(folder).unwrap_or(&line.file);
                    let words: Vec<&str> = line.text.split_whitespace().collect();
                    text += &format!("    {}:{}: {}\n", file.display(), line.number, words.join(" "));
                }
            }
        }
        text
    }
}
