//! Carries out the console's commands. One that moves the machine is over when the machine is at rest.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Instant;

use dmac_job::client::{Rest, StartOptions, explain};
use dmac_job::{Axis, Client, Error, ErrorKind, RunningJob, Spindle, State, Task, ToolSize};
use dmac_protocol::Obstacle;

use super::grammar::{Command, Coolant, Direction, Line, OverrideKind, Sizes, Switch};
use super::values::{along, along_or, in_mm};
use super::{NAP, show};
use crate::signals::Interrupt;
use crate::terminal::{WaitAnnouncer, announce, print, tell};

/// The defaults in millimetres or degrees, and in inches.
const STEP_FEEDS: [f64; 2] = [1000.0, 40.0];
const HANDWHEEL_STEPS: [f64; 2] = [0.01, 0.0005];

pub(super) struct Operator {
    client: Client,
    leave: Interrupt,
    job: Option<OwnJob>,
    announcer: WaitAnnouncer,
    /// Whether this console has set something going. One that only watches stops nothing when it ends.
    pub(super) engaged: Arc<AtomicBool>,
}

struct OwnJob {
    running: RunningJob,
    wants_summary: bool,
}

impl Operator {
    pub(super) fn new(client: Client, leave: Interrupt) -> Self {
        Self { client, leave, job: None, announcer: WaitAnnouncer::default(), engaged: Arc::default() }
    }

    pub(super) fn can_go_on(&self) -> bool {
        !self.leave.is_raised() && self.client.remote.is_alive()
    }

    /// Carries out a line. Gives `false` if the operator is leaving.
    pub(super) fn obey(&mut self, line: Line) -> Result<bool, Error> {
        match line {
            Line::Blank => {}
            Line::Help(text) => print(text),
            Line::Do(Command::Quit) => return Ok(false),
            Line::Do(command) => {
                let result = self.carry_out(command);
                self.engaged.store(
                    self.job.is_some() || self.leave.is_raised() && self.engaged.load(Relaxed),
                    Relaxed,
                );
                result?;
            }
        }
        Ok(true)
    }

    /// Passes on what this console's job has to say, and fails if that has ended badly or a signal has come.
    pub(super) fn tend(&mut self) -> Result<(), Error> {
        let status = self.client.status();
        if let Some(job) = &self.job {
            let is_over = job.running.is_over();
            job.running.take_notices().iter().for_each(announce);
            status
                .iter()
                .filter_map(|status| self.announcer.news(status))
                .for_each(|news| tell("waiting", news));
            if let Some(job) = self.job.take_if(|_| is_over) {
                self.engaged.store(false, Relaxed);
                let summary = job.running.wait()?;
                job.wants_summary.then(|| print(summary));
            }
        }
        if self.leave.is_raised() {
            return Err(Error::new(ErrorKind::Stopped, "interrupted"));
        }
        status.map(drop)
    }

    pub(super) fn see_job_through(&mut self) -> Result<(), Error> {
        while self.job.is_some() {
            self.tend()?;
            thread::sleep(NAP);
        }
        Ok(())
    }

    /// Stops what this console has set going, and waits for that.
    pub(super) fn leave(self) {
        if self.engaged.load(Relaxed) && self.client.stop().is_ok() {
            _ = self.client.wait_for_rest();
        }
    }

