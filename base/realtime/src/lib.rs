//! The servo thread's clock and privileges.

mod metronome;
mod privileges;

pub use metronome::{Metronome, now_ns};
pub use privileges::{check_kernel, keep_cpus_awake, lock_memory, pin_this_thread, servo_cpu, set_fifo};
