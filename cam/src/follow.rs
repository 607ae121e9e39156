//! The lowest track of an upright tool along a straight line in plan.

use dmac_geometry::{Pose, Vec3};
use rayon::prelude::*;

use crate::drop::{Contact, Vec2};
use crate::scene::Work;

/// The strides that one task follows. Fewer are not worth a thread's while.
pub(crate) const STRIDES_PER_TASK: usize = 48;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub(crate) tip: Vec3,
    /// Where the cutter touches. It is `None` on the floor, and where a wall holds the shank off.
    pub(crate) contact: Option<Contact>,
}

impl Work<'_> {
    pub(crate) fn sample(&self, place: Vec2, floor: f64) -> Sample {
        let contact = self.scene.upright().lower(&self.cutter, place, floor);
        let (tip, lift) = (contact.map_or(place.push(floor), |contact| contact.tip), self.cutter.radius);
        match self.shank().and_then(|shank| self.scene.walls().lower(&shank, place, tip.z + lift)) {
            Some(on_wall) => Sample { tip: place.push(on_wall.tip.z - lift), contact: None },
            None => Sample { tip, contact },
        }
    }

    /// A polyline that keeps within the chord's tolerance of the lowest track, on both sides.
    pub(crate) fn follow(&self, from: Vec2, to: Vec2, floor: f64) -> Vec<Sample> {
        // A little short, so that a gentle slope needs no halving.
        let strides = ((to - from).norm() / (0.85 * self.stride())).ceil().max(1.0) as usize;
        let at = |index: usize| self.sample(from.lerp(&to, index as f64 / strides as f64), floor);
        let tasks = (0..strides).into_par_iter().step_by(STRIDES_PER_TASK).flat_map_iter(|first| {
            let mut samples = vec![at(first)];
            (first + 1..=strides.min(first + STRIDES_PER_TASK))
                .for_each(|index| self.extend(&mut samples, at(index), floor));
            samples.into_iter().skip(usize::from(first > 0))
        });
        tasks.collect()
    }

    /// The shortest way over the model between two tips: the upper hull of the lowest track.
    pub(crate) fn string_over(&self, from: Vec3, to: Vec3) -> Vec<Vec3> {
        let samples = self.follow(from.xy(), to.xy(), from.z.min(to.z));
        taut([from].into_iter().chain(samples.iter().map(|sample| sample.tip)).chain([to]), (to - from).xy())
    }

    fn extend(&self, samples: &mut Vec<Sample>, next: Sample, floor: f64) {
        let last = samples[samples.len() - 1];
        if self.is_close(&last, &next) {
            return samples.push(next);
        }
        self.extend(samples, self.sample(0.5 * (last.tip + next.tip).xy(), floor), floor);
        self.extend(samples, next, floor);
    }

    fn is_close(&self, from: &Sample, to: &Sample) -> bool {
        let (chord, tolerance) = (to.tip - from.tip, self.scene.tolerance.chord());
        if chord.xy().norm() <= 0.25 * tolerance {
            return true;
        }
        // How far each end lies off the other's tangent: four times the sag of an arc, or twice that of a kink.
        let off = |end: &Sample| end.contact.map_or(Vec3::z(), |contact| contact.normal).dot(&chord).abs();
        let (off, is_ball) = (off(from).max(off(to)), self.cutter.is_ball());
        chord.norm() <= self.stride()
            && off <= tolerance * if is_ball { 4.0 } else { 2.0 }
            // On a slope, a corner of the model can hide between two places of a sharper cutter.
            && (is_ball
                || chord.z.abs() <= tolerance
                || self.scene.upright().clears(&self.cutter, &Pose::upright(from.tip), &to.tip, tolerance))
    }
}

/// The upper hull of points in a vertical plane, which come in the order of `direction`.
pub(crate) fn taut(points: impl Iterator<Item = Vec3>, direction: Vec2) -> Vec<Vec3> {
    let flat = |way: Vec3| Vec2::new(way.xy().dot(&direction), way.z);
    let mut hull: Vec<Vec3> = Vec::new();
    for point in points {
        while let [.., before, last] = hull[..]
            && flat(last - before).perp(&flat(point - last)) >= 0.0
            && last.z <= before.z.max(point.z)
        {
            hull.pop();
        }
        hull.push(point);
    }
    hull
}
