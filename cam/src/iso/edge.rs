//! Passes along the edge of what can be cut, be that the trim or the nearest that the tool comes to a neighbour.
//! Without them, an edge that does not run square to the rows would keep a strip as wide as their spacing.

use dmac_cad::Uv;

use super::sheet::{Sheet, Touch};
use super::spacing::aside;
use super::trace::{PRECISION, Stroke, length_of, trace};
use super::trim::{Span, Trim, middle, mix, overlap, without};
use crate::scene::Work;

/// Rows that end on the trim need no help if their ends are staggered by less than this share of their spacing.
/// It adds 4 % to the scallop there.
const SQUARE: f64 = 0.3;

/// Pieces of an edge are one pass if their ends are within this many strides.
const CHAIN_STRIDES: f64 = 0.5;

/// The strip between two rows.
pub(super) struct Band<'a> {
    pub(super) sheet: &'a Sheet<'a>,
    pub(super) trim: Trim,
    pub(super) rows: [f64; 2],
    /// What is cut of each row.
    pub(super) cut: [Vec<Span>; 2],
}

impl<'a> Band<'a> {
    pub(super) fn new(sheet: &'a Sheet<'a>, rows: [f64; 2], cut: [Vec<Span>; 2]) -> Self {
        Self { sheet, trim: sheet.trim.between(rows), rows, cut }
    }

    pub(super) fn width_at(&self, x: f64) -> f64 {
        let [low, high] = self.rows.map(|y| self.sheet.touch_at(x, y));
        aside(&low, &high.point)
    }

    pub(super) fn edges(&self) -> Vec<Stroke> {
        let (mut strokes, mut crossed) = (Vec::new(), Vec::new());
        let pairs = self.cut[0].iter().flat_map(|&low| self.cut[1].iter().map(move |&high| (low, high)));
        for (low, high) in pairs {
            let Some(both) = overlap(low, high) else { continue };
            for (side, outward) in [(0, -1.0), (1, 1.0)] {
                let ends = [low[side], high[side]];
                if let Some(across) = self.across(ends, outward, middle(both)) {
                    strokes.extend(across);
                    crossed.push([ends[0].min(ends[1]), ends[0].max(ends[1])]);
                }
            }
        }
        for (near, far) in [(0, 1), (1, 0)] {
            for span in without(&without(&self.cut[near], &self.cut[far]), &crossed) {
                let line = |row: usize| span.map(|x| Uv::new(x, self.rows[row]));
                let is_off_row = |touch: &Touch| {
                    let on_row = self.sheet.touch_at(touch.place.x, self.rows[near]);
                    touch.distance(&on_row, self.sheet.work.cutter.radius) > self.sheet.work.scene.tolerance.0
                };
                let found = self.boundary(line(near), line(far));
                strokes.extend(found.into_iter().filter(|stroke| stroke.iter().any(is_off_row)));
            }
        }
        strokes
    }

    /// The strokes from the end of one row to that of the other, or `None` if the edge runs more along them than
    /// across. Both rows are cut as far in as `inside`.
    fn across(&self, ends: [f64; 2], outward: f64, inside: f64) -> Option<Vec<Stroke>> {
        let [low, high] = [0, 1].map(|row| self.sheet.touch_at(ends[row], self.rows[row]));
        let (width, rate) = (aside(&low, &high.point), 0.5 * (low.tangent.norm() + high.tangent.norm()));
        if (ends[1] - ends[0]).abs() * rate > width.max(self.sheet.work.scene.tolerance.0) {
            return None;
        }
        let is_on_trim =
            |row: usize| self.trim.spans(self.rows[row]).iter().any(|span| span.contains(&ends[row]));
        let is_square = width >= (high.point - low.point).norm() * (1.0 - SQUARE * SQUARE).sqrt();
        // The rim of a bottom that is inclined to the surface curves away from the ends of its passes.
        let is_inclined = |end: &Touch| (1e-9..=1.0 - 1e-9).contains(&end.normal.dot(&end.pose.axis));
        let is_flush = |end: &Touch| self.sheet.work.cutter.is_ball() || !is_inclined(end);
        let is_neat = is_square && is_on_trim(0) && is_on_trim(1) && is_flush(&low) && is_flush(&high);
        if is_neat || width <= self.sheet.work.scene.tolerance.0 {
            return Some(Vec::new());
        }
        let depth = |row: usize| (width / rate).min((ends[row] - inside).abs());
        let inner = [0, 1].map(|row| Uv::new(ends[row] - outward * depth(row), self.rows[row]));
        let outer = [0, 1].map(|row| Uv::new(ends[row] + outward * width / rate, self.rows[row]));
        Some(self.boundary(inner, outer))
    }

