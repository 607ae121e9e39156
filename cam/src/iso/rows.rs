//! The passes of one face: its rows, and what they leave between them.

use dmac_cad::Uv;
use rayon::prelude::*;

use super::edge::{Band, chained};
use super::sheet::{Heading, Sheet, Touch};
use super::trace::{Stroke, length_of, trace};
use super::trim::{Span, middle, overlap, spread, without};
use crate::finishing::Pass;
use crate::route::Station;

/// Where neither of two rows can be cut, more are tried between them until they are this many radii apart. So
/// the floor of a slot is found.
const SCOUT_RADII: f64 = 0.25;
const SCOUT_HALVINGS: u32 = 4;

pub(super) struct Row {
    pub(super) y: f64,
    heading: Heading,
    /// The stretches of the row that are on the face, whether or not they are cut.
    pub(super) spans: Vec<Span>,
    pub(super) strokes: Vec<Stroke>,
}

/// All that is cut of a face.
pub(super) struct Cuts {
    pub(super) rows: Vec<Row>,
    /// The strokes along the edges, and in gaps between rows.
    pub(super) others: Vec<Stroke>,
}

impl Row {
    fn new(sheet: &Sheet, y: f64, heading: Heading, spans: Vec<Span>) -> Self {
        let touch = |x: f64| sheet.touch(Uv::new(x, y), heading);
        let strokes = spans.iter().flat_map(|&span| {
            let length = length_of(&sheet.work, span, touch);
            trace(&sheet.work, span, length, |x| Some(touch(x)).filter(|touch| sheet.can_cut(touch)))
        });
        Self { y, heading, strokes: strokes.collect(), spans }
    }

    pub(super) fn cut(&self) -> Vec<Span> {
        self.strokes.iter().map(|stroke| [stroke[0].place.x, stroke[stroke.len() - 1].place.x]).collect()
    }
}

impl Cuts {
    /// Traces a face's rows, which take the `headings` in turn, and what they leave between them.
    pub(super) fn new(sheet: &Sheet, rows: &[f64], headings: &[Heading]) -> Self {
        let row = |(index, &y)| Row::new(sheet, y, headings[index % headings.len()], sheet.trim.spans(y));
        let rows: Vec<Row> = rows.par_iter().enumerate().map(row).collect();
        let bands = rows.par_windows(2).flat_map_iter(|pair| {
            let band = Band::new(sheet, [pair[0].y, pair[1].y], [pair[0].cut(), pair[1].cut()]);
            fill(&band, sheet.length, SCOUT_HALVINGS)
        });
        Self { others: chained(&sheet.work, bands.collect()), rows }
    }

    pub(super) fn strokes(&self) -> impl Iterator<Item = &Stroke> {
        self.rows.iter().flat_map(|row| &row.strokes).chain(&self.others)
    }

    /// Orders the passes from the face's higher end down, so that the flutes go first, and last along its edges.
    pub(super) fn into_passes(mut self, sheet: &Sheet) -> Vec<Pass> {
        if is_closed(sheet) {
            self.rows.pop();
        }
        self.rows.retain(|row| !row.strokes.is_empty());
        let height = |row: &Row| row.strokes[0][0].point.z + row.strokes[0][row.strokes[0].len() - 1].point.z;
        if let [first, .., last] = &self.rows[..]
            && height(last) > height(first) + sheet.work.scene.tolerance.0
        {
            self.rows.reverse();
        }
        let (count, is_one_way) = (self.rows.len(), sheet.lean.is_some_and(|lean| lean.is_one_way()));
        let rows = self.rows.into_iter().enumerate().flat_map(|(index, Row { heading, strokes, .. })| {
            strokes.into_iter().map(move |mut stroke| {
                if heading == Heading::Backward {
                    stroke.reverse();
                }
                Pass { row: index, stations: stations(sheet, &stroke), is_one_way }
            })
        });
        let others = self.others.iter().map(|stroke| stations(sheet, stroke));
        rows.chain(others.map(|stations| Pass { row: count + 1, stations, is_one_way: false })).collect()
    }
}

/// What a band needs within `window`: its edges, and rows of its own where neither of its sides is cut.
fn fill(band: &Band, window: Span, halvings: u32) -> Vec<Stroke> {
    let (sheet, [low, high], mut strokes) = (band.sheet, band.rows, band.edges());
    let Some(halvings) = halvings.checked_sub(1) else { return strokes };
    for gap in without(&[window], &band.cut.concat()) {
        let piece = band.trim.widest_at(middle(gap), band.rows);
        let is_rib = piece.is_some_and(|piece| low < piece[0] && piece[1] < high);
        if !is_rib && band.width_at(middle(gap)) <= SCOUT_RADII * sheet.work.cutter.radius {
            continue;
        }
        let y = middle(piece.unwrap_or(band.rows));
        let spans = band.trim.spans(y).into_iter().filter_map(|span| overlap(span, gap)).collect();
        let mut scout = Row::new(sheet, y, Heading::Forward, spans);
        // A stroke that goes on from the end of a row is only the rim of what the edges reach.
        scout.strokes.retain(|stroke| {
            let (first, last) = (&stroke[0], &stroke[stroke.len() - 1]);
            let joins = |end: &Touch| gap.contains(&end.place.x) && !window.contains(&end.place.x);
            !(joins(first) || joins(last)) || (last.point - first.point).norm() > band.width_at(first.place.x)
        });
        for (rows, cut) in [([low, y], [Vec::new(), scout.cut()]), ([y, high], [scout.cut(), Vec::new()])] {
            strokes.extend(fill(&Band::new(sheet, rows, cut), gap, halvings));
        }
        strokes.extend(scout.strokes);
    }
    strokes
}

/// Whether the last row is the first again, across a seam.
fn is_closed(sheet: &Sheet) -> bool {
    let tolerance = sheet.work.scene.tolerance.chord();
    let [first, last] = sheet.width.map(|y| {
        let places = sheet.trim.spans(y).into_iter().flat_map(|span| spread(span, 4));
        places.map(|x| sheet.touch_at(x, y)).collect::<Vec<_>>()
    });
    let is_same = |(a, b): (&Touch, &Touch)| a.distance(b, tolerance) <= tolerance;
    first.len() == last.len() && first.iter().zip(&last).all(is_same)
}

/// The stations of a stroke. One round a pole, which goes nowhere, becomes a single touch.
fn stations(sheet: &Sheet, stroke: &[Touch]) -> Vec<Station> {
    let (work, first) = (&sheet.work, stroke[0]);
    let stays =
        |touch: &Touch| work.sag([first.pose, touch.pose, first.pose]) <= work.scene.tolerance.chord();
    let touches = if stroke.iter().all(stays) { &[first; 2] } else { stroke };
    touches.iter().map(|touch| Station { pose: touch.pose, face: Some(sheet.index) }).collect()
}
