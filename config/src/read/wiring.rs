//! The `[drives.wiring]` table: which signal of which device serves what.

use super::io::names;
use crate::table::{Result, Table, Value};
use crate::{Device, Machine, Object, Signal, SignalKind, SpindleDrive, Tapping, Wire, Wiring};

const KEYS: &[&str] = &[
    "estop_ok",
    "probe",
    "drives_latch_probe",
    "spindle_on",
    "spindle_forward",
    "spindle_reverse",
    "spindle_speed",
    "spindle_bipolar",
    "spindle_at_speed",
    "spindle_feedback",
    "spindle_encoder",
    "spindle_counts_per_turn",
    "flood",
    "mist",
    "handwheel",
    "accelerometer",
    "inputs",
    "outputs",
    "analogue_inputs",
    "analogue_outputs",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    DigitalInput,
    DigitalOutput,
    AnalogueInput,
    AnalogueOutput,
    Counter,
}

impl Need {
    fn met_by(kind: SignalKind, is_output: bool) -> Self {
        match (kind, is_output) {
            (SignalKind::Digital(_), false) => Self::DigitalInput,
            (SignalKind::Digital(_), true) => Self::DigitalOutput,
            (SignalKind::Analogue(_), false) => Self::AnalogueInput,
            (SignalKind::Analogue(_), true) => Self::AnalogueOutput,
            (SignalKind::Counter, _) => Self::Counter,
        }
    }

    /// Stands for a channel of a terminal that has yet to describe itself. The sub-index holds its `number`.
    fn channel(self, number: &str) -> Option<Signal> {
        let kind = match self {
            Self::DigitalInput | Self::DigitalOutput => SignalKind::Digital(0),
            Self::AnalogueInput | Self::AnalogueOutput => SignalKind::Analogue(1.0),
            Self::Counter => return None,
        };
        let object = Object { index: 0, sub: number.parse().ok().filter(|&number| number > 0)?, bits: 1 };
        Some(Signal { object, is_output: matches!(self, Self::DigitalOutput | Self::AnalogueOutput), kind })
    }

    fn name(self) -> &'static str {
        match self {
            Self::DigitalInput => "a digital input",
            Self::DigitalOutput => "a digital output",
            Self::AnalogueInput => "an analogue input",
            Self::AnalogueOutput => "an analogue output",
            Self::Counter => "a counter",
        }
    }
}

/// Finds signals by name, and gives out each output once.
pub(super) struct Switchboard<'a> {
    devices: &'a [Device],
    outputs_in_use: Vec<Wire>,
}

impl<'a> Switchboard<'a> {
    pub(super) fn new(devices: &'a [Device]) -> Self {
        Self { devices, outputs_in_use: Vec::new() }
    }

    pub(super) fn wire_or_none(&mut self, value: &Value, need: Need) -> Result<Option<Wire>> {
        if value.text()? == "none" { Ok(None) } else { self.wire(value, need).map(Some) }
    }

    pub(super) fn wire(&mut self, value: &Value, need: Need) -> Result<Wire> {
        let wire = self.find(value.text()?, need).map_err(|message| value.error(message))?;
        let found = Need::met_by(wire.signal.kind, wire.signal.is_output);
        let fault = if found != need {
            format!("this is {}; name {}", found.name(), need.name())
        } else if wire.inverted && need != Need::DigitalInput {
            "only a digital input can be inverted, since outputs go off when the bus stops; remove the !"
                .into()
        } else if !self.is_mapped(&wire) {
            "no PDO of this mode has that signal; add it to the device's profile".into()
        } else if self.outputs_in_use.contains(&wire) {
            "this output already serves something else; name another".into()
        } else {
            self.outputs_in_use.extend(wire.signal.is_output.then_some(wire));
            return Ok(wire);
        };
        Err(value.error(fault))
    }

    pub(super) fn can_read(&self, wire: &Wire) -> bool {
        Need::met_by(wire.signal.kind, wire.signal.is_output) == Need::DigitalInput && self.is_mapped(wire)
    }

