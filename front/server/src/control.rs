//! Which one client may move the machine.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use dmac_api::ErrorKind as Kind;
use parking_lot::Mutex;

use crate::Server;
use crate::access::{is_same_secret, secret};
use crate::refusal::{Answer, Refusal};
use crate::runs::Turn;

/// A holder that has been silent for this long keeps control only until another asks for it.
const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_NAME: usize = 60;

#[derive(Default)]
pub(crate) struct Control {
    holder: Mutex<Option<Holder>>,
    was_ever_taken: AtomicBool,
    /// Whether control has changed hands since the modes of typed G-code were last reset.
    was_handed_over: AtomicBool,
}

struct Holder {
    key: String,
    name: String,
    heard: Instant,
}

impl Holder {
    /// Whether the client with this key is another, and must leave the holder to its work.
    fn bars(&self, key: &str) -> bool {
        !is_same_secret(key, &self.key) && self.heard.elapsed() < PATIENCE
    }
}

impl Server {
    /// Resets the typed modes after a handover, so that nobody inherits another's. A line that is still running would
    /// bring its own back, so this is put off until the server has nothing on the machine.
    pub(crate) fn forget_others_modes(&self, _: &Turn) {
        if !self.runs.is_busy() && self.control.was_handed_over.swap(false, Relaxed) {
            self.client.reset_modes();
        }
    }
}

impl Control {
    /// Grants control with a new key, also to the holder, so that nothing sent with its old one is carried out.
    pub(crate) fn take(&self, name: &str, old_key: &str, force: bool) -> Answer<String> {
        let mut holder = self.holder.lock();
        if let Some(Holder { name, .. }) = holder.as_ref().filter(|holder| holder.bars(old_key) && !force) {
            return Err(Refusal::new(
                Kind::NoControl,
                format!("{name} has control; release it there, or take it by force"),
            ));
        }
        self.was_ever_taken.store(true, Relaxed);
        if holder.as_ref().is_none_or(|holder| !is_same_secret(old_key, &holder.key)) {
            self.was_handed_over.store(true, Relaxed);
        }
        let name: String = name.chars().take(LONGEST_NAME).collect();
        tracing::info!(name, force, "control taken");
        Ok(holder.insert(Holder { key: secret(), name, heard: Instant::now() }).key.clone())
    }

    pub(crate) fn release(&self, key: &str) {
        if self.holder.lock().take_if(|holder| is_same_secret(key, &holder.key)).is_some() {
            tracing::info!("control released");
            self.was_handed_over.store(true, Relaxed);
        }
    }

    /// Whether this is the holder's key. If so, that shows the holder to be at work.
    pub(crate) fn hear(&self, key: &str) -> bool {
        let mut holder = self.holder.lock();
        let holder = holder.as_mut().filter(|holder| is_same_secret(key, &holder.key));
        holder.map(|holder| holder.heard = Instant::now()).is_some()
    }

    pub(crate) fn require(&self, key: &str) -> Answer<()> {
        if self.hear(key) {
            return Ok(());
        }
        let who = self.holder.lock().as_ref().map_or("nobody".into(), |holder| holder.name.clone());
        Err(Refusal::new(Kind::NoControl, format!("{who} has control; take it first")))
    }

    /// Refuses to let any client but the holder replace or delete files. Anyone may while there is no holder.
    pub(crate) fn require_files(&self, key: &str) -> Answer<()> {
        match self.holder.lock().as_ref().filter(|holder| holder.bars(key)) {
            Some(Holder { name, .. }) => Err(Refusal::new(
                Kind::NoControl,
                format!(
                    "{name} has control, so the file is left as it is; take control, or use another name"
                ),
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn was_ever_taken(&self) -> bool {
        self.was_ever_taken.load(Relaxed)
    }

    pub(crate) fn describe(&self, key: &str) -> Option<dmac_api::Control> {
        let is_yours = self.hear(key);
        self.holder.lock().as_ref().map(|holder| dmac_api::Control {
            name: holder.name.clone(),
            yours: is_yours,
            active: holder.heard.elapsed() < PATIENCE,
        })
    }
}
