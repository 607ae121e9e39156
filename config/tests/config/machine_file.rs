use std::f64::consts::TAU;
use std::path::Path;

use dmac_config::{Dialect, HomingMethod, MCode, Machine};
use dmac_geometry::Vec3;
use dmac_text::Diagnostic;

use crate::{assert_points_at, edited};

const MILL: &str = include_str!("../../presets/mill.toml");
const NUTATING: &str = include_str!("../../presets/nutating.toml");
const HEXAPOD: &str = include_str!("../../presets/hexapod.toml");
const ACTUATOR: &str = "[joint.actuator]\nscrew_lead = 5\ngear_ratio = 2\ncounts_per_turn = 4000\ninertia = 0.001\nmax_torque = 9\n";

fn read(text: &str) -> Result<Machine, Diagnostic> {
    Machine::from_toml(text, Path::new("shop/router.toml"))
}

/// The error must name the file, point at a line that holds `culprit`, and give `advice`.
#[track_caller]
fn assert_refused(text: &str, culprit: &str, advice: &str) {
    let error = read(text).expect_err(culprit);
    assert_points_at(&error, text, culprit, advice);
    assert!(error.to_string().contains("shop/router.toml"), "{error}");
}

#[test]
fn the_gcode_table_is_read_and_checked() {
    let with = |keys: &str| format!("{NUTATING}\n[gcode]\n{keys}\n");
    let keys = "dialect = \"haas\"\nreversed = [\"B\"]\nshortest_way = [\"C\"]\nm_codes = { M428 = \"tool tip on\" }";
    let gcode = read(&with(keys)).unwrap().gcode;
    assert_eq!((gcode.dialect, gcode.letters), (Some(Dialect::Fanuc), [Some(b'B'), Some(b'C')]));
    assert_eq!((gcode.reversed, gcode.shortest_way), ([true, false], [false, true]));
    assert_eq!(gcode.m_codes[&428], MCode::ToolTip(true));
    for (keys, advice) in [
        ("dialect = \"siemens\"", "linuxcnc"),
        ("reversed = [\"X\"]", "not rotary"),
        ("m_codes = { G12 = \"\" }", "not an M-code"),
        ("m_codes = { M30 = \"\" }", "fixed meaning"),
    ] {
        assert_refused(&with(keys), keys, advice);
    }
}

#[test]
fn presets_stand_upright_on_the_origin() {
    for (name, joints) in [("mill", 3), ("nutating", 5), ("hexapod", 6), ("rotary", 4), ("trunnion", 5)] {
        let machine = Machine::load(name).unwrap();
        assert_eq!((machine.joints.len(), machine.cycle_us), (joints, 1000));
        assert!(machine.home_pose.tip.norm() < 1e-9, "{name}");
        assert!((machine.home_pose.axis - Vec3::z()).norm() < 1e-12, "{name}");
    }
    assert_eq!(Machine::preset("hexapod").unwrap().joints[0].home, 822.0174980522008);
    assert_eq!(Machine::preset("lathe"), None);
}

#[test]
fn a_misspelt_preset_lists_the_presets() {
    assert!(Machine::load("mil").unwrap_err().message().contains("mill, router, nutating"));
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mill.toml");
    let text = format!("\u{feff}{}", MILL.replace('\n', "\r\n"));
    std::fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    assert_eq!(Machine::load(path.to_str().unwrap()).unwrap(), read(MILL).unwrap());
}

#[test]
fn version_and_name_may_be_left_out() {
    let machine = read(&edited(MILL, "version = 1\nname = \"mill\"", "")).unwrap();
    assert_eq!(machine.name, "router");
}

