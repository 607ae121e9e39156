//! `dmac bench`. `docs/machine/bench.md` describes it.

mod chirp;
mod circle;
mod files;
mod identify;
mod latency;
mod step;
mod trial;
mod tune;

use std::fmt::Display;

use clap::{Args, Subcommand};
use dmac_commissioning::{self as commissioning, Resonance, Stop};
use dmac_config::{LengthUnit, Written};
use dmac_job::{Error, ErrorKind, Result};

use super::values::number;
use crate::signals::Interrupt;
use crate::terminal::{print, tell};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    test: Test,
}

#[derive(Subcommand)]
enum Test {
    /// Measure how promptly the servo thread wakes, and judge the PC's set-up. Nothing moves
    Latency(latency::Arguments),
    /// Step one joint out and back: rise, overshoot and settling
    Step(step::Arguments),
    /// Sweep a sine through one joint: Bode plot, bandwidth and margins
    Chirp(chirp::Arguments),
    /// Find one joint's inertia, friction and weight
    Identify(identify::Arguments),
    /// Measure one joint and its modes, then design and prove its gains and filters
    Tune(tune::Arguments),
    /// Run a circle both ways round: radial deviation and polar plot
    Circle(circle::Arguments),
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    match &arguments.test {
        Test::Latency(arguments) => latency::run(arguments),
        Test::Step(arguments) => step::run(arguments),
        Test::Chirp(arguments) => chirp::run(arguments),
        Test::Identify(arguments) => identify::run(arguments),
        Test::Tune(arguments) => tune::run(arguments),
        Test::Circle(arguments) => circle::run(arguments),
    }
}

fn failure(error: commissioning::Error) -> Error {
    let kind = match error {
        commissioning::Error::Refused(_) => ErrorKind::Refused,
        commissioning::Error::Faulted(_) | commissioning::Error::Oscillated(_) => ErrorKind::Faulted,
        commissioning::Error::Stopped => ErrorKind::Stopped,
    };
    Error::new(kind, error)
}

fn stop_on(interrupt: &Interrupt) -> Stop {
    let interrupt = interrupt.clone();
    Box::new(move || interrupt.is_raised())
}

/// One line of a table of results.
fn row(label: &str, text: impl Display) {
    print(format_args!("{label:19}{text}"));
}

/// Says that a joint is not the rigid load that a test takes it for, if its motor feels any modes.
fn tell_of_resonances(name: &str, resonances: &[Resonance]) {
    for Resonance { hertz, damping, share } in resonances {
        let (damping, share) = (100.0 * damping, 100.0 * share);
        row(
            "Not rigid",
            format_args!(
                "a mode at {hertz:.1} Hz, with {damping:.1} % of damping and {share:.0} % of the inertia"
            ),
        );
    }
    if !resonances.is_empty() {
        tell(
            "warning",
            format_args!("a rigid model does not fit joint {name}; run `dmac bench tune` for its gains"),
        );
    }
}

/// Writes a number to four significant digits, with no power of ten.
fn figure(value: f64) -> String {
    let decimals =
        if value == 0.0 { 0.0 } else { (3.0 - (1.00005 * value.abs()).log10().floor()).clamp(0.0, 9.0) };
    format!("{value:.*}", decimals as usize)
}

fn positive(text: &str) -> Result<f64, String> {
    number(text, 1e-6..=1e6)
}

/// Reads a distance, or one per minute. A bare number is millimetres or degrees on any machine, as the results are.
fn distance(text: &str) -> Result<f64, String> {
    positive(
        &Written::parse_feed(text)
            .map_or(text.into(), |length| length.mm(LengthUnit::Millimetre).to_string()),
    )
}

fn either_way(text: &str) -> Result<f64, String> {
    text.strip_prefix('-').map_or_else(|| distance(text), |size| Ok(-distance(size)?))
}
