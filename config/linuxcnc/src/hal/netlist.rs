//! Which pins each signal joins once every command has run, and what lies before and behind a signal.

use std::collections::BTreeSet;

use super::Command;
use super::pins::{self, Flow, Owner, SCREENS};
use crate::ini::{Entry, Ini};
use crate::layout::Layout;
use crate::source::Line;

pub(crate) struct Link {
    pub(crate) pin: String,
    pub(crate) signal: String,
    pub(crate) line: Line,
    pub(crate) owner: Owner,
    pub(super) flow: Flow,
    /// Its component runs in a HAL thread, and makes its outputs from its inputs.
    is_logic: bool,
}

impl Link {
    fn instance(&self) -> &str {
        self.pin.rsplit_once('.').map_or("", |(instance, _)| instance)
    }
}

pub(crate) struct Netlist<'a> {
    pub(crate) commands: &'a [Command],
    pub(crate) layout: &'a Layout,
    pub(crate) links: Vec<Link>,
    /// The components of this configuration's screens.
    screens: Vec<String>,
}

impl<'a> Netlist<'a> {
    pub(crate) fn new(commands: &'a [Command], layout: &'a Layout, ini: &Ini) -> Self {
        let mut netlist = Self { commands, layout, links: Vec::new(), screens: screens(commands, ini) };
        for command in commands {
            match command.word(0) {
                "net" => command.words.iter().skip(2).for_each(|pin| netlist.join(pin, command)),
                "unlinkp" => netlist.links.retain(|link| link.pin != pins::modern(command.word(1))),
                "delsig" => netlist.links.retain(|link| link.signal != command.word(1)),
                _ => {}
            }
        }
        netlist
    }

    fn join(&mut self, pin: &str, command: &Command) {
        let (pin, owner) = (pins::modern(pin), self.owner(pin));
        if self.link(&pin).is_some() {
            return;
        }
        let first = |name: &str| name.split('.').next().map(String::from);
        let runs = |it: &Command| it.word(0) == "addf" && first(it.word(1)) == first(&pin);
        let is_logic = owner == Owner::Other && self.commands.iter().any(runs);
        let flow = match owner {
            Owner::Dmac => pins::offered(&pin, self.layout).map_or(Flow::Unknown, |(_, flow)| flow),
            Owner::LinuxCnc => pins::core_flow(&pin),
            Owner::Hardware => pins::hardware_flow(&pin),
            Owner::Other if is_logic => pins::logic_flow(&pin),
            _ => Flow::Unknown,
        };
        self.links.push(Link {
            pin,
            signal: command.word(1).to_owned(),
            line: command.line.clone(),
            owner,
            flow,
            is_logic,
        });
    }

    pub(crate) fn owner(&self, pin: &str) -> Owner {
        let pin = pins::modern(pin);
        if pins::offered(&pin, self.layout).is_some() {
            Owner::Dmac
        } else if pins::is_core(&pin) {
            Owner::LinuxCnc
        } else if pins::is_hardware(&pin) {
            Owner::Hardware
        } else if self.is_screen(&pin) {
            Owner::Screen
        } else {
            Owner::Other
        }
    }

    /// Whether this pin, program or file belongs to a screen.
    pub(super) fn is_screen(&self, name: &str) -> bool {
        self.screens.iter().any(|screen| screen == stem(name))
    }

    pub(crate) fn link(&self, pin: &str) -> Option<&Link> {
        self.links.iter().find(|link| link.pin == pin)
    }

