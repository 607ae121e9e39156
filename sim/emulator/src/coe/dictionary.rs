//! A device's objects, and the rules for reading and writing them.

use std::collections::{BTreeMap, BTreeSet};

use dmac_config::{AXIS_STRIDE, Object};

use crate::bytes::{copy_bits, number};

/// An object's index and sub-index.
pub(crate) type Key = (u16, u8);

/// Gives the object that lists the PDOs of a sync manager.
pub(crate) fn assignment(sync_manager: usize) -> u16 {
    0x1C10 + sync_manager as u16
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Constant,
    /// The object is read-only, and may be mapped as an input.
    Input,
    Setting,
    /// The object may be written, and mapped either way.
    Output,
    /// The object may be written in PRE-OP only.
    Setup,
}

/// Why an SDO is refused, by its abort code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Abort {
    UnknownCommand = 0x0504_0001,
    UnsupportedAccess = 0x0601_0000,
    ReadOnly = 0x0601_0002,
    CountNotZero = 0x0601_0003,
    LongerThanMailbox = 0x0601_0005,
    NoObject = 0x0602_0000,
    NotMappable = 0x0604_0041,
    TooManyEntries = 0x0604_0042,
    TooLong = 0x0607_0012,
    TooShort = 0x0607_0013,
    NoSubIndex = 0x0609_0011,
    OutOfRange = 0x0609_0030,
    WrongState = 0x0800_0022,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    value: u64,
    bits: u8,
    access: Access,
    allows: fn(u64) -> bool,
}

impl Entry {
    fn bytes(&self) -> usize {
        usize::from(self.bits).div_ceil(8).min(8)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    entries: BTreeMap<Key, Entry>,
    texts: BTreeMap<u16, String>,
    /// Objects that keep whatever bytes are written.
    blocks: BTreeMap<Key, Vec<u8>>,
    /// The indices that no SDO reaches.
    withheld: BTreeSet<u16>,
    /// The axis whose objects a drive's keys stand for at present.
    axis: u8,
    /// How many SDOs have been written.
    pub(crate) writes: u64,
}

fn is_output_map(index: u16) -> bool {
    (0x1600..0x1800).contains(&index)
}

fn is_input_map(index: u16) -> bool {
    (0x1A00..0x1C00).contains(&index)
}

/// Whether the object is a PDO map or assignment, whose sub-index 0 says how many of its entries are in use.
fn is_list(index: u16) -> bool {
    is_output_map(index) || is_input_map(index) || is_assignment(index)
}

fn is_assignment(index: u16) -> bool {
    (assignment(0)..assignment(16)).contains(&index)
}

impl Dictionary {
    /// Lets `work` name the objects of this `axis` by the keys of the first.
    pub(crate) fn of_axis<T>(&mut self, axis: u8, work: impl FnOnce(&mut Self) -> T) -> T {
        self.axis = axis;
        let outcome = work(self);
        self.axis = 0;
        outcome
    }

    fn own(&self, (index, sub): Key) -> Key {
        (
            if (0x2000..0x6800).contains(&index) {
                index + u16::from(self.axis) * AXIS_STRIDE
            } else {
                index
            },
            sub,
        )
    }

    pub(crate) fn add_bytes(&mut self, key: Key) {
        self.blocks.insert(key, vec![0]);
    }

    pub(crate) fn is_bytes(&self, key: Key) -> bool {
        self.blocks.contains_key(&key)
    }

    pub(crate) fn withhold(&mut self, index: u16) {
        self.withheld.insert(index);
    }

    /// Takes over the values of the objects at these `indices`, as a device does from its own memory at a start.
    pub(crate) fn recall(&mut self, earlier: &Self, indices: &[u16]) {
        self.entries.extend(earlier.entries.iter().filter(|(key, _)| indices.contains(&key.0)));
    }

    /// Adds an object. One with sub-indices also gets its sub-index 0, which says the highest.
    pub(crate) fn add(&mut self, key: Key, bits: u8, access: Access, value: u64) {
        self.entries.insert(self.own(key), Entry { value: 0, bits, access, allows: |_| true });
        self.set(key, value as i64);
        let key = self.own(key);
        if key.1 > 0 && !is_list(key.0) {
            let highest = Entry { value: 0, bits: 8, access: Access::Constant, allows: |_| true };
            let highest = self.entries.entry((key.0, 0)).or_insert(highest);
            highest.value = highest.value.max(key.1.into());
        }
    }

