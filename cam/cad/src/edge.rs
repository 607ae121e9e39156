use dmac_geometry::Vec3;

use crate::{Curve, Uv};

/// Where faces meet, or where an open model ends.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Edge {
    pub curve: Curve,
    /// The rising range of the curve's parameter.
    pub range: [f64; 2],
    /// Its start and end, as places in [`Model::vertices`](crate::Model::vertices).
    pub vertices: [u32; 2],
    /// The faces beside the edge, as places in [`Model::faces`](crate::Model::faces). A seam has the same one twice.
    pub faces: Vec<u32>,
}

/// An edge as part of one face's boundary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trim {
    /// Its place in [`Model::edges`](crate::Model::edges).
    pub edge: u32,
    /// Whether the boundary runs against the edge.
    pub is_reversed: bool,
    /// The edge's track in the surface's parameters, by the edge's own parameter.
    pub curve: Curve,
}

impl Edge {
    /// Whether it is a mere point, like the tip of a cone.
    pub fn is_pole(&self) -> bool {
        let start = self.curve.point(self.range[0]);
        let is_at_start = |point: Vec3| (point - start).norm() < 1e-7;
        self.vertices[0] == self.vertices[1]
            && self.curve.pieces(self.range).samples().iter().all(|&at| is_at_start(self.curve.point(at)))
    }
}

impl Trim {
    pub fn place(&self, parameter: f64) -> Uv {
        self.curve.point(parameter).xy()
    }
}
