//! An outside program that a job waits for. It gets no shell, and none of the operator's input.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use dmac_program::Errand;

/// Dropping it ends the program, as when the job is stopped.
pub(super) struct RunningErrand {
    child: Child,
    errand: Errand,
    started: Instant,
}

impl RunningErrand {
    pub(super) fn start(errand: Errand) -> Result<Self, String> {
        tracing::info!(command = ?errand.command, "program started");
        let (program, arguments) = errand.command.split_first().ok_or("the machine file names no program")?;
        // Its output must not mix with a result that a script reads.
        let child =
            Command::new(program).args(arguments).stdin(Stdio::null()).stdout(std::io::stderr()).spawn();
        let child = child
            .map_err(|error| format!("cannot start {program}: {error}; check its path and permissions"))?;
        Ok(Self { child, errand, started: Instant::now() })
    }

    /// Whether the program has ended well. A failure is an error, and so is taking too long.
    pub(super) fn is_done(&mut self) -> Result<bool, String> {
        let Errand { command, timeout_seconds } = &self.errand;
        let cause = match self.child.try_wait() {
            Ok(Some(status)) if status.success() => return Ok(true),
            Ok(None) if self.started.elapsed() <= Duration::from_secs_f64(*timeout_seconds) => {
                return Ok(false);
            }
            Ok(None) => format!("has not ended in {timeout_seconds} s; see to it, or raise its `timeout`"),
            Ok(Some(status)) => format!("has failed ({status}); see to the cause"),
            Err(error) => format!("cannot be waited for: {error}; run the job again"),
        };
        Err(format!("{} {cause}", command[0]))
    }
}

impl Drop for RunningErrand {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
