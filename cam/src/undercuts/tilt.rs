//! The smallest tilt after which nothing faces down.
//!
//! Write a direction as `up + x a + y b`. Each normal then asks for a linear function of x and y to be positive, so
//! the worst of them, less a small price on the tilt, is concave. Its peak is found by nested golden sections, over
//! the few normals that have so far been the worst.

use dmac_geometry::Vec3;

/// The tangent of the greatest tilt, each way.
const REACH: f64 = 1.0;
const PRICE: f64 = 1e-4;
const SECTIONS: u32 = 48;
const MOST_NORMALS: usize = 60;

/// The direction nearest to `up` from which no normal faces away, or else the one with the least overhang.
pub(super) fn least_tilt(up: &Vec3, normals: &[Vec3]) -> Vec3 {
    let a = up.cross(&if up.x.abs() < 0.9 { Vec3::x() } else { Vec3::y() }).normalize();
    let direction = |x: f64, y: f64| up + a * x + up.cross(&a) * y;
    let (mut best, mut known) = (*up, Vec::<Vec3>::new());
    while known.len() < MOST_NORMALS {
        let worst = normals.iter().min_by(|p, q| p.dot(&best).total_cmp(&q.dot(&best)));
        let Some(&worst) = worst.filter(|worst| worst.dot(&best) < -1e-9 && !known.contains(worst)) else {
            break;
        };
        known.push(worst);
        let worth = |x: f64, y: f64| {
            let way = direction(x, y);
            known.iter().map(|normal| normal.dot(&way)).fold(0.0, f64::min) - PRICE * x.hypot(y)
        };
        let x = peak(|x| worth(x, peak(|y| worth(x, y))));
        best = direction(x, peak(|y| worth(x, y)));
    }
    best.normalize()
}

fn peak(concave: impl Fn(f64) -> f64) -> f64 {
    let ratio = 0.5 * (5_f64.sqrt() - 1.0);
    // The better place so far lies that share of the way from `far` to `near`.
    let (mut far, mut near) = (-REACH, REACH);
    let mut best = (far + ratio * (near - far), concave(far + ratio * (near - far)));
    for _ in 0..SECTIONS {
        let other = near + ratio * (far - near);
        match concave(other) {
            worth if worth > best.1 => (near, best) = (best.0, (other, worth)),
            _ => (far, near) = (near, other),
        }
    }
    best.0
}
