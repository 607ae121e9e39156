//! Numbers on the command line.

use std::ops::RangeInclusive;

use dmac_geometry::Vec3;
use nalgebra::Rotation3;

pub(super) fn number(text: &str, range: RangeInclusive<f64>) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
}

/// Reads three numbers parted by commas or an x, and perhaps in brackets as a job has them.
pub(super) fn triple(text: &str, range: RangeInclusive<f64>) -> Result<Vec3, String> {
    let parts =
        text.trim().trim_matches(['[', ']']).split([',', 'x']).map(|part| number(part, range.clone()));
    match parts.collect::<Result<Vec<_>, _>>()?[..] {
        [x, y, z] => Ok(Vec3::new(x, y, z)),
        _ => Err("give three numbers with commas between them".into()),
    }
}

pub(super) fn rotation(text: &str) -> Result<Rotation3<f64>, String> {
    let radians = triple(text, -360.0..=360.0)?.map(f64::to_radians);
    Ok(Rotation3::from_euler_angles(radians.x, radians.y, radians.z))
}
