//! The servo against made-up feedback. `sim/tests` closes the loop.

use std::f64::consts::TAU;
use std::path::Path;

use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, DriveCommand, DriveFeedback, DriveState, Inputs, Outputs};
use dmac_servo::{ControlLaw, Fault, Motion, MotorState, PidLaw, Servo, SetPoint};

const CUTTING: Auxiliaries = Auxiliaries { spindle_rpm: 9000.0, flood: true, digital: 5, ..NOTHING };
const NOTHING: Auxiliaries = Auxiliaries {
    analogue: [0.0; 8],
    changer: dmac_drivers::ChangerRequest { prepare: false, change: false, tool: 0, pocket: 0 },
    spindle_rpm: 0.0,
    hold_spindle: false,
    arm_spindle_mark: false,
    flood: false,
    mist: false,
    digital: 0,
    arm_probe: false,
    tool: 0,
};
const ALL_STOP: Outputs = Outputs {
    acknowledge: false,
    drives: [DriveCommand::QuickStop; 6],
    release_brake: [false; 6],
    arm_index: [false; 6],
    auxiliaries: NOTHING,
};

/// The mill, whose Z has a 0.001 kg m² load on 8 N m, 2:1 to a 10 mm screw, and 1000 counts per millimetre.
fn mill(more_keys: &str) -> Machine {
    let text = format!(
        "{}[joint.actuator]\ngear_ratio = 2\nscrew_lead = 10\ncounts_per_turn = 5000\ninertia = 0.001\n\
         max_torque = 8\n{more_keys}",
        include_str!("../../config/presets/mill.toml")
    );
    Machine::from_toml(&text, Path::new("test")).unwrap()
}

/// The Z motor's radians in one millimetre.
const RADIANS: f64 = TAU / 5.0;

fn z_law(proportional: f64, integral: f64, derivative: f64, more: &str) -> PidLaw {
    PidLaw::new(&mill(&format!(
        "[joint.pid]\nproportional = {proportional}\nintegral = {integral}\nderivative = {derivative}\n\
         derivative_filter_us = 3000\n{more}"
    )))
}

fn z_torque(law: &mut PidLaw, state: MotorState) -> f64 {
    let mut efforts = [0.0; 3];
    law.control(&[state; 3], &mut efforts);
    efforts[2]
}

/// Gives the torque with the motor so many radians from its command.
fn hold_zero(law: &mut PidLaw, radians: f64) -> f64 {
    z_torque(law, MotorState { error: -radians / RADIANS, is_powered: true, ..MotorState::default() })
}

fn inputs(state: DriveState) -> Inputs {
    Inputs { drives: [DriveFeedback { state, ..DriveFeedback::default() }; 6], ..Inputs::default() }
}

fn enabled(mut servo: Servo) -> Servo {
    servo.enable();
    servo
}

#[track_caller]
fn assert_near(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 1e-9, "{actual} for {expected}");
}

#[test]
fn proportional_and_integral_terms_scale_with_inertia() {
    let mut law = z_law(100.0, 2000.0, 0.0, "");
    for cycle in 0..10 {
        assert_near(hold_zero(&mut law, -0.5), 0.001 * 0.5 * (100.0 + 2000.0 * 1e-3 * f64::from(cycle)));
    }
    assert_near(z_torque(&mut law, MotorState { is_fresh: true, ..MotorState::default() }), 0.0);
}

#[test]
fn the_integral_grows_neither_at_the_torque_limit_nor_without_power() {
    let mut law = z_law(1e4, 1e6, 0.0, "");
    for _ in 0..1000 {
        assert_eq!(hold_zero(&mut law, -1.0), 8.0);
        z_torque(&mut law, MotorState { error: 0.01, ..MotorState::default() });
    }
    assert_near(hold_zero(&mut law, 0.0), 0.0);
}

#[test]
fn the_filter_spreads_a_step_of_the_encoder() {
    let mut law = z_law(0.0, 0.0, 100.0, "");
    hold_zero(&mut law, 0.0);
    for cycle in 0..10 {
        assert_near(hold_zero(&mut law, 0.001), -0.001 * 100.0 * 0.25 * 0.75_f64.powi(cycle));
    }
}

#[test]
fn feed_forward_is_the_torque_needed_when_it_arrives() {
    let keys = "coulomb_friction = 0.2\nviscous_friction = 0.003\ngravity_torque = 1\ncurrent_lag_us = 300";
    let mut law = PidLaw::new(&mill(keys));
    let at = |t: f64| Motion { position: -1e3 * t.powi(3), velocity: -3e3 * t * t, acceleration: -6e3 * t };
    let mut torque_at = |t| z_torque(&mut law, MotorState { command: at(t), ..MotorState::default() });
    torque_at(0.099);
    let then = at(0.1 + 0.0018);
    assert_near(torque_at(0.1), RADIANS * (0.001 * then.acceleration + 0.003 * then.velocity) - 0.2 + 1.0);
}

#[test]
fn friction_turns_round_over_twice_the_presliding() {
    let mut law = PidLaw::new(&mill("coulomb_friction = 0.2\nstiction = 0.1\npresliding = 0.01"));
    let mut creep = |velocity: f64, cycles: u32| {
        let state = MotorState { command: Motion { velocity, ..Motion::default() }, ..MotorState::default() };
        (0..cycles).map(|_| z_torque(&mut law, state)).last().unwrap()
    };
    // At 1 mm/s half of the stiction is left.
    assert_near(creep(1.0, 30), 0.25);
    assert_near(creep(-1.0, 6), 0.25 * 0.45);
    assert_near(creep(-1.0, 30), -0.25);
}

