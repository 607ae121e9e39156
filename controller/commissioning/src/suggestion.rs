//! What a fit means for the machine file.

use std::path::Path;

use dmac_config::{Machine, Mode, Pid};

use crate::error::{Error, Result};
use crate::fit::Fit;

/// A lag is taken over if it is known to this share of a cycle.
const LAG_CERTAINTY: f64 = 0.1;
/// The stand-in for a torque limit that the file does not give, as a multiple of what the joint's limits need.
const TORQUE_MARGIN: f64 = 1.5;

#[derive(Clone, Debug)]
pub struct Suggestion {
    /// `[joint.actuator]` and `[joint.pid]`, to take the place of the joint's own.
    pub toml: String,
    /// Why the file would be refused with these tables alone, and what else to change.
    pub warning: Option<String>,
}

impl Suggestion {
    pub fn new(machine: &Machine, index: usize, fit: &Fit) -> Result<Self> {
        let joint = &machine.joints[index];
        let (actuator, told) = (&joint.actuator, &joint.actuator.mechanics);
        let [inertia, coulomb, viscous] = [fit.inertia, fit.coulomb_friction, fit.viscous_friction]
            .map(|found| rounded(found.value.max(0.0)));
        let weight = fit.gravity_torque;
        let weight =
            if weight.value.abs() > 3.0 * weight.standard_error { rounded(weight.value) } else { 0.0 };
        let lag = fit
            .current_lag_seconds
            .filter(|lag| lag.standard_error < LAG_CERTAINTY * machine.cycle_seconds());
        let lag_us = (1e6 * lag.map_or(told.current_lag_seconds, |lag| lag.value.max(0.0))).round();

        let radians = actuator.radians_per_unit();
        let steady = viscous * joint.max_velocity * radians + coulomb + weight.abs();
        let acceleration = joint.max_acceleration.min((2.0 * joint.max_velocity * joint.max_jerk).sqrt());
        let needed = steady + inertia * acceleration * radians;
        let (max_torque, remark) = if actuator.mechanics_are_given || !machine.drives.is_real(index) {
            (told.max_torque, "")
        } else {
            (rounded(TORQUE_MARGIN * needed), "  # Not measured: put the motor's own limit here.")
        };
        let warning = (needed > max_torque).then(|| {
            let remedy = match (max_torque - steady) / (inertia * radians) {
                most if most > 0.0 => format!("lower `max_acceleration` to {}", rounded(0.8 * most)),
                _ => "lower `max_velocity`, or lighten the load".to_owned(),
            };
            format!(
                "joint {} needs {needed:.3} N m at its limits, more than its `max_torque`; {remedy}",
                joint.name
            )
        });

        let lead = actuator.screw_lead.map_or(String::new(), |lead| format!("screw_lead = {lead}\n"));
        let motor = format!(
            "counts_per_turn = {}\ninertia = {inertia}\nmax_torque = {}{remark}\ncurrent_lag_us = {lag_us}\n",
            actuator.counts_per_turn,
            without_noise(max_torque)
        );
        let gains = usual_gains(&motor, machine.cycle_us)?;
        let use_of_gains = match machine.drives.mode {
            Mode::Torque => "",
            Mode::Velocity | Mode::Position => {
                "# Only torque mode uses these. If you change to it, identify again there for the current lag.\n"
            }
        };
        let toml = format!(
            "[joint.actuator]\ngear_ratio = {}\n{lead}{motor}coulomb_friction = {coulomb}\n\
             viscous_friction = {viscous}\ngravity_torque = {weight}\n\n\
             {use_of_gains}[joint.pid]\nproportional = {}\nintegral = {}\nderivative = {}\nderivative_filter_us = {}\n",
            actuator.gear_ratio,
            rounded(gains.proportional),
            rounded(gains.integral),
            rounded(gains.derivative),
            rounded(1e6 * gains.derivative_filter_seconds),
        );
        Ok(Self { toml, warning })
    }
}

/// The gains that a machine file with this motor and none of its own would get.
fn usual_gains(motor: &str, cycle_us: u32) -> Result<Pid> {
    let joints = ["X", "Y", "Z"].map(|name| {
        format!(
            "[[joint]]\nname = \"{name}\"\nmin = -1\nmax = 1\nhome = 0\n\
             max_velocity = 1\nmax_acceleration = 1e-6\nmax_jerk = 1\n[joint.actuator]\nscrew_lead = 10\n{motor}"
        )
    });
    let text = format!(
        "name = \"fit\"\ncycle_us = {cycle_us}\ntolerance = 0.01\nangular_tolerance = 0.05\n\
         [kinematics]\ntype = \"cartesian\"\n{}",
        joints.concat()
    );
    let machine = Machine::from_toml(&text, Path::new("the fitted actuator"));
    Ok(machine.map_err(|refusal| Error::Refused(refusal.to_string()))?.joints[0].pid)
}

/// Rounds to four significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// Rounds to eight digits, which leaves what a user wrote as it is, and shortens what was worked out.
fn without_noise(value: f64) -> f64 {
    format!("{value:.7e}").parse().unwrap_or(value)
}
