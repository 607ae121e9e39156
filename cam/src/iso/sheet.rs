//! One side of a face, with a direction for its passes, and how the tool stands on it.

use dmac_cad::{Face, Uv};
use dmac_geometry::{Bounds, Pose, Vec3};

use super::Lean;
use super::trim::{Trim, mix, spread};
use crate::scene::Work;

/// The furthest lean: short of level by more than the fit can add, since no machine takes a tool that points upwards.
const FLATTEST_DEGREES: f64 = 89.9;

/// A wall may overhang by this sine, for rounding. The test for gouges has the last word.
const OVERHANG: f64 = 1e-3;

/// An axis this near to Z, in radians, is Z: noise would swing a rotary table about.
const UPRIGHT: f64 = 1e-6;

/// How far a flat bottom that is all but parallel to the surface may dip into it, as a share of the tolerance.
const LEVEL: f64 = 0.01;

/// The first and last rows lie this share of the tolerance inside the trim, and so never on a pole.
const INSET: f64 = 0.02;

const SURVEY_STEPS: usize = 8;

/// The rim of a face is this many tolerances inside its trim.
const RIM: f64 = 3.0;
const RIM_PLACES: usize = 100;

pub(super) struct Sheet<'a> {
    pub(super) work: Work<'a>,
    pub(super) face: &'a Face,
    /// The face's place in the model.
    pub(super) index: u32,
    pub(super) trim: Trim,
    /// The range of x.
    pub(super) length: [f64; 2],
    /// The first row and the last.
    pub(super) width: [f64; 2],
    pub(super) lean: Option<Lean>,
    along: usize,
    /// 1 where the face's own normal leads to the tool, and else -1.
    side: f64,
}

/// The direction of travel that the tool leans for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Heading {
    Forward,
    Backward,
}

/// The tool as it touches the exact surface.
#[derive(Clone, Copy, Debug)]
pub(super) struct Touch {
    pub(super) place: Uv,
    pub(super) point: Vec3,
    pub(super) normal: Vec3,
    /// How the point moves with x.
    pub(super) tangent: Vec3,
    pub(super) pose: Pose,
}

impl Touch {
    /// Whether the surface looks towards the end or the flank of the tool.
    pub(super) fn is_facing(&self) -> bool {
        self.normal.dot(&self.pose.axis) >= -OVERHANG
    }

    /// An upper bound on the way of the point, and on that of a ball which rolls from here to `other`.
    pub(super) fn distance(&self, other: &Self, radius: f64) -> f64 {
        (self.point - other.point).norm() + radius * (self.normal - other.normal).norm()
    }
}

impl<'a> Sheet<'a> {
    /// Makes the sheet of a face, or gives `None` if the face has no area.
    pub(super) fn new(work: Work<'a>, index: u32, along: usize, lean: Option<Lean>) -> Option<Self> {
        let face = &work.scene.model.faces[index as usize];
        let trim = Trim::new(&face.outline, along);
        let Bounds { min: low, max: high } = trim.bounds();
        if !(low.x < high.x && low.y < high.y) {
            return None;
        }
        let (length, width) = ([low.x, high.x], [low.y, high.y]);
        let mut sheet = Self { work, face, index, trim, length, width, lean, along, side: 1.0 };
        let rates = sheet.survey().map(|place| {
            let at = face.at(sheet.parameters(place));
            [at.by_v, at.by_u][along].norm()
        });
        let inset = INSET * work.scene.tolerance.0 / (rates.fold(0.0, f64::max) * (high.y - low.y));
        sheet.width = [inset.min(0.25), 1.0 - inset.min(0.25)].map(|share| mix(width, share));
        if !work.scene.model.is_closed {
            sheet.turn_up();
        }
        Some(sheet)
    }

