//! How the machine stands when a job begins, and how hard the job is judged.

use std::sync::Arc;

use dmac_cad::{Model, Stock};
use dmac_config::Tool;
use dmac_geometry::Vec3;
use dmac_protocol::Spindle;

/// The default is a simulation that starts with no tool length and the spindle stopped.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    /// The tool length in force.
    pub tool_length: f64,
    /// The number of the tool in the spindle.
    pub loaded_tool: Option<u32>,
    /// The tool table. With another length in force than a tool's own, its tip is not where the job has it. Its
    /// diameter stands in for a tool that is not described.
    pub table: Vec<Tool>,
    /// Whether lengths count from a reference tool, and so do not tell how far a tool reaches.
    pub lengths_are_relative: bool,
    pub spindle: Spindle,
    /// Whether the spindle is switched by hand, or left off for a dry run.
    pub ignores_spindle: bool,
    /// Whether real material is at stake. A tool then has ordinary proportions unless it is described, and what an
    /// ordinary tool cannot take fails the job.
    pub is_strict: bool,
    /// Whether the tool really is where the job finds it, so that no move from there is excused but a retract.
    pub start_is_real: bool,
    /// Sheets that single operations must not cut, by the operations' numbers.
    pub walls: Vec<(u16, Arc<Model>)>,
    /// The numbers of the operations that finish, whose feeds are not meant for solid stock.
    pub finishing: Vec<u16>,
    /// The distance from the stock's bottom down to the table.
    pub table_gap: f64,
    /// Whether the stock is held by its end, and no table turns with it.
    pub is_in_chuck: bool,
    /// The height below which nothing holds the stock together, if pieces that come loose are to be sought.
    pub underside: Option<f64>,
}

/// What a job is verified against. The stock, the model and all reported places are in the job's coordinates.
#[derive(Clone, Debug)]
pub struct Setup {
    pub stock: Stock,
    pub model: Option<Arc<Model>>,
    /// The job's zero in machine coordinates.
    pub origin: Vec3,
    /// A cut deeper than this into the model's mesh is a gouge.
    pub tolerance: f64,
    /// The tools that the job describes and may change to.
    pub tools: Vec<Tool>,
    /// The tool in the spindle at the start.
    pub first_tool: Option<Tool>,
}
