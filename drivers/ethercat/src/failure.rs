//! Why a bus could not be started.

use dmac_drivers::{BusFault, device_label};

/// A failed start-up. Its `fault` can cross to the servo thread, and a first start-up can say more than that holds.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) fault: BusFault,
    words: Words,
}

#[derive(Debug)]
enum Words {
    OfTheFault,
    Whole(String),
    AfterDevice(u8, String),
}

impl Failure {
    pub(crate) fn told(fault: BusFault, message: String) -> Self {
        Self { fault, words: Words::Whole(message) }
    }

    /// Makes a failure whose message is the name of the device, followed by `predicate`.
    pub(crate) fn about(device: u8, fault: BusFault, predicate: String) -> Self {
        Self { fault, words: Words::AfterDevice(device, predicate) }
    }

    pub(crate) fn unfit(device: u8, predicate: String) -> Self {
        Self::about(device, BusFault::Unfit { device }, predicate)
    }

    /// Whether lost frames or a stalled computer could be all that is behind it.
    pub(crate) fn may_pass(&self) -> bool {
        use BusFault::{LeftOp, Mute, OutOfStep, Restarted, Silent, Stuck};
        match self.fault {
            Silent | Mute { .. } | Restarted { .. } | LeftOp { .. } | OutOfStep => true,
            Stuck { code, .. } => matches!(code, 0x19..=0x1B | 0x2B..=0x2D | 0x32..=0x34),
            _ => false,
        }
    }

    pub(crate) fn describe(&self, interface: &str, names: &[&str]) -> String {
        match &self.words {
            Words::OfTheFault => self.fault.describe_on(interface, names),
            Words::Whole(message) => message.clone(),
            Words::AfterDevice(device, predicate) => {
                let place = usize::from(*device);
                format!("{} {predicate}", device_label(place, names.get(place).copied()))
            }
        }
    }
}

impl From<BusFault> for Failure {
    fn from(fault: BusFault) -> Self {
        Self { fault, words: Words::OfTheFault }
    }
}
