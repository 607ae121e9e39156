//! Takes a move through the inverse kinematics, as a chain of parabolas in joint space.

use dmac_geometry::{Curve, Pose, Vec3, angle_between};
use dmac_kinematics::Unreachable;
use dmac_protocol::Source;

use crate::JointVector;
use crate::limits::Limits;
use crate::turning::Turning;

/// The share of each tolerance that the parabolas may use.
pub(crate) const SAMPLING_SHARE: f64 = 0.005;
/// A tool axis within this share of the angular tolerance of a table's pole is taken to be on it, so that the table need
/// not spin. Smoothing has the rest.
pub(crate) const POLE_SHARE: f64 = 0.9;
/// An axis as near as this to the cone of those that a single rotary joint can reach is taken to be on that.
const CONE_SHARE: f64 = 0.4;
/// How far a hexapod's platform may turn about the tool.
pub(crate) const TWIST_TOLERANCE_RADIANS: f64 = 5e-5;
/// Keeps a parabola's parameter in step with its length.
const MOST_BULGE: f64 = 0.005;
/// A step this short that still fails spans a jump.
const SHORTEST_STEP: f64 = 1e-11;

/// A checked move.
#[derive(Debug)]
pub(crate) struct Stroke {
    pub(crate) curve: Curve,
    pub(crate) turning: Option<Turning>,
    pub(crate) start: JointVector,
    pub(crate) tool_length: f64,
    pub(crate) terms: Terms,
}

/// A checked line on a three-axis machine. A job may hold millions, so it is small and needs no walk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    /// The slides before and after it.
    pub(crate) ends: [Vec3; 2],
    pub(crate) terms: Terms,
}

impl Line {
    pub(crate) fn parabola(&self) -> Parabola {
        let [start, end] =
            self.ends.map(|slides| JointVector::new(slides.x, slides.y, slides.z, 0.0, 0.0, 0.0));
        let tip_length = (self.ends[1] - self.ends[0]).norm();
        Parabola { start, end, bulge: JointVector::zeros(), tip_length, tilts: false, drawn_degrees: 0.0 }
    }
}

/// What holds all along a move.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    /// In millimetres per second, and infinite for a rapid.
    pub(crate) feed: f64,
    /// The feed bounds the progress of a move that names its angles, and not the tip's speed.
    pub(crate) is_timed: bool,
    /// The parts of the tolerance for sampling and smoothing, for the chords between set points, and for flexing.
    pub(crate) tolerance: f64,
    pub(crate) spare_tolerance: f64,
    pub(crate) flex_tolerance: f64,
    pub(crate) stops: Stops,
    pub(crate) source: Source,
}

/// Where the path mode brings the machine to rest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stops {
    Nowhere,
    AtCorners,
    AtBothEnds,
}

/// How far the parabolas may stray, which they do to the outside as well.
fn sampling_error(tolerance: f64, limits: &Limits) -> f64 {
    SAMPLING_SHARE * tolerance.min(limits.swing_tolerance())
}

/// A step in joint space too small to matter. A degree may move the tip by many millimetres.
pub(crate) fn grain(tolerance: f64, limits: &Limits) -> f64 {
    let lever = if limits.is_cartesian() { 1.0 } else { 20.0 };
    sampling_error(tolerance, limits) / lever
}

/// A nearly straight parabola in joint space.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parabola {
    pub(crate) start: JointVector,
    pub(crate) end: JointVector,
    /// The offset from the middle of the chord to the middle of the parabola.
    pub(crate) bulge: JointVector,
    /// How far the tip moves over the workpiece, or the share of [`Turning::length`].
    pub(crate) tip_length: f64,
    /// Whether the tool axis turns.
    pub(crate) tilts: bool,
    /// The most that the tool axis was drawn towards the pole or the cone.
    pub(crate) drawn_degrees: f64,
}

impl Parabola {
    pub(crate) fn point(&self, share: f64) -> JointVector {
        self.start + (self.end - self.start) * share + self.bulge * (4.0 * share * (1.0 - share))
    }

    pub(crate) fn is_straight(&self) -> bool {
        self.bulge == JointVector::zeros()
    }

    pub(crate) fn derivative(&self, share: f64) -> JointVector {
        self.end - self.start + self.bulge * (4.0 - 8.0 * share)
    }

    /// The least and the greatest position of each joint, not counting the start.
    pub(crate) fn bounds(&self) -> [JointVector; 2] {
        let mut bounds = [self.end; 2];
        for (joint, &bulge) in self.bulge.iter().enumerate() {
            let chord = self.end[joint] - self.start[joint];
            if chord.abs() < 4.0 * bulge.abs() {
                let apex = self.point(0.5 + chord / (8.0 * bulge))[joint];
                bounds[usize::from(bulge > 0.0)][joint] = apex;
            }
        }
        bounds
    }
}

#[derive(Clone, Copy, Debug)]
struct Station {
    joints: JointVector,
    pose: Pose,
    /// How far the tool axis was drawn towards the pole or the cone.
    drawn_degrees: f64,
    /// How much of [`Turning::length`] lies behind.
    turned: Option<f64>,
}

