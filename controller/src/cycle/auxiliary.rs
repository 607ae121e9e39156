//! Spindle, coolant, outputs and tool, and what a job's actions wait for.

use dmac_config::{MOST_ANALOGUE, Machine, bit};
use dmac_drivers::{Auxiliaries, Inputs, STANDSTILL_RPM};
use dmac_motion::TapEnding;
use dmac_protocol::{Action, ChangeStep, Coolant, Spindle, Wait};
use dmac_servo::Fault;

use super::gearbox::Gearbox;
use super::handshake::Handshake;
use super::orientation::Orientation;
use crate::link::{Equipment, Objection, Startup, Switch};

/// The at-speed signal still answers the old speed for this many cycles.
const SPINDLE_ANSWER_CYCLES: u32 = 3;
/// A heavy cut may pull the spindle down for this long.
const LONGEST_STALL_SECONDS: f64 = 0.25;

pub(super) struct AuxiliaryState {
    pub(super) state: Equipment,
    pub(super) tool_length: f64,
    /// The outputs that a job or the operator has set.
    pub(super) outputs: u64,
    pub(super) analogue: [f64; MOST_ANALOGUE],
    pub(super) automatic_outputs: u64,
    kept_on: u64,
    pub(super) gearbox: Gearbox,
    pub(super) handshake: Handshake,
    /// What the job last asked for, which the operator may override during a hold.
    programmed: (Spindle, Coolant),
    /// A cold machine takes every job to be attended.
    started_cold: bool,
    /// Whether the open job's tool changes and program stops wait for the operator.
    attended: bool,
    probe_tool: Option<u32>,
    max_rpm: f64,
    /// How long the spindle may take to reach its speed. `None` if it does not tell when it is at speed.
    spindle_patience_seconds: Option<f64>,
    spinning_up_cycles: u32,
    /// How fast a spindle that does not tell gains speed, and how long it still needs after a resume.
    untold_rpm_per_second: Option<f64>,
    untold_seconds: f64,
    /// For how long a spindle that was at speed has not been.
    stalled_seconds: f64,
    spindle_share: f64,
    /// Whether the spindle is known to turn, whatever it has been told.
    is_moving: bool,
    /// The action that waits for it to stand, and for how long it has.
    after_rest: Option<(Action, f64)>,
    /// What a tap tells the spindle, in place of its programmed speed and the override.
    tapping_rpm: Option<f64>,
    /// An orientation to 0 degrees that has not begun, and the one in force.
    fresh_orientation: Option<Orientation>,
    orientation: Option<Orientation>,
    /// The level that an input must reach, the time left for it, and whether the job goes on without it.
    awaited: (bool, f64, bool),
    pub(super) has_timed_out: bool,
    cycle_seconds: f64,
}

impl AuxiliaryState {
    pub(super) fn new(machine: &Machine, startup: &Startup) -> Self {
        Self {
            state: Equipment {
                tool: startup.tool,
                tool_is_unknown: startup.tool_is_unknown,
                ..Equipment::default()
            },
            tool_length: startup.tool_length,
            outputs: 0,
            analogue: Default::default(),
            automatic_outputs: machine.automatic_outputs(),
            kept_on: machine.io.kept_on,
            gearbox: Gearbox::new(machine),
            handshake: Handshake::new(machine),
            programmed: Default::default(),
            started_cold: startup.cold,
            attended: startup.cold,
            probe_tool: machine.probe.as_ref().and_then(|probe| probe.tool),
            max_rpm: machine.spindle.max_rpm,
            spindle_patience_seconds: machine
                .spindle
                .wait_for_speed
                .then_some(machine.spindle.timeout_seconds),
            spinning_up_cycles: 0,
            untold_rpm_per_second: (!machine.spindle.wait_for_speed && !machine.spindle.by_hand)
                .then_some(machine.spindle.rpm_per_second),
            untold_seconds: 0.0,
            stalled_seconds: 0.0,
            spindle_share: 1.0,
            is_moving: false,
            after_rest: None,
            tapping_rpm: None,
            fresh_orientation: Orientation::of(machine),
            orientation: None,
            awaited: (false, 0.0, false),
            has_timed_out: false,
            cycle_seconds: machine.cycle_seconds(),
        }
    }

    /// Whether the probe is in the way of this setting. A changer needs the spindle oriented whatever it holds.
    fn would_spin_probe(&self, spindle: Spindle) -> bool {
        let is_needed = spindle == Spindle::Off || self.state.is_changing && spindle.angle().is_some();
        self.probe_tool == Some(self.state.tool) && !is_needed
    }

