//! Triangles in a face's parameters, with their neighbours.

use dmac_geometry::Vec3;
use nalgebra::Matrix2;

use super::metric::curvature_metric;
use crate::{Face, Uv};

/// The neighbour of a side that is on the outline.
pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) place: Uv,
    pub(super) point: Vec3,
    pub(super) normal: Vec3,
    /// The height of `point` above the surface.
    pub(super) height: f64,
    pub(super) metric: Matrix2<f64>,
    /// Its place in the mesh's points, if it is one of an edge's.
    pub(super) shared: Option<u32>,
}

/// A triangle whose side `i` runs from corner `i` to the next, counter-clockwise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Triangle {
    pub(super) corners: [u32; 3],
    pub(super) neighbours: [u32; 3],
}

pub(super) struct Triangulation {
    /// The nodes. Those of the outline come first, in its order.
    pub(super) nodes: Vec<Node>,
    pub(super) triangles: Vec<Triangle>,
    /// The triangles that have been made or altered since this was last emptied.
    pub(super) changed: Vec<u32>,
    /// The curvature that a straight direction counts as having, which limits a triangle's length.
    pub(super) least_curvature: f64,
}

impl Node {
    pub(super) fn on(face: &Face, place: Uv, least_curvature: f64) -> Self {
        let here = face.at(place);
        let metric = curvature_metric(face, place, &here, least_curvature);
        Self { place, point: here.point, normal: here.normal, height: 0.0, metric, shared: None }
    }
}

impl Triangle {
    /// The same triangle, with `side` as side 0.
    fn turned(mut self, side: usize) -> Self {
        self.corners.rotate_left(side);
        self.neighbours.rotate_left(side);
        self
    }
}

impl Triangulation {
    pub(super) fn corners(&self, triangle: u32) -> [&Node; 3] {
        self.triangles[triangle as usize].corners.map(|node| &self.nodes[node as usize])
    }

    /// A triangle's area in the parameters.
    pub(super) fn area(&self, triangle: u32) -> f64 {
        let [a, b, c] = self.corners(triangle).map(|node| node.place);
        0.5 * (b - a).perp(&(c - a))
    }

    /// The centre of the domain if that is on the face and clear of its outline, or else of the largest triangle.
    pub(super) fn middle(&self, face: &Face) -> Uv {
        let centre = 0.5 * (face.domain[0] + face.domain[1]);
        let is_covered = |[u, v]: [f64; 2]| {
            let place = centre + face.extent().component_mul(&Uv::new(u, v));
            (0..self.triangles.len() as u32).any(|triangle| {
                let [a, b, c] = self.corners(triangle).map(|node| node.place - place);
                a.perp(&b) >= 0.0 && b.perp(&c) >= 0.0 && c.perp(&a) >= 0.0
            })
        };
        if [[0.0, 0.0], [0.02, 0.02], [0.02, -0.02], [-0.02, 0.02], [-0.02, -0.02]]
            .into_iter()
            .all(is_covered)
        {
            return centre;
        }
        let largest = (0..self.triangles.len() as u32).max_by(|&a, &b| self.area(a).total_cmp(&self.area(b)));
        largest.map_or(centre, |triangle| self.corners(triangle).iter().map(|node| node.place / 3.0).sum())
    }

    pub(super) fn split_triangle(&mut self, triangle: u32, node: Node) {
        let Triangle { corners, neighbours } = self.triangles[triangle as usize];
        let (new, count) = (self.add(node), self.triangles.len() as u32);
        let parts = [triangle, count, count + 1];
        for side in 0..3 {
            let (next, previous) = ((side + 1) % 3, (side + 2) % 3);
            self.set(
                parts[side],
                [corners[side], corners[next], new],
                [neighbours[side], parts[next], parts[previous]],
            );
        }
    }

