//! How far a forecast takes the tip from the path, and the path's corners from the tip.
//!
//! In each cycle the tip lies somewhere in a box, with a side for each joint. A tool that only leads or trails along the
//! path cuts no wrong shape, so it is the path itself that the box is measured against.

use dmac_geometry::{Pose, Vec3, way_from_chord};
use dmac_kinematics::{Kinematics, MAX_JOINTS, Tracker};

use super::forecast::{Mark, Prospect};
use crate::JointVector;
use crate::track::Landmark;

/// From this load on, the cheap bound on the tip's error is not enough.
const CLOSE_LOOK: f64 = 0.99;
/// The step with which the joints' effect on the tool is found.
const NUDGE: f64 = 1e-3;
/// That effect is found anew after a slide has gone this far. A degree counts ten times.
const STALE_MM: f64 = 5.0;

/// How the tip and the tool axis move with each joint, near one position.
struct Levers {
    at: JointVector,
    tip: [Vec3; MAX_JOINTS],
    /// In radians.
    axis: JointVector,
}

/// How much of its room the tool uses in one cycle.
pub(super) struct Stray {
    pub(super) load: f64,
    /// The part that each joint has in it, to no particular scale.
    pub(super) blame: JointVector,
    /// A bound on the tip's distance from the plan's, in any direction.
    pub(super) reach_mm: f64,
}

/// The tip's way through the cycles of a plan.
pub(super) struct Course {
    kinematics: Kinematics,
    /// The most that the tip may stray from the plan's, and the angle in radians by which the tool axis may.
    most_mm: f64,
    room_radians: f64,
    tool_length: f64,
    stations: Vec<Station>,
    levers: Levers,
    /// The corners of the present cycle's box.
    corners: Vec<Vec3>,
}

struct Station {
    pose: Pose,
    /// The length of the way up to here.
    along: f64,
    mark: Mark,
}

impl Course {
    pub(super) fn new(kinematics: Kinematics, most_mm: f64, room_radians: f64) -> Self {
        let tip = std::array::from_fn(|joint| if joint < 3 { Vec3::ith(joint, 1.0) } else { Vec3::zeros() });
        let levers = Levers { at: JointVector::zeros(), tip, axis: JointVector::zeros() };
        Self {
            kinematics,
            most_mm,
            room_radians,
            tool_length: 0.0,
            stations: Vec::new(),
            levers,
            corners: Vec::new(),
        }
    }

