//! The drop-cutter: how low a cutter, with an endless shank of its own width, can go over a mesh.

#[cfg(test)]
mod tests;
mod tree;
mod triangle;

use dmac_cad::Mesh;
use dmac_config::Cutter;
use dmac_geometry::{Bounds, Pose, Vec3};
use nalgebra::{Matrix3, Vector2};

use self::tree::{Search, Tree, Triangle};
use self::triangle::{Rest, rest_on, rise};

/// A place in plan.
pub type Vec2 = Vector2<f64>;

pub struct Dropper(Tree);

/// A cutter at rest on a mesh.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    pub tip: Vec3,
    pub point: Vec3,
    /// The normal from `point` into the cutter. On an edge it is not the triangle's.
    pub normal: Vec3,
    pub triangle: usize,
}

impl Dropper {
    /// Makes a dropper over the triangles that `counts` accepts.
    pub fn new(mesh: &Mesh, counts: impl Fn(usize) -> bool) -> Self {
        let indices = (0..mesh.triangles.len()).filter(|&index| counts(index));
        Self(Tree::new(
            indices.map(|index| Triangle { corners: mesh.corners(index), index: index as u32 }).collect(),
        ))
    }

    /// Lowers an upright cutter. `None` if its tip comes down to `floor`.
    pub fn lower(&self, cutter: &Cutter, place: Vec2, floor: f64) -> Option<Contact> {
        let origin = place.push(0.0);
        let (rest, triangle) = self.highest(cutter, Upright(origin), floor)?;
        Some(Contact {
            tip: place.push(rest.height),
            point: rest.point + origin,
            normal: rest.normal,
            triangle,
        })
    }

    /// How far a cutter must be drawn back along its axis to come free, or `None` if it is free.
    pub(crate) fn retreat(&self, cutter: &Cutter, pose: &Pose) -> Option<f64> {
        self.highest(cutter, Leaning::new(pose), 0.0).map(|(rest, _)| rest.height)
    }

    /// Whether a cutter that keeps its axis can go straight to `to`, and never be over `slack` into the mesh.
    /// The answer is exact, as nothing is sampled.
    pub(crate) fn clears(&self, cutter: &Cutter, from: &Pose, to: &Vec3, slack: f64) -> bool {
        self.obstacle(cutter, from, to, slack).is_none()
    }

    /// A triangle that keeps [`clears`](Self::clears) from holding.
    pub(crate) fn obstacle(&self, cutter: &Cutter, from: &Pose, to: &Vec3, slack: f64) -> Option<usize> {
        let (core, way) = (cutter.grown(-slack), to - from.tip);
        // The boxes of a long slanting stroke would hold too much.
        let count = (way.cross(&from.axis).norm() / cutter.radius).ceil().max(1.0);
        (0..count as usize).find_map(|index| {
            let view = Leaning::new(&Pose { tip: from.tip + way * (index as f64 / count), ..*from });
            let stroke = view.turn * way / count;
            self.highest(&core, Swept { view, stroke }, slack).map(|(_, triangle)| triangle)
        })
    }

    fn highest(&self, cutter: &Cutter, view: impl View, floor: f64) -> Option<(Rest, usize)> {
        let mut descent = Descent { cutter: *cutter, view, floor, found: None };
        self.0.search(&mut descent);
        descent.found
    }
}

/// The mesh in a frame where the cutter stands on the Z axis.
trait View {
    fn point(&self, point: &Vec3) -> Vec3;
    fn bounds(&self, bounds: &Bounds) -> Bounds;

    /// What a triangle that [`point`](Self::point) has placed puts in the cutter's way.
    fn obstacles(&self, corners: [Vec3; 3]) -> impl IntoIterator<Item = [Vec3; 3]> {
        [corners]
    }

    fn extent(&self, corners: [Vec3; 3]) -> Bounds {
        Bounds::of(corners)
    }
}

struct Upright(Vec3);

impl View for Upright {
    fn point(&self, point: &Vec3) -> Vec3 {
        point - self.0
    }

    fn bounds(&self, bounds: &Bounds) -> Bounds {
        Bounds { min: bounds.min - self.0, max: bounds.max - self.0 }
    }
}

struct Leaning {
    tip: Vec3,
    turn: Matrix3<f64>,
}

impl Leaning {
    fn new(&Pose { tip, axis }: &Pose) -> Self {
        let side = if axis.y.abs() < 0.9 { Vec3::y() } else { Vec3::x() }.cross(&axis).normalize();
        Self { tip, turn: Matrix3::from_columns(&[side, axis.cross(&side), axis]).transpose() }
    }
}

impl View for Leaning {
    fn point(&self, point: &Vec3) -> Vec3 {
        self.turn * (point - self.tip)
    }

    fn bounds(&self, bounds: &Bounds) -> Bounds {
        Bounds::centered(self.point(&bounds.center()), self.turn.abs() * bounds.size())
    }
}

/// A moving cutter meets a triangle where a standing one meets the prism that the triangle sweeps backwards.
struct Swept {
    view: Leaning,
    stroke: Vec3,
}

impl Swept {
    fn stretched(&self, Bounds { min, max }: Bounds) -> Bounds {
        Bounds { min: min.inf(&(min - self.stroke)), max: max.sup(&(max - self.stroke)) }
    }
}

impl View for Swept {
    fn point(&self, point: &Vec3) -> Vec3 {
        self.view.point(point)
    }

    fn bounds(&self, bounds: &Bounds) -> Bounds {
        self.stretched(self.view.bounds(bounds))
    }

    fn obstacles(&self, [a, b, c]: [Vec3; 3]) -> impl IntoIterator<Item = [Vec3; 3]> {
        let [d, e, f] = [a, b, c].map(|corner| corner - self.stroke);
        [[a, b, c], [d, e, f], [a, b, d], [b, d, e], [b, c, e], [c, e, f], [c, a, f], [a, f, d]]
    }

    fn extent(&self, corners: [Vec3; 3]) -> Bounds {
        self.stretched(Bounds::of(corners))
    }
}

struct Descent<V> {
    cutter: Cutter,
    view: V,
    floor: f64,
    found: Option<(Rest, usize)>,
}

impl<V> Descent<V> {
    fn height_on(&self, Bounds { min, max }: &Bounds) -> f64 {
        let square = min.x.max(-max.x).max(0.0).powi(2) + min.y.max(-max.y).max(0.0).powi(2);
        match square <= self.cutter.radius.powi(2) && max.z > self.floor {
            true => max.z - rise(&self.cutter, square),
            false => f64::NEG_INFINITY,
        }
    }
}

impl<V: View> Search for Descent<V> {
    fn promise(&self, bounds: &Bounds) -> f64 {
        self.height_on(&self.view.bounds(bounds))
    }

    fn best(&self) -> f64 {
        self.floor
    }

    fn offer(&mut self, triangle: &Triangle) {
        let corners = triangle.corners.each_ref().map(|corner| self.view.point(corner));
        if self.height_on(&self.view.extent(corners)) <= self.floor {
            return;
        }
        for obstacle in self.view.obstacles(corners) {
            if let Some(rest) = rest_on(&self.cutter, &obstacle, self.floor) {
                (self.floor, self.found) = (rest.height, Some((rest, triangle.index as usize)));
            }
        }
    }
}
