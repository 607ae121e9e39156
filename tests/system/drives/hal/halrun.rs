//! A `halrun` in namespaces of its own, which sees our module without its being installed.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{self, Child, Command, Stdio};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{fs, thread};

use tempfile::TempDir;

use crate::rig::{repository, skip};

const MODULES: &str = "/usr/lib/linuxcnc/modules";
/// A signal that is made at the end of the HAL file, and listed to mark the end of each answer.
const DONE: &str = "done";
const PATIENCE: Duration = Duration::from_secs(30);

/// HAL refuses to run as root. Under this name it is still our own user.
const AS_PLAIN_USER: &str = "unshare --map-user=1000 --map-group=1000";

/// Below the servo thread's, and on the same CPU. When the computer stalls, HAL runs its late cycles in a
/// burst, and this way each of them is still answered.
const PRIORITY: &str = "70";

/// Gives a new channel, or `None` after saying why the tests cannot run here.
pub(super) fn available_channel() -> Option<String> {
    if !Path::new(MODULES).join("hal_lib.so").exists() {
        return skip("Debian's linuxcnc-uspace is not installed");
    }
    let isolates =
        unshare().args(AS_PLAIN_USER.split(' ')).arg("true").status().is_ok_and(|ran| ran.success());
    if isolates { Some(new_channel()) } else { skip("this user cannot make namespaces") }
}

/// Reads a file of the example machines.
pub(super) fn example(name: &str) -> String {
    fs::read_to_string(repository().join("examples/machines").join(name)).unwrap()
}

pub(super) fn new_channel() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!("test-{}-{}", process::id(), COUNT.fetch_add(1, Relaxed))
}

pub(super) fn is_root() -> bool {
    fs::metadata("/proc/self").unwrap().uid() == 0
}

fn unshare() -> Command {
    let mut command = Command::new("unshare");
    command.args((!is_root()).then_some("--map-root-user"));
    command.args(["--ipc", "--net", "--pid", "--mount-proc", "--kill-child"]);
    command
}

pub(super) struct Halrun {
    child: Child,
    lines: Receiver<String>,
    folder: TempDir,
}

impl Halrun {
    /// Runs the text of a HAL file, which must hold no error, and then takes commands.
    pub(super) fn start(channel: &str, text: &str) -> Self {
        Self::start_as(None, channel, text)
    }

    /// Root may name another `user`, for whom `rtapi_app` is then setuid as on a real machine.
    pub(super) fn start_as(user: Option<u32>, channel: &str, text: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let text = text.replace("loadrt dmac ", &format!("loadrt dmac channel={channel} "));
        fs::write(folder.path().join("machine.hal"), format!("{text}\nnewsig {DONE} bit\n")).unwrap();
        let module = Path::new(env!("CARGO_BIN_EXE_dmac")).with_file_name("libdmac_hal_module.so");
        let wrapper = user.map_or(AS_PLAIN_USER.to_owned(), |user| format!("env RTAPI_UID={user}"));
        let script = format!(
            r#"cp -R {MODULES} modules && "$0" "$1" modules >&2 && mount --bind modules {MODULES} &&
               exec {wrapper} halrun -I -f machine.hal"#
        );
        std::os::unix::fs::chown(folder.path(), user, None).unwrap();
        let mut child = unshare()
            .args(["sh", "-c", &script])
            .args([repository().join("packaging/install-hal-module"), module])
            .current_dir(&folder)
            .env("RTAPI_FIFO_PATH", folder.path().join("fifo"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(fs::File::create(folder.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::channel());
        thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let hal = Self { child, lines, folder };
        hal.ask("");
        for process in hal.processes() {
            // Where this is denied, the tests have the ordinary scheduler to put up with.
            _ = Command::new("chrt").args(["--all-tasks", "--fifo", "--pid", PRIORITY, &process]).output();
        }
        hal
    }

    /// Gives what the commands print, once they are done.
    pub(super) fn ask(&self, commands: &str) -> Vec<String> {
        _ = writeln!(self.child.stdin.as_ref().unwrap(), "{commands}\nlist sig {DONE}");
        let line =
            || self.lines.recv_timeout(PATIENCE).unwrap_or_else(|_| panic!("HAL is gone: {}", self.log()));
        std::iter::repeat_with(line).take_while(|line| line.trim() != DONE).collect()
    }

    /// The values of pins, with bits as 0 and 1.
    pub(super) fn get<const N: usize>(&self, pins: [&str; N]) -> [f64; N] {
        let values = self.ask(&pins.map(|pin| format!("getp {pin}")).join("\n"));
        assert_eq!(values.len(), N, "{}", self.log());
        std::array::from_fn(|pin| values[pin].replace("TRUE", "1").replace("FALSE", "0").parse().unwrap())
    }

    /// Ends the recording of `sampler.0`, and gives a row for each cycle.
    pub(super) fn samples(&self) -> Vec<Vec<f64>> {
        self.ask("setp sampler.0.enable 0");
        let [rows, lost] = self.get(["sampler.0.curr-depth", "sampler.0.overruns"]);
        assert!(rows > 0.0 && lost == 0.0);
        self.ask(&format!("loadusr -w halsampler -n {rows} samples"));
        let row = |line: &str| line.split_whitespace().map(|value| value.parse().unwrap()).collect();
        fs::read_to_string(self.path("samples")).unwrap().lines().map(row).collect()
    }

    /// Its standard error.
    pub(super) fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap()
    }

    /// As a power cut would end it, with no unloading.
    pub(super) fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        while self.lines.recv_timeout(PATIENCE).is_ok() {}
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Those in the process namespace that we made.
    fn processes(&self) -> Vec<String> {
        let ours = fs::read_link(format!("/proc/{}/ns/pid_for_children", self.child.id())).unwrap();
        let processes = fs::read_dir("/proc").unwrap().map_while(Result::ok);
        processes
            .filter(|process| {
                fs::read_link(process.path().join("ns/pid")).is_ok_and(|namespace| namespace == ours)
            })
            .map(|process| process.file_name().into_string().unwrap())
            .collect()
    }
}

/// At the end of its input, `halrun` stops and unloads everything.
impl Drop for Halrun {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        while self.lines.recv_timeout(PATIENCE).is_ok() {}
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
