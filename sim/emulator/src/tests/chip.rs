//! Datagrams, registers, clocks and the AL state machine.

use std::time::Duration;

use super::*;
use crate::{AlState, Disturbance};

#[test]
fn every_physical_command_counts_as_the_standard_says() {
    let mut master = Master::mill();
    for device in 0..3 {
        master.write(device, 0x0010, &[device as u8 + 1, 0x10]);
        master.write(device, 0x0F80, &[1 << device]);
    }
    let (second, station, all) = (0x0F80_FFFF, 0x0F80_1002, 0x0F80_0000);
    // Each with what is sent, what comes back, the working counter, and what the devices then hold.
    for (command, address, sent, back, count, held) in [
        (0, second, 9, 9, 0, [1, 2, 4]),
        (1, second, 9, 2, 1, [1, 2, 4]),
        (4, station, 9, 2, 1, [1, 2, 4]),
        (4, 0x0F80_1004, 9, 9, 0, [1, 2, 4]),
        (7, all, 8, 15, 3, [1, 2, 4]),
        (3, second, 16, 2, 3, [1, 16, 4]),
        (6, station, 32, 16, 3, [1, 32, 4]),
        (13, second, 5, 32, 3, [5, 32, 32]),
        (5, station, 6, 6, 1, [5, 6, 32]),
        (14, station, 1, 6, 3, [1, 6, 6]),
        (9, all, 8, 15, 9, [8, 9, 15]),
        (8, all, 3, 3, 3, [3, 3, 3]),
        (8, 0x0130_0000, 8, 8, 0, [3, 3, 3]),
    ] {
        assert_eq!(master.send(command, address, &[sent]), (vec![back], count), "command {command}");
        assert_eq!([0, 1, 2].map(|device| master.read(device, 0x0F80, 1)), held, "command {command}");
    }
}

#[test]
fn an_fmmu_maps_single_bits() {
    let mut master = Master::mill();
    master.write(0, 0x0F80, &[0b1000_0001, 0b0000_0110]);
    // Logical bits 6 to 9 to bits 2 to 5 of 0x0F80, and bits 1 and 2 of 0x0F81 to logical bits 12 and 13.
    master.write(0, 0x0600, &[0, 1, 0, 0, 2, 0, 6, 1, 0x80, 0x0F, 2, 2, 1]);
    master.write(0, 0x0610, &[1, 1, 0, 0, 1, 0, 4, 5, 0x81, 0x0F, 1, 1, 1]);
    assert_eq!(master.send(LRW, 0x100, &[0b0111_1111, 0b1000_0110]), (vec![0b0111_1111, 0b1011_0110], 3));
    assert_eq!(master.read(0, 0x0F80, 1), 0b1010_0101);
    let counts =
        [(10, 0x100), (11, 0x100), (LRW, 0x102)].map(|(command, at)| master.send(command, at, &[0, 0]).1);
    assert_eq!(counts, [1, 1, 0]);
}

#[test]
fn the_eeprom_has_the_identity_until_the_device_is_swapped() {
    let identity = |master: &mut Master| {
        master.write(1, 0x0502, &[0, 1, 8, 0, 0, 0]);
        master.read(1, 0x0508, 8)
    };
    let mut master = Master::mill();
    assert_eq!(identity(&mut master), 0x0000_0402_0FFF_FFFE);
    master.cable.disturb(Disturbance::Swap { device: 1, vendor: 2, product: 7 });
    assert_eq!(identity(&mut master), 0x0000_0007_0000_0002);
    master.cable.disturb(Disturbance::Clear);
    assert_eq!(identity(&mut master), 0x0000_0402_0FFF_FFFE);
}

#[test]
fn clocks_drift_until_they_are_compensated() {
    let options = Options { drift_ppm: 100.0, ..Options::default() };
    let mut master = Master::new(&Machine::preset("mill").unwrap(), options);
    master.send(8, 0x0900_0000, &[0; 4]);
    let round_trips = [0, 1].map(|device| master.read(device, 0x0904, 4) - master.read(device, 0x0900, 4));
    let delay = (round_trips[0] - round_trips[1]) / 2;
    assert_eq!(delay, 500);
    for (device, delay) in [(0, 0), (1, delay)] {
        let offset = delay.wrapping_sub(master.read(device, 0x0918, 8));
        master.write(device, 0x0920, &[offset.to_le_bytes(), delay.to_le_bytes()].concat());
    }
    master.wait(1000 * MS);
    let times = |master: &mut Master| [0, 1].map(|device| master.read(device, 0x0910, 8));
    let [first, second] = times(&mut master);
    assert!(first.abs_diff(1_000_100_000) < 3 && second.abs_diff(first + 11_000) < 3, "{first} {second}");
    for _ in 0..30 {
        master.wait(MS);
        master.send(13, 0x0910_0000, &[0; 8]);
    }
    let [first, second] = times(&mut master);
    assert!(first.abs_diff(second) < 3 && master.read(1, 0x092C, 4) < 20, "{first} {second}");
}

