//! A line along which the machine may be moved by hand.

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_protocol::JogAxis;
use dmac_servo::SetPoint;

use crate::LEAST_PER_MINUTE;
use crate::course::{Course, Shape};
use crate::platform::Platform;
use crate::{JogError, Motion, Pace};

/// The share of its full speed at which a joint moves while nothing but a switch can stop it.
const BLIND_SPEED_SHARE: f64 = 0.1;
/// A smaller slope is rounding, which must not let a slide at the end of its travel block a jog that does not need it.
const LEAST_SLOPE: f64 = 1e-9;
/// On every machine but the hexapod, this slide carries the spindle up.
pub(crate) const Z: usize = 2;

/// A line through the joints' present position. Any motion along it that keeps its bounds and its pace keeps
/// the travel and the limits of every joint.
#[derive(Clone, Copy, Debug)]
pub struct Rail {
    course: Course,
    bounds: [f64; 2],
    /// The travel, widened to hold the origin. Rounding at the bounds is cut off here.
    fence: [Joints; 2],
    pub(crate) pace: Pace,
}

impl Rail {
    /// The rail for a jog from `from`. The sign of `per_minute` does not count, and a speed that the joints
    /// cannot reach is lowered. On a hexapod this takes too long for the servo thread.
    ///
    /// A joint that is not homed moves slowly and has no bounds. One outside its travel can only come back.
    pub fn along(
        machine: &Machine,
        from: &Joints,
        axis: JogAxis,
        per_minute: f64,
        homed: &[bool; MAX_JOINTS],
    ) -> Result<Self, JogError> {
        if per_minute.is_nan() || per_minute.abs() < LEAST_PER_MINUTE {
            return Err(JogError::Speed(per_minute));
        }
        let speed = per_minute.abs() / 60.0;
        let direction = match axis {
            JogAxis::Joint(index) => return Self::of_joint(machine, from, index, speed, homed),
            JogAxis::Workpiece(index @ 0..3) => Some(Vec3::ith(index.into(), 1.0)),
            JogAxis::Workpiece(index) => return Err(JogError::NoSuchAxis(index)),
            JogAxis::Tool => None,
        };
        if let Some((joint, _)) = machine.joints.iter().zip(homed).find(|(_, homed)| !**homed) {
            return Err(JogError::NotHomed(joint.name.clone()));
        }
        let platform = Platform::find(machine, from).transpose()?;
        let course = match (&platform, direction) {
            (Some(platform), _) => platform.course(&direction.unwrap_or(platform.pose(0.0).axis)),
            (None, Some(direction)) => slide_course(machine, from, &direction),
            (None, None) => {
                course_along(from, &machine.kinematics.spindle_axis(machine.kinematics.angles(from)))
            }
        };
        Ok(Self::bounded(machine, course, platform.as_ref(), speed))
    }

    /// The least and the greatest offset from the origin, in millimetres or degrees. Zero lies between them.
    pub fn bounds(&self) -> [f64; 2] {
        self.bounds
    }

    /// The highest speed along the rail, per second.
    pub fn speed(&self) -> f64 {
        self.pace.velocity
    }

    /// Where the joints must be at rest when the rail is started.
    pub fn origin(&self) -> Joints {
        self.course.origin
    }

    /// The straight line in joint space that is at `end` with no offset, and at `start` at its upper bound.
    pub(crate) fn between(machine: &Machine, start: &Joints, end: &Joints) -> Self {
        let length = distance(start, end);
        let slopes = match length > 0.0 {
            true => std::array::from_fn(|joint| (start[joint] - end[joint]) / length),
            false => joint_course(end, Z).slopes,
        };
        let course = Course { origin: *end, slopes, shape: Shape::Joints };
        Self::new(machine, course, [0.0, length], f64::INFINITY, &widened([*start; 2], end))
    }

    pub(crate) fn at(&self, offset: f64) -> Joints {
        self.set_point(Motion { position: offset, ..Motion::default() }).position
    }

