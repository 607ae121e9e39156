//! Pieces that a job has cut out of its stock, seen from above.

use dmac_geometry::Vec3;

use crate::blank::Blank;
use crate::dexels::Dexels;

/// A floor that is thinner holds nothing.
pub(crate) const FILM: f64 = 0.05;
/// A piece is held if it has this share of the stock's edge.
const HELD_SHARE: f64 = 0.25;

pub(crate) struct Piece {
    /// A place in it, just above the underside.
    pub(crate) place: Vec3,
    pub(crate) area: f64,
    /// How many of its cells lie on the stock's edge.
    edge: usize,
}

/// The largest piece that nothing holds, if the stock has come apart. One of up to `crumb` is no worse than a chip.
pub(crate) fn loose_piece(dexels: &Dexels, blank: &Blank, underside: f64, crumb: f64) -> Option<Piece> {
    let ([columns, rows], mut is_filled) =
        (dexels.cell_counts(), dexels.cells_filled_above(underside + FILM));
    let middle = |column: usize, row: usize| dexels.cell_middle(column, row).push(underside + FILM);
    let is_stock: Vec<bool> = (0..columns * rows)
        .map(|cell| blank.span(&middle(cell % columns, cell / columns), &Vec3::z()).is_some())
        .collect();
    let neighbours = |cell: usize| {
        let near = |at: usize, count: usize| at.saturating_sub(1)..(at + 2).min(count);
        near(cell / columns, rows)
            .flat_map(move |row| near(cell % columns, columns).map(move |column| row * columns + column))
    };
    let is_edge =
        |cell: usize| is_stock[cell] && neighbours(cell).filter(|&other| is_stock[other]).count() < 9;

    let mut pieces = Vec::new();
    for first in 0..is_filled.len() {
        if !std::mem::take(&mut is_filled[first]) {
            continue;
        }
        let (mut pending, mut cells, mut edge) = (vec![first], 0_u32, 0);
        while let Some(cell) = pending.pop() {
            cells += 1;
            edge += usize::from(is_edge(cell));
            pending.extend(neighbours(cell).filter(|&other| std::mem::take(&mut is_filled[other])));
        }
        let area = f64::from(cells) * dexels.cell_area();
        pieces.extend((area > crumb).then(|| Piece {
            place: middle(first % columns, first / columns),
            area,
            edge,
        }));
    }
    // What is left in one piece has been machined all round, and so must have been held from below.
    if pieces.len() < 2 {
        return None;
    }
    let least_edge = HELD_SHARE * (0..is_stock.len()).filter(|&cell| is_edge(cell)).count() as f64;
    pieces
        .into_iter()
        .filter(|piece| (piece.edge as f64) < least_edge)
        .max_by(|a, b| a.area.total_cmp(&b.area))
}
