//! From a curve on a face to the polylines of it that the tool can follow.

use super::sheet::Touch;
use super::trim::{middle, spread};
use crate::scene::Work;

/// A curve is first probed this often, in radii of the tool. A shorter stretch of freedom may be missed.
const SEED_RADII: f64 = 0.5;
const LEAST_SEEDS: usize = 4;

/// The end of a stretch is found to this share of the tolerance.
pub(super) const PRECISION: f64 = 0.1;

/// Even the shortest curve is resolved this finely, as a flat cutter swings wide around a summit.
const LEAST_PARTS: f64 = 256.0;

/// Touches that the tool can go straight between, in the order of their curve.
pub(super) type Stroke = Vec<Touch>;

#[derive(Clone, Copy)]
struct Probe {
    at: f64,
    touch: Option<Touch>,
}

struct Tracer<'a, F> {
    work: &'a Work<'a>,
    curve: F,
    resolution: f64,
    strokes: Vec<Stroke>,
}

/// How far a ball would roll along a curve, roughly.
pub(super) fn length_of(work: &Work, range: [f64; 2], guide: impl Fn(f64) -> Touch) -> f64 {
    let touches: Vec<Touch> = spread(range, 8).map(guide).collect();
    touches.windows(2).map(|pair| pair[0].distance(&pair[1], work.cutter.radius)).sum()
}

/// Traces a `curve` into strokes. It gives `None` where the tool cannot be, and is about `length` long over `range`.
pub(super) fn trace(
    work: &Work,
    range: [f64; 2],
    length: f64,
    curve: impl Fn(f64) -> Option<Touch>,
) -> Vec<Stroke> {
    let parts = (length / (PRECISION * work.scene.tolerance.0)).max(LEAST_PARTS);
    let seeds = ((length / (SEED_RADII * work.cutter.radius)).ceil() as usize).max(LEAST_SEEDS);
    let mut tracer = Tracer { work, curve, resolution: (range[1] - range[0]) / parts, strokes: Vec::new() };
    let mut last = tracer.probe(range[0]);
    tracer.begin(last.touch);
    for at in spread(range, seeds).skip(1) {
        let next = tracer.probe(at);
        tracer.extend(&last, &next);
        last = next;
    }
    tracer.strokes.retain(|stroke| stroke.len() > 1);
    tracer.strokes
}

impl<F: Fn(f64) -> Option<Touch>> Tracer<'_, F> {
    fn probe(&self, at: f64) -> Probe {
        Probe { at, touch: (self.curve)(at) }
    }

    fn begin(&mut self, touch: Option<Touch>) {
        self.strokes.extend(touch.map(|touch| vec![touch]));
    }

    fn push(&mut self, touch: Touch) {
        self.strokes.last_mut().into_iter().for_each(|stroke| stroke.push(touch));
    }

    /// Traces on from `from`, where the last stroke ends if the tool can be there. Halving finds both bends and ends.
    fn extend(&mut self, from: &Probe, to: &Probe) {
        let (work, at) = (self.work, middle([from.at, to.at]));
        let tolerance = work.scene.tolerance;
        match (from.touch, to.touch) {
            (None, None) => return,
            _ if to.at - from.at > self.resolution && from.at < at && at < to.at => {}
            // A crease, or a flat bottom that slides over a crest: the tool moves while its point stays.
            (Some(start), Some(end))
                if (end.point - start.point).norm() <= work.stride()
                    && start.pose.axis.dot(&end.pose.axis) > 0.0
                    && work.sag([start.pose, work.between(&start.pose, &end.pose, 0.5), end.pose])
                        <= tolerance.chord()
                    && work.can_sweep(&start.pose, &end.pose) =>
            {
                return self.push(end);
            }
            (_, end) => return self.begin(end),
        }
        let half = self.probe(at);
        if let [Some(start), Some(half), Some(end)] = [from.touch, half.touch, to.touch] {
            let sag = work.sag([start.pose, half.pose, end.pose]);
            if sag <= 1e-6 * tolerance.0 && work.can_sweep(&start.pose, &end.pose) {
                return self.push(end);
            }
            if sag <= tolerance.chord()
                && work.can_sweep(&start.pose, &half.pose)
                && work.can_sweep(&half.pose, &end.pose)
            {
                return [half, end].into_iter().for_each(|touch| self.push(touch));
            }
        }
        self.extend(from, &half);
        self.extend(&half, to);
    }
}
