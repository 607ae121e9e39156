//! Which tool is in which pocket of the changer, through changes that may be cut short.

use dmac_config::{ChangerKind, Machine};
use serde::{Deserialize, Serialize};

use crate::{Change, Setup};

/// A tool change. It is stored before anything is let go, so that no kill can hide it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exchange {
    /// The tools, with 0 for none.
    pub from: u32,
    pub to: u32,
    /// The pocket that the old tool goes to, and the one that the new tool comes from, with 0 for none.
    pub pockets: [u32; 2],
}

impl Setup {
    pub fn pocket_of(&self, machine: &Machine, tool: u32) -> Option<u32> {
        self.tool(machine, tool)?.pocket
    }

    /// Lists the tools that the table has in a pocket. An edit of the machine file can make that more than one.
    pub fn tools_in(&self, machine: &Machine, pocket: u32) -> Vec<u32> {
        self.tools(machine)
            .iter()
            .filter(|tool| tool.pocket == Some(pocket))
            .map(|tool| tool.number)
            .collect()
    }

    /// Gives the pocket that a tool comes from, or 0 if it needs none. An empty spindle's tool may need an empty one.
    pub fn pocket_to_fetch(&self, machine: &Machine, tool: u32) -> Result<u32, String> {
        let changer = &machine.changer;
        match (changer.kind, tool, self.pocket_of(machine, tool)) {
            (ChangerKind::Manual, _, pocket) => Ok(pocket.unwrap_or(0)),
            (ChangerKind::Fixed, 0, _) => Ok(0),
            (ChangerKind::Random, 0, _) => {
                (1..=changer.pockets).find(|&pocket| self.tools_in(machine, pocket).is_empty()).ok_or_else(
                    || "every pocket is full, so the spindle cannot be emptied; take a tool out".into(),
                )
            }
            (_, _, Some(pocket)) if pocket > changer.pockets || self.tools_in(machine, pocket).len() > 1 => {
                Err(format!(
                    "the table has tool {tool} in pocket {pocket}, which another has too, or the changer lacks; \
                 say where it is with `tool {tool} --pocket N`"
                ))
            }
            (_, _, Some(pocket)) => Ok(pocket),
            (_, _, None) => Err(format!(
                "tool {tool} has no pocket in the changer; give it one with `tool {tool} --pocket N`"
            )),
        }
    }

    /// Works out a change between two tools, or says why the changer cannot make it.
    pub fn plan_exchange(&self, machine: &Machine, from: u32, to: u32) -> Result<Exchange, String> {
        let fetched = self.pocket_to_fetch(machine, to)?;
        let returned = match machine.changer.kind {
            ChangerKind::Random => fetched,
            _ => self.pocket_to_fetch(machine, from)?,
        };
        Ok(Exchange { from, to, pockets: [returned, fetched] })
    }

    /// Gives what follows from knowing that `tool` is in the spindle. It ends any change that was cut short.
    pub fn settle(&self, machine: &Machine, tool: u32) -> Result<Vec<Change>, String> {
        let mut changes: Vec<Change> = self.exchange().map(|_| Change::Exchange(None)).into_iter().collect();
        if machine.changer.kind != ChangerKind::Random {
            return Ok(changes);
        }
        match self.exchange() {
            Some(Exchange { from: 0, to, .. }) if tool == to => {}
            Some(Exchange { from, to, pockets: [pocket, _] }) if tool == to => {
                changes.push(Change::Pocket { tool: from, pocket })
            }
            Some(exchange) if tool != exchange.from => return Err(exchange.recovery(machine)),
            _ => {}
        }
        changes.extend(self.pocket_of(machine, tool).map(|_| Change::Pocket { tool, pocket: 0 }));
        Ok(changes)
    }
}

impl Exchange {
    /// Tells the operator how to go on after this change was cut short.
    pub fn recovery(&self, machine: &Machine) -> String {
        let Self { from, to, pockets: [returned, fetched] } = *self;
        let name = |tool| if tool == 0 { "no tool".into() } else { format!("tool {tool}") };
        let lead = format!("the change from {} to {} was cut short", name(from), name(to));
        let choice = |loaded, other, pocket| match other {
            0 => format!("`set-tool {loaded}` with {} in the spindle", name(loaded)),
            _ => format!(
                "`set-tool {loaded}` with {} in the spindle and tool {other} in pocket {pocket}",
                name(loaded)
            ),
        };
        match machine.changer.kind {
            ChangerKind::Manual => {
                format!("{lead}; change to the tool again, or say which is in with `set-tool` and measure it")
            }
            _ => format!(
                "{lead}; jog clear, bring the changer to rest, put any loose tool in its place by hand, and say {}, or {}",
                choice(from, to, fetched),
                choice(to, from, returned)
            ),
        }
    }
}
