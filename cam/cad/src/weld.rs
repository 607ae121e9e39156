//! Welds loose triangles into a mesh.

use std::collections::HashMap;

use dmac_geometry::{Bounds, Vec3};

use crate::Mesh;
use crate::shells::Border;

/// What single precision or seven digits may do to a point, as a share of the largest coordinate.
const ROUNDING: f64 = 1e-6;

/// Makes one point of those that differ only by rounding. Drops triangles that are then mere lines, and repeats.
pub(crate) fn weld(triangles: &[[Vec3; 3]]) -> Mesh {
    let (mut mesh, mut numbers) = (Mesh::default(), HashMap::new());
    for triangle in triangles {
        mesh.triangles.push(triangle.map(|point| {
            // Adding zero makes -0 the same as 0.
            *numbers.entry(point.map(|value| (value + 0.0).to_bits())).or_insert_with(|| {
                mesh.points.push(point);
                mesh.points.len() as u32 - 1
            })
        }));
    }
    drop_needless(&mut mesh);
    close_cracks(&mut mesh);
    mesh.drop_unused_points();
    mesh
}

pub(crate) fn borders(mesh: &Mesh) -> Vec<Border> {
    let border = |(index, [from, to]): (usize, [u32; 2])| Border {
        along: u64::from(from.min(to)) << 32 | u64::from(from.max(to)),
        part: (index / 3) as u32,
        is_reversed: from > to,
    };
    mesh.sides().enumerate().map(border).collect()
}

fn drop_needless(mesh: &mut Mesh) {
    let mut seen = std::collections::HashSet::new();
    mesh.triangles.retain(|&(mut corners)| {
        let least = (0..3).min_by_key(|&corner| corners[corner]).unwrap_or(0);
        corners.rotate_left(least);
        corners[0] != corners[1]
            && corners[1] != corners[2]
            && corners[2] != corners[0]
            && seen.insert(corners)
    });
}

/// Merges points that differ by rounding. Only points on a free side are moved, so fine detail elsewhere stays.
fn close_cracks(mesh: &mut Mesh) {
    let mut sides: Vec<[u32; 2]> = mesh.sides().map(|[from, to]| [from.min(to), from.max(to)]).collect();
    sides.sort_unstable();
    let mut loose: Vec<u32> =
        sides.chunk_by(|a, b| a == b).filter(|same| same.len() == 1).flat_map(|same| same[0]).collect();
    loose.sort_unstable();
    loose.dedup();
    let bounds = Bounds::of(mesh.points.iter().copied());
    let reach = (ROUNDING * bounds.min.amax().max(bounds.max.amax())).min(dmac_geometry::MAX_GAP_MM);
    if loose.is_empty() || reach == 0.0 {
        return;
    }
    let mut numbers: Vec<u32> = (0..mesh.points.len() as u32).collect();
    let mut cells: HashMap<[i64; 3], Vec<u32>> = HashMap::new();
    for index in loose {
        let point = mesh.points[index as usize];
        let cell = |offset: Vec3| -> [i64; 3] {
            ((point + offset) / (2.0 * reach)).map(|value| value.floor() as i64).into()
        };
        let corner =
            |bits: usize| Vec3::from_fn(|axis, _| if bits >> axis & 1 == 1 { reach } else { -reach });
        let mut near = (0..8).filter_map(|bits| cells.get(&cell(corner(bits)))).flatten();
        match near.find(|&&other| (mesh.points[other as usize] - point).amax() <= reach) {
            Some(&other) => numbers[index as usize] = other,
            None => cells.entry(cell(Vec3::zeros())).or_default().push(index),
        }
    }
    mesh.triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner = numbers[*corner as usize]);
    drop_needless(mesh);
}
