//! Follows a job's entries, and keeps track of the tool, the spindle and the pose.

use std::sync::Arc;

use dmac_cad::{Cutter, Model, Stock, Tool};
use dmac_config::Machine;
use dmac_geometry::{AxisMotion, Curve, Pose, Shape, Vec3};
use dmac_kinematics::Joints;
use dmac_planner::Checker;
use dmac_protocol::{Action, Command, Entry, Feed, Frame, JointMove, Source, Tap};

use crate::body::{AXIS_ALONE, Body, Stack};
use crate::dexels::GRAZE;
use crate::motion::{Motion, TableTurn, is_retract};
use crate::simulation::{Simulation, Step};
use crate::surface::Surface;
use crate::{CutPart, Finding, Kind, Left, Severity};

/// A little more than the depth of a metric or unified thread, in pitches.
const THREAD_DEPTH: f64 = 0.65;
/// How far the length in force may be from the tool's own, in millimetres.
const LENGTH_SLACK: f64 = 0.02;

/// What a job is verified against. The stock, the model and all reported places are in the job's coordinates.
#[derive(Clone, Debug)]
pub struct Setup {
    pub stock: Stock,
    pub model: Option<Arc<Model>>,
    /// The job's zero in machine coordinates.
    pub origin: Vec3,
    /// A cut deeper than this into the model's mesh is a gouge.
    pub tolerance: f64,
    /// By their numbers.
    pub tools: Vec<(u32, Tool)>,
    /// In the spindle at the start.
    pub first_tool: Option<Tool>,
}

#[non_exhaustive]
pub struct Report {
    /// Failures first, then warnings and notes.
    pub findings: Vec<Finding>,
    /// `None` without a model.
    pub left: Option<Left>,
    /// In cubic millimetres.
    pub removed_volume: f64,
    pub part: CutPart,
}

impl Report {
    pub fn fails(&self) -> bool {
        self.findings.iter().any(|finding| finding.kind.severity() == Severity::Failure)
    }
}

/// Why the tool may be in the stock through no fault of the job.
#[derive(Clone, Copy, PartialEq)]
enum Excuse {
    Start,
    /// A probe is taken to run to the end of its move. This is the way back.
    Probe(Vec3),
}

pub struct Verifier {
    simulation: Simulation,
    tools: Vec<(u32, Tool)>,
    /// The tool in the spindle and its place in the simulation, if its shape is known.
    tool: Option<(Tool, usize)>,
    /// The places there of the discs of its point.
    point: Vec<usize>,
    tool_number: Option<u32>,
    /// The one in force.
    tool_length: f64,
    /// By the tools' numbers, where the tool table has them.
    true_lengths: Vec<(u32, f64)>,
    /// In machine coordinates.
    pose: Pose,
    is_spinning: bool,
    excuse: Option<Excuse>,
    has_moved_a_tool: bool,
}

impl Verifier {
    pub fn new(setup: Setup, machine: &Machine, start: &Joints, tool_length: f64) -> Self {
        let mut verifier = Self {
            simulation: Simulation::new(&setup, machine.kinematics.clone()),
            tools: setup.tools,
            tool: None,
            point: Vec::new(),
            tool_number: None,
            tool_length,
            true_lengths: Vec::new(),
            pose: Checker::new(machine, start, tool_length).pose(),
            is_spinning: false,
            excuse: Some(Excuse::Start),
            has_moved_a_tool: false,
        };
        verifier.load(setup.first_tool);
        verifier
    }

    /// With another length in force, a tool's tip is not where the job has it. `loaded` is in the spindle, or 0.
    #[must_use]
    pub fn with_true_lengths(self, true_lengths: Vec<(u32, f64)>, loaded: u32) -> Self {
        Self { true_lengths, tool_number: (loaded != 0).then_some(loaded), ..self }
    }

