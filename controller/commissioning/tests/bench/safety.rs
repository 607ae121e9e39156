use std::sync::atomic::Ordering::Relaxed;

use dmac_commissioning::{
    Chirp, ChirpOptions, Circle, CircleOptions, Error, Identify, Plan, Rig, Room, Step, StepOptions,
};
use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, DriveCommand, LinkFault};
use dmac_sim::Injection;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::shop::*;

type Planner = fn(&Room) -> Result<Plan, Error>;

const STEP: Planner = |room| Ok(Step::plan(room, 0, &StepOptions::default())?.plan);
const CHIRP: Planner = |room| Ok(Chirp::plan(room, 0, &ChirpOptions::default())?.plan);
const IDENTIFY: Planner = |room| Ok(Identify::plan(room, 0, 1.0)?.plan);
const CIRCLE: Planner = |room| circle_of(room, None, 4.0, 1500.0);

fn circle_of(room: &Room, joints: Option<[usize; 2]>, radius: f64, feed: f64) -> Result<Plan, Error> {
    Ok(Circle::plan(room, &CircleOptions { joints, radius, feed })?.plan)
}

fn step_of(room: &Room, size: f64, feed_forward: bool) -> Result<Plan, Error> {
    Ok(Step::plan(room, 0, &StepOptions { size: Some(size), seconds: None, feed_forward })?.plan)
}

fn reach(log: &Log, joint: usize) -> f64 {
    log.iter().map(|(_, position)| (position[joint] - log[0].1[joint]).abs()).fold(0.0, f64::max)
}

#[track_caller]
fn assert_ends_off(log: &Log) {
    assert!(log.iter().all(|(outputs, _)| outputs.auxiliaries == Auxiliaries::default()));
    let [(_, before), .., (last, position)] = log[log.len() - 5..] else { unreachable!() };
    assert!(
        last.drives.iter().all(|command| matches!(command, DriveCommand::Disable | DriveCommand::QuickStop))
    );
    assert!(position == before && !last.release_brake.contains(&true));
}

#[track_caller]
fn assert_nothing_came_on(log: &Log) {
    let mut commands = log.iter().flat_map(|(outputs, _)| outputs.drives);
    assert!(commands.all(|command| matches!(command, DriveCommand::Disable | DriveCommand::QuickStop)));
}

/// In position mode the targets are the command itself.
fn commanded_rates(machine: &Machine, log: &Log) -> [f64; 3] {
    let target = |command| match command {
        DriveCommand::Position { counts, .. } => Some(counts / machine.joints[0].actuator.counts_per_unit()),
        _ => None,
    };
    let mut rates: Vec<_> = log.iter().filter_map(|(outputs, _)| target(outputs.drives[0])).collect();
    [(); 3].map(|()| {
        rates = rates.windows(2).map(|pair| (pair[1] - pair[0]) / machine.cycle_seconds()).collect();
        rates.iter().fold(0.0, |peak: f64, rate| peak.max(rate.abs()))
    })
}

#[test]
fn every_test_keeps_the_travel_and_the_limits_and_comes_back() {
    let (mut random, mut made) = (ChaCha8Rng::seed_from_u64(5), [0; 4]);
    for case in 0..96 {
        let mut between = |low: f64, high: f64| low * (high / low).powf(random.random());
        let (limits, travel) =
            ([between(30.0, 500.0), between(200.0, 5000.0), between(3e3, 3e5)], between(0.5, 100.0));
        let [velocity, acceleration, jerk] = limits;
        let tables =
            format!("max_velocity = {velocity}\nmax_acceleration = {acceleration}\nmax_jerk = {jerk}");
        let mut machine = mill(MODES[case % 3], [500, 1000, 2000, 4000, 1000][case % 5], 0, &tables);
        // The joint may stand near an end of the machine's travel, or right at it.
        let (min, max) = [(-300.0, 300.0), (0.0, 300.0), (-300.0, 0.3 * travel)][case / 12 % 3];
        (machine.joints[0].min, machine.joints[0].max) = (min, max);
        let (ending, log) = watch(&machine, travel, [STEP, CHIRP, IDENTIFY, CIRCLE][case % 4], |_| {});
        if let Err(error) = ending {
            assert!(matches!(error, Error::Refused(_)) && case % 4 == 3, "{case}: {error}");
            assert_nothing_came_on(&log);
            continue;
        }
        made[case % 4] += 1;
        assert_ends_off(&log);
        let error = machine.joints[0].max_following_error;
        assert!(
            log.iter().all(|(_, at)| at[0].abs() < travel && (min - error..max + error).contains(&at[0])),
            "{case}"
        );
        assert!(
            reach(&log, 0) > 0.01 && reach(&log, 2) < 0.01 && log[log.len() - 1].1[0].abs() < 0.1 * error,
            "{case}"
        );
        assert!(
            commanded_rates(&machine, &log).into_iter().zip(limits).all(|(peak, limit)| peak <= limit),
            "{case}"
        );
    }
    assert!(made.iter().all(|count| *count >= 5), "{made:?}");
}

