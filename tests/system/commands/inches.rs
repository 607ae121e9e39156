//! A machine in inches, at the console and on the command line. Traces stay in millimetres.

use dmac_config::Machine;

use crate::rig::*;

const MILL: &str = include_str!("../../../examples/inch-mill.toml");

#[test]
fn the_console_takes_and_shows_inches() {
    let folder = Folder::with(&[("m.toml", MILL)]);
    let (_controller, name, client) = folder.attached("inches", "m.toml");
    let said = folder.console(
        &name,
        "step X 1/2; step Y -12.7mm --feed 900mm/min; G91 G0 Z-0.25; G90; touch-off X1 Y25.4mm Z0; \
         tool 3 --length 1.5 --diameter 6.35mm --length-wear -0.001in; tools; offsets; status",
        0,
    );
    let joints: Vec<f64> = client.status().unwrap().joints().iter().map(|joint| joint.position).collect();
    assert_near(&joints, &[12.7, -12.7, -6.35], 1e-9);
    assert_eq!(said.rows("Machine"), ["X 0.50000  Y -0.50000  Z -0.25000 inch"]);
    assert_eq!(said.rows("Work"), ["X 1.00000  Y 1.00000  Z 0.00000 inch  in G54"]);
    assert_eq!(said.rows("G54"), ["X -0.50000  Y -1.50000  Z -0.25000 inch  active"]);
    assert_eq!(said.rows("3"), ["1.50000   -0.00100    0.25000    0.00000"]);
    assert_says(said.rows("G-code")[0], &["G20"]);

    for (command, message) in [
        ("step X 20", "a step of 20 in would leave the travel; give one from -12.50000 in to 11.50000 in"),
        ("G53 G0 X13", "to 13.0000 in, outside its travel of -12 in to 12 in"),
        ("tool 3 --length-wear 0.5", "wear of 0.5000 in"),
        ("step X 1cm", "0.5in or 12mm"),
    ] {
        folder.console(&name, command, 1).tells(&[message]);
    }

    // The block's top is at Z -3.
    let probing = "offset G54 X0 Y0 Z0; set-tool 99; G0 X5 Y0; G0 Z-2.9; probe edge Z- -3.01 --distance 0.2";
    let said = folder.console(&name, probing, 0).output;
    assert_says(&said, &["edge at X 5.00000 Y 0.00000 Z -", " in)"]);
    let excess = said.rsplit_once('(').unwrap().1.split(' ').next().unwrap();
    assert_near(&[excess.parse().unwrap()], &[0.01], 2e-4);
}

#[test]
fn a_rotary_joint_keeps_its_degrees() {
    let table = "[[joint]]\nname = 'A'\nmin = -90\nmax = 90\nhome = 0\nmax_velocity = 90\nmax_acceleration = 900\nmax_jerk = 9000";
    let mill = MILL.replace("\"cartesian\"", "'rotary'\nrotary_axis = [1, 0, 0]\npivot = [0, 0, -4]") + table;
    let folder = Folder::with(&[("m.toml", &mill)]);
    let (_controller, name) = folder.controller("inch-rotary", "m.toml");
    let said = folder.console(&name, "step A 2; status", 0);
    assert_says(said.rows("Joints")[0], &["Z 0.00000 inch  A 2.0000 degrees"]);
    folder.console(&name, "step A 2mm", 1).tells(&["give its degrees"]);
}

#[test]
fn programs_and_macros_start_in_inches_and_posted_g_code_keeps_its_size() {
    let mill = format!("{MILL}[macros]\nfolder = '.'\n[gcode.m_codes]\nM101 = {{ macro = 'aside' }}\n");
    let folder = Folder::with(&[
        ("m.toml", &mill),
        ("aside.ngc", "o<aside> sub\nG53 G0 Y2\no<aside> endsub\n"),
        ("bare.ngc", "G0 X1.\nM2\n"),
        ("inch.ngc", "G20 G0 X1.\nM2\n"),
        ("metric.ngc", "G21 G0 X1.\nM101\nG0 Z-1.\nM2\n"),
    ]);
    let said = folder.dmac("sim bare.ngc --machine m.toml", 0);
    said.tells(&["no G20 or G21"]);
    assert!(said.rows("Path deviation")[0].ends_with(" in") && !said.output.contains("mm"));
    folder.traced("sim metric.ngc --machine m.toml").assert_ends_at([1.0, 50.8, -1.0]);
    folder.dmac("convert bare.ngc --machine m.toml -o posted.ngc", 1).tells(&["no G20 or G21"]);
    folder.dmac("convert inch.ngc --machine m.toml -o posted.ngc", 0);
    assert_near(&folder.traced("sim posted.ngc --machine m.toml").end()[..2], &[25.4, 0.0], 1e-9);
}

#[test]
fn tuning_writes_inches() {
    let tables = "max_jerk = 4000\n[joint.actuator]\nscrew_lead = 0.2\ncounts_per_turn = 131072\ninertia = 0.001\n\
                  max_torque = 9\n[joint.scale]\ncounts_per_unit = 254000";
    let folder = Folder::with(&[("m.toml", &MILL.replacen("max_jerk = 4000", tables, 1))]);
    folder.dmac("bench tune --joint X --travel 0.8in --machine m.toml -o new.toml", 0);
    let [old, new] = ["m.toml", "new.toml"]
        .map(|name| Machine::from_toml(&folder.read(name), name.as_ref()).unwrap().joints.remove(0));
    assert_ne!(new.pid, old.pid);
    assert_eq!(new.actuator.screw_lead, old.actuator.screw_lead);
    assert_eq!(new.scale.unwrap().counts_per_unit, old.scale.unwrap().counts_per_unit);
    assert!(new.actuator.mechanics.presliding < 0.02);
}
