//! How the joints depend on the offset along a straight line.

use dmac_config::Machine;
use dmac_kinematics::{Joints, MAX_JOINTS};

use crate::Pace;

/// The share of a leg's acceleration, and of its jerk, that each term due to its curvature may take.
const CURVATURE_SHARE: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Course {
    pub(crate) origin: Joints,
    /// How far each joint moves per unit of offset, at the origin.
    pub(crate) slopes: Joints,
    pub(crate) shape: Shape,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape {
    /// The course is straight in joint space.
    Joints,
    /// A hexapod's platform shifts by `s` along a unit vector `d`, so a leg that was the vector `l` becomes
    /// `l + s d`. Its length is the hyperbola `sqrt(|l|² + 2 s l·d + s²)`, where `l·d` is `|l|` times its slope.
    Platform,
}

impl Course {
    /// Gives the joints at `offset`, which at zero are exactly the origin.
    pub(crate) fn at(&self, offset: f64) -> Joints {
        std::array::from_fn(|joint| self.derivatives(joint, offset)[0])
    }

    /// A joint's position, and its first two derivatives by the offset.
    pub(crate) fn derivatives(&self, joint: usize, offset: f64) -> [f64; 3] {
        let (origin, slope) = (self.origin[joint], self.slopes[joint]);
        match self.shape {
            Shape::Joints => [origin + slope * offset, slope, 0.0],
            Shape::Platform => {
                let length = (origin * origin + offset * (2.0 * origin * slope + offset)).sqrt();
                let slope = (origin * slope + offset) / length;
                [length, slope, (1.0 - slope * slope) / length]
            }
        }
    }

    /// How far the offset can go towards `sign` before a joint leaves `travel`, or gets further out of it.
    pub(crate) fn room(&self, sign: f64, [min, max]: &[Joints; 2]) -> f64 {
        let room = |joint: usize| {
            let (origin, slope) = (self.origin[joint], sign * self.slopes[joint]);
            match self.shape {
                Shape::Joints if slope == 0.0 => f64::INFINITY,
                Shape::Joints => (if slope > 0.0 { max[joint] } else { min[joint] } - origin) / slope,
                Shape::Platform => {
                    // The leg is shortest at `vertex`, and has a given length equally far to each side of it.
                    let vertex = -origin * slope;
                    let squared = |length: f64| vertex * vertex + (length - origin) * (length + origin);
                    match squared(min[joint].max(0.0)) {
                        too_short if vertex > 0.0 && too_short > 0.0 => vertex - too_short.sqrt(),
                        _ => vertex + squared(max[joint]).max(0.0).sqrt(),
                    }
                }
            }
        };
        (0..MAX_JOINTS).map(room).fold(f64::INFINITY, f64::min).max(0.0)
    }

    /// Limits on the offset that keep those of every joint within `bounds`, at no more than `speed`.
    ///
    /// With `v`, `a` and `j` those of the offset, a joint `q` has the velocity `q' v`, the acceleration
    /// `q' a + q'' v²` and the jerk `q' j + 3 q'' v a + q''' v³`. For a leg, `q'' <= 1 / q` and
    /// `q''' = -3 q' q'' / q`. Each term is taken at its worst.
    pub(crate) fn pace(&self, machine: &Machine, bounds: [f64; 2], speed: f64) -> Pace {
        let least = |most: &dyn Fn(&dmac_config::Joint, [f64; 3]) -> f64| {
            let joints = machine.joints.iter().enumerate();
            joints.map(|(index, joint)| most(joint, self.worst(index, bounds))).fold(f64::INFINITY, f64::min)
        };
        let velocity = speed.min(least(&|joint, [first, second, third]| {
            (joint.max_velocity / first)
                .min((CURVATURE_SHARE * joint.max_acceleration / second).sqrt())
                .min((CURVATURE_SHARE * joint.max_jerk / third).cbrt())
        }));
        let acceleration = least(&|joint, [first, second, _]| {
            ((joint.max_acceleration - second * velocity.powi(2)) / first)
                .min(CURVATURE_SHARE * joint.max_jerk / (3.0 * second * velocity))
        });
        let jerk = least(&|joint, [first, second, third]| {
            (joint.max_jerk - 3.0 * second * velocity * acceleration - third * velocity.powi(3)) / first
        });
        Pace { velocity, acceleration, jerk }
    }

    /// Bounds on the size of a joint's first three derivatives.
    fn worst(&self, joint: usize, [low, high]: [f64; 2]) -> [f64; 3] {
        match self.shape {
            Shape::Joints => [self.slopes[joint].abs(), 0.0, 0.0],
            Shape::Platform => {
                let slope = |offset| self.derivatives(joint, offset)[1].abs();
                let steepest = slope(low).max(slope(high));
                let vertex = (-self.origin[joint] * self.slopes[joint]).max(low).min(high);
                let curvature = self.derivatives(joint, vertex)[0].recip();
                [steepest, curvature, 3.0 * steepest * curvature * curvature]
            }
        }
    }
}
