//! What can go wrong on an EtherCAT bus.

use dmac_config::Machine;

/// A fault of the bus. A `device` is a place on the bus, from 0, though messages count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BusFault {
    /// The network interface is gone, down or without a link.
    LinkDown,
    /// No frame comes back.
    Silent,
    /// Frames turn round before this device.
    Unreachable { device: u8 },
    /// More devices answer than the machine file lists.
    Extra { found: u16 },
    /// The device has forgotten its address.
    Restarted { device: u8 },
    /// The device is not the one that the machine file asks for, or not the one that was there at the start.
    Wrong { device: u8, vendor: u32, product: u32 },
    /// The device has the address that we gave to another place.
    Moved { device: u8 },
    /// The device has left OP. `state` and `code` are the AL status and the AL status code.
    LeftOp { device: u8, state: u8, code: u16 },
    /// The device did not go to `state`.
    Stuck { device: u8, state: u8, code: u16 },
    /// The device aborted an SDO transfer.
    Aborted { device: u8, index: u16, sub: u8, code: u32 },
    /// The device did not answer a request at start-up.
    Mute { device: u8 },
    /// The device no longer suits its profile.
    Unfit { device: u8 },
    /// Every device is in OP, but not all took part in the exchange.
    WorkingCounter { found: u16, expected: u16 },
    /// Frames that were sent on time pass the reference clock in the wrong cycle.
    OutOfStep,
}

impl BusFault {
    pub(crate) fn describe(&self, machine: &Machine) -> String {
        let bus = machine.drives.bus();
        let names: Vec<&str> = bus.iter().flat_map(|bus| &bus.devices).map(|device| &*device.name).collect();
        self.describe_on(bus.map_or("?", |bus| &bus.interface), &names)
    }

    /// The cause and the remedy, on a bus whose devices have these `names`.
    pub fn describe_on(&self, interface: &str, names: &[&str]) -> String {
        let the = |device: u8| device_label(device.into(), names.get(usize::from(device)).copied());
        match *self {
            Self::LinkDown => format!(
                "the link of {interface} is down; run `ip link set {interface} up`, and check the cable to {} \
                 and its power",
                the(0)
            ),
            Self::Silent | Self::Unreachable { device: 0 } => format!(
                "no EtherCAT frame comes back on {interface}; check the cable to the IN port of {}, and its power",
                the(0)
            ),
            Self::Unreachable { device } => format!(
                "{} does not answer, and the bus ends at {}; check the cable between them, and its power",
                the(device),
                the(device - 1)
            ),
            Self::Extra { found } => format!(
                "{found} devices answer on {interface}, but the machine file lists {}; unplug the others, or \
                 add them as `dmac scan` shows them",
                names.len()
            ),
            Self::Restarted { device } => {
                format!("{} has restarted or been exchanged; check its power supply", the(device))
            }
            Self::Wrong { device, vendor, product } => format!(
                "{} is the wrong device, with vendor {vendor:#X} and product {product:#X}; put the right one \
                 there, or correct the machine file as `dmac scan` shows and start again",
                the(device)
            ),
            Self::Moved { device } => {
                format!(
                    "{} was at another place on the bus before; put the cables back in order",
                    the(device)
                )
            }
            Self::LeftOp { device, state, code } => {
                format!("{} left OP for {} {}", the(device), al_state_name(state), al_status(code))
            }
            Self::Stuck { device, state, code } => {
                format!("{} does not go to {}, {}", the(device), al_state_name(state), al_status(code))
            }
            Self::Aborted { device, index, sub, code } => {
                let (cause, remedy) = abort(code);
                format!(
                    "{} refuses object 0x{index:04X}:{sub:02X} with {code:#010X} ({cause}); {remedy}",
                    the(device)
                )
            }
            Self::Mute { device } => {
                format!(
                    "{} does not answer a request; check its cables, or switch it off and on",
                    the(device)
                )
            }
            Self::Unfit { device } => {
                format!("{} cannot be set up as it was before; start dmac again to be told why", the(device))
            }
            Self::WorkingCounter { found, expected } => format!(
                "only {found} of {expected} devices exchange their process data, though all are in OP; make \
                 sure that no other master uses {interface}"
            ),
            Self::OutOfStep => format!(
                "frames on {interface} reach the drives in the wrong cycle; turn off the card's interrupt \
                 coalescing, raise `frame_lead`, or lengthen `cycle_us`"
            ),
        }
    }
}

/// How every message names the device at a `place` on the bus.
pub fn device_label(place: usize, name: Option<&str>) -> String {
    format!("device {}{}", place + 1, name.map(|name| format!(" ({name})")).unwrap_or_default())
}

/// Says why a device has aborted a transfer with this code.
pub fn abort_cause(code: u32) -> &'static str {
    abort(code).0
}

