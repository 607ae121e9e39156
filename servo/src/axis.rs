//! One joint: from its command to that of its one or two motors, and from their encoders back.

use dmac_config::{Homing, HomingMethod, Machine};
use dmac_drivers::{Inputs, MAX_MOTORS};

use crate::compensation::Compensation;
use crate::motor::Motor;
use crate::scale::ScaleLoop;
use crate::skew::Skew;
use crate::{Fault, Motion, MotorState};

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(crate) homed: bool,
    /// Homing is using a limit switch as its home switch.
    pub(crate) homing_on_limit: bool,
    joint: usize,
    homing: Homing,
    has_brake: bool,
    first: Motor,
    second: Option<Box<SecondSide>>,
    compensation: Option<Box<Compensation>>,
    scale: Option<Box<ScaleLoop>>,
    /// What was added to the last command for the screw's errors.
    correction: f64,
    /// What is added to the command for the joint's modes.
    pub(crate) deflection: Motion,
}

#[derive(Clone, Debug)]
struct SecondSide {
    motor: Motor,
    skew: Skew,
    max_skew: f64,
    homing_position: f64,
}

impl Axis {
    pub(crate) fn new(machine: &Machine, index: usize) -> Self {
        let (joint, cycle_seconds) = (&machine.joints[index], machine.cycle_seconds());
        let absolute = joint.homing.method == HomingMethod::Absolute;
        let motor = |place, mark| {
            let mut motor = Motor::new(machine, place, index);
            motor.offset = if absolute { mark } else { 0.0 };
            motor
        };
        Self {
            homed: absolute,
            homing_on_limit: false,
            joint: index,
            homing: joint.homing,
            has_brake: joint.brake.is_some(),
            first: motor(index, joint.homing.position),
            second: joint.gantry.zip(machine.second_motor(index)).map(|(gantry, place)| {
                Box::new(SecondSide {
                    motor: motor(place, gantry.homing_position),
                    skew: Skew::new(joint, cycle_seconds),
                    max_skew: gantry.max_skew,
                    homing_position: gantry.homing_position,
                })
            }),
            compensation: Compensation::new(joint, cycle_seconds).map(Box::new),
            scale: ScaleLoop::new(machine, joint).map(Box::new),
            correction: 0.0,
            deflection: Motion::default(),
        }
    }

    pub(crate) fn motors(&self) -> impl Iterator<Item = &Motor> {
        std::iter::once(&self.first).chain(self.second.as_ref().map(|side| &side.motor))
    }

    /// The joint's position when its first motor reads `counts`.
    pub(crate) fn position(&self, counts: i64) -> f64 {
        self.first.position(counts) - self.correction - self.deflection.position - self.scale_correction()
    }

    /// Where the scale puts the load when the first motor reads `counts`.
    pub(crate) fn load_position(&self, counts: i64) -> Option<f64> {
        Some(self.first.position(counts) + self.scale.as_ref()?.lead())
    }

    fn scale_correction(&self) -> f64 {
        self.scale.as_ref().map_or(0.0, |scale| scale.correction())
    }

    /// How far the joint should be behind its command, and how far it is behind that.
    pub(crate) fn lag_and_error(&self) -> (f64, f64) {
        (self.first.lag, self.first.error)
    }

    pub(crate) fn lend_to_drive(&mut self, halt: bool) {
        self.first.lend_to_drive(halt);
    }

    /// Takes the joint back from a drive that has been homing itself, and gives its position.
    pub(crate) fn take_from_drive(&mut self, inputs: &Inputs) -> f64 {
        self.first.take_from_drive();
        let position = self.position(inputs.drives[self.joint].counts);
        if let Some(compensation) = &mut self.compensation {
            compensation.rest_at(position, self.correction);
        }
        position
    }

    pub(crate) fn is_square(&self) -> bool {
        self.second.as_ref().is_none_or(|side| side.skew.is_square())
    }

    /// Takes the first reading of all, in which a closed limit switch is no news.
    pub(crate) fn wake(&mut self, inputs: &Inputs) {
        if let Some(compensation) = self.compensation.as_mut().filter(|_| self.homed) {
            self.correction = compensation.start_homed(self.first.position(inputs.drives[self.joint].counts));
        }
        for motor in std::iter::once(&mut self.first).chain(self.second.as_mut().map(|side| &mut side.motor))
        {
            for (switch, signal) in motor.limit_switches.iter_mut().zip(inputs.drives[motor.index].on_limit) {
                switch.closes(signal);
            }
        }
    }

