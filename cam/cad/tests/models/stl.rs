use dmac_cad::{Model, Reading, unit_named};
use dmac_geometry::Vec3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;

type Triangles = Vec<[Vec3; 3]>;

/// Facing outwards.
fn cube(low: [f64; 3], size: f64) -> Triangles {
    let corner = |bits: usize| Vec3::from_fn(|axis, _| low[axis] + size * (bits >> axis & 1) as f64);
    let sides = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    sides.into_iter().flat_map(|[a, b, c, d]| [[a, b, c].map(corner), [a, c, d].map(corner)]).collect()
}

fn inside_out(triangles: Triangles) -> Triangles {
    triangles.into_iter().map(|[a, b, c]| [a, c, b]).collect()
}

/// Its header begins as a text file does, and its normals are wrong.
fn binary(triangles: &[[Vec3; 3]]) -> Vec<u8> {
    let mut bytes = format!("{:80}", "solid cube").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        let numbers = [f64::NAN; 3].iter().chain(triangle.iter().flatten());
        bytes.extend(numbers.flat_map(|&number| (number as f32).to_le_bytes()).chain([0, 0]));
    }
    bytes
}

fn text(triangles: &[[Vec3; 3]]) -> String {
    let facet = |triangle: &[Vec3; 3]| {
        let corners =
            triangle.map(|corner| format!("vertex {:.2e} {:.2e} {:.2e}\n", corner.x, corner.y, corner.z));
        format!("facet normal 0 0 -1\nouter loop\n{}endloop\nendfacet\n", corners.concat())
    };
    format!("solid my part\n{}endsolid my part\n", triangles.iter().map(facet).collect::<String>())
}

#[test]
fn every_form_of_the_file_gives_the_same_cube() {
    let cube = cube([1.0, -2.0, 3.5], 2.0);
    let (bytes, plain) = (binary(&cube), text(&cube));
    let texts = [
        plain.to_uppercase().replace('\n', "\r\n"),
        plain.replace('\n', " "),
        plain.replace('.', ","),
        format!("\u{feff}{}{}", text(&cube[..5]), text(&cube[5..])),
    ];
    let binaries = [[&bytes[..], &[0; 60]].concat(), [&bytes[..80], &[0; 4], &bytes[84..]].concat(), bytes];
    for form in texts.map(String::into_bytes).into_iter().chain(binaries) {
        let model = open_as("cube.stl", form).unwrap();
        assert_eq!((model.face_count, model.mesh.points.len(), model.warnings.len()), (12, 8, 0));
        assert_bounds(&model, [1.0, -2.0, 3.5], [3.0, 0.0, 5.5]);
        assert_near(model.volume().unwrap(), 8.0, 1e-9);
    }
    let model = read_as("cube.stl", plain, Reading { tolerance: TOLERANCE, unit: unit_named("Inches").ok() })
        .unwrap();
    assert_near(model.area(), 24.0 * 25.4 * 25.4, 1e-6);
    assert!(model.find_face("top").unwrap_err().contains("STL"));
}

#[test]
fn flipped_jittered_and_degenerate_triangles_are_mended() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for round in 0..=20 {
        let mut triangles = cube([10.0; 3], 2.0);
        for triangle in &mut triangles {
            triangle.swap(1, if random.random_bool(f64::from(round) / 20.0) { 2 } else { 1 });
            triangle[0].x += random.random_range(-2e-6..2e-6);
        }
        triangles.extend([[triangles[0][0]; 3], triangles[3]]);
        let model = Model::of_triangles(&triangles);
        assert!(model.is_closed && model.mesh.triangles.len() == 12);
        assert_near(mesh_volume(&model), 8.0, 1e-4);
    }
}

#[test]
fn only_a_shell_that_faces_inwards_within_another_is_a_cavity() {
    let outer = cube([0.0; 3], 4.0);
    for (other, volume, solids) in [
        (inside_out(cube([1.0; 3], 1.0)), 63.0, 1),
        (cube([1.0; 3], 1.0), 65.0, 2),
        (inside_out(cube([1.0, 1.0, 3.5], 1.0)), 65.0, 2),
        (inside_out(cube([4.0, 4.0, 0.0], 4.0)), 128.0, 2),
    ] {
        let both = [outer.clone(), other].concat();
        for model in [Model::of_triangles(&both), Model::of_triangles(&inside_out(both))] {
            assert_eq!((model.is_closed, model.solids), (true, solids));
            assert_near(mesh_volume(&model), volume, 1e-9);
        }
    }
}

#[test]
fn a_hole_a_loose_sheet_or_a_flat_shell_is_not_closed() {
    let (cube, sheet) = (cube([0.0; 3], 1.0), cube([5.0; 3], 1.0)[..1].to_vec());
    let flat = [sheet.clone(), inside_out(sheet.clone())].concat();
    for triangles in [cube[1..].to_vec(), [cube, sheet].concat(), flat] {
        assert_warns(&open_as("open.stl", binary(&triangles)).unwrap(), "the model is open");
    }
}

#[test]
fn a_damaged_file_is_refused_with_the_place() {
    let mut cube = cube([0.0; 3], 1.0);
    let (bytes, plain) = (binary(&cube), text(&cube));
    assert!((0..bytes.len()).all(|length| open_as("a.stl", &bytes[..length]).is_err()));
    assert!((0..plain.len() - 10).all(|length| open_as("a.stl", &plain[..length]).is_err()));
    cube[2][1].y = f64::INFINITY;
    for (contents, line, expected) in [
        (bytes[..400].to_vec(), None, "counts 12 triangles, and it has room for 6"),
        (binary(&cube), None, "triangle 3"),
        (text(&cube).into_bytes(), Some(19), "a coordinate"),
        (plain.replacen("endloop", "vertex 1 1 1", 1).into_bytes(), Some(7), "`endloop`"),
        (text(&[]).into_bytes(), None, "no triangles"),
    ] {
        let error = open_as("a.stl", contents).unwrap_err();
        assert!(error.line() == line && error.message().contains(expected), "{error}");
    }
}
