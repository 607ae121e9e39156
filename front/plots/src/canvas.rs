//! Filled and stroked outlines, written as PNG or SVG. Text is outlines too, so both look the same anywhere.

use std::f32::consts::TAU;
use std::io;

use ab_glyph::{Font, FontRef, OutlineCurve};
use base64::prelude::{BASE64_STANDARD, Engine};
use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, PathSegment, Pixmap, Stroke, Transform,
};

/// A position, in pixels from the top left corner.
pub(crate) type Pixel = [f32; 2];
pub(crate) type Colour = [u8; 3];

pub(crate) const INK: Colour = [40, 40, 48];
pub(crate) const WHITE: Colour = [255; 3];
pub(crate) const GREY: Colour = [104, 108, 120];
pub(crate) const FAINT: Colour = [224, 224, 230];
pub(crate) const FRAME: Colour = [150, 150, 160];

/// Which part of a text stands at its position. Its digits are always centred in height.
#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

/// A picture, which a [`PlotFile`](crate::PlotFile) saves.
pub struct Canvas {
    width: f32,
    height: f32,
    /// Noto Sans, under the SIL Open Font License 1.1, which the font's own name table carries.
    font: FontRef<'static>,
    /// An image that lies under the marks, in place of white.
    backdrop: Option<Pixmap>,
    marks: Vec<Mark>,
}

struct Mark {
    path: Path,
    colour: Colour,
    style: Style,
}

enum Style {
    Fill,
    Stroke { width: f32 },
    Text(String),
}

impl Canvas {
    pub(crate) fn new(width: f32, height: f32) -> Self {
        let font = FontRef::try_from_slice(notosans::REGULAR_TTF).expect("the built-in font is valid");
        Self { width, height, font, backdrop: None, marks: Vec::new() }
    }

    /// Makes a canvas over a raster, which is given row by row from the top.
    pub(crate) fn over(width: usize, raster: &[Colour]) -> Self {
        let mut canvas = Self::new(width as f32, (raster.len() / width) as f32);
        let mut backdrop = canvas.blank();
        for (pixel, colour) in backdrop.data_mut().chunks_exact_mut(4).zip(raster) {
            pixel[..3].copy_from_slice(colour);
        }
        canvas.backdrop = Some(backdrop);
        canvas
    }

    fn blank(&self) -> Pixmap {
        let mut picture = Pixmap::new(self.width as u32, self.height as u32).expect("the picture has a size");
        picture.fill(Color::WHITE);
        picture
    }

    pub(crate) fn line(&mut self, points: &[Pixel], width: f32, colour: Colour) {
        self.add(polyline(points), colour, Style::Stroke { width });
    }

    pub(crate) fn fill(&mut self, corners: &[Pixel], colour: Colour) {
        self.add(polyline(corners), colour, Style::Fill);
    }

    pub(crate) fn text(&mut self, text: &str, [x, y]: Pixel, size: f32, anchor: Anchor, colour: Colour) {
        let scale = size / self.font.units_per_em().unwrap_or(1000.0);
        let glyphs = || text.chars().map(|letter| self.font.glyph_id(letter));
        let width: f32 = glyphs().map(|glyph| scale * self.font.h_advance_unscaled(glyph)).sum();
        let mut pen = match anchor {
            Anchor::Start => x,
            Anchor::Middle => x - 0.5 * width,
            Anchor::End => x - width,
        };
        let baseline = (y + 0.36 * size).round();
        let mut path = PathBuilder::new();
        for glyph in glyphs() {
            let curves = self.font.outline(glyph).map(|outline| outline.curves).unwrap_or_default();
            trace_glyph(&mut path, &curves, |point| [pen + scale * point.x, baseline - scale * point.y]);
            pen += scale * self.font.h_advance_unscaled(glyph);
        }
        self.add(path, colour, Style::Text(text.to_owned()));
    }

