//! Takes a drive through the CiA 402 states: on, off, quick stop and fault reset.

use dmac_config::Joint;

use super::state::{DISABLE_VOLTAGE, ENABLE_OPERATION, QUICK_STOP, RESET_FAULT, SHUT_DOWN, SWITCH_ON, State};

/// A fault is reset by a rising edge, which a drive that polls slowly must not miss.
const RESET_PULSE_SECONDS: f64 = 0.02;
/// The time added to twice what a stop takes at `max_acceleration`. Then the current is cut, whatever the drive says,
/// and the brake has to hold.
const STOP_GRACE_SECONDS: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wish {
    Off,
    Stop,
    /// The drive should come on. `ready` says that it has confirmed its mode.
    On {
        ready: bool,
    },
    /// A drive that is on stays so, and no other comes on.
    StayOn,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Power {
    cycle_seconds: f64,
    /// How long the motor must hold once its brake has been told to close.
    engage_seconds: f64,
    /// How much longer the motor must hold if the output that opens the brake may be out of reach.
    cut_off_seconds: f64,
    may_be_cut_off: bool,
    most_stop_seconds: f64,
    /// A drive that went off by itself stays off for as long as it is asked to be on.
    barred: bool,
    was_on: bool,
    stopping_seconds: f64,
    braked_seconds: f64,
    resetting_seconds: f64,
}

impl Power {
    pub(super) fn new(joint: &Joint, cycle_seconds: f64, brake_watchdog_seconds: f64) -> Self {
        let engage_seconds = joint.brake.map_or(0.0, |brake| brake.engage_seconds + 2.0 * cycle_seconds);
        let cut_off_seconds = joint.brake.map_or(0.0, |_| brake_watchdog_seconds);
        let stop_seconds = 2.0 * joint.max_velocity / joint.max_acceleration + STOP_GRACE_SECONDS;
        Self {
            engage_seconds,
            cut_off_seconds,
            braked_seconds: engage_seconds,
            ..Self::unbraked(stop_seconds.max(engage_seconds + cut_off_seconds), cycle_seconds)
        }
    }

    pub(super) fn unbraked(most_stop_seconds: f64, cycle_seconds: f64) -> Self {
        Self {
            cycle_seconds,
            engage_seconds: 0.0,
            cut_off_seconds: 0.0,
            may_be_cut_off: false,
            most_stop_seconds,
            barred: false,
            was_on: false,
            stopping_seconds: 0.0,
            braked_seconds: 0.0,
            resetting_seconds: 0.0,
        }
    }

    pub(super) fn bar(&mut self) {
        (self.barred, self.may_be_cut_off) = (true, true);
    }

    pub(super) fn note_brake(&mut self, released: bool) {
        self.may_be_cut_off &= !released;
        self.braked_seconds = if released { 0.0 } else { self.braked_seconds + self.cycle_seconds };
    }

    /// Whether the last stop has had all its time.
    pub(super) fn has_given_up(&self) -> bool {
        self.stopping_seconds > self.most_stop_seconds
    }

    /// Gives the control word. `at_rest` says that a quick stop has brought the motor to a standstill.
    pub(super) fn control(&mut self, wish: Wish, state: State, at_rest: bool, acknowledge: bool) -> u32 {
        let is_faulted = matches!(state, State::Fault | State::FaultReaction);
        let wants_on = matches!(wish, Wish::On { .. } | Wish::StayOn);
        let dropped_out = self.was_on && state != State::Enabled;
        self.barred = wants_on && (self.barred || dropped_out || is_faulted);
        self.was_on = wants_on && state == State::Enabled;

        // A quick stop that has begun runs to its end.
        let is_stopping = state.has_current()
            && (wish == Wish::Stop
                || self.barred
                || state == State::QuickStopping
                || self.stopping_seconds > 0.0);
        self.stopping_seconds = if is_stopping { self.stopping_seconds + self.cycle_seconds } else { 0.0 };
        let is_resetting = acknowledge && state == State::Fault;
        self.resetting_seconds = if is_resetting { self.resetting_seconds + self.cycle_seconds } else { 0.0 };

        let closing_seconds =
            self.engage_seconds + if self.may_be_cut_off { self.cut_off_seconds } else { 0.0 };
        let is_held = state == State::QuickStopping && at_rest && self.braked_seconds >= closing_seconds;
        match (wish, state) {
            _ if is_resetting => {
                let pulse = RESET_PULSE_SECONDS.max(3.0 * self.cycle_seconds);
                if self.resetting_seconds % (2.0 * pulse) < pulse { RESET_FAULT } else { DISABLE_VOLTAGE }
            }
            (Wish::Off, _) => DISABLE_VOLTAGE,
            _ if is_stopping && (is_held || self.has_given_up()) => DISABLE_VOLTAGE,
            // A drive that is just coming on must be stopped as well. To one that is off, this means nothing.
            (Wish::Stop, State::SwitchedOn) => QUICK_STOP,
            _ if is_stopping => QUICK_STOP,
            (_, State::Enabled) => ENABLE_OPERATION,
            _ if self.barred => DISABLE_VOLTAGE,
            (Wish::On { ready: true }, State::SwitchedOn) => ENABLE_OPERATION,
            (Wish::On { .. }, State::Ready | State::SwitchedOn) => SWITCH_ON,
            (Wish::On { .. }, State::SwitchOnDisabled) => SHUT_DOWN,
            _ => DISABLE_VOLTAGE,
        }
    }
}

#[cfg(test)]
mod tests {
    use dmac_config::Machine;

    use super::*;

    const ON: Wish = Wish::On { ready: true };

    fn power() -> Power {
        Power::new(&Machine::preset("mill").unwrap().joints[0], 1e-3, 5e-3)
    }

    fn word(power: &mut Power, wish: Wish, status: u32) -> u32 {
        power.control(wish, State::of(status), false, false)
    }

    #[test]
    fn climbs_one_state_at_a_time_and_not_before_the_mode_is_confirmed() {
        let power = &mut power();
        assert_eq!([0x00, 0x250, 0x231].map(|status| word(power, ON, status)), [0, 6, 7]);
        assert_eq!(word(power, Wish::On { ready: false }, 0x233), 7);
        assert_eq!(word(power, Wish::StayOn, 0x233), 0);
        assert_eq!([0x233, 0x1237, 0x1AB7].map(|status| word(power, ON, status)), [0xF; 3]);
    }

    #[test]
    fn a_drive_that_dropped_out_waits_for_a_command_without_a_set_point() {
        for dropped in [0x40, 0x21, 0x08, 0x0F] {
            let power = &mut power();
            assert_eq!([0x27, dropped, 0x40, 0x40].map(|status| word(power, ON, status)), [0xF, 0, 0, 0]);
            assert_eq!([Wish::Off, ON].map(|wish| word(power, wish, 0x40)), [0, 6]);
        }
    }

    #[test]
    fn a_fault_is_reset_only_when_acknowledged_and_then_by_repeated_edges() {
        let mut power = power();
        assert!((0..100).all(|_| word(&mut power, Wish::Stop, 0x08) == 0));
        let words: Vec<u32> =
            (0..100).map(|_| power.control(Wish::Stop, State::Fault, false, true)).collect();
        assert_eq!(words.windows(2).filter(|pair| pair == &[0, 0x80]).count(), 2);
    }

    #[test]
    fn a_quick_stop_holds_until_the_brake_has_closed_but_not_for_ever() {
        let mut braked = Power { engage_seconds: 0.0405, ..power() };
        braked.note_brake(true);
        let held = (0..1000).take_while(|_| {
            braked.note_brake(false);
            braked.control(Wish::Stop, State::QuickStopping, true, false) == 2
        });
        assert_eq!(held.count(), 40);

        // 200 mm/s at 2000 mm/s² takes 0.1 s. A set point does not take the stop back.
        let deaf = &mut power();
        assert_eq!(word(deaf, Wish::Stop, 0x27), 2);
        assert!((398..=400).contains(&(0..1000).take_while(|_| word(deaf, ON, 0x27) == 2).count()));
    }
}
