//! The objects of CiA 402 that a drive has.

use dmac_config::{Object, Profile};

use super::Motor;
use crate::coe::Access::{Constant, Input, Output, Setting};
use crate::coe::{Dictionary, Key};

pub(super) const ERROR_REGISTER: Key = (0x1001, 0);
pub(super) const ERROR_CODE: Key = (0x603F, 0);
pub(super) const CONTROL_WORD: Key = (0x6040, 0);
pub(super) const STATUS_WORD: Key = (0x6041, 0);
pub(super) const INVERTER_TARGET: Key = (0x6042, 0);
pub(super) const INVERTER_VELOCITY: Key = (0x6044, 0);
pub(super) const QUICK_STOP_OPTION: Key = (0x605A, 0);
pub(super) const MODE: Key = (0x6060, 0);
pub(super) const MODE_IN_FORCE: Key = (0x6061, 0);
pub(super) const POSITION_DEMAND: Key = (0x6062, 0);
pub(super) const INTERNAL_POSITION: Key = (0x6063, 0);
pub(super) const POSITION: Key = (0x6064, 0);
pub(super) const FOLLOWING_WINDOW: Key = (0x6065, 0);
pub(super) const FOLLOWING_TIME_MS: Key = (0x6066, 0);
pub(super) const VELOCITY_DEMAND: Key = (0x606B, 0);
pub(super) const VELOCITY: Key = (0x606C, 0);
pub(super) const TARGET_TORQUE: Key = (0x6071, 0);
pub(super) const MAX_TORQUE: Key = (0x6072, 0);
pub(super) const TORQUE_DEMAND: Key = (0x6074, 0);
pub(super) const TORQUE: Key = (0x6077, 0);
pub(super) const CURRENT: Key = (0x6078, 0);
pub(super) const TARGET_POSITION: Key = (0x607A, 0);
pub(super) const HOME_OFFSET: Key = (0x607C, 0);
pub(super) const QUICK_STOP_DECELERATION: Key = (0x6085, 0);
pub(super) const HOMING_METHOD: Key = (0x6098, 0);
pub(super) const SEARCH_VELOCITY: Key = (0x6099, 1);
pub(super) const LATCH_VELOCITY: Key = (0x6099, 2);
pub(super) const HOMING_ACCELERATION: Key = (0x609A, 0);
pub(super) const POSITION_OFFSET: Key = (0x60B0, 0);
pub(super) const VELOCITY_OFFSET: Key = (0x60B1, 0);
pub(super) const TORQUE_OFFSET: Key = (0x60B2, 0);
pub(super) const PROBE_FUNCTION: Key = (0x60B8, 0);
pub(super) const PROBE_STATUS: Key = (0x60B9, 0);
pub(super) const PROBE_POSITIONS: [Key; 2] = [(0x60BA, 0), (0x60BB, 0)];
pub(super) const PROBE_SOURCE: Key = (0x60D0, 1);
pub(super) const FOLLOWING_ERROR: Key = (0x60F4, 0);
pub(super) const DIGITAL_OUTPUTS: Key = (0x60FE, 1);
pub(super) const TARGET_VELOCITY: Key = (0x60FF, 0);

pub(super) const INVERTER_MODE: i8 = 2;
pub(super) const HOMING_MODE: i8 = 6;
pub(super) const POSITION_MODE: i8 = 8;
pub(super) const VELOCITY_MODE: i8 = 9;
pub(super) const TORQUE_MODE: i8 = 10;
const MODES: [i8; 5] = [INVERTER_MODE, HOMING_MODE, POSITION_MODE, VELOCITY_MODE, TORQUE_MODE];

pub(super) fn is_mode(mode: i8) -> bool {
    MODES.contains(&mode)
}

