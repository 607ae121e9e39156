//! The command line, described for a shell and for `man`.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use dmac_job::Result;
use dmac_text::Diagnostic;

use super::Command;
use crate::terminal::print;

pub(super) fn print_completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "dmac", &mut script);
    print(String::from_utf8_lossy(&script).trim_end());
    Ok(())
}

pub(super) fn write_manual(folder: &Path) -> Result<()> {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Command::command(), folder));
    let message =
        |error| format!("cannot write the manual pages: {error}; choose a folder that you can write to");
    Ok(written.map_err(|error| Diagnostic::in_file(folder, message(error)))?)
}
