use clap::Args;
use dmac_commissioning::{Step, StepFigures, StepOptions, unit};
use dmac_job::Result;
use dmac_plots::bench::draw_step;

use super::files::column;
use super::trial::{Trial, TrialArguments};
use super::{either_way, failure, figure, positive, row};
use crate::terminal::print;

#[derive(Args)]
pub(super) struct Arguments {
    /// The joint to move
    #[arg(long, value_name = "NAME")]
    joint: String,
    /// In mm or degrees, and negative towards `min` [default: half the joint's max_following_error]
    #[arg(long, value_name = "DISTANCE", value_parser = either_way, allow_negative_numbers = true)]
    size: Option<f64>,
    /// How long to watch after each step [default: 0.3, or 150 cycles if that is longer]
    #[arg(long, value_parser = positive, allow_negative_numbers = true)]
    seconds: Option<f64>,
    /// Feed the command forward, as in a job. Otherwise the loop alone follows it
    #[arg(long)]
    feed_forward: bool,
    #[command(flatten)]
    trial: TrialArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { size, seconds, feed_forward, .. } = *arguments;
    let trial = Trial::prepare(&arguments.trial)?;
    let (joint, options) = (trial.joint(&arguments.joint)?, StepOptions { size, seconds, feed_forward });
    let (step, record) = trial.run(|room| Step::plan(room, joint, &options), |step| &step.plan)?;
    let response = step.analyse(&record).map_err(failure)?;

    let (name, unit) = (&trial.machine.joints[joint].name, unit(&trial.machine, joint));
    let kind = format!(
        "{} {unit} {} feed-forward",
        figure(step.size),
        if feed_forward { "with" } else { "without" }
    );
    row("Step", &kind);
    row("Settling band", format_args!("{} {unit} to either side", figure(response.band)));
    print("");
    let both_ways = |label, show: &dyn Fn(StepFigures) -> String| {
        let [out, back] = response.figures.map(show);
        row(label, format_args!("{out:20}{back}"));
    };
    let time =
        |seconds: Option<f64>| seconds.map_or("never".into(), |seconds| format!("{:.1} ms", 1e3 * seconds));
    row("", format_args!("{:20}Back", "Out"));
    both_ways("Command's rise", &|figures| time(figures.command_rise_seconds));
    both_ways("Rise, 10 to 90 %", &|figures| time(figures.rise_seconds));
    both_ways("Overshoot", &|figures| format!("{:.1} %", 100.0 * figures.overshoot));
    both_ways("Settling", &|figures| time(figures.settling_seconds));
    both_ways("Final error", &|figures| format!("{:.5} {unit}", figures.final_error.abs()));

    let table = || {
        let columns = [
            ("t", &response.seconds),
            ("commanded", &response.commanded),
            ("measured", &response.measured),
            ("torque", &response.torque),
        ];
        columns.map(|(heading, values)| column(heading, values.iter().copied())).into()
    };
    let title = trial.title(&format!("step of {name} by {kind}"));
    trial.files.write(table, || draw_step(&title, &step, &response, unit))
}
