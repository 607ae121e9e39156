//! Which one client may move the machine.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use dmac_api::ErrorKind as Kind;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::access::{is_same_secret, secret};
use super::refusal::{Answer, Refusal};

/// A holder that has been silent for this long keeps control only until another asks for it.
const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_NAME: usize = 60;

#[derive(Default)]
pub(super) struct Control {
    holder: Mutex<Option<Holder>>,
    was_ever_taken: AtomicBool,
}

struct Holder {
    key: String,
    name: String,
    heard: Instant,
}

impl Control {
    /// Gives a new key, also to the holder. So nothing that was sent with its old one is carried out.
    pub(super) fn take(&self, name: &str, old_key: &str, force: bool) -> Answer<String> {
        let mut holder = self.holder.lock();
        let objects =
            |holder: &&Holder| !is_same_secret(old_key, &holder.key) && holder.heard.elapsed() < PATIENCE;
        if let Some(Holder { name, .. }) = holder.as_ref().filter(objects).filter(|_| !force) {
            return Err(Refusal::new(
                Kind::NoControl,
                format!("{name} has control; release it there, or take it by force"),
            ));
        }
        self.was_ever_taken.store(true, Relaxed);
        let name = name.chars().take(LONGEST_NAME).collect();
        Ok(holder.insert(Holder { key: secret(), name, heard: Instant::now() }).key.clone())
    }

    pub(super) fn release(&self, key: &str) {
        self.holder.lock().take_if(|holder| is_same_secret(key, &holder.key));
    }

    /// Whether this is the holder's key. If so, that shows the holder to be at work.
    pub(super) fn hear(&self, key: &str) -> bool {
        let mut holder = self.holder.lock();
        let holder = holder.as_mut().filter(|holder| is_same_secret(key, &holder.key));
        holder.map(|holder| holder.heard = Instant::now()).is_some()
    }

    pub(super) fn require(&self, key: &str) -> Answer<()> {
        if self.hear(key) {
            return Ok(());
        }
        let who = self.holder.lock().as_ref().map_or("nobody".into(), |holder| holder.name.clone());
        Err(Refusal::new(Kind::NoControl, format!("{who} has control; take it first")))
    }

    pub(super) fn was_ever_taken(&self) -> bool {
        self.was_ever_taken.load(Relaxed)
    }

    pub(super) fn describe(&self, key: &str) -> Value {
        let is_yours = self.hear(key);
        self.holder.lock().as_ref().map_or(Value::Null, |holder| {
            json!({"name": holder.name, "yours": is_yours, "active": holder.heard.elapsed() < PATIENCE})
        })
    }
}
