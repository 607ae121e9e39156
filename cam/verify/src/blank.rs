//! The geometry of the stock before it is cut.

use dmac_cad::Stock;
use dmac_geometry::{Bounds, Pose, Vec3};

use crate::body::Body;
use crate::gjk::separation;
use crate::sweep::Sweep;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Blank {
    pub(crate) bounds: Bounds,
    /// The axis and radius of a bar.
    round: Option<(usize, f64)>,
}

impl Blank {
    pub(crate) fn new(stock: &Stock) -> Self {
        let round = match *stock {
            Stock::Bar { axis, diameter, .. } => Some((axis, 0.5 * diameter)),
            _ => None,
        };
        Self { bounds: stock.bounds(), round }
    }

    /// Where a line enters and leaves it, in lengths of `direction` from `origin`.
    pub(crate) fn span(&self, origin: &Vec3, direction: &Vec3) -> Option<[f64; 2]> {
        let (mut entry, mut exit) = (f64::NEG_INFINITY, f64::INFINITY);
        for index in 0..3 {
            let [low, high] = [self.bounds.min, self.bounds.max].map(|side| side[index] - origin[index]);
            if direction[index].abs() > 1e-12 {
                let (low, high) = (low / direction[index], high / direction[index]);
                (entry, exit) = (entry.max(low.min(high)), exit.min(low.max(high)));
            } else if low > 0.0 || high < 0.0 {
                return None;
            }
        }
        if let Some((axis, radius)) = self.round {
            let (spoke, across) =
                (flattened(origin - self.bounds.center(), axis), flattened(*direction, axis));
            let rate = across.norm_squared().max(1e-24);
            let nearest = -spoke.dot(&across) / rate;
            let half_squared = (radius * radius - (spoke + across * nearest).norm_squared()) / rate;
            if half_squared < 0.0 {
                return None;
            }
            (entry, exit) =
                (entry.max(nearest - half_squared.sqrt()), exit.min(nearest + half_squared.sqrt()));
        }
        (entry < exit).then_some([entry, exit])
    }

    /// The outward normal of the side nearest a point.
    pub(crate) fn normal(&self, point: &Vec3) -> Vec3 {
        let offset = point - self.bounds.center();
        let outside = offset.abs() - 0.5 * self.bounds.size();
        let end = |axis: usize| Vec3::ith(axis, offset[axis].signum());
        match self.round {
            None => end(outside.imax()),
            Some((axis, radius)) if outside[axis] > flattened(offset, axis).norm() - radius => end(axis),
            Some((axis, _)) => flattened(offset, axis).normalize(),
        }
    }

    /// Its farthest point in a direction, once `depth` is taken off all round.
    pub(crate) fn farthest(&self, direction: &Vec3, depth: f64) -> Vec3 {
        let half = (0.5 * self.bounds.size()).add_scalar(-depth).sup(&Vec3::zeros());
        let corner = half.zip_map(direction, f64::copysign);
        let offset = self.round.map_or(corner, |(axis, radius)| {
            let outward = flattened(*direction, axis).try_normalize(1e-12).unwrap_or_default();
            Vec3::ith(axis, corner[axis]) + outward * (radius - depth).max(0.0)
        });
        self.bounds.center() + offset
    }

    /// Whether a body goes more than `depth` into it between two near poses.
    pub(crate) fn is_entered(&self, body: Body, from: Pose, to: Pose, depth: f64) -> bool {
        Sweep::within(body, from, to, &self.bounds).is_some_and(|sweep| {
            separation(|along| sweep.farthest(along), |along| self.farthest(along, depth), -from.axis)
                .is_none()
        })
    }
}

fn flattened(mut vector: Vec3, axis: usize) -> Vec3 {
    vector[axis] = 0.0;
    vector
}
