//! The other controller has offsets, tools and a starting place of its own.

use dmac_geometry::Vec3;

use crate::rs274;
use crate::support::{Shop, body, tool_path};

fn mill() -> Shop {
    let mut shop =
        Shop::new("mill").with_offset("G54", [10.0, 20.0, -30.0]).with_offset("G55", [100.0, 0.0, -5.0]);
    shop.machine.places = [Some(Vec3::new(1.0, 2.0, 3.0)), Some(Vec3::new(-4.0, -5.0, 6.0))];
    shop
}

#[track_caller]
fn assert_posts(shop: &Shop, job: &str, expected: &str) {
    assert_eq!(body(&shop.post("job.nc", &job.replace(", ", "\n"))), expected);
}

#[test]
fn axes_that_the_job_has_not_given_are_not_invented() {
    assert_posts(&mill(), "G0 Z20, X1, Y2, M2", "G54, G0 Z20., G0 X1. Z20., G0 X1. Y2. Z20.");
    assert_posts(&mill(), "G0 X1 Y2, G91 Z-3, G90 X4, M2", "G54, G0 X1. Y2., G91, G0 Z-3., G90, G0 X4. Y2.");
    assert_posts(
        &mill(),
        "G91 G2 I5 F9, M2",
        "G54, G91, G2 X10. Y0. I5. J0. F9., G2 X-10. Y0. I-5. J0., G90",
    );
    assert_posts(&Shop::new("mill"), "G2 X10 Y0 I5 F9, M2", "G54, G2 X10. Y0. I5. J0. F9.");
    assert_posts(&Shop::new("nutating"), "G0 Z20, X1 Y2, M2", "G54, G0 Z20., G0 X1. Y2. Z20. B0. C0.");
    assert_posts(&Shop::new("rotary"), "G0 A0, Z20, M2", "G54, G0 A0., G0 Z20.");
    mill().refuses("job.nc", "G0 X0 Y0\nG2 I5 Z-9 F9\nM2", "where the machine happens to stand");
}

#[test]
fn offsets_and_places_on_the_machine_are_kept() {
    assert_posts(
        &mill(),
        "G1 X1 Y2 Z3 F9, G55 G0 X1 Y2, Z3, T1 M6, G43, G53 Z-1, X7, G28 Z9, G30, G59.3 X0, M2",
        "G54, G1 X1. Y2. Z3. F9., G55, G0 X1. Y2., G0 X1. Y2. Z3., G53 G0 Z500., T1 M6, G43 H1, G53 G0 Z-1., G0 X7. Y2., \
         G0 X7. Y2. Z9., G91 G28 Z0., G90, G91 G30 X0. Y0. Z0., G90, G59.3, G0 X0.",
    );
}

#[test]
fn an_offset_that_equals_the_last_one_here_may_differ_there() {
    let shop = Shop::new("mill");
    assert_posts(&shop, "G0 X1 Y2, G55 X1 Y2, M2", "G54, G0 X1. Y2., G55, G0 X1. Y2.");
    assert_posts(
        &shop,
        "G0 X1 Y2 Z3, G55 Z50, G1 Z9 F9, M2",
        "G54, G0 X1. Y2. Z3., G55, G0 Z50., G1 Z9. F9.",
    );
    assert_posts(&shop, "T1 M6, G43 H11, G0 Z5, M2", "G53 G0 Z500., T1 M6, G43 H1, G43 H11, G54, G0 Z5.");
    assert_posts(&shop, "G0 X1 Y2 Z3, G55, G91 G28 Z0, M2", "G54, G0 X1. Y2. Z3., G55, G91 G28 Z0., G90");
}

#[test]
fn a_machine_with_other_offsets_runs_the_posted_program_as_it_runs_the_source() {
    let job = "G0 Z20\nX5 Y5\nG1 Z-1 F99\nG2 X15 I5\nG91 G28 Z0\nG90 T2 M6\nG43\nG55 G0 X5 Y5\nZ4\nG91 G1 Z-5\nG3 X4 Y4 J4\n\
               G90 G53 G0 Z0\nG53 X-50 Y-50\nG56 X0 Y0\nG30\nM2\n";
    let there =
        "G21\nG10 L2 P1 X3 Y-7 Z-40\nG10 L2 P2 X-60 Y9 Z-55\nG10 L2 P3 X8 Y8 Z8\nG53 G0 X70 Y-20 Z-3\n";
    let visits = |gcode: &str| {
        let mut calls =
            rs274::run(&format!("{there}{gcode}"))?.calls(&["STRAIGHT", "ARC", "G5X", "CHANGE_TOOL"]);
        calls.dedup();
        Some(calls)
    };
    for shop in [mill(), Shop::new("mill")] {
        assert_eq!(visits(&shop.post("job.nc", job).replace("G54\n", "")), visits(job));
        for gcode in [shop.post("job.nc", job), shop.clone().fanuc().post("job.nc", job)] {
            assert!((shop.read_back(&gcode).end().tip - shop.read_back(job).end().tip).norm() < 1e-9);
        }
    }
}

#[test]
fn a_tool_path_in_machine_coordinates_stays_in_them() {
    let job = tool_path(
        r#"{"type": "tool", "number": 1}, {"type": "work_offset", "name": "G53"}, {"type": "rapid", "to": [1, 2, -60]},
           {"type": "line", "to": [1, 2, -61], "feed": 9},
           {"type": "arc", "to": [3, 2, -61], "center": [2, 2, 0], "normal": [0, 0, 1], "angle": 180, "feed": 9}"#,
    );
    let expected =
        "G53 G0 Z500., T1 M6, G43 H1, G53 G0 X1. Y2. Z-9.2, G53 G1 Z-10.2 F9., G91, G3 X2. Y0. I1. J0., G90";
    assert_eq!(body(&mill().post("job.json", &job)), expected);
    let expected = "G53 G0 Z500., T1 M6, G53 G0 X1. Y2. Z-9.2, G91, G1 Z-1. F9., G3 X2. Y0. I1. J0., G90";
    assert_eq!(body(&mill().fanuc().post("job.json", &job)), expected);
}

#[test]
fn shifts_within_the_job_arrive_resolved() {
    assert_posts(&mill(), "G0 X1 Y2 Z3, G92 X0, X5, M2", "G54, G0 X1. Y2. Z3., G0 X6. Y2. Z3.");
}

#[test]
fn what_a_fanuc_lacks_is_refused() {
    let shop = mill().fanuc();
    shop.refuses("job.nc", "G59.1 G0 X1.\nM2", "no G59.1");
    shop.refuses("job.json", &tool_path(r#"{"type": "tool_length", "length": 7}"#), "no tool is 7 mm");
    let feed = r#"{"type": "work_offset", "name": "G53"}, {"type": "line", "to": [1, 2, 3], "feed": 9}"#;
    shop.refuses("job.json", &tool_path(feed), "only at a rapid");
}
