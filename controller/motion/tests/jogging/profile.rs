//! One coordinate on its way to a target.

use dmac_motion::{Pace, Profile};

use crate::dice::{Dice, for_seeds};
use crate::support::assert_differences_within;

const MILL: Pace = Pace { velocity: 200.0, acceleration: 2000.0, jerk: 1e5 };

fn random_pace(dice: &mut Dice) -> (Pace, f64) {
    let pace = Pace {
        velocity: dice.scale(5.0, 1000.0),
        acceleration: dice.scale(50.0, 5e4),
        jerk: dice.scale(2e3, 1e8),
    };
    (pace, dice.pick(&[2.5e-4, 1e-3, 4e-3]))
}

fn run_to_rest(profile: &mut Profile, positions: &mut Vec<f64>) {
    while profile.is_moving() {
        positions.push(profile.advance().position);
        assert!(positions.len() < 1_000_000, "it never rests");
    }
}

/// The textbook S-curve from rest to rest, by bisection on its top speed.
fn least_seconds(distance: f64, Pace { velocity, acceleration, jerk }: Pace) -> f64 {
    let rise = |top: f64| match top * jerk < acceleration * acceleration {
        true => 2.0 * (top / jerk).sqrt(),
        false => top / acceleration + acceleration / jerk,
    };
    let (mut slow, mut fast) = (0.0, velocity);
    for _ in 0..100 {
        let top = 0.5 * (slow + fast);
        *(if top * rise(top) < distance { &mut slow } else { &mut fast }) = top;
    }
    rise(slow) + distance / slow
}

#[test]
fn a_step_lands_exactly_and_takes_the_time_of_the_s_curve() {
    for_seeds(2000, |dice| {
        let (pace, cycle) = random_pace(dice);
        let (start, distance, sign) = (dice.between(-500.0, 500.0), dice.scale(1e-6, 50.0), dice.sign());
        let (mut profile, mut positions) = (Profile::new(start, pace, cycle), vec![start]);
        profile.aim(start + sign * distance);
        run_to_rest(&mut profile, &mut positions);

        assert_differences_within(&positions, [pace.velocity, pace.acceleration, pace.jerk], cycle);
        assert_eq!(positions.last(), Some(&(start + sign * distance)));
        assert!(positions.windows(2).all(|two| sign * (two[1] - two[0]) > -1e-12), "it turns back");
        let seconds = (positions.len() - 1) as f64 * cycle;
        assert!(seconds <= 1.0011 * least_seconds(distance, pace) + cycle, "{seconds} s");
    });
}

#[test]
fn the_target_may_change_in_any_cycle() {
    for_seeds(2000, |dice| {
        let (pace, cycle) = random_pace(dice);
        let (reach, patience) = (dice.scale(1e-3, 30.0), dice.scale(2.0, 300.0));
        let (mut profile, mut positions) = (Profile::new(0.0, pace, cycle), vec![0.0]);
        for _ in 0..40 {
            match dice.pick(&[0, 1, 1, 2, 3]) {
                0 => profile.stop(),
                1 => profile.aim(dice.sign() * reach),
                2 => profile.aim(dice.between(-reach, reach)),
                _ => profile
                    .aim((profile.target() + dice.sign() * dice.scale(1e-14, 0.1)).clamp(-reach, reach)),
            }
            positions.extend((0..dice.scale(1.0, patience) as usize).map(|_| profile.advance().position));
        }
        let target = dice.between(-reach, reach);
        profile.aim(target);
        run_to_rest(&mut profile, &mut positions);

        assert_differences_within(&positions, [pace.velocity, pace.acceleration, pace.jerk], cycle);
        assert_eq!(positions.last(), Some(&target));
        assert!(positions.iter().all(|position| position.abs() <= reach + 1e-12), "it leaves its range");
    });
}

#[test]
fn an_endless_motion_brakes_at_once_and_in_the_least_way() {
    for stop in [Profile::stop, |profile: &mut Profile| profile.aim(f64::NAN)] {
        let mut profile = Profile::new(0.0, MILL, 1e-3);
        profile.aim(f64::NEG_INFINITY);
        let cruise = (0..500).map(|_| profile.advance()).last().unwrap();
        assert!((cruise.velocity + 200.0).abs() < 1e-3 && cruise.acceleration == 0.0);

        stop(&mut profile);
        let mut positions = Vec::new();
        run_to_rest(&mut profile, &mut positions);
        // V / A + A / J is 0.12 s, at half the speed on average.
        assert_eq!(positions.len(), 121);
        assert!((cruise.position - positions[120] - 12.0).abs() < 0.03);
    }
}
