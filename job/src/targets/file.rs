//! Writes a job as a tool path or as G-code.

use dmac_program::Writer;
use dmac_protocol::{Outcome, Report, Source, StopCause};

use crate::{Result, pipeline};

/// A target that writes the job to a file. Nothing appears until [`Writer::finish`].
pub struct OutputFile {
    pub writer: Writer,
    /// The source of the last entry that was written.
    pub reached: Source,
    is_stopped: bool,
}

impl OutputFile {
    pub fn new(writer: Writer) -> Self {
        Self { writer, reached: Source::Unknown, is_stopped: false }
    }
}

impl pipeline::Target for OutputFile {
    fn advance(&mut self, source: &mut impl pipeline::Source) -> Result<Option<Report>> {
        if self.is_stopped {
            return Ok(Some(Report::unmeasured(Outcome::Stopped(StopCause::Asked))));
        }
        let Some(entry) = source.next() else { return Ok(Some(Report::unmeasured(Outcome::Done))) };
        self.reached = entry.source;
        self.writer.write_noted(&entry, source.note())?;
        Ok(None)
    }

    fn stop(&mut self) -> Result<()> {
        self.is_stopped = true;
        Ok(())
    }
}
