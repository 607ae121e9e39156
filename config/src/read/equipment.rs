//! The `[spindle]`, `[probe]` and `[places]` tables.

use dmac_geometry::Vec3;

use crate::table::{Result, Table};
use crate::{Easing, Gear, Io, Probe, Spindle, SpindleDrive, Tapping};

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
    "run_down",
    "gear",
    "modbus",
    "load_input",
    "ease_above_percent",
    "ease_to_percent",
];

pub(super) fn spindle(top: &Table, io: &Io) -> Result<Spindle> {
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
    let least_feed = table.number_or("ease_to_percent", 1.0..=100.0, 20.0)? / 100.0;
    let eases_above = table.get("ease_above_percent").map(|load| load.number(1.0..=300.0)).transpose()?;
    Ok(Spindle {
        run_down_seconds: table.number_or("run_down", 0.0..=600.0, 10.0)?,
        load_input: table.get("load_input").map(|name| io.analogue_input(&name)).transpose()?,
        easing: eases_above.map(|percent| Easing { load: percent / 100.0, least_feed }),
        mark_angle: table.get("mark_angle").map(|angle| angle.number(-360.0..=360.0)).transpose()?,
        max_rpm,
        by_hand,
        relative_lengths: table.flag_or("relative_lengths", false)?,
        wait_for_speed,
        reversible: table.flag_or("reversible", true)?,
        timeout_seconds: table.number_or("timeout", 0.01..=600.0, 20.0)?,
        tapping: table.get("tapping").map(|kind| kind.choice(&kinds)).transpose()?,
        rpm_per_second: table.number_or("rpm_per_second", 10.0..=1e6, 2000.0)?,
        max_tapping_error: table.length_or("max_tapping_error", 0.005..=10.0, 0.1)?,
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
    if drive.is_none() && table.get("modbus").is_none() && table.get("ease_above_percent").is_some() {
        table.require(
            "load_input",
            "the analogue input that gives the load, since no drive on the bus does",
        )?;
    }
    if let Some(gear) =
        table.each("gear")?.first().filter(|_| drive.is_some_and(|drive| drive.counts_per_turn.is_some()))
    {
        return Err(gear.error("a servo on the bus has one `gear_ratio`; remove the gears".into()));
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

pub(super) fn gears(top: &Table, io: &Io, spindle: &Spindle) -> Result<Vec<Gear>> {
    let mut gears: Vec<Gear> = Vec::new();
    for table in top.table_or_empty("spindle", SPINDLE_KEYS)?.each("gear")? {
        table.allow_only(&["name", "min_rpm", "max_rpm", "output", "engaged"])?;
        let slower = gears.last().map_or(0.0, |gear| gear.max_rpm);
        let top_speed = table.require("max_rpm", "the spindle's top speed in this gear")?;
        let max_rpm = top_speed.number(1.0..=1e6)?;
        let gear = Gear {
            name: table.require("name", "one, as in `name = \"low\"`")?.text()?.to_owned(),
            min_rpm: table.number_or("min_rpm", 0.0..=max_rpm, 0.0)?,
            max_rpm,
            output: table.get("output").map(|name| io.output(&name)).transpose()?,
            engaged: io.contact_at(&table, "engaged")?,
        };
        let fault = if max_rpm <= slower || max_rpm > spindle.max_rpm || spindle.max_rpm.is_infinite() {
            "list the gears from the slowest to the fastest, and give [spindle] the `max_rpm` of that one"
        } else if gear.output.is_none() && gear.engaged.is_none() {
            "nothing tells that this gear is in; give its `output`, its `engaged` input, or both"
        } else if gears.first().is_some_and(|first| first.output.is_some() != gear.output.is_some()) {
            "some gears are shifted by an output and some by hand; give all an `output`, or none"
        } else {
            gears.push(gear);
            continue;
        };
        return Err(table.error(fault.into()));
    }
    if gears.last().is_some_and(|gear| gear.max_rpm != spindle.max_rpm) {
        return Err(top
            .require("spindle", "it")?
            .error("`max_rpm` is not that of the fastest gear; make the two agree".into()));
    }
    Ok(gears)
}
