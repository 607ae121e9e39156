mod pipe;

use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use clap::Args;
use dmac_emulator::{Emulator, Options};
use dmac_job::{Error, ErrorKind, Result, machine};

use crate::injection;
use crate::signals::Interrupt;
use crate::terminal::{print, tell};

const NAP: Duration = Duration::from_millis(20);

#[derive(Args)]
pub(super) struct Arguments {
    /// A machine file, or a preset: mill, router, rotary, trunnion, nutating or hexapod
    #[arg(long, value_name = "M", default_value = "mill")]
    machine: String,
    /// The network interface that the master's cable leads to
    #[arg(long, value_name = "IF")]
    interface: String,
    /// Read faults, inputs, bus disturbances and requests for a report from this named pipe
    #[arg(long, value_name = "PIPE")]
    inject: Option<PathBuf>,
    /// Start with the joints away from home. This is usual if the machine file has real drives
    #[arg(long)]
    cold: bool,
    /// Start with the joints at home. This is usual otherwise
    #[arg(long, conflicts_with = "cold")]
    warm: bool,
    /// Add this to each incremental encoder's 32-bit position, to bring its wrap near
    #[arg(long, value_name = "COUNTS", default_value_t = 0, allow_negative_numbers = true)]
    start_counts: i32,
    /// Let the bus's clock run faster than this computer's by so many parts per million
    #[arg(long, value_name = "PPM", default_value_t = 0.0, allow_negative_numbers = true)]
    drift_ppm: f64,
    /// Give the devices distributed clocks of 32 bits, which wrap every 4.29 s
    #[arg(long)]
    clock_32_bit: bool,
    /// Start with every PDO map and assignment empty that a master can write
    #[arg(long)]
    blank_maps: bool,
    /// Make every drive slow to follow, and leave out of each EEPROM the sync managers that its profile gives
    #[arg(long)]
    every_quirk: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { start_counts, drift_ppm, clock_32_bit, blank_maps, every_quirk, ref interface, .. } =
        *arguments;
    let (machine, _) = machine::load(&arguments.machine)?;
    let cold = arguments.cold || machine.drives.are_real() && !arguments.warm;
    let options = Options { cold, start_counts, drift_ppm, clock_32_bit, blank_maps, every_quirk };
    let interrupt = Interrupt::for_client();
    let emulator = Arc::new(Emulator::start(&machine, interface, options).map_err(Error::refused)?);
    if let Some(path) = &arguments.inject {
        let (machine, emulator) = (machine.clone(), Arc::clone(&emulator));
        injection::read_lines(path, move |line| pipe::obey(line, &machine, &emulator))?;
    }
    if let Some(missing) = emulator.missing() {
        tell("note", missing);
    }
    let names: Vec<String> = emulator.report().devices.into_iter().map(|device| device.name).collect();
    print(format_args!(
        "the emulator is ready on {interface}, as {} of \"{}\"",
        names.join(", "),
        machine.name
    ));
    while !interrupt.is_raised() {
        if !emulator.is_serving() {
            return Err(Error::new(ErrorKind::Faulted, "the emulator has broken down; start it again"));
        }
        thread::sleep(NAP);
    }
    Ok(())
}
