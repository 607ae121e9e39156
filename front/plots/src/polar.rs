//! The polar plot of a circle test, with the deviations magnified.

use std::f64::consts::TAU;

use dmac_commissioning::{Circle, Roundness};

use crate::axes::{HEADING_SIZE, LABEL_SIZE, ticks};
use crate::canvas::{Anchor, Canvas, Colour, FAINT, FRAME, INK, Pixel};
use crate::chart::legend;

pub(crate) const SIZE: f32 = 920.0;
/// The radius of the commanded circle, and how far to either side of it the scale goes, in pixels.
const RADIUS: f64 = 260.0;
const REACH: f64 = 140.0;
const DIRECTIONS: [&str; 2] = ["anticlockwise", "clockwise"];

pub(crate) fn draw(
    canvas: &mut Canvas,
    top: f32,
    circle: &Circle,
    roundness: &Roundness,
    colours: [Colour; 2],
) {
    let worst =
        roundness.laps.iter().flat_map(|lap| lap.extremes).fold(1e-6, |worst, at| at.abs().max(worst));
    let (unit, per_unit) = if circle.unit == "mm" { ("µm", 1e3) } else { ("°", 1.0) };
    let reach = 1.25 * worst * per_unit;
    let pixel = |angle: f64, deviation: f64| -> Pixel {
        let radius = RADIUS + REACH * deviation / reach;
        [0.5 * SIZE + (radius * angle.cos()) as f32, top + 0.5 * SIZE - (radius * angle.sin()) as f32]
    };

    for spoke in 0..12 {
        let angle = TAU * f64::from(spoke) / 12.0;
        canvas.line(&[pixel(angle, -reach), pixel(angle, reach)], 1.0, FAINT);
        let label = match spoke % 3 {
            0 => format!("{}{}", ["+", "−"][spoke as usize / 6], circle.names[spoke as usize / 3 % 2]),
            _ => format!("{}°", 30 * spoke),
        };
        canvas.text(&label, pixel(angle, 1.18 * reach), HEADING_SIZE, Anchor::Middle, INK);
    }
    for (level, _) in ticks([-reach, reach], 8.0) {
        let ring: Vec<_> = (0..=180).map(|step| pixel(TAU * f64::from(step) / 180.0, level)).collect();
        canvas.line(&ring, 1.0, if level == 0.0 { FRAME } else { FAINT });
    }
    for (place, (lap, colour)) in roundness.laps.iter().zip(colours).enumerate() {
        let closed = lap.points.iter().chain(lap.points.first());
        let path: Vec<_> = closed.map(|&[angle, deviation]| pixel(angle, per_unit * deviation)).collect();
        canvas.line(&path, 1.4, colour);
        legend(canvas, [24.0, top + 16.0 + 22.0 * place as f32], DIRECTIONS[place], colour);
    }
    // Reversals leave their marks on the axes, so the scale stands well off them.
    for (level, label) in ticks([-reach, reach], 8.0) {
        canvas.text(
            &format!("{label} {unit}"),
            pixel(TAU * 70.0 / 360.0, level),
            LABEL_SIZE,
            Anchor::Middle,
            INK,
        );
    }
}
