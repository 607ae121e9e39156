use std::path::PathBuf;

use clap::Args;
use dmac_controller::{Simulation, Startup};
use dmac_protocol::{Order, State, Status, Urgent};
use dmac_sim::SimulatedDrives;
use dmac_text::Diagnostic;

use super::{JobArguments, Purpose, RecordingArguments, wrap_up};
use crate::direct::Studio;
use crate::error::Result;
use crate::events::{self, Event};
use crate::job::place_of;
use crate::signals::Interrupt;
use crate::terminal::{Progress, announce, tell};

/// How long a machine that nothing will resume is watched, in case its job ends without further motion.
const PARKED_SECONDS: f64 = 0.25;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: JobArguments,
    #[command(flatten)]
    recording: RecordingArguments,
    /// Apply the holds, overrides, stops and faults in this JSON Lines file
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
}

pub(super) fn run(arguments @ Arguments { input, recording, .. }: &Arguments) -> Result<()> {
    input.attempt(&recording.outputs(), |studio| simulate(arguments, studio))
}

fn simulate(
    Arguments { input, recording, events: events_file }: &Arguments,
    studio: &mut Studio,
) -> Result<()> {
    let (machine, mut job, notices) = input.check(Purpose::Looking, events_file.as_deref(), studio)?;
    let events = events_file.as_deref().map(|path| events::read(path, &machine)).transpose()?;
    let mut events = events.unwrap_or_default().into_iter().peekable();
    let mut recording = recording.create(&machine, &job)?;

    let interrupt = Interrupt::for_client();
    let mut progress = Progress::new("Simulating");
    let drives = SimulatedDrives::new(&machine);
    let panel = drives.panel();
    let startup = Startup { tool: job.found.tool, tool_length: job.found.tool_length, ..Startup::default() };
    let mut simulation = Simulation::new(&machine, Box::new(drives), startup)?;
    simulation.begin(job.kind())?;
    let (cycle_seconds, mut cycle, mut parked_seconds) = (machine.cycle_seconds(), 0_u64, 0.0);
    let report = loop {
        // The margin keeps an event that falls on a cycle from slipping to the next by rounding.
        let now = (cycle as f64 + 1e-6) * cycle_seconds;
        while let Some((seconds, event)) = events.next_if(|&(seconds, _)| seconds <= now) {
            match event {
                Event::Order(order) => simulation.order(order)?,
                Event::EStop => simulation.estop(),
                Event::World(event) => event.happen(&panel),
                Event::Resume => {
                    if let Err(cause) = simulation.operate(Order::Resume) {
                        progress.aside(|| {
                            tell("warning", format_args!("the resume at {seconds:?} s was refused: {cause}"))
                        });
                    }
                }
            }
        }
        if job.awaits_probe() {
            job.follow(&simulation.status());
            notices.try_iter().for_each(|notice| progress.aside(|| announce(&notice)));
        }
        if parked_seconds < PARKED_SECONDS && events_file.is_some() && events.peek().is_none() {
            parked_seconds =
                if is_parked(&simulation.status()) { parked_seconds + cycle_seconds } else { 0.0 };
        }
        if interrupt.is_raised() || job.has_failed() || parked_seconds >= PARKED_SECONDS {
            simulation.order(Urgent::Stop)?;
        }
        if let Some(report) = simulation.prepare(&mut job)? {
            break report;
        }
        let sample = simulation.cycle();
        recording.record(sample);
        progress.advance(place_of(sample.source).into(), job.last_place.into());
        cycle += 1;
    };
    drop(progress);

    let verdict = match events_file {
        Some(path) if parked_seconds >= PARKED_SECONDS => {
            let message =
                "the last event leaves the job at a standstill; add a resume or an override above 0";
            Err(Diagnostic::in_file(path, message).into())
        }
        _ => job.conclude(&report.outcome),
    };
    wrap_up(&machine, &report, recording, verdict)
}

fn is_parked(status: &Status) -> bool {
    let least = status.feed_override_percent.min(status.rapid_override_percent) / 100.0;
    status.at_rest
        && (status.state == State::Held
            || status.state == State::Running && least < dmac_planner::LEAST_FEED_SHARE)
}
