//! Numbers and coordinates, as the console takes them.

use dmac_job::Axis;

pub(super) fn number(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| "give a number, with a point for decimals and no unit".into())
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    Some(number(text)?).filter(|&number| number > 0.0).ok_or_else(|| "give a number above 0".into())
}

pub(super) fn coordinate(text: &str) -> Result<(Axis, f64), String> {
    let remedy = "give X, Y or Z and a number with no space between, such as Z-1.5";
    let (axis, value) = match text.split_at_checked(1) {
        Some(("X" | "x", value)) => (Axis::X, value),
        Some(("Y" | "y", value)) => (Axis::Y, value),
        Some(("Z" | "z", value)) => (Axis::Z, value),
        _ => return Err(remedy.into()),
    };
    Ok((axis, number(value).map_err(|_| remedy)?))
}
