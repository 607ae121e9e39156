//! Which taps the checker admits.

use dmac_config::{Machine, Tapping};
use dmac_geometry::Vec3;
use dmac_protocol::{Action, Command, Spindle, Tap};

use crate::bench::{checker_at_home, entry, preset};

const M8: Tap = Tap { bottom: Vec3::new(0.0, 0.0, -15.0), pitch: 1.25, peck: None, dwell_seconds: 0.0 };

fn mill(tapping: Tapping) -> Machine {
    let mut machine = preset("mill");
    machine.spindle.tapping = Some(tapping);
    machine
}

fn turning(rpm: f64) -> Action {
    Action::Spindle(Spindle::Clockwise { rpm })
}

fn refusal(machine: &Machine, actions: &[Action], tap: Tap) -> Option<String> {
    let mut checker = checker_at_home(machine);
    actions.iter().for_each(|action| _ = checker.check(entry(&Command::Act(*action), 1)).unwrap());
    let refusal = checker.check(entry(&Command::Tap(tap), 2)).err();
    assert_eq!(checker.joints(), machine.home());
    refusal.map(|refusal| refusal.to_string())
}

#[track_caller]
fn assert_says(refusal: Option<String>, words: &str) {
    assert!(refusal.as_ref().is_some_and(|text| text.contains(words) && text.contains("; ")), "{refusal:?}");
}

#[test]
fn the_machine_must_be_set_up_for_it() {
    assert_says(refusal(&preset("mill"), &[], M8), "tapping (G84, G74");
    assert_says(refusal(&preset("mill"), &[], M8), "`tapping = \"floating\"`");
    let mut machine = mill(Tapping::Floating);
    machine.spindle.reversible = false;
    assert_says(refusal(&machine, &[], M8), "cannot reverse");
}

#[test]
fn the_spindle_is_checked_once_it_is_known() {
    let machine = mill(Tapping::Rigid);
    assert_eq!(refusal(&machine, &[], M8), None);
    // 80 % of 200 mm/s.
    assert_eq!(refusal(&machine, &[turning(7680.0)], M8), None);
    assert_says(refusal(&machine, &[turning(7681.0)], M8), "to 7680 rpm");
    for stop in [turning(0.0), Action::Spindle(Spindle::Off), Action::ToolChange(1)] {
        assert_says(refusal(&machine, &[turning(500.0), stop], M8), "not turning");
    }
    let mut checker = checker_at_home(&machine);
    checker.set_spindle(Spindle::Off);
    assert!(checker.check(entry(&Command::Tap(M8), 1)).is_err());
}

#[test]
fn a_rigid_tap_needs_a_pitch_more_travel() {
    let to = |z: f64| Tap { bottom: Vec3::z() * z, ..M8 };
    for (tapping, lowest, words) in
        [(Tapping::Floating, -500.0, "travel"), (Tapping::Rigid, -498.75, "one pitch")]
    {
        assert_eq!(refusal(&mill(tapping), &[], to(lowest)), None);
        assert_says(refusal(&mill(tapping), &[], to(lowest - 0.01)), words);
    }
}

#[test]
fn bad_numbers_are_refused() {
    for (tap, words) in [
        (Tap { bottom: Vec3::new(0.1, 0.0, -15.0), ..M8 }, "0.100 mm off the tool axis"),
        (Tap { bottom: Vec3::z(), ..M8 }, "below its start"),
        (Tap { bottom: Vec3::zeros(), ..M8 }, "below its start"),
        (Tap { bottom: Vec3::new(f64::NAN, 0.0, -1.0), ..M8 }, "NaN"),
        (Tap { bottom: Vec3::new(0.0, 0.0, f64::NEG_INFINITY), ..M8 }, "inf"),
        (Tap { pitch: -1.0, ..M8 }, "pitch"),
        (Tap { pitch: f64::NAN, ..M8 }, "pitch"),
        (Tap { peck: Some(0.0), ..M8 }, "peck"),
        (Tap { dwell_seconds: -1.0, ..M8 }, "dwell"),
    ] {
        assert_says(refusal(&mill(Tapping::Floating), &[], tap), words);
    }
}