    pub(super) fn switch(&mut self, switch: Switch) {
        match switch {
            Switch::Spindle(spindle) if spindle == self.state.spindle => {}
            Switch::Spindle(spindle) => {
                let may_turn =
                    !self.would_spin_probe(spindle) && !matches!(self.state.wait, Some(Wait::ToolChange(_)));
                self.state.spindle = if may_turn { spindle } else { Spindle::Off };
                self.orientation = self
                    .fresh_orientation
                    .zip(self.state.spindle.angle())
                    .map(|(fresh, degrees)| fresh.turned_by(degrees));
                self.expect_new_speed();
            }
            Switch::Coolant(coolant) => self.state.coolant = coolant,
            Switch::Output { index, on } => {
                let bit = bit(index) & !self.automatic_outputs;
                self.outputs = if on { self.outputs | bit } else { self.outputs & !bit };
            }
            Switch::Tool { number, length } => {
                self.switch(Switch::Spindle(Spindle::Off));
                (self.state.tool, self.state.tool_is_unknown, self.tool_length) = (number, false, length);
            }
        }
    }

    fn expect_new_speed(&mut self) {
        let takes_time =
            self.spindle_patience_seconds.is_some() || self.untold_seconds > 0.0 || self.lacks_gear();
        self.state.spinning_up = self.is_turning() && takes_time;
        self.spinning_up_cycles = 0;
    }

    pub(super) fn set_spindle_share(&mut self, share: f64) {
        if std::mem::replace(&mut self.spindle_share, share) != share {
            self.expect_new_speed();
        }
    }

    /// Sets a tap's spindle speed, in every cycle. A spindle that is told to stand may never say that it is at speed.
    pub(super) fn set_tapping_rpm(&mut self, rpm: Option<f64>) {
        if std::mem::replace(&mut self.tapping_rpm, rpm) != rpm || rpm == Some(0.0) {
            self.expect_new_speed();
        }
    }

    pub(super) fn end_tap(&mut self, ending: TapEnding) {
        self.set_tapping_rpm(None);
        match ending {
            TapEnding::Finished => self.state.wait = self.state.spinning_up.then_some(Wait::SpindleSpeed),
            TapEnding::Withdrawn | TapEnding::Abandoned => self.switch(Switch::Spindle(Spindle::Off)),
        }
    }

    fn is_turning(&self) -> bool {
        self.state.spindle != Spindle::Off
    }

    fn lacks_gear(&self) -> bool {
        self.gearbox.lacks(self.state.spindle.rpm()).is_some()
    }

    pub(super) fn programmed_spindle(&self) -> Spindle {
        self.programmed.0
    }

    /// Stops the spindle until the job is resumed.
    pub(super) fn suspend_spindle(&mut self) {
        self.switch(Switch::Spindle(Spindle::Off));
    }

    pub(super) fn forget_spindle(&mut self) {
        self.programmed.0 = Spindle::Off;
        self.suspend_spindle();
    }

    /// Switches all off but the outputs that the machine file keeps on.
    pub(super) fn switch_off(&mut self) {
        self.stop_spindle_and_coolant();
        self.handshake.cancel();
        self.gearbox.forget_failure();
        (self.outputs, self.analogue) = (self.outputs & self.kept_on, Default::default());
    }

    pub(super) fn close_job(&mut self) {
        self.state.tool_is_unknown |= std::mem::take(&mut self.state.is_changing);
        (self.state.wait, self.has_timed_out) = (None, false);
    }

    /// Stops the spindle and the coolant, and forgets what the job had on, so that nothing can bring it back.
    pub(super) fn stop_spindle_and_coolant(&mut self) {
        self.switch(Switch::Spindle(Spindle::Off));
        self.state.coolant = Coolant::default();
        self.programmed = Default::default();
    }

    /// Opens a job, which takes the spindle and the coolant over as they are.
    pub(super) fn open_job(&mut self, attended: bool) {
        self.after_rest = None;
        self.attended = attended || self.started_cold;
        self.programmed = (self.state.spindle, self.state.coolant);
    }

