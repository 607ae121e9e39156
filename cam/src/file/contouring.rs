//! The keys of `profile`, `pocket` and `drill`.

use dmac_config::Cutter;
use dmac_config::table::{Result, Table, Value};

use super::curve::places;
use super::{ROUGHNESS, one_of};
use crate::plan::{Drill, Finish, Pocket, Profile, Side, Steps, Strategy, TabPlaces, Tabs};

const LENGTH: std::ops::RangeInclusive<f64> = 1e-3..=1000.0;

pub(super) fn profile(table: &Table, cutter: &Cutter) -> Result<Strategy> {
    let sides = [("outside", Side::Outside), ("inside", Side::Inside), ("on", Side::On)];
    let side = table.get("side").map_or(Ok(Side::Outside), |value| value.choice(&sides))?;
    let needs_side =
        ["allowance", "finish_allowance"].into_iter().find_map(|key| Some((key, table.get(key)?)));
    if let Some((key, value)) = needs_side.filter(|_| side == Side::On) {
        return Err(value.error(format!(
            "a cut on the line leaves nothing on either side; remove `{key}`, or choose a `side`"
        )));
    }
    Ok(Strategy::Profile(Profile {
        side,
        climbs: climbs(table)?,
        step_down: table.length_or("step_down", LENGTH, cutter.radius)?,
        ramp_angle: table.get("ramp_angle").map(|value| value.number(0.1..=89.0)).transpose()?,
        lead_length: table.length_or(
            "lead_length",
            0.0..=1000.0,
            if side == Side::On { 0.0 } else { cutter.radius },
        )?,
        tabs: table.get("tabs").map(|value| tabs(&value, cutter)).transpose()?,
        finish: finish(table, cutter)?,
    }))
}

pub(super) fn pocket(table: &Table, cutter: &Cutter) -> Result<Strategy> {
    Ok(Strategy::Pocket(Pocket { steps: steps(table, cutter)?, finish: finish(table, cutter)? }))
}

pub(super) fn drill(table: &Table, cutter: &Cutter) -> Result<Strategy> {
    let diameters = |value: Value| {
        let [least, most] = value.items("the least and the greatest, as in [5, 8]")?;
        let least = least.length(0.0..=1e4)?;
        Ok([least, most.length(least..=1e4)?])
    };
    if let Some(value) = table.get("allowance") {
        return Err(value
            .error("a drill leaves no allowance; remove it, and give a `depth` or a smaller tool".into()));
    }
    Ok(Strategy::Drill(Drill {
        diameters: table.get("diameters").map(diameters).transpose()?,
        peck: table.length_or("peck", 0.01..=1e4, 2.0 * cutter.radius)?,
        breaks_chips: table
            .get("retract")
            .map_or(Ok(false), |value| value.choice(&[("full", false), ("short", true)]))?,
    }))
}

fn finish(table: &Table, cutter: &Cutter) -> Result<Finish> {
    Ok(Finish {
        roughness: table.get("roughness").map(|value| value.number(ROUGHNESS)).transpose()?,
        skin: table.length_or(
            "finish_allowance",
            0.01..=cutter.radius.max(0.01),
            (0.1 * cutter.radius).min(0.2),
        )?,
    })
}

fn tabs(value: &Value, cutter: &Cutter) -> Result<Tabs> {
    let count = |value: &Value| value.whole(0..=1000).map(TabPlaces::Spread);
    let Ok(table) = value.table() else {
        return Ok(Tabs { places: count(value)?, width: 2.0 * cutter.radius, height: None });
    };
    table.allow_only(&["count", "at", "width", "height"])?;
    Ok(Tabs {
        places: match one_of(&table, &["count", "at"])? {
            None => TabPlaces::Spread(4),
            Some(("count", value)) => count(&value)?,
            Some((_, value)) => TabPlaces::At(places(&value)?),
        },
        width: table.length_or("width", 0.1..=1000.0, 2.0 * cutter.radius)?,
        height: table.get("height").map(|value| value.length(0.01..=1000.0)).transpose()?,
    })
}

pub(super) fn steps(table: &Table, cutter: &Cutter) -> Result<Steps> {
    let diameter = 2.0 * cutter.radius;
    Ok(Steps {
        step_down: table.length_or("step_down", 1e-3..=1000.0, 0.25 * diameter)?,
        step_over: table.length_or("step_over", 1e-3..=diameter, 0.4 * diameter)?,
        ramp_angle: table.number_or("ramp_angle", 0.1..=90.0, 3.0)?,
        climbs: climbs(table)?,
    })
}

fn climbs(table: &Table) -> Result<bool> {
    table.get("direction").map_or(Ok(true), |value| value.choice(&[("climb", true), ("conventional", false)]))
}
