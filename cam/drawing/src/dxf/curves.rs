//! The geometry of one entity.

use std::f64::consts::TAU;

use dmac_geometry::{MAX_COORDINATE_MM, Nurbs, Vec3};
use nalgebra::{Matrix3, Matrix4};

use super::tags::{Fault, Record, Tag};
use crate::{Piece, Placement, Span, Vec2, spline};

const CLOSED: i64 = 1;
const PERIODIC: i64 = 2;
const POLYLINE_IN_SPACE: i64 = 8;
const POLYLINE_MESH: i64 = 16 | 64;
/// A vertex of the frame that a fitted polyline was made from.
const FRAME_VERTEX: i64 = 16;

/// A curve in plan, with the least and greatest height that it had.
pub(super) type Curve = (Vec<Piece>, [f64; 2]);

/// Reads an entity's curve, or gives `None` if it is no curve. `frame` leads from its block to millimetres.
pub(super) fn read(
    record: Record,
    vertices: &[Record],
    frame: &Matrix4<f64>,
) -> Result<Option<Curve>, Fault> {
    let curve = match record.kind() {
        "LINE" => polyline_in_space(&[record.point(10)?, record.point(11)?], frame),
        "CIRCLE" | "ARC" => arc(record, frame)?,
        "ELLIPSE" => ellipse(record, frame)?,
        "SPLINE" => spline(record, frame)?,
        "LWPOLYLINE" => polyline(record, &record.items(10, 90)?, record.number_or(38, 0.0)?, frame)?,
        "POLYLINE" if !record.has_flag(70, POLYLINE_MESH)? => {
            let drawn = vertices.iter().filter(|vertex| vertex.has_flag(70, FRAME_VERTEX) != Ok(true));
            let mut drawn: Vec<Record> = drawn.copied().collect();
            if record.has_flag(70, POLYLINE_IN_SPACE)? {
                drawn.extend(drawn.first().copied().filter(|_| record.has_flag(70, CLOSED) == Ok(true)));
                polyline_in_space(
                    &drawn.iter().map(|vertex| vertex.point(10)).collect::<Result<Vec<_>, _>>()?,
                    frame,
                )
            } else {
                polyline(record, &drawn, record.number_or(30, 0.0)?, frame)?
            }
        }
        _ => return Ok(None),
    };
    match curve
        .0
        .iter()
        .flat_map(Piece::hull)
        .all(|point| point.iter().all(|at| at.abs() <= MAX_COORDINATE_MM))
    {
        true => Ok(Some(curve)),
        false => Err(record.fault("reaches beyond any machine")),
    }
}

/// The axes in which a flat entity is written, by the "arbitrary axis" rule. A mirrored one faces down.
pub(super) fn own_axes(record: Record) -> Result<Matrix3<f64>, Fault> {
    let normal =
        Vec3::new(record.number_or(210, 0.0)?, record.number_or(220, 0.0)?, record.number_or(230, 1.0)?);
    let z = normal.try_normalize(1e-12).unwrap_or(Vec3::z());
    let x = if z.xy().amax() < 1.0 / 64.0 { Vec3::y() } else { Vec3::z() }.cross(&z).normalize();
    Ok(Matrix3::from_columns(&[x, z.cross(&x), z]))
}

fn mapped(frame: &Matrix4<f64>, point: &Vec3) -> Vec3 {
    (frame * point.push(1.0)).xyz()
}

fn heights(points: impl IntoIterator<Item = Vec3>) -> [f64; 2] {
    let bounds = dmac_geometry::Bounds::of(points);
    [bounds.min.z, bounds.max.z]
}

/// Brings into plan the pieces that lie at `elevation` in the entity's own axes.
fn flat(record: Record, pieces: Vec<Piece>, elevation: f64, frame: &Matrix4<f64>) -> Result<Curve, Fault> {
    let frame = frame * own_axes(record)?.to_homogeneous();
    let lifted = |place: Vec2| mapped(&frame, &place.push(elevation));
    let placement =
        Placement { linear: frame.fixed_view::<2, 2>(0, 0).into(), shift: lifted(Vec2::zeros()).xy() };
    let heights = heights(pieces.iter().flat_map(Piece::hull).map(lifted));
    Ok((pieces.iter().map(|piece| piece.placed(&placement)).collect(), heights))
}

fn polyline_in_space(points: &[Vec3], frame: &Matrix4<f64>) -> Curve {
    let points: Vec<Vec3> = points.iter().map(|point| mapped(frame, point)).collect();
    (
        points.windows(2).map(|ends| Piece::Span(Span::line(ends[0].xy(), ends[1].xy()))).collect(),
        heights(points),
    )
}

