//! Takes the ringing out of a motion by hand, with two moving averages in a row.
//!
//! A mean keeps every limit that the motion keeps, and its ends. These two leave under 5 % of any vibration from the
//! machine's lowest mode upwards, so they need not know the modes any better than that.

use dmac_config::Machine;
use dmac_servo::Motion;

/// The averages' lengths, in periods of the lowest mode. The second is deaf where the first hears most.
const PERIODS: [f64; 2] = [1.0, 0.7];

#[derive(Clone, Debug)]
pub(crate) struct Smoothing {
    averages: [Average; 2],
    /// For how many more cycles the result differs from a motion that has come to rest.
    busy_cycles: usize,
    last: Motion,
}

#[derive(Clone, Debug)]
struct Average {
    samples: Box<[Motion]>,
    oldest: usize,
    /// The sum of the samples, with each position measured from the newest so that rounding does not pile up.
    sum: Motion,
    newest_position: f64,
}

impl Average {
    fn rest_at(&mut self, position: f64) {
        self.samples.fill(Motion { position, ..Motion::default() });
        (self.sum, self.newest_position) = (Motion::default(), position);
    }

    fn take(&mut self, new: Motion) -> Motion {
        let count = self.samples.len() as f64;
        let Some(old) = self.samples.get_mut(self.oldest).map(|slot| std::mem::replace(slot, new)) else {
            return new;
        };
        self.oldest = (self.oldest + 1) % self.samples.len();
        let step = new.position - std::mem::replace(&mut self.newest_position, new.position);
        self.sum.position += new.position - old.position - count * step;
        self.sum.velocity += new.velocity - old.velocity;
        self.sum.acceleration += new.acceleration - old.acceleration;
        let Motion { position, velocity, acceleration } = self.sum;
        Motion {
            position: new.position + position / count,
            velocity: velocity / count,
            acceleration: acceleration / count,
        }
    }
}

impl Smoothing {
    /// Gives `None` for a machine with no modes.
    pub(crate) fn new(machine: &Machine) -> Option<Self> {
        let modes = machine.joints.iter().flat_map(|joint| &joint.modes);
        let lowest_hz = modes.map(|mode| mode.frequency_hz * (1.0 - mode.uncertainty)).reduce(f64::min)?;
        let average = |periods: f64| {
            let cycles = (periods / (lowest_hz * machine.cycle_seconds())).round().max(1.0) as usize;
            let samples = vec![Motion::default(); cycles].into();
            Average { samples, oldest: 0, sum: Motion::default(), newest_position: 0.0 }
        };
        Some(Self { averages: PERIODS.map(average), busy_cycles: 0, last: Motion::default() })
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.busy_cycles > 0
    }

    /// Forgets what is under way, and gives the last result.
    pub(crate) fn cut_short(&mut self) -> Motion {
        self.busy_cycles = 0;
        self.last
    }

    /// Takes a cycle of a motion that came from `before`, and gives the smoothed one.
    pub(crate) fn take(&mut self, before: f64, motion: Motion) -> Motion {
        if motion.position != before {
            if !self.is_busy() {
                self.averages.iter_mut().for_each(|average| average.rest_at(before));
            }
            self.busy_cycles = self.averages.iter().map(|average| average.samples.len()).sum();
        }
        self.busy_cycles = self.busy_cycles.saturating_sub(1);
        self.last = match self.is_busy() {
            true => self.averages.iter_mut().fold(motion, |motion, average| average.take(motion)),
            false => motion,
        };
        self.last
    }
}
