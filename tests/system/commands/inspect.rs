use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::rig::{Folder, Process};

const BRACKET: &str = include_str!("../../../examples/models/bracket.step");

const TRIANGLE: &str = "solid\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 2 0 0\nvertex 0 1 0\nendloop\nendfacet\nendsolid\n";

#[test]
fn a_solid_is_described_with_its_faces() {
    let folder = Folder::with(&[("bracket.step", BRACKET)]);
    let said = folder.dmac("inspect bracket.step --json", 0);
    let model: Value = serde_json::from_str(&said.output).unwrap();
    assert_eq!((&model["faces"], &model["solids"], &model["units"]), (&json!(18), &json!(1), &json!("mm")));
    assert_eq!(model["bounds"], json!([0.0, 0.0, 0.0, 60.0, 40.0, 15.0]));
    assert!((model["volume"].as_f64().unwrap() - (30_264.0 - 86.0 * PI)).abs() < 1e-3);
    let fillet = model["face_list"].as_array().unwrap().iter().find(|face| face["radius"] == 5.0).unwrap();
    assert!((fillet["area"].as_f64().unwrap() - 100.0 * PI).abs() < 1e-3);
    assert_eq!(said.messages, "");

    let said = folder.dmac("inspect bracket.step", 0);
    assert_eq!(said.rows("Size"), ["60 x 40 x 15 mm"]);
    let row = said.rows(&fillet["number"].to_string())[0];
    assert!(row.starts_with(fillet["id"].as_str().unwrap()) && row.contains("radius 5, axis"), "{row}");
}

#[test]
fn an_open_mesh_has_its_units_and_no_volume() {
    let folder = Folder::with(&[("sheet.stl", TRIANGLE)]);
    let said = folder.dmac("inspect sheet.stl --json --units inch", 0);
    let model: Value = serde_json::from_str(&said.output).unwrap();
    assert_eq!(
        (&model["faces"], &model["volume"], &model["bounds"][3]),
        (&json!(1), &Value::Null, &json!(50.8))
    );
    assert!(said.messages.starts_with("warning: sheet.stl: the model is open"), "{}", said.messages);
    folder.dmac("inspect sheet.stl --units ell", 2).tells(&["mm, cm, m"]);
}

#[test]
fn a_refusal_prints_only_its_message() {
    let folder =
        Folder::with(&[("bad.step", &BRACKET.replacen("PLANE(", "PLANE((", 1)), ("good.step", BRACKET)]);
    let said = folder.dmac("inspect bad.step --json", 1);
    assert!(said.output.is_empty() && said.messages.starts_with("error: bad.step"), "{}", said.messages);
    for (helper, expected) in
        [("./missing", "correct or unset DMAC_CAD_HELPER"), ("echo", "reply is unusable")]
    {
        let mut command = folder.command("inspect good.step");
        Process::start(command.env("DMAC_CAD_HELPER", helper)).ends_with(1).tells(&[expected]);
    }
}
