//! Carries out moves in batches, on all cores, with the same result as one by one.

use std::collections::BTreeMap;

use dmac_config::Tool;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Kinematics;
use dmac_protocol::Source;
use rayon::prelude::*;

use crate::blank::Blank;
use crate::body::BodyStack;
use crate::cuts::{Cut, Cuts};
use crate::demand::{Demand, Excess};
use crate::dexels::{Bite, Dexels, GRAZE, Pass};
use crate::finding::Findings;
use crate::left::Gauges;
use crate::loose::loose_piece;
use crate::motion::{Motion, Track, is_axial, pieces};
use crate::part::StockRecord;
use crate::surface::{Intrusion, Surface};
use crate::sweep::Sweep;
use crate::table::Table;
use crate::{Conditions, CutPart, FINE_BLEND, Finding, Kind, LEVER_RADII, Report, Setup, gouge};

/// The number of moves, or parts of curves, in a batch.
const BATCH: usize = 8192;
/// The most cuts that the log keeps. Each takes about 150 bytes, with its index.
const MOST_CUTS: usize = 2_000_000;
/// The error of the chords that cut the dexels. Two that err in opposite directions must still only graze.
const DEXEL_CHORD_ERROR: f64 = 0.3 * GRAZE;
/// A cut's load is its mean over at most this many radii of its way.
const LOAD_RADII: f64 = 2.0;

/// A move with a known tool.
#[derive(Clone)]
pub(crate) struct SweptMove {
    pub(crate) motion: Motion,
    pub(crate) source: Source,
    /// The tool's bodies, by the index that [`Simulation::tool_index`] gives.
    pub(crate) tool: usize,
    /// The kind of fault if the flutes meet stock, or `None` if they may.
    pub(crate) fault: Option<Kind>,
    /// The demands on the tool, by the index that [`Simulation::demand_index`] gives.
    pub(crate) demand: usize,
    pub(crate) purpose: Purpose,
    /// Whether this moves a disc of a drill's point. It is then one move with the steps up to that of the drill itself.
    pub(crate) is_point: bool,
}

/// What a step's flutes are there to do.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// A feed at a speed in millimetres a minute.
    Feed { speed: f64, rpm: f64 },
    /// A feed that takes a time.
    Timed { seconds: f64, rpm: f64 },
    /// A rapid or a tap, whose load is not judged.
    Unmeasured,
    /// A way that blending within this tolerance may take or not. It is tested, and cuts nothing.
    ShortCut(f64),
}

/// What a step comes to, before the stock has its say.
#[derive(Default)]
struct MoveOutcome {
    intrusions: Vec<(Kind, Intrusion)>,
    passes: Vec<Pass>,
    cuts: Vec<Cut>,
    /// The most stickout that the step needs, and the tip's place there.
    stickout: Option<(f64, Vec3)>,
    mm_per_turn: Option<f64>,
}

pub(crate) struct Simulation {
    pub(crate) kinematics: Kinematics,
    pub(crate) origin: Vec3,
    pub(crate) blank: Blank,
    pub(crate) table: Table,
    pub(crate) findings: Findings,
    is_strict: bool,
    underside: Option<f64>,
    finishing: Vec<u16>,
    demands: Vec<Demand>,
    tolerance: f64,
    surface: Option<Surface>,
    /// What single operations must not cut, by their numbers.
    walls: Vec<(u16, Surface)>,
    gauges: Option<Gauges>,
    dexels: Dexels,
    tools: Vec<BodyStack>,
    /// The cuts that each tool has made.
    logs: Vec<Vec<Cut>>,
    most_cuts: usize,
    has_every_cut: bool,
    widest_cut: f64,
    pending: Vec<SweptMove>,
    pending_size: usize,
}

