//! What the machine and its jobs have had to say, for clients that were not there to hear it.

use std::collections::VecDeque;

use dmac_job::Notice;
use parking_lot::Mutex;
use serde::Serialize;
use serde_json::{Value, json};

use crate::Server;

const KEPT: usize = 200;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Level {
    News,
    Message,
    Measurement,
    Warning,
    Error,
}

#[derive(Default)]
pub(crate) struct Log(Mutex<VecDeque<(u64, Level, String)>>);

impl Log {
    pub(crate) fn last_number(&self) -> u64 {
        self.0.lock().back().map_or(0, |(number, ..)| *number)
    }

    pub(crate) fn describe(&self) -> Value {
        self.0
            .lock()
            .iter()
            .map(|(number, level, text)| json!({"number": number, "level": level, "text": text}))
            .collect()
    }
}

impl Server {
    pub(crate) fn say(&self, level: Level, text: &str) {
        tracing::info!(?level, text, "message");
        let mut messages = self.log.0.lock();
        let number = messages.back().map_or(1, |(number, ..)| number + 1);
        if messages.len() == KEPT {
            messages.pop_front();
        }
        messages.push_back((number, level, self.folder.shorten(text)));
    }

    pub(crate) fn pass_on(&self, notice: &Notice) {
        let level = match notice {
            Notice::Warning(_) => Level::Warning,
            Notice::Measured(_) => Level::Measurement,
            Notice::Message(_) => Level::Message,
            _ => Level::News,
        };
        self.say(level, &notice.to_string());
    }
}
