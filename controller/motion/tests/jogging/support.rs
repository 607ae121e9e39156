//! Seeded dice, and limits by differences.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// `DMAC_SEEDS=FROM..TO` runs other seeds, or more.
pub(crate) fn for_seeds(count: u64, test: impl Fn(&mut Dice) + std::panic::RefUnwindSafe) {
    let seeds = std::env::var("DMAC_SEEDS").map_or(0..count, |text| {
        let (from, to) = text.split_once("..").expect("DMAC_SEEDS is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let fails =
        |seed: &u64| std::panic::catch_unwind(|| test(&mut Dice(ChaCha8Rng::seed_from_u64(*seed)))).is_err();
    let failed: Vec<u64> = seeds.filter(fails).collect();
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}

pub(crate) struct Dice(ChaCha8Rng);

impl Dice {
    pub(crate) fn between(&mut self, least: f64, most: f64) -> f64 {
        self.0.random_range(least..most)
    }

    /// Every order of magnitude is as likely.
    pub(crate) fn scale(&mut self, least: f64, most: f64) -> f64 {
        self.between(least.ln(), most.ln()).exp()
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }

    pub(crate) fn sign(&mut self) -> f64 {
        self.pick(&[-1.0, 1.0])
    }
}

/// The velocity, acceleration and jerk of a coordinate that rests before and after.
#[track_caller]
pub(crate) fn assert_differences_within(positions: &[f64], limits: [f64; 3], cycle: f64) {
    let mut values = [&[positions[0]; 3], positions, &[positions[positions.len() - 1]; 3]].concat();
    for (order, limit) in (1..).zip(limits) {
        values = values.windows(2).map(|two| (two[1] - two[0]) / cycle).collect();
        for (row, value) in values.iter().enumerate() {
            assert!(value.abs() <= limit, "derivative {order} is {value} in row {row}, over {limit}");
        }
    }
}
