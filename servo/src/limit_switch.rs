/// A switch counts as open only after this long, so that bounce on the way off it is no new fault.
const DEBOUNCE_SECONDS: f64 = 0.02;

#[derive(Clone, Copy, Debug)]
pub(crate) struct LimitSwitch {
    debounce_cycles: u32,
    cycles_until_open: u32,
}

impl LimitSwitch {
    pub(crate) fn new(cycle_seconds: f64) -> Self {
        Self { debounce_cycles: (DEBOUNCE_SECONDS / cycle_seconds).ceil() as u32, cycles_until_open: 0 }
    }

    /// Takes this cycle's signal, and says whether the switch has just closed.
    #[inline]
    pub(crate) fn closes(&mut self, signal: bool) -> bool {
        let was_open = !self.is_closed();
        self.cycles_until_open =
            if signal { self.debounce_cycles } else { self.cycles_until_open.saturating_sub(1) };
        signal && was_open
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.cycles_until_open > 0
    }
}
