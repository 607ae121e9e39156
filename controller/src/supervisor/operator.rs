//! Carries out the operator's orders, or says why not.

use dmac_config::{Effect, Length, bit};
use dmac_motion::{Rail, Route};
use dmac_protocol::{Answer, Figure, JogAxis, Order, Spindle, State, StopCause, Wait};

use super::Supervisor;
use super::job::Resuming;
use crate::cycle::{gear_for, in_force};
use crate::link::{Hindrance, Instruction, Manual, Mover, Switch};

pub(super) const SPINDLE_WITH_PROBE: &str =
    "the spindle cannot start with the probe loaded; change the tool first";
const LONGEST_TOOL_MM: f64 = 1e4;
const LARGEST_WHEEL_STEP: f64 = 1.0;
/// A speed that stands for the highest possible. Rails keep the joints' limits whatever is asked of them.
const AS_FAST_AS_IT_GOES: f64 = 1e9;

impl Supervisor {
    /// Serves one order at a time, and answers it once its effect shows in the status.
    pub(super) fn serve_operator(&mut self) {
        if !self.is_ready_to_decide() {
            return;
        }
        let answer = match self.unanswered.take() {
            Some(order) => self.confirm(order),
            None => match self.port.take_order() {
                Ok(None) => return,
                Ok(Some(order)) => {
                    tracing::info!(cycle = self.servo.snapshot.sample.cycle, ?order, "order");
                    match self.operate(order) {
                        Ok(()) => return self.unanswered = Some(order),
                        refusal => refusal,
                    }
                }
                Err(_) => return self.stop_everything(StopCause::Garbage),
            },
        };
        self.publish_status();
        self.port.answer(answer.inspect_err(|cause| tracing::warn!(cause, "order refused")));
    }

    /// Whether the servo cycle, too, accepted an order.
    pub(crate) fn confirm(&self, order: Order) -> Answer {
        match (order, self.alarm()) {
            (Order::Reset, Some(alarm)) => Err(self
                .servo
                .snapshot
                .lasting_cause
                .map_or(alarm.message, |cause| cause.describe(&self.machine))),
            (Order::Enable, Some(alarm)) => Err(alarm.message),
            _ => Ok(()),
        }
    }

    pub(crate) fn operate(&mut self, order: Order) -> Answer {
        if !self.is_ready_to_decide() {
            return Err("the drives are still coming on; wait a moment".into());
        }
        if self.shutting_down {
            return Err("the controller is shutting down; start it again".into());
        }
        let instruction = match order {
            Order::Reset if self.job.is_some() && self.state() == State::Faulted || self.is_coasting() => {
                return Err("the machine is still stopping; reset it in a moment".into());
            }
            Order::Reset => Instruction::Reset,
            Order::Enable if self.state() == State::Faulted => return self.require(&[]),
            Order::Enable => Instruction::Enable,
            Order::Disable => self.require(&[State::Idle, State::Off]).map(|()| Instruction::Disable)?,
            Order::Home { joint } => self.home(joint)?,
            Order::Step { axis, distance, per_minute } => self.step(axis, distance, per_minute)?,
            Order::Jog { axis, per_minute } => self.jog(axis, per_minute)?,
            Order::GoToReference => self.go_to_reference()?,
            Order::Handwheel { axis: Some(axis), per_count } => self.handwheel(axis, per_count, None)?,
            Order::Handwheel { axis: None, .. } if self.servo.snapshot.mover == Mover::Handwheel => {
                Instruction::Halt
            }
            Order::Handwheel { axis: None, .. } => return Ok(()),
            Order::Turn { counts } if self.servo.snapshot.mover == Mover::Handwheel => {
                Instruction::Turn(counts)
            }
            Order::Turn { .. } => return Err("the handwheel has no axis; give it one first".into()),
            Order::Resume => return self.resume(),
            Order::SingleStep(on) => {
                self.set_single_step(on);
                return Ok(());
            }
            Order::OptionalStop(on) => {
                self.servo.knobs.set_optional_stop(on);
                return Ok(());
            }
            Order::Spindle(spindle) => self.spindle(spindle)?,
            Order::Coolant(coolant) if coolant.flood || coolant.mist => {
                self.require_buttons_released()?;
                self.require_none_of(&[Effect::Door]).and_then(|()| self.switch(Switch::Coolant(coolant)))?
            }
            Order::Coolant(coolant) => self.switch(Switch::Coolant(coolant))?,
            Order::Output { index, .. } if self.machine.automatic_outputs() & bit(index) != 0 => {
                return Err("the controller switches this output by itself; choose another".into());
            }
            Order::Output { .. } if self.servo.snapshot.equipment.is_changing => {
                return Err("a tool change is under way; let it end, or stop it first".into());
            }
            Order::Output { index, .. } if usize::from(index) >= self.machine.io.outputs.len() => {
                return Err(format!(
                    "the machine has {} outputs; name more in its file",
                    self.machine.io.outputs.len()
                ));
            }
            Order::Output { index, on } => self.switch(Switch::Output { index, on })?,
            Order::SetTool { number, length } => self.set_tool(number, length)?,
        };
        self.carry_out(instruction);
        Ok(())
    }

