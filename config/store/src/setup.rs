//! What the operator has measured: work offsets and tools.

use std::collections::{BTreeMap, BTreeSet};

use arrayvec::ArrayString;
use dmac_config::{LONGEST_KEPT_NAME, Machine, Tool, ToolShape};
use dmac_geometry::{MAX_COORDINATE_MM, Vec3};
use serde::{Deserialize, Serialize};

use crate::file::{Stored, Version};
use crate::{Exchange, WorkOffset};

/// The largest size of a tool that the planner takes.
const LARGEST_TOOL_MM: f64 = 1e4;

/// The work offsets, and the tool table as it lies over the machine file's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setup {
    version: Version,
    active_offset: WorkOffset,
    work_offsets: Vec<OffsetRow>,
    tools: Vec<ToolRow>,
    /// The tool change that has been begun, and is not known to have ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    exchange: Option<Exchange>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    parameters: BTreeMap<String, f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct OffsetRow {
    name: WorkOffset,
    origin: [f64; 3],
    /// The axes whose zero nobody has given yet.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unset: Vec<Axis>,
    /// The axes that were measured with the table turned.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    turned: Vec<Axis>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Axis {
    X,
    Y,
    Z,
}

const AXES: [Axis; 3] = [Axis::X, Axis::Y, Axis::Z];

/// A tool's stored sizes. One that was never set stays the machine file's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ToolRow {
    number: u32,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    length: Option<f64>,
    #[serde(default, deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    diameter: Option<f64>,
    #[serde(default)]
    length_wear: f64,
    #[serde(default)]
    diameter_wear: f64,
    /// Its pocket, or 0 for none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pocket: Option<u32>,
}

/// Refuses `null`, which is what many programs write for a number that has gone wrong.
fn number<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    f64::deserialize(deserializer).map(Some)
}

/// One value of a [`Setup`]. Storing only what changed keeps what others have stored meanwhile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    ActiveOffset(WorkOffset),
    /// An offset's X, Y or Z (0 to 2), in machine coordinates.
    Origin {
        offset: WorkOffset,
        axis: usize,
        value: f64,
    },
    /// Says that the value just given was measured with the table turned.
    Turned {
        offset: WorkOffset,
        axis: usize,
    },
    /// Sets a tool's length and clears its wear, which a new measure includes.
    Length {
        tool: u32,
        value: f64,
    },
    /// Sets a tool's diameter and clears its wear.
    Diameter {
        tool: u32,
        value: f64,
    },
    LengthWear {
        tool: u32,
        value: f64,
    },
    DiameterWear {
        tool: u32,
        value: f64,
    },
    /// Goes back to the sizes that the machine file gives the tool. It stays in its pocket.
    ForgetTool(u32),
    /// Says where a tool is kept, with 0 for nowhere in the changer.
    Pocket {
        tool: u32,
        pocket: u32,
    },
    Exchange(Option<Exchange>),
    /// One of the parameters that the machine file keeps.
    Parameter {
        name: ArrayString<LONGEST_KEPT_NAME>,
        value: f64,
    },
}

impl Change {
    /// Whether nothing is left of `earlier` after this.
    pub fn replaces(self, earlier: Self) -> bool {
        if let (Self::Parameter { name, .. }, Self::Parameter { name: other, .. }) = (self, earlier) {
            return name == other;
        }
        let target = |change| match change {
            Self::ActiveOffset(_) | Self::Exchange(_) | Self::Parameter { .. } => (0, 0),
            Self::Origin { offset, axis, .. } | Self::Turned { offset, axis } => {
                (axis as u32, offset.index() as u32)
            }
            Self::Length { tool, .. }
            | Self::Diameter { tool, .. }
            | Self::LengthWear { tool, .. }
            | Self::DiameterWear { tool, .. }
            | Self::Pocket { tool, .. }
            | Self::ForgetTool(tool) => (tool, 0),
        };
        std::mem::discriminant(&self) == std::mem::discriminant(&earlier) && target(self) == target(earlier)
    }
}

impl Setup {
    pub fn active_offset(&self) -> WorkOffset {
        self.active_offset
    }

