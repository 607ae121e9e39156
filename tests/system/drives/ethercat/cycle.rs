//! The cyclic exchange itself: its timing, and what it makes of a bad cable.

use std::thread::sleep;
use std::time::Duration;

use dmac_drivers::{BusFault, DriveCommand, DriveState, LinkFault};
use dmac_emulator::{AlState, Disturbance, Options, PowerState};
use dmac_sim::Injection;

use super::machines::{COUNTER, MAX_MISSED, edit, homeless_mill, mill};
use super::stepper::{Stepper, step};
use crate::plant::CYCLE_US;
use crate::rig::{Folder, assert_says};

const CYCLE: Duration = Duration::from_micros(CYCLE_US as u64);
/// Each of a cycle's two frames is sent twice before it counts as lost.
const FRAMES_IN_A_LOST_CYCLE: u32 = 4;

fn trips(bus: &Stepper) -> u64 {
    bus.emulator.report().devices.iter().flat_map(|device| device.drive).map(|drive| drive.trips).sum()
}

#[test]
#[ignore = "run by make test-ethercat"]
fn the_bus_is_kept_alive_until_the_first_cycle_and_the_first_inputs_are_true() {
    let options = Options { start_counts: 5_000_000, ..Options::default() };
    step(&homeless_mill("velocity"), options, |mut bus| {
        assert_eq!(bus.drives.read().drives[0].counts, 5_000_000);
        bus.emulator.panel().inject(Injection::EStop);
        // Over twice the watchdog's time.
        sleep(Duration::from_secs(1));
        bus.cycle();
        let inputs = bus.inputs;
        assert_eq!((inputs.link_fault, inputs.estop, inputs.drives[1].counts), (None, true, -5_000_000));
        assert!(bus.emulator.report().devices.iter().all(|device| device.watchdog_expiries == 0));
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn lost_late_and_duplicate_frames_are_ridden_through() {
    step(&mill("velocity"), Options::default(), |mut bus| {
        bus.enable();
        for disturbance in [
            Disturbance::LoseFrames(1),
            Disturbance::LoseReplies(1),
            Disturbance::DelayFrame(CYCLE / 2),
            Disturbance::DelayFrame(3 * CYCLE),
            Disturbance::DuplicateFrame,
        ] {
            // These cost no cycle at all. A stall of the computer may, but not every time.
            let unnoticed = (0..10).any(|_| {
                bus.emulator.disturb(disturbance);
                bus.run(6) == 0
            });
            assert!(unnoticed, "{disturbance:?}");
        }
        // The output frame alone, since the input frame of this cycle has been.
        bus.drives.wait(&mut bus.metronome);
        bus.drives.read();
        bus.emulator.disturb(Disturbance::LoseFrames(2));
        bus.drives.write(&bus.outputs);
        assert!(bus.run(5) >= 1);

        bus.emulator.disturb(Disturbance::LoseFrames(5 * FRAMES_IN_A_LOST_CYCLE));
        assert!(bus.run(MAX_MISSED) >= 5);
        assert_eq!((bus.emulator.panel().powered()[..3].to_vec(), trips(&bus)), (vec![true; 3], 0));
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn no_cycle_allocates_through_lost_frames_a_pulled_cable_and_the_recovery() {
    step(&mill("velocity"), Options::default(), |mut bus| {
        let disturb =
            |bus: &Stepper, disturbance| allocation_counter::opt_out(|| bus.emulator.disturb(disturbance));
        let counted = allocation_counter::measure(|| {
            bus.enable();
            for disturbance in
                [Disturbance::LoseFrames(9), Disturbance::DelayFrame(CYCLE), Disturbance::DuplicateFrame]
            {
                disturb(&bus, disturbance);
                bus.run(10);
            }
            disturb(&bus, Disturbance::Unplug { device: 1 });
            bus.until(|inputs| inputs.link_fault.is_some() && inputs.drives[1].state == DriveState::Disabled);
            disturb(&bus, Disturbance::Replug);
            bus.until(|inputs| inputs.link_fault.is_none());
            bus.run(10);
        });
        assert_eq!((counted.count_total, counted.count_current), (0, 0));
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn missed_beats_are_replayed_and_too_many_are_a_fault() {
    step(&mill("velocity"), Options::default(), |mut bus| {
        bus.enable();
        let before = bus.metronome.due_ns();
        sleep(6 * CYCLE);
        let mut replayed = 0;
        while bus.cycle() {
            assert!(bus.inputs.stale && bus.inputs.link_fault.is_none());
            replayed += 1;
        }
        let beats = (bus.metronome.due_ns() - before) as f64 / CYCLE.as_nanos() as f64;
        assert!(replayed >= 5 && beats.round() == f64::from(replayed + 1), "{replayed} of {beats}");

        bus.run(3);
        sleep((MAX_MISSED + 5) * CYCLE);
        assert_eq!(bus.run(MAX_MISSED - 5), MAX_MISSED - 5);
        assert_says(&bus.fault(), &["over 25 servo cycles in a row were missed"]);
        bus.until(|inputs| inputs.link_fault.is_none());

        // The set points have gone on all the while, and enable nothing.
        bus.outputs.acknowledge = true;
        bus.until(|inputs| inputs.drives.iter().all(|drive| drive.state == DriveState::Disabled));
        bus.run(20);
        assert_eq!(bus.emulator.panel().powered(), [false; 6]);
        bus.outputs = Default::default();
        bus.run(1);
        bus.enable();
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn with_half_the_bus_gone_the_other_half_is_quick_stopped_at_once() {
    // A watchdog would take far longer than the test gives.
    let text = edit(&mill("velocity"), "assume_zero", "watchdog_ms = 6000\nassume_zero");
    step(&text, Options::default(), |mut bus| {
        bus.enable();
        bus.outputs.drives[0] = DriveCommand::Velocity { counts_per_second: 500_000.0 };
        bus.run(10);
        bus.emulator.disturb(Disturbance::Unplug { device: 2 });
        bus.until(|inputs| inputs.link_fault.is_some());
        assert_eq!(bus.inputs.link_fault, Some(LinkFault::EtherCat(BusFault::Unreachable { device: 2 })));
        for _ in 0..20 {
            bus.cycle();
        }
        let report = bus.emulator.report();
        let states: Vec<_> =
            report.devices.iter().flat_map(|device| device.drive).map(|it| it.state).collect();
        assert_eq!(
            states,
            [PowerState::SwitchOnDisabled, PowerState::SwitchOnDisabled, PowerState::OperationEnabled]
        );
        assert_eq!(trips(&bus), 0);
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn dropping_it_in_motion_leaves_the_drives_off_without_an_alarm_and_the_bus_in_init() {
    step(&mill("velocity"), Options::default(), |mut bus| {
        bus.enable();
        bus.outputs.drives[0] = DriveCommand::Velocity { counts_per_second: 500_000.0 };
        bus.outputs.auxiliaries.flood = true;
        bus.run(10);
        drop(bus.drives);
        for device in bus.emulator.report().devices {
            assert_eq!((device.al_state, device.drive.map_or(0, |drive| drive.trips)), (AlState::Init, 0));
        }
        let panel = bus.emulator.panel();
        assert_eq!((panel.powered(), panel.coolant().0), ([false; 6], false));
    });
}

fn braked_mill() -> String {
    let text = edit(
        &homeless_mill("velocity"),
        "name = \"Z\"",
        "name = \"Z\"\nbrake = { release_ms = 10, engage_ms = 300 }",
    );
    let text = edit(&text, "name = \"Z\"", "name = \"Z\"\nsimulation = { gravity_torque = 0.3 }");
    edit(&text, "joint = \"Z\"", "joint = \"Z\"\nbrake = \"out.5\"")
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_drive_holds_the_load_until_a_brake_that_is_out_of_reach_has_closed() {
    let text = edit(&braked_mill(), "assume_zero", "watchdog_ms = 3000\nassume_zero");
    step(&text, Options::default(), |mut bus| {
        bus.enable();
        bus.outputs.release_brake[2] = true;
        bus.run(30);
        let height = bus.emulator.panel().true_position()[2];
        bus.emulator.disturb(Disturbance::Unplug { device: 3 });
        bus.fault();
        bus.until(|inputs| inputs.drives[2].state == DriveState::Disabled);
        (0..60).for_each(|_| _ = bus.cycle());
        assert!((bus.emulator.panel().true_position()[2] - height).abs() < 0.001);
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_quick_stop_holds_the_load_until_its_brake_has_closed() {
    step(&braked_mill(), Options::default(), |mut bus| {
        bus.enable();
        bus.outputs.release_brake[2] = true;
        bus.run(30);
        let height = bus.emulator.panel().true_position()[2];
        (bus.outputs.drives, bus.outputs.release_brake) = ([DriveCommand::QuickStop; 6], [false; 6]);
        bus.until(|inputs| inputs.drives[0].state == DriveState::Disabled);
        assert_eq!(bus.inputs.drives[2].state, DriveState::QuickStopping);
        bus.until(|inputs| inputs.drives[2].state == DriveState::Disabled);
        bus.run(30);
        assert!((bus.emulator.panel().true_position()[2] - height).abs() < 0.001);
    });
}

/// Drives grind if frames come at a random phase, or if our clock drifts against the bus's.
#[test]
#[ignore = "run by make test-ethercat"]
fn frames_keep_their_lead_on_sync0_through_drift_and_the_wrap_of_a_32_bit_clock() {
    for (drift_ppm, clock_32_bit, share) in [(500.0, true, 0.5), (-500.0, false, 0.75)] {
        let text = edit(&mill("velocity"), "assume_zero", &format!("frame_lead = {share}\nassume_zero"));
        step(&text, Options { drift_ppm, clock_32_bit, ..Options::default() }, move |mut bus| {
            // Over five seconds, in which the clocks part by 2.6 ms. Noise only ever makes a frame later.
            let earliest = |_| {
                bus.emulator.reset_report();
                bus.run(50);
                let lead = bus.emulator.report().devices[2].frame_lead.unwrap()[1];
                (lead.as_secs_f64() - share * CYCLE.as_secs_f64()) * 1e6
            };
            let errors_us: Vec<f64> = (0..13).map(earliest).map(f64::round).collect();
            println!("at {drift_ppm} ppm, the lead was off by {errors_us:?} us");
            assert!(errors_us.iter().all(|error| (-600.0..400.0).contains(error)));
        });
    }
}

/// The default gains count on this delay.
#[test]
#[ignore = "run by make test-ethercat"]
fn a_position_target_is_reached_two_cycles_later() {
    const STEP: f64 = 4000.0;
    step(&homeless_mill("position"), Options::default(), |mut bus| {
        bus.outputs.drives[0] = DriveCommand::Position { counts: 0.0, counts_per_second: 0.0 };
        bus.until(|inputs| inputs.drives[0].state == DriveState::Enabled);
        let trail = |cycle: i32| {
            let counts = STEP * f64::from(cycle);
            bus.outputs.drives[0] = DriveCommand::Position { counts, counts_per_second: 0.0 };
            bus.run(1);
            (counts - bus.inputs.drives[0].counts as f64) / STEP
        };
        let mut cycles: Vec<f64> = (0..100).map(trail).collect();
        cycles.sort_by(f64::total_cmp);
        assert!((cycles[50] - 2.0).abs() < 0.05, "{cycles:?}");
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_handwheel_is_counted_through_the_wrap_of_its_terminal() {
    let folder = Folder::with(&[("counter.toml", COUNTER)]);
    let device = format!("[[drives.device]]\nname = \"wheel\"\nprofile = {:?}", folder.path("counter.toml"));
    let wired = format!("{device}\n[drives.wiring]\nhandwheel = \"wheel.count\"");
    step(&edit(&mill("velocity"), "[drives.wiring]", &wired), Options::default(), |mut bus| {
        for turned in [-30_000, -60_000, -90_000] {
            bus.emulator.panel().turn_handwheel(-30_000);
            bus.until(|inputs| inputs.handwheel_counts == turned);
        }
    });
}
