//! An operation's way through its polylines, and the moves that it becomes.

mod fitting;
#[cfg(test)]
mod tests;

use dmac_geometry::{AxisMotion, Curve, Pose, Shape, Vec3};
use rayon::prelude::*;

use self::fitting::Straights;
pub(crate) use self::fitting::{AXIS_DEGREES, outline};
use crate::scene::Work;

/// A vertex of a polyline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Station {
    pub(crate) pose: Pose,
    /// The face that is cut on the way here, by its place in the model.
    pub(crate) face: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    Rapid,
    Plunge,
    Cut,
    /// A cut that advances no more than this for each turn of the spindle.
    Finish {
        mm_per_turn: f64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PathMove {
    pub(crate) shape: Shape,
    pub(crate) axis: AxisMotion,
    pub(crate) pace: Pace,
    pub(crate) face: Option<u32>,
}

/// What an operation makes. It begins and ends upright at the safe height or above, so any may follow any other.
#[derive(Clone, Debug, Default)]
pub(crate) struct ToolPath {
    pub(crate) start: Vec3,
    pub(crate) steps: Vec<PathMove>,
    pub(crate) warnings: Vec<String>,
}

enum Leg {
    /// A move that is exact as it is.
    PathMove(PathMove),
    /// A polyline to be fitted, with the station that it starts from.
    Polyline(Vec<Station>, Pace, Straights),
}

pub(crate) struct Route<'a> {
    work: Work<'a>,
    start: Vec3,
    at: Option<Pose>,
    legs: Vec<Leg>,
}

impl ToolPath {
    pub(crate) fn cutting_length(&self) -> f64 {
        self.cuts().map(|curve| curve.length()).sum()
    }

    /// All its moves but the rapids.
    pub(crate) fn cuts(&self) -> impl Iterator<Item = Curve> {
        let mut at = Pose::upright(self.start);
        self.steps.iter().filter_map(move |step| {
            let curve = Curve::new(&at, step.shape.clone(), step.axis.clone()).ok()?;
            at = curve.end();
            (step.pace != Pace::Rapid).then_some(curve)
        })
    }
}

impl Station {
    pub(crate) fn upright(tip: Vec3) -> Self {
        Self { pose: Pose::upright(tip), face: None }
    }
}

impl<'a> Route<'a> {
    pub(crate) fn new(work: Work<'a>) -> Self {
        Self { work, start: Vec3::zeros(), at: None, legs: Vec::new() }
    }

    /// The tool's present pose, or `None` before the first move.
    pub(crate) fn at(&self) -> Option<Pose> {
        self.at
    }

    /// Adds a straight move. The first call only says where the route starts.
    pub(crate) fn straight(&mut self, to: Pose, pace: Pace) {
        let Some(from) = self.at.replace(to) else { return self.start = to.tip };
        if from.axis != to.axis || (to.tip - from.tip).norm() > fitting::ROUNDING_MM {
            let axis = if from.axis == to.axis { AxisMotion::Keep } else { AxisMotion::To(to.axis) };
            let shape = Shape::Line { to: to.raised(self.work.allowance).tip };
            self.legs.push(Leg::PathMove(PathMove { shape, axis, pace, face: None }));
        }
    }

    /// Adds a straight move that ends with the tool upright.
    pub(crate) fn upright_to(&mut self, tip: Vec3, pace: Pace) {
        self.straight(Pose::upright(tip), pace);
    }

    /// Goes on through the stations, along curves within the fit's tolerance of the polyline.
    pub(crate) fn follow(&mut self, stations: impl IntoIterator<Item = Station>, pace: Pace) {
        self.add_polyline(stations, pace, Straights::Kept);
    }

    /// Goes on through stations that lie on a curve, and so keeps no straights, however far apart they are.
    pub(crate) fn follow_curve(&mut self, stations: impl IntoIterator<Item = Station>, pace: Pace) {
        self.add_polyline(stations, pace, Straights::Fitted);
    }

    /// Adds a move of an upright tool that is exact as it is, and leads to `end`.
    pub(crate) fn exactly(&mut self, shape: Shape, end: Vec3, pace: Pace, face: Option<u32>) {
        self.at = Some(Pose::upright(end));
        let shape = shape.placed(&(Vec3::z() * self.work.allowance).into());
        self.legs.push(Leg::PathMove(PathMove { shape, axis: AxisMotion::Keep, pace, face }));
    }

    fn add_polyline(
        &mut self,
        stations: impl IntoIterator<Item = Station>,
        pace: Pace,
        straights: Straights,
    ) {
        let mut polyline: Vec<Station> =
            self.at.map(|pose| Station { pose, face: None }).into_iter().chain(stations).collect();
        self.at = polyline.last().map(|station| station.pose);
        polyline.iter_mut().for_each(|station| station.pose = station.pose.raised(self.work.allowance));
        self.legs.push(Leg::Polyline(fitting::thinned(polyline), pace, straights));
    }

    /// Raises an upright tool to the safe height.
    pub(crate) fn retract(&mut self) {
        if let Some(Pose { tip, .. }) = self.at {
            self.upright_to(tip.xy().push(tip.z.max(self.work.scene.safe_height())), Pace::Rapid);
        }
    }

    /// Takes an upright tool up, across and down to `tip`: at a rapid to `clear_to`, above which nothing may be in its
    /// way, and at the plunge feed from there.
    pub(crate) fn descend_on(&mut self, tip: Vec3, clear_to: f64) {
        self.retract();
        for height in [self.work.scene.safe_height(), clear_to] {
            self.upright_to(tip.xy().push(height.max(tip.z)), Pace::Rapid);
        }
        self.upright_to(tip, Pace::Plunge);
    }

    pub(crate) fn finish(self) -> ToolPath {
        let tolerance = self.work.scene.tolerance.fit();
        self.finish_within(tolerance)
    }

    /// Finishes with a coarser fit, for polylines that keep far enough from the model.
    pub(crate) fn finish_within(self, tolerance: f64) -> ToolPath {
        let radius = self.work.cutter.radius;
        let steps = self.legs.into_par_iter().flat_map_iter(|leg| match leg {
            Leg::PathMove(step) => vec![step],
            Leg::Polyline(stations, pace, straights) => {
                fitting::steps(&stations, pace, straights, tolerance, radius)
            }
        });
        ToolPath {
            start: self.start + Vec3::z() * self.work.allowance,
            steps: steps.collect(),
            warnings: Vec::new(),
        }
    }
}