    pub(super) fn carry_out(&mut self, instruction: Instruction) {
        if let (Instruction::Move(here, _), Some(job)) = (&instruction, &mut self.job) {
            job.left_at.get_or_insert(*here);
            self.hold();
        }
        self.servo.instruct(instruction);
    }

    pub(super) fn set_single_step(&mut self, on: bool) {
        // Leaving this mode must not itself start the machine.
        if self.planner.has_stepped() {
            self.hold();
        }
        self.single_step = on;
        self.planner.set_single_step(on);
    }

    /// Refuses with the builder's text, if an interlock with one of these effects is in force.
    pub(super) fn require_none_of(&self, effects: &[Effect]) -> Answer {
        let first = in_force(&self.machine.interlocks, self.servo.snapshot.interlocks, effects).next();
        first.map_or(Ok(()), |(_, interlock)| Err(interlock.message.clone()))
    }

    /// Refuses if the open job may not go on.
    pub(super) fn require_unhindered(&self) -> Answer {
        match self.servo.snapshot.hindrance {
            Some(Hindrance::Interlock(index)) => {
                Err(self.machine.interlocks[usize::from(index)].message.clone())
            }
            Some(Hindrance::Gear(index)) => Err(self.ask_for_gear(index)),
            None => self.require_buttons_released(),
        }
    }

    fn ask_for_gear(&self, index: u8) -> String {
        format!(
            "this speed needs the spindle's gear \"{}\"; shift into it once the spindle stands",
            self.machine.gears[usize::from(index)].name
        )
    }

    /// Refuses unless the machine is in one of `states`, and says what leads out of its present one.
    pub(super) fn require(&self, states: &[State]) -> Answer {
        let remedy = match self.state() {
            state if states.contains(&state) => return Ok(()),
            State::Faulted => {
                let cause = self.alarm().map(|alarm| alarm.message).unwrap_or_default();
                return Err(format!("reset the alarm first: {cause}"));
            }
            State::Off => "the drives are off; enable them first",
            State::Idle => "there is no job; start one first",
            State::Running => "a job is running; hold or stop it first",
            State::Held | State::Waiting => "a job is open; resume or stop it first",
            State::Homing => "the machine is homing; wait for that, or stop it",
            State::Jogging if self.servo.snapshot.mover == Mover::Handwheel => {
                "the handwheel has the machine; release it first"
            }
            State::Jogging | State::Returning | State::Stopping => {
                "the machine is still moving; wait for it, or stop it"
            }
        };
        Err(remedy.into())
    }

    pub(super) fn require_homed(&self) -> Answer {
        match self.machine.joints.iter().zip(self.servo.snapshot.homed).find(|(_, homed)| !homed) {
            Some((joint, _)) => Err(format!("joint {} is not homed; home the machine first", joint.name)),
            None => Ok(()),
        }
    }

    /// Whether the command is still braking after an alarm, although the drives no longer follow it.
    fn is_coasting(&self) -> bool {
        self.state() == State::Faulted && self.servo.snapshot.mover != Mover::Nobody
    }

    pub(super) fn waits_for_operator(&self) -> bool {
        matches!(self.servo.snapshot.equipment.wait, Some(Wait::ToolChange(_) | Wait::Pause))
    }

    /// Refuses unless the machine is at rest, with no job or with one that cannot go on by itself.
    fn require_standstill(&self) -> Answer {
        match self.state() {
            State::Waiting
                if self.waits_for_operator()
                    && self.job.as_ref().is_some_and(|job| job.resuming.is_none()) =>
            {
                Ok(())
            }
            State::Held if self.planner.is_standing() && self.servo.snapshot.at_rest => Ok(()),
            State::Held => Err("the job is still braking; wait a moment".into()),
            State::Waiting => Err("the job is about to go on; hold it first".into()),
            _ => self.require(&[State::Idle]),
        }
    }

