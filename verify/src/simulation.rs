//! Carries out moves in batches, on all cores, with the same result as one by one.

use std::collections::BTreeMap;

use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Kinematics;
use dmac_protocol::Source;
use rayon::prelude::*;

use crate::blank::Blank;
use crate::body::Stack;
use crate::cuts::{Cut, Cuts};
use crate::dexels::{Dexels, GRAZE, Pass};
use crate::finding::Findings;
use crate::left::Gauges;
use crate::motion::{Motion, Track, pieces};
use crate::part::Record;
use crate::surface::{Intrusion, Surface};
use crate::sweep::Sweep;
use crate::{CutPart, Finding, Kind, Report, Setup, gouge};

/// Moves, or parts of curves, in a batch.
const BATCH: usize = 8192;
/// The log takes about 150 bytes a cut, with its index.
const MOST_CUTS: usize = 2_000_000;
/// Two chords that err in opposite directions must still only graze.
const DEXEL_CHORD_ERROR: f64 = 0.3 * GRAZE;
/// Up to this many radii above the tip, a leaning tool is placed as exactly as its tip.
const LEVER_RADII: f64 = 8.0;

/// A move with a known tool.
pub(crate) struct Step {
    pub(crate) motion: Motion,
    pub(crate) source: Source,
    /// As [`Simulation::tool_index`] gives it.
    pub(crate) tool: usize,
    /// What it is called if the flutes meet stock. `None` if they may.
    pub(crate) fault: Option<Kind>,
}

/// What a step comes to, before the stock has its say.
#[derive(Default)]
struct Outcome {
    intrusions: Vec<(Kind, Intrusion)>,
    passes: Vec<Pass>,
    cuts: Vec<Cut>,
}

pub(crate) struct Simulation {
    pub(crate) kinematics: Kinematics,
    pub(crate) origin: Vec3,
    pub(crate) blank: Blank,
    pub(crate) findings: Findings,
    tolerance: f64,
    surface: Option<Surface>,
    /// What single operations must not cut, by their numbers.
    pub(crate) walls: Vec<(u16, Surface)>,
    gauges: Option<Gauges>,
    dexels: Dexels,
    tools: Vec<Stack>,
    /// For each tool.
    logs: Vec<Vec<Cut>>,
    most_cuts: usize,
    has_every_cut: bool,
    widest_cut: f64,
    pending: Vec<Step>,
    pending_size: usize,
}

impl Simulation {
    pub(crate) fn new(setup: &Setup, kinematics: Kinematics) -> Self {
        let (blank, tolerance) = (Blank::new(&setup.stock), setup.tolerance.max(1e-4));
        let tools = setup.tools.iter().map(|(_, tool)| tool).chain(&setup.first_tool);
        let thinnest = tools.map(|tool| tool.cutter.radius).fold(f64::INFINITY, f64::min);
        let pitch = (thinnest / 8.0).clamp(0.1, 0.4).min(0.5 * thinnest);
        let model = setup.model.as_ref().filter(|model| !model.mesh.triangles.is_empty());
        let (surface, (gauges, dexels)) = rayon::join(
            || model.cloned().map(Surface::new),
            || (model.map(|model| Gauges::new(model, &blank, tolerance)), Dexels::new(&blank, pitch)),
        );
        Self {
            kinematics,
            origin: setup.origin,
            blank,
            findings: Findings::default(),
            tolerance,
            surface,
            walls: Vec::new(),
            gauges,
            dexels,
            tools: Vec::new(),
            logs: Vec::new(),
            most_cuts: MOST_CUTS,
            has_every_cut: true,
            widest_cut: 0.0,
            pending: Vec::new(),
            pending_size: 0,
        }
    }

    pub(crate) fn tool_index(&mut self, tool: Stack) -> usize {
        self.tools.iter().position(|known| *known == tool).unwrap_or_else(|| {
            self.tools.push(tool);
            self.logs.push(Vec::new());
            self.tools.len() - 1
        })
    }

    /// Whether a tool at `pose` is in the uncut stock or the model.
    pub(crate) fn is_buried(&self, tool: usize, pose: Pose) -> bool {
        self.tools[tool].bodies().any(|(body, _)| {
            let in_model = |surface: &Surface| {
                Sweep::within(body, pose, pose, &surface.model.bounds)
                    .is_some_and(|sweep| surface.deepest(&sweep, self.tolerance).is_some())
            };
            self.blank.is_entered(body, pose, pose, GRAZE) || self.surface.as_ref().is_some_and(in_model)
        })
    }