    /// Where an offset's zero lies, in machine coordinates.
    pub fn origin(&self, offset: WorkOffset) -> Vec3 {
        self.work_offsets.iter().find(|row| row.name == offset).map_or(Vec3::zeros(), |row| row.origin.into())
    }

    /// Whether anyone has said where the offset's zero lies along X, Y or Z (0 to 2).
    pub fn is_set(&self, offset: WorkOffset, axis: usize) -> bool {
        self.work_offsets.iter().any(|row| row.name == offset && !row.unset.contains(&AXES[axis]))
    }

    /// Whether the zero was measured with the table turned, so that it is a point on the work and not on the slides.
    pub fn is_turned(&self, offset: WorkOffset, axis: usize) -> bool {
        self.work_offsets.iter().any(|row| row.name == offset && row.turned.contains(&AXES[axis]))
    }

    /// A tool with its stored sizes, or `None` if neither this setup nor the machine file has it.
    pub fn tool(&self, machine: &Machine, number: u32) -> Option<Tool> {
        let listed = machine.tool(number);
        let row = self.tools.iter().find(|row| row.number == number).copied();
        let row = row.or(listed.map(|_| ToolRow::default()))?;
        let listed = listed.cloned().unwrap_or_default();
        let diameter = row.diameter.unwrap_or(listed.diameter);
        Some(Tool {
            number,
            length: row.length.unwrap_or(listed.length),
            diameter,
            corner: if listed.shape == Some(ToolShape::Ball) { 0.5 * diameter } else { listed.corner },
            has_length: row.length.is_some() || listed.has_length,
            has_diameter: row.diameter.is_some() || listed.has_diameter,
            pocket: row.pocket.or(listed.pocket).filter(|&pocket| pocket != 0),
            length_wear: row.length_wear,
            diameter_wear: row.diameter_wear,
            ..listed
        })
    }

    pub fn exchange(&self) -> Option<Exchange> {
        self.exchange
    }

    /// Gives a parameter's value, if it is one that the machine file keeps.
    pub fn parameter(&self, machine: &Machine, name: &str) -> Option<f64> {
        machine.macros.kept.get(name).map(|first| *self.parameters.get(name).unwrap_or(first))
    }

    /// A tool's length with its wear, or `None` if nobody has given it.
    pub fn length_of(&self, machine: &Machine, number: u32) -> Option<f64> {
        self.tool(machine, number).filter(|tool| tool.has_length).map(|tool| tool.worn_length())
    }

    /// Refuses a slip in the sizes that `changes` have set. It looks at no others, so that two can be mended in turn.
    pub fn expect_likely(&self, machine: &Machine, changes: &[Change]) -> Result<(), String> {
        let row = |number| self.tool(machine, number).unwrap_or_default();
        changes.iter().try_for_each(|change| match *change {
            Change::Length { tool, .. } | Change::LengthWear { tool, .. } => {
                row(tool).expect_likely_length(machine.spindle.relative_lengths, machine.units)
            }
            Change::Diameter { tool, .. } | Change::DiameterWear { tool, .. } => {
                row(tool).expect_likely_diameter(machine.units)
            }
            _ => Ok(()),
        })
    }

    /// The whole tool table, by number.
    pub fn tools(&self, machine: &Machine) -> Vec<Tool> {
        let listed = machine.tools.iter().map(|tool| tool.number);
        let numbers: BTreeSet<u32> = listed.chain(self.tools.iter().map(|row| row.number)).collect();
        numbers.into_iter().filter_map(|number| self.tool(machine, number)).collect()
    }

