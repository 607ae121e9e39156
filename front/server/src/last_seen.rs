//! Tells an order that its client gave in view of the machine from one that was held up on its way.

use std::time::Duration;

use dmac_api::ErrorKind as Kind;

use crate::Server;
use crate::refusal::{Answer, Refusal};

/// When a client last saw the machine.
#[derive(Clone, Copy)]
pub(crate) struct LastSeen {
    age_of_server: Duration,
    halts: u64,
}

impl LastSeen {
    /// Reads what [`stamp`](Self::stamp) has written. Without one, the client is taken to see the machine now.
    pub(crate) fn of(server: &Server, stamp: Option<&str>) -> Answer<Self> {
        let Some(stamp) = stamp else { return Ok(Self::now(server)) };
        let read = |(age, halts): (&str, &str)| {
            Some(Self { age_of_server: Duration::from_millis(age.parse().ok()?), halts: halts.parse().ok()? })
        };
        stamp
            .split_once('-')
            .and_then(read)
            .ok_or_else(|| Refusal::invalid("that is not the stamp of a status"))
    }

    pub(crate) fn stamp(self) -> String {
        format!("{}-{}", self.age_of_server.as_millis(), self.halts)
    }

    pub(crate) fn now(server: &Server) -> Self {
        Self { age_of_server: server.born.elapsed(), halts: server.client.remote.halts() }
    }

    pub(crate) fn is_overtaken(self, server: &Server) -> bool {
        self.halts != server.client.remote.halts()
    }

    /// Refuses an order that was held up on its way or overtaken by a stop: its operator no longer wants it.
    pub(crate) fn require_fresh(self, server: &Server, oldest: Duration) -> Answer<()> {
        if self.is_overtaken(server) {
            Err(Refusal::new(Kind::Stopped, "a hold or a stop has overtaken this order; give it again"))
        } else if server.born.elapsed().checked_sub(self.age_of_server).is_none_or(|age| age > oldest) {
            Err(Refusal::refused("this order came too late; check the connection, and give it again"))
        } else {
            Ok(())
        }
    }
}
