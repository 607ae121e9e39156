//! The files that a command writes, and the guard that keeps them off the files it reads.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use dmac_config::Machine;
use dmac_controller::Trace;
use dmac_protocol::Sample;
use dmac_store::Store;
use dmac_text::Diagnostic;

use crate::Error;
use crate::error::Result;
use crate::plot::{Circles, Plot};

/// A path, if one was given, and what it is for.
pub(crate) type Named<'a> = (&'static str, Option<&'a Path>);

/// The same for every name of one file, links included.
#[derive(PartialEq)]
enum Identity {
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

impl Identity {
    /// `None` for what cannot be overwritten, such as a pipe or /dev/null.
    fn of(path: &Path) -> Option<Self> {
        if let Ok(file) = fs::metadata(path) {
            return file.is_file().then(|| Self::Existing { device: file.dev(), inode: file.ino() });
        }
        let path = std::path::absolute(path).ok()?;
        Some(Self::New(path.parent()?.canonicalize().ok()?.join(path.file_name()?)))
    }
}

/// Refuses an output that is one of the inputs, or another output.
pub(crate) fn keep_apart(inputs: &[Named], outputs: &[Named]) -> Result<()> {
    for (index, &(output, path)) in outputs.iter().enumerate() {
        let Some((path, identity)) = path.and_then(|path| Some((path, Identity::of(path)?))) else {
            continue;
        };
        for (other, other_path) in inputs.iter().chain(&outputs[..index]) {
            if other_path.and_then(Identity::of).as_ref() == Some(&identity) {
                let message = format!("the {output} would overwrite the {other}; give it another name");
                return Err(Diagnostic::in_file(path, message).into());
            }
        }
    }
    Ok(())
}

/// Refuses an output in the state folder, whose files must never be overwritten.
pub(crate) fn keep_out_of(store: &Store, outputs: &[Named]) -> Result<()> {
    let Ok(folder) = store.folder().canonicalize() else { return Ok(()) };
    for (output, path) in outputs.iter().filter_map(|&(output, path)| Some((output, path?))) {
        let real = path.canonicalize().ok().or_else(|| match Identity::of(path)? {
            Identity::New(real) => Some(real),
            Identity::Existing { .. } => None,
        });
        if real.is_some_and(|real| real.parent() == Some(&folder)) {
            return Err(Diagnostic::in_file(
                path,
                format!("the {output} would be in the state folder; put it elsewhere"),
            )
            .into());
        }
    }
    Ok(())
}

/// The trace and the plot of one job, as far as they were asked for.
pub(crate) struct Recording {
    trace: Option<Trace>,
    plot: Option<Plot>,
}

impl Recording {
    pub(crate) fn create(
        trace: Option<&Path>,
        plot: Option<&Path>,
        circles: Option<Circles>,
        machine: &Machine,
    ) -> Result<Self> {
        let plot = plot
            .map(|path| Plot::new(path, machine).map(|plot| plot.with_circles(circles)))
            .transpose()
            .map_err(Error::refused)?;
        Ok(Self { trace: trace.map(|path| Trace::create(path, machine)).transpose()?, plot })
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.trace.is_some() || self.plot.is_some()
    }

    pub(crate) fn record(&mut self, sample: &Sample) {
        if let Some(trace) = &mut self.trace {
            trace.record(sample);
        }
        if let Some(plot) = &mut self.plot {
            plot.record(&sample.position, sample.tool_length);
            plot.record_tool(sample.source);
        }
    }

    /// `cycles` is how many samples there should have been.
    pub(crate) fn finish(self, cycles: u64) -> Result<()> {
        let traced = self.trace.map(|trace| trace.finish(cycles)).transpose();
        self.plot.map(Plot::save).transpose().map_err(Error::refused)?;
        traced?;
        Ok(())
    }
}
