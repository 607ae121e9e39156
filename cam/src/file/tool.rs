//! The shapes of a job's tools.

use dmac_config::table::{Result, Table, Value};
use dmac_config::{Cutter, Rating, Section, Tool, ToolShape};

const KEYS: &[&str] = &[
    "number",
    "shape",
    "diameter",
    "corner_radius",
    "flute_length",
    "shank_diameter",
    "stickout",
    "holder",
    "point_angle",
    "hand",
    "flutes",
    "max_chip",
    "max_depth",
];
const USUAL_POINT_DEGREES: f64 = 118.0;
const SIZE: std::ops::RangeInclusive<f64> = 0.02..=1000.0;

/// Reads the tools that have a table of their own.
pub(super) fn listed(top: &Table) -> Result<Vec<Tool>> {
    let mut tools = Vec::new();
    for table in top.each("tool")? {
        let place = add(&table, &mut tools)?;
        if tools[place].number == 0 && tools.iter().filter(|tool| tool.number == 0).count() > 1 {
            return Err(
                table.error("two tools have no `number`; only the one in the spindle may go without".into())
            );
        }
    }
    Ok(tools)
}

/// The place in `tools` of the tool that an operation describes, or names by its number.
pub(super) fn used(value: &Value, tools: &mut Vec<Tool>) -> Result<usize> {
    if let Ok(table) = value.table() {
        return add(&table, tools);
    }
    let number = value.whole(1..=u32::MAX).map_err(|_| {
        value.error(
            r#"this is no tool; write `{ shape = "ball", diameter = 6 }`, or the number of a [[tool]]"#
                .into(),
        )
    })?;
    tools.iter().position(|tool| tool.number == number).ok_or_else(|| {
        value.error(format!(
            "the job does not describe tool {number}; add a [[tool]] with this `number` and its shape"
        ))
    })
}

fn add(table: &Table, tools: &mut Vec<Tool>) -> Result<usize> {
    table.allow_only(KEYS)?;
    let number = table.get("number").map(|value| value.whole(1..=u32::MAX)).transpose()?;
    let new = Tool { number: number.unwrap_or(0), ..read(table)? };
    if let Some(place) = tools.iter().position(|tool| *tool == new) {
        return Ok(place);
    }
    if let Some(number) = number.filter(|&number| tools.iter().any(|tool| tool.number == number)) {
        return Err(table.error(format!("tool {number} has another shape earlier in the job; renumber one")));
    }
    tools.push(new);
    Ok(tools.len() - 1)
}

fn read(table: &Table) -> Result<Tool> {
    let (cutter, point) = end(table)?;
    let least = cutter.corner.max(point) + if point > 0.0 { *SIZE.start() } else { 0.0 };
    let length =
        |key| table.get(key).map(|value| value.length(least.max(*SIZE.start())..=*SIZE.end())).transpose();
    let (flutes, stickout) = (length("flute_length")?, length("stickout")?);
    if let Some(value) = table.get("stickout").filter(|_| flutes > stickout) {
        return Err(value.error("`stickout` is less than `flute_length`; both count from the tip".into()));
    }
    if table.get("shank_diameter").is_some() {
        table.require("flute_length", "how far up the tool cuts, since the shank begins there")?;
    }
    let (flute_length, top) = (flutes.unwrap_or(f64::INFINITY), stickout.unwrap_or(f64::INFINITY));
    let radius = 0.5 * table.length_or("shank_diameter", SIZE, 2.0 * cutter.radius)?;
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
    Ok(Tool { point, flute_length, shank, holder, rating: rating(table)?, ..Tool::default() }
        .with_cutter(cutter))
}

fn rating(table: &Table) -> Result<Rating> {
    let hands = [("right", false), ("left", true)];
    Ok(Rating {
        is_left_handed: table.get("hand").map_or(Ok(false), |value| value.choice(&hands))?,
        flutes: table.get("flutes").map(|value| value.whole(1..=200)).transpose()?,
        max_chip: table.get("max_chip").map(|value| value.length(1e-4..=100.0)).transpose()?,
        max_depth: table.get("max_depth").map(|value| value.length(SIZE)).transpose()?,
    })
}

/// Reads the shape of the tool's end, and gives the length of a drill's point with it.
fn end(table: &Table) -> Result<(Cutter, f64)> {
    let shapes = &ToolShape::NAMES[..ToolShape::NAMES.len() - 1];
    let shape = table.require("shape", r#""ball", "flat", "bull" or "drill""#)?.choice(shapes)?;
    let radius = 0.5 * table.require("diameter", "it")?.length(SIZE)?;
    for (key, owner, name) in
        [("corner_radius", ToolShape::Bull, "bull"), ("point_angle", ToolShape::Drill, "drill")]
    {
        if let Some(value) = table.get(key).filter(|_| shape != owner) {
            return Err(value.error(format!(r#"`{key}` is for the shape "{name}"; change one"#)));
        }
    }
    let (corner, point) = match shape {
        ToolShape::Bull => (table.require("corner_radius", "it")?.length(0.0..=radius)?, 0.0),
        ToolShape::Ball => (radius, 0.0),
        ToolShape::Drill => {
            let angle = table.number_or("point_angle", 30.0..=179.0, USUAL_POINT_DEGREES)?;
            (0.0, radius / (0.5 * angle).to_radians().tan())
        }
        _ => (0.0, 0.0),
    };
    Ok((Cutter { radius, corner }, point))
}

fn holder_from(value: &Value, mut height: f64) -> Result<Vec<Section>> {
    let tables = value.table().map(|table| vec![table]).or_else(|_| value.tables())?;
    let section = |table: &Table| {
        table.allow_only(&["diameter", "length"])?;
        let (radius, from) = (0.5 * table.require("diameter", "it")?.length(SIZE)?, height);
        height += table.require("length", "it")?.length(SIZE)?;
        Ok(Section { radius, from, to: height })
    };
    tables.iter().map(section).collect()
}
