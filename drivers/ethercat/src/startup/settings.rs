//! The objects that are written to a device in PRE-OP, besides its PDO maps.

use dmac_config::{
    Device, Drive, HomingMethod, Joint, Machine, Mode, Object, Profile, Startup, VelocityUnit,
};
use dmac_drivers::BusFault;

use super::dictionary::{Dictionary, NO_OBJECT, READ_ONLY, unless_aborted};
use crate::cia402::{joint_of, mode_number};
use crate::failure::Failure;
use crate::process::Findings;

/// Limits of torque and speed, which fixed maps often include. A zero sent for one would lame the drive.
const LIMITS: [u16; 5] = [0x6072, 0x607F, 0x6080, 0x60E0, 0x60E1];
/// Quick stop option codes: brake on the quick-stop ramp, and then switch off or hold.
const STOP_AND_SWITCH_OFF: u32 = 2;
const STOP_AND_HOLD: u32 = 6;

const SYNC_ERROR_LIMIT: Object = Object { index: 0x10F1, sub: 2, bits: 16 };

struct Setting {
    startup: Startup,
    /// CiA 402 lets a drive do without the object, or fix it.
    is_optional: bool,
}

pub(super) fn write(
    dictionary: &Dictionary,
    machine: &Machine,
    device: &Device,
) -> Result<Findings, Failure> {
    let given: Vec<Startup> = device.profile.startup.iter().chain(&device.startup).copied().collect();
    let is_given = |object: Object| {
        given.iter().any(|own| (own.object.index, own.object.sub) == (object.index, object.sub))
    };
    // What the user gives comes first, since it may set the units of the rest.
    for Startup { object, value } in &given {
        dictionary.write(*object, *value)?;
    }
    if device.profile.sync0 && !is_given(SYNC_ERROR_LIMIT) && dictionary.has_coe()? {
        allow_missed_cycles(dictionary, machine.drives.max_missed_cycles)?;
    }
    let Some(drive) = &device.drive else { return Ok(Findings { rated_torque: None, standing: given }) };

    let settings = for_drive(machine, &device.profile, joint_of(machine, drive));
    let settings = settings.map_err(|predicate| Failure::unfit(dictionary.device, predicate))?;
    for Setting { startup, is_optional } in settings {
        let excused = if is_optional { [NO_OBJECT, READ_ONLY].concat() } else { Vec::new() };
        if !is_given(startup.object) {
            unless_aborted(&excused, dictionary.write(startup.object, startup.value))?;
        }
    }
    let mut standing = given.clone();
    for (object, _) in LIMITS.iter().filter_map(|&index| device.profile.output(index, 0)) {
        let value = dictionary.read_object(object)?;
        if value == 0 && !is_given(object) {
            let predicate =
                format!("has its limit {object} at zero, so it cannot move; set that under `startup`");
            return Err(Failure::unfit(dictionary.device, predicate));
        }
        standing.push(Startup { object, value });
    }
    Ok(Findings { rated_torque: rated_torque(dictionary, drive, machine.drives.mode)?, standing })
}

/// Raises the device's limit on sync errors. Devices count three for each SYNC0 without a frame, and come with a limit
/// that one or two would pass. The object is optional, and has 32 bits in older ones.
fn allow_missed_cycles(dictionary: &Dictionary, cycles: u32) -> Result<(), Failure> {
    for bits in [16, 32] {
        match dictionary.write(Object { bits, ..SYNC_ERROR_LIMIT }, 3 * (cycles + 2)) {
            Err(Failure { fault: BusFault::Aborted { .. }, .. }) => {}
            result => return result,
        }
    }
    Ok(())
}

