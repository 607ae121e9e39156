//! Lower limits for the stretches of a plan that would shake the tool, or ask too much of a motor.

use crate::JointVector;
use crate::limits::Limits;
use crate::plan::PlanStep;

/// A joint with less than this share of the greatest part in an error is left alone.
const LEAST_BLAME: f64 = 0.3;
/// How a dip grows each time that a plan is curbed again.
const WIDER_EACH_ROUND: f64 = 1.2;
const DEEPER_EACH_ROUND: f64 = 0.3;
const EVENER_EACH_ROUND: f64 = 0.15;
/// A bell has faded out after so many of its widths.
const BELL_WIDTHS: f64 = 3.5;
/// One round cuts a limit to no less than this share.
const DEEPEST_DIP: f64 = 0.3;
/// A plan that takes over an acceleration must let go of it with this share of the jerk limit, and no faster.
const LETTING_GO: f64 = 0.3;

/// The limits within one span, as inverses like those of [`Limits`]. Zero leaves the machine's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Curb {
    pub(crate) per_velocity: JointVector,
    pub(crate) per_acceleration: JointVector,
    pub(crate) per_jerk: JointVector,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Limit {
    Tolerance,
    Velocity,
    Acceleration,
}

/// The first answer to a breach. Times are in periods of the joint's lowest mode.
struct Shape {
    /// By how long the dip comes before the breach, and its widths before and after that.
    early: f64,
    widths: [f64; 2],
    /// What is taken off beyond the breach itself.
    margin: f64,
    /// The velocity, the acceleration and the jerk are divided by these powers of the load.
    powers: [f64; 3],
}

impl Limit {
    fn shape(self) -> Shape {
        match self {
            // A mode answers late. A lower jerk costs more time than a lower acceleration, for the same calm.
            Self::Tolerance => {
                Shape { early: 0.3, widths: [0.5, 0.2], margin: 0.02, powers: [0.0, 0.6, 0.15] }
            }
            Self::Velocity => Shape { early: 0.0, widths: [1.0; 2], margin: 1e-3, powers: [1.0, 0.0, 0.0] },
            // What a motor adds to the plan's acceleration comes from changes in the jerk.
            Self::Acceleration => {
                Shape { early: 0.0, widths: [0.3; 2], margin: 5e-3, powers: [0.0, 1.0, 3.0] }
            }
        }
    }
}

/// A moment at which a plan would exceed a limit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Breach {
    pub(super) limit: Limit,
    /// The time from the start of the plan's first new step.
    pub(super) seconds: f64,
    /// The share of the limit that is used.
    pub(super) load: f64,
    pub(super) blame: JointVector,
}

/// What one step asks of the joints.
struct Effort {
    span: usize,
    from_seconds: f64,
    to_seconds: f64,
    /// The greatest velocity, acceleration and jerk.
    peaks: [JointVector; 3],
}

pub(super) struct Curber<'a> {
    pub(super) limits: &'a Limits,
    /// The period of each joint's lowest mode.
    pub(super) periods: &'a JointVector,
    /// How often this plan has been curbed already. Each time takes away more, and over a longer stretch.
    pub(super) round: u32,
}

/// A dip in a joint's limits, shaped like a bell in time. An edge would be a jolt of its own.
struct Dip {
    seconds: f64,
    /// The bell's width before and after that moment.
    widths: [f64; 2],
    /// The velocity, the acceleration and the jerk are cut to these shares of what they were.
    shares: [f64; 3],
}

impl Dip {
    fn depth(&self, effort: &Effort) -> f64 {
        let early = (self.seconds - effort.to_seconds) / self.widths[0];
        let late = (effort.from_seconds - self.seconds) / self.widths[1];
        (-0.5 * early.max(late).max(0.0).powi(2)).exp()
    }
}

