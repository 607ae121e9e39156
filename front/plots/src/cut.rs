//! The picture of a verified job: the cut part, its findings and a legend.

use dmac_geometry::Vec3;
use dmac_text::Diagnostic;
use dmac_verify::{Report, Severity};

use crate::PlotFile;
use crate::canvas::{Anchor, Canvas, GREY, INK, Pixel, WHITE, circle};
use crate::cut_colours::{AMBER, RED, Scale, displayed};
use crate::cut_view::{Camera, FROM_ABOVE, render};

const SIZE: [usize; 2] = [1600, 1100];
const MARGIN: f32 = 56.0;
const MOST_MARKS: usize = 9;

pub fn draw_cut(report: &Report, fails: bool, file: &PlotFile) -> Result<(), Diagnostic> {
    let [width, height] = SIZE.map(|pixels| pixels as f32);
    let camera = camera(report);
    let scale = Scale::new(report.part.tolerance());
    let mut canvas = Canvas::over(SIZE[0], &render(&report.part, &camera, &scale, SIZE));

    let size = report.part.bounds().size().map(|length| (length * 10.0).round() / 10.0);
    let verdict = if fails { "Verification failed" } else { "Verified" };
    let removed = format!(
        "Stock {} × {} × {} mm, {:.2} cm³ removed",
        size.x,
        size.y,
        size.z,
        1e-3 * report.removed_volume
    );
    canvas.text(verdict, [MARGIN, MARGIN], 32.0, Anchor::Start, if fails { RED } else { INK });
    canvas.text(&removed, [MARGIN, MARGIN + 38.0], 20.0, Anchor::Start, GREY);
    draw_findings(&mut canvas, report, &camera, [MARGIN, MARGIN + 80.0]);
    draw_axes(&mut canvas, &camera, [MARGIN + 16.0, height - MARGIN - 24.0]);
    if report.part.has_model() {
        draw_legend(&mut canvas, &scale, [width - MARGIN, height - MARGIN]);
    }
    file.save(&canvas)
}

fn camera(report: &Report) -> Camera {
    let [width, height] = SIZE.map(|pixels| pixels as f32);
    Camera::new(
        &report.part.bounds(),
        FROM_ABOVE,
        [2.0 * MARGIN, 0.5 * MARGIN],
        [width - 2.0 * MARGIN, height - 2.5 * MARGIN],
    )
}

/// Draws each finding as a numbered pin on the part, and a line in a list.
fn draw_findings(canvas: &mut Canvas, report: &Report, camera: &Camera, [left, top]: Pixel) {
    let faults = report.findings.iter().filter(|finding| finding.severity > Severity::Note);
    let mut heads: Vec<Pixel> = Vec::new();
    for (index, finding) in faults.clone().take(MOST_MARKS).enumerate() {
        let colour = if finding.severity == Severity::Failure { RED } else { AMBER };
        let foot @ [x, y] = camera.pixel(&finding.place);
        let mut head = [x + 26.0, y - 54.0];
        while heads.iter().any(|other| (other[0] - head[0]).hypot(other[1] - head[1]) < 32.0) {
            head[0] += 16.0;
        }
        heads.push(head);
        for (extra, colour) in [(1.5, WHITE), (0.0, colour)] {
            canvas.line(&[foot, head], 2.0 + 2.0 * extra, colour);
            canvas.fill(&circle(foot, 3.5 + extra), colour);
        }
        let row = top + 34.0 * index as f32;
        for at in [head, [left + 13.0, row]] {
            canvas.fill(&circle(at, 14.5), WHITE);
            canvas.fill(&circle(at, 13.0), colour);
            canvas.text(&(index + 1).to_string(), at, 17.0, Anchor::Middle, WHITE);
        }
        let label = match finding.kind {
            kind if kind.has_depth() => format!("{}, {:.3} mm", kind.name(), finding.depth),
            kind => kind.name().to_owned(),
        };
        canvas.text(&label, [left + 36.0, row], 19.0, Anchor::Start, INK);
    }
    if let more @ 1.. = faults.count().saturating_sub(MOST_MARKS) {
        let at = [left + 36.0, top + 34.0 * MOST_MARKS as f32];
        canvas.text(&format!("and {more} more"), at, 19.0, Anchor::Start, GREY);
    }
}

pub(crate) fn draw_axes(canvas: &mut Canvas, camera: &Camera, origin: Pixel) {
    for (axis, name) in ["X", "Y", "Z"].into_iter().enumerate() {
        let [dx, dy] = camera.heading(&Vec3::ith(axis, 1.0));
        let at = |pixels: f32| [origin[0] + dx * pixels, origin[1] + dy * pixels];
        canvas.line(&[origin, at(52.0)], 2.0, GREY);
        canvas.text(name, at(52.0 + 14.0 / dx.hypot(dy)), 18.0, Anchor::Middle, GREY);
    }
}

