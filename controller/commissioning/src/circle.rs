//! A circle in each direction, and how far the encoders stray from it.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_motion::{Pace, Platform};

use crate::course::{Course, pace, ramp_seconds};
use crate::error::{Result, refuse};
use crate::plan::Plan;
use crate::record::{Record, Sample};
use crate::room::{Room, unit};
use crate::roundness::{Lap, Roundness};

/// The share of the limits for getting to the circle, and up to speed on it.
const APPROACH_SHARE: f64 = 0.25;
/// The angle travelled at full feed before and after the measured turn.
const RUN_UP_RADIANS: f64 = 0.5 * PI;
const REST_SECONDS: f64 = 0.1;
const LEAST_CYCLES_PER_TURN: f64 = 36.0;
const REMEDY: &str = "take a lower feed or another radius";

#[derive(Clone, Copy, Debug)]
pub struct CircleOptions {
    /// The two joints that draw the circle. `None` means X and Y, which on a hexapod are the platform's.
    pub joints: Option<[usize; 2]>,
    pub radius: f64,
    /// The feed along the circle, per minute.
    pub feed: f64,
}

#[derive(Debug)]
pub struct Circle {
    pub plan: Plan,
    /// What the circle's two coordinates are called.
    pub names: [String; 2],
    pub unit: &'static str,
    plane: Plane,
    centre: [f64; 2],
    radius: f64,
    /// The cycles of the measured turns, anticlockwise and then clockwise.
    laps: [Range<usize>; 2],
}

#[derive(Debug)]
enum Plane {
    Joints([usize; 2]),
    /// The X and Y of this hexapod's platform.
    Platform(Box<Machine>),
}

impl Circle {
    pub fn plan(room: &Room, &CircleOptions { joints, radius, feed }: &CircleOptions) -> Result<Self> {
        let (plane, speed) = (Plane::choose(room, joints)?, feed / 60.0);
        if TAU * radius < LEAST_CYCLES_PER_TURN * speed * room.machine.cycle_seconds() {
            return refuse(format!("a turn would take under {LEAST_CYCLES_PER_TURN} servo cycles; {REMEDY}"));
        }
        let (moving, names, centre) = match plane {
            Plane::Joints(pair) => (
                pair.to_vec(),
                pair.map(|joint| room.joint(joint).name.clone()),
                pair.map(|joint| room.centre(joint, radius)),
            ),
            Plane::Platform(_) => ((0..MAX_JOINTS).collect(), ["X", "Y"].map(String::from), [0.0; 2]),
        };
        let paces = moving.iter().map(|&joint| pace(room.joint(joint), APPROACH_SHARE));
        let gentle = paces.fold(pace(room.joint(moving[0]), APPROACH_SHARE), |least, pace| Pace {
            velocity: least.velocity.min(pace.velocity),
            acceleration: least.acceleration.min(pace.acceleration),
            jerk: least.jerk.min(pace.jerk),
        });
        let (points, laps) = path(room, centre, radius, speed, gentle);

        let offsets = plane.offsets(room, &points)?;
        let course = |&joint: &usize| {
            let mut course = room.course();
            course.extend(offsets.iter().skip(1).map(|offsets| offsets[joint]));
            (joint, course)
        };
        let plan = room.admit(moving.iter().map(course).collect(), REMEDY)?;
        Ok(Self { plan, names, unit: unit(room.machine, moving[0]), plane, centre, radius, laps })
    }

    pub fn analyse(&self, record: &Record) -> Result<Roundness> {
        record.ending()?;
        let points = self.plane.points(record)?;
        let from_centre = |[x, y]: &[f64; 2]| [x - self.centre[0], y - self.centre[1]];
        let lap = |cycles: Range<usize>| Lap::new(points[cycles].iter().map(from_centre), self.radius);
        Ok(Roundness::new(self.laps.clone().map(lap)))
    }
}

