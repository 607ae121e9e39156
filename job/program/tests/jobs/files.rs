use std::io::Write;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use dmac_program::{Context, Job};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{EXAMPLES, example, mill, open, origin, read, save, try_read};

#[test]
fn the_examples_read_alike_however_they_are_saved_or_named() {
    for name in EXAMPLES {
        let text = example(name);
        let clean = read(name, &text);
        clean.assert_warnings(&[]);
        let windows = format!("\u{feff}{}\x1a", text.replace('\n', "\r\n"));
        for bytes in [
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.into_bytes(),
            text.trim_end().replace('\n', "\r").into_bytes(),
        ] {
            assert_eq!(read(&name.to_uppercase(), &bytes).entries, clean.entries, "{name}");
            assert_eq!(read("job.txt", &bytes).entries, clean.entries, "{name}");
        }
    }
}

#[test]
fn a_second_pass_repeats_the_entries_but_not_the_warnings() {
    let (_folder, path) = save("job.nc", "T9 M6\nM5\nG0 X1\nM2\n");
    let mut job = open(&path);
    let first: Vec<_> = job.by_ref().collect();
    assert_eq!((first.len(), job.take_warnings().len()), (4, 1));
    job.rewind().unwrap();
    assert_eq!(job.progress().0, 0);
    let second = std::thread::spawn(move || (job.by_ref().collect::<Vec<_>>(), job.take_warnings()));
    assert_eq!(second.join().unwrap(), (first, Vec::new()));
}

#[test]
fn progress_follows_the_lines() {
    let (_folder, path) = save("job.nc", "G0 X1\nG0 X2\nM2");
    let mut job = open(&path);
    let steps: Vec<_> = std::iter::from_fn(|| job.next().map(|_| job.progress())).collect();
    assert_eq!(steps, [(6, 14), (12, 14), (14, 14)]);
}

#[test]
fn a_file_replaced_between_the_passes_is_refused() {
    let (_folder, path) = save("job.nc", "G0 X1\nM2\n");
    let (_other, edited) = save("job.nc", "G0 X2\nM2\n");
    let mut job = open(&path);
    std::fs::rename(edited, &path).unwrap();
    assert!(job.rewind().unwrap_err().message().contains("changed"));
}

#[test]
fn a_file_changed_during_a_pass_yields_no_changed_entry() {
    let text = "G0 X1\n".repeat(30_000);
    for (offset, edit) in [(150_000, "G0 X2\n"), (text.len() as u64, "G0 X2\n")] {
        let (_folder, path) = save("job.nc", &text);
        let mut job = open(&path);
        let first = job.next().unwrap().unwrap().command;
        std::fs::File::options()
            .write(true)
            .open(&path)
            .unwrap()
            .write_all_at(edit.as_bytes(), offset)
            .unwrap();
        let odd = job.find(|entry| !entry.as_ref().is_ok_and(|entry| entry.command == first));
        assert!(odd.unwrap().unwrap_err().message().contains("changed"));
    }
}

#[test]
fn a_pipe_can_be_read_twice() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(b"G0 X1\nM2\n").unwrap();
    drop(writer);
    let mut job = open(Path::new(&format!("/dev/fd/{}", reader.as_raw_fd())));
    assert_eq!(job.by_ref().flatten().count(), 2);
    job.rewind().unwrap();
    assert_eq!(job.flatten().count(), 2);
}

#[test]
fn what_is_no_job_is_named() {
    let (folder, model) = save("part.step", "ISO-10303-21;");
    for (path, cause) in [
        (model.as_path(), "no tool path"),
        (folder.path(), "folder"),
        (&folder.path().join("absent.nc"), "no such file"),
        (Path::new("/dev/zero"), "device"),
    ] {
        let error = Job::open(path, &mill(), Context::at(origin())).err().unwrap();
        assert!(error.message().contains(cause), "{error}");
    }
}

/// `try_read` asserts that whatever is accepted is sound geometry.
#[test]
fn damaged_files_are_read_soundly_or_refused_briefly() {
    const SCRAPS: [&str; 16] =
        ["", "-", ".", "9", "e9", ",", "\n", "$", "(", ")", "{", "}", "\"", "é", "\0", "%"];
    let mut random = ChaCha8Rng::seed_from_u64(11);
    for name in EXAMPLES {
        let mut refused = 0;
        for _ in 0..300 {
            let mut bytes = example(name).into_bytes();
            for _ in 0..random.random_range(1..3) {
                let start = random.random_range(0..bytes.len() - 3);
                let scrap = SCRAPS[random.random_range(0..SCRAPS.len())];
                bytes.splice(start..start + random.random_range(0..3), scrap.bytes());
            }
            if let Err(error) = try_read(name, bytes) {
                assert!(error.to_string().len() < 1500, "{error}");
                refused += 1;
            }
        }
        assert!((100..300).contains(&refused), "{name}: {refused}");
    }
}

#[test]
fn a_numbered_first_line_does_not_hide_the_format() {
    for text in [
        "10 RAPID\n20 GOTO/1,0,0\nFINI",
        "N10 RAPID\nGOTO/1,0,0\nFINI",
        "N10 GOTO 20\nN20 G0 X1.\nM30",
        "N1G0X1\n",
    ] {
        read("job.txt", text).assert_ends(&[[1.0, 0.0, 0.0]]);
    }
}
