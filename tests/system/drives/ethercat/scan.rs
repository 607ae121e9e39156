//! `dmac scan`, and the way from its draft to a moving machine.

use std::fs;

use dmac_emulator::{AlState, Options};

use super::emulate;
use super::machines::{FIXED_DRIVE, edit, homeless_mill, with_drive};
use crate::plant::machine;
use crate::rig::{Folder, assert_near};

#[test]
#[ignore = "run by make test-ethercat"]
fn the_draft_is_refused_until_every_gap_is_filled_and_then_runs() {
    let folder = Folder::with(&[("fixed.toml", FIXED_DRIVE), ("job.ngc", "G0 X1 Y2 Z-1\nM2\n")]);
    let text = edit(&homeless_mill("position"), "\"cia402\"", &format!("{:?}", folder.path("fixed.toml")));
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };

    let said = folder.dmac("scan --interface bus -o draft.toml", 0).output;

    let rows: Vec<Vec<&str>> =
        said.lines().skip(1).take(8).map(|row| row.split_whitespace().collect()).collect();
    let profiles: Vec<&str> = rows.iter().map(|row| row[6]).collect();
    assert_eq!(profiles, ["none", "cia402", "cia402", "ek1100", "el1008", "el2008", "el4132", "el3102"]);
    assert_eq!((&rows[0][..3], rows[0][5]), (&["1", "0x00001234", "0x00000077"][..], "drive"));
    for device in emulator.report().devices {
        assert_eq!((device.al_state, device.frame_lead), (AlState::Init, None));
    }

    let mut draft = folder.read("draft.toml");
    folder.dmac("scan --interface bus -o draft.toml", 1).tells(&["draft.toml", "this file exists"]);
    assert_eq!(folder.read("draft.toml"), draft);

    let printed =
        &said[said.find("# No built-in profile fits device 1").unwrap()..said.find("\nDrafted").unwrap()];
    fs::write(folder.path("printed.toml"), printed).unwrap();
    let joint = ["-50", "50", "0", "30", "200", "4000", "2", "1", "10", "1048576", "\"in_place\""];
    let devices = ["printed.toml", "X", "false", "Y", "true", "Z", "false", "device5.1"];
    let devices =
        devices.map(|word| if word.parse::<bool>().is_ok() { word.into() } else { format!("{word:?}") });
    let answers =
        ["\"cartesian\""].into_iter().chain(joint.repeat(3)).chain(devices.iter().map(String::as_str));
    for answer in answers {
        assert!(dmac_config::Machine::from_toml(&draft, &folder.path("draft.toml")).is_err(), "{draft}");
        draft = edit(&draft, "\"?\"", answer);
    }
    let draft = edit(&draft, "cycle_us = 1000", "cycle_us = 8000");
    let draft = edit(&draft, "\nmode =", "\nassume_zero = true\nmax_missed_cycles = 25\nmode =");
    fs::write(folder.path("draft.toml"), draft).unwrap();
    folder.dmac("run job.ngc --machine draft.toml --home", 0);
    assert_near(&emulator.panel().true_position(), &[1.0, 2.0, -1.0], 0.01);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_drive_from_its_makers_file_is_found_by_scan_and_runs_a_job() {
    let maker = include_str!("../../../../config/esi/tests/import/maker.xml");
    let folder = Folder::with(&[("maker.xml", maker), ("job.ngc", "G0 X2\nG4 P0.2\nM2\n")]);
    folder.dmac("import maker.xml -o profiles", 0).tells(&["Other is left out", "no units"]);
    let imported = folder.path("profiles/servo-1.toml");
    let text = with_drive(&homeless_mill("position"), "X", imported.to_str().unwrap());
    fs::write(folder.path("mill.toml"), &text).unwrap();
    let Some(emulator) = emulate(&machine(&text), Options { every_quirk: true, ..Options::default() }) else {
        return;
    };
    assert!(folder.dmac("scan --interface bus --esi . -o draft.toml", 0).output.contains("servo-1.toml"));
    assert_eq!(folder.read("servo-1.toml"), folder.read("profiles/servo-1.toml"));
    folder.dmac("run job.ngc --machine mill.toml --home", 0);
    assert_near(&emulator.panel().true_position(), &[2.0, 0.0, 0.0], 0.01);
    assert_eq!(emulator.object(0, 0x2010, 3), Some(1000));

    fs::write(&imported, "# Mine").unwrap();
    folder.dmac("import maker.xml -o profiles", 1).tells(&["servo-1.toml", "were kept"]);
    assert_eq!(folder.read("profiles/servo-1.toml"), "# Mine");
}