    pub(crate) fn on(&self, signal: &str) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(move |link| link.signal == signal)
    }

    /// The number that a pin is set to, directly or by its signal.
    pub(crate) fn constant(&self, pin: &str) -> Option<(f64, &Line)> {
        let (verb, name) = self.link(pin).map_or(("setp", pin), |link| ("sets", &link.signal));
        let command = self
            .commands
            .iter()
            .rfind(|it| it.word(0) == verb && (it.word(1) == name || pins::modern(it.word(1)) == name))?;
        let number = match command.word(2).to_lowercase().as_str() {
            "true" => 1.0,
            "false" => 0.0,
            number => number.parse().ok().filter(|number: &f64| number.is_finite())?,
        };
        Some((number, &command.line))
    }

    /// Gives an input's link, if something that stays in HAL may write its signal.
    pub(crate) fn driven(&self, pin: &str) -> Option<&Link> {
        let link = self.link(pin)?;
        let writes = |other: &Link| other.pin != pin && !other.owner.is_gone() && other.flow != Flow::Reads;
        (self.lost_writer(&link.signal).is_none() && self.on(&link.signal).any(writes)).then_some(link)
    }

    /// Gives an output's link, if something that stays in HAL reads its signal.
    pub(crate) fn heeded(&self, pin: &str) -> Option<&Link> {
        self.link(pin)
            .filter(|link| self.on(&link.signal).any(|other| other.pin != pin && !other.owner.is_gone()))
    }

    /// The pin that wrote this signal, if it is one that is gone.
    pub(super) fn lost_writer(&self, signal: &str) -> Option<&Link> {
        let only_read = self.on(signal).all(|link| link.owner == Owner::Screen || link.flow == Flow::Reads);
        self.on(signal).find(|link| match link.owner {
            Owner::LinuxCnc => link.flow == Flow::Writes,
            owner => owner == Owner::Screen && only_read,
        })
    }

    /// The signal and all that it is made from.
    pub(super) fn upstream<'s>(&'s self, signal: &'s str) -> BTreeSet<&'s str> {
        self.walk(signal, Flow::Reads, Flow::Writes)
    }

    /// The signal and all that is made from it.
    pub(super) fn downstream<'s>(&'s self, signal: &'s str) -> BTreeSet<&'s str> {
        self.walk(signal, Flow::Writes, Flow::Reads)
    }

    /// Passes through each component. A pin of unknown direction is passed both ways, so that nothing is missed.
    fn walk<'s>(&'s self, signal: &'s str, not_in_by: Flow, not_out_by: Flow) -> BTreeSet<&'s str> {
        let (mut found, mut open) = (BTreeSet::from([signal]), vec![signal]);
        while let Some(signal) = open.pop() {
            for entry in self.on(signal).filter(|link| link.is_logic && link.flow != not_in_by) {
                let exits =
                    self.links.iter().filter(|it| it.instance() == entry.instance() && it.flow != not_out_by);
                open.extend(exits.map(|link| link.signal.as_str()).filter(|signal| found.insert(signal)));
            }
        }
        found
    }
}

/// A name without its folder, and up to its first dot.
pub(super) fn stem(name: &str) -> &str {
    name.rsplit('/').next().and_then(|name| name.split('.').next()).unwrap_or_default()
}

/// The usual screens' components, and those that this configuration names after its files or by an option.
fn screens(commands: &[Command], ini: &Ini) -> Vec<String> {
    let is_screen = |word: &&str| {
        pins::is_among(SCREENS, stem(word)) || !word.starts_with('-') && stem(word).ends_with("gui")
    };
    let is_launcher = |entry: &&Entry| {
        entry.section == "DISPLAY" && pins::is_among("DISPLAY GLADEVCP EMBED_TAB_COMMAND", &entry.key)
    };
    let launched = ini
        .entries
        .iter()
        .filter(is_launcher)
        .map(|entry| entry.value.split_whitespace().collect::<Vec<_>>());
    let loaded = commands
        .iter()
        .filter(|it| it.word(0) == "loadusr")
        .map(|it| it.words.iter().map(String::as_str).collect::<Vec<_>>());
    let mut screens: Vec<&str> = SCREENS.split_whitespace().collect();
    for words in launched.chain(loaded.filter(|words| words.iter().any(is_screen))) {
        let named = words.windows(2).filter(|pair| pins::is_among("-Wn -c -n", pair[0])).map(|pair| pair[1]);
        screens.extend(
            named.chain(words.last().copied()).chain(words.iter().copied().filter(is_screen)).map(stem),
        );
    }
    screens.into_iter().filter(|name| name.starts_with(char::is_alphanumeric)).map(String::from).collect()
}
