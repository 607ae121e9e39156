//! The one way of a job's entries: read, checked, and run on a target.

mod checked;
mod errand;
mod gauge;
mod waypoints;

pub use checked::CheckedJob;
use dmac_program::Note;
use dmac_protocol::{Entry, Report, Status};
pub use gauge::ToolGauge;
pub use waypoints::{Waypoint, Waypoints};

use crate::Result;

/// Gives checked entries. It may have none for now, and more later.
pub trait Source: Iterator<Item = Entry> {
    /// Whether it must [`follow`](Self::follow) the machine before it can go on.
    fn needs_status(&self) -> bool;

    /// Shows the source the machine's status, or `None` on a target that has no machine.
    fn follow(&mut self, status: Option<&Status>);

    /// Whether it will never come to its end, so that the job must be stopped.
    fn has_failed(&self) -> bool;

    /// Gives what the job's text says of the last entry, for a target that writes text again.
    fn note(&self) -> Option<&Note> {
        None
    }
}

/// Carries out entries.
pub trait Target {
    /// Takes as many entries as it has room for, and lets a moment pass. Gives the report once the job is over.
    fn advance(&mut self, source: &mut impl Source) -> Result<Option<Report>>;

    /// Gives the machine as it is now, if there is one.
    fn status(&self) -> Result<Option<Status>> {
        Ok(None)
    }

    /// Ends the job early. Its report is still to come.
    fn stop(&mut self) -> Result<()>;
}

/// Feeds `source` to `target` until the job is over. `watch` sees the target at every moment, and stops the job by
/// giving `false`.
pub fn run<T: Target>(
    source: &mut impl Source,
    target: &mut T,
    mut watch: impl FnMut(&mut T) -> bool,
) -> Result<Report> {
    let mut is_stopped = false;
    loop {
        if source.needs_status() {
            source.follow(target.status()?.as_ref());
        }
        let goes_on = watch(target) && !source.has_failed();
        if !goes_on && !std::mem::replace(&mut is_stopped, true) {
            target.stop()?;
        }
        if let Some(report) = target.advance(source)? {
            return Ok(report);
        }
    }
}
