//! A job's stock, model and tools, for a client to draw.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dmac_cad::{Model, Stock};
use dmac_config::{Machine, Section, Tool};
use dmac_geometry::Vec3;
use dmac_job::cam::Verified;
use serde_json::{Value, json};

pub(crate) struct Scene {
    /// The setup that a CAM job was verified against.
    verified: Option<dmac_verify::Setup>,
    origin: Vec3,
    listed_tools: Vec<Tool>,
}

impl Scene {
    pub(crate) fn new(verified: Option<Verified>, stored: &dmac_store::Setup, machine: &Machine) -> Self {
        let verified = verified.map(|verified| verified.setup);
        Self {
            origin: verified.as_ref().map_or(stored.origin(stored.active_offset()), |setup| setup.origin),
            listed_tools: stored.tools(machine).into_iter().filter(|tool| tool.diameter > 0.0).collect(),
            verified,
        }
    }

    pub(crate) fn describe(&self) -> Value {
        let setup = self.verified.as_ref();
        let own = setup.iter().flat_map(|setup| {
            let numbered = setup.tools.iter().map(|tool| (Some(tool.number), tool));
            numbered.chain(setup.first_tool.iter().map(|tool| (None, tool)))
        });
        let listed = self.listed_tools.iter().map(|tool| (Some(tool.number), tool));
        json!({
            "origin": self.origin,
            "stock": setup.map(|setup| stock(&setup.stock)),
            "model": setup.and_then(|setup| setup.model.as_deref()).map(solid),
            "tools": own.chain(listed).map(tool).collect::<Value>(),
        })
    }
}

fn stock(stock: &Stock) -> Value {
    let bar_axis = if let Stock::Bar { axis, .. } = stock { Some(axis) } else { None };
    json!({"min": stock.bounds().min, "max": stock.bounds().max, "bar_axis": bar_axis})
}

/// Describes a tool as JSON. An endless length is written as null.
fn tool((number, tool): (Option<u32>, &Tool)) -> Value {
    let section =
        |section: &Section| json!({"diameter": 2.0 * section.radius, "from": section.from, "to": section.to});
    json!({
        "number": number, "diameter": 2.0 * tool.cutter().radius, "corner_radius": tool.cutter().corner,
        "point_length": tool.point, "flute_length": tool.flute_length,
        "sections": tool.shank.iter().chain(&tool.holder).map(section).collect::<Value>(),
    })
}

pub(crate) fn solid(model: &Model) -> Value {
    let face = |face: &dmac_cad::Face| json!({"id": face.id(), "name": face.name(), "point": face.at(face.middle()).point});
    json!({
        "min": model.bounds.min,
        "max": model.bounds.max,
        "faces": model.faces.iter().map(face).collect::<Value>(),
        "points": floats(model.mesh.points.iter().flat_map(|point| point.data.0[0])),
        "triangles": wholes(model.mesh.triangles.iter().flatten().copied()),
        "triangle_faces": wholes(model.mesh.faces.iter().map(|face| face + 1)),
    })
}

pub(crate) fn floats(values: impl Iterator<Item = f64>) -> String {
    wholes(values.map(|value| (value as f32).to_bits()))
}

pub(crate) fn wholes(values: impl Iterator<Item = u32>) -> String {
    STANDARD.encode(values.flat_map(u32::to_le_bytes).collect::<Vec<_>>())
}