fn rated_torque(dictionary: &Dictionary, drive: &Drive, mode: Mode) -> Result<Option<f64>, Failure> {
    if drive.rated_torque.is_some() {
        return Ok(drive.rated_torque);
    }
    match dictionary.read_if_there::<u32>(0x6076, 0)?.filter(|&torque| torque > 0) {
        None if mode == Mode::Torque => {
            let predicate =
                "gives no rated torque in object 0x6076; add `rated_torque`, in N m, to its table";
            Err(Failure::unfit(dictionary.device, predicate.into()))
        }
        thousandths => Ok(thousandths.map(|torque| f64::from(torque) / 1e3)),
    }
}

fn for_drive(machine: &Machine, profile: &Profile, joint: &Joint) -> Result<Vec<Setting>, String> {
    let setting = |is_optional, word, value| Setting {
        startup: Startup { object: Object::from_word(word), value },
        is_optional,
    };
    let (needed, optional) =
        (|word, value| setting(false, word, value), |word, value| setting(true, word, value));
    let (digits, exponent) = interpolation_period(machine.cycle_us).ok_or_else(|| {
        format!("cannot be told a cycle of {} us in object 0x60C2; round `cycle_us`", machine.cycle_us)
    })?;
    let mut settings = vec![
        // A drive with one mode may have it fixed. Object 0x6061 is checked in any case.
        optional(0x6060_0008, mode_number(machine.drives.mode).into()),
        optional(0x60C2_0108, digits.into()),
        optional(0x60C2_0208, (exponent as u8).into()),
        optional(0x605A_0010, if joint.brake.is_some() { STOP_AND_HOLD } else { STOP_AND_SWITCH_OFF }),
    ];

    let steps_per_unit = joint.actuator.counts_per_unit()
        / profile.velocity_unit.counts_per_second(joint.actuator.counts_per_turn);
    let steps = |value: f64| (value * steps_per_unit).round().clamp(1.0, i32::MAX.into()) as u32;
    // Drives that count in rpm agree on no unit of acceleration. Some take a time, where more is slower.
    let knows_acceleration = matches!(profile.velocity_unit, VelocityUnit::CountsPerSecond(_));
    let acceleration = |word, value: f64| {
        knows_acceleration.then(|| optional(word, (value * steps_per_unit).round().max(1.0) as u32))
    };
    settings.extend(acceleration(0x6085_0020, hardest_braking(joint)));
    if let HomingMethod::Drive(method) = joint.homing.method {
        settings.extend([
            needed(0x6098_0008, (method as u8).into()),
            needed(0x6099_0120, steps(joint.homing.search_velocity)),
            needed(0x6099_0220, steps(joint.homing.latch_velocity)),
            optional(0x607C_0020, 0),
        ]);
        settings.extend(acceleration(0x609A_0020, 0.5 * joint.max_acceleration));
    }
    Ok(settings)
}

/// Gives the quick-stop deceleration in the joint's units. A drive's own ramp can take minutes on a fine encoder.
fn hardest_braking(joint: &Joint) -> f64 {
    let (actuator, load) = (&joint.actuator, &joint.actuator.mechanics);
    if actuator.mechanics_are_given {
        (load.max_torque / (load.inertia * actuator.radians_per_unit())).max(joint.max_acceleration)
    } else {
        2.0 * joint.max_acceleration
    }
}

/// Gives the cycle in seconds, as a byte and a power of ten. Many drives take only milliseconds if it is whole ones.
fn interpolation_period(cycle_us: u32) -> Option<(u8, i8)> {
    [(1000, -3), (1, -6), (10, -5), (100, -4)].into_iter().find_map(|(unit, exponent)| {
        Some((u8::try_from(cycle_us / unit).ok().filter(|_| cycle_us.is_multiple_of(unit))?, exponent))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_is_told_exactly_or_not_at_all() {
        let told = [125, 500, 1000, 2600, 10_000, 333].map(interpolation_period);
        assert_eq!(
            told,
            [Some((125, -6)), Some((50, -5)), Some((1, -3)), Some((26, -4)), Some((10, -3)), None]
        );
    }
}
