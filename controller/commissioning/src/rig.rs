//! Runs one test: on real drives in real time, and on simulated ones at once.

use std::sync::atomic::Ordering::Relaxed;

use dmac_config::Machine;
use dmac_drivers::Drives;
use dmac_servo::Fault;

use crate::cycle::{CycleLink, Mishap, Stop, TestCycle, TestRun};
use crate::error::{Error, Result};
use crate::pc::Finding;
use crate::plan::{Plan, Standing};
use crate::record::{Record, Sample};
use crate::room::Room;
use crate::servo_thread::ServoThread;

/// A machine whose drives are cycling, and off until [`run`](Self::run).
pub struct Rig<'a> {
    machine: &'a Machine,
    cycles: Cycles,
    standing: Standing,
    notes: Vec<String>,
}

/// The running servo cycles of a rig. Dropping them brakes, and switches the drives off.
struct Cycles {
    clock: Option<Clock>,
    link: CycleLink,
}

enum Clock {
    Virtual(Box<TestCycle>),
    Real(ServoThread<Box<TestCycle>>),
}

impl<'a> Rig<'a> {
    /// Starts the servo cycle with the drives off. Simulated drives must have been started warm.
    pub fn start(machine: &'a Machine, drives: Box<dyn Drives>, stop: Stop) -> Result<Self> {
        let (cycle, link) = TestCycle::new(machine, drives, stop);
        let (mut cycle, cycle_us) = (Box::new(cycle), machine.cycle_us);
        let (clock, findings) = if machine.drives.are_real() {
            let (thread, findings) = ServoThread::spawn(machine, move || {
                cycle.run_in_real_time(cycle_us);
                cycle
            })?;
            (Clock::Real(thread), findings)
        } else {
            (Clock::Virtual(cycle), Vec::new())
        };
        let mut cycles = Cycles { clock: Some(clock), link };
        while cycles.link.standing.is_empty() && cycles.go_on() {}
        let Ok((standing, cleared)) = cycles.link.standing.pop() else {
            return Err(explain(cycles.finish()?.mishap.unwrap_or(Mishap::Stopped), machine));
        };
        let cleared = cleared.map(|fault| format!("an earlier fault was reset: {}", fault.describe(machine)));
        let notes = findings.into_iter().filter_map(Finding::into_complaint).chain(cleared).collect();
        Ok(Self { machine, cycles, standing, notes })
    }

    /// What real time needs and was not granted, and a fault that had to be reset.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Gives the room for a test in which each joint may go `travel` to either side of where it stands.
    pub fn room(&self, travel: f64) -> Room<'a> {
        Room { machine: self.machine, standing: self.standing, travel }
    }

    /// Enables the drives, moves them and disables them. `progress` hears how many cycles are done.
    pub fn run(mut self, plan: &Plan, mut progress: impl FnMut(usize)) -> Result<Record> {
        let run = TestRun { plan: plan.clone(), samples: vec![Sample::default(); plan.cycles()] };
        _ = self.cycles.link.run.push(run);
        while self.cycles.go_on() {
            progress(self.cycles.link.signals.cycles_done.load(Relaxed));
        }
        let cycle = self.cycles.finish()?;
        let mut samples = cycle.run.map_or_else(Vec::new, |run| run.samples);
        samples.truncate(cycle.cycles_done);
        Ok(Record {
            plan: plan.clone(),
            origin: cycle.origin,
            samples,
            missed_cycles: cycle.missed_cycles,
            ending: cycle.mishap.map_or(Ok(()), |mishap| Err(explain(mishap, self.machine))),
        })
    }
}

impl Cycles {
    /// Runs a virtual cycle, or waits a moment for the real ones. Gives `false` once they have ended.
    fn go_on(&mut self) -> bool {
        match &mut self.clock {
            Some(Clock::Virtual(cycle)) => {
                cycle.advance(false);
                !cycle.has_ended()
            }
            Some(Clock::Real(thread)) => thread.is_still_busy(),
            None => false,
        }
    }

    fn finish(&mut self) -> Result<Box<TestCycle>> {
        self.link.signals.abandoned.store(true, Relaxed);
        while self.go_on() {}
        match self.clock.take().ok_or(Error::Stopped)? {
            Clock::Virtual(cycle) => Ok(cycle),
            Clock::Real(thread) => thread.join(),
        }
    }
}

impl Drop for Cycles {
    fn drop(&mut self) {
        _ = self.finish();
    }
}

fn explain(mishap: Mishap, machine: &Machine) -> Error {
    let name = |joint: usize| &machine.joints[joint].name;
    Error::Faulted(match mishap {
        Mishap::Stopped => return Error::Stopped,
        Mishap::Fault(fault @ (Fault::Oscillation { .. } | Fault::ScaleOscillation { .. })) => {
            return Error::Oscillated(fault.describe(machine));
        }
        Mishap::Fault(Fault::EStop) => "the E-stop was pressed; release it, and run the test again".into(),
        Mishap::Fault(fault) => fault.describe(machine),
        Mishap::Strayed(joint) => format!(
            "joint {} was about to leave the stated travel, and was stopped; \
             check its direction, actuator and gains in the machine file",
            name(joint)
        ),
        Mishap::Crept(joint) => format!(
            "joint {} moved while its drive was off; make sure that it stands still, and run the test again",
            name(joint)
        ),
        Mishap::NeverReady => "the drives did not become ready; check their link and their power".into(),
    })
}
