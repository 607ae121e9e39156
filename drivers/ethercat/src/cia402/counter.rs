//! A drive's 32-bit position, carried on in 64 bits.

#[derive(Clone, Copy, Debug)]
pub(super) struct Counter {
    /// A first reading means the count nearest to this.
    centre: i64,
    counts: i64,
    is_known: bool,
}

impl Counter {
    pub(super) fn new(centre: i64) -> Self {
        Self { centre, counts: centre, is_known: false }
    }

    pub(super) fn counts(&self) -> i64 {
        self.counts
    }

    pub(super) fn update(&mut self, raw: u32) {
        self.counts = nearest(if self.is_known { self.counts } else { self.centre }, raw);
        self.is_known = true;
    }

    /// Gives the 64-bit count of a 32-bit position that the drive passed lately.
    pub(super) fn widen(&self, raw: u32) -> i64 {
        nearest(self.counts, raw)
    }

    pub(super) fn forget(&mut self) {
        self.is_known = false;
    }

    /// Forgets the counted wraps, after the drive has put its zero near where it stands.
    pub(super) fn drop_wraps(&mut self) {
        self.counts = nearest(0, self.counts as u32);
    }
}

fn nearest(counts: i64, raw: u32) -> i64 {
    counts.wrapping_add((raw.wrapping_sub(counts as u32) as i32).into())
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn follows_a_walk_through_many_wraps_from_a_start_beyond_31_bits() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        let (mut counter, mut truth) = (Counter::new(2_000_000_000), 3_500_000_000_i64);
        for _ in 0..10_000 {
            counter.update(truth as u32);
            assert_eq!((counter.counts(), counter.widen((truth - 70_000) as u32)), (truth, truth - 70_000));
            truth += random.random_range(-2_000_000_000..=2_000_000_000);
        }
    }
}
