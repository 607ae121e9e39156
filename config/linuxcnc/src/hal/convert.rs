//! Writes the commands again as one HAL file, with dmac's module in the place of LinuxCNC's programs.

use std::collections::BTreeSet;

use super::netlist::stem;
use super::pins::{self, Owner};
use super::{Command, Netlist};
use crate::report::{Report, Weight};

/// Programs that drive a device, and are known not to need LinuxCNC itself.
const SELF_SUFFICIENT: &str =
    "lcec_conf hal_input mb2hal hy_vfd hy_gt_vfd gs2_vfd vfs11_vfd vfdb_vfd wj200_vfd shuttle sleep";
/// The commands that are the same with or without LinuxCNC.
const KEPT: &str = "addf delf newsig delsig waitusr unloadusr unloadrt unload";
const IDLE: &str = "start stop show list getp gets ptype stype status save echo unecho print lock unlock";

/// What the machine file needs of HAL beyond the old lines.
#[derive(Default)]
pub(crate) struct Additions {
    pub(crate) lines: Vec<String>,
    /// The pins that are gone, but whose work is carried over.
    pub(crate) replaced: BTreeSet<String>,
    pub(crate) digital_signals: usize,
}

impl Additions {
    pub(super) fn replaces(&self, pin: &str) -> bool {
        self.replaced.contains(&pins::modern(pin))
    }
}

struct Converter<'a> {
    netlist: &'a Netlist<'a>,
    report: &'a mut Report,
    /// The signals that the new file has made so far.
    signals: BTreeSet<&'a str>,
    /// The `sets` commands whose signals are now made later, or not at all.
    postponed: Vec<&'a Command>,
}

/// Gives the file's text, but for its last command, `start`.
pub(crate) fn convert(netlist: &Netlist, added: &Additions, cycle_us: f64, report: &mut Report) -> String {
    let mut converter = Converter { netlist, report, signals: BTreeSet::new(), postponed: Vec::new() };
    let module = format!(
        "loadrt dmac num_joints={} servo_period_nsec={} num_dio={}",
        netlist.layout.motors(),
        cycle_us * 1e3,
        added.digital_signals.max(4)
    );
    let is_motion = |command: &Command| command.word(0) == "loadrt" && command.word(1) == "motmod";
    let mut text = if netlist.commands.iter().any(is_motion) { String::new() } else { format!("{module}\n") };
    let mut file = None;
    for command in netlist.commands {
        if file.replace(&command.line.file) != Some(&command.line.file) {
            text += &format!("\n# From {}\n", command.line);
        }
        let new = if is_motion(command) && command.is_whole {
            let threads = command.words.iter().filter(|word| word.starts_with("base_"));
            Some(threads.fold(module.clone(), |line, word| format!("{line} {word}")))
        } else {
            converter.command(command)
        };
        text += &new.unwrap_or_else(|| format!("# Left out ({}): {}", command.line, command.line.text));
        text += "\n";
    }
    text += "\n# Added for dmac\n";
    for command in converter.postponed {
        match converter.signals.contains(command.word(1)) {
            true => text += &format!("{}\n", command.words.join(" ")),
            false => converter.report.add(Weight::Lost, &command.line, "none of this signal's pins is left"),
        }
    }
    added.lines.iter().cloned().chain(card_alarms(netlist)).fold(text, |text, line| text + &line + "\n")
}