fn polyline(
    record: Record,
    vertices: &[Record],
    elevation: f64,
    frame: &Matrix4<f64>,
) -> Result<Curve, Fault> {
    let (mut pieces, closes) = (Vec::new(), record.has_flag(70, CLOSED)?);
    for (from, to) in vertices.iter().zip(vertices.iter().skip(1).chain(vertices.first().filter(|_| closes)))
    {
        let [start, end] = [from.point(10)?.xy(), to.point(10)?.xy()];
        pieces.extend(Piece::bulged(start, end, if start == end { 0.0 } else { from.number_or(42, 0.0)? }));
    }
    flat(record, pieces, elevation, frame)
}

/// The counter-clockwise angle in radians. Equal ends make nothing, and ends a turn apart a whole turn.
fn sweep(start: f64, end: f64) -> f64 {
    let sweep = (end - start).rem_euclid(TAU);
    match (end - start).abs() {
        apart if apart < 1e-9 => 0.0,
        apart if apart > 1.0 && sweep.min(TAU - sweep) < 1e-5 => TAU,
        _ => sweep,
    }
}

fn arc(record: Record, frame: &Matrix4<f64>) -> Result<Curve, Fault> {
    let (center, radius) = (record.point(10)?, record.needed(40)?);
    if radius < 0.0 {
        return Err(record.fault("has a negative radius"));
    }
    let [start, end] = match record.kind() {
        "ARC" => [record.needed(50)?, record.needed(51)?].map(f64::to_radians),
        _ => [0.0, TAU],
    };
    flat(record, Piece::arc(center.xy(), radius, start, sweep(start, end)), center.z, frame)
}

fn ellipse(record: Record, frame: &Matrix4<f64>) -> Result<Curve, Fault> {
    let (center, major) = (mapped(frame, &record.point(10)?), record.point(11)?);
    let minor = own_axes(record)?.column(2).cross(&major) * record.needed(40)?;
    let [x, y] = [major, minor].map(|axis| frame.transform_vector(&axis));
    let (start, end) = (record.number_or(41, 0.0)?, record.number_or(42, TAU)?);
    let turn = if start == end { TAU } else { sweep(start, end) };
    let piece = Piece::ellipse(center.xy(), [x.xy(), y.xy()], start, turn);
    Ok((vec![piece], heights([center + x, center - x, center + y, center - y])))
}

fn spline(record: Record, frame: &Matrix4<f64>) -> Result<Curve, Fault> {
    let points = |code, count_code| -> Result<Vec<Vec3>, Fault> {
        record.items(code, count_code)?.iter().map(|item| item.point(code)).collect()
    };
    let numbers = |code| record.all(code).map(Tag::number).collect::<Result<Vec<_>, _>>();
    let mut nurbs = Nurbs {
        degree: record.number_or(71, 3.0)? as usize,
        knots: numbers(40)?,
        points: points(10, 73)?,
        weights: numbers(41)?,
    };
    let (count, closes) = (nurbs.points.len(), record.has_flag(70, CLOSED | PERIODIC)?);
    let mut fit_points = Vec::new();
    if count == 0 {
        fit_points = points(11, 74)?;
        nurbs = fitted(record, &fit_points, closes)?;
    } else if closes && nurbs.knots.len() == count + 1 && nurbs.degree <= count {
        nurbs = spline::unrolled(nurbs);
    }
    spline::checked(&nurbs)
        .map_err(|error| (record.line(), format!("this SPLINE is unusable, as {error}")))?;
    let in_space = if count == 0 { &fit_points } else { &nurbs.points };
    let heights = heights(in_space.iter().map(|point| mapped(frame, point)));
    nurbs.points.iter_mut().for_each(|point| *point = mapped(frame, point).xy().push(0.0));
    Ok((vec![Piece::Spline(nurbs)], heights))
}

fn fitted(record: Record, points: &[Vec3], closes: bool) -> Result<Nurbs, Fault> {
    let mut places: Vec<Vec2> =
        points.iter().chain(points.first().filter(|_| closes)).map(|point| point.xy()).collect();
    places.dedup_by(|a, b| (*a - *b).norm() < 1e-9);
    if places.len() < 2 {
        return Err(record.fault("has neither control points nor two fit points"));
    }
    let direction =
        |code| Ok::<_, Fault>(record.point_if_any(code)?.and_then(|way| way.xy().try_normalize(1e-12)));
    Ok(spline::through(&places, [direction(12)?, direction(13)?], closes))
}
