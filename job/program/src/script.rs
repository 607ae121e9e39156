//! A job that CAM has made in memory, for any machine.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dmac_geometry::{AxisMotion, Pose, Shape, Vec3};
use dmac_planner::MOST_SWING_MM;
use dmac_protocol::{Command, Coolant, Feed, Move, PathMode, Source, Spindle};
use dmac_store::WorkOffset;
use dmac_text::Diagnostic;
use nalgebra::Isometry3;

use crate::coordinates::Anchor;
use crate::format::Reader;
use crate::output::{NewLength, Output};
use crate::reach::{furthest, is_within_travel};
use crate::tool_state::is_tilted;

/// The room between the longer tool and the safe height during a change, if the travel allows.
const CHANGE_ROOM_MM: f64 = 50.0;

#[derive(Debug)]
pub struct Script {
    /// A digest that differs whenever the path does.
    pub digest: String,
    /// The job's work offset, or `None` for the active one.
    pub work_offset: Option<WorkOffset>,
    /// The tool may cross the work at this height and above.
    pub safe_height: f64,
    pub cues: Vec<(Source, Cue)>,
}

/// One instruction of a script. Its places are in the work offset.
#[derive(Debug)]
pub enum Cue {
    Remark(String),
    /// Rises to the safe height, and loads this tool. With no number it is the one in the spindle.
    Tool {
        number: Option<ToolNumber>,
        diameter: f64,
    },
    Spindle {
        rpm: f64,
    },
    /// Turns the spindle at this speed, or as near as it comes.
    SpindleAtMost {
        rpm: f64,
    },
    Coolant(Coolant),
    Move(Move),
    /// A move whose feed is lowered if need be, to suit the speed that the spindle has.
    FineMove {
        motion: Move,
        mm_per_turn: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum ToolNumber {
    Given(u32),
    /// A number that the job has not given, which is good enough for a simulation.
    MadeUp(u32),
}

impl Script {
    /// Gives the line at which each operation begins in the job file.
    pub(crate) fn lines(&self) -> Vec<u32> {
        let mut lines: Vec<u32> = self.cues.iter().filter_map(|(source, _)| source.line()).collect();
        lines.dedup();
        lines
    }
}

impl ToolNumber {
    pub fn get(self) -> u32 {
        let (Self::Given(number) | Self::MadeUp(number)) = self;
        number
    }
}

pub(crate) struct ScriptReader {
    path: PathBuf,
    script: Arc<Script>,
    cues_read: usize,
    source: Source,
}

impl ScriptReader {
    pub(crate) fn new(path: &Path, script: &Arc<Script>) -> Self {
        Self { path: path.into(), script: Arc::clone(script), cues_read: 0, source: Source::Unknown }
    }

    fn run(&self, cue: &Cue, output: &mut Output) -> Result<(), String> {
        match *cue {
            Cue::Remark(ref text) => output.remark(text),
            Cue::Tool { number, diameter } => {
                output.diameters.insert(number.map_or(0, ToolNumber::get), diameter);
                self.fetch_tool(number, diameter, output)?
            }
            Cue::Spindle { rpm } => output.set_spindle(Spindle::Clockwise { rpm })?,
            Cue::SpindleAtMost { rpm } => {
                output.set_spindle(Spindle::Clockwise { rpm: rpm.min(output.machine().spindle.max_rpm) })?
            }
            Cue::Coolant(coolant) => output.set_coolant(coolant)?,
            Cue::Move(ref motion) => travel(motion, motion.feed, output)?,
            Cue::FineMove { ref motion, mm_per_turn } => {
                let feed = match (motion.feed, output.spindle()) {
                    (Feed::PerMinute(feed), Some(Spindle::Clockwise { rpm })) => {
                        Feed::PerMinute(feed.min(mm_per_turn * rpm))
                    }
                    (feed, _) => feed,
                };
                travel(motion, feed, output)?;
            }
        }
        Ok(())
    }

    fn fetch_tool(
        &self,
        number: Option<ToolNumber>,
        diameter: f64,
        output: &mut Output,
    ) -> Result<(), String> {
        if is_tilted(output.pose().axis) {
            return Err(
                "the tool leans, so no way out is known to be safe; jog it clear and upright first".into()
            );
        }
        let safe = self.script.safe_height + output.work_origin()?.z;
        let is_made_up = matches!(number, Some(ToolNumber::MadeUp(_)));
        let number = match number {
            None if output.loaded_tool() == 0 && !output.assume_zero => {
                return Err("this tool has no `number`, and none is known to be in the spindle; \
                            give its number in the tool table, or load it with `set-tool`"
                    .into());
            }
            None => {
                return expect_diameter(output.loaded_tool(), diameter, output)
                    .and_then(|()| rise(safe, output));
            }
            Some(_) if is_made_up && !output.assume_zero => {
                return Err("the job has several tools, and this one has no `number`; give its number in the tool table".into());
            }
            Some(number) => number.get(),
        };
        expect_diameter(number, diameter, output)?;
        let new_length = output.length_of(number);
        // A longer tool reaches lower from the same place.
        let least = safe + (new_length - output.tool_length()).max(0.0);
        let room = if number == output.loaded_tool() { 0.0 } else { CHANGE_ROOM_MM };
        let (place, length) = (output.pose().tip.xy(), output.tool_length());
        let fits = |z: f64| is_within_travel(output.machine(), &Pose::upright(place.push(z)), length);
        rise(furthest(least, least + room, fits), output)?;
        // The job has its tools' shapes, so one that is in no table needs no warning in a bare simulation.
        let is_bare = output.assume_zero && !output.machine().drives.are_real();
        let is_listed = !(is_made_up || is_bare) || output.tool(number).is_some();
        output.change_tool(number, if is_listed { NewLength::Table } else { NewLength::Unlisted })?;
        let next = self.script.cues[self.cues_read..].iter().find_map(|(_, cue)| match cue {
            Cue::Tool { number, .. } => Some(number.map(ToolNumber::get)),
            _ => None,
        });
        next.flatten().into_iter().for_each(|next| output.prepare_tool(next));
        Ok(())
    }
}

fn travel(motion: &Move, feed: Feed, output: &mut Output) -> Result<(), String> {
    if motion.axis != AxisMotion::Keep && output.machine().joints.len() < 5 {
        return Err(
            "the tool leans here, which this machine cannot do; remove `axes = 5`, or use another machine"
                .into(),
        );
    }
    let shape = motion.shape.clone().placed(&Isometry3::from(output.work_origin()?));
    (output.coordinates.anchors, output.coordinates.given_angles) = ([Anchor::Work; 3], [true; 2]);
    output.push(Command::Move(Move { shape, axis: motion.axis.clone(), feed }))
}

/// Rises to `height`. It makes a move even if the tool is high enough, so that posted G-code begins with Z alone.
fn rise(height: f64, output: &mut Output) -> Result<(), String> {
    let Pose { tip, axis } = output.pose();
    let shape = Shape::Line { to: tip.xy().push(height.max(tip.z)) };
    output.next_note.named = Some([false, false, true]);
    output.coordinates.anchors[2] = Anchor::Work;
    let axis = if axis == Vec3::z() { AxisMotion::Keep } else { AxisMotion::To(Vec3::z()) };
    // Going up is safe with any tool, even one that is about to be changed since it is not known.
    output.push_unguarded(Command::Move(Move { shape, axis, feed: Feed::Rapid }))
}

fn expect_diameter(number: u32, diameter: f64, output: &Output) -> Result<(), String> {
    output.tool(number).map_or(Ok(()), |tool| tool.expect_diameter(diameter, output.machine().units))
}

impl Reader for ScriptReader {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        if let (0, Some(offset)) = (self.cues_read, self.script.work_offset) {
            output.coordinates.select(Some(offset));
        }
        let Some((source, cue)) = self.script.cues.get(self.cues_read) else {
            return output.end().map_err(|message| self.locate(message));
        };
        (self.cues_read, self.source) = (self.cues_read + 1, *source);
        output.set_source(*source);
        // The paths use up their own tolerance, so a machine with a coarser one blends them no further than this.
        if self.cues_read == 1 && output.machine().tolerance > MOST_SWING_MM {
            output
                .push(Command::PathMode(PathMode::BlendWithin(MOST_SWING_MM)))
                .map_err(|message| self.locate(message))?;
        }
        self.run(cue, output).map_err(|message| self.locate(message))
    }

    fn locate(&self, message: String) -> Diagnostic {
        match self.source.line().zip(self.source.operation()) {
            Some((line, operation)) => {
                Diagnostic::at_line(&self.path, line, format!("operation {operation}: {message}"))
            }
            None => Diagnostic::in_file(&self.path, message),
        }
    }

    fn bytes_consumed(&self) -> u64 {
        self.cues_read as u64
    }
}
