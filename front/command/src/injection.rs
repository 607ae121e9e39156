//! Lets a user work the switches and faults of a running simulated machine, through a named pipe.

use std::fs::{self, File};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use dmac_config::Machine;
use dmac_job::events::{Event, WorldEvent, parse_line};
use dmac_sim::Panel;
use dmac_text::{Diagnostic, Lines};

use crate::terminal::tell;

pub(crate) fn listen(path: &Path, machine: &Machine, panel: Arc<Panel>) -> Result<(), Diagnostic> {
    let machine = machine.clone();
    read_lines(path, move |line| world_event(line, &machine).map(|event| event.happen(&panel)))
}

pub(crate) fn world_event(line: &str, machine: &Machine) -> Result<WorldEvent, String> {
    match parse_line(line, machine).map_err(|(_, message)| message)? {
        (None, Event::World(event)) => Ok(event),
        (Some(_), _) => Err("an event here happens at once; remove its `t`".into()),
        _ => Err("this is an operator's order; give it with `dmac console`".into()),
    }
}

/// Has a thread `obey` each line, and warn of those that it refuses. Standard input will not do: a controller in
/// the background that read its terminal would be frozen.
pub(crate) fn read_lines(
    path: &Path,
    obey: impl Fn(&str) -> Result<(), String> + Send + 'static,
) -> Result<(), Diagnostic> {
    if !fs::metadata(path).is_ok_and(|file| file.file_type().is_fifo()) {
        return Err(Diagnostic::in_file(path, "this is not a named pipe; make one with mkfifo"));
    }
    // Open for writing too, so that it neither waits for a writer nor ends with one.
    let pipe = File::options()
        .read(true)
        .write(true)
        .open(path)
        .map_err(|error| Diagnostic::unreadable(path, &error))?;
    let path = path.to_owned();
    thread::spawn(move || {
        // After bytes that are no text, what follows is read afresh.
        loop {
            for (line, number) in Lines::new(&pipe).zip(1..) {
                let is_broken = line.is_err();
                let obey = |line: String| if line.trim().is_empty() { Ok(()) } else { obey(&line) };
                if let Err(message) = line.map_err(|error| error.to_string()).and_then(obey) {
                    tell("warning", Diagnostic::at_line(&path, number, message));
                }
                if is_broken {
                    break;
                }
            }
        }
    });
    Ok(())
}