    fn carry_out(&mut self, command: Command) -> Result<(), Error> {
        let client = self.client.clone();
        match command {
            Command::Home { joint } => {
                let halts = client.remote.halts();
                self.move_by_hand(|_| client.begin_homing(joint.as_deref()).map(drop))?;
                client.macro_after_homing(halts)?.map_or(Ok(()), |task| self.start(&task, false))
            }
            Command::Step { axis, distance, feed } => {
                let (machine, axis) = (&client.machine, axis.axis());
                let (distance, feed) =
                    (along(machine, &axis, distance)?, along_or(machine, &axis, feed, STEP_FEEDS)?);
                self.move_by_hand(|_| client.step(&axis, distance, feed))
            }
            Command::Jog { axis, feed, seconds } => {
                self.jog(&axis.axis(), along(&client.machine, &axis.axis(), feed)?, seconds)
            }
            Command::Reference => self.move_by_hand(|_| {
                client.go_to_reference()?;
                if client.status()?.rapid_override() == 0.0 {
                    tell("note", "the rapid override is 0 %, so nothing moves; raise it, or stop");
                }
                Ok(())
            }),
            Command::Turn { counts } => self.move_by_hand(|_| client.turn_handwheel(counts)),
            Command::Handwheel { axis, .. } if axis.name.eq_ignore_ascii_case("off") => {
                self.move_by_hand(|_| client.release_handwheel())
            }
            Command::Hold => client.hold().and_then(|()| self.come_to_rest()),
            Command::Stop => {
                client.stop()?;
                // Its early end was asked for, and so is no error.
                match self.job.take().map(|job| job.running.wait()) {
                    Some(Err(error)) if error.kind() != ErrorKind::Stopped => Err(error),
                    _ => self.come_to_rest(),
                }
            }
            Command::Estop => client.estop().map(|()| self.job = None),
            Command::Gcode { words } => self.start(&Task::typed(&words.join(" ")), false),
            Command::Probe(probe) => self.start(&probe.task(client.machine.units)?, false),
            Command::Run { job, from, dry_run } => {
                let task = from.map_or_else(|| Task::file(&job), |place| Task::file_from(&job, place));
                self.start(&if dry_run { task.dry_run() } else { task }, true)
            }
            Command::ResumeJob => self.start(&Task::last_job(), true),
            Command::Wait { seconds: None } => {
                self.come_to_rest().and_then(|()| self.alarm().map_or(Ok(()), Err))
            }
            Command::Wait { seconds: Some(seconds) } => {
                let started = Instant::now();
                while started.elapsed().as_secs_f64() < seconds {
                    self.pause()?;
                }
                Ok(())
            }
            command => at_once(&client, &command),
        }
    }

    fn start(&mut self, task: &Task, is_file: bool) -> Result<(), Error> {
        if self.job.is_some() {
            return Err(Error::refused("a job is open; `wait` for it, or `stop` it"));
        }
        // Engaged only once the job is ours, or a signal would stop another client's.
        let running = self.client.start_unless(task, StartOptions::default(), |_| self.leave.is_raised())?;
        self.job = Some(OwnJob { running, wants_summary: is_file });
        self.engaged.store(true, Relaxed);
        self.announcer = WaitAnnouncer::default();
        if is_file { self.tend() } else { self.come_to_rest() }
    }

    fn jog(&mut self, axis: &Axis, feed: f64, seconds: f64) -> Result<(), Error> {
        let mut goes_on = true;
        self.move_by_hand(|operator| {
            let (jog, started) = (operator.client.jog(axis, feed)?, Instant::now());
            while goes_on && started.elapsed().as_secs_f64() < seconds {
                goes_on = operator.client.status()?.state() == State::Jogging;
                jog.keep_going();
                operator.pause()?;
            }
            Ok(())
        })?;
        let message = "another client ended the jog; see `status`";
        if goes_on { Ok(()) } else { Err(Error::new(ErrorKind::Stopped, message)) }
    }

    /// Starts a motion and waits. Fails if it is cut short, since the next command would start from an unknown place.
    fn move_by_hand(&mut self, start: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        let (halts, before) = (self.client.remote.halts(), self.client.status()?);
        self.engaged.store(true, Relaxed);
        start(self)?;
        self.come_to_rest()?;
        let after = self.client.status()?;
        let obstacle = match after.inner.cut_short {
            _ if after.is_probe_touching() && !before.is_probe_touching() => Some(Obstacle::Probe),
            cut if cut != before.inner.cut_short => cut.map(|cut| cut.by),
            _ => None,
        };
        match self.alarm() {
            Some(alarm) => Err(alarm),
            None if halts != self.client.remote.halts() => {
                Err(Error::new(ErrorKind::Stopped, "the motion was stopped before its end; see `status`"))
            }
            None => obstacle.map_or(Ok(()), |by| Err(Error::new(ErrorKind::Stopped, explain(by)))),
        }
    }

