//! Moves that name the angles of the rotary joints.

use dmac_config::Machine;
use dmac_geometry::{Arc, AxisMotion, Shape, Vec3};
use dmac_kinematics::Angles;
use dmac_protocol::{Command, Frame, JointMove, PathMode, Source};

use crate::bench::{Bench, RAPID, checker_at_home, cut, entry, line, preset, tilted_line};
use crate::dice::{Dice, for_seeds};
use crate::judge::{assert_machined, poses};
use crate::random_jobs::machined_with_interruptions;

const TABLES: [&str; 3] = ["rotary", "trunnion", "nutating"];
const FRAMES: [Frame; 2] = [Frame::Table, Frame::Slides];

fn turn(frame: Frame, tip: [f64; 3], [from, to]: [Angles; 2], seconds: Option<f64>) -> Command {
    Command::JointMove(JointMove { shape: Shape::Line { to: tip.into() }, frame, from, to, seconds })
}

/// Without the joint that the machine lacks.
fn angles(machine: &Machine, [first, second]: Angles) -> Angles {
    [first, if machine.joints.len() > 4 { second } else { 0.0 }]
}

fn seconds_in(bench: &Bench, line: usize) -> f64 {
    let cycles = bench.ticks.iter().filter(|tick| tick.source == Source::Line(line as u32)).count();
    cycles as f64 * bench.machine.cycle_seconds()
}

#[track_caller]
fn assert_ends_at(bench: &Bench, angles: Angles) {
    let last = bench.ticks[bench.ticks.len() - 1].position;
    assert!((last[3] - angles[0]).hypot(last[4] - angles[1]) < 1e-9, "{last:?} is not at {angles:?}");
}

#[test]
fn a_move_takes_its_time_and_turns_evenly() {
    for (name, frame) in TABLES.into_iter().flat_map(|name| FRAMES.map(|frame| (name, frame))) {
        let machine = preset(name);
        let to = angles(&machine, [40.0, -70.0]);
        let job = [turn(frame, [30.0, 10.0, -5.0], [[0.0; 2], to], Some(4.0))];
        let bench = Bench::machined(&machine, &job);
        assert_ends_at(&bench, to);
        assert!((4.0..4.15).contains(&bench.seconds()), "{name}, {frame:?}: {} s", bench.seconds());
        for two in bench.positions().windows(2).filter(|two| (2.0..38.0).contains(&two[0][3])) {
            assert!((9.8..10.1).contains(&((two[1][3] - two[0][3]) / 1e-3)), "{name}, {frame:?}: {two:?}");
        }
    }
}

#[test]
fn whole_turns_about_a_tip_that_stands_are_all_made() {
    for name in TABLES {
        let machine = preset(name);
        // The first tip lies on the axis of the trunnion's C, so that nothing but the angle tells of the turns.
        for (tip, seconds) in [([0.0; 3], Some(8.0)), ([0.0; 3], None), ([25.0, 5.0, 3.0], Some(8.0))] {
            let (joint, to) = if name == "rotary" { (3, [1080.0, 0.0]) } else { (4, [0.0, 1080.0]) };
            let job = [
                line(tip, RAPID),
                turn(Frame::Table, tip, [[0.0; 2], to], seconds),
                turn(Frame::Table, tip, [to, [0.0; 2]], seconds),
            ];
            let bench = Bench::machined(&machine, &job);
            assert_ends_at(&bench, [0.0; 2]);
            let furthest = bench.positions().iter().map(|joints| joints[joint]).fold(0.0, f64::max);
            assert!((furthest - 1080.0).abs() <= machine.angular_tolerance, "{name}: {furthest}");
            let least = seconds.unwrap_or(1080.0 / machine.joints[joint].max_velocity);
            assert!(
                (least..least + 0.25).contains(&seconds_in(&bench, 3)),
                "{name}: {}",
                seconds_in(&bench, 3)
            );
            let turning =
                bench.ticks.iter().zip(poses(&bench)).filter(|(tick, _)| tick.position[joint] > 1.0);
            assert!(
                turning.into_iter().all(|(_, pose)| (pose.tip - Vec3::from(tip)).norm() <= machine.tolerance)
            );
        }
    }
}

#[test]
fn a_trunnion_tilts_through_its_pole_with_c_as_it_was_told() {
    for frame in FRAMES {
        let job = [
            turn(frame, [10.0, 0.0, 0.0], [[0.0; 2], [-20.0, 30.0]], None),
            turn(frame, [10.0, 20.0, 0.0], [[-20.0, 30.0], [20.0, 50.0]], Some(1.0)),
        ];
        let bench = Bench::machined(&preset("trunnion"), &job);
        assert!(seconds_in(&bench, 2) < 1.15);
        for tick in bench.ticks.iter().filter(|tick| tick.source == Source::Line(2)).skip(100) {
            assert!((tick.position[4] - 40.0 - 0.5 * tick.position[3]).abs() < 0.05, "{tick:?}");
        }
    }
}

