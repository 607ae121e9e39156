//! Jobs, drives that can be watched and broken, and checks that use nothing but positions.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use std::{process, thread};

use dmac_config::Machine;
use dmac_controller::Hardware;
use dmac_controller::{Controller, Simulation, Startup};
use dmac_drivers::{Drives, Inputs, Outputs};
use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_kinematics::Joints;
use dmac_protocol::{
    Action, Command, Coolant, Entry, Feed, JobKind, MachineFile, Move, Report, Source, Spindle, Urgent,
};
use dmac_sim::SimulatedDrives;

pub(crate) const RADIUS: f64 = 20.0;

#[derive(Default)]
pub(crate) struct Panel {
    pub(crate) spindle_on: AtomicBool,
    pub(crate) coolant_on: AtomicBool,
    /// X's encoder stands still.
    pub(crate) jammed: AtomicBool,
    pub(crate) panics: AtomicBool,
    /// The next cycle takes very long.
    pub(crate) stalls: AtomicBool,
}

struct WatchedDrives {
    drives: SimulatedDrives,
    last: Inputs,
    panel: Arc<Panel>,
}

impl Drives for WatchedDrives {
    fn read(&mut self) -> Inputs {
        assert!(!self.panel.panics.load(SeqCst), "the test broke the drives");
        if self.panel.stalls.swap(false, SeqCst) {
            thread::sleep(Duration::from_millis(30));
        }
        let mut inputs = self.drives.read();
        if self.panel.jammed.load(SeqCst) {
            inputs.drives[0].counts = self.last.drives[0].counts;
        }
        self.last = inputs;
        inputs
    }

    fn write(&mut self, outputs: &Outputs) {
        self.panel.spindle_on.store(outputs.auxiliaries.spindle_rpm != 0.0, SeqCst);
        self.panel.coolant_on.store(outputs.auxiliaries.flood, SeqCst);
        self.drives.write(outputs);
    }
}

fn drives(machine: &Machine) -> (Box<dyn Drives>, Arc<Panel>) {
    let panel = Arc::<Panel>::default();
    let drives = WatchedDrives {
        drives: SimulatedDrives::new(machine),
        last: Inputs::default(),
        panel: panel.clone(),
    };
    (Box::new(drives), panel)
}

pub(crate) fn mill() -> Machine {
    Machine::preset("mill").unwrap()
}

pub(crate) fn simulation(machine: &Machine) -> (Simulation, Arc<Panel>) {
    let (drives, panel) = drives(machine);
    (Simulation::new(machine, Hardware::new(machine, drives), Startup::default()).unwrap(), panel)
}

/// A mill in real time, and its name.
pub(crate) fn controller(label: &str) -> (Controller, String, Arc<Panel>) {
    let (drives, panel) = drives(&mill());
    let (controller, name) = controller_with(label, &mill(), drives);
    (controller, name, panel)
}

pub(crate) fn controller_with(
    label: &str,
    machine: &Machine,
    drives: Box<dyn Drives>,
) -> (Controller, String) {
    let name = format!("test-{label}-{}", process::id());
    let file = MachineFile { origin: "mill".into(), ..MachineFile::default() };
    (
        Controller::start(
            &name,
            machine,
            &file,
            Hardware::new(machine, drives),
            Startup::default(),
            None,
            || Ok(None),
        )
        .unwrap(),
        name,
    )
}

pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting");
        thread::sleep(Duration::from_millis(1));
    }
}

pub(crate) fn motion(shape: Shape, axis: AxisMotion) -> Command {
    Command::Move(Move { shape, axis, feed: Feed::PerMinute(6000.0) })
}

pub(crate) fn line(x: f64, y: f64, z: f64) -> Command {
    motion(Shape::Line { to: Vec3::new(x, y, z) }, AxisMotion::Keep)
}

/// Turns about (`RADIUS`, 0, 0), from the origin.
pub(crate) fn circle(turns: f64) -> Command {
    let center = Vec3::x() * RADIUS;
    let arc = dmac_geometry::Arc { to: Vec3::zeros(), center, normal: Vec3::z(), angle: 360.0 * turns };
    motion(Shape::Arc(arc), AxisMotion::Keep)
}

/// Spindle and coolant on, the commands, and the end, on lines 1, 2, 3 and so on.
pub(crate) fn job(commands: impl IntoIterator<Item = Command>) -> impl Iterator<Item = Entry> {
    let start = [
        Action::Spindle(Spindle::Clockwise { rpm: 9000.0 }),
        Action::Coolant(Coolant { flood: true, mist: false }),
    ];
    let all = start.map(Command::Act).into_iter().chain(commands).chain([Command::Act(Action::End)]);
    all.zip(1..).map(|(command, line)| Entry { source: Source::Line(line), command })
}

pub(crate) struct Run {
    pub(crate) report: Report,
    pub(crate) positions: Vec<Joints>,
    pub(crate) spindle_on: Vec<bool>,
}

/// Runs a job to its report. `meddle` is called before each cycle, with its number.
pub(crate) fn simulate(
    (simulation, panel): &mut (Simulation, Arc<Panel>),
    mut entries: impl Iterator<Item = Entry>,
    mut meddle: impl FnMut(usize, &Panel) -> Option<Urgent>,
) -> Run {
    let (mut positions, mut spindle_on) = (Vec::new(), Vec::new());
    simulation.begin(JobKind::Program).unwrap();
    loop {
        if let Some(order) = meddle(positions.len(), panel) {
            simulation.order(order).unwrap();
        }
        if let Some(report) = simulation.prepare(&mut entries).unwrap() {
            assert!(!panel.spindle_on.load(SeqCst) && !panel.coolant_on.load(SeqCst));
            return Run { report, positions, spindle_on };
        }
        positions.push(simulation.cycle().position);
        spindle_on.push(panel.spindle_on.load(SeqCst));
        assert!(positions.len() < 200_000, "the job does not end");
    }
}

/// The peak share of the velocity, acceleration and jerk limit of one joint, at rest before and after.
pub(crate) fn limit_use(machine: &Machine, positions: &[Joints], joint: usize) -> [f64; 3] {
    let (first, last) = ([positions[0]; 3], [positions[positions.len() - 1]; 3]);
    let mut values: Vec<f64> = first.iter().chain(positions).chain(&last).map(|row| row[joint]).collect();
    let limits = &machine.joints[joint];
    [limits.max_velocity, limits.max_acceleration, limits.max_jerk].map(|limit| {
        values = values.windows(2).map(|pair| (pair[1] - pair[0]) / machine.cycle_seconds()).collect();
        values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs())) / limit
    })
}

#[track_caller]
pub(crate) fn assert_on_the_circle_within_limits(positions: &[Joints]) {
    for position in positions {
        let off = (position[0] - RADIUS).hypot(position[1]) - RADIUS;
        assert!(off.abs() <= mill().tolerance + 1e-4 && position[2].abs() < 1e-9, "{position:?}");
    }
    for joint in 0..3 {
        let shares = limit_use(&mill(), positions, joint);
        assert!(shares.iter().all(|&share| share <= 1.002), "joint {joint}: {shares:?}");
    }
}
