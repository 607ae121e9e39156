//! The `[drives]` table, but for the devices of a bus.

use crate::table::{Result, Table};
use crate::{BackEnd, DriveSetup, HomingMethod, Joint, MAX_POSITION_DELAY_CYCLES, Machine, Mode};

pub(super) const MODES: [(&str, Mode); 3] =
    [("position", Mode::Position), ("velocity", Mode::Velocity), ("torque", Mode::Torque)];

const COMMON_KEYS: &[&str] = &["type", "mode", "position_delay_cycles"];
const REAL_KEYS: &[&str] = &["max_missed_cycles", "watchdog_ms", "simulated_joints", "assume_zero"];
const USUAL_MISSED_CYCLES: u32 = 3;
const LONGEST_WATCHDOG_MS: f64 = 6000.0;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Simulated,
    EtherCat,
    Hal,
    Custom,
}

/// Reads what must be known before the joints are read. The back end is still the simulated one.
pub(super) fn outline(top: &Table, cycle_us: u32) -> Result<DriveSetup> {
    let mut setup = DriveSetup {
        back_end: BackEnd::Simulated,
        mode: Mode::Torque,
        position_delay_cycles: 2,
        max_missed_cycles: USUAL_MISSED_CYCLES,
        watchdog_seconds: 0.0,
        simulated_joints: Vec::new(),
        assume_zero: true,
    };
    let table = top.get("drives").map(|value| value.table()).transpose()?;
    if let Some(table) = &table {
        let own_keys: &[&[&str]] = match kind(table)? {
            Kind::Simulated => &[COMMON_KEYS],
            Kind::EtherCat => &[COMMON_KEYS, REAL_KEYS, super::bus::KEYS],
            Kind::Hal => &[COMMON_KEYS, REAL_KEYS, &["channel"]],
            Kind::Custom => &[COMMON_KEYS, REAL_KEYS],
        };
        table.allow_only(&own_keys.concat())?;
        if kind(table)? != Kind::Simulated || table.get("mode").is_some() {
            setup.mode = table
                .require("mode", "the kind of set point, as in `mode = \"position\"`")?
                .choice(&MODES)?;
        }
        setup.position_delay_cycles = table.whole_or(
            "position_delay_cycles",
            0..=MAX_POSITION_DELAY_CYCLES,
            setup.position_delay_cycles,
        )?;
        setup.max_missed_cycles = table.whole_or("max_missed_cycles", 0..=1000, setup.max_missed_cycles)?;
    }
    // It must not bite on a gap that is meant to be ridden through.
    let least_ms = f64::from((setup.max_missed_cycles + 2) * cycle_us) / 1e3;
    let mut watchdog_ms = (2.0 * least_ms).clamp(20.0, LONGEST_WATCHDOG_MS);
    if let Some(table) = &table {
        if least_ms > watchdog_ms {
            let message = "no watchdog can wait for so many missed cycles; lower `max_missed_cycles`";
            return Err(table.error(message.into()));
        }
        watchdog_ms = table.number_or("watchdog_ms", least_ms..=LONGEST_WATCHDOG_MS, watchdog_ms)?;
    }
    Ok(DriveSetup { watchdog_seconds: watchdog_ms / 1e3, ..setup })
}

fn kind(table: &Table) -> Result<Kind> {
    let kinds = [
        ("simulated", Kind::Simulated),
        ("ethercat", Kind::EtherCat),
        ("hal", Kind::Hal),
        ("custom", Kind::Custom),
    ];
    table.require("type", "one, as in `type = \"ethercat\"`")?.choice(&kinds)
}

/// Whether the joint of this name has a real drive, for when the joints are still being read.
pub(super) fn is_real(top: &Table, joint: &str) -> Result<bool> {
    let Some(table) = top.get("drives").map(|value| value.table()).transpose()? else { return Ok(false) };
    let simulated = table.get("simulated_joints").and_then(|list| list.list("").ok()).unwrap_or_default();
    Ok(kind(&table)? != Kind::Simulated
        && !simulated.iter().any(|name| name.text().is_ok_and(|name| name == joint)))
}

/// Gives a machine that is complete in all else its back end.
pub(super) fn connect(top: &Table, joint_tables: &[Table], machine: &mut Machine) -> Result<()> {
    let Some(table) = top.get("drives").map(|value| value.table()).transpose()? else { return Ok(()) };
    let kind = kind(&table)?;
    if kind == Kind::Simulated {
        return Ok(());
    }
    machine.drives.assume_zero = table.flag_or("assume_zero", false)?;
    if let Some(list) = table.get("simulated_joints") {
        for name in list.list("a list of joints, as in [\"Y\", \"Z\"]")? {
            machine.drives.simulated_joints.push(name.joint(&machine.joints)?);
        }
    }
    for (index, (joint, table)) in machine.joints.iter().zip(joint_tables).enumerate() {
        if !machine.drives.simulated_joints.contains(&index) {
            check_real(joint, table, kind)?;
        }
    }
    // The HAL module brakes the joints itself, which it cannot do once it has dropped their enables.
    if kind == Kind::Hal && table.get("watchdog_ms").is_none() {
        let stop = |joint: &Joint| {
            joint.max_velocity / joint.max_acceleration
                + joint.brake.map_or(0.0, |brake| brake.engage_seconds)
        };
        let longest = machine.joints.iter().map(stop).fold(0.0, f64::max);
        machine.drives.watchdog_seconds =
            (machine.drives.watchdog_seconds + longest).min(LONGEST_WATCHDOG_MS / 1e3);
    }
    machine.drives.back_end = match kind {
        Kind::Hal => BackEnd::Hal(channel(&table)?),
        Kind::Custom => BackEnd::Custom,
        _ => BackEnd::EtherCat(Box::new(super::bus::bus(&table, machine)?)),
    };
    let drive = machine.drives.bus().and_then(|bus| Some(bus.spindle()?.1));
    super::equipment::check_real_spindle(top, &machine.spindle, drive)?;
    if drive.is_some() {
        // The ramp is dmac's own, and the longest is a reversal.
        machine.spindle.timeout_seconds +=
            (2.0 * machine.spindle.max_rpm / machine.spindle.rpm_per_second).ceil();
    }
    Ok(())
}

/// Requires of a real joint the tables that are made up for a simulated one, since they would be a guess.
fn check_real(joint: &Joint, table: &Table, kind: Kind) -> Result<()> {
    table.require(
        "actuator",
        "a [joint.actuator] table, since the gearing of a real joint cannot be guessed",
    )?;
    let homing = table.require("homing", "a [joint.homing] table, since a real joint must find its place")?;
    if kind == Kind::Hal && matches!(joint.homing.method, HomingMethod::Drive(_)) {
        return Err(homing.error("HAL has no drive that homes itself; choose another `method`".into()));
    }
    Ok(())
}

fn channel(table: &Table) -> Result<String> {
    let Some(value) = table.get("channel") else { return Ok("dmac".to_owned()) };
    match value.text()? {
        name if name.len() <= 32 && name.is_ascii() && super::is_plain_name(name) => Ok(name.to_owned()),
        _ => Err(value.error("this cannot name a channel; use up to 32 letters, digits, _ and -".into())),
    }
}
