//! The machine files of the tests.

use crate::plant::{self, CYCLE_US};

/// A fifth of a second, for which a shared computer may stall.
pub(super) const MAX_MISSED: u32 = 25;

/// What the emulator's generic drive counts in.
pub(super) const UNITS: &str = "units = { velocity = \"counts/s\", acceleration = \"counts/s2\" }\n";

/// The keys under `[drives]`, and a generic drive for each joint. Y's is reversed.
pub(super) fn drives(mode: &str, joints: &[&str]) -> String {
    let units = if mode == "velocity" { UNITS } else { "" };
    let drive = |&joint: &&str| {
        format!(
            "[[drives.device]]\nprofile = \"cia402\"\njoint = \"{joint}\"\n{units}reversed = {}\n",
            joint == "Y"
        )
    };
    format!(
        "type = \"ethercat\"\ninterface = \"bus\"\nmode = \"{mode}\"\nassume_zero = true\n\
         max_missed_cycles = {MAX_MISSED}\n{}",
        joints.iter().map(drive).collect::<String>()
    )
}

/// The conformance suite's mill: three drives, and then five terminals.
pub(super) fn mill(mode: &str) -> String {
    let terminals = [
        ("coupler", "ek1100"),
        ("in", "el1008"),
        ("out", "el2008"),
        ("volts", "el4132"),
        ("meter", "el3102"),
    ]
    .map(|(name, profile)| format!("[[drives.device]]\nname = \"{name}\"\nprofile = \"{profile}\"\n"));
    let wiring = r#"
        [drives.wiring]
        estop_ok = "in.1"
        probe = "!in.2"
        inputs.door = "in.3"
        spindle_forward = "out.1"
        spindle_reverse = "out.2"
        flood = "out.3"
        outputs.clamp = "out.4"
        spindle_speed = "volts.2"
        spindle_feedback = "meter.1"
        "#;
    plant::mill(&[drives(mode, &["X", "Y", "Z"]), terminals.concat(), wiring.into()].concat())
}

/// The same, homed wherever it stands.
pub(super) fn homeless_mill(mode: &str) -> String {
    let line = |line: &str| match line.trim().split(' ').next() {
        Some("homing") => "homing = { method = \"in_place\" }\n".to_owned(),
        Some("simulation") => String::new(),
        _ => format!("{line}\n"),
    };
    mill(mode).lines().map(line).collect()
}

/// Gives a joint's drive another profile, with that profile's own units.
#[track_caller]
pub(super) fn with_drive(text: &str, joint: &str, profile: &str) -> String {
    let head = |profile: &str| format!("profile = {profile:?}\njoint = \"{joint}\"\n");
    edit(&text.replace(&(head("cia402") + UNITS), &head("cia402")), &head("cia402"), &head(profile))
}

/// Replaces the first `old`, which must be there.
#[track_caller]
pub(super) fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old:?} is not in {text}");
    text.replacen(old, new, 1)
}

pub(super) const TRUNNION_JOINTS: [&str; 5] = ["X", "Y", "Z", "A", "C"];
pub(super) const TRUNNION_LIMITS: [f64; 3] = [30.0, 150.0, 2000.0];
pub(super) const PIVOT_Z: f64 = -20.0;

/// Five axes and no terminals. A millimetre or a degree is about 100,000 counts.
pub(super) fn trunnion(mode: &str) -> String {
    let [velocity, acceleration, jerk] = TRUNNION_LIMITS;
    let joints = TRUNNION_JOINTS.map(|name| {
        let gearing = if ["A", "C"].contains(&name) { "gear_ratio = 36" } else { "screw_lead = 10" };
        format!(
            r#"
            [[joint]]
            name = "{name}"
            min = -100
            max = 100
            home = 0
            max_velocity = {velocity}
            max_acceleration = {acceleration}
            max_jerk = {jerk}
            max_following_error = 2
            actuator = {{ {gearing}, counts_per_turn = 1048576, inertia = 0.002, max_torque = 1 }}
            pid = {{ derivative = 27.5 }}
            velocity_pid = {{ lag_us = 1000 }}
            homing = {{ method = "in_place" }}
            "#
        )
    });
    format!(
        "cycle_us = {CYCLE_US}\ntolerance = 0.01\nkinematics = {{ type = \"trunnion_ac\", pivot = [0, 0, {PIVOT_Z}] }}\n\
         {}\n[drives]\n{}[drives.wiring]\nestop_ok = \"none\"\n",
        joints.concat(),
        drives(mode, &TRUNNION_JOINTS)
    )
}

/// A terminal with a counter of 16 bits.
pub(super) const COUNTER: &str = r#"
    version = 1
    kind = "terminal"
    maps = "fixed"
    input_pdo = [{ index = 0x1A00, entries = [0x6000_11_10] }]
    signals.count = { object = 0x6000_11_10, counter = true }
    "#;

/// A drive whose maps are fixed, with a torque limit and a velocity offset in them but no error code or mode.
pub(super) const FIXED_DRIVE: &str = r#"
    version = 1
    kind = "drive"
    vendor = 0x1234
    product = 0x77
    maps = "fixed"
    units = { velocity = "rpm", velocity_step = 0.01 }
    output_pdo = [{ index = 0x1701, entries = [0x6040_00_10, 0x6072_00_10, 0x60FF_00_20, 0x607A_00_20, 0x60B1_00_20] }]
    input_pdo = [{ index = 0x1B01, entries = [0x6064_00_20, 0x0000_00_08, 0x6041_00_10] }]
    errors = { 0xFF01 = "the fan has stopped" }
    "#;
