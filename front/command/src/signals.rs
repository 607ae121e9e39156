//! Turns the signals that would end or freeze the process into a request to stop.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::flag;

/// A flag that a signal raises. It guards no data, so its stores pair only with its own load.
#[derive(Clone, Default)]
pub(crate) struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Catches signals for a process whose death harms nothing: a second Ctrl-C ends it at once.
    pub(crate) fn for_client() -> Self {
        let interrupt = Self::default();
        flag::register_conditional_default(SIGINT, interrupt.0.clone()).expect("SIGINT can be caught");
        interrupt.catch()
    }

    /// Gives two flags for a console at a terminal, which Ctrl-C does not end: the other signals', and Ctrl-C's.
    pub(crate) fn for_terminal() -> (Self, Self) {
        let ctrl_c = Self::default();
        ctrl_c.register(SIGINT);
        (Self::default().catch_endings().with_ctrl_z(), ctrl_c)
    }

    /// Catches signals, Ctrl-Z too, for a process that drives the machine and so must never end at once.
    pub(crate) fn for_controller() -> Self {
        Self::default().catch().with_ctrl_z()
    }

    /// Catches Ctrl-Z too, since a frozen process could no longer stop the machine.
    pub(crate) fn with_ctrl_z(self) -> Self {
        self.register(SIGTSTP);
        self
    }

    pub(crate) fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Gives whether the flag was raised, and lowers it.
    pub(crate) fn take(&self) -> bool {
        self.0.swap(false, Ordering::Relaxed)
    }

    fn catch(self) -> Self {
        self.register(SIGINT);
        self.catch_endings()
    }

    fn catch_endings(self) -> Self {
        let hang_up = (!is_under_nohup()).then_some(SIGHUP);
        [SIGTERM, SIGQUIT].into_iter().chain(hang_up).for_each(|signal| self.register(signal));
        self
    }

    fn register(&self, signal: i32) {
        flag::register(signal, self.0.clone()).expect("the signal can be caught");
    }
}

fn is_under_nohup() -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & 1 << (SIGHUP - 1) != 0)
}
