//! Guesses how fast each vertex of the path can be passed.
//!
//! The second difference of the path over a length `L = v t` is the acceleration at speed `v` times `t^2`,
//! once detail shorter than `t` is smoothed away. That holds for corners, arcs and noise alike.

use super::Scale;
use crate::JointVector;
use crate::limits::{Limits, share_of};
use crate::path::Path;

/// The largest second difference over one knot spacing that a spline follows easily, in tolerances.
const SHARPEST_KINK: f64 = 3.5;
/// An arc's second difference grows fourfold as the length doubles.
const OWN_GROWTH: f64 = 5.0;
const MOST_RUNGS: i32 = 24;

/// The highest speed at the start of piece `index`, and whether more path could still change it.
pub(super) fn ceiling(path: &Path, index: usize, scale: &mut Scale, limits: &Limits) -> (f64, bool) {
    let piece = &path.pieces[index];
    let Some(previous) = path.pieces[..index].last() else { return (piece.speed, false) };
    let (fastest, tolerance) =
        (piece.speed.min(previous.speed), piece.terms.tolerance.min(previous.terms.tolerance));
    let blend = scale.blend_seconds(tolerance, limits);
    // Rotary joints have a tolerance of their own, and so their own time to round a corner in.
    let rotary = JointVector::from_fn(|joint, _| {
        f64::from(piece.parabola.tilts && limits.kinematics.is_rotary(joint))
    });
    let tilt_blend = if rotary.max() > 0.0 { scale.tilt_blend_seconds(limits).max(blend) } else { blend };
    let longest = fastest * tilt_blend;
    let provisional = !path.closed && piece.from + 2.0 * longest > path.length();

    let (mut behind, mut ahead) = (index - 1, index);
    let mut second_difference = |length: f64| -> JointVector {
        behind = path.find(piece.from - length, behind);
        ahead = path.find(piece.from + length, ahead);
        path.pieces[behind].point(piece.from - length) + path.pieces[ahead].point(piece.from + length)
            - piece.parabola.start * 2.0
    };
    // Climb from a length that is safe on any path, since a long one may step right over a zigzag.
    let rungs = ((longest / tolerance).log2().ceil() as i32).clamp(0, MOST_RUNGS);
    let mut length = longest * 0.5f64.powi(rungs);
    let mut near = second_difference(length);
    let [mut slides, mut table, mut shape] = [Crossing::default(); 3];
    let (mut speed, mut shorter) = (fastest, [f64::INFINITY; 2]);
    for _ in 0..=rungs {
        let far = second_difference(2.0 * length);
        // A bend that grows faster than on any arc belongs to another vertex, which has its own ceiling.
        let size = near.norm();
        let own = (OWN_GROWTH * shorter[0].min(OWN_GROWTH * shorter[1]) / size).min(1.0);
        let (bend, steady) = (near * own, far * (0.25 * own));
        let (of_table, steady_table) = (bend.component_mul(&rotary), steady.component_mul(&rotary));
        let turning = steady.norm_squared().min(bend.norm_squared()) / (length * piece.jerk);
        let slide_load =
            load(bend - of_table, steady - steady_table, blend, limits).max(turning / blend.powi(3));
        speed = speed
            .min(slides.climb(length, slide_load) / blend)
            .min(table.climb(length, load(of_table, steady_table, tilt_blend, limits)) / tilt_blend)
            .min(shape.climb(length, own * size / (SHARPEST_KINK * tolerance)) / scale.knot_seconds);
        if length >= speed * tilt_blend {
            break;
        }
        (length, near, shorter) = (2.0 * length, far, [size, shorter[0]]);
    }
    (speed, provisional)
}

/// The share of the limits that a second difference needs. `steady` is what even curvature would make of it.
fn load(bend: JointVector, steady: JointVector, seconds: f64, limits: &Limits) -> f64 {
    let kink = share_of(&bend, &limits.per_jerk).min(2.0 * share_of(&(bend - steady), &limits.per_jerk));
    share_of(&bend, &limits.per_acceleration).max(kink / seconds) / (seconds * seconds)
}

/// Finds where a load first reaches 1, on lengths that double.
#[derive(Clone, Copy, Default)]
struct Crossing {
    last_load: Option<f64>,
    length: Option<f64>,
}

impl Crossing {
    /// Takes the `load` at the next `length`, and gives the length at which it reached 1, or infinity.
    fn climb(&mut self, length: f64, load: f64) -> f64 {
        if self.length.is_none() && load > 1.0 {
            // A corner's load grows like the length, an arc's like its square or cube.
            let power = self.last_load.map_or(1.0, |last| (load / last).log2());
            self.length = Some(length * load.powf(-power.max(1.0).recip()));
        }
        self.last_load = Some(load);
        self.length.unwrap_or(f64::INFINITY)
    }
}
