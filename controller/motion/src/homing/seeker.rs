//! One joint's way to its mark and on to `home`. A gantry's two motors move as one, and each notes its own
//! mark in passing, so it does not matter which side comes first.

use dmac_config::{Gantry, Homing, HomingMethod, Machine};
use dmac_drivers::{DriveFeedback, DriveHoming, Inputs};
use dmac_servo::{Fault, Servo};

use super::calm::Calm;
use crate::{Motion, Pace, Profile};

/// The share of the joint's limits that homing uses. The rest is left for compensation.
const SHARE_OF_LIMITS: f64 = 0.5;
/// The slow approach runs for about this long before the switch closes, to be steady by then.
const RUN_UP_SECONDS: f64 = 0.2;
/// How much sooner or later than it opened a switch may close again, in millimetres or degrees.
const MAX_HYSTERESIS: f64 = 5.0;
const INDEX_SEARCH_TURNS: f64 = 1.25;
/// The time that a drive gets to start or to stop its own homing, besides the time for its way.
const DRIVE_SPARE_SECONDS: f64 = 10.0;

/// Encoder counts of the first and the second motor. With one motor, both are its own.
type Marks = [i64; 2];

#[derive(Clone, Debug)]
pub(super) struct Seeker {
    joint: usize,
    motors: [usize; 2],
    homing: Homing,
    home: f64,
    /// How far the joint backs off beyond where its switch opened.
    clearance: f64,
    /// How far a gantry may go on after one switch for the other.
    max_lag: f64,
    units_per_turn: f64,
    counts_per_turn: f64,
    pace: Pace,
    calm: Calm,
    cycle_seconds: f64,
    profile: Profile,
    step: SearchStep,
}

/// A step of one joint's homing. Each step that moves ends at rest.
#[derive(Clone, Copy, Debug, PartialEq)]
enum SearchStep {
    Idle,
    Waiting,
    Begin,
    Search { found: bool },
    Leave { give_up_at: f64, open: bool },
    Settle { seconds_left: f64 },
    Approach { last: Marks, found: [Option<i64>; 2] },
    Index { switches: Option<Marks>, found: Option<Marks> },
    ByDrive { seconds_left: f64, halt: bool },
    Square,
    Found,
    GoHome,
    Stop,
}

impl Seeker {
    pub(super) fn new(machine: &Machine, index: usize) -> Self {
        let (joint, cycle_seconds) = (&machine.joints[index], machine.cycle_seconds());
        let homing = joint.homing;
        let pace = Pace {
            velocity: homing.search_velocity.max(SHARE_OF_LIMITS * joint.max_velocity),
            acceleration: SHARE_OF_LIMITS * joint.max_acceleration,
            jerk: SHARE_OF_LIMITS * joint.max_jerk,
        };
        let lag = |gantry: Gantry| gantry.max_skew + (gantry.homing_position - homing.position).abs();
        let calm = Calm::new(joint, pace);
        Self {
            joint: index,
            motors: [index, machine.second_motor(index).unwrap_or(index)],
            homing,
            home: joint.home,
            clearance: RUN_UP_SECONDS * homing.latch_velocity + joint.compensation.backlash + calm.run_up,
            max_lag: joint.gantry.map_or(0.0, lag),
            units_per_turn: joint.actuator.units_per_turn(),
            counts_per_turn: joint.actuator.counts_per_turn,
            pace,
            calm,
            cycle_seconds,
            profile: Profile::new(joint.home, pace, cycle_seconds),
            step: SearchStep::Idle,
        }
    }

    pub(super) fn prepare(&mut self, position: f64, wanted: bool) {
        self.rest_at(position);
        self.step = if wanted { SearchStep::Waiting } else { SearchStep::Idle };
    }

    pub(super) fn is_idle(&self) -> bool {
        self.step == SearchStep::Idle
    }

    pub(super) fn waiting_order(&self) -> Option<u32> {
        (self.step == SearchStep::Waiting).then_some(self.homing.order)
    }

    pub(super) fn has_found_mark(&self) -> bool {
        self.step == SearchStep::Found
    }

