//! The console's `probe` command.

use clap::{Args, Subcommand, ValueEnum};
use dmac_api::{Correct, Cycle};

use super::values::{coordinate, number, positive};
use crate::{Axis, Correction, Error, Probing, Task};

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
        way: Way,
        /// What the face should read on that axis
        #[arg(value_parser = number)]
        reading: f64,
        #[command(flatten)]
        options: Options,
    },
    /// A bore, from inside it: probe bore 30 X0 Y0 --set offset
    Bore {
        #[arg(value_parser = positive)]
        diameter: f64,
        /// What its centre should read
        #[arg(value_parser = coordinate)]
        center: Vec<(Axis, f64)>,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
pub(crate) enum Way {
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
enum Target {
    Offset,
    Length,
    LengthWear,
    DiameterWear,
}

#[derive(Args, Debug, PartialEq)]
pub(crate) struct Options {
    /// What to correct. Without it, the cycle only measures
    #[arg(long, value_name = "WHAT")]
    set: Option<Target>,
    /// The tool that an edge or a bore corrects
    #[arg(long, requires = "set")]
    tool: Option<u32>,
    /// The largest correction or deviation allowed
    #[arg(long, value_parser = positive)]
    limit: Option<f64>,
    /// How far each touch may search
    #[arg(long, value_parser = positive)]
    distance: Option<f64>,
    /// Of the first touch
    #[arg(long, value_parser = positive)]
    feed: Option<f64>,
    /// Of the second touch
    #[arg(long, value_parser = positive)]
    slow_feed: Option<f64>,
    /// How far to back off between the two
    #[arg(long, value_parser = positive)]
    retract: Option<f64>,
}

impl Probe {
    /// As the API gives it.
    pub(crate) fn of_order(
        cycle: Cycle,
        set: Option<Correct>,
        tool: Option<u32>,
        limit: Option<f64>,
        distance: Option<f64>,
    ) -> Option<Self> {
        let set = match set {
            None => None,
            Some(Correct::Offset) => Some(Target::Offset),
            Some(Correct::Length) => Some(Target::Length),
            Some(Correct::LengthWear) => Some(Target::LengthWear),
            Some(Correct::DiameterWear) => Some(Target::DiameterWear),
            Some(_) => return None,
        };
        let options = Options { set, tool, limit, distance, feed: None, slow_feed: None, retract: None };
        Some(match cycle {
            Cycle::Tool => Self::Tool { options },
            Cycle::Edge { way, reading } => Self::Edge {
                way: Way::from_str(serde_json::json!(way).as_str()?, false).ok()?,
                reading,
                options,
            },
            Cycle::Bore { diameter, center } => {
                let center = [Axis::X, Axis::Y].into_iter().zip(center.into_iter().flatten()).collect();
                Self::Bore { diameter, center, options }
            }
            _ => return None,
        })
    }

    pub(crate) fn task(&self) -> Result<Task, Error> {
        let (cycle, options) = match self {
            Self::Tool { options } => (Probing::tool(), options),
            Self::Edge { way, reading, options } => {
                let normal = match way {
                    Way::XUp => [-1.0, 0.0, 0.0],
                    Way::XDown => [1.0, 0.0, 0.0],
                    Way::YUp => [0.0, -1.0, 0.0],
                    Way::YDown => [0.0, 1.0, 0.0],
                    Way::ZDown => [0.0, 0.0, 1.0],
                };
                (Probing::edge(normal.map(|part: f64| part.abs() * reading), normal), options)
            }
            Self::Bore { diameter, center, options } => {
                let center = match center[..] {
                    [] => None,
                    [(Axis::X, x), (Axis::Y, y)] => Some([x, y, 0.0]),
                    [(Axis::X, x), (Axis::Y, y), (Axis::Z, z)] => Some([x, y, z]),
                    _ => {
                        return Err(Error::refused(
                            "a bore's centre needs X and Y; give both, in that order",
                        ));
                    }
                };
                (Probing::bore(*diameter, center), options)
            }
        };
        if !matches!(self, Self::Tool { .. })
            && options.tool.is_none()
            && options.set.is_some_and(|set| set != Target::Offset)
        {
            return Err(Error::refused("the probe itself would be corrected; name the tool with --tool"));
        }
        options.apply(cycle).map(Task::probing)
    }
}

impl Options {
    fn apply(&self, mut cycle: Probing) -> Result<Probing, Error> {
        // A mistyped size would otherwise be stored as wear.
        if matches!(self.set, Some(Target::LengthWear | Target::DiameterWear)) && self.limit.is_none() {
            return Err(Error::refused("say how much wear is believable, such as --limit 0.2"));
        }
        if let Some(target) = self.set {
            cycle = cycle.correction(match (target, self.tool) {
                (Target::Offset, None) => Correction::WorkOffset,
                (Target::Offset, Some(_)) => {
                    return Err(Error::refused("an offset belongs to no tool; remove --tool"));
                }
                (Target::Length, tool) => Correction::Length(tool),
                (Target::LengthWear, tool) => Correction::LengthWear(tool),
                (Target::DiameterWear, tool) => Correction::DiameterWear(tool),
            });
        }
        cycle = self.limit.into_iter().fold(cycle, Probing::limit);
        cycle = self.distance.into_iter().fold(cycle, Probing::distance);
        cycle = self.feed.into_iter().fold(cycle, Probing::feed);
        cycle = self.slow_feed.into_iter().fold(cycle, Probing::slow_feed);
        Ok(self.retract.into_iter().fold(cycle, Probing::retract))
    }
}
