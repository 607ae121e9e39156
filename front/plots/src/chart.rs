//! Curves over a linear or a logarithmic scale, with their legend.

use crate::axes::{Area, Axes, LABEL_SIZE, short};
use crate::canvas::{Anchor, Canvas, Colour, INK, Pixel};

const LEGEND_WIDTH: f32 = 170.0;

pub(crate) struct Curve {
    /// The curve's name in the legend. An empty one leaves it out.
    pub(crate) label: &'static str,
    pub(crate) colour: Colour,
    /// The curve's points. One that is not finite makes a gap.
    pub(crate) points: Vec<[f64; 2]>,
    pub(crate) style: Style,
}

#[derive(Clone, Copy)]
pub(crate) enum Style {
    Line,
    Dots,
    /// A thin line that gives the scales no reason to grow.
    Guide,
    /// Dots that give the scales no reason to grow.
    Specks,
}

pub(crate) struct Chart<'a> {
    pub(crate) heading: &'a str,
    pub(crate) x_unit: &'a str,
    pub(crate) x: [f64; 2],
    pub(crate) is_logarithmic: bool,
    pub(crate) curves: Vec<Curve>,
}

impl Curve {
    pub(crate) fn new(
        style: Style,
        label: &'static str,
        colour: Colour,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        Self { label, colour, points: points.into_iter().collect(), style }
    }
}

impl Chart<'_> {
    pub(crate) fn draw(&self, canvas: &mut Canvas, area: Area) {
        let scaled = |x: f64| if self.is_logarithmic { x.log10() } else { x };
        let shown = self.curves.iter().filter(|curve| matches!(curve.style, Style::Line | Style::Dots));
        let y = padded(extent(shown.flat_map(|curve| &curve.points).map(|point| point[1])));
        let axes = Axes { area, x: self.x.map(scaled), y };
        if self.is_logarithmic {
            self.decade_grid(canvas, &axes);
        } else {
            axes.x_grid(canvas, self.x_unit);
        }
        axes.y_grid(canvas, 32.0);

        for Curve { colour, points, style, .. } in &self.curves {
            // A guide may run to infinity, which is the frame.
            let place = |&[x, level]: &[f64; 2]| match style {
                Style::Guide if level.is_infinite() => Some(axes.pixel(scaled(x), level.clamp(y[0], y[1]))),
                _ => (y[0]..=y[1]).contains(&level).then(|| axes.pixel(scaled(x), level)),
            };
            let pixels: Vec<_> = points.iter().map(place).collect();
            for run in pixels.split(Option::is_none) {
                let run: Vec<_> = run.iter().flatten().copied().collect();
                match style {
                    Style::Line => canvas.line(&run, 1.6, *colour),
                    Style::Guide => canvas.line(&run, 1.0, *colour),
                    Style::Dots | Style::Specks => run.iter().for_each(|pixel| dot(canvas, *pixel, *colour)),
                }
            }
        }
        area.frame(canvas, self.heading);
        let labelled = self.curves.iter().filter(|curve| !curve.label.is_empty());
        for (place, curve) in labelled.rev().enumerate() {
            let left = area.right() - LEGEND_WIDTH * (place as f32 + 0.8);
            legend(canvas, [left, area.top - 13.0], curve.label, curve.colour);
        }
    }

    /// Draws lines at every whole multiple of a power of ten, labelled at 1, 2 and 5, or at all in a narrow range.
    fn decade_grid(&self, canvas: &mut Canvas, axes: &Axes) {
        let [low, high] = self.x;
        let powers = low.log10().floor() as i32..=high.log10().ceil() as i32;
        for (factor, power) in powers.flat_map(|power| (1..10).map(move |factor| (factor, power))) {
            let value = f64::from(factor) * 10.0_f64.powi(power);
            if (0.999 * low..=1.001 * high).contains(&value) {
                let is_labelled = [1, 2, 5].contains(&factor) || high < 10.0 * low;
                let label = if is_labelled { short(value) + self.x_unit } else { String::new() };
                axes.x_line(canvas, value.log10(), &label);
            }
        }
    }
}

pub(crate) fn legend(canvas: &mut Canvas, [x, y]: Pixel, label: &str, colour: Colour) {
    canvas.line(&[[x, y], [x + 18.0, y]], 3.0, colour);
    canvas.text(label, [x + 25.0, y], LABEL_SIZE, Anchor::Start, INK);
}

fn dot(canvas: &mut Canvas, [x, y]: Pixel, colour: Colour) {
    canvas.line(&[[x - 0.1, y], [x + 0.1, y]], 5.5, colour);
}

/// Gives the least and the greatest of the finite values.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let mut values = values.into_iter().filter(|value| value.is_finite());
    let first = values.next().unwrap_or(0.0);
    values.fold([first; 2], |[low, high], value| [low.min(value), high.max(value)])
}

pub(crate) fn padded([low, high]: [f64; 2]) -> [f64; 2] {
    let margin = (0.07 * (high - low)).max(1e-9 + 1e-6 * high.abs());
    [low - margin, high + margin]
}