impl Station {
    /// What the feed counts between here and there.
    fn length_to(&self, next: &Self) -> f64 {
        match (self.turned, next.turned) {
            (Some(here), Some(there)) => there - here,
            _ => (next.pose.tip - self.pose.tip).norm(),
        }
    }
}

/// How far a walk has come along a parameter from 0 to 1, and its next step.
#[derive(Clone, Copy, Debug)]
struct Pace {
    done: f64,
    step: f64,
}

impl Pace {
    const START: Self = Self { done: 0.0, step: 1.0 };
}

/// Crosses a jump in the joints: rounding between curves, or the table's turn on its pole.
#[derive(Clone, Copy, Debug)]
struct Bridge {
    ends: [Station; 2],
    pace: Pace,
}

/// A position within a stroke.
#[derive(Debug)]
pub(crate) struct Walk {
    here: Station,
    part: usize,
    pace: Pace,
    bridge: Option<Box<Bridge>>,
}

impl Walk {
    pub(crate) fn new(stroke: &Stroke) -> Self {
        let (pose, turned) = (stroke.curve.pose(0, 0.0), stroke.turning.map(|_| 0.0));
        let here = Station { joints: stroke.start, pose, drawn_degrees: 0.0, turned };
        Self { here, part: 0, pace: Pace::START, bridge: None }
    }

    pub(crate) fn joints(&self) -> JointVector {
        self.here.joints
    }

    pub(crate) fn pose(&self) -> Pose {
        self.here.pose
    }

    pub(crate) fn drawn_degrees(&self) -> f64 {
        self.here.drawn_degrees
    }

    /// The next parabola, or `None` at the stroke's end.
    pub(crate) fn next(&mut self, stroke: &Stroke, limits: &Limits) -> Result<Option<Parabola>, Unreachable> {
        let sampler = Sampler { stroke, limits };
        let from = self.here;
        if let Some(Bridge { ends, pace }) = self.bridge.as_deref_mut() {
            let parabola;
            (parabola, self.here) =
                sampler.advance(&from, pace, |share, _| Ok(sampler.across(ends, share)))?;
            self.bridge.take_if(|bridge| bridge.pace.done == 1.0);
            return Ok(Some(parabola.unwrap_or_else(|| straight(&from, &self.here))));
        }
        if self.pace.done == 1.0 {
            self.part += 1;
            self.pace.done = 0.0;
        }
        if self.part >= stroke.curve.part_count() {
            return Ok(None);
        }
        let along = |share: f64, near: &JointVector| match &stroke.turning {
            None => sampler.station(stroke.curve.pose(self.part, share), near),
            Some(turning) => Ok(sampler.turned(turning, self.part, share)),
        };
        if let Some(turning) = &stroke.turning {
            self.pace.step = self.pace.step.min(turning.longest_step(stroke.curve.part_count()));
        }
        if limits.is_cartesian() && stroke.curve.is_translation() {
            self.here = along(1.0, &from.joints)?;
            self.pace.done = 1.0;
            return Ok(Some(straight(&from, &self.here)));
        }
        let (parabola, reached) = sampler.advance(&from, &mut self.pace, along)?;
        if parabola.is_some() {
            self.here = reached;
            return Ok(parabola);
        }
        self.pace.step = 1.0;
        if limits.kinematics.has_pole() {
            self.bridge = Some(Box::new(Bridge { ends: [from, reached], pace: Pace::START }));
            return self.next(stroke, limits);
        }
        self.here = reached;
        Ok(Some(straight(&from, &reached)))
    }
}

fn straight(from: &Station, to: &Station) -> Parabola {
    let tip_length = from.length_to(to);
    let tilts = from.pose.axis != to.pose.axis;
    let drawn_degrees = from.drawn_degrees.max(to.drawn_degrees);
    Parabola {
        start: from.joints,
        end: to.joints,
        bulge: JointVector::zeros(),
        tip_length,
        tilts,
        drawn_degrees,
    }
}

struct Sampler<'a> {
    stroke: &'a Stroke,
    limits: &'a Limits,
}

