use dmac_config::{Length, Machine, Mode};
use dmac_drivers::{LinkFault, SpindleError, describe_drive_error, describe_spindle_error};

/// Why the machine was stopped. Joints count from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// A joint is too far from its command. `error` is the command less the actual position, in the joint's units.
    FollowingError {
        joint: usize,
        error: f64,
        limit: f64,
    },
    /// A joint swings by itself. It has `lost_count` if it moved as fast as a faulty encoder seems to.
    Oscillation {
        joint: usize,
        hertz: f64,
        lost_count: bool,
    },
    ScaleOscillation {
        joint: usize,
        hertz: f64,
    },
    ScaleMissing {
        joint: usize,
    },
    /// The scale has come this much further than the motor.
    ScaleDisagrees {
        joint: usize,
        distance: f64,
    },
    /// A drive tripped, or stopped following while it was asked to.
    DriveStopped {
        joint: usize,
        motor: usize,
        /// The drive's own error code, or 0.
        code: u16,
    },
    DriveNotOn {
        joint: usize,
        motor: usize,
    },
    /// The command, or the torque made of it, is NaN or infinite.
    NotFinite {
        joint: usize,
    },
    /// The encoder moved in one cycle by a `distance` that the motor cannot have.
    EncoderJump {
        joint: usize,
        distance: f64,
    },
    EncoderLost {
        joint: usize,
    },
    /// A joint has hit its limit switch at `max` if `upper`, or else the one at `min`.
    LimitSwitch {
        joint: usize,
        upper: bool,
    },
    /// A gantry's two sides are further apart than its `max_skew`.
    Racked {
        joint: usize,
    },
    HomeSwitchMissing {
        joint: usize,
    },
    HomeSwitchStuck {
        joint: usize,
    },
    IndexMissing {
        joint: usize,
    },
    DriveHomingFailed {
        joint: usize,
    },
    Link(LinkFault),
    EStop,
    /// One of the machine file's interlocks, by its place there.
    Interlock(u8),
    GearNotEngaged(u8),
    LateCycles,
    PlannerSilent,
    SpindleNotAtSpeed,
    SpindleStalled,
    SpindleNotOriented,
    SpindleDrive(SpindleError),
    /// During a rigid tap, the encoder gives nothing or does not turn as the spindle was told to.
    SpindleEncoder,
    /// The command is `error` millimetres deeper than the thread.
    TapOutOfStep {
        error: f64,
    },
    /// A reset came while the machine was still braking. This is never an alarm.
    StillBraking,
}

impl Fault {
    pub fn joint(&self) -> Option<usize> {
        match *self {
            Self::FollowingError { joint, .. }
            | Self::Oscillation { joint, .. }
            | Self::ScaleOscillation { joint, .. }
            | Self::ScaleMissing { joint }
            | Self::ScaleDisagrees { joint, .. }
            | Self::DriveStopped { joint, .. }
            | Self::DriveNotOn { joint, .. }
            | Self::DriveHomingFailed { joint }
            | Self::NotFinite { joint }
            | Self::EncoderJump { joint, .. }
            | Self::EncoderLost { joint }
            | Self::LimitSwitch { joint, .. }
            | Self::Racked { joint }
            | Self::HomeSwitchMissing { joint }
            | Self::HomeSwitchStuck { joint }
            | Self::IndexMissing { joint } => Some(joint),
            Self::Link(_)
            | Self::EStop
            | Self::Interlock(_)
            | Self::GearNotEngaged(_)
            | Self::LateCycles
            | Self::PlannerSilent
            | Self::SpindleNotAtSpeed
            | Self::SpindleStalled
            | Self::SpindleNotOriented
            | Self::SpindleDrive(_)
            | Self::SpindleEncoder
            | Self::TapOutOfStep { .. }
            | Self::StillBraking => None,
        }
    }

    /// Whether the joint must be homed again.
    pub fn loses_position(&self) -> bool {
        matches!(
            self,
            Self::EncoderJump { .. }
                | Self::EncoderLost { .. }
                | Self::Oscillation { lost_count: true, .. }
                | Self::ScaleOscillation { .. }
                | Self::ScaleDisagrees { .. }
                | Self::Racked { .. }
                | Self::HomeSwitchMissing { .. }
                | Self::HomeSwitchStuck { .. }
                | Self::IndexMissing { .. }
                | Self::DriveHomingFailed { .. }
        )
    }

    /// Puts this fault in `earlier` if that holds none, or one that kept the position while this one loses it, or a
    /// drive's fault whose code has only now come.
    pub(crate) fn supersede(self, earlier: &mut Option<Self>) {
        let says_more = |earlier: Self| match (earlier, self) {
            (Self::DriveStopped { motor, code: 0, .. }, Self::DriveStopped { motor: same, .. }) => {
                motor == same
            }
            // What a lost link leads to would only hide the cause.
            (Self::Link(_), _) => false,
            (Self::LateCycles, Self::Link(_)) => true,
            _ => self.loses_position() && !earlier.loses_position(),
        };
        if earlier.is_none_or(says_more) {
            *earlier = Some(self);
        }
    }

