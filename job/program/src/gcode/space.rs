//! What X, Y and Z are fixed to, on a machine that can turn its work.
//!
//! In tool-tip programming that is the table, as in every other format. Plain words move the slides, so their
//! origin stays where it is when the table turns.

use dmac_config::{Dialect, Machine};
use dmac_geometry::{AxisMotion, Pose, Shape, Vec3};
use dmac_kinematics::Angles;
use dmac_protocol::{Command, Feed, Frame, JointMove, Move};
use nalgebra::Isometry3;

use super::block::Block;
use super::codes::{FeedMode, Rotation};
use super::interpreter::{Interpreter, State};
use crate::output::Output;
use crate::tool_state::{curve_of, is_tilted, positive};

/// A move that is shorter than this has no length to take its time from.
const STILL_MM: f64 = 1e-6;
/// Beyond this a tool axis no longer says how far the table is tilted.
const STEEPEST_DEGREES: f64 = 179.0;

#[derive(Clone, Copy)]
pub(super) enum Space {
    Table,
    /// The slides, with the transform that takes a point of the table there.
    Slides(Isometry3<f64>),
}

impl Space {
    pub(super) fn tip(&self, output: &Output) -> Vec3 {
        self.of(output.pose().tip)
    }

    pub(super) fn of(&self, on_table: Vec3) -> Vec3 {
        match self {
            Self::Table => on_table,
            Self::Slides(table) => table.transform_point(&on_table.into()).coords,
        }
    }

    pub(super) fn nose(&self, output: &Output) -> Vec3 {
        match self {
            Self::Table => output.pose().raised(output.tool_length()).tip,
            Self::Slides(_) => self.tip(output) + Vec3::z() * output.tool_length(),
        }
    }

    pub(super) fn point_on_table(&self, point: Vec3) -> Vec3 {
        match self {
            Self::Table => point,
            Self::Slides(table) => table.inverse_transform_point(&point.into()).coords,
        }
    }

    pub(super) fn direction_on_table(&self, direction: Vec3) -> Vec3 {
        match self {
            Self::Table => direction,
            Self::Slides(table) => table.inverse_transform_vector(&direction),
        }
    }
}

/// A move as a block gives it.
pub(super) struct BlockMove {
    pub(super) space: Space,
    pub(super) shape: Shape,
    /// Where the rotary joints end, if the block names any.
    pub(super) angles: Option<Angles>,
    pub(super) axis: AxisMotion,
    pub(super) is_rapid: bool,
}

impl BlockMove {
    pub(super) fn along(shape: Shape, space: Space, is_rapid: bool) -> Self {
        Self { space, shape, angles: None, axis: AxisMotion::Keep, is_rapid }
    }

    fn length(&self, output: &Output) -> Result<f64, String> {
        let from = self.space.tip(output);
        match &self.shape {
            Shape::Line { to } => Ok((to - from).norm()),
            shape => Ok(curve_of(&Pose::upright(from), shape.clone(), AxisMotion::Keep)?.length()),
        }
    }
}

impl State {
    pub(super) fn follows_tip(&self) -> bool {
        self.tool_tip.is_some() || self.builders_tool_tip
    }

    pub(super) fn moves_slides(&self) -> bool {
        self.turns_table && !self.follows_tip()
    }
}

impl Interpreter {
    pub(super) fn names_an_angle(&self, block: &Block, output: &Output) -> bool {
        output.machine().gcode.letters.iter().flatten().any(|&letter| block.has(letter))
    }

    /// Gives the space that the program's words count in.
    pub(super) fn space(&self, output: &Output) -> Result<Space, String> {
        match self.state.follows_tip() {
            false if self.state.turns_table => self.machine_space(output),
            false if is_tilted(output.pose().axis) => {
                Err("the tool is tilted, and the program has not said how it should stand; \
                 set it upright first, or give the angles before this"
                    .into())
            }
            _ => Ok(Space::Table),
        }
    }

    /// Gives the space that G28, G30 and G53 count in.
    pub(super) fn machine_space(&self, output: &Output) -> Result<Space, String> {
        let kinematics = &output.machine().kinematics;
        Ok(if kinematics.is_rotary(3) {
            Space::Slides(kinematics.slides_at(output.angles()?, output.tool_length()))
        } else {
            Space::Table
        })
    }

