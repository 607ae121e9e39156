//! What a simulated drive makes of the controller's commands.

use dmac_config::{HomingMethod, Joint};
use dmac_drivers::{DriveCommand, DriveFeedback, DriveHoming, DriveState, Outputs};

use crate::axis::Axis;
use crate::drive::{Demand, MotorDemand};
use crate::injection::Troubles;
use crate::loops::steps_in;
use crate::{HomingLimits, HomingPlan, HomingSearch, Reference};

#[derive(Clone, Debug)]
pub(crate) struct Firmware {
    motor: usize,
    cycle_seconds: f64,
    plan: Option<HomingPlan>,
    limits: HomingLimits,
    /// The encoder's own count at the last mark, from which the drive counts.
    zero: i64,
    /// The last two position targets, if the last command was one.
    targets: Option<[f64; 2]>,
    search: Option<HomingSearch>,
    homing: DriveHoming,
}

impl Firmware {
    pub(crate) fn new(motor: usize, joint: &Joint, cycle_seconds: f64) -> Self {
        let homing = &joint.homing;
        let plan = match homing.method {
            HomingMethod::Drive(method) => HomingPlan::of_method(method),
            _ => None,
        };
        Self {
            motor,
            cycle_seconds,
            // A method's number holds for the way that its drive counts, which the simulation does not know.
            plan: plan.map(|plan| HomingPlan { direction: homing.direction, ..plan }),
            limits: HomingLimits::of(joint),
            zero: 0,
            targets: None,
            search: None,
            homing: DriveHoming::Idle,
        }
    }

    pub(crate) fn count(&self, encoder_counts: i64) -> i64 {
        encoder_counts - self.zero
    }

    #[inline]
    pub(crate) fn report(&self, feedback: &mut DriveFeedback) {
        feedback.counts = self.count(feedback.counts);
        if let Some(counts) = &mut feedback.index_counts {
            *counts = self.count(*counts);
        }
        feedback.homing = self.homing;
    }

    #[inline]
    pub(crate) fn cycle(&mut self, axis: &mut Axis, outputs: &Outputs, troubles: Troubles) {
        let (targets, release_brake) = (self.targets.take(), outputs.release_brake[self.motor]);
        let demand = match outputs.drives[self.motor] {
            DriveCommand::Disable => Demand::Off,
            DriveCommand::QuickStop => Demand::QuickStop,
            DriveCommand::Torque { newton_metres } => Demand::Torque { newton_metres },
            DriveCommand::Velocity { counts_per_second } => Demand::Velocity { counts_per_second },
            DriveCommand::Position { counts, .. } => {
                let [before, from] = targets.unwrap_or_else(|| [axis.motion().position; 2]);
                let to = counts + self.zero as f64;
                self.targets = Some([from, to]);
                Demand::Follow(Reference::through([before, from, to], self.cycle_seconds))
            }
            DriveCommand::Home { halt } => return self.home(axis, halt, release_brake, troubles),
        };
        if self.homing != DriveHoming::Idle {
            (self.search, self.homing) = (None, DriveHoming::Idle);
        }
        let arm_index = outputs.arm_index[self.motor];
        axis.advance(&MotorDemand { demand, release_brake, arm_index }, troubles, self.cycle_seconds);
    }

    /// Runs one cycle of the drive's own homing, which looks at its switches as often as it closes its loops.
    #[cold]
    fn home(&mut self, axis: &mut Axis, halt: bool, release_brake: bool, troubles: Troubles) {
        if axis.state() != DriveState::Enabled {
            (self.search, self.homing) = (None, DriveHoming::Ended);
            let stop = MotorDemand { demand: Demand::QuickStop, release_brake, arm_index: false };
            return axis.advance(&stop, troubles, self.cycle_seconds);
        }
        let plan = self.plan.filter(|_| !halt);
        let search = self.search.get_or_insert_with(|| HomingSearch::new(plan, self.limits, axis.motion()));
        if halt {
            search.halt();
        }
        let steps = steps_in(self.cycle_seconds);
        let step = self.cycle_seconds / f64::from(steps);
        for _ in 0..steps {
            let mut sensed = DriveFeedback::default();
            axis.read(&mut sensed, troubles, 0.0);
            let demand = Demand::Follow(search.advance(&sensed, step));
            let arm_index = search.wants_index();
            axis.advance(&MotorDemand { demand, release_brake, arm_index }, troubles, step);
        }
        self.zero = search.mark().unwrap_or(self.zero);
        self.homing = match search.progress() {
            DriveHoming::Found(_) => DriveHoming::Found(0),
            progress => progress,
        };
    }
}
