//! The HAL back end and its module, under LinuxCNC's own `halrun`, with stock components as the machine.

mod failures;
mod halrun;
mod jobs;
mod loading;
mod mill;
mod synchrony;
mod wiring;

use crate::rig::Folder;

conformance!(mill::Mill, #[ignore = "run by make test-hal"]);

/// Homes the machine and runs the job, in a folder that [`folder_with`] has made.
const RUN: &str = "run job.ngc --home --machine machine.toml";

fn folder_with(machine: &str, job: &str) -> Folder {
    Folder::with(&[("machine.toml", machine), ("job.ngc", job)])
}
