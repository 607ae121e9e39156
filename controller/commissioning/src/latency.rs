//! How promptly a thread like the servo's is woken.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use dmac_config::Machine;
use dmac_drivers::{Drives, LinkFault, Outputs};
use dmac_realtime::{Metronome, now_ns, servo_cpu};
use hdrhistogram::Histogram;

use crate::cycle::Stop;
use crate::error::{Error, Result};
use crate::pc::{self, Finding, Grade};
use crate::servo_thread::ServoThread;

/// The longest time that is measured. A longer one counts as this.
const LONGEST_NS: u64 = 60_000_000_000;
/// The shares of a cycle up to which the worst one is good, and tolerable.
const GOOD_SHARE: f64 = 0.25;
const TOLERABLE_SHARE: f64 = 0.5;
/// A bus may take this long to find out what has gone wrong with it.
const DIAGNOSIS_CYCLES: u32 = 10;

/// The distribution of a measured time, in seconds and good to 0.1 %.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub median: f64,
    pub percentile_99: f64,
    pub percentile_99_9: f64,
    pub worst: f64,
}

#[derive(Clone, Debug)]
pub struct Latency {
    pub cycles: u64,
    /// Beats that passed without a cycle of their own.
    pub missed_beats: u64,
    /// The time from each beat until the thread ran.
    pub wake_up: Spread,
    /// The time for reading and writing the drives, and the cycles that were on time yet brought no data.
    pub exchange: Option<(Spread, u64)>,
    /// The findings on the PC's set-up, and last of all the measurement's own verdict.
    pub findings: Vec<Finding>,
    /// An error if the measurement ended early.
    pub ending: Result<()>,
}

struct Meter {
    drives: Option<Box<dyn Drives>>,
    stop: Stop,
    wake_up: Histogram<u64>,
    exchange: Histogram<u64>,
    /// The longest time from a beat to the end of its exchange.
    worst_ns: u64,
    missed_beats: u64,
    lost_cycles: u64,
    link_fault: Option<LinkFault>,
    was_stopped: bool,
}

impl Latency {
    /// Measures latency. Each cycle reads any `drives` and writes all off. `progress` is told the seconds done.
    pub fn measure(
        machine: &Machine,
        seconds: f64,
        drives: Option<Box<dyn Drives>>,
        stop: Stop,
        mut progress: impl FnMut(f64),
    ) -> Result<Self> {
        // With fixed bounds, a histogram never grows.
        let times = || Histogram::new_with_max(LONGEST_NS, 3).expect("these bounds are valid");
        let mut meter = Box::new(Meter {
            drives,
            stop,
            wake_up: times(),
            exchange: times(),
            worst_ns: 0,
            missed_beats: 0,
            lost_cycles: 0,
            link_fault: None,
            was_stopped: false,
        });
        let (cycle_us, elapsed_ns) = (machine.cycle_us, Arc::new(AtomicU64::new(0)));
        let shown_ns = elapsed_ns.clone();
        let (thread, mut findings) = ServoThread::spawn(machine, move || {
            meter.run(cycle_us, (seconds * 1e9) as u64, &elapsed_ns);
            meter
        })?;
        while thread.is_still_busy() {
            progress(shown_ns.load(Relaxed) as f64 / 1e9);
        }
        let meter = thread.join()?;
        findings.extend(pc::inspect(Path::new("/"), servo_cpu(machine.realtime.cpu)));
        findings.push(verdict(meter.worst_ns, meter.missed_beats, meter.lost_cycles, cycle_us));
        Ok(Self {
            cycles: meter.wake_up.len(),
            missed_beats: meter.missed_beats,
            wake_up: spread(&meter.wake_up),
            exchange: meter.drives.is_some().then(|| (spread(&meter.exchange), meter.lost_cycles)),
            findings,
            ending: match meter.link_fault {
                Some(fault) => Err(Error::Faulted(fault.describe(machine))),
                None if meter.was_stopped => Err(Error::Stopped),
                None => Ok(()),
            },
        })
    }
}

impl Meter {
    fn run(&mut self, cycle_us: u32, length_ns: u64, elapsed_ns: &AtomicU64) {
        let (mut metronome, start_ns, mut cycles_in_fault) = (Metronome::start(cycle_us), now_ns(), 0);
        while cycles_in_fault < DIAGNOSIS_CYCLES && !self.was_stopped {
            self.cycle(&mut metronome);
            cycles_in_fault += u32::from(self.link_fault.is_some());
            self.was_stopped = (self.stop)();
            elapsed_ns.store(now_ns().saturating_sub(start_ns), Relaxed);
            if elapsed_ns.load(Relaxed) >= length_ns {
                break;
            }
        }
    }

    fn cycle(&mut self, metronome: &mut Metronome) {
        let missed = match &mut self.drives {
            Some(drives) => u64::from(drives.wait(metronome)),
            None => metronome.wait(),
        };
        let wake_up_ns = metronome.ns_since_due();
        self.missed_beats += missed;
        self.wake_up.saturating_record(wake_up_ns);
        if let Some(drives) = &mut self.drives {
            let began_ns = now_ns();
            let inputs = drives.read();
            drives.write(&Outputs::default());
            self.exchange.saturating_record(now_ns().saturating_sub(began_ns));
            self.lost_cycles += u64::from(inputs.stale && missed == 0 && inputs.link_fault.is_none());
            self.link_fault = inputs.link_fault.or(self.link_fault);
        }
        self.worst_ns = self.worst_ns.max(metronome.ns_since_due());
    }
}

fn spread(times: &Histogram<u64>) -> Spread {
    let [median, percentile_99, percentile_99_9, worst] =
        [0.5, 0.99, 0.999, 1.0].map(|quantile| times.value_at_quantile(quantile) as f64 / 1e9);
    Spread { median, percentile_99, percentile_99_9, worst }
}

fn verdict(worst_ns: u64, missed_beats: u64, lost_cycles: u64, cycle_us: u32) -> Finding {
    let worst_us = worst_ns as f64 / 1e3;
    let share = worst_us / f64::from(cycle_us);
    let found = format!("the worst cycle took {:.0} % of its time", 100.0 * share);
    let long_enough = (worst_us / GOOD_SHARE / 250.0).ceil() * 250.0;
    let slow = format!("{found}; mend what is listed above, or lengthen `cycle_us` to {long_enough}");
    let (grade, text) = if share > TOLERABLE_SHARE {
        (Grade::Bad, slow)
    } else if missed_beats > 0 {
        (
            Grade::Bad,
            format!("{missed_beats} beats were missed; mend what is listed above, or lengthen `cycle_us`"),
        )
    } else if lost_cycles > 0 {
        (Grade::Bad, format!("{lost_cycles} cycles brought no data; check the link to the drives"))
    } else if share > GOOD_SHARE {
        (Grade::Advice, slow)
    } else {
        (Grade::Good, found)
    };
    Finding { subject: "Latency", grade, text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_verdict_weighs_the_worst_cycle_and_any_that_was_missed() {
        let cases = [(250, 0, 0), (251, 0, 0), (501, 0, 0), (10, 1, 0), (10, 0, 1)];
        let grades = cases.map(|(worst_us, missed, lost)| verdict(1000 * worst_us, missed, lost, 1000).grade);
        assert_eq!(grades, [Grade::Good, Grade::Advice, Grade::Bad, Grade::Bad, Grade::Bad]);
        assert!(verdict(610_000, 0, 0, 1000).text.ends_with("`cycle_us` to 2500"));
    }
}
