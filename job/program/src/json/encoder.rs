//! Entries to a tool path file, one to a line. Reading it back gives the same commands, bit for bit.

use dmac_config::Machine;
use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_protocol::{Action, Command, Entry, Feed, JointMove, Move, PathMode, Spindle, Tap};
use dmac_store::Setup;

use super::record::{Direction, Follows, Kind, MACHINE_COORDINATES, Mode, Record, Stroke, Triple, Whole};
use crate::coordinates::Anchor;
use crate::format::UNWRITABLE;
use crate::signals::Signals;
use crate::tool_state::ToolState;
use crate::{Context, Note};

pub(crate) struct ToolPathEncoder {
    machine: Machine,
    has_moves: bool,
    rpm: f64,
    setup: Setup,
    tool: u32,
}

impl ToolPathEncoder {
    pub(crate) const HEADING: &str = r#"{"version": 1, "units": "mm", "moves": ["#;

    pub(crate) fn new(machine: &Machine, context: &Context) -> Self {
        Self {
            machine: machine.clone(),
            has_moves: false,
            rpm: 0.0,
            setup: context.setup.clone(),
            tool: context.tool,
        }
    }

    fn append(&mut self, record: &Record, text: &mut String) -> Result<(), String> {
        text.push_str(if std::mem::replace(&mut self.has_moves, true) { ",\n  " } else { "\n  " });
        text.push_str(&serde_json::to_string(record).map_err(|error| error.to_string())?);
        Ok(())
    }

    /// Appends a checked command, which begins with the tool at `start`.
    pub(crate) fn encode(
        &mut self,
        Entry { source, command }: &Entry,
        note: Option<&Note>,
        start: &ToolState,
        text: &mut String,
    ) -> Result<(), String> {
        let signal = |kind, signals: Signals, index: u8, on| {
            signals.name(index.into()).map(|name| Record {
                name: Some(name.into()),
                on: Some(on),
                ..of(kind)
            })
        };
        if let Command::Act(Action::Spindle(Spindle::Clockwise { rpm } | Spindle::CounterClockwise { rpm })) =
            *command
        {
            self.rpm = rpm;
        }
        let record = match *command {
            Command::ToolLength(length) => {
                let is_listed = self.setup.length_of(&self.machine, self.tool).unwrap_or(0.0) == length;
                let follows = Some(if is_listed { Follows::Table } else { Follows::Job });
                Record { length: Some(length), follows, ..of(Kind::ToolLength) }
            }
            Command::Tap(Tap { bottom, pitch, peck, dwell_seconds }) => {
                let feed = Some(self.rpm * pitch);
                let stroke =
                    |tap, to| Record { to: Some(Triple(to)), tap: Some(tap), feed, ..of(Kind::Line) };
                let seconds = (dwell_seconds != 0.0).then_some(dwell_seconds);
                self.append(
                    &Record { pitch: Some(pitch), peck, seconds, ..stroke(Stroke::In, bottom) },
                    text,
                )?;
                stroke(Stroke::Out, start.pose.tip)
            }
            Command::Act(Action::End) => {
                text.push_str("\n]}\n");
                return Ok(());
            }
            Command::Act(Action::Output { index, on }) => {
                signal(Kind::Output, Signals::outputs(&self.machine), index, on)?
            }
            Command::Act(Action::AwaitInput { index, on, timeout_seconds }) => Record {
                timeout: Some(timeout_seconds),
                ..signal(Kind::Wait, Signals::inputs(&self.machine), index, on)?
            },
            // If the length stays here, no entry for it need follow, though the tool's may be another later.
            Command::Act(Action::ToolChange(number)) => {
                self.tool = number;
                let stays = self.setup.length_of(&self.machine, number).unwrap_or(0.0) == start.length;
                let keep_length = (!stays || note.is_none()).then_some(true);
                Record { number: Some(Whole(number)), keep_length, ..of(Kind::Tool) }
            }
            Command::Move(_) | Command::JointMove(_) => {
                let tip = match command {
                    Command::JointMove(step) => start.start_of(step, &self.machine.kinematics).tip,
                    _ => start.pose.tip,
                };
                let anchors =
                    note.map(|note| note.anchors).filter(|anchors| anchors.contains(&Anchor::Start));
                let from = anchors.map(|anchors| {
                    [0, 1, 2].map(|axis| (anchors[axis] == Anchor::Start).then_some(tip[axis]))
                });
                Record { from, ..record(command).ok_or(UNWRITABLE)? }
            }
            _ => record(command).ok_or(UNWRITABLE)?,
        };
        let (operation, face) =
            (source.operation().map(|number| Whole(number.into())), source.face().map(Whole));
        self.append(&Record { operation, face, ..record }, text)
    }

