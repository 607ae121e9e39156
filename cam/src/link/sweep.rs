//! Whether a tool that may lean, and turn, keeps off the model and above the floor.

use dmac_config::Cutter;
use dmac_geometry::{Pose, Vec3};

use crate::route::AXIS_DEGREES;
use crate::scene::Work;

/// A turning tool is tested at least this often, in strides, which leaves a sag of 0.03 of the tolerance.
const PROBE_STRIDES: f64 = 0.4;

/// A turn that moves no part of the tool by more than this share of the tolerance is none.
const STILL: f64 = 0.01;

const ROUNDING_MM: f64 = 1e-7;

impl Work<'_> {
    /// How far the cutter reaches along a unit `direction`, which must not lead up its endless shank.
    pub(super) fn reach(&self, pose: &Pose, direction: &Vec3) -> f64 {
        let Cutter { corner, .. } = self.cutter;
        pose.raised(corner).tip.dot(direction)
            + corner
            + self.cutter.flat() * pose.axis.cross(direction).norm()
    }

    /// Whether a pose is safe. It asks a little more than `clears`, so that a short move between two such poses clears.
    pub(crate) fn can_stand(&self, pose: &Pose) -> bool {
        self.is_free(pose, 1.02 * self.scene.tolerance.mesh()) && self.has_play(pose, 1.2)
    }

    /// The pose `share` of the way. The centre of the corner goes straight, so that a ball turns on the spot.
    pub(crate) fn between(&self, from: &Pose, to: &Pose, share: f64) -> Pose {
        let [start, end] = [from, to].map(|pose| pose.raised(self.cutter.corner).tip);
        let axis = if from.axis == to.axis { to.axis } else { from.axis.lerp(&to.axis, share).normalize() };
        Pose { tip: start.lerp(&end, share), axis }.raised(-self.cutter.corner)
    }

    /// Whether the move from a safe pose to another pose is safe. It is exact while the axis keeps still, and
    /// sampled while it turns, which it may by a right angle at most.
    pub(crate) fn can_sweep(&self, from: &Pose, to: &Pose) -> bool {
        let (tolerance, length) = (self.scene.tolerance, self.exposed_length(from));
        let (turn, way) = ((to.axis - from.axis).norm(), to.tip - from.tip);

        if turn * length <= STILL * tolerance.0 {
            return self.is_above_floor(to) && self.clears(from, &to.tip);
        }
        let Cutter { radius, corner } = self.cutter;
        let open = self.open_above(from, to, (turn + 2.0 * AXIS_DEGREES.to_radians()) * length);
        let length = open.unwrap_or(length);
        let sideways = (way.norm() + turn * (length + radius)) / (PROBE_STRIDES * self.stride());
        // An edge of the model could slip through a sharp corner of the cutter between two probes.
        let least_rise = (PROBE_STRIDES * self.stride() * (corner / radius).sqrt()).max(0.5 * tolerance.0);
        let rise = way.dot(&from.axis).abs() + turn * (radius + way.norm());
        let count = sideways.max(rise / least_rise).ceil();
        let mut probes = (1..=count as usize).map(|index| self.between(from, to, index as f64 / count));
        probes.all(|pose| {
            self.is_free(&pose, 1.1 * tolerance.mesh()) && (open.is_some() || self.has_play(&pose, 1.0))
        })
    }

    /// A length up the tool beyond which there is no part of the model.
    fn exposed_length(&self, pose: &Pose) -> f64 {
        let bounds = &self.scene.model.bounds;
        (bounds.center() - pose.tip).dot(&pose.axis).max(0.0) + 0.5 * bounds.size().norm()
    }

    /// Whether the shank has `share` times the room for the fit's error in a leaning axis, which grows with height.
    fn has_play(&self, pose: &Pose, share: f64) -> bool {
        let play = share * AXIS_DEGREES.to_radians() * self.exposed_length(pose);
        pose.axis == Vec3::z() || self.sleeve_above(pose, play).is_some()
    }

    /// A height on the tool above which a move comes near nothing, if the shank swings by no more than `swing`.
    fn open_above(&self, from: &Pose, to: &Pose, swing: f64) -> Option<f64> {
        self.sleeve_above(&self.between(from, to, 0.5), 0.5 * ((to.tip - from.tip).norm() + swing))
    }

    /// A height on the tool above which nothing is within `margin` of it. The end of the tool touches the model,
    /// so the sleeve that is tested begins above that.
    fn sleeve_above(&self, pose: &Pose, margin: f64) -> Option<f64> {
        let radius = self.cutter.radius;
        let (sleeve, lift) = (Cutter { radius, corner: radius }.grown(margin), radius + 2.0 * margin);
        let pose = pose.raised(lift);

        let is_open = self.scene.dropper_for(&pose.axis).retreat(&sleeve, &pose).is_none();
        is_open.then_some(lift + sleeve.radius)
    }

    fn is_free(&self, pose: &Pose, slack: f64) -> bool {
        let dropper = self.scene.dropper_for(&pose.axis);
        self.is_above_floor(pose)
            && dropper.retreat(&self.cutter.grown(-slack), &pose.raised(slack)).is_none()
    }

    fn is_above_floor(&self, pose: &Pose) -> bool {
        -self.reach(pose, &-Vec3::z()) >= self.floor() - ROUNDING_MM
    }
}
