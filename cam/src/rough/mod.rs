//! Clearing the stock, level by level.

use crate::route::ToolPath;
use crate::scene::Work;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rough {
    /// The greatest depth of a level.
    pub(crate) step_down: f64,
    /// The greatest width of a cut.
    pub(crate) step_over: f64,
    /// The steepest entry, in degrees.
    pub(crate) ramp_angle: f64,
    /// Climb milling with a clockwise spindle, or else conventional.
    pub(crate) climbs: bool,
}

pub(crate) fn plan(_work: Work, _rough: &Rough) -> Result<ToolPath, String> {
    unimplemented!()
}
