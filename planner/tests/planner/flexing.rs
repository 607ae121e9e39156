//! Machines with modes. The motors' set points drive a plant of this file's own, by Runge and Kutta's method.

use dmac_config::{FlexMode, Machine};
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Joints;
use dmac_protocol::{Action, Command, Coolant, PathMode};

use crate::bench::{Bench, RAPID, arc, line, mill, preset};
use crate::dice::{Dice, for_seeds};
use crate::judge::{assert_complete, assert_on_path, derivative, programmed};

fn mode(frequency_hz: f64, share: f64) -> FlexMode {
    FlexMode { frequency_hz, damping: 0.05, share, uncertainty: 0.05, inertia_share: 0.0 }
}

fn flexible_mill() -> Machine {
    let mut machine = mill(200.0, 2000.0, 1e5, 0.02);
    for (joint, hertz) in machine.joints.iter_mut().zip([28.0, 22.0, 45.0]) {
        joint.modes = vec![mode(hertz, 1.0)];
    }
    machine
}

fn motors(bench: &Bench) -> Vec<Joints> {
    bench
        .ticks
        .iter()
        .map(|tick| std::array::from_fn(|joint| tick.position[joint] + tick.lead[0][joint]))
        .collect()
}

/// Where the tool's side of each joint is in each cycle, and for half a second more. `detuning` gives each mode's
/// frequency in units of its uncertainty.
fn tool(machine: &Machine, motors: &[Joints], mut detuning: impl FnMut() -> f64) -> Vec<Joints> {
    let (cycle, mut motors) = (machine.cycle_seconds(), motors.to_vec());
    motors.resize(motors.len() + (0.5 / cycle) as usize, motors[motors.len() - 1]);
    let mut tool = motors.clone();
    for (index, joint) in machine.joints.iter().enumerate() {
        for mode in &joint.modes {
            let rate = mode.rate() * (1.0 + detuning() * mode.uncertainty);
            let steps = (rate * cycle / 0.1).ceil();
            let (step, mut mass) = (cycle / steps, nalgebra::Vector2::new(motors[0][index], 0.0));
            for (row, pair) in motors.windows(2).enumerate() {
                let speed = (pair[1][index] - pair[0][index]) / cycle;
                let slope = |t: f64, mass: nalgebra::Vector2<f64>| {
                    let stretch = pair[0][index] + speed * t - mass.x;
                    nalgebra::Vector2::new(
                        mass.y,
                        rate * (rate * stretch + 2.0 * mode.damping * (speed - mass.y)),
                    )
                };
                for t in (0..steps as u32).map(|done| f64::from(done) * step) {
                    let first = slope(t, mass);
                    let second = slope(t + 0.5 * step, mass + first * 0.5 * step);
                    let third = slope(t + 0.5 * step, mass + second * 0.5 * step);
                    mass += (first + (second + third) * 2.0 + slope(t + step, mass + third * step))
                        * (step / 6.0);
                }
                tool[row + 1][index] -= mode.share * (pair[1][index] - mass.x);
            }
        }
    }
    tool
}

fn poses(machine: &Machine, joints: &[Joints]) -> Vec<Pose> {
    let next = |pose: &mut Pose, joints| {
        *pose = machine.kinematics.forward(joints, 0.0, pose).unwrap();
        Some(*pose)
    };
    joints.iter().scan(machine.home_pose, next).collect()
}

/// The greatest share of its allowance by which any of `points` is off the polyline. Each is sought near the last.
fn worst_distance(points: &[(Vec3, f64)], polyline: &[(Vec3, f64)]) -> f64 {
    let (mut chord, mut worst) = (0, 0.0f64);
    for (point, allowed) in points {
        let share = |chord: usize| {
            let (from, way) = (polyline[chord].0, polyline[chord + 1].0 - polyline[chord].0);
            let along = ((point - from).dot(&way) / way.norm_squared().max(1e-30)).clamp(0.0, 1.0);
            (point - from - way * along).norm() / allowed.max(polyline[chord + 1].1)
        };
        let outwards = (0..polyline.len()).flat_map(|away| [chord + away, chord.wrapping_sub(away)]);
        let mut chords = outwards.filter(|&chord| chord < polyline.len() - 1);
        match chords.clone().find(|&chord| share(chord) <= worst.max(0.7)) {
            Some(found) => chord = found,
            None => {
                chord = chords.by_ref().min_by(|&a, &b| share(a).total_cmp(&share(b))).unwrap();
                worst = share(chord);
            }
        }
    }
    worst
}

