//! A row of charts for each joint: velocity, acceleration and jerk between their limits.

use dmac_config::Machine;

use crate::axes::{Area, Axes, HEADING_SIZE, short};
use crate::canvas::{Anchor, Canvas, Colour, FAINT, INK};
use crate::peaks::{ORDERS, Peaks};

const ROW_HEIGHT: f32 = 176.0;
const COLUMN_WIDTH: f32 = 525.0;
pub(crate) const CURVE: Colour = [36, 99, 178];
pub(crate) const LIMIT: Colour = [204, 41, 41];
const RATES: [(&str, &str); ORDERS] = [("velocity", "s"), ("acceleration", "s²"), ("jerk", "s³")];

pub(crate) fn height(machine: &Machine) -> f32 {
    ROW_HEIGHT * machine.joints.len() as f32 + 8.0
}

pub(crate) fn draw(canvas: &mut Canvas, top: f32, machine: &Machine, peaks: &Peaks) {
    for (index, joint) in machine.joints.iter().enumerate() {
        let unit = if machine.kinematics.is_rotary(index) { "°" } else { "mm" };
        for (order, limit) in
            [joint.max_velocity, joint.max_acceleration, joint.max_jerk].into_iter().enumerate()
        {
            // Half pixels keep thin lines sharp.
            let area = Area {
                left: 76.5 + COLUMN_WIDTH * order as f32,
                top: top + 30.5 + ROW_HEIGHT * index as f32,
                width: COLUMN_WIDTH - 80.0,
                height: ROW_HEIGHT - 58.0,
            };
            chart(canvas, area, peaks, order, index, limit);
            let (rate, time) = RATES[order];
            area.frame(canvas, &format!("{} {rate}, {unit}/{time}", joint.name));
        }
    }
}

fn chart(canvas: &mut Canvas, area: Area, peaks: &Peaks, order: usize, joint: usize, limit: f64) {
    let peak = peaks.largest(order, joint);
    let reach = 1.15 * peak.clamp(limit, 3.0 * limit);
    let axes = Axes { area, x: [0.0, peaks.seconds().max(1e-3)], y: [-reach, reach] };
    axes.x_grid(canvas, " s");
    for (level, colour) in [(-limit, LIMIT), (0.0, FAINT), (limit, LIMIT)] {
        canvas.line(&axes.x.map(|time| axes.pixel(time, level)), 1.0, colour);
        axes.y_label(canvas, level, &short(level));
    }

    let pixel = |time, value: f64| axes.pixel(time, value.max(-reach).min(reach));
    let upper = peaks.buckets().map(|(time, bucket)| pixel(time, bucket.most[order][joint]));
    let lower = peaks.buckets().rev().map(|(time, bucket)| pixel(time, bucket.least[order][joint]));
    let envelope: Vec<_> = upper.chain(lower).collect();
    canvas.fill(&envelope, CURVE);
    canvas.line(&envelope, 1.0, CURVE);

    let percent = 100.0 * peak / limit;
    let colour = if percent < 100.05 { INK } else { LIMIT };
    canvas.text(
        &format!("peak {percent:.1} %"),
        [area.right(), area.top - 13.0],
        HEADING_SIZE,
        Anchor::End,
        colour,
    );
}