    /// Follows `marks`, which begin near `pose`.
    pub(super) fn lay<'a>(
        &mut self,
        marks: impl Iterator<Item = &'a Mark>,
        mut pose: Pose,
        tool_length: f64,
    ) {
        self.tool_length = tool_length;
        self.levers.at = JointVector::repeat(f64::INFINITY);
        self.stations.clear();
        let mut tracker = Tracker::new(&self.kinematics, tool_length);
        for &mark in marks {
            pose = tracker.place(mark.position.as_ref(), &pose).map_or(pose, |placed| placed.pose);
            let along =
                self.stations.last().map_or(0.0, |last| last.along + (pose.tip - last.pose.tip).norm());
            self.stations.push(Station { pose, along, mark });
        }
    }

    /// Measures the `prospect` of the mark with this `index` against the path's `outline`. A low load is only a bound.
    pub(super) fn stray(&mut self, index: usize, prospect: &Prospect, outline: &[Landmark]) -> Stray {
        let sizes = prospect.offset.abs() + prospect.spread;
        let (mut reach_mm, mut of_axis) = (sizes.norm(), 0.0);
        if !self.kinematics.joints_are_xyz() {
            self.find_levers(index);
            reach_mm = sizes.iter().zip(&self.levers.tip).map(|(size, lever)| size * lever.norm()).sum();
            of_axis = self.axis_load(prospect);
        }
        let room = self.stations[index].mark.room;
        reach_mm += prospect.leftover_mm;
        of_axis += prospect.leftover_mm / room.tolerance_mm.min(self.most_mm);
        let mut stray = Stray { load: reach_mm / room.sure_mm, blame: sizes, reach_mm };
        if stray.load > CLOSE_LOOK {
            let (excess_mm, way) = self.excess(index, prospect, reach_mm, outline);
            let way = way.try_normalize(0.0).unwrap_or_default();
            let blame =
                JointVector::from_fn(|joint, _| sizes[joint] * self.levers.tip[joint].dot(&way).abs());
            // Only the flexing can be curbed, so the load is that over what it may be.
            let excess_mm = excess_mm + prospect.leftover_mm;
            let load = 1.0 + excess_mm / (blame.sum() - excess_mm).max(0.5 * room.sure_mm);
            if load < stray.load {
                (stray.load, stray.blame) = (load, blame);
            }
        }
        if of_axis > stray.load {
            (stray.load, stray.blame) = (of_axis, sizes.component_mul(&self.levers.axis));
        }
        stray
    }

    /// The share of its room by which the tool axis can stray.
    pub(super) fn axis_load(&self, prospect: &Prospect) -> f64 {
        (prospect.offset.abs() + prospect.spread).dot(&self.levers.axis) / self.room_radians
    }

    /// Gives the most by which the tip can exceed the tolerance, and the direction in which it then does.
    fn excess(
        &mut self,
        index: usize,
        prospect: &Prospect,
        reach_mm: f64,
        outline: &[Landmark],
    ) -> (f64, Vec3) {
        let (tip, Mark { place, room, .. }) = (self.stations[index].pose.tip, self.stations[index].mark);
        self.corners.clear();
        self.corners.push(
            tip + prospect
                .offset
                .iter()
                .zip(&self.levers.tip)
                .map(|(size, lever)| lever * *size)
                .sum::<Vec3>(),
        );
        for (spread, lever) in
            prospect.spread.iter().zip(&self.levers.tip).filter(|(spread, _)| **spread > 1e-4 * reach_mm)
        {
            for corner in 0..self.corners.len() {
                self.corners.push(self.corners[corner] + lever * *spread);
                self.corners[corner] -= lever * *spread;
            }
        }
        let mut worst = (f64::MIN, Vec3::zeros());
        let mut note = |miss: Vec3, allowed: f64| {
            if miss.norm() - allowed > worst.0 {
                worst = (miss.norm() - allowed, miss);
            }
        };

        let next = outline.partition_point(|landmark| landmark.place <= place).clamp(1, outline.len() - 1);
        let is_near = |landmark: &&Landmark| (landmark.tip - tip).norm() < reach_mm + room.tolerance_mm;
        let behind = outline[1..next].iter().rev().take_while(is_near).count();
        let ahead = outline[next..outline.len() - 1].iter().take_while(is_near).count();
        let near = &outline[next - behind - 1..=next + ahead];
        for corner in &self.corners {
            let misses = near.windows(2).map(|pair| way_from_chord(corner, &pair[0].tip, &pair[1].tip));
            let nearest = misses.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
            note(nearest.unwrap_or_default(), room.tolerance_mm);
        }
        if room.tolerance_mm > self.most_mm {
            let heading = self.heading(index, reach_mm);
            self.corners.iter().for_each(|corner| note(across(corner - tip, &heading), self.most_mm));
        }

        let step = self.stations[index].along - self.stations[index.saturating_sub(1)].along;
        for landmark in near.iter().filter(|landmark| landmark.is_corner) {
            let own = self.stations.partition_point(|station| station.mark.place < landmark.place);
            let is_passed_nearby =
                |own: &Station| (own.along - self.stations[index].along).abs() <= reach_mm + step;
            if own > 0 && self.stations.get(own).is_some_and(is_passed_nearby) {
                let heading = self.heading(own, reach_mm);
                if heading != Vec3::zeros() {
                    self.crossings(&landmark.tip, &heading, 0.5 * step, |miss| note(miss, room.tolerance_mm));
                } else if own == index {
                    self.corners.iter().for_each(|corner| note(corner - landmark.tip, room.tolerance_mm));
                }
            }
        }
        worst
    }

    /// Reports the ways from `point` to the outermost places at which the tip can be passing it, along `heading`. Between
    /// two cycles the tip goes `slack` further either way.
    fn crossings(&self, point: &Vec3, heading: &Vec3, slack: f64, mut report: impl FnMut(Vec3)) {
        let beyond = |corner: &Vec3| {
            let distance = (corner - point).dot(heading);
            distance - distance.clamp(-slack, slack)
        };
        for (index, corner) in self.corners.iter().enumerate() {
            let here = beyond(corner);
            if here == 0.0 {
                report(across(corner - point, heading));
            }
            for side in (0..self.corners.len().ilog2()).filter(|_| here < 0.0) {
                let neighbour = &self.corners[index ^ 1 << side];
                let there = beyond(neighbour);
                if there > 0.0 {
                    report(across(corner.lerp(neighbour, here / (here - there)) - point, heading));
                }
            }
        }
    }

    /// Gives the way in which the plan's tip goes within `reach_mm` of a station, or zero where it stops or turns back.
    fn heading(&self, index: usize, reach_mm: f64) -> Vec3 {
        let middle = 0.5 * (self.stations[index].along + self.stations[index.saturating_sub(1)].along);
        let [before, after] = [-reach_mm, reach_mm].map(|distance| self.point_at(middle + distance));
        (after - before).try_normalize(reach_mm).unwrap_or_default()
    }

    /// Gives the tip at a length along the way, or at the nearer end.
    fn point_at(&self, along: f64) -> Vec3 {
        let next = self.stations.partition_point(|station| station.along < along);
        match (next.checked_sub(1).map(|last| &self.stations[last]), self.stations.get(next)) {
            (Some(from), Some(to)) => {
                from.pose.tip.lerp(&to.pose.tip, (along - from.along) / (to.along - from.along))
            }
            (Some(end), None) | (None, Some(end)) => end.pose.tip,
            (None, None) => Vec3::zeros(),
        }
    }

    fn find_levers(&mut self, index: usize) {
        let Station { pose, mark: Mark { position, .. }, .. } = self.stations[index];
        let weight = |joint: usize| if self.kinematics.is_rotary(joint) { 10.0 } else { 1.0 };
        if (0..MAX_JOINTS)
            .all(|joint| weight(joint) * (position[joint] - self.levers.at[joint]).abs() < STALE_MM)
        {
            return;
        }
        self.levers.at = position;
        for joint in 0..self.kinematics.joint_count() {
            let nudged = position + JointVector::ith(joint, NUDGE);
            let nudged = self.kinematics.forward(nudged.as_ref(), self.tool_length, &pose).unwrap_or(pose);
            self.levers.tip[joint] = (nudged.tip - pose.tip) / NUDGE;
            self.levers.axis[joint] = (nudged.axis - pose.axis).norm() / NUDGE;
        }
    }
}

fn across(way: Vec3, heading: &Vec3) -> Vec3 {
    way - heading * way.dot(heading)
}
