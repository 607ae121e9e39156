//! Whatever the bytes, a reader must give entries or an error that can be shown, and never panic.

use std::path::Path;
use std::sync::LazyLock;

use dmac_config::Machine;
use dmac_drawing::{Drawing, USUAL_GAP_MM, offset};
use dmac_planner::Checker;
use dmac_program::{Context, Job, Place, Writer};
use dmac_protocol::{Entry, Request};

/// Enough to reach every part of a reader. A loop may make millions.
const MOST_ENTRIES: usize = 300;

static MACHINES: LazyLock<[Machine; 4]> = LazyLock::new(|| {
    ["mill", "rotary", "nutating", "hexapod"].map(|name| {
        let mut machine = Machine::preset(name).expect("a preset");
        machine.spindle.tapping = Some(dmac_config::Tapping::Floating);
        machine
    })
});

/// The first byte names the reader, and the second the machine. `seeds/` has an example of each.
pub fn feed(bytes: &[u8]) {
    let [reader, machine, content @ ..] = bytes else { return };
    let machine = &MACHINES[usize::from(*machine) % MACHINES.len()];
    match reader {
        b'g' => job("job.ngc", content, machine),
        b'a' => job("job.apt", content, machine),
        b'j' => job("job.json", content, machine),
        b'm' => {
            _ = Machine::from_toml(&String::from_utf8_lossy(content), Path::new(""))
                .map_err(|error| error.to_string())
        }
        b'd' => drawing(content),
        b'w' => wire(content, machine),
        _ => {}
    }
}

fn job(name: &str, content: &[u8], machine: &Machine) {
    let folder = tempfile::tempdir().expect("a scratch folder");
    let path = folder.path().join(name);
    std::fs::write(&path, content).expect("room for a file");
    let Ok(mut job) = Job::open(&path, machine, Context::at(machine.home_pose)) else { return };
    job.keep_remarks();
    let first: Vec<_> = job.by_ref().take(MOST_ENTRIES).collect();
    job.rewind().expect("an unchanged file");
    let second: Vec<_> = job.by_ref().take(MOST_ENTRIES).collect();
    assert_eq!(format!("{first:?}"), format!("{second:?}"), "what runs is what was checked");
    let mut checker = Checker::new(machine, &machine.home(), 0.0);
    let is_admitted =
        |entry: &Entry| checker.check(entry.clone()).map_err(|refusal| refusal.to_string()).is_ok();
    let entries = first
        .into_iter()
        .map(|entry| entry.map_err(|error| error.to_string()))
        .collect::<Result<Vec<_>, _>>();
    let Ok(entries) = entries else { return };
    if entries.len() < MOST_ENTRIES && entries.iter().all(is_admitted) {
        for name in ["out.json", "out.ngc"] {
            if let Ok((mut writer, _)) =
                Writer::for_job(&folder.path().join(name), &job, Default::default(), None)
            {
                entries.iter().for_each(|entry| _ = writer.write(entry));
            }
        }
        if job.start_at(Place::Line(4)).is_ok() {
            job.for_each(drop);
        }
    }
}

fn drawing(content: &[u8]) {
    let Ok(drawing) = Drawing::of_dxf(Path::new(""), content, None).map_err(|error| error.to_string()) else {
        return;
    };
    // A vast spline has millions of chords, which is only slow.
    if drawing.bounds(None).size().max() < 1e3
        && let Ok(selection) = drawing.select(None, 0.05, USUAL_GAP_MM)
        && selection.flaws.is_empty()
    {
        _ = offset(&selection.figure.contours, 1.0);
    }
}

fn wire(content: &[u8], machine: &Machine) {
    let Ok(request) = dmac_protocol::request_of(content) else { return };
    assert_eq!(dmac_protocol::request_bytes(&request), content);
    if let Request::Entry(entry) = request {
        _ = Checker::new(machine, &machine.home(), 0.0).check(entry).map_err(|refusal| refusal.to_string());
    }
}
