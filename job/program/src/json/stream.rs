//! A tool path that arrives a few moves at a time.

use dmac_config::Machine;
use dmac_protocol::Entry;
use dmac_text::json_cause;

use super::record::{Carry, Kind, Record, TAP_STAYS_IN};
use crate::output::{Output, UNSPUN};
use crate::{Context, Whereabouts};

/// Reads a tool path one move at a time. After an error it must not be used again.
pub struct CurveStream {
    output: Output,
    carry: Carry,
    moves_read: u32,
}

impl CurveStream {
    pub fn new(machine: &Machine, context: &Context) -> Self {
        let mut context = context.clone();
        let lead = context.prepare(context.listed_length(machine));
        let mut output = Output::new(machine, &context);
        output.put_first(&lead);
        Self { output, carry: Carry::default(), moves_read: 0 }
    }

    pub fn moves_read(&self) -> u32 {
        self.moves_read
    }

    /// Gives the entries for one item of a tool path's `moves`. Its number stands in for its line.
    pub fn read(&mut self, json: &str) -> Result<Vec<Entry>, String> {
        self.moves_read =
            self.moves_read.checked_add(1).ok_or("there are too many moves; end the job sooner")?;
        let number = self.moves_read;
        self.run(json).map_err(|message| {
            format!(
                "move {}: {message}",
                self.output.blamed.take().and_then(|(source, _)| source.number()).unwrap_or(number)
            )
        })?;
        Ok(self.take_entries())
    }

    pub fn end(&mut self) -> Result<Vec<Entry>, String> {
        if self.carry.tap.is_some() {
            return Err(TAP_STAYS_IN.into());
        }
        if self.output.feeds_unspun() {
            self.output.warn(UNSPUN);
        }
        self.output.end()?;
        Ok(self.take_entries())
    }

    pub fn whereabouts(&self) -> Whereabouts {
        Whereabouts::of(&self.output)
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        self.output.take_warnings().collect()
    }

    fn run(&mut self, json: &str) -> Result<(), String> {
        // A struct could also be read from a list, by the order of its keys.
        if !json.trim_start().starts_with('{') {
            return Err("this is not a move; give one in { }".into());
        }
        let mut record: Record =
            serde_json::from_str(json).map_err(|error| format!("{}; correct it", json_cause(&error)))?;
        if matches!(record.kind, Some(Kind::ProbeTool | Kind::ProbeEdge | Kind::ProbeBore)) {
            return Err(
                "the moves after a probing cycle cannot be checked before it; probe before the stream".into(),
            );
        }
        self.output.set_source(record.take_source(self.moves_read, self.moves_read)?);
        record.run(&mut self.carry, &mut self.output)?;
        if !self.output.calls.is_empty() {
            return Err(
                "a stream cannot work the tool changer; change the tool before it, as `T1 M6` does".into()
            );
        }
        self.output.settle_low_move()
    }

    fn take_entries(&mut self) -> Vec<Entry> {
        std::iter::from_fn(|| self.output.pop()).map(|noted| noted.entry).collect()
    }
}
