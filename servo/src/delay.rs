//! Where a drive in position mode should be by now: at the target of some cycles ago.

use dmac_config::MAX_POSITION_DELAY_CYCLES;

const LENGTH: usize = MAX_POSITION_DELAY_CYCLES as usize + 1;

#[derive(Clone, Debug)]
pub(crate) struct Delay {
    cycles: usize,
    /// The recent targets. `None` until the first, which is then taken to have stood for ever.
    targets: Option<[f64; LENGTH]>,
    newest: usize,
}

impl Delay {
    pub(crate) fn new(cycles: u32) -> Self {
        Self { cycles: (cycles as usize).min(LENGTH - 1), targets: None, newest: 0 }
    }

    pub(crate) fn reset(&mut self) {
        self.targets = None;
    }

    pub(crate) fn pass(&mut self, target: f64) -> f64 {
        let targets = self.targets.get_or_insert([target; LENGTH]);
        self.newest = (self.newest + 1) % LENGTH;
        targets[self.newest] = target;
        targets[(self.newest + LENGTH - self.cycles) % LENGTH]
    }
}
