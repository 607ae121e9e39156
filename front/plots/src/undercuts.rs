//! A model from above and from below, with its undercuts marked.

use dmac_cad::Model;
use dmac_cam::Undercuts;
use dmac_geometry::Vec3;
use dmac_text::Diagnostic;

use crate::PlotFile;
use crate::canvas::{Anchor, Canvas, Colour, GREY, INK, Pixel, WHITE, circle};
use crate::cut::draw_axes;
use crate::cut_colours::{AMBER, METAL, RED, displayed, linear};
use crate::cut_view::{Camera, FROM_ABOVE};

const SIZE: [usize; 2] = [1600, 900];
/// Each pixel is the mean of so many samples each way.
const FINER: usize = 2;
const MARGIN: f32 = 56.0;
const FROM_BELOW: [f64; 2] = [212.0, -36.0];
const MOST_LABELS: usize = 30;
const MOST_LETTERS: usize = 150;
/// A marked face shows through what hides it, at this strength.
const GHOST: f64 = 0.3;

pub fn draw_undercuts(
    model: &Model,
    undercuts: &Undercuts,
    verdict: &str,
    file: &PlotFile,
) -> Result<(), Diagnostic> {
    let [width, height] = SIZE.map(|pixels| pixels as f32);
    let cameras = [(FROM_ABOVE, 0.0), (FROM_BELOW, 0.5 * width)].map(|(angles, left)| {
        Camera::new(
            &model.bounds,
            angles,
            [left + MARGIN, 2.5 * MARGIN],
            [left + 0.5 * width - MARGIN, height - 2.0 * MARGIN],
        )
    });
    let marks = [
        (&undercuts.overhanging, RED, "undercut as it lies"),
        (&undercuts.opposed, AMBER, "undercut once those are righted"),
    ];
    let mut colours = vec![METAL; model.mesh.triangles.len()];
    for (patchwork, colour, _) in marks {
        patchwork.triangles.iter().for_each(|&triangle| colours[triangle] = colour);
    }
    let mut canvas = Canvas::over(SIZE[0], &raster(model, &cameras, &colours));
    let (headline, rest) = verdict
        .split_once([',', ';'])
        .filter(|_| !verdict.contains('['))
        .or(verdict.split_once(';'))
        .unwrap_or((verdict, ""));
    let cut = if rest.chars().count() > MOST_LETTERS { " …" } else { "" };
    canvas.text(&(headline[..1].to_uppercase() + &headline[1..]), [MARGIN, MARGIN], 30.0, Anchor::Start, INK);
    canvas.text(
        &(rest.trim().chars().take(MOST_LETTERS).collect::<String>() + cut),
        [MARGIN, MARGIN + 38.0],
        19.0,
        Anchor::Start,
        GREY,
    );
    for ((camera, name), left) in
        cameras.iter().zip(["From above", "From below and behind"]).zip([0.0, 0.5 * width])
    {
        canvas.text(name, [left + 0.25 * width, height - 1.4 * MARGIN], 19.0, Anchor::Middle, GREY);
        draw_axes(&mut canvas, camera, [left + 1.6 * MARGIN, height - 1.6 * MARGIN]);
        for (patchwork, colour, _) in marks {
            for (face, place) in patchwork.faces.iter().take(MOST_LABELS) {
                badge(&mut canvas, camera.pixel(place), &(face + 1).to_string(), colour);
            }
        }
    }
    for ((_, colour, meaning), left) in
        marks.into_iter().filter(|(patchwork, ..)| patchwork.area > 0.0).zip([0.35, 0.52])
    {
        badge(&mut canvas, [left * width, height - 0.6 * MARGIN], "", colour);
        canvas.text(meaning, [left * width + 24.0, height - 0.6 * MARGIN], 19.0, Anchor::Start, INK);
    }
    file.save(&canvas)
}

fn badge(canvas: &mut Canvas, at: Pixel, label: &str, colour: Colour) {
    canvas.fill(&circle(at, 15.5), WHITE);
    canvas.fill(&circle(at, 14.0), colour);
    canvas.text(label, at, if label.len() > 2 { 12.0 } else { 16.0 }, Anchor::Middle, WHITE);
}

/// Shades the model. The two cameras see the picture's left half and its right.
fn raster(model: &Model, cameras: &[Camera; 2], colours: &[Colour]) -> Vec<Colour> {
    let all = nearest_triangles(model, cameras, 0..colours.len());
    let marked =
        nearest_triangles(model, cameras, (0..colours.len()).filter(|&triangle| colours[triangle] != METAL));
    let light = |sample: usize| {
        let Some(triangle) = all[sample] else { return Vec3::repeat(1.0) };
        let back = cameras[sample % (FINER * SIZE[0]) / (FINER * SIZE[0] / 2)].back;
        let normal = model.mesh.area_vector(triangle).normalize();
        let lamp = (0.6 * back + 0.35 * back.cross(&Vec3::z()) + back.z.signum() * Vec3::z()).normalize();
        let shade = 0.3 + 0.95 * (normal * normal.dot(&back).signum()).dot(&lamp).max(0.0);
        let own = linear(colours[triangle]) * shade;
        marked[sample]
            .filter(|_| colours[triangle] == METAL)
            .map_or(own, |hidden| own.lerp(&linear(colours[hidden]), GHOST))
    };
    let pixel = |index: usize| {
        let corner = FINER * (index / SIZE[0] * FINER * SIZE[0] + index % SIZE[0]);
        let samples = (0..FINER * FINER)
            .map(|sample| light(corner + sample / FINER * FINER * SIZE[0] + sample % FINER));
        displayed(&(samples.sum::<Vec3>() / (FINER * FINER) as f64).inf(&Vec3::repeat(1.0)))
    };
    (0..SIZE[0] * SIZE[1]).map(pixel).collect()
}

/// Gives the nearest of `triangles` at each sample.
fn nearest_triangles(
    model: &Model,
    cameras: &[Camera],
    triangles: impl Iterator<Item = usize>,
) -> Vec<Option<usize>> {
    let [width, height] = SIZE.map(|pixels| FINER * pixels);
    let mut depths = vec![(f64::NEG_INFINITY, None); width * height];
    for (triangle, camera) in
        triangles.flat_map(|triangle| cameras.iter().map(move |camera| (triangle, camera)))
    {
        let corners = model.mesh.corners(triangle).map(|corner| {
            let [x, y] = camera.pixel(&corner).map(|pixels| f64::from(pixels) * FINER as f64);
            Vec3::new(x, y, corner.dot(&camera.back))
        });
        let [a, b, c] = corners;
        for row in a.y.min(b.y).min(c.y).ceil() as usize..(a.y.max(b.y).max(c.y).ceil() as usize).min(height)
        {
            let y = row as f64;
            let crossed =
                [[a, b], [b, c], [c, a]].into_iter().filter(|[from, to]| (from.y <= y) != (to.y <= y));
            let mut ends = crossed.map(|[from, to]| from.lerp(&to, (y - from.y) / (to.y - from.y)));
            let (Some(first), Some(second)) = (ends.next(), ends.next()) else { continue };
            for column in
                first.x.min(second.x).ceil() as usize..(first.x.max(second.x).ceil() as usize).min(width)
            {
                let nearness =
                    first.z + (second.z - first.z) * (column as f64 - first.x) / (second.x - first.x);
                if nearness > depths[row * width + column].0 {
                    depths[row * width + column] = (nearness, Some(triangle));
                }
            }
        }
    }
    depths.into_iter().map(|(_, triangle)| triangle).collect()
}
