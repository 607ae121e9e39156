use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use dmac_api::{ErrorKind, Knob, Order, RunState};
use serde_json::{Value, json};

use super::{Shop, assert_refused};
use crate::rig::eventually;

/// The exact quarters of the rig's circle, in turn.
fn quarter(index: u32) -> Value {
    let corners = [[0, 0], [0, -20], [20, -20], [40, -20], [40, 0], [40, 20], [20, 20], [0, 20], [0, 0]];
    let points =
        corners[2 * (index as usize % 4)..][..3].iter().map(|[x, y]| json!([x, y, 0])).collect::<Value>();
    json!({"type": "nurbs", "degree": 2, "knots": [0, 0, 0, 1, 1, 1], "weights": [1, 0.5_f64.sqrt(), 1], "points": points, "feed": 9000})
}

fn line(x: f64) -> Value {
    json!({"type": "line", "to": [x, 0, 0], "feed": 6000})
}

#[test]
fn curves_are_cut_as_they_come_and_a_gap_is_a_stop_on_the_path() {
    let shop = Shop::open("curves", "mill");
    let client = shop.operator();
    let mut curves = client.curves().unwrap();
    curves.send(&[quarter(0), quarter(1)]).unwrap();
    eventually(|| client.status().unwrap().tip.unwrap()[0] > 39.999_99);
    curves.send(&[quarter(2), quarter(3)]).unwrap();
    client.follow(curves.end().unwrap(), |_| {}).unwrap();
    let trace = shop.close();
    trace.assert_on_the_circle();
    trace.assert_ends_at([0.0; 3]);
}

#[test]
fn a_sender_is_held_back_while_the_queue_is_full_and_a_stop_frees_it() {
    const BATCH: u32 = 500;
    let shop = Shop::open("pressure", "mill");
    let (client, sent) = (shop.operator(), AtomicU32::new(0));
    let mut curves = client.curves().unwrap();
    client.order(&Order::Hold).unwrap();
    thread::scope(|scope| {
        let batch: Vec<_> = (0..BATCH).map(quarter).collect();
        let sent = &sent;
        let sender = scope.spawn(move || {
            (0..2000).try_for_each(|_| curves.send(&batch).map(|()| _ = sent.fetch_add(BATCH, Relaxed)))
        });
        eventually(|| {
            let before = sent.load(Relaxed);
            thread::sleep(Duration::from_millis(500));
            before > 0 && before == sent.load(Relaxed)
        });
        // A quarter takes over 200 bytes of the queue's 1 MiB, and the controller's own buffers are bounded too.
        assert!(sent.load(Relaxed) < 50_000 && !sender.is_finished());
        shop.watcher().order(&Order::Stop).unwrap();
        assert_refused(sender.join().unwrap(), ErrorKind::Stopped, "a stop was asked for");
    });
    shop.assert_nothing_moved();
}

#[test]
fn no_move_of_a_bad_batch_runs() {
    let shop = Shop::open("bad-batch", "mill");
    let client = shop.operator();
    for (bad, cause) in [
        (line(5000.0), "move 2: "),
        (quarter(1), "move 2: "),
        (json!({"type": "line", "to": [1, 2], "feed": 1}), "move 2: 2 numbers"),
        (json!(["line", [1, 2, 3]]), "not a move"),
        (json!({"type": "probe_tool"}), "probe before"),
    ] {
        assert_refused(client.curves().unwrap().send(&[line(1.0), bad]), ErrorKind::Refused, cause);
    }
    shop.assert_nothing_moved();
}

#[test]
fn a_batch_counts_once_and_only_from_the_client_in_control() {
    let shop = Shop::open("once", "mill");
    let control = format!("\nDmac-Control: {}", shop.key());
    let run = shop.ask(&format!("POST curves{control}"), "").1["run"].as_u64().unwrap();
    let send = |control: &str, after: u32, x: f64, end: bool| {
        shop.ask(
            &format!("POST curves/{run}{control}"),
            &json!({"after": after, "moves": [line(x)], "end": end}).to_string(),
        )
        .0
    };
    let answers = [send(&control, 0, 1.0, false), send(&control, 0, 9.0, false), send("", 1, 9.0, false)];
    assert_eq!(answers, [200, 409, 403]);
    assert_eq!([send(&control, 1, 2.0, true), send(&control, 2, 9.0, true)], [200, 409]);
    shop.watcher().follow(run, |_| {}).unwrap();
    assert_eq!(shop.close().column("X").into_iter().fold(0.0, f64::max), 2.0);
}

