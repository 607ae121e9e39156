//! The `[spindle]`, `[probe]`, `[places]` and `[io]` tables.

use dmac_geometry::Vec3;

use crate::table::{Result, Table};
use crate::{Probe, Spindle, SpindleDrive, Tapping};

/// The most inputs, and the most outputs. Each is one bit in a word.
const MAX_SIGNALS: usize = 32;

const SPINDLE_KEYS: &[&str] = &[
    "max_rpm",
    "by_hand",
    "relative_lengths",
    "wait_for_speed",
    "timeout",
    "reversible",
    "mark_angle",
    "tapping",
    "rpm_per_second",
    "max_tapping_error",
];

pub(super) fn spindle(top: &Table) -> Result<Spindle> {
    let table = top.table_or_empty("spindle", SPINDLE_KEYS)?;
    let max_rpm = table.number_or("max_rpm", 1.0..=1e6, f64::INFINITY)?;
    let by_hand = table.flag_or("by_hand", false)?;
    let kinds = [("floating", Tapping::Floating), ("rigid", Tapping::Rigid)];
    let wait_for_speed = table.flag_or("wait_for_speed", !by_hand)?;
    if let Some(angle) = table.get("mark_angle").filter(|_| by_hand || !wait_for_speed) {
        return Err(
            angle.error("orientation needs `by_hand = false` and `wait_for_speed = true`; set those".into())
        );
    }
    Ok(Spindle {
        mark_angle: table.get("mark_angle").map(|angle| angle.number(-360.0..=360.0)).transpose()?,
        max_rpm,
        by_hand,
        relative_lengths: table.flag_or("relative_lengths", false)?,
        wait_for_speed,
        reversible: table.flag_or("reversible", true)?,
        timeout_seconds: table.number_or("timeout", 0.01..=600.0, 20.0)?,
        tapping: table.get("tapping").map(|kind| kind.choice(&kinds)).transpose()?,
        rpm_per_second: table.number_or("rpm_per_second", 10.0..=1e6, 2000.0)?,
        max_tapping_error: table.number_or("max_tapping_error", 0.005..=10.0, 0.1)?,
    })
}

/// Requires of a real spindle what would otherwise be a guess. `drive` is its drive on the bus, if it has one.
pub(super) fn check_real_spindle(top: &Table, spindle: &Spindle, drive: Option<SpindleDrive>) -> Result<()> {
    let table = top.table_or_empty("spindle", SPINDLE_KEYS)?;
    if drive.is_some() {
        table.require("max_rpm", "the top speed of the spindle on the bus, under [spindle]")?;
        if spindle.by_hand || !spindle.wait_for_speed {
            return Err(
                table.error("the spindle is on the bus; remove `by_hand` and `wait_for_speed`".into())
            );
        }
    }
    if drive.is_some() || spindle.tapping.is_some() {
        table
            .require("rpm_per_second", "a change of speed that the spindle can follow, while it taps too")?;
    }
    match table.get("mark_angle") {
        Some(angle) if drive.and_then(|drive| drive.mark).is_none() => Err(angle.error(
            "only a servo on the bus can be oriented; give its `spindle` a `mark`, or remove this".into(),
        )),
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
    let table = top.table_or_empty("places", &["g28", "g30"])?;
    let place = |key| table.get(key).map(|value| value.point()).transpose();
    Ok([place("g28")?, place("g30")?])
}

/// The names of the digital inputs, and those of the outputs.
pub(super) fn signals(top: &Table) -> Result<(Vec<String>, Vec<String>)> {
    let table = top.table_or_empty("io", &["inputs", "outputs"])?;
    Ok((names(&table, "inputs")?, names(&table, "outputs")?))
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
