//! Numbers and tables, as `inspect` shows them.

use dmac_cad::UNITS;
use dmac_geometry::{Bounds, Vec3};

/// Rounds a vector to a nanometre, which hides rounding errors. Adding zero turns -0 into 0.
pub(in crate::commands) fn coordinates(vector: Vec3) -> [f64; 3] {
    vector.map(|value| (value * 1e6).round() / 1e6 + 0.0).into()
}

pub(in crate::commands) fn significant(value: f64) -> f64 {
    format!("{value:.8e}").parse().unwrap_or(value)
}

pub(in crate::commands) fn short(value: f64) -> String {
    ((value * 1e3).round() / 1e3 + 0.0).to_string()
}

pub(in crate::commands) fn tuple(values: &[f64]) -> String {
    format!("({})", values.iter().map(|&value| short(value)).collect::<Vec<_>>().join(", "))
}

pub(in crate::commands) fn size(values: &[f64]) -> String {
    values.iter().map(|&value| short(value)).collect::<Vec<_>>().join(" x ")
}

pub(super) fn corners(bounds: &Bounds) -> Vec<f64> {
    [bounds.min, bounds.max].map(coordinates).concat()
}

pub(super) fn unit_name(unit: f64) -> String {
    let known = UNITS.iter().find(|(_, size)| (size / unit - 1.0).abs() < 1e-6);
    known.map_or_else(|| format!("{unit} mm"), |(name, _)| name.to_string())
}

pub(super) fn numbers(numbers: &[u32]) -> String {
    numbers.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")
}

pub(in crate::commands) fn summary<'a>(rows: impl IntoIterator<Item = (&'a str, String)>) -> Vec<String> {
    rows.into_iter().map(|(label, value)| format!("{label:<14}{value}")).collect()
}

/// Lays out a table after an empty line, without the columns that are empty. Gives nothing if there are no rows.
pub(super) fn table<const COLUMNS: usize>(
    heads: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> Vec<String> {
    let rows: Vec<[String; COLUMNS]> = rows.into_iter().collect();
    let width = |column: usize| {
        let widest = rows.iter().map(|row| row[column].chars().count()).max().filter(|&widest| widest > 0)?;
        Some((column, widest.max(heads[column].len())))
    };
    let widths: Vec<(usize, usize)> = (0..COLUMNS).filter_map(width).collect();
    let line = |row: &[String; COLUMNS]| {
        widths
            .iter()
            .map(|&(column, width)| format!("{:<width$}  ", row[column]))
            .collect::<String>()
            .trim_end()
            .to_owned()
    };
    let top = [String::new(), line(&heads.map(String::from))].into_iter().filter(|_| !rows.is_empty());
    top.chain(rows.iter().map(line)).collect()
}
