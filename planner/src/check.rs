//! Admits an entry only if the machine can carry all of it out.

mod tips;
mod vet;

use dmac_config::{Length, LengthUnit, Machine, Tapping};
use dmac_geometry::{AxisMotion, Curve, CurveError, MAX_COORDINATE_MM, Pose, Shape, Vec3};
use dmac_kinematics::{FirmnessRule, Joints, Unreachable};
use dmac_protocol::{
    Action, Command, Entry, Feed, Figure, Frame, JointMove, Move, PathMode, Source, Spindle, Tap,
};

use crate::JointVector;
use crate::circle::steady_feed;
use crate::limits::{Limits, pose_at};
use crate::sample::{Line, POLE_SHARE, Parabola, Stops, Stroke, Terms, Walk};
use crate::tap::{self, Untappable};
use crate::track::Event;
use crate::turning::Turning;

/// The least tolerance, below which the rounding of positions would count.
const LEAST_TOLERANCE_MM: f64 = 1e-4;
const LEAST_FEED_PER_MINUTE: f64 = 1e-3;
const LONGEST_DWELL_SECONDS: f64 = 1e6;
const LONGEST_TOOL_MM: f64 = 1e4;
/// A joint that leans towards the pole turns by up to this many degrees for each that the tool axis tilts.
const TILT_PER_LEAN: f64 = 2.5;
/// How much further a move that has left the travel is followed, to say how far it goes.
const MOST_PARABOLAS_OUTSIDE: usize = 10_000;

/// Why an entry was not admitted. The message gives the cause and the remedy.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub source: Source,
    cause: Cause,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Curve(#[from] CurveError),
    #[error(transparent)]
    Unreachable(#[from] Unreachable),
    #[error(transparent)]
    Untappable(#[from] Untappable),
    #[error(
        "this move takes joint {joint} to {position:.digits$}, outside its travel of {min} to {max}; {remedy}"
    )]
    Travel { joint: String, position: Length, digits: usize, min: Length, max: Length, remedy: &'static str },
    #[error(
        "this move nears a singular pose, where the legs cannot hold the platform still; \
         tilt the tool less or place the work nearer the middle"
    )]
    Singular,
    #[error("the feed is {0} mm/min; give a finite feed of at least {LEAST_FEED_PER_MINUTE}")]
    Feed(Figure),
    #[error("the move is to take {0} s; give a time above 0 and up to {LONGEST_DWELL_SECONDS}")]
    Duration(Figure),
    #[error(
        "the move names the angle of a joint that this machine lacks; give a tool axis, or choose another machine"
    )]
    NoSuchAngle,
    #[error(
        "a move that names its angles cannot follow a NURBS; give it a line or an arc, or give a tool axis"
    )]
    AnglesAlongNurbs,
    #[error("the angle is {0}; give a finite one")]
    Angle(Figure),
    #[error(
        "the move begins with joint {joint} at {expected:.3}, but it stands at {actual:.3}; \
         add a move that turns it there"
    )]
    AngleGap { joint: String, expected: Figure, actual: f64 },
    #[error("the dwell is {0} s; give a time from 0 to {LONGEST_DWELL_SECONDS}")]
    Dwell(Figure),
    #[error("the blending tolerance is {0} mm; give a finite one of 0 or more")]
    Tolerance(Figure),
    #[error("the tool length is {0} mm; give one of at most {LONGEST_TOOL_MM} either way")]
    ToolLength(Figure),
    #[error("the spindle speed is {0} rpm; give a finite speed of 0 or more")]
    SpindleSpeed(Figure),
    #[error("the spindle speed is {asked} rpm and this spindle reaches {most}; lower it")]
    SpindleTooFast { asked: Figure, most: f64 },
    #[error("this spindle cannot turn counter-clockwise; remove that from the job, or wire its reverse")]
    SpindleReversed,
    #[error("this spindle cannot be oriented; remove that from the job, or give [spindle] a `mark_angle`")]
    SpindleUnoriented,
    #[error("the spindle's angle is {0}; give 0 to 360 degrees")]
    SpindleAngle(Figure),
    #[error("the machine has no {0} number {1}; name it under [io] in the machine file")]
    NoSignal(&'static str, u8),
    #[error("the time-out is {0} s; give a finite one of 0 or more")]
    Timeout(Figure),
    #[error("the planner does not know this kind of entry; use the same version of dmac on both sides")]
    Unknown,
}

impl Refusal {
    /// Whether a joint would leave its travel, which other angles for the same tool axis might avoid.
    pub fn is_overtravel(&self) -> bool {
        matches!(self.cause, Cause::Travel { .. })
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.cause.fmt(formatter)
    }
}

impl std::error::Error for Refusal {}

/// An entry that the [`Planner`](crate::Planner) will take, if it comes in the order in which it was checked.
#[derive(Debug)]
pub struct Checked(pub(crate) Work);

