//! Minimises the time, the sum of `weight / sqrt(x)`, over the coefficients `x` of the squared speed.
//!
//! This is Mehrotra's interior-point method, started from a guess that need not be feasible. A row touches
//! three neighbouring unknowns, so a step is one pentadiagonal solve. A jerk row bounds a linear form by
//! `1 / sqrt(b)`. Each step replaces that by its tangent, which lies below it and so errs on the safe side.

use dmac_geometry::Banded;
use std::ops::Range;

use multiversion::multiversion;

use super::lanes::{LANES, Lanes, dot};
use super::rows::Form;

const MOST_STEPS: usize = 60;
/// After so many steps, any plan that keeps the limits will do.
const PATIENT_STEPS: usize = 45;
/// The mean of slack times multiplier at the end. About this share of the time is lost per binding row.
const FINAL_GAP: f64 = 5e-5;
/// Jerk rows push harder, so that jerk is spent only where it buys time.
const JERK_PUSH: f64 = 15.0;
const USABLE_GAP: f64 = 2e-3;
/// A step that saves less than this share of the time is the last.
const LEAST_GAIN: f64 = 2e-3;
const FIRST_GAP: f64 = 0.1;
/// The gap at which the solver gives up, since multipliers grow without end where no plan exists.
const HOPELESS_GAP: f64 = 1e4;
const TO_BOUNDARY: f64 = 0.98;

#[derive(Clone, Copy, Default)]
struct Row {
    form: Form,
    bound: Lanes,
    slack: Lanes,
    multiplier: Lanes,
    /// The form's value plus the slack, less the bound.
    residual: Lanes,
    per_slack: Lanes,
    slack_step: Lanes,
    multiplier_step: Lanes,
    /// How hard the row pushes away from its bound, against the others.
    push: f64,
}

/// The rows of eight neighbouring cells.
#[derive(Clone, Default)]
struct Group {
    /// A cell's first Bernstein coefficient is `before . (x[i], x[i+1])`, the middle one `x[i+1]`, and the last
    /// `after . (x[i+1], x[i+2])`.
    before: [Lanes; 2],
    after: [Lanes; 2],
    linear: Range<usize>,
    /// Indices of [`Solver::jerks`]. Each has two rows, which follow the linear ones.
    jerks: Range<usize>,
    /// All the group's unknowns are pinned, so the solver passes over its rows.
    pinned: bool,
}

impl Group {
    fn rows(&self) -> Range<usize> {
        self.linear.start..self.linear.end + 2 * self.jerks.len()
    }

    #[inline(always)]
    fn gather(&self, values: &[f64]) -> [Lanes; 3] {
        let (a, b, c) = (Lanes::load(values), Lanes::load(&values[1..]), Lanes::load(&values[2..]));
        [self.before[0] * a + self.before[1] * b, b, self.after[0] * b + self.after[1] * c]
    }

    /// The transpose of [`gather`](Self::gather).
    #[inline(always)]
    fn pull_back(&self, [first, middle, last]: [Lanes; 3]) -> [Lanes; 3] {
        [self.before[0] * first, self.before[1] * first + middle + self.after[0] * last, self.after[1] * last]
    }

    #[inline(always)]
    fn scatter(&self, sums: [Lanes; 3], values: &mut [f64]) {
        let sums = self.pull_back(sums);
        for offset in 0..3 {
            let total = Lanes::load(&values[offset..]) + sums[offset];
            values[offset..offset + LANES].copy_from_slice(&total.0);
        }
    }
}

/// What one unknown costs: `time / sqrt(x) + drag x`. Drag brings the speed down to a lower override.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    pub(super) time: f64,
    pub(super) drag: f64,
}

#[derive(Default)]
pub(super) struct Solver {
    /// The unknowns, of which cell `i` has `x[i..i + 3]`. They hold the guess at first, and are padded to whole groups.
    pub(super) x: Vec<f64>,
    pub(super) costs: Vec<Cost>,
    /// The unknowns that keep their value.
    pub(super) pinned: Vec<bool>,
    /// The share of each limit that is left unused, to absorb what infeasibility remains.
    margin: f64,
    groups: Vec<Group>,
    rows: Vec<Row>,
    total_push: f64,
    /// Each jerk form, and which coefficient of `b` it goes with.
    jerks: Vec<(Form, usize)>,
    matrix: Banded<3>,
    /// Parts of the right-hand side: with no centring, per unit of gap, and the second-order correction.
    pull: Vec<f64>,
    centring: Vec<f64>,
    step: Vec<f64>,
}

/// What a sweep over the rows found.
#[derive(Clone, Copy)]
struct Survey {
    gap: f64,
    /// How far the worst row is past its bound, and past its limit.
    excess: f64,
}

