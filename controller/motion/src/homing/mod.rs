//! Homing: the joints find their marks group by group, and each group ends at `home`. `docs/operate/homing.md`
//! explains it.

mod calm;
mod seeker;

use dmac_config::Machine;
use dmac_drivers::Inputs;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_servo::{Servo, SetPoint};

use self::seeker::Seeker;

/// The homing of a whole machine. Only [`new`](Self::new) allocates.
#[derive(Clone, Debug)]
pub struct Homing {
    seekers: Vec<Seeker>,
    /// Whether all joints must home at once: a hexapod's leg moved alone could pull the platform into a singular pose.
    only_all_together: bool,
    shift: Joints,
}

impl Homing {
    pub fn new(machine: &Machine) -> Self {
        Self {
            seekers: (0..machine.joints.len()).map(|joint| Seeker::new(machine, joint)).collect(),
            only_all_together: machine.kinematics.legs().is_some(),
            shift: [0.0; MAX_JOINTS],
        }
    }

    /// Homes one joint, or all in their order, from a command that rests `at` these positions.
    pub fn start(&mut self, joint: Option<usize>, at: &Joints) {
        for (index, (seeker, &position)) in self.seekers.iter_mut().zip(at).enumerate() {
            seeker.prepare(position, self.only_all_together || joint.is_none_or(|joint| joint == index));
        }
        self.shift = [0.0; MAX_JOINTS];
    }

    /// Brakes within the limits. A joint that has not found its mark stays unhomed.
    pub fn stop(&mut self) {
        self.seekers.iter_mut().for_each(Seeker::stop);
    }

    /// Whether homing is under way. While it is, call [`advance`](Self::advance) in every cycle, after a fault too.
    pub fn is_moving(&self) -> bool {
        self.seekers.iter().any(|seeker| !seeker.is_idle())
    }

    /// By how much the joints' coordinates have been corrected since the start. The set point steps by this
    /// without any motion.
    pub fn shift(&self) -> &Joints {
        &self.shift
    }

    /// Gives this cycle's set point, for [`Servo::cycle`] with the same `inputs`. Trips the servo if a mark never
    /// comes, and brakes its set point if the servo is tripped or disabled.
    pub fn advance(&mut self, servo: &mut Servo, inputs: &Inputs) -> SetPoint {
        if servo.is_ready() {
            self.take_turns(servo);
        }
        for (total, seeker) in self.shift.iter_mut().zip(&mut self.seekers) {
            if servo.is_enabled() {
                match seeker.decide(servo, inputs) {
                    Ok(shift) => *total += shift,
                    Err(fault) => servo.trip(fault),
                }
            }
        }
        let mut set_point = SetPoint::default();
        for (joint, seeker) in (0..MAX_JOINTS).zip(&mut self.seekers) {
            if !servo.is_enabled() {
                seeker.give_up(servo);
            }
            let motion = seeker.advance();
            set_point.position[joint] = motion.position;
            set_point.velocity[joint] = motion.velocity;
            set_point.acceleration[joint] = motion.acceleration;
        }
        set_point
    }

    /// A group goes home once all of it has found its marks, and the next begins once it is there.
    fn take_turns(&mut self, servo: &mut Servo) {
        if self.seekers.iter().any(Seeker::is_under_way) {
            return;
        }
        if self.seekers.iter().any(Seeker::has_found_mark) {
            self.seekers.iter_mut().filter(|seeker| seeker.has_found_mark()).for_each(Seeker::go_home);
        } else if let Some(next) = self.seekers.iter().filter_map(Seeker::waiting_order).min() {
            for seeker in self.seekers.iter_mut().filter(|seeker| seeker.waiting_order() == Some(next)) {
                seeker.begin(servo);
            }
        }
    }
}
