//! EtherCAT drives and terminals in software, which move the simulated machine. `docs/machine/emulator.md` describes them.
//!
//! It shares no code and no constant with the master, so that the two cannot share a mistake.

mod bytes;
mod cable;
mod chain;
mod coe;
mod device;
mod drive;
mod esc;
mod frame;
mod port;
mod report;
mod spindle;
#[cfg(test)]
mod tests;
mod wiring;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub use cable::Disturbance;
pub use device::AlState;
use dmac_config::Machine;
use dmac_sim::Panel;
pub use drive::PowerState;
pub use report::{DeviceReport, DriveReport, Report};

use crate::cable::Cable;
use crate::chain::Chain;
use crate::port::{Port, now};

/// With no frames, the machine is brought up to date this often.
const IDLE_NS: i64 = 1_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Options {
    /// The joints stand away from `home`, and only absolute encoders know it.
    pub cold: bool,
    /// Counts that are added to the position of each drive with an incremental encoder.
    pub start_counts: i32,
    /// By how much the first device's clock runs faster than the host's.
    pub drift_ppm: f64,
    /// The distributed clocks wrap every 4.29 s.
    pub clock_32_bit: bool,
    /// PDO maps and assignments that a master can write start empty, and not as the profile has them.
    pub blank_maps: bool,
    /// Every drive is slow to follow, and no EEPROM lists sync managers that a profile can give.
    pub every_quirk: bool,
}

/// An emulated bus, which answers frames from a thread of its own until it is dropped.
pub struct Emulator {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    missing: Option<String>,
}

struct Shared {
    cable: Mutex<Cable>,
    /// Tells the thread to end. It guards no data.
    is_ending: AtomicBool,
}

impl Emulator {
    /// Acts as the machine's bus, or as a generic drive for each motor if it has none.
    pub fn start(machine: &Machine, interface: &str, options: Options) -> Result<Self, String> {
        let cable = Mutex::new(Cable::new(Chain::new(machine, options, now())?));
        let (shared, port) =
            (Arc::new(Shared { cable, is_ending: AtomicBool::new(false) }), Port::open(interface)?);
        let served = Arc::clone(&shared);
        let thread = thread::Builder::new().name("emulator".into()).spawn(move || served.serve(&port));
        let thread = thread
            .map_err(|error| format!("the emulator's thread cannot start ({error}); free some memory"))?;
        // A servo thread on the same CPU may be polling for our reply.
        let missing = dmac_realtime::set_fifo(&thread, (machine.realtime.priority + 1).min(99)).err();
        Ok(Self { shared, thread: Some(thread), missing })
    }

    /// Why the emulator's thread has no real-time priority, if it has none.
    pub fn missing(&self) -> Option<&str> {
        self.missing.as_deref()
    }

    pub fn is_serving(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    pub fn panel(&self) -> Arc<Panel> {
        Arc::clone(&self.shared.cable().chain.panel)
    }

    pub fn disturb(&self, disturbance: Disturbance) {
        self.shared.cable().disturb(disturbance);
    }

    /// The probe feels the simulated blocks with this tool from now on. With tool 0 it has no size, and feels them
    /// only while a drive's touch probe is armed.
    pub fn load_tool(&self, number: u32) {
        self.shared.cable().chain.tool = number;
    }

    pub fn report(&self) -> Report {
        let cable = self.shared.cable();
        Report { frames: cable.frames, devices: cable.chain.report() }
    }

    pub fn reset_report(&self) {
        let mut cable = self.shared.cable();
        cable.frames = 0;
        cable.chain.devices.iter_mut().for_each(device::Device::reset_report);
    }

    pub fn object(&self, device: usize, index: u16, sub: u8) -> Option<u64> {
        self.shared.cable().chain.devices.get(device)?.dictionary.find((index, sub))
    }

    /// Two bytes of a device's registers, or 0 if there is no such device.
    pub fn register(&self, device: usize, address: u16) -> u16 {
        self.shared.cable().chain.devices.get(device).map_or(0, |device| device.esc.register(address.into()))
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.shared.is_ending.store(true, Relaxed);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Shared {
    fn cable(&self) -> MutexGuard<'_, Cable> {
        self.cable.lock().expect("the emulator's thread has not panicked")
    }

    fn serve(&self, port: &Port) {
        while !self.is_ending.load(Relaxed) {
            // The time is taken first: if no frame is waiting after it, none came before it.
            let quiet_until = now();
            let received = port.receive();
            let is_idle = received.is_none();
            let mut cable = self.cable();
            match received {
                Some((frame, at)) => cable.receive(frame, at),
                None => cable.chain.advance_to(quiet_until),
            }
            while let Some(reply) = cable.take_reply(now()) {
                port.send(&reply);
            }
            let nap = cable.next_reply_at().map_or(IDLE_NS, |due| (due - now()).clamp(0, IDLE_NS));
            drop(cable);
            if is_idle {
                port.wait(Duration::from_nanos(nap as u64));
            }
        }
    }
}
