//! Runs `dmac` in a scratch folder, and reads its traces with no help from the product.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use dmac::Client;
use nix::sys::signal::{Signal, kill};
use nix::sys::stat::Mode;
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::{Pid, mkfifo};
use tempfile::TempDir;

/// The limits of every joint of the mill, and its tolerance.
const LIMITS: [f64; 3] = [200.0, 2000.0, 100_000.0];
const TOLERANCE: f64 = 0.01;

/// Twenty minutes of [`circle`].
pub(crate) const ENDLESS: u32 = 1000;

/// Turns at 100 mm/s on a circle of radius 20 that passes through the origin. The arc is on line 3.
pub(crate) fn circle(turns: u32) -> String {
    let arc =
        format!(r#""to": [0, 0, 0], "center": [20, 0, 0], "normal": [0, 0, 1], "angle": {}"#, 360 * turns);
    tool_path(&format!(
        "{{\"type\": \"spindle\", \"direction\": \"cw\", \"rpm\": 9000}},\n{{\"type\": \"arc\", {arc}, \"feed\": 6000}}"
    ))
}

pub(crate) fn tool_path(moves: &str) -> String {
    format!("{{\"version\": 1, \"units\": \"mm\", \"moves\": [\n{moves}\n]}}\n")
}

/// The benchmark mill, with `extra` after each joint's limits.
pub(crate) fn mill(extra: &str) -> String {
    let [velocity, acceleration, jerk] = LIMITS;
    let joints = ["X", "Y", "Z"].map(|name| {
        format!(
            "[[joint]]\nname = \"{name}\"\nmin = -500\nmax = 500\nhome = 0\n\
             max_velocity = {velocity}\nmax_acceleration = {acceleration}\nmax_jerk = {jerk}\n{extra}\n"
        )
    });
    format!(
        "name = \"test mill\"\ncycle_us = 1000\ntolerance = {TOLERANCE}\nangular_tolerance = 0.05\n\
         [kinematics]\ntype = \"cartesian\"\n{}",
        joints.concat()
    )
}

pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting");
        thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub(crate) fn assert_says(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

#[track_caller]
pub(crate) fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    assert!(is_near(found, wanted, tolerance), "{found:?} is not {wanted:?}");
}

pub(crate) fn is_near(found: &[f64], wanted: &[f64], tolerance: f64) -> bool {
    found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < tolerance)
}

/// Asserts that a joint's velocity, acceleration and jerk, as differences of its positions, keep their `limits`.
#[track_caller]
pub(crate) fn assert_keeps_limits(joint: &str, mut values: Vec<f64>, period: f64, limits: [f64; 3]) {
    for limit in limits {
        values = values.windows(2).map(|pair| (pair[1] - pair[0]) / period).collect();
        let excess = values.iter().find(|value| value.is_nan() || value.abs() > limit * 1.002);
        assert_eq!(excess, None, "{joint} passes its limit of {limit}");
    }
}

/// Says why a test cannot run here, and gives `None` so that it can end. In `make test` nothing may be skipped.
pub(crate) fn skip<T>(reason: &str) -> Option<T> {
    assert!(std::env::var_os("DMAC_NO_SKIPS").is_none(), "{reason}");
    println!("skipped: {reason}");
    None
}

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

pub(crate) fn wait_until_cutting(client: &Client) {
    eventually(|| client.status().unwrap().position()[0] > 1.0);
}

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| fs::write(folder.path(name), text).unwrap());
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn spawn(&self, arguments: &str) -> Process {
        Process::start(&mut self.command(arguments))
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dmac"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).env("TMPDIR", self.0.path());
        command.env("XDG_STATE_HOME", self.path("default-state"));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn spawn_reading(&self, arguments: &str, input: impl Into<Stdio>) -> Process {
        Process::start(self.command(arguments).stdin(input))
    }

    #[track_caller]
    pub(crate) fn dmac(&self, arguments: &str, status: i32) -> Said {
        self.spawn(arguments).ends_with(status)
    }

    /// Commands are parted by semicolons.
    pub(crate) fn spawn_console(&self, name: &str, script: &str) -> Process {
        let (input, mut writer) = io::pipe().unwrap();
        writer.write_all(script.replace("; ", "\n").as_bytes()).unwrap();
        self.spawn_reading(&format!("console --attach {name}"), input)
    }

    #[track_caller]
    pub(crate) fn console(&self, name: &str, script: &str, status: i32) -> Said {
        self.spawn_console(name, script).ends_with(status)
    }

    pub(crate) fn pipe(&self, name: &str) -> PathBuf {
        mkfifo(&self.path(name), Mode::S_IRWXU).unwrap();
        self.path(name)
    }

    /// Returns when it is ready. More options may follow the machine. Its trace is `controller.csv`, unless they
    /// name another.
    pub(crate) fn controller(&self, label: &str, machine: &str) -> (Process, String) {
        let name = format!("test-{label}-{}", process::id());
        let trace = if machine.contains("--trace") { "" } else { "--trace controller.csv" };
        let mut process = self.spawn(&format!("controller --machine {machine} --name {name} {trace}"));
        process.await_ready();
        (process, name)
    }

    /// Starts a [`controller`](Self::controller), and attaches a client to it.
    pub(crate) fn attached(&self, label: &str, machine: &str) -> (Process, String, Client) {
        let (controller, name) = self.controller(label, machine);
        let client = Client::attach(&name).unwrap();
        (controller, name, client)
    }

    /// Runs `dmac` to a good end, and gives its trace.
    #[track_caller]
    pub(crate) fn traced(&self, arguments: &str) -> Trace {
        self.dmac(&format!("{arguments} --trace t.csv"), 0);
        self.trace("t.csv")
    }

    pub(crate) fn trace(&self, name: &str) -> Trace {
        let text = self.read(name);
        let mut lines = text.lines().map(|line| line.split(','));
        let header = lines.next().unwrap().map(String::from).collect();
        Trace {
            header,
            rows: lines.map(|fields| fields.map(|field| field.parse().unwrap()).collect()).collect(),
        }
    }
}

