use nalgebra::Matrix2;

use crate::{Face, SurfacePoint, Uv};

/// A quadratic form on steps in the parameters, which is about eight times the sag of such a chord: the second
/// fundamental form with both curvatures made positive, and at least `least_curvature`.
pub(super) fn curvature_metric(
    face: &Face,
    place: Uv,
    here: &SurfacePoint,
    least_curvature: f64,
) -> Matrix2<f64> {
    // In shares of the domain, so that the two parameters are comparable.
    let (extent, centre) = (face.extent(), 0.5 * (face.domain[0] + face.domain[1]));
    let (by_u, by_v) = (here.by_u * extent.x, here.by_v * extent.y);
    let mut first = Matrix2::new(by_u.dot(&by_u), by_u.dot(&by_v), by_u.dot(&by_v), by_v.dot(&by_v));
    first += Matrix2::identity() * (1e-10 * first.trace());
    let bend = |along: usize| {
        let (mut beside, share) = (place, 1e-5_f64.copysign(centre[along] - place[along]));
        beside[along] += share * extent[along];
        let [_, next_u, next_v] = face.surface.at(beside);
        Uv::new((next_u * extent.x - by_u).dot(&here.normal), (next_v * extent.y - by_v).dot(&here.normal))
            / share
    };
    let second = Matrix2::from_columns(&[bend(0), bend(1)]);
    let second = 0.5 * (second + second.transpose());
    // The square root of a 2 by 2 matrix A is (A + sqrt(det A)) / sqrt(tr A + 2 sqrt(det A)).
    let absolute = first.try_inverse().and_then(|inverse| {
        let shape = inverse * second;
        let gaussian = shape.determinant().abs();
        let form = (second * shape + first * gaussian) / ((shape * shape).trace() + 2.0 * gaussian).sqrt();
        form.sum().is_finite().then_some(form)
    });
    (absolute.unwrap_or_default() + first * least_curvature).component_div(&(extent * extent.transpose()))
}
