//! Every back end under the one conformance suite, and then what is special to each.

pub(crate) mod conformance;
pub(crate) mod ethercat;
mod hal;
mod simulated;
mod tapping;

use std::time::{Duration, Instant};

use dmac::{Client, Notice, RunningJob};

/// Waits as the rig's `eventually` does, but asks half as often, since a look at a plant takes time from it.
#[track_caller]
fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(4));
    }
}

#[track_caller]
fn enable_and_home(client: &Client) {
    client.enable().unwrap();
    client.home().unwrap();
    assert!(client.wait_for_rest().unwrap().is_homed());
}

/// Waits for a job's good end, and gives the points that it has probed.
#[track_caller]
fn probed_points(job: RunningJob) -> Vec<[f64; 3]> {
    let mut points = Vec::new();
    let note = |notice| {
        if let Notice::Measured(measurement) = notice {
            points.push(measurement.point().unwrap());
        }
    };
    job.wait_with(note).unwrap();
    points
}
