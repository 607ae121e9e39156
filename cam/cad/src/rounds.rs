//! Round faces and sharp corners, which decide what tools a part needs.

use dmac_geometry::Vec3;
use nalgebra::Matrix2;

use crate::{Face, Model, Surface, Uv};

/// A face is sampled at most so often each way.
const MOST_SAMPLES: usize = 200;

/// A freeform face is a cylinder if it is this close to one, in millimetres.
const ROUND_MM: f64 = 2e-3;

/// A face that is curved less counts as straight.
const WIDEST_RADIUS_MM: f64 = 1e4;

/// Faces that meet at a smaller angle than this are tangent.
const CREASE_DEGREES: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Cylinder {
    /// Any point on the axis.
    pub origin: Vec3,
    pub axis: Vec3,
    pub radius: f64,
}

impl Cylinder {
    /// The perpendicular from the axis to a point.
    pub fn spoke(&self, point: &Vec3) -> Vec3 {
        let offset = point - self.origin;
        offset - self.axis * offset.dot(&self.axis)
    }
}

impl Face {
    /// Places within the outline, so close together that no bump fits between them.
    pub fn samples(&self) -> Vec<Uv> {
        let [columns, rows] = [0, 1].map(|along| {
            let samples = self.pieces(along).samples();
            let middles = samples.windows(2).map(|pair| 0.5 * (pair[0] + pair[1]));
            middles.step_by(samples.len().div_ceil(MOST_SAMPLES)).collect::<Vec<_>>()
        });
        let grid = columns.iter().flat_map(|&u| rows.iter().map(move |&v| Uv::new(u, v)));
        [self.middle()].into_iter().chain(grid.filter(|&place| self.contains(place))).collect()
    }

    /// The cylinder that it is the inside of, whatever kind of surface its file makes of that.
    pub fn bore(&self) -> Option<Cylinder> {
        match self.surface {
            Surface::Cylinder { frame, radius } => {
                self.is_hollow()?.then_some(Cylinder { origin: frame.origin, axis: frame.z, radius })
            }
            Surface::Extrusion { .. } | Surface::Revolution { .. } | Surface::Nurbs(_) => self.fitted_bore(),
            _ => None,
        }
    }

    fn fitted_bore(&self) -> Option<Cylinder> {
        let places = self.samples().into_iter().chain(self.outline.iter().flatten().copied());
        let points: Vec<_> = places.map(|place| self.at(place)).collect();
        let turn = |normal: &Vec3| points[0].normal.cross(normal);
        let other = points.iter().max_by(|a, b| turn(&a.normal).norm().total_cmp(&turn(&b.normal).norm()))?;
        // Both normals lead to the axis.
        let (axis, apart) = (turn(&other.normal).try_normalize(0.1)?, points[0].normal - other.normal);
        let radius = (other.point - points[0].point).dot(&apart) / apart.norm_squared();
        let cylinder = Cylinder { origin: other.point + other.normal * radius, axis, radius };
        points
            .iter()
            .all(|at| (cylinder.spoke(&at.point).norm() - radius).abs() <= ROUND_MM)
            .then_some(cylinder)
    }

    /// The least radius with which it curves towards its normal. A cone, which may run to a point, has none.
    pub fn inner_radius(&self) -> Option<f64> {
        match self.surface {
            Surface::Plane(_) | Surface::Cone { .. } => None,
            Surface::Cylinder { radius, .. } | Surface::Sphere { radius, .. } => {
                self.is_hollow()?.then_some(radius)
            }
            _ => {
                let curvature =
                    self.samples().into_iter().map(|place| self.hollowness(place)).fold(0.0, f64::max);
                (curvature * WIDEST_RADIUS_MM > 1.0).then(|| 1.0 / curvature)
            }
        }
    }

    /// The greater principal curvature.
    fn hollowness(&self, place: Uv) -> f64 {
        let (here, steps) = (self.at(place), self.extent() * 1e-6);
        let turns = [0, 1].map(|along| {
            let step = Uv::ith(along, steps[along]);
            (self.at(place - step).normal - self.at(place + step).normal) / (2.0 * steps[along])
        });
        let tangents = [here.by_u, here.by_v];
        let form = |of: [Vec3; 2]| Matrix2::from_fn(|row, column| tangents[row].dot(&of[column]));
        let shape = form(tangents).try_inverse().unwrap_or_default() * form(turns);
        let mean = 0.5 * shape.trace();
        mean + (mean * mean - shape.determinant()).max(0.0).sqrt()
    }
}

impl Model {
    /// The middles of the edges that are within 45 degrees of upright, and where faces meet in an inside corner.
    pub fn sharp_inner_corners(&self) -> Vec<Vec3> {
        let corner = |(index, edge): (usize, &crate::Edge)| {
            let &[first, second] = &edge.faces[..] else { return None };
            let faces = [first, second].map(|face| &self.faces[face as usize]);
            let middle = 0.5 * (edge.range[0] + edge.range[1]);
            let [point, tangent] = edge.curve.at(middle);
            let tangent =
                tangent.try_normalize(0.0).filter(|tangent| first != second && tangent.z.abs() > 0.7)?;
            let trim_of =
                |side: usize| faces[side].loops.iter().flatten().find(|trim| trim.edge as usize == index);
            let trims = [trim_of(0)?, trim_of(1)?];
            let [own, other] = [0, 1].map(|side| faces[side].at(trims[side].place(middle)).normal);
            let into_face =
                own.cross(&tangent) * if trims[0].is_reversed == faces[0].is_reversed { 1.0 } else { -1.0 };
            (into_face.dot(&other) > CREASE_DEGREES.to_radians().sin()).then_some(point)
        };
        self.edges.iter().enumerate().filter_map(corner).collect()
    }
}
