use std::path::{Path, PathBuf};
use std::sync::Arc;

use dmac_geometry::{Bounds, CurveError};
use dmac_text::Diagnostic;
use nalgebra::Matrix2;

use crate::figure::{Flaw, FlawKind};
use crate::join::join;
use crate::{Contour, Figure, Flattened, Form, Piece, Placement, SAME_MM, Segment, Span, Vec2, spline};

/// Ends are joined across this unless a job says otherwise. It covers inches that are written with four decimals.
pub const USUAL_GAP_MM: f64 = 0.01;

/// Heights that differ by less, in millimetres, are the same.
const LEVEL_MM: f64 = 0.01;

/// The sag of the chords by which a spline's box is found, in millimetres and as a share of its hull.
const BOUNDS_SAG: (f64, f64) = (1e-4, 1e-8);

const MOST_SEGMENTS: usize = 3_000_000;
const MOST_FLAWS: usize = 5;

/// Curves in plan, in millimetres.
#[derive(Clone, Debug)]
pub struct Drawing {
    pub(crate) path: PathBuf,
    pub(crate) entities: Vec<Entity>,
    /// The layers that are off or frozen.
    pub(crate) hidden_layers: Vec<String>,
    /// The map back to the file's own coordinates and units.
    pub(crate) to_file: Placement,
    /// Millimetres in the file's unit.
    pub unit: f64,
    /// Whether nothing says what the unit is, so that it is taken for a millimetre.
    pub is_unit_assumed: bool,
    /// The layer and line of the first entity on each layer that is not read, and may have been meant to be cut.
    pub(crate) unread: Vec<(Arc<str>, u32)>,
    /// What the user should know of the file.
    pub warnings: Vec<Diagnostic>,
}

/// Pieces that follow on from each other.
#[derive(Clone, Debug, PartialEq)]
pub struct Entity {
    pub(crate) pieces: Vec<Piece>,
    pub(crate) layer: Arc<str>,
    pub(crate) roughness: Option<f64>,
    pub(crate) line: u32,
    /// The least and greatest height that the entity had in its file.
    pub(crate) heights: [f64; 2],
}

/// The contours on some of a drawing's layers.
pub struct Selection {
    pub figure: Figure,
    /// Gaps, forks and crossings, with which the figure has no inside. Only the first few are given.
    pub flaws: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

impl Entity {
    /// Checks the pieces and makes an entity. `roughness` is Ra in micrometres, and `line` its place in its file.
    pub fn new(
        pieces: Vec<Piece>,
        layer: &str,
        roughness: Option<f64>,
        line: u32,
    ) -> Result<Self, CurveError> {
        for piece in &pieces {
            if let Piece::Spline(nurbs) = piece {
                spline::checked(nurbs)?;
            }
        }
        Ok(Self { pieces, layer: layer.into(), roughness, line, heights: [0.0; 2] })
    }

