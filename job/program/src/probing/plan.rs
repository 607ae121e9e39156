//! All that can be wrong with a cycle before it moves.

use dmac_config::Tool;
use dmac_geometry::{MAX_COORDINATE_MM, MAX_GAP_DEGREES, Vec3, angle_between};
use dmac_store::WorkOffset;

use super::{Correction, Feature, Probing};
use crate::output::Output;
use crate::tool_state::positive;

/// How far a face may lean from square with the tool, or from along it, and still count as that.
const SQUARE_DEGREES: f64 = 1.0;
/// A tool is looked for this far beyond its largest correction, so that the error can say how long it is.
const SEARCH_PAST_LIMIT_MM: f64 = 5.0;
const UNLIMITED_TOOL_SEARCH_MM: f64 = 200.0;

/// A cycle in machine coordinates.
pub(super) struct Plan {
    pub(super) target: Target,
    pub(super) distance: f64,
    /// The tool in the spindle, which makes the touches.
    pub(super) touching: Tool,
    pub(super) effect: Option<Effect>,
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Setter { top: Vec3 },
    Face { at: Vec3, normal: Vec3 },
    Bore { center: Option<Vec3>, diameter: f64 },
}

#[derive(Clone)]
pub(super) enum Effect {
    Offset(WorkOffset),
    Length(Tool),
    LengthWear(Tool),
    DiameterWear(Tool),
}

impl Plan {
    pub(super) fn new(probing: &Probing, output: &Output) -> Result<Self, String> {
        let (origin, axis) = (output.coordinates.origin(), output.pose().axis);
        positive("the feed", probing.feed)?;
        positive("the slow feed", probing.slow_feed)?;
        positive("the retract", probing.retract)?;
        probing.limit.map_or(Ok(()), |limit| positive("the largest correction or deviation", limit))?;
        let (target, distance, touching) = match probing.feature {
            Feature::Tool { distance } => {
                let usual =
                    probing.limit.map_or(UNLIMITED_TOOL_SEARCH_MM, |limit| limit + SEARCH_PAST_LIMIT_MM);
                (setter(output)?, distance.unwrap_or(usual), tool_to_measure(output)?)
            }
            Feature::Edge { at, normal, distance } => {
                let face = Target::Face { at: finite(at)? + origin, normal: outward(finite(normal)?, axis)? };
                (face, distance, probe(output)?)
            }
            Feature::Sphere { .. } => {
                return Err("the rotary axes cannot be probed within a job; probe them by themselves".into());
            }
            Feature::Bore { center, diameter, distance } => {
                let probe = probe(output)?;
                positive("the bore's diameter", diameter)?;
                if diameter <= probe.worn_diameter() {
                    let [stylus, diameter] =
                        [probe.worn_diameter(), diameter].map(|it| output.machine().units.show(it));
                    return Err(format!(
                        "a {stylus} stylus does not fit a {diameter} bore; use a smaller one"
                    ));
                }
                let center = center.map(finite).transpose()?.map(|center| center + origin);
                (Target::Bore { center, diameter }, distance.unwrap_or(diameter), probe)
            }
        };
        positive("the distance", distance)?;
        let plan = Self { target, distance, touching, effect: None };
        let effect = probing.correction.map(|correction| plan.effect(correction, output)).transpose()?;
        Ok(Self { effect, ..plan })
    }