    pub(crate) fn push(&mut self, step: Step) {
        self.pending_size += step.motion.size();
        self.pending.push(step);
        if self.pending_size >= BATCH {
            self.run_batch();
        }
    }

    pub(crate) fn finish(mut self) -> Report {
        self.run_batch();
        let cuts = self.measure_cuts();
        let removed_volume = self.dexels.removed_volume();
        let record = if self.has_every_cut { Record::Exact(cuts) } else { Record::Coarse(self.dexels) };
        Report {
            findings: self.findings.into_list(),
            left: self.gauges.map(|gauges| gauges.read(self.tolerance, self.widest_cut)),
            removed_volume,
            part: CutPart { blank: self.blank, record, surface: self.surface, tolerance: self.tolerance },
        }
    }

    /// Empties the logs.
    fn measure_cuts(&mut self) -> Cuts {
        let logs = self.tools.iter().map(Stack::clearing).zip(self.logs.iter_mut().map(std::mem::take));
        let cuts = Cuts::new(self.blank.bounds.center(), logs);
        if let Some((gauges, surface)) = self.gauges.as_mut().zip(self.surface.as_ref()) {
            gauges.trim(&cuts, surface, self.tolerance);
        }
        cuts
    }

    fn run_batch(&mut self) {
        let steps = std::mem::take(&mut self.pending);
        self.pending_size = 0;
        let outcomes: Vec<Outcome> =
            steps.par_iter().enumerate().map(|(owner, step)| self.outcome(step, owner)).collect();

        let mut worst = BTreeMap::new();
        let mut note = |owner: usize, kind: Kind, intrusion: Intrusion| {
            let known: &mut Intrusion = worst.entry((owner, kind)).or_insert(intrusion);
            if intrusion.depth > known.depth {
                *known = intrusion;
            }
        };
        let mut passes = Vec::with_capacity(outcomes.iter().map(|outcome| outcome.passes.len()).sum());
        for (owner, (outcome, step)) in outcomes.into_iter().zip(&steps).enumerate() {
            outcome.intrusions.into_iter().for_each(|(kind, intrusion)| note(owner, kind, intrusion));
            if !outcome.cuts.is_empty() {
                self.widest_cut = self.widest_cut.max(2.0 * self.tools[step.tool].flutes.radius);
            }
            self.logs[step.tool].extend(outcome.cuts);
            passes.extend(outcome.passes);
        }
        for (index, intrusion) in self.dexels.apply(&passes) {
            let Pass { owner, fault, .. } = passes[index];
            fault.into_iter().for_each(|kind| note(owner, kind, intrusion));
        }
        for ((owner, kind), Intrusion { place, depth }) in worst {
            self.findings.add(Finding { kind, source: steps[owner].source, place, depth, count: 1 });
        }
        if self.logs.iter().map(Vec::len).sum::<usize>() > self.most_cuts {
            self.has_every_cut = false;
            self.measure_cuts();
        }
    }

    fn outcome(&self, step: &Step, owner: usize) -> Outcome {
        let tool = &self.tools[step.tool];
        let (lever, chord_error) = (LEVER_RADII * tool.flutes.radius, (0.1 * self.tolerance).min(1e-3));
        let track = step.motion.track(&self.kinematics, &self.origin, lever, chord_error);
        let mut outcome = Outcome { passes: self.passes(step, &track, owner), ..Outcome::default() };
        let (bounds, clearing) = (&self.blank.bounds, tool.clearing());
        // A few long cuts among many short ones would swell the boxes round them all.
        let longest = (0.05 * bounds.size().norm()).max(lever);
        for ends in track.fine_chords().flat_map(|poses| pieces(poses[0], poses[poses.len() - 1], longest)) {
            if Sweep::within(clearing, ends[0], ends[1], bounds).is_some() {
                outcome.cuts.push(Cut::new(&clearing, ends, &bounds.center(), step.source));
            }
        }
        let walls = self.walls.iter().filter(|(operation, _)| step.source.operation() == Some(*operation));
        for surface in self.surface.iter().chain(walls.map(|(_, walls)| walls)) {
            outcome.intrusions.extend(gouge::intrusions(surface, &track, tool, self.tolerance));
        }
        outcome.intrusions.extend(self.below_stock(&track, tool).map(|dip| (Kind::BelowStock, dip)));
        outcome
    }