    /// Gives the cause and the remedy. It allocates, so it is not for the servo thread.
    pub fn describe(&self, machine: &Machine) -> String {
        let joint = self.joint().and_then(|joint| machine.joints.get(joint));
        let name = joint.map_or("?", |joint| &joint.name);
        let unit = self.joint().map_or(Some(machine.units), |joint| machine.unit_of(joint));
        let show = |distance: f64| Length::new(distance.abs(), unit);
        let the = if joint.is_some_and(|joint| joint.gantry.is_some()) { "one" } else { "the" };
        match *self {
            Self::FollowingError { error, limit, joint } => {
                let remedy = match machine.joints[joint].has_cautious_gains {
                    true => "it has only cautious gains, so run `dmac bench tune`, unless it has jammed",
                    false => "look for a jam, then check its limits, actuator and gains in the machine file",
                };
                format!(
                    "joint {name} is {:.4} from its command, over its `max_following_error` of {:.4}; {remedy}", show(error), show(limit)
                )
            }
            Self::ScaleOscillation { hertz, .. } => {
                format!("joint {name} oscillates at about {hertz:.0} Hz through its scale; lower its `filter_hz`, or run `dmac bench tune`")
            }
            Self::Oscillation { hertz, .. } => {
                let remedy = match machine.drives.mode {
                    Mode::Position => "lower the gains in its drive, or set a notch there",
                    Mode::Velocity => "lower its gains, here and in its drive, and then run `dmac bench tune`",
                    Mode::Torque => "its gains are too high for how it flexes, so run `dmac bench tune`",
                };
                format!("joint {name} oscillates at about {hertz:.0} Hz; {remedy}")
            }
            Self::ScaleMissing { .. } => {
                format!("nothing reads the scale of joint {name}; connect its counter, or remove [joint.scale]")
            }
            Self::ScaleDisagrees { distance, .. } => format!(
                "the scale and the motor of joint {name} disagree by {:.4}, over its `max_difference`; \
                 check the coupling, the scale's cable, and the size and sign of `counts_per_unit`",
show(distance)
            ),
            Self::DriveStopped { motor, code, .. } => describe_drive_error(machine, motor, code),
            Self::DriveNotOn { motor, .. } => format!(
                "the {}drive of joint {name} did not come on; check its main power and its safe torque off inputs, \
                 and if it is on EtherCAT and does hold its motor, give it `shows_following = false`",
                if motor < machine.joints.len() { "" } else { "second " }
            ),
            Self::DriveHomingFailed { .. } => format!(
                "the drive of joint {name} did not finish homing; check its switches, and `drive_method` and \
                 `search_distance` in the machine file"
            ),
            Self::Link(fault) => fault.describe(machine),
            Self::NotFinite { .. } => {
                format!(
                    "the command for joint {name} is not a finite number; unless the control law is your own, report this as a bug, with the job"
                )
            }
            Self::EncoderJump { distance, .. } => format!(
                "{the} encoder of joint {name} jumped by {:.4}; check its cable and shield",
show(distance)
            ),
            Self::EncoderLost { .. } => {
                format!("{the} encoder of joint {name} gives no signal; check its cable and supply")
            }
            Self::LimitSwitch { upper, .. } => {
                let (end, way) = if upper { ("upper", "negative") } else { ("lower", "positive") };
                format!(
                    "joint {name} is on its {end} limit switch; reset, enable, and jog it off in the {way} direction"
                )
            }
            Self::Racked { .. } => format!(
                "the two sides of joint {name} are further out of square than its `max_skew`; \
                 square it roughly by hand with the drives off, and if homing then fails, check both home switches"
            ),
            Self::HomeSwitchMissing { .. } => format!(
                "joint {name} did not find its home switch; check the switch, and `direction` and \
                 `search_distance` in the machine file"
            ),
            Self::HomeSwitchStuck { .. } => format!(
                "{the} home switch of joint {name} stays closed as the joint backs off; \
                 check the switch and its wiring"
            ),
            Self::IndexMissing { .. } => format!(
                "{the} encoder of joint {name} gave no index pulse in a whole turn; \
                 check its wiring, or home by the switch alone"
            ),
            Self::EStop => {
                "there was an E-stop; release its button if that is pressed, then reset".to_owned()
            }
            Self::Interlock(index) => machine.interlocks[usize::from(index)].message.clone(),
            Self::GearNotEngaged(index) => format!(
                "the spindle's gear \"{}\" is not engaged; check its shifter and its sensor",
                machine.gears[usize::from(index)].name
            ),
            Self::LateCycles => format!(
                "over {} servo cycles in a row were late; free the servo's CPU of other work, or lengthen `cycle_us`",
                machine.realtime.max_late_cycles
            ),
            Self::PlannerSilent => {
                "the planner has stopped answering; reset, and report this as a bug".to_owned()
            }
            Self::SpindleNotAtSpeed => format!(
                "the spindle is not at speed after {} s; check its drive, or raise `timeout` under [spindle]",
                machine.spindle.timeout_seconds
            ),
            Self::SpindleStalled => {
                "the spindle lost its speed; check its drive, or take a lighter cut".to_owned()
            }
            Self::SpindleNotOriented => "the spindle does not come to its angle, or has left it; see that it turns \
                 freely, then check its drive and its mark"
                .to_owned(),
            Self::SpindleDrive(error) => describe_spindle_error(machine, error),
            Self::SpindleEncoder => "the spindle's encoder does not show the speed that the tap needs; free the tap \
                 by hand if it is in the hole, then check the spindle's drive, and the encoder's cable, scale and sign"
                .to_owned(),
            Self::TapOutOfStep { error } => format!(
                "the tap is {:.4} out of step with the spindle, over the `max_tapping_error` of {}; free it by \
                 hand, check the spindle and its encoder, then lower the speed or `rpm_per_second` under [spindle]",
                show(error), show(machine.spindle.max_tapping_error)
            ),
            Self::StillBraking => "the machine is still braking; reset when it stands still".to_owned(),
        }
    }
}
