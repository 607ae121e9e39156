//! Finds what is near a place, among many lines and arcs.

use dmac_geometry::Bounds;
use static_aabb2d_index::{Control, StaticAABB2DIndex, StaticAABB2DIndexBuilder};

use crate::{Contour, Span, Vec2};

pub struct SpanIndex {
    spans: Vec<Span>,
    tree: StaticAABB2DIndex<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    /// The span's place among those given.
    pub index: usize,
    pub share: f64,
    pub distance: f64,
}

impl SpanIndex {
    pub fn new(spans: impl IntoIterator<Item = Span>) -> Self {
        let spans: Vec<Span> = spans.into_iter().collect();
        let mut builder = StaticAABB2DIndexBuilder::new(spans.len());
        for Bounds { min, max } in spans.iter().map(Span::bounds) {
            builder.add(min.x, min.y, max.x, max.y);
        }
        Self { spans, tree: builder.build().expect("as many boxes were added as were announced") }
    }

    pub fn of(contours: &[Contour]) -> Self {
        Self::new(contours.iter().flat_map(Contour::spans))
    }

    pub(crate) fn of_places(places: impl IntoIterator<Item = Vec2>) -> Self {
        Self::new(places.into_iter().map(|place| Span::line(place, place)))
    }

    pub fn nearest(&self, place: Vec2) -> Option<Nearest> {
        let mut best: Option<Nearest> = None;
        self.tree.visit_neighbors(place.x, place.y, &mut |index, square: f64| {
            if best.is_some_and(|best| best.distance <= square.sqrt()) {
                return Control::Break(());
            }
            let here = self.measure(index, place);
            best = best.filter(|best| best.distance <= here.distance).or(Some(here));
            Control::Continue
        });
        best
    }

    /// The distance to the nearest span, which is infinite if there are none.
    pub fn distance(&self, place: Vec2) -> f64 {
        self.nearest(place).map_or(f64::INFINITY, |nearest| nearest.distance)
    }

    pub fn within(&self, place: Vec2, distance: f64) -> impl Iterator<Item = Nearest> {
        let candidates = self.overlapping(&Bounds::in_plan([place]).grown(distance)).into_iter();
        candidates.map(move |index| self.measure(index, place)).filter(move |near| near.distance <= distance)
    }

    pub(crate) fn overlapping(&self, Bounds { min, max }: &Bounds) -> Vec<usize> {
        let mut found = self.tree.query(min.x, min.y, max.x, max.y);
        found.sort_unstable();
        found
    }

    fn measure(&self, index: usize, place: Vec2) -> Nearest {
        let share = self.spans[index].nearest(place);
        Nearest { index, share, distance: (self.spans[index].at(share) - place).norm() }
    }
}
