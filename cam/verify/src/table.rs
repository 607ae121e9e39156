//! The table that the stock stands on: an endless plane that no part of a tool may pass.

use dmac_geometry::{Pose, Vec3};

use crate::blank::Blank;
use crate::body::Body;
use crate::surface::Intrusion;

/// An endless body is followed this far, in millimetres. It matters only to a tool that points upwards.
const LONGEST_BODY: f64 = 300.0;
/// A tool that lies flatter than this sine is taken to rise by it, so that a length can be given.
const LEAST_RISE: f64 = 0.01;

#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub(crate) blank: Blank,
    /// How far the table is below the stock's bottom.
    pub(crate) gap: f64,
    /// Whether the stock is in a chuck. The table then stays beneath the spindle while the stock turns.
    pub(crate) is_in_chuck: bool,
}

impl Table {
    /// Its upward normal and its height along that, as a tool at `pose` finds them.
    fn plane(&self, pose: &Pose) -> (Vec3, f64) {
        let up = if self.is_in_chuck { pose.axis } else { Vec3::z() };
        (up, self.blank.farthest(&-up, 0.0).dot(&up) - self.gap)
    }

    /// The lowest place of a tip and the bodies above it. Its depth is negative above the table.
    pub(crate) fn dip(&self, bodies: impl Iterator<Item = Body>, pose: &Pose) -> Intrusion {
        let (up, height) = self.plane(pose);
        let lowest_of = |body: Body| {
            let top = if body.top.is_finite() { body.top } else { body.bottom + LONGEST_BODY };
            pose.tip + Body { top, ..body }.farthest(&-up, &pose.axis)
        };
        let lower = |lowest: Vec3, place: Vec3| if place.dot(&up) < lowest.dot(&up) { place } else { lowest };
        let place = bodies.map(lowest_of).fold(pose.tip, lower);
        Intrusion { place, depth: height - place.dot(&up) }
    }

    /// How far up the tool's axis a disc of this radius must lie to clear it.
    pub(crate) fn clearing_height(&self, radius: f64, pose: &Pose) -> f64 {
        let (up, height) = self.plane(pose);
        let droop = radius * pose.axis.cross(&up).norm();
        (height + droop - pose.tip.dot(&up)) / pose.axis.dot(&up).max(LEAST_RISE)
    }
}
