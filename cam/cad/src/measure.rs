//! Area and volume of the exact faces. Green's theorem turns an integral over a face into one round its trims, of
//! an integral along u.

use dmac_geometry::Vec3;
use rayon::prelude::*;

use crate::shells::cone_volume;
use crate::{Face, Model, Uv};

/// The nodes and weights of five-point Gauss-Legendre quadrature, on -1 to 1.
const GAUSS: [(f64, f64); 5] = [
    (-0.906_179_845_938_664, 0.236_926_885_056_189_1),
    (-0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.0, 0.568_888_888_888_888_9),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.906_179_845_938_664, 0.236_926_885_056_189_1),
];

impl Model {
    /// The surface area in square millimetres.
    pub fn area(&self) -> f64 {
        if self.faces.is_empty() {
            return self.mesh.all_corners().map(|[a, b, c]| 0.5 * (b - a).cross(&(c - a)).norm()).sum();
        }
        self.face_areas().iter().sum()
    }

    /// Each face's area in square millimetres, in the order of `faces`.
    pub fn face_areas(&self) -> Vec<f64> {
        self.faces.par_iter().map(|face| self.integrate(face, |_, normal| normal.norm()).abs()).collect()
    }

    /// The volume in cubic millimetres, if the model is closed. Where solids overlap, each counts.
    pub fn volume(&self) -> Option<f64> {
        let centre = self.bounds.center();
        let cone = |face: &Face| {
            let volume = self.integrate(face, |point, normal| (point - centre).dot(&normal) / 3.0);
            if face.is_reversed { -volume } else { volume }
        };
        self.is_closed.then(|| match self.faces.is_empty() {
            true => self.mesh.all_corners().map(|triangle| cone_volume(triangle, &centre)).sum(),
            false => self.faces.par_iter().map(cone).collect::<Vec<_>>().iter().sum(),
        })
    }

    /// Integrates `density` over a face. It takes a point and the cross product of its derivatives.
    fn integrate(&self, face: &Face, density: impl Fn(Vec3, Vec3) -> f64) -> f64 {
        let columns = face.pieces(0).ends;
        let along_u = |end: Uv| {
            let mut stops: Vec<f64> = columns[..columns.partition_point(|&u| u < end.x).max(1)].to_vec();
            stops.push(end.x);
            quadrature(&stops, |u| {
                let [point, by_u, by_v] = face.surface.at(Uv::new(u, end.y));
                density(point, by_u.cross(&by_v))
            })
        };
        let mut sum = 0.0;
        for trims in &face.loops {
            let mut ends = Vec::new();
            for trim in trims {
                let edge = &self.edges[trim.edge as usize];
                let mut stops =
                    [&trim.curve, &edge.curve].map(|curve| curve.pieces(edge.range).ends).concat();
                stops.extend(crate::curve::Pieces::straight(edge.range).samples());
                stops.sort_by(f64::total_cmp);
                stops.dedup();
                if trim.is_reversed {
                    stops.reverse();
                }
                sum += quadrature(&stops, |at| match trim.curve.at(at) {
                    [_, slope] if slope.y == 0.0 => 0.0,
                    [place, slope] => along_u(place.xy()) * slope.y,
                });
                ends.push([stops[0], stops[stops.len() - 1]].map(|at| trim.place(at)));
            }
            // Trims need not quite meet.
            for ([_, from], [to, _]) in ends.iter().zip(ends.iter().cycle().skip(1)) {
                sum += along_u(from.lerp(to, 0.5)) * (to.y - from.y);
            }
        }
        sum
    }
}

fn quadrature(stops: &[f64], function: impl Fn(f64) -> f64) -> f64 {
    let piece = |pair: &[f64]| {
        let (middle, half) = (0.5 * (pair[0] + pair[1]), 0.5 * (pair[1] - pair[0]));
        GAUSS.iter().map(|(at, weight)| weight * half * function(middle + half * at)).sum::<f64>()
    };
    stops.windows(2).map(piece).sum()
}
