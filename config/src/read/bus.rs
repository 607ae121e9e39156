//! The `[[drives.device]]` tables of an EtherCAT bus.

use super::profile::{self, BUILT_IN, IDENTITY_KEYS, IN, OUT};
use super::wiring::{self, Need, Switchboard};
use super::{spindle, units};
use crate::Wire;
use crate::bus::{USUAL_FRAME_LEAD, drive_name};
use crate::table::{Result, Table, Value};
use crate::{
    Bus, Device, Drive, HomingMethod, Joint, MOST_DEVICES, Machine, Mode, Object, Pdo, Profile, Startup,
};

pub(super) const KEYS: &[&str] = &["interface", "frame_lead", "device", "wiring"];
const DEVICE_KEYS: &[&str] = &["name", "profile", "startup"];
const DRIVE_KEYS: &[&str] =
    &["joint", "reversed", "rated_torque", "home", "min_limit", "max_limit", "brake", "scale"];

pub(super) fn bus(table: &Table, machine: &mut Machine) -> Result<Bus> {
    let interface = table.require("interface", "the network card, as in `interface = \"enp3s0\"`")?.text()?;
    let listed = table.require("device", "a [[drives.device]] table for each; `dmac scan` drafts them")?;
    let tables = listed.tables()?;
    if let Some(extra) = tables.get(MOST_DEVICES) {
        return Err(extra.error(format!("a bus has at most {MOST_DEVICES} devices; remove some")));
    }
    let mut devices = Vec::new();
    for table in &tables {
        devices.push(device(table, machine, &devices)?);
    }
    let mut bus = Bus {
        interface: interface.to_owned(),
        frame_lead: table.number_or("frame_lead", 0.05..=0.95, USUAL_FRAME_LEAD)?,
        devices,
        wiring: Default::default(),
    };
    if let Some((_, joint)) = real_motors(machine).find(|&(motor, _)| bus.device_of(motor).is_none()) {
        return Err(table.error(format!(
            "a motor of joint {0} has no drive; add a device with `joint = \"{0}\"`, or list it in `simulated_joints`",
            machine.joints[joint].name
        )));
    }

    let terminals = bus.devices.clone();
    let mut switchboard = Switchboard::new(&terminals);
    bus.wiring = wiring::wiring(table, &mut switchboard, machine)?;
    for (device, table) in bus.devices.iter_mut().zip(&tables) {
        let further = table.each("axis")?;
        for (drive, table) in device.drives.iter_mut().zip([table].into_iter().chain(&further)) {
            let joint = &machine.joints[machine.motors().nth(drive.motor).unwrap_or_default()];
            wire_drive(table, drive, joint, &mut switchboard)?;
            let has_scale = joint.scale.is_some() && drive.motor < machine.joints.len();
            drive.scale = scale(table, has_scale, &mut switchboard)?;
            check_objects(
                table,
                (&device.profile, drive.axis),
                machine.drives.mode,
                joint,
                bus.wiring.drives_latch_probe,
            )?;
            check_units(table, (&device.profile, drive.axis), &device.startup, machine.drives.mode, joint)?;
        }
    }
    Ok(bus)
}

/// The motors that are not simulated, each with its joint.
fn real_motors(machine: &Machine) -> impl Iterator<Item = (usize, usize)> {
    machine.motors().enumerate().filter(|(_, joint)| !machine.drives.simulated_joints.contains(joint))
}

