//! Writes a device's PDO maps, and reads them back.

use dmac_config::{Maps, Object, Pdo, Profile, Traffic};
use dmac_drivers::BusFault;

use super::Device;
use super::dictionary::{NO_OBJECT, unless_aborted};
use crate::failure::Failure;

pub(crate) const DIRECTIONS: [Traffic; 2] = [Traffic::Outputs, Traffic::Inputs];

pub(crate) fn count_of(index: u16) -> Object {
    Object { index, sub: 0, bits: 8 }
}

/// Gives the object that lists the PDOs of a sync manager.
fn assignment_of(sync_manager: usize) -> u16 {
    0x1C10 + sync_manager as u16
}

impl Device<'_, '_> {
    /// Lists the numbers of the sync managers for one direction of the process data.
    pub(crate) fn managers_for(&self, traffic: Traffic) -> impl Iterator<Item = usize> {
        (0..self.sync_managers.len())
            .filter(move |&number| self.sync_managers[number].traffic() == Some(traffic))
    }

    /// Gives the device the profile's PDOs, as far as it has others.
    pub(crate) fn write_pdos(&self, profile: &Profile) -> Result<(), Failure> {
        let managers = DIRECTIONS.into_iter().flat_map(|traffic| self.managers_for(traffic));
        for number in managers.filter(|_| profile.maps != Maps::Fixed) {
            let (wanted, before) = (
                profile.pdos_through(&self.sync_managers, number),
                self.assigned(number)?.unwrap_or_default(),
            );
            let is_same = |(wanted, found): (&&Pdo, &Pdo)| {
                wanted.index == found.index
                    && (profile.maps == Maps::Chosen || wanted.entries == found.entries)
            };
            if wanted.len() == before.len() && wanted.iter().zip(&before).all(is_same) {
                continue;
            }
            let written = self.assign(number, &wanted, profile.maps);
            if let Err(Failure { fault: BusFault::Aborted { .. }, .. }) = written {
                // So that `dmac scan` can show the maps that the device does have.
                let before: Vec<&Pdo> = before.iter().collect();
                _ = self
                    .assign(number, &before, Maps::Written)
                    .or_else(|_| self.assign(number, &before, Maps::Chosen));
            }
            written?;
        }
        Ok(())
    }

    fn assign(&self, sync_manager: usize, pdos: &[&Pdo], maps: Maps) -> Result<(), Failure> {
        let assignment = assignment_of(sync_manager);
        self.write(count_of(assignment), 0)?;
        for pdo in pdos.iter().filter(|_| maps == Maps::Written) {
            if self.entries_of(pdo.index).is_ok_and(|found| found == pdo.entries) {
                continue;
            }
            self.write(count_of(pdo.index), 0)?;
            for (sub, &entry) in (1..=u8::MAX).zip(&pdo.entries) {
                let written = self.write(Object { index: pdo.index, sub, bits: 32 }, entry.word());
                written.map_err(|failure| name_entry(failure, entry))?;
            }
            self.write(count_of(pdo.index), pdo.entries.len() as u32)?;
        }
        for (sub, pdo) in (1..=u8::MAX).zip(pdos) {
            self.write(Object { index: assignment, sub, bits: 16 }, pdo.index.into())?;
        }
        self.write(count_of(assignment), pdos.len() as u32)
    }

    /// Checks that every object of the profile lies where the device has it. Padding stands for anything.
    pub(crate) fn check_pdos(&self, profile: &Profile) -> Result<(), Failure> {
        for (traffic, way, wanted) in
            [(Traffic::Outputs, "output", &profile.outputs), (Traffic::Inputs, "input", &profile.inputs)]
        {
            // A profile with its own sync managers stands in for an EEPROM that may be wrong.
            let found = match self.assigned_for(traffic)? {
                Some(pdos) => pdos,
                None if profile.sync_managers.is_empty() => self.eeprom().pdos(traffic)?.pdos,
                None => continue,
            };
            if let Some(difference) =
                difference(profile, wanted, &found).filter(|_| !found.is_empty() || self.has_coe())
            {
                let predicate = format!(
                    "has other {way}s than profile {}: {difference}; copy its PDOs from `dmac scan`",
                    profile.name
                );
                return Err(Failure::unfit(self.place, predicate));
            }
        }
        Ok(())
    }

