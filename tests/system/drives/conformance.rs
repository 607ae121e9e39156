//! What every back end must do under the real controller, in real time. The steps share one machine, since
//! starting and homing it take most of the time.

use std::time::Duration;
use std::{process, thread};

use dmac::{Axis, Client, ErrorKind, Probing, RunningJob, Spindle, State, Task};
use dmac_controller::Hardware;
use dmac_controller::{Controller, Startup};
use dmac_protocol::MachineFile;
use tempfile::TempDir;

use super::{eventually, probed_points};
use crate::plant::{self, CYCLE_US, Condition, Plant, START};
use crate::rig::{assert_near, is_near};

/// Homing samples its switch once a cycle at 1 mm/s.
const CLOSE_MM: f64 = 0.03;
/// A long, slow move, during which something happens.
const CRUISE: &str = "G1 X45 F300";

struct Shop<P> {
    // Dropped in this order, so that the plant outlives the controller.
    client: Client,
    controller: Controller,
    plant: P,
    _state: TempDir,
}

pub(crate) fn run<P: Plant>(mode: &str) {
    let Some((plant, text, drives)) = P::start(mode) else { return };
    let (machine, state) = (plant::machine(&text), TempDir::new().unwrap());
    let name = format!("conformance-{}-{:?}", process::id(), thread::current().id()).replace(['(', ')'], "");
    let file =
        MachineFile { origin: "mill.toml".into(), text, state_folder: state.path().display().to_string() };
    let startup = Startup { cold: true, ..Startup::default() };
    let controller =
        Controller::start(&name, &machine, &file, Hardware::new(&machine, drives), startup, None, || {
            Ok(None)
        })
        .unwrap();
    let mut shop = Shop { client: Client::attach(&name).unwrap(), controller, plant, _state: state };

    shop.starts_with_everything_off();
    shop.enables_where_it_stands();
    shop.homes_on_its_switches();
    shop.client.set_offset("G54", &[(Axis::X, 0.0), (Axis::Y, 0.0), (Axis::Z, 0.0)]).unwrap();
    shop.follows_a_job();
    shop.passes_signals_both_ways();
    shop.latches_the_probe();
    shop.stops_and_recovers(Condition::EStop, "E-stop");
    shop.stops_and_recovers(Condition::DriveFault { joint: 1 }, "Y");
    shop.leaves_a_limit_switch();
    shop.ends_with_everything_off();
}

impl<P: Plant> Shop<P> {
    fn state(&self) -> State {
        self.client.status().unwrap().state()
    }

    #[track_caller]
    fn mdi(&self, gcode: &str) {
        self.client.start(&Task::typed(gcode)).unwrap().wait().unwrap();
    }

    #[track_caller]
    fn assert_settles_at(&self, place: &[f64]) {
        eventually(&format!("the machine is at {place:?}"), || {
            assert_eq!(self.client.status().unwrap().alarm(), None);
            is_near(&self.plant.observe().positions, place, CLOSE_MM)
        });
        self.assert_stays_at(place);
    }

    #[track_caller]
    fn assert_stays_at(&self, place: &[f64]) {
        for _ in 0..25 {
            assert_near(&self.plant.observe().positions, place, 2.0 * CLOSE_MM);
            thread::sleep(Duration::from_micros(CYCLE_US.into()));
        }
    }

    #[track_caller]
    fn assert_everything_goes_off(&self) {
        eventually("everything is off", || {
            let seen = self.plant.observe();
            seen.powered == [false; 3] && seen.spindle_rpm == 0.0 && !seen.flood && !seen.output
        });
    }

    /// Returns once X truly moves.
    fn cruise(&self) -> RunningJob {
        self.mdi("G0 X0 Y0 Z0");
        let job = self.client.start(&Task::typed(CRUISE)).unwrap();
        eventually("X moves", || self.plant.observe().positions[0] > 1.0 && self.state() == State::Running);
        job
    }

    fn starts_with_everything_off(&self) {
        self.assert_stays_at(&[START; 3]);
        self.assert_everything_goes_off();
        let status = self.client.status().unwrap();
        assert_eq!((status.state(), status.is_homed(), status.alarm()), (State::Off, false, None));
        assert!(self.client.start(&Task::typed("G0 X1")).is_err());
    }

    fn enables_where_it_stands(&self) {
        self.client.enable().unwrap();
        eventually("the drives are on", || self.plant.observe().powered == [true; 3]);
        self.assert_stays_at(&[START; 3]);
    }

    fn homes_on_its_switches(&self) {
        self.client.home().unwrap();
        assert!(self.client.wait_for_rest().unwrap().is_homed());
        self.assert_settles_at(&[0.0; 3]);
    }

    fn follows_a_job(&self) {
        let job = self.client.start(&Task::typed("G2 X0 Y0 I5 F900")).unwrap();
        let (mut farthest, mut worst) = (0.0_f64, 0.0_f64);
        eventually("the circle is done", || {
            let [x, y, z] = self.plant.observe().positions;
            (farthest, worst) = (farthest.max(x), worst.max(((x - 5.0).hypot(y) - 5.0).hypot(z)));
            job.is_over()
        });
        job.wait().unwrap();
        assert!(farthest > 9.0 && worst < 0.25, "it got to X{farthest}, and {worst} off the circle");
        self.mdi("G0 X7 Y-5 Z3");
        self.assert_settles_at(&[7.0, -5.0, 3.0]);

        // Away from zero, where a drive that took a stale target would run off.
        self.client.disable().unwrap();
        self.assert_everything_goes_off();
        self.client.enable().unwrap();
        self.assert_stays_at(&[7.0, -5.0, 3.0]);
    }

