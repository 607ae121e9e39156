//! Random bicubic patches that cut through each other, judged by brute force.

use dmac_geometry::Vec3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rig::*;
use crate::finishing::{Linking, Spacing};
use crate::iso::Lean;

type Net = [[[f64; 3]; 4]; 4];

fn net(random: &mut ChaCha8Rng, shift: f64) -> Net {
    [0.0, 3.0, 6.0, 9.0].map(|y| {
        [0.0, 3.0, 6.0, 9.0]
            .map(|x| [x + shift, y + random.random_range(-0.8..0.8), random.random_range(-2.5..2.5)])
    })
}

/// By de Casteljau's rule.
fn on_net(net: &Net) -> Vec<Vec3> {
    let cubic = |[a, b, c, d]: [Vec3; 4], at: f64| {
        let [e, f, g] = [(a, b), (b, c), (c, d)].map(|(from, to)| from.lerp(&to, at));
        e.lerp(&f, at).lerp(&f.lerp(&g, at), at)
    };
    grid(|u, v| cubic(net.map(|row| cubic(row.map(Vec3::from), u)), v))
}

#[test]
fn no_tool_gouges_a_surface_or_its_neighbour() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for round in 0..6 {
        let nets = [0.0, 7.0].map(|shift| net(&mut random, shift));
        let lean =
            Lean { lead: random.random_range(5.0..25.0), tilt: random.random_range(-9.0..9.0), most: 50.0 };
        let mut job =
            Job::new(&[bezier("left", &nets[0]), bezier("right", &nets[1])], [BALL, BULL, FLAT][round % 3])
                .with(None, (round >= 3).then_some(lean));
        job.finishing.spacing = Spacing::Step(1.5);
        job.finishing.linking = if round % 2 == 1 { Linking::Box } else { Linking::Lace };
        let track = job.run();
        let [least, _] = track.gaps(nets.iter().flat_map(on_net));
        assert!(least.abs() <= TOLERANCE && track.cuts().count() > 300, "round {round}: {least}");
    }
}
