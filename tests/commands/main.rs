//! The real program, end to end. Nothing here depends on how fast it runs.

mod bad_input;
mod bench;
mod console;
mod direct;
mod everyday;
mod files;
mod inspect;
mod lost_clients;
mod probing;
mod programs;
mod real_time;
mod resuming;
mod rig;
mod serving;
mod simulated;
mod slow_disks;
mod tools;