impl Solver {
    pub(super) fn reset(&mut self, cells: usize, rows_per_group: usize, margin: f64) {
        self.x.clear();
        self.x.resize(cells.next_multiple_of(LANES) + 2, 1.0);
        self.costs.clear();
        self.costs.resize(self.x.len(), Cost::default());
        self.pinned.clear();
        self.pinned.extend((0..self.x.len()).map(|index| index >= cells + 2));
        self.margin = margin;
        self.groups.clear();
        self.rows.clear();
        self.jerks.clear();
        // Growing would copy the rows, as they are aligned, and touch twice the memory.
        let rows = cells.div_ceil(LANES) * rows_per_group;
        if self.rows.capacity() < rows {
            self.rows = Vec::with_capacity(rows + rows / 4);
        }
    }

    /// Begins a group. The rows that are added next go to it, the linear ones first.
    pub(super) fn add_group(&mut self, before: [Lanes; 2], after: [Lanes; 2]) {
        let (rows, jerks) = (self.rows.len(), self.jerks.len());
        self.groups.push(Group { before, after, linear: rows..rows, jerks: jerks..jerks, pinned: false });
    }

    pub(super) fn add_row(&mut self, form: Form, bound: Lanes) {
        self.rows.push(Row { form, bound, push: 1.0, ..Row::default() });
        self.groups.last_mut().into_iter().for_each(|group| group.linear.end += 1);
    }

    pub(super) fn add_jerk_rows(&mut self, form: Form, coefficient: usize) {
        self.jerks.push((form, coefficient));
        self.rows
            .extend([Row { bound: Lanes::splat(1.5 - self.margin), push: JERK_PUSH, ..Row::default() }; 2]);
        self.groups.last_mut().into_iter().for_each(|group| group.jerks.end += 1);
    }

    pub(super) fn pin_group(&mut self, index: usize) {
        self.groups[index].pinned = true;
        self.pinned[index * LANES..][..LANES + 2].fill(true);
    }

    /// The Bernstein coefficients of `b` in one cell.
    pub(super) fn squares(&self, cell: usize) -> [f64; 3] {
        let (group, lane, x) = (&self.groups[cell / LANES], cell % LANES, &self.x[cell..]);
        let mix = |factors: &[Lanes; 2], x: &[f64]| factors[0].0[lane] * x[0] + factors[1].0[lane] * x[1];
        [mix(&group.before, x), x[1], mix(&group.after, &x[1..])]
    }

    /// The largest share of a limit that `x` could use anywhere: of speed and acceleration, and of jerk.
    pub(super) fn loads(&self) -> (f64, f64) {
        if !self.x.iter().all(|x| x.is_finite() && *x > 0.0) {
            return (f64::INFINITY, f64::INFINITY);
        }
        let loads = (0..self.groups.len()).map(|index| self.group_loads(index, &self.x));
        loads.fold((0.0, 0.0), |most, loads| (loads.0.max(most.0), loads.1.max(most.1)))
    }

    pub(super) fn group_loads(&self, index: usize, x: &[f64]) -> (f64, f64) {
        group_loads(self, index, x)
    }

    /// Solves in at most [`MOST_STEPS`], and tells whether it got near the optimum; a stuck solver can leave a plan
    /// that keeps every limit and all but stands still. The limits are for [`loads`](Self::loads) to judge.
    pub(super) fn solve(&mut self) -> bool {
        solve(self) < USABLE_GAP
    }

    #[inline(always)]
    fn linearise(group: &Group, b: &[Lanes; 3], jerks: &[(Form, usize)], rows: &mut [Row]) {
        let touching = touching_point(b);
        let (speed, slope) = (touching.sqrt(), Lanes::splat(0.5) / touching);
        let rows = rows[group.linear.end..].chunks_exact_mut(2);
        for ((form, coefficient), pair) in jerks[group.jerks.clone()].iter().zip(rows) {
            for (k, &factor) in form.iter().enumerate() {
                let (jerk, tangent) = (factor * speed, if k == *coefficient { slope } else { Lanes::ZERO });
                (pair[0].form[k], pair[1].form[k]) = (tangent + jerk, tangent - jerk);
            }
        }
    }

    #[inline(always)]
    fn start(&mut self) {
        self.total_push = active(&self.groups)
            .flat_map(|(_, group)| &self.rows[group.rows()])
            .map(|row| row.push * LANES as f64)
            .sum();
        for (index, group) in active(&self.groups) {
            let b = group.gather(&self.x[index * LANES..]);
            Self::linearise(group, &b, &self.jerks, &mut self.rows);
            for row in &mut self.rows[group.rows()] {
                let room = row.bound - dot(&row.form, &b);
                row.slack = room.max(-room).max(Lanes::splat(0.5));
                row.multiplier = Lanes::splat(FIRST_GAP * row.push) / row.slack;
            }
        }
    }