#[test]
fn what_cannot_fit_is_refused_with_the_drives_off() {
    let cases: [(f64, Planner, &str); 12] = [
        (4.2, CIRCLE, "joint X needs a travel of 4.4"),
        (1.0, |room| step_of(room, -1.0, true), "joint X needs a travel of 1.1"),
        (900.0, |room| step_of(room, 301.0, true), "past its `max` of 300"),
        (900.0, |room| circle_of(room, None, 400.0, 6000.0), "past its `m"),
        (9.0, |room| step_of(room, 1.0, false), "could trip the `max_following_error`"),
        (9.0, |room| step_of(room, 1e-6, false), "under 4 counts"),
        (90.0, |room| circle_of(room, None, 50.0, 13_000.0), "109 % of its `max_velocity`"),
        (90.0, |room| circle_of(room, None, 5.0, 6600.0), "of its `max_acceleration`"),
        (90.0, |room| circle_of(room, None, 50.0, 1e-6), "would take over 2000 s"),
        (90.0, |room| circle_of(room, Some([0, 3]), 5.0, 600.0), "millimetres and degrees"),
        (1e-5, IDENTIFY, "give it more travel"),
        (
            9.0,
            |room| {
                Ok(Chirp::plan(room, 0, &ChirpOptions { to_hertz: Some(450.0), ..Default::default() })?.plan)
            },
            "400 Hz",
        ),
    ];
    for (travel, plan, complaint) in cases {
        let (ending, log) = watch(&plain_mill("torque"), travel, plan, |_| {});
        assert!(
            matches!(&ending, Err(Error::Refused(text)) if text.contains(complaint)),
            "{complaint}: {ending:?}"
        );
        assert_nothing_came_on(&log);
    }
}

#[test]
fn a_hexapod_keeps_away_from_singular_poses() {
    let mut machine = Machine::preset("hexapod").unwrap();
    machine.joints[0].max = 2000.0;
    let (ending, _) = watch(&machine, 900.0, |room| step_of(room, 500.0, true), |_| {});
    assert!(matches!(&ending, Err(Error::Refused(text)) if text.contains("singular")), "{ending:?}");
}

#[test]
fn a_runaway_is_stopped_inside_the_travel_though_the_following_error_allows_it() {
    let unstable = "[joint.pid]\nderivative = 0\nproportional = 300";
    let sinking =
        "[joint.pid]\nproportional = 1\nintegral = 0\nderivative = 1\n[joint.simulation]\ngravity_torque = 4";
    for (tables, travel) in [(unstable, 5.0), (unstable, 0.5), (sinking, 30.0), (sinking, 1.0)] {
        let machine = mill("torque", 1000, 0, &format!("{LIMITS}max_following_error = 100\n{MOTOR}{tables}"));
        let (ending, log) = watch(&machine, travel, CHIRP, |_| {});
        assert!(
            matches!(&ending, Err(Error::Faulted(text)) if text.contains("leave the stated travel")),
            "{ending:?}"
        );
        assert!((0.3 * travel..travel).contains(&reach(&log, 0)), "{} of {travel}", reach(&log, 0));
        assert_ends_off(&log);
    }
}