    /// Switches on again what the job had on. By asking to go on, the operator says that any new tool is in.
    pub(super) fn restore(&mut self) {
        if let Some(Wait::ToolChange(tool)) = self.state.wait {
            (self.state.tool, self.state.tool_is_unknown) = (tool, false);
        }
        let (spindle, coolant) = self.programmed;
        if spindle != Spindle::Off && spindle != self.state.spindle {
            let rpm = (spindle.rpm() - self.state.spindle.rpm()).abs() * self.spindle_share;
            self.untold_seconds = self.untold_rpm_per_second.map_or(0.0, |ramp| rpm / ramp);
            self.switch(Switch::Spindle(spindle));
        }
        self.state.coolant.flood |= coolant.flood;
        self.state.coolant.mist |= coolant.mist;
    }

    /// Carries out a job's action. The job may go on once `state.wait` is `None`.
    pub(super) fn act(&mut self, action: Action, optional_stop: bool) -> Result<(), Objection> {
        match action {
            Action::Spindle(spindle) if self.would_spin_probe(spindle) => {
                return Err(Objection::SpindleWithProbe);
            }
            // The macro has put this tool in, and may still need the spindle at its angle.
            Action::ToolChange(tool)
                if self.state.is_changing && tool == self.state.tool && !self.state.tool_is_unknown => {}
            // Nobody may be asked to touch a tool that still turns, and a boring bar must not leave its hole so.
            Action::Spindle(Spindle::Off) | Action::ToolChange(_) if self.is_moving => {
                self.forget_spindle();
                (self.state.wait, self.after_rest) = (Some(Wait::SpindleSpeed), Some((action, 0.0)));
            }
            Action::Spindle(spindle) => {
                self.programmed.0 = spindle;
                self.switch(Switch::Spindle(spindle));
                self.state.wait = self.state.spinning_up.then_some(Wait::SpindleSpeed);
            }
            Action::Coolant(coolant) => (self.programmed.1, self.state.coolant) = (coolant, coolant),
            Action::ToolChange(tool) => {
                self.forget_spindle();
                self.state.wait = Some(Wait::ToolChange(tool));
                if !self.attended || tool == self.state.tool && !self.state.tool_is_unknown {
                    self.operator_is_done();
                } else {
                    self.state.tool_is_unknown = true;
                }
            }
            Action::Pause { optional } if self.attended && (optional_stop || !optional) => {
                self.state.wait = Some(Wait::Pause);
            }
            Action::Output { index, on } => self.switch(Switch::Output { index, on }),
            Action::AwaitInput { index, on, timeout_seconds }
            | Action::PollInput { index, on, timeout_seconds } => {
                let may_lapse = matches!(action, Action::PollInput { .. });
                self.awaited = (on, timeout_seconds, may_lapse);
                self.state.wait = (!self.has_timed_out).then_some(Wait::Input(index));
            }
            Action::AnalogueOutput { index, value } if value.is_finite() => {
                self.analogue.get_mut(usize::from(index)).into_iter().for_each(|output| *output = value);
            }
            Action::Changer(ChangeStep::RunDown) if !self.gearbox.spindle_stands => {
                (self.state.wait, self.after_rest) = (Some(Wait::SpindleSpeed), Some((action, 0.0)));
            }
            Action::Changer(ChangeStep::Begin) => self.state.is_changing = true,
            Action::Changer(ChangeStep::Prepare { tool, pocket }) => self.handshake.prepare(tool, pocket),
            Action::Changer(ChangeStep::Exchange) => {
                (self.handshake.wants_change, self.state.wait) = (true, Some(Wait::Changer));
            }
            Action::Changer(ChangeStep::Holds(tool)) => {
                (self.state.tool, self.state.tool_is_unknown) = (tool, false)
            }
            Action::Changer(ChangeStep::End) => self.state.is_changing = false,
            _ => {}
        }
        Ok(())
    }

    /// Gives the action that has waited for the spindle to stand, once it does.
    pub(super) fn take_due_action(&mut self, inputs: &Inputs) -> Option<Action> {
        self.is_moving = inputs.spindle_rpm.is_some_and(|rpm| rpm.abs() > STANDSTILL_RPM);
        let (action, seconds) =
            self.after_rest.take().filter(|_| self.state.wait == Some(Wait::SpindleSpeed))?;
        if self.is_moving || self.is_turning() {
            self.after_rest =
                Some((action, if self.is_turning() { 0.0 } else { seconds + self.cycle_seconds }));
            return None;
        } else if action == Action::Changer(ChangeStep::RunDown) && !self.gearbox.spindle_stands {
            self.after_rest = Some((action, seconds));
            return None;
        }
        self.state.wait = None;
        Some(action)
    }

