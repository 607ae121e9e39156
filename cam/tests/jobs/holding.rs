//! Stock that is there to be gripped, pieces that come loose, and what a strict job must not leave open.

use dmac_geometry::Vec3;

use crate::rig::*;

/// A brick whose foot is at Z0, with 8 mm of stock below it.
fn brick(operations: &str, stock: &str) -> (Shop, String) {
    let shop = Shop::new();
    shop.save_boxes(&[[Vec3::zeros(), Vec3::new(20.0, 10.0, 4.0)]]);
    (shop, format!("model = 'part.stl'\nunits = 'mm'\n{operations}[stock]\n{}", stock.replace("; ", "\n")))
}

const GRIPPED: &str = "min = [-9, -9, -8]; max = [29, 19, 5]";

fn lowest(shop: &mut Shop, job: &str) -> f64 {
    shop.track(job).iter().map(|point| point.tip.z).fold(f64::INFINITY, f64::min)
}

#[test]
fn roughing_stops_at_the_foot_unless_it_is_given_an_overcut() {
    for stock in [GRIPPED, "under = 8"] {
        for (keys, expected) in [("", 0.0), ("overcut = 2.5", -2.5)] {
            let (mut shop, job) = brick(&operation("rough", &format!("{FLAT}; {keys}")), stock);
            assert!((lowest(&mut shop, &job) - expected).abs() < 1e-6, "{job}");
        }
        let (mut shop, job) = brick(&operation("rough", &format!("{FLAT}; overcut = 9")), stock);
        assert_says(&shop.refusal(&job), "1.000 mm below the stock");
    }
}

#[test]
fn finishing_does_too() {
    for strategy in ["planar", "iso"] {
        let job = |keys: &str| {
            let finish = operation(strategy, &format!("{BALL}; step_over = 1; {keys}"));
            format!("model = {:?}\n{finish}[stock]\nunder = 8", example("frustum"))
        };
        let mut shop = Shop::new();
        let foot = shop.prepare(&job("")).unwrap().model.unwrap().bounds.min.z;
        assert!((lowest(&mut shop, &job("")) - foot).abs() < 0.2, "{strategy}");
        assert!(lowest(&mut shop, &job("")) > foot - 0.01, "{strategy}");
        let dip = foot - lowest(&mut shop, &job("overcut = 1"));
        assert!((0.5..1.01).contains(&dip), "{strategy}: {dip}");
    }
}

#[test]
fn a_profile_frees_a_solid_unless_something_holds_it() {
    let profile = |keys: &str| operation("profile", &format!("{FLAT}; {keys}"));
    for (operations, stock, is_free) in [
        (profile(""), "margin = 1", true),
        (profile(""), "margin = 12; under = 2", true),
        (profile("depth = 12"), GRIPPED, true),
        (profile(""), GRIPPED, false),
        (profile("depth = 3.5"), "margin = 12", false),
        (profile("tabs = 4"), "margin = 12", false),
        (profile(""), "margin = 12; held = 'below'", false),
        (operation("rough", FLAT) + &profile(""), "margin = 1", false),
    ] {
        let (mut shop, job) = brick(&operations, stock);
        let hazards = shop.cut(&job).hazards;
        assert_eq!(
            (hazards.contains("cuts free"), hazards.is_empty()),
            (is_free, !is_free),
            "{job}\n{hazards}"
        );
    }
}

#[test]
fn a_drawing_s_cut_goes_through_if_it_has_a_side_or_the_sheet_says_so() {
    let (outline, island) = (rectangle([0.0, 0.0], [60.0, 40.0]), rectangle([20.0, 15.0], [40.0, 25.0]));
    for (strategy, keys, thickness, is_free) in [
        ("profile", "side = 'outside'", None, true),
        ("profile", "side = 'inside'", None, true),
        ("profile", "side = 'outside'", Some(4), false),
        ("profile", "side = 'on'", None, false),
        ("profile", "side = 'on'", Some(3), true),
        ("pocket", "", None, false),
        ("pocket", "", Some(3), true),
    ] {
        let stock =
            thickness.map(|thickness| format!("[stock]\nsize = [99, 99, {thickness}]")).unwrap_or_default();
        let job =
            format!("{outline}{island}{}{stock}", operation(strategy, &format!("{FLAT}; depth = 3; {keys}")));
        assert_eq!(cut(&job).hazards.contains("cuts free"), is_free, "{job}");
    }
}

#[test]
fn a_strict_job_must_give_a_mesh_s_units() {
    let (mut shop, job) = brick(&operation("rough", FLAT), "");
    let unitless = job.replace("units = 'mm'\n", "");
    assert!(shop.cut(&unitless).warnings.contains("states no units"));
    shop.is_strict = true;
    let error = shop.refusal(&unitless);
    assert!(error.contains("20 x 10 x 4 mm if") && error.contains("508 x 254 x 101.6 mm if"), "{error}");
    assert!(shop.prepare(&job).is_ok());
}
