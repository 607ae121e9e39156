//! The room that a test has, and the check that every test passes before it may move anything.

use dmac_config::{Joint, Machine};
use dmac_motion::Platform;

use crate::course::{Course, MOST_CYCLES};
use crate::error::{Result, refuse};
use crate::fence::Fence;
use crate::plan::{Excursion, Plan, Standing, largest};

/// The share of the travel that a test takes if it has the choice, and the most that it may command. The rest
/// is for the error of the loop.
const USUAL_SHARE: f64 = 0.8;
const GREATEST_SHARE: f64 = 0.9;

/// A stride is short enough that the search for a hexapod's platform cannot end on another of its poses.
const STRIDE_MM: f64 = 1.0;

const LIMIT_KEYS: [&str; 3] = ["max_velocity", "max_acceleration", "max_jerk"];

/// Where a machine stands, and how far to either side its user lets each joint go.
pub struct Room<'a> {
    pub(crate) machine: &'a Machine,
    pub(crate) standing: Standing,
    pub(crate) travel: f64,
}

pub fn unit(machine: &Machine, joint: usize) -> &'static str {
    if machine.kinematics.is_rotary(joint) { "degrees" } else { "mm" }
}

impl Room<'_> {
    pub(crate) fn joint(&self, index: usize) -> &Joint {
        &self.machine.joints[index]
    }

    pub(crate) fn course(&self) -> Course {
        Course::new(self.machine.cycle_seconds())
    }

    /// Finds the platform from its legs. Gives `None` unless the machine is a homed hexapod.
    pub(crate) fn platform(&self) -> Result<Option<Platform<'_>>> {
        if self.standing.known.contains(&false) {
            return Ok(None);
        }
        Platform::find(self.machine, &self.standing.position).transpose().or_else(|_| {
            refuse("no pose of the platform has the legs that the encoders give; check their homing")
        })
    }

    /// The offsets between which a test may choose to move a joint.
    pub(crate) fn span(&self, index: usize) -> [f64; 2] {
        self.to_the_ends(index).map(|end| USUAL_SHARE * end.clamp(-self.travel, self.travel))
    }

    /// The offset nearest to zero that has `reach` to either side within the machine's travel.
    pub(crate) fn centre(&self, index: usize, reach: f64) -> f64 {
        let ([low, high], reach) = (self.to_the_ends(index), reach / GREATEST_SHARE);
        0.0_f64.max(low + reach).min(high - reach)
    }

    /// The offsets of the ends of the machine's travel, as far as they are known. A joint that is past one may
    /// stay there.
    fn to_the_ends(&self, index: usize) -> [f64; 2] {
        let (joint, position) = (self.joint(index), self.standing.position[index]);
        if self.standing.known[index] {
            [(joint.min - position).min(0.0), (joint.max - position).max(0.0)]
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        }
    }

    /// Tests courses of one length, cycle by cycle. `remedy` says how to ask less of the machine.
    pub(crate) fn admit(&self, courses: Vec<(usize, Course)>, remedy: &str) -> Result<Plan> {
        if courses.iter().any(|(_, course)| course.is_too_long()) {
            let seconds = MOST_CYCLES as f64 * self.machine.cycle_seconds();
            return refuse(format!(
                "the test would take over {seconds:.0} s; ask for a shorter or faster one"
            ));
        }
        let fences: Vec<_> = (0..self.machine.joints.len()).map(|index| self.fence(index)).collect();
        let check = |(index, course): &(usize, Course)| self.check(*index, course, &fences[*index], remedy);
        let excursions = courses.iter().map(check).collect::<Result<_>>()?;
        let plan = Plan { courses, origin: self.standing.position, fences, excursions };
        if let Some(platform) = self.platform()? {
            check_firmness(platform, &plan, remedy)?;
        }
        Ok(plan)
    }

    fn fence(&self, index: usize) -> Fence {
        // As in a job, the machine's travel bounds the command, and the loop's error may lie beyond it.
        let slack = (1.0 - GREATEST_SHARE) * self.travel;
        let [low, high] = self.to_the_ends(index);
        let offsets = [(low - slack).max(-self.travel), (high + slack).min(self.travel)];
        let bounds = offsets.map(|offset| self.standing.position[index] + offset);
        Fence::new(self.joint(index), bounds, self.machine.cycle_seconds())
    }

    fn check(&self, index: usize, course: &Course, fence: &Fence, remedy: &str) -> Result<Excursion> {
        let (joint, unit) = (self.joint(index), unit(self.machine, index));
        let (name, offsets) = (&joint.name, course.offsets());
        if !offsets.iter().all(|offset| offset.is_finite()) {
            return refuse(format!("the motion of joint {name} cannot be worked out; {remedy}"));
        }
        if let Some(side) = self.standing.on_limit[index].iter().position(|closed| *closed) {
            let end = ["lower", "upper"][side];
            return refuse(format!("joint {name} is on its {end} limit switch; jog it well off first"));
        }

        let needed = largest(offsets.windows(2).map(|pair| fence.rest(pair[0], pair[1]))) / GREATEST_SHARE;
        if needed > self.travel {
            return refuse(format!(
                "joint {name} needs a travel of {:.3} {unit} for this test, and has {}; \
                 give it more if there is room, or {remedy}",
                needed + 0.0005,
                self.travel
            ));
        }
        let reach = offsets.iter().fold([0.0; 2], |[low, high], at| [at.min(low), at.max(high)]);
        let [low, high] = self.to_the_ends(index);
        if reach[0] < low || reach[1] > high {
            let (key, end, offset) =
                if reach[0] < low { ("min", joint.min, reach[0]) } else { ("max", joint.max, reach[1]) };
            return refuse(format!(
                "joint {name} would go to {:.3} {unit}, past its `{key}` of {end}; \
                 move it away from that end, or {remedy}",
                self.standing.position[index] + offset
            ));
        }

        let peaks = peak_rates(offsets, self.machine.cycle_seconds());
        let limits = [joint.max_velocity, joint.max_acceleration, joint.max_jerk];
        for ((peak, limit), key) in peaks.into_iter().zip(limits).zip(LIMIT_KEYS) {
            if peak > limit {
                let percent = (100.0 * peak / limit).ceil();
                return refuse(format!("joint {name} would need {percent} % of its `{key}`; {remedy}"));
            }
        }
        let [velocity, acceleration, _] = peaks;
        Ok(Excursion { joint: index, reach, velocity, acceleration, is_placed: self.standing.known[index] })
    }
}

/// Refuses a plan that comes nearer to a singular pose than a job may.
fn check_firmness(mut platform: Platform, plan: &Plan, remedy: &str) -> Result<()> {
    let mut checked = plan.origin;
    for cycle in 0..plan.cycles() {
        let legs = plan.set_point(&plan.origin, cycle).position;
        if largest((0..legs.len()).map(|leg| legs[leg] - checked[leg])) < STRIDE_MM {
            continue;
        }
        checked = legs;
        let Some(next) = platform.with_legs(legs).filter(|next| next.margin() >= 0.0) else {
            return refuse(format!(
                "the platform would come too near a singular pose; move it towards home, or {remedy}"
            ));
        };
        platform = next;
    }
    Ok(())
}

/// Gives the peak velocity, acceleration and jerk, with the joint at rest before and after.
pub(crate) fn peak_rates(offsets: &[f64], cycle_seconds: f64) -> [f64; 3] {
    let mut rates = [&[0.0; 3], offsets, &[offsets[offsets.len() - 1]; 3]].concat();
    [(); 3].map(|()| {
        rates = rates.windows(2).map(|pair| (pair[1] - pair[0]) / cycle_seconds).collect();
        largest(rates.iter().copied())
    })
}
