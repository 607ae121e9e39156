//! Both ends of a channel in one thread, with a plant that does just as its pins say.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::{process, thread};

use dmac_config::Machine;
use dmac_drivers::{DriveCommand, Drives, Inputs, Outputs};
use dmac_hal_link::{Channel, Module, PinInputs, PinOutputs, Relay};
use dmac_realtime::{Metronome, now_ns};

pub(crate) const CYCLE: f64 = 0.001;
pub(crate) const COUNTS_PER_MM: f64 = 10_000.0;
pub(crate) const ACCELERATION: f64 = 500.0;
pub(crate) const MAX_MISSED: usize = 3;
pub(crate) const WATCHDOG_CYCLES: usize = 400;
/// Of Z.
pub(crate) const BRAKE_CYCLES: usize = 150;
/// In mm/s² for each N m.
const RESPONSE: f64 = 10.0 / (std::f64::consts::TAU * 0.001);

pub(crate) fn channel_name() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!("test-{}-{}", process::id(), COUNT.fetch_add(1, Relaxed))
}

/// `drives` are further keys of that table.
pub(crate) fn mill(channel: &str, drives: &str) -> Machine {
    let joints =
        [("X", ""), ("Y", ""), ("Z", "brake = { release_ms = 50, engage_ms = 150 }")].map(|(name, more)| {
            format!(
                "[[joint]]\nname = '{name}'\nmin = -500\nmax = 500\nhome = 0\nmax_velocity = 100\n\
             max_acceleration = {ACCELERATION}\nmax_jerk = 20000\nmax_following_error = 0.5\n{more}\n\
             actuator = {{ screw_lead = 10, counts_per_turn = 100000, inertia = 0.001, max_torque = 1 }}\n\
             homing = {{ method = 'in_place' }}\n"
            )
        });
    let text = format!(
        "cycle_us = 1000\ntolerance = 0.01\nkinematics = {{ type = 'cartesian' }}\n\
         io = {{ inputs = ['door', 'air'], outputs = ['clamp'] }}\n{}\
         [drives]\ntype = 'hal'\nchannel = '{channel}'\nwatchdog_ms = {WATCHDOG_CYCLES}\n{drives}",
        joints.concat()
    );
    Machine::from_toml(&text, "mill.toml".as_ref()).unwrap()
}

pub(crate) struct Hal {
    relay: Relay,
    pub(crate) period_ns: u64,
    pub(crate) time_ns: u64,
    pub(crate) inputs: PinInputs,
    pub(crate) outputs: PinOutputs,
    /// What each motor gains from its torque, as a share of what it should.
    pub(crate) strength: f64,
    pub(crate) velocities: [f64; 3],
    mode: &'static str,
}

impl Hal {
    pub(crate) fn load(channel: &str, mode: &'static str, (joints, signals): (u8, u8)) -> Self {
        let module = Module { loaded_ns: now_ns(), joints, signals };
        Self {
            relay: Relay::new(Channel::create(channel).unwrap(), module),
            period_ns: 1_000_000,
            time_ns: module.loaded_ns,
            inputs: PinInputs::default(),
            outputs: PinOutputs::default(),
            strength: 1.0,
            velocities: [0.0; 3],
            mode,
        }
    }

    pub(crate) fn cycle(&mut self) -> PinOutputs {
        self.time_ns += self.period_ns;
        self.outputs = self.relay.run(&self.inputs, self.time_ns, self.period_ns);
        for (joint, velocity) in self.velocities.iter_mut().enumerate() {
            let (pins, told) = (&mut self.inputs.joints[joint], &self.outputs.joints[joint]);
            *velocity = match self.mode {
                _ if !told.enable => 0.0,
                "position" => (told.position - pins.position) / CYCLE,
                "velocity" => told.velocity,
                _ => *velocity + told.torque * RESPONSE * self.strength * CYCLE,
            };
            pins.position += *velocity * CYCLE;
            pins.index_enable = told.index_enable.unwrap_or(pins.index_enable);
        }
        self.outputs
    }

    pub(crate) fn is_all_off(&self) -> bool {
        self.outputs.auxiliaries == Default::default()
            && self.outputs.joints.iter().all(|joint| !joint.enable && !joint.release_brake)
    }

    /// Keeps HAL running for as long as `work` does.
    pub(crate) fn beside<T: Send>(&mut self, work: impl FnOnce() -> T + Send) -> T {
        thread::scope(|scope| {
            let worker = scope.spawn(work);
            while !worker.is_finished() {
                self.cycle();
                thread::sleep(std::time::Duration::from_micros(200));
            }
            worker.join().unwrap()
        })
    }
}

