//! The objects that are written to a device in PRE-OP, besides its PDO maps.

use dmac_config::{Drive, HomingMethod, Joint, Machine, Mode, Object, Profile, Startup};

use super::{gearing, watchdog};
use crate::cia402::{joint_of, mode_number, spindle_mode};
use crate::device::Device;
use crate::device::dictionary::{NO_OBJECT, READ_ONLY, if_answered, unless_aborted};
use crate::failure::Failure;
use crate::process::Findings;

/// Limits of torque and speed, which fixed maps often include. A zero sent for one would lame the drive.
const LIMITS: [u16; 5] = [0x6072, 0x607F, 0x6080, 0x60E0, 0x60E1];
/// Quick stop option codes: brake on the quick-stop ramp, and then switch off or hold.
const STOP_AND_SWITCH_OFF: u32 = 2;
const STOP_AND_HOLD: u32 = 6;

/// The quick stop option codes with which a drive holds the motor afterwards.
const HOLDING: std::ops::RangeInclusive<u32> = 5..=8;

const SYNC_ERROR_LIMIT: Object = Object { index: 0x10F1, sub: 2, bits: 16 };
const QUICK_STOP_OPTION: Object = Object { index: 0x605A, sub: 0, bits: 16 };
/// The objects that a stop rests on, which a drive may silently limit: the quick stop's deceleration, the cycle that it
/// interpolates over, and its limits of following error, torque and speed.
const READ_BACK: [u16; 8] = [0x6085, 0x60C2, 0x6065, 0x6072, 0x607F, 0x6080, 0x60E0, 0x60E1];

struct Setting {
    startup: Startup,
    /// CiA 402 lets a drive do without the object, or fix it.
    is_optional: bool,
}

/// Writes one device's settings.
struct Writer<'a, 's> {
    device: &'a Device<'a, 's>,
    profile: &'a Profile,
    /// What the profile and the machine file give, which takes the place of our own values.
    given: Vec<Startup>,
}

pub(super) fn write(
    device: &Device,
    machine: &Machine,
    described: &dmac_config::Device,
) -> Result<Findings, Failure> {
    let profile = &described.profile;
    let writer = Writer {
        device,
        profile,
        given: profile.startup.iter().chain(&described.startup).copied().collect(),
    };
    // What the user gives comes first, since it may set the units of the rest.
    for download in &profile.downloads {
        device.update_bytes(download)?;
    }
    writer.given.iter().try_for_each(|&startup| writer.set(startup))?;
    if profile.sync0 && !writer.is_given(SYNC_ERROR_LIMIT) && device.has_coe() {
        allow_missed_cycles(device, machine.drives.max_missed_cycles)?;
    }
    let mut findings = Findings { rated_torques: Vec::new(), standing: writer.given.clone() };
    for drive in &described.drives {
        let joint = joint_of(machine, drive);
        gearing::check(
            device,
            profile,
            drive.axis,
            (&format!("joint {}", joint.name), joint.actuator.counts_per_turn),
        )?;
        writer.set_up_axis(machine, drive.axis, joint)?;
        findings.standing.extend(writer.mapped_limits(drive.axis)?);
        findings.rated_torques.push(rated_torque(device, drive, machine.drives.mode)?);
    }
    if let Some(spindle) = &described.spindle {
        if let Some(counts) = spindle.counts_per_turn {
            gearing::check(device, profile, 0, ("its `spindle`", counts))?;
        }
        writer.set_own(0, for_mode(machine, spindle_mode(spindle)))?;
        findings.standing.extend(writer.mapped_limits(0)?);
    }
    if !profile.needs_power_cycle.is_empty()
        && watchdog::is_set(device.service, device.place, watchdog::POWER_CYCLE_DUE)?
    {
        let predicate = "has been given a setting that acts only from its next start; switch its control power off and on, \
                         and start dmac again";
        return Err(Failure::unfit(device.place, predicate.into()));
    }
    Ok(findings)
}

impl Writer<'_, '_> {
    fn is_given(&self, object: Object) -> bool {
        self.given.iter().any(|own| (own.object.index, own.object.sub) == (object.index, object.sub))
    }

    /// Whether `object` is one of these, on any axis.
    fn is_among(&self, object: Object, indices: &[u16]) -> bool {
        let is_it = |axis| indices.iter().any(|&index| Object { index, ..object }.of_axis(axis) == object);
        (0..self.profile.axes).any(is_it)
    }

    fn set(&self, Startup { object, value }: Startup) -> Result<(), Failure> {
        let device = self.device;
        if !device.update(object, value)? {
            return Ok(());
        }
        if self.is_among(object, &self.profile.needs_power_cycle) {
            watchdog::set(device.service, device.place, watchdog::POWER_CYCLE_DUE)?;
        }
        match self.is_among(object, &READ_BACK).then(|| device.read(object)).transpose()? {
            Some(found) if found != value => {
                let predicate = format!(
                    "was told {value} for object {object}, and has {found}; give a value that it takes under `startup`"
                );
                Err(Failure::unfit(device.place, predicate))
            }
            _ => Ok(()),
        }
    }

    /// Writes our own settings, where the user has given no others. An error in them says what the device is unfit for.
    fn set_own(&self, axis: u8, settings: Result<Vec<Setting>, String>) -> Result<(), Failure> {
        for Setting { startup, is_optional } in
            settings.map_err(|predicate| Failure::unfit(self.device.place, predicate))?
        {
            let excused = if is_optional { [NO_OBJECT, READ_ONLY].concat() } else { Vec::new() };
            let object = startup.object.of_axis(axis);
            if !self.is_given(object) {
                unless_aborted(&excused, self.set(Startup { object, ..startup }))?;
            }
        }
        Ok(())
    }

