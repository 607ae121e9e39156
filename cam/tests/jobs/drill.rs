use dmac_geometry::Shape;
use dmac_protocol::Feed;

use crate::rig::*;

/// The simulation cuts its point as discs, the lowest 0.05 mm above the tip.
fn drill(diameter: f64, keys: &str) -> String {
    operation(
        "drill",
        &format!("tool = {{ shape = 'drill', diameter = {diameter}, point_angle = 90 }}; {keys}"),
    )
}

/// Of four rational arcs.
fn circle(x: f64, radius: f64) -> String {
    let corners = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]];
    let points = corners.map(|[across, up]| [x + radius * f64::from(across), radius * f64::from(up)]);
    let weights: Vec<f64> = (0..9).map(|index| if index % 2 == 0 { 1.0 } else { 0.5_f64.sqrt() }).collect();
    format!("[[curve]]\nkind = 'bezier'\ndegree = 2\npoints = {points:?}\nweights = {weights:?}\n")
}

#[test]
fn circles_of_the_drills_size_are_pecked_and_the_others_named() {
    let drawing =
        circle(30.0, 2.0) + &circle(10.0, 2.0) + &circle(20.0, 3.0) + &rectangle([38.0, -2.0], [42.0, 2.0]);
    for (retract, expected) in [
        ("full", [-3.0, 1.0, -2.7, -6.0, 1.0, -5.7, -9.0].as_slice()),
        ("short", &[-3.0, -2.7, -6.0, -5.7, -9.0]),
    ] {
        let job = drawing.clone() + &drill(4.0, &format!("depth = 9; peck = 3.5; retract = '{retract}'"));
        let outcome = cut(&job);
        outcome.expect(&[[10.0, 0.0, -8.95], [31.01, 0.0, -7.75], [20.0, 0.0, 0.0], [40.0, 0.0, 0.0]]);
        assert!(outcome.warnings.contains("holes of 6 mm are not for this tool"));
        let moves = Shop::new().moves(&job).into_iter().filter_map(|motion| match motion.shape {
            Shape::Line { to } => Some((to, motion.feed)),
            _ => None,
        });
        let first: Vec<_> = moves.skip_while(|(_, feed)| *feed == Feed::Rapid).take(expected.len()).collect();
        assert!(
            first.iter().zip(expected).all(|((to, _), z)| (to.x - 10.0).hypot(to.z - z) < 1e-3),
            "{first:?}"
        );
    }
    cut(&(drawing.clone() + &drill(2.0, "depth = 0.5; diameters = [5, 7]")))
        .expect(&[[20.0, 0.0, -0.45], [10.0, 0.0, 0.0]]);
    let wide = cut(&(drawing.clone() + &drill(8.0, "depth = 2.5; diameters = [3, 7]"))).warnings;
    assert_says(&wide, "at (30.0, 0.0, -2.5), (10.0, 0.0, -2.5) come out 5.000 mm wide");
    assert_says(&refusal(&(drawing + &drill(5.0, "depth = 1"))), "diameters of 4 mm, 6 mm, and none suits");
}

#[test]
fn a_solids_holes_are_drilled_through_if_there_is_something_beneath() {
    let job = solid("tray") + &drill(5.0, "peck = 4");
    let outcome = cut(&(job.clone() + "[stock]\nunder = 4"));
    outcome.expect(&[[51.0, 9.0, -2.45], [62.0, 9.0, -2.45], [53.49, 9.0, 0.0], [53.52, 9.0, 13.0]]);
    let outcome = cut(&job);
    assert_says(&outcome.warnings, "does not break through at (51.0, 9.0, 0.0), (62.0, 9.0, 0.0)");
}

#[test]
fn a_point_stops_short_of_a_flat_floor_and_a_mill_reaches_it() {
    let head = solid("tray");
    // The cone meets the rim of the hole of 5 when its tip is 2.5 below that.
    let outcome = cut(&(head.clone() + &drill(9.0, "peck = 9")));
    assert!((outcome.height(62.0, 9.0) - 6.55).abs() < 0.03, "{}", outcome.height(62.0, 9.0));
    cut(&(head + &operation("drill", "tool = { shape = 'flat', diameter = 9 }"))).expect(&[[66.4, 9.0, 9.0]]);
}

#[test]
fn a_tilted_hole_is_drilled_once_the_part_is_turned() {
    let job =
        |rotate: &str| format!("model = {:?}\n{rotate}\n{}", example("frustum"), drill(4.0, "peck = 9"));
    assert_says(&refusal(&job("")), "cannot enter from above");
    let (sin, cos) = 10_f64.to_radians().sin_cos();
    let outcome = cut(&job("rotate = [0, -10, 0]"));
    outcome.expect(&[[13.0 * cos - 8.0 * sin, 0.0, 13.0 * sin + 8.0 * cos + 0.05]]);
}
