//! A short cut for the lines and arcs of a three-axis machine that are certain to be admitted.

use dmac_geometry::{AxisMotion, Curve, MAX_COORDINATE_MM, MAX_GAP_MM, Shape, Vec3};
use dmac_protocol::{Command, Entry, Move};

use super::{Checker, Refusal, speed_of};

impl Checker {
    /// Gives only the verdict of [`check`](Self::check), which is quicker.
    pub fn vet(&mut self, entry: &Entry) -> Result<(), Refusal> {
        match &entry.command {
            Command::Move(step) if self.pass_plainly(step).is_some() => Ok(()),
            _ => self.check(entry.clone()).map(drop),
        }
    }

    /// Follows a move if that needs no walk, and then gives the slides at its ends, and its feed.
    pub(super) fn pass_plainly(&mut self, step: &Move) -> Option<([Vec3; 2], f64)> {
        let (feed, tip) = (speed_of(step.feed).ok()?, self.plain_end(step)?);
        let ends = [self.joints.xyz(), tip + Vec3::z() * self.tool_length];
        self.pose.tip = tip;
        self.joints.fixed_rows_mut::<3>(0).copy_from(&ends[1]);
        Some((ends, feed))
    }

    fn plain_end(&self, step: &Move) -> Option<Vec3> {
        if !(self.limits.is_cartesian() && step.axis == AxisMotion::Keep && self.pose.axis == Vec3::z()) {
            return None;
        }
        match &step.shape {
            Shape::Line { to } => self.has_room(*to, Vec3::zeros()).then_some(*to),
            Shape::Arc(arc) => {
                // The whole circle, at the height of either end.
                let normal = arc.normal.normalize();
                let hubs =
                    [self.pose.tip, arc.to].map(|end| arc.center + normal * normal.dot(&(end - arc.center)));
                let radius = (self.pose.tip - hubs[0]).norm().max((arc.to - hubs[1]).norm());
                let reach =
                    normal.map(|along| radius * (1.0 - along * along).max(0.0).sqrt() + 2.0 * MAX_GAP_MM);
                let fits = hubs.iter().all(|&hub| self.has_room(hub, reach));
                let curve =
                    fits.then(|| Curve::new(&self.pose, step.shape.clone(), AxisMotion::Keep).ok())??;
                Some(curve.end().tip)
            }
            _ => None,
        }
    }

    fn has_room(&self, tip: Vec3, reach: Vec3) -> bool {
        let slides = tip + Vec3::z() * self.tool_length;
        (0..3).all(|joint| {
            let travel = self.limits.min[joint] + reach[joint]..=self.limits.max[joint] - reach[joint];
            travel.contains(&slides[joint]) && tip[joint].abs() <= MAX_COORDINATE_MM
        })
    }
}
