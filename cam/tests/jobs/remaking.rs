//! What a changed job or model makes again.

use dmac_geometry::Vec3;

use crate::rig::*;

/// Also checks that what is kept is what would be made afresh.
fn remade(shop: &mut Shop, job: &str) -> Vec<bool> {
    let news = shop.prepare(job).unwrap().news;
    assert_eq!(shop.entries(job), Shop::new().entries(job));
    news.iter().map(|line| !line.ends_with("unchanged")).collect()
}

#[test]
fn only_operations_that_a_change_can_affect_are_made_again() {
    let job = |far_height: f64, near_x: f64, step: f64, feed: &str| {
        let operation = |face, step| planar(&format!("{BALL}; step_over = {step}; faces = ['{face}']"));
        let model =
            square("left", 0.0, 0.0) + &square("near", near_x, 2.0) + &square("far", 90.0, far_height);
        "[stock]\nmin = [-5, -5, -5]\nmax = [105, 15, 5]\n".to_owned()
            + &model
            + &operation("left", step).replace("1000", feed)
            + &operation("far", 2.0)
    };
    let mut shop = Shop::new();
    assert_eq!(remade(&mut shop, &job(0.0, 20.0, 2.0, "1000")), [true, true]);
    assert_eq!(remade(&mut shop, &job(0.0, 20.0, 2.0, "700")), [false, false]);
    assert_eq!(remade(&mut shop, &job(0.0, 20.0, 1.0, "700")), [true, false]);
    assert_eq!(remade(&mut shop, &job(1.0, 20.0, 1.0, "700")), [false, true]);
    assert_eq!(remade(&mut shop, &job(1.0, 11.0, 1.0, "700")), [true, false]);
}

#[test]
fn the_path_follows_a_saved_model() {
    let (mut shop, job) = (Shop::new(), format!("model = 'part.stl'\nunits = 'cm'\n{}", planar(FLAT)));
    for height in [0.25, 0.75] {
        shop.save_boxes(&[[Vec3::zeros(), Vec3::new(2.0, 1.0, height)]]);
        let passes = crossings(&shop.track(&job), 10.0);
        assert!(passes.len() > 1 && passes.iter().all(|(tip, _)| (tip.z - 10.0 * height).abs() < 1e-6));
    }
}

#[test]
fn a_face_that_has_gone_is_an_error() {
    let (mut shop, operation) = (Shop::new(), planar(&format!("{FLAT}; faces = ['left']")));
    shop.prepare(&(square("left", 0.0, 0.0) + &square("right", 20.0, 0.0) + &operation)).unwrap();
    let error = shop.refusal(&(square("right", 20.0, 0.0) + &operation));
    assert!(error.contains("job.toml:8:10: ") && error.contains("left"), "{error}");
}
