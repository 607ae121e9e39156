//! What it takes to machine a solid.

use dmac_cad::Model;
use dmac_cam::{Hole, Patchwork, Recess, RecessKind, Undercuts, Verdict, holes, pockets};
use dmac_geometry::Vec3;
use serde::Serialize;

use super::figures::{coordinates, corners, numbers, short, significant, size, summary, table, tuple};

/// The margin that a job's stock has by default, on the sides and on top.
const MARGIN_MM: f64 = 1.0;

#[derive(Serialize)]
pub(super) struct Machining {
    stock: [f64; 3],
    smallest_inner_radius: Option<f64>,
    smallest_inner_radius_face: Option<u32>,
    /// The number of sharp inner corners, or `None` for a model without faces.
    sharp_inner_corners: Option<usize>,
    machinability: Machinability,
    pockets: Vec<PocketDescription>,
    holes: Vec<HoleDescription>,
}

#[derive(Serialize)]
struct Machinability {
    verdict: &'static str,
    message: String,
    rotate: Option<[f64; 3]>,
    undercut_faces: Vec<u32>,
    undercut_area: f64,
    opposed_faces: Vec<u32>,
}

#[derive(Serialize)]
struct PocketDescription {
    kind: &'static str,
    bounds: Vec<f64>,
    depth: f64,
    area: f64,
    islands: usize,
    faces: Vec<u32>,
}

#[derive(Serialize)]
struct HoleDescription {
    diameter: f64,
    depth: f64,
    through: bool,
    mouth: [f64; 3],
    axis: [f64; 3],
    faces: Vec<u32>,
}

impl Machining {
    pub(super) fn of(model: &Model, undercuts: &Undercuts) -> Self {
        let radii =
            model.faces.iter().zip(1..).filter_map(|(face, number)| Some((face.inner_radius()?, number)));
        let (smallest, holes) = (radii.min_by(|a, b| a.0.total_cmp(&b.0)), holes(model));
        let stock = model.bounds.size() + Vec3::new(2.0, 2.0, 1.0) * MARGIN_MM;
        Self {
            stock: coordinates(stock).map(f64::ceil),
            smallest_inner_radius: smallest.map(|(radius, _)| (radius * 1e4).round() / 1e4),
            smallest_inner_radius_face: smallest.map(|(_, face)| face),
            sharp_inner_corners: (!model.faces.is_empty()).then(|| model.sharp_inner_corners().len()),
            machinability: Machinability::of(undercuts),
            pockets: pockets(model, &holes).iter().map(PocketDescription::of).collect(),
            holes: holes.iter().map(HoleDescription::of).collect(),
        }
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let smallest = self.smallest_inner_radius.zip(self.smallest_inner_radius_face);
        let radius = smallest.map(|(radius, face)| format!("{} mm at least, on face {face}", short(radius)));
        let unknown = || "not known without faces".to_owned();
        let holes = self.sharp_inner_corners.map_or_else(unknown, |_| self.holes.len().to_string());
        let radius = match self.sharp_inner_corners {
            None => unknown(),
            Some(0) => radius.unwrap_or("none".into()),
            Some(count) => {
                let others = radius.map(|radius| format!("; elsewhere {radius}")).unwrap_or_default();
                format!("0 in {count} sharp upright corner{}{others}", if count == 1 { "" } else { "s" })
            }
        };
        let rows = [
            ("Stock", size(&self.stock) + " mm"),
            ("Pockets", self.pockets.len().to_string()),
            ("Holes", holes),
            ("Inner radius", radius),
            ("Three axes", self.machinability.message.clone()),
        ];
        let pockets = self.pockets.iter().zip(1..).map(|(pocket, number): (_, u32)| {
            let (min, max) = pocket.bounds.split_at(3);
            let middle = [0.5 * (min[0] + max[0]), 0.5 * (min[1] + max[1]), min[2]];
            let plan = size(&[max[0] - min[0], max[1] - min[1]]);
            [
                number.to_string(),
                pocket.kind.into(),
                plan,
                short(pocket.depth),
                tuple(&middle),
                pocket.islands.to_string(),
                numbers(&pocket.faces),
            ]
        });
        let holes = self.holes.iter().zip(1..).map(|(hole, number): (_, u32)| {
            let kind = if hole.through { "through" } else { "blind" };
            [
                number.to_string(),
                kind.into(),
                short(hole.diameter),
                short(hole.depth),
                tuple(&hole.mouth),
                tuple(&hole.axis),
                numbers(&hole.faces),
            ]
        });
        [
            summary(rows),
            table(["Pocket", "Kind", "Size", "Depth", "Middle of floor", "Islands", "Floor faces"], pockets),
            table(["Hole", "Kind", "Diameter", "Depth", "Mouth", "Axis", "Faces"], holes),
        ]
        .concat()
    }
}

impl Machinability {
    fn of(undercuts: &Undercuts) -> Self {
        let (verdict, rotate) = match undercuts.verdict {
            Verdict::AsItLies => ("as_it_lies", None),
            Verdict::AfterRotation(degrees) => ("after_rotation", Some(degrees)),
            Verdict::NotInOneSetUp => ("not_in_one_set_up", None),
        };
        Self {
            verdict,
            message: verdict_of(undercuts),
            rotate,
            undercut_faces: faces_of(&undercuts.overhanging),
            undercut_area: significant(undercuts.overhanging.area),
            opposed_faces: faces_of(&undercuts.opposed),
        }
    }
}

pub(super) fn verdict_of(Undercuts { verdict, overhanging, opposed, .. }: &Undercuts) -> String {
    let named = |patchwork: &Patchwork| match (&faces_of(patchwork)[..], patchwork.place) {
        ([], place) => {
            format!("{:.1} mm^2, as at {}", patchwork.area, tuple(place.unwrap_or_default().as_slice()))
        }
        ([face], _) => format!("face {face}"),
        (faces, _) => format!("faces {}", numbers(faces)),
    };
    match verdict {
        Verdict::AsItLies => "machinable as it lies, apart from the face that it rests on".into(),
        Verdict::AfterRotation([x, y, z]) => {
            format!(
                "machinable after this rotation: rotate = [{x}, {y}, {z}]; as it lies there are undercuts on {}",
                named(overhanging)
            )
        }
        Verdict::NotInOneSetUp => {
            let conflict = opposed
                .place
                .map(|_| format!("; the tilt that removes them makes others on {}", named(opposed)));
            format!(
                "not machinable in one set-up, because of the undercuts on {}{}",
                named(overhanging),
                conflict.unwrap_or_default()
            )
        }
    }
}

fn faces_of(patchwork: &Patchwork) -> Vec<u32> {
    patchwork.faces.iter().map(|(face, _)| face + 1).collect()
}

impl PocketDescription {
    fn of(pocket: &Recess) -> Self {
        Self {
            kind: match pocket.kind {
                RecessKind::Closed => "closed",
                RecessKind::Open => "open",
                RecessKind::Sloping => "sloping",
                RecessKind::Through => "through",
            },
            bounds: corners(&pocket.bounds),
            depth: coordinates(pocket.bounds.size())[2],
            area: significant(pocket.area),
            islands: pocket.islands,
            faces: pocket.faces.iter().map(|face| face + 1).collect(),
        }
    }
}

impl HoleDescription {
    fn of(hole: &Hole) -> Self {
        Self {
            diameter: significant(2.0 * hole.radius),
            depth: significant(hole.depth),
            through: hole.is_through,
            mouth: coordinates(hole.mouth),
            axis: coordinates(hole.axis),
            faces: hole.faces.iter().map(|face| face + 1).collect(),
        }
    }
}
