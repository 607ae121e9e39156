use std::path::Path;

use dmac_cad::{Model, Reading};
use dmac_geometry::Vec3;
use dmac_text::Diagnostic;

pub(crate) const TOLERANCE: f64 = 0.003;

/// The largest `distance` of any point of a lattice on each triangle.
pub(crate) fn worst(model: &Model, distance: impl Fn(Vec3) -> f64) -> f64 {
    let lattice = || (0..=7).flat_map(|i| (0..=7 - i).map(move |j| (f64::from(i) / 7.0, f64::from(j) / 7.0)));
    let on_triangle = |[a, b, c]: [Vec3; 3]| lattice().map(move |(s, t)| a + (b - a) * s + (c - a) * t);
    let points = model.mesh.all_corners().flat_map(on_triangle);
    points.map(|point| distance(point).abs()).fold(0.0, f64::max)
}

/// The sum of the triangles' areas, each along its normal.
pub(crate) fn vector_area(model: &Model) -> Vec3 {
    model.mesh.all_corners().map(|[a, b, c]| 0.5 * (b - a).cross(&(c - a))).sum()
}

#[track_caller]
pub(crate) fn assert_near(actual: f64, expected: f64, within: f64) {
    assert!((actual - expected).abs() <= within, "{actual} is not {expected} within {within}");
}

#[track_caller]
pub(crate) fn assert_bounds(model: &Model, min: [f64; 3], max: [f64; 3]) {
    let error = (model.bounds.min - Vec3::from(min)).amax().max((model.bounds.max - Vec3::from(max)).amax());
    assert!(error < 1e-5, "{:?} is not {min:?} to {max:?}", model.bounds);
}

pub(crate) fn text_of(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name)).unwrap()
}

pub(crate) fn open(name: &str) -> Model {
    open_as(name, text_of(name)).unwrap()
}

pub(crate) fn open_as(name: &str, contents: impl AsRef<[u8]>) -> Result<Model, Diagnostic> {
    read_as(name, contents, Reading { tolerance: TOLERANCE, unit: None })
}

pub(crate) fn read_as(name: &str, contents: impl AsRef<[u8]>, reading: Reading) -> Result<Model, Diagnostic> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), contents).unwrap();
    Model::open(&folder.path().join(name), reading)
}

/// Of the triangles as they are turned.
pub(crate) fn mesh_volume(model: &Model) -> f64 {
    model.mesh.all_corners().map(|[a, b, c]| a.cross(&b).dot(&c) / 6.0).sum()
}

/// A STEP file with the list of faces in its first shell changed.
pub(crate) fn with_faces(text: &str, change: impl FnOnce(&mut Vec<&str>)) -> String {
    let (before, rest) = text.split_once("CLOSED_SHELL('',(").unwrap();
    let (list, after) = rest.split_once(')').unwrap();
    let mut faces = list.split(',').collect();
    change(&mut faces);
    format!("{before}CLOSED_SHELL('',({}){after}", faces.join(","))
}

#[track_caller]
pub(crate) fn assert_warns(model: &Model, expected: &str) {
    assert!(
        matches!(&model.warnings[..], [only] if only.message().contains(expected)),
        "{:?}",
        model.warnings
    );
}
