//! Whether two convex solids meet, by the method of Gilbert, Johnson and Keerthi.

use dmac_geometry::Vec3;

const TOUCHING: f64 = 1e-6;
const MOST_STEPS: usize = 64;

/// A unit vector along which all of `first` comes before all of `second`, or `None` if they meet or all but
/// meet. Each solid is given by its farthest point along a unit vector.
pub(crate) fn separation(
    first: impl Fn(&Vec3) -> Vec3,
    second: impl Fn(&Vec3) -> Vec3,
    mut direction: Vec3,
) -> Option<Vec3> {
    let mut simplex = Simplex { corners: [Vec3::zeros(); 3], count: 0 };
    for _ in 0..MOST_STEPS {
        let corner = first(&direction) - second(&-direction);
        if corner.dot(&direction) < 0.0 {
            return Some(direction);
        }
        direction = -simplex.add(corner)?.try_normalize(TOUCHING)?;
    }
    None
}

/// Points of the difference of the solids.
struct Simplex {
    corners: [Vec3; 3],
    count: usize,
}

impl Simplex {
    /// Keeps only the feature nearest the origin, and gives its nearest point. `None` if the origin is enclosed.
    fn add(&mut self, new: Vec3) -> Option<Vec3> {
        let old = self.corners;
        if self.count == 3 && encloses_origin(&new, &old) {
            return None;
        }
        let mut best = (new, [new; 3], 1);
        let mut offer = |nearest: Option<Vec3>, corners, count| {
            if let Some(nearest) = nearest.filter(|point| point.norm_squared() < best.0.norm_squared()) {
                best = (nearest, corners, count);
            }
        };
        for (index, a) in old[..self.count].iter().enumerate() {
            let share = new.dot(&(new - a)) / (new - a).norm_squared();
            offer((0.0..=1.0).contains(&share).then(|| new.lerp(a, share)), [new, *a, *a], 2);
            for b in &old[..index] {
                offer(foot_within(&[new, *a, *b]), [new, *a, *b], 3);
            }
        }
        (self.corners, self.count) = (best.1, best.2);
        Some(best.0)
    }
}

fn encloses_origin(apex: &Vec3, [a, b, c]: &[Vec3; 3]) -> bool {
    let volume = |a: &Vec3, b: &Vec3, c: &Vec3| a.dot(&(b - a).cross(&(c - a)));
    let volumes = [volume(a, b, c), volume(apex, b, a), volume(apex, c, b), volume(apex, a, c)];
    volumes.iter().all(|&volume| volume > 0.0) || volumes.iter().all(|&volume| volume < 0.0)
}

/// The foot of the perpendicular from the origin, if it falls within the triangle.
pub(crate) fn foot_within([a, b, c]: &[Vec3; 3]) -> Option<Vec3> {
    let normal = (b - a).cross(&(c - a));
    let is_inside = |from: &Vec3, to: &Vec3| from.cross(&(to - from)).dot(&normal) >= 0.0;
    (normal.norm_squared() > 1e-30 && is_inside(a, b) && is_inside(b, c) && is_inside(c, a))
        .then(|| normal * (a.dot(&normal) / normal.norm_squared()))
}
