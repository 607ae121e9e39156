//! Seeded cases against dense sampling of `Cutter::distance`, which the crate itself does not use.

use dmac_cad::Stock;
use dmac_config::Cutter;
use dmac_geometry::{AxisMotion, Bounds, Pose, Shape, Vec3};
use dmac_verify::{Kind, Setup};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

fn within(random: &mut ChaCha8Rng, reach: f64) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-reach..reach))
}

struct Stroke {
    cutter: Cutter,
    from: Pose,
    to: Pose,
}

impl Stroke {
    /// A third each are upright, leaning and turning.
    fn new(random: &mut ChaCha8Rng, case: usize) -> Self {
        let mut pose =
            || Pose { tip: within(random, 4.0), axis: (Vec3::z() + within(random, 0.3)).normalize() };
        let (mut from, mut to) = (pose(), pose());
        match case / 3 % 3 {
            0 => (from.axis, to.axis) = (Vec3::z(), Vec3::z()),
            1 => to.axis = from.axis,
            _ => {}
        }
        Self { cutter: Cutter { radius: 2.0, corner: [0.0, 0.7, 2.0][case % 3] }, from, to }
    }

    fn run(&self, setup: Setup) -> Job {
        let job = Job::on("nutating", setup, self.from.raised(60.0));
        let job = job.feed(self.from.tip.x, self.from.tip.y, self.from.tip.z);
        job.along(Shape::Line { to: self.to.tip }, AxisMotion::To(self.to.axis))
    }

    /// The least over the stroke, by a scan and a finer one round its best.
    fn distance(&self, point: &Vec3) -> f64 {
        let towards = self.from.axis.cross(&self.to.axis).cross(&self.from.axis);
        let (radians, towards) = (towards.norm().asin(), towards.normalize());
        let at_share = |share: f64| {
            let axis = if radians == 0.0 {
                self.from.axis
            } else {
                let (sin, cos) = (radians * share).sin_cos();
                self.from.axis * cos + towards * sin
            };
            let offset = point - self.from.tip.lerp(&self.to.tip, share);
            self.cutter.distance(&at(offset.cross(&axis).norm(), 0.0, offset.dot(&axis)))
        };
        let (mut best, mut step) = ((0.5, f64::INFINITY), 1.0 / 6.0);
        for _ in 0..8 {
            let around = best.0;
            let shares = (-3..=3).map(|index| (around + step * f64::from(index)).clamp(0.0, 1.0));
            best = shares.map(|share| (share, at_share(share))).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
            step /= 3.0;
        }
        best.1
    }

    /// The least over a triangle, in the same way.
    fn distance_to(&self, [a, b, c]: [Vec3; 3]) -> f64 {
        let (mut best, mut step) = (([0.5; 2], f64::INFINITY), 1.0 / 8.0);
        for _ in 0..10 {
            let around = best.0;
            for index in 0..81 {
                let [u, v] = [(0, index % 9), (1, index / 9)]
                    .map(|(i, at)| (around[i] + step * f64::from(at - 4)).clamp(0.0, 1.0));
                let distance = self.distance(&a.lerp(&b.lerp(&c, v), u));
                if distance < best.1 {
                    best = ([u, v], distance);
                }
            }
            step /= 2.0;
        }
        best.1
    }
}

fn in_block(cutter: Cutter, triangles: &[[Vec3; 3]]) -> Setup {
    let stock = Stock::Block(Bounds { min: Vec3::repeat(-8.0), max: Vec3::repeat(8.0) });
    Setup { stock, ..setup(cutter.into(), triangles) }
}

#[test]
fn a_triangle_brought_up_to_a_sweep_is_a_gouge_just_when_it_is_deep_enough() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut cleared, mut gouged) = (0, 0);
    for case in 0..36 {
        let stroke = Stroke::new(&mut random, case);
        let outward = (within(&mut random, 1.0) - 0.6 * Vec3::z()).normalize();
        let middle = stroke.from.tip.lerp(&stroke.to.tip, 0.5) + Vec3::z() + 9.0 * outward;
        let mut triangle = [(); 3].map(|()| middle + within(&mut random, 2.0));
        let wanted = [0.005, 0.012][case / 9 % 2];
        let mut depth = -stroke.distance_to(triangle);
        for _ in 0..12 {
            if (depth - wanted).abs() < 1e-3 {
                break;
            }
            triangle = triangle.map(|corner| corner - outward * (wanted - depth));
            depth = -stroke.distance_to(triangle);
        }
        let findings = stroke.run(in_block(stroke.cutter, &[triangle])).finish().findings;
        let found = findings.iter().find(|finding| finding.kind == Kind::Gouge).map(|finding| finding.depth);
        // A sharp rim goes further into a face than any point of the face goes into the tool.
        let most = depth * if stroke.cutter.corner == 0.0 { 2.0_f64.sqrt() } else { 1.0 };
        if most < 0.95 * TOLERANCE {
            assert_eq!(found, None, "case {case}, {depth} deep");
            cleared += 1;
        } else if depth > 1.05 * TOLERANCE {
            assert!(
                found.is_some_and(|found| found > depth - 5e-4 && found < most + 5e-4),
                "case {case}: {found:?} for {depth}"
            );
            gouged += 1;
        }
    }
    assert!(cleared >= 15 && gouged >= 12, "{cleared} and {gouged}");
}

#[test]
fn the_cut_part_and_its_volume_are_what_sampling_gives() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for case in 0..18 {
        let stroke = Stroke::new(&mut random, case);
        let report = stroke.run(in_block(stroke.cutter, &[])).clean();
        let mut removed = 0;
        for point in (0..4000).map(|_| within(&mut random, 8.0)) {
            let distance = stroke.distance(&point);
            assert!(
                distance.abs() < 2e-3 || report.part.contains(&point) == (distance > 0.0),
                "case {case}: {point}"
            );
            removed += i32::from(distance < 0.0);
        }
        let each = 16.0_f64.powi(3) / 4000.0;
        assert_near(report.removed_volume, each * f64::from(removed), 4.0 * each * f64::from(removed).sqrt());
        let mut viewer = report.part.viewer();
        for _ in 0..50 {
            let sight =
                viewer.look(&stroke.to.raised(1.0).tip, &(within(&mut random, 1.0) - Vec3::z()).normalize());
            assert!(
                sight.is_none_or(|sight| stroke.distance(&sight.place).abs() < 2e-3),
                "case {case}: {sight:?}"
            );
        }
    }
}

#[test]
fn the_tree_finds_what_triangles_taken_one_by_one_do() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for case in 0..9 {
        let stroke = Stroke::new(&mut random, case);
        let speck = |middle: Vec3| [middle, middle + at(1e-5, 0.0, 0.0), middle + at(0.0, 1e-5, 0.0)];
        let places =
            (0..6000).map(|_| within(&mut random, 8.0)).map(|place| (place, stroke.distance(&place)));
        let places: Vec<_> = places.filter(|&(_, distance)| distance > -0.1).collect();
        let depth = places.iter().map(|(_, distance)| -distance).fold(0.0, f64::max);
        let triangles: Vec<_> = places.iter().map(|&(place, _)| speck(place)).collect();
        let found = stroke.run(in_block(stroke.cutter, &triangles)).only(Kind::Gouge).depth;
        let most = depth * if stroke.cutter.corner == 0.0 { 2.0_f64.sqrt() } else { 1.0 };
        assert!(found > depth - 2e-3 && found < most + 2e-3, "case {case}: {found} for {depth}");
    }
}
