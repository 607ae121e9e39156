//! The programmed path of the tip, as a polyline.

use dmac_geometry::Vec3;

use super::{Checked, Checker, Work};
use crate::sample::Walk;

/// The chords sag by about this much at most.
const SAG_MM: f64 = 5e-5;

impl Checker {
    /// Gives each chord of an entry that this checker has admitted, with the tolerance that holds along it.
    pub fn chords(&self, Checked(work): &Checked, mut chord: impl FnMut([Vec3; 2], f64)) {
        let Work::Stroke(stroke) = work else { return };
        let (mut walk, tolerance) =
            (Walk::new(stroke), stroke.tolerance + stroke.spare_tolerance + stroke.flex_tolerance);
        while let Ok(Some(parabola)) = walk.next(stroke, &self.limits) {
            let near = walk.pose();
            let tip = |share: f64| {
                self.limits
                    .kinematics
                    .forward(parabola.point(share).as_ref(), stroke.tool_length, &near)
                    .unwrap_or(near)
                    .tip
            };
            let parts = ((tip(0.5) - tip(0.0).lerp(&tip(1.0), 0.5)).norm() / SAG_MM).sqrt().ceil().max(1.0);
            let mut last = tip(0.0);
            for next in (1..=parts as u32).map(|part| tip(f64::from(part) / parts)) {
                chord([std::mem::replace(&mut last, next), next], tolerance);
            }
        }
    }
}