#[test]
fn a_silent_client_is_given_up_once_its_moves_have_run_out() {
    let (shop, slowed) = (Shop::open("silent", "mill"), Shop::open("slowed", "mill"));
    let (client, patient) = (shop.operator(), slowed.operator());
    patient.order(&Order::Override { what: Knob::Feed, percent: 0.0 }).unwrap();
    let mut waiting = patient.curves().unwrap();
    waiting.send(&[line(1.0)]).unwrap();

    let dwell = json!({"type": "dwell", "seconds": 10.5});
    let mut curves = client.curves().unwrap();
    curves.send(&[json!({"type": "spindle", "direction": "cw", "rpm": 900}), dwell, line(1.0)]).unwrap();
    eventually(|| client.status().unwrap().more["spindle"] == 900.0);
    assert_refused(client.follow(1, |_| {}), ErrorKind::Stopped, "no moves came");
    assert_eq!(client.wait_for_rest().unwrap().more["spindle"], 0.0);
    assert_refused(curves.send(&[line(2.0)]), ErrorKind::Stopped, "no moves came");
    shop.close().assert_ends_at([1.0, 0.0, 0.0]);
    assert_eq!(patient.status().unwrap().run.unwrap().state, RunState::Running);
}

#[test]
fn curves_obey_a_jobs_spindle_rule_unless_they_are_a_dry_run() {
    let shop = Shop::open("dry-curves", "mill");
    let client = shop.operator();
    let spindle = |direction| json!({"type": "spindle", "direction": direction, "rpm": 900});
    let moves = [spindle("cw"), line(1.0), json!({"type": "spindle", "direction": "off"}), line(2.0)];
    assert_refused(client.curves().unwrap().send(&moves), ErrorKind::Refused, "spindle");
    assert_eq!(client.wait_for_rest().unwrap().tip, Some([0.0; 3]));

    let mut curves = client.dry_run_curves().unwrap();
    curves.send(&moves[..2]).unwrap();
    eventually(|| client.status().unwrap().tip.unwrap()[0] > 0.999);
    assert_eq!(client.status().unwrap().more["spindle"], 0.0);
    curves.send(&moves[2..]).unwrap();
    client.follow(curves.end().unwrap(), |_| {}).unwrap();
    shop.close().assert_ends_at([2.0, 0.0, 0.0]);
}

#[test]
fn a_wish_for_a_dry_run_is_honoured_or_refused_wherever_it_stands() {
    let shop = Shop::open("dry-wish", "mill");
    let (client, control) = (shop.watcher(), format!("\nDmac-Control: {}", shop.key()));
    let post = |route: &str, body: &str| shop.ask(&format!("POST {route}{control}"), body);
    client.upload("a.ngc", b"M3 S900\nG0 X9\nM2\n", false).unwrap();
    assert_eq!(post("jobs?dry_run=true", r#"{"file": "a.ngc"}"#).1["dry_run"], true);
    for (route, body) in [
        ("curves", r#"{"dryrun": true}"#),
        ("curves", "dry_run=true"),
        ("curves?dry-run=true", ""),
        ("curves/1?dry_run=true", r#"{"after": 0, "moves": []}"#),
        ("curves/1", r#"{"after": 0, "moves": [], "dry_run": true}"#),
        ("orders?dry_run=true", r#"{"do": "gcode", "text": "M3 S900"}"#),
        ("orders", r#"{"do": "gcode", "text": "M3 S900", "dry_run": true}"#),
        ("orders", r#"{"do": "resume_job", "dry_run": true}"#),
    ] {
        assert_eq!(post(route, body).0, 400, "{route} {body}");
    }
    assert_eq!(post("orders?now=true", r#"{"do": "stop", "now": true}"#).0, 200);
    let run = post(&format!("curves?token={}", shop.token), r#"{"dry_run": true}"#).1["run"].take();
    let moves = [json!({"type": "spindle", "direction": "cw", "rpm": 900}), line(1.0)];
    assert_eq!(post(&format!("curves/{run}"), &json!({"after": 0, "moves": moves}).to_string()).0, 200);
    eventually(|| client.status().unwrap().tip.unwrap()[0] > 0.999);
    assert_eq!(client.status().unwrap().more["spindle"], 0.0);
}

#[test]
fn curves_get_each_tools_length_from_the_table() {
    let shop = Shop::open("curve-tools", "mill");
    let client = shop.operator();
    shop.folder.console(&shop.name, "tool 1 --length 30; tool 2 --length 70; set-tool 1; G49", 0);
    let mut curves = client.curves().unwrap();
    curves.send(&[line(1.0), json!({"type": "tool", "number": 2}), line(2.0)]).unwrap();
    let waiting = client.wait_for_rest().unwrap();
    assert_eq!((waiting.wait.is_some(), &waiting.more["nose"]), (true, &json!([1.0, 0.0, 30.0])));
    client.order(&Order::Resume).unwrap();
    client.follow(curves.end().unwrap(), |_| {}).unwrap();
    shop.close().assert_ends_at([2.0, 0.0, 70.0]);
}
