//! Why the machine cannot be reached.

use dmac_config::Machine;

use crate::{BusFault, HalFault};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkFault {
    /// The servo thread missed more beats in a row than `max_missed_cycles`.
    Late,
    EtherCat(BusFault),
    Hal(HalFault),
}

impl LinkFault {
    /// Gives the cause and the remedy. It allocates, so it is not for the servo thread.
    pub fn describe(&self, machine: &Machine) -> String {
        match self {
            Self::Late => format!(
                "over {} servo cycles in a row were missed; run `dmac bench latency`, or lengthen `cycle_us`",
                machine.drives.max_missed_cycles
            ),
            Self::EtherCat(fault) => fault.describe(machine),
            Self::Hal(fault) => fault.describe(machine),
        }
    }
}
