//! Moves to blocks.

use dmac_geometry::{AxisMotion, Curve, Pose, Shape, Vec3};
use dmac_kinematics::Angles;
use dmac_protocol::{Feed, Frame, JointMove, Move};

use super::axes::{Marks, UNKNOWN_START, Words};
use super::pieces::{Piece, fitted, plain_arc};
use super::printer::{Block, Pace};
use super::runs::{BLEND_SHARE, Run, differing, straight};
use super::turning::{Divider, TurningBlock, between};
use super::{Post, Splines, spline};
use crate::Note;
use crate::format::UNWRITABLE;
use crate::tool_state::{ToolState, curve_of};

/// How far rounding its ends and its centre can move an arc, in last digits.
const ROUNDING_DIGITS: f64 = 1.5;
/// The share of the tolerance by which an arc may miss its plane, as it does on a table at rounded angles.
const PLANE_SHARE: f64 = 0.1;
const MOST_WRAPPED_DEGREES: f64 = 179.0;

/// Gives the axes along which a track strays from its start.
fn extent(start: &Vec3, shape: &Shape) -> Marks {
    differing(match shape {
        Shape::Arc(arc) => {
            (arc.to - start).abs()
                + Vec3::from_fn(|axis, _| arc.normal.normalize().cross(&Vec3::ith(axis, 1.0)).norm())
        }
        Shape::Nurbs(nurbs) => nurbs.points.iter().map(|point| (point - start).abs()).sum(),
        _ => Vec3::repeat(1.0),
    })
}

impl Post {
    pub(super) fn write_move(&mut self, step: &Move, note: &Note, start: &ToolState) -> Result<(), String> {
        let pace = match step.feed {
            Feed::Rapid => Pace::Rapid,
            Feed::PerMinute(feed) => Pace::PerMinute(feed),
            _ => return Err(UNWRITABLE.into()),
        };
        let axes = match &step.axis {
            AxisMotion::Keep => &[][..],
            AxisMotion::To(axis) => std::slice::from_ref(axis),
            AxisMotion::Curve(axes) => axes,
            _ => return Err(UNWRITABLE.into()),
        };
        let kinematics = &self.machine.kinematics;
        match self.planner.as_ref().map(|planner| kinematics.angles(&planner.joints())) {
            Some(planned) if axes.iter().any(|axis| (axis.normalize() - start.pose.axis).norm() > 1e-12) => {
                let curve = curve_of(&start.pose, step.shape.clone(), step.axis.clone())?;
                let steps = self.divider().along_axis(&curve, self.angles, planned)?;
                return self.write_steps(&steps, &step.shape, pace, start);
            }
            Some(_) => {}
            None => {
                for &axis in axes {
                    let joints = kinematics.inverse(&Pose { axis, ..start.pose }, 0.0, &self.machine.home());
                    joints.map_err(|error| error.to_string())?;
                }
            }
        }
        // A point on the work holds only at these angles. A return home on no slide is one of the table.
        let angles = self.unstated_angles().filter(|_| match note.reference {
            Some((_, named)) => named == [false; 3],
            None => self.axes.reach_the_work() || !axes.is_empty(),
        });
        let exact = kinematics.slides_at(self.angles, start.length);
        if let Shape::Line { to } = step.shape {
            let block = straight(self.on_slides(&to), angles, pace);
            return self.write_line(block, differing(exact * (to - start.pose.tip)), note);
        }
        let varies = extent(&start.on_slides(self.angles, kinematics), &step.shape.clone().placed(&exact));
        let shape = step
            .shape
            .clone()
            .placed(&kinematics.slides_at(self.printer.rounded_angles(self.angles), start.length));
        self.write_curve(self.on_slides(&start.pose.tip), shape, varies, angles, pace)
    }