#[test]
fn sync0_goes_on_through_the_wrap_of_a_short_clock() {
    let options = Options { clock_32_bit: true, drift_ppm: 50.0, ..Options::default() };
    let mut master = Master::new(&Machine::preset("mill").unwrap(), options).pre_op().op();
    master.run(5000);
    assert!(master.read(0, 0x0910, 8) < 1 << 30);
    let device = master.device();
    assert_eq!((device.al_state, device.missed_sync0s), (AlState::Op, 0));
    assert_eq!(device.frame_lead.unwrap().map(|lead| (lead.as_micros() + 5) / 10), [25, 50]);
}

#[test]
fn wrong_state_changes_and_set_ups_are_refused() {
    let mut master = Master::mill();
    for (control, code) in [(0x14, 0x11), (0x18, 0x11), (0x13, 0x13), (0x15, 0x12), (0x12, 0x16)] {
        assert_eq!(master.request(control), (0x11, code));
    }
    master.request(1);
    let mut master = master.pre_op();
    assert_eq!(master.request(4), (0x12, 0x1D));
    master.map();
    assert_eq!(master.request(4), (0x12, 0x1D), "the error must be acknowledged");
    assert_eq!(master.run(1), 0);
    master.download(0x1C32, 1, 2, 2).unwrap();
    assert_eq!(master.request(0x14), (0x12, 0x30));
    master.start_sync0(MS, 1000);
    assert_eq!(master.request(0x14), (0x12, 0x35));
    master.download(0x1C13, 0, 1, 0).unwrap();
    assert_eq!(master.request(0x14), (0x12, 0x1E));
}

#[test]
fn op_waits_for_the_first_pulse_and_ends_with_the_last() {
    let mut master = Master::mill().pre_op();
    master.map();
    master.start_sync0(10 * MS, MS as u32);
    assert_eq!([master.request(4), master.request(8)], [(4, 0); 2]);
    assert_eq!((master.run(11), master.device().al_state), (3, AlState::Op));
    master.write(0, 0x0981, &[0]);
    assert_eq!((master.run(1), master.device().al_status_code), (1, 0x2C));
}

#[test]
fn the_watchdog_keeps_to_its_registers() {
    for (steps, expires) in [(50_u16, true), (0, false)] {
        let mut master = Master::mill().pre_op().op();
        master.write(0, 0x0400, &4998_u16.to_le_bytes());
        master.write(0, 0x0420, &steps.to_le_bytes());
        master.run(1);
        master.wait(9 * MS);
        assert_eq!(master.device().al_state, AlState::Op);
        master.wait(MS / 2);
        assert_eq!(master.device().al_status_code, if expires { 0x1B } else { 0 });
        assert_eq!(
            [master.read(0, 0x0440, 1), master.read(0, 0x0442, 1)],
            [!expires, expires].map(u64::from)
        );
    }
}

#[test]
fn the_cable_loses_delays_and_repeats_frames() {
    let mut master = Master::mill();
    let mut counts = |disturbance, then: i64| {
        master.cable.disturb(disturbance);
        master.cable.receive(frame(7, 0, &[0]), 0);
        std::iter::from_fn(|| master.cable.take_reply(then))
            .map(|reply| (reply[6], reply[27]))
            .collect::<Vec<_>>()
    };
    let whole = (0x12, 3);
    assert_eq!(counts(Disturbance::LoseFrames(1), 0), []);
    assert_eq!(counts(Disturbance::LoseReplies(1), 0), []);
    assert_eq!(counts(Disturbance::DuplicateFrame, 0), [whole; 2]);
    assert_eq!(counts(Disturbance::DelayFrame(Duration::from_millis(2)), MS), []);
    assert_eq!(counts(Disturbance::Unplug { device: 2 }, MS), [(0x12, 2)]);
    assert_eq!(counts(Disturbance::Unplug { device: 0 }, 2 * MS), [whole]);
    assert_eq!(counts(Disturbance::Replug, 2 * MS), [whole]);
}
