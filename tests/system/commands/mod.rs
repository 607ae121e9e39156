//! The real program, end to end. Nothing here depends on how fast it runs.

mod bad_input;
mod bench;
mod chains;
mod changers;
mod console;
mod controls;
mod direct;
mod everyday;
mod files;
mod flexing;
mod importing;
mod inches;
mod inspect;
mod log;
mod lost_clients;
mod macros;
mod probing;
mod programs;
mod real_time;
mod resuming;
mod serving;
mod simulated;
mod slow_disks;
mod slow_places;
mod tools;
