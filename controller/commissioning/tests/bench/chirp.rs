use dmac_commissioning::{Bode, NoMargins};
use dmac_config::Machine;
use nalgebra::Complex;

use crate::shop::*;
use crate::theory::{crossover, first, open_loop};

fn closed_loop(machine: &Machine, hertz: f64) -> Complex<f64> {
    open_loop(machine, 0, hertz) / (1.0 + open_loop(machine, 0, hertz))
}

/// The worst difference at a trusted point, in decibels and in degrees.
fn worst_difference(machine: &Machine, bode: &Bode) -> [f64; 2] {
    bode.points.iter().filter(|point| point.is_trusted()).fold([0.0; 2], |[decibels, degrees], point| {
        let found = Complex::from_polar(
            10.0_f64.powf(point.closed.decibels / 20.0),
            point.closed.degrees.to_radians(),
        );
        let ratio = found / closed_loop(machine, point.hertz);
        [(20.0 * ratio.norm().log10()).abs().max(decibels), ratio.arg().to_degrees().abs().max(degrees)]
    })
}

#[test]
fn the_response_and_its_figures_are_those_of_the_transfer_function() {
    let cases = [
        ("torque", 1000, ""),
        ("torque", 4000, "[joint.simulation]\ninertia = 0.003\ncoulomb_friction = 0.6\ngravity_torque = 0.3"),
        ("torque", 250, "[joint.simulation]\ninertia = 0.0013\ncurrent_lag_us = 300"),
        (
            "torque",
            1000,
            "[joint.pid]\nproportional = 9000\nintegral = 0\n[joint.compensation]\nbacklash = 0.03",
        ),
        ("velocity", 1000, ""),
        ("velocity", 2000, "[joint.velocity_pid]\nlag_us = 3000\nproportional = 120"),
    ];
    for (mode, cycle_us, tables) in cases {
        let machine =
            mill(mode, cycle_us, 0, &format!("{LIMITS}{}{tables}", MOTOR.replace("8388608", "1e11")));
        let bode = chirp(&machine, 0, 30.0).unwrap();
        let [decibels, degrees] = worst_difference(&machine, &bode);
        println!("{mode} mode, {cycle_us} us: within {decibels:.3} dB and {degrees:.2} degrees");
        // The simulated drive's velocity loop is only nearly the plain lag that it is taken for here.
        let allowed = if mode == "velocity" { [0.5, 4.0] } else { [0.1, 0.5] };
        assert!(decibels < allowed[0] && degrees < allowed[1]);
        assert!(bode.points.iter().all(|point| point.is_trusted()));

        let (crossover, phase_margin) = crossover(&machine, 0);
        let gain_margin = -20.0
            * open_loop(&machine, 0, first(crossover, |hertz| open_loop(&machine, 0, hertz).im > 0.0))
                .norm()
                .log10();
        let bandwidth = first(1.0, |hertz| closed_loop(&machine, hertz).norm_sqr() < 0.5);
        let peak = first(1.0, |hertz| {
            closed_loop(&machine, 1.001 * hertz).norm() < closed_loop(&machine, hertz).norm()
        });
        assert!((bode.phase_margin_degrees.unwrap().value - phase_margin).abs() < 0.5);
        assert!((bode.phase_margin_degrees.unwrap().hertz / crossover - 1.0).abs() < 0.01);
        assert!((bode.gain_margin_decibels.unwrap().value - gain_margin).abs() < 0.2);
        assert!((bode.bandwidth_hertz.unwrap() / bandwidth - 1.0).abs() < 0.01);
        assert!((bode.peak_decibels.value - 20.0 * closed_loop(&machine, peak).norm().log10()).abs() < 0.2);
    }
}

#[test]
fn what_a_coarse_encoder_cannot_show_is_not_trusted() {
    for counts in ["2000", "10000", "131072"] {
        let machine = mill("torque", 1000, 0, &format!("{LIMITS}{}", MOTOR.replace("8388608", counts)));
        let bode = chirp(&machine, 0, 20.0).unwrap();
        let ([decibels, degrees], trusted) =
            (worst_difference(&machine, &bode), bode.points.iter().filter(|at| at.is_trusted()));
        let highest = trusted.map(|point| point.hertz).fold(0.0, f64::max);
        println!("{counts} counts: within {decibels:.2} dB and {degrees:.1} degrees, up to {highest:.0} Hz");
        assert!(decibels < 3.0 && degrees < 20.0 && (30.0..240.0).contains(&highest));
        assert!(bode.phase_margin_degrees.is_some());
    }
}

#[test]
fn position_mode_shows_its_delay_and_claims_no_margins() {
    let bode = chirp(&plain_mill("position"), 0, 10.0).unwrap();
    assert!((bode.delay_seconds.value - 2e-3).abs() < 2e-5);
    assert_eq!((bode.no_margins, bode.phase_margin_degrees), (Some(NoMargins::LoopIsInTheDrive), None));
    let tables = format!("{LIMITS}max_following_error = 2\n{MOTOR}[joint.pid]\nvelocity_feed_forward = 0.5");
    let bode = chirp(&mill("torque", 1000, 0, &tables), 0, 10.0).unwrap();
    assert_eq!((bode.no_margins, bode.gain_margin_decibels), (Some(NoMargins::PartFeedForward), None));
}
