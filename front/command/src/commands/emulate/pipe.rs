//! The events that `dmac emulate --inject` reads: those of the simulated machine, and those of the bus.

use std::time::Duration;

use dmac_config::Machine;
use dmac_emulator::{Disturbance, Emulator, Report};
use dmac_job::client::find;
use dmac_job::events::WorldEvent;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::injection::world_event;
use crate::terminal::print;

const VERBS: [&str; 17] = [
    "lose_frames",
    "lose_replies",
    "delay_frame",
    "duplicate_frame",
    "unplug",
    "replug",
    "power_cycle",
    "swap",
    "trip",
    "emergency",
    "leave_op",
    "refuse_op",
    "spoil_frames",
    "flag",
    "tool",
    "report",
    "reset_report",
];
const LONGEST_DELAY_MS: f64 = 60e3;

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
enum Written {
    LoseFrames { count: u32 },
    LoseReplies { count: u32 },
    DelayFrame { ms: f64 },
    DuplicateFrame {},
    Unplug { device: String },
    Replug {},
    PowerCycle { device: String },
    Swap { device: String, vendor: Value, product: Value },
    Trip { device: String, code: Value },
    Emergency { device: String, code: Value },
    LeaveOp { device: String, code: Value },
    RefuseOp { device: String, code: Value },
    SpoilFrames { device: String, count: u32 },
    Flag { device: String, warning: bool, limit: bool },
    Tool { number: u32 },
    Report {},
    ResetReport {},
}

#[derive(Debug, PartialEq)]
enum Event {
    World(WorldEvent),
    Bus(Disturbance),
    Tool(u32),
    Report,
    ResetReport,
}

pub(super) fn obey(line: &str, machine: &Machine, emulator: &Emulator) -> Result<(), String> {
    let report = emulator.report();
    let devices: Vec<_> =
        report.devices.iter().map(|device| (device.name.clone(), device.drive.is_some())).collect();
    match parse(line, machine, &devices)? {
        Event::World(event) => {
            event.happen(&emulator.panel());
            if event == WorldEvent::Clear {
                emulator.disturb(Disturbance::Clear);
            }
        }
        Event::Bus(disturbance) => emulator.disturb(disturbance),
        Event::Tool(number) => emulator.load_tool(number),
        Event::Report => print(describe(machine, emulator, &report)),
        Event::ResetReport => emulator.reset_report(),
    }
    Ok(())
}