    /// Gives the PDOs that the device has at present in one direction.
    pub(crate) fn present_pdos(&self, traffic: Traffic) -> Result<Vec<Pdo>, Failure> {
        self.assigned_for(traffic)?.map_or_else(|| Ok(self.eeprom().pdos(traffic)?.pdos), Ok)
    }

    /// Reads one direction's PDOs by SDO, or gives `None` if the device does not list them so.
    fn assigned_for(&self, traffic: Traffic) -> Result<Option<Vec<Pdo>>, Failure> {
        let lists =
            self.managers_for(traffic).map(|number| self.assigned(number)).collect::<Result<Vec<_>, _>>()?;
        Ok(lists.into_iter().flatten().reduce(|all, more| [all, more].concat()))
    }

    fn assigned(&self, sync_manager: usize) -> Result<Option<Vec<Pdo>>, Failure> {
        let assignment = assignment_of(sync_manager);
        let pdo = |sub| {
            let index = self.read(Object { index: assignment, sub, bits: 16 })? as u16;
            Ok(Pdo {
                index,
                entries: self.entries_of(index)?,
                sync_manager: Some(sync_manager as u8),
                ..Pdo::default()
            })
        };
        let read = || (1..=self.read(count_of(assignment))? as u8).map(pdo).collect();
        if self.has_coe() { unless_aborted(&NO_OBJECT, read()) } else { Ok(None) }
    }

    fn entries_of(&self, index: u16) -> Result<Vec<Object>, Failure> {
        let entry = |sub| self.read(Object { index, sub, bits: 32 }).map(Object::from_word);
        (1..=self.read(count_of(index))? as u8).map(entry).collect()
    }
}

/// Names the object that a device cannot map. The device aborts the write of the PDO's entry, which leaves it unnamed.
fn name_entry(failure: Failure, entry: Object) -> Failure {
    match failure.fault {
        BusFault::Aborted { device, index, code: code @ (0x0602_0000 | 0x0604_0041), .. } => {
            let predicate = format!(
                "cannot map {entry} into PDO {index:#06X} (abort code {code:#010X}); take it out of its profile"
            );
            Failure::about(device, failure.fault, predicate)
        }
        _ => failure,
    }
}

/// Says how the PDOs that were `found` differ from those `wanted` by the `profile`, if they do.
pub(crate) fn difference(profile: &Profile, wanted: &[Pdo], found: &[Pdo]) -> Option<String> {
    // The revisions of one terminal keep their layout, and number their objects anew.
    let goes_by_layout = !profile.is_drive() && profile.identity.product.is_some();
    let there = placed(found);
    let is_there = |&(bit, object): &(usize, Object)| {
        there
            .iter()
            .any(|&(at, other)| at == bit && (other == object || goes_by_layout && other.bits == object.bits))
    };
    let bits = [wanted, found].map(Pdo::bits_of);
    match placed(wanted).into_iter().find(|entry| entry.1.index != 0 && !is_there(entry)) {
        Some((bit, object)) => Some(format!("{object} is not at bit {bit}, with {} bits", object.bits)),
        None => (bits[0].div_ceil(8) != bits[1].div_ceil(8))
            .then(|| format!("they take {} bits, not {}", bits[1], bits[0])),
    }
}

/// Lists each entry of the `pdos` with its first bit.
fn placed(pdos: &[Pdo]) -> Vec<(usize, Object)> {
    let place = |bit: &mut usize, &entry: &Object| {
        Some((std::mem::replace(bit, *bit + usize::from(entry.bits)), entry))
    };
    pdos.iter().flat_map(|pdo| &pdo.entries).scan(0, place).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_size_in_another_order_is_a_difference_and_padding_is_none() {
        let pdo = |words: &[u32]| {
            [Pdo {
                index: 0x1600,
                entries: words.iter().map(|&word| Object::from_word(word)).collect(),
                ..Pdo::default()
            }]
        };
        let found = pdo(&[0x6040_0010, 0x60FF_0020, 0x607A_0020]);
        assert_eq!(difference(&Profile::default(), &pdo(&[0x6040_0010, 0x20, 0x607A_0020]), &found), None);
        let swapped = difference(&Profile::default(), &pdo(&[0x6040_0010, 0x607A_0020, 0x60FF_0020]), &found);
        assert_eq!(swapped.unwrap(), "0x607A:00 is not at bit 16, with 32 bits");
        assert_eq!(
            difference(&Profile::default(), &pdo(&[0x6040_0010]), &found).unwrap(),
            "they take 80 bits, not 16"
        );
    }
}
