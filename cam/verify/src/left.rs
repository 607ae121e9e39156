//! How much material is left on the model, measured along its normals.

use dmac_cad::Model;
use dmac_geometry::Vec3;
use dmac_protocol::Source;
use rayon::prelude::*;

use crate::blank::Blank;
use crate::cuts::Cuts;
use crate::surface::Surface;

const SAMPLES: usize = 40_000;
const MOST_PLACES: usize = 5;

/// What is left on a model. Areas are in square millimetres, and the three make up the whole.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Left {
    /// The area that has a cut within a tool's diameter, along its normal.
    pub reached_area: f64,
    /// The area that is still covered, and that no tool came near.
    pub unreached_area: f64,
    /// The rest: the underside, and what lies on the outside of the stock.
    pub exempt_area: f64,
    /// The thickest places of the reached area, well apart, thickest first. None is within the tolerance.
    pub worst: Vec<Leftover>,
    /// The thickest places of the unreached area, measured up to the first cut or the outside of the stock.
    pub unreached: Vec<Leftover>,
    /// The thicknesses over the reached area, in order. Each stands for the same area.
    thicknesses: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Leftover {
    /// The place on the model.
    pub place: Vec3,
    pub thickness: f64,
    /// Its place in the model's faces, from 0, if the model has any.
    pub face: Option<u32>,
    /// The move that cut nearest along the normal, or `Unknown` if none did.
    pub source: Source,
}

impl Left {
    /// The thickness that `percent` of the reached area is within. `None` if nothing was reached.
    pub fn percentile(&self, percent: f64) -> Option<f64> {
        let last = self.thicknesses.len().checked_sub(1)?;
        Some(self.thicknesses[((0.01 * percent * last as f64).round() as usize).min(last)])
    }
}

/// Gauges that stand evenly over the model, each as long as the material on it.
pub(crate) struct Gauges {
    gauges: Vec<Gauge>,
    area: f64,
    apart: f64,
}

struct Gauge {
    left: Leftover,
    /// The gauge's direction and length on each side, since an open surface may be cut from either.
    sides: [Option<(Vec3, f64)>; 2],
    is_cut: bool,
    is_underside: bool,
}

impl Gauges {
    pub(crate) fn new(model: &Model, blank: &Blank, tolerance: f64) -> Self {
        let mesh = &model.mesh;
        let doubled_normal = |[a, b, c]: [Vec3; 3]| (b - a).cross(&(c - a));
        let areas = (0..mesh.triangles.len()).map(|index| 0.5 * doubled_normal(mesh.corners(index)).norm());
        let area: f64 = areas.clone().sum();
        let (mut gauges, mut covered) = (Vec::with_capacity(SAMPLES), 0.0);
        for (triangle, share) in areas.map(|part| part / area).enumerate() {
            covered += share * SAMPLES as f64;
            while gauges.len() as f64 + 0.5 < covered {
                let corners = mesh.corners(triangle);
                let (place, normal) = (scattered(corners, gauges.len()), doubled_normal(corners).normalize());
                let side = |normal: Vec3| match blank.span(&place, &normal) {
                    Some([entry, exit]) if entry <= tolerance => (normal, exit.max(0.0)),
                    _ => (normal, 0.0),
                };
                let sides = [Some(side(normal)), (!model.is_closed).then(|| side(-normal))];
                let upper = sides.iter().flatten().max_by(|a, b| a.0.z.total_cmp(&b.0.z));
                let thickness = upper.map_or(0.0, |&(_, length)| length);
                gauges.push(Gauge {
                    left: Leftover {
                        place,
                        thickness,
                        face: mesh.face_of(triangle),
                        source: Source::Unknown,
                    },
                    sides,
                    is_cut: false,
                    is_underside: model.is_closed
                        && normal.z < -0.99
                        && place.z < model.bounds.min.z + tolerance,
                });
            }
        }
        Self { gauges, area, apart: 0.1 * model.bounds.size().norm() }
    }

    pub(crate) fn trim(&mut self, cuts: &Cuts, surface: &Surface, tolerance: f64) {
        self.gauges.par_iter_mut().for_each(|gauge| {
            for (normal, in_stock) in gauge.sides.into_iter().flatten() {
                let length = if gauge.is_cut { in_stock.min(gauge.left.thickness) } else { in_stock };
                // A cut beyond the far side of a hole is not this wall's.
                let length = surface.free_way(&gauge.left.place, &normal, tolerance, length);
                if let Some((thickness, source)) = cuts.first_along(&gauge.left.place, &normal, length) {
                    (gauge.left, gauge.is_cut) = (Leftover { thickness, source, ..gauge.left }, true);
                }
            }
        });
    }

    /// Sums up the gauges. A cut further off than `near` was not meant for that place.
    pub(crate) fn read(self, tolerance: f64, near: f64) -> Left {
        let (mut reached, mut unreached) = (Vec::new(), Vec::new());
        for Gauge { left, is_cut, is_underside, .. } in &self.gauges {
            if *is_cut && left.thickness <= near {
                reached.push(*left);
            } else if !is_underside && left.thickness > tolerance {
                unreached.push(*left);
            }
        }
        let area_of = |count: usize| self.area * count as f64 / self.gauges.len().max(1) as f64;
        let worst = |places: &mut Vec<Leftover>| {
            places.sort_by(|a, b| b.thickness.total_cmp(&a.thickness));
            let mut worst: Vec<Leftover> = Vec::new();
            for left in places.iter().take_while(|left| left.thickness > tolerance) {
                let is_apart = |other: &Leftover| (other.place - left.place).norm() > self.apart;
                if worst.len() < MOST_PLACES && worst.iter().all(is_apart) {
                    worst.push(*left);
                }
            }
            worst
        };
        Left {
            reached_area: area_of(reached.len()),
            unreached_area: area_of(unreached.len()),
            exempt_area: area_of(self.gauges.len() - reached.len() - unreached.len()),
            worst: worst(&mut reached),
            unreached: worst(&mut unreached),
            thicknesses: reached.iter().rev().map(|left| left.thickness).collect(),
        }
    }
}

/// Points that spread evenly over a triangle and fall into step with no tool path, by the plastic number.
fn scattered([a, b, c]: [Vec3; 3], index: usize) -> Vec3 {
    let [u, v] =
        [0.754_877_666_246_693, 0.569_840_290_998_053].map(|step| (0.5 + step * index as f64).fract());
    let [u, v] = if u + v > 1.0 { [1.0 - u, 1.0 - v] } else { [u, v] };
    a + (b - a) * u + (c - a) * v
}
