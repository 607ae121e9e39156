//! The actuator, gains and physics of a joint whose file gives only its limits. `docs/machine/servo.md` explains them.

use crate::{Actuator, Mechanics, Mode, Pid, VelocityPid};

pub(crate) const VELOCITY_LAG_SECONDS: f64 = 1e-3;
/// The lag of a drive whose velocity loop had to be kept soft, as on an axis that flexes.
pub(crate) const SLOW_VELOCITY_LAG_SECONDS: f64 = 5e-3;
/// A scale's loop is stable at this frequency on any axis whose modes lie above 12 Hz, with 1 % of damping or more.
pub(crate) const SCALE_HZ: f64 = 1.0;

/// Mechanics with no load at all, and the usual current lag.
pub(crate) const UNLOADED: Mechanics = Mechanics {
    inertia: 0.0,
    max_torque: 0.0,
    coulomb_friction: 0.0,
    viscous_friction: 0.0,
    stiction: 0.0,
    presliding: 0.0,
    gravity_torque: 0.0,
    current_lag_seconds: 200e-6,
};

/// The typical motor: a 0.002 kg m² load that reaches 2000 mm/s² on a 10 mm screw.
const INERTIA: f64 = 0.002;
const TYPICAL_ACCELERATING_TORQUE: f64 = 2.5;

/// What a joint's limits ask of its actuator.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub(crate) velocity: f64,
    /// What the velocity and jerk limits let the joint reach, which may be far below the acceleration limit.
    pub(crate) acceleration: f64,
}

impl Demand {
    pub(crate) fn new(velocity: f64, max_acceleration: f64, jerk: f64) -> Self {
        Self { velocity, acceleration: max_acceleration.min((2.0 * velocity * jerk).sqrt()) }
    }
}

/// What an actuator has besides its mechanics.
#[derive(Clone, Copy)]
pub(crate) struct Gearing {
    pub(crate) gear_ratio: f64,
    pub(crate) screw_lead: Option<f64>,
    pub(crate) counts_per_turn: f64,
}

pub(crate) fn gearing(rotary: bool) -> Gearing {
    Gearing {
        gear_ratio: if rotary { 90.0 } else { 1.0 },
        screw_lead: (!rotary).then_some(10.0),
        counts_per_turn: f64::from(1 << 23),
    }
}

/// A mill's typical axis, with less friction and weight if the joint is gentler and more torque if it is brisker.
pub(crate) fn actuator(gearing: Gearing, demand: Demand, holding_direction: f64) -> Actuator {
    let mut actuator = Actuator {
        gear_ratio: gearing.gear_ratio,
        screw_lead: gearing.screw_lead,
        counts_per_turn: gearing.counts_per_turn,
        mechanics_are_given: false,
        mechanics: Mechanics { inertia: INERTIA, ..UNLOADED },
    };
    let load = actuator.torque_needed(0.0, demand.acceleration).min(TYPICAL_ACCELERATING_TORQUE);
    let top_speed = demand.velocity * actuator.radians_per_unit();
    actuator.mechanics.coulomb_friction = 0.08 * load;
    actuator.mechanics.viscous_friction = (0.05 * load / top_speed).min(0.001);
    actuator.mechanics.gravity_torque = 0.6 * load * holding_direction;
    let needed = actuator.torque_needed(demand.velocity, demand.acceleration);
    actuator.mechanics.max_torque = 3.0 * needed.max(TYPICAL_ACCELERATING_TORQUE);
    actuator
}

/// The simulated mechanics, a little off the known ones, since no machine matches its data sheet.
pub(crate) fn simulation(known: &Mechanics) -> Mechanics {
    Mechanics {
        inertia: 1.02 * known.inertia,
        coulomb_friction: 1.1 * known.coulomb_friction,
        viscous_friction: 1.1 * known.viscous_friction,
        gravity_torque: 1.02 * known.gravity_torque,
        ..*known
    }
}

/// The torque loop's gains, by Skogestad's SIMC rule for a double integrator with a delay, in parallel form.
pub(crate) fn pid(actuator: &Actuator, cycle_seconds: f64) -> Pid {
    let delay = loop_delay_seconds(actuator, cycle_seconds);
    Pid {
        proportional: 1.0 / (8.0 * delay * delay),
        integral: 1.0 / (128.0 * delay * delay * delay),
        derivative: 1.0 / (2.0 * delay),
        derivative_filter_seconds: derivative_filter_seconds(actuator, cycle_seconds),
        velocity_feed_forward: 1.0,
        acceleration_feed_forward: 1.0,
    }
}

/// Gains so low that a resonance at any frequency stays stable, with up to 70 % of the inertia behind it and 2 % of
/// damping or more.
pub(crate) fn cautious_pid(actuator: &Actuator, cycle_seconds: f64) -> Pid {
    let derivative = 1.0 / (14.0 * loop_delay_seconds(actuator, cycle_seconds));
    Pid {
        proportional: 0.8 * derivative * derivative,
        integral: 0.125 * derivative * derivative * derivative,
        derivative,
        ..pid(actuator, cycle_seconds)
    }
}

/// Gains by the SIMC rule for a single integrator. The delay is a cycle on the bus, half of one held, and the `lag`.
pub(crate) fn velocity_pid(lag_seconds: f64, cycle_seconds: f64) -> VelocityPid {
    let delay = 1.5 * cycle_seconds + lag_seconds;
    VelocityPid {
        proportional: 1.0 / (2.0 * delay),
        integral: 1.0 / (16.0 * delay * delay),
        derivative: 0.0,
        feed_forward: 1.0,
        lag_seconds,
    }
}

/// Several times the error that a sudden reversal of the acceleration causes before the loop can answer. A loop on
/// `cautious` gains gets what a poor guess at the load or the lag causes.
pub(crate) fn max_following_error(
    actuator: &Actuator,
    demand: Demand,
    cycle_seconds: f64,
    cautious: Option<Mode>,
) -> f64 {
    let per_acceleration = match cautious {
        Some(Mode::Torque) => 0.3 / cautious_pid(actuator, cycle_seconds).proportional,
        Some(Mode::Velocity) => {
            2.0 * SLOW_VELOCITY_LAG_SECONDS
                / velocity_pid(SLOW_VELOCITY_LAG_SECONDS, cycle_seconds).proportional
        }
        _ => 0.0,
    };
    let sudden = 10.0 * loop_delay_seconds(actuator, cycle_seconds).powi(2);
    (demand.acceleration * sudden.max(per_acceleration)).max(10.0 / actuator.counts_per_unit()).max(0.1)
}

/// The loop's delay: a cycle on the bus, half each for holding the torque and differencing the position, and both lags.
fn loop_delay_seconds(actuator: &Actuator, cycle_seconds: f64) -> f64 {
    2.0 * cycle_seconds
        + actuator.mechanics.current_lag_seconds
        + derivative_filter_seconds(actuator, cycle_seconds)
}

/// A filter time so long that one encoder count moves the torque by at most a twentieth of its limit.
fn derivative_filter_seconds(actuator: &Actuator, cycle_seconds: f64) -> f64 {
    let count_radians = std::f64::consts::TAU / actuator.counts_per_turn;
    let allowed_acceleration = 0.05 * actuator.mechanics.max_torque / actuator.mechanics.inertia;
    // One count gives derivative * count / (cycle + filter), and derivative < 1 / (2 (cycle + filter)).
    let quiet = (0.5 * count_radians / allowed_acceleration).sqrt() - cycle_seconds;
    quiet.max(0.25 * cycle_seconds)
}
