//! Seeded random machines and jobs.

use dmac_config::Machine;
use dmac_geometry::{Arc, AxisMotion, Curve, Nurbs, Pose, Shape, Vec3};
use dmac_protocol::{Command, PathMode};
use rand::Rng;

use crate::bench::{checker_at_home, cut, entry, preset};
use crate::dice::Dice;

impl Dice {
    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub(crate) fn vector(&mut self, size: f64) -> Vec3 {
        Vec3::from_fn(|_, _| self.between(-size, size))
    }

    /// A preset's geometry with unequal limits, another cycle and other tolerances.
    pub(crate) fn machine(&mut self, name: &str) -> Machine {
        let mut machine = preset(name);
        machine.cycle_us = self.pick(&[250, 500, 1000, 2000, 4000]);
        machine.tolerance = self.scale(0.0005, 0.5);
        machine.angular_tolerance = self.scale(0.01, 0.5);
        let (acceleration, jerk) = (self.scale(0.2, 5.0), self.scale(0.02, 50.0));
        for joint in &mut machine.joints {
            joint.max_velocity *= self.scale(0.5, 5.0);
            joint.max_acceleration *= acceleration * self.scale(0.3, 3.0);
            joint.max_jerk *= jerk * self.scale(0.5, 2.0);
        }
        machine
    }

    /// Moves of all kinds and sizes that the machine can reach.
    pub(crate) fn job(&mut self, machine: &Machine, moves: usize) -> Vec<Command> {
        let mut checker = checker_at_home(machine);
        let mut job = Vec::new();
        for _ in 0..moves {
            for command in self.commands(machine, checker.pose()) {
                if checker.check(entry(&command, 0)).is_err() {
                    break;
                }
                job.push(command);
            }
        }
        job
    }

    fn commands(&mut self, machine: &Machine, pose: Pose) -> Vec<Command> {
        let size = if self.chance(0.3) { self.scale(1e-4, 1.0) } else { self.scale(1.0, 20.0) };
        let feed = if self.chance(0.2) { f64::INFINITY } else { self.scale(100.0 * size.min(6.0), 20000.0) };
        let tilts = machine.joints.len() > 3;
        let axis = match self.below(6) {
            0..2 if tilts => AxisMotion::To(self.axis(machine, pose.axis)),
            2 if tilts && self.chance(0.3) => AxisMotion::To(Vec3::z()),
            _ => AxisMotion::Keep,
        };
        let to = |to: Vec3, axis: AxisMotion| cut(Shape::Line { to }, axis, feed);
        match self.below(16) {
            0..4 => vec![to(pose.tip + self.vector(size), axis)],
            4 => vec![to(pose.tip, axis)],
            5 => vec![to(pose.tip + self.vector(size), axis), to(pose.tip, AxisMotion::Keep)],
            6..9 => vec![cut(self.arc(pose.tip, 0.5 * size), axis, feed)],
            9..12 => self.spline(machine, pose, size, feed, axis),
            12..14 => {
                let (step, noise) = (self.vector(size / 30.0), self.scale(1e-4, 0.05).min(size / 10.0));
                (1..60)
                    .map(|i| to(pose.tip + step * f64::from(i) + self.vector(noise), AxisMotion::Keep))
                    .collect()
            }
            14 => vec![Command::Dwell { seconds: self.between(0.0, 0.02) }],
            _ => {
                let within = PathMode::BlendWithin(self.scale(0.0005, 0.5));
                vec![Command::PathMode(self.pick(&[
                    PathMode::Blend,
                    PathMode::ExactPath,
                    PathMode::ExactStop,
                    within,
                ]))]
            }
        }
    }

    fn axis(&mut self, machine: &Machine, near: Vec3) -> Vec3 {
        let size = self.scale(1e-3, 0.3);
        let mut axis = near * 0.9 + Vec3::z() * 0.1 + self.vector(size);
        if machine.joints.len() == 4 {
            // The joint lies along X. It goes far, and must put up with some rounding.
            let rounding = 0.2 * machine.angular_tolerance.to_radians() * self.between(-1.0, 1.0);
            let turned = (axis + self.vector(3.0 * size)).yz().normalize();
            axis = Vec3::new(if self.chance(0.3) { rounding } else { 0.0 }, turned.x, turned.y);
        }
        axis.normalize()
    }

    fn arc(&mut self, start: Vec3, size: f64) -> Shape {
        let normal = self.vector(1.0).normalize();
        let spoke = self.vector(size).cross(&normal);
        let angle = self.scale(5.0, 800.0);
        let (sin, cos) = angle.to_radians().sin_cos();
        let rise = if self.chance(0.3) { self.between(-size, size) } else { 0.0 };
        let to = start - spoke + spoke * cos + normal.cross(&spoke) * sin + normal * rise;
        Shape::Arc(Arc { to, center: start - spoke, normal, angle })
    }

    /// Any degree, with repeated knots and points, clamped or not; a line leads to its start.
    fn spline(
        &mut self,
        machine: &Machine,
        pose: Pose,
        size: f64,
        feed: f64,
        axis: AxisMotion,
    ) -> Vec<Command> {
        let degree = 1 + self.below(9);
        let count = degree + 1 + self.below(6);
        let mut points = vec![pose.tip];
        while points.len() < count {
            let step = if self.chance(0.2) { Vec3::zeros() } else { self.vector(0.5 * size) };
            points.push(points[points.len() - 1] + step);
        }
        let (clamped, mut knot) = (self.chance(0.6), self.between(-5.0, 5.0));
        let mut knots = Vec::new();
        for index in 0..count + degree + 1 {
            let repeats =
                clamped && !(degree + 1..=count).contains(&index) || index != count && self.chance(0.15);
            knot += if repeats { 0.0 } else { self.scale(0.05, 2.0) };
            knots.push(knot);
        }
        let weights =
            if self.chance(0.5) { (0..count).map(|_| self.scale(0.2, 5.0)).collect() } else { Vec::new() };
        let axis = match machine.joints.len() > 3 && self.chance(0.4) {
            true => AxisMotion::Curve((0..count).map(|_| self.axis(machine, pose.axis)).collect()),
            false => axis,
        };
        let nurbs = Nurbs { degree, knots, points, weights };
        let start_of = |points: &[Vec3]| first_point(&nurbs, points);
        let lead_axis = match &axis {
            AxisMotion::Curve(points) => AxisMotion::To(start_of(points)),
            _ => AxisMotion::Keep,
        };
        let lead = cut(Shape::Line { to: start_of(&nurbs.points) }, lead_axis, feed);
        vec![lead, cut(Shape::Nurbs(nurbs), axis, feed)]
    }
}

/// Where a curve with these points starts: its refusal to start far away says so.
fn first_point(nurbs: &Nurbs, points: &[Vec3]) -> Vec3 {
    let shape = Shape::Nurbs(Nurbs { points: points.to_vec(), ..nurbs.clone() });
    match Curve::new(&Pose::upright(Vec3::repeat(1e6)), shape, AxisMotion::Keep) {
        Err(dmac_geometry::CurveError::Gap { start, .. }) => start,
        _ => points[0],
    }
}
