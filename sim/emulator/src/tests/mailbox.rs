use super::*;
use crate::Disturbance;

#[test]
fn bad_sdos_are_aborted_with_their_cause() {
    let mut master = Master::mill().pre_op();
    assert_eq!(master.upload(0x5555, 0), Err(0x0602_0000));
    for (index, sub, bytes, value, abort) in [
        (0x6040, 1, 2, 0, 0x0609_0011),
        (0x6041, 0, 2, 0, 0x0601_0002),
        (0x6060, 0, 2, 8, 0x0607_0012),
        (0x607A, 0, 2, 0, 0x0607_0013),
        (0x6060, 0, 1, 1, 0x0609_0030),
        (0x1C12, 1, 2, 0x1601, 0x0601_0003),
        (0x1A00, 0, 1, 9, 0x0604_0042),
        (0x1601, 1, 4, 0x6040_0020, 0x0604_0041),
        (0x1601, 0, 1, 1, 0x0604_0041),
    ] {
        assert_eq!(master.download(index, sub, bytes, value), Err(abort), "{index:#X}:{sub}");
    }
    assert_eq!(master.sdo(0x60, 0x1008, 0, 0), Err(0x0504_0001));
}

#[test]
fn normal_transfers_go_both_ways_and_a_reply_can_be_repeated() {
    let mut master = Master::mill().pre_op();
    master.post(&[0, 0x20, 0x21, 0x7C, 0x60, 0, 4, 0, 0, 0, 1, 2, 3, 4]);
    assert_eq!(master.take_mail().unwrap(), [0, 0x30, 0x60, 0x7C, 0x60, 0, 0, 0, 0, 0]);
    assert_eq!(master.upload(0x607C, 0), Ok(0x0403_0201));
    master.post(&[0, 0x20, 0x40, 0x08, 0x10, 0, 0, 0, 0, 0]);
    let name = master.take_mail().unwrap();
    assert_eq!(name, b"\0\x30\x41\x08\x10\0\x06\0\0\0CIA402");
    assert_eq!(master.take_mail(), None);
    master.write(0, 0x080E, &[3]);
    assert_eq!((master.read(0, 0x080F, 1), master.take_mail()), (2, Some(name)));
}

#[test]
fn an_emergency_comes_before_the_answer() {
    let mut master = Master::mill().pre_op();
    master.cable.disturb(Disturbance::Emergency { device: 0, code: 0x3220 });
    master.post(&[0, 0x20, 0x40, 0x00, 0x10, 0, 0, 0, 0, 0]);
    assert_eq!(master.take_mail().unwrap(), [0, 0x10, 0x20, 0x32, 0x05, 0, 0, 0, 0, 0]);
    assert_eq!(master.take_mail().unwrap(), [0, 0x30, 0x43, 0x00, 0x10, 0, 0x92, 1, 2, 0]);
}

#[test]
fn a_profile_decides_the_maps_the_units_and_the_makers_objects() {
    let folder = tempfile::tempdir().unwrap();
    let start = |maps: &str, blank_maps| {
        let profile = include_str!("../../../../config/profiles/cia402.toml").replace("\"written\"", maps)
            + "[units]\nvelocity = \"rpm\"\nvelocity_step = 0.1\ntorque_step = 0.01\n\
               [[startup]]\nobject = 0x2001_03_10\nvalue = 7";
        std::fs::write(folder.path().join("own.toml"), profile).unwrap();
        let keys = "profile = \"own.toml\"\nrated_torque = 2\nreversed = true";
        let machine = machine("homing = { method = \"in_place\" }", keys, folder.path());
        Master::new(&machine, Options { blank_maps, ..Options::default() }).pre_op()
    };
    let read_only = Err(0x0601_0002);
    for (maps, counts, entries, assignment) in [
        ("\"written\"", [0, 0], Ok(0), Ok(0)),
        ("\"chosen\"", [6, 0], read_only, Ok(0)),
        ("\"fixed\"", [6, 1], read_only, read_only),
    ] {
        let mut master = start(maps, true);
        assert_eq!([0x1600, 0x1C12].map(|index| master.upload(index, 0).unwrap()), counts);
        assert_eq!([0x1600, 0x1C12].map(|index| master.download(index, 0, 1, 0)), [entries, assignment]);
    }
    let mut master = start("\"fixed\"", false);
    assert_eq!((master.download(0x2001, 3, 2, 7), master.upload(0x6076, 0)), (Ok(0), Ok(2000)));
    (master.mode, master.velocity) = (9, 600);
    let mut master = master.op().enabled();
    master.run(20);
    let before = master.joint(2);
    master.run(100);
    assert!((master.joint(2) - before + 1.0).abs() < 1e-3, "a turn a second, downwards");
    // The motor holds 1.53 N m of weight, less 0.22 of friction.
    assert_eq!(word(&master.inputs, 6) as i16, -65);
}
