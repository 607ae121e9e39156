//! The `[spindle]`, `[probe]` and `[changer]` tables.

use dmac_config::MOST_POCKETS;

use crate::Configuration;
use crate::draft::Draft;
use crate::hal::{Additions, Owner};
use crate::report::{Report, Weight};
use crate::source::{Line, Result};
use crate::tools::ToolRow;

const TOP_SPEEDS: [(&str, &str); 3] = [
    ("SPINDLE_0", "MAX_FORWARD_VELOCITY"),
    ("DISPLAY", "MAX_SPINDLE_0_SPEED"),
    ("DISPLAY", "MAX_SPINDLE_SPEED"),
];
const COMMANDS: [&str; 7] =
    ["on", "forward", "reverse", "speed-out", "speed-out-abs", "speed-out-rps", "speed-out-rps-abs"];

pub(crate) fn spindle_and_probe(
    old: &Configuration,
    tools: &[ToolRow],
    draft: &mut Draft,
    report: &mut Report,
) -> Result<()> {
    let Configuration { ini, netlist, .. } = old;
    draft.row("[spindle]");
    match TOP_SPEEDS.iter().find_map(|(section, key)| ini.take(section, key)) {
        Some(entry) => _ = draft.set("max_rpm", entry.number()?).from(&entry.line).if_refused(Weight::Stop),
        None => {
            report.add(Weight::Assumed, None, "the spindle has no top speed; give `max_rpm` under [spindle]")
        }
    }
    if COMMANDS.iter().all(|pin| netlist.heeded(&format!("spindle.0.{pin}")).is_none()) {
        draft.set("by_hand", true).remark("nothing in HAL switches it");
        report.add(Weight::Assumed, None, "nothing in HAL switches the spindle, so it is switched by hand");
    }
    if tools.iter().any(|tool| tool.length < 0.0) {
        draft.set("relative_lengths", true).remark("the tool table has negative lengths");
    }
    if let Some(link) = netlist.driven("spindle.0.revs") {
        report.add(Weight::Lost, &link.line, "the spindle's encoder is connected, but tapping is refused until [spindle] has `tapping` and `rpm_per_second`");
    }
    if let Some(link) = netlist.driven("motion.probe-input") {
        draft.row("[probe]").from(&link.line).remark("add the probe's `tool`, and the `setter`'s place");
    }
    Ok(())
}

/// Who does a tool change when `iocontrol` asks for one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Answer {
    Operator,
    Hal,
    Nobody,
}

/// The first of `iocontrol`'s requests that some logic or card reads.
fn heeded_request<'a>(old: &'a Configuration) -> Option<&'a Line> {
    let requests = ["prepare", "change", "prep-number", "prep-pocket"]
        .map(|pin| old.netlist.link(&format!("iocontrol.0.tool-{pin}")));
    let mut readers = requests.into_iter().flatten().flat_map(|link| old.netlist.on(&link.signal));
    readers.find(|link| matches!(link.owner, Owner::Hardware | Owner::Other)).map(|link| &link.line)
}

pub(crate) fn answer(old: &Configuration) -> Answer {
    let netlist = old.netlist;
    let Some(done) = netlist.link("iocontrol.0.tool-changed") else { return Answer::Nobody };
    if netlist.on(&done.signal).any(|link| link.pin == "iocontrol.0.tool-change") {
        // A carousel may turn at T, and leave the rest to a macro.
        if heeded_request(old).is_some() { Answer::Hal } else { Answer::Nobody }
    } else if netlist.driven(&done.pin).is_some() {
        Answer::Hal
    } else if netlist.on(&done.signal).any(|link| link.owner == Owner::Screen) {
        Answer::Operator
    } else {
        Answer::Nobody
    }
}

/// Writes `[changer]`, and gives its number of pockets.
pub(crate) fn changer(
    old: &Configuration,
    tools: &[ToolRow],
    has_macro: bool,
    added: &mut Additions,
    draft: &mut Draft,
    report: &mut Report,
) -> Result<u32> {
    let (answer, is_random) = (answer(old), old.ini.flag("EMCIO", "RANDOM_TOOLCHANGER")?);
    let done = old.netlist.link("iocontrol.0.tool-changed");
    let line = done.map(|link| &link.line);
    if let Some(done) = done.filter(|_| answer == Answer::Operator) {
        added.replaced.extend(old.netlist.on(&done.signal).map(|link| link.pin.clone()));
    }
    if let Some(line) = heeded_request(old).filter(|_| answer != Answer::Hal) {
        report.add(Weight::Check, line, "the operator changes tools, so HAL is not told of it; if it must act then, see `handshake` under [changer]");
    }
    let kind = match answer {
        Answer::Hal | Answer::Nobody if has_macro || answer == Answer::Hal => {
            if is_random {
                "random"
            } else {
                "fixed"
            }
        }
        _ => "manual",
    };
    if answer == Answer::Nobody && !has_macro {
        report.add(Weight::Assumed, line, "nothing changed the tool at M6, so dmac stops and asks for it");
    }
    draft.row("[changer]").from(line);
    draft.set("type", format!("\"{kind}\""));
    if answer == Answer::Hal {
        draft.set("handshake", true);
        report.add(
            Weight::Assumed,
            line,
            "the changer in HAL has 60 s for a change; `timeout` under [changer] changes that",
        );
    }
    if kind == "manual" && !has_macro {
        return Ok(0);
    }
    let highest = tools.iter().filter_map(|tool| tool.pocket).filter(|&pocket| pocket <= MOST_POCKETS).max();
    let pockets = highest.unwrap_or(0).max(1);
    draft.set("pockets", pockets).remark("assumed");
    report.add(Weight::Check, None, format!("the changer is given {pockets} pockets, from the tool table; correct that, and see that each tool is in its pocket"));
    Ok(pockets)
}
