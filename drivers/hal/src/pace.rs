//! Gives the servo thread one cycle for each of HAL's, under the same number.

use dmac_hal_link::{Channel, Report};
use dmac_realtime::{Metronome, now_ns};

pub(crate) enum Beat {
    Fresh(Report),
    /// HAL has gone on without us, and this is its latest report.
    Missed(Report),
    /// HAL is late. It will make up for the cycle in a burst, where we let it pass.
    Silent,
}

pub(crate) struct Pace {
    period_ns: u64,
    cycle: u64,
    /// The cycle and the time of the latest report that was read.
    seen: u64,
    seen_ns: u64,
    in_step: bool,
}

impl Pace {
    pub(crate) fn new(cycle_us: u32) -> Self {
        Self { period_ns: u64::from(cycle_us) * 1000, cycle: 0, seen: 0, seen_ns: 0, in_step: false }
    }

    pub(crate) fn cycle(&self) -> u64 {
        self.cycle
    }

    /// Makes the next cycle HAL's next, however far apart the two have come.
    pub(crate) fn pass_over(&mut self) {
        (self.cycle, self.in_step) = (self.seen, false);
    }

    pub(crate) fn next(&mut self, channel: &Channel, metronome: &mut Metronome) -> Beat {
        if self.seen == 0 {
            // The report that is there may be too old to answer in time.
            self.seen = channel.latest_cycle();
            self.pass_over();
        }
        let due_ns = metronome.due_ns().max(self.seen_ns).min(now_ns()) + self.period_ns;
        let Some((latest, report)) = self.await_report(channel, due_ns) else {
            self.cycle += u64::from(self.in_step);
            metronome.set_due_ns(due_ns.max(now_ns().saturating_sub(self.period_ns)));
            return Beat::Silent;
        };
        self.cycle = if self.in_step { self.cycle + 1 } else { latest };
        (self.seen, self.seen_ns, self.in_step) = (latest, report.time_ns, true);
        let behind = latest - self.cycle;
        metronome.set_due_ns(report.time_ns.saturating_sub(behind.saturating_mul(self.period_ns)));
        if behind == 0 { Beat::Fresh(report) } else { Beat::Missed(report) }
    }

    /// Waits for HAL's report, with a cycle's grace. Half of that counts from when we notice, since whatever held HAL
    /// up may have held us too, and HAL may be about to run.
    fn await_report(&self, channel: &Channel, due_ns: u64) -> Option<(u64, Report)> {
        let until = |deadline_ns| loop {
            let report = channel.report_after(self.cycle, deadline_ns);
            if report.is_some() || now_ns() >= deadline_ns {
                return report;
            }
        };
        until(due_ns + self.period_ns / 2).or_else(|| until(now_ns() + self.period_ns / 2))
    }
}
