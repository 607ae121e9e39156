//! A face's boundary as polygons, and their first triangles.

use std::collections::BTreeSet;

use dmac_geometry::{Bounds, Vec3};
use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, HasPosition, Point2, Triangulation as _};

use super::Fault;
use super::edges::{Chain, settle};
use super::triangulation::{NONE, Node, Triangle, Triangulation};
use crate::{Face, Uv};

/// A face further than this from its edge, in millimetres, is not the face that was meant.
const MAX_CRACK_MM: f64 = 1.0;

/// A corner of the outline.
#[derive(Clone, Copy, Debug)]
pub(super) struct OutlinePoint {
    pub(super) place: Uv,
    /// The corner in space: on the face, or as near it as makes no difference.
    pub(super) point: Vec3,
    /// The place in the mesh's points of the edge's point that it stands for.
    pub(super) on_edge: u32,
    /// Whether `point` is the edge's own point.
    pub(super) is_shared: bool,
}

pub(super) struct Outline {
    pub(super) rings: Vec<Vec<OutlinePoint>>,
    pub(super) widest_crack: f64,
}

struct Site {
    position: Point2<f64>,
    /// The site's node, or `None` where two sides of the outline cross.
    node: Option<u32>,
}

impl HasPosition for Site {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.position
    }
}

type Delaunay = ConstrainedDelaunayTriangulation<Site>;

impl Outline {
    pub(super) fn of(face: &Face, chains: &[Chain], points: &[Vec3], tolerance: f64) -> Result<Self, Fault> {
        if !(face.extent().min() > 0.0 && face.extent().max().is_finite()) {
            return Err(Fault::NoArea);
        }
        let mut outline = Self { rings: Vec::new(), widest_crack: 0.0 };
        for trims in &face.loops {
            let runs = trims.iter().map(|trim| {
                let mut run: Vec<_> =
                    chains[trim.edge as usize].iter().map(|&(at, point)| (trim.place(at), point)).collect();
                if trim.is_reversed {
                    run.reverse();
                }
                run
            });
            let post = |(place, on_edge): (Uv, u32)| {
                let shared = points[on_edge as usize];
                let (place, point) = settle(face, place, &shared, tolerance);
                outline.widest_crack = outline.widest_crack.max((point - shared).norm());
                OutlinePoint { place, point, on_edge, is_shared: point == shared }
            };
            let ring = join(face, &runs.collect::<Vec<_>>()).into_iter().map(post).collect();
            outline.rings.push(ring);
        }
        if outline.widest_crack > MAX_CRACK_MM {
            return Err(Fault::MissesEdge(outline.widest_crack));
        }
        Ok(outline)
    }

    /// Each side, as the numbers of its posts counted through all rings.
    pub(super) fn sides(&self) -> impl Iterator<Item = [usize; 2]> {
        let starts =
            self.rings.iter().scan(0, |next, ring| Some(std::mem::replace(next, *next + ring.len())));
        starts.zip(&self.rings).flat_map(|(start, ring)| {
            (0..ring.len()).map(move |index| [start + index, start + (index + 1) % ring.len()])
        })
    }

    pub(super) fn triangulate(&self, face: &Face, tolerance: f64) -> Result<Triangulation, Fault> {
        let size = Bounds::of(self.rings.iter().flatten().map(|post| post.point)).size().norm();
        let least_curvature = tolerance / (size + tolerance).powi(2);
        let node = |post: &OutlinePoint| {
            let node = Node::on(face, post.place, least_curvature);
            let height = (post.point - node.point).dot(&node.normal);
            Node { point: post.point, height, shared: post.is_shared.then_some(post.on_edge), ..node }
        };
        let mut nodes: Vec<Node> = self.rings.iter().flatten().map(node).collect();
        let scale = stretch(&nodes);
        let delaunay = self.constrain(&nodes, scale)?;
        let numbers: Vec<u32> = (delaunay.vertices())
            .map(|vertex| {
                vertex.data().node.unwrap_or_else(|| {
                    let place = Uv::new(vertex.position().x, vertex.position().y).component_div(&scale);
                    nodes.push(Node::on(face, place, least_curvature));
                    nodes.len() as u32 - 1
                })
            })
            .collect();
        let triangles = enclosed(&delaunay, &numbers);
        let changed = (0..triangles.len() as u32).collect();
        let triangulation = Triangulation { nodes, triangles, changed, least_curvature };
        self.check_area(face, &triangulation, tolerance)?;
        Ok(triangulation)
    }

