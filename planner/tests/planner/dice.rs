//! Seeded dice, which the tests of jogging use too.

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

pub(crate) struct Dice(pub(crate) ChaCha8Rng);

impl Dice {
    pub(crate) fn between(&mut self, least: f64, most: f64) -> f64 {
        self.0.random_range(least..most)
    }

    /// Every order of magnitude is as likely.
    pub(crate) fn scale(&mut self, least: f64, most: f64) -> f64 {
        self.between(least.ln(), most.ln()).exp()
    }

    pub(crate) fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}
