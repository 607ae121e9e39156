use dmac_geometry::{
    AxisMotion, Curve, MAX_COORDINATE_MM, MAX_GAP_DEGREES, Pose, Shape, Vec3, angle_between,
};
use dmac_kinematics::{Angles, Kinematics};
use dmac_protocol::{Action, Command, Feed, Figure, Frame, JointMove, Move, PathMode, Spindle};

/// Where a job's commands have left the tool.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ToolState {
    pub(crate) pose: Pose,
    pub(crate) length: f64,
    /// The table's angles, or `None` once a tool axis has turned it, since the planner chooses how.
    pub(crate) angles: Option<Angles>,
}

impl Default for ToolState {
    fn default() -> Self {
        Self { pose: Pose::upright(Vec3::zeros()), length: 0.0, angles: None }
    }
}

impl ToolState {
    /// Checks a command's numbers and geometry, and steps past it.
    pub(crate) fn follow(&mut self, command: &Command, kinematics: &Kinematics) -> Result<(), String> {
        match *command {
            Command::Move(ref step) | Command::Probe(ref step) | Command::ProbeAway(ref step) => {
                self.follow_move(step)
            }
            Command::JointMove(ref step) => self.follow_joint_move(step, kinematics),
            Command::Tap(tap) => {
                positive("the pitch", tap.pitch)?;
                tap.peck.map_or(Ok(()), |peck| positive("the peck", peck))?;
                not_negative("the dwell", tap.dwell_seconds)
            }
            Command::Dwell { seconds } => not_negative("the dwell", seconds),
            Command::PathMode(PathMode::BlendWithin(tolerance)) => positive("the tolerance", tolerance),
            Command::Act(Action::Spindle(Spindle::Clockwise { rpm } | Spindle::CounterClockwise { rpm })) => {
                not_negative("the spindle speed", rpm)
            }
            Command::Act(Action::AwaitInput { timeout_seconds, .. }) => {
                positive("the time-out", timeout_seconds)
            }
            Command::ToolLength(length) if length.abs() <= MAX_COORDINATE_MM => {
                (self.pose, self.length) = (self.pose.raised(self.length - length), length);
                Ok(())
            }
            Command::ToolLength(length) => Err(format!("the tool length is {length:e}; correct it")),
            _ => Ok(()),
        }
    }

    fn follow_move(&mut self, step: &Move) -> Result<(), String> {
        if let Feed::PerMinute(feed) = step.feed {
            positive("the feed", feed)?;
        }
        if step.axis != AxisMotion::Keep {
            self.angles = None;
        }
        self.pose = end_of(&self.pose, &step.shape, &step.axis)?;
        Ok(())
    }

    fn follow_joint_move(&mut self, step: &JointMove, kinematics: &Kinematics) -> Result<(), String> {
        step.seconds.map_or(Ok(()), |seconds| positive("the move's time", seconds))?;
        let end = end_of(&self.start_of(step, kinematics), &step.shape, &AxisMotion::Keep)?.tip;
        let back = kinematics.slides_at(step.to, self.length).inverse();
        let tip = match step.frame {
            Frame::Table => end,
            Frame::Slides => back.transform_point(&end.into()).coords,
        };
        (self.pose, self.angles) =
            (Pose { tip, axis: back * kinematics.spindle_axis(step.to) }, Some(step.to));
        Ok(())
    }

    /// Gives where the move's track begins, in its own frame.
    pub(crate) fn start_of(&self, step: &JointMove, kinematics: &Kinematics) -> Pose {
        match step.frame {
            Frame::Table => self.pose,
            Frame::Slides => Pose::upright(self.on_slides(step.from, kinematics)),
        }
    }

    /// Gives the tip in the frame of the slides, with the rotary joints at `angles`.
    pub(crate) fn on_slides(&self, angles: Angles, kinematics: &Kinematics) -> Vec3 {
        kinematics.on_slides(&self.pose.tip, angles, self.length)
    }
}

pub(crate) fn curve_of(start: &Pose, shape: Shape, axis: AxisMotion) -> Result<Curve, String> {
    Curve::new(start, shape, axis).map_err(|error| error.to_string())
}

/// Makes a straight move that keeps the tool axis.
pub(crate) fn line_to(to: Vec3, feed: Feed) -> Move {
    Move { shape: Shape::Line { to }, axis: AxisMotion::Keep, feed }
}

pub(crate) fn is_tilted(axis: Vec3) -> bool {
    axis != Vec3::z() && angle_between(&axis, &Vec3::z()) > MAX_GAP_DEGREES
}

fn end_of(start: &Pose, shape: &Shape, axis: &AxisMotion) -> Result<Pose, String> {
    // Nearly every block of a long job.
    if let (Shape::Line { to }, AxisMotion::Keep) = (shape, axis)
        && to.iter().all(|x| x.abs() <= MAX_COORDINATE_MM)
    {
        return Ok(Pose { tip: *to, ..*start });
    }
    let end = curve_of(start, shape.clone(), axis.clone())?.end();
    Ok(match shape {
        // Exactly, so that an axis that the next block leaves out does not creep.
        Shape::Arc(arc) => Pose { tip: arc.to, ..end },
        _ => end,
    })
}

pub(crate) fn positive(what: &str, value: f64) -> Result<(), String> {
    if value > 0.0 && value.is_finite() {
        Ok(())
    } else {
        Err(format!("{what} is {}; give a number above zero", Figure(value)))
    }
}

fn not_negative(what: &str, value: f64) -> Result<(), String> {
    if value >= 0.0 && value.is_finite() {
        Ok(())
    } else {
        Err(format!("{what} is {}; give zero or more", Figure(value)))
    }
}
