//! Numbers, lengths and coordinates, as the console takes them.

use dmac_config::{LengthUnit, Machine, Written};
use dmac_job::{Axis, Error};

const LENGTH: &str = "give a number, with a point for decimals, and perhaps a unit as in 0.5in or 12mm";

pub(super) fn number(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| "give a number, with a point for decimals and no unit".into())
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    above_zero(Written { number: number(text)?, unit: None }).map(|written| written.number)
}

pub(super) fn length(text: &str) -> Result<Written, String> {
    Written::parse(text).ok_or_else(|| LENGTH.into())
}

pub(super) fn size(text: &str) -> Result<Written, String> {
    above_zero(length(text)?)
}

pub(super) fn velocity(text: &str) -> Result<Written, String> {
    Written::parse_feed(text).ok_or_else(|| LENGTH.into())
}

pub(super) fn speed(text: &str) -> Result<Written, String> {
    above_zero(velocity(text)?)
}

fn above_zero(written: Written) -> Result<Written, String> {
    if written.number > 0.0 { Ok(written) } else { Err("give a number above 0".into()) }
}

pub(super) fn coordinate(text: &str) -> Result<(Axis, Written), String> {
    let remedy = "give X, Y or Z and a number with no space between, such as Z-1.5 or X0.5in";
    let (axis, value) = match text.split_at_checked(1) {
        Some(("X" | "x", value)) => (Axis::X, value),
        Some(("Y" | "y", value)) => (Axis::Y, value),
        Some(("Z" | "z", value)) => (Axis::Z, value),
        _ => return Err(remedy.into()),
    };
    Ok((axis, length(value).map_err(|_| remedy)?))
}

pub(super) fn in_mm(coordinates: &[(Axis, Written)], unit: LengthUnit) -> Vec<(Axis, f64)> {
    coordinates.iter().map(|(axis, value)| (axis.clone(), value.mm(unit))).collect()
}

/// Gives a distance or a feed along an axis in millimetres or degrees.
pub(super) fn along(machine: &Machine, axis: &Axis, value: Written) -> Result<f64, Error> {
    match (axis.unit_on(machine)?, value.unit) {
        (Some(unit), _) => Ok(value.mm(unit)),
        (None, None) => Ok(value.number),
        (None, Some(_)) => Err(Error::refused("this joint turns; give its degrees, with no unit")),
    }
}

/// The same for a value that may be left out, which is then `usual`, or `usual_inches` along an inch axis.
pub(super) fn along_or(
    machine: &Machine,
    axis: &Axis,
    value: Option<Written>,
    [usual, usual_inches]: [f64; 2],
) -> Result<f64, Error> {
    let number = if axis.unit_on(machine)? == Some(LengthUnit::Inch) { usual_inches } else { usual };
    along(machine, axis, value.unwrap_or(Written { number, unit: None }))
}
