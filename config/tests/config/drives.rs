//! `[drives]`, the devices of a bus, their profiles and their wiring.

use std::fs;

use dmac_config::{BackEnd, Machine, Maps, Mode, Object, Profile, SignalKind, Startup, VelocityUnit};
use dmac_text::Diagnostic;

use crate::{assert_points_at, edited};

const MILL: &str = include_str!("../../../examples/machines/ethercat-mill.toml");
const PROFILE: &str = include_str!("../../../examples/machines/fixed-map-drive.toml");

/// With `profile` saved beside it as `own.toml`.
fn read(text: &str, profile: &str) -> Result<Machine, Diagnostic> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("own.toml"), profile).unwrap();
    Machine::from_toml(text, &folder.path().join("mill.toml"))
}

fn with_own_profile() -> String {
    edited(MILL, "profile = \"cia402\"", "profile = \"own.toml\"")
}

#[test]
fn a_bus_is_read_with_its_wiring() {
    let machine = read(MILL, "").unwrap();
    let bus = machine.drives.bus().unwrap();
    let names: Vec<&str> = bus.devices.iter().map(|device| device.name.as_str()).collect();
    assert_eq!(names, ["X", "Y", "Z", "coupler", "in", "out", "analogue"]);
    assert_eq!((machine.drives.mode, machine.realtime.max_late_cycles), (Mode::Position, 3));
    assert!(!machine.drives.assume_zero && machine.spindle.reversible);

    let estop = bus.wiring.estop_ok.unwrap();
    assert_eq!((estop.device, estop.signal.object.index, estop.inverted), (4, 0x6000, false));
    assert!(bus.wiring.probe.unwrap().inverted);
    assert_eq!(bus.wiring.spindle_speed.unwrap().signal.kind, SignalKind::Analogue(32767.0));
    // Y is reversed, so its drive's positive limit is at the joint's `min`.
    let limits =
        |device: usize| bus.devices[device].drives[0].limit_switches.map(|wire| wire.unwrap().signal.kind);
    assert_eq!([limits(0), limits(1)], [[0, 1], [1, 0]].map(|bits| bits.map(SignalKind::Digital)));
}

#[test]
fn a_profile_gives_the_pdos_of_the_machines_mode() {
    for (mode, pdo, target) in [("position", 0x1701, 0x607A), ("velocity", 0x1702, 0x60FF)] {
        let text = edited(
            &MILL.replace("\"cia402\"", "\"own.toml\""),
            "mode = \"position\"",
            &format!("mode = \"{mode}\""),
        );
        let machine = read(&text, PROFILE).unwrap();
        let profile = &machine.drives.bus().unwrap().devices[0].profile;
        assert_eq!((profile.maps, profile.outputs.len(), profile.outputs[0].index), (Maps::Chosen, 1, pdo));
        assert_eq!(profile.output(target, 0), Some((Object { index: target, sub: 0, bits: 32 }, 16)));
        assert_eq!(profile.units.velocity, Some(VelocityUnit::Rpm(0.1)));
        assert_eq!(profile.units.velocity.unwrap().counts_per_second(6000.0), 10.0);
        assert_eq!(profile.startup[0], Startup { object: Object::from_word(0x6072_0010), value: 2000 });
        assert_eq!(profile.errors, [(0xFF01, "the fan has stopped".to_owned())]);
    }
    let negative = edited(PROFILE, "value = 2000", "value = -2");
    let machine = read(&with_own_profile(), &negative).unwrap();
    assert_eq!(machine.drives.bus().unwrap().devices[0].profile.startup[0].value, 0xFFFE);
}

#[test]
fn the_built_in_profiles_have_the_sizes_of_their_devices() {
    let bits = |pdos: &[dmac_config::Pdo]| {
        pdos.iter().flat_map(|pdo| &pdo.entries).map(|entry| u32::from(entry.bits)).sum::<u32>()
    };
    for (name, sizes) in [
        ("cia402", (120, 168)),
        ("ek1100", (0, 0)),
        ("el1008", (0, 8)),
        ("el1809", (0, 16)),
        ("el2008", (8, 0)),
        ("el3064", (0, 64)),
        ("el3102", (0, 48)),
        ("el4004", (64, 0)),
        ("el4132", (32, 0)),
    ] {
        let profile = Profile::built_in().find(|profile| profile.name == name).unwrap();
        assert_eq!((bits(&profile.outputs), bits(&profile.inputs)), sizes, "{name}");
    }
}

#[test]
fn a_spindle_with_no_reverse_wired_cannot_reverse() {
    assert!(!read(&edited(MILL, "spindle_reverse =", "# "), "").unwrap().spindle.reversible);
}

