//! A machine on a virtual clock that runs one job after another, with a state folder, and that can be killed.

use std::path::Path;
use std::sync::{Arc, mpsc};

use dmac::{Error, Notice, Task};
use dmac_config::Machine;
use dmac_controller::{Hardware, Simulation, Startup};
use dmac_job::cam::CamSession;
use dmac_job::pipeline::{CheckedJob, Source};
use dmac_job::situation::Situation;
use dmac_protocol::{Order, Status};
use dmac_sim::{Panel, SimulatedDrives};
use dmac_store::{Setup, Store};
use tempfile::TempDir;

pub(crate) struct Shop {
    pub(crate) machine: Machine,
    pub(crate) simulation: Simulation,
    pub(crate) panel: Arc<Panel>,
    pub(crate) store: Store,
    pub(crate) notices: Vec<Notice>,
    /// The slides in each cycle of the last job.
    pub(crate) track: Vec<[f64; 3]>,
    _state: TempDir,
}

impl Shop {
    pub(crate) fn open(file: &Path) -> Self {
        let (machine, state) = (Machine::load(file.to_str().unwrap()).unwrap(), TempDir::new().unwrap());
        let (simulation, panel) = start(&machine, Startup::default());
        let store = Store::open(state.path()).unwrap();
        Self { machine, simulation, panel, store, notices: Vec::new(), track: Vec::new(), _state: state }
    }

    pub(crate) fn status(&self) -> Status {
        self.simulation.status()
    }

    pub(crate) fn setup(&self) -> Setup {
        self.store.setup().unwrap()
    }

    pub(crate) fn operate(&mut self, order: Order) -> Result<(), String> {
        self.simulation.operate(order)
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        for _ in 0..(seconds / self.machine.cycle_seconds()) as usize {
            self.simulation.prepare(&mut std::iter::empty()).unwrap();
            self.simulation.cycle();
        }
    }

    /// Starts the controller anew at home, with the tools left where they truly are.
    pub(crate) fn restart(&mut self, startup: Startup) {
        let (simulation, panel) = start(&self.machine, startup);
        (0..=self.machine.changer.pockets)
            .for_each(|pocket| panel.put_tool(pocket, self.panel.tool_in(pocket)));
        (self.simulation, self.panel) = (simulation, panel);
    }

    pub(crate) fn run(&mut self, task: &Task) -> Result<(), Error> {
        self.run_with(task, |_, _| true)
    }

    /// `meddle` is called before each cycle with its number, and kills the job's sender by giving `false`.
    pub(crate) fn run_with(
        &mut self,
        task: &Task,
        mut meddle: impl FnMut(&mut Self, usize) -> bool,
    ) -> Result<(), Error> {
        let mut situation = Situation::at_home(&self.machine, Some(self.store.clone()))?;
        situation.status = self.status();
        let (notify, notices) = mpsc::channel();
        let mut job = CheckedJob::open(task, situation, &mut CamSession::default(), notify, |_, _| {})?;
        job.reader.keep_stages();
        self.simulation.begin(job.kind())?;
        self.track.clear();
        loop {
            self.notices.extend(notices.try_iter());
            if !meddle(self, self.track.len()) {
                self.simulation.sender().abandon();
                self.wait(2.0);
                assert_eq!(self.status().job, None);
                return Err(Error::refused("killed"));
            }
            if job.needs_status() {
                job.follow(Some(&self.status()));
            }
            if job.has_failed() {
                self.simulation.order(dmac_protocol::Urgent::Stop)?;
            }
            if let Some(report) = self.simulation.prepare(&mut job)? {
                self.notices.extend(notices.try_iter());
                job.note_end(&report, &self.status());
                return job.conclude(&report.outcome);
            }
            let [x, y, z, ..] = self.simulation.cycle().position;
            self.track.push([x, y, z]);
            assert!(self.track.len() < 2_000_000, "the job does not end: {:?}", self.status());
        }
    }

    pub(crate) fn messages(&self) -> Vec<&str> {
        self.notices
            .iter()
            .filter_map(|notice| if let Notice::Message(text) = notice { Some(text.as_str()) } else { None })
            .collect()
    }
}

fn start(machine: &Machine, startup: Startup) -> (Simulation, Arc<Panel>) {
    let drives = SimulatedDrives::new(machine);
    let panel = drives.panel();
    (Simulation::new(machine, Hardware::new(machine, Box::new(drives)), startup).unwrap(), panel)
}
