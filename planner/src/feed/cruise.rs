//! Takes the cells in which only a speed limit binds out of the solver's hands.
//!
//! That saves most of its work on a real job, and makes the speed there exactly steady.

use super::cells::{Cell, Cells};
use super::lanes::LANES;
use super::solver::Solver;
use super::{Request, Start};
use crate::limits::{Limits, share_of};

/// The share of its cap at which `b` cruises. The solver, too, settles about here, so the two meet smoothly.
const LEVEL: f64 = 1.0 - 9e-4;
/// A cell can cruise if it uses at most these shares of the speed and acceleration limits, and of jerk.
const MOST_LOADS: (f64, f64) = (1.0 - 3e-4, 0.8);
/// The room left for changing speed, in stopping times at that speed, and in cells.
const ROOM_STOPS: f64 = 0.6;
const ROOM_CELLS: f64 = 2.0;

#[derive(Default)]
pub(super) struct Cruise {
    steady: Vec<f64>,
    /// Per group of cells: how many spans it is from one that cannot cruise.
    clearance: Vec<f64>,
    /// The last cell that cruises.
    pub(super) last_cell: Option<usize>,
}

impl Cruise {
    /// Pins the unknowns of the cells that can cruise. `caps` holds the largest steady `b` of each cell.
    pub(super) fn pin(
        &mut self,
        solver: &mut Solver,
        layout: &Cells,
        caps: &[f64],
        request: &Request<'_>,
        limits: &Limits,
    ) {
        let cells = &layout.cells;
        self.steady.clear();
        self.steady.extend((0..solver.x.len()).map(|index| LEVEL * caps[index.clamp(1, cells.len()) - 1]));
        let moving = matches!(request.start, Start::Moving { .. });
        let continues =
            moving && (0..2).all(|index| (solver.x[index] / self.steady[index] - 1.0).abs() < 1e-5);
        if continues {
            self.steady[..2].copy_from_slice(&solver.x[..2]);
        }

        let groups = || cells.chunks(LANES).enumerate();
        let ends = |group: &[Cell]| (group[0].from, group[group.len() - 1].to);
        let mut obstacle = if continues { f64::NEG_INFINITY } else { request.from };
        self.clearance.clear();
        for (index, group) in groups() {
            let (linear, jerk) = solver.group_loads(index, &self.steady);
            let easing = request.easing_at(&group[0]).is_some();
            if easing || !(linear <= MOST_LOADS.0 && jerk <= MOST_LOADS.1) {
                obstacle = ends(group).1;
            }
            self.clearance.push(ends(group).0 - obstacle);
        }
        obstacle = request.to;
        for (index, group) in groups().rev() {
            let (from, to) = ends(group);
            let (span, unknowns) = (&request.spans[from as usize], index * LANES..(index + 1) * LANES + 2);
            let speed = self.steady[unknowns.start].sqrt();
            let speed_share = speed * share_of(&span.joints.0[1], &limits.per_velocity);
            let room =
                ROOM_STOPS * speed * limits.stop_seconds * speed_share.sqrt() / span.seconds + ROOM_CELLS;
            if self.clearance[index] < 0.0 {
                obstacle = from;
            } else if self.clearance[index].min(obstacle - to) >= room {
                solver.x[unknowns.clone()].copy_from_slice(&self.steady[unknowns]);
                solver.pin_group(index);
                self.last_cell.get_or_insert(index * LANES + group.len() - 1);
            }
        }
    }
}
