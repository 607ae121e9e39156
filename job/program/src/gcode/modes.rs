//! What one typed command leaves for the next.

use dmac_config::Machine;
use dmac_protocol::{Figure, PathMode};

use super::codes::FeedMode;
use super::interpreter::{Interpreter, Notation, State};
use super::parameters::Parameters;
use crate::Context;
use crate::output::{LengthBasis, Output};

/// Units, plane, feed, parameters and the other settings that last from one typed command to the next.
#[derive(Clone, Debug, Default)]
pub struct Modes {
    pub(super) state: Box<State>,
    pub(super) parameters: Parameters,
    /// A length that was typed, and the tool that was loaded then.
    length: Option<(u32, f64, LengthBasis)>,
}

impl Modes {
    /// Makes the modes that a program passes on: only how its numbers are read, and whether its origin was shifted.
    pub(crate) fn of_program((notation, has_lost_shift): (Notation, bool)) -> Self {
        Self { state: Box::new(State { notation, has_lost_shift, ..State::default() }), ..Self::default() }
    }

    /// Takes a typed command's modes as they are now.
    pub(super) fn of(interpreter: &Interpreter, output: &Output) -> Self {
        let state = interpreter.state;
        let has_lost_shift = state.has_lost_shift || state.frames.moves_origin();
        let (tool, basis) = (output.loaded_tool(), output.length_basis());
        Self {
            // Neither can outlast its command.
            state: Box::new(State { side: None, frames: Default::default(), has_lost_shift, ..state }),
            parameters: interpreter.parameters.clone(),
            length: (basis != LengthBasis::Table(tool)).then(|| (tool, output.tool_length(), basis)),
        }
    }

    /// Gives the length that a typed command starts with. One that the operator has chosen stays, and one that a job
    /// has left behind does not.
    pub(crate) fn first_length(&self, machine: &Machine, context: &Context) -> (f64, LengthBasis) {
        let Context { tool, tool_length: in_force, ref setup, .. } = *context;
        if let Some((.., basis)) = self.length.filter(|typed| (typed.0, typed.1) == (tool, in_force)) {
            return (in_force, basis);
        }
        // Another client's G43.1 is known by being no tool's length. One that would lower the tip is not trusted.
        let listed = setup.length_of(machine, tool);
        let is_listed = setup.tools(machine).iter().any(|tool| tool.worn_length() == in_force);
        match in_force != 0.0 && !is_listed && listed.is_none_or(|listed| in_force > listed) {
            true => (in_force, LengthBasis::Given),
            false => (listed.unwrap_or(0.0), LengthBasis::Table(tool)),
        }
    }

    /// Whether X, Y and Z are those of the slides, and do not turn with a table.
    pub fn moves_slides(&self) -> bool {
        self.state.moves_slides()
    }

    /// Gives the modes as a machinist would type them: the kind of move, plane, units, distances, feed, and whatever
    /// else is not as a program starts.
    pub fn words(&self, machine: &Machine) -> Vec<String> {
        let State { notation, motion, feed_mode, feed, path_mode, .. } = *self.state;
        let notation = notation.starting_in(machine.units, false);
        let codes = [
            Some(["G19", "G18", "G17"][notation.plane as usize]),
            Some(if notation.inches { "G20" } else { "G21" }),
            Some(if notation.incremental { "G91" } else { "G90" }),
            notation.absolute_centers.then_some("G90.1"),
            notation.polar.then_some("G16"),
            Some(match feed_mode {
                FeedMode::InverseTime => "G93",
                FeedMode::PerMinute => "G94",
                FeedMode::PerTurn => "G95",
            }),
            self.state.follows_tip().then_some("G43.4"),
        ];
        let shown = |length: f64| Figure((length / notation.scale() * 1e9).round() / 1e9);
        let corners = match path_mode {
            PathMode::BlendWithin(tolerance) => Some(format!("G64 P{}", shown(tolerance))),
            PathMode::ExactPath => Some("G61".into()),
            PathMode::ExactStop => Some("G61.1".into()),
            _ => None,
        };
        let feed =
            feed.filter(|_| feed_mode != FeedMode::InverseTime).map(|feed| format!("F{}", shown(feed)));
        let motion = motion.map(|motion| format!("G{}", f64::from(motion.tenths()) / 10.0));
        motion
            .into_iter()
            .chain(codes.into_iter().flatten().map(String::from))
            .chain(corners)
            .chain(feed)
            .collect()
    }
}