    /// Sheets that single operations must not cut, by the operations' numbers.
    #[must_use]
    pub fn with_walls(mut self, walls: &[(u16, Arc<Model>)]) -> Self {
        self.simulation.walls =
            walls.iter().map(|(number, walls)| (*number, Surface::new(Arc::clone(walls)))).collect();
        self
    }

    /// Takes the job's entries in order, in machine coordinates, once the planner's `Checker` has admitted them.
    /// An error gives the cause and the remedy, and means that the job cannot be verified.
    pub fn follow(&mut self, entry: &Entry) -> Result<(), String> {
        match &entry.command {
            Command::Move(motion) => {
                let curve = curve(&self.pose, &motion.shape, &motion.axis)?;
                self.travel(Motion { curve, table: None }, motion.feed == Feed::Rapid, entry.source)?;
            }
            Command::JointMove(motion) => {
                self.travel(self.joint_motion(motion)?, motion.seconds.is_none(), entry.source)?;
            }
            Command::Tap(tap) => self.tap(tap, entry.source)?,
            Command::Probe(motion) | Command::ProbeAway(motion) => {
                let end = curve(&self.pose, &motion.shape, &motion.axis)?.end();
                let back = (self.pose.tip - end.tip).try_normalize(0.0).unwrap_or(end.axis);
                (self.pose, self.excuse) = (end, Some(Excuse::Probe(back)));
            }
            Command::ToolLength(length) => {
                self.pose = self.pose.raised(self.tool_length - length);
                self.tool_length = *length;
                self.excuse_first_tool();
            }
            Command::Act(Action::ToolChange(number)) => {
                self.load(self.tools.iter().find(|(known, _)| known == number).map(|(_, tool)| tool.clone()));
                (self.tool_number, self.is_spinning) = (Some(*number), false);
                self.excuse_first_tool();
            }
            Command::Act(Action::Spindle(spindle)) => self.is_spinning = spindle.rpm() != 0.0,
            Command::Act(Action::End) => self.is_spinning = false,
            command if command.is_motion() => return Err("this kind of move cannot be verified".into()),
            _ => {}
        }
        Ok(())
    }

    pub fn finish(self) -> Report {
        self.simulation.finish()
    }

    fn load(&mut self, tool: Option<Tool>) {
        self.point =
            tool.iter().flat_map(Stack::of_point).map(|disc| self.simulation.tool_index(disc)).collect();
        self.tool = tool.map(|tool| {
            let index = self.simulation.tool_index(Stack::new(&tool));
            (tool, index)
        });
    }

    /// The first tool starts where it is loaded, whatever the empty spindle did before.
    fn excuse_first_tool(&mut self) {
        if !self.has_moved_a_tool {
            self.excuse = Some(Excuse::Start);
        }
    }

    fn joint_motion(&self, motion: &JointMove) -> Result<Motion, String> {
        let start = match motion.frame {
            Frame::Table => self.pose,
            Frame::Slides => Pose::upright(self.simulation.kinematics.on_slides(&self.pose.tip, motion.from)),
        };
        let table = TableTurn { frame: motion.frame, from: motion.from, to: motion.to };
        Ok(Motion { curve: curve(&start, &motion.shape, &AxisMotion::Keep)?, table: Some(table) })
    }

    /// A model shows a tapped hole as it was drilled, so only the tap's core counts.
    fn tap(&mut self, tap: &Tap, source: Source) -> Result<(), String> {
        let (start, whole) = (self.pose, self.tool.clone());
        self.load(whole.clone().map(|(tool, _)| {
            let radius = (tool.cutter.radius - THREAD_DEPTH * tap.pitch).max(0.5 * tool.cutter.radius);
            Tool { cutter: Cutter { radius, corner: tool.cutter.corner.min(radius) }, ..tool }
        }));
        let plunge = curve(&start, &Shape::Line { to: tap.bottom }, &AxisMotion::Keep);
        let result = plunge.and_then(|curve| self.travel(Motion { curve, table: None }, false, source));
        (self.pose, self.tool) = (start, whole);
        result
    }

