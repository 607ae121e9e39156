//! The EtherCAT back end against the emulator, over a veth pair in a network namespace of each test's own.

mod changers;
mod cycle;
mod diagnosis;
mod faults;
mod inverter;
mod jobs;
mod machines;
mod quirks;
mod scan;
mod shop;
mod spindle;
mod starting;
mod stepper;

use std::process::Command;

use dmac_config::Machine;
use dmac_drivers::Drives;
use dmac_emulator::{Emulator, Options};
use nix::sched::{CloneFlags, unshare};

use crate::plant::{self, Condition, Plant, Seen};
use crate::rig::skip;

fn ip(arguments: &str) -> bool {
    let mut command = Command::new("ip");
    command.args(arguments.split(' ')).env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin");
    command.status().is_ok_and(|status| status.success())
}

/// Moves this thread, and all that it starts from now on, into an empty network with a cable from `bus` to
/// `drives`.
pub(crate) fn lay_cable() -> Option<()> {
    if unshare(CloneFlags::CLONE_NEWNET).is_err() {
        return skip("only root can make a network namespace");
    }
    let steps = ["link add bus type veth peer name drives", "link set bus up", "link set drives up"];
    if steps.into_iter().all(ip) { Some(()) } else { skip("a veth pair needs iproute2 and the veth module") }
}

/// The bus of this machine, at the far end of a new cable.
fn emulate(machine: &Machine, options: Options) -> Option<Emulator> {
    lay_cable()?;
    Some(Emulator::start(machine, "drives", options).unwrap())
}

#[track_caller]
fn refusal(text: &str) -> String {
    dmac_ethercat::open(&plant::machine(text)).err().expect("it opened")
}

struct Emulated(Emulator);

impl Plant for Emulated {
    fn start(mode: &str) -> Option<(Self, String, Box<dyn Drives>)> {
        let text = machines::mill(mode);
        let machine = plant::machine(&text);
        let options =
            Options { cold: true, start_counts: 123_456_789, blank_maps: true, ..Options::default() };
        let emulator = emulate(&machine, options)?;
        Some((Self(emulator), text, dmac_ethercat::open(&machine).unwrap()))
    }

    fn set(&self, condition: Condition, holds: bool) {
        plant::set_on(&self.0.panel(), condition, holds);
    }

    fn observe(&self) -> Seen {
        plant::seen_on(&self.0.panel())
    }
}

conformance!(Emulated, #[ignore = "run by make test-ethercat"]);
