//! The files that a test writes.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use dmac_commissioning::Record;
use dmac_config::Machine;
use dmac_job::files::keep_apart;
use dmac_job::{Error, Result};
use dmac_plots::{Canvas, PlotFile, check_writable};
use dmac_text::Diagnostic;

use crate::commands::worse;

#[derive(Args)]
pub(super) struct FileArguments {
    /// Draw the result (.png or .svg)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write the numbers behind the plot to this CSV file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write every servo cycle to this CSV file, even if the test ends early
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

pub(super) struct Files {
    plot: Option<PlotFile>,
    csv: Option<PathBuf>,
    trace: Option<PathBuf>,
}

/// Columns of one length, each with its heading. What is not a number is left blank.
pub(super) type Table = Vec<(String, Vec<f64>)>;

pub(super) fn column(heading: &str, values: impl IntoIterator<Item = f64>) -> (String, Vec<f64>) {
    (heading.to_owned(), values.into_iter().collect())
}

impl FileArguments {
    /// Finds out before any motion whether the files can be written. Changes none.
    pub(super) fn check(&self, machine_file: Option<&Path>) -> Result<Files> {
        let Self { plot, csv, trace } = self;
        let outputs = [("plot", plot.as_deref()), ("table", csv.as_deref()), ("trace", trace.as_deref())];
        keep_apart(&[("machine file", machine_file)], &outputs)?;
        for path in csv.iter().chain(trace) {
            check_writable(path).map_err(|error| unwritable(path, &error))?;
        }
        let plot = plot.as_deref().map(PlotFile::new).transpose()?;
        Ok(Files { plot, csv: csv.clone(), trace: trace.clone() })
    }
}

impl Files {
    /// Refuses a further file of this `name` that is one of these.
    pub(super) fn keep_off(&self, name: &'static str, path: Option<&Path>) -> Result<()> {
        let plot = self.plot.as_ref().map(PlotFile::path);
        keep_apart(
            &[(name, path)],
            &[("plot", plot), ("table", self.csv.as_deref()), ("trace", self.trace.as_deref())],
        )
    }

    pub(super) fn write_trace(&self, machine: &Machine, record: &Record) -> Result<()> {
        let Some(path) = self.trace.as_deref().filter(|_| record.cycles() > 0) else { return Ok(()) };
        let microseconds = (0..record.cycles()).map(|cycle| cycle as f64 * f64::from(machine.cycle_us));
        let mut table = vec![column("t", microseconds.map(|time| time / 1e6))];
        for joint in record.joints() {
            let name = &machine.joints[joint].name;
            table.push(column(name, record.commanded(joint)));
            table.push(column(&format!("{name}.actual"), record.measured(joint)));
        }
        if let [joint] = record.joints().collect::<Vec<_>>()[..] {
            table.push(column(&format!("{}.torque", machine.joints[joint].name), record.torque()));
            table.push(column("accelerometer", record.accelerations()));
        }
        save(path, &table)
    }

    pub(super) fn write(
        &self,
        table: impl FnOnce() -> Table,
        picture: impl FnOnce() -> Canvas,
    ) -> Result<()> {
        let drawn = self.plot.as_ref().map_or(Ok(()), |file| file.save(&picture()));
        let written = self.csv.as_deref().map_or(Ok(()), |path| save(path, &table()));
        worse(drawn.map_err(Error::refused), written)
    }
}

fn save(path: &Path, table: &Table) -> Result<()> {
    let write = || {
        let mut file = BufWriter::new(File::create(path)?);
        let headings: Vec<_> = table.iter().map(|(heading, _)| heading.as_str()).collect();
        writeln!(file, "{}", headings.join(","))?;
        for row in 0..table[0].1.len() {
            let cell = |value: f64| if value.is_finite() { value.to_string() } else { String::new() };
            let cells: Vec<_> = table.iter().map(|(_, values)| cell(values[row])).collect();
            writeln!(file, "{}", cells.join(","))?;
        }
        file.flush()
    };
    write().map_err(|error| unwritable(path, &error).into())
}

pub(super) fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::in_file(
        path,
        format!("cannot write it: {error}; choose a file in a folder that you can write to"),
    )
}