    /// How the tool would touch a place, whether or not it can be there.
    pub(super) fn touch(&self, place: Uv, heading: Heading) -> Touch {
        let at = self.face.at(self.parameters(place));
        let (normal, tangent) = (at.normal * self.side, [at.by_u, at.by_v][self.along]);
        let travel = if heading == Heading::Forward { tangent } else { -tangent };
        let axis = self.lean.map_or(Vec3::z(), |lean| lean.axis(&normal, &travel));
        // From the point to the middle of the flat bottom, which slides over it as the surface passes through level.
        let (cutter, slope) = (self.work.cutter, normal - axis * normal.dot(&axis));
        let level = 4.0 * LEVEL * self.work.scene.tolerance.0 / cutter.radius;
        let inward = slope * (cutter.flat() / slope.norm().max(level));
        let tip = at.point + (normal - axis) * cutter.corner + inward;
        Touch { place, point: at.point, normal, tangent, pose: Pose { tip, axis } }
    }

    /// How the tool would touch a place on its way forward.
    pub(super) fn touch_at(&self, x: f64, y: f64) -> Touch {
        self.touch(Uv::new(x, y), Heading::Forward)
    }

    pub(super) fn can_cut(&self, touch: &Touch) -> bool {
        touch.is_facing() && self.work.can_stand(&touch.pose)
    }

    /// Places all over the trimmed face.
    pub(super) fn survey(&self) -> impl Iterator<Item = Uv> {
        let inner = |range| spread(range, 2 * SURVEY_STEPS).skip(1).step_by(2);
        inner(self.width)
            .flat_map(move |y| self.trim.spans(y).into_iter().flat_map(inner).map(move |x| Uv::new(x, y)))
    }

    /// Places just inside the trim, where a tool's corner leaves its fillet.
    pub(super) fn rim(&self) -> impl Iterator<Item = Uv> {
        let beside = |place: Uv| {
            let at = self.face.at(self.parameters(place));
            let steps = [at.by_u, at.by_v].map(|rate| RIM * self.work.scene.tolerance.0 / rate.norm());
            let step = self.parameters(steps.into());
            [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)]
                .map(|(x, y)| place + Uv::new(x * step.x, y * step.y))
                .into_iter()
                .find(|&inner| self.trim.contains(inner))
        };
        self.trim.middles(RIM_PLACES).filter_map(beside)
    }

    fn parameters(&self, place: Uv) -> Uv {
        Uv::new(place[self.along], place[1 - self.along])
    }

    /// Takes the side that looks up. A wall has none, and takes the side that the tool can reach more of.
    fn turn_up(&mut self) {
        let (mut rise, mut area) = (0.0, 0.0);
        for at in self.survey().map(|place| self.face.at(self.parameters(place))) {
            let weight = at.by_u.cross(&at.by_v).norm();
            (rise, area) = (rise + weight * at.normal.z, area + weight);
        }
        let is_wall = rise.abs() <= 0.05 * area;
        let [upper, lower] = [1.0, -1.0].map(|sign| {
            self.side = sign * rise.signum();
            self.survey()
                .filter(|&place| is_wall && self.can_cut(&self.touch(place, Heading::Forward)))
                .count()
        });
        self.side = if lower > upper { -rise.signum() } else { rise.signum() };
    }
}

impl Lean {
    /// Whether the axis depends on the direction of travel.
    pub(super) fn is_one_way(&self) -> bool {
        self.lead != 0.0 || self.tilt != 0.0
    }

    fn axis(&self, normal: &Vec3, travel: &Vec3) -> Vec3 {
        let forward = travel.try_normalize(0.0).unwrap_or_default();
        let (lead, tilt) = (self.lead.to_radians(), self.tilt.to_radians());
        let wish =
            (normal * lead.cos() + forward * lead.sin()) * tilt.cos() + normal.cross(&forward) * tilt.sin();
        let angle = wish.xy().norm().atan2(wish.z).min(self.most.min(FLATTEST_DEGREES).to_radians());
        match wish.xy().try_normalize(UPRIGHT) {
            Some(bearing) if angle > UPRIGHT => (bearing * angle.sin()).push(angle.cos()),
            _ => Vec3::z(),
        }
    }
}
