use dmac_cad::{Model, Reading, SurfaceKind};
use dmac_cam::{RecessKind, Undercuts, Verdict, holes, pockets};
use dmac_geometry::Vec3;
use nalgebra::Rotation3;

use crate::rig::example;

fn open(path: &str) -> Model {
    Model::open(path.as_ref(), Reading { tolerance: 0.01, unit: None }).unwrap()
}

fn turned(model: &Model, degrees: [f64; 3]) -> Model {
    let [x, y, z] = degrees.map(f64::to_radians);
    model.placed(&nalgebra::convert(Rotation3::from_euler_angles(x, y, z)))
}

fn as_triangles(model: &Model) -> Model {
    Model::of_triangles(&model.mesh.all_corners().collect::<Vec<_>>())
}

#[test]
fn one_frustum_can_be_righted_and_the_other_cannot() {
    let [first, second] = ["frustum", "frustum_skewed"].map(|name| open(&example(name)));
    assert_eq!(Undercuts::of(&first).verdict, Verdict::AfterRotation([0.0, -10.0, 0.0]));
    let found = Undercuts::of(&second);
    let kinds = |faces: &[(u32, Vec3)]| {
        faces
            .iter()
            .map(|(face, _)| &second.faces[*face as usize])
            .map(|face| (face.kind(), face.is_hollow()))
            .collect::<Vec<_>>()
    };
    assert_eq!(found.verdict, Verdict::NotInOneSetUp);
    assert_eq!(kinds(&found.overhanging.faces), [(SurfaceKind::Cylinder, Some(true))]);
    assert_eq!(kinds(&found.opposed.faces), [(SurfaceKind::Cone, Some(true))]);

    let Verdict::AfterRotation([x, y, _]) = Undercuts::of(&as_triangles(&first)).verdict else { panic!() };
    assert!(x.hypot(y + 10.0) < 0.3, "{x}, {y}");
    assert_eq!(Undercuts::of(&as_triangles(&second)).verdict, Verdict::NotInOneSetUp);
}

#[test]
fn however_a_part_is_turned_the_rotation_given_makes_it_machinable() {
    for name in ["bracket", "demo", "cap", "frustum"] {
        let part = open(&example(name));
        for degrees in [
            [0.0; 3],
            [90.0, 0.0, 0.0],
            [0.0, 90.0, 0.0],
            [180.0, 0.0, 0.0],
            [31.0, -112.0, 57.0],
            [0.0, -10.0, 0.0],
        ] {
            let model = turned(&part, degrees);
            match Undercuts::of(&model).verdict {
                Verdict::AsItLies => assert!(
                    degrees == if name == "frustum" { [0.0, -10.0, 0.0] } else { [0.0; 3] },
                    "{name} {degrees:?}"
                ),
                Verdict::AfterRotation(back) => assert_eq!(
                    Undercuts::of(&turned(&model, back)).verdict,
                    Verdict::AsItLies,
                    "{name} {degrees:?}"
                ),
                Verdict::NotInOneSetUp => assert_eq!(name, "cap"),
            }
        }
    }
}

#[test]
fn the_tray_has_the_pockets_holes_and_corners_that_it_was_made_with() {
    let model = open(&example("tray"));
    let holes = holes(&model);
    let mut found: Vec<_> = holes
        .iter()
        .map(|hole| (hole.mouth.x, hole.mouth.z, hole.radius, hole.depth, hole.is_through))
        .collect();
    found.sort_by(|a, b| a.partial_cmp(b).unwrap());
    assert_eq!(
        found,
        [(51.0, 12.0, 2.5, 12.0, true), (62.0, 9.0, 2.5, 9.0, true), (62.0, 12.0, 4.5, 3.0, false)]
    );
    let found: Vec<_> = pockets(&model, &holes)
        .iter()
        .map(|pocket| (pocket.kind, pocket.bounds.min.z, pocket.bounds.max.z, pocket.islands))
        .collect();
    use RecessKind::{Closed, Open, Through};
    assert_eq!(
        found,
        [(Open, 8.0, 12.0, 0), (Closed, 7.0, 12.0, 2), (Closed, 4.0, 7.0, 0), (Through, 0.0, 12.0, 0)]
    );
    assert_eq!(model.sharp_inner_corners().len(), 5 + 3 + 4 + 2);
}

#[test]
fn inner_radii_and_holes_are_found_on_any_kind_of_surface() {
    let least = |model: &Model| {
        model.faces.iter().filter_map(|face| face.inner_radius()).fold(f64::INFINITY, f64::min)
    };
    assert!((least(&open(&example("cap"))) - 1.5).abs() < 1e-6);
    assert_eq!(least(&open(&example("bracket"))), 4.0);
    let plate = open(&format!("{}/cad/tests/files/plate.igs", env!("CARGO_MANIFEST_DIR")));
    assert!((least(&plate) - 4.0).abs() < 1e-4);
    let found = holes(&plate);
    assert!(
        found.len() == 2
            && found
                .iter()
                .all(|hole| (hole.radius - 4.0).hypot(hole.depth - 3.0) < 1e-4 && !hole.is_through),
        "{found:?}"
    );
}

#[test]
fn rounding_in_an_stl_file_opens_no_cracks_along_its_walls() {
    let model = turned(&open(&example("tray")), [2e-6, 1e-6, 23.0]);
    let rounded =
        model.mesh.all_corners().map(|corners| corners.map(|corner| corner.map(|at| f64::from(at as f32))));
    let found = pockets(&Model::of_triangles(&rounded.collect::<Vec<_>>()), &[]);
    // The window, and both holes.
    assert_eq!(found.iter().filter(|pocket| pocket.kind == RecessKind::Through).count(), 3);
}
