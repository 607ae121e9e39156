//! The way from where the machine stands into the middle of a job.
//!
//! The tool slides along its own axis until a plane parts it from every point of the job: the level of the
//! job's top, or for a leaning tool the plane square with it. Going straight up keeps it beyond that plane.
//! It crosses and turns above the top, and goes in by the same steps backwards. A tool that leans by over
//! 90 degrees, at either end, goes round instead. If the job names the table's angles, the table is
//! turned to them with Z at the top of its travel.

use dmac_config::Machine;
use dmac_geometry::{AxisMotion, MAX_GAP_MM, Pose, Shape, Vec3};
use dmac_kinematics::Angles;
use dmac_protocol::{Action, Command, Coolant, Feed, Frame, JointMove, Move, PathMode, Spindle};

use super::rehearsal::FEED_BEFORE_ANY;
use super::swing::{beyond, swing};
use super::{Clearance, Rehearsal};
use crate::Context;
use crate::reach::{furthest, is_within_travel, way_to_the_top};
use crate::tool_state::{ToolState, is_tilted};

/// The distance that is kept from a furthest point of the job that may be in a cut.
const CUT_CLEARANCE_MM: f64 = 10.0;

/// The two corners between a pose and a height.
#[derive(Clone, Copy)]
struct WayOut {
    /// The pose drawn back along the tool axis.
    withdrawn: Pose,
    /// The pose straight up from `withdrawn`.
    high: Pose,
}

impl WayOut {
    fn new(pose: &Pose, extent: f64, height: f64) -> Self {
        let aside = extent + CUT_CLEARANCE_MM - pose.axis.dot(&pose.tip);
        let withdrawn = pose.raised(rise_to(pose, height).min(if is_upright(pose) {
            f64::INFINITY
        } else {
            aside.max(0.0)
        }));
        Self { withdrawn, high: lifted(&withdrawn, height) }
    }

    /// Makes the way out to the job's top, or as near it as the joints go, but no lower than `least`.
    fn within_travel(machine: &Machine, tool: &ToolState, extent: f64, [least, top]: [f64; 2]) -> Self {
        let fits = |height| {
            let Self { withdrawn, high } = Self::new(&tool.pose, extent, height);
            [withdrawn, high].iter().all(|pose| is_within_travel(machine, pose, tool.length))
        };
        Self::new(&tool.pose, extent, furthest(least, top, fits))
    }
}

fn is_upright(pose: &Pose) -> bool {
    pose.axis.xy().norm() < 1e-9
}

/// Gives how far along its axis a tool must go for its tip to be at `height` or above.
fn rise_to(pose: &Pose, height: f64) -> f64 {
    (height - pose.tip.z).max(0.0) / pose.axis.z.max(1e-12)
}

fn lifted(pose: &Pose, height: f64) -> Pose {
    Pose { tip: Vec3::new(pose.tip.x, pose.tip.y, pose.tip.z.max(height)), ..*pose }
}

struct Route<'a> {
    machine: &'a Machine,
    tool: ToolState,
    commands: Vec<Command>,
    way_out: usize,
}

impl Route<'_> {
    fn push(&mut self, command: Command) -> Result<(), String> {
        self.tool.follow(&command, &self.machine.kinematics)?;
        self.commands.push(command);
        Ok(())
    }

    fn act(&mut self, action: Action) -> Result<(), String> {
        self.push(Command::Act(action))
    }

    fn go(&mut self, to: Pose, feed: Feed) -> Result<(), String> {
        let turns = (to.axis - self.tool.pose.axis).norm() > 1e-12;
        if !turns && (to.tip - self.tool.pose.tip).norm() < 1e-9 {
            return Ok(());
        }
        let axis = if turns { AxisMotion::To(to.axis) } else { AxisMotion::Keep };
        self.push(Command::Move(Move { shape: Shape::Line { to: to.tip }, axis, feed }))
    }

    /// Takes the tip to a place in the frame of the slides, and the table to `angles`.
    fn slide(&mut self, to: Vec3, angles: Angles, feed: Option<f64>) -> Result<(), String> {
        let from = self.tool.angles.unwrap_or(angles);
        let length = (to - self.tool.on_slides(from, &self.machine.kinematics)).norm();
        if length < 1e-9 && from == angles {
            return Ok(());
        }
        let (shape, seconds) = (Shape::Line { to }, feed.map(|feed| 60.0 * length / feed));
        self.push(Command::JointMove(JointMove { shape, frame: Frame::Slides, from, to: angles, seconds }))
    }
}

