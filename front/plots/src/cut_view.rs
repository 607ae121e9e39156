//! The cut part, shaded, as rays from one side see it.

use dmac_geometry::{Bounds, Vec3};
use dmac_verify::{CutPart, Hit, Viewer};
use rayon::prelude::*;

use crate::canvas::{Colour, Pixel};
use crate::cut_colours::{METAL, Scale, displayed, linear};

/// The direction of the view from above, in degrees: round from the front towards +X, and up.
pub(crate) const FROM_ABOVE: [f64; 2] = [32.0, 36.0];
/// Where further rays go in a pixel on an edge. No two share a row or a column.
const SUBPIXELS: [[f64; 2]; 8] =
    [[1., -3.], [-1., 3.], [4., 1.], [-4., -1.], [-3., -4.], [3., 4.], [-2., 2.], [2., -2.]];
/// Neighbours that differ by more levels than this lie on an edge.
const EDGE_LEVELS: u8 = 14;

/// A parallel projection.
pub(crate) struct Camera {
    target: Vec3,
    middle: [f64; 2],
    pixels_per_mm: f64,
    right: Vec3,
    up: Vec3,
    /// The direction towards the viewer.
    pub(crate) back: Vec3,
}

impl Camera {
    /// Fits a box into the rectangle between two corners.
    pub(crate) fn new(
        bounds: &Bounds,
        [azimuth, elevation]: [f64; 2],
        [left, top]: Pixel,
        [far_right, bottom]: Pixel,
    ) -> Self {
        let (sin, cos) = azimuth.to_radians().sin_cos();
        let (rise, run) = elevation.to_radians().sin_cos();
        let (right, back) = (Vec3::new(cos, sin, 0.0), Vec3::new(sin * run, -cos * run, rise));
        let up = back.cross(&right);
        let fit = |pixels: f32, along: Vec3| f64::from(pixels) / bounds.size().dot(&along.abs()).max(1e-6);
        Self {
            target: bounds.center(),
            middle: [left + far_right, top + bottom].map(|sum| 0.5 * f64::from(sum)),
            pixels_per_mm: fit(far_right - left, right).min(fit(bottom - top, up)),
            right,
            up,
            back,
        }
    }

    pub(crate) fn pixel(&self, point: &Vec3) -> Pixel {
        let [x, y] = self.heading(&((point - self.target) * self.pixels_per_mm));
        [self.middle[0] as f32 + x, self.middle[1] as f32 + y]
    }

    /// Gives which way a direction runs in the picture.
    pub(crate) fn heading(&self, direction: &Vec3) -> Pixel {
        [direction.dot(&self.right) as f32, -direction.dot(&self.up) as f32]
    }

    /// Gives the point that a pixel shows in the plane through the target.
    fn point(&self, [x, y]: [f64; 2]) -> Vec3 {
        self.target
            + (self.right * (x - self.middle[0]) - self.up * (y - self.middle[1])) / self.pixels_per_mm
    }
}

#[derive(Clone, Copy)]
struct Sample {
    light: Vec3,
    /// The distance along the ray from the floor, in pixels. It is zero where the ray misses the part.
    nearness: f32,
}

struct Scene<'a> {
    part: &'a CutPart,
    camera: &'a Camera,
    scale: &'a Scale,
    key_light: Vec3,
    fill_light: Vec3,
}

/// Shades the part, and gives the pixels row by row from the top.
pub(crate) fn render(
    part: &CutPart,
    camera: &Camera,
    scale: &Scale,
    [width, height]: [usize; 2],
) -> Vec<Colour> {
    let key_light = (0.65 * camera.back - 0.55 * camera.right + 0.55 * Vec3::z()).normalize();
    let fill_light = (0.4 * camera.back + camera.right + 0.1 * Vec3::z()).normalize();
    let scene = Scene { part, camera, scale, key_light, fill_light };
    let middle = |x: usize, y: usize| [x as f64 + 0.5, y as f64 + 0.5];
    let row = |y| {
        let (scene, mut viewer) = (&scene, part.viewer());
        (0..width).map(move |x| scene.sample(&mut viewer, middle(x, y)))
    };
    let samples: Vec<Sample> = (0..height).into_par_iter().flat_map_iter(row).collect();
    let rough: Vec<Colour> = samples.par_iter().map(|sample| displayed(&sample.light)).collect();
    let openness = openness(&samples, width);

    let mut raster = rough.clone();
    raster.par_chunks_mut(width).enumerate().for_each(|(y, row)| {
        let mut viewer = part.viewer();
        for (x, colour) in row.iter_mut().enumerate() {
            let index = y * width + x;
            let around = [index.wrapping_sub(width), index.wrapping_sub(1), index + 1, index + width];
            let difference = |other: &Colour| (0..3).map(|i| other[i].abs_diff(rough[index][i])).max();
            let contrast =
                around.iter().filter_map(|&other| difference(rough.get(other)?)).max().unwrap_or(0);
            let count = (4 * usize::from(contrast / EDGE_LEVELS)).min(SUBPIXELS.len());
            let [x, y] = middle(x, y);
            let more = SUBPIXELS[..count].iter().map(|[dx, dy]| [x + dx / 9.0, y + dy / 9.0]);
            let light =
                more.map(|at| scene.sample(&mut viewer, at).light).sum::<Vec3>() + samples[index].light;
            *colour = displayed(&(light * f64::from(openness[index]) / (count + 1) as f64));
        }
    });
    raster
}