impl Simulation {
    pub(crate) fn new(setup: &Setup, conditions: &Conditions, kinematics: Kinematics) -> Self {
        let (blank, tolerance) = (Blank::new(&setup.stock), setup.tolerance.max(1e-4));
        let tools = setup.tools.iter().chain(&setup.first_tool);
        let thinnest = tools.map(|tool| tool.cutter().radius).fold(f64::INFINITY, f64::min);
        let pitch = (thinnest / 8.0).clamp(0.1, 0.4).min(0.5 * thinnest);
        let model = setup.model.as_ref().filter(|model| !model.mesh.triangles.is_empty());
        let (surface, (gauges, dexels)) = rayon::join(
            || model.cloned().map(Surface::new),
            || (model.map(|model| Gauges::new(model, &blank, tolerance)), Dexels::new(&blank, pitch)),
        );
        let walls = conditions.walls.iter().map(|(number, walls)| (*number, Surface::new(walls.clone())));
        Self {
            kinematics,
            origin: setup.origin,
            blank,
            table: Table { blank, gap: conditions.table_gap, is_in_chuck: conditions.is_in_chuck },
            findings: Findings::new(conditions.is_strict),
            is_strict: conditions.is_strict,
            underside: conditions.underside,
            finishing: conditions.finishing.clone(),
            demands: Vec::new(),
            tolerance,
            surface,
            walls: walls.collect(),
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

    pub(crate) fn tool_index(&mut self, tool: BodyStack) -> usize {
        self.tools.iter().position(|known| *known == tool).unwrap_or_else(|| {
            self.tools.push(tool);
            self.logs.push(Vec::new());
            self.tools.len() - 1
        })
    }

    pub(crate) fn demand_index(
        &mut self,
        number: Option<u32>,
        tool: &Tool,
        table_length: Option<f64>,
    ) -> usize {
        let is_same = |known: &Demand| known.needs.number == number && known.tool == *tool;
        self.demands.iter().position(is_same).unwrap_or_else(|| {
            self.demands.push(Demand::new((number, tool), table_length, self.is_strict, self.dexels.pitch()));
            self.demands.len() - 1
        })
    }

    /// Whether a tool at `pose` is in the uncut stock, the model or the table.
    pub(crate) fn is_buried(&self, tool: usize, pose: Pose) -> bool {
        self.tools[tool].bodies().any(|(body, _)| {
            let in_model = |surface: &Surface| {
                Sweep::within(body, pose, pose, &surface.model.bounds)
                    .is_some_and(|sweep| surface.deepest(&sweep, self.tolerance).is_some())
            };
            self.table.dip([body].into_iter(), &pose).depth > GRAZE
                || self.blank.is_entered(body, pose, pose, GRAZE)
                || self.surface.as_ref().is_some_and(in_model)
        })
    }

    pub(crate) fn push(&mut self, step: SweptMove) {
        // A long line has as many passes as many short ones.
        let length = if step.motion.curve.is_translation() { step.motion.curve.length() } else { 0.0 };
        let passes =
            length.min(self.blank.bounds.size().norm()) / (LEVER_RADII * self.tools[step.tool].flutes.radius);
        self.pending_size += step.motion.size() + passes as usize;
        self.pending.push(step);
        if self.pending_size >= BATCH {
            self.run_batch();
        }
    }

    pub(crate) fn finish(mut self) -> Report {
        self.run_batch();
        let cuts = self.measure_cuts();
        let removed_volume = self.dexels.removed_volume();
        self.seek_loose_piece(&cuts);
        let record =
            if self.has_every_cut { StockRecord::Exact(cuts) } else { StockRecord::Coarse(self.dexels) };
        Report {
            findings: self.findings.into_list(),
            left: self.gauges.map(|gauges| gauges.read(self.tolerance, self.widest_cut)),
            removed_volume,
            needs: self
                .demands
                .into_iter()
                .map(|demand| demand.needs)
                .filter(|needs| needs.stickout > 0.0)
                .collect(),
            undescribed: Vec::new(),
            part: CutPart { blank: self.blank, record, surface: self.surface, tolerance: self.tolerance },
        }
    }

    fn seek_loose_piece(&mut self, cuts: &Cuts) {
        let crumb = (0.5 * self.widest_cut).powi(2);
        let piece =
            self.underside.and_then(|underside| loose_piece(&self.dexels, &self.blank, underside, crumb));
        let Some(piece) = piece else { return };
        let ways = [Vec3::x(), Vec3::y(), -Vec3::x(), -Vec3::y()];
        let kerfs = ways
            .iter()
            .filter_map(|way| cuts.first_along(&piece.place, way, self.blank.bounds.size().norm()));
        let source = kerfs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Source::Unknown, |(_, source)| source);
        self.findings.add(Finding::new(Kind::LoosePiece, source, piece.place, piece.area));
    }

    /// Indexes the logged cuts and trims the gauges by them, which empties the logs.
    fn measure_cuts(&mut self) -> Cuts {
        let logs = self.tools.iter().map(BodyStack::clearing).zip(self.logs.iter_mut().map(std::mem::take));
        let cuts = Cuts::new(self.blank.bounds.center(), logs);
        if let Some((gauges, surface)) = self.gauges.as_mut().zip(self.surface.as_ref()) {
            gauges.trim(&cuts, surface, self.tolerance);
        }
        cuts
    }

    fn run_batch(&mut self) {
        let steps = std::mem::take(&mut self.pending);
        self.pending_size = 0;
        let outcomes: Vec<MoveOutcome> =
            steps.par_iter().enumerate().map(|(owner, step)| self.outcome(step, owner)).collect();

        let mut worst = BTreeMap::new();
        let is_short_cut = |step: &SweptMove| matches!(step.purpose, Purpose::ShortCut(_));
        let moves: Vec<usize> = steps
            .chunk_by(|a, b| a.is_point || is_short_cut(a) && is_short_cut(b) && a.source == b.source)
            .enumerate()
            .flat_map(|(index, steps)| std::iter::repeat_n(index, steps.len()))
            .collect();
        let mut note =
            |owner: usize, kind: Kind, Intrusion { place, depth }: Intrusion, limit: Option<f64>| {
                let SweptMove { source, purpose, .. } = steps[owner];
                let blend = if let Purpose::ShortCut(tolerance) = purpose { Some(tolerance) } else { None };
                let finding = Finding { limit, blend, ..Finding::new(kind, source, place, depth) };
                let known: &mut Finding = worst.entry((moves[owner], kind)).or_insert(finding);
                if depth > known.depth {
                    *known = finding;
                }
            };
        let mut passes = Vec::with_capacity(outcomes.iter().map(|outcome| outcome.passes.len()).sum());
        let (mut excesses, mut feeds) = (Vec::new(), Vec::with_capacity(steps.len()));
        for (owner, (outcome, step)) in outcomes.into_iter().zip(&steps).enumerate() {
            outcome.intrusions.into_iter().for_each(|(kind, intrusion)| note(owner, kind, intrusion, None));
            if let Some((stickout, place)) = outcome.stickout {
                excesses.extend(
                    self.demands[step.demand].reach_to(stickout).map(|excess| (owner, place, excess)),
                );
            }
            if !outcome.cuts.is_empty() {
                self.widest_cut = self.widest_cut.max(2.0 * self.tools[step.tool].flutes.radius);
            }
            self.logs[step.tool].extend(outcome.cuts);
            passes.extend(outcome.passes);
            feeds.push(outcome.mm_per_turn);
        }
        for (pass, bite) in passes.iter().zip(self.dexels.apply(&passes)) {
            if let Some((kind, intrusion)) = pass.fault.zip(bite.intrusion) {
                note(pass.owner, kind, intrusion, None);
            }
            let found = self.weigh(&steps[pass.owner], pass, &bite, feeds[pass.owner]);
            excesses
                .extend(found.into_iter().flatten().map(|excess| (pass.owner, pass.sweep.to.tip, excess)));
        }
        for (owner, place, Excess { kind, measure, limit }) in excesses {
            note(owner, kind, Intrusion { place, depth: measure }, Some(limit));
        }
        worst.into_values().for_each(|finding| self.findings.add(finding));
        if self.logs.iter().map(Vec::len).sum::<usize>() > self.most_cuts {
            self.has_every_cut = false;
            self.measure_cuts();
        }
    }

    /// Tells a step's tool what one of its passes has met. Gives what that is too much for.
    fn weigh(
        &mut self,
        step: &SweptMove,
        pass: &Pass,
        bite: &Bite,
        mm_per_turn: Option<f64>,
    ) -> [Option<Excess>; 3] {
        let demand = &mut self.demands[step.demand];
        let is_feed = matches!(step.purpose, Purpose::Feed { .. } | Purpose::Timed { .. });
        let is_holder = pass.fault == Some(Kind::HolderCollision);
        let length = (is_feed && !is_holder || pass.fault.is_none() && pass.cuts)
            .then(|| demand.cut_with(&pass.sweep, bite));
        let chip = (is_feed && pass.cuts && bite.top.is_some()).then(|| demand.feed_at(mm_per_turn));
        let is_finishing = step.source.operation().is_some_and(|number| self.finishing.contains(&number));
        let depth = pass.cuts.then(|| demand.advance(&pass.sweep, bite, is_finishing)).filter(|_| is_feed);
        [length, chip, depth].map(Option::flatten)
    }

    fn outcome(&self, step: &SweptMove, owner: usize) -> MoveOutcome {
        let (tool, is_short_cut) = (&self.tools[step.tool], matches!(step.purpose, Purpose::ShortCut(_)));
        let (lever, chord_error) = (LEVER_RADII * tool.flutes.radius, (0.1 * self.tolerance).min(1e-3));
        let track = step.motion.track(&self.kinematics, &self.origin, lever, chord_error);
        let chords = track.chords(DEXEL_CHORD_ERROR);
        let mut outcome =
            MoveOutcome { passes: self.passes(step, &track, &chords, owner), ..MoveOutcome::default() };
        let walls = self.walls.iter().filter(|(operation, _)| step.source.operation() == Some(*operation));
        let tolerance = self.tolerance + if is_short_cut { FINE_BLEND } else { 0.0 };
        for surface in self.surface.iter().chain(walls.map(|(_, walls)| walls)) {
            outcome.intrusions.extend(gouge::intrusions(surface, &track, tool, tolerance));
        }
        if is_short_cut {
            return outcome;
        }
        let (bounds, clearing) = (&self.blank.bounds, tool.clearing());
        // A few long cuts among many short ones would swell the boxes round them all.
        let longest = (0.05 * bounds.size().norm()).max(lever);
        for ends in track.fine_chords().flat_map(|poses| pieces(poses[0], poses[poses.len() - 1], longest)) {
            if Sweep::within(clearing, ends[0], ends[1], bounds).is_some() {
                outcome.cuts.push(Cut::new(&clearing, ends, &bounds.center(), step.source));
            }
        }
        outcome.intrusions.extend(self.below_table(step, &chords).map(|dip| (Kind::BelowTable, dip)));
        outcome.stickout = self.stickout(step, &chords);
        outcome.mm_per_turn = match step.purpose {
            Purpose::Feed { speed, rpm } if rpm > 0.0 => Some(speed / rpm),
            Purpose::Timed { seconds, rpm } if rpm > 0.0 => {
                Some(60.0 * track.length() / seconds.max(1e-9) / rpm)
            }
            _ => None,
        };
        outcome
    }

    fn passes(&self, step: &SweptMove, track: &Track, chords: &[[Pose; 2]], owner: usize) -> Vec<Pass> {
        let (tool, is_drill) = (&self.tools[step.tool], self.demands[step.demand].tool.point > 0.0);
        // Such a retract meets only what the shank has already been blamed for.
        let is_harmless = !tool.undercuts() && track.is_retract();
        let cuts = !matches!(step.purpose, Purpose::ShortCut(_));
        let is_feed = matches!(step.purpose, Purpose::Feed { .. } | Purpose::Timed { .. });
        let longest = if is_feed { LOAD_RADII * tool.flutes.radius } else { track.lever };
        let longest =
            if is_drill { LOAD_RADII * self.demands[step.demand].tool.cutter().radius } else { longest };
        let mut passes = Vec::new();
        for &[start, end] in chords {
            let sideways = (is_drill && !is_axial(&start, &end)).then_some(Kind::DrillSideways);
            let fault = step.fault.filter(|_| !is_harmless).or(sideways);
            for [from, to] in pieces(start, end, longest) {
                let pass = |body, fault, cuts| {
                    Sweep::within(body, from, to, &self.blank.bounds).map(|sweep| Pass {
                        sweep,
                        fault,
                        cuts,
                        owner,
                    })
                };
                let first = passes.len();
                passes.extend(pass(tool.flutes, fault, cuts));
                passes.extend(tool.blunt.iter().filter_map(|&(body, kind)| pass(body, Some(kind), false)));
                // Material meets the flutes before the shank on the way down, and after it on the way up.
                if (to.tip - from.tip).dot(&from.axis) > 0.0 {
                    passes[first..].reverse();
                }
            }
        }
        passes
    }

    fn below_table(&self, step: &SweptMove, chords: &[[Pose; 2]]) -> Option<Intrusion> {
        // An operation that ends on the stock's bottom is fitted within its tolerance of that.
        let slack = if step.source.operation().is_some() { GRAZE.max(0.5 * self.tolerance) } else { GRAZE };
        let bodies = || self.tools[step.tool].bodies().map(|(body, _)| body);
        let poses = chords.first().map(|[from, _]| from).into_iter().chain(chords.iter().map(|[_, to]| to));
        let dips = poses.map(|pose| self.table.dip(bodies(), pose)).filter(|dip| dip.depth > slack);
        dips.reduce(|deepest, dip| if dip.depth > deepest.depth { dip } else { deepest })
    }

    /// The stickout that a step needs and where, or `None` if that is no more than is already needed, and allowed.
    fn stickout(&self, step: &SweptMove, chords: &[[Pose; 2]]) -> Option<(f64, Vec3)> {
        let Demand { holder, needs, .. } = &self.demands[step.demand];
        let least = needs.stickout.min(needs.assumed_reach.unwrap_or(f64::INFINITY));
        chords.iter().fold(None, |most: Option<(f64, Vec3)>, &[from, to]| {
            let least = most.map_or(least, |(stickout, _)| stickout);
            let stickout = holder.stickout(&self.table, [from, to], least);
            let lower = if (to.tip - from.tip).dot(&from.axis) > 0.0 { from } else { to };
            if stickout > least + 1e-9 { Some((stickout, lower.tip)) } else { most }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use dmac_cad::{Model, Stock};
    use dmac_config::Cutter;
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
            let mut simulation = Simulation {
                most_cuts,
                ..Simulation::new(
                    &setup,
                    &Conditions::default(),
                    dmac_config::Machine::preset("mill").unwrap().kinematics,
                )
            };
            let ball = Cutter { radius: 3.0, corner: 3.0 }.into();
            let (tool, demand) =
                (simulation.tool_index(BodyStack::new(&ball)), simulation.demand_index(None, &ball, None));
            for y in (0..=20).map(f64::from) {
                let (start, to) = (Pose::upright(Vec3::new(-5.0, y, -3.0)), Vec3::new(25.0, y, -3.0));
                let curve = Curve::new(&start, Shape::Line { to }, AxisMotion::Keep).unwrap();
                let motion = Motion { curve, table: None };
                simulation.push(SweptMove {
                    motion,
                    source: Source::Unknown,
                    tool,
                    fault: None,
                    demand,
                    purpose: Purpose::Unmeasured,
                    is_point: false,
                });
                simulation.run_batch();
            }
            simulation.finish()
        });
        assert!(matches!(forgetful.part.record, StockRecord::Coarse(_)));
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
