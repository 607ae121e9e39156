//! One item of `moves`, and what it means.

use dmac_geometry::{Arc, AxisMotion, MAX_GAP_MM, Nurbs, Shape, Vec3};
use dmac_protocol::{Action, Command, Coolant, Feed, Frame, JointMove, Move, PathMode, Source, Spindle, Tap};
use serde::{Deserialize, Serialize};

use crate::coordinates::Anchor;
use crate::output::{LengthBasis, NewLength, Output};
use crate::probing::{Cycle, Feature};
use crate::signals::Signals;

/// The name of the work offset that is always zero.
pub(super) const MACHINE_COORDINATES: &str = "G53";

pub(super) const TAP_STAYS_IN: &str =
    r#"the tap is still in its hole; add a line back to its start, with "tap": "out""#;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Rapid,
    Line,
    Arc,
    Nurbs,
    Dwell,
    Spindle,
    Coolant,
    Tool,
    ToolLength,
    Pause,
    PathMode,
    WorkOffset,
    Output,
    Wait,
    ProbeTool,
    ProbeEdge,
    ProbeBore,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Direction {
    Cw,
    Ccw,
    Off,
    Oriented,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Mode {
    Blend,
    ExactPath,
    ExactStop,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stroke {
    In,
    Out,
}

/// What decides a tool length.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Follows {
    /// The loaded tool's row, if that has a length.
    Table,
    Job,
}

/// What one entry leaves for the next.
#[derive(Default)]
pub(super) struct Carry {
    /// The probing cycle that has just begun.
    pub(super) cycle: Option<Cycle>,
    /// Whether probing may have moved the tool, as the job sees it, since the last move.
    adrift: bool,
    /// Whether the last tool came without its length, as in converted G-code.
    owes_length: bool,
    /// A tap that has gone in. It is sent once its way out has been read too.
    pub(super) tap: Option<Tap>,
}

/// Three numbers, read from a list of any length so that a wrong one gets a plain message.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Triple(pub(super) Vec3);

impl<'de> Deserialize<'de> for Triple {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Vec::<f64>::deserialize(deserializer)?[..] {
            [x, y, z] => Ok(Self(Vec3::new(x, y, z))),
            ref other => {
                Err(serde::de::Error::custom(format!("{} numbers where [x, y, z] belongs", other.len())))
            }
        }
    }
}

/// A whole number. It takes `3.0` too, as numerical libraries write it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Whole(pub(super) u32);

impl TryFrom<f64> for Whole {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let whole = value as u32;
        (f64::from(whole) == value)
            .then_some(Self(whole))
            .ok_or_else(|| format!("{value:?} is not a whole number from 0 up"))
    }
}

/// The keys of every type in one struct. A tagged enum would buffer each move and lose the place of an error.
macro_rules! record {
    ($($key:ident: $value:ty,)*) => {
        #[derive(Debug, Default, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(super) struct Record {
            #[serde(rename = "type")]
            pub(super) kind: Option<Kind>,
            $(#[serde(skip_serializing_if = "Option::is_none")] pub(super) $key: Option<$value>,)*
        }

        impl Record {
            fn unused_key(&self) -> Option<&'static str> {
                $(if self.$key.is_some() {
                    return Some(stringify!($key));
                })*
                None
            }
        }
    };
}

record! {
    to: Triple,
    from: [Option<f64>; 3],
    center: Triple,
    normal: Triple,
    angle: f64,
    degree: Whole,
    knots: Vec<f64>,
    points: Vec<Triple>,
    weights: Vec<f64>,
    axis: Triple,
    axis_points: Vec<Triple>,
    frame: Frame,
    from_angles: [f64; 2],
    angles: [f64; 2],
    tap: Stroke,
    pitch: f64,
    peck: f64,
    feed: f64,
    seconds: f64,
    direction: Direction,
    rpm: f64,
    flood: bool,
    mist: bool,
    number: Whole,
    keep_length: bool,
    length: f64,
    follows: Follows,
    optional: bool,
    mode: Mode,
    tolerance: f64,
    name: String,
    on: bool,
    timeout: f64,
    at: Triple,
    diameter: f64,
    distance: f64,
    slow_feed: f64,
    retract: f64,
    set: Setting,
    tool: Whole,
    max_correction: f64,
    operation: Whole,
    face: Whole,
}

impl Record {
    pub(super) fn take_source(&mut self, number: u32, line: u32) -> Result<Source, String> {
        let Some(Whole(operation)) = self.operation.take() else { return Ok(Source::Move { number, line }) };
        let operation = u16::try_from(operation).ok().filter(|&operation| operation > 0);
        let operation = operation.ok_or("`operation` is out of range; give a number from 1 to 65535")?;
        Ok(Source::Operation { number, line, operation, face: self.face.take().map_or(0, |face| face.0) })
    }

