//! Follows a job's entries, and keeps track of the tool, the spindle and the pose.

use dmac_config::{Machine, Tool};
use dmac_geometry::{AxisMotion, Curve, Pose, Shape, Vec3};
use dmac_kinematics::Joints;
use dmac_planner::Checker;
use dmac_protocol::{Action, Command, Entry, Feed, Frame, JointMove, PathMode, Source, Tap};

use crate::blending::{Blender, Leg, ShortCut, polyline_error};
use crate::body::{AXIS_ALONE, Body, BodyStack};
use crate::dexels::GRAZE;
use crate::motion::{Motion, TableTurn, is_retract};
use crate::simulation::{Purpose, Simulation, SweptMove};
use crate::{Conditions, FINE_BLEND, Finding, Kind, LEVER_RADII, Report, Setup};

/// A little more than the depth of a metric or unified thread, in pitches.
const THREAD_DEPTH: f64 = 0.65;
/// How far the length in force may be from the tool's own, in millimetres.
const LENGTH_SLACK: f64 = 0.02;

/// Why the tool may be in the stock through no fault of the job.
#[derive(Clone, Copy, PartialEq)]
enum Excuse {
    Start,
    /// A probe is taken to run to the end of its move. This is the way back.
    Probe(Vec3),
}

/// A tool whose shape is known, with its places in the simulation.
#[derive(Clone)]
struct LoadedTool {
    tool: Tool,
    stack: usize,
    /// The places of the discs of a drill's point.
    point: Vec<usize>,
    demand: usize,
}

pub struct Verifier {
    simulation: Simulation,
    /// How things stood at the start. The fields below follow what changes.
    conditions: Conditions,
    tools: Vec<Tool>,
    loaded: Option<LoadedTool>,
    tool_number: Option<u32>,
    /// The tool length in force.
    tool_length: f64,
    undescribed: Vec<(u32, Option<f64>)>,
    /// The tool's pose, in machine coordinates.
    pose: Pose,
    /// The spindle's speed, negative for counter-clockwise.
    rpm: f64,
    machine_tolerance: f64,
    /// How far blending may round a corner.
    blend: f64,
    blender: Blender,
    excuse: Option<Excuse>,
    has_moved_a_tool: bool,
}

impl Verifier {
    pub fn new(setup: Setup, machine: &Machine, start: &Joints, conditions: Conditions) -> Self {
        let mut verifier = Self {
            simulation: Simulation::new(&setup, &conditions, machine.kinematics.clone()),
            tools: setup.tools,
            loaded: None,
            tool_number: conditions.loaded_tool,
            tool_length: conditions.tool_length,
            undescribed: Vec::new(),
            pose: Checker::new(machine, start, conditions.tool_length).pose(),
            rpm: conditions.spindle.rpm(),
            machine_tolerance: machine.tolerance,
            blend: machine.tolerance,
            blender: Blender::default(),
            excuse: Some(Excuse::Start),
            has_moved_a_tool: false,
            conditions,
        };
        verifier.load(setup.first_tool);
        verifier
    }

