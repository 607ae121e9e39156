use std::f64::consts::{PI, TAU};

use dmac_cad::{Model, Reading, SurfaceKind};
use dmac_geometry::Vec3;
use nalgebra::{Isometry3, Vector2};

use crate::rig::*;

const POCKET_VOLUME: f64 = PI * 16.0 * 3.0;

/// From an ellipse with half axes 2 and 1, to first order.
fn from_ellipse(x: f64, y: f64) -> f64 {
    (x * x / 4.0 + y * y - 1.0) / (x / 2.0).hypot(2.0 * y).max(1e-9)
}

/// From the nearest of the shapes in `round.step`.
fn from_round_shapes(point: Vec3) -> f64 {
    let shape = (point.x / 20.0).round();
    let (x, y, z) = (point.x - 20.0 * shape, point.y, point.z);
    match shape as u8 {
        0 => point.norm() - 3.0,
        1 => (0.8 * x.hypot(y) + 0.6 * z - 2.4).abs().min(z.abs()),
        2 => Vector2::new(x.hypot(y) - 3.0, z).norm() - 1.0,
        3 => from_ellipse(x, y).abs().min(z.abs()).min((z - 5.0).abs()),
        _ => from_ellipse(x.hypot(y) - 3.0, z),
    }
}

#[test]
fn round_shapes_match_their_closed_forms_at_any_tolerance() {
    for tolerance in [TOLERANCE, 0.05] {
        let model = read_as("round.step", text_of("round.step"), Reading { tolerance, unit: None }).unwrap();
        let kinds: Vec<_> = model.faces.iter().map(|face| face.kind().name()).collect();
        assert_eq!(kinds, ["sphere", "cone", "plane", "torus", "freeform", "plane", "plane", "freeform"]);
        assert_near(worst(&model, from_round_shapes), 0.9 * tolerance, 0.1 * tolerance);
        let volume = 36.0 * PI + 12.0 * PI + 3.0 * PI * TAU + 10.0 * PI + 6.0 * PI * TAU;
        assert_near(model.volume().unwrap(), volume, 1e-6);
        assert_near(mesh_volume(&model), volume, tolerance * model.area());
        assert_near(model.face_areas()[1], 15.0 * PI, 1e-6);
        assert_bounds(&model, [-3.0, -5.0, -3.0], [85.0, 5.0, 5.0]);
        assert_warns(&model, "5 solids");
    }
}

#[test]
fn a_plate_is_the_same_as_a_solid_and_as_loose_faces_in_inches() {
    for (name, unit) in [("plate.step", 1.0), ("plate.igs", 25.4)] {
        let model = open(name);
        assert_eq!((model.face_count, model.solids, model.unit, model.warnings.len()), (10, 1, unit, 0));
        assert_near(model.volume().unwrap(), 6400.0 - 2.0 * POCKET_VOLUME, 1e-4);
        assert_near(mesh_volume(&model), 6400.0 - 2.0 * POCKET_VOLUME, 0.5);
        assert_bounds(&model, [0.0; 3], [40.0, 20.0, 8.0]);
        assert!(model.edges.iter().all(|edge| edge.faces.len() == 2));
        let is_material = |point: Vec3| {
            let in_pocket = point.z > 5.0 && ((point.x - 20.0).abs() - 10.0).hypot(point.y - 10.0) < 4.0;
            model.bounds.distance(&point) == 0.0 && !in_pocket
        };
        for face in &model.faces {
            let here = face.at(face.middle());
            assert!(
                is_material(here.point - 0.01 * here.normal) && !is_material(here.point + 0.01 * here.normal)
            );
            assert!(face.contains(face.middle()));
            assert_eq!(face.is_hollow(), (face.kind() == SurfaceKind::Cylinder).then_some(true));
        }
        assert_eq!(model.faces.iter().filter(|face| face.kind() == SurfaceKind::Cylinder).count(), 2);
    }
}

