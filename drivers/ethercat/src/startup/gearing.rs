//! Checks that a drive counts as the machine file believes.

use dmac_config::{Gearing, Object, Profile, Startup};

use crate::device::Device;
use crate::device::dictionary::if_answered;
use crate::failure::Failure;

/// `believed` are the counts to a turn that the machine file gives for the `owner` of the axis.
pub(super) fn check(
    device: &Device,
    profile: &Profile,
    axis: u8,
    (owner, believed): (&str, f64),
) -> Result<(), Failure> {
    for Startup { object, value } in &profile.expected {
        let (object, found) = (object.of_axis(axis), device.read(object.of_axis(axis))?);
        if found != *value {
            let predicate = format!(
                "has {found} in object {object}, and the units of profile {} hold only for {value}; set that in the drive",
                profile.name
            );
            return Err(Failure::unfit(device.place, predicate));
        }
    }
    let gearing = profile.gearing.clone().map_or_else(|| standard(device, axis), Ok)?;
    let product = |objects: &[Object]| {
        objects
            .iter()
            .map(|object| device.read(object.of_axis(axis)).map(f64::from))
            .product::<Result<f64, _>>()
    };
    let ratio = product(&gearing.times)? / product(&gearing.over)?;
    if !ratio.is_normal() {
        tracing::warn!(owner, "the drive has a zero in its gearing, so `counts_per_turn` cannot be checked");
        return Ok(());
    }
    let found: Vec<f64> = match gearing.encoder_counts[..] {
        [] if gearing.times.is_empty() => return Ok(()),
        [] => vec![ratio],
        ref counts => counts.iter().map(|&counts| f64::from(counts) * ratio).collect(),
    };
    if found.iter().any(|counts| (counts - believed).abs() <= 1e-6 * believed) {
        return Ok(());
    }
    let objects: String = gearing
        .times
        .iter()
        .chain(&gearing.over)
        .map(|object| format!(" {}", object.of_axis(axis)))
        .collect();
    let predicate = format!(
        "counts {} to a turn by its gearing{objects}, but {owner} has `counts_per_turn = {believed}`; correct that, or if a \
         turn by hand shows it to be right, give this device `gearing = {{}}`",
        found.iter().map(f64::to_string).collect::<Vec<_>>().join(" or ")
    );
    Err(Failure::unfit(device.place, predicate))
}

/// Gives the gearing by CiA 402's objects, as far as the drive has them: the feed to a turn of the output shaft, or
/// else the encoder's resolution, and the gear between motor and shaft.
fn standard(device: &Device, axis: u8) -> Result<Gearing, Failure> {
    let fraction = |index| {
        let parts = [1, 2].map(|sub| Object { index, sub, bits: 32 });
        let values = parts
            .iter()
            .map(|part| if_answered(device.read(part.of_axis(axis))))
            .collect::<Result<Vec<_>, _>>()?;
        Ok::<_, Failure>(values.iter().all(|value| value.is_some_and(|value| value > 0)).then_some(parts))
    };
    let Some([counts, turns]) = fraction(0x6092)?.or(fraction(0x608F)?) else {
        return Ok(Gearing::default());
    };
    let mut gearing = Gearing { times: vec![counts], over: vec![turns], ..Gearing::default() };
    if let Some([motor_turns, shaft_turns]) = fraction(0x6091)? {
        gearing.times.push(shaft_turns);
        gearing.over.push(motor_turns);
    }
    Ok(gearing)
}