    fn set_up_axis(&self, machine: &Machine, axis: u8, joint: &Joint) -> Result<(), Failure> {
        let device = self.device;
        self.set_own(axis, for_drive(machine, self.profile, joint))?;
        if self.profile.units.acceleration.is_none()
            && !self.is_given(Object::from_word(0x6085_0020).of_axis(axis))
        {
            tracing::warn!(
                joint = joint.name,
                "the drive's unit of acceleration is not known, so it stops on its own ramp"
            );
        }
        let object = QUICK_STOP_OPTION.of_axis(axis);
        let cause = match joint.brake.map(|_| device.read_if_there(object)).transpose()? {
            Some(None) => format!("it has no object {object}"),
            Some(Some(option)) if !HOLDING.contains(&option) => {
                format!("its object {object} is {option}, not 5 to 8")
            }
            _ => return Ok(()),
        };
        let predicate = format!(
            "would let joint {} fall after a quick stop, until its brake has closed: {cause}; wire the brake to the drive's \
             own brake output, and remove `brake` from the joint and from this device",
            joint.name
        );
        Err(Failure::unfit(device.place, predicate))
    }

    /// Reads the limits that are among the outputs, to be sent back in every cycle.
    fn mapped_limits(&self, axis: u8) -> Result<Vec<Startup>, Failure> {
        let mapped =
            |&index: &u16| self.profile.output(Object { index, sub: 0, bits: 0 }.of_axis(axis).index, 0);
        let read = |(object, _)| match self.device.read(object)? {
            0 if !self.is_given(object) => {
                let predicate =
                    format!("has its limit {object} at zero, so it cannot move; set that under `startup`");
                Err(Failure::unfit(self.device.place, predicate))
            }
            value => Ok(Startup { object, value }),
        };
        LIMITS.iter().filter_map(mapped).map(read).collect()
    }
}

/// Raises the device's limit on sync errors. Devices count three for each SYNC0 without a frame, and come with a limit
/// that one or two would pass. The object is optional, and has 32 bits in older ones.
fn allow_missed_cycles(device: &Device, cycles: u32) -> Result<(), Failure> {
    let Some(present) = if_answered(device.upload(SYNC_ERROR_LIMIT.index, SYNC_ERROR_LIMIT.sub, false))?
    else {
        return Ok(());
    };
    let object = Object { bits: 8 * present.len().min(4) as u8, ..SYNC_ERROR_LIMIT };
    if_answered(device.update(object, 3 * (cycles + 2))).map(drop)
}

fn rated_torque(device: &Device, drive: &Drive, mode: Mode) -> Result<Option<f64>, Failure> {
    if drive.rated_torque.is_some() {
        return Ok(drive.rated_torque);
    }
    let object = Object::from_word(0x6076_0020).of_axis(drive.axis);
    match device.read_if_there(object)?.filter(|&torque| torque > 0) {
        None if mode == Mode::Torque => {
            let predicate =
                format!("gives no rated torque in object {object}; add `rated_torque`, in N m, to its table");
            Err(Failure::unfit(device.place, predicate))
        }
        thousandths => Ok(thousandths.map(|torque| f64::from(torque) / 1e3)),
    }
}

fn needed(word: u32, value: u32) -> Setting {
    Setting { startup: Startup { object: Object::from_word(word), value }, is_optional: false }
}

fn optional(word: u32, value: u32) -> Setting {
    Setting { is_optional: true, ..needed(word, value) }
}

fn for_mode(machine: &Machine, mode: u8) -> Result<Vec<Setting>, String> {
    let (digits, exponent) = interpolation_period(machine.cycle_us).ok_or_else(|| {
        format!("cannot be told a cycle of {} us in object 0x60C2; round `cycle_us`", machine.cycle_us)
    })?;
    // A drive with one mode may have it fixed. Object 0x6061 is checked in any case.
    Ok(vec![
        optional(0x6060_0008, mode.into()),
        optional(0x60C2_0108, digits.into()),
        optional(0x60C2_0208, (exponent as u8).into()),
    ])
}

/// Gives our settings for a drive's first axis. A value whose unit is not known is left as the drive has it.
fn for_drive(machine: &Machine, profile: &Profile, joint: &Joint) -> Result<Vec<Setting>, String> {
    let mut settings = for_mode(machine, mode_number(machine.drives.mode))?;
    let stop = if joint.brake.is_some() { STOP_AND_HOLD } else { STOP_AND_SWITCH_OFF };
    settings.push(optional(QUICK_STOP_OPTION.word(), stop));
    let (counts, per_turn) = (joint.actuator.counts_per_unit(), joint.actuator.counts_per_turn);
    let whole = |value: f64| value.round().max(1.0) as u32;
    let velocity = |word, value: f64| {
        profile
            .units
            .velocity
            .map(|unit| needed(word, whole(value * counts / unit.counts_per_second(per_turn))))
    };
    let acceleration = |word, value: f64| {
        profile.units.acceleration.map(|unit| optional(word, whole(unit.value_for(value * counts, per_turn))))
    };
    settings.extend(acceleration(0x6085_0020, hardest_braking(joint)));
    if let HomingMethod::Drive(method) = joint.homing.method {
        settings.extend([needed(0x6098_0008, (method as u8).into()), optional(0x607C_0020, 0)]);
        settings.extend(velocity(0x6099_0120, joint.homing.search_velocity));
        settings.extend(velocity(0x6099_0220, joint.homing.latch_velocity));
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