    fn passes(&self, step: &Step, track: &Track, owner: usize) -> Vec<Pass> {
        let tool = &self.tools[step.tool];
        // Such a retract meets only what the shank has already been blamed for.
        let is_harmless = !tool.undercuts() && track.is_retract();
        let fault = step.fault.filter(|_| !is_harmless);
        let mut passes = Vec::new();
        let chords = track.chords(DEXEL_CHORD_ERROR);
        for [from, to] in chords.into_iter().flat_map(|[from, to]| pieces(from, to, track.lever)) {
            let pass = |body, fault| {
                Sweep::within(body, from, to, &self.blank.bounds).map(|sweep| Pass { sweep, fault, owner })
            };
            let first = passes.len();
            passes.extend(pass(tool.flutes, fault));
            passes.extend(tool.blunt.iter().filter_map(|&(body, kind)| pass(body, Some(kind))));
            // Material meets the flutes before the shank on the way down, and after it on the way up.
            if (to.tip - from.tip).dot(&from.axis) > 0.0 {
                passes[first..].reverse();
            }
        }
        passes
    }

    /// A tool that leans far over is on a turned table, where there may be nothing under the stock.
    fn below_stock(&self, track: &Track, tool: &Stack) -> Option<Intrusion> {
        let bounds = &self.blank.bounds;
        let dip = |poses: &[Pose]| {
            let (from, to) = (poses[0], poses[poses.len() - 1]);
            let place = Sweep::new(tool.flutes, from, to).farthest(&-Vec3::z());
            let depth = bounds.min.z - place.z;
            (from.axis.z > 0.7 && depth > GRAZE && Sweep::within(tool.clearing(), from, to, bounds).is_some())
                .then_some(Intrusion { place, depth })
        };
        track.fine_chords().filter_map(dip).max_by(|a, b| a.depth.total_cmp(&b.depth))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use dmac_cad::{Cutter, Model, Stock};
    use dmac_geometry::{AxisMotion, Bounds, Curve, Shape};

    use super::*;

    #[test]
    fn a_job_with_too_many_cuts_to_keep_is_measured_as_exactly_and_seen_coarsely() {
        let floor = [[0.0, 0.0], [20.0, 0.0], [0.0, 20.0]].map(|[x, y]| Vec3::new(x, y, -3.0));
        let setup = Setup {
            stock: Stock::Block(Bounds { min: Vec3::new(0.0, 0.0, -9.0), max: Vec3::new(20.0, 30.0, 0.0) }),
            model: Some(Arc::new(Model::of_triangles(&[floor]))),
            origin: Vec3::zeros(),
            tolerance: 0.01,
            tools: Vec::new(),
            first_tool: None,
        };
        let [whole, forgetful] = [MOST_CUTS, 3].map(|most_cuts| {
            let mut simulation = Simulation { most_cuts, ..Simulation::new(&setup, Kinematics::Cartesian) };
            let tool = simulation.tool_index(Stack::new(&Cutter { radius: 3.0, corner: 3.0 }.into()));
            for y in (0..=20).map(f64::from) {
                let (start, to) = (Pose::upright(Vec3::new(-5.0, y, -3.0)), Vec3::new(25.0, y, -3.0));
                let curve = Curve::new(&start, Shape::Line { to }, AxisMotion::Keep).unwrap();
                let motion = Motion { curve, table: None };
                simulation.push(Step { motion, source: Source::Unknown, tool, fault: None });
                simulation.run_batch();
            }
            simulation.finish()
        });
        assert!(matches!(forgetful.part.record, Record::Coarse(_)));
        for percent in [10.0, 50.0, 100.0] {
            let [a, b] =
                [&whole, &forgetful].map(|report| report.left.as_ref().unwrap().percentile(percent).unwrap());
            assert!((a - b).abs() < 1e-4, "{a} and {b}");
        }
        let sight = forgetful.part.viewer().look(&Vec3::new(7.0, 9.0, 5.0), &-Vec3::z()).unwrap();
        assert!((sight.place.z + 3.0).abs() < 0.05 && sight.normal.z > 0.9, "{sight:?}");
        assert_eq!(forgetful.part.height_at(7.0, 28.0), Some(0.0));
    }
}
