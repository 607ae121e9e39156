use clap::Args;
use dmac_commissioning::{Circle, CircleOptions, Lap, Roundness};
use dmac_job::Result;
use dmac_plots::bench::draw_circle;

use super::files::{Table, column};
use super::trial::{Trial, TrialArguments};
use super::{distance, failure, row};
use crate::terminal::print;

#[derive(Args)]
pub(super) struct Arguments {
    /// The joints to move [default: X and Y, which on a hexapod are the platform's]
    #[arg(long, num_args = 2, value_names = ["FIRST", "SECOND"], action = clap::ArgAction::Set)]
    joints: Vec<String>,
    /// In mm or degrees, about where the joints stand
    #[arg(long, value_parser = distance, allow_negative_numbers = true)]
    radius: f64,
    /// In mm or degrees per minute
    #[arg(long, value_parser = distance, allow_negative_numbers = true)]
    feed: f64,
    #[command(flatten)]
    trial: TrialArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let trial = Trial::prepare(&arguments.trial)?;
    let joints = match &arguments.joints[..] {
        [first, second] => Some([trial.joint(first)?, trial.joint(second)?]),
        _ => None,
    };
    let Arguments { radius, feed, .. } = *arguments;
    let options = CircleOptions { joints, radius, feed };
    let (circle, record) = trial.run(|room| Circle::plan(room, &options), |circle| &circle.plan)?;
    let roundness = circle.analyse(&record).map_err(failure)?;

    let ([first, second], unit) = (&circle.names, circle.unit);
    let kind = format!("{first} and {second}, radius {radius} {unit}, {feed} {unit}/min");
    row("Circle", &kind);
    row(
        "Seen by",
        "the motors' encoders alone, so backlash, pitch error, squareness and flexing do not show",
    );
    print("");
    let both_ways = |label, value: fn(&Lap) -> f64| {
        let [first, second] = roundness.laps.each_ref().map(|lap| format!("{:8.5} {unit}", value(lap)));
        row(label, format_args!("{first:20}{second}"));
    };
    row("", format_args!("{:20}{}", " Anticlockwise", " Clockwise"));
    both_ways("Greatest deviation", |lap| lap.extremes[1]);
    both_ways("Least deviation", |lap| lap.extremes[0]);
    both_ways("Radius error", |lap| lap.radius_error);
    both_ways("Circularity", |lap| lap.circularity);
    row("Hysteresis", format_args!("{:8.5} {unit}", roundness.hysteresis));

    let title = trial.title(&format!("{kind}, by the encoders"));
    trial.files.write(|| table(&roundness), || draw_circle(&title, &circle, &roundness))
}

fn table(roundness: &Roundness) -> Table {
    let laps = || [1.0, -1.0].into_iter().zip(&roundness.laps);
    let points = || laps().flat_map(|(_, lap)| &lap.points);
    vec![
        column("direction", laps().flat_map(|(direction, lap)| lap.points.iter().map(move |_| direction))),
        column("degrees", points().map(|[angle, _]| angle.to_degrees())),
        column("deviation", points().map(|[_, deviation]| *deviation)),
    ]
}
