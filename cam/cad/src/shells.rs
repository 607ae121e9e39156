//! Finds which way is out. It works on parts, which are a model's faces or else its triangles.

use std::f64::consts::TAU;

use dmac_geometry::{Bounds, Vec3};

use crate::Mesh;

/// How many points of a shell must be inside another for it to be a cavity.
const CAVITY_PROBES: usize = 32;

/// A part's boundary running along something that a neighbour's may run along too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Border {
    pub(crate) along: u64,
    pub(crate) part: u32,
    pub(crate) is_reversed: bool,
}

pub(crate) struct Orientation {
    /// For each part, whether it was turned over.
    pub(crate) is_flipped: Vec<bool>,
    /// The number of closed shells, other than cavities.
    pub(crate) solids: usize,
    pub(crate) is_closed: bool,
}

#[derive(Clone, Default)]
struct Shell {
    triangles: Vec<usize>,
    is_open: bool,
}

/// Turns the mesh's triangles so that neighbours agree and closed shells face away from the material.
pub(crate) fn orient(mesh: &mut Mesh, parts: usize, mut borders: Vec<Border>) -> Orientation {
    borders.sort_unstable();
    let part_of = |triangle: usize| mesh.face_of(triangle).map_or(triangle, |face| face as usize);
    let (numbers, mut is_flipped) = agree(parts, &borders);
    let mut shells = vec![Shell::default(); numbers.iter().max().map_or(0, |&last| last as usize + 1)];
    for triangle in 0..mesh.triangles.len() {
        shells[numbers[part_of(triangle)] as usize].triangles.push(triangle);
    }
    for shared in borders.chunk_by(|a, b| a.along == b.along) {
        let mut uses: Vec<_> = (shared.iter())
            .map(|border| {
                (numbers[border.part as usize], border.is_reversed != is_flipped[border.part as usize])
            })
            .collect();
        uses.sort_unstable();
        for of_shell in uses.chunk_by(|a, b| a.0 == b.0) {
            shells[of_shell[0].0 as usize].is_open |=
                2 * of_shell.iter().filter(|one| one.1).count() != of_shell.len();
        }
    }
    let corners = |triangle: usize| {
        let [a, b, c] = mesh.corners(triangle);
        if is_flipped[part_of(triangle)] { [a, c, b] } else { [a, b, c] }
    };
    let (must_turn, solids) = face_outwards(&shells, corners);
    for (is_flipped, &shell) in is_flipped.iter_mut().zip(&numbers) {
        *is_flipped ^= must_turn[shell as usize];
    }
    let turned: Vec<usize> =
        (0..mesh.triangles.len()).filter(|&triangle| is_flipped[part_of(triangle)]).collect();
    turned.into_iter().for_each(|triangle| mesh.triangles[triangle].swap(1, 2));
    let is_closed = solids.is_some_and(|solids| solids > 0) && shells.iter().all(|shell| !shell.is_open);
    Orientation { is_flipped, solids: solids.unwrap_or(0), is_closed: is_closed && mesh.is_watertight() }
}

/// Spreads one direction through each shell, across borders that exactly two parts share. Most of a shell's parts
/// stay as they are.
fn agree(parts: usize, borders: &[Border]) -> (Vec<u32>, Vec<bool>) {
    let mut links = Vec::new();
    for shared in borders.chunk_by(|a, b| a.along == b.along) {
        if let [a, b] = shared {
            let must_differ = a.is_reversed == b.is_reversed;
            links.extend([(a.part, b.part, must_differ), (b.part, a.part, must_differ)]);
        }
    }
    links.sort_unstable();
    let (mut shells, mut is_flipped, mut count) = (vec![u32::MAX; parts], vec![false; parts], 0);
    for seed in 0..parts {
        if shells[seed] != u32::MAX {
            continue;
        }
        shells[seed] = count;
        let (mut members, mut next) = (vec![seed], 0);
        while let Some(&part) = members.get(next) {
            let onward = links[links.partition_point(|link| (link.0 as usize) < part)..].iter();
            for &(_, other, must_differ) in onward.take_while(|link| link.0 as usize == part) {
                if shells[other as usize] == u32::MAX {
                    (shells[other as usize], is_flipped[other as usize]) =
                        (count, is_flipped[part] != must_differ);
                    members.push(other as usize);
                }
            }
            next += 1;
        }
        if 2 * members.iter().filter(|&&part| is_flipped[part]).count() > members.len() {
            members.iter().for_each(|&part| is_flipped[part] ^= true);
        }
        count += 1;
    }
    (shells, is_flipped)
}

/// Which shells to turn over, and how many solids there are: none if a closed shell is flat and so has no outside.
///
/// A shell is a cavity only if it lies in another and the file has it facing the other way, since bodies may also
/// simply overlap.
fn face_outwards(shells: &[Shell], corners: impl Fn(usize) -> [Vec3; 3]) -> (Vec<bool>, Option<usize>) {
    let triangles = |shell: usize| shells[shell].triangles.iter().map(|&triangle| corners(triangle));
    let closed: Vec<(usize, Bounds, f64)> = (0..shells.len())
        .filter(|&shell| !shells[shell].is_open)
        .map(|shell| {
            let bounds = Bounds::of(triangles(shell).flatten());
            (shell, bounds, triangles(shell).map(|triangle| cone_volume(triangle, &bounds.center())).sum())
        })
        .collect();
    let (inward, outward): (Vec<_>, Vec<_>) = closed.iter().partition(|shell| shell.2 < 0.0);
    let (mut must_turn, mut solids) = (vec![false; shells.len()], 0);
    let largest =
        closed.iter().map(|shell| shell.2).max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
    let bodies: Vec<&(usize, Bounds, f64)> = if largest < 0.0 { inward } else { outward };
    for &(shell, bounds, volume) in &closed {
        let encloses = |&&(other, around, _): &&(usize, Bounds, f64)| {
            let stride = shells[shell].triangles.len().div_ceil(CAVITY_PROBES).max(1);
            let mut probes = triangles(shell).step_by(stride).map(|triangle| triangle[0]);
            (bounds.min - around.min).min() > 0.0
                && (around.max - bounds.max).min() > 0.0
                && probes.all(|probe| winding(triangles(other), &probe).abs() > 0.75)
        };
        let is_cavity = volume * largest < 0.0 && bodies.iter().any(encloses);
        must_turn[shell] = (volume < 0.0) != is_cavity;
        solids += usize::from(!is_cavity);
    }
    let is_flat =
        |(_, bounds, volume): &(usize, Bounds, f64)| volume.abs() <= 1e-12 * bounds.size().norm().powi(3);
    (must_turn, (!closed.iter().any(is_flat)).then_some(solids))
}

/// The signed volume between a triangle and `apex`.
pub(crate) fn cone_volume(triangle: [Vec3; 3], apex: &Vec3) -> f64 {
    let [a, b, c] = triangle.map(|corner| corner - apex);
    a.cross(&b).dot(&c) / 6.0
}

/// How often the triangles wrap round `point`, by their solid angles (Van Oosterom and Strackee).
fn winding(triangles: impl Iterator<Item = [Vec3; 3]>, point: &Vec3) -> f64 {
    let half_angle = |triangle: [Vec3; 3]| {
        let [a, b, c] = triangle.map(|corner| (corner - point).normalize());
        a.cross(&b).dot(&c).atan2(1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a))
    };
    triangles.map(half_angle).sum::<f64>() / TAU
}
