//! The tool table, which becomes the `[[tool]]` tables.

use crate::draft::Draft;
use crate::ini::Ini;
use crate::report::{Report, Weight};
use crate::source::{self, Line, Result};

pub(crate) struct ToolRow {
    number: u32,
    pub(crate) pocket: Option<u32>,
    pub(crate) length: f64,
    diameter: Option<f64>,
    remark: String,
    line: Line,
}

pub(crate) fn read(ini: &Ini, report: &mut Report) -> Result<Vec<ToolRow>> {
    let Some(entry) = ini.take("EMCIO", "TOOL_TABLE") else { return Ok(Vec::new()) };
    let Some(path) = source::find(&ini.folder, &entry.value) else {
        report.add(
            Weight::Check,
            &entry.line,
            "this file is not there, so no tool is known; put it there and import again, or measure them",
        );
        return Ok(Vec::new());
    };
    let mut tools = Vec::new();
    for line in source::lines(&path)?.into_iter().filter(|line| !line.text.starts_with([';', '#'])) {
        match row(&line, report) {
            Ok(tool) if tool.number == 0 => report.add(Weight::Unneeded, &line, "tool 0 is no tool"),
            Ok(tool) => tools.push(tool),
            Err(error) => {
                report.add(Weight::Check, &line, format!("this tool is left out: {}", error.message()))
            }
        }
    }
    Ok(tools)
}

fn row(line: &Line, report: &mut Report) -> Result<ToolRow> {
    let (words, remark) = line.text.split_once(';').unwrap_or((&line.text, ""));
    let mut values: Vec<(char, f64)> = Vec::new();
    for word in words.split_whitespace() {
        let letter = word.chars().next().unwrap_or_default().to_ascii_uppercase();
        if !"TPXYZABCUVWDIJQ".contains(letter) || values.iter().any(|(earlier, _)| *earlier == letter) {
            return Err(line
                .error(format!("{word:?} has no place here; write a tool as in `T1 P1 Z42.5 D6 ;remark`")));
        }
        values.push((letter, line.number_in(&word[1..])?));
    }
    let value = |letter| values.iter().find(|(known, _)| *known == letter).map(|(_, value)| *value);
    let whole = |letter| match value(letter) {
        Some(value) if value.fract() != 0.0 || !(0.0..=u32::MAX.into()).contains(&value) => {
            Err(line.error(format!("{letter} is {value}; give a whole number from 0 on")))
        }
        value => Ok(value.map(|value| value as u32)),
    };
    if values.iter().any(|(letter, value)| !"TPZD".contains(*letter) && *value != 0.0) {
        report.add(
            Weight::Check,
            line,
            "a tool has only a length and a diameter in dmac, so its other offsets are lost",
        );
    } else if value('D').is_some_and(|diameter| diameter < 0.0) {
        report.add(Weight::Check, line, "a negative diameter is left out; set it as the tool's wear, with `compensation = \"wear\"` under [gcode]");
    }
    Ok(ToolRow {
        number: whole('T')?.ok_or_else(|| line.error("it has no number; add one, as in T1"))?,
        pocket: whole('P')?,
        length: value('Z').unwrap_or(0.0),
        diameter: value('D').filter(|&diameter| diameter > 0.0),
        remark: remark.trim().to_owned(),
        line: line.clone(),
    })
}

pub(crate) fn write(tools: &[ToolRow], pockets: u32, draft: &mut Draft, report: &mut Report) {
    for (index, tool) in tools.iter().enumerate() {
        if tools.iter().filter(|other| other.number == tool.number).count() > 1 {
            report.add(
                Weight::Check,
                &tool.line,
                "this tool is listed more than once, so it is left out; add the right one as a [[tool]]",
            );
            continue;
        } else if tool.length == 0.0 {
            report.add(
                Weight::Check,
                &tool.line,
                "this tool has a length of zero, as it had; measure it unless it is the reference",
            );
        }
        draft.row("[[tool]]").from(&tool.line).remark(&tool.remark).if_refused(Weight::Check);
        draft.set("number", tool.number).from(&tool.line);
        draft.set("length", tool.length).from(&tool.line).if_refused(Weight::Check);
        if let Some(diameter) = tool.diameter {
            draft.set("diameter", diameter).from(&tool.line).if_refused(Weight::Check);
        }
        match tool.pocket.filter(|_| pockets > 0) {
            Some(pocket) if (1..=pockets).contains(&pocket) && tools[..index].iter().all(|other| other.pocket != tool.pocket) => {
                draft.set("pocket", pocket);
            }
            Some(_) => report.add(Weight::Check, &tool.line, "this pocket is the spindle, another tool's, or beyond the last, so the tool has none; give it one"),
            None if tool.pocket.is_some() => report.add(Weight::Unneeded, None, "tools are changed by hand, so their pockets are left out"),
            None => {}
        }
    }
}
