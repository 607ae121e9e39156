//! The path that real drives take, with simulated ones in their place. Nothing here depends on how fast it runs.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use dmac_commissioning::{Circle, CircleOptions, Error, Latency, Rig, Step, StepOptions};
use dmac_config::{BackEnd, Machine};
use dmac_drivers::{LinkFault, Outputs};

use crate::shop::*;

fn as_if_real(mut machine: Machine) -> Machine {
    machine.drives.back_end = BackEnd::Hal("none".into());
    machine.realtime.max_late_cycles = u32::MAX;
    machine
}

#[test]
fn a_step_in_real_time_takes_its_time_and_gives_what_the_virtual_clock_does() {
    let machine = mill("velocity", 2000, 0, LIMITS);
    let [virtual_clock, real_time] = [machine.clone(), as_if_real(machine)].map(|machine| {
        let (drives, stop, _) = tapped(&machine, |_| {});
        let rig = Rig::start(&machine, drives, stop).unwrap();
        let (step, began) = (Step::plan(&rig.room(5.0), 0, &StepOptions::default()).unwrap(), Instant::now());
        assert_eq!(step.plan.excursions()[0].is_placed, !machine.drives.are_real());
        let record = rig.run(&step.plan, |_| {}).unwrap();
        assert!(!machine.drives.are_real() || began.elapsed().as_secs_f64() > 0.9);
        step.analyse(&record).unwrap().figures
    });
    assert_eq!(virtual_clock, real_time);
    assert!(real_time[0].overshoot > 0.1);
}

#[test]
fn a_hexapod_that_is_not_homed_has_circles_only_in_its_legs() {
    let machine = as_if_real(Machine::preset("hexapod").unwrap());
    let (drives, stop, _) = tapped(&machine, |_| {});
    let rig = Rig::start(&machine, drives, stop).unwrap();
    let plan = |joints| Circle::plan(&rig.room(9.0), &CircleOptions { joints, radius: 5.0, feed: 600.0 });
    assert!(plan(None).unwrap_err().to_string().contains("name two legs"));
    assert_eq!(plan(Some([1, 4])).unwrap().names, ["L2", "L5"]);
}

#[test]
fn the_latency_test_leaves_the_drives_off_and_tells_of_their_link() {
    let measure = |meddle: fn(Moment)| {
        let machine = plain_mill("position");
        let (drives, stop, log) = tapped(&machine, meddle);
        let latency = Latency::measure(&machine, 1e5, Some(drives), stop, |_| {}).unwrap();
        let log = log.lock().unwrap();
        assert!(
            log.len() as u64 == latency.cycles
                && log.iter().all(|(outputs, _)| *outputs == Outputs::default())
        );
        latency
    };
    let stopped = measure(|now| now.stop.store(now.cycle == 49, Relaxed));
    assert_eq!((stopped.cycles, stopped.ending), (50, Err(Error::Stopped)));
    assert!(0.0 < stopped.wake_up.median && stopped.wake_up.median <= stopped.wake_up.worst);
    let unplugged = measure(|now| now.inputs.link_fault = (now.cycle > 5).then_some(LinkFault::Late));
    assert!(matches!(unplugged.ending, Err(Error::Faulted(text)) if text.contains("were missed")));
}
