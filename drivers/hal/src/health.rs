//! Whether the machine can be driven, and the way back after a fault.

use dmac_config::Machine;
use dmac_drivers::{HalFault, LinkFault};
use dmac_hal_link::{Intent, Report};

use crate::fit::Fit;

pub(crate) struct Health {
    fit: Fit,
    max_missed_cycles: u32,
    /// The stale cycles in a row, and of those the last in a row in which HAL was silent.
    stale_cycles: u32,
    silent_cycles: u32,
    /// When the module was loaded, and how often it has paused. Counts carry over only while both stay.
    run: (u64, u32),
    fault: Option<LinkFault>,
    position_lost: bool,
    /// We want the module halted, or have yet to see it resume.
    halted: bool,
    /// A new controller ends the halt that it finds, without a reset.
    starting: bool,
    /// The operator asked for a reset in the last cycle.
    acknowledged: bool,
}

impl Health {
    pub(crate) fn new(machine: &Machine, first: &Report) -> Self {
        Self {
            fit: Fit::new(machine),
            max_missed_cycles: machine.drives.max_missed_cycles,
            stale_cycles: 0,
            silent_cycles: 0,
            run: (first.module.loaded_ns, first.pauses),
            fault: None,
            position_lost: false,
            halted: true,
            starting: true,
            acknowledged: false,
        }
    }

    pub(crate) fn fault(&self) -> Option<LinkFault> {
        self.fault
    }

    pub(crate) fn is_position_lost(&self) -> bool {
        self.position_lost
    }

    /// Takes in this cycle's report, and says whether the module is fit to be answered.
    pub(crate) fn fresh(&mut self, report: &Report) -> bool {
        (self.stale_cycles, self.silent_cycles) = (0, 0);
        let was_lost = std::mem::take(&mut self.position_lost);
        if !self.inspect(report) {
            return false;
        }
        if !report.halted && !self.position_lost {
            // Only what we asked for counts, and not a report from before the module heard of a halt.
            let resuming = self.intent() == Intent::Resume && report.answered;
            (self.halted, self.starting) = (self.halted && !resuming, self.starting && !resuming);
        } else if !self.halted {
            self.halt(LinkFault::Late);
        }
        if report.interlocks.card_fault {
            // Its step generators count on while no step comes out. The module is not halted, so that it hears a reset.
            (self.fault, self.position_lost) = (Some(LinkFault::Hal(HalFault::Card)), true);
            return true;
        } else if self.halted || report.settling {
            return true;
        }
        let interlock = if report.interlocks.spindle_fault {
            Some(LinkFault::Hal(HalFault::SpindleAmplifier))
        } else {
            report.interlocks.motion_disabled.then_some(LinkFault::Hal(HalFault::MotionDisabled))
        };
        if self.fault.is_none() || self.acknowledged && !was_lost {
            self.fault = interlock;
        }
        true
    }

    /// Notes a missed cycle. `report` is that of a later one.
    pub(crate) fn missed(&mut self, report: &Report) {
        self.silent_cycles = 0;
        self.inspect(report);
        self.count_stale();
    }

    pub(crate) fn silent(&mut self, same_version: bool) {
        self.silent_cycles = self.silent_cycles.saturating_add(1);
        if self.silent_cycles > self.max_missed_cycles {
            self.lose(if same_version { HalFault::Stopped } else { HalFault::Version });
        }
        self.count_stale();
    }

    /// What to tell the module in this cycle.
    pub(crate) fn answer(&mut self, acknowledge: bool) -> Intent {
        self.acknowledged = acknowledge;
        self.intent()
    }

    /// From now on the module is told to halt.
    pub(crate) fn leave(&mut self) {
        (self.halted, self.starting, self.acknowledged) = (true, false, false);
    }

    fn intent(&self) -> Intent {
        match (self.halted, self.starting || self.acknowledged) {
            (false, _) => Intent::Run,
            (true, true) => Intent::Resume,
            (true, false) => Intent::Halt,
        }
    }

    fn inspect(&mut self, report: &Report) -> bool {
        let (loaded_ns, pauses) = std::mem::replace(&mut self.run, (report.module.loaded_ns, report.pauses));
        if loaded_ns != report.module.loaded_ns {
            self.lose(HalFault::Restarted);
        } else if pauses != report.pauses {
            self.lose(HalFault::Stopped);
        }
        self.fit.check(report).map_err(|misfit| self.lose(misfit)).is_ok()
    }

    fn count_stale(&mut self) {
        self.stale_cycles = self.stale_cycles.saturating_add(1);
        if self.stale_cycles > self.max_missed_cycles {
            self.halt(LinkFault::Late);
        }
    }

    fn halt(&mut self, fault: LinkFault) {
        self.fault.get_or_insert(fault);
        self.leave();
    }

    /// Halts with the position lost, since whatever counts in software has missed its pulses while HAL stood still.
    fn lose(&mut self, fault: HalFault) {
        (self.fault, self.position_lost) = (Some(LinkFault::Hal(fault)), true);
        self.leave();
    }
}