    fn travel(&mut self, motion: Motion, is_rapid: bool, source: Source) -> Result<(), String> {
        let (from, to) = (self.pose, motion.end(&self.simulation.kinematics));
        let start = Pose { tip: from.tip - self.simulation.origin, ..from };
        let is_way_out = is_retract(&from, &to) && motion.curve.is_translation();
        self.pose = to;
        self.has_moved_a_tool |= self.tool.is_some();

        let is_excused = match self.excuse {
            // A CAM job knows where the stock is, and has no reason to leave it any other way.
            Some(Excuse::Start) => is_way_out || is_rapid && source.operation().is_none(),
            Some(Excuse::Probe(back)) => {
                is_way_out || is_retract(&Pose { axis: back, ..from }, &Pose { axis: back, ..to })
            }
            None => false,
        };
        let excess = self.true_length().map_or(0.0, |(_, length)| length - self.tool_length);
        self.excuse = self.excuse.filter(|_| is_excused && self.is_buried(start.raised(-excess.max(0.0))));
        if self.excuse == Some(Excuse::Start) {
            let note = Finding { kind: Kind::StartsInStock, source, place: start.tip, depth: 0.0, count: 1 };
            self.simulation.findings.add(note);
        }
        if self.excuse.is_some() {
            return Ok(());
        }
        if let Some((number, length)) = self.true_length().filter(|_| excess.abs() > LENGTH_SLACK) {
            let body = self
                .tool
                .as_ref()
                .map_or(AXIS_ALONE, |(tool, _)| Body { radius: tool.cutter.radius, ..AXIS_ALONE });
            return match self.reaches_stock(&motion, body, excess.max(0.0)) {
                false => Ok(()),
                true => Err(format!(
                    "this move reaches the stock with a tool length of {:.3} mm, and tool {number} is {length:.3} mm long; \
                     apply its own length first, as with G43 H{number}",
                    self.tool_length
                )),
            };
        }
        let Some((_, tool)) = self.tool else { return self.expect_clear(&motion) };
        let fault = match (is_rapid, self.is_spinning) {
            (true, _) => Some(Kind::RapidThroughStock),
            (false, false) => Some(Kind::SpindleStopped),
            (false, true) => None,
        };
        for &disc in &self.point {
            self.simulation.push(Step { motion: motion.clone(), source, tool: disc, fault });
        }
        self.simulation.push(Step { motion, source, tool, fault });
        Ok(())
    }

    fn true_length(&self) -> Option<(u32, f64)> {
        self.true_lengths.iter().copied().find(|&(number, _)| Some(number) == self.tool_number)
    }

    /// The uncut stock, with the tip `lower` than the job has it.
    fn reaches_stock(&self, motion: &Motion, body: Body, lower: f64) -> bool {
        let Simulation { kinematics, origin, blank, .. } = &self.simulation;
        let chords = motion.track(kinematics, origin, 1.0, 0.1 * GRAZE).chords(0.25 * GRAZE);
        chords
            .into_iter()
            .any(|[from, to]| blank.is_entered(body, from.raised(-lower), to.raised(-lower), GRAZE))
    }

    fn is_buried(&self, pose: Pose) -> bool {
        match self.tool {
            Some((_, tool)) => self.simulation.is_buried(tool, pose),
            None => self.simulation.blank.is_entered(AXIS_ALONE, pose, pose, GRAZE),
        }
    }

    fn expect_clear(&self, motion: &Motion) -> Result<(), String> {
        if !self.reaches_stock(motion, AXIS_ALONE, 0.0) {
            return Ok(());
        }
        Err(match self.tool_number {
            Some(number) => format!(
                "this move reaches the stock with tool {number}, whose shape is not given; give its shape and diameter"
            ),
            None => "this move reaches the stock before any tool is loaded; load one, or say which is in the spindle"
                .into(),
        })
    }
}

fn curve(start: &Pose, shape: &Shape, axis: &AxisMotion) -> Result<Curve, String> {
    Curve::new(start, shape.clone(), axis.clone()).map_err(|error| error.to_string())
}
