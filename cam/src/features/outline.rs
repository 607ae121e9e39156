//! A solid's silhouette as contours. It comes from the mesh, and is given the model's own arcs again.

use std::f64::consts::PI;

use dmac_cad::{Curve, Model, SurfaceKind};
use dmac_drawing::{Contour, Figure, Form, Segment, Span};

use super::{Flanks, silhouette};
use crate::drop::Vec2;
use crate::finish::finest;
use crate::scene::Scene;
use crate::target::Target;

/// A longer edge that is known to be on no curved face is a line.
const STRAIGHT_MM: f64 = 2.0;

type Circle = (Vec2, f64);

/// The contours of all that is above a height. If faces are chosen, it also tells which run along any of them.
pub(crate) fn outline(scene: &Scene, target: &Target, height: f64) -> (Figure, Vec<bool>) {
    let (model, tolerance) = (&*scene.model, scene.tolerance);
    let (circles, flanks) = (level_circles(model), Flanks::of(model, target));
    let (lowest, slack) = (height + tolerance.chord(), tolerance.mesh() + tolerance.outline());
    let contour = |points: &[Vec2]| {
        let (mut segments, mut circle, mut is_chosen) = (Vec::new(), None, target.faces.is_none());
        for edge in points.windows(2) {
            let (span, middle) = (Span::line(edge[0], edge[1]), 0.5 * (edge[0] + edge[1]));
            let is_on = |&(center, radius): &Circle| {
                [edge[0], middle, edge[1]]
                    .iter()
                    .all(|place| ((place - center).norm() - radius).abs() <= slack)
            };
            circle = circle.filter(is_on).or_else(|| circles.iter().copied().find(is_on));
            let near: Vec<_> = flanks.near(middle, slack, [lowest, f64::INFINITY]).collect();
            is_chosen |= near.iter().any(|flank| flank.face.is_some_and(|face| target.has_face(face)));
            let tallest = near
                .iter()
                .max_by(|a, b| (a.heights[1] - a.heights[0]).total_cmp(&(b.heights[1] - b.heights[0])));
            let source = tallest.and_then(|flank| flank.face);
            let is_flat = source.map(|face| model.faces[face as usize].kind() == SurfaceKind::Plane);
            let form = if is_flat.unwrap_or(span.length() > STRAIGHT_MM) { Form::Exact } else { Form::Chord };
            let roughness = finest(near.iter().map(|flank| flank.roughness));
            segments.push((Segment { span, form, roughness, source }, circle));
        }
        (with_arcs(segments), is_chosen)
    };
    let tracks =
        silhouette(model, lowest).outlines().into_iter().map(|track| track.simplified(tolerance.outline()));
    // Rounding leaves specks where walls are all but upright.
    let contours = tracks.filter(|track| track.points().len() > 3).map(|track| contour(track.points()));
    let (contours, chosen) =
        contours.filter(|(contour, _)| contour.area().abs() > slack * contour.length()).unzip();
    (Figure::new(contours), chosen)
}

fn level_circles(model: &Model) -> Vec<Circle> {
    let of_edges = model.edges.iter().filter_map(|edge| match edge.curve {
        Curve::Ellipse { center, x, y } if x.z.hypot(y.z) < 1e-4 && (x.norm() - y.norm()).abs() < 1e-6 => {
            Some((center.xy(), x.norm()))
        }
        _ => None,
    });
    let bores = model.faces.iter().filter_map(|face| face.bore()).filter(|bore| bore.axis.xy().norm() < 1e-6);
    of_edges.chain(bores.map(|bore| (bore.origin.xy(), bore.radius))).collect()
}

/// Merges the chords of each circle into arcs.
fn with_arcs(mut chords: Vec<(Segment, Option<Circle>)>) -> Contour {
    let first_change = (1..chords.len()).find(|&index| chords[index].1 != chords[index - 1].1);
    chords.rotate_left(first_change.unwrap_or(0));
    let mut segments = Vec::new();
    for run in chords.chunk_by(|a, b| a.1.is_some() && a.1 == b.1) {
        let (first, mut from, mut to) = (&run[0].0, run[0].0.span.from, run[run.len() - 1].0.span.to);
        let Some((center, radius)) = run[0].1 else {
            segments.push(first.clone());
            continue;
        };
        if run.len() == chords.len() {
            from = center + Vec2::x() * radius;
            to = from;
        }
        let sweep: f64 = run.iter().map(|(chord, _)| chord.span.angle_round(center)).sum();
        let (sin, cos) = (0.5 * sweep).sin_cos();
        let spoke = (from - center).normalize() * radius;
        let middle = center + spoke * cos + Vec2::new(-spoke.y, spoke.x) * sin;
        let spans = match sweep.abs() > PI {
            true => vec![Span::arc(from, middle, 0.5 * sweep), Span::arc(middle, to, 0.5 * sweep)],
            false => vec![Span::arc(from, to, sweep)],
        };
        let roughness = finest(run.iter().map(|(chord, _)| chord.roughness));
        let spans = spans.into_iter().filter(|span| span.from != span.to);
        segments.extend(spans.map(|span| Segment {
            span,
            form: Form::Exact,
            roughness,
            source: first.source,
        }));
    }
    Contour { segments }
}
