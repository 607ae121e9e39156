//! The `[controls]` and `[[interlock]]` tables.

use std::ops::RangeInclusive;

use crate::table::{Result, Table, Value};
use crate::{Contact, Controls, Effect, HandAxis, Handwheel, Interlock, Io, Knob, Machine};

const KEYS: &[&str] = &[
    "start",
    "hold",
    "stop",
    "single_step",
    "optional_stop",
    "feed",
    "rapid",
    "spindle",
    "jog",
    "jog_feed",
    "handwheel",
];
const EFFECTS: [(&str, Effect); 5] = [
    ("door", Effect::Door),
    ("hold", Effect::Hold),
    ("inhibit", Effect::Inhibit),
    ("inhibit_spindle", Effect::InhibitSpindle),
    ("alarm", Effect::Alarm),
];
/// Each interlock is one bit in a word.
const MOST_INTERLOCKS: usize = 32;
const LONGEST_MESSAGE: usize = 300;
/// The fastest that ISO 16090 lets an operator set up with a guard open, per minute.
const SET_UP_SPEED: f64 = 2000.0;

pub(super) fn interlocks(top: &Table, io: &Io) -> Result<Vec<Interlock>> {
    let tables = top.each("interlock")?;
    if let Some(extra) = tables.get(MOST_INTERLOCKS) {
        return Err(extra.error(format!("there are over {MOST_INTERLOCKS} interlocks; remove some")));
    }
    let interlock = |table: &Table| {
        let keys = ["when", "effect", "message", "delay", "jog_feed"];
        table.allow_only(&keys)?;
        let effect = table.require("effect", "what it does, as in `effect = \"door\"`")?.choice(&EFFECTS)?;
        table.allow_only(&keys[..if effect == Effect::Door { 5 } else { 4 }])?;
        let contact = io.contact(&table.require("when", "its input, as in `when = \"!door_closed\"`")?)?;
        let message = match table.get("message") {
            Some(text) if text.text()?.len() > LONGEST_MESSAGE => {
                return Err(
                    text.error(format!("this message has over {LONGEST_MESSAGE} letters; shorten it"))
                );
            }
            Some(text) => text.text()?.trim().trim_end_matches('.').to_owned(),
            None if effect == Effect::Door => "the door is open; close it".to_owned(),
            None => {
                let level = if contact.inverted { "off" } else { "on" };
                format!("input {} is {level}; see to its cause", io.inputs[usize::from(contact.input)])
            }
        };
        Ok(Interlock {
            contact,
            effect,
            message,
            delay_seconds: table.number_or(
                "delay",
                0.0..=if effect == Effect::Door { 0.1 } else { 3600.0 },
                0.0,
            )?,
            jog_per_minute: table.feed_or("jog_feed", 0.0..=SET_UP_SPEED, SET_UP_SPEED)?,
        })
    };
    tables.iter().map(interlock).collect()
}

pub(super) fn controls(top: &Table, machine: &Machine) -> Result<Controls> {
    let (table, io) = (top.table_or_empty("controls", KEYS)?, &machine.io);
    let speed = table.feed_or("jog_feed", 1.0..=1e6, 1000.0)?;
    let jog_key = |(key, input): (&str, Value)| {
        let (name, sign) = match (key.strip_suffix('+'), key.strip_suffix('-')) {
            (Some(name), _) => (name, 1.0),
            (_, Some(name)) => (name, -1.0),
            _ => {
                return Err(input.error(format!("{key:?} has no direction; write it as in \"X+\" or \"X-\"")));
            }
        };
        let axis = axis(name, machine, &input)?;
        Ok((io.contact(&input)?, axis, sign * axis.amount(speed, machine)))
    };
    let controls = Controls {
        start: io.contact_at(&table, "start")?,
        hold: io.contact_at(&table, "hold")?,
        stop: io.contact_at(&table, "stop")?,
        single_step: io.contact_at(&table, "single_step")?,
        optional_stop: io.contact_at(&table, "optional_stop")?,
        knobs: [
            knob(&table, "feed", 0.0..=200.0, io)?,
            knob(&table, "rapid", 0.0..=100.0, io)?,
            knob(&table, "spindle", 10.0..=200.0, io)?,
        ],
        jog_keys: table.named_values("jog")?.into_iter().map(jog_key).collect::<Result<_>>()?,
        handwheel: handwheel(&table, machine)?,
    };
    let inputs: Vec<u8> = controls.buttons().map(|button| button.input).collect();
    match inputs.iter().enumerate().find(|&(index, input)| inputs[..index].contains(input)) {
        Some((_, &input)) => Err(table.error(format!(
            "{:?} works two controls; give each its own input",
            io.inputs[usize::from(input)]
        ))),
        None => Ok(controls),
    }
}

