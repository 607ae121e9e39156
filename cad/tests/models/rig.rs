use dmac_cad::Model;
use dmac_geometry::Vec3;

pub(crate) const TOLERANCE: f64 = 0.003;

/// The largest `distance` of any point of a lattice on each triangle.
pub(crate) fn worst(model: &Model, distance: impl Fn(Vec3) -> f64) -> f64 {
    let lattice = || (0..=7).flat_map(|i| (0..=7 - i).map(move |j| (f64::from(i) / 7.0, f64::from(j) / 7.0)));
    let points = (0..model.mesh.triangles.len()).flat_map(|triangle| {
        let [a, b, c] = model.mesh.corners(triangle);
        lattice().map(move |(s, t)| a + (b - a) * s + (c - a) * t)
    });
    points.map(|point| distance(point).abs()).fold(0.0, f64::max)
}

/// The sum of the triangles' areas, each along its normal.
pub(crate) fn vector_area(model: &Model) -> Vec3 {
    let triangles = (0..model.mesh.triangles.len()).map(|triangle| model.mesh.corners(triangle));
    triangles.map(|[a, b, c]| 0.5 * (b - a).cross(&(c - a))).sum()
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
