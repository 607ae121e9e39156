//! Setting an offset or a length from where the tool stands.

use dmac_geometry::Pose;

use crate::{Change, Setup, WorkOffset};

/// Along a direction nearer than this to square with the tool, its length hardly shows.
const LEAST_ALIGNMENT: f64 = 0.5;

impl Setup {
    /// Moves `offset` so that the tip at `pose` reads `reading` on `axis` (0 to 2 for X to Z).
    pub fn touch_off(&mut self, offset: WorkOffset, axis: usize, pose: &Pose, reading: f64) {
        self.apply(Change::Origin { offset, axis, value: pose.tip[axis] - reading });
    }

    /// Gives `tool` the length at which its tip reads `reading` on Z in the active offset, and returns it.
    /// `pose` is where the tip seems to be with `length_in_force`. A refusal changes nothing.
    pub fn touch_off_tool(
        &mut self,
        tool: u32,
        pose: &Pose,
        length_in_force: f64,
        reading: f64,
    ) -> Result<f64, String> {
        if tool == 0 {
            return Err("the spindle is empty; load the tool that is to be measured".into());
        }
        if pose.axis.z < LEAST_ALIGNMENT {
            return Err("the tool leans too far for a height to give its length; stand it upright".into());
        }
        let height = self.origin(self.active_offset()).z + reading;
        let value = length_in_force + (pose.tip.z - height) / pose.axis.z;
        self.apply(Change::Length { tool, value });
        Ok(value)
    }
}