/// The tool keeps the tolerance both ways at any frequencies, and the motors keep their limits.
fn assert_tool_holds(bench: &Bench, job: &[Command], dice: &mut Dice) {
    let (machine, motors) = (&bench.machine, motors(bench));
    for (index, joint) in machine.joints.iter().enumerate() {
        for (order, limit) in [(1, joint.max_velocity), (2, joint.max_acceleration)] {
            let peak = derivative(&motors, index, order, machine.cycle_seconds())
                .into_iter()
                .fold(0.0, |peak, it| it.abs().max(peak));
            assert!(
                peak <= limit * 1.0001,
                "derivative {order} of {}'s motor reaches {peak} of {limit}",
                joint.name
            );
        }
        assert!(motors.iter().all(|motors| (joint.min - 1e-9..=joint.max + 1e-9).contains(&motors[index])));
    }
    let path = programmed(machine, job);
    let tips: Vec<_> = path.iter().map(|mark| (mark.pose.tip, mark.tolerance)).collect();
    let axes: Vec<_> =
        path.iter().map(|mark| (mark.pose.axis, machine.angular_tolerance.to_radians())).collect();
    for round in 0..5 {
        let detuning =
            || [-1.0, 1.0, dice.pick(&[-1.0, 1.0]), dice.pick(&[-1.0, 1.0]), dice.between(-1.0, 1.0)][round];
        let ran = poses(machine, &tool(machine, &motors, detuning));
        let of = |part: fn(&Pose) -> Vec3| ran.iter().map(|pose| (part(pose), 0.0)).collect::<Vec<_>>();
        let shares = [
            worst_distance(&of(|pose| pose.tip), &tips),
            worst_distance(&tips, &of(|pose| pose.tip)),
            worst_distance(&of(|pose| pose.axis), &axes),
        ];
        assert!(shares.iter().all(|share| *share <= 1.01), "the tool uses {shares:?} of its tolerances");
    }
}

fn pocket() -> Vec<Command> {
    let corners = [[30.0, 0.0], [30.0, 20.0], [12.0, 26.0], [0.0, 8.0], [5.0, 5.0]];
    let mut job: Vec<_> = corners.iter().map(|&[x, y]| line([x, y, 0.0], 6000.0)).collect();
    job.push(arc([5.0, 5.0, -1.0], [8.0, 5.0, 0.0], 720.0, 6000.0));
    job.extend([line([5.0, 5.0, 10.0], RAPID), line([-60.0, -50.0, 10.0], RAPID)]);
    job
}

#[test]
fn the_tool_holds_the_tolerance_at_nearly_the_rigid_speed() {
    for_seeds(1, |dice| {
        let (machine, job) = (flexible_mill(), pocket());
        let (bench, rigid) =
            (Bench::machined(&machine, &job), Bench::ran(&mill(200.0, 2000.0, 1e5, 0.02), &job));
        assert_tool_holds(&bench, &job, dice);
        assert!(bench.seconds() < 1.08 * rigid.seconds(), "{} s for {} s", bench.seconds(), rigid.seconds());
        assert_eq!(bench.planner.stats().fallbacks, 0);

        let tips = |poses: Vec<Pose>| poses.iter().map(|pose| (pose.tip, 0.02)).collect::<Vec<_>>();
        let path = programmed(&machine, &job).iter().map(|mark| mark.pose).collect();
        let unaided = poses(&machine, &tool(&machine, &rigid.positions(), || 0.0));
        assert!(worst_distance(&tips(unaided), &tips(path)) > 4.0, "the modes do matter on this job");
    });
}

#[test]
fn a_mode_that_rings_on_for_long_causes_no_stop_in_mid_path() {
    for_seeds(1, |dice| {
        let mut machine = flexible_mill();
        let ringing = |hertz, share| FlexMode { damping: 0.01, uncertainty: 0.15, ..mode(hertz, share) };
        machine.joints[0].modes = vec![ringing(32.0, 1.0)];
        machine.joints[1].modes = vec![ringing(24.0, 0.8), ringing(70.0, 0.2)];
        let mut job = vec![line([20.0, 0.0, 0.0], 6000.0), arc([20.0, 0.0, 0.0], [0.0; 3], 360.0, 6000.0)];
        job.extend([[20.0, 20.0], [-20.0, 20.0], [-20.0, -20.0]].map(|[x, y]| line([x, y, 0.0], 6000.0)));
        let bench = Bench::machined(&machine, &job);
        assert_tool_holds(&bench, &job, dice);
        assert_eq!(bench.planner.stats().fallbacks, 0);
    });
}

