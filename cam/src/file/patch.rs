//! Surfaces that the job file spells out. The model checks that their counts agree.

use dmac_cad::Patch;
use dmac_config::table::{COORDINATE, Result, Table, Value};
use dmac_geometry::MAX_DEGREE;

pub(super) fn read(table: &Table, index: usize) -> Result<Patch> {
    table.allow_only(&["name", "points", "weights", "degree", "knots_u", "knots_v"])?;
    let value = table.require(
        "points",
        "rows of control points, as in [[[0, 0, 0], [9, 0, 0]], [[0, 9, 0], [9, 9, 1]]]",
    )?;
    let points = rows(&value, Value::point)?;
    let counts = [points.first().map_or(0, Vec::len), points.len()];
    let degree = match table.get("degree") {
        Some(value) => {
            let [u, v] = value.items("the degrees along u and v, as in [3, 3]")?;
            [u.whole(1..=MAX_DEGREE as u32)? as usize, v.whole(1..=MAX_DEGREE as u32)? as usize]
        }
        None if counts.iter().all(|count| (2..=MAX_DEGREE + 1).contains(count)) => {
            counts.map(|count| count - 1)
        }
        None => {
            let most = MAX_DEGREE + 1;
            return Err(value.error(format!(
                "a Bezier patch has 2 to {most} rows of 2 to {most} points; for more, give `degree`"
            )));
        }
    };
    Ok(Patch {
        name: table
            .get("name")
            .map_or(Ok(format!("patch-{}", index + 1)), |name| name.text().map(String::from))?,
        degree,
        knots: [
            knots(table, "knots_u", degree[0], counts[0])?,
            knots(table, "knots_v", degree[1], counts[1])?,
        ],
        weights: table.get("weights").map_or(Ok(Vec::new()), |value| rows(&value, weight))?,
        points,
    })
}

fn rows<'a, T>(value: &Value<'a>, item: impl Fn(&Value<'a>) -> Result<T>) -> Result<Vec<Vec<T>>> {
    let expected = "a list of rows, each a list";
    value.list(expected)?.iter().map(|row| row.list(expected)?.iter().map(&item).collect()).collect()
}

pub(super) fn weight(value: &Value) -> Result<f64> {
    value.number(1e-9..=1e9)
}

/// Reads a knot vector, or makes a clamped and even one if none is given.
pub(super) fn knots(table: &Table, key: &'static str, degree: usize, points: usize) -> Result<Vec<f64>> {
    if let Some(value) = table.get(key) {
        return value.list("a list of numbers")?.iter().map(|knot| knot.number(COORDINATE)).collect();
    }
    let spans = points.saturating_sub(degree).max(1);
    Ok((0..=points + degree)
        .map(|index| index.saturating_sub(degree).min(spans) as f64 / spans as f64)
        .collect())
}
