mod arcs;
mod cutcom;
mod cycles;
mod records;
mod set_ups;
mod text;

use dmac_text::Diagnostic;

use crate::support::{Reading, read, refusal};

/// `records` begin on line 3.
fn run(records: &str) -> Reading {
    read("job.apt", format!("UNITS / MM\nFEDRAT / 100\n{records}\nFINI\n"))
}

/// `^` stands before the word that must be marked.
#[track_caller]
fn assert_refused(records: &str, cause: &str) -> Diagnostic {
    let text = format!("UNITS/MM\n{records}");
    let before = text.split_once('^').expect(records).0;
    let line = before.matches('\n').count() as u32 + 1;
    let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
    let error = refusal("job.apt", &text.replace('^', ""), cause);
    assert_eq!((error.line(), error.column()), (Some(line), Some(column)), "{error}");
    error
}