    fn constrain(&self, nodes: &[Node], scale: Uv) -> Result<Delaunay, Fault> {
        let mut delaunay = Delaunay::new();
        let insert = |(index, node): (usize, &Node)| {
            let position =
                spade::mitigate_underflow(Point2::new(node.place.x * scale.x, node.place.y * scale.y));
            delaunay.insert(Site { position, node: Some(index as u32) }).map_err(|_| Fault::Irregular)
        };
        let handles: Vec<FixedVertexHandle> =
            nodes.iter().enumerate().map(insert).collect::<Result<_, _>>()?;
        // A side that is walked twice, as a slit is, bounds nothing.
        let mut sides = BTreeSet::new();
        for [from, to] in self.sides().map(|side| side.map(|post| handles[post])) {
            let side = (from.min(to), from.max(to));
            if from != to && !sides.remove(&side) {
                sides.insert(side);
            }
        }
        for (from, to) in sides {
            delaunay.add_constraint_and_split(from, to, |position| Site { position, node: None });
        }
        Ok(delaunay)
    }

    /// Checks that the triangles cover the outline. Where edges nearly touch, chords may cross by up to the tolerance.
    fn check_area(&self, face: &Face, triangulation: &Triangulation, tolerance: f64) -> Result<(), Fault> {
        if triangulation.triangles.is_empty() {
            return Err(Fault::NoArea);
        }
        let covered: f64 =
            (0..triangulation.triangles.len() as u32).map(|index| triangulation.area(index)).sum();
        let (mut wound, mut slack) = (0.0, 1e-3 * covered);
        for [from, to] in self.sides().map(|side| side.map(|post| &triangulation.nodes[post])) {
            wound += 0.5 * (from.place - face.domain[0]).perp(&(to.place - from.place));
            let [_, by_u, by_v] = face.surface.at(from.place.lerp(&to.place, 0.5));
            let band =
                (to.point - from.point).norm() * (tolerance + self.widest_crack) / by_u.cross(&by_v).norm();
            slack += if band < covered * 1e6 { band } else { 0.0 };
        }
        if (covered - wound).abs() > slack { Err(Fault::Tangled) } else { Ok(()) }
    }
}

/// Makes one ring of a loop's runs. Each starts about where the last ended, unless a pole lies between.
fn join(face: &Face, runs: &[Vec<(Uv, u32)>]) -> Vec<(Uv, u32)> {
    let mut ring = Vec::new();
    for (before, run) in runs.iter().cycle().skip(runs.len().saturating_sub(1)).zip(runs) {
        let (end, start) = (before[before.len() - 1], run[0]);
        if end.1 == start.1 && (end.0 - start.0).component_div(&face.extent()).amax() < 0.05 {
            ring.push((end.0.lerp(&start.0, 0.5), start.1));
        } else {
            ring.extend([end, start]);
        }
        ring.extend(&run[1..run.len() - 1]);
    }
    ring
}

/// Scales that make the metric about even. They are powers of two, which round nothing.
fn stretch(nodes: &[Node]) -> Uv {
    let sum: Uv = nodes.iter().map(|node| node.metric.diagonal()).sum();
    let ratio = (0.5 * (sum.y / sum.x).log2()).round();
    Uv::new(1.0, if ratio.is_finite() { ratio.clamp(-40.0, 40.0).exp2() } else { 1.0 })
}

/// The triangles that an odd number of constraints part from the outside.
fn enclosed(delaunay: &Delaunay, nodes: &[u32]) -> Vec<Triangle> {
    let mut is_inside = vec![None; delaunay.num_all_faces()];
    let mut entries: Vec<_> = delaunay.convex_hull().map(|side| (side.rev(), false)).collect();
    while let Some((side, was_inside)) = entries.pop() {
        let Some(face) = side.face().as_inner().filter(|face| is_inside[face.index()].is_none()) else {
            continue;
        };
        let inside = was_inside != side.is_constraint_edge();
        is_inside[face.index()] = Some(inside);
        entries.extend(face.adjacent_edges().map(|side| (side.rev(), inside)));
    }
    let kept: Vec<_> = delaunay.inner_faces().filter(|face| is_inside[face.index()] == Some(true)).collect();
    let mut numbers = vec![NONE; is_inside.len()];
    for (number, face) in kept.iter().enumerate() {
        numbers[face.index()] = number as u32;
    }
    let triangle = |sides: [spade::handles::DirectedEdgeHandle<'_, _, _, _, _>; 3]| Triangle {
        corners: sides.map(|side| nodes[side.from().index()]),
        neighbours: sides.map(|side| numbers[side.rev().face().index()]),
    };
    kept.iter().map(|face| triangle(face.adjacent_edges())).collect()
}
