//! Joins a face's triangles to the points of its edges.

use std::collections::BTreeMap;

use super::outline::Outline;
use super::triangulation::{NONE, Triangulation};
use crate::Mesh;

/// Appends a face's triangles, and slivers wherever their rim is not quite the chords of its edges.
pub(super) fn append(mesh: &mut Mesh, outline: &Outline, triangulation: &Triangulation, tolerance: f64) {
    let posts: Vec<_> = outline.rings.iter().flatten().collect();
    // The posts of a pole or a seam stand for one point.
    let mut own = BTreeMap::new();
    let mut numbers = Vec::with_capacity(triangulation.nodes.len());
    for (index, node) in triangulation.nodes.iter().enumerate() {
        let twin = posts.get(index).and_then(|post| own.get(&post.on_edge).copied());
        let twin = twin.filter(|&twin: &u32| (mesh.points[twin as usize] - node.point).norm() < 1e-7);
        numbers.push(node.shared.or(twin).unwrap_or_else(|| {
            own.extend(posts.get(index).map(|post| (post.on_edge, mesh.points.len() as u32)));
            mesh.points.push(node.point);
            mesh.points.len() as u32 - 1
        }));
    }
    let mut unmatched = Sides::default();
    for triangle in &triangulation.triangles {
        let corners = triangle.corners.map(|node| numbers[node as usize]);
        add(mesh, corners);
        for side in (0..3).filter(|&side| triangle.neighbours[side] == NONE) {
            unmatched.add(corners[(side + 1) % 3], corners[side]);
        }
    }
    for [from, to] in outline.sides() {
        add(mesh, [posts[from].on_edge, posts[to].on_edge, numbers[to]]);
        add(mesh, [posts[from].on_edge, numbers[to], numbers[from]]);
        unmatched.add(numbers[from], numbers[to]);
    }
    while let Some(ring) = unmatched.take_ring() {
        fill(mesh, ring, 2.0 * (tolerance + outline.widest_crack));
    }
}

fn add(mesh: &mut Mesh, [a, b, c]: [u32; 3]) {
    if a != b && b != c && c != a {
        mesh.triangles.push([a, b, c]);
    }
}

/// Fills a crack by cutting off its smallest ear again and again. A wider ring stays open, and so does the model.
fn fill(mesh: &mut Mesh, mut ring: Vec<u32>, max_width: f64) {
    while ring.len() > 2 {
        let ear = |at: usize| [0, 1, 2].map(|step| ring[(at + step) % ring.len()]);
        let thin_ears = (0..ring.len()).filter_map(|at| {
            let [a, b, c] = ear(at).map(|point| mesh.points[point as usize]);
            let longest = (b - a).norm().max((c - b).norm()).max((a - c).norm());
            ((b - a).cross(&(c - a)).norm() <= max_width * longest).then_some((at, (a - c).norm()))
        });
        let Some((at, _)) = thin_ears.min_by(|a, b| a.1.total_cmp(&b.1)) else { return };
        add(mesh, ear(at));
        ring.remove((at + 1) % ring.len());
    }
}

/// Directed sides with how often each occurs. Opposite ones cancel.
#[derive(Default)]
struct Sides(BTreeMap<(u32, u32), u32>);

impl Sides {
    fn add(&mut self, from: u32, to: u32) {
        if from != to && !self.remove(to, from) {
            *self.0.entry((from, to)).or_default() += 1;
        }
    }

    fn remove(&mut self, from: u32, to: u32) -> bool {
        let count = self.0.remove(&(from, to));
        self.0.extend(count.filter(|&count| count > 1).map(|count| ((from, to), count - 1)));
        count.is_some()
    }

    fn take_ring(&mut self) -> Option<Vec<u32>> {
        let mut ring = vec![self.0.first_key_value()?.0.0];
        loop {
            let at = ring[ring.len() - 1];
            let (&(_, next), _) = self.0.range((at, 0)..=(at, u32::MAX)).next()?;
            self.remove(at, next);
            if next == ring[0] {
                return Some(ring);
            }
            ring.push(next);
        }
    }
}
