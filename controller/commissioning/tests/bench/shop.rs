//! Machines to test, and a tap between the bench and their drives.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use dmac_commissioning::{
    Bode, Chirp, ChirpOptions, Circle, CircleOptions, Error, Fit, Identify, Plan, Record, Rig, Room,
    Roundness,
};
use dmac_config::Machine;
use dmac_drivers::{Drives, Inputs, Outputs};
use dmac_kinematics::Joints;
use dmac_sim::{Panel, SimulatedDrives};

pub(crate) const MODES: [&str; 3] = ["torque", "velocity", "position"];
pub(crate) const LIMITS: &str = "max_velocity = 200\nmax_acceleration = 2000\nmax_jerk = 100000\n";
pub(crate) const MOTOR: &str = "[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = 8388608\ninertia = 0.002\n\
                                max_torque = 10\ncoulomb_friction = 0.2\nviscous_friction = 0.001\n";

/// A mill with a rotary table. `tables` follows the travel of the joint `tested`, and must give its limits.
pub(crate) fn mill(mode: &str, cycle_us: u32, tested: usize, tables: &str) -> Machine {
    let joint = |(index, name)| {
        let rest = if index == tested { tables } else { LIMITS };
        format!("[[joint]]\nname = \"{name}\"\nmin = -300\nmax = 300\nhome = 0\n{rest}\n")
    };
    let text = format!(
        "name = \"m\"\ncycle_us = {cycle_us}\ntolerance = 0.01\nangular_tolerance = 0.05\n\
         [drives]\ntype = \"simulated\"\nmode = \"{mode}\"\n[kinematics]\n{KINEMATICS}\n{}",
        ["X", "Y", "Z", "A"].into_iter().enumerate().map(joint).collect::<String>()
    );
    Machine::from_toml(&text, Path::new("m.toml")).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

const KINEMATICS: &str = "type = \"rotary\"\nrotary_axis = [1, 0, 0]\npivot = [0, 0, 0]";

pub(crate) fn plain_mill(mode: &str) -> Machine {
    mill(mode, 1000, 0, &format!("{LIMITS}{MOTOR}"))
}

/// One cycle, for a test to meddle with.
pub(crate) struct Moment<'a> {
    pub(crate) cycle: usize,
    pub(crate) inputs: &'a mut Inputs,
    pub(crate) panel: &'a Panel,
    pub(crate) stop: &'a AtomicBool,
}

/// What was written in each cycle, and where the joints truly were.
pub(crate) type Log = Vec<(Outputs, Joints)>;

struct Tap<Meddle> {
    drives: SimulatedDrives,
    meddle: Meddle,
    stop: Arc<AtomicBool>,
    log: Arc<Mutex<Log>>,
}

impl<Meddle: FnMut(Moment) + Send> Drives for Tap<Meddle> {
    fn read(&mut self) -> Inputs {
        let (mut inputs, cycle) = (self.drives.read(), self.log.lock().unwrap().len());
        (self.meddle)(Moment { cycle, inputs: &mut inputs, panel: &self.drives.panel(), stop: &self.stop });
        inputs
    }

    fn write(&mut self, outputs: &Outputs) {
        self.drives.write(outputs);
        self.log.lock().unwrap().push((*outputs, self.drives.panel().true_position()));
    }
}

pub(crate) fn tapped(
    machine: &Machine,
    meddle: impl FnMut(Moment) + Send + 'static,
) -> (Box<dyn Drives>, dmac_commissioning::Stop, Arc<Mutex<Log>>) {
    let tap =
        Tap { drives: SimulatedDrives::new(machine), meddle, stop: Arc::default(), log: Arc::default() };
    let (stop, log) = (tap.stop.clone(), tap.log.clone());
    (Box::new(tap), Box::new(move || stop.load(Ordering::Relaxed)), log)
}

/// Gives the test's ending, and all that the drives saw.
pub(crate) fn watch(
    machine: &Machine,
    travel: f64,
    plan: impl FnOnce(&Room) -> Result<Plan, Error>,
    meddle: impl FnMut(Moment) + Send + 'static,
) -> (Result<(), Error>, Log) {
    let (drives, stop, log) = tapped(machine, meddle);
    let ending = Rig::start(machine, drives, stop).and_then(|rig| {
        let plan = plan(&rig.room(travel))?;
        rig.run(&plan, |_| {})?.ending()
    });
    (ending, std::mem::take(&mut log.lock().unwrap()))
}

fn run<Test>(
    machine: &Machine,
    travel: f64,
    plan: impl FnOnce(&Room) -> Result<Test, Error>,
    plan_of: fn(&Test) -> &Plan,
) -> Result<(Test, Record), Error> {
    let rig = Rig::start(machine, Box::new(SimulatedDrives::new(machine)), Box::new(|| false))?;
    let test = plan(&rig.room(travel))?;
    let record = rig.run(plan_of(&test), |_| {})?;
    Ok((test, record))
}

pub(crate) fn identify(machine: &Machine, joint: usize, travel: f64) -> Result<Fit, Error> {
    let (test, record) = run(machine, travel, |room| Identify::plan(room, joint, 0.25), |test| &test.plan)?;
    test.analyse(&record)
}

pub(crate) fn chirp(machine: &Machine, joint: usize, travel: f64) -> Result<Bode, Error> {
    let options = ChirpOptions::default();
    let (test, record) = run(machine, travel, |room| Chirp::plan(room, joint, &options), |test| &test.plan)?;
    test.analyse(&record)
}

pub(crate) fn circle(machine: &Machine, radius: f64, feed: f64) -> Result<Roundness, Error> {
    let options = CircleOptions { joints: None, radius, feed };
    let (test, record) = run(machine, 2.0 * radius, |room| Circle::plan(room, &options), |test| &test.plan)?;
    test.analyse(&record)
}
