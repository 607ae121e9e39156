//! Offsets and tools. Any client of the controller may change them, so the state folder is read again and again.

use std::sync::Arc;

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_job::client::recovery;
use dmac_job::{Offset, Status, Tool};
use dmac_store::{Setup, WorkOffset};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::Server;
use crate::refusal::Answer;

/// The setup that was last read, kept so that a slow disk holds up no status.
#[derive(Default)]
pub(crate) struct KnownSetup {
    /// The revision and the setup, which is `None` if it cannot be read.
    known: Mutex<(u64, Option<Setup>)>,
    /// A lock that keeps an older reading from replacing a newer one.
    reading: Mutex<()>,
}

impl KnownSetup {
    pub(crate) fn revision(&self) -> u64 {
        self.known.lock().0
    }

    /// Gives a tool's length with its wear, if the table has one.
    pub(crate) fn length_of(&self, machine: &Machine, tool: u32) -> Option<f64> {
        self.known.lock().1.as_ref()?.length_of(machine, tool)
    }

    pub(crate) fn recovery(&self, machine: &Machine, status: &Status) -> Option<String> {
        recovery(machine, status, self.known.lock().1.as_ref()?)
    }

    pub(crate) fn active(&self) -> (u64, Option<(WorkOffset, Vec3)>) {
        let (revision, setup) = &*self.known.lock();
        (*revision, setup.as_ref().map(|setup| (setup.active_offset(), setup.origin(setup.active_offset()))))
    }
}

impl Server {
    pub(crate) fn read_setup(self: &Arc<Self>) {
        let _reading = self.setup.reading.lock();
        let setup = self.client.store.setup().ok();
        let mut known = self.setup.known.lock();
        if known.1 != setup {
            *known = (known.0 + 1, setup);
        }
        drop(known);
        self.withdraw_outdated_verdicts();
        if !self.runs.is_busy() {
            self.renew_open_job();
        }
    }

    pub(crate) fn describe_setup(&self) -> Answer<Value> {
        let offset =
            |offset: Offset| json!({"name": offset.name, "origin": offset.origin, "active": offset.active});
        let tool = |tool: Tool| {
            json!({
                "number": tool.number, "length": tool.has_length.then_some(tool.length),
                "diameter": tool.has_diameter.then_some(tool.diameter),
                "length_wear": tool.length_wear, "diameter_wear": tool.diameter_wear, "pocket": tool.pocket,
            })
        };
        let unfinished = self.client.unfinished_job()?.filter(|(_, line)| line.is_some());
        Ok(json!({
            "offsets": self.client.offsets()?.into_iter().map(offset).collect::<Value>(),
            "tools": self.client.tools()?.into_iter().map(tool).collect::<Value>(),
            "unfinished": unfinished.map(|(path, line)| {
                json!({"file": self.folder.shorten(&path.display().to_string()), "line": line})
            }),
        }))
    }
}
