//! The WebSocket: status, orders and continuous jogs.
//!
//! A status is sent only when one is asked for, so a slow client never has old ones queued before the new. Reading
//! never waits for writing, so such a client can still stop the machine.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use dmac_job::Jog;
use futures_util::{SinkExt, StreamExt};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{mpsc, watch};

use crate::last_seen::LastSeen;
use crate::orders::StrictOrder;
use crate::refusal::{Answer, parse};
use crate::{Server, aside};

const STATUS_PERIOD: Duration = Duration::from_millis(40);

/// The oldest renewal that keeps a jog going, since a key's release would be just as late.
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
    Order { order: StrictOrder },
    Jog { axis: String, feed: f64 },
    KeepJogging,
    EndJog,
}

/// The jog that a client holds.
#[derive(Default)]
struct HeldJog {
    /// A count that rises with each release, which may come before the controller has answered the press.
    releases: u64,
    jog: Option<Jog>,
}

impl HeldJog {
    fn release(&mut self) -> u64 {
        *self = Self { releases: self.releases + 1, jog: None };
        self.releases
    }
}

struct Conversation {
    server: Arc<Server>,
    outbox: mpsc::Sender<Value>,
    /// The key with which a status was last asked for.
    asked: watch::Sender<String>,
    held: Arc<Mutex<HeldJog>>,
}

pub(crate) async fn converse(server: Arc<Server>, socket: WebSocket) {
    let ((mut writer, mut reader), (outbox, mut outgoing)) =
        (socket.split(), mpsc::channel::<Value>(UNREAD_ANSWERS));
    let (asked, asking) = watch::channel(String::new());
    let writing = tokio::spawn(async move {
        while let Some(message) = outgoing.recv().await
            && writer.send(Message::text(message.to_string())).await.is_ok()
        {}
    });
    tokio::spawn(report(server.clone(), asking, outbox.clone()));
    let conversation = Conversation { server, outbox, asked, held: Arc::default() };
    while let Some(Ok(message)) = reader.next().await {
        match message {
            Message::Text(text) => conversation.hear(text.as_bytes()),
            Message::Binary(bytes) => conversation.hear(&bytes),
            Message::Close(_) => _ = conversation.held.lock().release(),
            Message::Ping(_) | Message::Pong(_) => {}
        }
    }
    conversation.held.lock().release();
    writing.abort();
}

async fn report(server: Arc<Server>, mut asking: watch::Receiver<String>, outbox: mpsc::Sender<Value>) {
    while asking.changed().await.is_ok() {
        let (key, reader) = (asking.borrow_and_update().clone(), server.clone());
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
                let id = parse::<Value>(bytes).unwrap_or_default()["id"].clone();
                return self.answer(id, async { Err(refusal) });
            }
        };
        let (server, seen) = (&self.server, seen.as_deref());
        match request {
            Request::Status => _ = self.asked.send_replace(key),
            Request::Order { order: StrictOrder(order) } => self.answer(id, server.order(order, key, seen)),
            Request::Jog { axis, feed } => {
                let (last_seen, press) = (LastSeen::of(server, seen), self.held.lock().release());
                let (server, held) = (server.clone(), self.held.clone());
                self.answer(
                    id,
                    aside(move || {
                        let is_held = || held.lock().releases == press;
                        let jog = server.jog(&axis, feed, &key, last_seen?, is_held)?;
                        let mut held = held.lock();
                        if held.releases == press {
                            held.jog = jog;
                        }
                        Ok(None)
                    }),
                );
            }
            Request::KeepJogging => {
                let is_fresh = LastSeen::of(server, seen)
                    .and_then(|last_seen| last_seen.require_fresh(server, OLDEST_RENEWAL));
                let mut held = self.held.lock();
                match server.control.hear(&key) && is_fresh.is_ok() {
                    true => held.jog.iter().for_each(Jog::keep_going),
                    false => _ = held.release(),
                }
            }
            Request::EndJog => _ = self.held.lock().release(),
        }
    }

    fn answer(&self, id: Value, work: impl Future<Output = Answer<Option<u64>>> + Send + 'static) {
        let (server, outbox) = (self.server.clone(), self.outbox.clone());
        tokio::spawn(async move {
            let (run, error) = match work.await {
                Ok(run) => (run, None),
                Err(refusal) => (None, Some(refusal.shortened(&server.folder).0)),
            };
            _ = outbox.try_send(json!({"type": "answer", "id": id, "run": run, "error": error}));
        });
    }
}
