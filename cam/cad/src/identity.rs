//! Names for faces that outlast an edit of the model.
//!
//! An id is `kind-shape-role`. The shape is a hash of where the face is, and so survives changes elsewhere. The
//! role is a hash of its place among the model's faces, with no dimension in it, and so survives a change of size.
//! Neither depends on the order of the file, the tolerance or the parameters of a surface.
//!
//! Ids stand in people's job files: nothing that goes into these hashes may ever change.

use dmac_geometry::{Bounds, Vec3};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Face, Model, Surface, extent};

/// The step to which millimetres and the parts of a unit vector are rounded.
const STEP: f64 = 0.01;

/// Where within a step the rounding turns. No round number of millimetres or inches is near it.
const OFFSET: f64 = 0.437_137;

/// How far through its neighbours a face's role looks.
const ROUNDS: usize = 6;

const DIGITS: usize = 6;

pub(crate) fn assign(model: &mut Model) {
    let edges: Vec<Bounds> = model.edges.iter().map(extent::of_edge).collect();
    let ids: Vec<String> = (model.faces.iter().zip(roles(model)))
        .map(|(face, role)| {
            let [shape, role] = [shape(model, face, &edges), role].map(|hash| hash >> (64 - 4 * DIGITS));
            format!("{}-{shape:0DIGITS$x}-{role:0DIGITS$x}", face.kind().name())
        })
        .collect();
    model.faces.iter_mut().zip(ids).for_each(|(face, id)| face.id = id);
}

impl Model {
    /// The place in `faces` of the face with this id or name, or why there is none and what to do.
    pub fn find_face(&self, id: &str) -> Result<u32, String> {
        if self.faces.is_empty() {
            return Err(
                "an STL model has no faces to choose from; cut all of it, or export it as STEP".into()
            );
        }
        let all = |is_it: &dyn Fn(&Face) -> bool| -> Vec<u32> {
            (0..).zip(&self.faces).filter(|(_, face)| is_it(face)).map(|(place, _)| place).collect()
        };
        let sharing = |part: usize| {
            all(&|face| {
                parts(id).zip(parts(&face.id)).is_some_and(|(a, b)| a[0] == b[0] && a[part] == b[part])
            })
        };
        let (exact, named) = (all(&|face| face.id == id), all(&|face| face.name() == Some(id)));
        let again = "run `dmac inspect` on the model and choose again";
        match (&exact[..], &named[..], &sharing(1)[..], &sharing(2)[..]) {
            (&[place], ..) | ([], &[place], ..) => Ok(place),
            ([], [_, _, ..], ..) => Err(format!("{} faces are called \"{id}\"; {again}, by id", named.len())),
            // One face has moved to where the chosen one was, and that has moved on.
            ([], [], [there], [alike]) if there != alike => {
                Err(format!("the model has changed, and face \"{id}\" could now be either of two; {again}"))
            }
            ([], [], &[place], _) | ([], [], [], &[place]) => Ok(place),
            ([], [], [], []) if parts(id).is_some() => {
                Err(format!("the model no longer has face \"{id}\"; {again}"))
            }
            ([], [], [], []) if self.faces.iter().all(|face| face.name() == Some(face.id())) => {
                Err(format!("no patch is called \"{id}\"; check the name"))
            }
            ([], [], [], []) => Err(format!("the model has no face \"{id}\"; {again}")),
            _ => Err(format!(
                "face \"{id}\" cannot be told from others like it; {again}, or name it in the CAD system"
            )),
        }
    }
}

fn parts(id: &str) -> Option<[&str; 3]> {
    let parts: [&str; 3] = id.split('-').collect::<Vec<_>>().try_into().ok()?;
    parts[1..]
        .iter()
        .all(|hash| hash.len() == DIGITS && u32::from_str_radix(hash, 16).is_ok())
        .then_some(parts)
}

fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    xxh3_64(&words.into_iter().flat_map(u64::to_le_bytes).collect::<Vec<_>>())
}

fn hash_of_set(words: impl IntoIterator<Item = u64>) -> u64 {
    let mut words: Vec<u64> = words.into_iter().collect();
    words.sort_unstable();
    hash(words)
}

