//! The WebSocket: status, orders and continuous jogs.
//!
//! A status is sent only when one is asked for, so a slow client never has old ones queued before the new. Reading
//! never waits for writing, so such a client can still stop the machine.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use futures_util::{SinkExt, StreamExt};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{mpsc, watch};

use super::orders::Exact;
use super::refusal::{Answer, parse};
use super::status::Sight;
use super::{Station, aside};
use crate::Jog;

const STATUS_PERIOD: Duration = Duration::from_millis(40);

/// A key's release would be as late as this renewal is.
const OLDEST_RENEWAL: Duration = Duration::from_millis(500);

/// A client that leaves more answers unread loses the later ones.
const UNREAD_ANSWERS: usize = 64;

#[derive(Deserialize)]
struct Envelope {
    #[serde(default)]
    id: Value,
    #[serde(default)]
    key: String,
    seen: Option<String>,
    #[serde(flatten)]
    request: Request,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Request {
    Status,
    Order { order: Exact },
    Jog { axis: String, feed: f64 },
    KeepJogging,
    EndJog,
}

/// The jog that a client holds.
#[derive(Default)]
struct Grip {
    /// Rises with each release, which may come before the controller has answered the press.
    releases: u64,
    jog: Option<Jog>,
}

impl Grip {
    fn release(&mut self) -> u64 {
        *self = Self { releases: self.releases + 1, jog: None };
        self.releases
    }
}

struct Conversation {
    station: Arc<Station>,
    outbox: mpsc::Sender<Value>,
    /// The key with which a status was last asked for.
    asked: watch::Sender<String>,
    grip: Arc<Mutex<Grip>>,
}

pub(super) async fn converse(station: Arc<Station>, socket: WebSocket) {
    let ((mut writer, mut reader), (outbox, mut outgoing)) =
        (socket.split(), mpsc::channel::<Value>(UNREAD_ANSWERS));
    let (asked, asking) = watch::channel(String::new());
    let writing = tokio::spawn(async move {
        while let Some(message) = outgoing.recv().await
            && writer.send(Message::text(message.to_string())).await.is_ok()
        {}
    });
    tokio::spawn(report(station.clone(), asking, outbox.clone()));
    let conversation = Conversation { station, outbox, asked, grip: Arc::default() };
    while let Some(Ok(message)) = reader.next().await {
        match message {
            Message::Text(text) => conversation.hear(text.as_bytes()),
            Message::Binary(bytes) => conversation.hear(&bytes),
            Message::Close(_) => _ = conversation.grip.lock().release(),
            Message::Ping(_) | Message::Pong(_) => {}
        }
    }
    conversation.grip.lock().release();
    writing.abort();
}

async fn report(station: Arc<Station>, mut asking: watch::Receiver<String>, outbox: mpsc::Sender<Value>) {
    while asking.changed().await.is_ok() {
        let (key, reader) = (asking.borrow_and_update().clone(), station.clone());
        let message = match aside(move || reader.status(&key)).await {
            Ok(status) => json!({"type": "status", "status": status, "error": null}),
            Err(refusal) => json!({"type": "status", "status": null, "error": refusal.0}),
        };
        _ = outbox.send(message).await;
        tokio::time::sleep(STATUS_PERIOD).await;
    }
}

impl Conversation {
    fn hear(&self, bytes: &[u8]) {
        let Envelope { id, key, seen, request } = match parse(bytes) {
            Ok(envelope) => envelope,
            Err(refusal) => {
                let id = parse::<Value>(bytes)
                    .ok()
                    .and_then(|message| message.get("id").cloned())
                    .unwrap_or_default();
                return self.answer(id, async { Err(refusal) });
            }
        };
        let (station, seen) = (&self.station, seen.as_deref());
        match request {
            Request::Status => _ = self.asked.send_replace(key),
            Request::Order { order: Exact(order) } => self.answer(id, station.order(order, key, seen)),
            Request::Jog { axis, feed } => {
                let (sight, press) = (Sight::of(station, seen), self.grip.lock().release());
                let (station, grip) = (station.clone(), self.grip.clone());
                self.answer(
                    id,
                    aside(move || {
                        let is_held = || grip.lock().releases == press;
                        let jog = station.jog(&axis, feed, &key, sight?, is_held)?;
                        let mut grip = grip.lock();
                        if grip.releases == press {
                            grip.jog = jog;
                        }
                        Ok(None)
                    }),
                );
            }
            Request::KeepJogging => {
                let is_fresh =
                    Sight::of(station, seen).and_then(|sight| sight.require_fresh(station, OLDEST_RENEWAL));
                let mut grip = self.grip.lock();
                match station.control.hear(&key) && is_fresh.is_ok() {
                    true => grip.jog.iter().for_each(Jog::keep_going),
                    false => _ = grip.release(),
                }
            }
            Request::EndJog => _ = self.grip.lock().release(),
        }
    }

    fn answer(&self, id: Value, work: impl Future<Output = Answer<Option<u64>>> + Send + 'static) {
        let (station, outbox) = (self.station.clone(), self.outbox.clone());
        tokio::spawn(async move {
            let (run, error) = match work.await {
                Ok(run) => (run, None),
                Err(refusal) => (None, Some(refusal.shortened(&station.folder).0)),
            };
            _ = outbox.try_send(json!({"type": "answer", "id": id, "run": run, "error": error}));
        });
    }
}