    pub(super) fn write_joint_move(
        &mut self,
        step: &JointMove,
        note: &Note,
        start: &ToolState,
    ) -> Result<(), String> {
        self.catch_up(step.from, start)?;
        let (from, pace) =
            (start.start_of(step, &self.machine.kinematics), step.seconds.map_or(Pace::Rapid, Pace::Seconds));
        let angles = if step.from == step.to { self.unstated_angles() } else { Some(step.to) };
        // A joint that takes the shortest way would not make such a turn for an absolute word.
        let wraps = (0..2).any(|joint| {
            self.machine.gcode.shortest_way[joint]
                && (step.to[joint] - step.from[joint]).abs() > MOST_WRAPPED_DEGREES
        });
        if let (Frame::Slides, Shape::Line { to }) = (step.frame, &step.shape) {
            let (block, moves) = (straight(*to, angles, pace), differing(to - from.tip));
            self.angles = step.to;
            if wraps && note.reference.is_none() && self.axes.fresh() == [false; 3] {
                self.write_block(&block, Words::Steps(moves), self.path_mode);
                return Ok(());
            }
            return self.write_line(block, moves, note);
        }
        let track = curve_of(&from, step.shape.clone(), AxisMotion::Keep)?;
        if step.frame == Frame::Table && step.from == step.to && !track.is_translation() {
            let feed =
                step.seconds.map_or(Feed::Rapid, |seconds| Feed::PerMinute(60.0 * track.length() / seconds));
            return self.write_move(
                &Move { shape: step.shape.clone(), axis: AxisMotion::Keep, feed },
                note,
                start,
            );
        }
        if let (Frame::Slides, Shape::Arc(arc), Some(seconds)) = (step.frame, &step.shape, step.seconds)
            && !wraps
            && let Some(pieces) = plain_arc(arc, &track, PLANE_SHARE * self.tolerance())
        {
            let count = pieces.len() as f64;
            let blocks = pieces.iter().zip(1..).map(|(&Piece { to, bend }, number)| Block {
                to,
                angles: angles.map(|to| between(step.from, to, f64::from(number) / count)),
                bend,
                pace: Pace::Seconds(seconds / count),
            });
            let run = Run {
                start: from.tip,
                varies: extent(&from.tip, &step.shape),
                blocks: blocks.collect(),
                is_fitted: false,
            };
            self.angles = step.to;
            return self.write_run(&run, None);
        }
        let steps = self.divider().along_angles(step, &track)?;
        self.write_steps(&steps, &step.shape, pace, start)
    }

    /// Turns the table to `to`. On the pole, the planner may have left it a little short of where the steps did.
    fn catch_up(&mut self, to: Angles, start: &ToolState) -> Result<(), String> {
        if (0..2).all(|joint| (to[joint] - self.angles[joint]).abs() <= self.printer.resolution()) {
            return Ok(());
        }
        let kinematics = &self.machine.kinematics;
        let [tilt, turn] =
            [kinematics.tilt_angle(), 1 - kinematics.tilt_angle()].map(|it| (to[it] - self.angles[it]).abs());
        if tilt.max(kinematics.from_pole(to).abs().min(turn)) > self.machine.angular_tolerance {
            return Err(
                "the table is not at the angles at which this move begins; set the tool upright before it"
                    .into(),
            );
        }
        let shape = Shape::Line { to: start.pose.tip };
        let turn = JointMove { shape, frame: Frame::Table, from: self.angles, to, seconds: None };
        let steps = self
            .divider()
            .along_angles(&turn, &curve_of(&start.pose, turn.shape.clone(), AxisMotion::Keep)?)?;
        self.write_steps(&steps, &turn.shape, Pace::PerMinute(f64::INFINITY), start)
    }

    /// Writes a track in the frame of the slides, with the table at rest.
    fn write_curve(
        &mut self,
        start: Vec3,
        shape: Shape,
        varies: Marks,
        angles: Option<Angles>,
        pace: Pace,
    ) -> Result<(), String> {
        let curve = curve_of(&Pose::upright(start), shape.clone(), AxisMotion::Keep)?;
        let (pieces, may_bend) = match (&shape, pace) {
            (_, Pace::Rapid) => (None, false),
            (Shape::Arc(arc), _) => (plain_arc(arc, &curve, PLANE_SHARE * self.tolerance()), true),
            (Shape::Nurbs(nurbs), Pace::PerMinute(feed)) if self.splines == Splines::Nurbs => {
                self.begin_run(start, varies, angles, pace)?;
                let round = |point: &Vec3| self.printer.rounded_point(point);
                if let Words::Work(named) = self.axes.for_run(varies)
                    && let Some(mut nurbs) = spline::writable(nurbs, round, self.fitting_tolerance())
                {
                    nurbs.points[0] = self.printer.tip();
                    self.printer.use_path_mode(self.path_mode);
                    self.printer.nurbs(&nurbs, named, feed);
                    return Ok(());
                }
                return self.write_run(&self.run_of(&curve, None, false, varies, pace), None);
            }
            _ => (None, true),
        };
        self.write_run(
            &self.run_of(&curve, pieces, may_bend && self.splines == Splines::Arcs, varies, pace),
            angles,
        )
    }