    pub(super) fn is_under_way(&self) -> bool {
        !matches!(self.step, SearchStep::Idle | SearchStep::Waiting | SearchStep::Found)
    }

    pub(super) fn begin(&mut self, servo: &mut Servo) {
        servo.excuse_limit_switch(self.joint, true);
        self.step = SearchStep::Begin;
    }

    pub(super) fn go_home(&mut self) {
        self.head_for(self.home, self.pace.velocity);
        self.step = SearchStep::GoHome;
    }

    pub(super) fn stop(&mut self) {
        self.profile.stop();
        self.step = match self.step {
            SearchStep::Idle | SearchStep::Waiting => SearchStep::Idle,
            SearchStep::ByDrive { seconds_left, .. } => {
                SearchStep::ByDrive { seconds_left: seconds_left.min(DRIVE_SPARE_SECONDS), halt: true }
            }
            _ => SearchStep::Stop,
        };
    }

    pub(super) fn give_up(&mut self, servo: &mut Servo) {
        self.stop();
        if !self.profile.is_moving() {
            self.step = self.finish(servo);
        }
    }

    pub(super) fn advance(&mut self) -> Motion {
        self.profile.advance()
    }

    /// Acts on this cycle's inputs, and gives the change in the joint's coordinates.
    pub(super) fn decide(&mut self, servo: &mut Servo, inputs: &Inputs) -> Result<f64, Fault> {
        let (joint, before) = (self.joint, self.position());
        let motors = self.motors.map(|motor| &inputs.drives[motor]);
        let resting = !self.profile.is_moving();
        let squaring = servo.homed()[joint] && !servo.is_square(joint);
        self.step = match self.step {
            SearchStep::Begin => self.choose_method(servo, motors)?,
            SearchStep::Search { found } => self.search(found, motors)?,
            SearchStep::Leave { give_up_at, open } => self.leave(give_up_at, open, motors)?,
            SearchStep::Settle { seconds_left } => self.settle(seconds_left, motors),
            SearchStep::Approach { last, found } => self.approach(last, found, servo, motors)?,
            SearchStep::Index { switches, found } => self.await_index(switches, found, servo, motors)?,
            SearchStep::ByDrive { seconds_left, halt } => {
                self.await_drive(seconds_left, halt, servo, inputs)?
            }
            SearchStep::Square if !squaring => SearchStep::Found,
            SearchStep::GoHome | SearchStep::Stop if resting && !squaring => self.finish(servo),
            unchanged => unchanged,
        };
        Ok(self.position() - before)
    }

    fn choose_method(&mut self, servo: &mut Servo, motors: [&DriveFeedback; 2]) -> Result<SearchStep, Fault> {
        match self.homing.method {
            HomingMethod::Switch | HomingMethod::SwitchAndIndex => {
                servo.unhome(self.joint);
                if self.on_switch(motors) {
                    return Ok(self.start_leaving());
                }
                self.head_for(self.ahead(self.homing.search_distance), self.homing.search_velocity);
                Ok(SearchStep::Search { found: false })
            }
            // It may still be showing how its last homing ended.
            HomingMethod::Drive(_) if motors[0].homing != DriveHoming::Idle => Ok(SearchStep::Begin),
            HomingMethod::Drive(..33 | 38..) => Ok(self.start_drive(servo)),
            // These trust where the joint stands, so doing them again elsewhere would spoil a good position.
            _ if servo.homed()[self.joint] => Ok(SearchStep::Square),
            HomingMethod::Index => Ok(self.start_index(None, servo)),
            HomingMethod::Drive(_) => Ok(self.start_drive(servo)),
            HomingMethod::Absolute => self.take_marks([0; 2], servo),
            HomingMethod::InPlace => self.take_marks(motors.map(|motor| motor.counts), servo),
        }
    }

    fn start_drive(&self, servo: &mut Servo) -> SearchStep {
        servo.unhome(self.joint);
        servo.lend_to_drive(self.joint, false);
        // Some methods turn round at a limit switch, and most then creep to an edge or an index pulse.
        let Homing { search_distance, search_velocity, latch_velocity, .. } = self.homing;
        let creep = 2.0 * (self.units_per_turn + MAX_HYSTERESIS);
        let seconds = 2.0 * search_distance / search_velocity + creep / latch_velocity;
        SearchStep::ByDrive { seconds_left: seconds + DRIVE_SPARE_SECONDS, halt: false }
    }