/// Stored files must open in every later release: add to this text, and never change what is in it.
#[test]
fn every_optional_key_of_version_1_is_read() {
    let text = format!(
        "{MILL}max_following_error = 0.3\n{ACTUATOR}\
         coulomb_friction = 0.1\nviscous_friction = 0.002\ngravity_torque = -0.7\ncurrent_lag_us = 300\n\
         [joint.pid]\nproportional = 1\nintegral = 2\nderivative = 3\nderivative_filter_us = 400\n\
         velocity_feed_forward = 0.5\nacceleration_feed_forward = 0\n\
         [joint.simulation]\ninertia = 0.003\nmax_torque = 4\ncoulomb_friction = 0\nviscous_friction = 0.5\n\
         gravity_torque = 0.25\ncurrent_lag_us = 0\n\
         [[tool]]\nnumber = 7\nlength = 81.5\ndiameter = 6\n[realtime]\npriority = 90\ncpu = 3\n"
    );
    let machine = read(&text).unwrap();
    let z = &machine.joints[2];
    assert_eq!(z.max_following_error, 0.3);
    assert_eq!((z.actuator.counts_per_unit(), z.actuator.radians_per_unit()), (1600.0, TAU / 2.5));
    let listed = |m: &dmac_config::Mechanics| {
        [
            m.inertia,
            m.max_torque,
            m.coulomb_friction,
            m.viscous_friction,
            m.gravity_torque,
            m.current_lag_seconds,
        ]
    };
    assert_eq!(listed(&z.actuator.mechanics), [0.001, 9.0, 0.1, 0.002, -0.7, 300e-6]);
    assert_eq!(listed(&z.simulation), [0.003, 4.0, 0.0, 0.5, 0.25, 0.0]);
    let pid = z.pid;
    assert_eq!([pid.proportional, pid.integral, pid.derivative], [1.0, 2.0, 3.0]);
    assert_eq!(pid.derivative_filter_seconds, 400e-6);
    assert_eq!([pid.velocity_feed_forward, pid.acceleration_feed_forward], [0.5, 0.0]);
    assert_eq!(machine.tool(7).map(|tool| (tool.length, tool.diameter)), Some((81.5, 6.0)));
    assert_eq!((machine.realtime.priority, machine.realtime.cpu), (90, Some(3)));
}

/// As above: add to this text, and never change what is in it.
#[test]
fn every_key_of_homing_and_equipment_is_read() {
    let text = format!(
        "{MILL}[joint.homing]\nmethod = \"switch_and_index\"\norder = 4\ndirection = \"min\"\nposition = -501\n\
         search_velocity = 30\nlatch_velocity = 3\nsearch_distance = 700\nuse_limit_switch = true\n\
         [joint.gantry]\nhoming_position = -500.5\nmax_skew = 1.5\n[joint.brake]\nrelease_ms = 60\nengage_ms = 40\n\
         [joint.compensation]\nbacklash = 0.02\npitch_error = [[0, 0.01], [100, 0.03]]\n\
         [joint.simulation]\nstart = 9\nskew = -1\nhoming_position = -502\nlimit_switches = [-510, 520]\n\
         backlash = 0.04\npitch_error = [[5, 0.5]]\n\
         [spindle]\nmax_rpm = 12000\nwait_for_speed = false\ntimeout = 7\n[probe]\ntool = 30\nsetter = [1, 2, 3]\n\
         [io]\ninputs = [\"door\", \"air\"]\noutputs = [\"clamp\"]\n[realtime]\nmax_late_cycles = 3\n\
         [simulation]\nprobe_bounce_ms = 5\nspindle_rpm_per_second = 800\n\
         [[simulation.block]]\nmin = [0, 0, -5]\nmax = [9, 8, 0]\n\
         [[simulation.block.bore]]\ncenter = [4, 3]\ndiameter = 2\n\
         [[simulation.tool]]\nnumber = 2\nlength = 31\ndiameter = 3\n"
    );
    let machine = read(&text).unwrap();
    let (z, world) = (&machine.joints[2], &machine.world);
    let (homing, gantry, brake) = (z.homing, z.gantry.unwrap(), z.brake.unwrap());
    assert_eq!(
        (homing.method, homing.order, homing.limit_switch()),
        (HomingMethod::SwitchAndIndex, 4, Some(0))
    );
    assert_eq!([homing.direction, homing.position, homing.search_distance], [-1.0, -501.0, 700.0]);
    assert_eq!([homing.search_velocity, homing.latch_velocity], [30.0, 3.0]);
    assert_eq!([gantry.homing_position, gantry.max_skew], [-500.5, 1.5]);
    assert_eq!((machine.motors().collect::<Vec<_>>(), machine.second_motor(2)), (vec![0, 1, 2, 2], Some(3)));
    assert_eq!([brake.release_seconds, brake.engage_seconds], [0.06, 0.04]);
    assert_eq!([-9.0, 50.0, 900.0].map(|at| (z.compensation.pitch_error(at) * 1e6).round()), [1e4, 2e4, 3e4]);
    assert_eq!([z.compensation.backlash, z.world.screw_error.backlash], [0.02, 0.04]);
    assert_eq!([z.world.start, z.world.skew, z.world.homing_position], [9.0, -1.0, -502.0]);
    assert_eq!((z.world.limit_switches, z.world.screw_error.pitch_error(0.0)), ([-510.0, 520.0], 0.5));
    let (spindle, probe) = (machine.spindle, machine.probe.unwrap());
    assert_eq!((spindle.max_rpm, spindle.wait_for_speed, spindle.timeout_seconds), (12000.0, false, 7.0));
    assert_eq!((probe.tool, probe.setter), (Some(30), Some(Vec3::new(1.0, 2.0, 3.0))));
    assert_eq!(
        (machine.io.inputs.join(" "), machine.io.outputs.join(" ")),
        ("door air".into(), "clamp".into())
    );
    assert_eq!((machine.realtime.max_late_cycles, world.probe_bounce_seconds), (3, 0.005));
    assert_eq!((world.spindle_rpm_per_second, world.tools[0].length, machine.tools.len()), (800.0, 31.0, 0));
    let (block, bore) = (&world.blocks[0], world.blocks[0].bores[0]);
    assert_eq!((block.min.z, block.max.x, bore.center, bore.diameter), (-5.0, 9.0, [4.0, 3.0], 2.0));
}