pub(super) fn add(dictionary: &mut Dictionary, motor: &Motor) {
    let speed = |counts: f64| counts / motor.velocity_step;
    let (homing, torque_limit) = (&motor.homing, (motor.max_torque / motor.torque_step).ceil());
    let supported_modes = MODES.iter().fold(0_u32, |bits, mode| bits | 1 << (mode - 1));
    for key in [ERROR_CODE, STATUS_WORD, INVERTER_VELOCITY, TORQUE_DEMAND, TORQUE, CURRENT, PROBE_STATUS] {
        dictionary.add(key, 16, Input, 0);
    }
    let positions = [POSITION_DEMAND, INTERNAL_POSITION, POSITION, FOLLOWING_ERROR, (0x60BC, 0), (0x60BD, 0)];
    for key in positions.into_iter().chain(PROBE_POSITIONS).chain([VELOCITY_DEMAND, VELOCITY, (0x60FD, 0)]) {
        dictionary.add(key, 32, Input, 0);
    }
    for key in
        [CONTROL_WORD, INVERTER_TARGET, TARGET_TORQUE, TORQUE_OFFSET, PROBE_FUNCTION, FOLLOWING_TIME_MS]
    {
        dictionary.add(key, 16, Output, 0);
    }
    for key in
        [TARGET_POSITION, HOME_OFFSET, POSITION_OFFSET, VELOCITY_OFFSET, TARGET_VELOCITY, DIGITAL_OUTPUTS]
    {
        dictionary.add(key, 32, Output, 0);
    }
    let acting = [
        (MODE, 8, Output, 0.0),
        (MODE_IN_FORCE, 8, Input, 0.0),
        (QUICK_STOP_OPTION, 16, Setting, 2.0),
        (FOLLOWING_WINDOW, 32, Output, motor.following_window),
        (MAX_TORQUE, 16, Output, torque_limit),
        ((0x6076, 0), 32, Constant, motor.rated_torque * 1e3),
        (QUICK_STOP_DECELERATION, 32, Output, motor.value_of(motor.hardest_stop)),
        ((0x608F, 1), 32, Constant, homing.counts_per_turn),
        ((0x608F, 2), 32, Constant, 1.0),
        (HOMING_METHOD, 8, Output, 35.0),
        (SEARCH_VELOCITY, 32, Output, speed(homing.search_velocity)),
        (LATCH_VELOCITY, 32, Output, speed(homing.latch_velocity).max(1.0)),
        (HOMING_ACCELERATION, 32, Output, motor.value_of(homing.acceleration)),
        (PROBE_SOURCE, 16, Setting, 1.0),
        ((0x6502, 0), 32, Constant, supported_modes.into()),
    ];
    // Masters are used to finding these. They keep what is written, and change nothing.
    let idle = [
        ((0x6007, 0), 16, Setting, 1.0),
        ((0x605B, 0), 16, Setting, 0.0),
        ((0x605C, 0), 16, Setting, 0.0),
        ((0x605D, 0), 16, Setting, 1.0),
        ((0x605E, 0), 16, Setting, 2.0),
        ((0x6067, 0), 32, Output, 0.0),
        ((0x6068, 0), 16, Output, 0.0),
        ((0x6073, 0), 16, Output, torque_limit),
        ((0x6075, 0), 32, Setting, 1000.0),
        ((0x6079, 0), 32, Input, 325_000.0),
        ((0x607D, 1), 32, Output, 0.0),
        ((0x607D, 2), 32, Output, 0.0),
        ((0x607E, 0), 8, Output, 0.0),
        ((0x607F, 0), 32, Output, speed(motor.top_speed)),
        ((0x6080, 0), 32, Output, 60.0 * motor.top_speed / homing.counts_per_turn),
        ((0x6081, 0), 32, Output, 0.0),
        ((0x6083, 0), 32, Output, motor.value_of(homing.acceleration)),
        ((0x6084, 0), 32, Output, motor.value_of(homing.acceleration)),
        ((0x6087, 0), 32, Output, 0.0),
        ((0x6091, 1), 32, Setting, 1.0),
        ((0x6091, 2), 32, Setting, 1.0),
        ((0x60C2, 1), 8, Output, 1.0),
        ((0x60C5, 0), 32, Output, motor.value_of(motor.hardest_stop)),
        ((0x60C6, 0), 32, Output, motor.value_of(motor.hardest_stop)),
        ((0x60E0, 0), 16, Output, torque_limit),
        ((0x60E1, 0), 16, Output, torque_limit),
        ((0x60FE, 2), 32, Output, 0.0),
    ];
    for (key, bits, access, value) in acting.into_iter().chain(idle) {
        dictionary.add(key, bits, access, (value.round() as u64).min((1 << bits) - 1));
    }
    dictionary.add((0x60C2, 2), 8, Output, -3_i64 as u64);
    dictionary.restrict(MODE, |mode| mode == 0 || is_mode(mode as i8));
    dictionary.restrict(QUICK_STOP_OPTION, |option| option <= 8);
}

/// Adds the objects that the profile names, with a gearing that gives the machine's counts to a turn.
pub(super) fn add_makers(dictionary: &mut Dictionary, motor: &Motor, profile: &Profile) {
    let mut add =
        |Object { index, sub, bits }, value: u32| dictionary.add((index, sub), bits, Setting, value.into());
    if let Some(gearing) = &profile.gearing {
        let counts = [
            motor.homing.counts_per_turn.round() as u32,
            gearing.encoder_counts.first().copied().unwrap_or(1),
        ];
        for (objects, first) in [&gearing.times, &gearing.over].into_iter().zip(counts) {
            objects
                .iter()
                .zip([first].into_iter().chain(std::iter::repeat(1)))
                .for_each(|(&object, value)| add(object, value));
        }
    }
    profile.expected.iter().for_each(|expected| add(expected.object, expected.value));
    profile.reset.iter().for_each(|reset| add(reset.write.object, !reset.write.value));
}
