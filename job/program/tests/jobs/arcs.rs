use std::f64::consts::TAU;

use dmac_geometry::{Arc, Vec3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{read, refusal};

fn arc(program: &str) -> Arc {
    read("job.nc", format!("F100\n{program}\nM2")).arcs().pop().expect("an arc")
}

#[test]
fn a_short_arc_of_huge_radius_is_not_a_full_circle() {
    for program in ["G3 X0.001 J1000000", "G2 X0.001 J-1000000", "G3 X0.001 R1000000"] {
        let length = arc(program).angle.to_radians() * 1e6;
        assert!((length - 0.001).abs() < 1e-9, "{program}: {length}");
    }
}

#[test]
fn a_full_helix_is_not_a_plunge() {
    assert_eq!(arc("G2 X0 Y0 Z-5 I3").angle, 360.0);
    assert_eq!(arc("G2 Z-5 I3 P4").angle, 1440.0);
    // The start is 0.30000000000000004.
    assert_eq!(arc("G0 X0.1\nG91 X0.2\nG90 G3 X0.3 Z-5 J3").angle, 360.0);
}

#[test]
fn a_slight_radius_mismatch_stays_an_arc() {
    for (program, end) in
        [("G2 X10.02 I5", 10.02), ("G2 X200.09 I100", 200.09), ("G20 G2 X1.002 I.5", 25.4508)]
    {
        let arc = arc(program);
        assert!((arc.angle - 180.0).abs() < 1e-9 && (arc.to.x - end).abs() < 1e-9, "{arc:?}");
    }
    assert_eq!(arc("G2 X10.001 R5").angle, 180.0);
}

#[test]
fn a_circle_needs_only_i() {
    let circle = Arc { to: Vec3::zeros(), center: Vec3::x() * 5.0, normal: -Vec3::z(), angle: 360.0 };
    for program in ["G2 I5", "G2\nI5", "G2 X0 Y0 I5 J0 K0"] {
        assert_eq!(arc(program), circle, "{program}");
    }
}

#[test]
fn arcs_that_say_too_little_or_too_much_are_refused() {
    for (line, cause) in [
        ("G2 X10.04 I5", "starts 5.0000 mm from its centre and ends 5.0400"),
        ("G2 X10.1 R5", "too far"),
        ("G2 Z1 R5", "full circle"),
        ("G2 X0.001 I5", "full circle or none"),
        ("G2 X10", "no centre"),
        ("G2 X10 I5 R5", "both"),
        ("G2 I0 J0", "centre lies on"),
        ("G2 X10 I5 K1", "plane of G17"),
        ("G18 G2 X10 I5 J1", "plane of G18"),
        ("G90.1 G2 X10 I5", "I and J"),
        ("G2 I5 P0", "turns"),
        ("G2 I5 P1.5", "whole"),
    ] {
        refusal("job.nc", &format!("F100 {line}"), cause);
    }
}

/// Each arc is made from its centre and angles, which the reader must recover from the ends.
#[test]
fn random_arcs_in_every_form_are_recovered() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let (mut program, mut expected) = (String::from("F100\n"), Vec::new());
    for _ in 0..2000 {
        let (plane, [u, v, w]) =
            [(17, [0, 1, 2]), (18, [2, 0, 1]), (19, [1, 2, 0])][random.random_range(0..3)];
        let (units, scale) = [(21, 1.0), (20, 25.4)][random.random_range(0..2)];
        let (code, sign) = [(2, -1.0), (3, 1.0)][random.random_range(0..2)];
        let (radius, turns) = (10f64.powf(random.random_range(-1.0..2.5)), random.random_range(1..4));
        let (first, sweep) = (random.random_range(0.0..TAU), random.random_range(0.01..TAU - 0.01));
        let center = Vec3::from_fn(|_, _| random.random_range(-50.0..50.0));
        let rim = |angle: f64| center + (Vec3::ith(u, angle.cos()) + Vec3::ith(v, angle.sin())) * radius;
        let (from, to) =
            (rim(first), rim(first + sign * sweep) + Vec3::ith(w, random.random_range(-5.0..5.0)));

        let axes = |p: Vec3| format!("X{:.13} Y{:.13} Z{:.13}", p.x, p.y, p.z);
        let centre = |p: Vec3| [u, v].map(|i| format!("{}{:.13}", ["I", "J", "K"][i], p[i])).join(" ");
        let end = if random.random() { axes(to) } else { format!("G91 {}", axes(to - from)) };
        let form = match random.random_range(0..3) {
            0 => format!("G91.1 {}", centre(center - from)),
            1 => format!("G90.1 {}", centre(center)),
            _ => format!("R{:.13}", radius.copysign(TAU / 2.0 - sweep)),
        };
        program += &format!("G90 G{units} G{plane} G0 {}\nG{code} {end} {form} P{turns}\n", axes(from));
        let angle = sweep.to_degrees() + 360.0 * f64::from(turns - 1);
        expected.push(Arc { to: to * scale, center: center * scale, normal: Vec3::ith(w, sign), angle });
    }
    let arcs = read("job.nc", program).arcs();
    assert_eq!(arcs.len(), expected.len());
    for (arc, expected) in arcs.iter().zip(&expected) {
        let miss = (arc.to - expected.to).norm() + (arc.center - expected.center).cross(&arc.normal).norm();
        let same = miss < 1e-5 && (arc.angle - expected.angle).abs() < 1e-5 && arc.normal == expected.normal;
        assert!(same, "{arc:?} is not {expected:?}");
    }
}
