//! Draws the README's picture of the tool's error, from the traces of two runs of one job.
//!
//! `with_and_without MACHINE WITHOUT.csv WITH.csv PICTURE`

use std::error::Error;
use std::{env, fs};

use dmac_config::Machine;
use dmac_plots::bench::draw_tool_errors;
use dmac_plots::{PlotFile, ToolErrors};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, machine, without, with, picture] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("give a machine, two traces and a picture".into());
    };
    let machine = Machine::load(machine)?;
    let errors = |trace: &str| -> Result<ToolErrors, Box<dyn Error>> {
        let mut errors = ToolErrors::new(&machine);
        // The tool's error is a trace's last column.
        for row in fs::read_to_string(trace)?.lines().skip(1) {
            errors.record(row.rsplit(',').next().and_then(|error| error.parse().ok()));
        }
        Ok(errors)
    };
    let runs = [("without modes", &errors(without)?), ("with modes", &errors(with)?)];
    let title =
        format!("{}, simulated: one job, with and without its modes in the machine file", machine.name);
    Ok(PlotFile::new(picture.as_ref())?.save(&draw_tool_errors(&title, runs))?)
}