    /// Makes one change. A value out of range is refused only when the setup is stored.
    ///
    /// # Panics
    /// If an axis is above 2.
    pub fn apply(&mut self, change: Change) {
        match change {
            Change::ActiveOffset(offset) => self.active_offset = offset,
            Change::Origin { offset, axis, value } => {
                let blank =
                    OffsetRow { name: offset, origin: [0.0; 3], unset: AXES.into(), turned: Vec::new() };
                let row = row_for(&mut self.work_offsets, blank, |row| row.name);
                row.origin[axis] = value;
                row.unset.retain(|&other| other != AXES[axis]);
                row.turned.retain(|&other| other != AXES[axis]);
            }
            Change::Turned { offset, axis } => {
                let rows = self.work_offsets.iter_mut().filter(|row| row.name == offset);
                rows.for_each(|row| row.turned.push(AXES[axis]));
            }
            Change::Length { tool, value } => {
                let row = self.tool_row(tool);
                (row.length, row.length_wear) = (Some(value), 0.0);
            }
            Change::Diameter { tool, value } => {
                let row = self.tool_row(tool);
                (row.diameter, row.diameter_wear) = (Some(value), 0.0);
            }
            Change::LengthWear { tool, value } => self.tool_row(tool).length_wear = value,
            Change::DiameterWear { tool, value } => self.tool_row(tool).diameter_wear = value,
            Change::ForgetTool(number) => {
                let pocket = self.tools.iter().find(|row| row.number == number).and_then(|row| row.pocket);
                self.tools.retain(|row| row.number != number);
                pocket.into_iter().for_each(|pocket| self.tool_row(number).pocket = Some(pocket));
            }
            Change::Pocket { tool, pocket } => self.tool_row(tool).pocket = Some(pocket),
            Change::Exchange(exchange) => self.exchange = exchange,
            Change::Parameter { name, value } => _ = self.parameters.insert(name.to_string(), value),
        }
    }

    fn tool_row(&mut self, number: u32) -> &mut ToolRow {
        row_for(&mut self.tools, ToolRow { number, ..ToolRow::default() }, |row| row.number)
    }
}

impl Stored for Setup {
    const FILE_NAME: &str = "setup.json";

    fn check(&self) -> Result<(), String> {
        let (mut names, mut numbers) = (BTreeSet::new(), BTreeSet::new());
        for OffsetRow { name, origin, .. } in &self.work_offsets {
            if !names.insert(name) {
                return Err(format!("{name} appears twice"));
            }
            if let Some(value) = origin.iter().find(|value| !within(**value, MAX_COORDINATE_MM)) {
                return Err(format!("{name} has a coordinate of {value:e}, which no machine reaches"));
            }
        }
        for row @ ToolRow { number, .. } in &self.tools {
            if !numbers.insert(number) {
                return Err(format!("tool {number} appears twice"));
            }
            row.check()?;
        }
        match self.parameters.iter().find(|(_, value)| !value.is_finite()) {
            Some((name, value)) => Err(format!("the parameter {name} is {value}")),
            None => Ok(()),
        }
    }
}

impl ToolRow {
    fn check(&self) -> Result<(), String> {
        let number = self.number;
        if number == 0 {
            return Err("tool 0 is the empty spindle, which has no size".into());
        }
        if let Some(diameter) = self.diameter.filter(|&diameter| diameter < 0.0) {
            return Err(format!("the diameter of tool {number} is {diameter}, which is below zero"));
        }
        let sizes = [
            ("length", self.length.unwrap_or(0.0)),
            ("diameter", self.diameter.unwrap_or(0.0)),
            ("length wear", self.length_wear),
            ("diameter wear", self.diameter_wear),
        ];
        match sizes.into_iter().find(|&(_, size)| !within(size, LARGEST_TOOL_MM)) {
            Some((what, size)) => Err(format!(
                "the {what} of tool {number} is {size:e} mm, not within {LARGEST_TOOL_MM} mm of zero"
            )),
            None => Ok(()),
        }
    }
}

/// Whether `value` is within `most` of zero, which NaN is not.
fn within(value: f64, most: f64) -> bool {
    value.abs() <= most
}

/// The row with the key of `blank`, which is put in its place if there is none.
fn row_for<T, K: Ord>(rows: &mut Vec<T>, blank: T, key: impl Fn(&T) -> K) -> &mut T {
    let place = rows.iter().position(|row| key(row) == key(&blank)).unwrap_or_else(|| {
        let place = rows.iter().take_while(|row| key(row) < key(&blank)).count();
        rows.insert(place, blank);
        place
    });
    &mut rows[place]
}