    /// The furthest that the tool can go from each place on one line towards its mate on another.
    fn boundary(&self, inner: [Uv; 2], outer: [Uv; 2]) -> Vec<Stroke> {
        let (work, [low, high]) = (&self.sheet.work, self.sheet.length);
        // The very ends lie on the trim, where rounding decides what is inside.
        let range = [1e-6, 1.0 - 1e-6];
        let place = |at: f64, out: f64| {
            let [x, y] =
                [0, 1].map(|i| mix([inner, outer].map(|line| mix([line[0][i], line[1][i]], at)), out));
            Uv::new(x, y)
        };
        let guide =
            |at: f64, out: f64| self.sheet.touch_at(place(at, out).x.clamp(low, high), place(at, out).y);
        let free = |at: f64, out: f64| {
            let touch = self.trim.contains(place(at, out)).then(|| guide(at, out));
            touch.filter(|touch| self.sheet.can_cut(touch))
        };
        let depths = [0.0, 0.5, 1.0].map(|at| guide(at, 0.0).distance(&guide(at, 1.0), work.cutter.radius));
        let step = PRECISION * work.scene.tolerance.0 / depths.into_iter().fold(0.0, f64::max);
        let length = length_of(work, range, |at| guide(at, 0.0));
        trace(work, range, length, |at| {
            let (first, mut near, mut far) = (free(at, 0.0)?, 0.0, 1.0);
            while far - near > 0.5 * step {
                let out = middle([near, far]);
                *(if free(at, out).is_some() { &mut near } else { &mut far }) = out;
            }
            // A little short of the limit, which leaves room for the chords round an obstacle.
            free(at, (near - step).max(0.0)).or(Some(first))
        })
    }
}

/// Joins strokes end to end. They come band by band, so each is most likely to go on from a recent one.
pub(super) fn chained(work: &Work, strokes: Vec<Stroke>) -> Vec<Stroke> {
    let meets = |from: &Touch, to: &Touch| {
        work.sag([from.pose, to.pose, from.pose]) <= CHAIN_STRIDES * work.stride()
            && work.can_sweep(&from.pose, &to.pose)
    };
    let last = |stroke: &Stroke| stroke[stroke.len() - 1];
    let mut chains: Vec<Stroke> = Vec::new();
    for mut stroke in strokes {
        // It may join one chain at each of its ends.
        for _ in 0..2 {
            let found = chains.iter().enumerate().rev().find_map(|(index, chain)| {
                let end = [last(chain), chain[0]].iter().position(|end| meets(end, &stroke[0]))?;
                Some((index, end == 1))
            });
            if let Some((index, is_reversed)) = found {
                let mut chain = chains.remove(index);
                if is_reversed {
                    chain.reverse();
                }
                chain.append(&mut stroke);
                stroke = chain;
            }
            stroke.reverse();
        }
        chains.push(stroke);
    }
    // What is left of a ragged edge is not worth a link.
    chains.retain(|chain| {
        chain.iter().any(|touch| (touch.point - chain[0].point).norm() > 0.5 * work.stride())
    });
    chains
}