fn rounded(value: f64) -> u64 {
    (value / STEP + OFFSET).floor() as i64 as u64
}

/// Hashes the surface, the side that the material is on, and the box round the face's edges, which a new hole in it
/// leaves as it is. A seam may be anywhere, so it counts only on a face that has nothing else.
fn shape(model: &Model, face: &Face, edges: &[Bounds]) -> u64 {
    let around = |with_seams: bool| {
        let trims = face.loops.iter().flatten().map(|trim| trim.edge as usize);
        let kept = trims.filter(|&edge| with_seams || !is_seam(model, edge));
        kept.map(|edge| edges[edge]).reduce(|a, b| a.union(&b))
    };
    let bounds = around(false).or_else(|| around(true)).unwrap_or(Bounds::EMPTY);
    let (place, sizes) = match face.surface {
        Surface::Plane(frame) => (Vec3::zeros(), [frame.origin.dot(&facing(model, face)), 0.0]),
        Surface::Cylinder { frame, radius } => {
            (frame.origin - frame.z * frame.origin.dot(&frame.z), [radius, 0.0])
        }
        Surface::Cone { frame, radius, angle } => {
            (frame.origin - frame.z * (radius / angle.tan()), [angle.abs(), 0.0])
        }
        Surface::Sphere { frame, radius } => (frame.origin, [radius, 0.0]),
        Surface::Torus { frame, radius, tube } => (frame.origin, [radius, tube]),
        _ => (Vec3::zeros(), [0.0; 2]),
    };
    let numbers = [bounds.min, bounds.max, place, facing(model, face)].into_iter().flat_map(<[f64; 3]>::from);
    hash(numbers.chain(sizes).map(rounded).chain([u64::from(is_hollow(model, face))]))
}

/// A plane's normal, or the axis of a cylinder, cone or torus.
fn facing(model: &Model, face: &Face) -> Vec3 {
    let either_way =
        |axis: Vec3| if axis.dot(&Vec3::new(0.1371, 0.3917, 0.9098)) < 0.0 { -axis } else { axis };
    match face.surface {
        Surface::Plane(_) if model.is_closed => face.at(face.middle()).normal,
        Surface::Plane(frame)
        | Surface::Cylinder { frame, .. }
        | Surface::Cone { frame, .. }
        | Surface::Torus { frame, .. } => either_way(frame.z),
        _ => Vec3::zeros(),
    }
}

fn is_hollow(model: &Model, face: &Face) -> bool {
    model.is_closed && face.is_hollow() == Some(true)
}

fn is_seam(model: &Model, edge: usize) -> bool {
    let edge = &model.edges[edge];
    matches!(edge.faces[..], [a, b] if a == b) || edge.is_pole()
}

/// Hashes each face's role, after Weisfeiler-Lehman: from its kind and the octant that it faces, then its neighbours'
/// labels round by round. The whole model goes in last, so that no other face takes a deleted one's role.
fn roles(model: &Model) -> Vec<u64> {
    let neighbours = |(place, face): (u32, &Face)| {
        let beside = face.loops.iter().flatten().flat_map(|trim| &model.edges[trim.edge as usize].faces);
        let mut others: Vec<u32> = beside.copied().filter(|&other| other != place).collect();
        others.sort_unstable();
        others.dedup();
        others
    };
    let neighbours: Vec<Vec<u32>> = (0..).zip(&model.faces).map(neighbours).collect();
    let first_label = |face: &Face| {
        let octant =
            facing(model, face).map(|part| if part.abs() < 1e-4 { 0 } else { 1 + u64::from(part > 0.0) });
        hash([
            xxh3_64(face.kind().name().as_bytes()),
            octant.x,
            octant.y,
            octant.z,
            is_hollow(model, face).into(),
        ])
    };
    let mut labels: Vec<u64> = model.faces.iter().map(first_label).collect();
    for _ in 0..ROUNDS {
        let around = |others: &Vec<u32>| hash_of_set(others.iter().map(|&other| labels[other as usize]));
        labels = labels.iter().zip(&neighbours).map(|(&own, others)| hash([own, around(others)])).collect();
    }
    let whole = hash_of_set(labels.iter().copied());
    labels.into_iter().map(|label| hash([label, whole])).collect()
}