    /// Takes the job's entries in order, in machine coordinates, once the planner's `Checker` has admitted them.
    /// An error gives the cause and the remedy, and means that the job cannot be verified.
    pub fn follow(&mut self, entry: &Entry) -> Result<(), String> {
        if !matches!(entry.command, Command::Move(_) | Command::JointMove(_) | Command::PathMode(_)) {
            self.come_to_rest();
        }
        let rpm = self.rpm.abs();
        match &entry.command {
            Command::Move(motion) => {
                let curve = curve(&self.pose, &motion.shape, &motion.axis)?;
                let purpose = if let Feed::PerMinute(speed) = motion.feed {
                    Some(Purpose::Feed { speed, rpm })
                } else {
                    None
                };
                self.travel(Motion { curve, table: None }, purpose, entry.source)?;
            }
            Command::JointMove(motion) => {
                let purpose = motion.seconds.map(|seconds| Purpose::Timed { seconds, rpm });
                self.travel(self.joint_motion(motion)?, purpose, entry.source)?;
            }
            Command::Tap(tap) => self.tap(tap, entry.source)?,
            Command::Probe(motion) | Command::ProbeAway(motion) => {
                let end = curve(&self.pose, &motion.shape, &motion.axis)?.end();
                let back = (self.pose.tip - end.tip).try_normalize(0.0).unwrap_or(end.axis);
                (self.pose, self.excuse) = (end, Some(Excuse::Probe(back)));
            }
            Command::PathMode(mode) => {
                self.blend = match *mode {
                    PathMode::BlendWithin(tolerance) => tolerance,
                    PathMode::ExactPath | PathMode::ExactStop => 0.0,
                    _ => self.machine_tolerance,
                }
            }
            Command::ToolLength(length) => {
                self.pose = self.pose.raised(self.tool_length - length);
                self.tool_length = *length;
                self.excuse_first_tool();
            }
            Command::Act(Action::ToolChange(number)) => {
                (self.tool_number, self.rpm) = (Some(*number), 0.0);
                self.load(self.tools.iter().find(|tool| tool.number == *number).cloned());
                self.excuse_first_tool();
            }
            Command::Act(Action::Spindle(spindle)) => self.rpm = spindle.rpm(),
            Command::Act(Action::End) => (self.rpm, self.blend) = (0.0, self.machine_tolerance),
            command if command.is_motion() => return Err("this kind of move cannot be verified".into()),
            _ => {}
        }
        Ok(())
    }

    pub fn finish(mut self) -> Report {
        self.come_to_rest();
        Report { undescribed: self.undescribed, ..self.simulation.finish() }
    }

    fn load(&mut self, tool: Option<Tool>) {
        let table_length =
            self.true_length().filter(|_| !self.conditions.lengths_are_relative).map(|(_, length)| length);
        self.loaded = tool.map(|tool| {
            let demand = self.simulation.demand_index(self.tool_number, &tool, table_length);
            self.shaped(tool, demand)
        });
    }

    fn shaped(&mut self, tool: Tool, demand: usize) -> LoadedTool {
        let point = BodyStack::of_point(&tool).map(|disc| self.simulation.tool_index(disc)).collect();
        LoadedTool { stack: self.simulation.tool_index(BodyStack::new(&tool)), point, demand, tool }
    }

    /// Lets the first tool start where it is loaded, whatever the empty spindle did before.
    fn excuse_first_tool(&mut self) {
        if !self.has_moved_a_tool {
            self.excuse = Some(Excuse::Start);
        }
    }

    fn joint_motion(&self, motion: &JointMove) -> Result<Motion, String> {
        let start = match motion.frame {
            Frame::Table => self.pose,
            Frame::Slides => Pose::upright(self.simulation.kinematics.on_slides(
                &self.pose.tip,
                motion.from,
                self.tool_length,
            )),
        };
        let table = TableTurn {
            frame: motion.frame,
            from: motion.from,
            to: motion.to,
            tool_length: self.tool_length,
        };
        Ok(Motion { curve: curve(&start, &motion.shape, &AxisMotion::Keep)?, table: Some(table) })
    }

    /// Sweeps a tap. A model shows a tapped hole as it was drilled, so only the tap's core counts.
    fn tap(&mut self, tap: &Tap, source: Source) -> Result<(), String> {
        let (start, whole) = (self.pose, self.loaded.clone());
        self.loaded = whole.clone().map(|LoadedTool { mut tool, demand, .. }| {
            let radius = (tool.cutter().radius - THREAD_DEPTH * tap.pitch).max(0.5 * tool.cutter().radius);
            (tool.diameter, tool.corner) = (2.0 * radius, tool.corner.min(radius));
            // A cycle that turns counter-clockwise says that its tap is left-handed.
            tool.rating.is_left_handed |= self.rpm < 0.0;
            self.shaped(tool, demand)
        });
        let plunge = curve(&start, &Shape::Line { to: tap.bottom }, &AxisMotion::Keep);
        let result = plunge
            .and_then(|curve| self.travel(Motion { curve, table: None }, Some(Purpose::Unmeasured), source));
        self.come_to_rest();
        (self.pose, self.loaded) = (start, whole);
        result
    }

