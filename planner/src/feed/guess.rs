//! Where the solver starts, and what each of its unknowns costs.

use super::cells::{Cell, Cells, Ramp};
use super::lanes::LANES;
use super::solver::{Cost, Solver};
use super::{Request, Start};
use crate::limits::{Limits, share_of};
use crate::plan::{PlanStep, Timing};

/// The guess keeps this far below every bound that it knows of.
const CAUTION: f64 = 0.7;
/// A guess that is slowed changes by no more than this factor from one cell to the next.
const EASING: f64 = 0.9;

/// Gives the solver its first guess and its costs. `caps` holds the largest steady `b` of each cell.
pub(super) fn set_out(
    solver: &mut Solver,
    layout: &Cells,
    caps: &[f64],
    request: &Request<'_>,
    limits: &Limits,
) {
    let Cells { opening, cells, closing, .. } = layout;
    let count = cells.len();
    let beside = |ramp: &Option<Ramp>, distance: f64| {
        ramp.map_or(f64::INFINITY, |ramp| {
            let widths = distance / ramp.cell.width();
            if ramp.most * widths > 4.0 { f64::INFINITY } else { ramp.most * widths * widths.cbrt() }
        })
    };
    for index in 0..count + 2 {
        let cell = &cells[index.clamp(1, count) - 1];
        let touched = index.saturating_sub(2)..(index + 1).min(count);
        let mut cap = caps[touched.clone()].iter().copied().fold(f64::INFINITY, f64::min);
        let width = cells[touched].iter().map(Cell::width).sum::<f64>() / 3.0;
        solver.costs[index] =
            Cost { time: width * request.shares.of(&request.spans[cell.span()]).min(1.0), drag: 0.0 };
        if let Some(wanted) = eased_to(cell, request, limits).filter(|wanted| *wanted < 0.99 * cap) {
            // The least of this cost lies at `wanted`.
            let time = width * wanted.powf(1.5).min(1.0);
            solver.costs[index] = Cost { time, drag: 0.5 * time / wanted.powf(1.5) };
            cap = wanted;
        }
        let ramps =
            beside(opening, cell.middle() - request.from).min(beside(closing, request.to - cell.middle()));
        solver.x[index] = CAUTION * cap.min(1.0).min(ramps);
    }
    solver.pinned[0] = opening.is_some();
    solver.pinned[count + 1] = closing.is_some();
    if let Start::Moving { speed, acceleration } = request.start {
        let seconds = request.spans[0].seconds;
        let square = speed * speed;
        solver.x[..2].copy_from_slice(&[square, square + acceleration * cells[0].width() * seconds]);
        solver.pinned[..2].fill(true);
        if !request.cut_short.is_empty() {
            return brake_old_plan(&mut solver.x[2..count + 2], &cells[1..], request);
        }
        // Lead from the start into the guess, so that it is not far from feasible.
        let braking = (0.5 * speed * limits.stop_seconds / seconds).min(request.to - request.from);
        let excess = (solver.x[1] / solver.x[2] - 1.0).max(0.0);
        for index in 2..count + 2 {
            let done = ((cells[index.min(count) - 1].middle() - request.from) / braking).min(1.0);
            let left = 1.0 - done * done * (3.0 - 2.0 * done);
            solver.x[index] = (solver.x[index] * (1.0 + excess * left)).min(2.0 * solver.x[index - 1]);
        }
    }
}

/// Lowers the guess around every place at which it breaks a limit. From far beyond one, the solver can get stuck.
pub(super) fn slow_where_too_fast(solver: &mut Solver) {
    let load = |unknown: usize| {
        let (linear, jerk) =
            solver.group_loads(unknown.saturating_sub(1).min(solver.x.len() - 3) / LANES, &solver.x);
        linear.max(jerk.powf(2.0 / 3.0)).max(1.0)
    };
    let mut loads: Vec<f64> = (0..solver.x.len()).map(load).collect();
    (1..loads.len()).for_each(|index| loads[index] = loads[index].max(EASING * loads[index - 1]));
    (1..loads.len()).rev().for_each(|index| loads[index - 1] = loads[index - 1].max(EASING * loads[index]));
    let is_moving = solver.pinned[1];
    for (index, load) in loads.into_iter().enumerate().filter(|(index, _)| !solver.pinned[*index]) {
        solver.x[index] *= load.recip().max(if is_moving { EASING.powi(index as i32) } else { 0.0 });
    }
}

/// Guesses the old plan, faded out towards the stop. From a worse guess the solver can brake to a halt too early.
fn brake_old_plan(x: &mut [f64], cells: &[Cell], request: &Request<'_>) {
    let start = |step: &PlanStep| step.from.spans_from(request.first_item);
    for (index, x) in x.iter_mut().enumerate() {
        let middle = cells[index.min(cells.len() - 1)].middle();
        let step =
            &request.cut_short[request.cut_short.partition_point(|step| start(step) <= middle).max(1) - 1];
        let Some(motion) = step.motion().filter(|motion| motion.timing.jerk == 0.0) else { continue };
        let Timing { speed, acceleration, stiffness, .. } = motion.timing;
        let moved = (middle - start(step)) * motion.span_seconds;
        let old = speed * speed + moved * (2.0 * acceleration + stiffness * moved);
        let done = (middle - request.from) / (request.to - request.from);
        *x = old * (1.0 - done * done).powf(4.0 / 3.0);
    }
}

/// The `b` of the new override, in a cell that is still slowing down to it.
fn eased_to(cell: &Cell, request: &Request<'_>, limits: &Limits) -> Option<f64> {
    let span = &request.spans[cell.span()];
    let share = request.shares.of(span);
    request.easing_at(cell).filter(|easing| easing.old_shares.of(span) > share)?;
    let u = cell.middle().fract() * span.seconds;
    let of_joints = share_of(&span.joints.at(u)[1], &limits.per_velocity);
    Some(span.speed_share(of_joints, span.tip.at(u)[1].norm(), share).powi(-2))
}
