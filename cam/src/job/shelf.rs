//! A pocket whose tool the machine does not have is cut with the next smaller one.

use dmac_cad::{Cutter, Rating, Tool};
use dmac_config::table::Result;
use dmac_config::{Machine, ToolShape};
use dmac_store::Setup;
use dmac_text::Diagnostic;

use super::{ListedTool, Operation, Strategy};

/// The tools in a machine's table whose diameters are known.
#[derive(Clone, Debug, Default)]
pub struct Shelf(Vec<(dmac_store::Tool, Option<ToolShape>)>);

impl Shelf {
    pub fn of(machine: &Machine, setup: &Setup) -> Self {
        let probe = machine.probe.as_ref().and_then(|probe| probe.tool);
        let tools =
            setup.tools(machine).into_iter().filter(|tool| tool.diameter > 0.0 && Some(tool.number) != probe);
        Self(tools.map(|tool| (tool, machine.tool(tool.number).and_then(|listed| listed.shape))).collect())
    }

    /// Gives the operation a tool that the machine has, and says so if that is another.
    pub(super) fn equip(
        &self,
        operation: &mut Operation,
        tools: &mut Vec<ListedTool>,
        is_strict: bool,
    ) -> Result<Option<Diagnostic>> {
        let Strategy::Pocket(pocket) = &mut operation.strategy else { return Ok(None) };
        let wanted = tools[operation.tool].clone();
        let diameter = 2.0 * wanted.tool.cutter.radius;
        let described = |number: u32| tools.iter().position(|listed| listed.number == Some(number));
        let alike = self.0.iter().filter(|(tool, shape)| {
            let shape = described(tool.number).map(|index| shape_of(&tools[index].tool)).or(*shape);
            shape.is_none_or(|shape| shape == shape_of(&wanted.tool))
        });
        let is_there = match wanted.number {
            Some(number) => self.0.iter().any(|(tool, _)| tool.number == number),
            None => alike.clone().any(|(tool, _)| tool.expect_diameter(diameter).is_ok()),
        };
        if is_there || self.0.is_empty() {
            return Ok(None);
        }
        let name =
            wanted.number.map_or(format!("such tool of {diameter} mm"), |number| format!("tool {number}"));
        let fitting = alike
            .filter(|(tool, _)| tool.worn_diameter() < diameter || tool.expect_diameter(diameter).is_ok());
        let Some((found, shape)) = fitting.min_by(|a, b| b.0.worn_diameter().total_cmp(&a.0.worn_diameter()))
        else {
            let message = format!("the tool table has no {name}, and none that is smaller; add it there");
            return Err(operation.place.error(message));
        };
        let (number, share) = (found.number, found.worn_diameter() / diameter);
        let is_shape_unknown = shape.is_none() && described(number).is_none();
        if is_shape_unknown && is_strict {
            return Err(operation.place.error(format!(
                "the tool table has no {name}, and the next smaller, tool {number}, may be a drill or a tap; describe it \
                 in a [[tool]], or give its `shape` in the machine file"
            )));
        }
        let caution = if is_shape_unknown { ". See that it has the same shape" } else { "" };
        operation.tool = described(number).unwrap_or(tools.len());
        if operation.tool == tools.len() {
            let Cutter { radius, corner } = wanted.tool.cutter;
            let cutter = Cutter { radius: share * radius, corner: share * corner };
            let shank = wanted.tool.shank.map(|shank| match shank.radius == radius {
                true => dmac_cad::Section { radius: cutter.radius, ..shank },
                false => shank,
            });
            tools.push(ListedTool {
                number: Some(number),
                tool: Tool { cutter, shank, rating: Rating::default(), ..wanted.tool },
            });
        }
        pocket.steps.step_down *= share;
        pocket.steps.step_over *= share;
        Ok(Some(operation.place.error(format!(
            "the tool table has no {name}, so the next smaller is used: tool {number}, of {:.3} mm, with steps to scale \
             and the same feed{caution}",
            found.worn_diameter()
        ))))
    }
}

pub fn shape_of(tool: &Tool) -> ToolShape {
    match tool.cutter {
        _ if tool.point > 0.0 => ToolShape::Drill,
        cutter if cutter.is_ball() => ToolShape::Ball,
        Cutter { corner: 0.0, .. } => ToolShape::Flat,
        _ => ToolShape::Bull,
    }
}
