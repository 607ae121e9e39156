//! Writes a device's PDO maps, and reads them back.

use dmac_config::{Maps, Object, Pdo, Profile};
use dmac_drivers::BusFault;

use super::dictionary::Dictionary;
use crate::failure::Failure;
use crate::image::bits;

const FIRST_CATEGORY_WORD: u16 = 0x40;
const LAST_CATEGORY: u16 = 0xFFFF;
/// A PDO that the EEPROM gives no sync manager is not in use.
const SYNC_MANAGERS: u8 = 16;

#[derive(Clone, Copy)]
pub(crate) struct Direction {
    pub(crate) name: &'static str,
    assignment: u16,
    category: u16,
}

pub(crate) const OUTPUTS: Direction = Direction { name: "output", assignment: 0x1C12, category: 51 };
pub(crate) const INPUTS: Direction = Direction { name: "input", assignment: 0x1C13, category: 50 };

pub(crate) fn count_of(index: u16) -> Object {
    Object { index, sub: 0, bits: 8 }
}

pub(super) fn write(dictionary: &Dictionary, profile: &Profile) -> Result<(), Failure> {
    if profile.maps == Maps::Fixed {
        return Ok(());
    }
    for (direction, pdos) in [(OUTPUTS, &profile.outputs), (INPUTS, &profile.inputs)] {
        let before = by_sdo(dictionary, direction)?;
        if before.is_empty() && pdos.is_empty() {
            continue;
        }
        let written = assign(dictionary, direction, pdos, profile.maps);
        if let Err(Failure { fault: BusFault::Aborted { .. }, .. }) = written {
            // So that `dmac scan` can show the maps that the device does have.
            _ = assign(dictionary, direction, &before, Maps::Written)
                .or_else(|_| assign(dictionary, direction, &before, Maps::Chosen));
        }
        written?;
    }
    Ok(())
}

fn assign(dictionary: &Dictionary, direction: Direction, pdos: &[Pdo], maps: Maps) -> Result<(), Failure> {
    dictionary.write(count_of(direction.assignment), 0)?;
    for pdo in pdos.iter().filter(|_| maps == Maps::Written) {
        dictionary.write(count_of(pdo.index), 0)?;
        for (sub, &entry) in (1..=u8::MAX).zip(&pdo.entries) {
            let written = dictionary.write(Object { index: pdo.index, sub, bits: 32 }, entry.word());
            written.map_err(|failure| name_entry(failure, entry))?;
        }
        dictionary.write(count_of(pdo.index), pdo.entries.len() as u32)?;
    }
    for (sub, pdo) in (1..=u8::MAX).zip(pdos) {
        dictionary.write(Object { index: direction.assignment, sub, bits: 16 }, pdo.index.into())?;
    }
    dictionary.write(count_of(direction.assignment), pdos.len() as u32)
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

/// Checks that every object of the profile lies where the device has it. Padding stands for anything.
pub(super) fn check(dictionary: &Dictionary, profile: &Profile) -> Result<(), Failure> {
    for (direction, wanted) in [(OUTPUTS, &profile.outputs), (INPUTS, &profile.inputs)] {
        if let Some(difference) = difference(wanted, &by_sdo(dictionary, direction)?) {
            let (way, name) = (direction.name, &profile.name);
            let predicate =
                format!("has other {way}s than profile {name}: {difference}; copy its PDOs from `dmac scan`");
            return Err(Failure::unfit(dictionary.device, predicate));
        }
    }
    Ok(())
}

pub(crate) fn difference(wanted: &[Pdo], found: &[Pdo]) -> Option<String> {
    let there = placed(found);
    match placed(wanted).into_iter().find(|entry| entry.1.index != 0 && !there.contains(entry)) {
        Some((bit, object)) => Some(format!("{object} is not at bit {bit}, with {} bits", object.bits)),
        None => (bits(wanted).div_ceil(8) != bits(found).div_ceil(8))
            .then(|| format!("they take {} bits, not {}", bits(found), bits(wanted))),
    }
}

/// Lists each entry of the `pdos` with its first bit.
fn placed(pdos: &[Pdo]) -> Vec<(usize, Object)> {
    let place = |bit: &mut usize, &entry: &Object| {
        Some((std::mem::replace(bit, *bit + usize::from(entry.bits)), entry))
    };
    pdos.iter().flat_map(|pdo| &pdo.entries).scan(0, place).collect()
}

/// Reads by SDO the PDOs that are assigned at present.
pub(crate) fn by_sdo(dictionary: &Dictionary, direction: Direction) -> Result<Vec<Pdo>, Failure> {
    let pdo = |sub| {
        let index = dictionary.read(direction.assignment, sub)?;
        let entries =
            (1..=dictionary.read(index, 0)?).map(|sub| dictionary.read(index, sub).map(Object::from_word));
        Ok(Pdo { index, entries: entries.collect::<Result<_, Failure>>()?, modes: Vec::new() })
    };
    (1..=dictionary.read_if_there(direction.assignment, 0)?.unwrap_or(0)).map(pdo).collect()
}

/// Reads the assigned PDOs from the EEPROM, for a device without CoE.
pub(crate) fn by_eeprom(dictionary: &Dictionary, direction: Direction) -> Result<Vec<Pdo>, Failure> {
    let (mut word, mut pdos) = (FIRST_CATEGORY_WORD, Vec::new());
    loop {
        let head: u32 = dictionary.eeprom(word)?;
        let (category, words) = (head as u16, (head >> 16) as u16);
        let end = word.checked_add(2).and_then(|start| start.checked_add(words));
        let Some(end) = end.filter(|&end| category != LAST_CATEGORY && head != 0 && end < 0x7FF0) else {
            return Ok(pdos);
        };
        // A PDO's head and each of its entries take four words.
        let mut records = (word + 2..end).step_by(4).map(|word| dictionary.eeprom::<[u8; 8]>(word));
        while let Some(head) = (category == direction.category).then(|| records.next()).flatten() {
            let [low, high, count, sync_manager, ..] = head?;
            let entry = |[low, high, sub, _, _, bits, ..]: [u8; 8]| Object {
                index: u16::from_le_bytes([low, high]),
                sub,
                bits,
            };
            let entries = records.by_ref().take(count.into()).map(|record| record.map(entry));
            let pdo = Pdo {
                index: u16::from_le_bytes([low, high]),
                entries: entries.collect::<Result<_, _>>()?,
                modes: Vec::new(),
            };
            pdos.extend((sync_manager < SYNC_MANAGERS).then_some(pdo));
        }
        word = end;
    }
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
                modes: vec![],
            }]
        };
        let found = pdo(&[0x6040_0010, 0x60FF_0020, 0x607A_0020]);
        assert_eq!(difference(&pdo(&[0x6040_0010, 0x20, 0x607A_0020]), &found), None);
        let swapped = difference(&pdo(&[0x6040_0010, 0x607A_0020, 0x60FF_0020]), &found);
        assert_eq!(swapped.unwrap(), "0x607A:00 is not at bit 16, with 32 bits");
        assert_eq!(difference(&pdo(&[0x6040_0010]), &found).unwrap(), "they take 80 bits, not 16");
    }
}
