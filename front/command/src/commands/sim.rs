use std::path::PathBuf;

use clap::Args;
use dmac_job::cam::CamSession;
use dmac_job::targets::Simulator;
use dmac_job::{Notice, Result, events, pipeline};
use dmac_text::Diagnostic;

use super::{JobArguments, Purpose, RecordingArguments, ResultArguments, wrap_up};
use crate::signals::Interrupt;
use crate::terminal::{Progress, announce};
use crate::{json, log};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: JobArguments,
    #[command(flatten)]
    recording: RecordingArguments,
    /// Apply the holds, overrides, stops and faults in this JSON Lines file
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    result: ResultArguments,
}

pub(super) fn run(arguments @ Arguments { input, recording, .. }: &Arguments) -> Result<()> {
    log::start(None);
    input.attempt(&recording.outputs(), |cam_session| {
        json::report(arguments.result.json, || simulate(arguments, cam_session))
    })
}

fn simulate(
    Arguments { input, recording, events: events_file, .. }: &Arguments,
    cam_session: &mut CamSession,
) -> Result<()> {
    let (mut job, notices) = input.check(Purpose::Looking, events_file.as_deref(), cam_session)?;
    let events = events_file.as_deref().map(|path| events::read(path, &job.machine)).transpose()?;
    let mut recording = recording.create(&mut job, true)?;
    let mut simulator = Simulator::new(&job, events)?;
    let (interrupt, mut progress, last_place) =
        (Interrupt::for_client(), Progress::new("Simulating"), job.last_place);
    let report = pipeline::run(&mut job, &mut simulator, |simulator| {
        if let Some(sample) = simulator.sample.take() {
            recording.record(&sample);
            progress.advance(sample.source.place().into(), last_place.into());
        }
        let warnings = simulator.warnings.drain(..).map(Notice::Warning);
        warnings.chain(notices.try_iter()).for_each(|notice| progress.aside(|| announce(&notice)));
        !interrupt.is_raised() && !simulator.is_parked()
    })?;
    drop(progress);
    simulator
        .warnings
        .drain(..)
        .map(Notice::Warning)
        .chain(notices.try_iter())
        .for_each(|notice| announce(&notice));

    let verdict = match events_file {
        Some(path) if simulator.is_parked() => {
            let message =
                "the last event leaves the job at a standstill; add a resume or an override above 0";
            Err(Diagnostic::in_file(path, message).into())
        }
        _ => job.conclude(&report.outcome),
    };
    wrap_up(&job.machine, &report, recording, verdict)
}