    /// Requires a standstill, and no tool change: a longer tool could not come back to the joints that the job left.
    fn require_freedom_to_move(&self) -> Answer {
        self.require_buttons_released()?;
        self.require_none_of(&[Effect::Hold])?;
        let equipment = &self.servo.snapshot.equipment;
        if equipment.is_changing || matches!(equipment.wait, Some(Wait::ToolChange(_))) {
            return Err("the machine stays put during a tool change; to make room, stop, move, and resume the job from here".into());
        }
        self.require_standstill()
    }

    fn by_hand(&self, manual: Manual) -> Instruction {
        Instruction::Move(self.servo.snapshot.sample.position, manual)
    }

    fn home(&self, joint: Option<u8>) -> Result<Instruction, String> {
        self.require(&[State::Idle])?;
        self.require_buttons_released()?;
        self.require_none_of(&[Effect::Door, Effect::Hold])?;
        if joint.is_some_and(|joint| usize::from(joint) >= self.machine.joints.len()) {
            return Err(format!("the machine has {} joints; name one of them", self.machine.joints.len()));
        }
        Ok(self.by_hand(Manual::Home(joint.map(usize::from))))
    }

    fn rail(&self, axis: JogAxis, per_minute: f64) -> Result<Rail, String> {
        let servo = &self.servo.snapshot;
        if !(per_minute.is_finite() && per_minute > 0.0) {
            return Err(format!("the speed is {}; give a finite one other than zero", Figure(per_minute)));
        }
        if self.job.is_some() && matches!(axis, JogAxis::Joint(_)) && self.machine.kinematics.legs().is_some()
        {
            return Err(
                "one leg alone would twist the platform under the held job; jog along the workpiece".into()
            );
        }
        let mut per_minute = per_minute;
        for (_, door) in in_force(&self.machine.interlocks, servo.interlocks, &[Effect::Door]) {
            per_minute = per_minute.min(door.jog_per_minute);
            if per_minute == 0.0 {
                return Err(door.message.clone());
            }
        }
        Rail::along(&self.machine, &servo.sample.position, axis, per_minute, &servo.homed)
            .map_err(|error| error.to_string())
    }

    /// Shows a distance along an axis in the operator's unit.
    fn along(&self, axis: JogAxis, distance: f64) -> Length {
        let joint = if let JogAxis::Joint(joint) = axis { joint.into() } else { 0 };
        Length::new(distance, self.machine.unit_of(joint))
    }

    fn require_off_limits(&self, axis: JogAxis, direction: f64) -> Answer {
        let switches = self.machine.joints.iter().zip(self.servo.snapshot.on_limit).enumerate();
        for (index, (joint, [lower, upper])) in switches.filter(|(_, (_, on))| on.contains(&true)) {
            let leaves = direction > 0.0 && !upper || direction < 0.0 && !lower;
            let blocked = match axis {
                JogAxis::Joint(jogged) => usize::from(jogged) == index && !leaves,
                JogAxis::Workpiece(_) | JogAxis::Tool => true,
            };
            if blocked && lower && upper {
                return Err(format!(
                    "both limit switches of joint {} are closed; check their wiring",
                    joint.name
                ));
            } else if blocked {
                let way = if lower { "positive" } else { "negative" };
                return Err(format!(
                    "joint {} is on a limit switch; jog that joint in the {way} direction",
                    joint.name
                ));
            }
        }
        Ok(())
    }

    fn step(&self, axis: JogAxis, distance: f64, per_minute: f64) -> Result<Instruction, String> {
        self.require_freedom_to_move()?;
        if !distance.is_finite() {
            return Err(format!("the distance is {distance}; give a finite one"));
        }
        if per_minute < 0.0 {
            return Err(format!(
                "the speed is {}; give one above 0, and the sign to the distance",
                Figure(per_minute)
            ));
        }
        self.require_off_limits(axis, distance)?;
        let rail = self.rail(axis, per_minute)?;
        let [low, high] = rail.bounds();
        // A step that is cut short would leave the tool somewhere that the operator did not ask for.
        if !(low - 1e-9..=high + 1e-9).contains(&distance) {
            let [distance, low, high] = [distance, low, high].map(|it| self.along(axis, it));
            return Err(format!(
                "a step of {distance} would leave the travel; give one from {low:.4} to {high:.4}"
            ));
        }
        Ok(self.by_hand(Manual::Jog(rail, distance)))
    }

    fn jog(&self, axis: JogAxis, per_minute: f64) -> Result<Instruction, String> {
        self.require_freedom_to_move()?;
        self.require_off_limits(axis, per_minute)?;
        Ok(self.by_hand(Manual::Jog(self.rail(axis, per_minute.abs())?, f64::INFINITY.copysign(per_minute))))
    }

