//! Runs a jogger on a virtual clock, and keeps its set points.

use dmac_config::Machine;
use dmac_geometry::Pose;
use dmac_kinematics::{Joints, Kinematics, Placement};
use dmac_motion::{Jogger, Rail, Route};
use dmac_protocol::JogAxis;
use dmac_servo::SetPoint;

use crate::dice::{Dice, for_seeds};
use crate::support::assert_differences_within;

pub(crate) const PRESETS: [&str; 5] = ["mill", "rotary", "trunnion", "nutating", "hexapod"];
pub(crate) const HOMED: [bool; 6] = [true; 6];
pub(crate) const FAST: f64 = f64::INFINITY;

pub(crate) struct Rig {
    pub(crate) machine: Machine,
    pub(crate) jogger: Jogger,
    pub(crate) points: Vec<SetPoint>,
}

impl Rig {
    pub(crate) fn preset(name: &str) -> Self {
        Self::new(Machine::preset(name).unwrap())
    }

    /// A preset's geometry with unequal limits and another cycle.
    fn random(dice: &mut Dice, name: &str) -> Self {
        let mut machine = Machine::preset(name).unwrap();
        machine.cycle_us = dice.pick(&[500, 1000, 4000]);
        let (velocity, acceleration, jerk) =
            (dice.scale(1.0, 10.0), dice.scale(0.1, 5.0), dice.scale(0.01, 50.0));
        for joint in &mut machine.joints {
            joint.max_velocity *= velocity * dice.scale(0.5, 2.0);
            joint.max_acceleration *= acceleration * dice.scale(0.3, 3.0);
            joint.max_jerk *= jerk * dice.scale(0.5, 2.0);
            joint.min = joint.min.max(joint.home - dice.between(100.0, 500.0));
            joint.max = joint.max.min(joint.home + dice.between(100.0, 500.0));
        }
        Self::new(machine)
    }

    fn new(machine: Machine) -> Self {
        Self { jogger: Jogger::new(&machine), points: vec![SetPoint::at_rest(machine.home())], machine }
    }

    /// Runs `test` on `count` random machines of each preset's geometry.
    pub(crate) fn for_random(count: u64, test: impl Fn(&str, Self, &mut Dice) + std::panic::RefUnwindSafe) {
        for name in PRESETS {
            for_seeds(count, |dice| test(name, Self::random(dice, name), dice));
        }
    }

    pub(crate) fn joints(&self) -> Joints {
        self.points[self.now()].position
    }

    pub(crate) fn now(&self) -> usize {
        self.points.len() - 1
    }

    pub(crate) fn any_axis(&self, dice: &mut Dice) -> JogAxis {
        let joint = JogAxis::Joint(dice.between(0.0, self.machine.joints.len() as f64) as u8);
        let workpiece = JogAxis::Workpiece(dice.pick(&[0, 1, 2]));
        dice.pick(&[joint, joint, workpiece, workpiece, JogAxis::Tool])
    }

    pub(crate) fn start(&mut self, axis: JogAxis, per_minute: f64) -> Rail {
        let rail = Rail::along(&self.machine, &self.joints(), axis, per_minute, &HOMED).unwrap();
        assert!(self.jogger.start(rail));
        rail
    }

    pub(crate) fn step(&mut self, axis: JogAxis, distance: f64) {
        self.start(axis, FAST);
        self.jogger.aim(distance);
        self.finish();
    }

    /// A few steps along any axes.
    pub(crate) fn wander(&mut self, dice: &mut Dice, steps: usize, most: f64) {
        for _ in 0..steps {
            self.step(self.any_axis(dice), dice.between(-most, most));
        }
    }

    pub(crate) fn follow(&mut self, route: Route) {
        assert_eq!(route.origin(), self.joints());
        assert!(self.jogger.follow(route));
        self.finish();
    }

    pub(crate) fn run(&mut self, cycles: usize) {
        self.points.extend((0..cycles).map(|_| self.jogger.advance()));
    }

    pub(crate) fn finish(&mut self) {
        while self.jogger.is_moving() {
            self.run(1);
            assert!(self.points.len() < 2_000_000, "it never rests");
        }
    }

    /// The tool in every cycle.
    pub(crate) fn placements(&self, tool_length: f64) -> Vec<Placement> {
        let mut nose = Placement::from(self.machine.home_pose);
        let place = |point: &SetPoint| {
            nose = match &self.machine.kinematics {
                Kinematics::Hexapod(hexapod) => hexapod.forward(&point.position, &nose).unwrap(),
                table => table.place(&point.position, 0.0, &nose.pose).unwrap(),
            };
            Placement { pose: nose.pose.raised(-tool_length), ..nose }
        };
        self.points.iter().map(place).collect()
    }

    pub(crate) fn poses(&self, tool_length: f64) -> Vec<Pose> {
        self.placements(tool_length).iter().map(|placement| placement.pose).collect()
    }

    /// Also that the feed-forward is that of the positions, and that no pose is nearly singular.
    pub(crate) fn assert_within_limits(&self) {
        let cycle = self.machine.cycle_seconds();
        for (index, joint) in self.machine.joints.iter().enumerate() {
            let positions: Vec<_> = self.points.iter().map(|point| point.position[index]).collect();
            let limits = [joint.max_velocity, joint.max_acceleration, joint.max_jerk];
            assert_differences_within(&positions, limits, cycle);
            assert!(positions.iter().all(|position| (joint.min..=joint.max).contains(position)));
            for (three, point) in positions.windows(3).zip(&self.points[1..]) {
                let velocity = (three[2] - three[0]) / (2.0 * cycle);
                let acceleration = (three[2] - 2.0 * three[1] + three[0]) / (cycle * cycle);
                assert!((point.velocity[index] - velocity).abs() <= joint.max_jerk * cycle * cycle / 5.9);
                assert!((point.acceleration[index] - acceleration).abs() <= joint.max_jerk * cycle / 2.9);
            }
        }
        assert!(self.least_firmness() > 0.199);
    }

    /// As a share of that at home.
    pub(crate) fn least_firmness(&self) -> f64 {
        let Kinematics::Hexapod(hexapod) = &self.machine.kinematics else { return 1.0 };
        let at_home = hexapod.firmness(&self.machine.home_pose.into());
        self.placements(0.0).iter().map(|nose| hexapod.firmness(nose) / at_home).fold(f64::INFINITY, f64::min)
    }
}
