//! What is wrong with a job, merged into a short list.

use std::fmt;

use dmac_geometry::Vec3;
use dmac_protocol::Source;

/// Faults no more than this many lines or moves apart are one run.
const RUN_GAP: u32 = 20;
/// Beyond this many runs of one kind, the last takes in the rest.
const MOST_RUNS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    Gouge,
    RapidThroughStock,
    ShankCollision,
    HolderCollision,
    /// A feed move cuts while the spindle stands.
    SpindleStopped,
    /// The cutter goes below the stock's bottom.
    BelowStock,
    /// The tool is in the stock before it has moved. Its moves until it is first clear are not judged.
    StartsInStock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Note,
    Warning,
    Failure,
}

impl Kind {
    pub fn severity(self) -> Severity {
        match self {
            Self::StartsInStock => Severity::Note,
            Self::SpindleStopped | Self::BelowStock => Severity::Warning,
            _ => Severity::Failure,
        }
    }

    /// A word or a few, for a label.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gouge => "gouge",
            Self::RapidThroughStock => "rapid through stock",
            Self::ShankCollision => "shank collision",
            Self::HolderCollision => "holder collision",
            Self::SpindleStopped => "spindle stopped",
            Self::BelowStock => "below the stock",
            Self::StartsInStock => "starts in the stock",
        }
    }
}

/// The worst fault of its kind in one operation or run of lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    pub kind: Kind,
    pub source: Source,
    /// In the job's coordinates.
    pub place: Vec3,
    /// In millimetres.
    pub depth: f64,
    /// How many moves it stands for.
    pub count: u32,
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Adding zero turns a negative zero into a plain one.
        let [x, y, z] = [0, 1, 2].map(|axis| (self.place[axis] * 1e3).round() / 1e3 + 0.0);
        let (depth, at) = (format!("{:.3} mm", self.depth), format!("at X{x:.3} Y{y:.3} Z{z:.3}"));
        let (cause, remedy) = match self.kind {
            Kind::Gouge => (
                format!("the tool cuts {depth} into the model {at}"),
                "check the path, the tool's size and where the model lies",
            ),
            Kind::RapidThroughStock => (
                format!("a rapid goes {depth} into the stock {at}"),
                "retract further first, or make it a feed move",
            ),
            Kind::ShankCollision => (
                format!("the shank goes {depth} into material {at}"),
                "use longer flutes, or clear the material above first",
            ),
            Kind::HolderCollision => (
                format!("the holder goes {depth} into material {at}"),
                "let the tool stick out further, or use a slimmer holder",
            ),
            Kind::SpindleStopped => {
                (format!("the tool cuts with the spindle stopped {at}"), "start the spindle first")
            }
            Kind::BelowStock => (
                format!("the tool goes {depth} below the stock {at}"),
                "make sure that nothing under it can be harmed",
            ),
            Kind::StartsInStock => {
                let moves =
                    if self.count == 1 { "move is".into() } else { format!("{} moves are", self.count) };
                return write!(
                    formatter,
                    "the tool starts in the stock {at}, so its first {moves} not checked; \
                     on a real machine, start with it clear"
                );
            }
        };
        match self.count {
            1 => write!(formatter, "{cause}; {remedy}"),
            count => write!(formatter, "{cause}, the worst of {count} moves; {remedy}"),
        }
    }
}

#[derive(Default)]
pub(crate) struct Findings {
    groups: Vec<Group>,
}

struct Group {
    worst: Finding,
    scope: Scope,
}

#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Operation(u16),
    Run { first: u32, last: u32 },
}

impl Scope {
    fn of(source: Source) -> Self {
        match source {
            Source::Operation { operation, .. } => Self::Operation(operation),
            Source::Line(at) | Source::Move { number: at, .. } => Self::Run { first: at, last: at },
            _ => Self::Run { first: 0, last: 0 },
        }
    }

    fn joined(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Run { first, last }, Self::Run { first: at, .. }) => (first.saturating_sub(RUN_GAP)
                ..=last.saturating_add(RUN_GAP))
                .contains(&at)
                .then_some(Self::Run { first: first.min(at), last: last.max(at) }),
            _ => (self == other).then_some(self),
        }
    }
}

impl Findings {
    /// Takes each move's worst of each kind, in the job's order.
    pub(crate) fn add(&mut self, finding: Finding) {
        let scope = Scope::of(finding.source);
        let alike =
            || self.groups.iter().enumerate().rev().filter(|(_, group)| group.worst.kind == finding.kind);
        let most = if finding.kind.severity() == Severity::Failure { MOST_RUNS } else { 1 };
        let is_full = matches!(scope, Scope::Run { .. }) && alike().count() >= most;
        let home = alike()
            .find_map(|(index, group)| Some((index, group.scope.joined(scope)?)))
            .or_else(|| alike().next().filter(|_| is_full).map(|(index, group)| (index, group.scope)));
        let Some((index, scope)) = home else { return self.groups.push(Group { worst: finding, scope }) };
        let known = self.groups[index].worst;
        // Of equal faults the first is the one to mend, and rounding must not choose another.
        let is_worse = finding.depth > known.depth + 1e-4 && finding.kind != Kind::SpindleStopped;
        let count = known.count.saturating_add(finding.count);
        self.groups[index] =
            Group { worst: Finding { count, ..if is_worse { finding } else { known } }, scope };
    }

    /// Failures first, and then in the order in which they began.
    pub(crate) fn into_list(self) -> Vec<Finding> {
        let mut list: Vec<Finding> = self.groups.into_iter().map(|group| group.worst).collect();
        list.sort_by_key(|finding| std::cmp::Reverse(finding.kind.severity()));
        list
    }
}
