//! Keeps the spline from swinging outside the path.
//!
//! A fit rounds a corner most gently by swinging wide before and after it, into the floor and the walls.
//! Rounding alone never leaves the convex hull of the path nearby, so the distance from that hull is the swing.

use std::ops::Range;

use dmac_geometry::Vec3;

use super::hull::way_to_hull;
use super::window::SWING_AIM;
use super::window::{Miss, Target};

/// A restraint's first weight, over that of its sample.
const FIRST_GRIP: f64 = 4.0;
const GRIP_GROWTH: f64 = 1.7;

/// The tip's places along a window, in order.
#[derive(Default)]
pub(super) struct Outline {
    /// Each place's parameter, in spans from the window's start.
    parameters: Vec<f64>,
    tips: Vec<Vec3>,
    /// How many of the places came from the window before.
    inherited: usize,
}

impl Outline {
    /// Leaves the next window nothing to inherit.
    pub(super) fn clear(&mut self) {
        self.inherited = 0;
    }

    /// Takes a window's places, after those that it inherits.
    pub(super) fn trace(&mut self, places: impl Iterator<Item = (f64, Vec3)>) {
        self.parameters.truncate(self.inherited);
        self.tips.truncate(self.inherited);
        for (parameter, tip) in places {
            self.parameters.push(parameter);
            self.tips.push(tip);
        }
    }

    /// Keeps places for the next window, which starts at `knot` with control points that this one has frozen. It
    /// inherits all that those were judged by, even if its own clock turns out slower.
    pub(super) fn hand_on(&mut self, knot: f64, reach: f64) {
        let kept = self.indices(knot - reach..knot + reach);
        self.inherited = kept.len();
        self.tips.drain(..kept.start);
        self.parameters.drain(..kept.start);
        for parameter in &mut self.parameters {
            *parameter = (*parameter - knot).min(0.0);
        }
    }

    pub(super) fn between(&self, parameters: Range<f64>) -> &[Vec3] {
        &self.tips[self.indices(parameters)]
    }

    fn indices(&self, parameters: Range<f64>) -> Range<usize> {
        self.parameters.partition_point(|&parameter| parameter < parameters.start)
            ..self.parameters.partition_point(|&parameter| parameter <= parameters.end)
    }
}

/// Draws one sample back to the hull, by the alternating direction method of multipliers.
///
/// More weight on the sample's own target would do too, but would take the rounding away with the swing.
#[derive(Clone, Copy, Default)]
pub(super) struct Restraint {
    /// The restraint's weight, which is zero until the sample has swung too far.
    pub(super) weight: f64,
    /// The force that holds the tip back, over the weight.
    bias: Vec3,
}

impl Restraint {
    /// Raises the restraint's weight, and keeps its force.
    pub(super) fn tighten(&mut self, sample_weight: f64, heaviest: f64) {
        let weight = (GRIP_GROWTH * self.weight).max(FIRST_GRIP * sample_weight).min(heaviest);
        self.bias *= self.weight / weight;
        self.weight = weight;
    }

    /// How far the next solve should try to move the tip, to have it near the hull of `target` and `nearby`.
    pub(super) fn pull<'a>(
        &mut self,
        miss: &Miss,
        target: &Target,
        nearby: impl FnOnce() -> &'a [Vec3],
    ) -> Vec3 {
        let is_slack = self.bias == Vec3::zeros() && miss.deviation.swing_share <= SWING_AIM;
        let Some(most) = target.most_swing.filter(|_| !is_slack) else { return Vec3::zeros() };
        let way = way_to_hull(&(miss.tip - self.bias), &target.pose.tip, nearby(), SWING_AIM * most);
        let bias = way - way.cap_magnitude(SWING_AIM * most);
        // Once to get there, and once more for what the force has grown by.
        2.0 * bias - std::mem::replace(&mut self.bias, bias)
    }
}