fn device(table: &Table, machine: &Machine, earlier: &[Device]) -> Result<Device> {
    let mut profile = match (table.get("profile"), table.get("joint").or(table.get("spindle"))) {
        (None, None) => Profile::default(),
        _ => load(&table.require("profile", "the drive's, as in `profile = \"cia402\"`")?)?,
    };
    let is_spindle = table.get("spindle").is_some();
    let drive_keys = match is_spindle {
        true => [spindle::KEYS, units::KEYS].concat(),
        false => [DRIVE_KEYS, units::KEYS, &["axis", "spindle"]].concat(),
    };
    table.allow_only(
        &[DEVICE_KEYS, IDENTITY_KEYS, if profile.is_drive() { &drive_keys } else { &[] }].concat(),
    )?;
    profile::identity(table, &mut profile)?;
    profile.heed_built_in();
    units::add(table, &mut profile)?;
    let mode = if is_spindle { Mode::Velocity } else { machine.drives.mode };
    let is_used = |pdo: &Pdo| pdo.modes.is_empty() || pdo.modes.contains(&mode);
    profile.outputs.retain(is_used);
    profile.inputs.retain(is_used);
    if let Some(rule) = profile.cycle.broken_by(machine.cycle_us) {
        let message = format!(
            "{} cannot run at a cycle of {} us; make `cycle_us` {rule}",
            profile.name, machine.cycle_us
        );
        return Err(table.error(message));
    }

    let spindle = is_spindle.then(|| spindle::drive(table, &profile, machine, earlier)).transpose()?;
    let mut name = if is_spindle { "spindle".into() } else { format!("device{}", earlier.len() + 1) };
    let mut drives = Vec::<Drive>::new();
    let further = table.each("axis")?;
    for (axis, table) in
        (0..).zip([table].into_iter().chain(&further)).filter(|_| profile.is_drive() && !is_spindle)
    {
        if axis == profile.axes {
            return Err(table.error(format!("{} has no axis {}; remove this table", profile.name, axis + 1)));
        } else if axis > 0 {
            table.allow_only(DRIVE_KEYS)?;
        }
        let taken = earlier.iter().flat_map(|device| &device.drives).chain(&drives);
        let (motor, joint) = free_motor(table, machine, &taken.map(|drive| drive.motor).collect::<Vec<_>>())?;
        let reversed = table.flag_or("reversed", false)?;
        let rated_torque = table.get("rated_torque").map(|torque| torque.number(1e-4..=1e6)).transpose()?;
        drives.push(Drive {
            rated_torque,
            ..Drive::with_own_switches(motor, (earlier.len(), axis), &profile, reversed)
        });
        let own_name = drive_name(&machine.joints[joint].name, motor != joint);
        name = if axis == 0 { own_name } else { format!("{name}-{own_name}") };
    }
    if let Some(value) = table.get("name") {
        name = value.text()?.to_owned();
        if !super::is_plain_name(&name) {
            return Err(value.error(format!("{name:?} cannot name a device; use letters, digits, _ and -")));
        }
    }
    if earlier.iter().any(|device| device.name == name) {
        return Err(table.error(format!("two devices are named {name:?}; give this one another `name`")));
    }
    Ok(Device { name, startup: profile::startup(table, profile.is_drive())?, profile, drives, spindle })
}

fn free_motor(table: &Table, machine: &Machine, taken: &[usize]) -> Result<(usize, usize)> {
    let value =
        table.require("joint", "the joint that it drives, as in `joint = \"X\"`, or else `spindle`")?;
    let joint = value.joint(&machine.joints)?;
    real_motors(machine).find(|&(motor, driven)| driven == joint && !taken.contains(&motor)).ok_or_else(|| {
        value.error(format!(
            "joint {} has its drive already, or is in `simulated_joints`; name another, or give it [joint.gantry]",
            machine.joints[joint].name
        ))
    })
}

/// Loads a built-in profile, or a file relative to the machine file.
fn load(value: &Value) -> Result<Profile> {
    let name = value.text()?;
    if let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| *known == name) {
        return profile::profile(name, text, name.as_ref());
    }
    let path = value.beside_file(name);
    if !path.is_file() {
        let known = BUILT_IN.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
        return Err(
            value.error(format!("there is no profile {}; give a file, or one of {known}", path.display()))
        );
    }
    profile::profile(name, &dmac_text::read_to_string(&path)?, &path)
}

fn wire_drive(table: &Table, drive: &mut Drive, joint: &Joint, board: &mut Switchboard) -> Result<()> {
    let [min, max] = &mut drive.limit_switches;
    for (key, wire) in [("home", &mut drive.home_switch), ("min_limit", min), ("max_limit", max)] {
        if let Some(value) = table.get(key) {
            *wire = board.wire_or_none(&value, Need::DigitalInput)?;
        } else if wire.is_some_and(|wire| !board.can_read(&wire)) {
            *wire = None;
        }
    }
    let (key, switch) = match joint.homing.limit_switch() {
        Some(side) => (["min_limit", "max_limit"][side], drive.limit_switches[side]),
        None => ("home", drive.home_switch),
    };
    if matches!(joint.homing.method, HomingMethod::Switch | HomingMethod::SwitchAndIndex) && switch.is_none()
    {
        return Err(table.error(format!("joint {} homes on a switch; wire `{key}` to its input", joint.name)));
    }
    match (table.get("brake"), joint.brake) {
        (Some(value), None) => Err(value.error("the brake's delays are not known; add [joint.brake]".into())),
        (None, None) => Ok(()),
        (_, Some(_)) => {
            let value = table.require("brake", "the output that opens the joint's brake")?;
            board.wire(&value, Need::DigitalOutput).map(|wire| drive.release_brake = Some(wire))
        }
    }
}