    pub(crate) fn add_text(&mut self, index: u16, text: &str) {
        self.texts.insert(index, text.to_owned());
    }

    /// Limits what an SDO may write.
    pub(crate) fn restrict(&mut self, key: Key, allows: fn(u64) -> bool) {
        self.entries.entry(self.own(key)).and_modify(|entry| entry.allows = allows);
    }

    pub(crate) fn find(&self, key: Key) -> Option<u64> {
        self.entries.get(&self.own(key)).map(|entry| entry.value)
    }

    pub(crate) fn kind(&self, key: Key) -> Option<(u8, Access)> {
        self.entries.get(&key).map(|entry| (entry.bits, entry.access))
    }

    /// Gives an object's value, or zero if there is no such object.
    pub(crate) fn get(&self, key: Key) -> u64 {
        self.find(key).unwrap_or(0)
    }

    pub(crate) fn signed(&self, key: Key) -> i64 {
        self.entries.get(&self.own(key)).map_or(0, |entry| {
            let unused = 64 - entry.bits.min(64);
            (entry.value << unused) as i64 >> unused
        })
    }

    /// Writes an object as the device itself does, keeping the bits that fit.
    pub(crate) fn set(&mut self, key: Key, value: i64) {
        if let Some(entry) = self.entries.get_mut(&self.own(key)) {
            entry.value = value as u64 & u64::MAX >> (64 - entry.bits.min(64));
        }
    }

    fn entry(&self, key: Key) -> Result<Entry, Abort> {
        if self.withheld.contains(&key.0) {
            return Err(Abort::NoObject);
        }
        let is_known = self.entries.contains_key(&(key.0, 0)) || self.texts.contains_key(&key.0);
        self.entries.get(&key).copied().ok_or(if is_known { Abort::NoSubIndex } else { Abort::NoObject })
    }

    pub(crate) fn upload(&self, key: Key) -> Result<Vec<u8>, Abort> {
        if let Some(bytes) = self.blocks.get(&key) {
            return Ok(bytes.clone());
        } else if let Some(text) = self.texts.get(&key.0).filter(|_| key.1 == 0) {
            return Ok(text.as_bytes().to_vec());
        }
        self.entry(key).map(|entry| entry.value.to_le_bytes()[..entry.bytes()].to_vec())
    }

    pub(crate) fn download(&mut self, key: Key, data: &[u8], in_pre_op: bool) -> Result<(), Abort> {
        if let Some(bytes) = self.blocks.get_mut(&key) {
            *bytes = data.to_vec();
            return Ok(());
        } else if self.texts.contains_key(&key.0) {
            return Err(Abort::ReadOnly);
        }
        let (entry, value) = (self.entry(key)?, number(data, 0, 8));
        match entry.access {
            Access::Constant | Access::Input => return Err(Abort::ReadOnly),
            Access::Setup if !in_pre_op => return Err(Abort::WrongState),
            _ if data.len() > entry.bytes() => return Err(Abort::TooLong),
            _ if data.len() < entry.bytes() => return Err(Abort::TooShort),
            _ if !(entry.allows)(value) => return Err(Abort::OutOfRange),
            _ if is_list(key.0) => self.check_list(key, value)?,
            _ => {}
        }
        self.set(key, value as i64);
        Ok(())
    }

    /// Reads an object by complete access, from sub-index 0 or 1. Sub-index 0 takes two bytes.
    pub(crate) fn upload_all(&self, (index, from): Key) -> Result<Vec<u8>, Abort> {
        let count = self.record_count((index, from))?;
        let mut data = if from == 0 { vec![count, 0] } else { Vec::new() };
        data.extend((1..=count).flat_map(|sub| self.upload((index, sub)).unwrap_or_default()));
        Ok(data)
    }