#[derive(Debug)]
pub(crate) enum Work {
    Stroke(Box<Stroke>),
    Line(Line),
    Event(Event, Source),
    /// A change of mode, which the strokes after it carry.
    Nothing,
}

/// Follows a job entry by entry, without moving anything.
#[derive(Clone, Debug)]
pub struct Checker {
    limits: Limits,
    names: Vec<String>,
    units: LengthUnit,
    machine_tolerance: f64,
    spindle: dmac_config::Spindle,
    /// What the spindle does, or `None` until that is known.
    turning: Option<Spindle>,
    inputs: usize,
    outputs: usize,
    firmness: FirmnessRule,
    mode: PathMode,
    joints: JointVector,
    pose: Pose,
    tool_length: f64,
}

impl Checker {
    /// Starts from the machine's home, or from where a plan has led.
    pub fn new(machine: &Machine, joints: &Joints, tool_length: f64) -> Self {
        Self {
            limits: Limits::new(machine),
            names: machine.joints.iter().map(|joint| joint.name.clone()).collect(),
            units: machine.units,
            machine_tolerance: machine.tolerance,
            spindle: machine.spindle,
            turning: None,
            inputs: machine.io.inputs.len(),
            outputs: machine.io.outputs.len(),
            firmness: FirmnessRule::new(&machine.kinematics, &machine.home_pose),
            mode: PathMode::default(),
            joints: (*joints).into(),
            pose: pose_at(machine, joints, tool_length),
            tool_length,
        }
    }

    /// Says what the spindle does now. Until this or an entry does, a tap is not checked against its speed.
    pub fn set_spindle(&mut self, spindle: Spindle) {
        self.turning = Some(spindle);
    }

    /// Where the entries so far leave the tool.
    pub fn pose(&self) -> Pose {
        self.pose
    }

    /// Where the entries so far leave the joints.
    pub fn joints(&self) -> Joints {
        self.joints.into()
    }

    /// Goes on from `joints`, where a probing move has ended early.
    pub fn stop_at(&mut self, machine: &Machine, joints: &Joints) {
        (self.joints, self.pose) = ((*joints).into(), pose_at(machine, joints, self.tool_length));
    }

    /// Admits or refuses the job's next entry. A refused entry changes nothing.
    pub fn check(&mut self, entry: Entry) -> Result<Checked, Refusal> {
        let source = entry.source;
        if let Command::Move(step @ Move { shape: Shape::Line { .. }, .. }) = &entry.command
            && let Some((ends, feed)) = self.pass_plainly(step)
        {
            return Ok(Checked(Work::Line(Line { ends, terms: self.terms(feed, source) })));
        }
        self.admit(entry.command, source).map(Checked).map_err(|cause| Refusal { source, cause })
    }

    fn admit(&mut self, command: Command, source: Source) -> Result<Work, Cause> {
        let event = match command {
            Command::Move(motion) | Command::Probe(motion) | Command::ProbeAway(motion) => {
                return self.admit_move(motion, source).map(Work::Stroke);
            }
            Command::JointMove(motion) => return self.admit_joint_move(motion, source).map(Work::Stroke),
            Command::Tap(tap) => Event::Tap(self.admit_tap(tap, source)?),
            Command::PathMode(mode) => {
                if let PathMode::BlendWithin(tolerance) = mode {
                    within(tolerance, 0.0, f64::MAX, Cause::Tolerance)?;
                }
                self.mode = mode;
                return Ok(Work::Nothing);
            }
            Command::Dwell { seconds } => {
                Event::Dwell(within(seconds, 0.0, LONGEST_DWELL_SECONDS, Cause::Dwell)?)
            }
            Command::ToolLength(length) => {
                within(length, -LONGEST_TOOL_MM, LONGEST_TOOL_MM, Cause::ToolLength)?;
                self.pose = self.pose.raised(self.tool_length - length);
                self.tool_length = length;
                Event::ToolLength(length)
            }
            Command::Act(action) => {
                match action {
                    Action::Spindle(Spindle::CounterClockwise { .. }) if !self.spindle.reversible => {
                        return Err(Cause::SpindleReversed);
                    }
                    Action::Spindle(Spindle::Clockwise { rpm } | Spindle::CounterClockwise { rpm }) => {
                        within(rpm, 0.0, f64::MAX, Cause::SpindleSpeed)?;
                        if rpm > self.spindle.max_rpm {
                            return Err(Cause::SpindleTooFast {
                                asked: Figure(rpm),
                                most: self.spindle.max_rpm,
                            });
                        }
                    }
                    Action::Spindle(Spindle::Oriented { degrees }) => {
                        self.spindle.mark_angle.ok_or(Cause::SpindleUnoriented)?;
                        within(degrees, 0.0, 360.0, Cause::SpindleAngle)?;
                    }
                    Action::Output { index, .. } if usize::from(index) >= self.outputs => {
                        return Err(Cause::NoSignal("output", index));
                    }
                    Action::AwaitInput { index, .. } | Action::PollInput { index, .. }
                        if usize::from(index) >= self.inputs =>
                    {
                        return Err(Cause::NoSignal("input", index));
                    }
                    Action::AwaitInput { timeout_seconds, .. }
                    | Action::PollInput { timeout_seconds, .. } => {
                        within(timeout_seconds, 0.0, f64::MAX, Cause::Timeout)?;
                    }
                    Action::End => self.mode = PathMode::default(),
                    _ => {}
                }
                self.turning = match action {
                    Action::Spindle(spindle) => Some(spindle),
                    Action::ToolChange(_) => Some(Spindle::Off),
                    Action::End => None,
                    _ => self.turning,
                };
                Event::Act(action)
            }
            _ => return Err(Cause::Unknown),
        };
        Ok(Work::Event(event, source))
    }

