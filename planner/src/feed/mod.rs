//! Finds the fastest way along a stretch of track that keeps every limit and ends at rest.

mod cells;
mod cruise;
mod guess;
mod lanes;
mod rows;
mod solver;
mod verify;

use cells::{Cell, Cells, Ramp};
use cruise::Cruise;
pub(crate) use lanes::{LANES, Lanes};
use rows::{Block, JOINT_ROWS, SPEED_ROWS};
use solver::Solver;

use crate::flex::Curb;
use crate::limits::Limits;
use crate::orders::Shares;
use crate::plan::{Motion, PlanStep, Task, Timing};
use crate::track::{Landmark, Place, Span};

/// The share of the acceleration and jerk limits that a plan leaves unused. A plan that takes over from
/// another in mid-motion may need the second, narrower margin to stay feasible on its own cells.
const MARGINS: [f64; 2] = [2e-3, 4e-4];
/// The share of the margin that speeds need, which is less since they are squared and easier to keep.
const SPEED_MARGIN: f64 = 0.1;
/// A plan is revised for this many stopping times to either side of a new curb.
const REVISED_STOPS: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Start {
    Rest,
    /// A start in motion, with these derivatives of the track's parameter.
    Moving {
        speed: f64,
        acceleration: f64,
    },
}

/// Room for slowing down to a lower override.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Easing {
    pub(crate) old_shares: Shares,
    pub(crate) until: f64,
}

/// A stretch of track to plan. Positions count spans from the start of the first.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) spans: &'a [Span],
    pub(crate) outline: &'a [Landmark],
    pub(crate) first_item: u64,
    pub(crate) from: f64,
    pub(crate) to: f64,
    pub(crate) start: Start,
    pub(crate) shares: Shares,
    pub(crate) easing: Option<Easing>,
    /// For an early stop: the steps of the plan that it cuts short. They know where the track is slow.
    pub(crate) cut_short: &'a [PlanStep],
    /// Lower limits for each span, or none at all.
    pub(crate) curbs: &'a [Curb],
}

impl Request<'_> {
    fn easing_at(&self, cell: &Cell) -> Option<Easing> {
        self.easing.filter(|easing| cell.from < easing.until)
    }

    /// The overrides that bind in a cell.
    fn shares_at(&self, cell: &Cell) -> Shares {
        self.easing_at(cell).map_or(self.shares, |easing| easing.old_shares)
    }
}

#[derive(Default)]
pub(crate) struct Feeder {
    layout: Cells,
    solver: Solver,
    /// The largest steady `b` of each cell.
    caps: Vec<f64>,
    cruise: Cruise,
    /// The verified result of the last successful request.
    pub(crate) steps: Vec<PlanStep>,
}

impl Feeder {
    /// Plans the fastest way along the request's stretch, and tells whether it found one.
    pub(crate) fn optimise(&mut self, request: &Request<'_>, limits: &Limits) -> bool {
        self.layout.lay_out(request, limits);
        // A stop that is not found usually has too little room, and no other guess would help.
        let attempts = if request.cut_short.is_empty() { 3 } else { 2 };
        (0..attempts).any(|attempt| {
            self.pose_problem(request, MARGINS[attempt.min(1)], limits);
            match attempt {
                0 => self.cruise.pin(&mut self.solver, &self.layout, &self.caps, request, limits),
                1 => {}
                _ => guess::slow_where_too_fast(&mut self.solver),
            }
            self.solver.solve() && self.accept(request, limits)
        })
    }