pub(crate) fn al_state_name(state: u8) -> &'static str {
    match state & 0x0F {
        1 => "INIT",
        2 => "PRE-OP",
        3 => "BOOT",
        4 => "SAFE-OP",
        8 => "OP",
        _ => "an unknown state",
    }
}

const SEE_MANUAL: &str = "look the code up in its manual";

pub(crate) fn al_status(code: u16) -> String {
    const RESTART: &str = "switch it off and on";
    const PDOS: &str = "compare the PDOs of its profile with `dmac scan`";
    const TIMING: &str = "run `dmac bench latency`, raise `frame_lead`, or lengthen `cycle_us`";
    let (cause, remedy) = match code {
        0x0000 => return "without an AL status code; check its power and its display".into(),
        0x0001..=0x0003 => ("internal error", RESTART),
        0x0011..=0x0013 => ("it refuses the change of state", RESTART),
        0x0014 => ("no valid firmware", "have its firmware loaded"),
        0x0015..=0x0017 | 0x001C => (
            "its sync managers are set up wrongly",
            "give it a profile with `sync_managers`, as `dmac import` writes",
        ),
        0x0018 => ("it has no valid inputs", "check its encoder and its display"),
        0x0019 | 0x002B => ("it got no valid outputs", TIMING),
        0x001A | 0x002C | 0x0032..=0x0034 => ("synchronisation error", TIMING),
        0x001B => ("its watchdog ran out", "check the cables, and run `dmac bench latency`"),
        0x001D | 0x0025 => ("its outputs are mapped wrongly", PDOS),
        0x001E | 0x0024 => ("its inputs are mapped wrongly", PDOS),
        0x001F => ("it refuses the watchdog's time", "change `watchdog_ms`"),
        0x0020..=0x0023 | 0x0060 => ("it has restarted, or must", RESTART),
        0x0026 => ("its settings contradict each other", "check its `startup` objects"),
        0x0027 | 0x0029 => ("it cannot run without SYNC0", "set `sync0 = true` in its profile"),
        0x0028 => ("it cannot run on SYNC0", "set `sync0 = false` in its profile"),
        0x002D | 0x0030 => {
            ("SYNC0 is missing or set up wrongly", "check `sync0` in its profile, and `cycle_us`")
        }
        0x0035..=0x0037 => ("it cannot run at this cycle", "take a `cycle_us` from its manual"),
        0x0050 | 0x0051 => ("its EEPROM cannot be read", RESTART),
        0x8000.. => ("the maker's own", SEE_MANUAL),
        _ => ("not known", SEE_MANUAL),
    };
    format!("with AL status code {code:#06X} ({cause}); {remedy}")
}

fn abort(code: u32) -> (&'static str, &'static str) {
    const REMOVE: &str = "take it out of its profile or its `startup`";
    const VALUE: &str = "take a value from its manual, and give that under `startup`";
    match code {
        0x0601_0000 | 0x0601_0002 => {
            ("it cannot be written", "if it maps PDOs, set `maps` in its profile to \"chosen\" or \"fixed\"")
        }
        0x0601_0001 => ("it cannot be read", SEE_MANUAL),
        0x0602_0000 => ("no such object", REMOVE),
        0x0609_0011 => ("no such sub-index", "if it maps a PDO, spread the entries over more PDOs"),
        0x0604_0041 => ("that entry cannot be mapped", "take the entry out of its profile"),
        0x0604_0042 => ("the PDO would be too long", "spread the entries over more PDOs"),
        0x0604_0043 | 0x0604_0047 => ("it conflicts with another setting", VALUE),
        0x0607_0010..=0x0607_0013 => ("it has another size", "correct the bits at the end of `object`"),
        0x0609_0030..=0x0609_0036 => ("the value is out of range", VALUE),
        0x0800_0021 => ("the device is under local control", "give control to EtherCAT at its panel"),
        0x0601_0003 | 0x0601_0006 | 0x0800_0022 => ("not in the device's present state", SEE_MANUAL),
        0x0606_0000 => ("hardware error", "switch it off and on"),
        _ => ("no reason that is known", SEE_MANUAL),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_the_device_and_decodes_its_error() {
        let say = |fault: BusFault| fault.describe_on("eth1", &["X", "Y"]);
        assert_eq!(
            say(BusFault::Unreachable { device: 1 }),
            "device 2 (Y) does not answer, and the bus ends at device 1 (X); check the cable between them, and \
             its power"
        );
        assert!(say(BusFault::Unreachable { device: 0 }).contains("IN port of device 1 (X)"));
        let left = say(BusFault::LeftOp { device: 0, state: 0x14, code: 0x1B });
        assert!(
            left.starts_with("device 1 (X) left OP for SAFE-OP with AL status code 0x001B (its watchdog")
        );
        let aborted = say(BusFault::Aborted { device: 7, index: 0x60C2, sub: 1, code: 0x0602_0000 });
        assert!(aborted.starts_with("device 8 refuses object 0x60C2:01 with 0x06020000 (no such object); "));
    }
}
