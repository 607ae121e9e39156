use std::path::Path;

use clap::Args;
use dmac_config::Machine;

use super::{JobArguments, Purpose};
use crate::error::Result;
use crate::job::CheckedJob;
use crate::terminal::print;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: JobArguments,
}

pub(super) fn run(Arguments { input }: &Arguments) -> Result<()> {
    input.attempt(&[], |studio| {
        let (machine, job, _) = input.check(Purpose::Running, None, studio)?;
        print_fit(&input.job, &job, &machine);
        Ok(())
    })
}

pub(super) fn print_fit(path: &Path, job: &CheckedJob, machine: &Machine) {
    let (moves, plural) = (job.moves, if job.moves == 1 { "" } else { "s" });
    let how = if job.is_dry_run { " dry" } else { "" };
    print(format_args!("{}: {moves} move{plural}, fit to run{how} on \"{}\"", path.display(), machine.name));
}
