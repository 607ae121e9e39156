//! A rigid tap on real drives, by a controller in this process.

use dmac_config::Machine;
use dmac_controller::Hardware;
use dmac_controller::{Controller, Startup};
use dmac_drivers::Drives;
use dmac_geometry::Vec3;
use dmac_protocol::{Action, Command, Entry, JobKind, MachineFile, Outcome, Sender, Source, Spindle, Tap};

const PITCH: f64 = 1.0;
const DEPTH: f64 = 8.0;

/// The suite's mill, set up for it.
pub(crate) fn rigid(mill: &str) -> String {
    mill.replace("spindle = { ", "spindle = { tapping = 'rigid', rpm_per_second = 2000, ")
}

/// Two strokes at 5 mm/s, from where the machine stands.
pub(crate) fn tap(machine: &Machine, drives: Box<dyn Drives>) {
    let name = format!("test-tap-{}", std::process::id());
    let file = MachineFile { origin: "mill".into(), text: String::new(), state_folder: String::new() };
    let mut controller = Controller::start(
        &name,
        machine,
        &file,
        Hardware::new(machine, drives),
        Startup::default(),
        None,
        || Ok(None),
    )
    .unwrap();
    let (mut sender, _) = Sender::attach(&name).unwrap();
    sender.begin(sender.remote().status().unwrap().start(), JobKind::Program).unwrap();
    let tap = Tap { bottom: Vec3::z() * -DEPTH, pitch: PITCH, peck: Some(0.6 * DEPTH), dwell_seconds: 0.0 };
    let start = Action::Spindle(Spindle::Clockwise { rpm: 300.0 });
    for command in [Command::Act(start), Command::Tap(tap), Command::Act(Action::End)] {
        sender.send(&Entry { source: Source::Unknown, command }).unwrap();
    }
    assert_eq!(sender.wait().unwrap().outcome, Outcome::Done);
    controller.shut_down().unwrap();
}

/// From the tip's true depths and the spindle's true turns. A stalled computer may spoil some of them.
pub(crate) fn assert_one_thread(seen: &[(f64, f64)]) {
    let in_the_work = seen.iter().filter(|(depth, _)| *depth > 1.0);
    let phases: Vec<f64> = in_the_work.map(|(depth, turns)| depth / PITCH - turns).collect();
    let error = |phase: &f64| PITCH * (phase - phases[0] - (phase - phases[0]).round()).abs();
    let mut errors: Vec<f64> = phases.iter().map(error).collect();
    errors.sort_by(f64::total_cmp);
    let (usual, worst) = (errors[errors.len() * 9 / 10], errors[errors.len() - 1]);
    let deepest = seen.iter().map(|(depth, _)| *depth).fold(0.0, f64::max);
    println!("the tip was at most {worst:.4} mm out of its thread, and {:.4} mm too deep", deepest - DEPTH);
    assert!(usual < 0.05 && (deepest - DEPTH).abs() < 0.1, "usually {usual} mm");
}