    /// Reports all that is wrong in these inputs, with the joint commanded at `velocity`.
    pub(crate) fn watch(&mut self, inputs: &Inputs, velocity: f64, report: &mut impl FnMut(Fault)) {
        let excused = self.homing.limit_switch().filter(|_| self.homing_on_limit);
        self.first.watch(inputs, velocity, excused, report);
        if let Some(side) = &mut self.second {
            side.motor.watch(inputs, velocity, excused, report);
        }
        let Some(scale) = &mut self.scale else { return };
        let (joint, feedback) = (self.joint, &inputs.drives[self.joint]);
        match feedback.scale_counts {
            _ if inputs.link_fault.is_some() || feedback.encoder_lost || self.first.is_lent() => {
                scale.forget()
            }
            _ if inputs.stale => {}
            None => report(Fault::ScaleMissing { joint }),
            Some(counts) => {
                if let Err(distance) = scale.read(counts, feedback) {
                    report(match scale.suspicion() {
                        Some(hertz) => Fault::ScaleOscillation { joint, hertz },
                        None => Fault::ScaleDisagrees { joint, distance },
                    });
                }
            }
        }
    }

    /// Prepares to hold every motor where it is.
    pub(crate) fn restart(&mut self, inputs: &Inputs) -> Result<(), Fault> {
        let first = self.first.position(inputs.drives[self.joint].counts);
        self.first.restart();
        self.scale.iter_mut().for_each(|scale| scale.restart());
        let position = self.position(inputs.drives[self.joint].counts);
        if let Some(compensation) = &mut self.compensation {
            compensation.rest_at(position, self.correction);
        }
        let Some(side) = &mut self.second else { return Ok(()) };
        side.motor.restart();
        let skew = side.motor.position(inputs.drives[side.motor.index].counts) - first;
        side.skew.rest_at(skew);
        if self.homed && skew.abs() > side.max_skew {
            Err(Fault::Racked { joint: self.joint })
        } else {
            Ok(())
        }
    }

    /// Compares this joint's motors with its command. A gantry is squared only while it is `free` to move.
    pub(crate) fn measure(
        &mut self,
        mut command: Motion,
        inputs: &Inputs,
        (free, is_shaken): (bool, bool),
        states: &mut [MotorState; MAX_MOTORS],
    ) -> Result<(), Fault> {
        if !(command.position + command.velocity + command.acceleration).is_finite() {
            return Err(Fault::NotFinite { joint: self.joint });
        }
        if let Some(compensation) = &mut self.compensation {
            let correction = compensation.advance(&command, self.homed);
            self.correction = correction.position;
            command = command + correction;
        }
        command = command + self.deflection;
        if let Some(scale) = self.scale.as_mut().filter(|_| !self.first.is_lent()) {
            if let Some(hertz) = scale.oscillation(command.position, is_shaken) {
                return Err(Fault::ScaleOscillation { joint: self.joint, hertz });
            }
            command = command + scale.advance(self.correction + self.deflection.position);
        }
        states[self.joint] = self.first.measure(&command, inputs, is_shaken)?;
        if let Some(side) = &mut self.second {
            side.skew.advance(self.homed && free);
            states[side.motor.index] =
                side.motor.measure(&(command + side.skew.motion()), inputs, is_shaken)?;
        }
        Ok(())
    }

    pub(crate) fn release_brakes(&self, release: &mut [bool; MAX_MOTORS]) {
        self.motors().for_each(|motor| release[motor.index] = self.has_brake);
    }

    /// Homes the joint from each motor's counts at its mark, and gives the change in the joint's coordinates.
    pub(crate) fn set_reference(&mut self, marks: [i64; 2]) -> Result<f64, Fault> {
        let (homing, compensation) = (&self.homing, &self.compensation);
        let by_scale = self.scale_correction();
        let motor_position = |mark: f64| match compensation {
            _ if homing.method == HomingMethod::Absolute => mark,
            Some(compensation) => compensation.motor_position(mark, homing.latch_direction()) + by_scale,
            None => mark + by_scale,
        };
        let shift = motor_position(homing.position) - self.first.position(marks[0]);
        if let Some(side) = &mut self.second {
            let second_shift = motor_position(side.homing_position) - side.motor.position(marks[1]);
            let skew = side.skew.motion().position + second_shift - shift;
            if skew.abs() > side.max_skew {
                return Err(Fault::Racked { joint: self.joint });
            }
            side.motor.offset += second_shift;
            side.skew.rest_at(skew);
        }
        self.first.offset += shift;
        if let Some(compensation) = &mut self.compensation {
            compensation.shift(shift);
        }
        self.homed = true;
        Ok(shift)
    }
}
