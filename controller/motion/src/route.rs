//! Ways to a given position that keep the tool clear of the work: up along the tool, over, and down along it.

use dmac_config::Machine;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_protocol::JogAxis;

use crate::platform::Platform;
use crate::rail::{Z, distance};
use crate::{JogError, Rail};

/// The share of full speed on a route. Nobody has tried it before, so the operator needs time to stop it.
const SPEED_SHARE: f64 = 0.5;
/// The last of the way down to a held point is slow.
const APPROACH_MM: f64 = 5.0;
const APPROACH_MM_PER_SECOND: f64 = 5.0;
/// A lower override holds the machine, as it does in a job.
const LEAST_OVERRIDE: f64 = 0.005;
/// Joints this near the tool's line through the goal need not go up to get onto it.
const IN_LINE: f64 = 1e-4;
/// How far above the held point a hexapod's tip must stay as it crosses, if it has twice that headroom.
const CLEARANCE_MM: f64 = 25.0;
/// The shares of its headroom at which a hexapod tries to cross, since the top may be nearly singular.
const LIFT_SHARES: [f64; 4] = [1.0, 0.9, 0.75, 0.5];

pub(crate) const STRETCHES: usize = 6;

/// A few straight moves, each from rest to rest. Building one takes too long for the servo thread.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub(crate) stretches: [Stretch; STRETCHES],
}

/// A move between two offsets of a rail.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub(crate) rail: Rail,
    pub(crate) from: f64,
    pub(crate) to: f64,
    /// The feed per second, or `None` for a rapid.
    pub(crate) feed: Option<f64>,
}

impl Stretch {
    /// Gives the speed per second under these overrides, of which 1 is 100 %.
    pub(crate) fn speed(&self, feed_share: f64, rapid_share: f64) -> f64 {
        let top = SPEED_SHARE * self.rail.speed();
        let (speed, share) = self.feed.map_or((top, rapid_share), |feed| (feed.min(top), feed_share));
        if share >= LEAST_OVERRIDE { top.min(share * speed) } else { 0.0 }
    }
}

#[derive(Clone, Copy)]
enum Goal {
    Reference,
    Held { tool_length: f64 },
}

impl Route {
    /// Plans a route that takes every joint exactly to its `home`. The slides cross at the height of home, or higher if
    /// they are higher. Rotary joints turn at the top of Z's travel, and a hexapod crosses as high as it can.
    pub fn to_reference(machine: &Machine, from: &Joints) -> Result<Self, JogError> {
        Self::new(machine, from, &machine.home(), Goal::Reference)
    }

    /// Plans a route that ends exactly at `held`, slowly and along the tool. Nothing is known of the work and its
    /// clamps, so it crosses at the top of Z's travel, or as high as a hexapod can.
    pub fn back_to(
        machine: &Machine,
        from: &Joints,
        held: &Joints,
        tool_length: f64,
    ) -> Result<Self, JogError> {
        Self::new(machine, from, held, Goal::Held { tool_length })
    }

    /// Where the joints must be at rest when the route is started.
    pub fn origin(&self) -> Joints {
        self.stretches[0].rail.origin()
    }

    fn new(machine: &Machine, from: &Joints, to: &Joints, goal: Goal) -> Result<Self, JogError> {
        let along_tool = |at| Rail::along(machine, at, JogAxis::Tool, f64::INFINITY, &[true; MAX_JOINTS]);
        let (up, down) = (along_tool(from)?, along_tool(to)?);
        let platform_at = |joints| Platform::find(machine, joints).transpose();
        let platforms = platform_at(from)?.zip(platform_at(to)?);
        let spindle_axis = |joints| machine.kinematics.spindle_axis(machine.kinematics.angles(joints));
        let along_spindle = (0..=Z).map(|slide| (from[slide] - to[slide]) * spindle_axis(to)[slide]).sum();
        let above = platforms.map_or(along_spindle, |(start, end)| {
            (start.pose(0.0).tip - end.pose(0.0).tip).dot(&end.pose(0.0).axis)
        });
        let above = above.max(down.bounds()[0]).min(down.bounds()[1]);
        let headroom = [up.bounds()[1], down.bounds()[1]];
        let turns = (Z + 1..MAX_JOINTS).any(|joint| (from[joint] - to[joint]).abs() > IN_LINE);
        let leans = [from, to].iter().any(|joints| spindle_axis(joints).xy().norm() > IN_LINE);
        let is_in_line = distance(from, &down.at(above)) <= IN_LINE;
        let [rise, fall] = match (platforms, goal) {
            _ if is_in_line => [0.0, above],
            (Some((start, end)), _) => platform_lifts([start, end], headroom, &down, goal)?,
            (None, Goal::Reference) if !turns && !leans => [(to[Z] - from[Z]).max(0.0), above.max(0.0)],
            (None, _) => headroom,
        };

        // A head that leans is not at the top yet when it has come out along its tool.
        let [out, back] = [up.at(rise), down.at(fall)];
        let [high, other_high] = [out, back].map(|mut joints| {
            if leans && !is_in_line {
                joints[Z] = joints[Z].max(machine.joints[Z].max);
            }
            joints
        });
        let straight = |from: &Joints, to: &Joints| {
            let rail = Rail::between(machine, from, to);
            Stretch { rail, from: rail.bounds()[1], to: 0.0, feed: None }
        };
        let approach = match goal {
            Goal::Reference => 0.0,
            Goal::Held { .. } => fall.min(APPROACH_MM),
        };
        let stretch = |rail, from, to, feed| Stretch { rail, from, to, feed };
        let stretches = [
            stretch(up, 0.0, rise, None),
            straight(&out, &high),
            straight(&high, &other_high),
            straight(&other_high, &back),
            stretch(down, fall, approach, None),
            stretch(down, approach, 0.0, Some(APPROACH_MM_PER_SECOND)),
        ];
        Ok(Self { stretches })
    }
}

/// How far above its start and its end a hexapod crosses. The legs move evenly then, so the tip sags a little.
fn platform_lifts(
    ends: [Platform; 2],
    headroom: [f64; 2],
    down: &Rail,
    goal: Goal,
) -> Result<[f64; 2], JogError> {
    let [start, end] = ends;
    let floor = start.margin().min(end.margin()).min(0.0);
    let is_clear = |platform: &Platform| match goal {
        Goal::Reference => true,
        Goal::Held { tool_length } => {
            let height = platform.pose(tool_length).tip.z - end.pose(tool_length).tip.z;
            height >= CLEARANCE_MM.min(0.5 * headroom[1] * end.pose(0.0).axis.z)
        }
    };
    let mut refusal = JogError::SingularRoute;
    for share in LIFT_SHARES {
        let [rise, fall] = headroom.map(|room| share * room);
        let top = start.shifted(&start.pose(0.0).axis, rise);
        let way: Option<Vec<_>> = [Some(top)].into_iter().chain(top.towards(&down.at(fall))).collect();
        match way.filter(|way| way.iter().all(|platform| platform.margin() >= floor)) {
            Some(way) if way.iter().all(is_clear) => return Ok([rise, fall]),
            Some(_) => refusal = JogError::NoClearance,
            None => {}
        }
    }
    Err(refusal)
}
