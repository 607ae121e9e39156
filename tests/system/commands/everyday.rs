//! Drawings, undercuts and moulds through the commands.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::rig::Folder;

const PENTAGON: &str = include_str!("../../bench/jobs/pentagon.dxf");

#[test]
fn a_drawing_is_described_with_its_contours() {
    let folder = Folder::with(&[("a.dxf", PENTAGON)]);
    let drawing: Value = serde_json::from_str(&folder.dmac("inspect a.dxf --json", 0).output).unwrap();
    let [contour] = &drawing["contours"].as_array().unwrap()[..] else { panic!("{drawing}") };
    assert_eq!(
        (&contour["closed"], &contour["roughness"], &drawing["units"]),
        (&json!(true), &json!(6.3), &json!("mm"))
    );
    assert!((contour["length"].as_f64().unwrap() - (5.0 * 35.4692 + 20.0 * PI)).abs() < 1e-3);
    assert!(folder.dmac("inspect a.dxf --units cm", 0).rows("Size")[0].starts_with("773.90"));
    assert!(folder.dmac("inspect a.dxf --layers cut", 1).messages.contains(r#"use one of "0""#));
    folder.dmac("inspect a.dxf --picture a.png", 2);
}

#[test]
fn the_frustums_get_their_verdicts_and_a_picture_marks_the_faces() {
    let folder = Folder::with(&[
        ("a.step", include_str!("../../../examples/models/frustum.step")),
        ("b.step", include_str!("../../../examples/models/frustum_skewed.step")),
    ]);
    let verdict =
        |arguments: &str| folder.dmac(&format!("inspect {arguments}"), 0).rows("Three axes")[0].to_owned();
    assert!(verdict("a.step").starts_with("machinable after this rotation: rotate = [0, -10, 0]"));
    assert!(verdict("a.step --rotate 0,-10,0").starts_with("machinable as it lies"));
    assert!(
        verdict("b.step --picture b.png")
            .starts_with("not machinable in one set-up, because of the undercuts on face 4")
    );
    let picture = tiny_skia::Pixmap::load_png(folder.path("b.png")).unwrap();
    let reddish = picture.pixels().iter().filter(|pixel| {
        i32::from(pixel.red()) > i32::from(pixel.green()) + 15 && pixel.green().abs_diff(pixel.blue()) < 15
    });
    assert!(reddish.count() > 5000);
}

#[test]
fn a_part_becomes_an_insert_and_that_a_simulated_cut() {
    let folder = Folder::with(&[
        ("cap.step", include_str!("../../../examples/models/cap.step")),
        ("insert.toml", include_str!("../../../examples/insert.toml")),
    ]);
    assert_eq!(folder.dmac("mould cap.step --shrinkage 2% --block 40x40x24", 0).messages, "");
    let volume = |name: &str| {
        let model: Value =
            serde_json::from_str(&folder.dmac(&format!("inspect {name}.step --json"), 0).output).unwrap();
        model["volume"].as_f64().unwrap()
    };
    let sum = volume("cap-lower") + volume("cap-upper") + volume("cap") * 1.02_f64.powi(3);
    assert!((sum - 38_400.0).abs() < 0.01, "{sum}");

    let said = folder.dmac("sim insert.toml --trace cut.csv", 0);
    assert!(said.output.contains("verified: no gouge"), "{}", said.messages);
    let lowest = folder.trace("cut.csv").column("Z").into_iter().fold(0.0, f64::min);
    assert!((lowest + 10.2).abs() < 0.011, "{lowest}");
    folder.dmac("mould cap.step --parting 11", 1).tells(&["misses the part"]);
    assert!(
        (volume("cap-upper") - (sum - volume("cap-lower") - volume("cap") * 1.02_f64.powi(3))).abs() < 1e-9
    );
}

#[test]
fn the_plot_has_a_circle_of_the_tools_size_for_each_step_of_time() {
    let job = "model = 'a.dxf'\n[[operation]]\nstrategy = 'profile'\ndepth = 1\nfeed = 3000\ntool = { shape = 'flat', diameter = 10 }";
    let folder = Folder::with(&[("a.dxf", PENTAGON), ("job.toml", job)]);
    folder.dmac("sim job.toml --plot a.svg --circles 0.25 --trace cut.csv", 0);
    let svg = folder.read("a.svg");
    let circles: Vec<&str> = svg.lines().filter(|line| line.contains(r#"stroke-width="0.7""#)).collect();
    assert_eq!(circles.len(), folder.trace("cut.csv").rows.len().div_ceil(250));
    let extent = |circles: &[&str]| {
        let across = circles
            .iter()
            .flat_map(|path| path.split(['M', 'L']).skip(1))
            .map(|at| at.split(' ').next().unwrap().parse::<f64>().unwrap());
        across.clone().fold(0.0, f64::max) - across.fold(f64::INFINITY, f64::min)
    };
    // From the left of the first, round X 0, to the right of the pentagon and the tool beside it.
    assert!((extent(&circles[..1]) / extent(&circles) - 10.0 / 98.7).abs() < 0.004);
    folder.dmac("sim job.toml --circles 1", 2);
}

#[test]
fn the_examples_verify() {
    for name in ["tray", "airfoil"] {
        let said = Folder::with(&[])
            .dmac(&format!("check {}/../../examples/{name}.toml", env!("CARGO_MANIFEST_DIR")), 0);
        assert!(said.output.contains("verified: no "), "{}", said.messages);
    }
}