#[test]
fn bad_homing_and_equipment_are_refused_at_their_line() {
    let switch =
        |more| format!("[joint.homing]\nmethod = \"switch\"\ndirection = \"max\"\nposition = 490\n{more}");
    let many = (0..65).map(|n| format!("\"in{n}\"")).collect::<Vec<_>>().join(", ");
    for (tail, culprit, advice) in [
        ("[joint.homing]\nmethod = \"Switch\"".into(), "method", "\"switch_and_index\""),
        (
            "[joint.homing]\nmethod = \"switch\"\ndirection = \"max\"".into(),
            "homing",
            "`position` is missing",
        ),
        ("[joint.homing]\nmethod = \"index\"\nposition = 0".into(), "homing", "`direction` is missing"),
        ("[joint.homing]\nmethod = \"in_place\"\nposition = 3".into(), "position", "no use for"),
        (edited(&switch(""), "\"max\"", "-1"), "direction", "\"min\", \"max\""),
        (edited(&switch(""), "490", "4900"), "position", "from -600 to 600"),
        (switch("search_velocity = 3000"), "search_velocity", "to 200"),
        (switch("latch_velocity = 60"), "latch_velocity", "to 40"),
        (switch("use_limit_switch = true"), "use_limit", "within the travel"),
        (switch("use_limit_switch = \"yes\""), "use_limit", "true or false"),
        (
            "[joint.homing]\nmethod = \"absolute\"\nposition = 3\n[joint.gantry]".into(),
            "gantry",
            "second encoder",
        ),
        ("[joint.brake]\nrelease_ms = 50".into(), "brake", "`engage_ms` is missing"),
        ("[joint.compensation]\nbacklash = 20".into(), "backlash", "from 0 to 2"),
        ("[joint.compensation]\npitch_error = [0, 0.01]".into(), "pitch", "[100, 0.012]"),
        ("[joint.compensation]\npitch_error = [\n[5, 0],\n[5.0, 0]]".into(), "5.0", "rising"),
        ("[joint.compensation]\npitch_error = [\n[0, 0],\n[50, 2]]".into(), "50", "the joint's unit"),
        ("[joint.simulation]\nskew = 1".into(), "skew", "[joint.gantry]"),
        ("[joint.simulation]\nlimit_switches = [5, -5]".into(), "limit", "lower one first"),
        ("[io]\ninputs = [\"door\", \"Door\"]".into(), "inputs", "rename"),
        ("[io]\noutputs = [\"3\"]".into(), "outputs", "begin with a letter"),
        (format!("[io]\ninputs = [{many}]"), "inputs", "over 64"),
        ("[probe]\ntool = 0".into(), "tool", "whole number"),
        ("[spindle]\nmax_rmp = 9000".into(), "max_rmp", "write `max_rpm`"),
        ("[[simulation.block]]\nmin = [0, 0, 0]\nmax = [1, 1, 0]".into(), "max", "no size"),
    ] {
        assert_refused(&format!("{MILL}{tail}"), culprit, advice);
    }
    assert_refused(&format!("{HEXAPOD}[joint.gantry]"), "gantry", "at most 6 motors");
    assert_refused(
        &format!("{HEXAPOD}[joint.homing]\nmethod = \"in_place\"\norder = 2"),
        "homing",
        "together",
    );
}

#[test]
fn a_described_actuator_is_given_no_guessed_weight() {
    let z = read(&format!("{MILL}{ACTUATOR}")).unwrap().joints.remove(2);
    assert_eq!((z.actuator.mechanics.gravity_torque, z.simulation.gravity_torque), (0.0, 0.0));
}

