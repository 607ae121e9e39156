//! What happens to a simulated machine, one JSON object to a line: the events file of `dmac sim`, and the
//! pipe that `dmac controller --inject` reads.

use std::path::Path;

use dmac_config::Machine;
use dmac_protocol::Urgent;
use dmac_sim::{Injection, Panel};
use dmac_text::Diagnostic;
use serde::Deserialize;

use crate::client::{find, find_joint};

const EXAMPLE: &str = r#"{"t": 2.5, "do": "feed_override", "percent": 40}"#;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Order(Urgent),
    Resume,
    EStop,
    World(WorldEvent),
}

/// Something that happens to the machine itself, and that the controller must notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WorldEvent {
    Fault(Injection),
    Clear,
    Input { index: u8, on: bool },
    StuckInput { index: u8, on: bool },
    Analogue { index: u8, value: f64 },
    Handwheel(i32),
    ToolBreak(f64),
    PutTool { pocket: u32, tool: u32 },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
struct Written {
    t: Option<f64>,
    #[serde(rename = "do")]
    verb: Verb,
    percent: Option<f64>,
    joint: Option<String>,
    distance: Option<f64>,
    name: Option<String>,
    on: Option<bool>,
    counts: Option<i32>,
    value: Option<f64>,
    number: Option<u32>,
    pocket: Option<u32>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Verb {
    Hold,
    Resume,
    Stop,
    Estop,
    FeedOverride,
    RapidOverride,
    SpindleOverride,
    Input,
    StuckInput,
    AnalogueInput,
    ToolBreak,
    PutTool,
    Handwheel,
    EstopButton,
    DriveFault,
    Jam,
    EncoderJump,
    EncoderLoss,
    LowerLimit,
    UpperLimit,
    ProbeTouch,
    SpindleStall,
    SpindleEncoderLoss,
    Clear,
}

/// Reads an events file, and gives the events with their times, in order. Those at one time keep the file's order.
pub fn read(path: &Path, machine: &Machine) -> Result<Vec<(f64, Event)>, Diagnostic> {
    parse(&dmac_text::read_to_string(path)?, path, machine)
}

fn parse(text: &str, path: &Path, machine: &Machine) -> Result<Vec<(f64, Event)>, Diagnostic> {
    let mut events = Vec::new();
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
        let at = |(offset, message)| Diagnostic::in_line(path, number, line, offset, message);
        match parse_line(line, machine).map_err(at)? {
            (Some(seconds @ 0.0..), event) => events.push((seconds, event)),
            _ => return Err(at((0, "an event needs a `t`; give a time of 0 seconds or more".into()))),
        }
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(events)
}

/// Reads a line's time, if it has one, and its event. An error comes with its offset in the line.
pub fn parse_line(line: &str, machine: &Machine) -> Result<(Option<f64>, Event), (usize, String)> {
    let written: Written = serde_json::from_str(line).map_err(|error| {
        let cause = dmac_text::json_cause(&error);
        (error.column().saturating_sub(1), format!("{cause}; write one event to a line, such as {EXAMPLE}"))
    })?;
    Ok((written.t, written.event(machine).map_err(|message| (0, message))?))
}

/// Refuses a `do` that no event of the simulated machine has, and lists those that there are.
pub fn expect_verb(verb: &str) -> Result<(), String> {
    Verb::deserialize(serde_json::Value::from(verb)).map(drop).map_err(|error| dmac_text::json_cause(&error))
}

fn take<T>(value: &mut Option<T>, key: &str) -> Result<T, String> {
    value.take().ok_or_else(|| format!("this event needs `{key}`; add it"))
}

impl Written {
    fn event(mut self, machine: &Machine) -> Result<Event, String> {
        let mut joint = || {
            let place = find_joint(machine, &take(&mut self.joint, "joint")?);
            place.map(usize::from).map_err(|error| error.to_string())
        };
        let mut percent = || take(&mut self.percent, "percent");
        let order = |order: Urgent| order.checked().map(Event::Order).map_err(|error| error.to_string());
        let fault = |injection| Event::World(WorldEvent::Fault(injection));
        let event = match self.verb {
            Verb::Hold => Event::Order(Urgent::Hold),
            Verb::Resume => Event::Resume,
            Verb::Stop => Event::Order(Urgent::Stop),
            Verb::Estop => Event::EStop,
            Verb::FeedOverride => order(Urgent::FeedOverride { percent: percent()? })?,
            Verb::RapidOverride => order(Urgent::RapidOverride { percent: percent()? })?,
            Verb::SpindleOverride => order(Urgent::SpindleOverride { percent: percent()? })?,
            Verb::AnalogueInput => {
                let names = machine.io.analogue_inputs.iter().map(|signal| &signal.name);
                let index = find("analogue input", &take(&mut self.name, "name")?, names)
                    .map_err(|error| error.to_string())?;
                Event::World(WorldEvent::Analogue { index, value: take(&mut self.value, "value")? })
            }
            Verb::ToolBreak => Event::World(WorldEvent::ToolBreak(take(&mut self.distance, "distance")?)),
            Verb::PutTool => match self.pocket.take().unwrap_or(0) {
                pocket if pocket > machine.changer.pockets => {
                    return Err(format!("there is no pocket {pocket}; correct it"));
                }
                pocket => {
                    Event::World(WorldEvent::PutTool { pocket, tool: take(&mut self.number, "number")? })
                }
            },
            Verb::Input | Verb::StuckInput => {
                let index = find("input", &take(&mut self.name, "name")?, machine.io.inputs.iter());
                let index = index.map_err(|error| error.to_string())?;
                let on = take(&mut self.on, "on")?;
                Event::World(match self.verb {
                    Verb::Input => WorldEvent::Input { index, on },
                    _ => WorldEvent::StuckInput { index, on },
                })
            }
            Verb::Handwheel => Event::World(WorldEvent::Handwheel(take(&mut self.counts, "counts")?)),
            Verb::EstopButton => fault(Injection::EStop),
            Verb::DriveFault => fault(Injection::DriveFault { joint: joint()? }),
            Verb::Jam => fault(Injection::Jam { joint: joint()? }),
            Verb::EncoderJump => fault(Injection::EncoderJump {
                joint: joint()?,
                distance: take(&mut self.distance, "distance")?,
            }),
            Verb::EncoderLoss => fault(Injection::EncoderLoss { joint: joint()? }),
            Verb::LowerLimit => fault(Injection::LimitSwitch { joint: joint()?, upper: false }),
            Verb::UpperLimit => fault(Injection::LimitSwitch { joint: joint()?, upper: true }),
            Verb::ProbeTouch => fault(Injection::ProbeTouch),
            Verb::SpindleStall => fault(Injection::SpindleStall),
            Verb::SpindleEncoderLoss => fault(Injection::SpindleEncoderLoss),
            Verb::Clear => Event::World(WorldEvent::Clear),
        };
        let unused = [
            ("percent", self.percent.is_some()),
            ("joint", self.joint.is_some()),
            ("distance", self.distance.is_some()),
            ("name", self.name.is_some()),
            ("on", self.on.is_some()),
            ("value", self.value.is_some()),
            ("number", self.number.is_some()),
            ("pocket", self.pocket.is_some()),
            ("counts", self.counts.is_some()),
        ];
        match unused.into_iter().find(|&(_, is_left)| is_left) {
            Some((key, _)) => Err(format!("this event has no `{key}`; remove it")),
            None => Ok(event),
        }
    }
}

impl WorldEvent {
    pub fn happen(self, panel: &Panel) {
        match self {
            Self::Fault(injection) => panel.inject(injection),
            Self::Clear => panel.clear(),
            Self::Input { index, on } => panel.set_input(index, on),
            Self::StuckInput { index, on } => panel.stick_input(index, on),
            Self::Analogue { index, value } => panel.set_analogue_input(index, value),
            Self::ToolBreak(length) => panel.break_tool(length),
            Self::PutTool { pocket, tool } => panel.put_tool(pocket, tool),
            Self::Handwheel(counts) => panel.turn_handwheel(counts.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Vec<(f64, Event)>, Diagnostic> {
        super::parse(text, Path::new("e"), &Machine::preset("mill").unwrap())
    }

    #[test]
    fn events_come_in_order_of_time() {
        let text = r#"{"t": 2, "do": "resume"}

            {"do": "feed_override", "percent": 40, "t": 0.5}
            {"t": 2.0, "do": "jam", "joint": "Y"}
            {"t": 1.2, "do": "hold"}"#;
        let slow = Event::Order(Urgent::FeedOverride { percent: 40.0 });
        let jam = Event::World(WorldEvent::Fault(Injection::Jam { joint: 1 }));
        assert_eq!(
            parse(text).unwrap(),
            [(0.5, slow), (1.2, Event::Order(Urgent::Hold)), (2.0, Event::Resume), (2.0, jam)]
        );
    }

    #[test]
    fn the_spindle_can_lose_its_encoder() {
        let loss = Event::World(WorldEvent::Fault(Injection::SpindleEncoderLoss));
        assert_eq!(parse(r#"{"t": 1, "do": "spindle_encoder_loss"}"#).unwrap(), [(1.0, loss)]);
    }

    #[test]
    fn a_bad_event_is_named_with_its_line() {
        for (line, cause) in [
            (r#"{"t": 1, "do": "halt"}"#, "`hold`"),
            (r#"{"t": 1, "do": "hold", "why": 1}"#, "`why`"),
            (r#"{"do": "hold"}"#, "`t`"),
            (r#"{"t": -1, "do": "hold"}"#, "0 seconds or more"),
            (r#"{"t": NaN, "do": "hold"}"#, "one event to a line"),
            (r#"{"t": 1, "do": "hold", "percent": 5}"#, "remove it"),
            (r#"{"t": 1, "do": "feed_override"}"#, "`percent`"),
            (r#"{"t": 1, "do": "feed_override", "percent": 201}"#, "0 to 200"),
            (r#"{"t": 1, "do": "rapid_override", "percent": 101}"#, "0 to 100"),
            (r#"{"t": 1, "do": "jam", "joint": "Q"}"#, "X, Y, Z"),
            (r#"{"t": 1, "do": "input", "name": "door"}"#, "`on`"),
        ] {
            let error = parse(&format!("\n{line}")).unwrap_err();
            assert!(error.line() == Some(2) && error.message().contains(cause), "{error}");
        }
    }
}
