//! A joint's `homing` and `gantry`.

use crate::draft::{Draft, table, tidy};
use crate::joints::{Joint, Travel};
use crate::report::{Report, Weight};
use crate::source::Result;

/// How far past the place where it opens a switch is taken to close, in millimetres or degrees.
const HYSTERESIS: f64 = 0.05;
/// The room that is left before a limit switch, likewise.
const CLEARANCE: f64 = 0.5;
/// The most by which a travel is shortened for that, likewise.
const MOST_SHORTENING: f64 = 20.0;
/// What a gantry's two motors must agree on, since dmac has one of each for both.
const SHARED: [&str; 6] = [
    "HOME_SEARCH_VEL",
    "HOME_LATCH_VEL",
    "HOME_USE_INDEX",
    "HOME_ABSOLUTE_ENCODER",
    "HOME_SEQUENCE",
    "BACKLASH",
];

/// Gives the rows. The travel may be shortened, so that the switch lies outside it.
pub(crate) fn rows(joint: &Joint, travel: &mut Travel, report: &mut Report) -> Result<Draft> {
    let (ini, section, letter) = (joint.old.ini, &joint.section, joint.axis.letter);
    let (search, latch) =
        (ini.number_or(section, "HOME_SEARCH_VEL", 0.0)?, ini.number_or(section, "HOME_LATCH_VEL", 0.0)?);
    let (offset, old_home) = (ini.number_or(section, "HOME_OFFSET", 0.0)?, travel.home);
    let line = ["HOME_OFFSET", "HOME_SEARCH_VEL", "HOME_ABSOLUTE_ENCODER"]
        .iter()
        .find_map(|key| Some(&ini.peek(section, key)?.line));
    let has_index = ini.flag(section, "HOME_USE_INDEX")?;
    let method =
        match (ini.number_or(section, "HOME_ABSOLUTE_ENCODER", 0.0)? != 0.0, search != 0.0, has_index) {
            (true, ..) => "absolute",
            (_, true, true) => "switch_and_index",
            (_, true, false) => "switch",
            (_, false, true) if latch != 0.0 => "index",
            _ => "in_place",
        };
    let mut keys = vec![format!("method = \"{method}\"")];
    match ini.number(section, "HOME_SEQUENCE")? {
        Some((sequence, _)) => keys.push(format!("order = {}", (sequence.abs() + 1.0).min(99.0))),
        None => report.add(
            Weight::Check,
            None,
            "a joint with no HOME_SEQUENCE is homed with the rest: Z first, then X and Y, then rotary joints",
        ),
    }
    let mut position = offset;
    match method {
        "in_place" if !(travel.min..=travel.max).contains(&offset) => {
            let reason = format!(
                "{letter} was homed where it stood, outside its travel, which dmac cannot do; its zero would be off, so widen the travel"
            );
            report.add(Weight::Stop, line, reason);
            travel.home = offset.max(travel.min).min(travel.max);
        }
        "in_place" if offset != travel.home => {
            report.add(Weight::Check, line, format!("{letter} is homed where it stands, which becomes HOME_OFFSET, and does not then move to HOME"));
            travel.home = offset;
        }
        "in_place" => {}
        "absolute" => report.add(Weight::Check, line, "with absolute encoders the joints are homed from the start, and homing moves them to their `home`"),
        _ => {
            let direction = if search == 0.0 { latch } else { search }.signum();
            let speed = if search == 0.0 { latch } else { search }.abs().min(travel.velocity);
            keys.push(format!("direction = \"{}\"", if direction > 0.0 { "max" } else { "min" }));
            keys.push(format!("search_velocity = {speed}"));
            keys.extend((latch != 0.0).then(|| format!("latch_velocity = {}", latch.abs().min(speed))));
            if has_index {
                report.add(Weight::Check, line, "dmac may take another index pulse than LinuxCNC did, a whole turn away; home slowly, and compare a known place");
            } else if latch * search < 0.0 {
                position = tidy(offset + direction * joint.length(HYSTERESIS));
                let reason = "LinuxCNC homed where this switch opens, and dmac homes where it closes, which is taken to be 0.05 mm or \
                              degrees further; measure that and correct `position`, or fixtures and tool racks will be off";
                report.add(Weight::Check, line, reason);
            }
            if search != 0.0 && is_on_limit_switch(joint, direction, report) {
                keys.push("use_limit_switch = true".into());
                let room = joint.length(MOST_SHORTENING).min(0.5 * (travel.max - travel.min));
                let end = if direction > 0.0 { &mut travel.max } else { &mut travel.min };
                // dmac refuses a switch that is further in, which is then reported.
                if !has_index && (0.0..room - joint.length(CLEARANCE)).contains(&(direction * (*end - position))) {
                    *end = tidy(position - direction * joint.length(CLEARANCE));
                    report.add(Weight::Check, line, format!("{letter}'s limit switch closes within its travel, which now ends at {end}"));
                }
            }
        }
    }
    keys.extend((method != "in_place").then(|| format!("position = {position}")));
    let mut draft = Draft::default();
    draft.set("homing", table(&keys)).from(line).if_refused(Weight::Stop);
    if let Some(&second) = joint.axis.joints.get(1) {
        let other = joint.old.layout.section(second);
        agree(joint, &other, report);
        let mark = ini.number(&other, "HOME_OFFSET")?;
        // Both sides end their homing together here, so a difference of their HOMEs moves the mark instead.
        let skew = ini.number_or(&other, "HOME", 0.0)? - old_home;
        let place = tidy(mark.map_or(0.0, |(mark, _)| mark) - skew + position - offset);
        report.add(
            Weight::Assumed,
            None,
            format!(
                "the two sides of {letter} may be 2 mm apart before dmac faults; `max_skew` changes that"
            ),
        );
        let keys =
            if method == "in_place" { "{}".into() } else { table(&[format!("homing_position = {place}")]) };
        draft
            .set("gantry", keys)
            .from(mark.map(|(_, line)| line))
            .remark(format!("the second motor was joint {second}"))
            .if_refused(Weight::Stop);
    }
    Ok(draft)
}

