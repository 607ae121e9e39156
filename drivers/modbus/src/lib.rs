//! A spindle's inverter on Modbus, beside any back end. `docs/machine/spindle.md` describes it.
//!
//! Modbus is far slower than the servo cycle, so a thread of its own does the talking. The servo thread only trades
//! small values with it, and judges its silence.

#![forbid(unsafe_code)]

mod talker;

use std::thread::{self, JoinHandle};

use dmac_config::{Inverter, Machine};
use dmac_drivers::{DriveCommand, Drives, HealthReports, Inputs, Outputs, SpindleError};
use dmac_kinematics::Joints;
use dmac_realtime::Metronome;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::talker::{Heard, Talker, Wish};

/// The spindle is at speed within this share of what it was told, plus the other share of `max_rpm`.
const SPEED_TOLERANCE: [f64; 2] = [0.05, 0.002];
/// An inverter may get its power only with the drives, and has this long to wake up.
const WAKING_SECONDS: f64 = 5.0;
/// A round of requests takes a small part of a second, and the servo thread sends a wish in every cycle.
const WISHES: usize = 4096;

struct WithInverter {
    drives: Box<dyn Drives>,
    link: Option<(Producer<Wish>, JoinHandle<()>)>,
    news: Consumer<Heard>,
    heard: Heard,
    wish: Wish,
    silent_seconds: f64,
    enabled_seconds: f64,
    wanted_seconds: f64,
    longest_silence_seconds: f64,
    max_rpm: f64,
    cycle_seconds: f64,
}

/// Gives the drives with their spindle on the inverter. A port that is not there is an error, and silence is not yet.
pub fn open(
    machine: &Machine,
    inverter: &Inverter,
    drives: Box<dyn Drives>,
) -> Result<Box<dyn Drives>, String> {
    let ((wishes, wished), (told, news)) = (RingBuffer::new(WISHES), RingBuffer::new(WISHES));
    let talker = Talker::new(inverter.clone())?;
    // The controller locks every byte of a stack in memory.
    let thread = thread::Builder::new()
        .name("modbus".into())
        .stack_size(512 << 10)
        .spawn(move || talker.run(wished, told));
    Ok(Box::new(WithInverter {
        drives,
        link: Some((wishes, thread.map_err(|error| format!("cannot start the inverter's thread: {error}"))?)),
        news,
        heard: Heard::default(),
        wish: Wish::default(),
        silent_seconds: 0.0,
        enabled_seconds: 0.0,
        wanted_seconds: 0.0,
        longest_silence_seconds: inverter.silence_seconds,
        max_rpm: machine.spindle.max_rpm,
        cycle_seconds: machine.cycle_seconds(),
    }))
}

impl Drives for WithInverter {
    fn wait(&mut self, metronome: &mut Metronome) -> bool {
        self.drives.wait(metronome)
    }

    fn read(&mut self) -> Inputs {
        self.silent_seconds += self.cycle_seconds;
        while let Ok(heard) = self.news.pop() {
            (self.heard, self.silent_seconds) = (heard, 0.0);
        }
        let (Heard { rpm, told_rpm, load, fault }, wanted) = (self.heard, self.wish.rpm);
        let is_silent = self.silent_seconds > self.longest_silence_seconds;
        // An inverter that has just been mended may not have answered yet.
        let is_needed =
            self.wanted_seconds > self.longest_silence_seconds || self.enabled_seconds > WAKING_SECONDS;
        let is_near = |rpm: f64| {
            (rpm - wanted).abs() <= SPEED_TOLERANCE[0] * wanted.abs() + SPEED_TOLERANCE[1] * self.max_rpm
        };
        Inputs {
            spindle_at_speed: !is_silent && is_near(told_rpm) && is_near(rpm),
            spindle_rpm: (!is_silent).then_some(rpm),
            spindle_load: load.filter(|_| !is_silent),
            spindle_error: match is_silent {
                true => is_needed.then_some(SpindleError::Silent),
                false => (fault != 0).then_some(SpindleError::Tripped(fault)),
            },
            ..self.drives.read()
        }
    }

    fn write(&mut self, outputs: &Outputs) {
        let is_on = |drive: &DriveCommand| !matches!(drive, DriveCommand::Disable | DriveCommand::QuickStop);
        self.enabled_seconds =
            if outputs.drives.iter().any(is_on) { self.enabled_seconds + self.cycle_seconds } else { 0.0 };
        self.wish = Wish { rpm: outputs.auxiliaries.spindle_rpm, resets: outputs.acknowledge };
        self.wanted_seconds =
            if self.wish.rpm == 0.0 { 0.0 } else { self.wanted_seconds + self.cycle_seconds };
        self.link.iter_mut().for_each(|(wishes, _)| _ = wishes.push(self.wish));
        self.drives.write(outputs);
    }

    fn recovery_seconds(&self) -> f64 {
        self.drives.recovery_seconds().max(4.0 * self.longest_silence_seconds)
    }

    fn true_joints(&self) -> Option<Joints> {
        self.drives.true_joints()
    }

    fn take_health_reports(&mut self) -> Option<HealthReports> {
        self.drives.take_health_reports()
    }
}

/// Waits until the inverter has been told to stop.
impl Drop for WithInverter {
    fn drop(&mut self) {
        if let Some((wishes, thread)) = self.link.take() {
            drop(wishes);
            _ = thread.join();
        }
    }
}
