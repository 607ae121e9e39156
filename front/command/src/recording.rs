//! The trace and the plot of a job.

use std::sync::Arc;

use dmac_controller::Trace;
use dmac_job::Result;
use dmac_job::pipeline::ToolGauge;
use dmac_plots::Plot;
use dmac_protocol::Sample;
use parking_lot::Mutex;

/// The trace and the plot of one job, as far as they were asked for.
pub(crate) struct Recording {
    pub(crate) trace: Option<Trace>,
    pub(crate) plot: Option<Plot>,
    pub(crate) gauge: Option<Arc<Mutex<ToolGauge>>>,
}

impl Recording {
    pub(crate) fn is_wanted(&self) -> bool {
        self.trace.is_some() || self.plot.is_some() || self.gauge.is_some()
    }

    pub(crate) fn largest_tool_error(&self) -> Option<f64> {
        self.gauge.as_ref()?.lock().largest_mm
    }

    pub(crate) fn record(&mut self, sample: &Sample) {
        let tool_error = self.gauge.as_ref().and_then(|gauge| gauge.lock().measure(sample));
        if let Some(trace) = &mut self.trace {
            trace.record(sample, tool_error);
        }
        if let Some(plot) = &mut self.plot {
            plot.record(&sample.position, sample.tool_length, sample.source);
            plot.record_tool_error(tool_error);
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