    pub(super) fn operator_is_done(&mut self) {
        if let Some(Wait::ToolChange(tool)) = self.state.wait {
            (self.state.tool, self.state.tool_is_unknown) = (tool, false);
        }
        self.state.wait.take_if(|wait| matches!(wait, Wait::ToolChange(_) | Wait::Pause));
    }

    /// Ends the waits that are over. None runs out while an interlock has the job `paused`.
    pub(super) fn listen(&mut self, inputs: &Inputs, paused: bool) -> Result<(), Objection> {
        self.handshake.advance(inputs, paused)?;
        self.gearbox.advance(self.state.spindle.rpm(), self.spindle_rpm() != 0.0, inputs);
        self.untold_seconds -= self.cycle_seconds;
        let is_there = match self.spindle_patience_seconds {
            Some(_) => self.orientation.as_mut().map_or(inputs.spindle_at_speed, |it| it.advance(inputs)),
            None => self.untold_seconds <= 0.0,
        };
        if self.lacks_gear() {
            self.expect_new_speed();
        } else if self.state.spinning_up {
            self.spinning_up_cycles = self.spinning_up_cycles.saturating_add(1);
            self.state.spinning_up = self.spinning_up_cycles <= SPINDLE_ANSWER_CYCLES || !is_there;
        }
        let watched = self.is_turning() && !self.state.spinning_up && self.spindle_patience_seconds.is_some();
        let stalled = watched && !is_there;
        self.stalled_seconds = if stalled { self.stalled_seconds + self.cycle_seconds } else { 0.0 };
        match self.state.wait {
            Some(Wait::SpindleSpeed)
                if self.is_turning() && !self.state.spinning_up && self.after_rest.is_none() =>
            {
                self.state.wait = None
            }
            Some(Wait::Input(index)) => {
                self.awaited.1 -= if paused { 0.0 } else { self.cycle_seconds };
                match self.awaited {
                    (on, ..) if on == (inputs.digital & bit(index) != 0) => self.state.wait = None,
                    (_, 0.0.., _) => {}
                    (.., true) => (self.state.wait, self.has_timed_out) = (None, true),
                    (.., false) => return Err(Objection::InputTimedOut),
                }
            }
            Some(Wait::Changer) if !self.handshake.wants_change => self.state.wait = None,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn spindle_fault(&self) -> Option<Fault> {
        let starting =
            self.state.spinning_up.then(|| f64::from(self.spinning_up_cycles) * self.cycle_seconds);
        let waited = starting.or(self.after_rest.map(|(_, seconds)| seconds));
        let fault = match waited
            .zip(self.spindle_patience_seconds)
            .is_some_and(|(waited, patience)| waited > patience)
        {
            true => Some(Fault::SpindleNotAtSpeed),
            false => (self.stalled_seconds > LONGEST_STALL_SECONDS).then_some(Fault::SpindleStalled),
        };
        let gear = self.gearbox.failure(self.state.spindle.rpm()).map(Fault::GearNotEngaged);
        gear.or(fault.map(|fault| if self.orientation.is_some() { Fault::SpindleNotOriented } else { fault }))
    }

    /// What the spindle is told.
    pub(super) fn spindle_rpm(&self) -> f64 {
        let most = if self.lacks_gear() { 0.0 } else { self.max_rpm.min(self.gearbox.max_rpm()) };
        let overridden = (self.state.spindle.rpm() * self.spindle_share).max(-most).min(most);
        let own = self.orientation.map(|orientation| orientation.rpm).or(self.tapping_rpm);
        own.filter(|_| self.is_turning()).unwrap_or(overridden)
    }

    pub(super) fn auxiliaries(&self, arm_probe: bool) -> Auxiliaries {
        let Coolant { flood, mist } = self.state.coolant;
        Auxiliaries {
            spindle_rpm: self.spindle_rpm() * self.gearbox.reduction(),
            hold_spindle: self.orientation.is_some() || self.tapping_rpm.is_some() && self.is_turning(),
            arm_spindle_mark: self.orientation.is_some_and(|orientation| orientation.seeks_mark()),
            flood,
            mist,
            digital: self.outputs | self.gearbox.outputs(),
            analogue: self.analogue,
            changer: self.handshake.request,
            arm_probe,
            tool: self.state.tool,
        }
    }
}
