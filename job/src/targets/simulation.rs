//! Runs a job on the controller's own code, with a virtual clock and simulated drives.

use std::collections::VecDeque;
use std::sync::Arc;

use dmac_controller::{Hardware, Simulation, Startup};
use dmac_protocol::{Order, Report, Sample, State, Status, Urgent};
use dmac_sim::{Panel, SimulatedDrives};

use crate::Result;
use crate::events::Event;
use crate::pipeline::{CheckedJob, Source, Target};

/// How long a machine that nothing will resume is watched, in case its job ends without further motion.
const PARKED_SECONDS: f64 = 0.25;
const CYCLES_PER_LOOK: u64 = 256;

/// A target that simulates the machine. One call of [`advance`](Target::advance) is one servo cycle.
pub struct Simulator {
    /// The last cycle's sample, until it is taken.
    pub sample: Option<Sample>,
    /// Warnings about events that were refused, until they are taken.
    pub warnings: Vec<String>,
    simulation: Simulation,
    /// The simulated machine's controls, unless the drives are the caller's.
    panel: Option<Arc<Panel>>,
    /// The events that are still to happen, with their times. `None` if there never were any.
    events: Option<VecDeque<(f64, Event)>>,
    cycle_seconds: f64,
    cycles: u64,
    parked_seconds: f64,
}

impl Simulator {
    pub fn new(job: &CheckedJob, events: Option<Vec<(f64, Event)>>) -> Result<Self> {
        let drives = Self::drives_for(job);
        let panel = Some(drives.panel());
        let simulator = Self::on(job, Hardware::new(&job.machine, Box::new(drives)))?;
        Ok(Self { panel, events: events.map(VecDeque::from), ..simulator })
    }

    /// Makes a simulated machine whose tools are where the job takes them to be.
    pub fn drives_for(job: &CheckedJob) -> SimulatedDrives {
        let drives = SimulatedDrives::new(&job.machine);
        drives.panel().stock(job.found.tool, &job.tools);
        drives
    }

    /// Simulates with drives or a control law of the caller's. The drives must stand at home.
    pub fn on(job: &CheckedJob, hardware: Hardware) -> Result<Self> {
        let startup =
            Startup { tool: job.found.tool, tool_length: job.found.tool_length, ..Startup::default() };
        let mut simulation = Simulation::new(&job.machine, hardware, startup)?;
        simulation.begin(job.kind())?;
        Ok(Self {
            sample: None,
            warnings: Vec::new(),
            simulation,
            panel: None,
            events: None,
            cycle_seconds: job.machine.cycle_seconds(),
            cycles: 0,
            parked_seconds: 0.0,
        })
    }

    /// Whether the last event has left the job at a standstill.
    pub fn is_parked(&self) -> bool {
        self.parked_seconds >= PARKED_SECONDS
    }

    fn apply_events(&mut self) -> Result<()> {
        let Some(events) = &mut self.events else {
            // With no operator, a job that is hindered would wait for ever.
            if self.cycles.is_multiple_of(CYCLES_PER_LOOK)
                && let Some(cause) = self.simulation.status().hindrance
            {
                self.warnings.push(format!("the job is stopped, as nobody is there to see to this: {cause}"));
                self.stop()?;
            }
            return Ok(());
        };
        // The margin keeps an event that falls on a cycle from slipping to the next by rounding.
        let now = (self.cycles as f64 + 1e-6) * self.cycle_seconds;
        while let Some(&(seconds, event)) = events.front().filter(|(seconds, _)| *seconds <= now) {
            events.pop_front();
            match event {
                Event::Order(order) => self.simulation.order(order)?,
                Event::EStop => self.simulation.estop(),
                Event::World(event) => self.panel.iter().for_each(|panel| event.happen(panel)),
                Event::Resume => {
                    if let Err(cause) = self.simulation.operate(Order::Resume) {
                        self.warnings.push(format!("the resume at {seconds:?} s was refused: {cause}"));
                    }
                }
            }
        }
        if events.is_empty() && !self.is_parked() {
            let stands = stands_still(&self.simulation.status());
            self.parked_seconds = if stands { self.parked_seconds + self.cycle_seconds } else { 0.0 };
        }
        Ok(())
    }
}

impl Target for Simulator {
    fn advance(&mut self, source: &mut impl Source) -> Result<Option<Report>> {
        self.apply_events()?;
        let report = self.simulation.prepare(source)?;
        if let Some(mishap) = report.as_ref().and(self.panel.as_ref()).and_then(|panel| panel.mishap()) {
            self.warnings.push(format!("the simulated changer has opened the E-stop chain, as {mishap}"));
        }
        if report.is_none() {
            self.sample = Some(*self.simulation.cycle());
            self.cycles += 1;
        }
        Ok(report)
    }

    fn status(&self) -> Result<Option<Status>> {
        Ok(Some(self.simulation.status()))
    }

    fn stop(&mut self) -> Result<()> {
        Ok(self.simulation.order(Urgent::Stop)?)
    }
}

fn stands_still(status: &Status) -> bool {
    let least = status.feed_override_percent.min(status.rapid_override_percent) / 100.0;
    status.at_rest
        && (status.state == State::Held
            || status.state == State::Running && least < dmac_planner::LEAST_FEED_SHARE)
}
