//! The `[macros]` and `[changer]` tables, and the M-codes that call something.

use crate::table::{Result, Table, Value};
use crate::{BackEnd, Changer, ChangerKind, LONGEST_KEPT_NAME, MCode, MOST_POCKETS, Machine, Macros};

const KEYS: &[&str] =
    &["folder", "tool_change", "tool_prepare", "job_start", "job_end", "homed", "constants", "kept"];
const KINDS: [(&str, ChangerKind); 3] =
    [("manual", ChangerKind::Manual), ("fixed", ChangerKind::Fixed), ("random", ChangerKind::Random)];
/// The letters that a builder's M-code may take. The others mean something by themselves.
const ARGUMENTS: &str = "ABCDEFHIJKLPQRSTUVWXYZ";

pub(super) fn macros(top: &Table) -> Result<Macros> {
    let table = top.table_or_empty("macros", KEYS)?;
    let event = |key| table.get(key).map(|name| macro_name(&name)).transpose();
    let folder = table.get("folder").map(|folder| folder.text()).transpose()?.unwrap_or(".");
    let mut macros = Macros {
        // It is absolute, since a client reads the controller's file from another folder.
        folder: top.get("macros").and_then(|place| std::path::absolute(place.beside_file(folder)).ok()),
        tool_change: event("tool_change")?,
        tool_prepare: event("tool_prepare")?,
        job_start: event("job_start")?,
        job_end: event("job_end")?,
        homed: event("homed")?,
        ..Macros::default()
    };
    for (section, entries) in table.named_values("constants")? {
        for (name, value) in entries.table()?.entries() {
            if macros
                .constants
                .insert(format!("[{section}]{name}").to_lowercase(), value.number(-1e12..=1e12)?)
                .is_some()
            {
                return Err(
                    value.error(format!("`{name}` is given twice, since G-code ignores case; remove one"))
                );
            }
        }
    }
    for (name, value) in table.named_values("kept")? {
        let is_named = name.starts_with('_') && super::is_plain_name(name) && name.len() <= LONGEST_KEPT_NAME;
        let number = name.parse::<u32>().ok().filter(|number| (34..=5000).contains(number));
        if !(is_named && name.is_ascii()) && number.is_none() {
            return Err(value.error(format!(
                "{name:?} cannot be kept; give a number from 34 to 5000, or a name of up to {LONGEST_KEPT_NAME} letters that begins with _"
            )));
        }
        macros
            .kept
            .insert(number.map_or(name.to_lowercase(), |it| it.to_string()), value.number(-1e12..=1e12)?);
    }
    Ok(macros)
}

fn macro_name(value: &Value) -> Result<String> {
    match value.text()? {
        name if super::is_plain_name(name) && name == name.to_lowercase() => Ok(name.to_owned()),
        _ => Err(value.error(
            "this cannot name a macro; give its subroutine's name in lower case, with no folder or .ngc"
                .into(),
        )),
    }
}

/// Reads an M-code that is given as a table.
pub(super) fn m_code(table: &Table, macros: &Macros) -> Result<MCode> {
    table.allow_only(&["macro", "words", "program", "timeout"])?;
    if let Some(list) = table.get("program") {
        table.allow_only(&["program", "timeout"])?;
        let items = list.list("the program and each argument, as in [\"./notify\", \"{P}\"]")?;
        let mut command =
            items.iter().map(|item| item.text().map(String::from)).collect::<Result<Vec<_>>>()?;
        let is_named = |letter: &u8| {
            command.iter().skip(1).any(|text| text.contains(&format!("{{{}}}", char::from(*letter))))
        };
        let words = ARGUMENTS.bytes().filter(is_named).collect();
        let program =
            command.first_mut().ok_or_else(|| list.error("this names no program; give one".into()))?;
        if program.contains('/') {
            let path = list.beside_file(program);
            *program = std::path::absolute(&path).unwrap_or(path).display().to_string();
        }
        return Ok(MCode::Program {
            command,
            words,
            timeout_seconds: table.number_or("timeout", 0.1..=86_400.0, 60.0)?,
        });
    }
    let name = table.require("macro", "the name of a macro, or a `program`")?;
    table.allow_only(&["macro", "words"])?;
    if macros.folder.is_none() {
        return Err(name.error(
            "the file does not say where macros are; add a [macros] table, with their `folder`".into(),
        ));
    }
    let words = match table.get("words") {
        Some(words)
            if !words.text()?.chars().all(|letter| ARGUMENTS.contains(letter.to_ascii_uppercase())) =>
        {
            return Err(words
                .error(format!("give the letters that the macro takes, as in \"PQ\", out of {ARGUMENTS}")));
        }
        Some(words) => words.text()?.to_ascii_uppercase().into_bytes(),
        None => Vec::new(),
    };
    Ok(MCode::Macro { name: macro_name(&name)?, words })
}

pub(super) fn changer(top: &Table, machine: &Machine) -> Result<Changer> {
    let Some(table) = top.table("changer", &["type", "pockets", "handshake", "timeout"])? else {
        return Ok(Changer::default());
    };
    let kind = table.require("type", "\"manual\", \"fixed\" or \"random\"")?.choice(&KINDS)?;
    let is_manual = kind == ChangerKind::Manual;
    let pockets = match is_manual {
        true => table.whole_or("pockets", 0..=MOST_POCKETS, 0)?,
        false => table.require("pockets", "how many it has")?.whole(1..=MOST_POCKETS)?,
    };
    let handshake = table.flag_or("handshake", false)?;
    if !is_manual && !handshake && machine.macros.tool_change.is_none() {
        return Err(table.error(
            "nothing works this changer; name a `tool_change` under [macros], or set `handshake = true`"
                .into(),
        ));
    } else if handshake && matches!(machine.drives.back_end, BackEnd::EtherCat(_)) {
        return Err(table.error("only HAL has the pins for `handshake`; work the changer by a macro".into()));
    }
    let timeout_seconds =
        table.number_or("timeout", 0.1..=86_400.0, if is_manual { 86_400.0 } else { 60.0 })?;
    Ok(Changer { kind, pockets, handshake, timeout_seconds })
}