    /// Applies the last step to the rows, and builds the Newton system at the new point.
    #[inline(always)]
    fn assemble(&mut self, primal: f64, dual: f64) -> Survey {
        self.matrix.reset(self.x.len());
        for values in [&mut self.pull, &mut self.centring] {
            values.clear();
            values.resize(self.matrix.rows.len(), 0.0);
        }
        let (mut gap, mut excess) = (Lanes::ZERO, Lanes::splat(f64::MIN));
        for (index, group) in active(&self.groups) {
            let first = index * LANES;
            let b = group.gather(&self.x[first..]);
            Self::linearise(group, &b, &self.jerks, &mut self.rows);
            let (mut pull, mut centring) = ([Lanes::ZERO; 3], [Lanes::ZERO; 3]);
            let mut hessian = [[Lanes::ZERO; 3]; 3];
            for row in &mut self.rows[group.rows()] {
                let room = row.bound - dot(&row.form, &b);
                row.slack = (row.slack + row.slack_step * primal).max(room);
                row.multiplier += row.multiplier_step * dual;
                row.residual = row.slack - room;
                row.per_slack = Lanes::ONE / row.slack;
                let stiffness = row.multiplier * row.per_slack;
                let away = row.per_slack * -row.push;
                gap += row.slack * row.multiplier;
                excess = excess.max(-room);
                for i in 0..3 {
                    let weighted = row.form[i] * stiffness;
                    pull[i] += -weighted * row.residual;
                    centring[i] += row.form[i] * away;
                    (i..3).for_each(|k| hessian[i][k] += weighted * row.form[k]);
                }
            }
            group.scatter(pull, &mut self.pull[first..]);
            group.scatter(centring, &mut self.centring[first..]);
            (hessian[1][0], hessian[2][0], hessian[2][1]) = (hessian[0][1], hessian[0][2], hessian[1][2]);
            let half =
                [group.pull_back(hessian[0]), group.pull_back(hessian[1]), group.pull_back(hessian[2])];
            for i in 0..3 {
                let whole = group.pull_back([half[0][i], half[1][i], half[2][i]]);
                for (lane, row) in self.matrix.rows[first + i..][..LANES].iter_mut().enumerate() {
                    (i..3).for_each(|k| row[k - i] += whole[k].0[lane]);
                }
            }
        }
        for (((x, cost), pull), row) in
            self.x.iter().zip(&self.costs).zip(&mut self.pull).zip(&mut self.matrix.rows)
        {
            let gain = 0.5 * cost.time / (x * x.sqrt());
            *pull += gain - cost.drag;
            row[0] += 1.5 * gain / x;
        }
        for index in (0..self.x.len()).filter(|&index| self.pinned[index]) {
            self.matrix.pin(index);
        }
        self.matrix.factor();
        Survey { gap: gap.sum() / self.total_push, excess: excess.largest() }
    }

    #[inline(always)]
    fn solve_for_step(&mut self) {
        self.step
            .iter_mut()
            .zip(&self.pinned)
            .filter(|(_, pinned)| **pinned)
            .for_each(|(step, _)| *step = 0.0);
        self.matrix.solve(&mut self.step);
    }

    /// The longest share of the step, at most 1, that keeps `x` well above zero and slacks at `shrink`.
    #[inline(always)]
    fn primal_share(&self, shrink: f64) -> f64 {
        let fall = self.x.iter().zip(&self.step).map(|(x, step)| -step / x).fold(0.0, f64::max);
        (TO_BOUNDARY / shrink.max(1.25 * fall)).min(1.0)
    }

    /// Whether the last step still saved time. From far too slow a guess, the speed rises long after the gap has closed.
    #[inline(always)]
    fn is_gaining(&self) -> bool {
        let times = self
            .x
            .iter()
            .zip(&self.step)
            .zip(&self.costs)
            .map(|((x, step), cost)| (cost.time / x.sqrt(), step / x));
        let (time, saved) =
            times.fold((0.0, 0.0), |(all, saved), (time, growth)| (all + time, saved + 0.5 * time * growth));
        saved > LEAST_GAIN * time
    }

