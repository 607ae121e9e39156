//! The module's cycle: passes the controller's commands to the pins, and stands guard when there are none.

use crate::motor::{Cycle, Motor, Order};
use crate::{
    Auxiliaries, Channel, Command, Intent, Interlocks, MAX_JOINTS, Module, PinInputs, PinOutputs, Report,
};

/// How long an E-stop chain may take to close after `user-enable-out` has risen.
pub const SETTLING_SECONDS: f64 = 0.1;

/// `at-speed` may still speak of the old speed for this many cycles, whatever the order of HAL's functions.
const AT_SPEED_CYCLES: u32 = 2;

/// A command is taken a cycle after it was given, and the cycle that acts on a time-out may be the next.
const WATCHDOG_MARGIN_CYCLES: f64 = 2.0;

pub struct Relay {
    channel: Channel,
    cycle: u64,
    report: Report,
    /// The last command that came.
    command: Command,
    /// When a command last fed the watchdog, and the cycles since. None does during a halt.
    fed_ns: u64,
    unfed_cycles: u32,
    settling_seconds: f64,
    motors: [Motor; MAX_JOINTS],
    auxiliaries: Auxiliaries,
    cycles_at_this_rpm: u32,
}

impl Relay {
    /// Makes a relay, which starts halted.
    pub fn new(channel: Channel, module: Module) -> Self {
        Self {
            channel,
            // This is above any cycle that an earlier module has reached, so no old answer can pass for a new one.
            cycle: module.loaded_ns,
            report: Report { module, halted: true, all_off: true, ..Report::default() },
            command: Command::default(),
            fed_ns: 0,
            unfed_cycles: 0,
            settling_seconds: 0.0,
            motors: Default::default(),
            auxiliaries: Auxiliaries::default(),
            cycles_at_this_rpm: 0,
        }
    }

    /// Runs one HAL cycle. It neither waits, allocates nor panics.
    pub fn run(&mut self, pins: &PinInputs, now_ns: u64, period_ns: u64) -> PinOutputs {
        let seconds = period_ns as f64 * 1e-9;
        self.notice_pause(now_ns, period_ns);
        self.listen(now_ns);
        let cycle = Cycle {
            order: self.order(pins.interlocks, now_ns, seconds),
            acknowledge: self.command.acknowledge && self.report.answered && !self.report.halted,
            seconds,
        };
        let mut outputs = PinOutputs { tool: self.command.tool, ..PinOutputs::default() };
        for (joint, motor) in self.motors.iter_mut().enumerate().take(self.report.module.joints.into()) {
            let mut command = self.command.joints[joint];
            command.arm_index &= !self.report.halted;
            let report = &mut self.report.joints[joint];
            let loss_unseen = report.encoder_lost && !self.report.answered;
            (outputs.joints[joint], *report) =
                motor.run(cycle, (&command, &self.command.setup.joints[joint]), &pins.joints[joint]);
            report.encoder_lost |= loss_unseen;
        }
        self.latch_probe(pins.probe);
        self.switch(cycle.order, pins.spindle_at_speed);

        let is_clear = pins.interlocks == Interlocks::default();
        self.settling_seconds = if is_clear { 0.0 } else { self.settling_seconds - seconds };
        let any_motor_on = self.motors.iter().any(Motor::is_on);
        self.report = Report {
            time_ns: now_ns,
            period_ns,
            all_off: !any_motor_on && self.auxiliaries == Auxiliaries::default(),
            settling: self.settling_seconds > 0.0,
            interlocks: pins.interlocks,
            probe_touching: pins.probe,
            spindle_revs: pins.spindle_revs,
            digital: pins.digital,
            analogue: pins.analogue,
            tool_prepared: pins.tool_prepared,
            tool_changed: pins.tool_changed,
            handwheel_counts: pins.handwheel_counts,
            accelerometer: pins.accelerometer,
            ..self.report
        };
        self.cycle += 1;
        self.channel.post_report(self.cycle, &self.report);
        PinOutputs {
            auxiliaries: self.auxiliaries,
            // The E-stop chain would cut the power that the motors brake with.
            user_enable: !self.report.halted || any_motor_on,
            request_enable: self.command.acknowledge && !self.report.halted,
            missed_cycles: if self.report.halted { 0 } else { self.unfed_cycles },
            ..outputs
        }
    }

