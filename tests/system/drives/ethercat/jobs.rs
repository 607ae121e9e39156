//! Whole jobs by the real `dmac`, judged by where the emulated machine truly goes.

use std::thread;
use std::time::Duration;

use dmac_emulator::{Emulator, Options};

use super::emulate;
use super::machines::{
    COUNTER, FIXED_DRIVE, PIVOT_Z, TRUNNION_JOINTS, TRUNNION_LIMITS, UNITS, edit, homeless_mill, mill,
    trunnion, with_drive,
};
use crate::drives::{enable_and_home, probed_points, tapping};
use crate::plant::{CYCLE_US, HOME_SWITCH, START, machine};
use crate::rig::{Folder, assert_keeps_limits, assert_near, eventually, tool_path};

const CYCLE_SECONDS: f64 = CYCLE_US as f64 * 1e-6;

/// Runs `dmac` to a good end. Gives the joints' true positions and X's raw count, as seen every few milliseconds.
fn watch(emulator: &Emulator, folder: &Folder, arguments: &str) -> Vec<([f64; 6], i32)> {
    let (process, mut seen) = (folder.spawn(arguments), Vec::new());
    thread::scope(|scope| {
        let ending = scope.spawn(|| process.ends_with(0));
        while !ending.is_finished() {
            thread::sleep(Duration::from_millis(4));
            seen.push((
                emulator.panel().true_position(),
                emulator.report().devices[0].drive.unwrap().raw_position,
            ));
        }
    });
    let report = emulator.report();
    assert!(
        report.devices.iter().flat_map(|device| device.drive).all(|drive| drive.trips == 0),
        "{report:?}"
    );
    seen
}

/// The tool's tip on the table, which A and then C have turned about the pivot.
fn tip([x, y, z, a, c, _]: [f64; 6]) -> [f64; 3] {
    let ((sin_a, cos_a), (sin_c, cos_c)) = (a.to_radians().sin_cos(), c.to_radians().sin_cos());
    let (y, z) = (y * cos_a + (z - PIVOT_Z) * sin_a, (z - PIVOT_Z) * cos_a - y * sin_a);
    [x * cos_c + y * sin_c, y * cos_c - x * sin_c, z + PIVOT_Z]
}

fn distance_to_segment(point: [f64; 3], [from, to]: [[f64; 3]; 2]) -> f64 {
    let sum = |term: &dyn Fn(usize) -> f64| (0..3).map(term).sum::<f64>();
    let along = sum(&|i| (point[i] - from[i]) * (to[i] - from[i])) / sum(&|i| (to[i] - from[i]).powi(2));
    sum(&|i| (from[i] + along.clamp(0.0, 1.0) * (to[i] - from[i]) - point[i]).powi(2)).sqrt()
}