#[test]
fn many_short_blocks_blend_without_a_stop() {
    for (name, frame) in TABLES.into_iter().flat_map(|name| FRAMES.map(|frame| (name, frame))) {
        let machine = preset(name);
        // Rounded as a post would.
        let rounded = |value: f64| (value * 1e3).round() / 1e3;
        let at = |block: u32| {
            let time = 0.005 * f64::from(block);
            let tip = [10.0 * time, 5.0 * time.sin(), 0.0].map(rounded);
            (tip, angles(&machine, [10.0 * (1.0 - time.cos()), 20.0 * time].map(rounded)))
        };
        let block = |block| turn(frame, at(block).0, [at(block - 1).1, at(block).1], Some(0.005));
        let job: Vec<_> = (1..=800).map(block).collect();
        let bench = Bench::machined(&machine, &job);
        assert!((4.0..4.25).contains(&bench.seconds()), "{name}, {frame:?}: {} s", bench.seconds());
        assert_eq!(bench.ticks.windows(2).filter(|two| two[0].at_rest != two[1].at_rest).count(), 2);
    }
}

#[test]
fn a_plain_move_keeps_the_angles_that_were_named() {
    for (name, to) in [
        ("rotary", [725.0, 0.0]),
        ("trunnion", [-30.0, 400.0]),
        ("trunnion", [0.0, 90.0]),
        ("nutating", [0.0, 90.0]),
        ("nutating", [180.0, -500.0]),
        ("trunnion", [0.01, 90.0]),
        ("nutating", [0.03, 90.0]),
    ] {
        let job = [
            turn(Frame::Table, [5.0, 0.0, 0.0], [[0.0; 2], to], None),
            line([5.0, 10.0, 0.0], 3000.0),
            turn(Frame::Slides, [0.0; 3], [to, [0.0; 2]], None),
        ];
        let bench = Bench::machined(&preset(name), &job);
        for tick in bench.ticks.iter().filter(|tick| tick.source == Source::Line(2)) {
            assert!((tick.position[3] - to[0]).hypot(tick.position[4] - to[1]) < 0.5, "{name}: {tick:?}");
        }
    }
}

#[test]
fn a_tool_length_counts_in_both_frames() {
    for frame in FRAMES {
        let job = [Command::ToolLength(40.0), turn(frame, [5.0, 6.0, 7.0], [[0.0; 2], [90.0, 0.0]], None)];
        let bench = Bench::ran(&preset("rotary"), &job);
        // A quarter turn about the line through Z -30 takes (6, 37) to (-37, 6).
        let expected = if frame == Frame::Slides { [5.0, 6.0, 47.0] } else { [5.0, -37.0, 16.0] };
        assert!((Vec3::from_row_slice(&bench.checker.joints()[..3]) - Vec3::from(expected)).norm() < 1e-9);
        assert!((poses(&bench).last().unwrap().tip - bench.checker.pose().tip).norm() < 1e-9);
    }
}

#[test]
fn an_override_scales_its_time_and_a_hold_stops_on_its_path() {
    for name in TABLES {
        let machine = preset(name);
        let job =
            [turn(Frame::Table, [20.0, 0.0, 0.0], [[0.0; 2], angles(&machine, [30.0, 60.0])], Some(2.0))];
        for share in [0.5, 2.0] {
            let mut bench = Bench::new(&machine);
            bench.planner.set_feed_override(share);
            bench.send(&job);
            bench.finish();
            assert!((0.0..0.2).contains(&(bench.seconds() - 2.0 / share)), "{name}: {} s", bench.seconds());
        }
        let mut bench = Bench::sent(&machine, &job);
        bench.run_for(1.0);
        bench.planner.hold();
        bench.run_for(0.2);
        assert!(bench.planner.is_standing() && (12.0..18.0).contains(&bench.positions().last().unwrap()[3]));
        bench.planner.resume();
        bench.finish();
        assert_machined(&bench, &job);
    }
}

#[test]
fn what_the_machine_cannot_do_is_refused() {
    let timed = |seconds| turn(Frame::Table, [0.0; 3], [[0.0; 2], [10.0, 0.0]], Some(seconds));
    let between = |from, to| turn(Frame::Table, [0.0; 3], [from, to], None);
    for (name, command, words) in [
        ("mill", between([0.0; 2], [10.0, 0.0]), "lacks"),
        ("hexapod", between([0.0; 2], [10.0, 0.0]), "lacks"),
        ("rotary", between([0.0; 2], [0.0, 10.0]), "lacks"),
        ("rotary", between([0.0, 10.0], [0.0; 2]), "lacks"),
        ("rotary", between([360.0, 0.0], [0.0; 2]), "joint A at 360.000"),
        ("trunnion", between([0.0, f64::NAN], [0.0; 2]), "joint C"),
        ("trunnion", between([0.0; 2], [0.0, f64::INFINITY]), "finite"),
        ("trunnion", between([0.0; 2], [130.0, 0.0]), "joint A to 130.000"),
        ("nutating", between([0.0; 2], [-1.0, 0.0]), "give an angle"),
        ("rotary", timed(0.0), "above 0"),
        ("rotary", timed(f64::NAN), "above 0"),
    ] {
        let machine = preset(name);
        let refusal = checker_at_home(&machine).check(entry(&command, 1)).unwrap_err();
        assert!(refusal.to_string().contains(words), "{name}: {refusal}");
    }
}

