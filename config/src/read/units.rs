//! What a drive's numbers mean. A profile says it, and a machine file may add to that for one device.

use super::profile::object;
use crate::table::{Result, Table};
use crate::{AccelerationUnit, Gearing, Profile, VelocityUnit};

pub(super) const KEYS: &[&str] = &["units", "gearing", "shows_following"];
const STEP: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

/// Reads a device's table. Units that were left there from another profile must not replace this one's.
pub(super) fn add(device: &Table, profile: &mut Profile) -> Result<()> {
    let before = profile.units;
    read(device, profile)?;
    let differs = before.velocity.is_some() && before.velocity != profile.units.velocity
        || before.acceleration.is_some() && before.acceleration != profile.units.acceleration;
    match device.get("units").filter(|_| differs) {
        Some(units) => Err(units.error(format!(
            "profile {} states other units; remove these, or if the drive is set so, correct a copy of the profile",
            profile.name
        ))),
        None => Ok(()),
    }
}

pub(super) fn read(top: &Table, profile: &mut Profile) -> Result<()> {
    let keys = ["velocity", "velocity_step", "acceleration", "acceleration_step", "ramp_rpm", "torque_step"];
    let (table, units) = (top.table_or_empty("units", &keys)?, &mut profile.units);
    let step = table.number_or("velocity_step", STEP, 1.0)?;
    let choices = [("counts/s", VelocityUnit::CountsPerSecond(step)), ("rpm", VelocityUnit::Rpm(step))];
    let stepped = table.get("velocity_step").map(|_| choices[0].1);
    let named = table.get("velocity").map(|unit| unit.choice(&choices)).transpose()?;
    units.velocity = named.or(stepped).or(units.velocity);
    units.acceleration = acceleration(&table)?.or(units.acceleration);
    units.torque_step = table.number_or("torque_step", 1e-9..=1.0, units.torque_step)?;

    if let Some(table) = top.table("gearing", &["encoder_counts", "times", "over"])? {
        let objects = |key| {
            let items = table
                .get(key)
                .map(|list| list.list("a list of objects, as in [0x6091_01_20]"))
                .transpose()?;
            items.iter().flatten().map(object).collect::<Result<_>>()
        };
        let encoder_counts =
            table.get("encoder_counts").map(|counts| counts.wholes(1..=u32::MAX)).transpose()?;
        profile.gearing = Some(Gearing {
            encoder_counts: encoder_counts.unwrap_or_default(),
            times: objects("times")?,
            over: objects("over")?,
        });
    }
    profile.hides_following = !top.flag_or("shows_following", !profile.hides_following)?;
    Ok(())
}

fn acceleration(table: &Table) -> Result<Option<AccelerationUnit>> {
    let Some(unit) = table.get("acceleration") else {
        let stray = table.get("acceleration_step").or(table.get("ramp_rpm"));
        return stray
            .map_or(Ok(None), |value| Err(value.error("this has no unit; add `acceleration`".into())));
    };
    let step = table.number_or("acceleration_step", STEP, 1.0)?;
    let choices = [
        ("counts/s2", Some(AccelerationUnit::CountsPerSecondSquared(step))),
        ("rpm/s", Some(AccelerationUnit::RpmPerSecond(step))),
        ("ms", None),
    ];
    if let Some(unit) = unit.choice(&choices)? {
        return Ok(Some(unit));
    }
    let rpm = table.require("ramp_rpm", "the speed that the time is counted to, as in `ramp_rpm = 3000`")?;
    Ok(Some(AccelerationUnit::MillisecondsTo(rpm.number(1.0..=1e6)? / step)))
}