    /// Plans the last request again with tighter curbs. What lies far from any that differ from `before` stays.
    pub(crate) fn revise(&mut self, request: &Request<'_>, before: &[Curb], limits: &Limits) -> bool {
        let (cells, steps) = (&self.layout.cells, &self.steps[usize::from(self.layout.opening.is_some())..]);
        let is_changed = |cell: &Cell| request.curbs[cell.span()] != before[cell.span()];
        let mut calm_seconds = vec![f64::INFINITY; cells.len()];
        for backwards in [false, true] {
            let mut seconds = f64::INFINITY;
            for index in (0..cells.len()).map(|step| if backwards { cells.len() - 1 - step } else { step }) {
                seconds = if is_changed(&cells[index]) { 0.0 } else { seconds + steps[index].seconds };
                calm_seconds[index] = calm_seconds[index].min(seconds);
            }
        }
        let solved = self.solver.x.clone();
        self.pose_problem(request, MARGINS[0], limits);
        self.cruise.pin(&mut self.solver, &self.layout, &self.caps, request, limits);
        for (index, group) in calm_seconds.chunks(LANES).enumerate() {
            if group.iter().all(|seconds| *seconds > REVISED_STOPS * limits.stop_seconds) {
                let unknowns = index * LANES..(index + 1) * LANES + 2;
                self.solver.x[unknowns.clone()].copy_from_slice(&solved[unknowns]);
                self.solver.pin_group(index);
            }
        }
        self.solver.solve() && self.accept(request, limits) || self.optimise(request, limits)
    }

    /// The last of [`steps`](Self::steps) that cruises.
    pub(crate) fn last_cruising_step(&self) -> Option<usize> {
        self.cruise.last_cell.map(|cell| cell + usize::from(self.layout.opening.is_some()))
    }

    /// Plans from rest without the solver, by slowing the first guess until it keeps every limit, and then to `share`
    /// of that squared speed.
    pub(crate) fn crawl(&mut self, request: &Request<'_>, share: f64, limits: &Limits) -> bool {
        self.layout.lay_out(request, limits);
        self.pose_problem(request, MARGINS[0], limits);
        let (linear, jerk) = self.solver.loads();
        let scale = 0.99 * share / linear.max(jerk.powf(2.0 / 3.0));
        self.solver.x.iter_mut().for_each(|x| *x *= scale);
        self.accept(request, limits)
    }

    fn pose_problem(&mut self, request: &Request<'_>, margin: f64, limits: &Limits) {
        let Self { layout: Cells { opening, cells, closing, .. }, solver, caps, .. } = self;
        let last = cells.len() - 1;
        solver.reset(cells.len(), SPEED_ROWS + JOINT_ROWS * limits.count, margin);
        caps.clear();
        self.cruise.last_cell = None;
        for (index, group) in cells.chunks(LANES).enumerate() {
            let block = Block::new(group, request, limits);
            let mut speed_rows = block.speed_rows(limits);
            let mut speed_bounds = [Lanes::splat(1.0 - SPEED_MARGIN * margin); SPEED_ROWS];
            let (mut before, mut after) = ([Lanes::splat(0.5); 2], [Lanes::splat(0.5); 2]);
            for (lane, cell) in group.iter().enumerate() {
                let number = index * LANES + lane;
                let load = |row: &[Lanes; 3]| row.iter().map(|lanes| lanes.0[lane]).sum::<f64>();
                caps.push(speed_rows.iter().map(load).fold(0.0, f64::max).recip());
                let ramp_in = opening.filter(|_| number == 0);
                let ramp_out = closing.filter(|_| number == last);
                let neighbours = [number.checked_sub(1).map(|number| &cells[number]), cells.get(number + 1)];
                let [outer, inner] = edge_factors(cell, neighbours[0], ramp_in);
                (before[0].0[lane], before[1].0[lane]) = (outer, inner);
                let [outer, inner] = edge_factors(cell, neighbours[1], ramp_out);
                (after[0].0[lane], after[1].0[lane]) = (inner, outer);
                for (ramp, row, coefficient) in [(ramp_in, 0, 0), (ramp_out, SPEED_ROWS - 1, 2)] {
                    let load = &mut speed_rows[row][coefficient].0[lane];
                    *load = load.max(ramp.map_or(0.0, |ramp| (1.0 + margin) / ramp.most));
                }
            }
            if index == 0 && matches!(request.start, Start::Moving { .. }) {
                // The solver cannot change these two; the final check still holds them to the limit.
                (speed_bounds[0].0[0], speed_bounds[1].0[0]) = (2.0, 2.0);
            }
            solver.add_group(before, after);
            speed_rows.into_iter().zip(speed_bounds).for_each(|(form, bound)| solver.add_row(form, bound));
            let moving = || (0..limits.count).filter(|&joint| block.moves(joint));
            for form in moving().flat_map(|joint| block.acceleration_rows(joint)) {
                solver.add_row(form, Lanes::splat(1.0 - margin));
                solver.add_row(form.map(|lanes| -lanes), Lanes::splat(1.0 - margin));
            }
            for forms in moving().map(|joint| block.jerk_rows(joint)) {
                forms.into_iter().enumerate().for_each(|(index, form)| solver.add_jerk_rows(form, index));
            }
        }
        guess::set_out(solver, &self.layout, caps, request, limits);
    }

