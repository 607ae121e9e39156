//! `--json`: gathers what a command says, and prints it as one object. `docs/reference/commands.md` lists the keys.

use dmac_job::{ErrorKind, Result};
use parking_lot::Mutex;
use serde_json::{Value, json};

static RESULT: Mutex<Option<Value>> = Mutex::new(None);

/// Does `work`, and prints its result as JSON if that `is_wanted`.
pub(crate) fn report(is_wanted: bool, work: impl FnOnce() -> Result<()>) -> Result<()> {
    *RESULT.lock() = is_wanted.then(|| {
        json!({
            "version": 1, "machine": null, "moves": null, "summary": null, "warnings": [], "notes": [], "news": [],
            "measurements": [],
        })
    });
    let outcome = work();
    let Some(mut result) = RESULT.lock().take() else { return outcome };
    result["outcome"] = match outcome.as_ref().map_err(|error| error.kind()) {
        Ok(()) => "done",
        Err(ErrorKind::Stopped) => "stopped",
        Err(ErrorKind::Faulted) => "faulted",
        Err(_) => "refused",
    }
    .into();
    result["error"] = outcome.as_ref().err().map(ToString::to_string).into();
    _ = std::io::Write::write_all(&mut std::io::stdout(), format!("{result}\n").as_bytes());
    outcome
}

/// Whether standard output is kept for the JSON.
pub(crate) fn is_wanted() -> bool {
    RESULT.lock().is_some()
}

/// Sets a key of the result, or adds to it if it is a list.
pub(crate) fn record(key: &str, value: impl Into<Value>) {
    match RESULT.lock().as_mut().and_then(|result| result.get_mut(key)) {
        Some(Value::Array(list)) => list.push(value.into()),
        Some(slot) => *slot = value.into(),
        None => {}
    }
}
