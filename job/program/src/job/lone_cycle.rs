use std::path::Path;

use dmac_text::Diagnostic;

use crate::format::Reader;
use crate::output::Output;
use crate::probing::{Cycle, LONE_CYCLE_NAME, Probing};

/// A job of one probing cycle.
pub(super) struct LoneCycle {
    asked: Option<Probing>,
    begun: Option<Cycle>,
}

impl LoneCycle {
    pub(super) fn new(probing: Probing) -> Self {
        Self { asked: Some(probing), begun: None }
    }
}

impl Reader for LoneCycle {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        let outcome = match self.asked.take() {
            Some(probing) => Cycle::begin(probing, output).map(|cycle| self.begun = Some(cycle)),
            None => output.end(),
        };
        outcome.map_err(|message| self.locate(message))
    }

    fn take_cycle(&mut self) -> Option<Cycle> {
        self.begun.take()
    }

    fn locate(&self, message: String) -> Diagnostic {
        Diagnostic::in_file(Path::new(LONE_CYCLE_NAME), message)
    }

    fn bytes_consumed(&self) -> u64 {
        0
    }
}
