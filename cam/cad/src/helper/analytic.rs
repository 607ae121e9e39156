//! IGES has a hole or a fillet as a swept line or circle. This finds the analytic surface that it is.

use dmac_geometry::Vec3;

use crate::{Curve, Frame, Surface};

/// The allowance for rounding, in millimetres and in the parts of a unit vector.
const ROUNDING: f64 = 1e-7;

/// The analytic form of a swept surface, with the same parameters but for an amount to add to v.
pub(super) fn analytic(surface: &Surface) -> Option<(Surface, f64)> {
    match *surface {
        Surface::Revolution { profile: Curve::Line { origin: start, direction }, origin, axis } => {
            Some((revolved_line(start, direction, origin, axis)?, 0.0))
        }
        Surface::Revolution { profile: Curve::Ellipse { center, x, y }, origin, axis }
            if is_circle(&x, &y) =>
        {
            revolved_circle(center, [x, y], origin, axis)
        }
        Surface::Extrusion { profile: Curve::Line { origin, direction: x }, direction: y } => {
            (x.dot(&y).abs() < ROUNDING)
                .then(|| (Surface::Plane(Frame { origin, x, y, z: x.cross(&y) }), 0.0))
        }
        Surface::Extrusion { profile: Curve::Ellipse { center, x, y }, direction } if is_circle(&x, &y) => {
            let frame = Frame { origin: center, x: x.normalize(), y: y.normalize(), z: direction };
            let is_upright = frame.x.cross(&frame.y).cross(&direction).norm() < ROUNDING;
            is_upright.then_some((Surface::Cylinder { frame, radius: x.norm() }, 0.0))
        }
        _ => None,
    }
}

fn is_circle(x: &Vec3, y: &Vec3) -> bool {
    (x.norm() - y.norm()).abs() < ROUNDING && x.norm() > ROUNDING
}

fn across(vector: Vec3, axis: &Vec3) -> Vec3 {
    vector - axis * vector.dot(axis)
}

fn revolved_line(start: Vec3, direction: Vec3, origin: Vec3, axis: Vec3) -> Option<Surface> {
    let (arm, lean) = (across(start - origin, &axis), across(direction, &axis));
    let x = if arm.norm() > lean.norm() { arm } else { lean }.try_normalize(ROUNDING)?;
    let (y, rise) = (axis.cross(&x), direction.dot(&axis));
    // A skew line sweeps a hyperboloid, and a level one a disc whose parameters are not a plane's.
    if arm.dot(&y).abs() > ROUNDING || lean.dot(&y).abs() > ROUNDING || rise.abs() < 1e-4 {
        return None;
    }
    let (frame, radius) = (Frame { origin: start - arm, x, y, z: axis * rise.signum() }, arm.dot(&x));
    Some(match lean.norm() < ROUNDING {
        true => Surface::Cylinder { frame, radius },
        false => Surface::Cone { frame, radius, angle: lean.dot(&x).atan2(rise.abs()) },
    })
}

fn revolved_circle(
    center: Vec3,
    [first, second]: [Vec3; 2],
    origin: Vec3,
    axis: Vec3,
) -> Option<(Surface, f64)> {
    let (normal, arm, tube) =
        (first.cross(&second).normalize(), across(center - origin, &axis), first.norm());
    if normal.dot(&axis).abs() > ROUNDING || normal.dot(&arm).abs() > ROUNDING {
        return None;
    }
    let x = axis.cross(&normal) * axis.cross(&normal).dot(&arm).signum();
    let frame = Frame { origin: center - arm, x, y: axis.cross(&x), z: normal.cross(&x) };
    let surface = match arm.norm() < ROUNDING {
        true => Surface::Sphere { frame, radius: tube },
        false => Surface::Torus { frame, radius: arm.norm(), tube },
    };
    Some((surface, first.dot(&frame.z).atan2(first.dot(&x))))
}

#[cfg(test)]
mod tests {
    use nalgebra::Isometry3;

    use super::*;
    use crate::Uv;

    #[test]
    fn a_swept_line_or_circle_keeps_its_points() {
        let line = |origin: [f64; 3], direction: [f64; 3]| Curve::Line {
            origin: origin.into(),
            direction: direction.into(),
        };
        let circle = |center: [f64; 3], x: [f64; 3], y: [f64; 3]| Curve::Ellipse {
            center: center.into(),
            x: x.into(),
            y: y.into(),
        };
        let revolved = |profile| Surface::Revolution { profile, origin: Vec3::zeros(), axis: Vec3::z() };
        let extruded = |profile| Surface::Extrusion { profile, direction: -Vec3::z() };
        for (swept, kind) in [
            (revolved(line([3.0, 4.0, 1.0], [0.0, 0.0, -1.0])), "cylinder"),
            (revolved(line([0.0, 4.0, 1.0], [0.0, -0.6, -0.8])), "cone"),
            (revolved(line([0.0, 0.0, 1.0], [0.6, 0.0, 0.8])), "cone"),
            (revolved(line([4.0, 0.0, 1.0], [0.0, 0.6, 0.8])), "freeform"),
            (revolved(circle([0.0, 0.0, 2.0], [0.0, 0.0, 3.0], [3.0, 0.0, 0.0])), "sphere"),
            (revolved(circle([0.0, 9.0, 2.0], [0.0, 3.0, 4.0], [0.0, 4.0, -3.0])), "torus"),
            (revolved(circle([0.0, 9.0, 2.0], [0.0, 3.0, 4.0], [0.0, -4.0, 3.0])), "torus"),
            (revolved(circle([0.0, 9.0, 2.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0])), "freeform"),
            (extruded(line([1.0, 2.0, 3.0], [0.6, 0.8, 0.0])), "plane"),
            (extruded(circle([1.0, 2.0, 3.0], [2.0, 0.0, 0.0], [0.0, 2.0, 0.0])), "cylinder"),
            (extruded(circle([1.0, 2.0, 3.0], [3.0, 0.0, 4.0], [0.0, 5.0, 0.0])), "freeform"),
        ] {
            let swept = swept.placed(&Isometry3::new(Vec3::new(5.0, 6.0, 7.0), Vec3::new(0.4, 0.9, -0.2)));
            let (found, shift) = analytic(&swept).unwrap_or((swept.clone(), 0.0));
            assert_eq!(found.kind().name(), kind);
            let (expected, actual) = (swept.at(Uv::new(2.2, 0.7)), found.at(Uv::new(2.2, 0.7 + shift)));
            assert!((0..3).all(|part| (expected[part] - actual[part]).norm() < 1e-12), "{swept:?}");
        }
    }
}