/// The drives start a millimetre short of the end of their 32 bits, and the clocks drift and wrap as well.
fn machines_five_axes_through_a_wrap(mode: &str) {
    const TOLERANCE: f64 = 0.02;
    const CORNERS: [[f64; 3]; 6] =
        [[0.0; 3], [8.0, 0.0, -1.0], [8.0, 8.0, -2.0], [-6.0, 8.0, -2.0], [-6.0, 0.0, -1.0], [0.0; 3]];
    const AXES: [[f64; 3]; 5] =
        [[0.0, 0.3, 1.0], [0.2, 0.3, 1.0], [-0.2, 0.4, 1.0], [0.0, 0.3, 1.0], [0.0, 0.0, 1.0]];
    let text = trunnion(mode);
    let options = Options {
        start_counts: i32::MAX - 100_000,
        drift_ppm: 80.0,
        clock_32_bit: true,
        ..Options::default()
    };
    let Some(emulator) = emulate(&machine(&text), options) else { return };
    let line = |(to, axis)| format!(r#"{{"type": "line", "to": {to:?}, "axis": {axis:?}, "feed": 600}}"#);
    let job = tool_path(&CORNERS[1..].iter().zip(AXES).map(line).collect::<Vec<_>>().join(",\n"));
    let folder = Folder::with(&[("machine.toml", &text), ("job.json", &job)]);
    let seen = watch(&emulator, &folder, "run job.json --machine machine.toml --home --trace trace.csv");

    // A drive that a stalled computer has left without set points may be out by the way of those cycles.
    let missed = emulator.report().devices[0].missed_sync0s;
    let allowed = TOLERANCE + missed as f64 * CYCLE_SECONDS * TRUNNION_LIMITS[0];
    let off_path = |&(joints, _): &([f64; 6], i32)| {
        CORNERS
            .windows(2)
            .map(|ends| distance_to_segment(tip(joints), [ends[0], ends[1]]))
            .fold(f64::MAX, f64::min)
    };
    let mut distances: Vec<f64> = seen.iter().filter(|(joints, _)| joints[3] > 0.1).map(off_path).collect();
    distances.sort_by(f64::total_cmp);
    let (usual, worst) = (distances[distances.len() * 3 / 4], distances[distances.len() - 1]);
    println!("in {mode} mode the tip was at most {worst:.4} mm off the path, with {missed} cycles missed");
    assert!(usual < TOLERANCE && worst < allowed, "usually {usual} mm");
    for (corner, axis) in CORNERS[1..].iter().zip(AXES) {
        let (a, c) = (axis[0].hypot(axis[1]).atan().to_degrees(), axis[0].atan2(axis[1]).to_degrees());
        let is_there = |&(joints, _): &([f64; 6], i32)| {
            let found = tip(joints).into_iter().chain([joints[3], joints[4]]);
            found.zip(corner.iter().chain([&a, &c])).all(|(at, wanted)| (at - wanted).abs() < allowed + 1.0)
        };
        assert!(seen.iter().any(is_there), "it never came to {corner:?} with A{a} C{c}");
    }
    assert_near(&seen.last().unwrap().0, &[0.0; 5], TOLERANCE);
    let wraps = seen.windows(2).filter(|pair| pair[0].1.abs_diff(pair[1].1) > 1 << 31).count();
    assert!(wraps >= 2, "X wrapped {wraps} times");

    let trace = folder.trace("trace.csv");
    for joint in TRUNNION_JOINTS {
        let (values, actual) = (trace.column(joint), trace.column(&format!("{joint}.actual")));
        let delay = if mode == "position" { 2 } else { 0 };
        let error =
            values.iter().zip(&actual[delay..]).map(|(sent, at)| (sent - at).abs()).fold(0.0, f64::max);
        assert!(error < allowed, "{joint} was {error} from its command");
        assert_keeps_limits(joint, values, CYCLE_SECONDS, TRUNNION_LIMITS);
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn machines_five_axes_in_position_mode() {
    machines_five_axes_through_a_wrap("position");
}

#[test]
#[ignore = "run by make test-ethercat"]
fn machines_five_axes_in_velocity_mode() {
    machines_five_axes_through_a_wrap("velocity");
}

#[test]
#[ignore = "run by make test-ethercat"]
fn machines_five_axes_in_torque_mode() {
    machines_five_axes_through_a_wrap("torque");
}

/// With the wrong unit, velocity mode's feed-forward would be out by far more than the following error allows.
#[test]
#[ignore = "run by make test-ethercat"]
fn a_drive_with_fixed_maps_and_rpm_units_needs_only_a_profile() {
    for mode in ["velocity", "position"] {
        let folder = Folder::with(&[("fixed.toml", FIXED_DRIVE), ("job.ngc", "G1 X12 F1200\nM2\n")]);
        let text = with_drive(&homeless_mill(mode), "X", folder.path("fixed.toml").to_str().unwrap());
        std::fs::write(folder.path("mill.toml"), &text).unwrap();
        let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
        let process = folder.spawn("run job.ngc --machine mill.toml --home --dry-run");
        // 20 mm/s are 120 rpm.
        let object = if mode == "velocity" { 0x60FF } else { 0x60B1 };
        eventually(|| (11_900..12_100).contains(&emulator.object(0, object, 0).unwrap()));
        assert!(emulator.object(0, 0x6072, 0).unwrap() > 0, "the torque limit was overwritten");
        process.ends_with(0);
        assert_near(&emulator.panel().true_position(), &[12.0, 0.0, 0.0], 0.02);
    }
}

/// No axis may run to zero on enable, and a drive that homes itself is no following error.
#[test]
#[ignore = "run by make test-ethercat"]
fn homes_by_the_drive_and_by_the_index_pulse_from_counts_far_from_zero() {
    for mode in ["position", "velocity", "torque"] {
        let text = edit(&mill(mode), "method = \"switch\"", "method = \"drive\", drive_method = 20");
        let text = edit(&text, "method = \"switch\"", "method = \"drive\", drive_method = 22");
        let text = edit(&text, "method = \"switch\"", "method = \"switch_and_index\"");
        let text = text.replace(UNITS, "").replace("reversed =", &format!("{UNITS}reversed ="));
        // The search is several times as long as this.
        let text = text.replace("max_following_error = 2", "max_following_error = 1.5");
        let options = Options { cold: true, start_counts: -2_000_000_000, ..Options::default() };
        let Some(emulator) = emulate(&machine(&text), options) else { return };
        let folder = Folder::with(&[("mill.toml", &text), ("job.ngc", "G0 X1 Y-1 Z0.5\nG4 P0.3\nM2\n")]);
        let seen = watch(&emulator, &folder, "run job.ngc --machine mill.toml --home");
        for (place, _) in &seen {
            assert!(place[..3].iter().all(|at| (START - 0.1..HOME_SWITCH + 7.0).contains(at)), "{place:?}");
        }
        assert_near(&seen.last().unwrap().0, &[1.0, -1.0, 0.5], 0.03);
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn the_drives_latch_the_probe_between_two_cycles() {
    let text =
        edit(&homeless_mill("position"), "[drives.wiring]", "[drives.wiring]\ndrives_latch_probe = true");
    let text = format!("{text}\n[[simulation.block]]\nmin = [5, -9, -9]\nmax = [9, 9, 9]\n");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    emulator.load_tool(99);
    let folder = Folder::with(&[("mill.toml", &text)]);
    let (_controller, _, client) = folder.attached("latch", "mill.toml");
    enable_and_home(&client);
    client.load_tool(99).unwrap();
    // A cycle is 0.04 mm at this feed.
    let edge =
        dmac::Probing::edge([6.0, 0.0, 0.0], [-1.0, 0.0, 0.0]).feed(300.0).slow_feed(300.0).retract(1.0);
    let found = probed_points(client.start(&dmac::Task::probing(edge)).unwrap()).concat();
    assert_eq!(found.len(), 3);
    assert_near(&found, &[5.0, 0.0, 1.0], 0.002);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_rigid_tap_follows_a_counter_that_runs_backwards_and_wraps() {
    let folder = Folder::with(&[("counter.toml", COUNTER)]);
    let wired = format!(
        "[[drives.device]]\nname = 'spindle'\nprofile = {:?}\n[drives.wiring]\n\
         spindle_encoder = 'spindle.count'\nspindle_counts_per_turn = -16384",
        folder.path("counter.toml")
    );
    assert_taps_rigidly(&edit(&tapping::rigid(&homeless_mill("position")), "[drives.wiring]", &wired));
}

pub(super) fn assert_taps_rigidly(text: &str) {
    let machine = machine(text);
    let Some(emulator) = emulate(&machine, Options::default()) else { return };
    let (drives, panel, mut seen) = (dmac_ethercat::open(&machine).unwrap(), emulator.panel(), Vec::new());
    thread::scope(|scope| {
        let job = scope.spawn(|| tapping::tap(&machine, drives));
        while !job.is_finished() {
            thread::sleep(Duration::from_millis(4));
            let (turns, depth) = (panel.spindle_turns(), -panel.true_position()[2]);
            // Both must be of one step of the emulator.
            seen.extend((turns == panel.spindle_turns()).then_some((depth, turns)));
        }
    });
    tapping::assert_one_thread(&seen);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_scale_on_a_terminal_corrects_the_screw_and_an_accelerometer_is_read() {
    let wired =
        "[[drives.device]]\nname = 'glass'\nprofile = 'el5151'\n[drives.wiring]\naccelerometer = 'meter.2'";
    let scale = "scale = { counts_per_unit = -2000 }\nsimulation = { pitch_error = [[-50, -0.4], [50, 0.4]] }\nhoming =";
    let text = edit(&edit(&homeless_mill("position"), "[drives.wiring]", wired), "homing =", scale);
    let text = edit(&text, "joint = \"X\"\n", "joint = \"X\"\nscale = 'glass.count'\n");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let folder = Folder::with(&[("machine.toml", &text), ("job.ngc", "G21 G0 X10\nG4 P2\nM2\n")]);
    let start = emulator.panel().true_position()[0];
    watch(&emulator, &folder, "run job.ngc --home --machine machine.toml");
    assert_near(&[emulator.panel().true_position()[0] - start], &[10.0], 0.003);

    folder.dmac(
        "bench step --joint Y --size 1 --feed-forward --travel 3 --yes --machine machine.toml --trace t.csv",
        0,
    );
    let most = folder.trace("t.csv").column("accelerometer").into_iter().fold(0.0, f64::max);
    assert!((100.0..1000.0).contains(&most), "{most}");
}
