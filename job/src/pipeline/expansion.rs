//! The stage at which one entry, such as a tool change, can become several. It comes before the check, so what it
//! adds is checked, verified, timed and posted like the job's own moves.

use std::collections::VecDeque;
use std::sync::Arc;

use dmac_protocol::{Command, Entry};

/// Gives the commands that take the place of one, or `None` to leave it. It is asked once for the check and once for
/// the run, and must answer alike. The commands must leave the tool where the job's own would.
pub type Expansion = Arc<dyn Fn(&Command) -> Option<Vec<Command>> + Send + Sync>;

/// Applies an [`Expansion`] to a job's entries. What it adds keeps the source of the entry that it stands for.
pub struct Expander {
    expansion: Option<Expansion>,
    pending: VecDeque<Entry>,
}

impl Expander {
    pub fn new(expansion: Option<Expansion>) -> Self {
        Self { expansion, pending: VecDeque::new() }
    }

    /// Gives the next entry, drawing on `entries` when none is left of the last expansion.
    pub fn next<E>(
        &mut self,
        entries: &mut impl Iterator<Item = Result<Entry, E>>,
    ) -> Option<Result<Entry, E>> {
        let Some(expansion) = &self.expansion else { return entries.next() };
        while self.pending.is_empty() {
            let Entry { source, command } = match entries.next()? {
                Ok(entry) => entry,
                failure => return Some(failure),
            };
            let commands = expansion(&command).unwrap_or(vec![command]);
            self.pending.extend(commands.into_iter().map(|command| Entry { source, command }));
        }
        self.pending.pop_front().map(Ok)
    }
}