impl Scene<'_> {
    fn sample(&self, viewer: &mut Viewer, at: [f64; 2]) -> Sample {
        let (camera, bounds) = (self.camera, self.part.bounds());
        let through = camera.point(at);
        let hit = viewer.look(&(through + camera.back * bounds.size().norm()), &-camera.back);
        let on_floor = (bounds.min.z - through.z) / camera.back.z;
        let nearness = hit.map_or(on_floor, |hit| (hit.place - through).dot(&camera.back));
        Sample {
            light: hit.map_or(Vec3::repeat(1.0), |hit| self.shade(&hit)),
            nearness: ((nearness - on_floor) * camera.pixels_per_mm) as f32,
        }
    }

    fn shade(&self, hit: &Hit) -> Vec3 {
        let colour = self.part.deviation(hit).map_or(linear(METAL), |deviation| self.scale.at(deviation));
        let lit = |light: &Vec3| hit.normal.dot(light).max(0.0);
        let diffuse =
            0.17 + 0.02 * hit.normal.z + 0.8 * lit(&self.key_light).powf(1.6) + 0.2 * lit(&self.fill_light);
        let glint = |light: &Vec3, sharpness| lit(&(light + self.camera.back).normalize()).powi(sharpness);
        let shine = 0.34 * glint(&self.key_light, 90)
            + 0.07 * glint(&self.key_light, 10)
            + 0.1 * glint(&self.fill_light, 40);
        // The stock's skin is duller than a cut face.
        let (tone, polish) = if hit.is_cut { (1.0, 1.0) } else { (0.88, 0.3) };
        (colour * diffuse * tone).add_scalar(shine * polish).inf(&Vec3::repeat(1.0))
    }
}

/// Gives the share of the light that reaches each pixel: less in a hollow, and on the floor close to the part.
fn openness(samples: &[Sample], width: usize) -> Vec<f32> {
    let blurred = |value: &dyn Fn(f32) -> f32, radius| {
        let values = samples.iter().map(|sample| value(sample.nearness)).collect();
        let widths = [width, samples.len() / width].into_iter().cycle().take(6);
        widths.fold(values, |values: Vec<f32>, width| blurred_and_turned(&values, width, radius))
    };
    let hollows = [(3, 0.2), (14, 0.3)]
        .map(|(radius, strength)| (blurred(&|near| near, radius), radius as f32, strength));
    let shadow = blurred(&|near| if near > 0.0 { (-near / 90.0).exp() } else { 0.0 }, 11);
    let at = |(index, sample): (usize, &Sample)| {
        let lit = |(around, radius, strength): &(Vec<f32>, f32, f32)| {
            let sunk = (around[index] - sample.nearness).max(0.0) / radius;
            1.0 - strength * sunk / (1.0 + sunk)
        };
        if sample.nearness > 0.0 { hollows.iter().map(lit).product() } else { 1.0 - 0.95 * shadow[index] }
    };
    samples.iter().enumerate().map(at).collect()
}

/// Averages along rows, and writes them as columns.
fn blurred_and_turned(values: &[f32], width: usize, radius: usize) -> Vec<f32> {
    let (height, mut turned) = (values.len() / width, vec![0.0; values.len()]);
    for (y, row) in values.chunks(width).enumerate() {
        let mut sum: f64 = row[..radius].iter().copied().map(f64::from).sum();
        for x in 0..width {
            let at = |x: usize| row.get(x).copied().map_or(0.0, f64::from);
            sum += at(x + radius) - at(x.wrapping_sub(radius + 1));
            turned[x * height + y] = (sum / (2 * radius + 1) as f64) as f32;
        }
    }
    turned
}
