//! A thread that is scheduled as the controller's servo thread is.

use std::fs::File;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dmac_config::Machine;
use dmac_realtime as realtime;

use crate::error::{Error, Result};
use crate::pc::Finding;

/// The thread's stack is small, since every byte of it is locked in memory, used or not.
const STACK_BYTES: usize = 512 << 10;
const NAP: Duration = Duration::from_millis(5);

pub(crate) struct ServoThread<T> {
    handle: JoinHandle<T>,
    /// Keeps the CPUs out of deep sleep for as long as it is open.
    _wakefulness: Option<File>,
}

impl<T: Send + 'static> ServoThread<T> {
    /// Starts the thread, and tells what became of each request to the kernel. `work` begins once all are answered.
    pub(crate) fn spawn(
        machine: &Machine,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<(Self, Vec<Finding>)> {
        let (cpu, priority) = (realtime::servo_cpu(machine.realtime.cpu), machine.realtime.priority);
        let ((pinned, pinning), (go, start_line)) = (mpsc::channel(), mpsc::channel::<()>());
        let spawned = thread::Builder::new().name("servo".into()).stack_size(STACK_BYTES).spawn(move || {
            _ = pinned.send(realtime::pin_this_thread(cpu));
            _ = start_line.recv();
            work()
        });
        let handle = spawned.map_err(|error| {
            let remedy = "free some memory or raise the limit on processes";
            Error::Faulted(format!("cannot start a thread: {error}; {remedy}"))
        })?;
        let mut wakefulness = None;
        let awake = realtime::keep_cpus_awake().map(|file| wakefulness = file);
        let findings = vec![
            Finding::needed("Kernel", "PREEMPT_RT", realtime::check_kernel()),
            Finding::needed(
                "Priority",
                format!("SCHED_FIFO {priority}"),
                realtime::set_fifo(&handle, priority),
            ),
            Finding::needed("Memory", "locked", realtime::lock_memory()),
            Finding::needed("CPU", format!("pinned to CPU {cpu}"), pinning.recv().unwrap_or(Ok(()))),
            Finding::needed("Sleep states", "no deep ones", awake),
        ];
        drop(go);
        Ok((Self { handle, _wakefulness: wakefulness }, findings))
    }

    /// Waits for a moment, and then tells whether the work is still going on.
    pub(crate) fn is_still_busy(&self) -> bool {
        thread::sleep(NAP);
        !self.handle.is_finished()
    }

    pub(crate) fn join(self) -> Result<T> {
        let message = "the servo thread failed; report this as a bug, with the message above";
        self.handle.join().map_err(|_| Error::Faulted(message.into()))
    }
}
