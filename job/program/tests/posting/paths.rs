//! Builds a tool path file, and beside it the track that the format's definition gives.

use dmac_geometry::{Pose, Vec3};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::track::{Track, turned};

pub(crate) const FEED: f64 = 600.0;

pub(crate) struct Path {
    moves: Vec<Value>,
    pub(crate) track: Track,
}

pub(crate) fn point(random: &mut ChaCha8Rng, size: f64) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-size..size))
}

fn shares(count: u32) -> impl Iterator<Item = f64> {
    (1..=count).map(move |index| f64::from(index) / f64::from(count))
}

/// Cox and de Boor's recurrence.
fn basis(knots: &[f64], degree: usize, at: f64) -> f64 {
    if !(knots[0]..knots[degree + 1]).contains(&at) || degree == 0 {
        return f64::from((knots[0]..knots[degree + 1]).contains(&at));
    }
    let ramp = |rise: f64, width: f64| if width > 0.0 { rise / width } else { 0.0 };
    ramp(at - knots[0], knots[degree] - knots[0]) * basis(knots, degree - 1, at)
        + ramp(knots[degree + 1] - at, knots[degree + 1] - knots[1]) * basis(&knots[1..], degree - 1, at)
}

impl Path {
    /// From the origin, where the presets start.
    pub(crate) fn new() -> Self {
        Self {
            moves: vec![json!({"type": "rapid", "to": [0, 0, 0]})],
            track: Track(vec![Pose::upright(Vec3::zeros())]),
        }
    }

    pub(crate) fn text(&self) -> String {
        json!({"version": 1, "moves": self.moves}).to_string()
    }

    /// The points must be evenly spaced if the axis turns.
    fn add(&mut self, mut entry: Value, points: Vec<Vec3>, axis: Option<Vec3>) {
        let from = self.track.end().axis;
        let to = axis.map_or(from, |axis| axis.normalize());
        let (normal, degrees) =
            (from.cross(&to).try_normalize(1e-14), from.cross(&to).norm().atan2(from.dot(&to)).to_degrees());
        for (tip, share) in points.iter().zip(shares(points.len() as u32)) {
            self.track.0.push(Pose {
                tip: *tip,
                axis: normal.map_or(from, |normal| turned(from, normal, share * degrees)),
            });
        }
        axis.into_iter().for_each(|axis| entry["axis"] = json!(axis));
        self.moves.push(entry);
    }

    pub(crate) fn line(&mut self, to: Vec3, axis: Option<Vec3>, is_rapid: bool) {
        let (from, mut entry) = (self.track.end().tip, json!({"type": "rapid", "to": to}));
        if !is_rapid {
            (entry["type"], entry["feed"]) = (json!("line"), json!(FEED));
        }
        self.add(entry, shares(400).map(|share| from.lerp(&to, share)).collect(), axis);
    }

    /// The centre is beside the start, as near `towards` as the normal lets it be.
    pub(crate) fn helix(
        &mut self,
        towards: Vec3,
        normal: Vec3,
        [degrees, rise]: [f64; 2],
        axis: Option<Vec3>,
    ) {
        let normal = normal.normalize();
        let spoke = normal * normal.dot(&towards) - towards;
        let center = self.track.end().tip - spoke;
        let at = |share: f64| center + turned(spoke, normal, share * degrees) + normal * (share * rise);
        let entry = json!({"type": "arc", "to": at(1.0), "center": center, "normal": normal, "angle": degrees, "feed": FEED});
        self.add(entry, shares(400 + 8 * degrees as u32).map(at).collect(), axis);
    }

    /// A random one, clamped or not, with its control points squeezed by `shape` and its axis swayed by `sway`.
    pub(crate) fn nurbs(&mut self, random: &mut ChaCha8Rng, degree: usize, shape: Vec3, sway: f64) {
        let (start, count) = (self.track.end(), degree + random.random_range(1..5));
        let (mut knots, scale) =
            (vec![random.random_range(-5.0..5.0)], 10f64.powi(random.random_range(-2..3)));
        let is_clamped = sway > 0.0 || random.random_bool(0.5);
        for index in 1..=count + degree {
            let repeats = is_clamped && (index <= degree || index > count);
            knots.push(knots[index - 1] + if repeats { 0.0 } else { scale * random.random_range(0.3..2.0) });
        }
        let is_rational = random.random_bool(0.5);
        let weights: Vec<f64> =
            (0..count).map(|_| if is_rational { random.random_range(0.5..2.0) } else { 1.0 }).collect();
        let at = |points: &[Vec3], parameter: f64| {
            let parameter = parameter.min(knots[count] - 1e-11 * scale);
            let term = |index: usize| {
                points[index].push(1.0) * weights[index] * basis(&knots[index..], degree, parameter)
            };
            let sum: nalgebra::Vector4<f64> = (0..count).map(term).sum();
            sum.xyz() / sum.w
        };
        let mut points: Vec<Vec3> = (0..count).map(|_| point(random, 8.0).component_mul(&shape)).collect();
        let shift = start.tip - at(&points, knots[degree]);
        points.iter_mut().for_each(|point| *point += shift);
        let axes: Vec<Vec3> =
            (0..count).map(|index| start.axis + point(random, 1.0) * sway * f64::from(index > 0)).collect();
        for span in knots[degree..=count].windows(2) {
            let parameters = shares(600).map(|share| span[0] + share * (span[1] - span[0]));
            self.track
                .0
                .extend(parameters.map(|u| Pose { tip: at(&points, u), axis: at(&axes, u).normalize() }));
        }
        let mut entry =
            json!({"type": "nurbs", "degree": degree, "knots": knots, "points": points, "feed": FEED});
        if is_rational {
            entry["weights"] = json!(weights);
        }
        if sway > 0.0 {
            entry["axis_points"] = json!(axes);
        }
        self.moves.push(entry);
    }
}
