//! The programmed path of the tip, as a polyline.

use dmac_geometry::Vec3;

use super::{Checked, Checker, Work};
use crate::sample::{Line, Terms, Walk};

/// The chords sag by about this much at most.
const SAG_MM: f64 = 5e-5;

impl Checker {
    /// Gives each chord of the entry that this checker has just admitted, with the tolerance that holds along it.
    pub fn chords(&self, Checked(work): &Checked, mut chord: impl FnMut([Vec3; 2], f64)) {
        let whole = |terms: &Terms| terms.tolerance + terms.spare_tolerance + terms.flex_tolerance;
        let stroke = match work {
            Work::Stroke(stroke) => stroke,
            Work::Line(Line { ends, terms }) => {
                return chord(ends.map(|slides| slides - Vec3::z() * self.tool_length), whole(terms));
            }
            _ => return,
        };
        let (mut walk, tolerance) = (Walk::new(stroke), whole(&stroke.terms));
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