    fn passes_signals_both_ways(&self) {
        for (spindle, rpm) in
            [(Spindle::Clockwise(6000.0), 6000.0), (Spindle::CounterClockwise(2500.0), -2500.0)]
        {
            self.client.set_spindle(spindle).unwrap();
            eventually("the spindle turns", || (self.plant.observe().spindle_rpm - rpm).abs() < 1.0);
        }
        self.client.set_coolant(true, false).unwrap();
        self.client.set_output("clamp", true).unwrap();
        eventually("coolant and clamp are on", || self.plant.observe().flood && self.plant.observe().output);
        // This waits for the spindle to say that it is at speed.
        self.mdi("M3 S4000");
        self.mdi("M5 M9");
        eventually("both are off", || self.plant.observe().spindle_rpm == 0.0 && !self.plant.observe().flood);
        for on in [true, false] {
            self.plant.set(Condition::Input, on);
            eventually("the input shows", || self.client.status().unwrap().inputs() == [("door", on)]);
        }
    }

    /// The contact closes by hand, so only the last touch counts, and only to within the time that takes.
    fn latches_the_probe(&self) {
        self.client.load_tool(99).unwrap();
        self.mdi("G0 X0 Y0 Z0");
        let edge = Probing::edge([10.0, 0.0, 0.0], [-1.0, 0.0, 0.0]).feed(120.0).slow_feed(60.0).retract(1.0);
        let job = self.client.start(&Task::probing(edge)).unwrap();
        let (mut touching, mut bounds) = (false, [0.0; 2]);
        eventually("the edge is found", || {
            let x = self.plant.observe().positions[0];
            if touching != (x >= 1.5) {
                touching = !touching;
                self.plant.set(Condition::ProbeTouch, touching);
                if touching {
                    eventually("the touch shows", || self.client.status().unwrap().is_probe_touching());
                    bounds = [x - CLOSE_MM, self.plant.observe().positions[0] + CLOSE_MM];
                }
            }
            job.is_over()
        });
        // The stylus's middle is a radius short of the edge.
        let found: Vec<f64> = probed_points(job).iter().map(|point| point[0] - 1.0).collect();
        assert!(found.len() == 1 && (bounds[0]..bounds[1]).contains(&found[0]), "{found:?} for {bounds:?}");
        self.plant.set(Condition::ProbeTouch, false);
        eventually("the probe is clear", || !self.client.status().unwrap().is_probe_touching());
        self.client.load_tool(0).unwrap();
    }

    fn stops_and_recovers(&self, condition: Condition, named: &str) {
        self.client.set_spindle(Spindle::Clockwise(3000.0)).unwrap();
        self.client.set_output("clamp", true).unwrap();
        let job = self.cruise();
        self.plant.set(condition, true);
        let error = job.wait().unwrap_err();
        assert!(error.kind() == ErrorKind::Faulted && error.to_string().contains(named), "{error}");
        self.assert_everything_goes_off();
        if condition == Condition::EStop {
            assert!(self.client.reset().is_err());
        }

        self.plant.set(condition, false);
        let stopped = self.plant.observe().positions;
        self.assert_stays_at(&stopped);
        assert!(stopped[0] < 40.0 && self.state() == State::Faulted);
        eventually("a reset is taken", || self.client.reset().is_ok());
        self.assert_stays_at(&stopped);
        assert_eq!((self.state(), self.plant.observe().powered), (State::Off, [false; 3]));

        self.client.enable().unwrap();
        self.assert_stays_at(&stopped);
        assert_eq!(self.plant.observe().spindle_rpm, 0.0);
        self.mdi("G0 X-1 Y2 Z1");
        self.assert_settles_at(&[-1.0, 2.0, 1.0]);
    }

    fn leaves_a_limit_switch(&self) {
        let job = self.cruise();
        self.plant.set(Condition::UpperLimit { joint: 0 }, true);
        let error = job.wait().unwrap_err().to_string();
        assert!(error.contains("joint X is on its upper limit switch"), "{error}");
        self.assert_everything_goes_off();
        eventually("a reset is taken", || self.client.reset().is_ok());
        self.client.enable().unwrap();

        let [x, y, z] = self.plant.observe().positions;
        assert!(self.client.step(&Axis::X, 1.0, 600.0).is_err());
        self.client.step(&Axis::X, -1.0, 600.0).unwrap();
        self.client.wait_for_rest().unwrap();
        self.assert_settles_at(&[x - 1.0, y, z]);
        self.plant.set(Condition::UpperLimit { joint: 0 }, false);
        eventually("the switch opens", || !self.client.status().unwrap().joints()[0].on_upper_limit);
    }

    fn ends_with_everything_off(&mut self) {
        self.client.set_spindle(Spindle::Clockwise(3000.0)).unwrap();
        let job = self.cruise();
        self.controller.shut_down().unwrap();
        assert_eq!(job.wait().unwrap_err().kind(), ErrorKind::Stopped);
        self.assert_everything_goes_off();
    }
}
