//! The machine's own buttons, knobs, handwheel and lamps.
//!
//! Only a change does anything, and only after the button has been seen released. An order that is refused is not tried
//! again, so nothing starts later by itself.

use std::sync::atomic::Ordering::Relaxed;

use dmac_config::{Contact, Controls, Effect, HandAxis, Handwheel, Knob, Shown, bit};
use dmac_protocol::{Answer, JogAxis, Order, State, Urgent};

use super::Supervisor;
use crate::cycle::Contacts;
use crate::link::Mover;

/// Start acts as it is let go. After a longer press it has been stuck, or leant on.
const LONGEST_PRESS_SECONDS: f64 = 3.0;
/// A wheel that has stood for this long gives the machine back, so that a selector left on an axis holds up no job.
const WHEEL_IDLE_SECONDS: f64 = 0.3;
const REFUSAL_SECONDS: f64 = 5.0;
/// A knob must move by this much to count, so that noise does not undo what a client has set.
const KNOB_PLAY_PERCENT: f64 = 1.5;

#[derive(Default)]
pub(super) struct Desk {
    seen: Contacts,
    start_pressed_seconds: Option<f64>,
    /// How often start has been pressed with no job open.
    pub(super) starts: u64,
    knobs: [Option<f64>; 3],
    /// The key whose jog is under way.
    jog_key: Option<Contact>,
    wheel_counts: Option<i64>,
    /// The axis and the step that the wheel has been given, and when it was last turned.
    wheel: Option<((HandAxis, f64), f64)>,
    /// Why a control did nothing, and until when that is shown.
    pub(super) refusal: Option<(String, f64)>,
}

fn jog_axis(axis: HandAxis) -> JogAxis {
    match axis {
        HandAxis::Joint(joint) => JogAxis::Joint(joint),
        HandAxis::Workpiece(axis) => JogAxis::Workpiece(axis),
    }
}

/// Gives what a selector stands at, unless it is between two positions.
fn selected<T: Copy>(positions: &[(Contact, T)], contacts: &Contacts) -> Option<T> {
    let mut worked = positions.iter().filter(|(contact, _)| contacts.is_worked(*contact));
    worked.next().filter(|_| worked.next().is_none()).map(|position| position.1)
}

impl Supervisor {
    pub(super) fn serve_controls(&mut self, controls: &Controls) {
        let now = self.servo.snapshot.contacts;
        let before = std::mem::replace(&mut self.desk.seen.halts, now.halts);
        for (index, order) in [Urgent::Hold, Urgent::Stop].into_iter().enumerate() {
            if before[index] != now.halts[index] {
                self.port.count_halt();
                self.obey(order);
                self.desk.start_pressed_seconds = None;
            }
        }
        match self.desk.jog_key {
            Some(key) if now.is_worked(key) => _ = self.servo.knobs.jog_renewals.fetch_add(1, Relaxed),
            Some(_) => (self.desk.jog_key, self.requests.end_jog) = (None, true),
            None => {}
        }
        if !self.servo.is_settled() {
            return;
        }
        let (before, seconds) = (std::mem::replace(&mut self.desk.seen, now), self.seconds());
        self.desk.jog_key.take_if(|_| self.servo.snapshot.mover != Mover::Jog);
        self.desk.refusal.take_if(|(_, until)| seconds > *until);
        let is_pressed = |contact| before.state(contact) == Some(false) && now.is_worked(contact);
        for (index, knob) in controls.knobs.iter().enumerate() {
            knob.iter().for_each(|knob| self.turn_knob(index, knob, is_pressed));
        }
        let switched = |contact: Option<Contact>| {
            contact.filter(|&it| before.state(it) != now.state(it)).and_then(|it| now.state(it))
        };
        switched(controls.single_step).into_iter().for_each(|on| self.set_single_step(on));
        switched(controls.optional_stop).into_iter().for_each(|on| self.servo.knobs.set_optional_stop(on));

        let mut answer = Ok(());
        if controls.start.is_some_and(is_pressed) {
            // Closing a door while leaning on the button must start nothing.
            answer = self.require_none_of(&[Effect::Door, Effect::Hold, Effect::Inhibit]);
            self.desk.start_pressed_seconds = answer.is_ok().then_some(seconds);
        } else if let Some(since) =
            self.desk.start_pressed_seconds.take_if(|_| !controls.start.is_some_and(|it| now.is_worked(it)))
        {
            answer = self.press_start(seconds - since);
        } else if let Some(&(key, axis, per_minute)) = controls.jog_keys.iter().find(|key| is_pressed(key.0))
        {
            answer = self.operate(Order::Jog { axis: jog_axis(axis), per_minute });
            self.desk.jog_key = self.desk.jog_key.or(answer.is_ok().then_some(key));
        } else if let Some(wheel) = &controls.handwheel {
            answer = self.follow_wheel(wheel);
        }
        if let Err(cause) = answer {
            if self.desk.refusal.as_ref().is_none_or(|(last, _)| *last != cause) {
                tracing::warn!(cause, "button refused");
            }
            self.desk.refusal = Some((cause, seconds + REFUSAL_SECONDS));
        }
    }