pub(crate) struct Said {
    pub(crate) output: String,
    pub(crate) messages: String,
}

impl Said {
    /// Asserts that the messages have all these parts.
    #[track_caller]
    pub(crate) fn tells(&self, parts: &[&str]) {
        assert_says(&self.messages, parts);
    }

    /// The rows of every `status` that have this label, without it.
    pub(crate) fn rows(&self, label: &str) -> Vec<&str> {
        self.output
            .lines()
            .filter_map(|line| Some(line.strip_prefix(label)?.strip_prefix("  ")?.trim()))
            .collect()
    }
}

pub(crate) struct Process(Option<Child>);

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        Self(Some(command.spawn().unwrap()))
    }

    pub(crate) fn id(&self) -> u32 {
        self.0.as_ref().unwrap().id()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    /// Gives the line that says so.
    #[track_caller]
    pub(crate) fn await_ready(&mut self) -> String {
        let lines = BufReader::new(self.0.as_mut().unwrap().stdout.take().unwrap()).lines();
        lines.map(Result::unwrap).find(|line| line.contains("ready")).expect("it ended before it was ready")
    }

    /// Reads its messages up to the end of the next line that has this text, and no further.
    #[track_caller]
    pub(crate) fn await_message(&mut self, text: &str) {
        let lines = BufReader::with_capacity(1, self.0.as_mut().unwrap().stderr.as_mut().unwrap()).lines();
        assert!(lines.map(Result::unwrap).any(|line| line.contains(text)), "it ended without saying {text}");
    }

    /// Returns once the signal has stopped or ended the process.
    pub(crate) fn halt(&self, signal: Signal) {
        self.signal(signal);
        let halted = WaitPidFlag::WEXITED | WaitPidFlag::WSTOPPED | WaitPidFlag::WNOWAIT;
        waitid(Id::Pid(Pid::from_raw(self.id() as i32)), halted).unwrap();
    }

    #[track_caller]
    pub(crate) fn shut_down(self, expected: i32) -> Said {
        self.signal(Signal::SIGTERM);
        self.ends_with(expected)
    }

    /// Also waits for a controller that the process started, which shares its standard error.
    pub(crate) fn wait(mut self) -> Output {
        self.0.take().unwrap().wait_with_output().unwrap()
    }

    #[track_caller]
    pub(crate) fn ends_with(self, expected: i32) -> Said {
        let Output { status, stdout, stderr } = self.wait();
        let (output, messages) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert_eq!(status.code(), Some(expected), "{messages}");
        Said { output, messages }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            _ = kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM);
            _ = kill(Pid::from_raw(child.id() as i32), Signal::SIGCONT);
            _ = child.wait();
        }
    }
}

pub(crate) struct Trace {
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<Vec<f64>>,
}

impl Trace {
    pub(crate) fn column(&self, name: &str) -> Vec<f64> {
        let index = self.header.iter().position(|column| column == name).unwrap();
        self.rows.iter().map(|row| row[index]).collect()
    }

    pub(crate) fn start(&self) -> &[f64] {
        &self.rows[0][1..4]
    }

    pub(crate) fn end(&self) -> &[f64] {
        &self.rows.last().unwrap()[1..4]
    }

    #[track_caller]
    pub(crate) fn assert_ends_at(&self, point: [f64; 3]) {
        assert_near(self.end(), &point, 1e-6);
    }

    /// Of the tip of a three-axis machine, on its way into each row, in millimetres a cycle.
    pub(crate) fn steps(&self) -> Vec<f64> {
        let step = |pair: &[Vec<f64>]| {
            (1..4).map(|joint| (pair[1][joint] - pair[0][joint]).powi(2)).sum::<f64>().sqrt()
        };
        [0.0].into_iter().chain(self.rows.windows(2).map(step)).collect()
    }

    pub(crate) fn following_error(&self) -> f64 {
        let errors = ["X", "Y", "Z"].into_iter().flat_map(|joint| {
            let actual = self.column(&format!("{joint}.actual"));
            self.column(joint).into_iter().zip(actual).map(|(command, actual)| (command - actual).abs())
        });
        errors.fold(0.0, f64::max)
    }

    /// Every cycle is there, and the mill's limits hold with the machine at rest before and after.
    #[track_caller]
    pub(crate) fn assert_within_limits(&self) {
        let period = self.rows[1][0];
        assert!([0.001, 0.000_25].contains(&period));
        assert!(
            self.column("t").iter().zip(0..).all(|(t, cycle)| (t - f64::from(cycle) * period).abs() < 1e-9)
        );
        for joint in ["X", "Y", "Z"] {
            let column = self.column(joint);
            let padded = [&[column[0]; 3], &column[..], &[column[column.len() - 1]; 3]].concat();
            assert_keeps_limits(joint, padded, period, LIMITS);
        }
    }

    #[track_caller]
    pub(crate) fn assert_on_the_circle(&self) {
        self.assert_within_limits();
        for row in &self.rows {
            assert!(
                ((row[1] - 20.0).hypot(row[2]) - 20.0).abs() <= TOLERANCE + 1e-4 && row[3].abs() < 1e-9,
                "{row:?}"
            );
        }
        assert!(self.rows.iter().any(|row| row[1] > 0.5), "the machine never moved");
    }
}