    /// Walks the move just as the planner will, so that the planner meets nothing new.
    fn admit_move(&mut self, motion: Move, source: Source) -> Result<Box<Stroke>, Cause> {
        let feed = speed_of(motion.feed)?;
        let mut stroke = self.stroke(Curve::new(&self.pose, motion.shape, motion.axis)?, feed, source);
        self.joints = self.walk(&stroke)?;
        if feed.is_finite() {
            stroke.terms.feed = steady_feed(&stroke, &self.limits).map_or(feed, |steady| steady.min(feed));
        }
        self.pose = stroke.curve.end();
        Ok(stroke)
    }

    fn admit_joint_move(&mut self, motion: JointMove, source: Source) -> Result<Box<Stroke>, Cause> {
        // The angles turn evenly with the curve's parameter, which only on lines and arcs is its length.
        if matches!(motion.shape, Shape::Nurbs(_)) {
            return Err(Cause::AnglesAlongNurbs);
        }
        let kinematics = &self.limits.kinematics;
        let angles = kinematics.angles(self.joints.as_ref());
        for (index, actual) in angles.into_iter().enumerate() {
            let [expected, to] = [motion.from[index], motion.to[index]];
            within(to, -MAX_COORDINATE_MM, MAX_COORDINATE_MM, Cause::Angle)?;
            if !kinematics.is_rotary(3) || 3 + index >= self.limits.count && [expected, to] != [0.0; 2] {
                return Err(Cause::NoSuchAngle);
            }
            // Near its pole, a tool axis may have left the table this far from the angle that it stands for.
            let slack = TILT_PER_LEAN * POLE_SHARE * self.limits.angular_tolerance;
            if !(-slack..=slack).contains(&(expected - actual)) {
                return Err(Cause::AngleGap {
                    joint: self.names[3 + index].clone(),
                    expected: Figure(expected),
                    actual,
                });
            }
        }
        let start = match motion.frame {
            Frame::Table => self.pose,
            Frame::Slides => Pose::upright(self.joints.xyz() - Vec3::z() * self.tool_length),
        };
        let curve = Curve::new(&start, motion.shape.clone(), AxisMotion::Keep)?;
        let turning = Turning::new(&motion, angles, &curve);
        let feed = match motion.seconds {
            Some(seconds) => {
                turning.length / within(seconds, f64::MIN_POSITIVE, LONGEST_DWELL_SECONDS, Cause::Duration)?
            }
            None => f64::INFINITY,
        };
        let mut stroke = self.stroke(curve, feed.max(LEAST_FEED_PER_MINUTE / 60.0), source);
        (stroke.turning, stroke.terms.is_timed) = (Some(turning), feed.is_finite());
        self.joints = self.walk(&stroke)?;
        self.pose = kinematics.forward(self.joints.as_ref(), self.tool_length, &start).unwrap_or(start);
        Ok(stroke)
    }

    fn admit_tap(&self, tap: Tap, source: Source) -> Result<Tap, Cause> {
        let spindle = (&self.spindle, self.turning);
        let reach = tap::reach(&tap, &self.pose, spindle, self.machine_tolerance, &self.limits)?;
        within(tap.dwell_seconds, 0.0, LONGEST_DWELL_SECONDS, Cause::Dwell)?;
        let plunge = Shape::Line { to: self.pose.raised(-reach).tip };
        let stroke = self.stroke(Curve::new(&self.pose, plunge, AxisMotion::Keep)?, f64::INFINITY, source);
        let mut walked = self.walk(&stroke);
        if let (Err(Cause::Travel { remedy, .. }), Some(Tapping::Rigid)) = (&mut walked, self.spindle.tapping)
        {
            *remedy = "leave a rigid tap one pitch of travel beyond its bottom, for the spindle to stop in";
        }
        walked.map(|_| tap)
    }

