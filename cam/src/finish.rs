//! What a roughness asks of a cut.

use dmac_config::Cutter;

use crate::route::Pace;

/// A row of shallow arcs has an Ra of about a quarter of their height.
const SCALLOP_MM_PER_RA_MICROMETRE: f64 = 0.004;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finish {
    /// The roughness Ra, in micrometres, of all that has no finer one of its own.
    pub roughness: Option<f64>,
    /// What is left for the finishing pass, where there is one.
    pub skin: f64,
}

pub(crate) fn scallop_of(roughness: f64) -> f64 {
    roughness * SCALLOP_MM_PER_RA_MICROMETRE
}

pub(crate) fn finest(roughnesses: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
    roughnesses.into_iter().flatten().reduce(f64::min)
}

/// The pace for a roughness. No two flutes are equally long, so the longest leaves one arc on a wall per revolution.
pub(crate) fn pace_for(roughness: Option<f64>, cutter: &Cutter) -> Pace {
    roughness.map_or(Pace::Cut, |roughness| Pace::Finish {
        mm_per_turn: (8.0 * cutter.radius * scallop_of(roughness)).sqrt(),
    })
}