/// Reads one event. Each of the `devices` has its name, and whether it is a drive.
fn parse(line: &str, machine: &Machine, devices: &[(String, bool)]) -> Result<Event, String> {
    let value: Value = serde_json::from_str(line).map_err(|error| {
        let cause = dmac_text::json_cause(&error);
        format!(r#"{cause}; write one event to a line, such as {{"do": "report"}}"#)
    })?;
    if !value["do"].as_str().is_some_and(|verb| VERBS.contains(&verb)) {
        let known = value["do"].as_str().map_or(Ok(()), dmac_job::events::expect_verb);
        known.map_err(|cause| format!("{cause}, `{}`", VERBS.join("`, `")))?;
        return world_event(line, machine).map(Event::World);
    }
    let place = |name: &str| {
        find("device", name, devices.iter().map(|(name, _)| name))
            .map(usize::from)
            .map_err(|error| error.to_string())
    };
    let written = serde_json::from_value(value)
        .map_err(|error| dmac_text::json_cause(&error) + "; correct this event's keys")?;
    Ok(Event::Bus(match written {
        Written::LoseFrames { count } => Disturbance::LoseFrames(count),
        Written::LoseReplies { count } => Disturbance::LoseReplies(count),
        Written::DelayFrame { ms: ms @ 0.0..=LONGEST_DELAY_MS } => {
            Disturbance::DelayFrame(Duration::from_secs_f64(ms / 1e3))
        }
        Written::DelayFrame { ms } => {
            return Err(format!("no frame is {ms} ms late; give 0 to {LONGEST_DELAY_MS}"));
        }
        Written::DuplicateFrame {} => Disturbance::DuplicateFrame,
        Written::Unplug { device } => Disturbance::Unplug { device: place(&device)? },
        Written::Replug {} => Disturbance::Replug,
        Written::PowerCycle { device } => Disturbance::PowerCycle { device: place(&device)? },
        Written::Swap { device, vendor, product } => Disturbance::Swap {
            device: place(&device)?,
            vendor: number(&vendor)?,
            product: number(&product)?,
        },
        Written::Trip { device, code } if devices[place(&device)?].1 => {
            Disturbance::Trip { device: place(&device)?, code: number(&code)? }
        }
        Written::Trip { device, .. } => {
            return Err(format!("{device} is a terminal, which cannot trip; name a drive"));
        }
        Written::Emergency { device, code } => {
            Disturbance::Emergency { device: place(&device)?, code: number(&code)? }
        }
        Written::LeaveOp { device, code } => {
            Disturbance::LeaveOp { device: place(&device)?, code: number(&code)? }
        }
        Written::RefuseOp { device, code } => {
            Disturbance::RefuseOp { device: place(&device)?, code: number(&code)? }
        }
        Written::SpoilFrames { device, count } => Disturbance::SpoilFrames { device: place(&device)?, count },
        Written::Flag { device, warning, limit } => {
            Disturbance::Flag { device: place(&device)?, warning, limit }
        }
        Written::Tool { number } if number == 0 || is_known(machine, number) => {
            return Ok(Event::Tool(number));
        }
        Written::Tool { number } => {
            return Err(format!("the machine file has no tool {number}; add it there, or give 0"));
        }
        Written::Report {} => return Ok(Event::Report),
        Written::ResetReport {} => return Ok(Event::ResetReport),
    }))
}

fn is_known(machine: &Machine, number: u32) -> bool {
    machine.tools.iter().chain(&machine.world.tools).any(|tool| tool.number == number)
        || machine.probe.is_some_and(|probe| probe.tool == Some(number))
}

/// Reads a number, or its hexadecimal text: manuals give these in hexadecimal, which JSON has only as text.
fn number<T: TryFrom<u64>>(value: &Value) -> Result<T, String> {
    let from_text = |text: &str| u64::from_str_radix(text.to_lowercase().strip_prefix("0x")?, 16).ok();
    let number = value.as_u64().or_else(|| from_text(value.as_str()?));
    number.and_then(|number| number.try_into().ok()).ok_or_else(|| {
        format!("{value} is no number of {} bits; write one as 12832 or \"0x3220\"", 8 * size_of::<T>())
    })
}

fn describe(machine: &Machine, emulator: &Emulator, report: &Report) -> Value {
    let panel = emulator.panel();
    let (positions, (flood, mist), outputs) = (panel.true_position(), panel.coolant(), panel.outputs());
    json!({
        "positions": machine.joints.iter().map(|joint| &joint.name).zip(positions).collect::<Value>(),
        "spindle_rpm": panel.spindle_rpm(),
        "flood": flood,
        "mist": mist,
        "outputs": machine.io.outputs.iter().zip(0..).map(|(name, bit)| (name, outputs >> bit & 1 != 0)).collect::<Value>(),
        "frames": report.frames,
        "devices": report.devices,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Event, String> {
        super::parse(line, &Machine::preset("mill").unwrap(), &[("X".into(), true), ("in".into(), false)])
    }

    #[test]
    fn events_of_the_bus_and_of_the_machine_are_read() {
        for (line, event) in [
            (
                r#"{"do": "trip", "device": "x", "code": "0x3220"}"#,
                Event::Bus(Disturbance::Trip { device: 0, code: 0x3220 }),
            ),
            (
                r#"{"code": 27, "do": "leave_op", "device": "in"}"#,
                Event::Bus(Disturbance::LeaveOp { device: 1, code: 27 }),
            ),
            (
                r#"{"do": "delay_frame", "ms": 2.5}"#,
                Event::Bus(Disturbance::DelayFrame(Duration::from_micros(2500))),
            ),
            (r#"{"do": "tool", "number": 99}"#, Event::Tool(99)),
            (r#"{"do": "clear"}"#, Event::World(WorldEvent::Clear)),
        ] {
            assert_eq!(parse(line), Ok(event));
        }
    }

    #[test]
    fn a_bad_event_is_refused_with_its_cause() {
        for verb in VERBS {
            assert!(
                parse(&format!(r#"{{"do": "{verb}", "why": 1}}"#))
                    .unwrap_err()
                    .starts_with("unknown key `why`")
            );
        }
        for (line, cause) in [
            (r#"{"do": "unplugg"}"#, "`clear`, `lose_frames`"),
            (r#"{"do": "unplug", "device": "Q"}"#, "X, in"),
            (r#"{"do": "lose_frames"}"#, "`count`"),
            (r#"{"do": "delay_frame", "ms": -1}"#, "0 to 60000"),
            (r#"{"do": "trip", "device": "X", "code": "0x12345"}"#, "16 bits"),
            (r#"{"do": "trip", "device": "X", "code": "3220"}"#, "\"0x3220\""),
            (r#"{"do": "trip", "device": "in", "code": 1}"#, "name a drive"),
            (r#"{"do": "tool", "number": 7}"#, "no tool 7"),
            (r#"{"do": "hold"}"#, "dmac console"),
            (r#"{"do": "report",}"#, "trailing comma"),
            ("[1]", "one event to a line"),
        ] {
            let message = parse(line).unwrap_err();
            assert!(message.contains(cause), "{message}");
        }
    }
}