    /// Writes, before any command, that the commands are in machine coordinates.
    pub(crate) fn tie(&mut self, text: &mut String) -> Result<(), String> {
        self.append(&Record { name: Some(MACHINE_COORDINATES.into()), ..of(Kind::WorkOffset) }, text)
    }
}

fn of(kind: Kind) -> Record {
    Record { kind: Some(kind), ..Record::default() }
}

fn record(command: &Command) -> Option<Record> {
    let path_mode = |mode, tolerance| Record { mode: Some(mode), tolerance, ..of(Kind::PathMode) };
    Some(match *command {
        Command::Move(ref step) => move_record(step)?,
        Command::JointMove(JointMove { ref shape, frame, from, to, seconds }) => Record {
            frame: Some(frame),
            from_angles: Some(from),
            angles: Some(to),
            seconds,
            ..shape_record(shape, seconds.is_none())?
        },
        Command::Dwell { seconds } => Record { seconds: Some(seconds), ..of(Kind::Dwell) },
        Command::PathMode(PathMode::Blend) => path_mode(Mode::Blend, None),
        Command::PathMode(PathMode::BlendWithin(tolerance)) => path_mode(Mode::Blend, Some(tolerance)),
        Command::PathMode(PathMode::ExactPath) => path_mode(Mode::ExactPath, None),
        Command::PathMode(PathMode::ExactStop) => path_mode(Mode::ExactStop, None),
        Command::Act(action) => action_record(action)?,
        _ => return None,
    })
}

fn action_record(action: Action) -> Option<Record> {
    let spindle = |direction, rpm| Record { direction: Some(direction), rpm, ..of(Kind::Spindle) };
    Some(match action {
        Action::Spindle(Spindle::Off) => spindle(Direction::Off, None),
        Action::Spindle(Spindle::Clockwise { rpm }) => spindle(Direction::Cw, Some(rpm)),
        Action::Spindle(Spindle::CounterClockwise { rpm }) => spindle(Direction::Ccw, Some(rpm)),
        Action::Spindle(Spindle::Oriented { degrees }) => {
            Record { angle: Some(degrees), ..spindle(Direction::Oriented, None) }
        }
        Action::Coolant(coolant) => {
            Record { flood: Some(coolant.flood), mist: Some(coolant.mist), ..of(Kind::Coolant) }
        }
        Action::Pause { optional } => Record { optional: Some(optional), ..of(Kind::Pause) },
        _ => return None,
    })
}

fn shape_record(shape: &Shape, is_rapid: bool) -> Option<Record> {
    Some(match (shape, is_rapid) {
        (Shape::Line { to }, _) => {
            Record { to: Some(Triple(*to)), ..of(if is_rapid { Kind::Rapid } else { Kind::Line }) }
        }
        (Shape::Arc(arc), false) => Record {
            to: Some(Triple(arc.to)),
            center: Some(Triple(arc.center)),
            normal: Some(Triple(arc.normal)),
            angle: Some(arc.angle),
            ..of(Kind::Arc)
        },
        (Shape::Nurbs(nurbs), false) => Record {
            degree: Some(Whole(nurbs.degree as u32)),
            knots: Some(nurbs.knots.clone()),
            points: Some(triples(&nurbs.points)),
            weights: (!nurbs.weights.is_empty()).then(|| nurbs.weights.clone()),
            ..of(Kind::Nurbs)
        },
        _ => return None,
    })
}

fn move_record(step: &Move) -> Option<Record> {
    let mut record = match step.feed {
        Feed::Rapid => shape_record(&step.shape, true)?,
        Feed::PerMinute(feed) => Record { feed: Some(feed), ..shape_record(&step.shape, false)? },
        _ => return None,
    };
    match &step.axis {
        AxisMotion::Keep => {}
        AxisMotion::To(axis) => record.axis = Some(Triple(*axis)),
        AxisMotion::Curve(points) => record.axis_points = Some(triples(points)),
        _ => return None,
    }
    Some(record)
}

fn triples(vectors: &[Vec3]) -> Vec<Triple> {
    vectors.iter().copied().map(Triple).collect()
}
