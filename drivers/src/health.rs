//! A device's health in words.

use dmac_config::Machine;
use dmac_protocol::{AxisHealth, DeviceHealth};

use crate::bus_fault::{al_state_name, al_status};
use crate::drive_error::explain;

pub struct DeviceRemarks {
    pub state: &'static str,
    /// All that is wrong with the device or its cables, and what has been measured of it.
    pub notes: Vec<String>,
}

/// Describes the `health` of the device at a `place` on the bus, by its profile if the `machine` is known.
pub fn remarks_on(health: &DeviceHealth, place: usize, machine: Option<&Machine>) -> DeviceRemarks {
    let device = machine.and_then(|machine| machine.drives.bus()?.devices.get(place));
    let mut notes = Vec::new();
    notes.extend(
        (health.status_code != 0).then(|| format!("It has stopped {}", al_status(health.status_code))),
    );
    if health.emergency != 0 {
        let (cause, _) = explain(device.map(|device| &device.profile), health.emergency);
        notes.push(format!("Its last emergency was {:#06X} ({cause})", health.emergency));
    }
    for (port, errors) in health.ports.iter().enumerate() {
        let cable = if port == 0 { "the cable into it" } else { "the cable that leaves by that port" };
        if errors.spoilt_frames > 0 || errors.lost_links > 0 {
            notes.push(format!(
                "Port {port} has had {} spoilt frames and {} lost links; check {cable}",
                errors.spoilt_frames, errors.lost_links
            ));
        }
    }
    for (number, &AxisHealth { warns, is_limited, velocity_step }) in health.axes.iter().enumerate() {
        let drive =
            if health.axes.len() > 1 { format!("Its axis {}", number + 1) } else { "The drive".into() };
        notes.extend(warns.then(|| format!("{drive} gives a warning; see its display")));
        notes.extend(is_limited.then(|| format!("{drive} is held back by a limit of its own")));
        let joint = machine
            .zip(device.and_then(|device| device.drives.get(number)))
            .and_then(|(machine, own)| machine.joints.get(machine.motors().nth(own.motor)?));
        if let (Some(step), Some(joint), Some(device)) = (velocity_step, joint, device) {
            let per_turn = joint.actuator.counts_per_turn;
            let (measured, stated) = (velocity_unit(step, per_turn), device.profile.units.velocity);
            match stated.map(|unit| unit.counts_per_second(per_turn) / step) {
                None => notes.push(format!("{drive} was measured to have `units = {{ {measured} }}`")),
                Some(ratio) if !is_one(ratio) => {
                    notes.push(format!("{drive} was measured to have `units = {{ {measured} }}`, and not those that are stated; correct them"));
                }
                Some(_) => {}
            }
        }
    }
    DeviceRemarks { state: health.state.map_or("no answer", al_state_name), notes }
}

/// Whether a ratio is one, as nearly as a velocity can be measured between the cycles.
fn is_one(ratio: f64) -> bool {
    (ratio - 1.0).abs() < 0.03
}

/// Gives the keys for a step of so many counts per second: a power of ten of a usual unit, if it is that.
fn velocity_unit(step: f64, counts_per_turn: f64) -> String {
    let round =
        |step: f64| Some(10_f64.powi(step.log10().round() as i32)).filter(|round| is_one(step / round));
    let (unit, step) = match (round(step), round(60.0 * step / counts_per_turn)) {
        (Some(counts), None) | (Some(counts @ 1.0), _) => ("counts/s", counts),
        (_, Some(rpm)) => ("rpm", rpm),
        (None, None) => ("counts/s", format!("{step:.2e}").parse().unwrap_or(step)),
    };
    format!("velocity = \"{unit}\", velocity_step = {step}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_measured_step_is_named_as_the_round_unit_that_it_is() {
        // A tenth of an rpm at 1,280,000 counts to a turn is 2133 counts a second.
        let named = [1.01, 2120.0, 37.04].map(|step| velocity_unit(step, 1_280_000.0));
        let expected = [("counts/s", "1"), ("rpm", "0.1"), ("counts/s", "37")];
        assert_eq!(
            named,
            expected.map(|(unit, step)| format!("velocity = \"{unit}\", velocity_step = {step}"))
        );
    }
}
