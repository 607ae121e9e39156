use std::fs;

use dmac_config::{Machine, Tool};
use dmac_protocol::{JobId, Source};
use dmac_store::{Change, LastJob, Progress, Setup, Store, WorkOffset};

use crate::{PROGRESS, SETUP, store_with};

#[test]
fn files_of_version_1_are_read_and_written_with_the_same_keys() {
    let (folder, store) =
        store_with(&[("setup.json", SETUP.as_bytes()), ("progress.json", PROGRESS.as_bytes())]);
    let setup = store.setup().unwrap();
    assert_eq!(setup.active_offset().to_string(), "G59.1");
    assert_eq!(setup.origin(WorkOffset::default()).as_slice(), [120.5, -40.25, -210.0]);
    let given = Tool { has_length: true, has_diameter: true, ..Tool::default() };
    let cutter = Tool {
        number: 1,
        length: 42.5,
        diameter: 6.0,
        length_wear: -0.03,
        diameter_wear: -0.01,
        ..given.clone()
    };
    let probe =
        Tool { number: 99, length: 50.0, diameter: 4.0, length_wear: 0.0, diameter_wear: -0.02, ..given };
    assert_eq!(setup.tools(&Machine::preset("mill").unwrap()), [cutter, probe]);

    let source = Source::Move { number: 12, line: 14 };
    let progress = Progress {
        job: Some(JobId(3)),
        source,
        finished: false,
        tool: 1,
        tool_is_unknown: false,
        tool_length: 42.47,
    };
    assert_eq!(store.progress().unwrap(), progress);
    let LastJob { path, digest, work_offset, .. } = store.last_job().unwrap().unwrap();
    assert_eq!(
        (path.to_str(), digest.len(), work_offset),
        (Some("/jobs/blade.json"), 32, WorkOffset::ALL[1])
    );

    store.update(|setup| setup.apply(Change::ForgetTool(99))).unwrap();
    store.save_progress(&[progress]).unwrap();
    let json = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap();
    let written = |name| json(&fs::read_to_string(folder.path().join(name)).unwrap());
    let mut expected = json(SETUP);
    expected["tools"].as_array_mut().unwrap().pop();
    assert_eq!((written("setup.json"), written("progress.json")), (expected, json(PROGRESS)));
}

#[test]
fn a_folder_is_untouched_until_something_is_stored() {
    let (folder, _) = store_with(&[("file", b"")]);
    let store = Store::open(&folder.path().join("a/b")).unwrap();
    assert_eq!((store.setup().unwrap(), store.last_job().unwrap()), (Setup::default(), None));
    assert!(!store.has_been_used() && !folder.path().join("a").exists());
    assert_eq!(store.take_over().unwrap(), Progress { tool_is_unknown: true, ..Progress::default() });
    assert!(store.has_been_used());
    assert!(Store::open(&folder.path().join("file")).unwrap_err().message().contains("name a folder"));
}

#[track_caller]
fn assert_reported_and_kept(name: &str, content: &[u8], cause: &str) {
    let (folder, store) = store_with(&[(name, content)]);
    let errors = match name {
        "setup.json" => [store.setup().map(drop), store.update(|_| ())],
        _ => [store.take_over().map(drop), store.save_progress(&[Progress::default()])],
    };
    for error in errors.map(|result| result.unwrap_err().to_string()) {
        assert!(error.contains(name) && error.contains(cause) && error.contains("; "), "{error}");
    }
    assert!(fs::read(folder.path().join(name)).unwrap() == content && store.has_been_used());
}

#[test]
fn a_file_cut_short_anywhere_is_reported_and_kept() {
    for (name, text) in [("setup.json", SETUP), ("progress.json", PROGRESS)] {
        for length in 0..text.trim_end().len() {
            assert_reported_and_kept(name, &text.as_bytes()[..length], "damaged");
        }
        assert_reported_and_kept(name, &[0; 512], "damaged");
    }
}

#[test]
fn a_newer_or_senseless_file_is_reported_and_kept() {
    for (old, new, cause) in [
        ("\"version\": 1", "\"version\": 2, \"fixtures\": []", "version 2"),
        ("\"version\": 1,", "", "missing key `version`"),
        ("\"length\"", "\"lenght\"", ":9:"),
        ("42.5", "null", ":9:"),
        ("42.5", "42,5", ":9:"),
        ("42.5", "1e9", "length of tool 1"),
        ("6.0", "-6.0", "below zero"),
        ("99", "1", "tool 1 appears twice"),
        ("G54", "G59.1", "G59.1 appears twice"),
        ("G54", "G53", "not a work offset"),
        (", -210.0", "", ":5:"),
    ] {
        assert_reported_and_kept("setup.json", SETUP.replace(old, new).as_bytes(), cause);
    }
    assert_reported_and_kept("progress.json", PROGRESS.replace(": 1,", ": 7,").as_bytes(), "version 7");
}

#[test]
fn a_file_saved_again_by_an_editor_reads_the_same() {
    let expected = store_with(&[("setup.json", SETUP.as_bytes())]).1.setup().unwrap();
    let windows = format!("\u{feff}{}", SETUP.replace('\n', "\r\n"));
    for content in
        [windows.as_bytes().into(), windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()]
    {
        assert_eq!(store_with(&[("setup.json", &content)]).1.setup().unwrap(), expected);
    }
}

#[test]
fn a_value_that_could_not_be_read_back_is_not_stored() {
    let (folder, store) = store_with(&[("setup.json", SETUP.as_bytes())]);
    for change in [
        Change::Origin { offset: WorkOffset::default(), axis: 0, value: f64::NAN },
        Change::Length { tool: 1, value: f64::INFINITY },
        Change::Length { tool: 0, value: 1.0 },
    ] {
        assert!(store.update(|setup| setup.apply(change)).unwrap_err().message().contains("not stored"));
        assert_eq!(fs::read_to_string(folder.path().join("setup.json")).unwrap(), SETUP);
    }
}

/// The draft leads to the device on which every write finds the disk full.
#[test]
fn a_full_disk_is_reported_and_leaves_the_old_file_whole() {
    let (folder, store) = store_with(&[("setup.json", SETUP.as_bytes())]);
    std::os::unix::fs::symlink("/dev/full", folder.path().join("setup.draft")).unwrap();
    let forget = || store.update(|setup| setup.apply(Change::ForgetTool(1)));
    assert!(forget().unwrap_err().message().contains("make room on the disk"));
    assert_eq!(fs::read_to_string(folder.path().join("setup.json")).unwrap(), SETUP);
    assert_eq!(forget(), Ok(()));
}