    pub(super) fn run(&mut self, carry: &mut Carry, output: &mut Output) -> Result<(), String> {
        let (kind, adrift) = (need(&mut self.kind, "type")?, &mut carry.adrift);
        if carry.tap.is_some() || matches!(kind, Kind::Line) && self.tap.is_some() {
            return self.run_tap(kind, &mut carry.tap, output);
        }
        match kind {
            Kind::WorkOffset => return self.select_offset(output),
            Kind::ProbeTool | Kind::ProbeEdge | Kind::ProbeBore => {
                let probing = self.take_probing(kind)?;
                self.expect_all_taken()?;
                *adrift |= probing.correction.is_some() || !matches!(probing.feature, Feature::Edge { .. });
                return Cycle::begin(probing, output).map(|cycle| carry.cycle = Some(cycle));
            }
            Kind::Arc | Kind::Nurbs if *adrift => {
                return Err("where this curve starts depends on the probing before it; \
                            put a rapid or a line to its start between them"
                    .into());
            }
            Kind::Rapid | Kind::Line | Kind::Arc | Kind::Nurbs => {
                *adrift = false;
                for (axis, anchor) in output.coordinates.anchors.iter_mut().enumerate() {
                    if self.from.is_none_or(|from| from[axis].is_none()) {
                        *anchor = Anchor::Work;
                    }
                }
                output.coordinates.given_angles = [true; 2];
            }
            _ => {}
        }
        let command = self.take_command(kind, output)?;
        let keep_length = matches!(kind, Kind::Tool) && self.keep_length.take().unwrap_or(false);
        let follows = self.follows.take_if(|_| matches!(kind, Kind::ToolLength));
        self.expect_all_taken()?;
        if matches!(kind, Kind::Tool) {
            carry.owes_length = keep_length;
        }
        match command {
            Command::Act(Action::ToolChange(number)) => {
                output.change_tool(number, if keep_length { NewLength::Keep } else { NewLength::Table })
            }
            Command::ToolLength(length) => {
                let tool = output.loaded_tool();
                let listed = output.coordinates.setup().length_of(output.machine(), tool);
                let (length, basis) = match follows {
                    Some(Follows::Table) if listed.is_some() || length == 0.0 => {
                        (listed.unwrap_or(length), LengthBasis::Table(tool))
                    }
                    // It was that tool's length once, and must still be.
                    None if carry.owes_length && listed.is_some() => (length, LengthBasis::Table(tool)),
                    _ => (length, LengthBasis::Given),
                };
                output.set_length(length, basis)
            }
            command => output.push(command),
        }
    }

    /// Reads one stroke of a tap. A tap is two lines, so that any reader of tool paths sees where the tip goes.
    fn run_tap(&mut self, kind: Kind, open: &mut Option<Tap>, output: &mut Output) -> Result<(), String> {
        let (Kind::Line, Some(stroke)) = (kind, self.tap.take()) else { return Err(TAP_STAYS_IN.into()) };
        let (to, feed) = (need(&mut self.to, "to")?.0 + output.work_origin()?, need(&mut self.feed, "feed")?);
        let tap = match (stroke, open.take()) {
            (Stroke::In, None) => *open.insert(Tap {
                bottom: to,
                pitch: need(&mut self.pitch, "pitch")?,
                peck: self.peck.take(),
                dwell_seconds: self.seconds.take().unwrap_or(0.0),
            }),
            (Stroke::Out, Some(tap)) if (to - output.pose().tip).norm() <= MAX_GAP_MM => tap,
            (Stroke::Out, None) => return Err("no tap has gone in; remove `tap`, or add the way in".into()),
            _ => return Err(TAP_STAYS_IN.into()),
        };
        self.expect_all_taken()?;
        if let Some(Spindle::Clockwise { rpm } | Spindle::CounterClockwise { rpm }) = output.spindle()
            && (feed - rpm * tap.pitch).abs() > 0.01 * feed.abs()
        {
            return Err(format!(
                "the feed is not the spindle's speed times the pitch; give {}",
                rpm * tap.pitch
            ));
        }
        if open.is_some() { Ok(()) } else { output.push(Command::Tap(tap)) }
    }

    fn expect_all_taken(&self) -> Result<(), String> {
        self.unused_key()
            .map_or(Ok(()), |key| Err(format!("`{key}` has no meaning in this kind of entry; remove it")))
    }

    fn select_offset(&mut self, output: &mut Output) -> Result<(), String> {
        let name = need(&mut self.name, "name")?;
        self.expect_all_taken()?;
        let offset =
            (!name.trim().eq_ignore_ascii_case(MACHINE_COORDINATES)).then(|| name.parse()).transpose()?;
        output.coordinates.select(offset);
        Ok(())
    }