    fn is_mapped(&self, wire: &Wire) -> bool {
        let (profile, object) = (&self.devices[wire.device].profile, wire.signal.object);
        let pdos = if wire.signal.is_output { &profile.outputs } else { &profile.inputs };
        profile.is_blank() || pdos.iter().any(|pdo| pdo.entries.contains(&object))
    }

    fn find(&self, text: &str, need: Need) -> std::result::Result<Wire, String> {
        let path = text.strip_prefix('!').unwrap_or(text);
        let (name, signal) = path.split_once('.').ok_or(format!(
            "{text:?} is no signal; give a device's name and its signal, as in \"inputs.3\""
        ))?;
        let device = self.devices.iter().position(|device| device.name == name).ok_or_else(|| {
            let names: Vec<&str> = self.devices.iter().map(|device| device.name.as_str()).collect();
            format!("no device is named {name:?}; use one of {}", names.join(", "))
        })?;
        let profile = &self.devices[device].profile;
        if profile.is_blank() {
            let signal = need.channel(signal).ok_or_else(|| {
                format!("{name} has no profile, so it has only digital and analogue channels, numbered from 1; give a number, or a `profile`")
            })?;
            return Ok(Wire { device, signal, inverted: path.len() < text.len() });
        }
        let signal = profile.signal(signal).ok_or_else(|| {
            let names: Vec<&str> = profile.signals.iter().map(|(name, _)| name.as_str()).collect();
            format!(
                "{name} has no signal {signal:?}; add it to its profile, which has [{}]",
                names.join(", ")
            )
        })?;
        Ok(Wire { device, signal, inverted: path.len() < text.len() })
    }
}

pub(super) fn wiring(drives: &Table, board: &mut Switchboard, machine: &mut Machine) -> Result<Wiring> {
    let table = drives.require("wiring", "a [drives.wiring] table, with `estop_ok` at least")?.table()?;
    table.allow_only(KEYS)?;
    table.require("estop_ok", "the input that is on while the E-stop chain is closed, or \"none\"")?;
    let mut wire = |key, need| table.get(key).map_or(Ok(None), |value| board.wire_or_none(&value, need));
    let wiring = Wiring {
        estop_ok: wire("estop_ok", Need::DigitalInput)?,
        probe: wire("probe", Need::DigitalInput)?,
        drives_latch_probe: table.flag_or("drives_latch_probe", false)?,
        spindle_on: wire("spindle_on", Need::DigitalOutput)?,
        spindle_forward: wire("spindle_forward", Need::DigitalOutput)?,
        spindle_reverse: wire("spindle_reverse", Need::DigitalOutput)?,
        spindle_speed: wire("spindle_speed", Need::AnalogueOutput)?,
        spindle_bipolar: table.flag_or("spindle_bipolar", false)?,
        spindle_at_speed: wire("spindle_at_speed", Need::DigitalInput)?,
        spindle_feedback: wire("spindle_feedback", Need::AnalogueInput)?,
        spindle_encoder: wire("spindle_encoder", Need::Counter)?,
        spindle_counts_per_turn: table.number_or("spindle_counts_per_turn", -1e10..=1e10, 0.0)?,
        flood: wire("flood", Need::DigitalOutput)?,
        mist: wire("mist", Need::DigitalOutput)?,
        handwheel: wire("handwheel", Need::Counter)?,
        accelerometer: wire("accelerometer", Need::AnalogueInput)?,
        inputs: named(&table, "inputs", &machine.io.inputs, board, Need::DigitalInput)?,
        outputs: named(&table, "outputs", &machine.io.outputs, board, Need::DigitalOutput)?,
        analogue_inputs: named(
            &table,
            "analogue_inputs",
            &names(&machine.io.analogue_inputs),
            board,
            Need::AnalogueInput,
        )?,
        analogue_outputs: named(
            &table,
            "analogue_outputs",
            &names(&machine.io.analogue_outputs),
            board,
            Need::AnalogueOutput,
        )?,
    };
    if wiring.spindle_bipolar
        && wiring.spindle_speed.is_some_and(|wire| board.devices[wire.device].profile.is_unipolar)
    {
        let message = "the output of `spindle_speed` cannot go below zero; remove `spindle_bipolar`, and wire `spindle_reverse`";
        return Err(table.error(message.into()));
    }
    let drive = board.devices.iter().find_map(|device| device.spindle);
    check_equipment(&wiring, machine, drive).map_err(|message| table.error(message.into()))?;
    machine.spindle.by_hand |= drive.is_none() && machine.inverter.is_none() && !drives_spindle(&wiring);
    if drives_spindle(&wiring) && wiring.spindle_reverse.is_none() && !wiring.spindle_bipolar {
        machine.spindle.reversible = false;
    }
    Ok(wiring)
}

