use base64::Engine;
use dmac_api::{Connection, ErrorKind, JobState, Order, RunState, State};
use serde_json::{Value, json};

use super::{Shop, assert_refused};
use crate::rig::{Folder, assert_near, eventually, mill};

fn start(job: u64) -> Order {
    Order::Start { job, from: None, force: false }
}

/// Gives an order, and waits until the machine is at rest.
#[track_caller]
fn settle(client: &Connection, order: &Order) -> dmac_api::Status {
    client.order(order).unwrap();
    client.wait_for_rest().unwrap()
}

fn prepare(client: &Connection, name: &str, text: &str) -> dmac_api::Job {
    client.upload(name, text.as_bytes(), true).unwrap();
    client.prepare(name).unwrap()
}

fn column(path: &Value, name: &str) -> Vec<u32> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(path[name].as_str().unwrap()).unwrap();
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

#[test]
fn the_preview_has_the_path_and_the_time_of_a_simulation() {
    let shop = Shop::open("preview", "mill");
    let text = "G0 X10 Z5\nG1 Z0 F600\nG3 I-10\nG4 P0.5\nG81 X30 Z-4 R2\nG80\nM2\n";
    let job = prepare(&shop.watcher(), "a.ngc", text);
    shop.folder.dmac("sim jobs/a.ngc --trace sim.csv", 0);
    let simulated = shop.folder.trace("sim.csv");
    assert!((job.seconds.unwrap() - simulated.rows.last().unwrap()[0]).abs() < 0.02);

    let path: Value = shop.watcher().get(&format!("jobs/{}/path", job.id)).unwrap();
    let floats = |name| -> Vec<f64> {
        column(&path, name).into_iter().map(|bits| f32::from_bits(bits).into()).collect()
    };
    let (tips, seconds, lines, rapid) =
        (floats("tip"), floats("seconds"), column(&path, "line"), column(&path, "rapid"));
    let mut fed = [0.0; 8];
    for (index, tip) in tips.chunks(3).enumerate().skip(1) {
        let cycle = (seconds[index] * 1000.0) as usize;
        let distance =
            |other: &[f64]| (0..3).map(|axis| (other[axis] - tip[axis]).powi(2)).sum::<f64>().sqrt();
        let near = simulated.rows.iter().skip(cycle.saturating_sub(20)).take(40);
        assert!(near.map(|row| distance(&row[1..])).any(|gap| gap < 0.01), "point {index}");
        fed[lines[index] as usize] += f64::from(1 - rapid[index]) * distance(&tips[3 * index - 3..]);
    }
    let expected = [0.0, 0.0, 5.0, std::f64::consts::TAU * 10.0, 0.0, 6.0, 0.0, 0.0];
    assert!(fed.iter().zip(expected).all(|(fed, expected)| (fed - expected).abs() < 0.2), "{fed:?}");

    let listing: Value = shop.watcher().get(&format!("jobs/{}/lines?from=3&count=2", job.id)).unwrap();
    assert_eq!(listing["lines"], json!(["G3 I-10", "G4 P0.5"]));
    shop.assert_nothing_moved();
}

#[test]
fn the_status_follows_a_job_into_its_own_offset() {
    let shop = Shop::open("status", "mill");
    let client = shop.operator();
    client.order(&Order::SetOffset { name: "G55".into(), x: Some(-3.0), y: None, z: None }).unwrap();
    let job = prepare(&client, "a.ngc", "G55 G0 X0\nG1 X600 Y800 F300\nM2\n");
    let run = client.order(&start(job.id)).unwrap().unwrap();
    assert_refused(client.upload("a.ngc", b"M2", true), ErrorKind::Refused, "running job needs");
    assert_refused(client.order(&start(job.id)), ErrorKind::Refused, "a job is open");
    eventually(|| (client.status().unwrap().feed - 300.0).abs() < 1.5);
    let status = settle(&client, &Order::Hold);
    let [tip, work, to_go] = [status.tip, status.work, status.to_go].map(Option::unwrap);
    assert_eq!((status.state, status.line, &status.more["offset"]), (State::Held, Some(2), &json!("G55")));
    assert_near(&[tip[0] + 3.0, work[0] + to_go[0], work[1] + to_go[1]], &[work[0], 600.0, 800.0], 1e-9);
    client.order(&Order::Stop).unwrap();
    assert_refused(client.follow(run, |_| {}), ErrorKind::Stopped, "a.ngc: stopped before the end");
    // The machine has moved under it, so it stays.
    eventually(|| client.status().unwrap().more["offset"] == "G55");

    // What holds the head up is the torque that the trace has too.
    client.wait_for_rest().unwrap();
    let torque = client.status().unwrap().more["joints"][2]["torque"].as_f64().unwrap();
    let traced = shop.close().column("Z.torque");
    assert!(torque > 0.1 && traced.iter().any(|traced| (traced - torque).abs() < 1e-5));
}

