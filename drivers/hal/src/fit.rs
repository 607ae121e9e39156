//! Whether a module, as it was loaded, can drive the machine.

use std::ops::RangeInclusive;

use dmac_config::{Machine, Tapping};
use dmac_drivers::HalFault;
use dmac_hal_link::Report;

/// The period may be off by one part in this many, and speeds too: HAL rounds it to a multiple of the base period.
const PERIOD_PARTS: u64 = 1000;

pub(crate) struct Fit {
    period_ns: u64,
    /// The numbers of joints that the module may have. It may leave out simulated motors at the end.
    joints: RangeInclusive<usize>,
    signals: usize,
    taps_rigidly: bool,
}

impl Fit {
    pub(crate) fn new(machine: &Machine) -> Self {
        let real = machine.motors().enumerate().filter(|&(_, joint)| machine.drives.is_real(joint));
        Self {
            period_ns: u64::from(machine.cycle_us) * 1000,
            joints: real.last().map_or(0, |(motor, _)| motor + 1)..=machine.motors().count(),
            signals: machine.io.inputs.len().max(machine.io.outputs.len()),
            taps_rigidly: machine.spindle.tapping == Some(Tapping::Rigid),
        }
    }

    pub(crate) fn check(&self, report: &Report) -> Result<(), HalFault> {
        if report.period_ns.abs_diff(self.period_ns) > self.period_ns / PERIOD_PARTS {
            Err(HalFault::Period { nanoseconds: report.period_ns })
        } else if !self.joints.contains(&report.module.joints.into()) {
            Err(HalFault::Joints(report.module.joints))
        } else if self.signals > report.module.signals.into() {
            Err(HalFault::Signals(report.module.signals))
        } else if self.taps_rigidly && report.spindle_revs.is_none() {
            Err(HalFault::NoSpindleEncoder)
        } else {
            Ok(())
        }
    }
}