    pub(super) fn handwheel(
        &self,
        axis: JogAxis,
        per_count: f64,
        since: Option<i64>,
    ) -> Result<Instruction, String> {
        let servo = &self.servo.snapshot;
        if !(self.state() == State::Jogging && servo.mover == Mover::Handwheel && servo.at_rest) {
            self.require_freedom_to_move()?;
        }
        if !(per_count != 0.0 && per_count.abs() <= LARGEST_WHEEL_STEP) {
            return Err(format!(
                "a count of {} is no use; give up to {} and not zero",
                self.along(axis, per_count),
                self.along(axis, LARGEST_WHEEL_STEP)
            ));
        }
        self.require_off_limits(axis, 0.0)?;
        Ok(self.by_hand(Manual::Handwheel(self.rail(axis, AS_FAST_AS_IT_GOES)?, per_count, since)))
    }

    fn go_to_reference(&self) -> Result<Instruction, String> {
        self.require_freedom_to_move()?;
        self.require_homed()?;
        self.require_none_of(&[Effect::Door])?;
        self.require_off_limits(JogAxis::Tool, 0.0)?;
        let sample = &self.servo.snapshot.sample;
        let route = Route::to_reference(&self.machine, &sample.position);
        Ok(self.by_hand(Manual::Route(route.map_err(|error| error.to_string())?)))
    }

    fn resume(&mut self) -> Answer {
        match self.state() {
            State::Running | State::Returning => return Ok(()),
            State::Waiting if !self.waits_for_operator() => return Ok(()),
            _ => self.require(&[State::Held, State::Waiting])?,
        }
        self.require_unhindered()?;
        let (sample, Some(job)) = (&self.servo.snapshot.sample, &mut self.job) else { return Ok(()) };
        if let Some(left_at) = job.left_at.filter(|left_at| *left_at != sample.position) {
            Route::back_to(&self.machine, &sample.position, &left_at, sample.tool_length)
                .map_err(|error| error.to_string())?;
        }
        job.resuming = Some(Resuming::Spindle);
        self.servo.instruct(Instruction::Restore);
        Ok(())
    }

    fn spindle(&self, spindle: Spindle) -> Result<Instruction, String> {
        let equipment = &self.servo.snapshot.equipment;
        let by_hand = self.state() == State::Jogging;
        let (Spindle::Clockwise { rpm } | Spindle::CounterClockwise { rpm }) = spindle else {
            if self.job.is_some() && !by_hand {
                self.require_standstill()?;
            }
            return Ok(Instruction::Switch(Switch::Spindle(Spindle::Off)));
        };
        if !by_hand {
            self.require_standstill()?;
        }
        self.require_buttons_released()?;
        self.require_none_of(&[Effect::Door, Effect::InhibitSpindle])?;
        let (most, gears, engaged) =
            (self.machine.spindle.max_rpm, &self.machine.gears, self.servo.snapshot.gear);
        let by_lever =
            gear_for(gears, engaged, rpm).filter(|&gear| Some(gear) != engaged && gears[0].output.is_none());
        if !(rpm.is_finite() && rpm > 0.0 && rpm <= most) {
            Err(format!("the speed is {} rpm; give one above 0 and at most {most}", Figure(rpm)))
        } else if matches!(spindle, Spindle::CounterClockwise { .. }) && !self.machine.spindle.reversible {
            Err("this spindle cannot turn counter-clockwise; start it clockwise".into())
        } else if self.machine.probe.as_ref().is_some_and(|probe| probe.tool == Some(equipment.tool)) {
            Err(SPINDLE_WITH_PROBE.into())
        } else if let Some(gear) = by_lever {
            Err(self.ask_for_gear(gear))
        } else if equipment.tool_is_unknown && self.machine.changer.is_automatic() {
            Err("it is not known which tool is in the spindle; say so with `set-tool`".into())
        } else if equipment.is_changing || matches!(equipment.wait, Some(Wait::ToolChange(_))) {
            Err("the spindle cannot start during a tool change; resume first".into())
        } else {
            Ok(Instruction::Switch(Switch::Spindle(spindle)))
        }
    }

    fn switch(&self, switch: Switch) -> Result<Instruction, String> {
        if matches!(self.state(), State::Off | State::Faulted) {
            self.require(&[])?;
        }
        Ok(Instruction::Switch(switch))
    }

    fn set_tool(&self, number: u32, length: f64) -> Result<Instruction, String> {
        self.require(&[State::Idle, State::Off])?;
        if !(-LONGEST_TOOL_MM..=LONGEST_TOOL_MM).contains(&length) {
            return Err(format!(
                "the tool length is {} mm; give one of at most {LONGEST_TOOL_MM} either way",
                Figure(length)
            ));
        }
        Ok(Instruction::Switch(Switch::Tool { number, length }))
    }
}