#[test]
fn only_what_was_shown_and_verified_is_run() {
    let shop = Shop::open("shown", "mill");
    let client = shop.operator();
    let job = prepare(&client, "a.ngc", "G0 X1\nM2\n");
    client.upload("a.ngc", b"G0 X9\nM2\n", true).unwrap();
    assert_refused(client.order(&start(job.id)), ErrorKind::Refused, "a.ngc: the file has changed");

    client.upload("plough.ngc", b"G0 X30\nM2\n", true).unwrap();
    let stock = "program = 'plough.ngc'\n[stock]\nmin = [10, -5, -5]\nmax = [20, 5, 5]\n[[tool]]\nshape = 'flat'\ndiameter = 4";
    let job = prepare(&client, "plough.toml", stock);
    assert!(job.state == JobState::Failed && job.errors[0].contains("plough.ngc:1"), "{job:?}");
    assert_refused(client.order(&start(job.id)), ErrorKind::Refused, "fails its verification");
    assert_eq!(client.wait_for_rest().unwrap().tip, Some([0.0; 3]));
    let run = client.order(&Order::Start { job: job.id, from: None, force: true }).unwrap().unwrap();
    assert_eq!(client.follow(run, |_| {}).unwrap().state, RunState::Done);
    shop.close().assert_ends_at([30.0, 0.0, 0.0]);
}

#[test]
fn the_open_job_is_checked_again_after_a_touch_off() {
    let shop = Shop::open("renewed", "mill");
    let client = shop.operator();
    let job = prepare(&client, "a.ngc", "G0 X1200\nM2\n");
    assert_eq!(job.state, JobState::Refused);
    client.order(&Order::Open { job: job.id }).unwrap();
    shop.folder.console(&shop.name, "touch-off X1199", 0);
    eventually(|| client.status().unwrap().more["job"]["state"] == "ready");
    let id = client.status().unwrap().more["job"]["id"].as_u64().unwrap();
    client.follow(client.order(&start(id)).unwrap().unwrap(), |_| {}).unwrap();
    shop.close().assert_ends_at([1.0, 0.0, 0.0]);
}

#[test]
fn a_stop_during_the_check_cancels_the_start_and_nothing_else_gets_in() {
    let shop = Shop::open("cancelled", "mill");
    let client = shop.operator();
    // Typed G-code has no check but this one, which the loop draws out.
    let text = "#1=0\no1 while [#1 LT 900000]\nG1 F600 X[1 + #1 MOD 2]\n#1=[#1+1]\no1 endwhile".into();
    std::thread::scope(|scope| {
        let starting = scope.spawn(|| client.order(&Order::Gcode { text }));
        eventually(|| client.status().unwrap().run.is_some());
        let touch_off = client.order(&Order::TouchOff { x: Some(5.0), y: None, z: None });
        client.order(&Order::Stop).unwrap();
        assert_refused(touch_off, ErrorKind::Refused, "job");
        // On a slow day the check is over first, and the stop finds the job on the machine.
        let ending = starting.join().unwrap().and_then(|run| client.follow(run.unwrap(), |_| {}));
        assert_refused(ending, ErrorKind::Stopped, "");
    });
}

#[test]
fn on_a_turned_table_the_work_position_is_the_programs_and_a_touch_off_is_refused() {
    let shop = Shop::open("turned", "rotary");
    let client = shop.operator();
    client.order(&Order::TouchOff { x: None, y: Some(2.0), z: None }).unwrap();
    let run = client.order(&Order::Gcode { text: "G0 X0 Y7 Z30 A90".into() }).unwrap().unwrap();
    client.follow(run, |_| {}).unwrap();
    assert_near(&client.wait_for_rest().unwrap().work.unwrap(), &[0.0, 7.0, 30.0], 1e-6);
    assert_refused(
        client.order(&Order::TouchOff { x: None, y: None, z: Some(0.0) }),
        ErrorKind::Refused,
        "turned",
    );
    client.order(&Order::TouchOff { x: Some(1.0), y: None, z: None }).unwrap();

    client.order(&Order::Gcode { text: "G1 Y17 Z40 A100 F30".into() }).unwrap();
    eventually(|| client.status().unwrap().to_go.is_some());
    let status = client.status().unwrap();
    let [work, to_go] = [status.work, status.to_go].map(Option::unwrap);
    assert_near(&[0, 1, 2].map(|axis| work[axis] + to_go[axis]), &[1.0, 17.0, 40.0], 1e-6);
    assert!(shop.folder.console(&shop.name, "stop; touch-off Z0", 0).messages.contains("table is turned"));
}

