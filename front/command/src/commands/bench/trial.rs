//! What all tests that move have in common: the machine, the question, the run and its files.

use std::cell::Cell;
use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use clap::Args;
use dmac_commissioning::{self as commissioning, Excursion, Plan, Record, Rig, Room, unit};
use dmac_config::Machine;
use dmac_job::{Error, Result, machine};
use dmac_protocol::MachineFile;

use super::files::{FileArguments, Files};
use super::{distance, failure, figure, row, stop_on};
use crate::commands::worse;
use crate::signals::Interrupt;
use crate::terminal::{Progress, tell};

const NAP: Duration = Duration::from_millis(20);

#[derive(Args)]
pub(super) struct TrialArguments {
    /// A machine file, or a preset: mill, router, rotary, trunnion, nutating or hexapod
    #[arg(long, value_name = "M", default_value = "mill")]
    machine: String,
    /// How far each joint may go to either side of where it stands, in mm or degrees, or as 0.5in
    #[arg(long, value_name = "DISTANCE", value_parser = distance, allow_negative_numbers = true)]
    travel: f64,
    /// Move real drives without asking
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    files: FileArguments,
}

const UNTUNED_LEEWAY: f64 = 2.5;

pub(super) struct Trial {
    pub(super) machine: Machine,
    pub(super) file: MachineFile,
    pub(super) files: Files,
    pub(super) travel: f64,
    /// Whether the operator is still to be asked before real drives move.
    must_ask: Cell<bool>,
    interrupt: Interrupt,
}

impl Trial {
    /// Loads the machine, and refuses what can be refused without touching the drives.
    pub(super) fn prepare(arguments: &TrialArguments) -> Result<Self> {
        let (mut machine, file) = machine::load(&arguments.machine)?;
        // Low gains trail far behind friction that is yet to be measured. The fence guards the travel.
        let untuned = machine.joints.iter_mut().filter(|joint| joint.has_cautious_gains);
        untuned.for_each(|joint| joint.max_following_error *= UNTUNED_LEEWAY);
        let files = arguments.files.check(machine::path(&file))?;
        let must_ask = machine.drives.are_real() && !arguments.yes;
        if must_ask && !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
            let message = "this test moves real drives, and there is no terminal to ask at; run it in one, or give --yes";
            return Err(Error::refused(message));
        }
        let (travel, interrupt) = (arguments.travel, Interrupt::for_controller());
        Ok(Self { machine, file, files, travel, must_ask: must_ask.into(), interrupt })
    }

    pub(super) fn joint(&self, name: &str) -> Result<usize> {
        let names: Vec<_> = self.machine.joints.iter().map(|joint| joint.name.as_str()).collect();
        names.iter().position(|known| known.eq_ignore_ascii_case(name)).ok_or_else(|| {
            Error::refused(format!("there is no joint {name:?}; name one of {}", names.join(", ")))
        })
    }

    pub(super) fn title(&self, test: &str) -> String {
        format!(
            "{}: {test}, in {} mode",
            self.machine.name,
            format!("{:?}", self.machine.drives.mode).to_lowercase()
        )
    }

    /// Plans a test where the machine stands, and runs it to its end. The drives are off again on return.
    pub(super) fn run<Test>(
        &self,
        plan_test: impl FnOnce(&Room) -> Result<Test, commissioning::Error>,
        plan_of: fn(&Test) -> &Plan,
    ) -> Result<(Test, Record)> {
        let (test, record) = self.run_as(&self.machine, plan_test, plan_of).map_err(failure)?;
        worse(record.ending().map_err(failure), self.files.write_trace(&self.machine, &record))?;
        plan_of(&test).excursions().iter().for_each(|excursion| row("Motion", self.describe(excursion)));
        Ok((test, record))
    }

    /// Runs a test with the gains of `tuned`, which is this machine in all else. Its record tells how it ended.
    pub(super) fn run_as<Test>(
        &self,
        tuned: &Machine,
        plan_test: impl FnOnce(&Room) -> Result<Test, commissioning::Error>,
        plan_of: fn(&Test) -> &Plan,
    ) -> Result<(Test, Record), commissioning::Error> {
        let is_real = self.machine.drives.are_real();
        let (drives, _) =
            dmac_host::open_drives(&self.machine, is_real).map_err(commissioning::Error::Faulted)?;
        let rig = Rig::start(tuned, drives, stop_on(&self.interrupt))?;
        rig.notes().iter().for_each(|note| tell("note", note));
        let test = plan_test(&rig.room(self.travel))?;
        let plan = plan_of(&test);
        if is_real {
            self.announce(plan);
        }
        if self.must_ask.take() && !is_agreed(&self.interrupt)? {
            return Err(commissioning::Error::Refused(
                "nothing was moved; answer `yes` to run the test".into(),
            ));
        }

        let mut progress = Progress::new("Testing");
        let record = rig.run(plan, |done| match is_real {
            true => progress.show(done as u64, plan.cycles() as u64),
            false => progress.advance(done as u64, plan.cycles() as u64),
        })?;
        drop(progress);
        if record.missed_cycles() > 0 && record.ending().is_ok() {
            let (missed, all) = (record.missed_cycles(), record.cycles());
            tell(
                "warning",
                format_args!(
                    "{missed} of {all} cycles were missed, which blurs the figures; run `dmac bench latency`"
                ),
            );
        }
        Ok((test, record))
    }

    fn announce(&self, plan: &Plan) {
        let seconds = plan.cycles() as f64 * self.machine.cycle_seconds();
        let drives = &self.machine.drives;
        tell(
            "about to move",
            format_args!("{drives}, for {seconds:.1} s; every drive comes on and every brake opens"),
        );
        for excursion in plan.excursions() {
            let remark = match (drives.is_real(excursion.joint), excursion.is_placed) {
                (false, _) => "; it is only simulated",
                (true, false) => "; it is not homed, so see for yourself that it has room",
                (true, true) => "",
            };
            tell("about to move", format_args!("{}{remark}", self.describe(excursion)));
        }
    }

    fn describe(&self, excursion: &Excursion) -> String {
        let (name, unit) = (&self.machine.joints[excursion.joint].name, unit(&self.machine, excursion.joint));
        let [low, high] = excursion.reach;
        format!(
            "{name} from {low:+.3} to {high:+.3} {unit} about its start, at up to {} {unit}/s and {} {unit}/s²",
            figure(excursion.velocity),
            figure(excursion.acceleration)
        )
    }
}

/// Asks the operator whether to move. A signal does not end a read, so another thread waits for the answer.
fn is_agreed(interrupt: &Interrupt) -> Result<bool, commissioning::Error> {
    _ = io::stderr().write_all(b"Stand clear, with the E-stop in reach. Move? [yes/no] ");
    let (answered, answer) = mpsc::channel();
    thread::spawn(move || answered.send(io::stdin().lines().next().and_then(Result::ok).unwrap_or_default()));
    while !interrupt.is_raised() {
        match answer.recv_timeout(NAP) {
            Err(RecvTimeoutError::Timeout) => {}
            line => {
                return Ok(line.is_ok_and(|line| ["y", "yes"].contains(&line.trim().to_lowercase().as_str())));
            }
        }
    }
    Err(commissioning::Error::Stopped)
}