impl<'a> Converter<'a> {
    fn command(&mut self, command: &'a Command) -> Option<String> {
        let (verb, name) = (command.word(0), command.word(1));
        let (weight, reason) = match verb {
            _ if !command.is_whole => (
                Weight::Stop,
                "the INI file lacks a value that this line names; import the INI file that LinuxCNC is started with",
            ),
            "net" => return self.net(command),
            "unlinkp" if self.pin(name).is_none() => (Weight::Unneeded, "this unlinks a pin that is gone"),
            // The review of the pins has reported those that are gone.
            "setp" | "unlinkp" => {
                return Some(format!("{verb} {} {}", self.pin(name)?, command.word(2)).trim_end().to_owned());
            }
            "sets" if !self.signals.contains(name) => {
                self.postponed.push(command);
                return Some(format!("# Put off to the end: {}", command.line.text));
            }
            "loadrt"
                if name == self.netlist.layout.module
                    || name == "trivkins"
                    || pins::is_among("tp tpmod homemod", name) =>
            {
                (Weight::Unneeded, "dmac has its own kinematics, planner and homing")
            }
            "loadrt" if name.ends_with("kins") => (
                Weight::Stop,
                "this kinematics is not the INI file's, so the machine file does not have it; write its [kinematics]",
            ),
            "loadusr" if command.words[1..].iter().any(|word| self.netlist.is_screen(word)) => {
                (Weight::Unneeded, "dmac has its own panel, so this screen is not started")
            }
            "loadusr" => {
                if !command.words.iter().any(|word| pins::is_among(SELF_SUFFICIENT, stem(word))) {
                    let reason = "this program is still started, but was not read; if it talks to LinuxCNC other than by pins, that no longer works";
                    self.report.add(Weight::Check, &command.line, reason);
                }
                return Some(command.words.join(" "));
            }
            _ if matches!(verb, "loadrt" | "sets") || pins::is_among(KEPT, verb) => {
                self.signals.extend((verb == "newsig").then_some(name));
                return Some(command.words.join(" "));
            }
            _ if pins::is_among(IDLE, verb) => (Weight::Unneeded, "this command connects nothing"),
            _ => (
                Weight::Stop,
                "this command is not understood, so what it connects is not known; convert it by hand",
            ),
        };
        self.report.add(weight, &command.line, reason);
        None
    }

    /// The pin's new name, unless it is gone.
    fn pin(&self, pin: &str) -> Option<String> {
        match self.netlist.owner(pin) {
            Owner::Dmac => pins::offered(&pins::modern(pin), self.netlist.layout).map(|(name, _)| name),
            owner => (!owner.is_gone()).then(|| pin.to_owned()),
        }
    }

    fn net(&mut self, command: &'a Command) -> Option<String> {
        let (signal, old) = (command.word(1), command.words.get(2..).unwrap_or_default());
        let (kept, gone): (Vec<&String>, Vec<&String>) = old.iter().partition(|pin| self.pin(pin).is_some());
        // The review of the pins reports only the line that made each lasting link.
        let is_reviewed = |pin: &&String| {
            self.netlist.link(&pins::modern(pin)).is_some_and(|link| link.line == command.line)
        };
        if !gone.iter().all(is_reviewed) {
            self.report.add(
                Weight::Unneeded,
                &command.line,
                "another line repeats or undoes this link to a pin that is gone",
            );
        }
        if kept.is_empty() {
            return None;
        }
        self.signals.insert(signal);
        let line = kept
            .iter()
            .filter_map(|pin| self.pin(pin))
            .fold(format!("net {signal}"), |line, pin| format!("{line} {pin}"));
        let lead = |index| if index == 0 { " # without" } else { "" };
        Some(gone.iter().enumerate().fold(line, |line, (index, pin)| format!("{line}{} {pin}", lead(index))))
    }
}

/// Without these, a Mesa card that has stopped would seem to go on moving.
fn card_alarms(netlist: &Netlist) -> Vec<String> {
    let functions = netlist.commands.iter().filter(|command| command.word(0) == "addf" && command.is_whole);
    let Some(card) =
        functions.filter_map(|it| it.word(1).strip_suffix(".read")).find(|card| card.starts_with("hm2_"))
    else {
        return Vec::new();
    };
    let is_ethernet = netlist.commands.iter().any(|command| command.word(1) == "hm2_eth");
    let alarms = [("watchdog.has_bit", "card-watchdog"), ("packet-error-exceeded", "card-error")];
    let net = |(theirs, ours): &(&str, &str)| match netlist.link(&format!("{card}.{theirs}")) {
        Some(link) => format!("net {} dmac.{ours}", link.signal),
        None => format!("net dmac-{ours} {card}.{theirs} dmac.{ours}"),
    };
    alarms[..1 + usize::from(is_ethernet)].iter().map(net).collect()
}