#[test]
fn a_steady_acceleration_is_led_by_its_deflection() {
    let mut machine = flexible_mill();
    machine.joints[0].modes =
        [mode(30.0, 0.7), mode(80.0, 0.3)].map(|mode| FlexMode { uncertainty: 0.0, ..mode }).into();
    machine.joints[0].max_acceleration = 300.0;
    let bench = Bench::ran(&machine, &[line([300.0, 0.0, 0.0], RAPID)]);
    let tick = bench.ticks[500];
    // The straight lines between set points put the motor ahead by a twelfth of its second difference.
    let compliance = machine.joints[0].modes.iter().map(FlexMode::compliance).sum::<f64>() - 1e-6 / 12.0;
    let deflection = tick.acceleration[0] * compliance;
    assert!(
        tick.acceleration[0] > 290.0 && (tick.lead[0][0] / deflection - 1.0).abs() < 0.002,
        "{} for {deflection}",
        tick.lead[0][0]
    );
}

#[test]
fn an_action_waits_until_the_tool_has_settled() {
    let machine = flexible_mill();
    let flood = Command::Act(Action::Coolant(Coolant { flood: true, mist: false }));
    let bench = Bench::ran(&machine, &[line([40.0, 30.0, 0.0], RAPID), flood]);
    let acts = bench.ticks.iter().position(|tick| tick.action.is_some()).unwrap();
    let arrives = bench.ticks.iter().position(|tick| tick.position == bench.ticks[acts].position).unwrap();
    for side in [-1.0, 1.0] {
        let tool = poses(&machine, &tool(&machine, &motors(&bench), || side));
        let ringing = |from: usize| {
            tool[from..].iter().map(|pose| (pose.tip - Vec3::new(40.0, 30.0, 0.0)).norm()).fold(0.0, f64::max)
        };
        let [then, before] = [acts, arrives].map(|tick| ringing(tick) / machine.tolerance);
        assert!(then < 0.2 && then < 0.7 * before, "{then} after {before}");
    }
    assert!(acts - arrives < 400, "it waits for {} ms", acts - arrives);
}

#[test]
fn the_motors_stay_within_travel_where_the_path_touches_its_end() {
    for_seeds(2, |dice| {
        let mut machine = flexible_mill();
        machine.joints[0].modes = vec![mode(25.0, 0.5), mode(60.0, dice.between(0.2, 0.8))];
        (machine.joints[0].min, machine.joints[0].max) = (0.0, 30.0);
        let job = [[30.0, 0.0], [30.0, 9.0], [0.0, 20.0], [30.0, 21.0], [0.0, 0.0]]
            .map(|[x, y]| line([x, y, 0.0], RAPID));
        assert_tool_holds(&Bench::machined(&machine, &job), &job, dice);
    });
}

#[test]
fn a_wide_blend_is_no_licence_to_ring() {
    let machine = flexible_mill();
    let job = [vec![Command::PathMode(PathMode::BlendWithin(0.5))], pocket()].concat();
    let bench = Bench::machined(&machine, &job);
    let track: Vec<_> =
        poses(&machine, &bench.positions()).iter().map(|pose| (pose.tip, machine.tolerance)).collect();
    let ran = poses(&machine, &tool(&machine, &motors(&bench), || -1.0));
    assert!(worst_distance(&ran.iter().map(|pose| (pose.tip, 0.0)).collect::<Vec<_>>(), &track) <= 1.0);
}

