//! The real `dmac`, in a folder with its machine file.

use std::fs;
use std::process::{Child, Command, Stdio};

use dmac::Client;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use super::eventually;

pub(super) struct Program(TempDir);

impl Program {
    pub(super) fn with(machine: &str, job: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("machine.toml"), machine).unwrap();
        fs::write(folder.path().join("job.ngc"), job).unwrap();
        Self(folder)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dmac"));
        command.args(arguments.split(' ')).args(["--machine", "machine.toml"]);
        command.current_dir(&self.0).env("TMPDIR", self.0.path()).stdin(Stdio::null());
        command.env("XDG_STATE_HOME", self.0.path());
        command
    }

    /// Homes and runs the job with these environment variables. Gives the messages if that fails.
    pub(super) fn run(&self, variables: &[(&str, &str)]) -> Result<(), String> {
        let output = self.command("run job.ngc --home").envs(variables.iter().copied()).output().unwrap();
        let messages = String::from_utf8(output.stderr).unwrap();
        if output.status.success() { Ok(()) } else { Err(messages) }
    }

    pub(super) fn controller(&self, name: &str) -> (Controller, Client) {
        let mut command = self.command(&format!("controller --name {name}"));
        let mut controller = Controller(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        eventually("the controller is ready", || {
            assert_eq!(controller.0.try_wait().unwrap(), None);
            Client::attach(name).is_ok()
        });
        (controller, Client::attach(name).unwrap())
    }
}

pub(super) struct Controller(Child);

impl Controller {
    pub(super) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            self.signal(Signal::SIGTERM);
            self.signal(Signal::SIGCONT);
            _ = self.0.wait();
        }
    }
}
