use dmac_cad::{Model, Reading};
use dmac_geometry::Vec3;

use crate::rig::*;

fn middle(model: &Model, face: u32) -> Vec3 {
    let face = &model.faces[face as usize];
    face.at(face.middle()).point
}

/// Of the face whose middle is nearest.
fn id_at(model: &Model, point: [f64; 3]) -> &str {
    let distance = |face: u32| (middle(model, face) - Vec3::from(point)).norm();
    model.faces
        [(0..model.faces.len() as u32).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap() as usize]
        .id()
}

#[test]
fn ids_never_change() {
    let (plate, round) = (open("plate.step"), open("round.step"));
    let ids = [2, 6].map(|face| plate.faces[face].id());
    assert_eq!(ids, ["plane-64ce3f-02bf45", "cylinder-1e5c0e-9470ca"]);
    let ids = [0, 1, 3, 7].map(|face| round.faces[face].id());
    assert_eq!(
        ids,
        ["sphere-e47cf4-86a548", "cone-8196f2-cd7981", "torus-98af07-d04abb", "freeform-becb2f-8759d3"]
    );
}

#[test]
fn ids_outlast_a_new_order_format_or_tolerance() {
    let (plate, text) = (open("plate.step"), text_of("plate.step"));
    let reordered = open_as("plate.step", with_faces(&text, |faces| faces.reverse())).unwrap();
    let coarse = read_as("plate.step", &text, Reading { tolerance: 0.2, unit: None }).unwrap();
    let loose = open("plate.igs");
    for (place, face) in (0..).zip(&plate.faces) {
        assert_eq!(reordered.find_face(face.id()), Ok(9 - place));
        assert_eq!([coarse.faces[place as usize].id(), loose.faces[place as usize].id()], [face.id(); 2]);
    }
}

#[test]
fn a_face_is_followed_through_a_change_of_size_unless_it_has_a_twin() {
    let (plate, thicker) = (open("plate.step"), open("plate_thicker.step"));
    for (before, after) in [([20.0, 10.0, 8.0], [20.0, 10.0, 11.0]), ([0.0, 10.0, 4.0], [0.0, 10.0, 5.5])] {
        let found = thicker.find_face(id_at(&plate, before)).unwrap();
        assert_near((middle(&thicker, found) - Vec3::from(after)).norm(), 0.0, 1e-9);
    }
    assert!(thicker.find_face(id_at(&plate, [10.0, 10.0, 5.0])).unwrap_err().contains("others like it"));
}

#[test]
fn a_new_hole_leaves_every_face_to_be_found() {
    let (plate, drilled) = (open("plate.step"), open("plate_drilled.step"));
    for (place, face) in (0..).zip(&plate.faces) {
        let found = drilled.find_face(face.id()).unwrap();
        let (before, after) = (face.at(face.middle()), &drilled.faces[found as usize]);
        assert_near((after.at(face.middle()).point - before.point).norm(), 0.0, 1e-9);
        assert_eq!(plate.find_face(after.id()), Ok(place));
    }
}

#[test]
fn a_deleted_pocket_is_not_taken_for_its_twin() {
    let (plate, one) = (open("plate.step"), open("plate_one_pocket.step"));
    let kept = one.find_face(id_at(&plate, [10.0, 10.0, 5.0])).unwrap();
    assert_near((middle(&one, kept) - Vec3::new(10.0, 10.0, 5.0)).norm(), 0.0, 1e-6);
    for deleted in [[30.0, 10.0, 5.0], [26.0, 10.0, 6.5]] {
        let error = one.find_face(id_at(&plate, deleted)).unwrap_err();
        assert!(error.contains("no longer has") && error.contains("dmac inspect"), "{error}");
    }
}

#[test]
fn a_name_from_the_file_serves_if_it_is_unique() {
    let name =
        |text: String, name: &str| text.replacen("ADVANCED_FACE(''", &format!("ADVANCED_FACE('{name}'"), 1);
    let model = open_as(
        "named.step",
        ["side", "side", "Top face", "NONE"].into_iter().fold(text_of("plate.step"), name),
    )
    .unwrap();
    assert_near(middle(&model, model.find_face("Top face").unwrap()).z, 8.0, 1e-9);
    assert!(model.find_face("side").unwrap_err().contains("2 faces are called"));
    assert!(model.find_face("NONE").unwrap_err().contains("has no face"));
}
