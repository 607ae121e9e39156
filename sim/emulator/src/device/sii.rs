//! The contents of a device's EEPROM, from which a master learns what it is.

use dmac_config::{Maps, Profile, SignalKind, Traffic};

use super::layout::{Layout, process_bytes, purpose_of};
use crate::bytes::put;

const STRINGS: u16 = 10;
const GENERAL: u16 = 30;
const FMMUS: u16 = 40;
const SYNC_MANAGERS: u16 = 41;
const INPUT_PDOS: u16 = 50;
const OUTPUT_PDOS: u16 = 51;
const CLOCKS: u16 = 60;
const LEAST_BYTES: usize = 2048;

pub(super) fn image(layout: &Layout, profile: &Profile) -> Vec<u8> {
    let mut image = header(layout);
    let fmmus = [(Traffic::Outputs, 1), (Traffic::Inputs, 2)]
        .into_iter()
        .filter(|&(traffic, _)| layout.carrying(traffic).count() > 0);
    let listed = (0..layout.sync_managers.len()).filter(|_| layout.eeprom_lists_sync_managers);
    for (category, mut data) in [
        (STRINGS, strings(&[&layout.model, &format!("{} emulated by dmac", layout.model), "DC"])),
        (GENERAL, general(layout, profile.maps)),
        (FMMUS, fmmus.map(|(_, usage)| usage).collect()),
        (SYNC_MANAGERS, listed.flat_map(|index| sync_manager(layout, index, profile)).collect()),
        (INPUT_PDOS, pdos(layout, Traffic::Inputs, profile)),
        (OUTPUT_PDOS, pdos(layout, Traffic::Outputs, profile)),
        (CLOCKS, if profile.sync0 { clock_mode() } else { Vec::new() }),
    ] {
        if !data.is_empty() {
            data.resize(data.len().next_multiple_of(2), 0);
            image.extend([category, (data.len() / 2) as u16].map(u16::to_le_bytes).as_flattened());
            image.extend(data);
        }
    }
    // The first blank word ends the categories.
    let bytes = (image.len() + 2).next_power_of_two().max(LEAST_BYTES);
    image.resize(bytes, 0xFF);
    put(&mut image, 2 * 0x3E, 2, bytes as u64 / 128 - 1);
    image
}

fn header(layout: &Layout) -> Vec<u8> {
    let mut header = vec![0; 2 * 0x40];
    header[0] = if layout.has_coe { 0x05 } else { 0x04 };
    header[14] = checksum(&header[..14]);
    for (number, word) in layout.identity.into_iter().zip((0x08..).step_by(2)) {
        put(&mut header, 2 * word, 4, number.into());
    }
    if let ([requests, replies, ..], true) = (&layout.sync_managers[..], layout.has_coe) {
        const COE: u16 = 0x04;
        let mailboxes = [requests.address, requests.bytes, replies.address, replies.bytes, COE];
        mailboxes
            .into_iter()
            .zip(0x18..)
            .for_each(|(value, word)| put(&mut header, 2 * word, 2, value.into()));
    }
    header[2 * 0x3F] = 1;
    header
}

/// CRC-8 with the polynomial 0x07, from 0xFF.
fn checksum(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| crc << 1 ^ if crc & 0x80 != 0 { 0x07 } else { 0 };
    bytes.iter().fold(0xFF, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

fn strings(texts: &[&str]) -> Vec<u8> {
    let counted = texts.iter().flat_map(|text| [text.len() as u8].into_iter().chain(text.bytes()));
    [texts.len() as u8].into_iter().chain(counted).collect()
}

fn general(layout: &Layout, maps: Maps) -> Vec<u8> {
    let mut general = vec![0; 32];
    // The strings of its order number and its name.
    (general[2], general[3]) = (1, 2);
    let pdo_services = match maps {
        Maps::Written => 0x0C,
        Maps::Chosen => 0x04,
        Maps::Fixed => 0,
    };
    general[5] = u8::from(layout.has_coe) | pdo_services | u8::from(layout.has_complete_access) << 5;
    // Two Ethernet ports.
    general[16] = 0x11;
    general
}

fn sync_manager(layout: &Layout, index: usize, profile: &Profile) -> [u8; 8] {
    let manager = &layout.sync_managers[index];
    let length =
        usize::from(manager.bytes).max(process_bytes(profile.pdos_through(&layout.sync_managers, index)));
    let mut entry = [0, 0, 0, 0, manager.control, 0, u8::from(length > 0), purpose_of(manager)];
    put(&mut entry, 0, 2, manager.address.into());
    put(&mut entry, 2, 2, length as u64);
    entry
}

fn pdos(layout: &Layout, traffic: Traffic, profile: &Profile) -> Vec<u8> {
    const SIGNED_16_BITS: u8 = 3;
    let mut data = Vec::new();
    for index in layout.carrying(traffic) {
        for pdo in profile.pdos_through(&layout.sync_managers, index) {
            data.extend(pdo.index.to_le_bytes());
            data.extend([pdo.entries.len() as u8, index as u8, 0, 0, 0, 0]);
            for entry in &pdo.entries {
                let is_reading = profile
                    .signals
                    .iter()
                    .any(|(_, it)| it.object == *entry && matches!(it.kind, SignalKind::Analogue(_)));
                data.extend(entry.index.to_le_bytes());
                data.extend([entry.sub, 0, if is_reading { SIGNED_16_BITS } else { 0 }, entry.bits, 0, 0]);
            }
        }
    }
    data
}

/// Describes the clock mode: SYNC0 at the master's cycle, with the activation word 0x0300, under the third string.
fn clock_mode() -> Vec<u8> {
    let mut mode = vec![0; 24];
    (mode[15], mode[16], mode[18]) = (0x03, 1, 3);
    mode
}
