use std::fs;
use std::os::unix::fs::PermissionsExt;

use dmac_api::{Connection, ErrorKind, Order, State};
use serde_json::json;

use super::{OPTIONS, Shop, assert_refused};
use crate::rig::{Folder, eventually};

const ROUTES: [&str; 21] = [
    "GET /",
    "GET /nothing",
    "GET /api/v1/machine",
    "GET /api/v1/status",
    "GET /api/v1/setup",
    "GET /api/v1/messages",
    "POST /api/v1/control",
    "DELETE /api/v1/control",
    "POST /api/v1/orders",
    "GET /api/v1/runs/1",
    "POST /api/v1/curves",
    "POST /api/v1/curves/1",
    "DELETE /api/v1/curves/1",
    "GET /api/v1/files",
    "PUT /api/v1/files/a",
    "DELETE /api/v1/files/a",
    "GET /api/v1/models/a",
    "POST /api/v1/jobs",
    "GET /api/v1/jobs/1",
    "GET /api/v1/jobs/1/lines",
    "GET /api/v1/socket",
];
const UPGRADE: &str = "Upgrade: websocket\nConnection: Upgrade\nSec-WebSocket-Version: 13\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";

fn step(distance: f64, feed: f64) -> Order {
    Order::Step { axis: "X".into(), distance, feed }
}

#[test]
fn every_route_needs_the_token_an_own_host_name_and_no_foreign_origin() {
    let shop = Shop::open("access", "mill");
    let (own, token) = (&shop.address, &shop.token);
    let bearer = format!("Authorization: Bearer {token}");
    for route in ROUTES {
        for (expected, query, headers) in [
            (401, String::new(), format!("Host: {own}")),
            (401, "?token=".into(), format!("Host: {own}")),
            (401, format!("?token={}", &token[1..]), format!("Host: {own}")),
            (401, String::new(), format!("Host: {own}\n{bearer}0")),
            (403, String::new(), format!("Host: stranger.example\n{bearer}")),
            (403, String::new(), format!("Host: localhost.stranger.example\n{bearer}")),
            (403, String::new(), format!("Host: 192.0.2.1\n{bearer}")),
            (403, String::new(), bearer.clone()),
            (403, format!("?token={token}"), format!("Host: {own}\nOrigin: http://stranger.example")),
            (403, format!("?token={token}"), format!("Host: {own}\nOrigin: http://127.0.0.1:1")),
            (403, format!("?token={token}"), format!("Host: {own}\nOrigin: null")),
        ] {
            let upgrade = if route.ends_with("socket") { format!("\n{UPGRADE}") } else { String::new() };
            let (status, _) =
                shop.raw(&format!("{route}{query} HTTP/1.1\n{headers}{upgrade}"), r#"{"do": "estop"}"#);
            assert_eq!(status, expected, "{route}{query} with {headers}");
        }
    }
    assert_eq!(shop.socket().status()["state"], "idle");
    assert_eq!(fs::read_dir(shop.folder.path("jobs")).unwrap().count(), 0);

    for host in [own, "localhost:8000", "[::1]:8000", "Mill.example"] {
        let (status, page) =
            shop.raw(&format!("GET /?token={token} HTTP/1.1\nHost: {host}\nOrigin: http://{host}"), "");
        assert!(
            status == 200 && page.contains("x-frame-options: DENY") && page.contains("default-src 'none'")
        );
    }
}

#[test]
fn the_token_is_private_and_lasts_and_loopback_is_the_default() {
    let folder = Folder::with(&[("weak", "secret")]);
    let tokens = [(); 2].map(|()| super::serve(&folder, "").2);
    assert!(tokens[0] == tokens[1] && tokens[0].len() == 32);
    assert_ne!(super::serve(&Folder::with(&[]), "").2, tokens[0]);
    assert_eq!(fs::metadata(folder.path("token")).unwrap().permissions().mode() & 0o777, 0o600);

    let chmod = |name, mode| fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode)).unwrap();
    chmod("weak", 0o600);
    for (from, to, cause) in [
        ("token-file token", "token-file weak", "at least 20"),
        ("jobs jobs", "jobs .", "could change the token"),
    ] {
        folder.dmac(&format!("serve {}", OPTIONS.replace(from, to)), 1).tells(&[cause]);
    }
    folder.dmac(&format!("serve {OPTIONS} --state jobs"), 1).tells(&["could change the state"]);
    chmod("token", 0o640);
    folder.dmac(&format!("serve {OPTIONS}"), 1).tells(&["other users"]);
    assert!(folder.dmac("serve --help", 0).output.contains("[default: 127.0.0.1:7380]"));
}

