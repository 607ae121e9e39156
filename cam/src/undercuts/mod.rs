//! Whether three axes can cut a part in one set-up.
//!
//! Whatever hides a place from above has an underside. So a part can be cut if nothing of it faces down, but for the
//! face that it rests on.

mod tilt;

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_1_SQRT_2;

use dmac_cad::Model;
use dmac_geometry::{Vec3, angle_between};
use rayon::prelude::*;

use self::tilt::least_tilt;

/// An exact face that leans over by less is upright. So is an STL file's triangle, whose corners are rounded.
const EXACT_DEGREES: f64 = 0.05;
const FACET_DEGREES: f64 = 0.5;

/// What is this near to a plane rests on it, and a triangle that overhangs by less does not, in millimetres.
const SLACK_MM: f64 = 0.01;

/// So many of the largest flats are tried for the part to rest on.
const MOST_RESTS: usize = 24;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Undercuts {
    pub verdict: Verdict,
    /// What overhangs as the part lies.
    pub overhanging: Patchwork,
    /// Where no rotation helps: what would overhang once all that was righted.
    pub opposed: Patchwork,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    AsItLies,
    /// The part can be cut after turning by these degrees about X and then Y, as a job's `rotate` takes them.
    AfterRotation([f64; 3]),
    NotInOneSetUp,
}

/// Some of a model's triangles.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Patchwork {
    pub triangles: Vec<usize>,
    /// The faces that the triangles are of, by their places in the model, each with a point among them.
    pub faces: Vec<(u32, Vec3)>,
    /// The area in square millimetres.
    pub area: f64,
    /// The middle of the largest triangle.
    pub place: Option<Vec3>,
}

pub(crate) struct Survey<'a> {
    model: &'a Model,
    /// The triangles' outward normals, as long as their areas.
    areas: Vec<Vec3>,
    /// For each face, its exact normals at places all over it.
    normals: Vec<Vec<Vec3>>,
}

/// A way for the part to lie.
pub(crate) struct Rest {
    up: Vec3,
    /// For each triangle, whether the part rests on it.
    is_base: Vec<bool>,
}

impl Undercuts {
    pub fn of(model: &Model) -> Self {
        let survey = Survey::new(model);
        let as_it_lies = survey.rest(Vec3::z());
        let overhanging = survey.overhanging(&as_it_lies, &Vec3::z());
        let found = |verdict, opposed| Self {
            verdict,
            overhanging: Patchwork::of(model, overhanging.clone()),
            opposed,
        };
        let rests = if overhanging.is_empty() { Vec::new() } else { survey.rests() };
        // A part that has been righted rests on a slope.
        let is_righted =
            |rest: &Rest| rest.up.z > FRAC_1_SQRT_2 && survey.overhanging(rest, &Vec3::z()).is_empty();
        if overhanging.is_empty() || rests.iter().any(is_righted) {
            return Self {
                verdict: Verdict::AsItLies,
                overhanging: Patchwork::default(),
                opposed: Patchwork::default(),
            };
        }
        let mut ways: Vec<(f64, Vec3)> = rests.par_iter().filter_map(|rest| survey.way_up(rest)).collect();
        // Lying flat matters more than turning little.
        ways.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.z.total_cmp(&a.1.z)));
        if let Some((_, up)) = ways.first() {
            let radians = [up.y.atan2(up.z), (-up.x).atan2(up.y.hypot(up.z)), 0.0];
            let about_x = if up.y.hypot(up.z) < 1e-9 { 0.0 } else { radians[0] };
            let degrees =
                [about_x, radians[1], 0.0].map(|angle| (angle.to_degrees() * 1e4).round() / 1e4 + 0.0);
            return found(Verdict::AfterRotation(degrees), Patchwork::default());
        }
        let righted = least_tilt(&Vec3::z(), &survey.normals_of(overhanging.iter().copied()));
        let opposed = survey.overhanging(&as_it_lies, &righted);
        let helps = opposed.iter().all(|triangle| overhanging.binary_search(triangle).is_err());
        found(Verdict::NotInOneSetUp, Patchwork::of(model, if helps { opposed } else { Vec::new() }))
    }
}

impl Patchwork {
    pub(crate) fn of(model: &Model, triangles: Vec<usize>) -> Self {
        let (mesh, mut by_size) = (&model.mesh, triangles.clone());
        let size = |triangle: usize| mesh.area_vector(triangle).norm();
        by_size.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        let mut faces: Vec<_> = by_size
            .iter()
            .filter_map(|&triangle| Some((mesh.face_of(triangle)?, mesh.middle(triangle))))
            .collect();
        faces.sort_by_key(|face| face.0);
        faces.dedup_by_key(|face| face.0);
        Self {
            faces,
            area: triangles.iter().map(|&triangle| size(triangle)).sum(),
            place: by_size.first().map(|&triangle| mesh.middle(triangle)),
            triangles,
        }
    }
}

