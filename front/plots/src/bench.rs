//! The pictures of `dmac bench`.

use dmac_commissioning::{
    Bode, BodePoint, Circle, Fit, Response, ResponsePoint, Roundness, Step, StepResponse, Window,
};

use crate::ToolErrors;
use crate::axes::Area;
use crate::canvas::{Anchor, Canvas, Colour, FRAME, INK};
use crate::chart::Style::{Dots, Guide, Line, Specks};
use crate::chart::{Chart, Curve, extent, padded};
use crate::{TITLE_HEIGHT, polar};

const WIDTH: f32 = 1200.0;
const ROW_HEIGHT: f32 = 350.0;
const BLUE: Colour = [36, 99, 178];
const ORANGE: Colour = [222, 120, 20];
const GREY: Colour = [190, 190, 198];

pub fn draw_step(title: &str, step: &Step, response: &StepResponse, unit: &str) -> Canvas {
    let x = extent(response.seconds.iter().copied());
    let over_time = |label, colour, values: &[f64]| {
        Curve::new(
            Line,
            label,
            colour,
            response.seconds.iter().zip(values).map(|(time, value)| [*time, *value]),
        )
    };
    let band = [step.size, 0.0].into_iter().flat_map(|end| [end - response.band, end + response.band]);
    let mut curves: Vec<_> = band.map(|edge| level(x, edge)).collect();
    curves[0].label = "settling band";
    curves.push(over_time("commanded", ORANGE, &response.commanded));
    curves.push(over_time("measured", BLUE, &response.measured));
    let heading = format!("Position, {unit}");
    let mut charts = vec![Chart { heading: &heading, x_unit: " s", x, is_logarithmic: false, curves }];
    if response.torque.iter().any(|torque| torque.is_finite()) {
        let curves = vec![over_time("", BLUE, &response.torque)];
        charts.push(Chart { heading: "Torque, N m", curves, ..charts[0] });
    }
    stacked(title, &charts)
}

pub fn draw_bode(title: &str, bode: &Bode) -> Canvas {
    let x = extent(bode.points.iter().map(|point| point.hertz));
    let chart = |heading, part: fn(Response) -> f64, levels: &[f64]| {
        let curve = |style, label, colour, pick: fn(&BodePoint) -> Option<Response>| {
            let points = bode.points.iter().map(|point| [point.hertz, pick(point).map_or(f64::NAN, part)]);
            Some(Curve::new(style, label, colour, points))
                .filter(|_| bode.points.iter().any(|at| pick(at).is_some()))
        };
        let crossings = [bode.phase_margin_degrees, bode.gain_margin_decibels].into_iter().flatten();
        let uprights = crossings.map(|at| {
            Curve::new(Guide, "", FRAME, [[at.hertz, f64::NEG_INFINITY], [at.hertz, f64::INFINITY]])
        });
        let measured = [
            curve(Specks, "lost in noise", GREY, |point| (!point.is_trusted()).then_some(point.closed)),
            curve(Line, "open loop", ORANGE, |point| point.open),
            curve(Line, "closed loop", BLUE, |point| point.is_trusted().then_some(point.closed)),
        ];
        let guides = levels.iter().map(|at| level(x, *at)).chain(uprights);
        let curves = guides.chain(measured.into_iter().flatten()).collect();
        Chart { heading, x_unit: " Hz", x, is_logarithmic: true, curves }
    };
    let gain = chart("Gain, dB", |response| response.decibels, &[0.0, -3.0]);
    stacked(title, &[gain, chart("Phase, degrees", |response| response.degrees, &[-180.0])])
}

pub fn draw_response(title: &str, points: &[ResponsePoint]) -> Canvas {
    let x = extent(points.iter().map(|point| point.hertz));
    let chart = |heading, decibels: fn(&ResponsePoint) -> f64| {
        let curve = Curve::new(Line, "", BLUE, points.iter().map(|point| [point.hertz, decibels(point)]));
        Chart { heading, x_unit: " Hz", x, is_logarithmic: true, curves: vec![level(x, 0.0), curve] }
    };
    let motor =
        chart("The motor's acceleration over a rigid axis's, dB. A mode that it feels is a dip", |point| {
            point.motor_decibels
        });
    stacked(
        title,
        &[
            motor,
            chart("The tool's motion over the motor's, dB. A mode is a peak", |point| point.tool_decibels),
        ],
    )
}

/// Draws the tool's error in runs of one job, each after its label.
pub fn draw_tool_errors(title: &str, runs: [(&'static str, &ToolErrors); 2]) -> Canvas {
    stacked(title, &[ToolErrors::chart(&[(runs[0].0, ORANGE, runs[0].1), (runs[1].0, BLUE, runs[1].1)])])
}

pub fn draw_fit(title: &str, fit: &Fit) -> Canvas {
    let (inertia, viscous) = (fit.inertia.value, fit.viscous_friction.value);
    let steady = |velocity: f64| {
        fit.gravity_torque.value + fit.coulomb_friction.value * velocity.signum() + viscous * velocity
    };
    let chart = |heading, x_unit, point: &dyn Fn(&Window) -> [f64; 2], model: &dyn Fn(f64) -> f64| {
        let x = extent(fit.windows.iter().map(|window| point(window)[0]));
        let line = [x[0], -f64::MIN_POSITIVE, f64::MIN_POSITIVE, x[1]].map(|at| [at, model(at)]);
        let curves = vec![
            Curve::new(Dots, "measured", BLUE, fit.windows.iter().map(point)),
            Curve::new(Line, "model", ORANGE, line),
        ];
        Chart { heading, x_unit, x: padded(x), is_logarithmic: false, curves }
    };
    let accelerating = chart(
        "Torque less friction and weight, N m, against the motor's acceleration in rad/s²",
        "",
        &|at| [at.acceleration, at.torque - steady(at.velocity)],
        &|acceleration| inertia * acceleration,
    );
    let friction = chart(
        "Torque less inertia, N m, against the motor's speed in rad/s",
        "",
        &|at| [at.velocity, at.torque - inertia * at.acceleration],
        &steady,
    );
    stacked(title, &[accelerating, friction])
}

pub fn draw_circle(title: &str, circle: &Circle, roundness: &Roundness) -> Canvas {
    let mut canvas = titled(title, polar::SIZE, polar::SIZE);
    polar::draw(&mut canvas, TITLE_HEIGHT, circle, roundness, [BLUE, ORANGE]);
    canvas
}

fn stacked(title: &str, charts: &[Chart]) -> Canvas {
    let mut canvas = titled(title, WIDTH, ROW_HEIGHT * charts.len() as f32);
    for (row, chart) in charts.iter().enumerate() {
        // Half pixels keep thin lines sharp.
        let top = TITLE_HEIGHT + 26.5 + ROW_HEIGHT * row as f32;
        chart.draw(&mut canvas, Area { left: 76.5, top, width: WIDTH - 110.0, height: ROW_HEIGHT - 62.0 });
    }
    canvas
}

fn titled(title: &str, width: f32, height: f32) -> Canvas {
    let mut canvas = Canvas::new(width, TITLE_HEIGHT + height);
    canvas.text(title, [24.0, 28.0], 20.0, Anchor::Start, INK);
    canvas
}

fn level(x: [f64; 2], y: f64) -> Curve {
    Curve::new(Guide, "", FRAME, x.map(|x| [x, y]))
}