    fn come_to_rest(&mut self) -> Result<(), Error> {
        let mut rest = Rest::default();
        loop {
            let status = self.client.status()?;
            if rest.is_reached(&status) && (status.has_job() || self.job.is_none()) {
                return self.tend();
            }
            self.pause()?;
        }
    }

    fn pause(&mut self) -> Result<(), Error> {
        thread::sleep(NAP);
        self.tend()
    }

    fn alarm(&self) -> Option<Error> {
        let alarm = self.client.status().ok()?.alarm()?;
        Some(Error::new(ErrorKind::Faulted, format!("machine fault: {}", alarm.message)))
    }
}

/// Carries out the commands that are over as soon as they are given.
pub(super) fn at_once(client: &Client, command: &Command) -> Result<(), Error> {
    let is_on = |switch: &Switch| *switch == Switch::On;
    let unit = client.machine.units;
    match command {
        Command::Status => show::status(client).map(print),
        Command::Estop => client.estop(),
        Command::Reset => client.reset(),
        Command::Enable => client.enable(),
        Command::Disable => client.disable(),
        Command::Handwheel { axis, per_count } => client.engage_handwheel(
            &axis.axis(),
            along_or(&client.machine, &axis.axis(), *per_count, HANDWHEEL_STEPS)?,
        ),
        Command::Hold => client.hold(),
        Command::Resume => client.resume(),
        Command::Stop => client.stop(),
        Command::SingleStep { switch } => client.set_single_step(is_on(switch)),
        Command::OptionalStop { switch } => client.set_optional_stop(is_on(switch)),
        Command::Override { what: OverrideKind::Feed, percent } => client.set_feed_override(*percent),
        Command::Override { what: OverrideKind::Rapid, percent } => client.set_rapid_override(*percent),
        Command::Override { what: OverrideKind::Spindle, percent } => client.set_spindle_override(*percent),
        Command::Spindle { direction, rpm } => client.set_spindle(match (direction, *rpm) {
            (Direction::Cw, Some(rpm)) => Spindle::Clockwise(rpm),
            (Direction::Ccw, Some(rpm)) => Spindle::CounterClockwise(rpm),
            _ => Spindle::Off,
        }),
        Command::Coolant { kind } => client.set_coolant(
            matches!(kind, Coolant::Flood | Coolant::Both),
            matches!(kind, Coolant::Mist | Coolant::Both),
        ),
        Command::Output { name, switch } => client.set_output(name, is_on(switch)),
        Command::Devices => show::devices(client).map(print),
        Command::Offsets => show::offsets(client).map(print),
        Command::Offset { name, origin } if origin.is_empty() => client.select_offset(name),
        Command::Offset { name, origin } => client.set_offset(name, &in_mm(origin, unit)),
        Command::TouchOff { readings } => {
            client.touch_off(&in_mm(readings, unit))?;
            let status = client.status()?;
            let is_turned =
                |(index, axis)| readings.iter().any(|(own, _)| *own == axis) && status.is_turned(index);
            if [Axis::X, Axis::Y, Axis::Z].into_iter().enumerate().any(is_turned) {
                tell(
                    "warning",
                    "the table is turned, so this offset is wrong for plain G-code; for that, touch off with it at zero",
                );
            }
            Ok(())
        }
        Command::TouchOffTool { z } => client
            .touch_off_tool(z.mm(unit))
            .map(|length| print(format_args!("length {:.4}", unit.show(length)))),
        Command::Tools => show::tools(client).map(print),
        Command::Tool { number, sizes: Sizes { forget: true, .. } } => client.forget_tool(*number),
        Command::Tool { number, sizes } => {
            let values = [sizes.length, sizes.diameter, sizes.length_wear, sizes.diameter_wear]
                .map(|size| size.map(|size| size.mm(unit)));
            sizes
                .pocket
                .map_or(Ok(()), |pocket| client.set_pocket(*number, Some(pocket).filter(|&it| it != 0)))?;
            if values == [None; 4] {
                Ok(())
            } else {
                client.set_tool_sizes(*number, &ToolSize::given(values))
            }
        }
        Command::SetTool { number } => client.load_tool(*number),
        _ => unreachable!("the operator waits for {command:?}"),
    }
}
