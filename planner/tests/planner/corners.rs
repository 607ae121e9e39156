//! A wide tolerance rounds the inside of a corner, and leaves its outside alone.

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_protocol::{Command, PathMode};

use crate::bench::{Bench, RAPID, arc, line, preset, tilted_line};
use crate::dice::for_seeds;
use crate::judge::poses;
use crate::random_jobs::machined_with_interruptions;
use crate::swing::MOST_SWING_MM;

fn within(tolerance: f64, moves: impl IntoIterator<Item = Command>) -> Vec<Command> {
    [Command::PathMode(PathMode::BlendWithin(tolerance))].into_iter().chain(moves).collect()
}

fn tips(bench: &Bench) -> Vec<Vec3> {
    poses(bench).iter().map(|pose| pose.tip).collect()
}

fn machined(machine: &Machine, job: &[Command]) -> Bench {
    let bench = Bench::machined(machine, job);
    assert_eq!(bench.planner.stats().fallbacks, 0);
    bench
}

/// Its floor is at Z-3, and its walls are at 10 and 40.
fn pocket(feed: f64) -> Vec<Command> {
    let lap = [[10.0, 10.0], [40.0, 10.0], [40.0, 40.0], [10.0, 40.0], [10.0, 10.0]];
    let above = line([10.0, 10.0, 8.0], RAPID);
    // From the middle, so that the inside of the turn into the plunge is not in a wall.
    let approach = [line([0.0, 0.0, 8.0], RAPID), line([25.0, 25.0, 8.0], RAPID), above.clone()];
    approach.into_iter().chain(lap.map(|[x, y]| line([x, y, -3.0], feed))).chain([above]).collect()
}

fn assert_in_pocket(bench: &Bench) {
    for tip in tips(bench) {
        assert!(tip.z >= -3.0 - MOST_SWING_MM, "{tip:?} is below the floor");
        let from_middle = (tip.xy().add_scalar(-25.0)).amax();
        assert!(tip.z > -1.0 || from_middle <= 15.0 + MOST_SWING_MM, "{tip:?} is in a wall");
    }
}

#[test]
fn a_pocket_keeps_its_floor_and_its_walls_and_still_gains_time() {
    for name in ["mill", "trunnion", "hexapod"] {
        for feed in [600.0, 6000.0, RAPID] {
            let mut tighter = f64::INFINITY;
            for tolerance in [0.005, 0.05, 0.5, 3.0] {
                let bench = machined(&preset(name), &within(tolerance, pocket(feed)));
                assert_in_pocket(&bench);
                assert!(bench.seconds() < 1.002 * tighter, "{name} at F{feed} within {tolerance}");
                tighter = bench.seconds();
            }
        }
    }
}

#[test]
fn holds_and_overrides_keep_the_floor_and_the_walls() {
    for_seeds(10, |dice| {
        let job = within(dice.scale(0.05, 2.0), pocket(6000.0));
        let bench = machined_with_interruptions(&dice.machine("mill"), &job, dice);
        assert_in_pocket(&bench);
    });
}

#[test]
fn a_corner_of_any_angle_is_rounded_between_its_sides() {
    for degrees in [0.5, 3.0, 15.0, 45.0, 90.0, 135.0, 175.0, 180.0] {
        let (sin, cos) = f64::to_radians(degrees).sin_cos();
        let job =
            within(0.5, [line([60.0, 0.0, 0.0], 9000.0), line([60.0 + 60.0 * cos, 60.0 * sin, 0.0], 9000.0)]);
        let tips = tips(&machined(&preset("mill"), &job));
        for tip in &tips {
            let past_second = (tip.x - 60.0) * sin - tip.y * cos;
            assert!(past_second.max(-tip.y) <= MOST_SWING_MM, "{tip:?} at {degrees} degrees");
            assert!(degrees < 90.0 || tip.x <= 60.0 + MOST_SWING_MM, "{tip:?} at {degrees} degrees");
        }
        let rounded = tips.iter().map(|tip| (tip - Vec3::x() * 60.0).norm()).fold(f64::INFINITY, f64::min);
        assert!(!(15.0..=135.0).contains(&degrees) || rounded > 0.1, "{rounded} mm at {degrees} degrees");
    }
}

