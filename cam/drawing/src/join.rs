//! Joins loose curves into contours.

use crate::{Contour, Form, Segment, SpanIndex, Vec2};

/// Joins ends that are within `gap`, where just two meet. Also gives how many curves were drawn twice.
pub(crate) fn join(curves: Vec<Contour>, gap: f64) -> (Vec<Contour>, usize) {
    let curves: Vec<Contour> = curves.into_iter().filter(|curve| curve.length() > gap).collect();
    let count = curves.len();
    let curves = without_repeats(curves, gap);
    let repeats = count - curves.len();
    let (mut contours, mut loose) = (Vec::new(), Vec::new());
    for curve in curves {
        let [start, end] = curve.ends();
        match (end - start).norm() <= gap && curve.length() > 4.0 * gap {
            true => contours.push(closed(curve)),
            false => loose.push(curve),
        }
    }

    // Curve n has the ends 2n and 2n + 1.
    let ends: Vec<Vec2> = loose.iter().flat_map(Contour::ends).collect();
    let index = SpanIndex::of_places(ends.iter().copied());
    let mates: Vec<Option<usize>> = (0..ends.len()).map(|end| mate(&index, &ends, end, gap)).collect();
    let mate = |end: usize| mates[end].filter(|&other| mates[other] == Some(end));
    let mut is_used = vec![false; loose.len()];
    let free_ends = (0..ends.len()).filter(|&end| mate(end).is_none());
    for first in free_ends.chain(0..ends.len()) {
        let (mut segments, mut next) = (Vec::<Segment>::new(), Some(first));
        while let Some(end) = next.filter(|end| !std::mem::replace(&mut is_used[end / 2], true)) {
            let mut curve = if end % 2 == 0 { loose[end / 2].clone() } else { loose[end / 2].reversed() };
            if let Some(last) = segments.last_mut() {
                meet(last, &mut curve.segments[0]);
            }
            segments.extend(curve.segments);
            next = mate(end ^ 1);
        }
        if !segments.is_empty() {
            let contour = Contour { segments };
            let [start, end] = contour.ends();
            contours.push(if (end - start).norm() <= gap { closed(contour) } else { contour });
        }
    }
    (contours, repeats)
}

/// The one other end that is at this one. Beside a very short curve there are more, but one is far nearer.
fn mate(index: &SpanIndex, ends: &[Vec2], end: usize, gap: f64) -> Option<usize> {
    let mut others: Vec<_> = index.within(ends[end], gap).filter(|near| near.index / 2 != end / 2).collect();
    others.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    let is_rival =
        |rank: usize| others.get(rank).is_some_and(|near| near.distance < others[0].distance + 0.5 * gap);
    others.first().filter(|_| !is_rival(1)).map(|near| near.index)
}

fn without_repeats(curves: Vec<Contour>, gap: f64) -> Vec<Contour> {
    let summaries: Vec<_> = curves.iter().map(|curve| (curve.bounds(), curve.length())).collect();
    let index = SpanIndex::of_places(summaries.iter().map(|(bounds, _)| bounds.min.xy()));
    let mut kept: Vec<Option<Contour>> = curves.into_iter().map(Some).collect();
    for (later, (bounds, length)) in summaries.iter().enumerate() {
        let is_same = |&earlier: &usize| {
            let (Some(first), Some(second)) = (&kept[earlier], &kept[later]) else { return false };
            let (other_bounds, other_length) = summaries[earlier];
            (other_bounds.max - bounds.max).norm() <= gap && (other_length - length).abs() <= 4.0 * gap && {
                let first = SpanIndex::new(first.spans());
                second
                    .spans()
                    .all(|span| [0.0, 0.5].iter().all(|&at| first.distance(span.at(at)) <= 0.5 * gap))
            }
        };
        let mut earlier =
            index.within(bounds.min.xy(), gap).map(|near| near.index).filter(|&other| other < later);
        if let Some(earlier) = earlier.find(is_same) {
            // The copy may be the one with the roughness.
            let roughness = kept[later].take().and_then(|copy| copy.segments[0].roughness);
            for segment in kept[earlier].iter_mut().flat_map(|curve| &mut curve.segments) {
                segment.roughness = segment.roughness.into_iter().chain(roughness).reduce(f64::min);
            }
        }
    }
    kept.into_iter().flatten().collect()
}

fn closed(mut contour: Contour) -> Contour {
    if let [first, .., last] = &mut contour.segments[..] {
        meet(last, first);
    }
    contour
}

/// Makes two segments meet. A line gives way, so that a curve keeps its shape.
fn meet(before: &mut Segment, after: &mut Segment) {
    match before.form == Form::Exact && before.span.bulge == 0.0 {
        true => before.span.to = after.span.from,
        false => after.span.from = before.span.to,
    }
}
