//! The nearest point of a convex hull, by the method of Gilbert, Johnson and Keerthi.

use dmac_geometry::Vec3;

const MOST_STEPS: usize = 24;
/// The search ends once no point of the hull can be nearer by this share.
const PRECISION: f64 = 1e-4;

/// The way from `point` to the hull of `first` and `others`: the shortest, or any that is within `enough`.
/// It always ends in the hull, so rounding and the bound on the steps can only make it too long.
pub(super) fn way_to_hull(point: &Vec3, first: &Vec3, others: &[Vec3], enough: f64) -> Vec3 {
    let mut face = Face { corners: [first - point; 4], count: 1, nearest: first - point };
    for _ in 0..MOST_STEPS {
        let way = face.nearest;
        if way.norm() <= enough {
            break;
        }
        let (mut corner, mut least) = (first, first.dot(&way));
        for other in others {
            if other.dot(&way) < least {
                (corner, least) = (other, other.dot(&way));
            }
        }
        let corner = corner - point;
        if corner.dot(&way) >= (1.0 - PRECISION) * way.norm_squared() {
            break;
        }
        let Some(nearer) = face.nearer_with(corner) else { break };
        face = nearer;
    }
    face.nearest
}

/// A point, line, triangle or tetrahedron in the hull, and its nearest point to the origin.
struct Face {
    corners: [Vec3; 4],
    count: usize,
    nearest: Vec3,
}

impl Face {
    /// The nearest face that `corner` makes with up to three of these corners, if that is nearer than this one.
    fn nearer_with(&self, corner: Vec3) -> Option<Self> {
        (0..1usize << self.count.min(3))
            .filter_map(|chosen| {
                let kept = (0..3).filter(|index| chosen >> index & 1 == 1);
                Self::spanning(corner, kept.map(|index| self.corners[index]))
            })
            .min_by(|a, b| a.nearest.norm_squared().total_cmp(&b.nearest.norm_squared()))
            .filter(|face| face.nearest.norm_squared() < self.nearest.norm_squared())
    }

    /// Makes the face with these corners. `None` if its nearest point lies on the rim, which is a face of its own.
    fn spanning(apex: Vec3, others: impl Iterator<Item = Vec3>) -> Option<Self> {
        let (mut corners, mut count) = ([apex; 4], 1);
        for other in others {
            corners[count] = other;
            count += 1;
        }
        let [_, a, b, c] = corners.map(|corner| corner - apex);
        // The share of each edge, by Cramer's rule. A face with no extent gives no numbers, and so fails the test.
        let shares = match count {
            1 => Vec3::zeros(),
            2 => Vec3::new(-apex.dot(&a) / a.norm_squared(), 0.0, 0.0),
            3 => {
                let normal = a.cross(&b);
                Vec3::new(b.cross(&apex).dot(&normal), apex.cross(&a).dot(&normal), 0.0)
                    / normal.norm_squared()
            }
            _ => {
                Vec3::from([b.cross(&c), c.cross(&a), a.cross(&b)].map(|side| -apex.dot(&side)))
                    / a.cross(&b).dot(&c)
            }
        };
        let is_inside = shares.min() >= 0.0 && shares.sum() <= 1.0;
        is_inside.then(|| Self { corners, count, nearest: apex + a * shares.x + b * shares.y + c * shares.z })
    }
}
