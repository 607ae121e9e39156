//! The shapes of a job's tools.

use dmac_cad::{Cutter, Section, Tool};
use dmac_config::table::{Result, Table, Value};

const KEYS: &[&str] =
    &["number", "shape", "diameter", "corner_radius", "flute_length", "shank_diameter", "stickout", "holder"];
const SIZE: std::ops::RangeInclusive<f64> = 0.02..=1000.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ListedTool {
    pub(crate) number: Option<u32>,
    pub(crate) tool: Tool,
}

#[derive(Clone, Copy)]
enum Shape {
    Ball,
    Flat,
    Bull,
}

/// Those with a table of their own.
pub(super) fn listed(top: &Table) -> Result<Vec<ListedTool>> {
    let mut tools = Vec::new();
    for table in top.each("tool")? {
        let place = add(&table, &mut tools)?;
        if tools[place].number.is_none() && tools.iter().filter(|tool| tool.number.is_none()).count() > 1 {
            return Err(
                table.error("two tools have no `number`; only the one in the spindle may go without".into())
            );
        }
    }
    Ok(tools)
}

/// The place in `tools` of the one that an operation describes, or names by its number.
pub(super) fn used(value: &Value, tools: &mut Vec<ListedTool>) -> Result<usize> {
    if let Ok(table) = value.table() {
        return add(&table, tools);
    }
    let number = value.whole(1..=u32::MAX).map_err(|_| {
        value.error(
            r#"this is no tool; write `{ shape = "ball", diameter = 6 }`, or the number of a [[tool]]"#
                .into(),
        )
    })?;
    tools.iter().position(|tool| tool.number == Some(number)).ok_or_else(|| {
        value.error(format!(
            "the job does not describe tool {number}; add a [[tool]] with this `number` and its shape"
        ))
    })
}

fn add(table: &Table, tools: &mut Vec<ListedTool>) -> Result<usize> {
    table.allow_only(KEYS)?;
    let number = table.get("number").map(|value| value.whole(1..=u32::MAX)).transpose()?;
    let new = ListedTool { number, tool: read(table)? };
    if let Some(place) = tools.iter().position(|tool| *tool == new) {
        return Ok(place);
    }
    if let Some(number) = number.filter(|&number| tools.iter().any(|tool| tool.number == Some(number))) {
        return Err(table.error(format!("tool {number} has another shape earlier in the job; renumber one")));
    }
    tools.push(new);
    Ok(tools.len() - 1)
}

fn read(table: &Table) -> Result<Tool> {
    let cutter = cutter(table)?;
    let length = |key| {
        table.get(key).map(|value| value.number(cutter.corner.max(*SIZE.start())..=*SIZE.end())).transpose()
    };
    let (flutes, stickout) = (length("flute_length")?, length("stickout")?);
    if let Some(value) = table.get("stickout").filter(|_| flutes > stickout) {
        return Err(value.error("`stickout` is less than `flute_length`; both count from the tip".into()));
    }
    if table.get("shank_diameter").is_some() {
        table.require("flute_length", "how far up the tool cuts, since the shank begins there")?;
    }
    let (flute_length, top) =
        (flutes.or(stickout).unwrap_or(f64::INFINITY), stickout.unwrap_or(f64::INFINITY));
    let radius = 0.5 * table.number_or("shank_diameter", SIZE, 2.0 * cutter.radius)?;
    let shank = (flute_length < top).then_some(Section { radius, from: flute_length, to: top });
    let holder = match (table.get("holder"), stickout) {
        (None, None) => Vec::new(),
        (Some(holder), Some(stickout)) => holder_from(&holder, stickout)?,
        (Some(value), None) => {
            return Err(value.error("add `stickout`, the length from the tip to the holder".into()));
        }
        (None, Some(_)) => {
            return Err(table
                .error("`stickout` needs a holder, as in `holder = { diameter = 30, length = 40 }`".into()));
        }
    };
    Ok(Tool { cutter, flute_length, shank, holder })
}

fn cutter(table: &Table) -> Result<Cutter> {
    let shapes =
        [("ball", Shape::Ball), ("flat", Shape::Flat), ("bull", Shape::Bull), ("bull-nose", Shape::Bull)];
    let shape = table.require("shape", r#""ball", "flat" or "bull""#)?.choice(&shapes)?;
    let radius = 0.5 * table.require("diameter", "it in millimetres")?.number(SIZE)?;
    let corner = match (shape, table.get("corner_radius")) {
        (Shape::Bull, _) => table.require("corner_radius", "it in millimetres")?.number(0.0..=radius)?,
        (_, Some(value)) => {
            return Err(value.error(r#"`corner_radius` is for the shape "bull"; change one"#.into()));
        }
        (Shape::Ball, None) => radius,
        (Shape::Flat, None) => 0.0,
    };
    Ok(Cutter { radius, corner })
}

fn holder_from(value: &Value, mut height: f64) -> Result<Vec<Section>> {
    let tables = value.table().map(|table| vec![table]).or_else(|_| value.tables())?;
    let section = |table: &Table| {
        table.allow_only(&["diameter", "length"])?;
        let (radius, from) = (0.5 * table.require("diameter", "it in millimetres")?.number(SIZE)?, height);
        height += table.require("length", "it in millimetres")?.number(SIZE)?;
        Ok(Section { radius, from, to: height })
    };
    tables.iter().map(section).collect()
}