    /// Follows one move. `purpose` is `None` for a rapid.
    fn travel(&mut self, motion: Motion, purpose: Option<Purpose>, source: Source) -> Result<(), String> {
        let (from, to) = (self.pose, motion.end(&self.simulation.kinematics));
        let start = Pose { tip: from.tip - self.simulation.origin, ..from };
        let is_way_out = is_retract(&from, &to) && motion.curve.is_translation();
        self.pose = to;
        self.has_moved_a_tool |= self.loaded.is_some();
        if let Some(number) =
            self.tool_number.filter(|&number| number != 0 && self.loaded.is_none() && !is_way_out)
            && self.undescribed.iter().all(|&(known, _)| known != number)
        {
            self.undescribed.push((number, self.true_diameter()));
        }

        let is_excused = match self.excuse {
            // A CAM job knows where the stock is, and has no reason to leave it any other way.
            Some(Excuse::Start) => {
                is_way_out
                    || purpose.is_none() && source.operation().is_none() && !self.conditions.start_is_real
            }
            Some(Excuse::Probe(back)) => {
                is_way_out || is_retract(&Pose { axis: back, ..from }, &Pose { axis: back, ..to })
            }
            None => false,
        };
        let excess = self.true_length().map_or(0.0, |(_, length)| length - self.tool_length);
        self.excuse = self.excuse.filter(|_| is_excused && self.is_buried(start.raised(-excess.max(0.0))));
        if self.excuse == Some(Excuse::Start) {
            self.simulation.findings.add(Finding::new(Kind::StartsInStock, source, start.tip, 0.0));
        }
        if self.excuse.is_some() {
            return Ok(());
        }
        let other_length = self.true_length().filter(|_| excess.abs() > LENGTH_SLACK);
        let Some(LoadedTool { tool, .. }) = self.loaded.as_ref().filter(|_| other_length.is_none()) else {
            return self.expect_clear(&motion, other_length, source);
        };
        let fault = match purpose {
            None => Some(Kind::RapidThroughStock),
            Some(_) if self.conditions.ignores_spindle => None,
            Some(_) if self.rpm == 0.0 => Some(Kind::SpindleStopped),
            Some(_) => ((self.rpm < 0.0) != tool.rating.is_left_handed).then_some(Kind::SpindleReversed),
        };
        let (leg, lever) = (Leg { tolerance: self.blend, fault }, LEVER_RADII * tool.cutter().radius);
        let mut short_cuts = Vec::new();
        if self.blend > FINE_BLEND {
            let pending = self.blender.before(leg);
            let error = polyline_error(self.blend.min(tool.cutter().radius));
            for chord in motion.track(&self.simulation.kinematics, &Vec3::zeros(), lever, error).chords(error)
            {
                short_cuts.extend(self.blender.extend(chord, leg, source, lever));
            }
            self.try_short_cuts(pending);
        } else {
            self.come_to_rest();
        }
        self.push(motion, source, fault, purpose.unwrap_or(Purpose::Unmeasured));
        self.try_short_cuts(short_cuts);
        Ok(())
    }

    fn push(&mut self, motion: Motion, source: Source, fault: Option<Kind>, purpose: Purpose) {
        let Some(LoadedTool { stack, point, demand, .. }) = &self.loaded else { return };
        let step =
            SweptMove { motion, source, tool: *stack, fault, demand: *demand, purpose, is_point: false };
        point
            .iter()
            .for_each(|&tool| self.simulation.push(SweptMove { tool, is_point: true, ..step.clone() }));
        self.simulation.push(step);
    }

    fn come_to_rest(&mut self) {
        let short_cuts = self.blender.rest();
        self.try_short_cuts(short_cuts);
    }

