//! The stock as it stands at each moment: upright needles of material, each in any number of pieces.

use dmac_geometry::{Bounds, Vec3};
use nalgebra::Vector2;
use rayon::prelude::*;

use crate::Kind;
use crate::blank::Blank;
use crate::surface::Intrusion;
use crate::sweep::Sweep;

/// Going this far into the stock is only a graze, and a piece this thin is only a burr.
pub(crate) const GRAZE: f64 = 0.02;
/// Needles along each side of a tile.
const TILE: usize = 4;
const MOST_NEEDLES: f64 = 4e6;

pub(crate) struct Dexels {
    bounds: Bounds,
    pitch: [f64; 2],
    /// Rows of tiles along X. Each is worked on by itself.
    bands: Vec<Vec<Tile>>,
    uncut_volume: f64,
}

struct Tile {
    pieces: Vec<Piece>,
    low: f32,
    high: f32,
}

#[derive(Clone, Copy)]
struct Piece {
    x: f32,
    y: f32,
    low: f32,
    high: f32,
}

/// One body's sweep, and what it does to the stock.
pub(crate) struct Pass {
    pub(crate) sweep: Sweep,
    /// The kind of fault if this pass meets stock, or `None` for an ordinary cut.
    pub(crate) fault: Option<Kind>,
    /// Whether the body takes away what it meets.
    pub(crate) cuts: bool,
    /// The move that it belongs to.
    pub(crate) owner: usize,
}

/// What a pass meets of the stock.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bite {
    /// The deepest intrusion, if the pass is at fault.
    pub(crate) intrusion: Option<Intrusion>,
    /// The volume that the pass cuts.
    pub(crate) volume: f64,
    /// The place furthest up the tool's axis, unless it only grazes.
    pub(crate) top: Option<Vec3>,
    /// The highest above the tip that stock comes against the body's side.
    pub(crate) height: f64,
}

impl Bite {
    fn add(&mut self, other: &Self, axis: &Vec3) {
        let is_deeper = |new: &Intrusion| self.intrusion.is_none_or(|known| new.depth > known.depth);
        self.intrusion = other.intrusion.filter(is_deeper).or(self.intrusion);
        self.volume += other.volume;
        other.top.into_iter().for_each(|top| self.touch(top, other.height, axis));
    }

    fn touch(&mut self, place: Vec3, height: f64, axis: &Vec3) {
        self.top = self.top.filter(|top| top.dot(axis) >= place.dot(axis)).or(Some(place));
        self.height = self.height.max(height);
    }
}

impl Dexels {
    pub(crate) fn new(blank: &Blank, wanted_pitch: f64) -> Self {
        let (bounds, size) = (blank.bounds, blank.bounds.size());
        let pitch = wanted_pitch.max((size.x * size.y / MOST_NEEDLES).sqrt());
        let tiles = [size.x, size.y].map(|length| (length / (pitch * TILE as f64)).ceil().max(1.0) as usize);
        let pitch = [0, 1].map(|axis| size[axis] / (tiles[axis] * TILE) as f64);
        // Each needle stands at a different place in its cell, so that no sliver along X or Y lies between all.
        let stagger = |index: usize| (0.5 + index as f64 * 0.618_033_988_749_895).fract();
        let needle = |column: usize, row: usize| {
            let x = bounds.min.x + pitch[0] * (column as f64 + stagger(row));
            let y = bounds.min.y + pitch[1] * (row as f64 + stagger(column));
            let [low, high] = blank.span(&Vec3::new(x, y, 0.0), &Vec3::z())?;
            Some(Piece { x: x as f32, y: y as f32, low: low as f32, high: high as f32 })
        };
        let tile = |across: usize, band: usize| {
            let mut tile = Tile { pieces: Vec::with_capacity(TILE * TILE), low: 0.0, high: 0.0 };
            let needles = (0..TILE * TILE).map(|i| needle(across * TILE + i % TILE, band * TILE + i / TILE));
            tile.pieces.extend(needles.flatten());
            tile.measure();
            tile
        };
        let band = |band| (0..tiles[0]).map(|across| tile(across, band)).collect();
        let bands = (0..tiles[1]).into_par_iter().map(band).collect();
        let mut dexels = Self { bounds, pitch, bands, uncut_volume: 0.0 };
        dexels.uncut_volume = dexels.volume();
        dexels
    }

