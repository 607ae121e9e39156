//! The walls that the side of a tool runs along, as they lie in plan.

use dmac_cad::Model;
use dmac_drawing::{Span, SpanIndex};
use dmac_geometry::Bounds;

use crate::drop::Vec2;
use crate::scene::upward_normal;
use crate::target::Target;

/// A triangle within 30 degrees of upright is a wall.
const STEEPEST_NORMAL: f64 = 0.5;

pub(crate) struct Flanks {
    index: SpanIndex,
    flanks: Vec<Flank>,
}

#[derive(Clone, Copy)]
pub(crate) struct Flank {
    pub(crate) face: Option<u32>,
    pub(crate) roughness: Option<f64>,
    pub(crate) heights: [f64; 2],
}

impl Flanks {
    pub(crate) fn of(model: &Model, target: &Target) -> Self {
        let drawn = target.figure.iter().flat_map(|figure| figure.segments()).map(|segment| {
            (
                segment.span,
                Flank {
                    face: None,
                    roughness: segment.roughness,
                    heights: [f64::NEG_INFINITY, f64::INFINITY],
                },
            )
        });
        let steep = (0..model.mesh.triangles.len()).filter(|&triangle| {
            let normal = upward_normal(model, triangle);
            normal.z.abs() < STEEPEST_NORMAL && normal.norm() > 0.0
        });
        let modelled = steep.flat_map(|triangle| {
            let (corners @ [a, b, c], face) = (model.mesh.corners(triangle), model.mesh.face_of(triangle));
            let Bounds { min, max } = Bounds::of(corners);
            let flank = Flank { face, roughness: target.roughness_of(face), heights: [min.z, max.z] };
            [[a, b], [b, c], [c, a]].map(|[from, to]| (Span::line(from.xy(), to.xy()), flank))
        });
        let (spans, flanks): (Vec<Span>, Vec<Flank>) = drawn.chain(modelled).unzip();
        Self { index: SpanIndex::new(spans), flanks }
    }

    /// The walls within `reach` of a place that have some of their height between `low` and `high`.
    pub(crate) fn near(&self, place: Vec2, reach: f64, [low, high]: [f64; 2]) -> impl Iterator<Item = Flank> {
        let near = self.index.within(place, reach).map(|near| self.flanks[near.index]);
        near.filter(move |flank| flank.heights[1] > low && flank.heights[0] < high)
    }
}