#[test]
fn whatever_stops_a_job_stops_a_test() {
    let injections = [
        (Injection::EStop, "E-stop"),
        (Injection::Jam { joint: 0 }, "max_following_error"),
        (Injection::LimitSwitch { joint: 1, upper: true }, "joint Y is on its upper limit switch"),
        (Injection::DriveFault { joint: 2 }, "joint Z"),
        (Injection::EncoderLoss { joint: 0 }, "no signal"),
    ];
    for mode in MODES {
        for (injection, complaint) in injections {
            let inject = move |now: Moment| {
                if now.cycle == 900 {
                    now.panel.inject(injection);
                }
            };
            let (ending, log) = watch(&plain_mill(mode), 10.0, CIRCLE, inject);
            assert!(matches!(&ending, Err(Error::Faulted(text)) if text.contains(complaint)), "{ending:?}");
            assert!(log.len() < 1050);
            assert_ends_off(&log);
        }
        let unplug = |now: Moment| now.inputs.link_fault = (now.cycle >= 900).then_some(LinkFault::Late);
        let (ending, log) = watch(&plain_mill(mode), 10.0, CIRCLE, unplug);
        assert!(matches!(&ending, Err(Error::Faulted(text)) if text.contains("were missed")), "{ending:?}");
        assert_ends_off(&log);
    }
}

#[test]
fn a_stop_at_any_moment_brakes_within_the_limits_and_closes_the_brake_first() {
    for (mode, stop_at) in MODES.into_iter().cycle().zip((0..6000).step_by(97)) {
        let tables =
            format!("{LIMITS}{MOTOR}gravity_torque = 1.5\n[joint.brake]\nrelease_ms = 60\nengage_ms = 40");
        let machine = mill(mode, 1000, 0, &tables);
        let (ending, log) =
            watch(&machine, 30.0, IDENTIFY, move |now| now.stop.store(now.cycle >= stop_at, Relaxed));
        assert_eq!(ending, Err(Error::Stopped), "{stop_at}");
        assert_ends_off(&log);
        assert!(log.len() < stop_at + 250 && reach(&log, 0) < 30.0);
        assert!(commanded_rates(&machine, &log)[1] <= 2000.0 * (1.0 + 1e-6), "{stop_at}");
        let last_cycles = &log[log.len().saturating_sub(45)..];
        assert!(last_cycles.iter().all(|(_, at)| (at[0] - last_cycles[0].1[0]).abs() < 0.02), "{stop_at}");
    }
}

#[test]
fn a_machine_that_is_not_ready_is_never_switched_on() {
    let cases: [(fn(Moment), _); 4] = [
        (|now| now.panel.inject(Injection::EStop), "E-stop"),
        (|now| now.inputs.drives[0].on_limit[0] = true, "lower limit switch"),
        (|now| now.inputs.link_fault = Some(LinkFault::Late), "were missed"),
        (|now| now.inputs.stale = true, "did not become ready"),
    ];
    for (meddle, complaint) in cases {
        let (ending, log) = watch(&plain_mill("torque"), 10.0, STEP, meddle);
        assert!(ending.unwrap_err().to_string().contains(complaint), "{complaint}");
        assert_nothing_came_on(&log);
    }
}

#[test]
fn a_joint_that_was_pushed_since_the_plan_is_not_moved() {
    let machine = plain_mill("torque");
    let (drives, stop, log) = tapped(&machine, |now| now.inputs.drives[0].counts += 500 * now.cycle as i64);
    let rig = Rig::start(&machine, drives, stop).unwrap();
    let plan = STEP(&rig.room(0.02)).unwrap();
    let ending = rig.run(&plan, |_| {}).unwrap().ending();
    assert!(ending.unwrap_err().to_string().contains("moved while its drive was off"));
    assert_nothing_came_on(&log.lock().unwrap());
}

#[test]
fn a_fault_from_before_is_acknowledged_and_told_of() {
    let machine = plain_mill("velocity");
    let (drives, stop, log) =
        tapped(&machine, |now| now.inputs.link_fault = (now.cycle < 30).then_some(LinkFault::Late));
    let rig = Rig::start(&machine, drives, stop).unwrap();
    assert!(matches!(rig.notes(), [note] if note.starts_with("an earlier fault was reset: over 3")));
    let plan = STEP(&rig.room(1.0)).unwrap();
    assert_eq!(rig.run(&plan, |_| {}).unwrap().ending(), Ok(()));
    let acknowledged = log.lock().unwrap().iter().rposition(|(outputs, _)| outputs.acknowledge);
    assert_eq!(acknowledged, Some(30));
}