/// Whether the home switch is the limit switch at that end.
fn is_on_limit_switch(joint: &Joint, direction: f64, report: &mut Report) -> bool {
    let netlist = joint.old.netlist;
    let is_shared = |motor: &usize| {
        let signal = |pin| netlist.link(&format!("joint.{motor}.{pin}-sw-in")).map(|link| &link.signal);
        signal("home").is_some()
            && signal("home") == signal(if direction > 0.0 { "pos-lim" } else { "neg-lim" })
    };
    let is_on_limit = joint.axis.joints.iter().all(is_shared);
    for motor in &joint.axis.joints {
        let Some(home) = netlist.link(&format!("joint.{motor}.home-sw-in")) else {
            report.add(
                Weight::Stop,
                None,
                format!(
                    "{} homes on a switch, but none was found; connect its `home-sw-in`",
                    joint.axis.letter
                ),
            );
            continue;
        };
        let own = format!("joint.{motor}.");
        if netlist.on(&home.signal).any(|link| link.pin.ends_with("lim-sw-in") && !link.pin.starts_with(&own))
        {
            let reason = "this home switch is another joint's limit switch too, which will stop dmac's homing; give it its own input";
            report.add(Weight::Check, &home.line, reason);
        }
        let ignores = joint.old.ini.take(&joint.old.layout.section(*motor), "HOME_IGNORE_LIMITS");
        if let Some(entry) = ignores.filter(|entry| !is_on_limit && entry.flag().unwrap_or(true)) {
            let reason = "dmac heeds the limit switches while it homes; if the home switch is one of them, add `use_limit_switch = true`";
            report.add(Weight::Lost, &entry.line, reason);
        }
    }
    is_on_limit
}

fn agree(joint: &Joint, second: &str, report: &mut Report) {
    for key in SHARED {
        let (first, Some(other)) = (joint.old.ini.peek(&joint.section, key), joint.old.ini.take(second, key))
        else {
            continue;
        };
        let is_same = first.is_some_and(|first| {
            first.word() == other.word()
                || first.number().is_ok_and(|it| other.number().is_ok_and(|other| other == it))
        });
        if !is_same {
            report.add(
                Weight::Check,
                &other.line,
                "a gantry's second motor takes this from the first, which has another value",
            );
        }
    }
}