    /// Writes an object by complete access. All of it is written, or nothing.
    pub(crate) fn download_all(
        &mut self,
        (index, from): Key,
        data: &[u8],
        in_pre_op: bool,
    ) -> Result<(), Abort> {
        let mut count = self.record_count((index, from))?;
        let (mut changed, mut rest) = (self.clone(), data);
        if from == 0 {
            (count, rest) = (*data.first().ok_or(Abort::TooShort)?, data.get(2..).unwrap_or_default());
        }
        if is_list(index) {
            changed.download((index, 0), &[0], in_pre_op)?;
        }
        for sub in 1..=count {
            let value;
            (value, rest) =
                rest.split_at_checked(self.entry((index, sub))?.bytes()).ok_or(Abort::TooShort)?;
            changed.download((index, sub), value, in_pre_op)?;
        }
        if is_list(index) {
            changed.download((index, 0), &[count], in_pre_op)?;
        }
        *self = changed;
        Ok(())
    }

    fn record_count(&self, (index, from): Key) -> Result<u8, Abort> {
        let count = self.entry((index, 0))?.value as u8;
        let is_record = self.entries.range((index, 1)..=(index, u8::MAX)).next().is_some();
        if is_record && from <= 1 { Ok(count) } else { Err(Abort::UnsupportedAccess) }
    }

    fn check_list(&self, (index, sub): Key, value: u64) -> Result<(), Abort> {
        match (sub, value) {
            (0, count) => (1..=count as u8).try_for_each(|sub| {
                self.check_item(index, self.find((index, sub)).ok_or(Abort::TooManyEntries)?)
            }),
            _ if self.get((index, 0)) != 0 => Err(Abort::CountNotZero),
            (_, 0) => Ok(()),
            _ => self.check_item(index, value),
        }
    }

    fn check_item(&self, list: u16, item: u64) -> Result<(), Abort> {
        if is_assignment(list) {
            let is_map = if self.get((0x1C00, (list - assignment(0)) as u8 + 1)) == 3 {
                is_output_map
            } else {
                is_input_map
            };
            return self
                .find((item as u16, 0))
                .filter(|_| is_map(item as u16))
                .map(drop)
                .ok_or(Abort::OutOfRange);
        }
        let object = Object::from_word(item as u32);
        match self.kind((object.index, object.sub)) {
            // The lowest indices are data types, which serve as padding.
            None if object.index < 8 && object.bits > 0 => Ok(()),
            Some((bits, Access::Output)) if bits == object.bits => Ok(()),
            Some((bits, Access::Input)) if bits == object.bits && is_input_map(list) => Ok(()),
            _ => Err(Abort::NotMappable),
        }
    }

    /// The objects in the process data of one assignment, in order.
    pub(crate) fn mapping(&self, assignment: u16) -> Mapping {
        let items = |index: u16| (1..=self.get((index, 0)) as u8).map(move |sub| self.get((index, sub)));
        Mapping(
            items(assignment)
                .flat_map(|pdo| items(pdo as u16))
                .map(|word| Object::from_word(word as u32))
                .collect(),
        )
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Mapping(Vec<Object>);

impl Mapping {
    pub(crate) fn bytes(&self) -> usize {
        self.0.iter().map(|object| usize::from(object.bits)).sum::<usize>().div_ceil(8)
    }

    pub(crate) fn pack(&self, dictionary: &Dictionary, data: &mut [u8]) {
        for (key, first, bits) in self.places() {
            copy_bits(&dictionary.get(key).to_le_bytes(), 0, data, first, bits);
        }
    }

    /// Writes process data to the mapped objects. Missing `data` reads as zeros.
    pub(crate) fn unpack(&self, data: &[u8], dictionary: &mut Dictionary) {
        for (key, first, bits) in self.places() {
            let mut value = [0; 8];
            copy_bits(data, first, &mut value, 0, bits);
            dictionary.set(key, i64::from_le_bytes(value));
        }
    }

    fn places(&self) -> impl Iterator<Item = (Key, usize, usize)> {
        self.0.iter().scan(0, |next, object| {
            let (first, bits) = (*next, usize::from(object.bits));
            *next += bits;
            Some(((object.index, object.sub), first, bits))
        })
    }
}
