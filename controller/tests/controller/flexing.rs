//! The `router` preset, whose frame rings, judged by where its tool truly is.

use dmac_config::{FlexMode, Machine, Mode};
use dmac_protocol::{Action, Command, JogAxis, Order, Outcome, Spindle, State, Urgent};

use crate::in_a_job::probe;
use crate::rig::{RADIUS, circle, line};
use crate::shop::Shop;

const TOLERANCE: f64 = 0.02;

/// The router, and the same machine with a file that knows of no mode.
fn routers() -> [Shop; 2] {
    let mut unaware = Machine::preset("router").unwrap();
    unaware.joints.iter_mut().for_each(|joint| joint.modes.clear());
    [Shop::warm("router"), Shop::new(unaware, false)]
}

/// Gives how far the tool gets from the command, which stands still.
fn ringing(shop: &mut Shop) -> f64 {
    let stray = |_| {
        shop.cycle();
        let offsets = shop.position().into_iter().zip(shop.panel.true_position());
        offsets.map(|(command, tool)| (command - tool).powi(2)).sum::<f64>().sqrt()
    };
    (0..300).map(stray).fold(0.0, f64::max)
}

#[test]
fn the_tool_stays_on_a_circle_through_holds_and_overrides_in_every_mode() {
    for mode in [Mode::Position, Mode::Velocity, Mode::Torque] {
        let worst = routers().map(|shop| {
            let mut machine = shop.machine;
            machine.drives.mode = mode;
            let (mut shop, mut worst) = (Shop::new(machine, false), 0.0f64);
            shop.start([circle(3.0)]);
            for cycle in 0.. {
                match cycle % 900 {
                    300 => shop.urge(Urgent::Hold),
                    450 => _ = shop.simulation.operate(Order::Resume),
                    700 => shop.urge(Urgent::FeedOverride { percent: [30.0, 150.0][cycle / 900 % 2] }),
                    _ if shop.report.is_some() => break,
                    _ => {}
                }
                shop.cycle();
                let [x, y, ..] = shop.panel.true_position();
                worst = worst.max(((x - RADIUS).hypot(y) - RADIUS).abs());
            }
            assert_eq!(shop.finish(), Outcome::Done);
            worst
        });
        assert!(worst[0] <= TOLERANCE && worst[1] > 2.0 * TOLERANCE, "{mode:?}: {worst:?}");
    }
}

#[test]
fn a_jog_does_not_ring() {
    for distance in [0.1, 1.0, 3.0, 40.0] {
        for axis in [JogAxis::Joint(1), JogAxis::Workpiece(0), JogAxis::Tool] {
            let [aware, unaware] = routers().map(|mut shop| {
                shop.carry_out(Order::Step { axis, distance, per_minute: 9000.0 });
                shop.assert_within_limits();
                ringing(&mut shop)
            });
            assert!(aware < 0.005 && aware < 0.1 * unaware, "{axis:?} by {distance}: {aware}, {unaware}");
        }
    }
}

#[test]
fn an_output_waits_for_the_tool_to_settle() {
    let mut shop = Shop::warm("router");
    shop.start([line(0.0, 30.0, 0.0), Command::Act(Action::Spindle(Spindle::Clockwise { rpm: 9000.0 }))]);
    shop.until(|shop| shop.status().spindle != Spindle::Off);
    assert!(ringing(&mut shop) < 0.25 * TOLERANCE);
}

#[test]
fn a_probe_finds_the_surface_and_a_touch_stops_a_jog() {
    let mut shop = Shop::warm("router");
    shop.step(JogAxis::Workpiece(2), 60.0);
    shop.order(Order::SetTool { number: 99, length: 50.0 });
    shop.open(dmac_protocol::JobKind::Program, [line(25.0, 0.0, -8.0), probe(-20.0)]);
    shop.until(|shop| shop.status().probed.count == 1);
    let contact = shop.pose(&shop.status().probed.contact.unwrap()).tip.z;
    assert!((contact + 10.0).abs() < 0.002, "{contact}");
    shop.send([line(25.0, 0.0, -9.0), Command::Act(Action::End)]);
    assert_eq!(shop.finish(), Outcome::Done);

    shop.renewing = true;
    shop.carry_out(Order::Jog { axis: JogAxis::Tool, per_minute: -600.0 });
    assert!((-10.3..-10.0).contains(&shop.pose(&shop.position()).tip.z) && shop.state() == State::Idle);
    shop.assert_within_limits();
}

#[test]
fn homing_waits_for_the_slide_to_stop_ringing() {
    for frequency_hz in [8.0, 15.0, 28.0] {
        let mut machine = Machine::preset("mill").unwrap();
        let mode =
            FlexMode { frequency_hz, damping: 0.02, share: 1.0, uncertainty: 0.05, inertia_share: 0.0 };
        (machine.joints[0].modes, machine.joints[0].world.modes) = (vec![mode], vec![mode]);
        let mut shop = Shop::new(machine, true);
        shop.enable();
        shop.carry_out(Order::Home { joint: Some(0) });
        shop.wait(12.0);
        let error = shop.panel.true_position()[0] - shop.position()[0];
        assert!(error.abs() < 0.002, "{frequency_hz} Hz: {error}");
    }
}
