//! Where the centre of a circle goes as it rolls along contours.

use cavalier_contours::polyline::{PlineSource, Polyline};
use cavalier_contours::shape_algorithms::{Shape, ShapeOffsetOptions};

use crate::{Contour, Form, Segment, Span, SpanIndex, Vec2};

/// How far a result may be from its distance, in millimetres.
const SLACK_MM: f64 = 5e-4;

/// Added to the distance in turn. They part curves that meet so exactly that rounding decides.
const NUDGES_MM: [f64; 4] = [0.0, 1.3e-4, -1.7e-4, 2.9e-4];

/// Round the joint of two chords the offset turns by less, in radians. Round a corner it is a true arc.
const CORNER_RADIANS: f64 = 0.3;

/// A shorter segment is rounding, and is merged into the next.
const SPECK_MM: f64 = 3e-4;

/// The loops at `distance` to the left of closed contours that do not cross, or to the right if that is negative.
/// They run the same way, and each segment takes after the nearest of the contours'. Every one is measured, and an
/// error gives a place that is off.
pub fn offset(contours: &[Contour], distance: f64) -> Result<Vec<Contour>, Vec2> {
    let Some(origin) = contours.first().map(|contour| contour.ends()[0]) else { return Ok(Vec::new()) };
    let shape = Shape::from_plines(contours.iter().map(|contour| contour.as_polyline(origin)));
    let sources: Vec<&Segment> = contours.iter().flat_map(|contour| &contour.segments).collect();
    let index = SpanIndex::of(contours);
    let segment = |span: Span| {
        let measured = [0.0, 0.5].map(|share| index.nearest(span.at(share)));
        let [Some(_), Some(middle)] =
            measured.map(|near| near.filter(|near| (near.distance - distance.abs()).abs() <= SLACK_MM))
        else {
            return Err(span.from);
        };
        let source = sources[middle.index];
        let is_exact = source.form == Form::Exact || span.sweep().abs() > CORNER_RADIANS;
        Ok(Segment { span, form: if is_exact { Form::Exact } else { Form::Chord }, ..source.clone() })
    };
    let attempt = |nudge: f64| -> Result<Vec<Contour>, Vec2> {
        let loops = shape.parallel_offset(distance + nudge, &ShapeOffsetOptions::new());
        let loops = loops.ccw_plines.iter().chain(&loops.cw_plines).map(|ring| spans(&ring.polyline, origin));
        loops
            .filter(|spans| spans.len() > 1)
            .map(|spans| {
                Ok(Contour { segments: spans.into_iter().map(segment).collect::<Result<_, Vec2>>()? })
            })
            .collect()
    };
    NUDGES_MM[1..].iter().fold(attempt(NUDGES_MM[0]), |result, &nudge| result.or_else(|_| attempt(nudge)))
}

fn spans(polyline: &Polyline, origin: Vec2) -> Vec<Span> {
    let all = polyline.iter_segments().map(|(from, to)| {
        Span::arc(origin + Vec2::new(from.x, from.y), origin + Vec2::new(to.x, to.y), 4.0 * from.bulge.atan())
    });
    let mut kept: Vec<Span> = Vec::new();
    for span in all {
        let from = kept.last().map_or(span.from, |last| last.to);
        if (span.to - from).norm() > SPECK_MM {
            kept.push(Span { from, ..span });
        }
    }
    if let [first, .., last] = &mut kept[..] {
        last.to = first.from;
    }
    kept
}