/// Gives the point of each cycle (out to the circle, round it both ways and back), and the cycles of the two laps.
fn path(
    room: &Room,
    centre: [f64; 2],
    radius: f64,
    speed: f64,
    gentle: Pace,
) -> (Vec<[f64; 2]>, [Range<usize>; 2]) {
    // Gaining speed on a curve adds a jerk of 3 v a / r towards its centre.
    let acceleration = gentle.acceleration.min(gentle.jerk * radius / (3.0 * speed));
    let round = Pace { velocity: speed, acceleration, ..gentle };
    let run_up = 0.5 * speed * ramp_seconds(&round) + RUN_UP_RADIANS * radius;
    let on_circle = |way: f64| {
        let (sine, cosine) = ((way - run_up) / radius).sin_cos();
        [centre[0] + radius * cosine, centre[1] + radius * sine]
    };
    let leg = |length: f64, pace: Pace| -> Course {
        let mut course = room.course();
        course.rest(REST_SECONDS);
        course.go_to(length, pace);
        course.rest(REST_SECONDS);
        course
    };

    let [x, y] = on_circle(0.0);
    let distance = x.hypot(y).max(f64::MIN_POSITIVE);
    let approach = leg(distance, Pace { velocity: gentle.velocity.min(speed), ..gentle });
    let mut points: Vec<_> =
        approach.offsets().iter().map(|way| [x, y].map(|end| end * way / distance)).collect();
    let turn = leg(TAU * radius + 2.0 * run_up, round);
    let passing = |way: f64| points.len() + turn.offsets().partition_point(|at| *at < way);
    let out = passing(run_up)..passing(run_up + TAU * radius);
    points.extend(turn.offsets().iter().map(|way| on_circle(*way)));

    // The way back is the way out, backwards.
    let cycles = 2 * points.len();
    points.extend(points.clone().into_iter().rev());
    (points, [out.clone(), cycles - out.end..cycles - out.start])
}

impl Plane {
    fn choose(room: &Room, joints: Option<[usize; 2]>) -> Result<Self> {
        let machine = room.machine;
        match (joints, machine.kinematics.legs()) {
            (None, Some(_)) => match room.platform()? {
                Some(_) => Ok(Self::Platform(Box::new(machine.clone()))),
                None => refuse(
                    "without absolute encoders the bench cannot know where the platform is; \
                     name two legs, for a circle in their lengths",
                ),
            },
            (None, _) => Ok(Self::Joints([0, 1])),
            (Some([first, second]), _) if first == second => {
                refuse("a circle takes two joints; name another")
            }
            (Some([first, second]), _) if unit(machine, first) != unit(machine, second) => {
                refuse("millimetres and degrees make no circle; name two linear joints or two rotary ones")
            }
            (Some(pair), _) => Ok(Self::Joints(pair)),
        }
    }

    /// How far each joint is from where it stands, at each of the `points`.
    fn offsets(&self, room: &Room, points: &[[f64; 2]]) -> Result<Vec<Joints>> {
        Ok(match *self {
            Self::Joints([first, second]) => {
                let offsets = |&[x, y]: &[f64; 2]| {
                    let mut offsets = Joints::default();
                    (offsets[first], offsets[second]) = (x, y);
                    offsets
                };
                points.iter().map(offsets).collect()
            }
            Self::Platform(_) => {
                let platform = room.platform()?.expect("`choose` has found it");
                points.iter().map(|&[x, y]| platform.growth(&Vec3::new(x, y, 0.0))).collect()
            }
        })
    }

    /// Where the encoders put the point in each cycle.
    fn points(&self, record: &Record) -> Result<Vec<[f64; 2]>> {
        match self {
            Self::Joints(pair) => {
                let [first, second] = pair.map(|joint| record.measured(joint));
                Ok(first.into_iter().zip(second).map(<[f64; 2]>::from).collect())
            }
            Self::Platform(machine) => match shifts(machine, record) {
                Some(points) => Ok(points),
                None => refuse("no pose of the platform has the measured legs; check their homing"),
            },
        }
    }
}

/// How far a hexapod's platform is from its start in each cycle, or `None` if it is lost on the way.
fn shifts(machine: &Machine, record: &Record) -> Option<Vec<[f64; 2]>> {
    let mut platform = Platform::find(machine, &record.origin)?.ok()?;
    let origin = platform.pose(0.0).tip;
    let follow = |sample: &Sample| {
        platform = platform.with_legs(sample.actual)?;
        Some((platform.pose(0.0).tip - origin).xy().into())
    };
    record.samples.iter().map(follow).collect()
}