/// Gives the way in, and how many of its commands take the tool clear of the work.
pub(crate) fn approach(
    machine: &Machine,
    context: &Context,
    job: &Rehearsal,
    clearance: &Clearance,
) -> Result<(Vec<Command>, usize), String> {
    let here = context.tool_state();
    // Between an M6 and its G43, the tool may be longer than the length in force.
    let listed = |number| context.setup.length_of(machine, number).unwrap_or(0.0);
    let next_length = job.tool.length.max(listed(job.tool_number.unwrap_or(context.tool)));
    let longest = here.length.max(listed(context.tool)).max(next_length);
    let approach =
        Approach { machine, context, job, clearance, overhang: next_length - job.tool.length, longest };

    let angles = job.tool.angles.filter(|_| clearance.names_angles);
    let mut route =
        Route { machine, tool: here, commands: vec![Command::PathMode(PathMode::ExactStop)], way_out: 0 };
    match angles {
        Some(angles) => approach.go_by_the_top(angles, &mut route)?,
        None if here.pose.axis.z.min(job.tool.pose.axis.z) < -1e-6 => approach.go_round(&mut route)?,
        None => approach.go_over(&mut route)?,
    }
    start_cutting(job, &mut route)?;
    let feed = job.feed.unwrap_or(FEED_BEFORE_ANY);
    match angles {
        Some(angles) => route.slide(job.tool.on_slides(angles, &machine.kinematics), angles, Some(feed))?,
        None => route.go(job.tool.pose, Feed::PerMinute(feed))?,
    }
    route.push(Command::PathMode(job.path_mode))?;
    Ok((route.commands, route.way_out))
}

struct Approach<'a> {
    machine: &'a Machine,
    context: &'a Context,
    job: &'a Rehearsal,
    clearance: &'a Clearance,
    /// How far the tool that arrives reaches past the length in force.
    overhang: f64,
    /// The longest tool that is in the spindle on the way.
    longest: f64,
}

