//! Finding a fault on the bus, and what a drive counts in.

use dmac::Task;
use dmac_emulator::{Disturbance, Options};

use super::emulate;
use super::machines::{FIXED_DRIVE, edit, homeless_mill, with_drive};
use super::shop::Shop;
use crate::plant::machine;
use crate::rig::{Folder, assert_says, eventually};

/// What the console's `devices` shows.
fn devices(shop: &Shop, label: &str) -> String {
    shop.folder.console(&format!("test-{label}-{}", std::process::id()), "devices", 0).output
}

#[test]
#[ignore = "run by make test-ethercat"]
fn one_object_is_read_and_written_in_its_own_size() {
    let Some(emulator) = emulate(&machine(&homeless_mill("position")), Options::default()) else { return };
    let object = |arguments: &str, status| {
        Folder::with(&[]).dmac(&format!("object --interface bus {arguments}"), status)
    };
    assert_eq!(object("2 0x608F:01", 0).output, "0x608F:01 = 1048576 (0x00100000 in 32 bits)\n");
    assert_says(&object("2 0x607C -2", 0).output, &["or -2 with a sign"]);
    assert_eq!([0, 1].map(|device| emulator.object(device, 0x607C, 0).unwrap()), [0, 0xFFFF_FFFE]);
    object("1 0x6072 70000", 1).tells(&["16 bits"]);
    object("1 0x2345", 1).tells(&["0x2345:00", "no such object"]);
    object("9 0x1000", 1).tells(&["there is no device 9"]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_bad_cable_a_warning_and_an_emergency_are_placed() {
    let Some(shop) = Shop::open("health", |text| text) else { return };
    shop.emulator.disturb(Disturbance::SpoilFrames { device: 2, count: 3 });
    shop.emulator.disturb(Disturbance::Flag { device: 1, warning: true, limit: true });
    shop.emulator.disturb(Disturbance::Emergency { device: 0, code: 0x3220 });
    eventually(|| {
        ["spoilt", "warning", "emergency"].iter().all(|word| devices(&shop, "health").contains(word))
    });
    let shown = devices(&shop, "health");
    let of = |device: usize| shown.split("device ").nth(device).unwrap();
    assert_says(of(1), &["OP", "0x3220 (DC link under-voltage)"]);
    assert_says(of(2), &["gives a warning", "a limit of its own"]);
    assert_says(of(3), &["Port 0 has had 3 spoilt frames", "the cable into it"]);
    assert_eq!(shown.matches("spoilt").count(), 1, "{shown}");

    shop.emulator.disturb(Disturbance::Unplug { device: 4 });
    eventually(|| devices(&shop, "health").matches("no answer").count() == 4);
    assert_says(&devices(&shop, "health"), &["Port 1 has had 0 spoilt frames and 1 lost links"]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_slow_move_in_position_mode_measures_the_unit_of_velocity() {
    let unknown = edit(FIXED_DRIVE, "units =", "# ");
    let folder = Folder::with(&[("known.toml", FIXED_DRIVE), ("unknown.toml", &unknown)]);
    let with = |name| with_drive(&homeless_mill("position"), "X", folder.path(name).to_str().unwrap());
    std::fs::write(folder.path("mill.toml"), with("unknown.toml")).unwrap();
    let Some(emulator) = emulate(&machine(&with("known.toml")), Options::default()) else { return };
    let shop = Shop::start("unit", emulator, folder);
    let job = shop.client.start(&Task::typed("G1 X40 F120")).unwrap();
    eventually(|| devices(&shop, "unit").contains("measured") || job.is_over());
    assert_says(&devices(&shop, "unit"), &[r#"units = { velocity = "rpm", velocity_step = 0.01 }"#]);
    assert_eq!(shop.emulator.object(0, 0x60B1, 0), Some(0), "a velocity was sent in an unknown unit");
}