    fn stroke(&self, curve: Curve, feed: f64, source: Source) -> Box<Stroke> {
        let terms = self.terms(feed, source);
        Box::new(Stroke { curve, turning: None, start: self.joints, tool_length: self.tool_length, terms })
    }

    fn terms(&self, feed: f64, source: Source) -> Terms {
        let tolerance = match self.mode {
            PathMode::BlendWithin(tolerance) => tolerance,
            _ => self.machine_tolerance,
        };
        let tolerance = tolerance.max(LEAST_TOLERANCE_MM);
        let spare_tolerance = self.limits.spare_tolerance(tolerance);
        let flex_tolerance = self.limits.flex.map_or(0.0, |flex| flex.reserve(tolerance - spare_tolerance));
        Terms {
            feed,
            is_timed: false,
            tolerance: tolerance - spare_tolerance - flex_tolerance,
            spare_tolerance,
            flex_tolerance,
            stops: match self.mode {
                PathMode::ExactStop => Stops::AtBothEnds,
                PathMode::ExactPath => Stops::AtCorners,
                _ => Stops::Nowhere,
            },
            source,
        }
    }

    /// Checks the travel and the firmness all along a stroke, and gives the joints at its end.
    fn walk(&self, stroke: &Stroke) -> Result<JointVector, Cause> {
        let mut walk = Walk::new(stroke);
        while let Some(parabola) =
            walk.next(stroke, &self.limits).map_err(|cause| self.steepest(stroke, cause))?
        {
            if let Some(joint) = self.limits.joint_outside(&parabola.bounds()) {
                let rest = std::iter::from_fn(|| walk.next(stroke, &self.limits).ok().flatten());
                return Err(self.overtravel(
                    stroke,
                    joint,
                    [parabola].into_iter().chain(rest.take(MOST_PARABOLAS_OUTSIDE)),
                ));
            }
            if self.firmness.margin(self.limits.kinematics.firmness(&walk.pose(), self.tool_length)) < 0.0 {
                return Err(Cause::Singular);
            }
        }
        Ok(walk.joints())
    }

    /// Restates the `first` refusal for the stroke's largest tilt, so that the user learns how much must change.
    fn steepest(&self, stroke: &Stroke, first: Unreachable) -> Unreachable {
        let eighths = |part| (0..=8).map(move |eighth| stroke.curve.pose(part, f64::from(eighth) / 8.0));
        let ease = |pose: &Pose| {
            self.limits.kinematics.nearest_on_cone(&pose.axis).unwrap_or(Vec3::z()).dot(&pose.axis)
        };
        let pose =
            (0..stroke.curve.part_count()).flat_map(eighths).min_by(|a, b| ease(a).total_cmp(&ease(b)));
        let inverse = |pose| self.limits.kinematics.inverse(&pose, self.tool_length, self.joints.as_ref());
        pose.and_then(|pose| inverse(pose).err()).unwrap_or(first)
    }

    fn overtravel(&self, stroke: &Stroke, joint: usize, parabolas: impl Iterator<Item = Parabola>) -> Cause {
        let (min, max) = (self.limits.min[joint], self.limits.max[joint]);
        let excess = |position: f64| (min - position).max(position - max);
        let positions = parabolas.flat_map(|parabola| parabola.bounds().map(|bound| bound[joint]));
        let position = positions.max_by(|a, b| excess(*a).total_cmp(&excess(*b))).unwrap_or(max);
        let remedy = match self.limits.kinematics.is_rotary(joint) {
            true if stroke.turning.is_some() => "give an angle within it",
            true if self.limits.kinematics.is_confined_to_cone() => {
                "change the tool axis, or turn it back on the way"
            }
            true => "change the tool axis, or add a rapid retract on the way, at which the joint can unwind",
            false => "change the move or place the work elsewhere",
        };
        let digits = if excess(position) < 1e-3 { 7 } else { 3 };
        let unit = (!self.limits.kinematics.is_rotary(joint)).then_some(self.units);
        let [position, min, max] = [position, min, max].map(|it| Length::new(it, unit));
        Cause::Travel { joint: self.names[joint].clone(), position, digits, min, max, remedy }
    }
}

/// The feed in millimetres per second.
fn speed_of(feed: Feed) -> Result<f64, Cause> {
    match feed {
        Feed::Rapid => Ok(f64::INFINITY),
        Feed::PerMinute(feed) => Ok(within(feed, LEAST_FEED_PER_MINUTE, f64::MAX, Cause::Feed)? / 60.0),
        _ => Err(Cause::Unknown),
    }
}

fn within(value: f64, least: f64, most: f64, cause: fn(Figure) -> Cause) -> Result<f64, Cause> {
    if (least..=most).contains(&value) { Ok(value) } else { Err(cause(Figure(value))) }
}