    fn try_short_cuts(&mut self, short_cuts: Vec<ShortCut>) {
        for ShortCut { ends: [from, to], leg, source } in short_cuts {
            let axis = if from.axis == to.axis { AxisMotion::Keep } else { AxisMotion::To(to.axis) };
            // Only a chord between opposite axes is no curve, and that is within no tolerance.
            if let Ok(curve) = curve(&from, &Shape::Line { to: to.tip }, &axis) {
                self.push(Motion { curve, table: None }, source, leg.fault, Purpose::ShortCut(leg.tolerance));
            }
        }
    }

    fn listed(&self) -> Option<&Tool> {
        self.conditions.table.iter().find(|tool| Some(tool.number) == self.tool_number)
    }

    fn true_length(&self) -> Option<(u32, f64)> {
        self.listed().filter(|tool| tool.length != 0.0).map(|tool| (tool.number, tool.worn_length()))
    }

    fn true_diameter(&self) -> Option<f64> {
        self.listed().filter(|tool| tool.diameter > 0.0).map(Tool::worn_diameter)
    }

    /// A cylinder that holds the cutter, as far as its width is known.
    fn outline(&self) -> Body {
        let described = self.loaded.as_ref().map(|loaded| loaded.tool.cutter().radius);
        let radius = described.or(self.true_diameter().map(|diameter| 0.5 * diameter));
        Body { radius: radius.unwrap_or(AXIS_ALONE.radius), ..AXIS_ALONE }
    }

    fn is_buried(&self, pose: Pose) -> bool {
        let Simulation { blank, table, .. } = &self.simulation;
        match &self.loaded {
            Some(loaded) => loaded
                .point
                .iter()
                .chain([&loaded.stack])
                .any(|&stack| self.simulation.is_buried(stack, pose)),
            None => {
                blank.is_entered(self.outline(), pose, pose, GRAZE)
                    || table.dip([].into_iter(), &pose).depth > GRAZE
            }
        }
    }

    /// Checks that a tool keeps off the table and out of the uncut stock, when its shape is not known, or its number
    /// and `true_length` are not those of the length in force.
    fn expect_clear(
        &mut self,
        motion: &Motion,
        true_length: Option<(u32, f64)>,
        source: Source,
    ) -> Result<(), String> {
        let body = self.outline();
        let Simulation { kinematics, origin, blank, table, findings, .. } = &mut self.simulation;
        let lower = true_length.map_or(0.0, |(_, length)| length - self.tool_length);
        let chords = motion.track(kinematics, origin, 1.0, 0.1 * GRAZE).chords(0.25 * GRAZE);
        let dips = chords.iter().flatten().map(|pose| table.dip([body].into_iter(), &pose.raised(-lower)));
        if let Some(dip) = dips.max_by(|a, b| a.depth.total_cmp(&b.depth)).filter(|dip| dip.depth > GRAZE) {
            findings.add(Finding::new(Kind::BelowTable, source, dip.place, dip.depth));
        }
        let lowered = |pose: &Pose| pose.raised(-lower.max(0.0));
        if !chords.iter().any(|[from, to]| blank.is_entered(body, lowered(from), lowered(to), GRAZE)) {
            return Ok(());
        }
        Err(match (true_length, self.tool_number) {
            (Some((number, length)), _) => format!(
                "this move reaches the stock with a tool length of {:.3} mm, and tool {number} is {length:.3} mm long; \
                 apply its own length first, as with G43 H{number}",
                self.tool_length
            ),
            (None, Some(number)) => format!(
                "this move reaches the stock with tool {number}, whose shape is not given; give its shape and diameter"
            ),
            (None, None) => {
                "this move reaches the stock before any tool is loaded; load one, or say which is in the spindle".into()
            }
        })
    }
}

fn curve(start: &Pose, shape: &Shape, axis: &AxisMotion) -> Result<Curve, String> {
    Curve::new(start, shape.clone(), axis.clone()).map_err(|error| error.to_string())
}
