//! A pocket whose tool the machine does not have is cut with the next smaller one.

use dmac_config::{Cutter, Machine, Rating, Section, Tool};
use dmac_config::{LengthUnit, table::Result};
use dmac_store::Setup;
use dmac_text::Diagnostic;

use super::{Operation, Strategy};

/// The tools in a machine's table whose diameters are known.
#[derive(Clone, Debug, Default)]
pub struct ToolTable(Vec<Tool>);

impl ToolTable {
    pub fn of(machine: &Machine, setup: &Setup) -> Self {
        let probe = machine.probe.as_ref().and_then(|probe| probe.tool);
        let tools =
            setup.tools(machine).into_iter().filter(|tool| tool.diameter > 0.0 && Some(tool.number) != probe);
        Self(tools.collect())
    }

    /// Gives the operation a tool that the machine has, and says so if that is another.
    pub(crate) fn equip(
        &self,
        operation: &mut Operation,
        tools: &mut Vec<Tool>,
        unit: LengthUnit,
        is_strict: bool,
    ) -> Result<Option<Diagnostic>> {
        let Strategy::Pocket(pocket) = &mut operation.strategy else { return Ok(None) };
        let wanted = tools[operation.tool].clone();
        let diameter = wanted.diameter;
        let described = |number: u32| tools.iter().position(|listed| listed.number == number);
        let shape_of = |tool: &Tool| described(tool.number).map_or(tool.shape, |index| tools[index].shape);
        let alike =
            self.0.iter().filter(|tool| shape_of(tool).is_none_or(|shape| Some(shape) == wanted.shape));
        let (is_there, name) = match wanted.number {
            0 => (
                alike.clone().any(|tool| tool.expect_diameter(diameter, unit).is_ok()),
                format!("such tool of {}", unit.show(diameter)),
            ),
            number => (self.0.iter().any(|tool| tool.number == number), format!("tool {number}")),
        };
        if is_there || self.0.is_empty() {
            return Ok(None);
        }
        let fitting = alike
            .filter(|tool| tool.worn_diameter() < diameter || tool.expect_diameter(diameter, unit).is_ok());
        let Some(found) = fitting.min_by(|a, b| b.worn_diameter().total_cmp(&a.worn_diameter())) else {
            let message = format!("the tool table has no {name}, and none that is smaller; add it there");
            return Err(operation.place.error(message));
        };
        let (number, share) = (found.number, found.worn_diameter() / diameter);
        let is_shape_unknown = shape_of(found).is_none();
        if is_shape_unknown && is_strict {
            return Err(operation.place.error(format!(
                "the tool table has no {name}, and the next smaller, tool {number}, may be a drill or a tap; describe it \
                 in a [[tool]], or give its `shape` in the machine file"
            )));
        }
        let caution = if is_shape_unknown { ". See that it has the same shape" } else { "" };
        operation.tool = described(number).unwrap_or(tools.len());
        if operation.tool == tools.len() {
            let Cutter { radius, corner } = wanted.cutter();
            let cutter = Cutter { radius: share * radius, corner: share * corner };
            let shank = wanted.shank.map(|shank| match shank.radius == radius {
                true => Section { radius: cutter.radius, ..shank },
                false => shank,
            });
            tools.push(Tool { number, shank, rating: Rating::default(), ..wanted }.with_cutter(cutter));
        }
        pocket.steps.step_down *= share;
        pocket.steps.step_over *= share;
        Ok(Some(operation.place.error(format!(
            "the tool table has no {name}, so the next smaller is used: tool {number}, of {:.3}, with steps to scale \
             and the same feed{caution}",
            unit.show(found.worn_diameter())
        ))))
    }
}
