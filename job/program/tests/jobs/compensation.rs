//! Tool 1 has a radius of 3 mm. `tests/linuxcnc` holds random contours against `rs274`.

use dmac_geometry::Vec3;
use dmac_program::Context;
use dmac_store::Change;

use crate::support::{
    assert_near, assert_refused, commands, ends, equipped, failure, job, mill, origin, run,
};

#[test]
fn the_cutter_stays_one_radius_from_a_square_inside_and_out() {
    for (side, is_inside) in [("G41", true), ("G42", false)] {
        let y = if is_inside { 8 } else { -8 };
        let job = run(&format!(
            "G69 T1 M6\nG0 X10. Y{y}.\n{side} G1 Y0 F9\nX20.\nY20.\nZ-1.\nX0\nY0\nX10.\nG40 Y{y}."
        ));
        let curves = job.curves();
        for curve in &curves[2..curves.len() - 1] {
            for part in 0..curve.part_count() {
                for step in 0..=8 {
                    let beyond = (curve.pose(part, f64::from(step) / 8.0).tip.xy().add_scalar(-10.0))
                        .abs()
                        .add_scalar(-10.0);
                    let distance =
                        if is_inside { -beyond.max() } else { beyond.sup(&beyond.scale(0.0)).norm() };
                    assert!((distance - 3.0).abs() < 1e-9, "{side} {curve:?}");
                }
            }
        }
        assert_eq!(curves.last().unwrap().end().tip, Vec3::new(10.0, y.into(), -1.0));
    }
}

#[test]
fn a_finely_divided_curve_is_followed_inside_and_out() {
    for (side, radius) in [("G41", 7.0), ("G42", 13.0)] {
        let corners = (1..=600).map(|step| f64::from(step).to_radians() * 0.5);
        let lines: String =
            corners.map(|angle| format!("X{:.3} Y{:.3}\n", 10.0 * angle.cos(), 10.0 * angle.sin())).collect();
        let curves = run(&format!("G69 G0 X{radius}.\n{side} D1 G1 X10. F9\n{lines}")).curves();
        assert!(curves[2..].iter().all(|curve| (curve.end().tip.norm() - radius).abs() < 2e-3));
    }
}

#[test]
fn wear_counts_and_may_be_all_that_does() {
    let (mut machine, mut context) = equipped("mill");
    context.setup.apply(Change::Diameter { tool: 2, value: 10.0 });
    context.setup.apply(Change::DiameterWear { tool: 2, value: -0.04 });
    for (wear_only, y) in [(false, 4.98), (true, -0.02)] {
        machine.gcode.compensates_wear_only = wear_only;
        let all = commands(&mut job("a.nc", "G41 D2 G1 X10 F9\nX20", &machine, &context));
        assert_near(&ends(&all, &context), &[[10.0, y, 0.0], [20.0, y, 0.0]]);
    }
}

#[test]
fn what_would_gouge_or_cannot_be_offset_is_refused() {
    assert_refused(&[
        ("G41 D1 G1 X10 F9\nX20\nY4\nX0", (4, 1), "does not fit into the corner"),
        ("G41 D1 G1 X10 F9\nG3 Y4 J2", (2, 1), "does not fit inside this arc"),
        ("G41 D1 G1 X10 F9\nG18", (2, 1), "plane cannot change"),
        ("G41 D1 G1 X10 F9\nT2 M6", (2, 4), "tool cannot change"),
        ("G41 D1 G1 X10 F9\nG53 Z0", (2, 1), "G40"),
        ("G41 D1 G1 X10 F9\nG5.1 X20 Y5 I5", (2, 1), "only for lines and arcs"),
        ("G41 D1 G1 X10 F9\nG40 G2 X20 I5", (2, 5), "straight move"),
        ("G41", (1, 1), "no tool"),
    ]);
}

/// Two chambers with a neck between them, cut from the inside. Each wall of the neck is in `pieces` moves.
fn dumbbell(neck: f64, pieces: u32) -> String {
    let (half, step) = (0.5 * neck, 20.0 / f64::from(pieces));
    let wall = |from: f64, step: f64| -> String {
        (1..=pieces).map(|count| format!("X{:.4}\n", from + step * f64::from(count))).collect()
    };
    let (out, back) = (wall(20.0, step), wall(40.0, -step));
    format!(
        "G0 X10 Y0\nG41 D1 G1 X6 Y-6 F9\nG3 X10 Y-10 I4\nG1 X20\nY-{half}\n{out}Y-10\nX60\nY10\nX40\nY{half}\n{back}\
         Y10\nX0\nY-10\nX10\nG3 X14 Y-6 J4\nG40 G1 X10 Y0\nM2"
    )
}

#[test]
fn a_neck_narrower_than_the_cutter_is_refused_however_far_apart_its_walls_are_written() {
    let (machine, context) = (mill(), Context::at(origin()));
    for pieces in [1, 7, 4000] {
        for neck in [6.0, 6.5, 12.0] {
            commands(&mut job("a.nc", &dumbbell(neck, pieces), &machine, &context));
        }
        for neck in [5.9, 4.0, 1.0] {
            failure(job("a.nc", &dumbbell(neck, pieces), &machine, &context), "too narrow");
        }
    }
}

#[test]
fn laps_spirals_and_overruns_are_no_necks() {
    let lap = |size: u32, z: i32| format!("X{size} Z{z}\nY{size}\nX-{size}\nY-{size}\n");
    let (ramp, spiral): (String, String) =
        (0..5).map(|turn| (lap(20, -turn), lap(20 + turn as u32, 0))).unzip();
    for contour in [&ramp, &spiral, "X20\nY20\nX-20\nY-30"] {
        for side in ["G41", "G42"] {
            run(&format!("G0 X-40 Y-20\n{side} D1 G1 X-30 F9\n{contour}\nM2"));
        }
    }
}

#[test]
fn a_tab_hides_no_neck_and_the_leads_of_a_small_bore_make_none() {
    let (machine, context) = (mill(), Context::at(origin()));
    let dovetail =
        "G0 X-10 Y10\nG41 D1 G1 X-5 Y0 F9\nX18\nX10 Y-15\nX17\nZ1\nX23\nZ0\nX30\nX22 Y0\nX40\nG40 X50 Y10";
    failure(job("a.nc", dovetail, &machine, &context), "too narrow");
    for bore in ["I-5", "X-5 I-5\nX5 I5", "X0 Y5 I-5\nX-5 Y0 J-5\nX0 Y-5 I5\nX5 Y0 J5"] {
        run(&format!(
            "G0 X-6 Y0\nG41 D1 G1 X-2.5 Y-3.5 F9\nX1.5\nG3 X5 Y0 J3.5\n{bore}\nX1.5 Y3.5 I-3.5\nG1 X-2.5\nG40 X0 Y0"
        ));
    }
}
