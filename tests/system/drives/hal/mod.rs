//! The HAL back end and its module, under LinuxCNC's own `halrun`, with stock components as the machine.

mod failures;
mod halrun;
mod jobs;
mod loading;
mod mill;
mod program;
mod synchrony;
mod wiring;

use std::time::{Duration, Instant};

conformance!(mill::Mill, #[ignore = "run by make test-hal"]);

#[track_caller]
fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed().as_secs() < 60, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