impl Curber<'_> {
    /// Tightens `curbs`, of which the first belongs to the span of the first step.
    pub(super) fn tighten(&self, curbs: &mut [Curb], steps: &[PlanStep], breaches: &[Breach]) {
        let efforts = efforts(steps);
        let taken_over = steps[0]
            .motion()
            .filter(|motion| !motion.sets_out)
            .map_or(JointVector::zeros(), |motion| motion.at(0.0)[2].abs());
        for breach in breaches {
            let is_blamed = |joint: &usize| {
                breach.blame[*joint] >= LEAST_BLAME * breach.blame.max() && self.periods[*joint] > 0.0
            };
            for joint in (0..self.limits.count).filter(is_blamed) {
                self.dent(curbs, &efforts, joint, &self.dip(breach, self.periods[joint]), taken_over[joint]);
            }
        }
    }

    fn dip(&self, breach: &Breach, period: f64) -> Dip {
        let (shape, round) = (breach.limit.shape(), f64::from(self.round));
        let period = period * WIDER_EACH_ROUND.powf(round);
        let share = (breach.load + shape.margin).powf(-1.0 - DEEPER_EACH_ROUND * round);
        // A limit that is spared at first is cut like the others in the end.
        let power = |first: f64| {
            if first > 0.0 { first.max((first + EVENER_EACH_ROUND * round).min(1.0)) } else { 0.0 }
        };
        Dip {
            seconds: breach.seconds - shape.early * period,
            widths: shape.widths.map(|width| width * period),
            shares: shape.powers.map(|first| share.powf(power(first))),
        }
    }

    /// Lowers one joint's limits by a dip. The plan begins at the acceleration that is `taken_over`.
    fn dent(&self, curbs: &mut [Curb], efforts: &[Effort], joint: usize, dip: &Dip, taken_over: f64) {
        let seconds = dip.seconds.min(efforts[efforts.len() - 1].to_seconds);
        let dip = Dip { seconds, ..*dip };
        let from =
            efforts.partition_point(|effort| effort.to_seconds < seconds - BELL_WIDTHS * dip.widths[0]);
        let to =
            efforts.partition_point(|effort| effort.from_seconds <= seconds + BELL_WIDTHS * dip.widths[1]);
        let depths: Vec<_> = efforts[from..to].iter().map(|effort| (effort, dip.depth(effort))).collect();
        let limits = [self.limits.per_velocity, self.limits.per_acceleration, self.limits.per_jerk];
        for (order, share) in dip.shares.into_iter().enumerate().filter(|(_, share)| *share < 1.0) {
            let limit = limits[order][joint].recip();
            let felt = |&(effort, depth): &(&Effort, f64)| (effort.peaks[order][joint], depth);
            let strongest = depths.iter().map(felt).max_by(|a, b| (a.0 * a.1).total_cmp(&(b.0 * b.1)));
            let Some((peak, peak_depth)) = strongest.filter(|(peak, _)| *peak > 0.0) else { continue };
            for &(effort, depth) in &depths {
                // The dip has its full depth as far as the effort that it is meant for.
                let depth = (depth / peak_depth).min(1.0);
                let mut most = peak * (1.0 - (1.0 - share.max(DEEPEST_DIP)) * depth)
                    + (limit - peak) * (1.0 - depth).powi(3);
                if order == 1 {
                    most = most.max(
                        1.02 * taken_over - LETTING_GO * effort.from_seconds / self.limits.per_jerk[joint],
                    );
                }
                let Curb { per_velocity, per_acceleration, per_jerk } = &mut curbs[effort.span];
                let per_limit = &mut [per_velocity, per_acceleration, per_jerk][order][joint];
                *per_limit = per_limit.max(most.recip());
            }
        }
    }
}

fn efforts(steps: &[PlanStep]) -> Vec<Effort> {
    let mut seconds = 0.0;
    let effort = |step: &PlanStep| {
        let [first, last] = [0.0, step.seconds].map(|seconds| Some(step.motion()?.at(seconds)));
        let (first, last) = (first?, last?);
        let peaks = [1, 2, 3].map(|order| first[order].abs().sup(&last[order].abs()));
        seconds += step.seconds;
        let span = (step.from.item - steps[0].from.item) as usize;
        Some(Effort { span, from_seconds: seconds - step.seconds, to_seconds: seconds, peaks })
    };
    steps.iter().filter_map(effort).collect()
}
