use std::path::Path;

use clap::Args;
use dmac_job::Result;
use dmac_job::pipeline::CheckedJob;

use super::{JobArguments, Purpose, ResultArguments};
use crate::json;
use crate::terminal::print;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: JobArguments,
    #[command(flatten)]
    result: ResultArguments,
}

pub(super) fn run(Arguments { input, result }: &Arguments) -> Result<()> {
    input.attempt(&[], |cam_session| {
        json::report(result.json, || {
            input.check(Purpose::Running, None, cam_session).map(|(job, _)| print_fit(&input.job, &job))
        })
    })
}

pub(super) fn print_fit(path: &Path, job: &CheckedJob) {
    let (moves, plural) = (job.moves, if job.moves == 1 { "" } else { "s" });
    let how = if job.is_dry_run { " dry" } else { "" };
    print(format_args!(
        "{}: {moves} move{plural}, fit to run{how} on \"{}\"",
        path.display(),
        job.machine.name
    ));
}