impl<'a> Survey<'a> {
    pub(crate) fn new(model: &'a Model) -> Self {
        let triangles = 0..model.mesh.triangles.len();
        // A bare surface is taken as the top of something.
        let under = model.bounds.center() - Vec3::z() * model.bounds.size().norm();
        let volume: f64 = triangles
            .clone()
            .map(|triangle| model.mesh.area_vector(triangle).dot(&(model.mesh.corners(triangle)[0] - under)))
            .sum();
        let sign = if model.is_closed { 1.0 } else { volume.signum() };
        let normals = model.faces.par_iter().map(|face| {
            let places = face.samples().into_iter().chain(face.outline.iter().flatten().copied());
            let mut normals: Vec<Vec3> = places.map(|place| face.at(place).normal * sign).collect();
            normals.dedup();
            normals
        });
        Self {
            model,
            areas: triangles.map(|triangle| model.mesh.area_vector(triangle) * sign).collect(),
            normals: normals.collect(),
        }
    }

    pub(crate) fn rest(&self, up: Vec3) -> Rest {
        let mesh = &self.model.mesh;
        let lowest = mesh.points.iter().map(|point| point.dot(&up)).fold(f64::INFINITY, f64::min);
        let is_base = |triangle: usize| {
            self.areas[triangle].dot(&up) <= -0.999_999 * self.areas[triangle].norm()
                && mesh.corners(triangle).iter().all(|corner| corner.dot(&up) <= lowest + SLACK_MM)
        };
        Rest { up, is_base: (0..self.areas.len()).map(is_base).collect() }
    }

    /// The ways for the part to rest: as it lies, and on each of its large flats that nothing stands out beyond.
    fn rests(&self) -> Vec<Rest> {
        let mut flats = BTreeMap::<[i64; 3], Vec3>::new();
        for area in self.areas.iter().filter(|area| area.norm() > 0.0) {
            *flats.entry(area.normalize().map(|part| (part * 1e4).round() as i64).into()).or_default() +=
                area;
        }
        let mut flats: Vec<Vec3> = flats.into_values().collect();
        flats.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        let others = flats
            .iter()
            .take(MOST_RESTS)
            .map(|area| self.rest(-area.normalize()))
            .filter(|rest| rest.is_base.contains(&true));
        [self.rest(Vec3::z())].into_iter().chain(others).collect()
    }

    /// A direction from which the tool reaches all but the base, after its angle from the base's normal.
    fn way_up(&self, rest: &Rest) -> Option<(f64, Vec3)> {
        let others = (0..self.areas.len()).filter(|&triangle| !rest.is_base[triangle]);
        let works = |up: &Vec3| self.overhanging(rest, up).is_empty();
        if works(&rest.up) {
            return Some((0.0, rest.up));
        }
        // A hole's own axis is exact, where the search rests on samples.
        let best = least_tilt(&rest.up, &self.normals_of(others));
        let bores = self.model.faces.iter().filter_map(|face| face.bore());
        let axes = bores
            .map(|bore| bore.axis * bore.axis.dot(&best).signum())
            .filter(|axis| angle_between(axis, &best) < 1.0);
        axes.take(1).chain([best]).find(works).map(|up| (angle_between(&up, &rest.up), up))
    }

    fn normals_of(&self, triangles: impl Iterator<Item = usize>) -> Vec<Vec3> {
        if self.normals.is_empty() {
            let wide = triangles.filter(|&triangle| self.width(triangle) > 10.0 * SLACK_MM);
            return wide.map(|triangle| self.areas[triangle].normalize()).collect();
        }
        let faces: BTreeSet<u32> =
            triangles.filter_map(|triangle| self.model.mesh.face_of(triangle)).collect();
        faces.into_iter().flat_map(|face| self.normals[face as usize].iter().copied()).collect()
    }

    /// The triangles that face away from `up`, rising. The chords of an upright cylinder may lean, and a normal at
    /// the edge of a fillet may dip, so both the triangle and its face must.
    pub(crate) fn overhanging(&self, rest: &Rest, up: &Vec3) -> Vec<usize> {
        let dips = |normal: &Vec3, degrees: f64| normal.dot(up) < -degrees.to_radians().sin() * normal.norm();
        let faces: Vec<bool> = self
            .normals
            .iter()
            .map(|normals| normals.iter().any(|normal| dips(normal, EXACT_DEGREES)))
            .collect();
        let overhangs = |&triangle: &usize| {
            let area = &self.areas[triangle];
            let is_real = self.model.mesh.face_of(triangle).map_or_else(
                || {
                    dips(area, FACET_DEGREES)
                        && -area.normalize().dot(up) * self.width(triangle) > 0.1 * SLACK_MM
                },
                |face| {
                    faces[face as usize] && dips(area, EXACT_DEGREES) && self.width(triangle) > 0.1 * SLACK_MM
                },
            );
            is_real && !rest.is_base[triangle]
        };
        (0..self.areas.len()).filter(overhangs).collect()
    }

    /// A triangle's width across its longest side.
    fn width(&self, triangle: usize) -> f64 {
        let [a, b, c] = self.model.mesh.corners(triangle);
        2.0 * self.areas[triangle].norm()
            / (b - a).norm().max((c - b).norm()).max((a - c).norm()).max(f64::MIN_POSITIVE)
    }
}