    fn press_start(&mut self, pressed_seconds: f64) -> Answer {
        tracing::info!(cycle = self.servo.snapshot.sample.cycle, "start button");
        if pressed_seconds > LONGEST_PRESS_SECONDS {
            return Err(format!(
                "the start button was held for over {LONGEST_PRESS_SECONDS} s; press it briefly"
            ));
        } else if self.job.is_some() {
            return self.operate(Order::Resume);
        }
        self.check_readiness()?;
        self.desk.starts += 1;
        Ok(())
    }

    fn turn_knob(&mut self, index: usize, knob: &Knob, is_pressed: impl Fn(Contact) -> bool) {
        let (servo, last) = (&self.servo.snapshot, self.desk.knobs[index]);
        let percent = match *knob {
            Knob::Smooth { input, readings: [low, high], percent: [least, most] } => {
                let share = (servo.signals.analogue_inputs[usize::from(input)] - low) / (high - low);
                let percent = Knob::percent_at([least, most], share);
                let is_at_end = percent == least || percent == most;
                let has_moved =
                    |last: f64| (percent - last).abs() > KNOB_PLAY_PERCENT || is_at_end && percent != last;
                (servo.contacts.known != 0 && last.is_none_or(has_moved))
                    .then(|| if is_at_end { percent } else { percent.round() })
            }
            Knob::Selector(ref positions) => {
                selected(positions, &servo.contacts).filter(|&it| last != Some(it))
            }
            Knob::Buttons { up, down, step } => {
                let now = [self.overrides.feed, self.overrides.rapid, self.overrides.spindle][index];
                (is_pressed(up) != is_pressed(down)).then(|| now + if is_pressed(up) { step } else { -step })
            }
        };
        let Some(percent) = percent else { return };
        self.desk.knobs[index] = Some(percent);
        let orders = [
            Urgent::FeedOverride { percent },
            Urgent::RapidOverride { percent },
            Urgent::SpindleOverride { percent },
        ];
        self.obey(orders[index].clamped());
    }

    /// Gives the wheel the machine when it is turned, and takes it back when it stands or its selectors change.
    fn follow_wheel(&mut self, wheel: &Handwheel) -> Answer {
        let (servo, seconds) = (self.servo.snapshot, self.seconds());
        let since =
            self.desk.wheel_counts.replace(servo.handwheel_counts).filter(|&it| it != servo.handwheel_counts);
        let is_enabled = wheel.enable.is_none_or(|button| servo.contacts.is_worked(button));
        let step = selected(&wheel.steps, &servo.contacts).or(wheel.step).filter(|_| is_enabled);
        let setting = selected(&wheel.axes, &servo.contacts).zip(step);
        match (self.desk.wheel.take().filter(|_| servo.mover == Mover::Handwheel), setting) {
            (Some((own, turned)), _) => {
                let turned = if since.is_some() || !servo.at_rest { seconds } else { turned };
                self.desk.wheel = Some((own, turned))
                    .filter(|_| setting == Some(own) && seconds - turned < WHEEL_IDLE_SECONDS);
                self.requests.halt |= self.desk.wheel.is_none();
            }
            (None, Some((axis, per_count)))
                if since.is_some() && matches!(servo.mover, Mover::Nobody | Mover::Job) =>
            {
                let instruction =
                    self.handwheel(jog_axis(axis), axis.amount(per_count, &self.machine), since)?;
                self.carry_out(instruction);
                self.desk.wheel = Some(((axis, per_count), seconds));
            }
            _ => {}
        }
        Ok(())
    }

    /// Refuses while the hold or the stop button is pressed, or seems so since its wire is broken.
    pub(super) fn require_buttons_released(&self) -> Answer {
        let Controls { hold, stop, .. } = self.machine.controls;
        let is_pressed = |(button, _): &(Option<Contact>, _)| {
            button.is_some_and(|it| self.servo.snapshot.contacts.is_worked(it))
        };
        match [(stop, "stop"), (hold, "hold")].into_iter().find(is_pressed) {
            Some((_, name)) => Err(format!("the {name} button is pressed; release it, or check its wiring")),
            None => Ok(()),
        }
    }

    pub(super) fn light_lamps(&self) {
        let (servo, state) = (&self.servo.snapshot, self.state());
        let is_lit = |shown| match shown {
            Shown::Enabled => servo.enabled,
            Shown::Homed => self.is_homed(),
            Shown::Idle => state == State::Idle,
            Shown::Job => self.job.is_some(),
            Shown::Running => {
                matches!(state, State::Running | State::Returning | State::Waiting)
                    && !self.waits_for_operator()
            }
            Shown::Held => state == State::Held,
            Shown::Waiting => state == State::Waiting && self.waits_for_operator(),
            Shown::Alarm => state == State::Faulted,
            Shown::Moving => !servo.at_rest,
            Shown::Spindle => servo.equipment.spindle.rpm() != 0.0,
            Shown::Interlock => servo.interlocks != 0,
        };
        let lit = self.machine.io.lamps.iter().filter(|lamp| is_lit(lamp.1));
        self.servo.knobs.lamps.store(lit.fold(0, |bits, lamp| bits | bit(lamp.0)), Relaxed);
    }
}
