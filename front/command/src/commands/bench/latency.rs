use clap::Args;
use dmac_commissioning::{Grade, Latency, Spread};
use dmac_job::{Result, machine};

use super::{failure, positive, row, stop_on};
use crate::commands::faulted;
use crate::signals::Interrupt;
use crate::terminal::{Progress, print};

#[derive(Args)]
pub(super) struct Arguments {
    /// A machine file or a preset, for its cycle, priority and CPU
    #[arg(long, value_name = "M", default_value = "mill")]
    machine: String,
    /// How long to measure
    #[arg(long, default_value_t = 60.0, value_parser = positive, allow_negative_numbers = true)]
    seconds: f64,
    /// Also exchange data with the drives in every cycle. They stay off
    #[arg(long)]
    drives: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let (machine, _) = machine::load(&arguments.machine)?;
    let stop = stop_on(&Interrupt::for_controller());
    let drives = match arguments.drives {
        true => Some(dmac_host::open_drives(&machine, true).map_err(faulted)?.0),
        false => None,
    };
    let (progress, seconds) = (Progress::new("Measuring"), arguments.seconds);
    let show = |done: f64| progress.show((1e3 * done) as u64, (1e3 * seconds) as u64);
    let latency = Latency::measure(&machine, seconds, drives, stop, show).map_err(failure)?;
    drop(progress);

    let (cycles, missed) = (latency.cycles, latency.missed_beats);
    row("Cycles", format_args!("{cycles} of {} us each, with {missed} missed", machine.cycle_us));
    row("Wake-up latency", describe(latency.wake_up));
    if let Some((spread, lost)) = latency.exchange {
        row("Exchange", describe(spread));
        row("Link", format_args!("{}, with {lost} cycles that brought no data", machine.drives));
    }
    print("");
    for finding in &latency.findings {
        let grade = match finding.grade {
            Grade::Good => "good",
            Grade::Advice => "advice",
            Grade::Bad => "BAD",
        };
        row(finding.subject, format_args!("{grade:8}{}", finding.text));
    }
    latency.ending.map_err(failure)?;
    let verdict = match latency.findings.iter().map(|finding| finding.grade).max() {
        Some(Grade::Bad) => "not fit for real drives; mend what is marked BAD".to_owned(),
        Some(Grade::Advice) => format!("fit for this cycle over these {seconds} s, but heed the advice"),
        _ => format!("fit for this cycle over these {seconds} s"),
    };
    print("");
    row("Verdict", verdict);
    Ok(())
}

fn describe(spread: Spread) -> String {
    let [median, most, nearly_all, worst] =
        [spread.median, spread.percentile_99, spread.percentile_99_9, spread.worst]
            .map(|seconds| 1e6 * seconds);
    format!(
        "median {median:.1} us, 99 % within {most:.1} us, 99.9 % within {nearly_all:.1} us, worst {worst:.1} us"
    )
}