#[test]
fn a_newer_version_is_named_before_its_new_keys() {
    assert_refused(&edited(MILL, "version = 1", "backend = 3\nversion = 2"), "version", "newer dmac");
}

#[test]
fn bad_values_are_refused_at_their_line() {
    for (from, to, advice) in [
        ("version = 1", "version = 0", "whole number"),
        ("cycle_us = 1000", "cycle_us = 99", "from 100 to 10000"),
        ("cycle_us = 1000", "cycle_us = 1000.5", "whole number"),
        ("tolerance = 0.01", "tolerance = 0.00009", "from 0.0001"),
        ("tolerance = 0.01", "tolerance = 0,01", "not valid TOML"),
        ("tolerance = 0.01", "tolerance\u{a0}= 0.01", "U+00A0"),
        ("min = -1000", "min = \u{2212}1000", "U+2212"),
        ("tolerance = 0.01", "tolerence = 0.01", "write `tolerance`"),
        ("angular_tolerance = 0.05", "colour = 1", "use one of version, name"),
        ("type = \"cartesian\"", "type = \"delta\"", "\"hexapod\""),
        ("max_jerk = 100000", "max_jerk = nan", "is nan"),
        ("max_jerk = 100000", "max_jerk = inf", "is inf"),
        ("max_jerk = 100000", "max_jerk = 99999999999999999999999", "a number from"),
        ("max_velocity = 200", "max_velocity = 0", "a number from"),
        ("max_velocity = 200", "max_velocity = \"200\"", "text in quotes"),
        ("max_velocity = 200", "MAX_VELOCITY = 200", "write `max_velocity`"),
        ("max = 1000", "max = -1000.0", "above `min`"),
        ("home = 0", "home = 1000.1", "outside the travel"),
        ("name = \"Y\"", "name = \"x\"", "two joints"),
        ("name = \"Y\"", "name = \"a,b\"", "only letters"),
        ("name = \"Y\"", "name = \"\"", "only letters"),
        ("name = \"Y\"", "name = \"t\"", "another name"),
        ("name = \"X\"", "name = \"Y\"", "order X, Y, Z"),
    ] {
        assert_refused(&edited(MILL, from, to), to, advice);
    }
}

#[test]
fn bad_optional_tables_are_refused_at_their_line() {
    let actuator = |from, to| edited(ACTUATOR, from, to);
    for (tail, culprit, advice) in [
        ("[[joint]]\nname = \"A\"".into(), "[[joint]]", "has 3 joints and the file has 4"),
        ("[tool]\nnumber = 1".into(), "[tool]", "[[tool]]"),
        ("[[tool]]\nnumber = 1\nlength = 5\n[[tool]]\nnumber = 0x1\nlength = 5".into(), "0x1", "twice"),
        ("[realtime]\npriority = 100".into(), "priority", "from 2 to 99"),
        ("[joint.pid]\nintegral = -1".into(), "integral", "from 0"),
        ("[joint.simulation]\nscrew_lead = 5".into(), "screw_lead", "`joint.simulation`"),
        (actuator("inertia = 0.001\n", ""), "[joint.actuator]", "`inertia` is missing"),
        (actuator("max_torque = 9", "max_torque = 5"), "max_torque", "needs 5.027 N m"),
        (actuator("2\ncounts_per_turn = 4000", "1e6\ncounts_per_turn = 1e12"), "counts_per_turn", "counts"),
    ] {
        assert_refused(&format!("{MILL}{tail}"), culprit, advice);
    }
    assert_refused(&format!("{NUTATING}{ACTUATOR}"), "screw_lead", "rotary");
}

#[test]
fn missing_keys_point_at_their_table() {
    assert_refused(&edited(MILL, "max_jerk = 100000", ""), "[[joint]]", "`max_jerk` is missing");
    assert_refused(&edited(NUTATING, "pivot =", "#"), "[kinematics]", "`pivot` is missing");
    assert_refused(&MILL[..MILL.rfind("[[joint]]").unwrap()], "[kinematics]", "the file has 2");
    assert!(read("").unwrap_err().message().contains("`cycle_us` is missing"));
}

