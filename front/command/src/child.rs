//! The controller process that `dmac run` or `dmac serve` starts for itself.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Child, Command, Stdio};
use std::time::SystemTime;

use dmac_job::{Error, ErrorKind, Result};

/// A controller process. It shuts down when its standard input closes, so it cannot outlive us, however we end.
pub(crate) struct ChildController {
    process: Child,
    pub(crate) name: String,
}

impl ChildController {
    /// Starts the controller, and returns when it is ready.
    pub(crate) fn start(machine: &str, state: Option<&Path>, cold: bool) -> Result<Self> {
        // Containers can share /dev/shm and still have equal process numbers.
        let nonce = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.subsec_nanos());
        let name = format!("run-{}-{nonce:x}", process::id());
        let process = std::env::current_exe()
            .and_then(|program| {
                Command::new(program)
                    .args(["controller", "--tethered", "--name", &name, &format!("--machine={machine}")])
                    .args(state.iter().flat_map(|folder| [Path::new("--state"), folder]))
                    .args(cold.then_some("--cold"))
                    .stdin(Stdio::piped())
                    .stdout(Stdio::piped())
                    // Keeps the terminal's signals away from the servo thread.
                    .process_group(0)
                    .spawn()
            })
            .map_err(|error| Error::new(ErrorKind::Faulted, format!("cannot start a controller: {error}")))?;
        let mut child = Self { process, name };
        match child.process.stdout.take().and_then(|output| BufReader::new(output).lines().next()) {
            Some(Ok(_)) => Ok(child),
            _ => Err(Error::new(ErrorKind::Faulted, "the controller did not start; see its message above")),
        }
    }
}

impl Drop for ChildController {
    fn drop(&mut self) {
        // This closes its standard input first.
        _ = self.process.wait();
        dmac_protocol::remove_stale(&self.name);
    }
}
