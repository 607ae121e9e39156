//! The trace and the plot of a job.

use dmac_controller::Trace;
use dmac_job::Result;
use dmac_plots::Plot;
use dmac_protocol::Sample;

/// The trace and the plot of one job, as far as they were asked for.
pub(crate) struct Recording {
    pub(crate) trace: Option<Trace>,
    pub(crate) plot: Option<Plot>,
}

impl Recording {
    pub(crate) fn is_wanted(&self) -> bool {
        self.trace.is_some() || self.plot.is_some()
    }

    pub(crate) fn record(&mut self, sample: &Sample) {
        if let Some(trace) = &mut self.trace {
            trace.record(sample);
        }
        if let Some(plot) = &mut self.plot {
            plot.record(&sample.position, sample.tool_length, sample.source);
        }
    }

    /// Finishes the trace and saves the plot. `cycles` is how many samples there should have been.
    pub(crate) fn finish(self, cycles: u64) -> Result<()> {
        let traced = self.trace.map(|trace| trace.finish(cycles)).transpose();
        self.plot.map(Plot::save).transpose()?;
        traced?;
        Ok(())
    }
}