#[test]
fn the_bench_example_simulates_the_joints_that_it_lacks() {
    let machine = read(include_str!("../../../examples/machines/ethercat-one-axis.toml"), "").unwrap();
    assert_eq!([0, 1, 2].map(|joint| machine.drives.is_real(joint)), [true, false, false]);
}

#[test]
fn hal_needs_no_bus() {
    let (joints, _) = MILL.split_once("[drives]").unwrap();
    let machine = read(&format!("{joints}[drives]\ntype = \"hal\"\nmode = \"velocity\""), "").unwrap();
    assert_eq!(machine.drives.back_end, BackEnd::Hal("dmac".into()));
    // 20 ms, a stop from 100 mm/s at 800 mm/s², and the brake.
    assert!((machine.drives.watchdog_seconds - (0.02 + 0.125 + 0.04)).abs() < 1e-9);
}

#[test]
fn nothing_about_real_drives_is_guessed() {
    for (from, to, culprit, advice) in [
        ("mode = \"position\"", "", "[drives]", "`mode` is missing"),
        ("mode = \"position\"", "mode = \"torque\"", "actuator", "`inertia` is missing"),
        ("mode = \"position\"", "mode = \"velocity\"", "[[drives.device]]", "unit of velocity"),
        ("actuator =", "# ", "[[joint]]", "cannot be guessed"),
        ("homing =", "# ", "[[joint]]", "must find its place"),
        ("interface =", "watchdog_ms = 2\ninterface =", "watchdog_ms", "from 5 to"),
        ("interface =", "channel = \"a\"\ninterface =", "channel", "unknown key"),
        ("interface =", "simulated_joints = [\"Y\"]\ninterface =", "joint = \"Y\"", "simulated_joints"),
        ("joint = \"Y\"", "joint = \"X\" # again", "again", "has its drive already"),
        ("joint = \"Y\"", "joint = \"Q\"", "\"Q\"", "\"X\", \"Y\", \"Z\""),
        ("profile = \"cia402\"\njoint = \"X\"", "profile = \"ek1100\"", "[drives]", "joint X has no drive"),
        ("\"el1008\"", "\"el1009\"", "el1009", "el1008"),
        ("name = \"out\"", "name = \"in\"", "[[drives.device]]", "two devices"),
        ("brake = \"out.5\"", "", "[[drives.device]]", "`brake` is missing"),
        ("joint = \"X\"", "joint = \"X\"\nhome = \"none\"", "[[drives.device]]", "homes on a switch"),
        ("estop_ok =", "# ", "[drives.wiring]", "`estop_ok` is missing"),
        ("\"in.1\"", "\"in.9\"", "in.9", "1, 2, 3"),
        ("\"in.1\"", "\"inn.1\"", "inn.1", "coupler"),
        ("\"in.1\"", "\"out.8\"", "out.8", "name a digital input"),
        ("\"out.1\"", "\"!out.1\"", "!out.1", "go off when the bus stops"),
        ("flood = \"out.3\"", "flood = \"out.1\"", "flood", "already serves"),
        ("inputs.door =", "inputs.dor =", "dor", "under [io]"),
        ("outputs.clamp =", "# ", "[drives.wiring]", "is not wired"),
        ("probe = \"!in.2\"", "", "[drives.wiring]", "probe is not wired"),
        ("max_rpm =", "# ", "[drives.wiring]", "max_rpm"),
        ("spindle_at_speed =", "# ", "[drives.wiring]", "wait_for_speed"),
    ] {
        let text = edited(MILL, from, to);
        assert_points_at(&read(&text, "").expect_err(to), &text, culprit, advice);
    }
}

#[test]
fn a_drive_must_map_what_the_machine_needs() {
    let text = edited(&with_own_profile(), "method = \"switch\"", "method = \"drive\", drive_method = 19");
    assert_points_at(&read(&text, PROFILE).unwrap_err(), &text, "[[drives.device]]", "0x60600008");
}

#[test]
fn a_bad_profile_is_refused_at_its_own_line() {
    for (from, to, advice) in [
        ("version = 1", "version = 2", "newer dmac"),
        ("0x6041_00_10", "0x6041", "sub-index and bits"),
        ("0x6064_00_20", "0x6041_00_10", "mapped twice"),
        ("0x1701", "0x1A01", "0x1600 to 0x17FF"),
        ("value = 2000", "value = 70000", "65535"),
        ("0x6072_00_10", "0x6072_00_18", "8, 16 or 32"),
        ("0x6072_00_10", "0x6060_00_10", "itself"),
        ("bit = 2", "bit = 32", "0 to 31"),
        ("home = { object = 0x60FD", "home = { object = 0x60FC", "map it"),
        ("0xFF01", "fan", "no error code"),
        ("\"rpm\"", "\"rps\"", "counts/s"),
    ] {
        let profile = edited(PROFILE, from, to);
        let error = read(&with_own_profile(), &profile).expect_err(to);
        assert!(error.to_string().contains("own.toml"), "{error}");
        assert_points_at(&error, &profile, to, advice);
    }
}