#[test]
fn one_client_has_control_and_any_may_stop() {
    let shop = Shop::open("control", "mill");
    let mut watcher = shop.watcher();
    assert_refused(watcher.order(&step(1.0, 600.0)), ErrorKind::NoControl, "nobody has control");
    let operator = shop.operator();
    assert_refused(
        watcher.take_control("a watcher", false),
        ErrorKind::NoControl,
        "the operator has control",
    );
    for order in [
        Order::Resume,
        Order::Reference,
        Order::Spindle { rpm: 100.0 },
        Order::Gcode { text: "G0 X1".into() },
    ] {
        assert_refused(watcher.order(&order), ErrorKind::NoControl, "the operator has control");
    }
    assert_refused(watcher.curves(), ErrorKind::NoControl, "the operator");
    let jog = json!({"type": "jog", "id": 7, "axis": "X", "feed": 600});
    assert_eq!(shop.socket().ask(&jog)["error"]["kind"], "no_control");
    watcher.release_control().unwrap();
    assert_eq!(watcher.status().unwrap().tip, Some([0.0; 3]));

    for halt in [Order::Hold, Order::Stop, Order::Estop] {
        operator.order(&step(900.0, 60.0)).unwrap();
        watcher.order(&halt).unwrap();
        let status = watcher.wait_for_rest().unwrap();
        assert!(status.tip.unwrap()[0] < 100.0 && (status.state == State::Faulted) == (halt == Order::Estop));
    }

    // The operator is silent from here on.
    eventually(|| watcher.take_control("a watcher", false).is_ok());
    assert_refused(operator.order(&Order::Reset), ErrorKind::NoControl, "a watcher has control");
    watcher.order(&Order::Reset).unwrap();
}

#[test]
fn typed_modes_stay_with_their_operator() {
    let shop = Shop::open("modes", "mill");
    let run = |client: &Connection, text: &str| {
        client.follow(client.order(&Order::Gcode { text: text.into() }).unwrap().unwrap(), |_| {}).unwrap();
        client.wait_for_rest().unwrap().tip.unwrap()[0]
    };
    let mut first = shop.operator();
    assert_eq!(run(&first, "G91 G0 X5"), 5.0);
    first.take_control("the same, with a new key", false).unwrap();
    assert_eq!(run(&first, "G0 X5"), 10.0);
    assert_eq!(run(&shop.operator(), "G0 X5"), 5.0);
}

#[test]
fn an_order_that_a_stop_has_overtaken_is_refused() {
    let shop = Shop::open("overtaken", "mill");
    let (key, mut socket) = (shop.key(), shop.socket());
    let seen = socket.status()["stamp"].take();
    shop.folder.console(&shop.name, "stop", 0);
    for message in [
        json!({"type": "order", "key": key, "seen": seen, "order": step(1.0, 600.0)}),
        json!({"type": "jog", "key": key, "seen": seen, "axis": "X", "feed": 600}),
    ] {
        assert_eq!(socket.ask(&message)["error"]["kind"], "stopped");
    }
    let request = format!("POST curves\nDmac-Control: {key}\nDmac-Seen: {}", seen.as_str().unwrap());
    assert_eq!(shop.ask(&request, "").1["error"]["kind"], "stopped");
    shop.assert_nothing_moved();
}

#[test]
fn a_jog_ends_when_control_is_taken_although_it_is_renewed() {
    let shop = Shop::open("jog", "mill");
    let (key, mut socket) = (shop.key(), shop.socket());
    assert!(
        socket.ask(&json!({"type": "jog", "key": key, "axis": "joint:Y", "feed": -60}))["error"].is_null()
    );
    let mut renew_until = |state| {
        eventually(|| {
            socket.send(&json!({"type": "keep_jogging", "key": key}));
            let status = socket.status();
            status["state"] == state && status["tip"][1].as_f64().unwrap() < 0.0
        });
    };
    renew_until("jogging");
    shop.operator();
    renew_until("idle");
}

#[test]
fn what_is_malformed_gets_an_error_and_moves_nothing() {
    let shop = Shop::open("malformed", "mill");
    shop.operator().order(&Order::SetTool { number: 99 }).unwrap();
    let (key, mut socket) = (shop.key(), shop.socket());
    for (body, cause) in [
        ("", "EOF"),
        (r#"{"do": "fly"}"#, "fly"),
        (r#"{"do": "step", "axis": "X", "distance": 1}"#, "feed"),
        (r#"{"do": "step", "axis": "X", "distance": 1e999, "feed": 1}"#, "out of range"),
        (r#"{"do": "step", "axis": "X", "distance": 1, "distance": 2, "feed": 1}"#, "duplicate"),
        (r#"{"do": "step", "axis": "Q", "distance": 1, "feed": 1}"#, "no joint"),
        (r#"{"do": "step", "axis": "X", "distance": 1, "feed": 12001}"#, "at most 12000"),
        (r#"{"do": "home", "joints": "X"}"#, "joints"),
        (r#"{"do": "touch_off"}"#, "at least one"),
        (r#"{"do": "start", "job": 5}"#, "no job 5"),
        (r#"{"do": "probe", "cycle": {"type": "bore", "diameter": -3}}"#, "diameter"),
        (
            r#"{"do": "probe", "cycle": {"type": "edge", "way": "X+", "reading": 0}, "distance": -5}"#,
            "distance",
        ),
    ] {
        let (status, answer) = shop.ask(&format!("POST orders\nDmac-Control: {key}"), body);
        assert!(status >= 400 && answer["error"]["message"].as_str().unwrap().contains(cause), "{answer}");
    }
    for (request, kind) in [
        ("GET jobs/x", "invalid"),
        ("GET socket", "invalid"),
        ("PUT status", "missing"),
        ("GET x", "missing"),
    ] {
        assert_eq!(shop.ask(request, "").1["error"]["kind"], kind);
    }
    let answer = socket.ask(&json!({"type": "order", "id": 3, "order": "stop"}));
    assert!(answer["id"] == 3 && answer["error"]["kind"] == "invalid");
    let partly = Order::TouchOff { x: Some(f64::NAN), y: Some(1.0), z: None };
    assert_refused(shop.operator().order(&partly), ErrorKind::Invalid, "not finite");
    shop.assert_nothing_moved();
}
