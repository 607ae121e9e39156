use std::f64::consts::FRAC_1_SQRT_2;

use dmac_geometry::{AxisMotion, Curve, MAX_DEGREE, Nurbs, Pose, Shape, Vec3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{assert_near, bezier, point, samples, upright_curve};

/// The Cox-de Boor recursion, for the polynomial piece on `span`.
fn basis(knots: &[f64], span: usize, i: usize, degree: usize, u: f64) -> f64 {
    if degree == 0 || span < i || span > i + degree {
        return f64::from(i == span);
    }
    let ratio = |above: f64, below: f64| if below == 0.0 { 0.0 } else { above / below };
    ratio(u - knots[i], knots[i + degree] - knots[i]) * basis(knots, span, i, degree - 1, u)
        + ratio(knots[i + degree + 1] - u, knots[i + degree + 1] - knots[i + 1])
            * basis(knots, span, i + 1, degree - 1, u)
}

fn rational_sum(nurbs: &Nurbs, points: &[Vec3], span: usize, u: f64) -> Vec3 {
    let shares: Vec<f64> = (0..points.len())
        .map(|i| basis(&nurbs.knots, span, i, nurbs.degree, u) * nurbs.weights.get(i).unwrap_or(&1.0))
        .collect();
    points.iter().zip(&shares).map(|(point, share)| point * *share).sum::<Vec3>() / shares.iter().sum::<f64>()
}

/// Clamped or not, with inner knots repeated up to the degree.
fn random_nurbs(degree: usize, random: &mut ChaCha8Rng) -> Nurbs {
    let count = degree + random.random_range(1..12);
    let mut knots = vec![random.random_range(-50.0..50.0)];
    let (clamp_start, clamp_end, mut repeats) = (random.random_bool(0.3), random.random_bool(0.3), 1);
    for i in 1..=count + degree {
        let clamped = (clamp_start && i <= degree) || (clamp_end && i > count);
        let repeat = clamped || (i != count && repeats < degree && random.random_bool(0.4));
        repeats = if repeat { repeats + 1 } else { 1 };
        knots.push(knots[i - 1] + if repeat { 0.0 } else { random.random_range(0.01..3.0) });
    }
    let points = (0..count).map(|_| Vec3::from_fn(|_, _| random.random_range(-100.0..100.0))).collect();
    let weighted = if random.random_bool(0.7) { count } else { 0 };
    let weights = (0..weighted).map(|_| 10.0_f64.powf(random.random_range(-1.5..1.5))).collect();
    Nurbs { degree, knots, points, weights }
}

/// Parts hide the parameter, so X is made to rise along the curve, and bisection on X finds it again.
#[test]
fn tip_and_axis_of_every_degree_match_the_cox_de_boor_sum() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..20 * MAX_DEGREE {
        let mut nurbs = random_nurbs(1 + case % MAX_DEGREE, &mut random);
        nurbs.points.iter_mut().enumerate().for_each(|(i, point)| point.x = 40.0 * i as f64);
        let mut lean = || random.random_range(-2.0..2.0);
        let axes: Vec<_> = nurbs.points.iter().map(|_| point(lean(), lean(), 1.0)).collect();
        let knots = &nurbs.knots;
        let spans: Vec<_> = (nurbs.degree..axes.len()).filter(|&i| knots[i] < knots[i + 1]).collect();
        let tip_at = |span, u| rational_sum(&nurbs, &nurbs.points, span, u);
        let pose_at =
            |span, u| Pose { tip: tip_at(span, u), axis: rational_sum(&nurbs, &axes, span, u).normalize() };

        let (start, last) = (pose_at(spans[0], knots[nurbs.degree]), spans[spans.len() - 1]);
        let curve = Curve::new(&start, Shape::Nurbs(nurbs.clone()), AxisMotion::Curve(axes.clone())).unwrap();
        assert_near(curve.pose(0, 0.0).tip, start.tip, 1e-10);
        assert_near(curve.end().tip, tip_at(last, knots[axes.len()]), 1e-10);
        for part in 1..curve.part_count() {
            assert_near(curve.pose(part - 1, 1.0).tip, curve.pose(part, 0.0).tip, 1e-10);
        }
        for _ in 0..10 {
            let pose = curve.pose(random.random_range(0..curve.part_count()), random.random());
            let span = *spans.iter().find(|&&span| tip_at(span, knots[span + 1]).x >= pose.tip.x).unwrap();
            let (mut low, mut high) = (knots[span], knots[span + 1]);
            for _ in 0..50 {
                let middle = 0.5 * (low + high);
                *(if tip_at(span, middle).x < pose.tip.x { &mut low } else { &mut high }) = middle;
            }
            assert_near(pose.tip, pose_at(span, low).tip, 1e-8);
            assert_near(pose.axis, pose_at(span, low).axis, 1e-9);
        }
    }
}

