//! The tip's path from above and at a slant, coloured by its speed.

use dmac_geometry::Vec3;

use crate::axes::{Area, Axes, HEADING_SIZE, LABEL_SIZE, short};
use crate::canvas::{Anchor, Canvas, Colour, FAINT, FRAME, INK, Pixel};
use crate::circles::Circles;
use crate::track::Track;

pub(crate) const HEIGHT: f32 = 600.0;
const VIEW_WIDTH: f32 = 670.0;
const COLOUR_STEPS: usize = 48;

/// A bound on the file's size, since a segment is cut into pieces where its colour changes.
const MAX_PIECES: usize = 200_000;

pub(crate) fn draw(canvas: &mut Canvas, top: f32, track: &Track, circles: Option<&Circles>) {
    let area = |left, width| Area { left, top: top + 24.5, width, height: HEIGHT - 60.0 };
    from_above(canvas, area(76.5, VIEW_WIDTH), track, circles);
    at_a_slant(canvas, area(96.5 + VIEW_WIDTH, VIEW_WIDTH), track);
    speed_scale(canvas, area(126.5 + 2.0 * VIEW_WIDTH, 22.0), track.top_mm_per_minute);
}

fn from_above(canvas: &mut Canvas, area: Area, track: &Track, circles: Option<&Circles>) {
    let margin = circles.map_or(0.0, Circles::widest_radius);
    let [x, y] = [0, 1].map(|axis| [track.low[axis] - margin, track.high[axis] + margin]);
    let axes = Axes::undistorted(area, x, y);
    axes.x_grid(canvas, "");
    axes.y_grid(canvas, 70.0);
    circles.iter().for_each(|circles| circles.draw(canvas, &axes));
    path(canvas, track, |tip| axes.pixel(tip.x, tip.y));
    let every = circles.map(|circles| format!("; the tool every {} s", short(circles.seconds())));
    area.frame(canvas, &format!("Tool tip from above: X and Y, mm{}", every.unwrap_or_default()));
}

/// Draws the path from the front right, within its bounding box.
fn at_a_slant(canvas: &mut Canvas, area: Area, track: &Track) {
    let ((sin_turn, cos_turn), (sin_up, cos_up)) =
        (30_f64.to_radians().sin_cos(), 28_f64.to_radians().sin_cos());
    let right = Vec3::new(cos_turn, sin_turn, 0.0);
    let up = Vec3::new(-sin_turn * sin_up, cos_turn * sin_up, cos_up);
    let size = track.high - track.low;
    let range = |along: Vec3| {
        [-0.55, 0.55].map(|side| along.dot(&(track.low + 0.5 * size)) + side * along.abs().dot(&size))
    };
    let axes = Axes::undistorted(area, range(right), range(up));
    let pixel = |point: &Vec3| axes.pixel(right.dot(point), up.dot(point));
    // Each bit of the number chooses the high side of one axis.
    let corner =
        |bits: usize| pixel(&Vec3::from_fn(|axis, _| [track.low, track.high][bits >> axis & 1][axis]));

    for (bits, bit) in
        (0..8).flat_map(|bits| [1, 2, 4].map(|bit| (bits, bit))).filter(|(bits, bit)| bits & bit == 0)
    {
        canvas.line(&[corner(bits), corner(bits | bit)], 1.0, FAINT);
    }
    path(canvas, track, pixel);
    for (name, from, to, [right, down]) in
        [("X", 0, 1, [-10.0, 12.0]), ("Y", 1, 3, [12.0, 10.0]), ("Z", 0, 4, [-12.0, 0.0])]
    {
        let ([x0, y0], [x1, y1]) = (corner(from), corner(to));
        if (x1 - x0).hypot(y1 - y0) > 10.0 {
            canvas.text(
                name,
                [0.5 * (x0 + x1) + right, 0.5 * (y0 + y1) + down],
                HEADING_SIZE,
                Anchor::Middle,
                FRAME,
            );
        }
    }
    area.frame(
        canvas,
        &format!("From the front right, in a box of {:.2} × {:.2} × {:.2} mm", size.x, size.y, size.z),
    );
}

fn path(canvas: &mut Canvas, track: &Track, pixel: impl Fn(&Vec3) -> Pixel) {
    let count = track.segments().count();
    let width = if count > 5000 { 1.0 } else { 1.8 };
    let step_of = |speed| colour_step(speed, track.top_mm_per_minute);
    let (mut run, mut run_step) = (Vec::new(), 0);
    for (a, b) in track.segments() {
        let ([x0, y0], [x1, y1]) = (pixel(&a.tip), pixel(&b.tip));
        let changes = step_of(a.mm_per_minute).abs_diff(step_of(b.mm_per_minute));
        let pieces = 1 + (2 * changes).min((x1 - x0).hypot(y1 - y0) as usize / 2).min(MAX_PIECES / count);
        let at = |piece: usize| pixel(&a.tip.lerp(&b.tip, piece as f64 / pieces as f64));
        for piece in 0..pieces {
            let share = (piece as f64 + 0.5) / pieces as f64;
            let step = step_of(a.mm_per_minute + share * (b.mm_per_minute - a.mm_per_minute));
            if step != run_step || run.last() != Some(&at(piece)) {
                canvas.line(&run, width, colour(run_step));
                (run, run_step) = (vec![at(piece)], step);
            }
            run.push(at(piece + 1));
        }
    }
    canvas.line(&run, width, colour(run_step));
}

fn speed_scale(canvas: &mut Canvas, area: Area, top_mm_per_minute: f64) {
    canvas.text("Speed, mm/min", [area.left, area.top - 13.0], HEADING_SIZE, Anchor::Start, INK);
    let area = Area { top: area.top + 10.0, height: area.height - 10.0, ..area };
    for step in (0..COLOUR_STEPS).rev() {
        let height = area.height * (step + 1) as f32 / COLOUR_STEPS as f32;
        canvas.fill(&Area { top: area.bottom() - height, height, ..area }.outline(), colour(step));
    }
    let mut label = |share: f64, speed: f64| {
        let y = area.bottom() - area.height * share as f32;
        canvas.line(&[[area.right(), y], [area.right() + 4.0, y]], 1.0, FRAME);
        canvas.text(&short(speed), [area.right() + 8.0, y], LABEL_SIZE, Anchor::Start, INK);
    };
    label(0.0, 0.0);
    label(1.0, top_mm_per_minute);
    for speed in (-3..9).flat_map(|power| [1.0, 2.0, 5.0].map(|factor| factor * 10_f64.powi(power))) {
        let share = scale_share(speed, top_mm_per_minute);
        if (0.09..0.96).contains(&share) {
            label(share, speed);
        }
    }
}

/// Places a speed on the scale. The square root leaves colours for cutting feeds, which rapids may outrun twenty times.
fn scale_share(speed: f64, top_speed: f64) -> f64 {
    (speed / top_speed).sqrt()
}

fn colour_step(speed: f64, top_speed: f64) -> usize {
    ((scale_share(speed, top_speed) * COLOUR_STEPS as f64) as usize).min(COLOUR_STEPS - 1)
}

fn colour(step: usize) -> Colour {
    colorous::TURBO.eval_continuous(0.04 + 0.9 * step as f64 / COLOUR_STEPS as f64).into_array()
}
