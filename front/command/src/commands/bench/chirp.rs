use clap::Args;
use dmac_commissioning::{Bode, BodePoint, Chirp, ChirpOptions, Figure, NoMargins, unit};
use dmac_job::Result;
use dmac_plots::bench::draw_bode;

use super::files::{Table, column};
use super::trial::{Trial, TrialArguments};
use super::{failure, figure, positive, row, tell_of_resonances};

const UNSEEN: &str = "not within the frequencies that could be measured";

#[derive(Args)]
pub(super) struct Arguments {
    /// The joint to move
    #[arg(long, value_name = "NAME")]
    joint: String,
    /// The lowest frequency [default: 4, or less with a long cycle]
    #[arg(long, value_name = "HZ", value_parser = positive, allow_negative_numbers = true)]
    from: Option<f64>,
    /// The highest [default: a quarter of the servo's rate, up to 500]
    #[arg(long, value_name = "HZ", value_parser = positive, allow_negative_numbers = true)]
    to: Option<f64>,
    /// The sine's greatest, in mm or degrees [default: 0.3 of the joint's max_following_error]
    #[arg(long, value_name = "DISTANCE", value_parser = positive, allow_negative_numbers = true)]
    amplitude: Option<f64>,
    #[command(flatten)]
    trial: TrialArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let options =
        ChirpOptions { from_hertz: arguments.from, to_hertz: arguments.to, amplitude: arguments.amplitude };
    let trial = Trial::prepare(&arguments.trial)?;
    let (machine, joint) = (&trial.machine, trial.joint(&arguments.joint)?);
    let (chirp, record) = trial.run(|room| Chirp::plan(room, joint, &options), |chirp| &chirp.plan)?;
    let bode = chirp.analyse(&record).map_err(failure)?;

    let ([from, to], [most, least], unit) = (chirp.hertz, chirp.amplitudes.map(figure), unit(machine, joint));
    row("Sweep", format_args!("{from} to {to} Hz, with an amplitude from {most} down to {least} {unit}"));
    let trusted = bode.points.iter().filter(|point| point.is_trusted()).count();
    row("Clear of noise", format_args!("{trusted} of {} frequencies", bode.points.len()));
    let at = |unit, found: Option<Figure>| {
        found.map_or(UNSEEN.into(), |Figure { value, hertz }| format!("{value:.1} {unit} at {hertz:.1} Hz"))
    };
    row("Bandwidth", bode.bandwidth_hertz.map_or(UNSEEN.into(), |hertz| format!("{hertz:.1} Hz")));
    row("Peak", at("dB", Some(bode.peak_decibels)));
    match bode.no_margins {
        None => {
            row("Phase margin", at("degrees", bode.phase_margin_degrees));
            row("Gain margin", at("dB", bode.gain_margin_decibels));
        }
        Some(NoMargins::Oscillates(hertz)) => {
            row("Margins", format_args!("none: the joint oscillates at about {hertz:.0} Hz"))
        }
        Some(NoMargins::PartFeedForward) => row("Margins", "they show only with `velocity_feed_forward = 1`"),
        Some(NoMargins::LoopIsInTheDrive) => {
            let Figure { value, hertz } = bode.delay_seconds;
            let (cycles, told) = (value / machine.cycle_seconds(), machine.drives.position_delay_cycles);
            row(
                "Delay",
                format_args!("{cycles:.2} cycles at {hertz:.1} Hz; `position_delay_cycles` is {told}"),
            );
            row("Margins", "they do not show in position mode, where the loop is the drive's own");
        }
    }
    tell_of_resonances(&machine.joints[joint].name, &bode.resonances);
    let title = trial.title(&format!("frequency response of {}", machine.joints[joint].name));
    trial.files.write(|| table(&bode), || draw_bode(&title, &bode))
}

fn table(bode: &Bode) -> Table {
    let of = |heading, value: fn(&BodePoint) -> f64| column(heading, bode.points.iter().map(value));
    vec![
        of("hertz", |point| point.hertz),
        of("closed_db", |point| point.closed.decibels),
        of("closed_degrees", |point| point.closed.degrees),
        of("uncertainty", |point| point.uncertainty),
        of("open_db", |point| point.open.map_or(f64::NAN, |open| open.decibels)),
        of("open_degrees", |point| point.open.map_or(f64::NAN, |open| open.degrees)),
    ]
}
