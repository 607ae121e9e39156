//! Each joint's velocity, acceleration and jerk over time, as the extremes within ever wider buckets.

use dmac_kinematics::{Joints, MAX_JOINTS};

/// The most buckets that are kept: one or two for each pixel of a chart.
const MAX_BUCKETS: usize = 1024;

/// The number of derivatives: velocity, acceleration and jerk.
pub(crate) const ORDERS: usize = 3;

type Rates = [Joints; ORDERS];

#[derive(Clone, Copy)]
pub(crate) struct Bucket {
    pub(crate) least: Rates,
    pub(crate) most: Rates,
}

pub(crate) struct Peaks {
    cycle_seconds: f64,
    cycles: u64,
    cycles_per_bucket: u64,
    buckets: Vec<Bucket>,
    position: Option<Joints>,
    rates: Rates,
}

impl Bucket {
    fn merged(mut self, other: &Self) -> Self {
        for (least, other) in self.least.as_flattened_mut().iter_mut().zip(other.least.as_flattened()) {
            *least = least.min(*other);
        }
        for (most, other) in self.most.as_flattened_mut().iter_mut().zip(other.most.as_flattened()) {
            *most = most.max(*other);
        }
        self
    }
}

impl Peaks {
    pub(crate) fn new(cycle_seconds: f64) -> Self {
        let rates = [[0.0; MAX_JOINTS]; ORDERS];
        Self { cycle_seconds, cycles: 0, cycles_per_bucket: 1, buckets: Vec::new(), position: None, rates }
    }

    /// Adds one cycle's position. The machine is taken to be at rest before the first position.
    pub(crate) fn record(&mut self, position: &Joints) {
        let (mut now, mut before) = (*position, self.position.replace(*position).unwrap_or(*position));
        for rate in &mut self.rates {
            now = std::array::from_fn(|joint| (now[joint] - before[joint]) / self.cycle_seconds);
            before = std::mem::replace(rate, now);
        }
        let sample = Bucket { least: self.rates, most: self.rates };
        match self.buckets.last_mut() {
            Some(last) if !self.cycles.is_multiple_of(self.cycles_per_bucket) => *last = last.merged(&sample),
            _ => {
                if self.buckets.len() == MAX_BUCKETS {
                    self.buckets = self.buckets.chunks(2).map(|pair| pair[0].merged(&pair[1])).collect();
                    self.cycles_per_bucket *= 2;
                }
                self.buckets.push(sample);
            }
        }
        self.cycles += 1;
    }

    /// Holds the last position until every difference is zero, so that an abrupt end shows.
    pub(crate) fn come_to_rest(&mut self) {
        if let Some(position) = self.position {
            (0..ORDERS).for_each(|_| self.record(&position));
        }
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.cycles.saturating_sub(1) as f64 * self.cycle_seconds
    }

    /// Gives each bucket, with the time of its first cycle.
    pub(crate) fn buckets(&self) -> impl DoubleEndedIterator<Item = (f64, &Bucket)> {
        let width = self.cycles_per_bucket as f64 * self.cycle_seconds;
        self.buckets.iter().enumerate().map(move |(index, bucket)| (index as f64 * width, bucket))
    }

    pub(crate) fn largest(&self, order: usize, joint: usize) -> f64 {
        self.buckets.iter().fold(0.0, |peak, b| peak.max(b.most[order][joint]).max(-b.least[order][joint]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_step_in_a_long_job_keeps_its_size_and_its_time() {
        let mut peaks = Peaks::new(0.5);
        for cycle in 0..300_000 {
            peaks.record(&[7.0, if cycle < 100_001 { 0.0 } else { -1.0 }, 0.0, 0.0, 0.0, 0.0]);
        }
        assert!(peaks.buckets.len() <= MAX_BUCKETS);
        assert_eq!([0, 1, 2].map(|order| peaks.largest(order, 1)), [2.0, 4.0, 16.0]);
        assert_eq!(peaks.largest(2, 0), 0.0);
        let (time, _) = peaks.buckets().find(|(_, bucket)| bucket.least[0][1] < 0.0).unwrap();
        assert!((time - 50_000.0).abs() < peaks.seconds() / 512.0);
    }
}
