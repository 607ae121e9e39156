//! Round holes, from a model's hollow cylinders.

use std::f64::consts::TAU;

use dmac_cad::{Cylinder, Model};
use dmac_geometry::Vec3;

/// Faces are of one hole if their axes and radii agree within this, in millimetres.
const SAME_MM: f64 = 5e-3;

/// Faces that leave a wider gap round their axis are a fillet, or the end of a slot.
const WIDEST_GAP_DEGREES: f64 = 60.0;

/// What lies beyond a hole is looked for at this share of its radius, which finds a counterbore's step.
const LOOKOUT: f64 = 0.9;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hole {
    /// The middle of the end that is open. If both or neither are, it is the upper one.
    pub mouth: Vec3,
    /// The unit vector along the hole, out of the mouth.
    pub axis: Vec3,
    pub radius: f64,
    /// The length of the cylinder, without a drill's point.
    pub depth: f64,
    pub is_through: bool,
    /// The hole's faces, by their places in the model, rising.
    pub faces: Vec<u32>,
}

pub fn holes(model: &Model) -> Vec<Hole> {
    let mut corners = vec![Vec::new(); model.faces.len()];
    for (triangle, &face) in model.mesh.faces.iter().enumerate() {
        corners[face as usize].extend(model.mesh.corners(triangle));
    }
    let mut groups: Vec<(Cylinder, Vec<u32>)> = Vec::new();
    for (index, bore) in
        model.faces.iter().enumerate().filter_map(|(index, face)| Some((index, face.bore()?)))
    {
        let holds = |known: &Cylinder| {
            (known.radius - bore.radius).abs() <= SAME_MM
                && known.axis.cross(&bore.axis).norm() < 1e-3
                && corners[index]
                    .first()
                    .is_some_and(|corner| (known.spoke(corner) - bore.spoke(corner)).norm() <= SAME_MM)
        };
        match groups.iter_mut().find(|(known, _)| holds(known)) {
            Some((_, faces)) => faces.push(index as u32),
            None => groups.push((bore, vec![index as u32])),
        }
    }
    let hole = |(bore, faces): (Cylinder, Vec<u32>)| {
        let points: Vec<Vec3> = faces.iter().flat_map(|&face| &corners[face as usize]).copied().collect();
        goes_round(&bore, &points).then(|| measured(model, bore, &points, faces))
    };
    groups.into_iter().filter_map(hole).collect()
}

fn goes_round(bore: &Cylinder, points: &[Vec3]) -> bool {
    let Some(first) = points.first().map(|point| bore.spoke(point)) else { return false };
    let angle =
        |point: &Vec3| first.cross(&bore.spoke(point)).dot(&bore.axis).atan2(first.dot(&bore.spoke(point)));
    let mut angles: Vec<f64> = points.iter().map(angle).collect();
    angles.sort_by(f64::total_cmp);
    angles.push(angles[0] + TAU);
    angles.windows(2).all(|pair| pair[1] - pair[0] <= WIDEST_GAP_DEGREES.to_radians())
}

fn measured(model: &Model, bore: Cylinder, points: &[Vec3], faces: Vec<u32>) -> Hole {
    let leaning = [bore.axis.z, bore.axis.y, bore.axis.x].into_iter().find(|part| part.abs() > 1e-6);
    let axis = bore.axis * leaning.unwrap_or(1.0).signum();
    let heights = points.iter().map(|point| (point - bore.origin).dot(&axis));
    let (low, high) =
        (heights.clone().fold(f64::INFINITY, f64::min), heights.fold(f64::NEG_INFINITY, f64::max));
    let lookout = bore.origin + axis * (0.5 * (low + high)) + bore.spoke(&points[0]) * LOOKOUT;
    let [is_open_below, is_open_above] = [-axis, axis].map(|way| is_clear(model, &lookout, &way));
    let (end, way) = if is_open_below && !is_open_above { (low, -axis) } else { (high, axis) };
    let is_through = is_open_below && is_open_above;
    Hole {
        mouth: bore.origin + axis * end,
        axis: way,
        radius: bore.radius,
        depth: high - low,
        is_through,
        faces,
    }
}

fn is_clear(model: &Model, from: &Vec3, way: &Vec3) -> bool {
    (0..model.mesh.triangles.len()).all(|triangle| {
        let [a, b, c] = model.mesh.corners(triangle).map(|corner| corner - from);
        // The ray is a sum of the three with no negative share, if it meets the triangle.
        let volume = a.cross(&b).dot(&c);
        volume.abs() < 1e-12
            || [a.cross(&b), b.cross(&c), c.cross(&a)].iter().any(|side| side.dot(way) * volume < 0.0)
    })
}