    fn effect(&self, correction: Correction, output: &Output) -> Result<Effect, String> {
        let tool = |number: Option<u32>| match (number.unwrap_or(self.touching.number), self.target) {
            (number, _) if number == self.touching.number => Ok(self.touching.clone()),
            (number, Target::Setter { .. }) => {
                Err(format!("tool {number} is not in the spindle; load it first"))
            }
            (number, _) => output.tool(number).ok_or_else(|| {
                format!("tool {number} is not in the tool table, so it cannot be corrected; add it")
            }),
        };
        let effect = match correction {
            Correction::WorkOffset => Effect::Offset(
                output
                    .coordinates
                    .offset()
                    .ok_or("machine coordinates cannot be set; select a work offset first")?,
            ),
            Correction::ToolLength(number) => Effect::Length(tool(number)?),
            Correction::LengthWear(number) => Effect::LengthWear(tool(number)?),
            Correction::DiameterWear(number) => Effect::DiameterWear(tool(number)?),
        };
        let lean = |normal: Vec3| angle_between(&normal, &output.pose().axis);
        Err(match (self.target, &effect) {
            (Target::Setter { .. }, Effect::DiameterWear(_)) => {
                "the setter does not measure a diameter; probe a wall or a bore that the tool has cut"
            }
            (Target::Setter { .. }, Effect::Offset(_) | Effect::LengthWear(_))
                if !self.touching.has_length
                    && !output.coordinates.unmeasured.contains(&self.touching.number) =>
            {
                "the tool has no length in the table to compare with; set its length first"
            }
            (Target::Face { normal, .. }, Effect::Length(_) | Effect::LengthWear(_))
                if lean(normal) > SQUARE_DEGREES =>
            {
                "only a face square with the tool shows a length; probe a floor"
            }
            (Target::Face { normal, .. }, Effect::DiameterWear(_))
                if lean(normal) < 90.0 - SQUARE_DEGREES =>
            {
                "only a face along the tool shows a diameter; probe a wall"
            }
            (Target::Bore { .. }, Effect::Length(_) | Effect::LengthWear(_)) => {
                "a bore does not show a length; probe a floor, or the tool on the setter"
            }
            (Target::Bore { center: None, .. }, Effect::Offset(_)) => {
                "the bore has no centre to set the offset by; give the one that it should read"
            }
            _ => return Ok(effect),
        }
        .into())
    }
}

fn setter(output: &Output) -> Result<Target, String> {
    let top = output.machine().probe.and_then(|probe| probe.setter);
    let top = top.ok_or("the machine has no tool setter; give `setter` under [probe] in the machine file")?;
    match angle_between(&output.pose().axis, &Vec3::z()) {
        tilt if tilt > MAX_GAP_DEGREES => Err(format!(
            "the tool tilts by {tilt:.3} degrees, and the setter faces up; stand it upright first"
        )),
        _ => Ok(Target::Setter { top }),
    }
}

fn tool_to_measure(output: &Output) -> Result<Tool, String> {
    match output.loaded_tool() {
        0 => Err("the spindle is empty; load the tool that is to be measured".into()),
        number => Ok(output.tool(number).unwrap_or(Tool { number, ..Tool::default() })),
    }
}

pub(super) fn probe(output: &Output) -> Result<Tool, String> {
    let number = output.machine().probe.and_then(|probe| probe.tool);
    let number =
        number.ok_or("the machine has no touch probe; give `tool` under [probe] in the machine file")?;
    if output.loaded_tool() != number {
        return Err(format!("the probe is not in the spindle; load tool {number} first"));
    }
    let probe = output.tool(number).filter(|probe| probe.worn_diameter() > 0.0);
    let probe = probe.ok_or_else(|| format!("the stylus has no size; give tool {number} its diameter"))?;
    if !probe.has_length && !output.assume_zero && !output.coordinates.unmeasured.contains(&number) {
        return Err(format!("the probe has no length; measure tool {number} first"));
    }
    if (output.tool_length() - probe.worn_length()).abs() > 1e-9 {
        return Err(format!(
            "the tool length in force is {}, and the probe's is {}; apply it first, as G43 does",
            output.tool_length(),
            probe.worn_length()
        ));
    }
    Ok(probe)
}

fn outward(normal: Vec3, axis: Vec3) -> Result<Vec3, String> {
    let normal =
        normal.try_normalize(1e-12).ok_or("the normal has no length; give a direction such as [1, 0, 0]")?;
    if angle_between(&normal, &axis) > 90.0 + SQUARE_DEGREES {
        return Err("the face looks away from the spindle, so the stem would touch it before the ball; \
                    give the normal that points out of the material, or tilt the probe"
            .into());
    }
    Ok(normal)
}

fn finite(vector: Vec3) -> Result<Vec3, String> {
    match vector.iter().find(|value| value.is_nan() || value.abs() > MAX_COORDINATE_MM) {
        Some(value) => Err(format!("a coordinate is {value:e}; correct it")),
        None => Ok(vector),
    }
}
