//! A balanced tree of oriented boxes. A tool grazes sloping faces all day, and boxes along the axes would
//! stick out of those.

use std::ops::Range;

use dmac_geometry::{Bounds, Vec3};
use nalgebra::Matrix3;
use rayon::prelude::*;

const LEAF_ITEMS: usize = 4;
/// So many of a node's items settle which way its box lies.
const ITEMS_FOR_ORIENTATION: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct OrientedBox {
    pub(crate) center: Vec3,
    /// Unit vectors, the one along which it is thinnest first.
    pub(crate) axes: [Vec3; 3],
    pub(crate) half: Vec3,
}

impl OrientedBox {
    fn around<T, const N: usize>(items: &[T], corners: impl Fn(&T) -> [Vec3; N]) -> Self {
        let base = corners(&items[0])[0];
        let (mut sum, mut squares, mut count) = (Vec3::zeros(), Matrix3::zeros(), 0.0);
        for corner in items.iter().step_by(items.len().div_ceil(ITEMS_FOR_ORIENTATION)).flat_map(&corners) {
            let offset = corner - base;
            (sum, squares, count) = (sum + offset, squares + offset * offset.transpose(), count + 1.0);
        }
        let spread = squares - sum * sum.transpose() / count;
        let axes = spread.try_symmetric_eigen(1e-9, 50).map_or([Vec3::x(), Vec3::y(), Vec3::z()], |eigen| {
            let thinnest = eigen.eigenvalues.imin();
            [0, 1, 2].map(|index| eigen.eigenvectors.column((thinnest + index) % 3).into())
        });
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for item in items {
            for corner in corners(item) {
                for index in 0..3 {
                    let along = axes[index].dot(&corner);
                    (low[index], high[index]) = (low[index].min(along), high[index].max(along));
                }
            }
        }
        Self {
            center: (0..3).map(|index| axes[index] * (0.5 * (low[index] + high[index]))).sum(),
            axes,
            half: 0.5 * (Vec3::from(high) - Vec3::from(low)),
        }
    }

    /// How far it extends from its centre along a unit vector.
    #[inline]
    pub(crate) fn half_extent(&self, direction: &Vec3) -> f64 {
        let along = |index: usize| self.half[index] * self.axes[index].dot(direction).abs();
        along(0) + along(1) + along(2)
    }

    #[inline]
    pub(crate) fn nearest(&self, point: &Vec3) -> Vec3 {
        let offset = point - self.center;
        let along = |index: usize| {
            self.axes[index] * self.axes[index].dot(&offset).max(-self.half[index]).min(self.half[index])
        };
        self.center + along(0) + along(1) + along(2)
    }
}

/// A tree of boxes in which node 1 is the root, and the children of node `n` are `2 n` and `2 n + 1`.
pub(crate) struct Tree<T> {
    pub(crate) items: Vec<T>,
    boxes: Vec<OrientedBox>,
}

impl<T: Send + Sync> Tree<T> {
    /// Builds a tree of items, each the hull of its `corners`.
    pub(crate) fn new<const N: usize>(mut items: Vec<T>, corners: impl Fn(&T) -> [Vec3; N] + Sync) -> Self {
        if items.is_empty() {
            return Self { items, boxes: Vec::new() };
        }
        let (count, leaves) = (items.len(), items.len().div_ceil(LEAF_ITEMS).next_power_of_two());
        arrange(&mut items, 1, count, leaves, &|item| corners(item).iter().sum());
        let around = |node| OrientedBox::around(&items[range(node, count)], &corners);
        let boxes = (1..2 * leaves).into_par_iter().map(around).collect();
        Self { items, boxes }
    }

    /// One value for each node, in the order in which [`search`](Self::search) numbers them.
    pub(crate) fn summarise<S: Send>(&self, summary: impl Fn(&[T]) -> S + Sync) -> Vec<S> {
        let of_node = |index| summary(&self.items[range(index + 1, self.items.len())]);
        (0..self.boxes.len()).into_par_iter().map(of_node).collect()
    }

    /// Visits, best first, the items of every node whose `floor` is below the limit. `floor` is told the node's
    /// number, its box and the limit. `visit` is told an item's place and the limit, which it may lower.
    pub(crate) fn search(
        &self,
        mut limit: f64,
        floor: impl Fn(usize, &OrientedBox, f64) -> f64,
        mut visit: impl FnMut(usize, &mut f64),
    ) {
        let Some(root) = self.boxes.first() else { return };
        let (mut pending, mut count) = ([(1, floor(0, root, limit)); 32], 1);
        while count > 0 {
            count -= 1;
            let (node, least) = pending[count];
            if least >= limit {
                continue;
            }
            if 2 * node > self.boxes.len() {
                for item in range(node, self.items.len()) {
                    if least < limit {
                        visit(item, &mut limit);
                    }
                }
                continue;
            }
            let rated = |node: usize| (node, floor(node - 1, &self.boxes[node - 1], limit));
            let (left, right) = (rated(2 * node), rated(2 * node + 1));
            (pending[count], pending[count + 1]) =
                if left.1 <= right.1 { (right, left) } else { (left, right) };
            count += 2;
        }
    }
}

fn range(node: usize, count: usize) -> Range<usize> {
    let level = node.ilog2();
    let edge = |place: usize| ((place as u64 * count as u64) >> level) as usize;
    let place = node - (1 << level);
    edge(place)..edge(place + 1)
}

fn arrange<T: Send>(
    items: &mut [T],
    node: usize,
    count: usize,
    leaves: usize,
    place: &(impl Fn(&T) -> Vec3 + Sync),
) {
    if node >= leaves {
        return;
    }
    let widest = Bounds::of(items.iter().step_by(items.len().div_ceil(64)).map(place)).size().imax();
    let middle = range(2 * node, count).len();
    items.select_nth_unstable_by(middle, |a, b| place(a)[widest].total_cmp(&place(b)[widest]));
    let (left, right) = items.split_at_mut(middle);
    let half = |items: &mut [T], node| arrange(items, node, count, leaves, place);
    if middle > 1000 {
        rayon::join(|| half(left, 2 * node), || half(right, 2 * node + 1));
    } else {
        half(left, 2 * node);
        half(right, 2 * node + 1);
    }
}
