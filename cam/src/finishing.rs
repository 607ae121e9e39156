//! What the finishing strategies have in common.

use dmac_cad::Model;
use dmac_config::Cutter;
use dmac_geometry::Vec3;

use crate::route::Station;

/// The most faces of a kind that a warning names.
const MOST_NAMES: usize = 12;

/// Passes overlap by a quarter of the tool at least.
pub(crate) const MOST_STEP_DIAMETERS: f64 = 0.75;

/// Rows come no closer than a ball needs on this slope across them. A wall would need no spacing at all.
pub(crate) const STEEPEST_DEGREES: f64 = 80.0;

const THIRDS: u32 = 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Finishing {
    /// The faces to finish, by their places in the model, or `None` for all.
    pub faces: Option<Vec<u32>>,
    pub spacing: Spacing,
    pub linking: Linking,
    /// The length of the curves that lead in and out.
    pub lead_length: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Spacing {
    /// The scallop's height for any face, and the heights for those with a roughness of their own.
    Scallop(f64, Vec<(u32, f64)>),
    Step(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linking {
    /// The tool cuts back and forth.
    Lace,
    /// The tool cuts one way, with a retract after each pass.
    Box,
}

/// An unbroken cut. Those in neighbouring rows run side by side, in the same direction.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    pub(crate) row: usize,
    /// The stations, of which there are two or more.
    pub(crate) stations: Vec<Station>,
    /// Whether the tool leans for this direction, which may be the opposite of its neighbours'.
    pub(crate) is_one_way: bool,
}

impl Finishing {
    pub(crate) fn cuts(&self, face: Option<u32>) -> bool {
        self.faces.as_ref().is_none_or(|chosen| face.is_some_and(|face| chosen.contains(&face)))
    }
}

impl Spacing {
    /// The scallop's height on a face, or `None` if the step is given.
    pub(crate) fn scallop_on(&self, face: Option<u32>) -> Option<f64> {
        let Self::Scallop(usual, special) = self else { return None };
        Some(special.iter().find(|&&(other, _)| Some(other) == face).map_or(*usual, |&(_, height)| height))
    }
}

/// The spacing that leaves this scallop on a plane square to the tool.
pub(crate) fn level_step(cutter: &Cutter, scallop: f64) -> f64 {
    let height = scallop.min(cutter.corner);
    let half = cutter.flat() + (height * (2.0 * cutter.corner - height)).sqrt();
    2.0 * half.min(MOST_STEP_DIAMETERS * cutter.radius)
}

/// The closest that rows come, for a tool of any shape.
pub(crate) fn least_step(radius: f64, scallop: f64) -> f64 {
    level_step(&Cutter { radius, corner: radius }, scallop) * STEEPEST_DEGREES.to_radians().cos()
}

/// The distance from a point to a cutter that goes from the origin along `way`. It is convex along that way.
pub(crate) fn gap(cutter: &Cutter, point: Vec3, way: Vec3) -> f64 {
    let at = |share: f64| cutter.distance(&(point - way * share));
    if cutter.is_ball() {
        let share = (point - Vec3::z() * cutter.radius).dot(&way) / way.norm_squared().max(f64::MIN_POSITIVE);
        return at(share.clamp(0.0, 1.0));
    }
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..THIRDS {
        let third = (high - low) / 3.0;
        if at(low + third) < at(high - third) {
            high -= third;
        } else {
            low += third;
        }
    }
    at(0.5 * (low + high))
}

pub(crate) fn too_long(kilometres: f64) -> String {
    format!(
        "the path would be some {kilometres:.0} km long; check the model's units, or use a larger tool, spacing or tolerance"
    )
}

/// Lists faces for a message, or gives `None` if there are none.
pub(crate) fn names(model: &Model, faces: &[u32]) -> Option<String> {
    let name = |&face: &u32| format!("{} ({})", face + 1, model.faces[face as usize].id());
    let list = faces.iter().take(MOST_NAMES).map(name).collect::<Vec<_>>().join(", ");
    match faces.len() {
        0 => None,
        1 => Some(format!("face {list}")),
        2..=MOST_NAMES => Some(format!("faces {list}")),
        count => Some(format!("faces {list} and {} more", count - MOST_NAMES)),
    }
}
