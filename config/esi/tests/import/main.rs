//! From a maker's file to profiles, as they are read back.

use std::path::Path;

use dmac_config::{Maps, Mode, Object, Profile, Startup};
use dmac_esi::{Choice, Found};
use dmac_text::Diagnostic;

const MAKER: &str = include_str!("maker.xml");

fn read(text: &str, device: &str, modules: &[&str]) -> Result<Found, Diagnostic> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let modules = modules.iter().map(|&name| name.into()).collect();
    dmac_esi::read(file.path(), &Choice { device: Some(device.into()), modules })
}

fn profile(text: &str, device: &str, modules: &[&str]) -> Profile {
    let found = read(text, device, modules).unwrap();
    assert_eq!((found.devices.len(), found.left_out), (1, Vec::new()));
    Profile::from_toml(&found.devices[0].text(), Path::new("p.toml")).unwrap()
}

#[test]
fn a_drive_gets_its_identity_clock_commands_and_the_fixed_pdos_of_each_mode() {
    let drive = profile(MAKER, "servo", &[]);
    assert_eq!((drive.axes, drive.identity.vendor, drive.identity.product), (1, Some(0x1234), Some(0x10)));
    let managers: Vec<_> = drive.sync_managers.iter().map(|it| (it.address, it.control, it.bytes)).collect();
    assert_eq!(managers, [(0x1000, 0x26, 128), (0x1080, 0x22, 128), (0x1200, 0x64, 0), (0x1400, 0x20, 0)]);
    assert_eq!((drive.maps, drive.sync0, drive.sync1_delay_ns), (Maps::Chosen, true, Some(25_000)));
    let pdo_of = |mode| drive.outputs.iter().find(|pdo| pdo.modes.contains(&mode)).unwrap().index;
    assert_eq!([Mode::Position, Mode::Velocity].map(pdo_of), [0x1701, 0x1702]);
    assert_eq!(drive.input(0x6064, 0).unwrap().1, 32);
    assert_eq!(drive.startup, [Startup { object: Object::from_word(0x2010_0310), value: 1000 }]);
    assert_eq!((drive.units.velocity, drive.units.acceleration), (None, None));
}

#[test]
fn a_free_pdo_is_filled_with_what_the_drive_has() {
    let drive = profile(
        &MAKER.replace("PdoConfig=\"false\"", "PdoConfig=\"1\"").replace(" Fixed=\"1\"", ""),
        "servo",
        &[],
    );
    let words: Vec<u32> =
        drive.outputs.iter().flat_map(|pdo| &pdo.entries).map(|entry| entry.word()).collect();
    assert_eq!((drive.maps, words), (Maps::Written, vec![0x6040_0010, 0x607A_0020, 0x60FF_0020]));
}

#[test]
fn modules_are_shifted_by_their_slots() {
    assert_eq!(profile(MAKER, "rack", &[]).signal("1").unwrap().object.index, 0x6000);
    let rack = profile(MAKER, "rack", &["in", "out", "#x1"]);
    let indices = ["in1", "out1", "in2"].map(|name| rack.signal(name).unwrap().object.index);
    assert_eq!((indices, rack.inputs[1].index), ([0x6000, 0x7010, 0x6020], 0x1A02));
    assert!(read(MAKER, "rack", &["in"; 5]).unwrap().left_out[0].contains("no slot is left"));
}

#[test]
fn what_cannot_be_used_is_named_with_its_place_and_cause() {
    assert!(read(MAKER, "other", &[]).unwrap().left_out[0].contains("Other is left out: it uses SoE"));
    let deep = "<a>".repeat(100_000);
    for (text, cause) in [
        (&MAKER[..900], "not valid XML"),
        ("<html/>", "no ESI file"),
        (&deep, "nested"),
        (&MAKER.replace("\"#x20\">Rack", "\"twenty\">Rack"), "\"twenty\" is no number"),
    ] {
        let error = read(text, "", &[]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
