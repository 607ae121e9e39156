//! One operation of a plan.

use dmac_cad::Model;
use dmac_config::Cutter;
use dmac_config::table::Result;
use dmac_protocol::Coolant;

use super::{Drill, Finishing, Iso, Place, Pocket, Profile, Spacing, Steps};

pub struct Operation {
    pub place: Place,
    pub name: String,
    /// The strategy. Its faces and their roughness are filled in later, from `faces` and the plan.
    pub strategy: Strategy,
    pub faces: Option<Vec<FaceName>>,
    pub layers: Option<Vec<(String, Place)>>,
    /// The depth of the cut below a drawing, or below the top of a solid or of its hole.
    pub depth: Option<f64>,
    /// How far below the model's foot roughing or finishing may go.
    pub overcut: Option<f64>,
    pub gives_side: bool,
    /// The tool's place among the job's tools.
    pub tool: usize,
    pub allowance: f64,
    pub feed: f64,
    pub plunge_feed: f64,
    pub rpm: Option<f64>,
    pub coolant: Coolant,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Strategy {
    Planar { finishing: Finishing, angle: f64 },
    Iso(Finishing, Iso),
    Rough(Steps),
    Profile(Profile),
    Pocket(Pocket),
    Drill(Drill),
}

pub enum FaceName {
    Id(String, Place),
    /// A face's number. It is never accepted, but the model can tell what to write instead.
    Number(u32, Place),
}

impl Operation {
    /// Makes an operation on all faces, with the usual settings and the plan's tool `tool`, whose end is `cutter`.
    pub fn new(
        place: Place,
        name: &str,
        strategy: Strategy,
        (tool, cutter): (usize, Cutter),
        feed: f64,
    ) -> Self {
        Self {
            place,
            name: name.replace(char::is_control, " "),
            faces: None,
            layers: None,
            depth: None,
            overcut: None,
            gives_side: false,
            tool,
            allowance: if matches!(strategy, Strategy::Rough(_)) {
                (0.1 * cutter.radius).min(0.5)
            } else {
                0.0
            },
            strategy,
            feed,
            plunge_feed: 0.5 * feed,
            rpm: None,
            coolant: Coolant::default(),
        }
    }
}

impl Strategy {
    pub(crate) fn finishing(&self) -> Option<&Finishing> {
        match self {
            Self::Planar { finishing, .. } | Self::Iso(finishing, _) => Some(finishing),
            _ => None,
        }
    }

    pub(crate) fn on_faces(&self, faces: Option<Vec<u32>>, scallops: &[(u32, f64)]) -> Self {
        let mut strategy = self.clone();
        if let Self::Planar { finishing, .. } | Self::Iso(finishing, _) = &mut strategy {
            finishing.faces = faces;
            let own = scallops.iter().copied().filter(|&(face, _)| finishing.cuts(Some(face))).collect();
            if let Spacing::Scallop(_, special) = &mut finishing.spacing {
                *special = own;
            }
        }
        strategy
    }
}

impl FaceName {
    pub(crate) fn find(&self, model: &Model) -> Result<u32> {
        match self {
            Self::Id(_, place) | Self::Number(_, place) if model.faces.is_empty() => {
                Err(place.error("an STL file has no faces to choose; leave them out, or use the STEP file"))
            }
            Self::Id(id, place) => model.find_face(id).map_err(|message| place.error(message)),
            Self::Number(number, place) => Err(place.error(match model.faces.get(*number as usize - 1) {
                Some(face) => format!(
                    "a face's number can pass to another when the model is saved; write its id, \"{}\"",
                    face.id()
                ),
                None => {
                    format!("the model has no face {number}; write one of the ids that `dmac inspect` lists")
                }
            })),
        }
    }
}
