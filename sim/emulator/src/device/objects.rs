//! The objects that any device has: its identity, its PDOs and what its profile names.

use dmac_config::{Device, Maps, Object, Pdo, Traffic};

use super::layout::{Layout, purpose_of};
use crate::coe::{Access, Dictionary, Key, assignment};

pub(super) const SYNC_TYPE: Key = (0x1C32, 1);
pub(super) const SYNC_ERROR_LIMIT: Key = (0x10F1, 2);

/// The room for a device's maps, unless its profile shows that it has more.
const ENTRIES_PER_PDO: usize = 8;
const PDOS_EACH_WAY: u16 = 4;

/// Adds these objects to those that a drive has already. With `blank_maps`, whatever the master can set is empty.
pub(super) fn add(dictionary: &mut Dictionary, device: &Device, layout: &Layout, blank_maps: bool) {
    let profile = &device.profile;
    dictionary.add((0x1000, 0), 32, Access::Constant, if profile.is_drive() { 0x0002_0192 } else { 0x1389 });
    dictionary.add((0x1001, 0), 8, Access::Input, 0);
    dictionary.add_text(0x1008, &layout.model);
    dictionary.add_text(0x1009, "emulated");
    dictionary.add_text(0x100A, env!("CARGO_PKG_VERSION"));
    for (number, sub) in layout.identity.into_iter().zip(1..) {
        dictionary.add((0x1018, sub), 32, Access::Constant, number.into());
    }
    for (manager, sub) in layout.sync_managers.iter().zip(1..) {
        dictionary.add((0x1C00, sub), 8, Access::Constant, purpose_of(manager).into());
    }
    add_synchronisation(dictionary);
    for (pdos, first, traffic, access) in [
        (&profile.outputs, 0x1600, Traffic::Outputs, Access::Output),
        (&profile.inputs, 0x1A00, Traffic::Inputs, Access::Input),
    ] {
        pdos.iter().flat_map(|pdo| &pdo.entries).for_each(|&object| provide(dictionary, object, access));
        add_maps(dictionary, pdos, first, profile.maps, blank_maps);
        for index in layout.carrying(traffic) {
            let indices: Vec<u64> = profile
                .pdos_through(&layout.sync_managers, index)
                .iter()
                .map(|pdo| pdo.index.into())
                .collect();
            // A terminal has no list for a direction that it does not use.
            if profile.is_drive() || !indices.is_empty() {
                let room = (profile.maps != Maps::Fixed).then_some(PDOS_EACH_WAY.into());
                add_list(dictionary, assignment(index), 16, &indices, room, blank_maps);
            }
        }
    }
    for startup in profile.startup.iter().chain(&device.startup) {
        if dictionary.kind((startup.object.index, startup.object.sub)).is_none() {
            provide(dictionary, startup.object, Access::Setting);
        }
    }
    profile.downloads.iter().for_each(|download| dictionary.add_bytes((download.index, download.sub)));
    profile.emulation.lacks.iter().for_each(|&index| dictionary.withhold(index));
}

fn add_synchronisation(dictionary: &mut Dictionary) {
    dictionary.add((0x10F1, 1), 32, Access::Setting, 1);
    dictionary.add(SYNC_ERROR_LIMIT, 16, Access::Setting, 0);
    for index in [0x1C32, 0x1C33] {
        dictionary.add((index, 1), 16, Access::Setup, 1);
        dictionary.add((index, 2), 32, Access::Setting, 0);
        dictionary.add((index, 3), 32, Access::Setting, 0);
        // Free run, on frames, and on SYNC0.
        dictionary.add((index, 4), 16, Access::Constant, 0x0007);
        dictionary.add((index, 5), 32, Access::Constant, crate::esc::SHORTEST_CYCLE_NS.into());
        dictionary.add((index, 0x0A), 32, Access::Setting, 0);
    }
}

/// Adds an object that the profile names, unless a fit one is there. The profile knows better than the standard.
fn provide(dictionary: &mut Dictionary, object: Object, access: Access) {
    let key = (object.index, object.sub);
    let serves = |(bits, known)| bits == object.bits && (known == access || known == Access::Output);
    if object.index != 0 && !dictionary.kind(key).is_some_and(serves) {
        dictionary.add(key, object.bits, access, dictionary.get(key));
    }
}

fn add_maps(dictionary: &mut Dictionary, pdos: &[Pdo], first: u16, maps: Maps, blank: bool) {
    let room = (maps == Maps::Written).then_some(ENTRIES_PER_PDO);
    if room.is_some() {
        (first..first + PDOS_EACH_WAY).for_each(|index| add_list(dictionary, index, 32, &[], room, blank));
    }
    for pdo in pdos {
        let words: Vec<u64> = pdo.entries.iter().map(|entry| entry.word().into()).collect();
        add_list(dictionary, pdo.index, 32, &words, room, blank);
    }
}

/// Adds a PDO map or assignment. A list with no `room` cannot be changed.
fn add_list(
    dictionary: &mut Dictionary,
    index: u16,
    bits: u8,
    items: &[u64],
    room: Option<usize>,
    blank: bool,
) {
    let access = if room.is_some() { Access::Setup } else { Access::Constant };
    let used = if blank && room.is_some() { &[] } else { items };
    dictionary.add((index, 0), 8, access, used.len() as u64);
    for place in 0..items.len().max(room.unwrap_or(0)) {
        dictionary.add((index, place as u8 + 1), bits, access, used.get(place).copied().unwrap_or(0));
    }
}
