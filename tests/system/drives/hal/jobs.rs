//! Jobs machined by `dmac run`, and judged by what HAL's `sampler` saw.

use super::halrun::{self, Halrun, example};
use super::mill::{Drive, Mill, column};
use super::{RUN, folder_with};
use crate::drives::tapping;
use crate::plant::{self, CYCLE_US, HOME_SWITCH, START};
use crate::rig::{assert_near, is_near};

/// A slot with one round end, at a depth of 1. The spindle runs from the origin and back to it.
const JOB: &str = "G21 G17 G90 G61\nM3 S3000\nG1 Z-1 F300\nX12 F1200\nG3 Y8 J4\nG1 X0\nY0\nZ0\nM5\nM2\n";
const LANDMARKS: [[f64; 3]; 5] =
    [[0.0, 0.0, -1.0], [12.0, 0.0, -1.0], [16.0, 4.0, -1.0], [12.0, 8.0, -1.0], [0.0, 8.0, -1.0]];

/// An index pulse, one turn from where the joints start.
const INDEX: f64 = START + 10.0;

fn distance_from_path(&[x, y, z]: &[f64; 3]) -> f64 {
    let beyond = |value: f64, from: f64, to: f64| value - value.clamp(from, to);
    let sides = beyond(x, 0.0, 12.0).hypot(y.abs().min((y - 8.0).abs()));
    let square_end = x.hypot(beyond(y, 0.0, 8.0));
    let round_end = if x > 12.0 { ((x - 12.0).hypot(y - 4.0) - 4.0).abs() } else { f64::INFINITY };
    let plunge = x.hypot(y).hypot(beyond(z, -1.0, 0.0));
    sides.min(square_end).min(round_end).hypot(z + 1.0).min(plunge)
}

fn triple(row: &[f64], column: usize) -> [f64; 3] {
    row[column..column + 3].try_into().unwrap()
}

/// Gives the recording.
fn machines_the_job(drive: Drive, tolerance: f64) -> Option<Vec<Vec<f64>>> {
    let (mill, machine) = Mill::with(drive)?;
    folder_with(&machine, JOB).dmac(RUN, 0);
    assert_eq!(mill.hal.get(["motion.motion-enabled", "spindle.0.on"]), [0.0; 2]);
    let rows = mill.hal.samples();

    let cut =
        rows.iter().filter(|row| row[column::SPINDLE_ON] == 1.0).map(|row| triple(row, column::POSITION));
    let cut: Vec<_> = cut.collect();
    let worst = cut.iter().map(distance_from_path).fold(0.0, f64::max);
    let missed = rows.iter().filter(|row| row[column::MISSED] > 0.0).count();
    println!("{drive:?}: {worst:.4} mm off the path, and {missed} of {} cycles missed", rows.len());
    assert!(worst < tolerance);
    let mut onwards = cut.iter();
    for landmark in LANDMARKS.into_iter().chain([[0.0; 3]]) {
        // At full feed, the cycles are 0.16 mm apart.
        assert!(
            onwards.any(|point| is_near(point, &landmark, 0.08 + tolerance)),
            "{landmark:?} was left out"
        );
    }
    let enabled = rows.iter().position(|row| row[column::ENABLE] == 1.0).unwrap();
    assert_near(&triple(&rows[enabled + 1], column::POSITION), &[START; 3], 1e-4);
    Some(rows)
}

#[test]
#[ignore = "run by make test-hal"]
fn a_step_generator_machines_a_job_and_is_never_asked_for_too_much() {
    let Some(rows) = machines_the_job(Drive::Stepgen, 0.04) else { return };
    let cycle = f64::from(CYCLE_US) * 1e-6;
    let answered = rows.windows(3).filter(|rows| rows.iter().all(|row| row[column::MISSED] == 0.0));
    let accelerations = answered.flat_map(|rows| {
        [0, 1, 2].map(|joint| {
            let command = |row: usize| rows[row][column::COMMAND + joint];
            (command(0) - 2.0 * command(1) + command(2)).abs() / cycle.powi(2)
        })
    });
    // From the enable, through homing, to the end. The limit is 200.
    let hardest = accelerations.fold(0.0, f64::max);
    assert!((150.0..200.5).contains(&hardest), "{hardest}");
}

#[test]
#[ignore = "run by make test-hal"]
fn our_pid_machines_a_job_in_velocity_mode() {
    machines_the_job(Drive::Velocity, 0.04);
}

#[test]
#[ignore = "run by make test-hal"]
fn our_pid_machines_a_job_in_torque_mode() {
    machines_the_job(Drive::Torque, 0.1);
}

#[test]
#[ignore = "run by make test-hal"]
fn a_pid_in_hal_machines_a_job() {
    machines_the_job(Drive::HalLoop, 0.04);
}