pub(crate) struct Rig {
    pub(crate) machine: Machine,
    pub(crate) channel: String,
    pub(crate) hal: Hal,
    pub(crate) drives: Box<dyn Drives>,
    pub(crate) metronome: Metronome,
    pub(crate) late: bool,
}

impl Rig {
    pub(crate) fn new(mode: &'static str) -> Self {
        Self::with(mode, "", |_| {})
    }

    pub(crate) fn with(mode: &'static str, drives: &str, prepare: impl FnOnce(&mut Hal)) -> Self {
        let channel = channel_name();
        let machine = mill(&channel, &format!("mode = '{mode}'\n{drives}"));
        Self::of(machine, channel, mode, prepare)
    }

    pub(crate) fn of(
        machine: Machine,
        channel: String,
        mode: &'static str,
        prepare: impl FnOnce(&mut Hal),
    ) -> Self {
        let mut hal = Hal::load(&channel, mode, (3, 4));
        prepare(&mut hal);
        let drives = hal.beside(|| dmac_hal::open(&machine)).unwrap();
        let mut rig = Self { machine, channel, hal, drives, metronome: Metronome::start(1000), late: false };
        rig.ours(&Outputs::default());
        rig.repeat(3, &Outputs::default());
        rig
    }

    /// A cycle of the controller alone.
    pub(crate) fn ours(&mut self, outputs: &Outputs) -> Inputs {
        self.late = self.drives.wait(&mut self.metronome);
        let inputs = self.drives.read();
        self.drives.write(outputs);
        inputs
    }

    pub(crate) fn cycle(&mut self, outputs: &Outputs) -> Inputs {
        self.hal.cycle();
        self.ours(outputs)
    }

    pub(crate) fn repeat(&mut self, cycles: usize, outputs: &Outputs) -> Inputs {
        (0..cycles).map(|_| self.cycle(outputs)).last().unwrap()
    }

    /// Leaves every joint at about this velocity, with everything else on. Gives the next outputs.
    pub(crate) fn cruise(&mut self, velocity: f64) -> Outputs {
        const CYCLES: u32 = 100;
        let start = self.hal.inputs.joints[0].position;
        let command = |cycle: u32| match self.hal.mode {
            "position" => DriveCommand::Position {
                counts: (start + velocity * CYCLE * f64::from(cycle)) * COUNTS_PER_MM,
                counts_per_second: velocity * COUNTS_PER_MM,
            },
            "velocity" => DriveCommand::Velocity { counts_per_second: velocity * COUNTS_PER_MM },
            _ if cycle >= CYCLES - 5 => DriveCommand::Torque { newton_metres: 0.0 },
            _ => {
                DriveCommand::Torque { newton_metres: velocity / (RESPONSE * CYCLE * f64::from(CYCLES - 5)) }
            }
        };
        let all: [_; CYCLES as usize + 1] = std::array::from_fn(|cycle| everything_on(command(cycle as u32)));
        all[..CYCLES as usize].iter().for_each(|outputs| _ = self.cycle(outputs));
        assert!((self.hal.velocities[0] - velocity).abs() < 1e-6 && self.hal.outputs.joints[2].release_brake);
        all[CYCLES as usize]
    }

    /// Holds the reset for as long as the back end asks. Says whether a position was lost meanwhile.
    pub(crate) fn reset(&mut self, outputs: &Outputs) -> bool {
        let mut lost = false;
        for _ in 0..(self.drives.recovery_seconds() / CYCLE) as usize {
            let inputs = self.cycle(&Outputs { acknowledge: true, ..*outputs });
            lost |= inputs.drives[0].encoder_lost;
            if inputs.link_fault.is_none() {
                return lost;
            }
        }
        panic!("the fault stays: {:?}", self.drives.read().link_fault);
    }
}

pub(crate) fn all(command: DriveCommand) -> Outputs {
    Outputs { drives: [command; 6], ..Outputs::default() }
}

pub(crate) fn everything_on(command: DriveCommand) -> Outputs {
    let auxiliaries = dmac_drivers::Auxiliaries {
        spindle_rpm: 900.0,
        flood: true,
        mist: true,
        digital: 1,
        ..Default::default()
    };
    Outputs { release_brake: [false, false, true, false, false, false], auxiliaries, ..all(command) }
}

pub(crate) fn stand_at(position: f64) -> DriveCommand {
    DriveCommand::Position { counts: position * COUNTS_PER_MM, counts_per_second: 0.0 }
}
