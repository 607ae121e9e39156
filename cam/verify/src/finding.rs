//! What is wrong with a job, merged into a short list.

use std::fmt;

use dmac_config::LengthUnit;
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
    /// A feed move cuts while the spindle turns against the tool's hand.
    SpindleReversed,
    /// A drill cuts other than along its axis.
    DrillSideways,
    /// Some part of the tool or its holder goes below the table.
    BelowTable,
    /// A tool whose holder is not described goes deeper than an ordinary one reaches.
    OutOfReach,
    /// A drill goes deeper than its flutes, or a tool cuts further up than ordinary flutes go.
    BeyondFlutes,
    DeepSlot,
    DeepPlunge,
    HeavyChip,
    /// A piece of the stock is left with nothing to hold it.
    LoosePiece,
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
    /// What rests on ordinary tools and workholding fails only a strict verification.
    pub(crate) fn severity(self, is_strict: bool) -> Severity {
        match self {
            Self::StartsInStock => Severity::Note,
            _ if self.rests_on_assumptions() && !is_strict => Severity::Warning,
            _ => Severity::Failure,
        }
    }

    /// Whether a better tool or grip than an ordinary one might make it harmless.
    pub fn rests_on_assumptions(self) -> bool {
        use Kind::*;
        matches!(self, OutOfReach | BeyondFlutes | DeepSlot | DeepPlunge | HeavyChip | LoosePiece)
    }

    /// Whether a finding's `depth` is a length that tells how bad it is.
    pub fn has_depth(self) -> bool {
        !matches!(
            self,
            Self::SpindleStopped
                | Self::SpindleReversed
                | Self::DrillSideways
                | Self::LoosePiece
                | Self::StartsInStock
        )
    }

    /// A word or a few, for a label.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gouge => "gouge",
            Self::RapidThroughStock => "rapid through stock",
            Self::ShankCollision => "shank collision",
            Self::HolderCollision => "holder collision",
            Self::SpindleStopped => "spindle stopped",
            Self::SpindleReversed => "spindle reversed",
            Self::DrillSideways => "drill cuts sideways",
            Self::BelowTable => "below the table",
            Self::OutOfReach => "out of reach",
            Self::BeyondFlutes => "beyond the flutes",
            Self::DeepSlot => "deep slot",
            Self::DeepPlunge => "deep plunge",
            Self::HeavyChip => "heavy chip",
            Self::LoosePiece => "loose piece",
            Self::StartsInStock => "starts in the stock",
        }
    }
}

/// The worst fault of its kind in one operation or run of lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub source: Source,
    /// The place of the fault, in the job's coordinates.
    pub place: Vec3,
    /// In millimetres: how far the tool goes in, or the measure of a load. Of a loose piece it is the area.
    pub depth: f64,
    /// The most that the load or the reach may be.
    pub limit: Option<f64>,
    /// The tolerance in force, if the fault is not on the programmed path but where blending may cut a corner.
    pub blend: Option<f64>,
    /// How many moves it stands for.
    pub count: u32,
}

impl Finding {
    /// Makes the finding of one move. Its severity is settled when it joins the [`Findings`].
    pub(crate) fn new(kind: Kind, source: Source, place: Vec3, depth: f64) -> Self {
        Self { kind, severity: Severity::Failure, source, place, depth, limit: None, blend: None, count: 1 }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.describe(LengthUnit::Millimetre))
    }
}

