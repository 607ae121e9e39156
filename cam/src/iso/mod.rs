//! Finishing along a face's own parameter curves.

use crate::finishing::Finishing;
use crate::route::ToolPath;
use crate::scene::Work;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Iso {
    /// The parameter that changes along a pass, u (0) or v (1), or `None` to choose for each face.
    pub(crate) along: Option<usize>,
    /// `None` on three axes.
    pub(crate) lean: Option<Lean>,
}

/// How the tool stands to the surface's normal, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lean {
    /// Towards the direction of travel.
    pub(crate) lead: f64,
    /// To the left of it.
    pub(crate) tilt: f64,
    /// The tool leans no further from Z.
    pub(crate) most: f64,
}

pub(crate) fn plan(_work: Work, _finishing: &Finishing, _iso: &Iso) -> Result<ToolPath, String> {
    unimplemented!()
}