    pub(crate) fn pitch(&self) -> f64 {
        self.pitch[0].max(self.pitch[1])
    }

    pub(crate) fn removed_volume(&self) -> f64 {
        self.uncut_volume - self.volume()
    }

    fn volume(&self) -> f64 {
        let pieces = self.bands.iter().flatten().flat_map(|tile| &tile.pieces);
        pieces.map(|piece| f64::from(piece.high - piece.low)).sum::<f64>() * self.cell_area()
    }

    /// Applies the passes in order. Gives what each has met, the same on any number of threads.
    pub(crate) fn apply(&mut self, passes: &[Pass]) -> Vec<Bite> {
        let (corner, size) = (self.bounds.min, self.pitch.map(|pitch| pitch * TILE as f64));
        let (counts, cell_area) = ([self.bands[0].len(), self.bands.len()], self.cell_area());
        let tiles = |bounds: &Bounds, axis: usize| {
            let place = |side: &Vec3| (side[axis] - corner[axis]) / size[axis];
            place(&bounds.min) as usize..(place(&bounds.max).ceil() as usize).min(counts[axis])
        };
        let bounds: Vec<Bounds> = passes.par_iter().map(|pass| pass.sweep.bounds()).collect();
        let mut in_band = vec![Vec::new(); self.bands.len()];
        for (index, bounds) in bounds.iter().enumerate() {
            tiles(bounds, 1).for_each(|band| in_band[band].push(index));
        }
        let work = |(band, (row, indices)): (usize, (&mut Vec<Tile>, Vec<usize>))| {
            let mut bites = Vec::new();
            for index in indices {
                let (pass, bounds, mut bite) = (&passes[index], &bounds[index], Bite::default());
                for across in tiles(bounds, 0) {
                    let middle = [
                        corner.x + size[0] * (across as f64 + 0.5),
                        corner.y + size[1] * (band as f64 + 0.5),
                    ];
                    if row[across].may_meet(&pass.sweep, bounds, middle, size) {
                        row[across].apply(pass, bounds, cell_area, &mut bite);
                    }
                }
                if bite.intrusion.is_some() || bite.top.is_some() || bite.volume > 0.0 {
                    bites.push((index, bite));
                }
            }
            bites
        };
        let by_band: Vec<_> =
            self.bands.par_iter_mut().zip(in_band).enumerate().with_max_len(1).map(work).collect();
        let mut bites = vec![Bite::default(); passes.len()];
        for (index, part) in by_band.iter().flatten() {
            bites[*index].add(part, &passes[*index].sweep.from.axis);
        }
        bites
    }

    pub(crate) fn cell_area(&self) -> f64 {
        self.pitch[0] * self.pitch[1]
    }

    /// The number of cells along X and along Y. Each needle has one.
    pub(crate) fn cell_counts(&self) -> [usize; 2] {
        [self.bands[0].len() * TILE, self.bands.len() * TILE]
    }

    pub(crate) fn cell_middle(&self, column: usize, row: usize) -> Vector2<f64> {
        self.bounds.min.xy()
            + Vector2::new(self.pitch[0] * (column as f64 + 0.5), self.pitch[1] * (row as f64 + 0.5))
    }

    /// Row by row, whether each cell has any material above a height.
    pub(crate) fn cells_filled_above(&self, height: f64) -> Vec<bool> {
        let [columns, rows] = self.cell_counts();
        let mut filled = vec![false; columns * rows];
        let pieces = self.bands.iter().flatten().flat_map(|tile| &tile.pieces);
        for piece in pieces.filter(|piece| f64::from(piece.high) > height) {
            let [column, row] = self.cell(piece.x.into(), piece.y.into());
            filled[row.min(rows - 1) * columns + column.min(columns - 1)] = true;
        }
        filled
    }

    fn cell(&self, x: f64, y: f64) -> [usize; 2] {
        [(x - self.bounds.min.x) / self.pitch[0], (y - self.bounds.min.y) / self.pitch[1]]
            .map(|at| at as usize)
    }

