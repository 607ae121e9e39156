use std::fs;
use std::os::unix::fs::symlink;

use dmac_api::{ErrorKind, JobState};
use serde_json::{Value, json};

use super::{Shop, assert_refused};

fn names(shop: &Shop) -> Vec<String> {
    let entries = fs::read_dir(shop.folder.path("jobs")).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn uploads_have_a_limit_and_replace_nothing_unasked() {
    let shop = Shop::open("uploads", "mill");
    let client = shop.watcher();
    client.upload("a.ngc", &vec![b' '; 1 << 20], false).unwrap();
    client.upload("a.ngc", &vec![b' '; 1 << 20], false).unwrap();
    assert_refused(client.upload("a.ngc", &vec![b'\n'; 1 << 20], false), ErrorKind::Exists, "a.ngc");
    for size in [(1 << 20) + 1, 40 << 20] {
        assert_refused(client.upload("a.ngc", &vec![b'\n'; size], true), ErrorKind::TooLarge, "--max-upload");
    }
    let chunks = format!("80000\r\n{}\r\n", "x".repeat(0x80000)).repeat(3) + "0\r\n\r\n";
    assert_eq!(shop.ask("PUT files/a.ngc?replace=true\nTransfer-Encoding: chunked", &chunks).0, 413);
    assert_eq!(
        shop.ask("PUT files/a.ngc?replace=true\nTransfer-Encoding: chunked", "2\r\nab\r\nbroken\r\n").0,
        400
    );
    assert_eq!(shop.folder.read("jobs/a.ngc"), " ".repeat(1 << 20));
    assert_eq!(names(&shop), ["a.ngc"]);

    client.upload("a.ngc", b"M2", true).unwrap();
    assert_eq!(client.get::<Value>("files").unwrap()[0]["bytes"], 2);
    client.remove("a.ngc").unwrap();
    assert!(names(&shop).is_empty());
}

#[test]
fn nothing_outside_the_folder_is_read_or_written() {
    let shop = Shop::open("confined", "mill");
    let (client, outside) = (shop.watcher(), shop.folder.path("outside.ngc"));
    fs::write(&outside, "private words").unwrap();
    for name in [
        "../outside.ngc",
        outside.to_str().unwrap(),
        "a/../../outside.ngc",
        "..\\b",
        ".hidden",
        "a\0b",
        "a\nb",
        &"n".repeat(201),
    ] {
        assert_refused(client.upload(name, b"M2", true), ErrorKind::Invalid, "rename it");
        assert_refused(client.prepare(name), ErrorKind::Invalid, "rename it");
    }
    for request in [
        "DELETE files/..%2Foutside.ngc",
        "GET models/..%2Foutside.ngc",
        "PUT files/../outside.ngc",
        "PUT files/..",
    ] {
        assert!([400, 404].contains(&shop.ask(request, "").0), "{request}");
    }
    assert!(names(&shop).is_empty());

    fs::create_dir(shop.folder.path("jobs/inner")).unwrap();
    fs::write(shop.folder.path("jobs/inner/a.ngc"), "G0 X1\nM2").unwrap();
    symlink(outside.parent().unwrap(), shop.folder.path("jobs/out")).unwrap();
    assert_eq!(
        client.get::<Vec<Value>>("files").unwrap().iter().map(|file| &file["name"]).collect::<Vec<_>>(),
        ["inner/a.ngc"]
    );
    assert_eq!(client.prepare("inner/a.ngc").unwrap().state, JobState::Ready);
    assert_refused(client.prepare("out/outside.ngc"), ErrorKind::Missing, "no file");
    assert_refused(client.upload("inner/a.ngc", b"", true), ErrorKind::Invalid, "rename it");
    assert_refused(client.remove("inner/a.ngc"), ErrorKind::Invalid, "");

    symlink(&outside, shop.folder.path("jobs/link.ngc")).unwrap();
    assert_refused(client.prepare("link.ngc"), ErrorKind::Missing, "no file");
    let operation = json!([{"strategy": "rough", "tool": {"shape": "flat", "diameter": 6}, "feed": 600}]);
    for path in ["../outside.ngc", outside.to_str().unwrap(), "link.ngc"] {
        let stock = json!({"min": [0, 0, 0], "max": [1, 1, 1]});
        let tool = json!([{"shape": "flat", "diameter": 6}]);
        for job in [
            json!({"program": path, "stock": stock, "tool": tool}),
            json!({"model": path, "operation": operation}),
        ] {
            client.upload_cam_job("job.toml", &job, true).unwrap();
            let job = client.prepare("job.toml").unwrap();
            assert!(
                job.state == JobState::Refused && job.errors[0].contains("job folder has no file"),
                "{job:?}"
            );
        }
    }
    client.upload("link.ngc", b"M2", true).unwrap();
    assert_eq!(shop.folder.read("outside.ngc"), "private words");
}

#[test]
fn while_one_client_has_control_the_others_only_add_files() {
    let shop = Shop::open("owned", "mill");
    let (watcher, operator) = (shop.watcher(), shop.operator());
    watcher.upload("a.ngc", b"M2", false).unwrap();
    operator.status().unwrap();
    assert_refused(watcher.upload("a.ngc", b"M30", true), ErrorKind::NoControl, "left as it is");
    assert_refused(watcher.remove("a.ngc"), ErrorKind::NoControl, "left as it is");
    assert_eq!(shop.folder.read("jobs/a.ngc"), "M2");
    operator.upload("a.ngc", b"M30", true).unwrap();
    operator.release_control().unwrap();
    watcher.remove("a.ngc").unwrap();
}
