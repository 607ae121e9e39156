//! Weighs each pin that is gone by what it did, and says what protects the machine.

use super::netlist::Link;
use super::pins::{Flow, Owner};
use super::{Additions, Netlist};
use crate::report::{Report, Weight};
use crate::source::mentions;

const ESTOP: &str = "iocontrol.0.emc-enable-in";
/// The inputs by which a machine is stopped, or finds its place.
const GUARDS: [&str; 12] = [
    "emc-enable-in",
    "motion.enable",
    "sw-in",
    "fault-in",
    "probe-input",
    "inhibit",
    "feed-hold",
    "adaptive-feed",
    "estop.activate",
    "machine.off",
    "motor-pos-fb",
    "tool-changed",
];
/// The inputs that keep the machine within bounds, or make it move.
const STEERING: [&str; 8] = [
    "ini.",
    "eoffset-counts",
    "is-unlocked",
    "is-oriented",
    "orient-fault",
    "switchkins",
    "lube_level",
    "kins.",
];
const STOPS: [&str; 5] = ["program.pause", "program.stop", "halui.abort", "spindle.0.stop", "jog-stop"];
/// What builders call the signals that protect people.
const WORDS: [&str; 8] = ["estop", "e-stop", "e_stop", "door", "guard", "interlock", "safety", "enclosure"];

pub(crate) fn review(netlist: &Netlist, added: &Additions, report: &mut Report) {
    for link in netlist.links.iter().filter(|link| link.owner.is_gone() && !added.replaces(&link.pin)) {
        let is_writer = netlist.lost_writer(&link.signal).is_some_and(|writer| writer.pin == link.pin);
        let (weight, reason) = if is_writer { lost_output(netlist, link) } else { lost_input(netlist, link) };
        report.add(weight, &link.line, reason);
    }
    for command in netlist.commands.iter().filter(|it| it.word(0) == "setp" && !added.replaces(it.word(1))) {
        let pin = command.word(1);
        let weight = match netlist.owner(pin) {
            Owner::LinuxCnc if pin.starts_with("ini.") => Weight::Stop,
            Owner::LinuxCnc if mentions(pin, &GUARDS) => Weight::Check,
            Owner::LinuxCnc => Weight::Lost,
            Owner::Screen => Weight::Unneeded,
            _ => continue,
        };
        report.add(
            weight,
            &command.line,
            "dmac's module has no such pin to set; if it is a limit, put it into the machine file",
        );
    }
    estop(netlist, report);
    enable_output(netlist, report);
    limit_switches(netlist, report);
}

fn is_from_outside(netlist: &Netlist, signal: &str) -> bool {
    let is_outside = |link: &Link| match link.owner {
        Owner::Hardware => link.flow != Flow::Reads,
        owner => owner == Owner::Other && link.flow == Flow::Unknown,
    };
    netlist.upstream(signal).into_iter().any(|signal| netlist.on(signal).any(is_outside))
}

fn lost_input(netlist: &Netlist, link: &Link) -> (Weight, String) {
    let pin = &link.pin;
    let is_live = netlist.driven(pin).is_some();
    let is_named = || netlist.upstream(&link.signal).into_iter().any(|signal| mentions(signal, &WORDS));
    if link.owner == Owner::Screen {
        // A screen may act on what it is shown, as when it refuses to start with a door open.
        let is_guard =
            is_live && (mentions(pin, &WORDS) || is_named()) && is_from_outside(netlist, &link.signal);
        return match is_guard {
            true if is_named() && mentions(pin, &["pause", "hold", "abort"]) => (
                Weight::Stop,
                format!(
                    "signal {} stopped the job through a screen, which is gone; give it an [[interlock]]",
                    link.signal
                ),
            ),
            true => (
                Weight::Check,
                format!("the screen's {pin} is gone; if it did more than show this, add an [[interlock]]"),
            ),
            false if is_live && mentions(pin, &["button"]) => {
                (Weight::Lost, "this worked a screen, which is gone".into())
            }
            false => (Weight::Unneeded, "dmac has its own panel, so this screen's pin is left out".into()),
        };
    } else if !is_live && mentions(pin, &["inhibit", "feed-hold"]) {
        return (Weight::Check, "no switch worked this, so it is left out; a screen that did is gone".into());
    } else if !is_live {
        return (
            Weight::Unneeded,
            "only a screen, a constant or nothing at all worked this pin of LinuxCNC's".into(),
        );
    }
    if pin == "halui.estop.activate" {
        (
            Weight::Stop,
            format!(
                "this E-stop went through halui, which is gone; put signal {} into the chain that ends at {ESTOP}",
                link.signal
            ),
        )
    } else if mentions(pin, &GUARDS) || mentions(pin, &STEERING) {
        (
            Weight::Stop,
            format!(
                "dmac has no {pin}, so signal {} no longer stops or steers the machine; use an [[interlock]] or a macro",
                link.signal
            ),
        )
    } else if mentions(pin, &STOPS) || mentions(pin, &["max-velocity"]) || is_named() {
        // dmac's one start button resumes too, so it would get round a guard on the old resume button.
        let guards = mentions(pin, &STOPS) || pin == "halui.program.resume";
        let weight = if guards && is_named() { Weight::Stop } else { Weight::Check };
        (
            weight,
            format!(
                "signal {} no longer works {pin}; if it protects anyone, give it an [[interlock]]",
                link.signal
            ),
        )
    } else {
        (Weight::Lost, "dmac's module has no such input, so this signal no longer has that effect".into())
    }
}

