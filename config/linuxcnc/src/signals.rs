//! The `[io]` table: the numbered signals that programs use, and new ones for what `halui` did.

use dmac_config::{MOST_ANALOGUE, MOST_DIGITAL};

use crate::draft::{Draft, list, quoted, table};
use crate::hal::{Additions, Netlist};

/// LinuxCNC's outputs that tell a state, and dmac's name for it.
const STATES: [(&str, &str); 6] = [
    ("halui.machine.is-on", "enabled"),
    ("halui.program.is-idle", "idle"),
    ("halui.program.is-running", "running"),
    ("halui.program.is-paused", "held"),
    ("halui.spindle.0.is-on", "spindle"),
    ("motion.is-all-homed", "homed"),
];
/// Each list's key, its pins and how many it may have.
const KINDS: [(&str, &str, usize); 4] = [
    ("inputs", "motion.digital-in", MOST_DIGITAL),
    ("outputs", "motion.digital-out", MOST_DIGITAL),
    ("analogue_inputs", "motion.analog-in", MOST_ANALOGUE),
    ("analogue_outputs", "motion.analog-out", MOST_ANALOGUE),
];
const INPUTS: usize = 0;
const OUTPUTS: usize = 1;

pub(crate) struct Signal {
    pub(crate) name: String,
    /// The HAL signal that it is on, unless it only keeps the later ones' numbers.
    pub(crate) net: Option<String>,
}

pub(crate) struct Signals<'a> {
    pub(crate) netlist: &'a Netlist<'a>,
    pub(crate) added: Additions,
    lists: [Vec<Signal>; 4],
    follow: Vec<String>,
}

impl<'a> Signals<'a> {
    pub(crate) fn new(netlist: &'a Netlist<'a>) -> Self {
        let mut signals =
            Self { netlist, added: Additions::default(), lists: Default::default(), follow: Vec::new() };
        for (kind, (_, pins, most)) in KINDS.into_iter().enumerate() {
            let link = |number| netlist.link(&format!("{pins}-{number:02}"));
            for number in 0..(0..most).rfind(|&number| link(number).is_some()).map_or(0, |last| last + 1) {
                signals.push(kind, link(number).map(|link| link.signal.as_str()));
            }
        }
        for (pin, state) in STATES {
            let Some(link) = netlist.heeded(pin) else { continue };
            if let Some(name) = signals.connect(OUTPUTS, &link.signal) {
                signals.follow.push(format!("{name} = \"{state}\""));
                signals.added.replaced.insert(pin.to_owned());
            }
        }
        signals
    }

    fn push(&mut self, kind: usize, net: Option<&str>) -> String {
        let signals = &mut self.lists[kind];
        let plain = net.unwrap_or("unused").replace(|it: char| !it.is_ascii_alphanumeric() && it != '-', "_");
        let mut name = if plain.starts_with(|it: char| it.is_ascii_alphabetic()) {
            plain
        } else {
            format!("signal_{plain}")
        };
        while signals.iter().any(|signal| signal.name.eq_ignore_ascii_case(&name)) {
            name = format!("{name}_{}", signals.len());
        }
        signals.push(Signal { name: name.clone(), net: net.map(String::from) });
        self.added.digital_signals = self.lists[INPUTS].len().max(self.lists[OUTPUTS].len());
        name
    }

    /// Puts a new digital pin on a signal, if one is left.
    fn connect(&mut self, kind: usize, net: &str) -> Option<String> {
        let number = Some(self.lists[kind].len()).filter(|&number| number < MOST_DIGITAL)?;
        self.added.lines.push(format!("net {net} {}-{number:02}", KINDS[kind].1));
        Some(self.push(kind, Some(net)))
    }

    /// Gives the input that takes the place of one of LinuxCNC's pins, if anything still works that.
    pub(crate) fn input_for(&mut self, pin: &str) -> Option<String> {
        let net = &self.netlist.driven(pin)?.signal;
        let known = self.lists[INPUTS].iter().find(|signal| signal.net.as_ref() == Some(net));
        let name = known.map(|signal| signal.name.clone()).or_else(|| self.connect(INPUTS, net))?;
        self.added.replaced.insert(pin.to_owned());
        Some(name)
    }

    pub(crate) fn lists(&self) -> impl Iterator<Item = (&'static str, &[Signal])> {
        KINDS
            .iter()
            .zip(&self.lists)
            .map(|((key, ..), signals)| (*key, &signals[..]))
            .filter(|(_, signals)| !signals.is_empty())
    }

    pub(crate) fn write(&self, draft: &mut Draft) {
        if self.lists().next().is_some() {
            draft.row("[io]").remark("named after their HAL signals; M62 to M68 keep their numbers");
        }
        for (key, signals) in self.lists() {
            draft.set(key, list(signals.iter().map(|signal| quoted(&signal.name))));
        }
        if !self.follow.is_empty() {
            draft.set("follow", table(&self.follow));
        }
    }
}
