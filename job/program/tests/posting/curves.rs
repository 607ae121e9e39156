use dmac_config::Dialect;
use dmac_geometry::Vec3;
use dmac_program::Splines;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::paths::{Path, point};
use crate::rs274;
use crate::support::{Shop, body, count, tool_path};
use crate::track::{ALLOWED, Stray};

const CUTS: [&str; 3] = ["G1 ", "G2 ", "G3 "];

fn random_path(seed: u64) -> Path {
    let (mut random, mut path) = (ChaCha8Rng::seed_from_u64(seed), Path::new());
    for _ in 0..6 {
        let main = Vec3::ith(random.random_range(0..3), if random.random() { 1.0 } else { -1.0 });
        let (towards, degree) = (point(&mut random, 12.0), random.random_range(1..6));
        let sweep = [random.random_range(5.0..800.0), random.random_range(-3.0..3.0)];
        match random.random_range(0..6) {
            0 => path.line(towards, None, random.random()),
            1 => path.helix(towards, main, sweep, None),
            2 => path.helix(towards, point(&mut random, 1.0), sweep, None),
            3 => path.nurbs(&mut random, degree, Vec3::repeat(1.0), 0.0),
            _ => path.nurbs(&mut random, degree, Vec3::repeat(1.0) - main.abs(), 0.0),
        }
    }
    path
}

#[test]
fn random_curves_keep_half_the_tolerance_as_lines_and_as_arcs() {
    for splines in [Splines::Lines, Splines::Arcs] {
        let (shop, mut worst, mut blocks) = (Shop { splines, ..Shop::new("mill") }, Stray::default(), 0);
        for seed in 0..20 {
            let (path, what) = (random_path(seed), format!("{splines:?}, seed {seed}"));
            let gcode = shop.post("job.json", &path.text());
            let fanuc = shop.clone().fanuc().post("job.json", &path.text());
            let theirs = rs274::run(&gcode).map(|canon| canon.track(&shop.table));
            for track in theirs.into_iter().chain([shop.read_back(&gcode), shop.read_back(&fanuc)]) {
                worst = worst.worse(track.assert_follows(&path.track, ALLOWED, &what));
            }
            blocks += count(&gcode, &CUTS);
        }
        println!("{splines:?}: {blocks} blocks, {worst:?}");
    }
}

