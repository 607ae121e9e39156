//! Streams a spiral of half circles, 5 mm above the work's zero and with the spindle off, to a running `dmac serve`.

use dmac_api::{Connection, Error};
use serde_json::json;

fn main() -> Result<(), Error> {
    let mut dmac = Connection::from_environment()?;
    dmac.take_control("spiral", false)?;

    let mut curves = dmac.dry_run_curves()?;
    curves.send(&[json!({"type": "rapid", "to": [0, 0, 5]})])?;
    let mut x = 0.0;
    for half_turn in 1..=10 {
        let next = f64::from(if half_turn % 2 == 1 { half_turn } else { -half_turn });
        // This waits whenever the controller has enough to do.
        curves.send(&[json!({
            "type": "arc", "to": [next, 0, 5], "center": [(x + next) / 2.0, 0, 5],
            "normal": [0, 0, 1], "angle": 180, "feed": 6000,
        })])?;
        x = next;
    }

    let run = dmac.follow(curves.end()?, |status| eprint!("\r{:8.3?}", status.work.unwrap_or_default()))?;
    println!("\ndone in {:.1} s", run.seconds);
    dmac.release_control()
}
