//! A controller on the virtual clock, with an operator, a sender and the simulator's panel.

use std::collections::VecDeque;
use std::sync::Arc;

use dmac_config::Machine;
use dmac_controller::Hardware;
use dmac_controller::{Simulation, Startup};
use dmac_geometry::Pose;
use dmac_kinematics::Joints;
use dmac_protocol::{
    Action, Command, Entry, JobKind, JogAxis, Order, Outcome, Report, Source, State, Status, Urgent,
};
use dmac_sim::{Panel, SimulatedDrives};

use crate::allocation::HEAP_CALLS;
use crate::cable::{Cable, CabledDrives};

pub(crate) const PRESETS: [&str; 5] = ["mill", "nutating", "hexapod", "rotary", "trunnion"];

pub(crate) struct Shop {
    pub(crate) machine: Machine,
    pub(crate) simulation: Simulation,
    pub(crate) panel: Arc<Panel>,
    pub(crate) cable: Arc<Cable>,
    pub(crate) unsent: VecDeque<Entry>,
    pub(crate) report: Option<Report>,
    /// The command of every cycle so far.
    pub(crate) positions: Vec<Joints>,
    pub(crate) sender_frozen: bool,
    pub(crate) planner_stalled: bool,
    pub(crate) late: bool,
    pub(crate) renewing: bool,
}

impl Shop {
    pub(crate) fn new(machine: Machine, cold: bool) -> Self {
        Self::recovering_in(machine, cold, 0.0)
    }

    /// With drives that may take these `seconds` over a reset.
    pub(crate) fn recovering_in(machine: Machine, cold: bool, seconds: f64) -> Self {
        let drives = if cold { SimulatedDrives::cold(&machine) } else { SimulatedDrives::new(&machine) };
        let (panel, cable) = (drives.panel(), Arc::default());
        let drives = CabledDrives::new(drives, &cable, seconds);
        let simulation = Simulation::new(
            &machine,
            Hardware::new(&machine, Box::new(drives)),
            Startup { cold, ..Startup::default() },
        )
        .unwrap();
        Self {
            positions: vec![machine.home()],
            machine,
            simulation,
            panel,
            cable,
            unsent: VecDeque::new(),
            report: None,
            sender_frozen: false,
            planner_stalled: false,
            late: false,
            renewing: false,
        }
    }

    pub(crate) fn warm(preset: &str) -> Self {
        Self::new(Machine::preset(preset).unwrap(), false)
    }

    /// Started cold, then enabled and homed.
    pub(crate) fn attended(preset: &str) -> Self {
        let mut shop = Self::new(Machine::preset(preset).unwrap(), true);
        shop.enable();
        shop.carry_out(Order::Home { joint: None });
        shop.positions = vec![shop.position()];
        shop
    }

    pub(crate) fn cycle(&mut self) {
        if self.renewing {
            self.simulation.renew_jog();
        }
        let before = HEAP_CALLS.get();
        let position =
            if self.late { self.simulation.late_cycle() } else { self.simulation.cycle() }.position;
        assert_eq!(HEAP_CALLS.get(), before, "the servo cycle used the heap");
        self.positions.push(position);
        if !self.planner_stalled {
            let report = match self.sender_frozen {
                true => self.simulation.prepare_unattended(&mut std::iter::empty()),
                false => self.simulation.prepare(&mut std::iter::from_fn(|| self.unsent.pop_front())),
            };
            self.report = report.unwrap().or(self.report.take());
        }
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        (0..(seconds / self.machine.cycle_seconds()).round() as usize).for_each(|_| self.cycle());
    }

    #[track_caller]
    pub(crate) fn until(&mut self, holds: impl Fn(&Self) -> bool) {
        for _ in 0..300_000 {
            self.cycle();
            if holds(self) {
                return;
            }
        }
        panic!("gave up waiting in {:?}", self.status());
    }

    pub(crate) fn status(&self) -> Status {
        self.simulation.status()
    }

    pub(crate) fn state(&self) -> State {
        self.status().state
    }

    pub(crate) fn position(&self) -> Joints {
        self.positions[self.positions.len() - 1]
    }

    pub(crate) fn pose(&self, joints: &Joints) -> Pose {
        let length = self.status().tool_length;
        self.machine.kinematics.forward(joints, length, &self.machine.home_pose.raised(-length)).unwrap()
    }

    pub(crate) fn urge(&mut self, order: Urgent) {
        self.simulation.order(order).unwrap();
    }

    #[track_caller]
    pub(crate) fn order(&mut self, order: Order) {
        self.simulation.operate(order).unwrap();
    }

    #[track_caller]
    pub(crate) fn assert_refuses(&mut self, order: Order, words: &str) {
        let refusal = self.simulation.operate(order).unwrap_err();
        assert!(refusal.contains(words), "{refusal}");
    }

    /// Gives an order, and waits for the motion that it starts to end.
    #[track_caller]
    pub(crate) fn carry_out(&mut self, order: Order) {
        self.order(order);
        self.until(|shop| !matches!(shop.state(), State::Homing | State::Jogging));
    }

    pub(crate) fn enable(&mut self) {
        self.order(Order::Enable);
        self.wait(0.5);
    }

    #[track_caller]
    pub(crate) fn step(&mut self, axis: JogAxis, distance: f64) {
        self.carry_out(Order::Step { axis, distance, per_minute: 6000.0 });
    }

    /// Opens a job whose end is yet to be sent.
    pub(crate) fn open(&mut self, kind: JobKind, commands: impl IntoIterator<Item = Command>) {
        self.simulation.begin(kind).unwrap();
        (self.report, self.unsent) = (None, VecDeque::new());
        self.send(commands);
    }

    pub(crate) fn send(&mut self, commands: impl IntoIterator<Item = Command>) {
        let entry = |(command, line)| Entry { source: Source::Line(line), command };
        self.unsent.extend(commands.into_iter().zip(1..).map(entry));
    }

    pub(crate) fn start(&mut self, commands: impl IntoIterator<Item = Command>) {
        self.open(JobKind::Program, commands.into_iter().chain([Command::Act(Action::End)]));
    }

    #[track_caller]
    pub(crate) fn finish(&mut self) -> Outcome {
        self.until(|shop| shop.report.is_some());
        self.report.take().unwrap().outcome
    }

    /// Runs a whole job.
    #[track_caller]
    pub(crate) fn run(&mut self, commands: impl IntoIterator<Item = Command>) -> Outcome {
        self.start(commands);
        self.finish()
    }

    #[track_caller]
    pub(crate) fn assert_stands_still(&mut self, seconds: f64) {
        self.cycle();
        let (command, truth) = (self.position(), self.panel.true_position());
        for _ in 0..(seconds / self.machine.cycle_seconds()) as usize {
            self.cycle();
            assert_eq!(self.position(), command);
            assert!(truth.iter().zip(self.panel.true_position()).all(|(was, is)| (was - is).abs() < 0.02));
        }
    }

    #[track_caller]
    pub(crate) fn assert_within_limits(&self) {
        for joint in 0..self.machine.joints.len() {
            let shares = crate::rig::limit_use(&self.machine, &self.positions, joint);
            assert!(shares.iter().all(|&share| share <= 1.0001), "joint {joint} uses {shares:?}");
        }
    }
}
