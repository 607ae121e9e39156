//! Probing moves, whose results come back from the machine.

use dmac_geometry::Vec3;
use dmac_protocol::Command;

use super::Output;
use crate::measurement::{Found, Measurement};

impl Output {
    /// Adds a lone probing move. Its end is in [`touch`](Self::touch) before the reader's next step.
    pub(crate) fn search(&mut self, probe: Command, must_touch: bool) -> Result<(), String> {
        self.search = Some(must_touch);
        self.push(probe)
    }

    pub(crate) fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    /// Ends a lone probing move. The tool must stand where the machine has stopped.
    pub(crate) fn end_search(&mut self, contact: Option<Vec3>) -> Result<(), String> {
        if self.search.take() == Some(true) && contact.is_none() {
            return Err(
                "the probe did not switch before the end of this move; start nearer, or move further".into(),
            );
        }
        self.coordinates.depends_on_start = true;
        self.touch = Some((contact.unwrap_or(self.tool.pose.tip), contact.is_some()));
        Ok(())
    }

    /// Puts the tip where a probing move has ended early.
    pub(crate) fn stop_at(&mut self, tip: Vec3) {
        self.tool.pose.tip = tip;
        self.is_guess = false;
        self.winding.lose_place();
    }

    /// Whether every entry so far has been handed out.
    pub(crate) fn is_drained(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn report(&mut self, found: Found) {
        self.measurements.push(Measurement { source: self.source, found, unit: self.machine.units });
    }
}
