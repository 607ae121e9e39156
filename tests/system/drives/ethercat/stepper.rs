//! Runs the back end's cycles by hand, on a real-time thread, with no servo in between.

use std::panic::resume_unwind;
use std::sync::mpsc;
use std::thread;

use dmac_config::Machine;
use dmac_drivers::{DriveCommand, DriveState, Drives, Inputs, Outputs};
use dmac_emulator::{Emulator, Options};
use dmac_realtime::Metronome;

use super::emulate;
use crate::plant;

pub(super) struct Stepper {
    // Dropped in this order, so that the bus outlives its master.
    pub(super) drives: Box<dyn Drives>,
    pub(super) emulator: Emulator,
    pub(super) machine: Machine,
    pub(super) metronome: Metronome,
    pub(super) outputs: Outputs,
    pub(super) inputs: Inputs,
}

pub(super) fn step(text: &str, options: Options, test: impl FnOnce(Stepper) + Send + 'static) {
    let machine = plant::machine(text);
    let Some(emulator) = emulate(&machine, options) else { return };
    let (go, start_line) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        _ = start_line.recv();
        let (drives, metronome) =
            (dmac_ethercat::open(&machine).unwrap(), Metronome::start(machine.cycle_us));
        test(Stepper {
            drives,
            emulator,
            machine,
            metronome,
            outputs: Outputs::default(),
            inputs: Inputs::default(),
        });
    });
    _ = dmac_realtime::set_fifo(&thread, 80);
    drop(go);
    thread.join().unwrap_or_else(|panic| resume_unwind(panic));
}

impl Stepper {
    /// Gives whether it was late.
    pub(super) fn cycle(&mut self) -> bool {
        let late = self.drives.wait(&mut self.metronome);
        self.inputs = self.drives.read();
        self.drives.write(&self.outputs);
        late
    }

    /// Runs so many cycles, all without a fault. Gives how many were stale.
    #[track_caller]
    pub(super) fn run(&mut self, cycles: u32) -> u32 {
        let mut stale = 0;
        for _ in 0..cycles {
            self.cycle();
            assert_eq!(self.inputs.link_fault, None);
            stale += u32::from(self.inputs.stale);
        }
        stale
    }

    #[track_caller]
    pub(super) fn until(&mut self, holds: impl Fn(&Inputs) -> bool) {
        for _ in 0..30_000_000 / self.machine.cycle_us {
            self.cycle();
            if holds(&self.inputs) {
                return;
            }
        }
        panic!("gave up waiting, with {:?}", self.inputs);
    }

    /// For a mill in velocity mode.
    #[track_caller]
    pub(super) fn enable(&mut self) {
        self.outputs.drives.fill(DriveCommand::Velocity { counts_per_second: 0.0 });
        self.until(|inputs| inputs.drives[..3].iter().all(|drive| drive.state == DriveState::Enabled));
    }

    /// The message of the next fault, as of its first cycle.
    #[track_caller]
    pub(super) fn fault(&mut self) -> String {
        self.until(|inputs| inputs.link_fault.is_some());
        self.inputs.link_fault.unwrap().describe(&self.machine)
    }
}