/// Each tread and riser has the outside of one corner on one side, and that of the next on the other.
#[test]
fn the_next_corner_is_no_excuse_on_a_staircase() {
    let corner = |index: u32| Vec3::new(f64::from(index.div_ceil(2)), 0.0, -f64::from(index / 2)) * 8.0;
    let job = within(0.5, (1..=9).map(|index| line(corner(index).into(), 6000.0)));
    let tips = tips(&machined(&preset("mill"), &job));
    for index in 1..9 {
        let sides = [index - 1, index + 1].map(|other| (corner(other) - corner(index)).normalize());
        for tip in tips.iter().map(|tip| tip - corner(index)).filter(|tip| tip.norm() < 4.0) {
            assert!(sides.iter().all(|side| tip.dot(side) >= -MOST_SWING_MM), "{tip:?} from corner {index}");
        }
    }
}

#[test]
fn a_slot_keeps_its_ends_as_arcs_and_as_chords() {
    for (radius, chords) in [(0.4, 0), (3.0, 0), (20.0, 0), (3.0, 5), (3.0, 40), (20.0, 12), (20.0, 900)] {
        let end = |x: f64, side: f64| -> Vec<Command> {
            let point = |share: f64| {
                let (sin, cos) = (share * std::f64::consts::PI).sin_cos();
                [x + side * radius * sin, radius - side * radius * cos, 0.0]
            };
            match chords {
                0 => vec![arc(point(1.0), [x, radius, 0.0], 180.0, 12000.0)],
                _ => (1..=chords)
                    .map(|chord| line(point(f64::from(chord) / f64::from(chords)), 12000.0))
                    .collect(),
            }
        };
        let sides = [[30.0, 0.0, 0.0], [0.0, 2.0 * radius, 0.0]].map(|to| vec![line(to, 12000.0)]);
        let [out, back] = sides;
        let lap = [out, end(30.0, 1.0), back, end(0.0, -1.0)].concat();
        for tip in tips(&machined(&preset("mill"), &within(0.5, [lap.clone(), lap].concat()))) {
            let from_middle = (tip - Vec3::new(tip.x.clamp(0.0, 30.0), radius, 0.0)).norm();
            assert!(from_middle <= radius + MOST_SWING_MM, "{tip:?} at radius {radius} in {chords} chords");
        }
    }
}

#[test]
fn a_corner_in_the_tool_axis_keeps_the_tip_on_its_line() {
    for name in ["nutating", "trunnion", "hexapod"] {
        let axes = [[0.2, 0.1, 1.0], [-0.1, 0.25, 1.0], [0.15, 0.2, 1.0], [0.0, -0.2, 1.0]];
        let moves = axes
            .into_iter()
            .zip(1..)
            .map(|(axis, step)| tilted_line([15.0 * f64::from(step), 0.0, 0.0], axis, 6000.0));
        for tip in tips(&machined(&preset(name), &within(1.0, moves))) {
            assert!(tip.yz().norm() <= MOST_SWING_MM, "{tip:?} on {name}");
        }
    }
}

#[test]
fn random_jobs_under_wide_tolerances_stay_inside() {
    for_seeds(30, |dice| {
        let name = dice.pick(&["mill", "mill", "mill", "rotary", "nutating", "trunnion", "hexapod"]);
        let mut machine = if dice.chance(0.5) { preset(name) } else { dice.machine(name) };
        machine.tolerance = dice.scale(0.02, 5.0);
        let job = dice.job(&machine, 12);
        Bench::machined(&machine, &job);
    });
}

#[test]
fn a_tolerance_wider_than_the_job_still_keeps_the_floor() {
    for tolerance in [30.0, 1e3, 1e9, f64::MAX] {
        let bench = Bench::ran(&preset("mill"), &within(tolerance, pocket(6000.0)));
        assert_eq!(bench.planner.stats().fallbacks, 0);
        for tip in tips(&bench) {
            assert!(tip.z >= -3.0 - MOST_SWING_MM && tip.xy().max() <= 40.0 + MOST_SWING_MM, "{tip:?}");
        }
    }
}
