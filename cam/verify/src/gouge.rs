//! Tests one move against the model.

use dmac_geometry::Pose;

use crate::Kind;
use crate::body::{AXIS_ALONE, Body, BodyStack};
use crate::motion::Track;
use crate::surface::{Intrusion, Surface};
use crate::sweep::{Sweep, between};

/// The share of the tolerance by which the hull of a turning body may exceed its true sweep.
const HULL_EXCESS: f64 = 0.02;

/// The deepest intrusion beyond `tolerance` of each of the tool's bodies.
pub(crate) fn intrusions(
    surface: &Surface,
    track: &Track,
    tool: &BodyStack,
    tolerance: f64,
) -> Vec<(Kind, Intrusion)> {
    let mut found = Vec::new();
    for (body, kind) in tool.bodies() {
        let mut search = Search { surface, body, tolerance, lever: track.lever, deepest: None };
        track.fine_chords().for_each(|poses| search.along_chord(poses, track.chord_error));
        found.extend(search.deepest.map(|intrusion| (kind, intrusion)));
    }
    // The tool has no upper end, so some part of it crosses the surface wherever its tip is buried.
    if !found.is_empty()
        && let Some(burial) = deepest_burial(surface, track, tool, tolerance)
    {
        found.push((Kind::Gouge, burial));
    }
    found
}

/// Measures a deep gouge from the tool's tip, since no triangle is further inside a tool than its radius.
fn deepest_burial(surface: &Surface, track: &Track, tool: &BodyStack, tolerance: f64) -> Option<Intrusion> {
    let is_pierced = |pose: Pose| {
        Sweep::within(AXIS_ALONE, pose, pose, &surface.model.bounds.grown(1.0))
            .is_some_and(|sweep| surface.may_intrude(&sweep, 0.0))
    };
    let burial = |pose: Pose| {
        let nearest = surface.nearest(&pose.tip, f64::INFINITY)?;
        let is_buried =
            nearest.is_inside || !surface.model.is_closed && !tool.undercuts() && is_pierced(pose);
        (is_buried && nearest.distance > tolerance)
            .then_some(Intrusion { place: pose.tip, depth: nearest.distance })
    };
    let ends_and_middles = track.fine_chords().flat_map(|poses| {
        let (from, to) = (poses[0], poses[poses.len() - 1]);
        [if poses.len() == 2 { between(&from, &to, 0.5) } else { poses[poses.len() / 2] }, to]
    });
    ends_and_middles.filter_map(burial).max_by(|a, b| a.depth.total_cmp(&b.depth))
}

struct Search<'a> {
    surface: &'a Surface,
    body: Body,
    tolerance: f64,
    lever: f64,
    deepest: Option<Intrusion>,
}

impl Search<'_> {
    fn to_beat(&self) -> f64 {
        self.deepest.map_or(self.tolerance, |intrusion| intrusion.to_beat())
    }

    fn sweep(&self, from: Pose, to: Pose) -> Option<Sweep> {
        Sweep::within(self.body, from, to, &self.surface.model.bounds)
    }

    /// Searches a run of poses. Its chord rules out nearly everything, and only the curve itself shows a gouge.
    fn along_chord(&mut self, poses: &[Pose], chord_error: f64) {
        let is_suspect = |sweep: Sweep| self.surface.may_intrude(&sweep, self.to_beat() - chord_error);
        if poses.len() == 2 || self.sweep(poses[0], poses[poses.len() - 1]).is_some_and(is_suspect) {
            poses.windows(2).for_each(|pair| self.along_step(pair[0], pair[1]));
        }
    }

    fn along_step(&mut self, from: Pose, to: Pose) {
        let Some(sweep) = self.sweep(from, to) else { return };
        let hull_excess = 0.25 * self.lever * (to.axis - from.axis).norm();
        if hull_excess <= HULL_EXCESS * self.to_beat() {
            self.deepest = self.surface.deepest(&sweep, self.to_beat()).or(self.deepest);
        } else if self.surface.may_intrude(&sweep, self.to_beat()) {
            let middle = between(&from, &to, 0.5);
            self.along_step(from, middle);
            self.along_step(middle, to);
        }
    }
}