impl Sampler<'_> {
    /// Takes the longest step that one parabola covers, halving at most 37 times. Gives none at a jump.
    fn advance(
        &self,
        from: &Station,
        pace: &mut Pace,
        station: impl Fn(f64, &JointVector) -> Result<Station, Unreachable>,
    ) -> Result<(Option<Parabola>, Station), Unreachable> {
        loop {
            let end = if pace.done + 1.2 * pace.step < 1.0 { pace.done + pace.step } else { 1.0 };
            let mut quarters = [*from; 5];
            for index in 1..5 {
                let share = end - (end - pace.done) * (4 - index) as f64 / 4.0;
                quarters[index] = station(share, &quarters[index - 1].joints)?;
            }
            match self.parabola_through(&quarters) {
                None if pace.step > SHORTEST_STEP => pace.step = 0.5 * pace.step.min(end - pace.done),
                parabola => {
                    *pace = Pace { done: end, step: (1.25 * pace.step).min(1.0) };
                    return Ok((parabola, quarters[4]));
                }
            }
        }
    }

    fn parabola_through(&self, quarters: &[Station; 5]) -> Option<Parabola> {
        let mut parabola = straight(&quarters[0], &quarters[4]);
        let drawn = quarters.map(|station| station.drawn_degrees);
        // An axis that is drawn anywhere along the way may be drawn furthest between two of the stations.
        let change = quarters.windows(2).map(|pair| (pair[1].drawn_degrees - pair[0].drawn_degrees).abs());
        let most = self.limits.angular_tolerance
            * if self.limits.kinematics.has_pole() { POLE_SHARE } else { CONE_SHARE };
        parabola.drawn_degrees =
            (drawn.into_iter().fold(0.0, f64::max) + change.fold(0.0, f64::max)).min(most);
        let offsets = quarters.map(|station| station.joints - parabola.start);
        let grain = grain(self.stroke.terms.tolerance, self.limits);
        if offsets.iter().all(|offset| offset.norm() <= grain) {
            return Some(parabola);
        }
        // With an even pace, no reversal hides between the samples.
        let chord = offsets[4];
        let shares = offsets.map(|offset| offset.dot(&chord) / chord.norm_squared());
        if !shares.windows(2).all(|pair| (0.19..0.31).contains(&(pair[1] - pair[0]))) {
            return None;
        }
        parabola.bulge = (offsets[2] - chord * shares[2]) / (4.0 * shares[2] * (1.0 - shares[2]));
        parabola.tip_length = quarters.windows(2).map(|pair| pair[0].length_to(&pair[1])).sum();
        let flat = parabola.bulge.norm() <= (MOST_BULGE * chord.norm()).max(grain);
        let close = |index: usize| self.is_close(&parabola.point(shares[index]), &quarters[index].pose);
        // A curve that only touches the end of travel must not be carried past it by its parabola.
        let outside = |positions: &[JointVector]| self.limits.joint_outside(positions).is_some();
        let strays = outside(&parabola.bounds()) && !outside(&quarters.map(|station| station.joints));
        (flat && !strays && close(1) && close(3)).then_some(parabola)
    }

    fn is_close(&self, joints: &JointVector, pose: &Pose) -> bool {
        let placed = self.limits.kinematics.place(joints.as_ref(), self.stroke.tool_length, pose);
        placed.is_some_and(|placed| {
            (placed.pose.tip - pose.tip).norm() <= sampling_error(self.stroke.terms.tolerance, self.limits)
                && (self.limits.is_cartesian()
                    || angle_between(&placed.pose.axis, &pose.axis)
                        <= SAMPLING_SHARE * self.limits.angular_tolerance)
                && placed.twist_radians.abs() <= 0.1 * TWIST_TOLERANCE_RADIANS
        })
    }

    fn station(&self, mut pose: Pose, near: &JointVector) -> Result<Station, Unreachable> {
        let inverse =
            |pose: &Pose| self.limits.kinematics.inverse(pose, self.stroke.tool_length, near.as_ref());
        let (programmed, tolerance) = (pose, self.limits.angular_tolerance.to_radians());
        if self.limits.kinematics.has_pole() {
            pose.axis = self.limits.kinematics.drawn_to_pole(pose.axis, POLE_SHARE * tolerance);
        } else if let Some(axis) = self.limits.kinematics.nearest_on_cone(&pose.axis) {
            pose.axis = axis;
            if (pose.axis - programmed.axis).norm() > CONE_SHARE * tolerance {
                // The kinematics says why, unless this is mere rounding.
                inverse(&programmed)?;
            }
        }
        let (joints, drawn_degrees) = (inverse(&pose)?, (pose.axis - programmed.axis).norm().to_degrees());
        Ok(Station { joints: joints.into(), pose, drawn_degrees, turned: None })
    }

    fn turned(&self, turning: &Turning, part: usize, share: f64) -> Station {
        let (Stroke { curve, tool_length, .. }, kinematics) = (self.stroke, &self.limits.kinematics);
        let (on_track, progress) =
            (curve.pose(part, share), (part as f64 + share) / curve.part_count() as f64);
        let joints = turning.joints(&on_track.tip, progress, *tool_length, kinematics);
        let pose = kinematics.forward(&joints, *tool_length, &on_track).unwrap_or(on_track);
        Station { joints: joints.into(), pose, drawn_degrees: 0.0, turned: Some(progress * turning.length) }
    }

    /// Turns the table evenly, with the slides keeping the tip on the workpiece.
    fn across(&self, [from, to]: &[Station; 2], share: f64) -> Station {
        let even = from.joints.lerp(&to.joints, share);
        let (kinematics, tool_length) = (&self.limits.kinematics, self.stroke.tool_length);
        let tip = from.pose.tip.lerp(&to.pose.tip, share);
        let joints = kinematics.with_angles(&tip, tool_length, even.as_ref()).map_or(even, JointVector::from);
        Station {
            joints,
            pose: kinematics.forward(joints.as_ref(), tool_length, &to.pose).unwrap_or(to.pose),
            ..*to
        }
    }
}
