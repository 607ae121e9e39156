//! Moving a probe that touches. The simulated block's top is at Z -10, from X 20 on.

use dmac_protocol::{JogAxis, Obstacle, Order, Outcome, State, StopCause};

use crate::in_a_job::with_probe;
use crate::rig::line;
use crate::shop::Shop;

const DOWN: Order = Order::Jog { axis: JogAxis::Tool, per_minute: -600.0 };

fn above_the_block() -> Shop {
    let mut shop = with_probe();
    shop.run([line(25.0, 0.0, -9.9)]);
    shop.wait(0.2);
    shop.renewing = true;
    shop
}

#[track_caller]
fn assert_probe_ends(shop: &mut Shop, order: Order) {
    let before = shop.status().cut_short;
    shop.carry_out(order);
    let after = shop.status().cut_short;
    assert!(after != before && after.unwrap().by == Obstacle::Probe, "{order:?}: {after:?}");
}

fn step(axis: u8, distance: f64) -> Order {
    Order::Step { axis: JogAxis::Workpiece(axis), distance, per_minute: 1000.0 }
}

#[test]
fn no_way_of_moving_takes_it_further_in() {
    let mut shop = above_the_block();
    assert_probe_ends(&mut shop, DOWN);
    let touching = shop.position();
    for _ in 0..3 {
        for order in [step(2, -1.0), step(2, -0.01), step(2, -1e-6), DOWN] {
            assert_probe_ends(&mut shop, order);
        }
        shop.order(Order::Handwheel { axis: Some(JogAxis::Tool), per_count: 0.01 });
        assert_probe_ends(&mut shop, Order::Turn { counts: -1 });
        for depth in [0.001, 5.0] {
            assert_eq!(
                shop.run([line(25.0, 0.0, shop.pose(&touching).tip.z - depth)]),
                Outcome::Stopped(StopCause::ProbeTouched)
            );
        }
        assert_eq!((shop.position(), shop.state()), (touching, State::Idle));
    }
    assert_eq!(shop.run([line(25.0, 0.0, 0.0)]), Outcome::Done);
    shop.assert_within_limits();
}

#[test]
fn a_slide_that_was_stopped_cannot_be_repeated_but_can_be_undone() {
    let mut shop = above_the_block();
    shop.carry_out(DOWN);
    assert_probe_ends(&mut shop, step(1, 5.0));
    let stopped = shop.position();
    assert_probe_ends(&mut shop, step(1, 5.0));
    assert_eq!(shop.position(), stopped);
    shop.carry_out(step(1, -0.5));
    shop.carry_out(step(2, 3.0));
    assert_eq!(shop.position()[1..3], [stopped[1] - 0.5, stopped[2] + 3.0]);
    shop.assert_within_limits();
}

#[test]
fn a_touch_at_the_very_end_of_a_step_still_shows_the_way_in() {
    let mut shop = above_the_block();
    while !shop.status().probe_touching {
        shop.carry_out(step(2, -0.0007));
        shop.wait(0.12);
    }
    let touching = shop.position();
    assert_probe_ends(&mut shop, step(2, -0.5));
    assert_eq!(shop.position(), touching);
}