    pub(super) fn split_side(&mut self, triangle: u32, side: usize, node: Node) {
        let near = self.triangles[triangle as usize].turned(side);
        let ([a, b, c], other, far) = (near.corners, near.neighbours[0], self.across(&near));
        let (new, half) = (self.add(node), self.triangles.len() as u32);
        let other_half = if far.is_some() { half + 1 } else { NONE };
        self.set(triangle, [c, a, new], [near.neighbours[2], other_half, half]);
        self.set(half, [b, c, new], [near.neighbours[1], triangle, other]);
        if let Some(far) = far {
            let d = far.corners[2];
            self.set(other, [d, b, new], [far.neighbours[2], half, other_half]);
            self.set(other_half, [a, d, new], [far.neighbours[1], other, triangle]);
        }
    }

    /// Flips sides, from the changed triangles outwards, until they are Delaunay in the local metric. Sides along
    /// `creases` stay. A metric that varies could flip in a circle, so there are at most `max_flips`.
    pub(super) fn relax(&mut self, creases: &[Vec<f64>; 2], mut max_flips: usize) {
        let mut next = 0;
        while next < self.changed.len() && max_flips > 0 {
            let triangle = self.changed[next];
            max_flips -= usize::from((0..3).any(|side| self.flip_if_better(triangle, side, creases)));
            next += 1;
        }
    }

    fn flip_if_better(&mut self, triangle: u32, side: usize, creases: &[Vec<f64>; 2]) -> bool {
        let near = self.triangles[triangle as usize].turned(side);
        let Some(far) = self.across(&near) else { return false };
        let ([a, b, c], d, other) = (near.corners, far.corners[2], near.neighbours[0]);
        let nodes = [a, b, c, d].map(|node| &self.nodes[node as usize]);
        let metric = nodes[0].metric + nodes[1].metric + nodes[2].metric + nodes[3].metric;
        let [to_a, to_b, to_c] = [0, 1, 2].map(|node| nodes[node].place - nodes[3].place);
        let lifted = |arm: &Uv| arm.dot(&(metric * arm));
        let (left, right) = (to_c.perp(&to_a), to_b.perp(&to_c));
        let terms = [lifted(&to_a) * right, lifted(&to_b) * left, lifted(&to_c) * to_a.perp(&to_b)];
        let is_in_circle = terms[0] + terms[1] + terms[2] > 1e-9 * terms[2].abs();
        let is_convex = left.min(right) > 1e-9 * (left + right);
        let is_crease = |along: usize| {
            let at = nodes[0].place[along];
            at == nodes[1].place[along] && creases[along].contains(&at)
        };
        if !is_in_circle || !is_convex || is_crease(0) || is_crease(1) {
            return false;
        }
        self.set(triangle, [c, a, d], [near.neighbours[2], far.neighbours[1], other]);
        self.set(other, [d, b, c], [far.neighbours[2], near.neighbours[1], triangle]);
        true
    }

    /// The neighbour on side 0, with that side as its own side 0.
    fn across(&self, near: &Triangle) -> Option<Triangle> {
        let far = self.triangles.get(near.neighbours[0] as usize)?;
        Some(far.turned(far.corners.iter().position(|&corner| corner == near.corners[1])?))
    }

    fn add(&mut self, node: Node) -> u32 {
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    /// Writes or appends a triangle, and tells its neighbours.
    fn set(&mut self, index: u32, corners: [u32; 3], neighbours: [u32; 3]) {
        match self.triangles.get_mut(index as usize) {
            Some(triangle) => *triangle = Triangle { corners, neighbours },
            None => self.triangles.push(Triangle { corners, neighbours }),
        }
        for side in 0..3 {
            let Some(far) = self.triangles.get_mut(neighbours[side] as usize) else { continue };
            let is_same = |&at: &usize| {
                far.corners[at] == corners[(side + 1) % 3] && far.corners[(at + 1) % 3] == corners[side]
            };
            if let Some(at) = (0..3).find(is_same) {
                far.neighbours[at] = index;
            }
        }
        self.changed.push(index);
    }
}
