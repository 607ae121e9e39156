//! The check before a job, which needs only the verdict on each entry.

use dmac_geometry::{AxisMotion, Curve, MAX_COORDINATE_MM, MAX_GAP_MM, Shape, Vec3};
use dmac_protocol::{Command, Entry, Feed, Move};

use super::{Checker, LEAST_FEED_PER_MINUTE, Refusal};

impl Checker {
    /// Gives the verdict of [`check`](Self::check), several times as fast for lines and arcs on a three-axis machine.
    pub fn vet(&mut self, entry: &Entry) -> Result<(), Refusal> {
        if let Command::Move(step) = &entry.command
            && let Some(tip) = self.plain_end(step)
        {
            self.pose.tip = tip;
            self.joints.fixed_rows_mut::<3>(0).copy_from(&(tip + Vec3::z() * self.tool_length));
            return Ok(());
        }
        self.check(entry.clone()).map(drop)
    }

    /// The end of a move that is certain to be admitted.
    fn plain_end(&self, step: &Move) -> Option<Vec3> {
        let has_feed = match step.feed {
            Feed::PerMinute(feed) => (LEAST_FEED_PER_MINUTE..=f64::MAX).contains(&feed),
            feed => feed == Feed::Rapid,
        };
        if !(has_feed
            && self.limits.is_cartesian()
            && step.axis == AxisMotion::Keep
            && self.pose.axis == Vec3::z())
        {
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
