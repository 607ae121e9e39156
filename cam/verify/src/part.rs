//! The stock after the job, to be measured or drawn.

use dmac_geometry::{Bounds, Vec3};

use crate::blank::Blank;
use crate::cuts::Cuts;
use crate::dexels::Dexels;
use crate::surface::Surface;
use crate::sweep::Sweep;

/// A ray passes through a film thinner than this, such as rounding leaves between cuts that just meet.
const FILM: f64 = 2e-3;

pub struct CutPart {
    pub(crate) blank: Blank,
    pub(crate) record: StockRecord,
    pub(crate) surface: Option<Surface>,
    pub(crate) tolerance: f64,
}

pub(crate) enum StockRecord {
    Exact(Cuts),
    /// The dexels alone, when the job had too many cuts to keep.
    Coarse(Dexels),
}

/// Where a ray meets the part.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Hit {
    pub place: Vec3,
    /// The unit normal, out of the material.
    pub normal: Vec3,
    /// Whether the place is on a cut, and not on the stock's own skin.
    pub is_cut: bool,
}

impl CutPart {
    /// The box round the uncut stock.
    pub fn bounds(&self) -> Bounds {
        self.blank.bounds
    }

    pub fn has_model(&self) -> bool {
        self.surface.is_some()
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Whether there is still material at a point.
    pub fn contains(&self, point: &Vec3) -> bool {
        match &self.record {
            StockRecord::Exact(cuts) => {
                self.blank.span(point, &Vec3::z()).is_some_and(|[entry, exit]| entry <= 0.0 && exit >= 0.0)
                    && cuts.holding(point, 0.0).is_none()
            }
            StockRecord::Coarse(dexels) => dexels.contains(point),
        }
    }

    /// The height of the highest material over a point, if there is any.
    pub fn height_at(&self, x: f64, y: f64) -> Option<f64> {
        self.viewer().look(&Vec3::new(x, y, self.bounds().max.z), &-Vec3::z()).map(|hit| hit.place.z)
    }

    pub fn viewer(&self) -> Viewer<'_> {
        Viewer { part: self, known: Vec::new(), passed: Vec::new() }
    }

    /// How far a point of the part's surface is from the model: negative in a gouge, and positive on material
    /// that is left. `None` without a model, and on the sides of the stock that an open surface runs out of.
    pub fn deviation(&self, Hit { place, normal, is_cut }: &Hit) -> Option<f64> {
        let surface = self.surface.as_ref()?;
        let nearest = surface.nearest(place, f64::INFINITY)?;
        let is_edge_on = (place - nearest.place).dot(normal) < 0.2 * nearest.distance;
        if !surface.model.is_closed && !is_cut && is_edge_on && nearest.distance > self.tolerance {
            return None;
        }
        // An open surface has no inside, but it is gouged where it has been cut away.
        let is_gouged = match &self.record {
            _ if surface.model.is_closed => nearest.is_inside,
            StockRecord::Exact(cuts) => {
                nearest.distance > self.tolerance && cuts.holding(&nearest.place, self.tolerance).is_some()
            }
            StockRecord::Coarse(_) => place.z < nearest.place.z && !self.contains(&nearest.place),
        };
        Some(if is_gouged { -nearest.distance } else { nearest.distance })
    }
}

/// Casts rays at the part. It is quickest when each is close to the one before.
pub struct Viewer<'a> {
    part: &'a CutPart,
    /// The cuts that the last ray passed through, in order.
    known: Vec<Sweep>,
    passed: Vec<Sweep>,
}

impl Viewer<'_> {
    /// The first material from `origin` on, along the unit vector `direction`.
    pub fn look(&mut self, origin: &Vec3, direction: &Vec3) -> Option<Hit> {
        let [entry, exit] = self.part.blank.span(origin, direction).filter(|&[_, exit]| exit > 0.0)?;
        let (start, length) = (origin + direction * entry.max(0.0), exit - entry.max(0.0));
        let (travelled, cut_normal) = match &self.part.record {
            StockRecord::Exact(cuts) => self.through_cuts(cuts, &start, direction, length)?,
            StockRecord::Coarse(dexels) => through_dexels(dexels, &start, direction, length)?,
        };
        let place = start + direction * travelled;
        let normal = cut_normal.unwrap_or_else(|| self.part.blank.normal(&place));
        Some(Hit { place, normal, is_cut: cut_normal.is_some() })
    }

    /// Goes from cut to cut until it stands in none.
    fn through_cuts(
        &mut self,
        cuts: &Cuts,
        start: &Vec3,
        direction: &Vec3,
        length: f64,
    ) -> Option<(f64, Option<Vec3>)> {
        let (mut travelled, mut unused) = (0.0, 0);
        self.passed.clear();
        while travelled + FILM < length {
            let point = start + direction * (travelled + FILM);
            let holds = |sweep: &Sweep| sweep.gap(&point).distance < 0.0;
            let sweep = if let Some(index) = self.known[unused..].iter().rposition(holds) {
                unused += index + 1;
                self.known[unused - 1]
            } else if let Some(id) = cuts.holding(&point, 0.0) {
                cuts.sweep(id)
            } else {
                break;
            };
            travelled += FILM + sweep.exit(&point, direction, length - travelled - FILM).unwrap_or(0.0);
            self.passed.push(sweep);
        }
        std::mem::swap(&mut self.known, &mut self.passed);
        let normal = self.known.last().map(|sweep| {
            -sweep.gap(&(start + direction * travelled)).normal.try_normalize(1e-9).unwrap_or(*direction)
        });
        (travelled + FILM < length).then_some((travelled, normal))
    }
}

fn through_dexels(
    dexels: &Dexels,
    start: &Vec3,
    direction: &Vec3,
    length: f64,
) -> Option<(f64, Option<Vec3>)> {
    let step = 0.5 * dexels.pitch();
    let is_solid = |travelled: f64| dexels.contains(&(start + direction * travelled));
    let mut solid = (0..)
        .map(|index| FILM + step * f64::from(index))
        .take_while(|&at| at < length)
        .find(|&at| is_solid(at))?;
    if solid == FILM {
        return Some((0.0, None));
    }
    let mut empty = solid - step;
    while solid - empty > FILM {
        let middle = 0.5 * (solid + empty);
        *(if is_solid(middle) { &mut solid } else { &mut empty }) = middle;
    }
    // The surface faces the empty side of its neighbourhood.
    let place = start + direction * solid;
    let around = (0..125).map(|i| Vec3::from([i % 5, i / 5 % 5, i / 25].map(|at| f64::from(at - 2))));
    let outward: Vec3 = around.filter(|offset| !dexels.contains(&(place + offset * dexels.pitch()))).sum();
    Some((solid, Some(outward.try_normalize(1e-9).unwrap_or(-direction))))
}