    fn contour(&self, sag: f64) -> Result<Option<Contour>, CurveError> {
        let mut segments: Vec<Segment> = Vec::new();
        let mut add = |span: Span, form: Form| {
            let span = Span { from: segments.last().map_or(span.from, |last| last.span.to), ..span };
            if (span.to - span.from).norm() > SAME_MM {
                segments.push(Segment { span, form, roughness: self.roughness, source: Some(self.line) });
            }
        };
        for piece in &self.pieces {
            match piece {
                Piece::Span(span) => add(*span, Form::Exact),
                Piece::Spline(nurbs) => {
                    let spline = Arc::new(Flattened::new(nurbs, sag)?);
                    for ends in spline.points.windows(2) {
                        add(Span::line(ends[0], ends[1]), Form::ChordOf(Arc::clone(&spline)));
                    }
                }
            }
        }
        Ok((!segments.is_empty()).then_some(Contour { segments }))
    }
}

impl Drawing {
    /// Makes a drawing of curves that the file at `path` spells out in millimetres.
    pub fn of(path: &Path, entities: Vec<Entity>) -> Self {
        let to_file = Placement { linear: Matrix2::identity(), shift: Vec2::zeros() };
        Self {
            path: path.into(),
            entities,
            hidden_layers: Vec::new(),
            to_file,
            unit: 1.0,
            is_unit_assumed: false,
            unread: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The layers with a curve on them, in the order that the file first has them, each with whether it is shown.
    pub fn layers(&self) -> Vec<(&str, bool)> {
        let mut layers: Vec<(&str, bool)> = Vec::new();
        for Entity { layer, .. } in &self.entities {
            if !layers.iter().any(|(known, _)| is_same_name(known, layer)) {
                layers.push((layer, self.is_chosen(layer, None)));
            }
        }
        layers
    }

    /// The layer of this name, or what to write instead.
    pub fn find_layer(&self, name: &str) -> Result<String, String> {
        let layers = self.layers();
        let found = layers.iter().find(|(layer, _)| is_same_name(layer, name));
        found.map(|(layer, _)| layer.to_string()).ok_or_else(|| {
            let names: Vec<String> = layers.iter().map(|(layer, _)| format!("{layer:?}")).collect();
            format!("the drawing has no curve on a layer {name:?}; use one of {}", names.join(", "))
        })
    }

    /// The box round the curves on these layers, or on all that are shown, in the plane Z = 0.
    pub fn bounds(&self, layers: Option<&[String]>) -> Bounds {
        let of_piece = |piece: &Piece| match piece {
            Piece::Span(span) => span.bounds(),
            Piece::Spline(nurbs) => {
                let sag =
                    BOUNDS_SAG.0.max(BOUNDS_SAG.1 * Bounds::of(nurbs.points.iter().copied()).size().norm());
                Bounds::in_plan(Flattened::new(nurbs, sag).map(|spline| spline.points).unwrap_or_default())
            }
        };
        let pieces = self.chosen(layers).flat_map(|entity| &entity.pieces);
        pieces.fold(Bounds::EMPTY, |bounds, piece| bounds.union(&of_piece(piece)))
    }

    /// Tells of an entity on these layers that is not read. Without it, a hole may pass for a part.
    pub fn omission(&self, layers: Option<&[String]>) -> Option<Diagnostic> {
        let (layer, line) = self.unread.iter().find(|(layer, _)| self.is_chosen(layer, layers))?;
        let message = format!(
            "this entity is not read, so the contours on the layer {layer:?} may not be whole; explode it into lines \
             and curves, or move it to a layer that is not cut"
        );
        Some(Diagnostic::at_line(&self.path, *line, message))
    }

    /// The same drawing, turned, mirrored or shifted.
    #[must_use]
    pub fn placed(&self, placement: &Placement) -> Self {
        let mut placed = self.clone();
        for piece in placed.entities.iter_mut().flat_map(|entity| &mut entity.pieces) {
            *piece = piece.placed(placement);
        }
        let linear = self.to_file.linear * placement.linear.transpose();
        placed.to_file = Placement { linear, shift: self.to_file.shift - linear * placement.shift };
        placed
    }

    /// Joins the curves on these layers, or on all that are shown, across gaps of up to `gap`. Splines become chords
    /// within `sag`.
    pub fn select(&self, layers: Option<&[String]>, sag: f64, gap: f64) -> Result<Selection, Diagnostic> {
        let (mut curves, mut count, mut warnings) = (Vec::new(), 0, Vec::new());
        let mut first_height = None;
        for entity in self.chosen(layers) {
            let at_entity = |message: &str| Diagnostic::at_line(&self.path, entity.line, message);
            let [low, high] = entity.heights;
            if high - low > LEVEL_MM {
                return Err(at_entity(&format!(
                    "this curve, on the layer {:?}, is not level; flatten it, or leave that layer out",
                    entity.layer
                )));
            }
            if warnings.is_empty() && (*first_height.get_or_insert(low) - low).abs() > LEVEL_MM {
                warnings.push(at_entity(
                    "the curves lie at several heights, which are ignored; `depth` says how deep each is cut",
                ));
            }
            let curve = entity.contour(sag).map_err(|error| at_entity(&error.to_string()))?;
            count += curve.as_ref().map_or(0, |curve| curve.segments.len());
            if count > MOST_SEGMENTS {
                return Err(at_entity(
                    "the drawing is too large for this tolerance; check its units, or choose fewer layers",
                ));
            }
            curves.extend(curve);
        }
        let (contours, repeats) = join(curves, gap);
        if contours.is_empty() {
            let message =
                "there is no curve to cut; switch its layer on or name it in `layers`, and check the units";
            return Err(Diagnostic::in_file(&self.path, message));
        }
        if repeats > 0 {
            warnings.push(Diagnostic::in_file(
                &self.path,
                format!("curves that repeat another are cut once: {repeats}"),
            ));
        }
        let hidden = self
            .layers()
            .into_iter()
            .filter(|(name, is_shown)| !is_shown && !is_same_name(name, "Defpoints"));
        let hidden: Vec<String> =
            hidden.filter(|_| layers.is_none()).map(|(name, _)| format!("{name:?}")).collect();
        if !hidden.is_empty() {
            let message = format!("layers that are off or frozen are passed over: {}", hidden.join(", "));
            warnings.push(Diagnostic::in_file(&self.path, message));
        }
        let figure = Figure::new(contours);
        let flaws = figure.flaws(gap, MOST_FLAWS).iter().map(|flaw| self.explain(flaw)).collect();
        Ok(Selection { figure, flaws, warnings })
    }

    fn chosen(&self, layers: Option<&[String]>) -> impl Iterator<Item = &Entity> {
        self.entities.iter().filter(move |entity| self.is_chosen(&entity.layer, layers))
    }

    fn is_chosen(&self, layer: &str, layers: Option<&[String]>) -> bool {
        let is_among = |names: &[String]| names.iter().any(|name| is_same_name(name, layer));
        layers.map_or_else(|| !is_among(&self.hidden_layers), is_among)
    }

    fn explain(&self, Flaw { kind, place, sources }: &Flaw) -> Diagnostic {
        let shown = |place: Vec2| {
            let place = self.to_file.of(place).map(|value| (value * 1e4).round() / 1e4 + 0.0);
            format!("({}, {})", place.x, place.y)
        };
        let [line, other] = sources.map(|line| line.unwrap_or(1));
        let (at, others) = (shown(*place), "or choose `layers`");
        let message = match *kind {
            FlawKind::Gap(end) => format!(
                "a contour is open at {at}, and the nearest loose end is {:.3} mm away at {}; close it, allow a wider `gap`, {others}",
                (end - place).norm(),
                shown(end)
            ),
            FlawKind::Fork => format!(
                "more than two curves end at {at}, so it is unclear which follows; remove one, {others}"
            ),
            FlawKind::Crossing if line == other => {
                format!("this curve crosses or touches itself at {at}; mend it, {others}")
            }
            FlawKind::Crossing => {
                format!("this curve crosses or touches the one of line {other} at {at}; part them, {others}")
            }
        };
        Diagnostic::at_line(&self.path, line, message)
    }
}

/// Compares two names without regard to case, as drawings do.
fn is_same_name(first: &str, second: &str) -> bool {
    first.chars().flat_map(char::to_lowercase).eq(second.chars().flat_map(char::to_lowercase))
}