fn scale(table: &Table, is_needed: bool, board: &mut Switchboard) -> Result<Option<Wire>> {
    match table.get("scale") {
        None if !is_needed => Ok(None),
        Some(value) if !is_needed => Err(value
            .error("only the first motor of a joint with [joint.scale] has a scale; add that table".into())),
        _ => board
            .wire(&table.require("scale", "the counter that reads the joint's scale")?, Need::Counter)
            .map(Some),
    }
}

/// Refuses a drive whose PDOs lack something that this machine needs.
fn check_objects(
    table: &Table,
    (profile, axis): (&Profile, u8),
    mode: Mode,
    joint: &Joint,
    probes: bool,
) -> Result<()> {
    let mut needs = vec![
        (OUT, 0x6040_0010, "the control word"),
        (IN, 0x6041_0010, "the status word"),
        (IN, 0x6064_0020, "the actual position"),
        match mode {
            Mode::Position => (OUT, 0x607A_0020, "position mode"),
            Mode::Velocity => (OUT, 0x60FF_0020, "velocity mode"),
            Mode::Torque => (OUT, 0x6071_0010, "torque mode"),
        },
    ];
    if matches!(joint.homing.method, HomingMethod::Drive(_)) {
        needs
            .extend([(OUT, 0x6060_0008), (IN, 0x6061_0008)].map(|(way, word)| (way, word, "its own homing")));
    }
    if probes || matches!(joint.homing.method, HomingMethod::Index | HomingMethod::SwitchAndIndex) {
        let latch = [(OUT, 0x60B8_0010), (IN, 0x60B9_0010), (IN, 0x60BA_0020)];
        needs.extend(latch.map(|(way, word)| (way, word, "latching a probe or an index pulse")));
    }
    profile::expect_mapped(table, (profile, axis), &needs)
}

/// Refuses a drive that would have to be told a velocity, if nobody has said what it counts that in.
fn check_units(
    table: &Table,
    (profile, axis): (&Profile, u8),
    startup: &[Startup],
    mode: Mode,
    joint: &Joint,
) -> Result<()> {
    let is_given = |word| {
        profile.startup.iter().chain(startup).any(|it| it.object == Object::from_word(word).of_axis(axis))
    };
    let purpose = match (mode, joint.homing.method) {
        _ if profile.units.velocity.is_some() => return Ok(()),
        (Mode::Velocity, _) => "velocity mode",
        (_, HomingMethod::Drive(_)) if !(is_given(0x6099_0120) && is_given(0x6099_0220)) => {
            "the drive's own homing"
        }
        _ => return Ok(()),
    };
    Err(table.error(format!(
        "{purpose} needs this drive's unit of velocity, in which makers differ up to 20,000 times; add \
         `units` from its manual, or measure it in position mode, as docs/machine/ethercat.md shows"
    )))
}

impl Bus {
    /// A generic drive for each motor, with its own switches, for a machine file that describes no bus.
    pub fn generic(machine: &Machine, interface: &str) -> Self {
        let profile = Profile::generic_drive();
        let device = |(motor, joint): (usize, usize)| Device {
            name: drive_name(&machine.joints[joint].name, motor != joint),
            drives: vec![Drive::with_own_switches(motor, (motor, 0), &profile, false)],
            profile: profile.clone(),
            startup: Vec::new(),
            spindle: None,
        };
        Self {
            interface: interface.to_owned(),
            frame_lead: USUAL_FRAME_LEAD,
            devices: machine.motors().enumerate().map(device).collect(),
            wiring: Default::default(),
        }
    }
}
