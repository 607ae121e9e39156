//! Takes the bounce out of the machine's own buttons and switches.

use dmac_config::{Contact, MOST_DIGITAL, Machine};

/// A level counts once it has stood for this long.
pub(super) const SETTLING_SECONDS: f64 = 0.02;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Contacts {
    pub(crate) levels: u64,
    /// The inputs that have had a steady level since the start.
    pub(crate) known: u64,
    /// How often hold and stop have been pressed, so that a supervisor that is held up misses neither.
    pub(crate) halts: [u32; 2],
}

pub(super) struct Buttons {
    pub(super) contacts: Contacts,
    halting: [Option<Contact>; 2],
    raw: u64,
    /// For how many cycles each input has had its raw level, until that counts.
    cycles: [u32; MOST_DIGITAL],
    settling_cycles: u32,
}

impl Buttons {
    pub(super) fn new(machine: &Machine) -> Self {
        Self {
            contacts: Contacts::default(),
            halting: [machine.controls.hold, machine.controls.stop],
            raw: 0,
            cycles: [0; MOST_DIGITAL],
            settling_cycles: (SETTLING_SECONDS / machine.cycle_seconds()).ceil() as u32,
        }
    }

    pub(super) fn watch(&mut self, raw: u64) {
        let (flipped, before) = (std::mem::replace(&mut self.raw, raw) ^ raw, self.contacts);
        let mut unsettled = flipped | raw ^ before.levels | !before.known;
        while let Some(cycles) = self.cycles.get_mut(unsettled.trailing_zeros() as usize) {
            let bit = unsettled & unsettled.wrapping_neg();
            unsettled ^= bit;
            *cycles = if flipped & bit == 0 { cycles.saturating_add(1) } else { 0 };
            if *cycles >= self.settling_cycles {
                self.contacts.levels = self.contacts.levels & !bit | raw & bit;
                self.contacts.known |= bit;
            }
        }
        for (index, button) in self.halting.into_iter().enumerate() {
            let is_new = button.is_some_and(|it| self.contacts.is_worked(it) && !before.is_worked(it));
            self.contacts.halts[index] = before.halts[index].wrapping_add(is_new.into());
        }
    }
}

impl Contacts {
    /// Whether a contact is worked, or `None` until it has been steady.
    pub(crate) fn state(&self, contact: Contact) -> Option<bool> {
        (self.known & dmac_config::bit(contact.input) != 0).then(|| contact.is_worked(self.levels))
    }

    pub(crate) fn is_worked(&self, contact: Contact) -> bool {
        self.state(contact) == Some(true)
    }
}
