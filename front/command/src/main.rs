//! The `dmac` program.

#![forbid(unsafe_code)]

mod child;
mod commands;
mod console;
mod injection;
mod json;
mod log;
mod recording;
mod signals;
mod terminal;

fn main() -> std::process::ExitCode {
    commands::main()
}
