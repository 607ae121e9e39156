//! The tool's end as a ball among blocks, spheres and the tool-length setter, all on one contact.

use dmac_config::{Block, Machine, Tool};
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::{Joints, Kinematics};

use crate::Panel;

const SETTER_RADIUS: f64 = 10.0;
const SETTER_HEIGHT: f64 = 20.0;

#[derive(Clone, Debug)]
pub(crate) struct Probe {
    kinematics: Kinematics,
    blocks: Vec<Block>,
    spheres: Vec<(Vec3, f64)>,
    setter: Option<Vec3>,
    probe_tool: Option<u32>,
    /// The known tools. Of two with one number, the first is the true one.
    tools: Vec<Tool>,
    /// The last pose found, from which a hexapod's next is sought.
    near: Pose,
    /// The distance from the ball to the nearest target in the last cycle, if it was looked for.
    clearance: Option<f64>,
    touching_cycles: u32,
    touching_seconds: f64,
}

impl Probe {
    pub(crate) fn new(machine: &Machine) -> Self {
        Self {
            kinematics: machine.world.kinematics.clone(),
            spheres: machine.world.spheres.clone(),
            blocks: machine.world.blocks.clone(),
            setter: machine.probe.and_then(|probe| probe.setter),
            probe_tool: machine.probe.and_then(|probe| probe.tool),
            tools: [&machine.world.tools[..], &machine.tools].concat(),
            near: machine.home_pose,
            clearance: None,
            touching_cycles: 0,
            touching_seconds: 0.0,
        }
    }

    /// Moves on by a cycle to `joints`. If the contact is now closed, gives the share of that cycle after
    /// which it closed. A cutter feels targets only in a probing move, so that it can machine where they are.
    pub(crate) fn advance(
        &mut self,
        joints: &Joints,
        (is_armed, panel): (bool, &Panel),
        forced: bool,
        seconds: f64,
    ) -> Option<f64> {
        let (before, tool) = (self.clearance.take(), panel.tool_in(0));
        if is_armed || self.probe_tool == Some(tool) || self.touching_cycles > 0 {
            self.clearance = self.clearance_at(joints, tool, panel.missing_length(tool));
        }
        let share = match (before, self.clearance) {
            (Some(before), Some(now)) if before > 0.0 && now <= 0.0 => Some(before / (before - now)),
            (_, now) => (forced || now.is_some_and(|now| now <= 0.0)).then_some(1.0),
        };
        self.touching_cycles = if share.is_some() { self.touching_cycles.saturating_add(1) } else { 0 };
        self.touching_seconds = if share.is_some() { self.touching_seconds + seconds } else { 0.0 };
        share
    }

    /// Gives the contact's signal, which is open in every other cycle while it bounces.
    pub(crate) fn is_touching(&self, bounce_seconds: f64) -> bool {
        let bouncing = self.touching_seconds <= bounce_seconds * (1.0 + 1e-9);
        self.touching_cycles > 0 && !(bouncing && self.touching_cycles.is_multiple_of(2))
    }

    fn clearance_at(&mut self, joints: &Joints, tool: u32, missing: f64) -> Option<f64> {
        let tool = self.tools.iter().find(|known| known.number == tool);
        let (length, radius) = tool.map_or((0.0, 0.0), |tool| (tool.length - missing, 0.5 * tool.diameter));
        self.near = self.kinematics.forward(joints, 0.0, &self.near)?;
        let center = self.near.raised(radius - length).tip;
        let blocks = self.blocks.iter().map(|block| distance_to_block(block, &center));
        let spheres = self.spheres.iter().map(|(middle, diameter)| (center - middle).norm() - 0.5 * diameter);
        let nearest = blocks
            .chain(spheres)
            .chain(self.setter.map(|top| distance_to_setter(&top, &center)))
            .reduce(f64::min)?;
        Some(nearest - radius)
    }
}

/// Gives the distance to a block, negative inside. It is exact except near the rim of a bore, where it is too small.
fn distance_to_block(block: &Block, point: &Vec3) -> f64 {
    let solid = distance_beyond(&(block.min - point).sup(&(point - block.max)));
    block.bores.iter().fold(solid, |distance, bore| {
        distance.max(0.5 * bore.diameter - (point.x - bore.center[0]).hypot(point.y - bore.center[1]))
    })
}

fn distance_to_setter(top: &Vec3, point: &Vec3) -> f64 {
    let from_top = point - top;
    distance_beyond(&Vec3::new(from_top.xy().norm() - SETTER_RADIUS, from_top.z, -SETTER_HEIGHT - from_top.z))
}

/// Gives a point's signed distance from a solid, from how far it is beyond each of three faces.
fn distance_beyond(faces: &Vec3) -> f64 {
    faces.sup(&Vec3::zeros()).norm() + faces.max().min(0.0)
}
