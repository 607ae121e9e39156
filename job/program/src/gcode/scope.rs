//! What a parameter stands for: a value that the program has set, or something of the machine's state.

use dmac_config::{Dialect, LengthUnit};
use dmac_protocol::{Action, PathMode};
use dmac_store::{Change, WorkOffset};

use super::codes::{FeedMode, Plane, Rotation};
use super::dialect::Dialects;
use super::interpreter::Interpreter;
use super::parameters::{Parameter, or_zero};
use super::signals::signal_named;
use crate::output::Output;

/// LinuxCNC has every number up to this, set or not.
const LAST_NUMBERED: u32 = 5601;
const LAST_FREE: u32 = 5000;
/// The first of a Fanuc's parameters that are its inputs, offsets and modes.
const FIRST_FANUC_SYSTEM: u32 = 1000;
/// The first of a Fanuc's parameters that last from one program to the next.
const FIRST_FANUC_KEPT: u32 = 500;

pub(super) struct Scope<'a> {
    pub(super) interpreter: &'a mut Interpreter,
    pub(super) output: &'a mut Output,
}

impl Scope<'_> {
    pub(super) fn dialects(&self) -> &Dialects {
        &self.interpreter.dialects
    }

    pub(super) fn exists(&mut self, parameter: &Parameter) -> bool {
        match parameter {
            Parameter::Name(_) => self.read(parameter).is_ok(),
            Parameter::Number(number) => (1..=LAST_NUMBERED).contains(number),
        }
    }

    pub(super) fn read(&mut self, parameter: &Parameter) -> Result<f64, String> {
        if let Some(value) =
            self.kept(parameter).map(|(_, value)| value).or(self.interpreter.parameters.get(parameter))
        {
            return Ok(value);
        }
        let unset = || format!("{parameter} has no value; set it earlier in the program");
        let state = match *parameter {
            Parameter::Name(ref name) => self.named(name)?.ok_or_else(unset)?,
            Parameter::Number(0) => return Ok(f64::NAN),
            Parameter::Number(number @ 1..FIRST_FANUC_SYSTEM) => {
                return match self.dialects().is_fanuc("a parameter that has not been set")? {
                    false => Ok(0.0),
                    true if number < FIRST_FANUC_KEPT => Ok(f64::NAN),
                    true => Err(unset()),
                };
            }
            Parameter::Number(number) => self.numbered(number)?.ok_or_else(|| not_supported(parameter))?,
        };
        self.interpreter.parameters.changes += 1;
        Ok(state)
    }

    pub(super) fn write(&mut self, parameter: Parameter, value: f64, comment: &str) -> Result<(), String> {
        if let Some((name, old)) = self.kept(&parameter) {
            return self.keep(&name, old, or_zero(value));
        }
        let is_fanuc = |this: &Self| this.dialects().is_fanuc(&parameter.to_string());
        match parameter {
            Parameter::Name(ref name)
                if !name.starts_with("_value") && !matches!(self.named(name), Ok(None)) => {}
            Parameter::Name(_) | Parameter::Number(1..FIRST_FANUC_SYSTEM) => {
                return self.interpreter.parameters.set(parameter, value);
            }
            Parameter::Number(FIRST_FANUC_SYSTEM..=LAST_FREE) if !is_fanuc(self)? => {
                return self.interpreter.parameters.set(parameter, value);
            }
            Parameter::Number(5599) => {
                self.interpreter.state.is_quiet = or_zero(value) == 0.0;
                return Ok(());
            }
            Parameter::Number(number @ 5211..=5213) => {
                self.interpreter.state.frames.kept[number as usize - 5211] =
                    or_zero(value) * self.machine_unit();
                return Ok(());
            }
            Parameter::Number(5070) => {
                self.interpreter.state.has_touched = or_zero(value) != 0.0;
                return Ok(());
            }
            Parameter::Number(3000) => {
                return Err(format!("the program raises its alarm {value} ({comment}); see to its cause"));
            }
            Parameter::Number(3006) => return self.output.interrupt(Action::Pause { optional: false }),
            Parameter::Number(number) => {
                if let Some((offset, axis @ 0..3)) = origin_of(number) {
                    if Some(offset) == self.output.coordinates.offset() && !is_fanuc(self)? {
                        return Err(format!(
                            "{parameter} belongs to the offset in force; set it with G10 L2"
                        ));
                    }
                    let value = or_zero(value) * self.stored_unit(&parameter.to_string())?;
                    self.interpreter.parameters.changes += 1;
                    self.output.coordinates.set_origin(offset, axis, value);
                    return Ok(());
                }
            }
        }
        Err(format!("{parameter} cannot be set; use another parameter"))
    }

    /// Gives the name and the value of a parameter that the machine file keeps.
    fn kept(&self, parameter: &Parameter) -> Option<(String, f64)> {
        let machine = self.output.machine();
        let name = match parameter {
            _ if machine.macros.kept.is_empty() => return None,
            Parameter::Name(name) => name.clone(),
            Parameter::Number(number) => number.to_string(),
        };
        self.output.coordinates.setup().parameter(machine, &name).map(|value| (name, value))
    }

    fn keep(&mut self, name: &str, old: f64, value: f64) -> Result<(), String> {
        self.interpreter.parameters.changes += 1;
        // What a skipped part has counted is in the store already.
        if old == value || self.output.is_rehearsing {
            return Ok(());
        }
        let name = name.try_into().map_err(|_| "this name is too long to be kept; shorten it")?;
        self.output.coordinates.change(Change::Parameter { name, value });
        self.output.begin_line();
        self.output.catch_up()
    }

    /// Gives the millimetres per unit of a stored length: the machine's unit in LinuxCNC, and the program's on a Fanuc.
    fn stored_unit(&self, what: &str) -> Result<f64, String> {
        let (programs, machines) = (self.interpreter.state.notation.scale(), self.machine_unit());
        Ok(if programs != machines && self.dialects().is_fanuc(what)? { programs } else { machines })
    }

    fn machine_unit(&self) -> f64 {
        self.output.machine().units.mm()
    }

    fn numbered(&mut self, number: u32) -> Result<Option<f64>, String> {
        let (state, name) = (self.interpreter.state, format!("#{number}"));
        let (axis, scale) = ((number as usize + 9) % 10, state.notation.scale());
        self.output.coordinates.reads_setup |= origin_of(number).is_some() || matches!(number, 5403 | 5410);
        if let Some((offset, place)) = origin_of(number) {
            return Ok(Some(match place {
                0..3 => self.output.coordinates.setup().origin(offset)[place] / self.stored_unit(&name)?,
                9 => state.frames.turn_of(offset),
                _ => 0.0,
            }));
        }
        let tool = self.output.tool(self.output.loaded_tool()).unwrap_or_default();
        Ok(Some(match number {
            FIRST_FANUC_SYSTEM..=LAST_FREE if !self.dialects().is_fanuc(&name)? => 0.0,
            4001 => self.motion_code(),
            4002 => plane_code(state.notation.plane),
            4003 => 90.0 + f64::from(state.notation.incremental),
            4006 => 21.0 - f64::from(state.notation.inches),
            4014 => 53.0 + self.offset_number().min(6.0),
            4015 if matches!(state.path_mode, PathMode::ExactPath | PathMode::ExactStop) => 61.0,
            4015 => 64.0,
            4109 => state.feed.unwrap_or(0.0) / scale,
            4119 => state.rpm,
            4120 => state.selected_tool.unwrap_or(0).into(),
            5001..=5003 | 5041..=5043 if self.dialects().is(Dialect::Fanuc) => self.position(axis)?,
            5021..=5023 if self.dialects().is(Dialect::Fanuc) => {
                self.interpreter.read_nose(axis, self.output)? / scale
            }
            5061..=5063 => state.touch.ok_or(NO_TOUCH)?[axis],
            5070 => state.has_touched.into(),
            5161..=5163 | 5181..=5183 => {
                state.frames.place(usize::from(number > 5180), self.output)?[axis] / self.machine_unit()
            }
            5210 => state.frames.is_shifted().into(),
            5211..=5213 => state.frames.kept[axis] / self.machine_unit(),
            5220 => self.offset_number(),
            5399 => {
                self.output.questions.is_lapse_unheeded = false;
                self.output.questions.result
            }
            5400 => self.output.loaded_tool().into(),
            5401 | 5402 => 0.0,
            5403 | 5410 => {
                let (is_known, size, what) = match number {
                    5403 => (tool.has_length, tool.worn_length(), "length"),
                    _ => (tool.has_diameter, tool.worn_diameter(), "diameter"),
                };
                let loaded = self.output.loaded_tool();
                if !is_known && loaded != 0 {
                    self.output.question_for_good(format!(
                        "tool {loaded} has no {what} for {name} to give; enter it first"
                    ))?;
                }
                if number == 5410 {
                    self.output.rest_on_diameter(loaded);
                }
                size / self.machine_unit()
            }
            5420..=5425 => self.position(number as usize - 5420)?,
            _ => return Ok(None),
        }))
    }

    fn named(&mut self, name: &str) -> Result<Option<f64>, String> {
        if let Some(constant) = name.strip_prefix("_ini")
            && constant.starts_with('[')
        {
            let missing =
                || format!("the machine file has no constant {constant}; add it under [macros.constants]");
            return self
                .output
                .machine()
                .macros
                .constants
                .get(constant)
                .copied()
                .map(Some)
                .ok_or_else(missing);
        } else if name.ends_with(']') {
            return signal_named(name, self.output);
        }
        let Some(name) = name.strip_prefix('_') else { return Ok(None) };
        let state = &self.interpreter.state;
        let notation = state.notation;
        Ok(Some(match name {
            "x" | "y" | "z" => self.position(usize::from(name.as_bytes()[0] - b'x'))?,
            "a" | "b" | "c" => self.position(usize::from(name.as_bytes()[0] - b'a') + 3)?,
            "abs_x" | "abs_y" | "abs_z" => {
                self.interpreter.read_nose(usize::from(name.as_bytes()[4] - b'x'), self.output)?
                    / notation.scale()
            }
            "metric" => (!notation.inches).into(),
            "imperial" => notation.inches.into(),
            "absolute" => (!notation.incremental).into(),
            "incremental" => notation.incremental.into(),
            "ijk_absolute_mode" => notation.absolute_centers.into(),
            "plane" => 10.0 * plane_code(notation.plane),
            "motion_mode" => (10.0 * self.motion_code()).round(),
            "coord_system" => {
                (530.0 + 10.0 * self.offset_number()).min(584.0 + self.offset_number().max(6.0))
            }
            "ccomp" => state.side.map_or(400.0, |left| if left { 410.0 } else { 420.0 }),
            "inverse_time" => (state.feed_mode == FeedMode::InverseTime).into(),
            "units_per_minute" => (state.feed_mode == FeedMode::PerMinute).into(),
            "units_per_rev" => (state.feed_mode == FeedMode::PerTurn).into(),
            "retract_r_plane" => (state.returns_to_r != Some(false)).into(),
            "retract_old_z" => (state.returns_to_r == Some(false)).into(),
            "tool_offset" => (self.output.tool_length() != 0.0).into(),
            "spindle_on" => (state.rotation != Rotation::Off).into(),
            "spindle_cw" => (state.rotation == Rotation::Clockwise).into(),
            "mist" => state.coolant.mist.into(),
            "flood" => state.coolant.flood.into(),
            "feed" => state.feed.unwrap_or(0.0) / notation.scale(),
            "rpm" => state.rpm,
            "current_tool" => self.output.loaded_tool().into(),
            "selected_tool" => state.selected_tool.unwrap_or(0).into(),
            "current_pocket" | "selected_pocket" => {
                let (index, tool) = if name == "current_pocket" {
                    (0, Some(self.output.loaded_tool()))
                } else {
                    (1, state.selected_tool)
                };
                let listed = || self.output.coordinates.setup().pocket_of(self.output.machine(), tool?);
                self.output.changing.map(|it| it.exchange.pockets[index]).or_else(listed).unwrap_or(0).into()
            }
            "call_level" => self.interpreter.call_level() as f64,
            "metric_machine" => (self.output.machine().units == LengthUnit::Millimetre).into(),
            "task" | "lathe_radius_mode" | "spindle_rpm_mode" => 1.0,
            "speed_override" | "feed_override" | "feed_hold" => 1.0,
            "lathe_diameter_mode" | "spindle_css_mode" | "adaptive_feed" | "value" | "value_returned" => 0.0,
            // The release whose language this is.
            "vmajor" => 2.9,
            "vminor" => 0.0,
            _ => return Ok(None),
        }))
    }

    /// Gives X, Y, Z, A, B or C, as the program would write it.
    fn position(&mut self, axis: usize) -> Result<f64, String> {
        self.interpreter.read_position(axis, self.output)
    }

    /// Gives the number of the work offset in force, from 1 for G54.
    fn offset_number(&self) -> f64 {
        self.output.coordinates.offset().map_or(0.0, |offset| offset.index() as f64 + 1.0)
    }

    fn motion_code(&self) -> f64 {
        self.interpreter.state.motion.map_or(80.0, |motion| f64::from(motion.tenths()) / 10.0)
    }
}

const NO_TOUCH: &str = "nothing has been probed yet; put a G38.2 or G31 before this";

fn plane_code(plane: Plane) -> f64 {
    f64::from(19 - plane as u8)
}

/// Gives the work offset that a parameter belongs to, and its place in that offset's row.
fn origin_of(number: u32) -> Option<(WorkOffset, usize)> {
    let index = number.checked_sub(5221)? as usize;
    WorkOffset::ALL.get(index / 20).map(|&offset| (offset, index % 20)).filter(|&(_, place)| place < 10)
}

fn not_supported(parameter: &Parameter) -> String {
    format!("{parameter} is not supported; use those listed in docs/reference/g-code.md")
}
