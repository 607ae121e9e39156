//! An accelerometer at the tool, which points along whichever joint moves.

/// Reads the tool's mean acceleration over each step, with seeded noise.
#[derive(Clone, Debug)]
pub(crate) struct Accelerometer {
    pub(crate) reading: f64,
    velocity: f64,
    /// The noise is spread evenly up to this, either way.
    greatest_noise: f64,
    dice: u64,
}

impl Accelerometer {
    /// Makes one whose noise has this root mean square.
    pub(crate) fn new(noise: f64) -> Self {
        Self { reading: 0.0, velocity: 0.0, greatest_noise: 3f64.sqrt() * noise, dice: 1 }
    }

    /// Takes the tool's velocity at the end of a step.
    pub(crate) fn advance(&mut self, velocity: f64, seconds: f64) {
        // This is Knuth's linear congruential generator, whose upper bits are good enough.
        self.dice = self.dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let noise = self.greatest_noise * self.dice as i64 as f64 / i64::MAX as f64;
        self.reading = (velocity - self.velocity) / seconds + noise;
        self.velocity = velocity;
    }
}