    pub(crate) fn to_png(&self) -> io::Result<Vec<u8>> {
        let mut picture = self.backdrop.clone().unwrap_or_else(|| self.blank());
        for Mark { path, colour: [red, green, blue], style } in &self.marks {
            let mut paint = Paint::default();
            paint.set_color_rgba8(*red, *green, *blue, u8::MAX);
            if let Style::Stroke { width } = *style {
                let pen = Stroke {
                    width,
                    line_cap: LineCap::Round,
                    line_join: LineJoin::Round,
                    ..Stroke::default()
                };
                picture.stroke_path(path, &paint, &pen, Transform::identity(), None);
            } else {
                picture.fill_path(path, &paint, FillRule::Winding, Transform::identity(), None);
            }
        }
        picture.encode_png().map_err(io::Error::other)
    }

    pub(crate) fn to_svg(&self) -> io::Result<Vec<u8>> {
        let Self { width, height, .. } = self;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" fill=\"none\" \
             stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n"
        );
        if let Some(backdrop) = &self.backdrop {
            let data = BASE64_STANDARD.encode(backdrop.encode_png().map_err(io::Error::other)?);
            svg += &format!(
                "<image width=\"{width}\" height=\"{height}\" href=\"data:image/png;base64,{data}\"/>\n"
            );
        }
        for Mark { path, colour: [red, green, blue], style } in &self.marks {
            let colour = format!("#{red:02x}{green:02x}{blue:02x}");
            let attributes = match style {
                Style::Fill => format!("fill=\"{colour}\""),
                Style::Stroke { width } => format!("stroke=\"{colour}\" stroke-width=\"{width}\""),
                Style::Text(text) => format!("fill=\"{colour}\" aria-label=\"{}\"", escaped(text)),
            };
            let steps: String = path.segments().map(svg_step).collect();
            svg += &format!("<path {attributes} d=\"{steps}\"/>\n");
        }
        Ok((svg + "</svg>\n").into_bytes())
    }

    /// Adds a mark, unless its outline is empty or not finite.
    fn add(&mut self, path: PathBuilder, colour: Colour, style: Style) {
        self.marks.extend(path.finish().map(|path| Mark { path, colour, style }));
    }
}

pub(crate) fn circle([x, y]: Pixel, radius: f32) -> [Pixel; 41] {
    std::array::from_fn(|step| {
        let (sin, cos) = (step as f32 * TAU / 40.0).sin_cos();
        [x + radius * cos, y + radius * sin]
    })
}

fn polyline(points: &[Pixel]) -> PathBuilder {
    let mut path = PathBuilder::new();
    if let Some((&[x, y], rest)) = points.split_first() {
        path.move_to(x, y);
        rest.iter().for_each(|&[x, y]| path.line_to(x, y));
    }
    path
}

fn trace_glyph(path: &mut PathBuilder, curves: &[OutlineCurve], place: impl Fn(ab_glyph::Point) -> Pixel) {
    let mut last_end = None;
    for curve in curves {
        let (OutlineCurve::Line(start, end)
        | OutlineCurve::Quad(start, _, end)
        | OutlineCurve::Cubic(start, _, _, end)) = *curve;
        if last_end.replace(end) != Some(start) {
            let [x, y] = place(start);
            path.move_to(x, y);
        }
        let [x, y] = place(end);
        match *curve {
            OutlineCurve::Line(..) => path.line_to(x, y),
            OutlineCurve::Quad(_, a, _) => path.quad_to(place(a)[0], place(a)[1], x, y),
            OutlineCurve::Cubic(_, a, b, _) => {
                path.cubic_to(place(a)[0], place(a)[1], place(b)[0], place(b)[1], x, y)
            }
        }
    }
}

fn svg_step(segment: PathSegment) -> String {
    let xy = |point: tiny_skia::Point| format!("{:.2} {:.2}", point.x, point.y);
    match segment {
        PathSegment::MoveTo(to) => format!("M{}", xy(to)),
        PathSegment::LineTo(to) => format!("L{}", xy(to)),
        PathSegment::QuadTo(a, to) => format!("Q{} {}", xy(a), xy(to)),
        PathSegment::CubicTo(a, b, to) => format!("C{} {} {}", xy(a), xy(b), xy(to)),
        PathSegment::Close => "Z".to_owned(),
    }
}

fn escaped(text: &str) -> String {
    text.replace(char::is_control, " ").replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
