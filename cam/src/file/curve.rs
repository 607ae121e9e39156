//! Curves that the job file spells out, in place of a drawing.

use dmac_config::table::{COORDINATE, Result, Table, Value};
use dmac_drawing::{Entity, Piece, Span, bezier_chain, hermite};
use dmac_geometry::{MAX_DEGREE, Nurbs};

use super::patch::{knots, weight};
use super::{Place, ROUGHNESS};
use crate::drop::Vec2;

/// The function that reads a kind of curve through its points, and the further keys of that kind.
type Reader = (fn(&Table, &[Vec2]) -> Result<Nurbs>, &'static [&'static str]);

pub(super) fn read(table: &Table) -> Result<Entity> {
    let kinds: [(&str, Reader); 4] = [
        ("bspline", (bspline, &["degree", "knots", "weights"])),
        ("bezier", (bezier, &["degree", "weights"])),
        ("hermite", (hermite_of, &["tangents"])),
        ("lines", (|_, points| Ok(bezier_chain(1, points)), &[])),
    ];
    let (reader, keys) =
        table.require("kind", r#""bspline", "bezier", "hermite" or "lines""#)?.choice(&kinds)?;
    table.allow_only(&[&["kind", "points", "layer", "roughness"], keys].concat())?;
    let value = table.require("points", "them as in [[0, 0], [20, 10], [40, 0]]")?;
    let points = places(&value)?;
    if points.len() < 2 {
        return Err(value.error("a curve needs two points or more; add some".into()));
    }
    let weights =
        table.get("weights").map(|value| value.list("a list of numbers")?.iter().map(weight).collect());
    let nurbs = Nurbs { weights: weights.transpose()?.unwrap_or_default(), ..reader(table, &points)? };
    let pieces = match keys {
        [] => points.windows(2).map(|ends| Piece::Span(Span::line(ends[0], ends[1]))).collect(),
        _ => vec![Piece::Spline(nurbs)],
    };
    let layer = table.get("layer").map_or(Ok("0"), |value| value.text())?;
    let roughness = table.get("roughness").map(|value| value.number(ROUGHNESS)).transpose()?;
    let entity = Entity::new(pieces, layer, roughness, Place::of_table(table).line());
    entity.map_err(|error| table.error(error.to_string()))
}

pub(super) fn places(value: &Value) -> Result<Vec<Vec2>> {
    let place = |item: &Value| {
        let [x, y] = item.items("X and Y, as in [20, 10]")?;
        Ok(Vec2::new(x.length(COORDINATE)?, y.length(COORDINATE)?))
    };
    value.list("a list of points, as in [[0, 0], [20, 10]]")?.iter().map(place).collect()
}

fn degree(table: &Table, usual: usize) -> Result<usize> {
    table.get("degree").map_or(Ok(usual), |value| Ok(value.whole(1..=MAX_DEGREE as u32)? as usize))
}

fn bspline(table: &Table, points: &[Vec2]) -> Result<Nurbs> {
    let degree = degree(table, 3.min(points.len() - 1))?;
    Ok(Nurbs { degree, knots: knots(table, "knots", degree, points.len())?, ..bezier_chain(1, points) })
}

fn bezier(table: &Table, points: &[Vec2]) -> Result<Nurbs> {
    let (count, degree) = (points.len(), degree(table, points.len() - 1)?);
    if degree > MAX_DEGREE || (count - 1) % degree != 0 {
        return Err(table.error(format!(
            "{count} points make no Bezier curves of degree {degree}; give a `degree` up to {MAX_DEGREE}, and that many \
             points after the first for each curve"
        )));
    }
    Ok(bezier_chain(degree, points))
}

fn hermite_of(table: &Table, points: &[Vec2]) -> Result<Nurbs> {
    let value = table.require("tangents", "one for each point")?;
    let tangents = places(&value)?;
    match tangents.len() == points.len() {
        true => Ok(hermite(points, &tangents)),
        false => Err(value.error(format!("there are {} tangents; give one for each point", tangents.len()))),
    }
}
