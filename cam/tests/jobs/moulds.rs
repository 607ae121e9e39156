use std::f64::consts::PI;

use dmac_cam::{Inserts, Mould};
use dmac_geometry::Vec3;
use nalgebra::Rotation3;

use crate::rig::example;

fn mould() -> Mould {
    Mould {
        rotation: Rotation3::identity(),
        scale: 1.0,
        parting: None,
        block: None,
        margin: 5.0,
        sheet: None,
    }
}

fn volumes(inserts: &Inserts) -> [f64; 2] {
    [&inserts.lower, &inserts.upper].map(|insert| insert.model.volume().unwrap())
}

fn warnings(inserts: &Inserts) -> String {
    inserts.warnings.iter().map(|warning| format!("{}\n", warning.message())).collect()
}

fn test_file(name: &str) -> String {
    format!("{}/cad/tests/files/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn the_inserts_and_the_scaled_part_make_up_the_block() {
    // The plate is 40 by 20 by 8, less two pockets of radius 4 that are 3 deep.
    let part = (6400.0 - 2.0 * PI * 48.0) * 1.02_f64.powi(3);
    for name in ["plate.step", "plate.igs"] {
        let mould =
            Mould { scale: 1.02, parting: Some(2.0), block: Some(Vec3::new(60.0, 40.0, 30.0)), ..mould() };
        let inserts = mould.make(test_file(name).as_ref()).unwrap();
        let lower = 60.0 * 40.0 * (15.0 - 2.04) - 40.8 * 20.4 * 2.04;
        let [found, upper] = volumes(&inserts);
        assert!(
            (found - lower).abs() < 0.01 && (found + upper + part - 72_000.0).abs() < 0.01,
            "{found}, {upper}"
        );
        assert!(warnings(&inserts).contains("no draft") && !warnings(&inserts).contains("not release"));
    }
}

#[test]
fn a_cups_core_goes_to_the_insert_that_it_stands_on_and_a_wrong_plane_locks_it_in() {
    let inserts = mould().make(example("cap").as_ref()).unwrap();
    assert_eq!((inserts.parting, warnings(&inserts).as_str()), (0.0, ""));
    assert!(
        (inserts.lower.model.bounds.max.z - 8.5).abs() < 1e-6
            && inserts.upper.model.bounds.max.z.abs() < 1e-6
    );
    let over = Mould { rotation: Rotation3::from_euler_angles(PI, 0.0, 0.0), ..mould() }
        .make(example("cap").as_ref())
        .unwrap();
    assert!((volumes(&over)[0] - volumes(&inserts)[1]).abs() < 1e-3 && over.warnings.is_empty());

    // The cone, of radius 14 to 13.2 over those 4 mm, is wider below the plane.
    let locked = Mould { parting: Some(4.0), ..mould() }.make(example("cap").as_ref()).unwrap();
    let area = PI * (14.0 + 13.2) * 4_f64.hypot(0.8);
    let told = warnings(&locked);
    let found: f64 = told
        .strip_prefix("the part would not release from the lower insert: ")
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!((found - area).abs() < 0.5 && !told.contains("upper"), "{told}");
}

#[test]
fn forming_inserts_are_a_sheet_apart() {
    // Parted at its top, the plate is a plain block with pockets, and the die is wider by rounded edges.
    let inserts =
        Mould { sheet: Some(1.0), ..mould() }.make(test_file("plate_one_pocket.step").as_ref()).unwrap();
    let [lower, upper] = volumes(&inserts);
    assert!((lower - (52.0 * 32.0 * 6.0 + 6400.0 - PI * 48.0)).abs() < 0.01, "{lower}");
    let walls = (42.0 * 22.0 - (4.0 - PI)) * 7.0;
    let roof = 800.0 + 120.0 * PI / 4.0 + 2.0 * PI / 3.0;
    let plug = PI * 9.0 * 2.0 + PI * 16.0 - PI / 4.0 * 2.0 * PI * (4.0 - 4.0 / (3.0 * PI));
    assert!((upper - (52.0 * 32.0 * 13.0 - walls - roof + plug)).abs() < 0.01, "{upper}");
}

#[test]
fn what_can_give_no_inserts_is_refused() {
    for (mould, name, expected) in [
        (Mould { parting: Some(9.0), ..mould() }, "plate.step", "from 0.000 to 8.000"),
        (
            Mould { block: Some(Vec3::new(40.0, 30.0, 30.0)), ..mould() },
            "plate.step",
            "larger than 40.000 x 20.000 x 8.000",
        ),
        (mould(), "tube_and_sliver.step", "needs a closed solid"),
        (mould(), "assembly.step", "hang loose"),
    ] {
        let error = mould.make(test_file(name).as_ref()).err().unwrap().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