impl Finding {
    /// Gives the cause and the remedy, with lengths in `unit`.
    pub fn describe(&self, unit: LengthUnit) -> String {
        let [x, y, z] = [0, 1, 2].map(|axis| unit.bare(self.place[axis], 3));
        let (depth, at) = (format!("{:.3}", unit.show(self.depth)), format!("at X{x} Y{y} Z{z}"));
        let limit = format!("{:.3}", unit.show(self.limit.unwrap_or(0.0)));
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
            Kind::SpindleReversed => (
                format!("the tool cuts with the spindle turning backwards {at}"),
                r#"turn it clockwise (M3), or counter-clockwise (M4) for a tool with `hand = "left"`"#,
            ),
            Kind::DrillSideways => {
                (format!("a drill cuts sideways {at}"), "draw it out of its hole first, or use a mill")
            }
            Kind::BelowTable => (
                format!("the tool or its holder goes {depth} below the table {at}"),
                "keep it higher or more upright, or raise the stock and give that height as `under` in [stock]",
            ),
            Kind::OutOfReach => (
                format!(
                    "the tool must stick out {depth} {at}, and one that is not described is taken to reach {limit}"
                ),
                "give its `flute_length`, `stickout` and `holder`",
            ),
            Kind::BeyondFlutes => (
                format!("the cut needs {depth} of flutes {at}, and the tool is taken to have {limit}"),
                "use a tool with flutes that long, and give its `flute_length`",
            ),
            Kind::DeepSlot => (
                format!(
                    "the load is that of a slot {depth} deep {at}, and the tool is taken to bear {limit}"
                ),
                "rough first or take smaller steps down, or give the `max_depth` of a tool that can take it",
            ),
            Kind::DeepPlunge => (
                format!(
                    "the tool plunges {depth} into solid stock {at}, and is taken to bear a load of {limit}"
                ),
                "rough or drill first, or give the `max_depth` of a tool that can take it",
            ),
            Kind::HeavyChip => (
                format!("the chip load is {depth} a tooth {at}, and the tool is taken to bear {limit}"),
                "lower the feed or raise the speed, or give the `flutes` and `max_chip` of a tool that can take it",
            ),
            Kind::LoosePiece => (
                format!("a piece of {} is cut free {at}", unit.show_power(self.depth, 2, 0)),
                r#"leave tabs, or hold it from below and give `held = "below"` in [stock]"#,
            ),
            Kind::StartsInStock => {
                let moves =
                    if self.count == 1 { "move is".into() } else { format!("{} moves are", self.count) };
                return format!(
                    "the tool starts in the stock or below it {at}, so its first {moves} not checked; \
                     on a real machine, start with it clear"
                );
            }
        };
        let (cause, remedy) = match self.blend {
            Some(tolerance) => (
                format!("where blending may round a corner by {:.3}, {cause}", unit.show(tolerance)),
                "give a smaller tolerance there, as with G64 P, or keep further clear",
            ),
            None => (cause, remedy),
        };
        match self.count {
            1 => format!("{cause}; {remedy}"),
            count => format!("{cause}, the worst of {count} moves; {remedy}"),
        }
    }
}

pub(crate) struct Findings {
    is_strict: bool,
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
    pub(crate) fn new(is_strict: bool) -> Self {
        Self { is_strict, groups: Vec::new() }
    }

    /// Takes each move's worst of each kind, in the job's order.
    pub(crate) fn add(&mut self, finding: Finding) {
        let finding = Finding { severity: finding.kind.severity(self.is_strict), ..finding };
        let scope = Scope::of(finding.source);
        let is_alike =
            |known: &Finding| known.kind == finding.kind && known.blend.is_some() == finding.blend.is_some();
        let alike = || self.groups.iter().enumerate().rev().filter(|(_, group)| is_alike(&group.worst));
        let most = if finding.severity == Severity::Failure { MOST_RUNS } else { 1 };
        let is_full = matches!(scope, Scope::Run { .. }) && alike().count() >= most;
        let home = alike()
            .find_map(|(index, group)| Some((index, group.scope.joined(scope)?)))
            .or_else(|| alike().next().filter(|_| is_full).map(|(index, group)| (index, group.scope)));
        let Some((index, scope)) = home else { return self.groups.push(Group { worst: finding, scope }) };
        let known = self.groups[index].worst;
        // Of equal faults the first is the one to mend, and rounding must not choose another.
        let is_worse = finding.depth > known.depth + 1e-4 && finding.kind.has_depth();
        let count = known.count.saturating_add(finding.count);
        self.groups[index] =
            Group { worst: Finding { count, ..if is_worse { finding } else { known } }, scope };
    }

    /// Lists the findings with failures first, and then in the order in which they began.
    pub(crate) fn into_list(self) -> Vec<Finding> {
        let mut list: Vec<Finding> = self.groups.into_iter().map(|group| group.worst).collect();
        // Beside a fault of the path itself, the same in its blends tells nothing new.
        let on_path: Vec<Kind> =
            list.iter().filter(|finding| finding.blend.is_none()).map(|finding| finding.kind).collect();
        list.retain(|finding| finding.blend.is_none() || !on_path.contains(&finding.kind));
        list.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
        list
    }
}
