//! From touches to a measure, and from that to a correction.
//!
//! The tip is the lowest point of the stylus, so the ball's centre lies one radius up the tool axis from it, and
//! the face one radius from that.

use dmac_config::LengthUnit;
use dmac_geometry::Vec3;
use dmac_store::Change;

use super::plan::{Effect, Plan, Target};
use crate::Found;
use crate::output::{LengthBasis, Output};

pub(super) struct Verdict {
    pub(super) found: Found,
    /// A bore's centre, in machine coordinates.
    pub(super) center: Option<Vec3>,
    effect: Option<Effect>,
    errors: Errors,
}

/// What each correction would have to add, if it alone were to blame.
#[derive(Clone, Copy, Default)]
struct Errors {
    origin: Vec3,
    length: f64,
    diameter: f64,
}

impl Verdict {
    pub(super) fn new(plan: &Plan, touches: &[Vec3], output: &Output) -> Self {
        let (origin, axis) = (output.coordinates.origin(), output.pose().axis);
        let (touching, radius) = (&plan.touching, 0.5 * plan.touching.worn_diameter());
        // A cutter that is too small leaves material standing. A probe that is too large makes it seem so.
        let growth = match &plan.effect {
            Some(Effect::Length(tool) | Effect::LengthWear(tool) | Effect::DiameterWear(tool))
                if tool.number != touching.number =>
            {
                -1.0
            }
            _ => 1.0,
        };
        let (found, center, errors) = match plan.target {
            Target::Setter { top } => {
                let length = output.tool_length() + touches[0].z - top.z;
                let excess = length - touching.worn_length();
                let errors = Errors { origin: Vec3::z() * excess, length: excess, diameter: 0.0 };
                (Found::Tool { number: touching.number, length, excess }, None, errors)
            }
            Target::Face { at, normal } => {
                let point = touches[0] + (axis - normal) * radius;
                let excess = (point - at).dot(&normal);
                let errors = Errors {
                    origin: normal * excess,
                    length: growth * excess,
                    diameter: growth * 2.0 * excess,
                };
                (Found::Edge { point: point - origin, excess }, None, errors)
            }
            Target::Bore { center: nominal, diameter: size } => {
                let center = 0.5 * (touches[2] + touches[3]);
                let diameter =
                    2.0 * radius + 0.5 * touches.iter().map(|touch| (touch - center).norm()).sum::<f64>();
                let (shift, excess) = (center - nominal.unwrap_or(center), diameter - size);
                let errors = Errors {
                    origin: shift - axis * axis.dot(&shift),
                    length: 0.0,
                    diameter: -growth * excess,
                };
                (Found::Bore { center: center - origin, diameter, excess }, Some(center), errors)
            }
        };
        Self { found, center, effect: plan.effect.clone(), errors }
    }

    pub(super) fn check(&self, limit: Option<f64>, unit: LengthUnit) -> Result<(), String> {
        let Errors { origin, length, diameter } = self.errors;
        let (what, size) = match &self.effect {
            Some(Effect::Offset(offset)) => (offset.to_string(), origin.norm()),
            Some(Effect::Length(tool) | Effect::LengthWear(tool)) => {
                (format!("the length of tool {}", tool.number), length.abs())
            }
            Some(Effect::DiameterWear(tool)) => {
                (format!("the diameter of tool {}", tool.number), diameter.abs())
            }
            None => return self.check_deviation(limit, unit),
        };
        match limit.filter(|&limit| size > limit).map(|limit| (unit.show(size), unit.show(limit))) {
            Some((size, limit)) => Err(format!(
                "{what} would change by {size:.4}, and at most {limit} is allowed, so it is left as it is; \
                 check the tool, the work and the probe"
            )),
            None => Ok(()),
        }
    }

    fn check_deviation(&self, limit: Option<f64>, unit: LengthUnit) -> Result<(), String> {
        let size = self.found.excess().abs().max(self.errors.origin.norm());
        let (what, remedy) = match self.found {
            Found::Tool { number, .. } => {
                (format!("the length of tool {number}"), "it may be broken, so check it and what it has cut")
            }
            _ => ("the measure".into(), "check the tool and the work"),
        };
        match limit.filter(|&limit| size > limit).map(|limit| (unit.show(size), unit.show(limit))) {
            Some((size, limit)) => {
                Err(format!("{what} is off by {size:.4}, and the tolerance is {limit}; {remedy}"))
            }
            None => Ok(()),
        }
    }

    pub(super) fn apply(&self, output: &mut Output) -> Result<(), String> {
        let Errors { origin, length, diameter } = self.errors;
        let (tool, change) = match self.effect.clone() {
            None => return Ok(()),
            Some(Effect::Offset(offset)) => {
                let moved = output.coordinates.origin() + origin;
                for axis in (0..3).filter(|&axis| origin[axis] != 0.0) {
                    output.coordinates.change(Change::Origin { offset, axis, value: moved[axis] });
                    if output
                        .angles()
                        .ok()
                        .is_none_or(|angles| output.machine().kinematics.turns(axis, angles))
                    {
                        output.coordinates.change(Change::Turned { offset, axis });
                    }
                }
                return Ok(());
            }
            Some(Effect::DiameterWear(tool)) => {
                let value = tool.diameter_wear + diameter;
                output.coordinates.change(Change::DiameterWear { tool: tool.number, value });
                return Ok(());
            }
            Some(Effect::Length(tool)) => {
                (tool.number, Change::Length { tool: tool.number, value: tool.worn_length() + length })
            }
            Some(Effect::LengthWear(tool)) => {
                (tool.number, Change::LengthWear { tool: tool.number, value: tool.length_wear + length })
            }
        };
        output.coordinates.change(change);
        if tool == output.loaded_tool() {
            output.set_length(output.length_of(tool), LengthBasis::Table(tool))?;
        }
        Ok(())
    }
}
