//! The spindle's gears. One is shifted only while the spindle stands, and the motor turns only with the right one in.

use dmac_config::{Gear, Machine, bit};
use dmac_drivers::{Inputs, STANDSTILL_RPM};

/// For how long a spindle that tells its speed must have stood.
const STANDING_SECONDS: f64 = 0.2;
/// How long a shift takes if no sensor tells, and for how long a sensor must have said that it is over.
const BLIND_SHIFT_SECONDS: f64 = 2.0;
const SEATING_SECONDS: f64 = 0.1;

pub(super) struct Gearbox {
    gears: Vec<Gear>,
    /// The gear whose output is on.
    selected: Option<u8>,
    pub(super) engaged: Option<u8>,
    pub(super) spindle_stands: bool,
    since_turning: f64,
    since_seated: f64,
    since_shift: f64,
    run_down_seconds: f64,
    timeout_seconds: f64,
    cycle_seconds: f64,
}

impl Gearbox {
    pub(super) fn new(machine: &Machine) -> Self {
        Self {
            gears: machine.gears.clone(),
            selected: None,
            engaged: None,
            spindle_stands: true,
            since_turning: f64::INFINITY,
            since_seated: 0.0,
            since_shift: 0.0,
            run_down_seconds: machine.spindle.run_down_seconds,
            timeout_seconds: machine.spindle.timeout_seconds,
            cycle_seconds: machine.cycle_seconds(),
        }
    }

    fn gear(&self, index: Option<u8>) -> Option<&Gear> {
        self.gears.get(usize::from(index?))
    }

    pub(super) fn shifts_itself(&self) -> bool {
        self.gears.first().is_some_and(|gear| gear.output.is_some())
    }

    /// Gives the gear that `rpm` needs, unless one that suits it is in.
    pub(super) fn lacks(&self, rpm: f64) -> Option<u8> {
        let needed = gear_for(&self.gears, self.engaged, rpm);
        needed.filter(|_| needed != self.engaged)
    }

    /// Runs one cycle. `rpm` is the speed that is wanted, and `is_driven` whether the motor has been told to turn.
    pub(super) fn advance(&mut self, rpm: f64, is_driven: bool, inputs: &Inputs) {
        let turns = is_driven || inputs.spindle_rpm.is_some_and(|rpm| rpm.abs() > STANDSTILL_RPM);
        self.since_turning = if turns { 0.0 } else { self.since_turning + self.cycle_seconds };
        self.spindle_stands =
            self.since_turning > inputs.spindle_rpm.map_or(self.run_down_seconds, |_| STANDING_SECONDS);
        let mut worked = (0..)
            .zip(&self.gears)
            .filter(|(_, gear)| gear.engaged.is_some_and(|it| it.is_worked(inputs.digital)));
        // Of two gears that both seem to be in, neither is believed.
        let sensed = worked.next().filter(|_| worked.next().is_none()).map(|(index, _)| index);
        if !self.shifts_itself() {
            self.engaged = sensed;
            return;
        }
        if let Some(needed) = self.lacks(rpm).filter(|&it| self.spindle_stands && self.selected != Some(it)) {
            (self.selected, self.since_shift, self.since_seated) = (Some(needed), 0.0, 0.0);
        }
        self.since_seated =
            if sensed == self.selected { self.since_seated + self.cycle_seconds } else { 0.0 };
        let has_shifted = self.gear(self.selected).is_some_and(|gear| match gear.engaged {
            Some(_) => self.since_seated > SEATING_SECONDS,
            None => self.since_shift > BLIND_SHIFT_SECONDS,
        });
        // A gear that has been in gets no more time if it comes out.
        self.since_shift = if has_shifted { f64::INFINITY } else { self.since_shift + self.cycle_seconds };
        self.engaged = self.selected.filter(|_| has_shifted);
    }

    /// Gives the gear that `rpm` needs, if it has failed to go in, or has come out.
    pub(super) fn failure(&self, rpm: f64) -> Option<u8> {
        self.lacks(rpm)
            .filter(|&needed| self.selected == Some(needed) && self.since_shift > self.timeout_seconds)
    }

    /// Lets a shift that has failed be tried again.
    pub(super) fn forget_failure(&mut self) {
        self.selected = self.engaged;
    }

    pub(super) fn max_rpm(&self) -> f64 {
        self.gear(self.engaged).map_or(f64::INFINITY, |gear| gear.max_rpm)
    }

    /// How many times faster the motor must turn than in the fastest gear.
    pub(super) fn reduction(&self) -> f64 {
        self.gear(self.engaged).zip(self.gears.last()).map_or(1.0, |(gear, top)| top.max_rpm / gear.max_rpm)
    }

    pub(super) fn outputs(&self) -> u64 {
        self.gear(self.selected).and_then(|gear| gear.output).map_or(0, bit)
    }
}

/// Gives the gear for a speed: the slowest that reaches it, or one that the operator has put in and that suits it.
pub(crate) fn gear_for(gears: &[Gear], engaged: Option<u8>, rpm: f64) -> Option<u8> {
    let suits = |gear: &Gear| gear.output.is_none() && (gear.min_rpm..=gear.max_rpm).contains(&rpm.abs());
    let slowest = gears.iter().position(|gear| rpm.abs() <= gear.max_rpm).map(|index| index as u8);
    engaged
        .filter(|&index| gears.get(usize::from(index)).is_some_and(suits))
        .or(slowest)
        .filter(|_| rpm != 0.0)
}
