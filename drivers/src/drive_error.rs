//! The meaning of a drive's error code.

use dmac_config::{Machine, Profile};

use crate::{SpindleError, device_label};

/// Names the drive of a `motor` that has stopped by itself, with the cause and the remedy.
pub fn describe_drive_error(machine: &Machine, motor: usize, code: u16) -> String {
    let joint = machine.motors().nth(motor).and_then(|joint| machine.joints.get(joint));
    let name = joint.map_or("?", |joint| &joint.name);
    let device = machine.drives.bus().and_then(|bus| bus.device_of(motor).map(|at| (at, &bus.devices[at])));
    let drive = match device {
        Some((at, device)) => format!("{}, the drive of joint {name},", device_label(at, Some(&device.name))),
        None if joint.is_some_and(|joint| joint.gantry.is_some()) => format!("one drive of joint {name}"),
        None => format!("the drive of joint {name}"),
    };
    describe(&drive, device.map(|(_, device)| &device.profile), code)
}

/// Does the same for the spindle's drive.
pub fn describe_spindle_error(machine: &Machine, error: SpindleError) -> String {
    let code = match error {
        SpindleError::Stopped(code) => code,
        SpindleError::RunsAway => {
            return "the spindle turned much faster than it was told to; check its drive's `units` and its gearing".into();
        }
        SpindleError::Silent => {
            return "the spindle's inverter does not answer on Modbus, and may still be turning; check its power, its cable, \
                    and `unit`, `baud`, `parity` and the profile's registers. The log has the last cause".into();
        }
        SpindleError::Tripped(code) => {
            return format!(
                "the spindle's inverter has tripped with code {code} ({code:#X}); look that up in its manual"
            );
        }
    };
    let device = machine.drives.bus().and_then(|bus| Some(&bus.devices[bus.spindle()?.0]));
    describe("the spindle's drive", device.map(|device| &device.profile), code)
}

fn describe(drive: &str, profile: Option<&Profile>, code: u16) -> String {
    if code == 0 {
        return format!("{drive} stopped by itself; check its power and its own error code");
    }
    let (cause, remedy) = explain(profile, code);
    format!("{drive} stopped by itself with error {code:#06X} ({cause}); {remedy}")
}

/// Gives a code's cause and remedy, by the maker if the `profile` knows it.
pub(crate) fn explain(profile: Option<&Profile>, code: u16) -> (&str, &'static str) {
    match profile.and_then(|profile| profile.errors.iter().find(|(known, _)| *known == code)) {
        Some((_, text)) => (text, SEE_MANUAL),
        None if profile.is_some_and(|profile| profile.encoder_errors.contains(&code)) => {
            meaning(ENCODER_FAULT)
        }
        None => meaning(code),
    }
}

const ENCODER_FAULT: u16 = 0x7300;
const SEE_MANUAL: &str = "look the code up in the drive's manual";

/// Gives a code's cause and remedy. CiA 301 and 402 codes form a tree by digits, so a narrow range precedes its wider.
fn meaning(code: u16) -> (&'static str, &'static str) {
    const LOAD: &str = "check for a jam, or lower the joint's limits";
    const MOTOR_CABLE: &str = "check the motor and its cable";
    const SUPPLY: &str = "check the drive's power supply";
    match code {
        0x2130..=0x214F | 0x2230..=0x225F | 0x2320..=0x234F => {
            ("short circuit or earth leakage", MOTOR_CABLE)
        }
        0x2350..=0x235F | 0x3230..=0x323F => ("overload", LOAD),
        0x2000..=0x2FFF => ("over-current", "check for a jam, and the motor's cable"),
        0x3110..=0x311F => ("mains over-voltage", SUPPLY),
        0x3120..=0x312F => ("mains under-voltage", SUPPLY),
        0x3130..=0x313F => ("a mains phase has failed", SUPPLY),
        0x3210..=0x321F => ("DC link over-voltage", "check the braking resistor, or brake more gently"),
        0x3220..=0x322F => ("DC link under-voltage", SUPPLY),
        0x3300..=0x33FF => ("wrong voltage at the motor", MOTOR_CABLE),
        0x3000..=0x3FFF => ("wrong voltage", SUPPLY),
        0x4000..=0x4FFF if code & 0xF0 == 0x20 => ("too cold", "let it warm up"),
        0x4000..=0x4FFF => ("over-temperature", "let it cool, and check its fan and its load"),
        0x5100..=0x51FF => ("its control supply has failed", SUPPLY),
        0x5000..=0x5FFF => ("hardware fault", SEE_MANUAL),
        0x6300..=0x63FF => ("a parameter is wrong", "check the drive's settings and its `startup` objects"),
        0x6000..=0x6FFF => ("software fault", "switch the drive off and on"),
        0x7110..=0x711F => ("braking resistor fault", "check the resistor, or brake more gently"),
        0x7121 => ("the motor is blocked", LOAD),
        0x7120..=0x712F => ("motor fault", MOTOR_CABLE),
        0x7300..=0x73FF => ("encoder fault", "check the encoder, its cable and its battery"),
        0x7500..=0x75FF | 0x8100..=0x82FF => {
            ("communication was lost", "check the bus cables, and reset if the controller was restarted")
        }
        0x8300..=0x83FF => ("torque control fault", LOAD),
        0x8400..=0x84FF => {
            ("velocity fault or overspeed", "check its top speed, its gearing and its `units`")
        }
        0x8611 => ("following error", "check for a jam, and the drive's tuning"),
        0x8612 => {
            ("the target is beyond the drive's limits", "check the drive's own limits, and the gearing")
        }
        0x8613 => ("homing failed", "check the home switch and `drive_method`"),
        0x8500..=0x86FF => ("position control fault", "check for a jam, and the drive's tuning"),
        0x8700..=0x87FF => ("synchronisation was lost", "run `dmac bench latency`, or lengthen `cycle_us`"),
        0x9000..=0x9FFF => ("external fault", "check the drive's safety and enable inputs"),
        0xFF00.. => {
            ("the maker's own", "look it up in the drive's manual, and add it to the profile's [errors]")
        }
        _ => ("no cause that CiA 402 names", SEE_MANUAL),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_narrowest_class_of_a_code_gives_its_cause() {
        let causes = [0x2310, 0x2320, 0x3210, 0x3220, 0x4310, 0x7305, 0x8611].map(|code| meaning(code).0);
        let expected = [
            "over-current",
            "short circuit or earth leakage",
            "DC link over-voltage",
            "DC link under-voltage",
            "over-temperature",
            "encoder fault",
            "following error",
        ];
        assert_eq!(causes, expected);
    }
}