#[test]
fn filters_do_to_a_sine_what_their_keys_say() {
    let gain = |filter: &str, hertz: f64| {
        let mut law = z_law(1e3, 0.0, 0.0, &format!("[joint.filter]\n{filter}"));
        let torques: Vec<f64> = (0..3000)
            .map(|cycle| hold_zero(&mut law, (TAU * hertz * 1e-3 * f64::from(cycle)).sin()))
            .collect();
        10.0 * (torques[2000..].iter().map(|torque| torque * torque).sum::<f64>() / 500.0).log10()
    };
    let notch = "notch = [{ frequency_hz = 50, width_hz = 10, depth_db = 26 }]";
    for (filter, hertz, decibels) in [
        (notch, 50.0, -26.0),
        (notch, 55.0, -3.1),
        (notch, 2.0, 0.0),
        ("low_pass_hz = 20", 20.0, -3.0),
        ("low_pass_hz = 10", 40.0, -24.1),
    ] {
        assert!(
            (gain(filter, hertz) - decibels).abs() < 0.2,
            "{filter} at {hertz} Hz: {}",
            gain(filter, hertz)
        );
    }
}

struct Law(fn(&[MotorState]) -> f64);

impl ControlLaw for Law {
    fn control(&mut self, motors: &[MotorState], efforts: &mut [f64]) {
        efforts.fill(self.0(motors));
    }
}

#[test]
fn any_law_sees_every_joint_and_stays_within_the_torque_limit() {
    let z_torque = |law| {
        let mut inputs = inputs(DriveState::Enabled);
        inputs.drives[2].counts = 1250;
        let z = |value| [0.0, 0.0, value, 0.0, 0.0, 0.0];
        let mut set_point = SetPoint { position: z(1.2), velocity: z(-2.5), acceleration: z(5.0) };
        set_point.position[0] = 0.03;
        let mut servo = enabled(Servo::with_law(&mill(""), Box::new(Law(law))));
        match servo.cycle(&inputs, &set_point, CUTTING).drives[2] {
            DriveCommand::Torque { newton_metres } => Ok(newton_metres),
            _ => Err(servo.fault()),
        }
    };
    assert_near(z_torque(|motors| motors[2].error).unwrap(), -0.05);
    assert_near(z_torque(|motors| motors[0].error).unwrap(), 0.03);
    assert_near(z_torque(|motors| motors[2].command.position).unwrap(), 1.2);
    assert_near(z_torque(|motors| motors[2].command.velocity).unwrap(), -2.5);
    assert_near(z_torque(|motors| motors[2].command.acceleration).unwrap(), 5.0);
    assert_eq!(z_torque(|_| -1e9), Ok(-8.0));
    assert_eq!(z_torque(|_| f64::NAN), Err(Some(Fault::NotFinite { joint: 0 })));
}

#[test]
fn nothing_is_switched_on_until_asked() {
    let mut servo = Servo::new(&mill(""));
    let (inputs, far) = (inputs(DriveState::Disabled), SetPoint::at_rest([9.0; 6]));
    let off = Outputs { auxiliaries: Auxiliaries { digital: 5, ..NOTHING }, ..Outputs::default() };
    assert_eq!((servo.cycle(&inputs, &far, CUTTING), servo.fault()), (off, None));
    assert_eq!(enabled(servo).cycle(&inputs, &SetPoint::default(), CUTTING).auxiliaries, CUTTING);
}

#[test]
fn a_following_error_stops_everything_and_stays() {
    let (machine, inputs) = (mill(""), inputs(DriveState::Enabled));
    let (mut servo, limit) = (enabled(Servo::new(&machine)), machine.joints[1].max_following_error);
    let y_at = |y| SetPoint::at_rest([0.0, y, 0.0, 0.0, 0.0, 0.0]);
    assert_ne!(servo.cycle(&inputs, &y_at(-limit), CUTTING), ALL_STOP);
    assert_eq!(servo.cycle(&inputs, &y_at(-1.01 * limit), CUTTING), ALL_STOP);
    assert_eq!(servo.cycle(&inputs, &y_at(0.0), CUTTING), ALL_STOP);
    assert_eq!(servo.fault(), Some(Fault::FollowingError { joint: 1, error: -1.01 * limit, limit }));
}

#[test]
fn a_drive_that_drops_out_is_a_fault() {
    for state in [DriveState::Disabled, DriveState::QuickStopping, DriveState::Faulted] {
        let (mut servo, mut inputs) = (enabled(Servo::new(&mill(""))), inputs(DriveState::Enabled));
        servo.cycle(&inputs, &SetPoint::default(), CUTTING);
        inputs.drives[2].state = state;
        assert_eq!(servo.cycle(&inputs, &SetPoint::default(), CUTTING), ALL_STOP);
        assert_eq!(servo.fault(), Some(Fault::DriveStopped { joint: 2, motor: 2, code: 0 }));
    }
}

#[test]
fn a_command_that_is_not_finite_never_reaches_a_drive() {
    for bad in [[f64::NAN; 6], [f64::INFINITY; 6]] {
        let rest = SetPoint::default();
        for set_point in [
            SetPoint::at_rest(bad),
            SetPoint { velocity: bad, ..rest },
            SetPoint { acceleration: bad, ..rest },
        ] {
            let mut servo = enabled(Servo::new(&mill("")));
            assert_eq!(servo.cycle(&inputs(DriveState::Enabled), &set_point, CUTTING), ALL_STOP);
            assert_eq!(servo.fault(), Some(Fault::NotFinite { joint: 0 }));
        }
    }
}