    fn run_of(
        &self,
        curve: &Curve,
        exact: Option<Vec<Piece>>,
        with_arcs: bool,
        varies: Marks,
        pace: Pace,
    ) -> Run {
        let is_fitted = exact.is_none();
        let pieces = exact.unwrap_or_else(|| fitted(curve, self.fitting_tolerance(), with_arcs));
        let blocks =
            pieces.iter().map(|&Piece { to, bend }| Block { to, angles: None, bend, pace }).collect();
        Run { start: curve.pose(0, 0.0).tip, varies, blocks, is_fitted }
    }

    /// Writes a move that turns the table.
    fn write_steps(
        &mut self,
        steps: &[TurningBlock],
        shape: &Shape,
        pace: Pace,
        start: &ToolState,
    ) -> Result<(), String> {
        if !self.axes.are_all_given() {
            return Err(UNKNOWN_START.into());
        }
        let (from, first_angles) = (self.on_slides(&start.pose.tip), self.angles);
        let (mut last, mut blocks) = (straight(from, Some(first_angles), pace), Vec::new());
        let mut whole_seconds = 0.0;
        for step in steps {
            self.angles = step.angles;
            let mut block = straight(self.on_slides(&step.tip), Some(step.angles), pace);
            self.check_travel(&block, start.length)?;
            let least = self.least_seconds(&last, &block);
            let seconds = match pace {
                Pace::Rapid => least,
                Pace::PerMinute(feed) => least.max(60.0 * step.length / feed),
                Pace::Seconds(seconds) => seconds * step.share,
            };
            // A Fanuc's rapid need not be straight.
            if pace != Pace::Rapid || self.printer.is_fanuc() && steps.len() > 1 {
                block.pace = Pace::Seconds(seconds);
            }
            (last, whole_seconds) = (block, whole_seconds + seconds);
            blocks.push(block);
        }
        if matches!(shape, Shape::Line { .. }) && self.axes.fresh() != [false; 3] {
            // The points on the way would be those from this machine's start.
            let pace = if pace == Pace::Rapid { pace } else { Pace::Seconds(whole_seconds) };
            return self.write_line(Block { pace, ..last }, [true; 3], &Note::default());
        }
        let angles = self.unstated_angles().and(Some(first_angles));
        let run = Run { start: from, varies: [true; 3], blocks, is_fitted: true };
        self.write_run(&run, angles)
    }

    /// Gives where a point on the work is with the table at the angles as they are written, so that their rounding does
    /// not move the tip.
    pub(super) fn on_slides(&self, tip: &Vec3) -> Vec3 {
        self.machine.kinematics.on_slides(
            tip,
            self.printer.rounded_angles(self.angles),
            self.printer.tool_length(),
        )
    }

    fn fitting_tolerance(&self) -> f64 {
        (1.0 - BLEND_SHARE) * self.tolerance() - ROUNDING_DIGITS * self.printer.resolution()
    }

    fn divider(&self) -> Divider<'_> {
        let (kinematics, angular_tolerance) = (&self.machine.kinematics, self.machine.angular_tolerance);
        Divider {
            kinematics,
            tool_length: self.printer.tool_length(),
            tolerance: self.fitting_tolerance(),
            angular_tolerance,
        }
    }

    /// Gives the time that the joints' top speeds need, so that a block in which the tip stands still has one.
    fn least_seconds(&self, from: &Block, to: &Block) -> f64 {
        let changes = joints_of(from, 0.0).into_iter().zip(joints_of(to, 0.0)).map(|(a, b)| (a - b).abs());
        changes
            .zip(&self.machine.joints)
            .map(|(change, joint)| change / joint.max_velocity)
            .fold(0.0, f64::max)
    }

    fn check_travel(&self, block: &Block, tool_length: f64) -> Result<(), String> {
        for (position, joint) in joints_of(block, tool_length).into_iter().zip(&self.machine.joints) {
            if (position - position.clamp(joint.min, joint.max)).abs() > self.tolerance() {
                return Err(format!(
                    "the blocks would take joint {} to {position:.3}, outside its travel; \
                     end a move where the tool passes upright",
                    joint.name
                ));
            }
        }
        Ok(())
    }
}

fn joints_of(block: &Block, tool_length: f64) -> [f64; 5] {
    let [first, second] = block.angles.unwrap_or_default();
    [block.to.x, block.to.y, block.to.z + tool_length, first, second]
}
