use std::{iter, thread};

use dmac_protocol::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;

fn private() -> (Host, Sender) {
    let file = MachineFile::default();
    let (host, sender, _) = Host::private(&file, &Status::default()).unwrap();
    (host, sender)
}

#[test]
fn urgent_orders_come_stop_first_and_before_a_later_resume() {
    let (mut host, sender) = private();
    let remote = sender.remote();
    let expected = [
        Urgent::Stop,
        Urgent::Hold,
        Urgent::EndJog,
        Urgent::FeedOverride { percent: 40.0 },
        Urgent::RapidOverride { percent: 0.0 },
        Urgent::SpindleOverride { percent: 200.0 },
    ];
    remote.order(Urgent::FeedOverride { percent: 0.0 }).unwrap();
    expected.iter().rev().for_each(|&order| remote.order(order).unwrap());
    assert_eq!(remote.halts(), 2);
    let _resume = remote.post(Order::Resume).unwrap();
    assert_eq!(host.port.take_order(), Ok(None));
    assert_eq!(iter::from_fn(|| host.port.take_urgent().unwrap()).collect::<Vec<_>>(), expected);
    assert_eq!(host.port.take_order(), Ok(Some(Order::Resume)));
}

#[test]
fn an_override_out_of_range_is_refused_with_the_range() {
    let (mut host, sender) = private();
    for (order, range) in [
        (Urgent::FeedOverride { percent: -1.0 }, "0 to 200"),
        (Urgent::FeedOverride { percent: f64::NAN }, "0 to 200"),
        (Urgent::RapidOverride { percent: 101.0 }, "0 to 100"),
        (Urgent::SpindleOverride { percent: 9.0 }, "10 to 200"),
    ] {
        assert!(sender.remote().order(order).unwrap_err().to_string().ends_with(range));
    }
    assert_eq!(host.port.take_urgent(), Ok(None));
}

#[test]
fn the_lifeline_gives_an_estop_once_and_counts_renewals() {
    let (host, sender) = private();
    assert!(!host.lifeline.take_estop());
    sender.remote().estop();
    sender.remote().renew_jog();
    assert!(host.lifeline.take_estop() && !host.lifeline.take_estop());
    assert_eq!(host.lifeline.jog_renewals(), 1);
}

#[test]
fn every_client_gets_its_own_answer_and_then_a_status_that_shows_it() {
    const EACH: i32 = 200;
    let name = unique("port");
    let mut host = host(&name).unwrap();
    let remotes = [(); 2].map(|()| Remote::attach(&name).unwrap());
    thread::scope(|scope| {
        // Two threads share each connection.
        for (client, remote) in (0..).zip(remotes.iter().chain(&remotes)) {
            scope.spawn(move || {
                for counts in client * EACH..(client + 1) * EACH {
                    let before = remote.status().unwrap().orders_taken;
                    let answer = remote.operate(Order::Turn { counts }).unwrap();
                    assert_eq!(answer, if counts % 2 == 0 { Ok(()) } else { Err(counts.to_string()) });
                    assert!(answer.is_err() || remote.status().unwrap().orders_taken > before);
                }
            });
        }
        for _ in 0..4 * EACH {
            let Order::Turn { counts } = eventually(|| host.port.take_order().unwrap()) else { panic!() };
            host.port.answer(if counts % 2 == 0 { Ok(()) } else { Err(counts.to_string()) });
            thread::yield_now();
            host.port.publish_status(&Status { orders_taken: host.port.orders_taken(), ..Status::default() });
        }
    });
    assert_eq!(host.port.take_order(), Ok(None));
}

#[test]
fn an_order_that_was_given_up_on_is_never_carried_out() {
    let (mut host, sender) = private();
    assert!(matches!(sender.remote().operate(Order::GoToReference), Err(Error::Withdrawn)));
    let all: Vec<_> = iter::from_fn(|| sender.remote().post(Order::Enable).ok()).collect();
    assert!(matches!(sender.remote().operate(Order::Enable), Err(Error::DeskFull)));
    drop(all);
    assert_eq!(host.port.take_order(), Ok(None));
}

#[test]
fn a_message_of_any_length_is_cut_to_fit() {
    let (mut host, sender) = private();
    let message = "é".repeat(50_000);
    let order = sender.remote().post(Order::Reset).unwrap();
    host.port.take_order().unwrap();
    host.port.answer(Err(message.clone()));
    assert!(order.answer().unwrap().unwrap_err().starts_with("ééé"));
    let alarm = Some(Alarm { message, position_known: true });
    host.port.publish_status(&Status { alarm, ..Status::default() });
    assert!(sender.remote().status().unwrap().alarm.unwrap().message.starts_with("ééé"));
}

#[test]
fn garbage_in_any_part_is_refused_and_leaves_it_fit_for_use() {
    let (mut host, mut sender) = private();
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    for _ in 0..2000 {
        sender.scribble(Part::UrgentLane, rng.random());
        assert_eq!(host.port.take_urgent(), Err(Garbage::Urgent));
        sender.scribble(Part::OrderDesk, rng.random());
        assert_eq!(host.port.take_order(), Err(Garbage::Order));
        let entry = curve(&mut rng, 3);
        if rng.random() {
            assert!(sender.send(&entry).unwrap());
        }
        sender.scribble(Part::Queue, rng.random());
        assert!(host.inbox.receive().is_err());

        assert!(sender.send(&entry).unwrap());
        assert_eq!(next_request(&mut host), Request::Entry(entry));
        let _order = sender.remote().post(Order::Reset).unwrap();
        assert_eq!(host.port.take_order(), Ok(Some(Order::Reset)));
    }
}
