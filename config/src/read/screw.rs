//! Backlash and pitch error, as the servo is told of them or as the simulated joint has them.

use crate::ScrewError;
use crate::table::{COORDINATE, Result, Table, Value};

pub(super) const KEYS: &[&str] = &["backlash", "pitch_error"];

/// The steepest pitch error. No screw is so far out: such a table is in micrometres, or lists positions for errors.
const MAX_SLOPE: f64 = 0.01;

pub(super) fn screw_error(table: &Table, usual: &ScrewError) -> Result<ScrewError> {
    Ok(ScrewError {
        backlash: table.length_or("backlash", 0.0..=2.0, usual.backlash)?,
        pitch: table
            .get("pitch_error")
            .map_or_else(|| Ok(usual.pitch.clone()), |value| pitch(table, &value))?,
    })
}

fn pitch(table: &Table, value: &Value) -> Result<Vec<[f64; 2]>> {
    let mut points: Vec<[f64; 2]> = Vec::new();
    for item in value.list("a list of pairs, as in [[0, 0], [100, 0.012]]")? {
        let [position, error] = item.items("a position and its error, as in [100, 0.012]")?;
        let point = [position.length(COORDINATE)?, error.length(-2.0..=2.0)?];
        if let Some(&[last, last_error]) = points.last() {
            let (from, to) = (table.show(last), table.show(point[0]));
            if point[0] <= last {
                let message = format!("position {to} follows {from}; list them in rising order");
                return Err(position.error(message));
            }
            if (point[1] - last_error).abs() > MAX_SLOPE * (point[0] - last) {
                return Err(error.error(format!(
                    "the error changes by over 1 % of the way from {from} to {to}; \
                     give it in the joint's unit, and correct the gearing first"
                )));
            }
        }
        points.push(point);
    }
    Ok(points)
}
