use dmac_api::{Connection, ErrorKind, Order, State};
use nix::sys::signal::Signal;

use super::{OPTIONS, Shop, assert_refused, serve};
use crate::rig::{Folder, circle, eventually, wait_until_cutting};

#[test]
fn it_starts_its_own_controller_which_is_cold_once_it_has_a_past() {
    let folder = Folder::with(&[("bad.toml", "name =")]);
    for expected in [State::Idle, State::Off] {
        let (server, address, token) = serve(&folder, "--machine hexapod --state state");
        let client = Connection::new(&address, &token);
        eventually(|| client.status().unwrap().state == expected);
        assert_eq!(client.status().unwrap().homed, expected == State::Idle);
        let taken = format!("serve {}", OPTIONS.replace("127.0.0.1:0", &address));
        folder.dmac(&taken, 1).tells(&["--listen"]);
        server.shut_down(0);
    }
    folder.dmac(&format!("serve {OPTIONS} --machine bad.toml"), 1).tells(&["bad.toml:1"]);
}

#[test]
fn its_job_stops_on_the_path_however_the_server_ends() {
    for signal in [Signal::SIGTERM, Signal::SIGKILL, Signal::SIGSTOP] {
        let shop = Shop::open(signal.as_str(), "mill");
        let (client, direct) = (shop.operator(), dmac::Client::attach(&shop.name).unwrap());
        client.upload("a.json", circle(100).as_bytes(), false).unwrap();
        let job = client.prepare("a.json").unwrap().id;
        client.order(&Order::Start { job, from: None, force: false }).unwrap();
        wait_until_cutting(&direct);
        shop.server.halt(signal);
        assert_eq!(direct.wait_for_rest().unwrap().spindle(), dmac::Spindle::Off);
        shop.controller.shut_down(0);
        shop.folder.trace("controller.csv").assert_on_the_circle();
    }
}

#[test]
fn a_frozen_controller_is_reported_and_a_dead_one_ends_the_server() {
    let shop = Shop::open("frozen", "mill");
    shop.controller.halt(Signal::SIGSTOP);
    eventually(|| shop.watcher().status().is_err());
    shop.controller.halt(Signal::SIGKILL);
    let client = shop.watcher();
    shop.server.ends_with(3);
    assert_refused(client.status(), ErrorKind::Unavailable, "dmac serve");
    dmac_protocol::remove_stale(&shop.name);
}

#[test]
fn an_estop_that_a_frozen_server_does_not_answer_is_an_error() {
    let shop = Shop::open("unheard", "mill");
    shop.server.halt(Signal::SIGSTOP);
    assert_refused(shop.watcher().order(&Order::Estop), ErrorKind::Unavailable, "use its own E-stop");
}