#[test]
fn g06_2_keeps_splines_whole() {
    let (shop, mut kept) = (Shop { splines: Splines::Nurbs, ..Shop::new("mill").fanuc() }, 0);
    for seed in 0..20 {
        let path = random_path(seed);
        let gcode = shop.post("job.json", &path.text());
        shop.read_back(&gcode).assert_follows(&path.track, ALLOWED, &format!("seed {seed}"));
        let of_low_degree: usize =
            (1..=3).map(|degree| path.text().matches(&format!(r#""degree":{degree}"#)).count()).sum();
        assert_eq!(count(&gcode, &["G06.2 "]), of_low_degree, "seed {seed}");
        kept += of_low_degree;
    }
    assert!(kept > 20);
}

#[test]
fn an_unclamped_spline_is_clamped() {
    let job = tool_path(
        r#"{"type": "rapid", "to": [1, 1, 0]}, {"type": "nurbs", "degree": 2, "knots": [0, 1, 2, 3, 4, 5, 6],
           "points": [[0, 0, 0], [2, 2, 0], [4, 2, 0], [6, 0, 0]], "feed": 90}"#,
    );
    let mut shop = Shop { splines: Splines::Nurbs, ..Shop::new("mill").fanuc() };
    let expected = "G54, G0 X1. Y1. Z0., G06.2 P3 K0. X1. Y1. Z0. F90., K0. X2. Y2. Z0., K0. X4. Y2. Z0., \
                    K1. X5. Y1. Z0., K2., K2., K2.";
    assert_eq!(body(&shop.post("job.json", &job)), expected);
    shop.machine.gcode.dialect = Some(Dialect::LinuxCnc);
    shop.refuses("job.json", &job, "no G06.2");
}

#[test]
fn chords_are_nearly_as_long_as_they_may_be_and_a_round_spline_needs_few_arcs() {
    let job = tool_path(
        r#"{"type": "rapid", "to": [50, 0, 0]}, {"type": "nurbs", "degree": 2, "knots": [0, 0, 0, 1, 1, 1], "feed": 90,
           "weights": [1, 0.7071067811865476, 1], "points": [[50, 0, 0], [50, 50, 0], [0, 50, 0]]}"#,
    );
    let fewest = std::f64::consts::FRAC_PI_2 / (2.0 * (1.0 - ALLOWED.tip / 50.0).acos());
    let chords = count(&Shop::new("mill").post("job.json", &job), &CUTS) as f64;
    assert!((fewest..1.12 * fewest).contains(&chords), "{chords} against {fewest}");
    let arcs = Shop { splines: Splines::Arcs, ..Shop::new("mill") }.post("job.json", &job);
    assert_eq!(body(&arcs), "G54, G0 X50. Y0. Z0., G3 X0. Y50. Z0. I-50. J0. F90.");
}

#[test]
fn a_polyline_keeps_its_corners() {
    let job = tool_path(
        r#"{"type": "nurbs", "degree": 1, "knots": [0, 0, 1, 2, 3, 3], "feed": 90,
           "points": [[0, 0, 0], [7, 0, 0], [7, 3, 0], [1, 9, 2]]}"#,
    );
    let expected = "G54, G1 X0. Y0. Z0. F90., G1 X7. Y0. Z0., G1 X7. Y3. Z0., G1 X1. Y9. Z2.";
    assert_eq!(body(&Shop::new("mill").post("job.json", &job)), expected);
}

#[test]
fn arcs_stay_arcs_of_up_to_half_a_turn() {
    let job = "G0 X0 Y0 Z0\nG2 I5 Z-2 F90\nG18 G3 X4 Z2 I4\nM2";
    let expected = "G54, G0 X0. Y0. Z0., G2 X10. Y0. Z-1. I5. J0. F90., G2 X0. Y0. Z-2. I-5. J0., G18, G3 X4. Y0. Z2. I4. K0.";
    assert_eq!(body(&Shop::new("mill").post("job.nc", job)), expected);
}

#[test]
fn arcs_that_g_code_could_mistake_become_lines() {
    for arc in [
        r#""to": [0.00001, 0, 0], "center": [0, 10, 0], "normal": [0, 0, 1], "angle": 0.0000573"#,
        r#""to": [12, 0, 0], "center": [5, 0, 0], "normal": [0, 0, 1], "angle": 540"#,
        r#""to": [10, 0, 0], "center": [5, 0, 0], "normal": [0, 1, 1], "angle": 180"#,
    ] {
        let gcode = Shop::new("mill")
            .post("job.json", &tool_path(&format!(r#"{{"type": "arc", "feed": 9, {arc}}}"#)));
        assert!(count(&gcode, &["G2 ", "G3 "]) == 0 && count(&gcode, &["G1 "]) > 0, "{arc}");
    }
}

#[test]
fn fitting_and_blending_share_a_tighter_tolerance() {
    let (shop, mut path) = (Shop::new("mill"), Path::new());
    path.helix(Vec3::x(), Vec3::new(0.0, 1.0, 1.0), [200.0, 0.0], None);
    let text =
        path.text().replacen('[', r#"[{"type": "path_mode", "mode": "blend", "tolerance": 0.0004},"#, 1);
    let gcode = shop.post("job.json", &text);
    assert!(gcode.contains("G64 P0.0002 Q0.\nG1 "), "{gcode}");
    shop.read_back(&gcode).assert_follows(&path.track, Stray { tip: 0.0002, ..ALLOWED }, &gcode);
}