#[test]
fn impossible_kinematics_are_refused() {
    assert_refused(&edited(NUTATING, "[0.0, -1.0, 1.0]", "[0, 0, 2]"), "b_axis", "leans away");
    assert_refused(&edited(NUTATING, "[0.0, -1.0, 1.0]", "[0, 1]"), "b_axis", "three numbers");
    assert_refused(
        &edited(MILL, "\"cartesian\"", "\"cartesian\"\npivot = [0, 0, 0]"),
        "pivot",
        "unknown key",
    );
    assert_refused(&edited(HEXAPOD, "[537.981, -114.351, 900.0],", ""), "base", "six points");
    assert_refused(&edited(NUTATING, "180\nhome = 0", "360\nhome = 200"), "home = 200", "half a turn");
    let stretched = edited(HEXAPOD, "max = 1200\nhome = 822.0174980522008", "max = 9000\nhome = 5000");
    assert_refused(&stretched, "home = 5000", "no position");
    assert_refused(&edited(HEXAPOD, "home = 822.0174980522008", "home = 823"), "home = 823", "twist");
}

#[test]
fn a_hexapod_with_parallel_legs_is_singular() {
    let ring = |z: u32| format!("[[9,0,{z}],[5,8,{z}],[-5,8,{z}],[-9,0,{z}],[-5,-8,{z}],[5,-8,{z}]]");
    let mut text = format!(
        "cycle_us = 1000\ntolerance = 0.01\n[kinematics]\ntype = \"hexapod\"\nbase = {}\nplatform = {}\n",
        ring(100),
        ring(0)
    );
    for leg in 1..=6 {
        text += &format!("[[joint]]\nname = \"L{leg}\"\nmin = 1\nmax = 200\nhome = 100\n");
        text += "max_velocity = 1\nmax_acceleration = 1\nmax_jerk = 1\n";
    }
    assert_refused(&text, "home", "singular");
}

#[test]
fn a_hexapod_need_not_be_at_home_on_the_origin() {
    let machine = read(&HEXAPOD.replace("900.0]", "200.0]")).unwrap();
    assert!((machine.home_pose.tip - Vec3::new(0.0, 0.0, -700.0)).norm() < 1e-8);
}

#[test]
fn rounded_leg_lengths_are_corrected_to_a_pose() {
    let machine = read(&edited(HEXAPOD, "822.0174980522008", "822.017")).unwrap();
    let legs = machine.kinematics.inverse(&machine.home_pose, 0.0, &machine.home()).unwrap();
    assert!(legs.iter().zip(machine.home()).all(|(leg, home)| (leg - home).abs() <= 1e-8));
    assert!((machine.joints[0].home - 822.017).abs() < 1e-3);
}

#[test]
fn what_flexes_is_read_and_checked() {
    let mode = "[[joint.mode]]\nfrequency_hz = 40\ndamping = 0.05\n";
    let z = read(&format!("{MILL}{mode}")).unwrap().joints.remove(2);
    assert_eq!((z.modes[0].share, z.modes[0].uncertainty, z.world.modes[0].frequency_hz), (1.0, 0.05, 41.0));
    let heavy = format!("{mode}inertia_share = 0.5\n");
    for (tables, culprit, advice) in [
        (mode.replace("0.05", "5"), "damping = 5", "0.7"),
        (mode.replace("_hz", ""), "frequency", "frequency_hz"),
        (format!("{mode}uncertainty = 5"), "uncertainty", "0.3"),
        (mode.repeat(5), "joint.mode", "at most 4"),
        (heavy.repeat(2), "joint.mode", "no inertia of its own"),
        ("[joint.filter]\nlow_pass_hz = 600".into(), "low_pass_hz", "450"),
        ("[joint.scale]\ncounts_per_unit = 0".into(), "counts_per_unit", "measure nothing"),
        ("[joint.simulation]\nracking_hz = 20".into(), "racking_hz", "[joint.gantry]"),
    ] {
        assert_refused(&format!("{MILL}{tables}"), culprit, advice);
    }
}

#[test]
fn a_real_axis_gets_cautious_gains_until_its_file_gives_some() {
    let x = |text: &str| read(text).unwrap().joints.remove(0);
    let simulated = MILL.replace(
        "max_jerk = 100000\n",
        &format!("max_jerk = 100000\n{ACTUATOR}[joint.homing]\nmethod = \"in_place\"\n"),
    );
    let real = format!("{simulated}[drives]\ntype = \"custom\"\nmode = \"torque\"\n");
    assert!(x(&real).has_cautious_gains && x(&real).pid.derivative < 0.2 * x(&simulated).pid.derivative);
    let tuned = x(&edited(&real, "[joint.homing]", "[joint.pid]\nproportional = 9000\n[joint.homing]"));
    assert_eq!((tuned.has_cautious_gains, tuned.pid.derivative), (false, x(&simulated).pid.derivative));
}
