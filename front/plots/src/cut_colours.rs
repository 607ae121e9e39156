//! The colour that stands for each deviation from the model.

use dmac_geometry::Vec3;

use crate::canvas::Colour;

pub(crate) const METAL: Colour = [186, 192, 201];
pub(crate) const AMBER: Colour = [214, 132, 0];
pub(crate) const RED: Colour = [226, 44, 38];
const GREEN: Colour = [72, 184, 108];

/// Deviations in millimetres with their colours, evenly spaced along the legend.
pub(crate) struct Scale {
    pub(crate) stops: [(f64, Colour); 8],
}

impl Scale {
    pub(crate) fn new(tolerance: f64) -> Self {
        let stops = [
            (-50.0, [140, 12, 24]),
            (-1.01, RED),
            (-1.0, GREEN),
            (2.5, GREEN),
            (10.0, [48, 172, 196]),
            (30.0, [48, 122, 222]),
            (100.0, [62, 88, 190]),
            (300.0, [168, 180, 202]),
        ];
        Self { stops: stops.map(|(tolerances, colour)| (tolerances * tolerance, colour)) }
    }

    /// Gives the colour of a deviation, in linear light.
    pub(crate) fn at(&self, deviation: f64) -> Vec3 {
        let above = self.stops.partition_point(|&(at, _)| at < deviation).clamp(1, self.stops.len() - 1);
        let ((low, first), (high, second)) = (self.stops[above - 1], self.stops[above]);
        linear(first).lerp(&linear(second), ((deviation - low) / (high - low)).clamp(0.0, 1.0))
    }
}

const GAMMA: f64 = 2.2;

pub(crate) fn linear(colour: Colour) -> Vec3 {
    Vec3::from(colour.map(|level| (f64::from(level) / 255.0).powf(GAMMA)))
}

pub(crate) fn displayed(light: &Vec3) -> Colour {
    [0, 1, 2].map(|channel| (255.0 * light[channel].powf(1.0 / GAMMA)).round() as u8)
}
