//! Gives the servo thread its clock, its priority and its locked memory.

mod metronome;
mod privileges;

pub use metronome::{Metronome, now_ns, sleep_until};
pub use privileges::{check_kernel, keep_cpus_awake, lock_memory, pin_this_thread, servo_cpu, set_fifo};