    pub(crate) fn set_point(&self, motion: Motion) -> SetPoint {
        let mut point = SetPoint::default();
        for joint in 0..MAX_JOINTS {
            let [position, slope, curvature] = self.course.derivatives(joint, motion.position);
            point.position[joint] = position.max(self.fence[0][joint]).min(self.fence[1][joint]);
            point.velocity[joint] = slope * motion.velocity;
            point.acceleration[joint] = slope * motion.acceleration + curvature * motion.velocity.powi(2);
        }
        point
    }

    fn of_joint(
        machine: &Machine,
        from: &Joints,
        index: u8,
        speed: f64,
        homed: &[bool; MAX_JOINTS],
    ) -> Result<Self, JogError> {
        let place = usize::from(index);
        let Some(joint) = machine.joints.get(place) else {
            let names: Vec<_> = machine.joints.iter().map(|joint| joint.name.as_str()).collect();
            return Err(JogError::NoSuchJoint { index, names: names.join(", ") });
        };
        let (course, slow) = (joint_course(from, place), speed.min(BLIND_SPEED_SHARE * joint.max_velocity));
        if !homed[place] {
            let endless = [f64::NEG_INFINITY, f64::INFINITY];
            return Ok(Self::new(machine, course, endless, slow, &endless.map(|end| [end; MAX_JOINTS])));
        }
        Ok(match Platform::find(machine, from) {
            None => Self::bounded(machine, course, None, speed),
            Some(_) if homed.contains(&false) => Self::bounded(machine, course, None, slow),
            Some(Ok(platform)) => Self::bounded(machine, course, Some(&platform), speed),
            Some(Err(_)) => {
                let homewards = joint.home - from[place];
                Self::new(machine, course, [homewards.min(0.0), homewards.max(0.0)], slow, &travel(machine))
            }
        })
    }

    fn bounded(machine: &Machine, course: Course, platform: Option<&Platform>, speed: f64) -> Self {
        let travel = travel(machine);
        let bounds = [-1.0, 1.0].map(|sign| {
            let room = course.room(sign, &travel);
            sign * platform.map_or(room, |platform| platform.firm_room(&course, sign, room))
        });
        Self::new(machine, course, bounds, speed, &travel)
    }

    fn new(machine: &Machine, course: Course, bounds: [f64; 2], speed: f64, travel: &[Joints; 2]) -> Self {
        let fence = widened(*travel, &course.origin);
        Self { course, bounds, fence, pace: course.pace(machine, bounds, speed) }
    }
}

pub(crate) fn distance(a: &Joints, b: &Joints) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn travel(machine: &Machine) -> [Joints; 2] {
    [machine.per_joint(|joint| joint.min), machine.per_joint(|joint| joint.max)]
}

fn widened([min, max]: [Joints; 2], to_hold: &Joints) -> [Joints; 2] {
    [
        std::array::from_fn(|joint| min[joint].min(to_hold[joint])),
        std::array::from_fn(|joint| max[joint].max(to_hold[joint])),
    ]
}

fn joint_course(from: &Joints, joint: usize) -> Course {
    let slopes = std::array::from_fn(|other| f64::from(other == joint));
    Course { origin: *from, slopes, shape: Shape::Joints }
}

/// Gives the slides' course along `direction`. With the rotary joints still, they follow the tip in a straight line.
fn slide_course(machine: &Machine, from: &Joints, direction: &Vec3) -> Course {
    let slides = |tip| machine.kinematics.with_angles(tip, 0.0, from).unwrap_or(*from);
    let origin = Vec3::zeros();
    let (here, there) = (slides(&origin), slides(direction));
    course_along(from, &Vec3::from_fn(|slide, _| there[slide] - here[slide]))
}

/// Gives the course along a direction in the frame of the slides.
fn course_along(from: &Joints, direction: &Vec3) -> Course {
    let slope =
        |joint: usize| direction.as_slice().get(joint).copied().filter(|slope| slope.abs() >= LEAST_SLOPE);
    Course {
        origin: *from,
        slopes: std::array::from_fn(|joint| slope(joint).unwrap_or(0.0)),
        shape: Shape::Joints,
    }
}
