//! Contours, and how they lie to each other.

use dmac_geometry::Bounds;

use crate::{Contour, SAME_MM, Segment, Span, SpanIndex, Vec2};

/// Curves that meet at a tangent may, by rounding, cross this near to their joint.
const JOINT_MM: f64 = 0.05;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Figure {
    /// The contours. A closed one has on its left what lies within an odd number of them.
    pub contours: Vec<Contour>,
    /// For each contour, how many others it lies within.
    pub depths: Vec<usize>,
}

/// What keeps a figure from having an inside and an outside.
pub(crate) struct Flaw {
    pub(crate) kind: FlawKind,
    pub(crate) place: Vec2,
    pub(crate) sources: [Option<u32>; 2],
}

pub(crate) enum FlawKind {
    /// A gap to the nearest loose end, which is at this point.
    Gap(Vec2),
    Fork,
    Crossing,
}

impl Figure {
    pub fn new(contours: Vec<Contour>) -> Self {
        let closed = contours.iter().enumerate().filter(|(_, contour)| contour.is_closed());
        let rings: Vec<_> = closed.map(|(index, contour)| (index, contour.bounds(), contour)).collect();
        let depth = |(index, contour): (usize, &Contour)| {
            let place = contour.segments[0].span.at(0.5);
            let around = rings.iter().filter(|(other, bounds, ring)| {
                *other != index && bounds.distance(&place.push(0.0)) == 0.0 && ring.encloses(place)
            });
            around.count()
        };
        let depths: Vec<usize> = contours.iter().enumerate().map(depth).collect();
        let directed = |(contour, depth): (Contour, &usize)| {
            let is_backwards = contour.is_closed() && (contour.area() > 0.0) != (depth % 2 == 0);
            if is_backwards { contour.reversed() } else { contour }
        };
        Self { contours: contours.into_iter().zip(&depths).map(directed).collect(), depths }
    }

    pub fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.contours.iter().flat_map(|contour| &contour.segments)
    }

    /// The bounding box, in the plane Z = 0.
    pub fn bounds(&self) -> Bounds {
        self.contours.iter().fold(Bounds::EMPTY, |bounds, contour| bounds.union(&contour.bounds()))
    }

    /// Finds at most `most` flaws of each kind. The narrowest gaps come first, as the likeliest mistakes.
    pub(crate) fn flaws(&self, gap: f64, most: usize) -> Vec<Flaw> {
        let mut flaws = self.loose_ends(gap);
        flaws.truncate(most);
        let crossings = self.crossings(gap, most, &flaws);
        flaws.extend(crossings);
        flaws
    }

    fn loose_ends(&self, gap: f64) -> Vec<Flaw> {
        let open = self.contours.iter().filter(|contour| !contour.is_closed());
        let ends: Vec<(Vec2, Option<u32>)> = open
            .flat_map(|Contour { segments }| {
                let (first, last) = (&segments[0], &segments[segments.len() - 1]);
                [(first.span.from, first.source), (last.span.to, last.source)]
            })
            .collect();
        let (index, mut found) = (SpanIndex::of_places(ends.iter().map(|&(end, _)| end)), Vec::new());
        for (number, &(place, source)) in ends.iter().enumerate() {
            let others = |reach: f64| index.within(place, reach).filter(|near| near.index != number);
            let mut reaches = std::iter::successors(Some(gap), |reach| Some(4.0 * reach));
            let nearest =
                reaches.find_map(|reach| others(reach).min_by(|a, b| a.distance.total_cmp(&b.distance)));
            let nearest = nearest.expect("an open contour has another end");
            let (other, other_source) = ends[nearest.index];
            let is_told = found.iter().rev().take(64).any(|(_, flaw): &(f64, Flaw)| match flaw.kind {
                FlawKind::Gap(end) => end == place && flaw.place == other,
                _ => (flaw.place - place).norm() <= gap,
            });
            let kind = if nearest.distance <= gap { FlawKind::Fork } else { FlawKind::Gap(other) };
            found.extend(
                (!is_told)
                    .then_some((nearest.distance, Flaw { kind, place, sources: [source, other_source] })),
            );
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        found.into_iter().map(|(_, flaw)| flaw).collect()
    }

    fn crossings(&self, gap: f64, most: usize, known: &[Flaw]) -> Vec<Flaw> {
        // Each segment with its contour and how far along that it starts.
        let mut segments = Vec::new();
        for (owner, contour) in self.contours.iter().enumerate() {
            let (mut along, lap) = (0.0, if contour.is_closed() { contour.length() } else { f64::INFINITY });
            for segment in &contour.segments {
                segments.push((segment, owner, along, lap));
                along += segment.span.length();
            }
        }
        let (index, mut flaws) = (SpanIndex::of(&self.contours), Vec::<Flaw>::new());
        for (number, &(first, owner, start, lap)) in segments.iter().enumerate() {
            for other in
                index.overlapping(&first.span.bounds().grown(SAME_MM)).into_iter().filter(|&at| at > number)
            {
                let (second, other_owner, other_start, _) = segments[other];
                for place in first.span.meetings(second.span, 0.1 * SAME_MM).map(|share| first.span.at(share))
                {
                    let along = |span: &Span| span.nearest(place) * span.length();
                    let apart = (other_start + along(&second.span) - start - along(&first.span)).abs();
                    let is_joint = owner == other_owner && apart.min(lap - apart) <= 2.0 * JOINT_MM.max(gap);
                    if !is_joint
                        && known.iter().chain(&flaws).all(|flaw| (flaw.place - place).norm() > JOINT_MM)
                    {
                        flaws.push(Flaw {
                            kind: FlawKind::Crossing,
                            place,
                            sources: [first.source, second.source],
                        });
                    }
                    if flaws.len() >= most {
                        return flaws;
                    }
                }
            }
        }
        flaws
    }
}