impl Approach<'_> {
    fn go_over(&self, route: &mut Route) -> Result<(), String> {
        let Self { machine, job, clearance, .. } = *self;
        let arrival = job.tool;
        let heights = [clearance.programmed, self.crossing_height() + self.overhang];
        let way_in = WayOut::within_travel(machine, &arrival, clearance.extents[1], heights);
        if !job.after_rapid
            && way_in.high.tip.z.min(clearance.bounds.max.z) <= arrival.pose.tip.z + MAX_GAP_MM
        {
            return Err("the job never rises above that place, so no height is known to be safe; \
                        add a rapid to a safe height, or run the job from its start"
                .into());
        }
        self.retract(route)?;
        equip(self.context, job, route)?;

        // The operator may have gone higher than the job for a reason.
        let level = lifted(&way_in.high, route.tool.pose.tip.z);
        route.go(
            if is_within_travel(machine, &level, arrival.length) { level } else { way_in.high },
            Feed::Rapid,
        )?;
        route.go(way_in.withdrawn, Feed::Rapid)?;
        let rise = rise_to(&arrival.pose, clearance.programmed);
        let is_air = clearance.highest_rapid + MAX_GAP_MM >= clearance.programmed
            && (job.after_rapid || rise > MAX_GAP_MM);
        if is_air && rise < (way_in.withdrawn.tip - arrival.pose.tip).norm() {
            route.go(arrival.pose.raised(rise), Feed::Rapid)?;
        }
        Ok(())
    }

    /// Gives the crossing height: the job's top, unless that is in a cut. A leaning tool's flank hangs below its tip.
    fn crossing_height(&self) -> f64 {
        let (top, cut) = (self.clearance.bounds.max.z, self.clearance.highest_cut);
        let stays_upright = is_upright(&self.context.pose) && is_upright(&self.job.tool.pose);
        if stays_upright && top > cut + MAX_GAP_MM { top } else { top.max(cut + CUT_CLEARANCE_MM) }
    }

    fn retract(&self, route: &mut Route) -> Result<(), String> {
        let extra = self.longest - route.tool.length;
        let longer = ToolState { pose: route.tool.pose.raised(-extra), length: self.longest, angles: None };
        let least = self.clearance.programmed - (self.longest - self.job.tool.length);
        let way = WayOut::within_travel(
            self.machine,
            &longer,
            self.clearance.extents[0],
            [least, self.crossing_height()],
        );
        route.go(way.withdrawn.raised(extra), Feed::Rapid)?;
        route.go(way.high.raised(extra), Feed::Rapid)
    }

    fn go_by_the_top(&self, angles: Angles, route: &mut Route) -> Result<(), String> {
        let Self { machine, context, job, clearance, .. } = *self;
        let [withdrawn, top] = way_to_the_top(machine, &route.tool, context.angles);
        route.slide(withdrawn, context.angles, None)?;
        route.slide(top, context.angles, None)?;
        equip(context, job, route)?;
        let (arrival, [withdrawn, top]) =
            (job.tool.on_slides(angles, &machine.kinematics), way_to_the_top(machine, &job.tool, angles));
        route.slide(top, angles, None)?;
        if is_tilted(machine.kinematics.spindle_axis(angles)) {
            return route.slide(withdrawn, angles, None);
        }
        // The job's highest point may be in a cut, and the work may be higher at these angles.
        let level = clearance.highest_on_slides.max(arrival.z) + CUT_CLEARANCE_MM + self.overhang;
        route.slide(Vec3::new(top.x, top.y, level.min(top.z)), angles, None)
    }

    fn go_round(&self, route: &mut Route) -> Result<(), String> {
        let (bounds, margin) = (self.clearance.bounds, CUT_CLEARANCE_MM + self.overhang);
        route.go(
            beyond(&route.tool.pose, bounds, CUT_CLEARANCE_MM + self.longest - route.tool.length),
            Feed::Rapid,
        )?;
        equip(self.context, self.job, route)?;
        let ends = [route.tool.pose, beyond(&self.job.tool.pose, bounds, margin)];
        route.push(Command::PathMode(PathMode::Blend))?;
        swing(self.machine, ends, bounds, margin)?
            .into_iter()
            .try_for_each(|pose| route.go(pose, Feed::Rapid))
    }
}

/// Sets the job's tool, length and outputs, with the tool clear of the work and the spindle still.
fn equip(context: &Context, job: &Rehearsal, route: &mut Route) -> Result<(), String> {
    route.way_out = route.commands.len();
    if let Some(number) = job.tool_number.filter(|&number| number != context.tool || context.tool_is_unknown)
    {
        route.act(Action::ToolChange(number))?;
    }
    if job.tool.length != route.tool.length {
        route.push(Command::ToolLength(job.tool.length))?;
    }
    job.outputs.iter().try_for_each(|(&index, &on)| route.act(Action::Output { index, on }))?;
    job.analogue
        .iter()
        .try_for_each(|(&index, &value)| route.act(Action::AnalogueOutput { index, value }))?;
    job.waits.values().try_for_each(|&(_, wait)| route.act(wait))?;
    if !job.lapsed.is_empty() {
        route.act(Action::Pause { optional: false })?;
    }
    job.deferred
        .iter()
        .filter(|command| !is_dwell(command))
        .try_for_each(|command| route.push(command.clone()))
}

/// Starts spindle and coolant. A dwell before the first move is there for the spindle to come up to speed.
fn start_cutting(job: &Rehearsal, route: &mut Route) -> Result<(), String> {
    if job.spindle != Spindle::Off {
        route.act(Action::Spindle(job.spindle))?;
    }
    if job.coolant != Coolant::default() {
        route.act(Action::Coolant(job.coolant))?;
    }
    job.deferred
        .iter()
        .filter(|command| is_dwell(command))
        .try_for_each(|command| route.push(command.clone()))
}

fn is_dwell(command: &Command) -> bool {
    matches!(command, Command::Dwell { .. })
}
