//! Tools, offsets and places, which on real drives a move may use only if someone has given them.

use dmac_geometry::Vec3;
use dmac_store::Tool;

use super::Output;

impl Output {
    pub(crate) fn assumes_zero(&self) -> bool {
        self.assume_zero
    }

    pub(crate) fn tool(&self, number: u32) -> Option<Tool> {
        let blank =
            || self.coordinates.unmeasured.contains(&number).then(|| Tool { number, ..Tool::default() });
        self.coordinates.setup().tool(&self.machine, number).or_else(blank)
    }

    /// With its wear. Tool 0 is the empty spindle.
    pub(crate) fn length_of(&mut self, number: u32) -> Result<f64, String> {
        Ok(self.size_of(number)?.worn_length())
    }

    /// The tool's row, for a move that depends on it.
    pub(crate) fn size_of(&mut self, number: u32) -> Result<Tool, String> {
        let tool = self.tool(number);
        if tool.is_none() && number != 0 {
            let message = format!(
                "tool {number} is not in the tool table, so it has no size; measure it, or add it to the machine file"
            );
            if !self.assume_zero {
                return Err(message);
            }
            self.warn(message);
        }
        Ok(tool.unwrap_or(Tool { number, ..Tool::default() }))
    }

    /// The zero of the offset in force, for a move that depends on it.
    pub(crate) fn work_origin(&self) -> Result<Vec3, String> {
        self.expect_origin_along([true; 3]).map(|()| self.coordinates.origin())
    }

    /// The same, for a move that depends on it along some axes only.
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

    /// Where G28 (0) or G30 (1) sends the spindle's nose.
    pub(crate) fn reference_place(&self, which: usize) -> Result<Vec3, String> {
        self.machine.places[which].or(self.assume_zero.then(Vec3::zeros)).ok_or_else(|| {
            let key = ["g28", "g30"][which];
            format!("the machine file does not say where this leads; add `{key} = [x, y, z]` under [places]")
        })
    }
}