fn lost_output(netlist: &Netlist, link: &Link) -> (Weight, String) {
    let pin = &link.pin;
    let reached: Vec<&Link> =
        netlist.downstream(&link.signal).into_iter().flat_map(|signal| netlist.on(signal)).collect();
    let readers = || reached.iter().filter(|it| it.flow != Flow::Writes && it.pin != *pin);
    let stays = |it: &&&Link| !it.owner.is_gone() || netlist.driven(&it.pin).is_some();
    let guard = readers().filter(stays).find(|it| {
        matches!(it.owner, Owner::Dmac | Owner::LinuxCnc)
            && (mentions(&it.pin, &GUARDS) || mentions(&it.pin, &STOPS))
    });
    let hardware = readers().find(|it| it.owner == Owner::Hardware);
    if let Some(reader) = guard.or(hardware) {
        let weight =
            if guard.is_none() && link.owner == Owner::Screen { Weight::Check } else { Weight::Stop };
        (
            weight,
            format!(
                "{pin} is gone, and {} depends on it; signal {} now stays at zero, so rewire that logic",
                reader.pin, link.signal
            ),
        )
    } else if netlist.heeded(pin).is_some() {
        (Weight::Lost, "this output is gone, so what reads its signal now gets zero".into())
    } else {
        (Weight::Unneeded, "only a screen, or nothing at all, read this output".into())
    }
}

fn estop(netlist: &Netlist, report: &mut Report) {
    let (link, constant) = (netlist.link(ESTOP), netlist.constant(ESTOP));
    let Some(line) = link.map(|link| &link.line).or(constant.map(|(_, line)| line)) else {
        return report.add(
            Weight::Stop,
            None,
            format!("nothing that was read is connected to {ESTOP}; connect the E-stop chain to it"),
        );
    };
    if !link.is_some_and(|link| is_from_outside(netlist, &link.signal)) {
        let reason = "no switch reaches the E-stop input, so dmac will not know of an E-stop; wire one in, and see that it cuts the power";
        report.add(Weight::Check, line, reason);
    }
}

/// LinuxCNC drops this pin at each E-stop, and builders switch the drives' power by it.
fn enable_output(netlist: &Netlist, report: &mut Report) {
    let Some(link) = netlist.link("iocontrol.0.user-enable-out") else { return };
    let mut reached = netlist.downstream(&link.signal).into_iter().flat_map(|signal| netlist.on(signal));
    if let Some(output) = reached.find(|it| it.owner == Owner::Hardware && it.flow != Flow::Writes) {
        let reason = format!(
            "dmac keeps this pin on whenever a controller is in charge, and {} depends on it; see that an E-stop still cuts the power",
            output.pin
        );
        report.add(Weight::Check, &link.line, reason);
    }
}

fn limit_switches(netlist: &Netlist, report: &mut Report) {
    let mut open = Vec::new();
    for axis in netlist.layout.axes.iter().filter(|axis| !axis.is_rotary()) {
        for (pin, end) in [("neg-lim-sw-in", "min"), ("pos-lim-sw-in", "max")] {
            if axis.joints.iter().any(|joint| netlist.driven(&format!("joint.{joint}.{pin}")).is_none()) {
                open.push(format!("{} {end}", axis.letter));
            }
        }
    }
    if !open.is_empty() {
        report.add(
            Weight::Check,
            None,
            format!("no limit switch was found for {}; only the travel guards those ends", open.join(", ")),
        );
    }
}