    /// Halts if HAL has paused. After `halcmd stop`, say, the machine must not take up its motion where it left off.
    fn notice_pause(&mut self, now_ns: u64, period_ns: u64) {
        let bridged_ns = period_ns.saturating_mul(u64::from(self.command.setup.max_missed_cycles) + 2);
        if now_ns.saturating_sub(self.report.time_ns) > bridged_ns && self.fed_ns != 0 {
            self.report.pauses = self.report.pauses.wrapping_add(1);
            self.report.halted = true;
        }
    }

    fn listen(&mut self, now_ns: u64) {
        let answer = self.channel.answer_to(self.cycle);
        self.report.answered = answer.is_some();
        self.unfed_cycles = self.unfed_cycles.saturating_add(1);
        if let Some(command) = answer {
            self.command = command;
            match command.intent {
                Intent::Halt => self.report.halted = true,
                Intent::Resume if self.report.halted && self.report.all_off => {
                    (self.report.halted, self.settling_seconds) = (false, SETTLING_SECONDS);
                }
                Intent::Resume | Intent::Run => {}
            }
            if !self.report.halted {
                (self.fed_ns, self.unfed_cycles) = (now_ns, 0);
            }
        }
        self.report.halted |= self.unfed_cycles > self.command.setup.max_missed_cycles;
    }

    fn order(&self, interlocks: Interlocks, now_ns: u64, period: f64) -> Order {
        // HAL runs late cycles in a burst, so the clock and the count may each be ahead.
        let by_the_clock = now_ns.saturating_sub(self.fed_ns) as f64 * 1e-9;
        let unfed_seconds = by_the_clock.max(f64::from(self.unfed_cycles) * period);
        let has_time = unfed_seconds + WATCHDOG_MARGIN_CYCLES * period < self.command.setup.watchdog_seconds;
        let may_run = self.command.intent == Intent::Run && interlocks == Interlocks::default();
        match (self.report.halted, self.report.answered) {
            (true, _) if !has_time => Order::Cut,
            (false, true) if may_run => Order::Obey,
            (false, false) if may_run => Order::RideThrough,
            _ => Order::Stop,
        }
    }

    fn latch_probe(&mut self, touching: bool) {
        if !self.command.arm_probe {
            self.report.probe_positions = None;
        } else if touching && self.report.probe_positions.is_none() {
            // A new touch came at some time since the last cycle, so the middle is the best guess.
            let share = if self.report.probe_touching { 0.0 } else { 0.5 };
            let at_touch = |motor: &Motor| motor.encoder.position - share * motor.encoder.step;
            self.report.probe_positions = Some(self.motors.each_ref().map(at_touch));
        }
    }

    fn switch(&mut self, order: Order, at_speed: bool) {
        let rpm = self.auxiliaries.spindle_rpm;
        self.cycles_at_this_rpm = self.cycles_at_this_rpm.saturating_add(1);
        self.report.spindle_reached_rpm =
            (at_speed && self.cycles_at_this_rpm >= AT_SPEED_CYCLES).then_some(rpm);
        self.auxiliaries = match order {
            Order::Obey if self.command.auxiliaries.spindle_rpm.is_finite() => self.command.auxiliaries,
            Order::RideThrough => self.auxiliaries,
            Order::Stop if !self.report.halted => {
                self.command.auxiliaries.reduced_to(self.command.setup.lasting_outputs)
            }
            Order::Obey | Order::Stop | Order::Cut => Auxiliaries::default(),
        };
        if self.auxiliaries.spindle_rpm != rpm {
            self.cycles_at_this_rpm = 0;
        }
    }
}