fn draw_legend(canvas: &mut Canvas, scale: &Scale, [right, bottom]: Pixel) {
    const BAND: usize = 76;
    // Red gives way to green in a step, which takes no room.
    let bands: Vec<[f64; 2]> = scale
        .stops
        .windows(2)
        .map(|pair| [pair[0].0, pair[1].0])
        .filter(|[low, high]| low / high > 1.1 || *high > 0.0)
        .collect();
    let left = right - (BAND * bands.len()) as f32;
    let (top, base) = (bottom - 32.0, bottom - 14.0);
    let label = |canvas: &mut Canvas, deviation: f64, x: f32| {
        let figure = format!("{deviation:+.4}").replace('-', "−");
        let figure = figure.trim_end_matches('0').trim_end_matches('.');
        canvas.text(figure, [x, bottom + 4.0], 17.0, Anchor::Middle, INK);
    };
    for (index, &[low, high]) in bands.iter().enumerate() {
        let start = left + (BAND * index) as f32;
        for step in 0..BAND {
            let (x, share) = (start + step as f32, (step as f64 + 0.5) / BAND as f64);
            let colour = displayed(&scale.at(low + (high - low) * share));
            canvas.fill(&[[x, top], [x + 1.0, top], [x + 1.0, base], [x, base]], colour);
        }
        label(canvas, low, start);
    }
    label(canvas, scale.stops[scale.stops.len() - 1].0, right);
    for (name, middle) in [("gouge", 0.5), ("on size", 1.5), ("material left, mm", 4.0)] {
        canvas.text(name, [left + BAND as f32 * middle, top - 16.0], 18.0, Anchor::Middle, GREY);
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::Arc;

    use dmac_cad::{Model, Stock};
    use dmac_config::{Cutter, Machine};
    use dmac_geometry::{AxisMotion, Bounds, Shape};
    use dmac_protocol::{Command, Entry, Feed, Move, Source};
    use dmac_verify::{Conditions, Setup, Verifier};

    use super::*;

    /// A long bar with three steps along it: too deep, on size and uncut.
    fn stepped(has_model: bool) -> Report {
        let sheet = [[-500.0, -99.0], [500.0, -99.0], [0.0, 500.0]].map(|[x, y]| Vec3::new(x, y, -0.5));
        let setup = Setup {
            stock: Stock::Block(Bounds { min: Vec3::new(0.0, 0.0, -3.0), max: Vec3::new(90.0, 6.0, 0.0) }),
            model: has_model.then(|| Arc::new(Model::of_triangles(&[sheet]))),
            origin: Vec3::zeros(),
            tolerance: 0.01,
            tools: Vec::new(),
            first_tool: Some(Cutter { radius: 15.0, corner: 0.0 }.into()),
        };
        let start = [15.0, -20.0, 0.0, 0.0, 0.0, 0.0];
        let mut verifier =
            Verifier::new(setup, &Machine::preset("mill").unwrap(), &start, Conditions::default());
        for to in [[15.0, -20.0, -0.7], [15.0, 30.0, -0.7], [45.0, 30.0, -0.5], [45.0, -20.0, -0.5]] {
            let shape = Shape::Line { to: to.into() };
            let command = Command::Move(Move { shape, axis: AxisMotion::Keep, feed: Feed::PerMinute(1.0) });
            verifier.follow(&Entry { source: Source::Unknown, command }).unwrap();
        }
        verifier.finish()
    }

    fn saved(report: &Report, name: &str) -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        draw_cut(report, report.fails(), &PlotFile::new(&path).unwrap()).unwrap();
        fs::read(path).unwrap()
    }

    #[test]
    fn a_gouge_is_red_a_true_face_green_and_what_is_left_blue() {
        let report = stepped(true);
        let picture = tiny_skia::Pixmap::decode_png(&saved(&report, "a.png")).unwrap();
        for (strongest, place) in [[8.0, 3.0, -0.7], [45.0, 3.0, -0.5], [75.0, 3.0, 0.0]].iter().enumerate() {
            let [x, y] = camera(&report).pixel(&Vec3::from(*place));
            let pixel = picture.pixel(x as u32, y as u32).unwrap();
            let levels = [pixel.red(), pixel.green(), pixel.blue()].map(i32::from);
            assert!(
                (1..3).all(|other| levels[strongest] > levels[(strongest + other) % 3] + 40),
                "{levels:?}"
            );
        }
    }

    #[test]
    fn the_svg_holds_the_raster_and_the_findings_and_no_legend_without_a_model() {
        let svg = String::from_utf8(saved(&stepped(false), "a.svg")).unwrap();
        assert!(
            svg.contains("href=\"data:image/png;base64,iVBOR")
                && svg.contains("aria-label=\"spindle stopped")
        );
        assert!(svg.contains("aria-label=\"Verification failed\"") && !svg.contains("on size"));
    }
}