#[test]
fn inches_become_millimetres() {
    let model = open("plate_one_pocket.step");
    assert_near(model.unit, 25.4, 1e-9);
    assert_near(model.volume().unwrap(), 6400.0 - POCKET_VOLUME, 1e-5);
}

#[test]
fn an_assembly_has_each_instance_in_its_place_with_its_cavity() {
    let model = open("assembly.step");
    assert_eq!((model.face_count, model.solids), (14, 2));
    assert_bounds(&model, [10.0, 0.0, 0.0], [30.0, 6.0, 4.0]);
    assert_near(model.volume().unwrap(), 2.0 * (96.0 - 4.0 / 3.0 * PI), 1e-6);
    assert_warns(&model, "2 solids");
}

#[test]
fn a_missing_face_leaves_an_open_shell() {
    let model =
        open_as("open.step", with_faces(&text_of("plate.step"), |faces| _ = faces.remove(0))).unwrap();
    assert_eq!((model.face_count, model.is_closed, model.volume()), (9, false, None));
    assert_warns(&model, "the model is open");
}

#[test]
fn bounds_stay_tight_when_a_model_is_turned() {
    let model = open("round.step");
    let turned = model.placed(&Isometry3::new(Vec3::new(0.0, 0.0, 1.0), Vec3::y() * -0.5_f64.asin()));
    // The sphere is lowest. Highest is the revolved ellipse, 30 degrees from its plane.
    assert_near(turned.bounds.min.z, -2.0, 1e-6);
    assert_near(turned.bounds.max.z, 1.0 + 41.5 + 1.75_f64.sqrt(), 1e-6);
    assert_near(turned.volume().unwrap(), model.volume().unwrap(), 1e-6);
    assert_eq!(turned.find_face(model.faces[3].id()), Ok(3));
}

#[test]
fn the_examples_are_sound_solids() {
    let example = |name: &str| {
        let path = format!("{}/../../examples/models/{name}", env!("CARGO_MANIFEST_DIR"));
        Model::open(path.as_ref(), Reading { tolerance: TOLERANCE, unit: None }).unwrap()
    };
    let (bracket, demo) = (example("bracket.step"), example("demo.step"));
    let (side, pocket) = (900.0 - 56.0 - 25.0 * (1.0 - PI / 4.0), 480.0 - 16.0 * (4.0 - PI));
    assert_near(bracket.volume().unwrap(), 40.0 * side - 6.0 * pocket - 15.0 * 16.0 * PI, 1e-5);
    assert_near(mesh_volume(&demo), demo.volume().unwrap(), TOLERANCE * demo.area());
    assert!(bracket.warnings.is_empty() && demo.warnings.is_empty());
}

#[test]
fn the_form_of_the_text_makes_no_difference() {
    let ids = |model: Model| model.faces.iter().map(|face| face.id().to_string()).collect::<Vec<_>>();
    for name in ["plate.step", "plate.igs"] {
        let (text, expected) = (text_of(name), ids(open(name)));
        let wide = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let forms = [
            format!("\u{feff}\n{}\u{1a}", text.replace('\n', "\r\n")),
            text.replace('\n', "\r"),
            text.replace('\n', ""),
            text.replace("Open", "Öpén"),
        ];
        for form in forms.map(String::into_bytes).into_iter().chain([wide]) {
            assert_eq!(ids(open_as(name, form).unwrap()), expected);
        }
    }
}

#[test]
fn a_periodic_surface_is_read_and_a_sliver_needs_no_triangles() {
    let model = open("tube_and_sliver.step");
    assert_eq!(model.face_count, 2);
    assert!(model.mesh.faces.iter().all(|&face| face == 0));
    // Each quarter is a parabola that touches two sides of the square.
    let from_tube = |point: Vec3| {
        let (along, outward) = (point.x.abs() - point.y.abs(), point.x.abs() + point.y.abs());
        (outward - 3.0 + along * along / 4.0) / (2.0 + along * along / 2.0).sqrt()
    };
    assert!(worst(&model, from_tube) <= TOLERANCE);
}