/// A wire for each of the `names` under `[io]`.
fn named(
    table: &Table,
    key: &'static str,
    names: &[String],
    board: &mut Switchboard,
    need: Need,
) -> Result<Vec<Wire>> {
    let given = table.named_values(key)?;
    if let Some((name, value)) = given.iter().find(|(name, _)| !names.iter().any(|known| known == name)) {
        return Err(value.error(format!("{name:?} is not among the `{key}` under [io]; add it there")));
    }
    let wire = |name: &String| match given.iter().find(|(known, _)| known == name) {
        Some((_, value)) => board.wire(value, need),
        None => Err(table.error(format!("{name:?} is not wired; add `{key}.{name} = \"device.signal\"`"))),
    };
    names.iter().map(wire).collect()
}

fn drives_spindle(wiring: &Wiring) -> bool {
    [wiring.spindle_on, wiring.spindle_forward, wiring.spindle_reverse, wiring.spindle_speed]
        .iter()
        .any(Option::is_some)
}

fn check_equipment(
    wiring: &Wiring,
    machine: &Machine,
    drive: Option<SpindleDrive>,
) -> std::result::Result<(), &'static str> {
    let is_servo = drive.is_some_and(|drive| drive.counts_per_turn.is_some());
    let answers = wiring.spindle_at_speed.or(wiring.spindle_feedback).is_some();
    if (machine.probe.is_some() || wiring.drives_latch_probe) && wiring.probe.is_none() {
        Err("the probe is not wired; add `probe`, with its input")
    } else if machine.inverter.is_some() && (drive.is_some() || drives_spindle(wiring) || answers) {
        Err("the spindle's inverter is on Modbus; remove the spindle's wires and its device from the bus")
    } else if drive.is_some() && (drives_spindle(wiring) || answers)
        || is_servo && wiring.spindle_encoder.is_some()
    {
        Err(
            "the spindle's drive is on the bus; remove its wires, of which only an inverter may have `spindle_encoder`",
        )
    } else if wiring.spindle_speed.or(wiring.spindle_feedback).is_some()
        && machine.spindle.max_rpm.is_infinite()
    {
        Err("an analogue spindle signal needs a scale; give `max_rpm` under [spindle], for its full scale")
    } else if wiring.spindle_bipolar && wiring.spindle_speed.is_none() {
        Err("`spindle_bipolar` is about `spindle_speed`; wire that, or remove this")
    } else if drives_spindle(wiring) && machine.spindle.wait_for_speed && !answers {
        Err(
            "nothing tells when the spindle is at speed; wire `spindle_at_speed` or `spindle_feedback`, or set \
             `wait_for_speed = false` under [spindle]",
        )
    } else if wiring.spindle_encoder.is_some() && wiring.spindle_counts_per_turn.abs() < 1.0 {
        Err(
            "the spindle's encoder needs a scale; give `spindle_counts_per_turn`, negative if it counts down clockwise",
        )
    } else if machine.spindle.tapping.is_some() && wiring.spindle_speed.is_none() && drive.is_none() {
        Err("tapping ramps the spindle's speed; wire `spindle_speed`, or remove `tapping` under [spindle]")
    } else if machine.spindle.tapping == Some(Tapping::Rigid) && wiring.spindle_encoder.is_none() && !is_servo
    {
        Err("rigid tapping follows the spindle's encoder; wire `spindle_encoder`, or set \
             `tapping = \"floating\"` under [spindle]")
    } else {
        Ok(())
    }
}