#[test]
fn typing_the_work_position_moves_nothing_however_the_table_came_to_be_turned() {
    let shop = Shop::open("typed-work", "trunnion");
    let client = shop.operator();
    client.order(&Order::TouchOff { x: Some(3.0), y: Some(4.0), z: None }).unwrap();
    let step = Order::Step { axis: "joint:C".into(), distance: 20.0, feed: 9000.0 };
    let typed = |text: &str| Order::Gcode { text: text.into() };
    for (turn, is_on_table) in [(step, true), (typed("G0 C40"), false), (typed("G43.4 H99"), true)] {
        let before = settle(&client, &turn);
        let [x, y, z] = before.work.unwrap();
        let after = settle(&client, &typed(&format!("G0 X{x:.6} Y{y:.6} Z{z:.6}"))).tip.unwrap();
        assert!(after.iter().zip(before.tip.unwrap()).all(|(a, b)| (a - b).abs() < 1e-5), "{turn:?}");
        assert_eq!(before.more["work_turns"], is_on_table);
    }
}

#[test]
fn a_subprogram_is_part_of_its_job_during_a_run_and_after_it() {
    let shop = Shop::open("subprogram", "mill");
    let client = shop.operator();
    let part = |x| format!("o<part> sub\nG0 X{x}\no<part> endsub\nM2\n");
    client.upload("part.ngc", part(1).as_bytes(), true).unwrap();
    let job = prepare(&client, "a.ngc", "o<part> call\nM0\nG0 X0\nM2\n");
    let run = client.order(&start(job.id)).unwrap().unwrap();
    assert_eq!(client.wait_for_rest().unwrap().state, State::Waiting);
    assert_refused(
        client.upload("part.ngc", part(9).as_bytes(), true),
        ErrorKind::Refused,
        "running job needs",
    );
    assert_refused(client.remove("part.ngc"), ErrorKind::Refused, "running job needs");

    std::fs::write(shop.folder.path("jobs/part.ngc"), part(9)).unwrap();
    client.order(&Order::Stop).unwrap();
    assert_refused(client.follow(run, |_| {}), ErrorKind::Stopped, "");
    for order in [start(job.id), Order::ResumeJob] {
        assert_refused(client.order(&order), ErrorKind::Refused, "part.ngc: the file has changed");
    }
    eventually(|| client.get::<Value>(&format!("jobs/{}", job.id)).unwrap()["state"] == "refused");
    assert_eq!(shop.close().column("X").into_iter().fold(0.0, f64::max), 1.0);
}

#[test]
fn a_new_file_that_takes_a_subprograms_place_is_not_cut_unseen() {
    let shop = Shop::open("shadowed", "mill");
    let client = shop.operator();
    client.upload("part.nc", b"o<part> sub\nG0 X1\no<part> endsub\n", false).unwrap();
    let job = prepare(&client, "a.ngc", "o<part> call\nM2\n");
    client.upload("part.ngc", b"o<part> sub\nG0 X9\no<part> endsub\n", false).unwrap();
    assert_refused(client.order(&start(job.id)), ErrorKind::Refused, "part.ngc: the job now calls this file");
    shop.assert_nothing_moved();
}

#[test]
fn a_job_that_is_shown_as_refused_is_not_resumed() {
    let shop = Shop::open("unresumed", "mill");
    let client = shop.operator();
    // Only the part that is done leaves the travel once the zero has moved.
    let job = prepare(&client, "a.ngc", "G0 X20\nG0 X0\nM0\nG0 Y5\nM2\n");
    settle(&client, &start(job.id));
    settle(&client, &Order::Stop);
    client.order(&Order::SetOffset { name: "G54".into(), x: Some(990.0), y: None, z: None }).unwrap();
    assert_refused(client.order(&Order::ResumeJob), ErrorKind::Refused, "the job was refused");
    shop.close().assert_ends_at([0.0; 3]);
}