    /// Refuses a leaning tool, for something that works along the program's Z.
    pub(super) fn expect_upright(&self, space: &Space, what: &str, output: &Output) -> Result<(), String> {
        match space {
            Space::Table if is_tilted(output.pose().axis) => Err(format!(
                "{what} needs the tool along Z, and it leans; end tool-tip programming, or write the moves out"
            )),
            Space::Slides(slides) if is_tilted(slides * output.pose().axis) => {
                Err(format!("{what} needs the tool along Z, and the head is swivelled; write the moves out"))
            }
            _ => Ok(()),
        }
    }

    /// Gives the feed in millimetres per minute.
    pub(super) fn feed(&self) -> Result<f64, String> {
        let feed = self.state.feed.ok_or("the move has no feed; give F")?;
        match self.state.feed_mode {
            FeedMode::PerMinute => Ok(feed),
            FeedMode::PerTurn if self.state.rotation != Rotation::Off && self.state.rpm > 0.0 => {
                Ok(feed * self.state.rpm)
            }
            FeedMode::PerTurn => {
                Err("the feed is per turn, and the spindle is still; start it, or give G94".into())
            }
            FeedMode::InverseTime => Err("this move cannot be made in inverse time; give G94".into()),
        }
    }

    pub(super) fn push_step(&mut self, step: BlockMove, output: &mut Output) -> Result<(), String> {
        if !self.state.outputs.is_empty() {
            self.state.outputs.flush(output)?;
        }
        (self.state.cubic_tail, output.next_note.named) = (None, Some(std::mem::take(&mut self.named)));
        if output.machine().kinematics.is_rotary(3) && step.axis == AxisMotion::Keep {
            let from = output.angles()?;
            let to = step.angles.unwrap_or(from);
            if matches!(step.space, Space::Slides(_)) && (from, to) != ([0.0; 2], [0.0; 2]) {
                output.coordinates.tie_to("rotary words");
            }
            if to != from || !tool_axis_holds(from, output) {
                let degrees = (to[0] - from[0]).hypot(to[1] - from[1]);
                let seconds =
                    (!step.is_rapid).then(|| self.seconds_for(&step, degrees, output)).transpose()?;
                let frame = if matches!(step.space, Space::Table) { Frame::Table } else { Frame::Slides };
                return output.push(Command::JointMove(JointMove {
                    shape: step.shape,
                    frame,
                    from,
                    to,
                    seconds,
                }));
            }
        }
        let feed = match self.state.feed_mode {
            _ if step.is_rapid => Feed::Rapid,
            // A tool that only turns about its tip is limited by the joints.
            FeedMode::InverseTime => match step.length(output)? {
                ..STILL_MM => Feed::PerMinute(self.moves_per_minute()?.max(1.0)),
                length => Feed::PerMinute(length * self.moves_per_minute()?),
            },
            _ => Feed::PerMinute(self.feed()?),
        };
        let shape = match step.space {
            Space::Table => step.shape,
            Space::Slides(table) => step.shape.placed(&table.inverse()),
        };
        output.push(Command::Move(Move { shape, axis: step.axis, feed }))
    }

    fn moves_per_minute(&self) -> Result<f64, String> {
        self.state
            .feed
            .filter(|&feed| feed > 0.0)
            .ok_or_else(|| "in G93 each move needs its own feed; give F".into())
    }

    /// Gives the time of a move that turns the table. LinuxCNC measures the feed along X, Y and Z if they move. A Fanuc
    /// counts each degree as a unit of length too, which is the slower way.
    fn seconds_for(&self, step: &BlockMove, degrees: f64, output: &Output) -> Result<f64, String> {
        if self.state.feed_mode == FeedMode::InverseTime {
            return Ok(60.0 / self.moves_per_minute()?);
        }
        let (length, turn, feed) =
            (step.length(output)?, degrees * self.state.notation.scale(), self.feed()?);
        positive("the feed", feed)?;
        let is_linear =
            length > STILL_MM && (matches!(step.space, Space::Table) || self.dialects.is(Dialect::LinuxCnc));
        Ok(60.0 * if is_linear { length } else { length.hypot(turn).max(STILL_MM) } / feed)
    }
}

/// Whether a move that keeps the tool axis keeps these angles too. Next to the pole, the planner may turn them.
fn tool_axis_holds(angles: Angles, output: &Output) -> bool {
    let (Machine { kinematics, angular_tolerance, .. }, axis) = (output.machine(), output.pose().axis);
    let tilt = kinematics.from_pole(angles);
    !kinematics.has_pole()
        || tilt == 0.0
        || tilt.abs() < STEEPEST_DEGREES
            && kinematics.drawn_to_pole(axis, angular_tolerance.to_radians()) == axis
}