    fn accept(&mut self, request: &Request<'_>, limits: &Limits) -> bool {
        let (linear, jerk) = self.solver.loads();
        if !(linear <= 1.0 && jerk <= 1.0) {
            return false;
        }
        self.write_steps(request);
        let span = &request.spans[0];
        let [position, first, second, _] = span.joints.at(request.from * span.seconds);
        let (speed, acceleration) = match request.start {
            Start::Rest => (0.0, 0.0),
            Start::Moving { speed, acceleration } => (speed, acceleration),
        };
        verify::holds(
            &self.steps,
            [position, first * speed, second * speed.powi(2) + first * acceleration],
            limits,
        )
    }

    fn write_steps(&mut self, request: &Request<'_>) {
        let Self { layout: Cells { opening, cells, closing, .. }, solver, steps, .. } = self;
        let add = |cell: &Cell, timing: &dyn Fn(f64, f64) -> (Timing, f64)| {
            let span = &request.spans[cell.span()];
            let (timing, seconds) = timing(cell.within(span).0, cell.width() * span.seconds);
            let motion = Motion {
                joints: span.joints,
                span_seconds: span.seconds,
                timing,
                shares: request.shares_at(cell),
                sets_out: cell.from == request.from && matches!(request.start, Start::Rest),
                stops: cell.to == request.to,
                room: span.room,
                ringing_mm: 0.0,
            };
            let from = Place::past(request.first_item, cell.from);
            PlanStep { task: Task::Motion(motion), seconds, from, source: span.source }
        };
        let (first, last) = (solver.squares(0)[0].sqrt(), solver.squares(cells.len() - 1)[2].sqrt());
        steps.clear();
        steps.extend(
            opening.map(|ramp| add(&ramp.cell, &|start, width| Timing::from_rest(start, width, first))),
        );
        steps.extend(cells.iter().enumerate().map(|(index, cell)| {
            add(cell, &|start, width| Timing::from_squared_speed(start, width, solver.squares(index)))
        }));
        steps
            .extend(closing.map(|ramp| add(&ramp.cell, &|start, width| Timing::to_rest(start, width, last))));
    }
}

/// How `b` at one edge of a cell follows from the unknown beyond that edge and the cell's middle one.
fn edge_factors(cell: &Cell, neighbour: Option<&Cell>, ramp: Option<Ramp>) -> [f64; 2] {
    match (neighbour, ramp) {
        (Some(neighbour), _) => {
            [cell.width(), neighbour.width()].map(|width| width / (cell.width() + neighbour.width()))
        }
        // A ramp of width `d` hands over `b` with the slope `4b / 3d`.
        (None, Some(ramp)) => [0.0, (1.0 + 2.0 * cell.width() / (3.0 * ramp.cell.width())).recip()],
        (None, None) => [1.0, 0.0],
    }
}
