//! Triangles in a hierarchy of boxes, searched best first.

use dmac_geometry::{Bounds, Vec3};

const LEAF_TRIANGLES: usize = 4;

pub(super) struct Triangle {
    pub(super) corners: [Vec3; 3],
    /// Its place in the mesh.
    pub(super) index: u32,
}

pub(super) struct Tree {
    triangles: Vec<Triangle>,
    /// Each node's box. The children of node `i` are `2 i + 1` and `2 i + 2`, and each has half of its triangles.
    boxes: Vec<Bounds>,
}

/// A search for the triangle that scores highest.
pub(super) trait Search {
    /// An upper bound on the score of any triangle in the box.
    fn promise(&self, bounds: &Bounds) -> f64;
    fn best(&self) -> f64;
    fn offer(&mut self, triangle: &Triangle);
}

impl Tree {
    pub(super) fn new(mut triangles: Vec<Triangle>) -> Self {
        let leaves = triangles.len().div_ceil(LEAF_TRIANGLES).next_power_of_two();
        let mut boxes = vec![Bounds::EMPTY; 2 * leaves];
        sort(&mut triangles, 0, &mut boxes);
        Self { triangles, boxes }
    }

    pub(super) fn search(&self, search: &mut impl Search) {
        if !self.triangles.is_empty() && search.promise(&self.boxes[0]) > search.best() {
            self.descend(&self.triangles, 0, search);
        }
    }

    fn descend(&self, triangles: &[Triangle], node: usize, search: &mut impl Search) {
        if triangles.len() <= LEAF_TRIANGLES {
            return triangles.iter().for_each(|triangle| search.offer(triangle));
        }
        let (left, right) = triangles.split_at(triangles.len() / 2);
        let mut halves = [(left, 2 * node + 1), (right, 2 * node + 2)]
            .map(|(half, child)| (search.promise(&self.boxes[child]), half, child));
        if halves[0].0 < halves[1].0 {
            halves.swap(0, 1);
        }
        for (promise, half, child) in halves {
            if promise > search.best() {
                self.descend(half, child, search);
            }
        }
    }
}

fn sort(triangles: &mut [Triangle], node: usize, boxes: &mut [Bounds]) {
    if triangles.len() <= LEAF_TRIANGLES {
        boxes[node] = Bounds::of(triangles.iter().flat_map(|triangle| triangle.corners));
        return;
    }
    let middle = |Triangle { corners: [a, b, c], .. }: &Triangle| a + b + c;
    let (axis, half) = (Bounds::of(triangles.iter().map(middle)).size().imax(), triangles.len() / 2);
    triangles.select_nth_unstable_by(half, |a, b| middle(a)[axis].total_cmp(&middle(b)[axis]));
    let (left, right) = triangles.split_at_mut(half);
    sort(left, 2 * node + 1, boxes);
    sort(right, 2 * node + 2, boxes);
    boxes[node] = boxes[2 * node + 1].union(&boxes[2 * node + 2]);
}