/// Such moves of all sizes among plain ones, and the angles at which they end.
fn random_job(dice: &mut Dice, machine: &Machine) -> (Vec<Command>, Angles) {
    let mut checker = checker_at_home(machine);
    let mut job = Vec::new();
    for _ in 0..14 {
        let (joints, frame) = (checker.joints(), dice.pick(&FRAMES));
        let from = [joints[3], joints[4]];
        let start =
            if frame == Frame::Table { checker.pose().tip } else { Vec3::from_row_slice(&joints[..3]) };
        let (size, degrees) = (dice.scale(1e-3, 20.0), dice.scale(1e-3, 200.0));
        let step = if dice.chance(0.25) { Vec3::zeros() } else { dice.vector(size) };
        let to = from.map(|angle| match dice.below(6) {
            0 => angle,
            1 => 0.0,
            _ => angle + dice.between(-degrees, degrees),
        });
        let shape = match dice.chance(0.2) {
            true => Shape::Arc(Arc {
                to: start + Vec3::x() * size,
                center: start + Vec3::x() * 0.5 * size,
                normal: Vec3::z(),
                angle: 180.0,
            }),
            false => Shape::Line { to: start + step },
        };
        let seconds = dice.chance(0.8).then(|| dice.scale(0.002, 1.0));
        let (tip, feed) = (checker.pose().tip + step, dice.scale(600.0, 2e4));
        let command = match dice.below(12) {
            0 | 1 => cut(Shape::Line { to: tip }, AxisMotion::Keep, feed),
            2 => tilted_line(tip.into(), [0.0, dice.between(-0.3, 0.3), 1.0], feed),
            3 => Command::PathMode(dice.pick(&[PathMode::Blend, PathMode::ExactPath, PathMode::ExactStop])),
            _ => Command::JointMove(JointMove { shape, frame, from, to: angles(machine, to), seconds }),
        };
        if checker.check(entry(&command, 0)).is_ok() {
            job.push(command);
        }
    }
    (job, [checker.joints()[3], checker.joints()[4]])
}

#[test]
fn random_moves_keep_limits_path_and_time() {
    for_seeds(30, |dice| {
        let name = dice.pick(&TABLES);
        let machine = if dice.chance(0.5) { preset(name) } else { dice.machine(name) };
        let (job, end) = random_job(dice, &machine);
        let bench = Bench::machined(&machine, &job);
        assert_ends_at(&bench, end);
        for (index, command) in job.iter().enumerate() {
            let Command::JointMove(JointMove { seconds: Some(seconds), from, to, .. }) = command else {
                continue;
            };
            // Blending cuts a share off each end, which is small if the move is long beside the tolerances.
            if (to[0] - from[0]).abs() > 100.0 * machine.angular_tolerance {
                let taken = seconds_in(&bench, index + 1);
                assert!(taken > 0.97 * seconds - 0.02, "move {index} takes {taken} s of {seconds}");
            }
        }
    });
}

#[test]
fn random_gentle_moves_take_their_time_and_little_more() {
    for_seeds(20, |dice| {
        let (machine, frame) = (preset(dice.pick(&TABLES)), dice.pick(&FRAMES));
        let (mut from, mut tip, mut job, mut total) = ([0.0; 2], Vec3::zeros(), Vec::new(), 0.0);
        for _ in 0..4 {
            let (seconds, pace) = (dice.scale(0.3, 4.0), dice.scale(1e-3, 7.0));
            let to = angles(&machine, from.map(|angle| angle + dice.between(0.0, pace * seconds)));
            tip += dice.vector(pace * seconds);
            job.push(turn(frame, tip.into(), [from, to], Some(seconds)));
            (from, total) = (to, total + seconds);
        }
        let seconds = Bench::ran(&machine, &job).seconds();
        assert!((0.99 * total..1.01 * total + 0.2).contains(&seconds), "{seconds} s for {total}");
    });
}

#[test]
fn an_arc_turns_the_table_in_step_with_its_angle() {
    let arc =
        Arc { to: Vec3::new(10.0, 10.0, 0.0), center: Vec3::x() * 10.0, normal: Vec3::z(), angle: 270.0 };
    let motion = JointMove {
        shape: Shape::Arc(arc),
        frame: Frame::Slides,
        from: [0.0; 2],
        to: [27.0, 0.0],
        seconds: Some(3.0),
    };
    for [x, y, _, a, ..] in Bench::ran(&preset("rotary"), &[Command::JointMove(motion)]).positions() {
        let (sin, cos) = (10.0 * a).to_radians().sin_cos();
        assert!((x - 10.0 + 10.0 * cos).hypot(y + 10.0 * sin) < 0.03, "({x}, {y}) at {a}");
    }
}

#[test]
fn random_holds_and_overrides_keep_limits_and_path() {
    for_seeds(12, |dice| {
        let machine = preset(dice.pick(&TABLES));
        let (job, end) = random_job(dice, &machine);
        let bench = machined_with_interruptions(&machine, &job, dice);
        assert_ends_at(&bench, end);
    });
}
