//! The console's `probe` command.

use clap::{Args, Subcommand, ValueEnum};
use dmac_config::{LengthUnit, Written};
use dmac_job::{Axis, Correction, Error, Probing, Task};

use super::values::{coordinate, in_mm, length, size, speed};

#[derive(Subcommand, Debug, PartialEq)]
pub(crate) enum Probe {
    /// The loaded tool's length, on the setter: probe tool --set length
    Tool {
        #[command(flatten)]
        options: Options,
    },
    /// A face, from where the probe stands: probe edge X+ 0 --set offset
    Edge {
        /// The way that the probe moves
        way: EdgeDirection,
        /// What the face should read on that axis
        #[arg(value_parser = length, allow_hyphen_values = true)]
        reading: Written,
        #[command(flatten)]
        options: Options,
    },
    /// A bore, from inside it: probe bore 30 X0 Y0 --set offset
    Bore {
        #[arg(value_parser = size)]
        diameter: Written,
        /// What its centre should read
        #[arg(value_parser = coordinate)]
        center: Vec<(Axis, Written)>,
        #[command(flatten)]
        options: Options,
    },
    /// The rotary axes' true places, from a ball just below the probe: probe axes 25
    Axes {
        #[arg(value_parser = size)]
        diameter: Written,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
pub(crate) enum EdgeDirection {
    #[value(name = "X+")]
    XUp,
    #[value(name = "X-")]
    XDown,
    #[value(name = "Y+")]
    YUp,
    #[value(name = "Y-")]
    YDown,
    #[value(name = "Z-")]
    ZDown,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
enum CorrectionKind {
    Offset,
    Length,
    LengthWear,
    DiameterWear,
}

#[derive(Args, Debug, PartialEq)]
pub(crate) struct Options {
    /// What to correct. Without it, the cycle only measures
    #[arg(long, value_name = "WHAT")]
    set: Option<CorrectionKind>,
    /// The tool that an edge or a bore corrects
    #[arg(long, requires = "set")]
    tool: Option<u32>,
    /// The largest correction or deviation allowed
    #[arg(long, value_parser = size)]
    limit: Option<Written>,
    /// How far each touch may search
    #[arg(long, value_parser = size)]
    distance: Option<Written>,
    /// Of the first touch
    #[arg(long, value_parser = speed)]
    feed: Option<Written>,
    /// Of the second touch
    #[arg(long, value_parser = speed)]
    slow_feed: Option<Written>,
    /// How far to back off between the two
    #[arg(long, value_parser = size)]
    retract: Option<Written>,
}

impl Probe {
    pub(crate) fn task(&self, unit: LengthUnit) -> Result<Task, Error> {
        let (cycle, options) = match self {
            Self::Tool { options } => (Probing::tool(), options),
            Self::Axes { diameter, options } => (Probing::rotary_axes(diameter.mm(unit)), options),
            Self::Edge { way, reading, options } => {
                let is_up = matches!(way, EdgeDirection::XUp | EdgeDirection::YUp);
                (Probing::edge_along(*way as usize / 2, is_up, reading.mm(unit)), options)
            }
            Self::Bore { diameter, center, options } => {
                let center = match in_mm(center, unit)[..] {
                    [] => None,
                    [(Axis::X, x), (Axis::Y, y)] => Some([x, y, 0.0]),
                    [(Axis::X, x), (Axis::Y, y), (Axis::Z, z)] => Some([x, y, z]),
                    _ => {
                        return Err(Error::refused(
                            "a bore's centre needs X and Y; give both, in that order",
                        ));
                    }
                };
                (Probing::bore(diameter.mm(unit), center), options)
            }
        };
        options.apply(cycle, unit).map(Task::probing)
    }
}

impl Options {
    fn apply(&self, mut cycle: Probing, unit: LengthUnit) -> Result<Probing, Error> {
        let correction = match (self.set, self.tool) {
            (None, _) => None,
            (Some(CorrectionKind::Offset), None) => Some(Correction::WorkOffset),
            (Some(CorrectionKind::Offset), Some(_)) => {
                return Err(Error::refused("an offset belongs to no tool; remove --tool"));
            }
            (Some(CorrectionKind::Length), tool) => Some(Correction::Length(tool)),
            (Some(CorrectionKind::LengthWear), tool) => Some(Correction::LengthWear(tool)),
            (Some(CorrectionKind::DiameterWear), tool) => Some(Correction::DiameterWear(tool)),
        };
        let in_mm = |length: Written| length.mm(unit);
        cycle = self.limit.map(in_mm).into_iter().fold(cycle, Probing::limit);
        cycle = self.distance.map(in_mm).into_iter().fold(cycle, Probing::distance);
        cycle = self.feed.map(in_mm).into_iter().fold(cycle, Probing::feed);
        cycle = self.slow_feed.map(in_mm).into_iter().fold(cycle, Probing::slow_feed);
        self.retract.map(in_mm).into_iter().fold(cycle, Probing::retract).correcting(correction)
    }
}
