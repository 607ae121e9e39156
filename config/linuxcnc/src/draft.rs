//! The machine file while it is being written. Each line knows where it came from, so that one that dmac refuses can be
//! taken out and reported.

use std::fmt::Display;
use std::path::Path;

use dmac_config::Machine;
use dmac_text::Diagnostic;
use toml_writer::ToTomlValue;

use crate::report::{Report, Weight};
use crate::source::{Line, Result};

/// What stands before a line that is held back.
pub(crate) const HELD: &str = "#! ";

#[derive(Clone)]
pub(crate) struct Row {
    text: String,
    remark: String,
    source: Option<Line>,
    /// What it means if this row is refused. Without it, the import fails.
    if_refused: Option<Weight>,
}

impl Row {
    pub(crate) fn from<'a>(&mut self, line: impl Into<Option<&'a Line>>) -> &mut Self {
        self.source = line.into().cloned();
        self
    }

    pub(crate) fn remark(&mut self, remark: impl Display) -> &mut Self {
        self.remark = remark.to_string();
        self
    }

    pub(crate) fn if_refused(&mut self, weight: Weight) -> &mut Self {
        self.if_refused = Some(weight);
        self
    }

    fn is_heading(&self) -> bool {
        self.text.starts_with('[')
    }
}

#[derive(Clone, Default)]
pub(crate) struct Draft(Vec<Row>);

impl Draft {
    pub(crate) fn row(&mut self, text: impl Display) -> &mut Row {
        self.0.push(Row { text: text.to_string(), remark: String::new(), source: None, if_refused: None });
        self.0.last_mut().expect("a row was just added")
    }

    pub(crate) fn set(&mut self, key: &str, value: impl Display) -> &mut Row {
        self.row(format!("{key} = {value}"))
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives each line of the file, with the index of its row.
    fn lines(&self) -> Vec<(usize, String)> {
        let mut lines = Vec::new();
        for (index, row) in self.0.iter().enumerate() {
            let source = row.source.iter().map(Line::to_string);
            let notes: Vec<String> = source.chain([row.remark.clone()]).filter(|it| !it.is_empty()).collect();
            let text = if notes.is_empty() {
                row.text.clone()
            } else {
                format!("{} # {}", row.text, notes.join("; "))
            };
            lines.extend(row.is_heading().then(|| (index, String::new())));
            lines.push((index, text.replace(char::is_control, " ")));
        }
        lines
    }

    pub(crate) fn text(&self) -> String {
        self.lines().into_iter().map(|(_, line)| line + "\n").collect()
    }

    /// Takes out, and reports, each row that dmac refuses. A heading takes its table with it.
    pub(crate) fn settle(&mut self, ending: &str, origin: &Path, report: &mut Report) -> Result<()> {
        while let Err(error) = Machine::from_toml(&(self.text() + ending), origin) {
            let found = error.line().and_then(|line| Some(self.lines().get(line as usize - 1)?.0));
            let row = found.map(|index| &self.0[index]);
            let reason = format!("dmac refuses `{}`: {}", row.map_or("", |row| &row.text), error.message());
            let (Some(index), Some(weight)) = (found, row.and_then(|row| row.if_refused)) else {
                return Err(match row.and_then(|row| row.source.as_ref()) {
                    Some(line) => line.error(reason),
                    None => Diagnostic::in_file(origin, reason),
                });
            };
            report.add(weight, self.0[index].source.as_ref(), reason);
            let rest = self.0[index + 1..].iter().take_while(|row| !row.is_heading()).count();
            self.0.drain(index..=index + if self.0[index].is_heading() { rest } else { 0 });
        }
        Ok(())
    }
}

pub(crate) fn quoted(text: &str) -> String {
    text.replace(char::is_control, " ").as_str().to_toml_value()
}

/// Rounds away what arithmetic leaves in a number's last digits.
pub(crate) fn tidy(number: f64) -> f64 {
    (number * 1e9).round() / 1e9 + 0.0
}

pub(crate) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    format!("[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}

pub(crate) fn table(pairs: &[String]) -> String {
    format!("{{ {} }}", pairs.join(", "))
}