    /// Whether the needle nearest a point has material at its height.
    pub(crate) fn contains(&self, point: &Vec3) -> bool {
        let wanted @ [column, row] = self.cell(point.x, point.y);
        let holds = |piece: &Piece| {
            (piece.low..=piece.high).contains(&(point.z as f32))
                && self.cell(piece.x.into(), piece.y.into()) == wanted
        };
        let tile = self.bands.get(row / TILE).and_then(|band| band.get(column / TILE));
        self.bounds.distance(point) == 0.0 && tile.is_some_and(|tile| tile.pieces.iter().any(holds))
    }
}

impl Tile {
    fn measure(&mut self) {
        let widen = |(low, high): (f32, f32), piece: &Piece| (low.min(piece.low), high.max(piece.high));
        (self.low, self.high) = self.pieces.iter().fold((f32::INFINITY, f32::NEG_INFINITY), widen);
    }

    fn may_meet(&self, sweep: &Sweep, bounds: &Bounds, [x, y]: [f64; 2], size: [f64; 2]) -> bool {
        let (low, high) = (bounds.min.z.max(self.low.into()), bounds.max.z.min(self.high.into()));
        if high - low < 1e-4 {
            return false;
        }
        let z = if sweep.from.axis.z > 0.7 { high } else { 0.5 * (low + high) };
        let gap = sweep.gap(&Vec3::new(x, y, z));
        let sideways = 0.5 * (gap.normal.x.abs() * size[0] + gap.normal.y.abs() * size[1]);
        gap.distance + (gap.normal.z * (low - z)).min(gap.normal.z * (high - z)) < sideways
    }

    fn apply(&mut self, pass: &Pass, bounds: &Bounds, cell_area: f64, bite: &mut Bite) {
        let (mut is_changed, axis) = (false, pass.sweep.from.axis);
        for index in (0..self.pieces.len()).rev() {
            let piece = self.pieces[index];
            let Some([low, high]) = piece.span_in(&pass.sweep, bounds) else { continue };
            let top = piece.at(if axis.z >= 0.0 { high } else { low });
            if let Some(height) = pass.sweep.height_at_contact(&top, GRAZE).filter(|_| high - low > GRAZE) {
                bite.touch(top, height, &axis);
            }
            if pass.fault.is_some() {
                let to_beat = bite.intrusion.map_or(GRAZE, |known| known.to_beat());
                bite.intrusion = piece.intrusion(&pass.sweep, [low, high], to_beat).or(bite.intrusion);
            }
            // What is only grazed stays, or a collision could creep in by many short moves.
            if !pass.cuts || pass.fault.is_some() && bite.intrusion.is_none() {
                continue;
            }
            bite.volume += (high - low) * cell_area;
            self.pieces.swap_remove(index);
            let rests = [Piece { high: low as f32, ..piece }, Piece { low: high as f32, ..piece }];
            self.pieces.extend(rests.into_iter().filter(|rest| rest.high - rest.low > GRAZE as f32));
            is_changed = true;
        }
        if is_changed {
            self.measure();
        }
    }
}

impl Piece {
    fn at(&self, z: f64) -> Vec3 {
        Vec3::new(self.x.into(), self.y.into(), z)
    }

    /// The heights between which it is inside a sweep.
    #[inline]
    fn span_in(&self, sweep: &Sweep, bounds: &Bounds) -> Option<[f64; 2]> {
        let (low, high) = (bounds.min.z.max(self.low.into()), bounds.max.z.min(self.high.into()));
        if high - low < 1e-4 {
            return None;
        }
        let high = high - sweep.entry(&self.at(high), &-Vec3::z(), high - low)?;
        let low = low + sweep.entry(&self.at(low), &Vec3::z(), high - low)?;
        (high - low >= 1e-4).then_some([low, high])
    }

    fn intrusion(&self, sweep: &Sweep, [mut low, mut high]: [f64; 2], to_beat: f64) -> Option<Intrusion> {
        let mut deepest: Option<Intrusion> = None;
        while high - low > 1e-4 {
            let place = self.at(0.5 * (low + high));
            let (gap, known) = (sweep.gap(&place), deepest.map_or(to_beat, |known| known.depth));
            if -gap.distance > known {
                deepest = Some(Intrusion { place, depth: -gap.distance });
            } else if 0.5 * (high - low) * gap.normal.z.abs() - gap.distance <= known {
                break;
            }
            *(if gap.normal.z > 0.0 { &mut high } else { &mut low }) = place.z;
        }
        deepest
    }
}
