//! The trace file: CSV with one row per servo cycle.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use dmac_config::Machine;
use dmac_protocol::Sample;

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error("{}: cannot write the trace: {error}; check the folder, its permissions and its free space", path.display())]
    Write { path: PathBuf, error: io::Error },
    #[error("{}: {rows} rows are missing, because they came faster than they were written; use a faster disk", path.display())]
    Lost { path: PathBuf, rows: u64 },
}

/// A trace file being written. Trouble in writing never stops a job, but is kept for [`finish`](Self::finish).
pub struct Trace {
    path: PathBuf,
    file: io::Result<File>,
    joints: usize,
    has_modes: bool,
    shows_tool: bool,
    cycle_us: u64,
    first_cycle: Option<u64>,
    rows: u64,
    buffer: Vec<u8>,
}

impl Trace {
    /// Begins the trace of a machine whose drives may be simulated, whatever its file says.
    pub fn create(path: &Path, machine: &Machine, is_simulated: bool) -> Result<Self, TraceError> {
        let mut header = String::from("t");
        for suffix in ["", ".actual", ".torque"] {
            header.extend(machine.joints.iter().map(|joint| format!(",{}{suffix}", joint.name)));
        }
        header.push_str(",line,operation,face");
        let (has_modes, shows_tool) = (machine.has_modes(), machine.shows_tool(is_simulated));
        for (suffix, _) in
            [(".drive", has_modes), (".tool", shows_tool)].into_iter().filter(|(_, is_there)| *is_there)
        {
            header.extend(machine.joints.iter().map(|joint| format!(",{}{suffix}", joint.name)));
        }
        header.push_str(if shows_tool { ",tool_error\n" } else { "\n" });
        let file = File::create(path).map_err(|error| TraceError::Write { path: path.into(), error })?;
        Ok(Self {
            path: path.into(),
            file: Ok(file),
            joints: machine.joints.len(),
            has_modes,
            shows_tool,
            cycle_us: machine.cycle_us.into(),
            first_cycle: None,
            rows: 0,
            buffer: header.into_bytes(),
        })
    }

    /// Adds a row for `sample`. The first sample is at time zero. Only whoever has the job can give the tool's error.
    pub fn record(&mut self, sample: &Sample, tool_error: Option<f64>) {
        let cycle = sample.cycle.saturating_sub(*self.first_cycle.get_or_insert(sample.cycle));
        let (row, mut digits) = (&mut self.buffer, zmij::Buffer::new());
        let mut field = |text: &str| {
            row.extend_from_slice(text.as_bytes());
            row.push(b',');
        };
        field(digits.format(cycle.saturating_mul(self.cycle_us) as f64 / 1e6));
        for &position in sample.position[..self.joints].iter().chain(&sample.actual[..self.joints]) {
            field(digits.format(position));
        }
        for &torque in &sample.torque[..self.joints] {
            field(digits.format(torque as f32));
        }
        let source = sample.source;
        for number in [source.line(), source.operation().map(u32::from), source.face()] {
            field(itoa::Buffer::new().format(number.unwrap_or(0)));
        }
        for joint in (0..self.joints).filter(|_| self.has_modes) {
            field(digits.format(sample.position[joint] + sample.lead[joint]));
        }
        if self.shows_tool {
            for value in (0..self.joints).map(|joint| sample.tool.map(|tool| tool[joint])).chain([tool_error])
            {
                field(value.map_or("nan", |value| digits.format(value)));
            }
        }
        row.pop();
        row.push(b'\n');
        self.rows += 1;
        if row.len() >= BUFFER_BYTES {
            self.flush();
        }
    }

    /// Writes whole rows only, so a trace that is cut short can still be read.
    pub fn flush(&mut self) {
        if let Ok(file) = &mut self.file
            && let Err(error) = file.write_all(&self.buffer)
        {
            self.file = Err(error);
        }
        self.buffer.clear();
    }

    /// Closes the file, and fails unless it holds a row for each of the `cycles` that were run.
    pub fn finish(mut self, cycles: u64) -> Result<(), TraceError> {
        self.flush();
        match (self.file, cycles.saturating_sub(self.rows)) {
            (Err(error), _) => Err(TraceError::Write { path: self.path, error }),
            (Ok(_), 0) => Ok(()),
            (Ok(_), rows) => Err(TraceError::Lost { path: self.path, rows }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_rows_are_counted() {
        let mut trace =
            Trace::create(Path::new("/dev/null"), &Machine::preset("mill").unwrap(), true).unwrap();
        [7, 8, 11].into_iter().for_each(|cycle| trace.record(&Sample { cycle, ..Sample::default() }, None));
        assert!(matches!(trace.finish(5), Err(TraceError::Lost { rows: 2, .. })));
    }
}