fn axis(name: &str, machine: &Machine, value: &Value) -> Result<HandAxis> {
    let along = ["X", "Y", "Z"].iter().position(|axis| *axis == name);
    let joint = machine.joints.iter().position(|joint| joint.name == name);
    match (along, joint) {
        (Some(axis), _) if !machine.kinematics.joints_are_xyz() => Ok(HandAxis::Workpiece(axis as u8)),
        (Some(joint), _) | (_, Some(joint)) => Ok(HandAxis::Joint(joint as u8)),
        _ => Err(value.error(format!("the machine has no axis {name:?}; use X, Y, Z or a joint's name"))),
    }
}

/// Reads a table of inputs' names, each with the number that it selects.
fn selector(
    table: &Table,
    key: &'static str,
    read: impl Fn(&Value) -> Result<f64>,
    io: &Io,
) -> Result<Vec<(Contact, f64)>> {
    let position = |(name, value): (&str, Value)| Ok((io.contact_named(name, &value)?, read(&value)?));
    table.named_values(key)?.into_iter().map(position).collect()
}

fn knob(controls: &Table, key: &'static str, range: RangeInclusive<f64>, io: &Io) -> Result<Option<Knob>> {
    let Some(table) =
        controls.table(key, &["knob", "readings", "percent", "positions", "up", "down", "step"])?
    else {
        return Ok(None);
    };
    let ends = |key, range: RangeInclusive<f64>| {
        let value = table.require(key, "its values at both ends of the knob, as in [0, 100]")?;
        let [low, high] = value.items("two numbers")?.map(|end| end.number(range.clone()));
        match [low?, high?] {
            [low, high] if low == high => Err(value.error("both ends are the same; correct one".into())),
            ends => Ok(ends),
        }
    };
    Ok(Some(if let Some(input) = table.get("knob") {
        table.allow_only(&["knob", "readings", "percent"])?;
        let (readings, percent) = (ends("readings", -1e9..=1e9)?, ends("percent", range)?);
        Knob::Smooth { input: io.analogue_input(&input)?, readings, percent }
    } else if table.get("positions").is_some() {
        table.allow_only(&["positions"])?;
        Knob::Selector(selector(&table, "positions", |value| value.number(range.clone()), io)?)
    } else {
        let button =
            |key| io.contact(&table.require(key, "the buttons `up` and `down`, a `knob`, or `positions`")?);
        let (up, down) = (button("up")?, button("down")?);
        table.allow_only(&["up", "down", "step"])?;
        Knob::Buttons { up, down, step: table.number_or("step", 1.0..=50.0, 10.0)? }
    }))
}

fn handwheel(controls: &Table, machine: &Machine) -> Result<Option<Handwheel>> {
    let Some(table) =
        controls.table("handwheel", &["axes", "steps", "step", "counts_per_click", "enable"])?
    else {
        return Ok(None);
    };
    let io = &machine.io;
    table.require("axes", "the selector's inputs, as in `axes = { X = \"select_x\" }`")?;
    if table.get("step").is_none() {
        table.require(
            "steps",
            "the distance per click for each input, as in `steps = { fine = 0.001 }`, or one `step`",
        )?;
    }
    let position = |(name, input): (&str, Value)| Ok((io.contact(&input)?, axis(name, machine, &input)?));
    let (counts, range) = (f64::from(table.whole_or("counts_per_click", 1..=64, 1)?), 1e-5..=1.0);
    let steps = selector(&table, "steps", |step| step.length(range.clone()), io)?;
    Ok(Some(Handwheel {
        axes: table.named_values("axes")?.into_iter().map(position).collect::<Result<_>>()?,
        steps: steps.into_iter().map(|(contact, step)| (contact, step / counts)).collect(),
        step: table.get("step").map(|step| step.length(range)).transpose()?.map(|step| step / counts),
        enable: io.contact_at(&table, "enable")?,
    }))
}
