//! Tools, offsets and places, which on real drives a move may use only if someone has given them.

use dmac_config::Tool;
use dmac_geometry::Vec3;

use super::Output;

impl Output {
    pub(crate) fn tool(&self, number: u32) -> Option<Tool> {
        let blank =
            || self.coordinates.unmeasured.contains(&number).then(|| Tool { number, ..Tool::default() });
        self.coordinates.setup().tool(&self.machine, number).or_else(blank)
    }

    /// Gives a tool's length with its wear, or zero if that is not known. A move then says so.
    pub(crate) fn length_of(&self, number: u32) -> f64 {
        self.coordinates.setup().length_of(&self.machine, number).unwrap_or(0.0)
    }

    pub(super) fn no_length(&self, number: u32) -> String {
        match self.tool(number) {
            Some(_) => format!("tool {number} has no length in the tool table; measure it"),
            None => format!(
                "tool {number} is not in the tool table, so it has no length; measure it, or add it to the machine file"
            ),
        }
    }

    /// Gives what cutter compensation goes by: the diameter with its wear, or the wear alone. Tool 0 has neither.
    pub(crate) fn diameter_of(&mut self, number: u32, is_wear_only: bool) -> Result<f64, String> {
        if number == 0 {
            return Ok(0.0);
        }
        let tool = self.tool(number);
        let doubt = match &tool {
            Some(tool) if tool.has_diameter || is_wear_only => {
                tool.expect_likely_diameter(self.machine.units).err()
            }
            Some(_) => Some(format!("tool {number} has no diameter in the tool table; give it one")),
            None => Some(format!(
                "tool {number} is not in the tool table, so it has no diameter; give it one, or add it to the machine file"
            )),
        };
        match doubt {
            Some(doubt) if is_wear_only => self.question(doubt)?,
            Some(doubt) => self.question_for_good(doubt)?,
            None => {}
        }
        self.rest_on_diameter(number);
        Ok(tool.map_or(0.0, |tool| if is_wear_only { tool.diameter_wear } else { tool.worn_diameter() }))
    }

    /// Notes that the moves hold a tool's present diameter, so that a tool path made of them is refused for another.
    pub(crate) fn rest_on_diameter(&mut self, number: u32) {
        if let Some(tool) = self.tool(number).filter(|tool| tool.has_diameter) {
            let is_the_first = number == self.first_tool && !self.has_changed_tool;
            self.diameters.insert(if is_the_first { 0 } else { number }, tool.worn_diameter());
        }
    }

    /// Makes a doubt an error on real drives, and a warning in a simulation.
    pub(crate) fn question(&mut self, doubt: String) -> Result<(), String> {
        if !self.assume_zero {
            return Err(doubt);
        }
        self.warn(doubt);
        Ok(())
    }

    /// Questions a guess that would stay in the moves, so that it is also an error if they are written to a file.
    pub(crate) fn question_for_good(&mut self, doubt: String) -> Result<(), String> {
        if self.is_exported { Err(doubt) } else { self.question(doubt) }
    }

    /// Makes a guess an error where real material is at stake, and otherwise a warning.
    pub(crate) fn refuse_if_strict(&mut self, guess: impl Into<String>) -> Result<(), String> {
        if self.is_strict {
            return Err(guess.into());
        }
        self.warn(guess);
        Ok(())
    }

    /// Gives the zero of the offset in force, for a move that depends on it.
    pub(crate) fn work_origin(&self) -> Result<Vec3, String> {
        self.expect_origin_along([true; 3]).map(|()| self.coordinates.origin())
    }

    /// Refuses an offset that has never been set along one of these axes, on which a move depends.
    pub(crate) fn expect_origin_along(&self, axes: [bool; 3]) -> Result<(), String> {
        let Some(offset) = self.coordinates.offset().filter(|_| !self.assume_zero) else { return Ok(()) };
        match (0..3).find(|&axis| axes[axis] && !self.coordinates.setup().is_set(offset, axis)) {
            Some(axis) => Err(format!(
                "{offset} has never been set along {}; touch it off, or on a test bench set `assume_zero = true` under [drives]",
                ["X", "Y", "Z"][axis]
            )),
            None => Ok(()),
        }
    }

    /// Questions an offset that was set on a turned table, for words that place the slides as plain G-code does.
    pub(crate) fn expect_unturned_origin(&mut self, axes: [bool; 3]) -> Result<(), String> {
        let Some(offset) = self.coordinates.offset() else { return Ok(()) };
        match (0..3).find(|&axis| axes[axis] && self.coordinates.setup().is_turned(offset, axis)) {
            Some(axis) => self.question(format!(
                "{offset} was set along {} with the table turned, and in plain G-code an offset does not turn with it; \
                 touch it off with the table at zero, or enter its value",
                ["X", "Y", "Z"][axis]
            )),
            None => Ok(()),
        }
    }

    /// Gives where G28 (0) or G30 (1) sends the spindle's nose.
    pub(crate) fn reference_place(&self, which: usize) -> Result<Vec3, String> {
        self.machine.places[which].or(self.assume_zero.then(Vec3::zeros)).ok_or_else(|| {
            let key = ["g28", "g30"][which];
            format!("the machine file does not say where this leads; add `{key} = [x, y, z]` under [places]")
        })
    }
}
