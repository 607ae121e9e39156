//! The tables of a joint that flexes: `[[joint.mode]]`, `[joint.filter]` and `[joint.scale]`.

use crate::table::{Result, Table};
use crate::{Filters, FlexMode, MOST_MODES, Notch, Scale, ScrewError, USUAL_UNCERTAINTY, defaults};

const MOST_NOTCHES: usize = 4;
/// The motor's own rotor and screw are never less than a twentieth of the inertia.
const MOST_INERTIA_SHARE: f64 = 0.95;
/// A filter must lie below this share of the servo's rate.
const HIGHEST_FILTER: f64 = 0.45;
const USUAL_SCALE_DIFFERENCE: f64 = 1.0;

/// Reads the `[[mode]]` tables of a joint, or those of its simulation, which have no `uncertainty`.
pub(super) fn modes(owner: &Table, is_simulated: bool) -> Result<Vec<FlexMode>> {
    let keys = ["frequency_hz", "damping", "share", "inertia_share", "uncertainty"];
    let mut modes: Vec<FlexMode> = Vec::new();
    for table in owner.each("mode")? {
        table.allow_only(&keys[..keys.len() - usize::from(is_simulated)])?;
        if modes.len() == MOST_MODES {
            return Err(table.error(format!("a joint has at most {MOST_MODES} modes; remove the weakest")));
        }
        modes.push(FlexMode {
            frequency_hz: table
                .require("frequency_hz", "the frequency at which the tool rings with the motor held still")?
                .number(5.0..=2000.0)?,
            damping: table
                .require("damping", "the share of critical damping, as in `damping = 0.05`")?
                .number(0.005..=0.7)?,
            share: table.number_or("share", -2.0..=2.0, 1.0)?,
            uncertainty: table.number_or("uncertainty", 0.0..=0.3, USUAL_UNCERTAINTY)?,
            inertia_share: table.number_or("inertia_share", 0.0..=MOST_INERTIA_SHARE, 0.0)?,
        });
        if modes.iter().map(|mode| mode.inertia_share).sum::<f64>() > MOST_INERTIA_SHARE {
            return Err(table.error(format!(
                "the modes leave the motor no inertia of its own; keep the sum of `inertia_share` within {MOST_INERTIA_SHARE}"
            )));
        }
    }
    Ok(modes)
}

/// Gives the true modes of a simulated joint. Unless stated, they are half their uncertainty off the known ones.
pub(super) fn simulated_modes(simulation: &Table, known: &[FlexMode], joint: usize) -> Result<Vec<FlexMode>> {
    if simulation.get("mode").is_some() {
        return modes(simulation, true);
    }
    let side = if joint.is_multiple_of(2) { 0.5 } else { -0.5 };
    let detuned = |mode: &FlexMode| FlexMode {
        frequency_hz: mode.frequency_hz * (1.0 + side * mode.uncertainty),
        ..*mode
    };
    Ok(known.iter().map(detuned).collect())
}

pub(super) fn filters(joint: &Table, cycle_seconds: f64) -> Result<Filters> {
    let table = joint.table_or_empty("filter", &["notch", "low_pass_hz"])?;
    let band = 1.0..=(HIGHEST_FILTER / cycle_seconds).round();
    let mut notches = Vec::new();
    for table in table.each("notch")? {
        table.allow_only(&["frequency_hz", "width_hz", "depth_db"])?;
        if notches.len() == MOST_NOTCHES {
            return Err(table.error(format!("a joint has at most {MOST_NOTCHES} notches; remove one")));
        }
        let frequency_hz =
            table.require("frequency_hz", "the frequency to take out")?.number(band.clone())?;
        notches.push(Notch {
            frequency_hz,
            width_hz: table.number_or("width_hz", 0.1..=4.0 * frequency_hz, frequency_hz)?,
            depth_db: table.number_or("depth_db", 0.0..=100.0, 30.0)?,
        });
    }
    Ok(Filters {
        notches,
        low_pass_hz: table.get("low_pass_hz").map(|value| value.number(band)).transpose()?,
    })
}

/// Reads a joint's scale. `deflection` is how far its known modes let it give at full acceleration.
pub(super) fn scale(joint: &Table, compensation: &ScrewError, deflection: f64) -> Result<Option<Scale>> {
    let Some(table) = joint.table("scale", &["counts_per_unit", "filter_hz", "max_difference"])? else {
        return Ok(None);
    };
    if !compensation.pitch.is_empty() {
        return Err(
            table.error("a scale measures what `pitch_error` would correct; remove one of them".into())
        );
    }
    let value = table.require("counts_per_unit", "the scale's counts per millimetre, inch or degree")?;
    let counts_per_unit = value.number(-1e9..=1e9)? / table.unit_size();
    if counts_per_unit.abs() < 1.0 {
        return Err(value.error(
            "the scale would measure nothing; give its counts per millimetre, inch or degree".into(),
        ));
    }
    let usual_difference = USUAL_SCALE_DIFFERENCE + compensation.backlash + 2.0 * deflection;
    Ok(Some(Scale {
        counts_per_unit,
        filter_hz: table.number_or("filter_hz", 0.1..=50.0, defaults::SCALE_HZ)?,
        max_difference: table.length_or("max_difference", 1e-3..=100.0, usual_difference)?,
    }))
}
