//! A framed area of the picture with its scales.

use crate::canvas::{Anchor, Canvas, FAINT, FRAME, INK, Pixel};

pub(crate) const LABEL_SIZE: f32 = 13.0;
pub(crate) const HEADING_SIZE: f32 = 15.0;

/// A rectangle of the picture, in pixels.
#[derive(Clone, Copy)]
pub(crate) struct Area {
    pub(crate) left: f32,
    pub(crate) top: f32,
    pub(crate) width: f32,
    pub(crate) height: f32,
}

/// An area, and the values at its left and right and at its bottom and top.
#[derive(Clone, Copy)]
pub(crate) struct Axes {
    pub(crate) area: Area,
    pub(crate) x: [f64; 2],
    pub(crate) y: [f64; 2],
}

impl Area {
    pub(crate) fn right(&self) -> f32 {
        self.left + self.width
    }

    pub(crate) fn bottom(&self) -> f32 {
        self.top + self.height
    }

    pub(crate) fn outline(&self) -> [Pixel; 5] {
        let Self { left, top, .. } = *self;
        [[left, top], [self.right(), top], [self.right(), self.bottom()], [left, self.bottom()], [left, top]]
    }

    pub(crate) fn frame(&self, canvas: &mut Canvas, heading: &str) {
        canvas.line(&self.outline(), 1.0, FRAME);
        canvas.text(heading, [self.left, self.top - 13.0], HEADING_SIZE, Anchor::Start, INK);
    }
}

impl Axes {
    /// Makes axes that show all of `x` and `y` with a margin, at one scale.
    pub(crate) fn undistorted(area: Area, x: [f64; 2], y: [f64; 2]) -> Self {
        let (width, height) = (f64::from(area.width), f64::from(area.height));
        let per_pixel = 1.08 * ((x[1] - x[0]) / width).max((y[1] - y[0]) / height).max(1e-5);
        let centred = |[low, high]: [f64; 2], pixels: f64| {
            [-0.5, 0.5].map(|side| 0.5 * (low + high) + side * pixels * per_pixel)
        };
        Self { area, x: centred(x, width), y: centred(y, height) }
    }

    pub(crate) fn pixel(&self, x: f64, y: f64) -> Pixel {
        let share = |value: f64, [low, high]: [f64; 2]| ((value - low) / (high - low)) as f32;
        [
            self.area.left + self.area.width * share(x, self.x),
            self.area.bottom() - self.area.height * share(y, self.y),
        ]
    }

    /// Draws upright lines at round values, labelled below with `unit`.
    pub(crate) fn x_grid(&self, canvas: &mut Canvas, unit: &str) {
        for (value, label) in ticks(self.x, self.area.width / 70.0) {
            self.x_line(canvas, value, &(label + unit));
        }
    }

    /// Draws one upright line. An empty label leaves no mark.
    pub(crate) fn x_line(&self, canvas: &mut Canvas, value: f64, label: &str) {
        let [x, bottom] = self.pixel(value, self.y[0]);
        canvas.line(&[[x, self.area.top], [x, bottom]], 1.0, FAINT);
        canvas.text(label, [x, bottom + 12.0], LABEL_SIZE, Anchor::Middle, INK);
    }

    pub(crate) fn y_grid(&self, canvas: &mut Canvas, least_pixels_apart: f32) {
        for (value, label) in ticks(self.y, self.area.height / least_pixels_apart) {
            canvas.line(&[self.pixel(self.x[0], value), self.pixel(self.x[1], value)], 1.0, FAINT);
            self.y_label(canvas, value, &label);
        }
    }

    pub(crate) fn y_label(&self, canvas: &mut Canvas, value: f64, label: &str) {
        let [left, y] = self.pixel(self.x[0], value);
        canvas.text(label, [left - 6.0, y], LABEL_SIZE, Anchor::End, INK);
    }
}

/// Gives up to about `most` multiples of 1, 2 or 5 times a power of ten, with their labels.
pub(crate) fn ticks([low, high]: [f64; 2], most: f32) -> impl Iterator<Item = (f64, String)> {
    let least_step = (high - low) / f64::from(most);
    let power = 10.0_f64.powf(least_step.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least_step).unwrap_or(10.0) * power;
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    let values = (0..=most as u32).map(move |index| ((low / step).ceil() + f64::from(index)) * step);
    values.filter(move |value| *value <= high).map(move |value| (value, format!("{value:.decimals$}")))
}

/// Writes four significant digits at most, with a power of ten if the number would not fit beside a chart.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-2..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_inside() {
        let labels = |range| ticks(range, 6.0).map(|(_, label)| label).collect::<Vec<_>>();
        assert_eq!(labels([-0.13, 0.31]), ["-0.1", "0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels([-5.0, 950.0]), ["0", "200", "400", "600", "800"]);
    }
}
