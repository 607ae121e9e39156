//! The controller or HAL ends, or stands still, in mid-cut.

use dmac::{Client, RunningJob, Spindle, State, Task};
use nix::sys::signal::Signal;

use super::folder_with;
use super::halrun::Halrun;
use super::mill::{Drive, MAX_MISSED, Mill, WATCHDOG_CYCLES, column};
use crate::drives::{enable_and_home, eventually};
use crate::plant::{CYCLE_US, Plant};
use crate::rig::{Folder, Process, is_near};

const FEED: f64 = 5.0;

struct Shop {
    // Dropped in this order, so that HAL outlives the controller.
    client: Client,
    controller: Process,
    folder: Folder,
    mill: Mill,
}

/// Also if the test fails, since ending a job waits for the controller.
struct Thaw<'a>(&'a Process);

impl Drop for Thaw<'_> {
    fn drop(&mut self) {
        self.0.signal(Signal::SIGCONT);
    }
}

/// By HAL's own count of cycles.
fn assert_rode_through_and_stopped(drive: Drive, rows: &[Vec<f64>]) {
    let last_ridden = rows.iter().position(|row| row[column::MISSED] == MAX_MISSED as f64).unwrap();
    let (ridden, after) = rows[last_ridden - MAX_MISSED..].split_at(MAX_MISSED + 1);
    let speed = |pair: &[Vec<f64>]| {
        (pair[1][column::POSITION] - pair[0][column::POSITION]) / (f64::from(CYCLE_US) * 1e-6)
    };
    assert!(ridden.iter().all(|row| row[column::ENABLE..=column::OUTPUT] == [1.0; 5]));
    // A torque that is held keeps the speed only for a while.
    let steady_cycles = if drive == Drive::Torque { 5 } else { MAX_MISSED };
    for speed in ridden.windows(2).take(steady_cycles).map(speed) {
        assert!((speed - FEED).abs() < 0.05 * FEED, "{speed}");
    }
    assert!(after.iter().all(|row| row[column::SPINDLE_ON..=column::OUTPUT] == [0.0; 2]));
    let last_enabled = after.iter().rposition(|row| row[column::ENABLE..][..3] != [0.0; 3]).unwrap();
    assert!(ridden.len() + last_enabled < WATCHDOG_CYCLES);
    let left = speed(&after[last_enabled - 1..]);
    assert!(left.abs() < 0.1 * FEED, "X was cut at {left} mm/s");
}

impl Shop {
    fn open(drive: Drive) -> Option<Self> {
        let (mill, machine) = Mill::with(drive)?;
        let folder = folder_with(&machine, "");
        let (controller, _, client) = folder.attached(&mill.channel, "machine.toml");
        let shop = Self { client, controller, folder, mill };
        shop.await_controller();
        enable_and_home(&shop.client);
        Some(shop)
    }

    fn await_controller(&self) {
        eventually("it is in charge", || self.mill.hal.get(["iocontrol.0.user-enable-out"]) == [1.0]);
    }

    /// Returns once X is at full feed, with spindle and output on.
    fn cut(&self) -> RunningJob {
        self.client.set_spindle(Spindle::Clockwise(3000.0)).unwrap();
        self.client.set_output("clamp", true).unwrap();
        let from = self.mill.observe().positions[0];
        let job = self.client.start(&Task::typed(&format!("G1 X49 F{}", FEED * 60.0))).unwrap();
        eventually("X moves", || self.mill.observe().positions[0] > from + 2.0);
        job
    }

    fn is_all_off(&self) -> bool {
        let pins = ["motion.motion-enabled", "spindle.0.on", "motion.digital-out-00"];
        self.mill.hal.get(pins) == [0.0; 3] && self.mill.observe().powered == [false; 3]
    }

    /// Gives what HAL recorded until everything was off. A frozen controller then goes on.
    fn silence_controller(&self, signal: Signal) -> Vec<Vec<f64>> {
        self.controller.signal(signal);
        let _thaw = Thaw(&self.controller);
        eventually("everything is off", || self.is_all_off());
        self.mill.hal.samples()
    }

    #[track_caller]
    fn assert_faults(&self, job: RunningJob, cause: &str, position_known: bool) {
        let error = job.wait().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        eventually("the position shows as it is", || {
            self.client.status().unwrap().is_homed() == position_known
        });
    }

    /// Nothing comes on before the enable, and the machine is then truly where it is sent.
    fn assert_recovers(&self) {
        assert!(self.is_all_off() && self.client.status().unwrap().state() == State::Faulted);
        eventually("a reset is taken", || self.client.reset().is_ok());
        assert!(self.is_all_off());
        if self.client.status().unwrap().is_homed() {
            self.client.enable().unwrap();
        } else {
            enable_and_home(&self.client);
        }
        self.client.start(&Task::typed("G0 X1 Y2 Z-1")).unwrap().wait().unwrap();
        eventually("the machine is there", || {
            is_near(&self.mill.observe().positions, &[1.0, 2.0, -1.0], 0.03)
        });
    }
}

#[test]
#[ignore = "run by make test-hal"]
fn a_killed_controller_leaves_everything_off_and_another_takes_over() {
    let Some(mut shop) = Shop::open(Drive::Stepgen) else { return };
    let _job = shop.cut();
    assert_rode_through_and_stopped(Drive::Stepgen, &shop.silence_controller(Signal::SIGKILL));
    assert_eq!(shop.mill.hal.get(["iocontrol.0.user-enable-out"]), [0.0]);

    (shop.controller, _, shop.client) = shop.folder.attached(&shop.mill.channel, "machine.toml");
    shop.await_controller();
    assert!(shop.is_all_off());
    enable_and_home(&shop.client);
}

#[test]
#[ignore = "run by make test-hal"]
fn a_frozen_controller_leaves_everything_off_until_a_reset_and_keeps_its_position() {
    for drive in [Drive::Velocity, Drive::Torque] {
        let Some(shop) = Shop::open(drive) else { return };
        let job = shop.cut();
        assert_rode_through_and_stopped(drive, &shop.silence_controller(Signal::SIGSTOP));
        shop.assert_faults(job, &format!("over {MAX_MISSED} servo cycles in a row"), true);
        shop.assert_recovers();
    }
}

#[test]
#[ignore = "run by make test-hal"]
fn a_reset_recovers_from_a_hal_that_was_stopped_ended_or_killed() {
    let Some(mut shop) = Shop::open(Drive::Velocity) else { return };
    let job = shop.cut();
    shop.mill.hal.ask("stop");
    shop.assert_faults(job, "HAL's servo thread stood still", false);
    shop.mill.hal.ask("start");
    eventually("everything is off", || shop.is_all_off());
    shop.assert_recovers();

    let job = shop.cut();
    let left_behind =
        shop.mill.hal.ask("unloadrt dmac\ngets enable0\ngets spindle-on\ngets clamp\ngets alive");
    assert_eq!(left_behind, ["FALSE"; 4]);
    shop.assert_faults(job, "HAL has ended", false);
    let refusal = shop.client.reset().unwrap_err().to_string();
    assert!(refusal.contains("HAL has ended"), "{refusal}");
    shop.mill.hal = Halrun::start(&shop.mill.channel, &Drive::Velocity.hal_file());
    shop.assert_recovers();

    let job = shop.cut();
    shop.mill.hal.kill();
    shop.assert_faults(job, "HAL has ended", false);
    shop.mill.hal = Halrun::start(&shop.mill.channel, &Drive::Velocity.hal_file());
    shop.assert_recovers();
}
