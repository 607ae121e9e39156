//! `--watch`: another attempt whenever a job's files are saved. None is looked at while an attempt is under way.

use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{io, thread};

use dmac_cam::Stamp;
use dmac_job::cam::CamSession;
use dmac_job::{ErrorKind, Result};

use crate::signals::Interrupt;
use crate::terminal::tell;

/// The time between two looks at the files. One must stay the same for as long, or it is still being written.
const LOOK: Duration = Duration::from_millis(150);

/// Why an attempt is made.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// The command itself, or the Enter key.
    Operator,
    Save,
}

pub(super) fn enter_keys() -> Receiver<()> {
    let (press, presses) = mpsc::channel();
    thread::spawn(move || io::stdin().lines().map_while(io::Result::ok).try_for_each(|_| press.send(())));
    presses
}

/// Makes an attempt after each save, until a signal comes or a machine that really moves (one with `keys`) is stopped.
pub(super) fn watch(
    job: &Path,
    cam_session: &mut CamSession,
    keys: Option<Receiver<()>>,
    mut attempt: impl FnMut(&mut CamSession, Cause) -> Result<()>,
) -> Result<()> {
    let (interrupt, mut cause) = (Interrupt::for_client(), Cause::Operator);
    loop {
        let mut inputs = vec![Stamp::take(job)];
        match attempt(cam_session, cause) {
            Err(failure)
                if keys.is_some() && matches!(failure.kind(), ErrorKind::Stopped | ErrorKind::Faulted) =>
            {
                return Err(failure);
            }
            Err(failure) => tell("error", failure),
            Ok(()) => {}
        }
        inputs.extend(cam_session.generator.take_inputs());
        // A key that was pressed before the result was shown is no answer to it.
        keys.iter().for_each(|keys| keys.try_iter().for_each(drop));
        let offer = if keys.is_some() { "Enter runs the job, and " } else { "" };
        tell("watching", format_args!("{}; {offer}Ctrl-C ends", job.display()));
        let Some(next) = wait(&inputs, keys.as_ref(), &interrupt) else { return Ok(()) };
        cause = next;
    }
}

fn wait(inputs: &[Stamp], keys: Option<&Receiver<()>>, interrupt: &Interrupt) -> Option<Cause> {
    let mut last = inputs.to_vec();
    while !interrupt.is_raised() {
        thread::sleep(LOOK);
        let is_pressed = keys.is_some_and(|keys| keys.try_recv().is_ok());
        let now: Vec<Stamp> = inputs.iter().map(|input| Stamp::take(input.path())).collect();
        if now == inputs && is_pressed && !interrupt.is_raised() {
            return Some(Cause::Operator);
        }
        if now != inputs && now == last {
            return Some(Cause::Save);
        }
        last = now;
    }
    None
}
