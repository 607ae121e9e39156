//! What a reader must hear from the machine, or may do only once the machine has caught up with it.
//!
//! Each question is an `Action::Read`, and the reader waits for its answer. Without a machine the answer is guessed.

use std::collections::VecDeque;

use dmac_config::bit;
use dmac_protocol::{Action, Command, Reading, Signals};
use dmac_store::Change;

use super::Output;

/// A loop that still waits for guessed inputs after so many passes is taken to end.
const MOST_GUESSED_PASSES: u32 = 100;

/// An outside program that the machine file names.
#[derive(Clone, Debug, PartialEq)]
pub struct Errand {
    pub command: Vec<String>,
    pub timeout_seconds: f64,
}

/// What is to be done now that the machine has come to a reading.
#[derive(Debug, Default)]
pub struct Due {
    pub changes: Vec<Change>,
    pub message: Option<String>,
    pub errand: Option<Errand>,
}

/// What M66 puts in #5399.
#[derive(Clone, Copy)]
pub(crate) enum Sought {
    Level(u8),
    Value(u8),
    Wait { index: u8, on: bool, seconds: f64 },
}

pub(crate) struct Question {
    due: Due,
    sought: Option<Sought>,
    is_pretended: bool,
}

#[derive(Default)]
pub(crate) struct Questions {
    open: VecDeque<Question>,
    /// The signals as they were last read, and as the job has since set or awaited them.
    pub(crate) signals: Signals,
    is_guess: bool,
    pub(crate) result: f64,
    /// Whether a wait has run out, and the program has not looked at its result.
    pub(crate) is_lapse_unheeded: bool,
    /// Whether the way through the program rests on a guess, so that its refusals say nothing.
    pub(crate) has_guessed: bool,
    /// The inputs that have been guessed in this pass of a loop, if any were, and the passes so far.
    guessed_inputs: Option<u64>,
    guessed_passes: u32,
}

impl Questions {
    pub(super) fn new(signals: Signals) -> Self {
        Self { signals, ..Self::default() }
    }

    pub(super) fn follow(&mut self, action: Action) {
        let set = |bits: u64, index, on| if on { bits | bit(index) } else { bits & !bit(index) };
        let signals = &mut self.signals;
        match action {
            Action::Output { index, on } => signals.outputs = set(signals.outputs, index, on),
            Action::AwaitInput { index, on, .. } | Action::PollInput { index, on, .. } => {
                (signals.inputs, self.result) = (set(signals.inputs, index, on), on.into());
            }
            Action::AnalogueOutput { index, value } => signals.analogue_outputs[usize::from(index)] = value,
            _ => {}
        }
    }

    pub(crate) fn level(&mut self, index: u8) -> f64 {
        self.note_use(bit(index));
        f64::from(self.signals.inputs & bit(index) != 0)
    }

    pub(crate) fn value(&mut self, index: u8) -> f64 {
        self.note_use(0);
        self.signals.analogue_inputs[usize::from(index)]
    }

    fn note_use(&mut self, inputs: u64) {
        if self.is_guess {
            (self.has_guessed, self.guessed_inputs) = (true, Some(self.guessed_inputs.unwrap_or(0) | inputs));
        }
    }

    /// Says whether a loop may make another pass. The inputs that it has guessed are guessed otherwise in that.
    pub(crate) fn allows_pass(&mut self) -> bool {
        let Some(inputs) = self.guessed_inputs.take() else { return true };
        self.signals.inputs ^= inputs;
        self.guessed_passes = (self.guessed_passes + 1) % MOST_GUESSED_PASSES;
        self.guessed_passes != 0
    }
}

impl Output {
    /// Has the machine catch up. What the job has changed so far is stored then.
    pub(crate) fn catch_up(&mut self) -> Result<(), String> {
        self.ask(Due::default(), None)
    }

    pub(crate) fn tell(&mut self, message: String) -> Result<(), String> {
        self.ask(Due { message: Some(message), ..Due::default() }, None)
    }

    pub(crate) fn run_errand(&mut self, errand: Errand) -> Result<(), String> {
        self.expect_machine("runs a program")?;
        if self.is_rehearsing {
            self.warn(format!("{} is not run for the part of the job that is skipped", errand.command[0]));
        }
        self.ask(Due { errand: Some(errand), ..Due::default() }, None)
    }

    /// Reads the signals, before the reader's next step.
    pub(crate) fn read_signals(&mut self, sought: Option<Sought>) -> Result<(), String> {
        self.expect_machine("reads an input")?;
        self.coordinates.depends_on_start |=
            !matches!(sought, Some(Sought::Wait { .. })) && !self.is_in_macro();
        self.ask(Due::default(), sought)
    }

    /// Refuses what only this machine can do, in a file that is written for later or under cutter compensation.
    pub(crate) fn expect_machine(&self, does: &str) -> Result<(), String> {
        if self.is_written {
            Err(format!(
                "this {does}, which only a running machine can do; run the job itself, or take this out"
            ))
        } else if self.is_compensating() {
            Err(format!("this {does}, which cannot be done under cutter compensation; put G40 before it"))
        } else {
            Ok(())
        }
    }

    fn ask(&mut self, due: Due, sought: Option<Sought>) -> Result<(), String> {
        let due = Due { changes: self.coordinates.changes().into(), ..due };
        let question = Question { due, sought, is_pretended: self.is_pretending() };
        if self.is_rehearsing || self.is_written {
            self.answer(question, None);
            return Ok(());
        }
        self.push(Command::Act(Action::Read))?;
        self.questions.open.push_back(question);
        Ok(())
    }

    /// Takes the question of the reading that is being handed out.
    pub(crate) fn take_question(&mut self) -> Option<Question> {
        self.questions.open.pop_front()
    }

    /// Takes in a reading, or guesses one. Also gives the wait that has run out, if one has.
    pub(crate) fn answer(&mut self, question: Question, reading: Option<&Reading>) -> (Due, Option<String>) {
        if reading.is_some() {
            self.coordinates.forget(&question.due.changes);
        }
        let (questions, reading) = (&mut self.questions, reading.filter(|_| !question.is_pretended));
        questions.signals = reading.map_or(questions.signals, |reading| reading.signals);
        questions.is_guess = reading.is_none();
        let mut lapse = None;
        match question.sought {
            Some(Sought::Level(index)) => questions.result = questions.level(index),
            Some(Sought::Value(index)) => questions.result = questions.value(index),
            Some(Sought::Wait { index, on, seconds })
                if reading.is_some_and(|reading| reading.has_timed_out) =>
            {
                (questions.result, questions.is_lapse_unheeded) = (-1.0, true);
                let (name, level) =
                    (&self.machine.io.inputs[usize::from(index)], if on { "on" } else { "off" });
                lapse = Some(format!(
                    "input {name} did not go {level} within {seconds} s; check what works it, and its sensor"
                ));
            }
            _ => {}
        }
        (question.due, lapse)
    }

    /// Whether the entries that wait to be handed out do, say and store nothing.
    pub(crate) fn only_reads(&self) -> bool {
        let is_idle = |due: &Due| due.changes.is_empty() && due.message.is_none() && due.errand.is_none();
        self.questions.open.iter().all(|question| is_idle(&question.due))
            && self.entries.iter().all(|noted| noted.entry.command == Command::Act(Action::Read))
    }

    /// Drops the entries that have not been handed out, after an error.
    pub(crate) fn discard(&mut self) {
        self.entries.clear();
        self.questions.open.clear();
    }
}