    fn await_drive(
        &mut self,
        seconds_left: f64,
        halt: bool,
        servo: &mut Servo,
        inputs: &Inputs,
    ) -> Result<SearchStep, Fault> {
        match if inputs.stale { DriveHoming::Busy } else { inputs.drives[self.joint].homing } {
            DriveHoming::Found(_) | DriveHoming::Ended if halt => {
                self.rest_at(servo.take_from_drive(self.joint, inputs));
                Ok(SearchStep::Stop)
            }
            DriveHoming::Found(mark) => {
                self.rest_at(servo.take_from_drive(self.joint, inputs));
                self.take_marks([mark; 2], servo)
            }
            DriveHoming::Idle | DriveHoming::Busy if seconds_left > 0.0 => {
                servo.lend_to_drive(self.joint, halt);
                Ok(SearchStep::ByDrive { seconds_left: seconds_left - self.cycle_seconds, halt })
            }
            _ => Err(Fault::DriveHomingFailed { joint: self.joint }),
        }
    }

    fn search(&mut self, found: bool, motors: [&DriveFeedback; 2]) -> Result<SearchStep, Fault> {
        let resting = !self.profile.is_moving();
        if found && resting {
            Ok(self.start_leaving())
        } else if found || self.on_switch(motors) {
            self.profile.stop();
            Ok(SearchStep::Search { found: true })
        } else if resting || on_limit(motors, self.homing.direction) {
            Err(Fault::HomeSwitchMissing { joint: self.joint })
        } else {
            Ok(SearchStep::Search { found: false })
        }
    }

    fn start_leaving(&mut self) -> SearchStep {
        let give_up_at = self.ahead(-self.homing.search_distance);
        self.head_for(give_up_at, self.homing.search_velocity);
        SearchStep::Leave { give_up_at, open: false }
    }

    /// Backs off the switch. If it closes again, by bounce or as the joint returns from braking, the end is put off.
    fn leave(
        &mut self,
        give_up_at: f64,
        was_open: bool,
        motors: [&DriveFeedback; 2],
    ) -> Result<SearchStep, Fault> {
        let open = !self.on_switch(motors);
        if open != was_open {
            self.profile.aim(if open { self.ahead(-self.clearance) } else { give_up_at });
        }
        if !open && (!self.profile.is_moving() || on_limit(motors, -self.homing.direction)) {
            return Err(Fault::HomeSwitchStuck { joint: self.joint });
        }
        if self.profile.is_moving() {
            return Ok(SearchStep::Leave { give_up_at, open });
        }
        Ok(self.settle(self.calm.settling_seconds, motors))
    }

    fn settle(&mut self, seconds_left: f64, motors: [&DriveFeedback; 2]) -> SearchStep {
        if seconds_left > 0.0 {
            return SearchStep::Settle { seconds_left: seconds_left - self.cycle_seconds };
        }
        if self.on_switch(motors) {
            return self.start_leaving();
        }
        let distance =
            self.clearance + MAX_HYSTERESIS + 3.0 * self.homing.search_velocity * self.cycle_seconds;
        let gently = Pace { velocity: self.homing.latch_velocity, jerk: self.calm.jerk, ..self.pace };
        self.profile = Profile::new(self.position(), gently, self.cycle_seconds);
        self.profile.aim(self.ahead(distance));
        SearchStep::Approach { last: motors.map(|motor| motor.counts), found: [None; 2] }
    }

