//! What a verification has found.

use crate::{CutPart, Finding, Left, Needs, Severity};

#[non_exhaustive]
pub struct Report {
    /// The findings: failures first, then warnings and notes.
    pub findings: Vec<Finding>,
    /// What is left on the model, or `None` without a model.
    pub left: Option<Left>,
    /// The volume that was cut away, in cubic millimetres.
    pub removed_volume: f64,
    /// The needs of each tool that goes into the space of the uncut stock.
    pub needs: Vec<Needs>,
    /// The tools that move though their shapes are not given, each with the diameter that it was taken to have.
    pub undescribed: Vec<(u32, Option<f64>)>,
    pub part: CutPart,
}

impl Report {
    pub fn fails(&self) -> bool {
        self.findings.iter().any(|finding| finding.severity == Severity::Failure)
    }
}
