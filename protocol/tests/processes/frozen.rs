use std::env;

use dmac_protocol::*;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::rig::*;

#[test]
fn a_frozen_sender_is_replaced_and_can_do_no_harm_when_it_wakes() {
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    if let Ok(name) = env::var(PEER) {
        let (mut sender, mut samples) = Sender::attach(&name).unwrap();
        sender.stage_begin(start(), JobKind::Program);
        assert!(sender.flush());
        let error = loop {
            if let Err(error) = sender.send(&curve(&mut rng, 100_000)) {
                break error;
            }
        };
        assert!(matches!(error, Error::Replaced));
        assert!(matches!(sender.begin(start(), JobKind::Program), Err(Error::Replaced)));
        assert_eq!(samples.receive().unwrap(), None);
        return;
    }
    let name = unique("frozen-sender");
    let mut host = host(&name).unwrap();
    let mut peer = Peer::spawn(&name);
    let Request::Begin { job, .. } = next_request(&mut host) else { panic!("no job was begun") };
    let first = host.port.heartbeat();
    eventually(|| (host.port.heartbeat() > first + 2).then_some(()));
    next_request(&mut host);

    peer.freeze();
    assert!(host.port.is_attended(job));
    let (mut sender, mut samples) = Sender::attach(&name).unwrap();
    assert!(!host.port.is_attended(job));
    let next = sender.stage_begin(start(), JobKind::Typed);
    assert!(sender.flush());
    let entry = curve(&mut rng, 5);
    assert!(sender.send(&entry).unwrap());
    host.samples.offer(&Sample::default());

    peer.thaw();
    assert!(peer.0.wait().unwrap().success());
    assert_eq!(
        next_request(&mut host),
        Request::Begin { job: next, start: start(), kind: JobKind::Typed, attended: false }
    );
    assert_eq!(next_request(&mut host), Request::Entry(entry));
    assert_eq!(host.inbox.receive(), Ok(None));
    assert!(host.port.is_attended(next));
    assert_eq!(samples.receive().unwrap(), Some(Sample::default()));

    // The frozen sender's seat is free again, and what it left there is never read.
    drop(sender);
    let _third = Sender::attach(&name).unwrap();
    assert_eq!(host.inbox.receive(), Ok(None));
}

#[test]
fn a_frozen_operator_blocks_nobody_and_a_dead_ones_order_is_dropped() {
    if let Ok(name) = env::var(PEER) {
        let remote = Remote::attach(&name).unwrap();
        let _orders = [Order::Disable, Order::GoToReference].map(|order| remote.post(order).unwrap());
        remote.estop();
        eventually(|| None::<()>);
    }
    let name = unique("frozen-operator");
    let mut host = host(&name).unwrap();
    let peer = Peer::spawn(&name);
    eventually(|| host.lifeline.take_estop().then_some(()));
    peer.freeze();
    let ours = Remote::attach(&name).unwrap().post(Order::Enable).unwrap();
    assert_eq!(host.port.take_order(), Ok(Some(Order::Disable)));
    host.port.answer(Err("not yours".into()));
    assert_eq!(ours.answer(), None);

    drop(peer);
    assert_eq!(eventually(|| host.port.take_order().unwrap()), Order::Enable);
    host.port.answer(Ok(()));
    assert_eq!(ours.answer(), Some(Ok(())));
    assert_eq!(host.port.take_order(), Ok(None));
}