    fn take_command(&mut self, kind: Kind, output: &Output) -> Result<Command, String> {
        Ok(match kind {
            Kind::WorkOffset | Kind::ProbeTool | Kind::ProbeEdge | Kind::ProbeBore => {
                unreachable!("these are not single commands")
            }
            Kind::Output => Command::Act(Action::Output {
                index: Signals::outputs(output.machine()).named(&need(&mut self.name, "name")?)?,
                on: need(&mut self.on, "on")?,
            }),
            Kind::Wait => Command::Act(Action::AwaitInput {
                index: Signals::inputs(output.machine()).named(&need(&mut self.name, "name")?)?,
                on: need(&mut self.on, "on")?,
                timeout_seconds: need(&mut self.timeout, "timeout")?,
            }),
            Kind::Rapid | Kind::Line | Kind::Arc | Kind::Nurbs if self.angles.is_some() => {
                Command::JointMove(JointMove {
                    shape: self.take_shape(kind, output)?,
                    frame: self.frame.take().unwrap_or(Frame::Table),
                    from: self
                        .from_angles
                        .take()
                        .or(output.angles().ok())
                        .ok_or("a tool axis has turned the table; give `from_angles`")?,
                    to: need(&mut self.angles, "angles")?,
                    seconds: match kind {
                        Kind::Rapid => None,
                        _ => Some(need(&mut self.seconds, "seconds")?),
                    },
                })
            }
            Kind::Rapid | Kind::Line | Kind::Arc | Kind::Nurbs => Command::Move(Move {
                shape: self.take_shape(kind, output)?,
                axis: self.take_axis()?,
                feed: match kind {
                    Kind::Rapid => Feed::Rapid,
                    _ => Feed::PerMinute(need(&mut self.feed, "feed")?),
                },
            }),
            Kind::Dwell => Command::Dwell { seconds: need(&mut self.seconds, "seconds")? },
            Kind::Spindle => Command::Act(Action::Spindle(match need(&mut self.direction, "direction")? {
                Direction::Cw => Spindle::Clockwise { rpm: need(&mut self.rpm, "rpm")? },
                Direction::Ccw => Spindle::CounterClockwise { rpm: need(&mut self.rpm, "rpm")? },
                Direction::Off => Spindle::Off,
                Direction::Oriented => Spindle::Oriented { degrees: need(&mut self.angle, "angle")? },
            })),
            Kind::Coolant => Command::Act(Action::Coolant(Coolant {
                flood: self.flood.take().unwrap_or(false),
                mist: self.mist.take().unwrap_or(false),
            })),
            Kind::Tool => Command::Act(Action::ToolChange(need(&mut self.number, "number")?.0)),
            Kind::ToolLength => Command::ToolLength(need(&mut self.length, "length")?),
            Kind::Pause => Command::Act(Action::Pause { optional: self.optional.take().unwrap_or(false) }),
            Kind::PathMode => Command::PathMode(match need(&mut self.mode, "mode")? {
                Mode::Blend => self.tolerance.take().map_or(PathMode::Blend, PathMode::BlendWithin),
                Mode::ExactPath => PathMode::ExactPath,
                Mode::ExactStop => PathMode::ExactStop,
            }),
        })
    }

    fn take_shape(&mut self, kind: Kind, output: &Output) -> Result<Shape, String> {
        let mut origin = output.work_origin()?;
        if let Some(from) = self.from.take() {
            let tip = output.pose().tip;
            let here = match self.frame {
                Some(Frame::Slides) => {
                    output.machine().kinematics.on_slides(&tip, output.angles()?, output.tool_length())
                }
                _ => tip,
            };
            origin = Vec3::from_fn(|axis, _| from[axis].map_or(origin[axis], |from| here[axis] - from));
        }
        Ok(match kind {
            Kind::Arc => Shape::Arc(Arc {
                to: need(&mut self.to, "to")?.0 + origin,
                center: need(&mut self.center, "center")?.0 + origin,
                normal: need(&mut self.normal, "normal")?.0,
                angle: need(&mut self.angle, "angle")?,
            }),
            Kind::Nurbs if self.weights.as_ref().is_some_and(Vec::is_empty) => {
                return Err("`weights` is empty; give one per point, or leave the key out".into());
            }
            Kind::Nurbs => Shape::Nurbs(Nurbs {
                degree: need(&mut self.degree, "degree")?.0 as usize,
                knots: need(&mut self.knots, "knots")?,
                points: need(&mut self.points, "points")?.into_iter().map(|point| point.0 + origin).collect(),
                weights: self.weights.take().unwrap_or_default(),
            }),
            _ => Shape::Line { to: need(&mut self.to, "to")?.0 + origin },
        })
    }

    fn take_axis(&mut self) -> Result<AxisMotion, String> {
        match (self.axis.take(), self.axis_points.take()) {
            (None, None) => Ok(AxisMotion::Keep),
            (Some(axis), None) => Ok(AxisMotion::To(axis.0)),
            (None, Some(points)) => Ok(AxisMotion::Curve(points.into_iter().map(|point| point.0).collect())),
            (Some(_), Some(_)) => Err("the move has both `axis` and `axis_points`; remove one".into()),
        }
    }
}

pub(super) fn need<T>(value: &mut Option<T>, key: &str) -> Result<T, String> {
    value.take().ok_or_else(|| format!("`{key}` is missing; add it"))
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Setting {
    WorkOffset,
    ToolLength,
    LengthWear,
    DiameterWear,
}