#[test]
fn no_real_cut_is_resumed_while_a_dry_run_is_open() {
    let shop = Shop::open("dry-resume", "mill");
    let client = shop.operator();
    let real = prepare(&client, "a.ngc", "M3 S900\nG0 X0 Y0 Z5\nG1 Z0 F900\nM0\nG1 X2\nM0\nM2\n");
    settle(&client, &start(real.id));
    settle(&client, &Order::Stop);
    let dry = shop.ask("POST jobs", r#"{"file": "a.ngc", "dry_run": true}"#).1["id"].as_u64().unwrap();
    client.order(&Order::Open { job: dry }).unwrap();
    assert_refused(client.order(&Order::ResumeJob), ErrorKind::Refused, "a dry run is open");
    client.order(&Order::Open { job: real.id }).unwrap();
    settle(&client, &Order::ResumeJob);
    client.order(&Order::Resume).unwrap();
    eventually(|| client.status().unwrap().tip.unwrap()[0] > 1.999);
    assert_eq!(client.wait_for_rest().unwrap().more["spindle"], 900.0);
}

#[test]
fn the_check_counts_a_spindle_that_is_already_turning() {
    let shop = Shop::open("turning", "mill");
    let client = shop.operator();
    let text = "G1 X1 F900\nM3 S2000\nG1 X2\nM2\n";
    let job = prepare(&client, "a.ngc", text);
    assert!(job.errors[0].contains("with the spindle stopped"), "{job:?}");
    client.order(&Order::Open { job: job.id }).unwrap();
    for (typed, verdict) in [("M3 S1000", "ready"), ("M5", "refused"), ("M3 S1000", "ready")] {
        client.follow(client.order(&Order::Gcode { text: typed.into() }).unwrap().unwrap(), |_| {}).unwrap();
        eventually(|| client.status().unwrap().more["job"]["state"] == verdict);
    }
    let job = client.prepare("a.ngc").unwrap();
    client.follow(client.order(&start(job.id)).unwrap().unwrap(), |_| {}).unwrap();
    shop.close().assert_ends_at([2.0, 0.0, 0.0]);
}

#[test]
fn only_the_servers_jobs_make_a_warm_machine_wait() {
    let shop = Shop::open("attended", "mill");
    let client = shop.operator();
    let run = client.order(&Order::Gcode { text: "T2 M6\nG0 X1".into() }).unwrap().unwrap();
    assert_eq!(client.wait_for_rest().unwrap().wait.unwrap(), "load tool 2, then resume");
    client.order(&Order::Resume).unwrap();
    client.follow(run, |_| {}).unwrap();
    client.upload("a.ngc", b"T3 M6\nM0\nG0 X2\nM2\n", false).unwrap();
    shop.folder.dmac(&format!("run jobs/a.ngc --attach {}", shop.name), 0);
    shop.close().assert_ends_at([2.0, 0.0, 0.0]);
}

#[test]
fn the_server_runs_the_macro_after_homing_and_heeds_the_start_button() {
    let tables = "[io]\ninputs = ['green']\n[controls]\nstart = 'green'\n[macros]\nhomed = 'park'\n";
    let files =
        [("m.toml", mill("") + tables), ("park.ngc", "o<park> sub\nG53 G0 X12\no<park> endsub\n".into())];
    let machine = Folder::with(&files.each_ref().map(|(name, text)| (*name, text.as_str())));
    let pipe = machine.pipe("world");
    let options = format!("{} --cold --inject {}", machine.path("m.toml").display(), pipe.display());
    let shop = Shop::open("button", &options);
    let client = shop.operator();
    let has_come_to = |x: f64| {
        let status = client.status().unwrap();
        status.settled && (status.joints[0].position - x).abs() < 1e-9
    };
    settle(&client, &Order::Enable);
    client.order(&Order::Home { joint: None }).unwrap();
    eventually(|| has_come_to(12.0));

    let job = prepare(&client, "a.ngc", "G0 X20\nM2\n");
    client.order(&Order::Open { job: job.id }).unwrap();
    for on in [true, false] {
        std::fs::write(&pipe, format!("{}\n", json!({"do": "input", "name": "green", "on": on}))).unwrap();
        eventually(|| client.status().unwrap().inputs["green"] == on);
        std::thread::sleep(std::time::Duration::from_millis(300));
    }
    eventually(|| has_come_to(20.0));
}