#[test]
fn tapping_on_a_bus_needs_a_ramp_a_speed_signal_and_if_rigid_an_encoder() {
    let counter = "version = 1\nkind = 'terminal'\nmaps = 'fixed'\n\
                   input_pdo = [{ index = 0x1A00, entries = [0x6000_11_10] }]\n\
                   signals.count = { object = 0x6000_11_10, counter = true }";
    let wired = "[[drives.device]]\nname = 'encoder'\nprofile = 'own.toml'\n[drives.wiring]\n\
                 spindle_encoder = 'encoder.count'\nspindle_counts_per_turn = -4000";
    let rigid = edited(MILL, "max_rpm =", "tapping = 'rigid'\nrpm_per_second = 900\nmax_rpm =");
    let rigid = edited(&rigid, "[drives.wiring]", wired);
    let machine = read(&rigid, counter).unwrap();
    assert_eq!(
        (machine.spindle.rpm_per_second, machine.drives.bus().unwrap().wiring.spindle_counts_per_turn),
        (900.0, -4000.0)
    );
    for (key, culprit, advice) in [
        ("rpm_per_second =", "[spindle]", "`rpm_per_second` is missing"),
        ("spindle_encoder =", "[drives.wiring]", "wire `spindle_encoder`"),
        ("spindle_counts_per_turn =", "[drives.wiring]", "needs a scale"),
        ("spindle_speed =", "[drives.wiring]", "wire `spindle_speed`"),
    ] {
        let text = edited(&rigid, key, "# ");
        assert_points_at(&read(&text, counter).expect_err(key), &text, culprit, advice);
    }
    assert!(
        read(&edited(&edited(&rigid, "spindle_encoder =", "# "), "'rigid'", "'floating'"), counter).is_ok()
    );
}

#[test]
fn a_cycle_that_a_drive_cannot_run_at_is_refused() {
    let text = edited(&edited(MILL, "\"cia402\"", "\"a6-ec\""), "cycle_us = 1000", "cycle_us = 1100");
    assert_points_at(&read(&text, "").unwrap_err(), &text, "[[drives.device]]", "a multiple of 250");
}

#[test]
fn nothing_about_a_spindle_on_the_bus_is_guessed() {
    let text: String =
        MILL.lines().filter(|line| !line.starts_with("spindle_")).flat_map(|line| [line, "\n"]).collect();
    let drive = "[[drives.device]] # its\nprofile = 'a6-ec'\nspindle = { counts_per_turn = 4096, mark = 'index' }\n[drives.wiring]";
    let text = edited(
        &edited(&text, "[drives.wiring]", drive),
        "max_rpm =",
        "mark_angle = 5\nrpm_per_second = 900\nmax_rpm =",
    );
    let spindle = read(&text, "").unwrap().spindle;
    assert!(spindle.reversible && !spindle.by_hand);
    for (from, to, culprit, advice) in [
        ("rpm_per_second =", "# ", "[spindle]", "`rpm_per_second` is missing"),
        ("max_rpm =", "# ", "[spindle]", "`max_rpm` is missing"),
        ("counts_per_turn = 4096, ", "", "'index'", "`counts_per_turn` is missing"),
        (", mark = 'index'", "", "mark_angle", "give its `spindle` a `mark`"),
        (", mark =", ", gear_ratio = 2, mark =", "'index'", "fit a sensor"),
        ("'a6-ec'", "'cia402'", "# its", "unit of velocity"),
        (
            "'a6-ec'",
            "'cia402'\nunits = { velocity = 'rpm', velocity_step = 1e-6 }",
            "# its",
            "2147 rpm at most",
        ),
        ("'a6-ec'", "'a6-ec'\nunits = { velocity = 'rpm' }", "'rpm'", "states other units"),
        ("flood =", "spindle_on = 'out.1'\nflood =", "[drives.wiring]", "remove its wires"),
    ] {
        let text = edited(&text, from, to);
        assert_points_at(&read(&text, "").expect_err(to), &text, culprit, advice);
    }
}

#[test]
fn what_is_known_to_be_unsafe_of_a_device_holds_under_any_profile() {
    let text = edited(MILL, "joint = \"Z\"", "joint = \"Z\"\nvendor = 0x400000\nproduct = 0x715");
    assert_eq!(read(&text, "").unwrap().drives.bus().unwrap().devices[2].profile.needs_power_cycle, [0x605A]);
    let text = edited(&edited(MILL, "el4132", "el4002"), "flood =", "spindle_bipolar = true\nflood =");
    assert_points_at(&read(&text, "").unwrap_err(), &text, "[drives.wiring]", "below zero");
}