    /// Tries the step that would close the gap at once. Gives the gap that it reaches, and leaves its
    /// second-order term in `pull` and in each row's `multiplier_step`.
    #[inline(always)]
    fn predict(&mut self, gap: f64) -> f64 {
        self.step.clone_from(&self.pull);
        self.solve_for_step();
        let (mut shrink, mut growth) = (Lanes::ZERO, Lanes::ZERO);
        let (mut first_order, mut second_order) = (Lanes::ZERO, Lanes::ZERO);
        for (index, group) in active(&self.groups) {
            let step = group.gather(&self.step[index * LANES..]);
            let mut correction = [Lanes::ZERO; 3];
            for row in &mut self.rows[group.rows()] {
                let slack_step = -(row.residual + dot(&row.form, &step));
                let relative = slack_step * row.per_slack;
                let product = -row.multiplier * (relative + 1.0) * slack_step;
                (shrink, growth) = (shrink.max(-relative), growth.max(relative));
                first_order += row.multiplier * slack_step;
                second_order += product;
                row.multiplier_step = product * row.per_slack;
                (0..3).for_each(|k| correction[k] += row.form[k] * row.multiplier_step);
            }
            group.scatter(correction, &mut self.pull[index * LANES..]);
        }
        let (primal, dual) = (self.primal_share(shrink.largest()), (1.0 + growth.largest()).recip());
        let count = self.total_push;
        gap * (1.0 - dual)
            + ((primal - dual) * first_order.sum() + primal * dual * second_order.sum()) / count
    }

    /// Finds the step towards the gap `target`, and how much of it to take: for `x`, and for the multipliers.
    #[inline(always)]
    fn correct(&mut self, target: f64) -> (f64, f64) {
        for ((step, pull), centring) in self.step.iter_mut().zip(&self.pull).zip(&self.centring) {
            *step = pull + target * centring;
        }
        self.solve_for_step();
        let (mut slack_shrink, mut multiplier_shrink) = (Lanes::ZERO, Lanes::ZERO);
        for (index, group) in active(&self.groups) {
            let step = group.gather(&self.step[index * LANES..]);
            for row in &mut self.rows[group.rows()] {
                row.slack_step = -(row.residual + dot(&row.form, &step));
                let relative = row.slack_step * row.per_slack;
                row.multiplier_step = row.per_slack * (target * row.push)
                    - row.multiplier_step
                    - row.multiplier * (relative + 1.0);
                slack_shrink = slack_shrink.max(-relative);
                multiplier_shrink = multiplier_shrink.max(-row.multiplier_step / row.multiplier);
            }
        }
        (self.primal_share(slack_shrink.largest()), (TO_BOUNDARY / multiplier_shrink.largest()).min(1.0))
    }
}

#[inline(always)]
fn active(groups: &[Group]) -> impl Iterator<Item = (usize, &Group)> {
    groups.iter().enumerate().filter(|(_, group)| !group.pinned)
}

/// Where a cell's tangent touches. It is kept near the largest coefficient, so that the tangent stays
/// well above zero and slowing down always helps.
#[inline(always)]
fn touching_point(b: &[Lanes; 3]) -> Lanes {
    ((b[0] + b[1] + b[2]) * (1.0 / 3.0)).max(b[0].max(b[1]).max(b[2]) * (2.0 / 3.0))
}

/// Runs the solver's steps, and gives the gap at which they ended.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
fn solve(solver: &mut Solver) -> f64 {
    solver.start();
    let (mut primal, mut dual, mut last_gap) = (0.0, 0.0, f64::INFINITY);
    for steps in 0..MOST_STEPS {
        let Survey { gap, excess } = solver.assemble(primal, dual);
        let converged = gap < 1.5 * FINAL_GAP
            && excess < 0.0
            && primal > 0.5
            && (steps > PATIENT_STEPS || !solver.is_gaining());
        if converged || gap > HOPELESS_GAP || gap.is_nan() {
            return gap;
        }
        last_gap = gap;
        let reachable = solver.predict(gap);
        (primal, dual) =
            solver.correct((gap * (reachable / gap).powi(2)).clamp(FINAL_GAP, gap.max(FINAL_GAP)));
        solver.x.iter_mut().zip(&solver.step).for_each(|(x, step)| *x += primal * step);
    }
    last_gap
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
fn group_loads(solver: &Solver, index: usize, x: &[f64]) -> (f64, f64) {
    let group = &solver.groups[index];
    let b = group.gather(&x[index * LANES..]);
    let (mut linear, mut jerk) = (Lanes::ZERO, Lanes::ZERO);
    for row in &solver.rows[group.linear.clone()] {
        linear = linear.max(dot(&row.form, &b));
    }
    let touching = touching_point(&b);
    let tangent = |b: Lanes| touching.sqrt() / (Lanes::splat(1.5) - b * 0.5 / touching);
    let scales = [tangent(b[0]), tangent(b[1]), tangent(b[2])];
    for (form, coefficient) in &solver.jerks[group.jerks.clone()] {
        let load = dot(form, &b) * scales[*coefficient];
        jerk = jerk.max(load).max(-load);
    }
    (linear.largest(), jerk.largest())
}
