//! The device that turns the spindle.

use super::profile::{IN, OUT, expect_mapped};
use crate::table::{Result, Table};
use crate::{Device, Machine, Profile, SpindleDrive, SpindleMark, VelocityUnit};

pub(super) const KEYS: &[&str] = &["spindle", "reversed"];
const MARKS: [(&str, SpindleMark); 2] = [("index", SpindleMark::Index), ("sensor", SpindleMark::Sensor)];

pub(super) fn drive(
    device: &Table,
    profile: &Profile,
    machine: &Machine,
    earlier: &[Device],
) -> Result<SpindleDrive> {
    // A drive that takes its speed in CiA 402's velocity mode has no position.
    let is_inverter = profile.output(0x6042, 0).is_some();
    let keys: &[&str] =
        if is_inverter { &["gear_ratio"] } else { &["gear_ratio", "counts_per_turn", "mark"] };
    let table = device.table_or_empty("spindle", keys)?;
    if earlier.iter().any(|device| device.spindle.is_some()) {
        return Err(table.error("another device turns the spindle already; remove one".into()));
    }
    let counts =
        (!is_inverter).then(|| table.require("counts_per_turn", "the counts to a turn of its motor"));
    let drive = SpindleDrive {
        reversed: device.flag_or("reversed", false)?,
        gear_ratio: table.number_or("gear_ratio", 1e-2..=1e2, 1.0)?,
        counts_per_turn: counts.map(|counts| counts?.number(1.0..=1e10)).transpose()?,
        mark: table.get("mark").map(|mark| mark.choice(&MARKS)).transpose()?,
    };
    if drive.mark == Some(SpindleMark::Index) && drive.gear_ratio != 1.0 {
        let message = "a geared motor's index pulse does not tell the spindle's angle; fit a sensor, and set `mark = \"sensor\"`";
        return Err(table.error(message.into()));
    }

    let [target, actual] = if is_inverter { [0x6042_0010, 0x6044_0010] } else { [0x60FF_0020, 0x6064_0020] };
    let mut needs = [(OUT, 0x6040_0010), (IN, 0x6041_0010), (OUT, target), (IN, actual)]
        .map(|(way, word)| (way, word, "a spindle"))
        .to_vec();
    if drive.mark.is_some() {
        let latch = [(OUT, 0x60B8_0010), (IN, 0x60B9_0010), (IN, 0x60BA_0020)];
        needs.extend(latch.map(|(way, word)| (way, word, "latching the spindle's mark")));
    }
    expect_mapped(device, (profile, 0), &needs)?;

    let Some(steps) = drive.steps_per_rpm(profile.units.velocity) else {
        return Err(device.error(
            "a spindle needs its drive's unit of velocity, which for an inverter is in rpm; give `units` the \
             `velocity` and `velocity_step` of its manual"
                .into(),
        ));
    };
    let most_rpm = if is_inverter { f64::from(i16::MAX) } else { f64::from(i32::MAX) } / steps.abs();
    if machine.spindle.max_rpm.is_finite() && machine.spindle.max_rpm > most_rpm {
        return Err(device.error(format!(
            "this drive can be told {most_rpm:.0} rpm at most; lower `max_rpm`, or give the drive a coarser unit"
        )));
    }
    Ok(drive)
}

impl SpindleDrive {
    /// Gives the steps of the drive's velocity to one rpm clockwise at the spindle, if its `unit` tells that.
    pub fn steps_per_rpm(&self, unit: Option<VelocityUnit>) -> Option<f64> {
        let at_motor = match unit? {
            VelocityUnit::Rpm(step) => 1.0 / step,
            VelocityUnit::CountsPerSecond(step) => self.counts_per_turn? / (60.0 * step),
        };
        Some(at_motor * self.turns_per_turn())
    }

    /// Gives the drive's turns to a clockwise turn of the spindle.
    pub fn turns_per_turn(&self) -> f64 {
        if self.reversed { -self.gear_ratio } else { self.gear_ratio }
    }
}