impl Dice {
    /// A preset on another cycle, with up to two modes on each joint.
    fn flexible_machine(&mut self) -> Machine {
        let mut machine = preset(self.pick(&["mill", "mill", "nutating", "hexapod", "rotary"]));
        machine.cycle_us = self.pick(&[250, 500, 1000, 2000]);
        machine.tolerance = self.scale(0.008, 0.06);
        for joint in &mut machine.joints {
            let (lowest, share) = (self.scale(15.0, 70.0), self.between(0.4, 1.0));
            let modes = [(lowest, share), (lowest * self.between(1.5, 4.0), self.between(-0.2, 0.6))];
            let count = self.pick(&[0, 1, 1, 2, 2]);
            let rough = |&(hertz, share): &(f64, f64)| FlexMode {
                damping: self.scale(0.02, 0.1),
                uncertainty: self.between(0.0, 0.08),
                ..mode(hertz, if count == 1 && self.chance(0.5) { 1.0 } else { share })
            };
            joint.modes = modes[..count].iter().map(rough).collect();
        }
        machine.joints[1].modes.truncate(1);
        machine.joints[1].modes.push(mode(self.scale(20.0, 150.0), 0.3));
        machine
    }
}

#[test]
fn random_jobs() {
    for_seeds(12, |dice| {
        let machine = dice.flexible_machine();
        let job = dice.job(&machine, 8);
        let bench = Bench::machined(&machine, &job);
        println!("{} s, {} fallbacks", bench.seconds(), bench.planner.stats().fallbacks);
        assert_tool_holds(&bench, &job, dice);
    });
}

#[test]
fn random_jobs_under_holds_overrides_stalls_and_a_trickling_sender() {
    for_seeds(12, |dice| {
        let machine = dice.flexible_machine();
        let job = dice.job(&machine, 8);
        let (mut bench, mut unsent) = (Bench::new(&machine), &job[..]);
        for _ in 0..40 {
            match dice.below(8) {
                0 => bench.planner.hold(),
                1 | 2 => bench.planner.resume(),
                3 => bench.planner.set_feed_override(dice.pick(&[0.0, 0.2, 0.6, 1.0, 1.0, 2.0])),
                4 => (0..dice.scale(1.0, 1000.0) as usize).for_each(|_| _ = bench.follow()),
                5 => bench.planner.set_single_step(dice.chance(0.3)),
                _ => bench.send(unsent.split_off(..dice.below(unsent.len() + 1)).unwrap()),
            }
            bench.run_for(dice.scale(0.001, 0.4));
        }
        bench.planner.resume();
        bench.planner.set_feed_override(1.0);
        bench.planner.set_single_step(false);
        bench.send(unsent);
        bench.finish();
        assert_on_path(&bench, &job, 2.0);
        assert_complete(&bench, &job);
        assert_tool_holds(&bench, &job, dice);
    });
}

#[test]
fn a_hold_never_takes_longer_than_two_stops_from_full_speed() {
    for_seeds(8, |dice| {
        let machine = dice.flexible_machine();
        let mut job = dice.job(&machine, 10);
        job.retain(|command| !matches!(command, Command::PathMode(_)));
        job.extend(
            [line([60.0, 50.0, 0.0], RAPID), line([-60.0, -50.0, 0.0], RAPID)]
                .into_iter()
                .filter(|_| machine.joints.len() == 3),
        );
        let stop = |joint: &dmac_config::Joint| {
            joint.max_velocity / joint.max_acceleration + joint.max_acceleration / joint.max_jerk
        };
        let allowed = 2.0 * machine.joints.iter().map(stop).fold(0.0, f64::max) + 0.03;
        let mut bench = Bench::sent(&machine, &job);
        for _ in 0..20 {
            bench.run_for(dice.scale(0.02, 0.5));
            bench.planner.hold();
            let held = bench.ticks.len();
            bench.run_for(2.0 * allowed);
            let moving =
                bench.ticks[held..].windows(2).rposition(|pair| pair[0].position != pair[1].position);
            let seconds = moving.map_or(0.0, |cycles| (cycles + 1) as f64 * machine.cycle_seconds());
            assert!(seconds <= allowed, "a stop took {seconds} s of {allowed}");
            bench.planner.resume();
        }
    });
}

#[test]
fn modes_that_cancel_or_do_not_move_the_tool_still_plan() {
    let mut machine = flexible_mill();
    machine.joints[0].modes = vec![mode(60.0, 2.0), mode(60.0, -2.0)];
    machine.joints[1].modes = vec![mode(30.0, 0.0)];
    let bench = Bench::ran(&machine, &pocket());
    assert!(motors(&bench).iter().flatten().all(|position| position.is_finite()));
}
