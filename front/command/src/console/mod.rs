//! `dmac console`: the operator's commands, from arguments, a script or a terminal.
//!
//! Commands are carried out one after another. At a terminal, stops, overrides and `status` overtake the
//! rest, so that the operator can always stop the machine.

mod grammar;
mod operator;
mod probing;
mod show;
mod values;

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use clap::Args;
use dmac_job::{Client, Error, ErrorKind};
use dmac_protocol::Urgent;
use dmac_text::Lines;
use grammar::{Command, Line};
use operator::{Operator, at_once};

use crate::log;
use crate::signals::Interrupt;
use crate::terminal::{print, prompt, tell};

const NAP: Duration = Duration::from_millis(5);

#[derive(Args)]
pub(crate) struct Arguments {
    /// The running controller's name
    #[arg(long, value_name = "NAME")]
    attach: String,
    /// One command, such as `status` or `help`. Without it, commands are read from standard input
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    command: Vec<String>,
}

/// A line that has been read, and waits for its turn.
struct Queued {
    number: u32,
    line: Result<Line, String>,
    /// The count of [`Interruptions`] when the line was read.
    interruptions: u64,
}

/// Counts the holds, stops and errors, after which lines that were typed ahead no longer mean what they did.
#[derive(Clone)]
struct Interruptions {
    client: Client,
    errors: Arc<AtomicU64>,
}

impl Interruptions {
    fn count(&self) -> u64 {
        self.client.remote.halts().wrapping_add(self.errors.load(Relaxed))
    }

    fn report(&self, error: &Error) {
        self.errors.fetch_add(1, Relaxed);
        tell("error", error);
    }
}

pub(crate) fn run(Arguments { attach, command }: &Arguments) -> Result<(), Error> {
    let line = match &command[..] {
        [] => None,
        // A whole command in quotes, as the shell's user would write G-code.
        [line] => Some(grammar::parse(line)),
        words => Some(grammar::parse_words(words.into())),
    };
    let line = line.transpose().map_err(|message| Error::new(ErrorKind::Usage, message))?;
    if let Some(Line::Help(text)) = &line {
        print(text);
        return Ok(());
    }
    let client = Client::attach(attach)?;
    log::start(Some((client.store.folder(), "console")));
    let is_terminal = line.is_none() && io::stdin().is_terminal();
    let (leave, ctrl_c) = match is_terminal {
        true => Interrupt::for_terminal(),
        false => (Interrupt::for_client().with_ctrl_z(), Interrupt::default()),
    };
    let mut operator = Operator::new(client.clone(), leave.clone());
    // Its own thread, so that neither a long check nor a blocked terminal delays the stop.
    let (remote, engaged) = (client.remote.clone(), operator.engaged.clone());
    thread::spawn(move || {
        loop {
            if ctrl_c.take() || leave.is_raised() && engaged.load(Relaxed) {
                _ = remote.order(Urgent::Stop);
            }
            thread::sleep(NAP);
        }
    });
    let result = match line {
        Some(line) => operator.obey(line).and_then(|_| operator.see_job_through()),
        None => converse(&mut operator, client, is_terminal),
    };
    operator.leave();
    result
}

fn converse(operator: &mut Operator, client: Client, is_terminal: bool) -> Result<(), Error> {
    let interruptions = Interruptions { client, errors: Arc::default() };
    // A script is read no faster than it is carried out.
    let (lines, queue) = mpsc::sync_channel(1024);
    thread::spawn({
        let interruptions = interruptions.clone();
        move || read(&lines, &interruptions, is_terminal)
    });
    let mut owes_prompt = is_terminal;
    loop {
        if std::mem::take(&mut owes_prompt) {
            prompt();
        }
        let next = queue.recv_timeout(NAP);
        owes_prompt = is_terminal && next.is_ok();
        let goes_on = operator.tend().and_then(|()| match next {
            Err(RecvTimeoutError::Timeout) => Ok(true),
            Err(RecvTimeoutError::Disconnected) if is_terminal => Ok(false),
            Err(RecvTimeoutError::Disconnected) => operator.see_job_through().map(|()| false),
            Ok(Queued { line: Ok(Line::Blank), .. }) => Ok(true),
            Ok(queued) if is_terminal && queued.interruptions != interruptions.count() => {
                tell("note", "a line that was typed ahead is dropped");
                Ok(true)
            }
            Ok(Queued { number, line, .. }) => {
                let result = line.map_err(Error::refused).and_then(|line| operator.obey(line));
                result.map_err(|error| match is_terminal {
                    true => error,
                    false => Error::new(error.kind(), format!("line {number} of the input: {error}")),
                })
            }
        });
        match goes_on {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            Err(error) if is_terminal && operator.can_go_on() => {
                interruptions.report(&error);
                owes_prompt = true;
            }
            Err(error) => return Err(error),
        }
    }
}

fn read(lines: &mpsc::SyncSender<Queued>, interruptions: &Interruptions, is_terminal: bool) {
    for (text, number) in Lines::new(io::stdin().lock()).zip(1..) {
        let is_broken = text.is_err();
        let mut line = text.map_err(|error| error.to_string()).and_then(|text| grammar::parse(&text));
        if let Ok(Line::Do(command)) = &line
            && is_terminal
            && overtakes(command)
        {
            at_once(&interruptions.client, command).unwrap_or_else(|error| interruptions.report(&error));
            line = Ok(Line::Blank);
        }
        if lines.send(Queued { number, line, interruptions: interruptions.count() }).is_err() || is_broken {
            return;
        }
    }
}

fn overtakes(command: &Command) -> bool {
    matches!(
        command,
        Command::Estop
            | Command::Stop
            | Command::Hold
            | Command::Status
            | Command::Devices
            | Command::Override { .. }
    )
}