#[test]
fn nine_weighted_points_make_an_exact_ellipse() {
    let square = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)];
    let nurbs = Nurbs {
        degree: 2,
        knots: [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4].map(f64::from).to_vec(),
        points: square.map(|(x, y)| point(30.0 * f64::from(x), 7.0 * f64::from(y), 0.0)).to_vec(),
        weights: (0..9).map(|i| [1.0, FRAC_1_SQRT_2][i % 2]).collect(),
    };
    let poses = samples(&upright_curve(nurbs.points[0], Shape::Nurbs(nurbs)), 50);
    assert!(poses.iter().all(|pose| ((pose.tip.x / 30.0).hypot(pose.tip.y / 7.0) - 1.0).abs() < 1e-14));
    assert_near(poses[poses.len() / 2].tip, point(-30.0, 0.0, 0.0), 1e-12);
}

#[test]
fn a_heavy_middle_weight_makes_an_exact_hyperbola_with_no_corner_skipped() {
    for weight in [1.5_f64, 100.0, 1e9] {
        let half_height = (weight * weight - 1.0).sqrt() / weight;
        let points =
            [point(1.0, -half_height, 0.0), point(weight.powi(-2), 0.0, 0.0), point(1.0, half_height, 0.0)];
        let poses = samples(&upright_curve(points[0], Shape::Nurbs(bezier(&points, &[1.0, weight, 1.0]))), 8);
        assert!(
            poses
                .iter()
                .all(|pose| (pose.tip.x.powi(2) - pose.tip.y.powi(2) - weight.powi(-2)).abs() < 1e-14)
        );
        assert!(poses.windows(2).all(|pair| (pair[1].tip - pair[0].tip).norm() < 0.35), "{weight}");
    }
}

#[test]
fn the_scale_and_offset_of_the_knots_do_not_matter() {
    let points =
        [point(0.0, 0.0, 0.0), point(10.0, 20.0, 0.0), point(30.0, -5.0, 9.0), point(40.0, 0.0, 0.0)];
    for (first, last) in [(0.0, 1e-200), (0.0, 1e-320), (-1e9, 1e9), (1e9 - 1e-6, 1e9)] {
        let nurbs = Nurbs { knots: [[first; 4], [last; 4]].concat(), ..bezier(&points, &[]) };
        let expected = samples(&upright_curve(points[0], Shape::Nurbs(bezier(&points, &[]))), 7);
        for (pose, expected) in
            samples(&upright_curve(points[0], Shape::Nurbs(nurbs)), 7).iter().zip(expected)
        {
            assert_near(pose.tip, expected.tip, 1e-12);
        }
    }
}

#[test]
fn two_beziers_may_be_joined_at_a_knot_of_full_multiplicity() {
    let points = [0.0, 1.0, 1.0, 5.0].map(|x| point(x, x * x, 0.0)).to_vec();
    let nurbs = Nurbs { degree: 1, knots: vec![0.0, 0.0, 1.0, 1.0, 2.0, 2.0], points, weights: vec![] };
    let tips: Vec<_> =
        samples(&upright_curve(Vec3::zeros(), Shape::Nurbs(nurbs)), 2).iter().map(|p| p.tip.x).collect();
    assert_eq!(tips, [0.0, 0.5, 1.0, 3.0, 5.0]);
}
