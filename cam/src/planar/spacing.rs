//! Spacing by the scallop, which is measured and not estimated. The tool is dropped half way between two rows,
//! and each point that it touches there must lie within the scallop's height of what those rows sweep.

use dmac_geometry::Vec3;
use rayon::prelude::*;

use super::row::{Row, Rows};
use crate::drop::Contact;
use crate::finishing::{STEEPEST_DEGREES, Spacing, gap, least_step, level_step};
use crate::follow::STRIDES_PER_TASK;
use crate::scene::Work;

/// The share that is used of the spacing that was last measured, so that the next row seldom needs a second try.
const CAUTION: f64 = 0.98;

/// The worst of the probes between two rows.
#[derive(Clone, Copy)]
struct Scallop {
    /// The height, as a share of what is allowed there.
    share: f64,
    height: f64,
    contact: Contact,
}

pub(super) fn widest(work: &Work, spacing: &Spacing) -> f64 {
    match spacing {
        Spacing::Step(step) => *step,
        Spacing::Scallop(usual, special) => {
            let highest = special.iter().fold(*usual, |highest, &(_, height)| highest.max(height));
            level_step(&work.cutter.grown(-work.allowance), highest)
        }
    }
}

/// Gives each row to `keep`, and a warning if the tool's shape cannot leave so little.
pub(super) fn by_scallop(rows: &Rows, spacing: &Spacing, mut keep: impl FnMut(&Row)) -> Option<String> {
    let Work { cutter, scene, .. } = rows.work;
    // Rounding must not fail the step that is exactly right.
    let most = widest(&rows.work, spacing) * (1.0 - 1e-6);
    let least_on = |contact: &Contact| {
        let height = spacing.scallop_on(scene.model.mesh.face_of(contact.triangle)).unwrap_or_default();
        least_step(cutter.radius, height)
    };
    let (mut last, mut step, mut missed) = (rows.at(rows.extent.min.y), most, None::<Scallop>);
    while last.offset < rows.extent.max.y {
        let next = rows.at(last.offset + step);
        let worst = worst_between(rows, spacing, &last, &next);
        let (share, least) =
            worst.map_or((0.0, 0.0), |worst| (worst.share, least_on(&worst.contact).min(most)));
        let allowed = step * CAUTION / share.sqrt();
        if share > 1.0 && step > least {
            step = allowed.max(0.5 * step).max(least);
            continue;
        }
        let is_avoidable = |worst: &Scallop| worst.contact.normal.z > STEEPEST_DEGREES.to_radians().cos();
        missed = [missed, worst.filter(|worst| share > 1.0 && is_avoidable(worst))]
            .into_iter()
            .flatten()
            .max_by(by_share);
        keep(&next);
        let grown = if share <= 1.0 { allowed.max(step) } else { least };
        (last, step) = (next, grown.min(most));
    }
    missed.filter(|worst| !cutter.is_ball() && worst.height.is_finite()).map(
        |Scallop { height, contact, .. }| {
            let [x, y, z] = [0, 1, 2].map(|axis| scene.unit.bare(contact.point[axis], 1));
            format!(
                "this tool leaves steps of {:.3} on the slope at X{x} Y{y} Z{z}; \
             use a ball, or turn `angle` to run up the slope",
                scene.unit.show(height)
            )
        },
    )
}

fn by_share(a: &Scallop, b: &Scallop) -> std::cmp::Ordering {
    a.share.total_cmp(&b.share)
}

fn worst_between(rows: &Rows, spacing: &Spacing, first: &Row, second: &Row) -> Option<Scallop> {
    let (work, middle) = (&rows.work, 0.5 * (first.offset + second.offset));
    let (stride, window) = (2.0 * work.stride(), 1.5 * (second.offset - first.offset + work.stride()));
    let probes =
        (0..(rows.extent.size().x / stride).ceil() as usize).into_par_iter().with_min_len(STRIDES_PER_TASK);
    let scallops = probes.filter_map(|index| {
        let along = rows.extent.min.x + index as f64 * stride;
        let contact = rows.touch(&work.sample(rows.place(along, middle), work.floor()))?;
        let height =
            [first, second].map(|row| left_by(rows, row, &contact.point, [along - window, along + window]));
        let height = height[0].min(height[1]).max(0.0);
        let allowed = spacing.scallop_on(work.scene.model.mesh.face_of(contact.triangle))?;
        Some(Scallop { share: height / allowed, height, contact })
    });
    scallops.collect::<Vec<_>>().into_iter().max_by(by_share)
}

/// How far a point is from the tool, as that cuts one stretch of a row.
fn left_by(rows: &Rows, row: &Row, point: &Vec3, [from, to]: [f64; 2]) -> f64 {
    let index_of =
        |along: f64| row.samples.partition_point(|sample| sample.tip.xy().dot(&rows.along) < along);
    let cutting = (index_of(from)..index_of(to)).filter(|&index| row.touches[index].is_some());
    let gaps = cutting.map(|index| {
        let next = if row.touches.get(index + 1).is_some_and(Option::is_some) { index + 1 } else { index };
        gap(&rows.work.cutter, point - row.samples[index].tip, row.samples[next].tip - row.samples[index].tip)
    });
    gaps.fold(f64::INFINITY, f64::min)
}