#[test]
#[ignore = "run by make test-hal"]
fn homing_on_an_index_pulse_is_exact_though_the_encoder_is_set_to_zero() {
    for drive in [Drive::HalLoop, Drive::Velocity] {
        let Some((mill, machine)) = Mill::with(drive) else { return };
        // The switches move up, past a pulse that is not where the encoders read zero already.
        mill.hal.ask(&format!("setp comp.0.in0 {0}\nsetp comp.1.in0 {0}\nsetp comp.2.in0 {0}", INDEX + 5.0));
        let machine = machine
            .replace(r#"method = "switch""#, r#"method = "switch_and_index""#)
            .replace(&format!("position = {HOME_SWITCH}"), &format!("position = {INDEX}"));
        folder_with(&machine, "G21 G90 G0 X1 Y2 Z3\nG4 P1\nM2\n").dmac(RUN, 0);

        let [x, y, z, counted] =
            mill.hal.get(["sum2.0.out", "sum2.1.out", "sum2.2.out", "joint.0.motor-pos-fb"]);
        let errors = [x - 1.0, y - 2.0, z - 3.0, counted + INDEX - 1.0];
        assert!(errors.iter().all(|error| error.abs() < 2e-4), "{drive:?}: {errors:?}");
        let track = mill.hal.samples().into_iter().map(|row| row[column::POSITION]).collect::<Vec<_>>();
        let jolt = track.windows(3).map(|x| (x[0] - 2.0 * x[1] + x[2]).abs()).fold(0.0, f64::max);
        assert!(jolt < 0.1, "{drive:?}: X jumps by {jolt}");
    }
}

#[test]
#[ignore = "run by make test-hal"]
fn the_example_machines_a_job() {
    let Some(channel) = halrun::available_channel() else { return };
    let hal = Halrun::start(&channel, &example("hal.hal"));
    let machine = example("hal.toml").replace("[drives]", &format!("[drives]\nchannel = '{channel}'"));
    folder_with(&machine, "G21 G90 M3 S5000\nG1 X20 Y-10 Z-3 F3000\nM2\n").dmac(RUN, 0);
    assert_near(&hal.get(["x-motor.out", "y-motor.out", "z-motor.out"]), &[20.0, -10.0, -3.0], 0.02);
}

#[test]
#[ignore = "run by make test-hal"]
fn a_rigid_tap_follows_the_spindles_revs() {
    let Some(channel) = halrun::available_channel() else { return };
    let machine = plant::machine(&tapping::rigid(&Drive::Velocity.machine_file(&channel)));
    let encoder = format!(
        "addf turns servo-thread\nsetp turns.gain {}\nnet rpm turns.in\nnet revs turns.out spindle.0.revs\n\
         addf near.0",
        1.0 / 60.0
    );
    // The turns are recorded in the place of X.
    let text =
        (Drive::Velocity.hal_file().replace("names=", "names=turns,").replace("addf near.0", &encoder))
            .replace("net position0 sampler", "net revs sampler");
    let hal = Halrun::start(&channel, &text);
    tapping::tap(&machine, dmac_hal::open(&machine).unwrap());
    let seen = |row: &Vec<f64>| (START - row[column::POSITION + 2], row[column::POSITION]);
    tapping::assert_one_thread(&hal.samples().iter().map(seen).collect::<Vec<_>>());
}

#[test]
#[ignore = "run by make test-hal"]
fn a_step_generator_leads_a_mode_by_its_deflection() {
    let Some((mill, machine)) = Mill::with(Drive::Stepgen) else { return };
    let flexible =
        machine.replacen("simulation =", "mode = [{ frequency_hz = 8, damping = 0.1 }]\nsimulation =", 1);
    folder_with(&flexible, "G21 M3 S3000\nG2 I10 P2 F1500\nM5\nM2\n").dmac(RUN, 0);
    // X's tool swings wider than its motor, so the motor must go less far.
    let furthest = mill.hal.samples().iter().map(|row| row[column::COMMAND]).fold(0.0, f64::max);
    let deflection = 25f64.powi(2) / 10.0 / (std::f64::consts::TAU * 8.0).powi(2);
    assert_near(&[furthest + START], &[20.0 - deflection], 0.3 * deflection);
}

#[test]
#[ignore = "run by make test-hal"]
fn tools_are_changed_by_the_handshake_and_an_answer_that_is_stuck_confirms_nothing() {
    let Some((mill, machine)) = Mill::with(Drive::Stepgen) else { return };
    let tools = "changer = { type = 'fixed', pockets = 9, handshake = true, timeout = 2 }
                 tool = [{ number = 3, pocket = 7, length = 0 }, { number = 4, pocket = 8, length = 0 }, ";
    mill.hal.ask("net prepare iocontrol.0.tool-prepare iocontrol.0.tool-prepared");
    mill.hal.ask("net change iocontrol.0.tool-change iocontrol.0.tool-changed");
    let folder = folder_with(&machine.replace("tool = [", tools), "");
    let (_controller, name) = folder.controller("handshake", "machine.toml");
    folder.console(&name, "reset; enable; home; T3 M6", 1).tells(&["set-tool"]);
    folder.console(&name, "set-tool 0; T3 M6", 0);
    assert_eq!(mill.hal.get(["iocontrol.0.tool-number", "iocontrol.0.tool-change"]), [3.0, 0.0]);
    mill.hal.ask("unlinkp iocontrol.0.tool-changed");
    mill.hal.ask("setp iocontrol.0.tool-changed 1");
    folder.console(&name, "T4 M6", 3);
    folder.console(&name, "T3 M6", 1).tells(&["from tool 3 to tool 4 was cut short", "pocket 7", "pocket 8"]);
}
