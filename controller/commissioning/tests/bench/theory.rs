//! The loop's transfer function, worked out from its equations alone.

use std::f64::consts::TAU;

use dmac_config::{Machine, Mode};
use nalgebra::Complex;

/// Once round the loop of a joint.
pub(crate) fn open_loop(machine: &Machine, joint: usize, hertz: f64) -> Complex<f64> {
    let (joint, cycle) = (&machine.joints[joint], machine.cycle_seconds());
    let (load, z) = (joint.simulation, Complex::from_polar(1.0, TAU * hertz * cycle));
    let (sum, difference) = (cycle / (z - 1.0), (1.0 - z.inv()) / cycle);
    // A set point waits a cycle and is held for one. Sampling folds all its aliases onto one frequency.
    let sampled = |plant: &dyn Fn(Complex<f64>) -> Complex<f64>| {
        let aliases = (-50..=50).map(|alias| Complex::new(0.0, TAU * (hertz + f64::from(alias) / cycle)));
        aliases.map(|s| plant(s) / s).sum::<Complex<f64>>() * difference / z
    };
    if machine.drives.mode == Mode::Velocity {
        let gains = joint.velocity_pid;
        return (gains.proportional + gains.integral * sum)
            * sampled(&|s| (s * (1.0 + gains.lag_seconds * s)).inv());
    }
    let (gains, filter) = (joint.pid, (1.0 + joint.pid.derivative_filter_seconds * difference).inv());
    let law = gains.proportional + gains.integral * sum + gains.derivative * difference * filter;
    let plant = |s: Complex<f64>| {
        (s * (load.inertia * s + load.viscous_friction) * (1.0 + load.current_lag_seconds * s)).inv()
    };
    joint.actuator.mechanics.inertia * law * sampled(&plant)
}

/// The first frequency above `from` at which something holds.
pub(crate) fn first(from: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let search =
        |from, ratio: f64| std::iter::successors(Some(from), |at| Some(at * ratio)).find(|at| holds(*at));
    search(search(from, 1.05).unwrap() / 1.05, 1.001).unwrap()
}

/// The frequency at which the loop's gain falls below 1, and the phase margin there in degrees.
pub(crate) fn crossover(machine: &Machine, joint: usize) -> (f64, f64) {
    let hertz = first(1.0, |hertz| open_loop(machine, joint, hertz).norm() < 1.0);
    (hertz, (-open_loop(machine, joint, hertz)).arg().to_degrees())
}
