//! The `[spindle]`, `[probe]`, `[places]` and `[io]` tables.

use dmac_geometry::Vec3;

use crate::table::{Result, Table};
use crate::{Probe, Spindle, Tapping};

/// The most inputs, and the most outputs. Each is one bit in a word.
const MAX_SIGNALS: usize = 32;

const SPINDLE_KEYS: &[&str] = &[
    "max_rpm",
    "by_hand",
    "relative_lengths",
    "wait_for_speed",
    "timeout",
    "reversible",
    "tapping",
    "rpm_per_second",
    "max_tapping_error",
];

pub(super) fn spindle(top: &Table) -> Result<Spindle> {
    let mut spindle = Spindle {
        max_rpm: f64::INFINITY,
        by_hand: false,
        relative_lengths: false,
        wait_for_speed: true,
        timeout_seconds: 20.0,
        reversible: true,
        tapping: None,
        rpm_per_second: 2000.0,
        max_tapping_error: 0.1,
    };
    if let Some(table) = top.table("spindle", SPINDLE_KEYS)? {
        spindle.max_rpm = table.number_or("max_rpm", 1.0..=1e6, spindle.max_rpm)?;
        spindle.by_hand = table.flag_or("by_hand", false)?;
        spindle.relative_lengths = table.flag_or("relative_lengths", false)?;
        spindle.wait_for_speed = table.flag_or("wait_for_speed", !spindle.by_hand)?;
        spindle.reversible = table.flag_or("reversible", true)?;
        spindle.timeout_seconds = table.number_or("timeout", 0.01..=600.0, spindle.timeout_seconds)?;
        let kinds = [("floating", Tapping::Floating), ("rigid", Tapping::Rigid)];
        spindle.tapping = table.get("tapping").map(|kind| kind.choice(&kinds)).transpose()?;
        spindle.rpm_per_second = table.number_or("rpm_per_second", 10.0..=1e6, spindle.rpm_per_second)?;
        spindle.max_tapping_error =
            table.number_or("max_tapping_error", 0.005..=10.0, spindle.max_tapping_error)?;
    }
    Ok(spindle)
}

/// Requires `rpm_per_second` of a real spindle that taps, since a guess at how fast it can stop would break taps.
pub(super) fn check_real_spindle(top: &Table) -> Result<()> {
    match top.table("spindle", SPINDLE_KEYS)? {
        Some(table) if table.get("tapping").is_some() => table
            .require("rpm_per_second", "a change of speed that the spindle can follow while it taps")
            .map(drop),
        _ => Ok(()),
    }
}

pub(super) fn probe(top: &Table) -> Result<Option<Probe>> {
    let Some(table) = top.table("probe", &["tool", "setter"])? else { return Ok(None) };
    Ok(Some(Probe {
        tool: table.get("tool").map(|tool| tool.whole(1..=u32::MAX)).transpose()?,
        setter: table.get("setter").map(|setter| setter.point()).transpose()?,
    }))
}

pub(super) fn places(top: &Table) -> Result<[Option<Vec3>; 2]> {
    let Some(table) = top.table("places", &["g28", "g30"])? else { return Ok([None; 2]) };
    let place = |key| table.get(key).map(|value| value.point()).transpose();
    Ok([place("g28")?, place("g30")?])
}

/// The names of the digital inputs, and those of the outputs.
pub(super) fn signals(top: &Table) -> Result<(Vec<String>, Vec<String>)> {
    match top.table("io", &["inputs", "outputs"])? {
        Some(table) => Ok((names(&table, "inputs")?, names(&table, "outputs")?)),
        None => Ok(Default::default()),
    }
}

fn names(table: &Table, key: &'static str) -> Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    let Some(list) = table.get(key) else { return Ok(names) };
    for value in list.list("a list of names, as in [\"door\", \"air\"]")? {
        let name = value.text()?;
        // A name that began with a digit could be taken for a signal's number.
        let fault = if !name.starts_with(char::is_alphabetic) || !super::is_plain_name(name) {
            format!("{name:?} cannot name a signal; begin with a letter, then use letters, digits, _ and -")
        } else if names.iter().any(|earlier| earlier.eq_ignore_ascii_case(name)) {
            format!("two {key} are named {name:?}; rename one")
        } else if names.len() == MAX_SIGNALS {
            format!("there are over {MAX_SIGNALS} {key}; remove some")
        } else {
            names.push(name.to_owned());
            continue;
        };
        return Err(value.error(fault));
    }
    Ok(names)
}
