//! How the machine stands when a job begins, and how hard the job is judged.

use std::sync::Arc;

use dmac_cad::Model;
use dmac_protocol::Spindle;

/// The default is a simulation that starts with no tool length and the spindle stopped.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    /// The length in force.
    pub tool_length: f64,
    /// The number of the tool in the spindle.
    pub loaded_tool: Option<u32>,
    /// By the tools' numbers, where the tool table has them. With another length in force, a tool's tip is not
    /// where the job has it.
    pub true_lengths: Vec<(u32, f64)>,
    /// They count from a reference tool, and so do not tell how far a tool reaches.
    pub lengths_are_relative: bool,
    /// By the tools' numbers, where the tool table has them. They stand in for tools that are not described.
    pub true_diameters: Vec<(u32, f64)>,
    pub spindle: Spindle,
    /// The spindle is switched by hand, or left off for a dry run.
    pub ignores_spindle: bool,
    /// Real material is at stake. A tool then has ordinary proportions unless it is described, and what an
    /// ordinary tool cannot take fails the job.
    pub is_strict: bool,
    /// The tool really is where the job finds it, so no move from there is excused but a retract.
    pub start_is_real: bool,
    /// Sheets that single operations must not cut, by the operations' numbers.
    pub walls: Vec<(u16, Arc<Model>)>,
    /// The numbers of the operations that finish, whose feeds are not meant for solid stock.
    pub finishing: Vec<u16>,
    /// From the stock's bottom down to the table.
    pub table_gap: f64,
    /// The stock is held by its end, and no table turns with it.
    pub is_in_chuck: bool,
    /// The height below which nothing holds the stock together, if pieces that come loose are to be sought.
    pub underside: Option<f64>,
}