    fn approach(
        &mut self,
        last: Marks,
        before: [Option<i64>; 2],
        servo: &mut Servo,
        motors: [&DriveFeedback; 2],
    ) -> Result<SearchStep, Fault> {
        // The switch closed somewhere between two readings.
        let closing =
            |side: usize| self.is_closed(motors[side]).then(|| last[side].midpoint(motors[side].counts));
        let found = [0, 1].map(|side| before[side].or_else(|| closing(side)));
        match (found, self.profile.is_moving()) {
            ([Some(_), Some(_)], true) if before != found => self.profile.stop(),
            (_, true) if before != found => self.profile.aim(self.ahead(self.max_lag)),
            (_, true) => {}
            ([Some(first), Some(second)], false) if self.homing.method == HomingMethod::SwitchAndIndex => {
                return Ok(self.start_index(Some([first, second]), servo));
            }
            ([Some(first), Some(second)], false) => return self.take_marks([first, second], servo),
            ([None, None], false) => return Err(Fault::HomeSwitchMissing { joint: self.joint }),
            (_, false) => return Err(Fault::Racked { joint: self.joint }),
        }
        Ok(SearchStep::Approach { last: motors.map(|motor| motor.counts), found })
    }

    fn start_index(&mut self, switches: Option<Marks>, servo: &mut Servo) -> SearchStep {
        servo.arm_index(self.joint, true);
        let way = self.homing.latch_direction() * INDEX_SEARCH_TURNS * self.units_per_turn;
        self.head_for(self.position() + way, self.homing.search_velocity);
        SearchStep::Index { switches, found: None }
    }

    fn await_index(
        &mut self,
        switches: Option<Marks>,
        found: Option<Marks>,
        servo: &mut Servo,
        motors: [&DriveFeedback; 2],
    ) -> Result<SearchStep, Fault> {
        let found = found.or_else(|| Some([motors[0].index_counts?, motors[1].index_counts?]));
        if found.is_some() {
            self.profile.stop();
        }
        match (found, switches) {
            _ if self.profile.is_moving() => Ok(SearchStep::Index { switches, found }),
            (Some(pulses), Some(switches)) => {
                self.take_marks([0, 1].map(|side| self.pulse_before(switches[side], pulses[side])), servo)
            }
            (Some(pulses), None) => self.take_marks(pulses, servo),
            (None, _) => Err(Fault::IndexMissing { joint: self.joint }),
        }
    }

    /// The last index pulse before the `switch`, given any `pulse`: a motor that overran its switch may have
    /// met the next one first.
    fn pulse_before(&self, switch: i64, pulse: i64) -> i64 {
        let turn = self.homing.direction * self.counts_per_turn;
        let turns = (switch.wrapping_sub(pulse) as f64 / turn).floor();
        pulse.wrapping_add((turns * turn).round() as i64)
    }

    fn take_marks(&mut self, marks: Marks, servo: &mut Servo) -> Result<SearchStep, Fault> {
        let shift = servo.set_reference(self.joint, marks)?;
        self.rest_at(self.position() + shift);
        Ok(SearchStep::Square)
    }

    fn finish(&self, servo: &mut Servo) -> SearchStep {
        servo.arm_index(self.joint, false);
        servo.excuse_limit_switch(self.joint, false);
        SearchStep::Idle
    }

    fn is_closed(&self, motor: &DriveFeedback) -> bool {
        self.homing.limit_switch().map_or(motor.on_home_switch, |side| motor.on_limit[side])
    }

    fn on_switch(&self, motors: [&DriveFeedback; 2]) -> bool {
        motors.iter().any(|motor| self.is_closed(motor))
    }

    fn position(&self) -> f64 {
        self.profile.motion().position
    }

    /// Gives the position `distance` from here in the direction of the search.
    fn ahead(&self, distance: f64) -> f64 {
        self.position() + self.homing.direction * distance
    }

    fn rest_at(&mut self, position: f64) {
        self.profile = Profile::new(position, self.pace, self.cycle_seconds);
    }

    /// Sets out from rest for `target`, at `velocity`.
    fn head_for(&mut self, target: f64, velocity: f64) {
        self.profile = Profile::new(self.position(), Pace { velocity, ..self.pace }, self.cycle_seconds);
        self.profile.aim(target);
    }
}

fn on_limit(motors: [&DriveFeedback; 2], direction: f64) -> bool {
    motors.iter().any(|motor| motor.on_limit[usize::from(direction > 0.0)])
}
