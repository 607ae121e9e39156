//! The stock and the datum, in the coordinates of the rotated model.

use dmac_cad::Stock;
use dmac_geometry::{Bounds, Vec3};

use super::Place;

pub(crate) const USUAL_MARGIN_MM: f64 = 1.0;

/// The stock, before the model's size is known.
pub struct Blank {
    pub form: Form,
    /// How far the stock goes on below the model.
    pub under: Option<f64>,
    pub holding: Option<Holding>,
    pub place: Place,
}

/// What keeps the stock in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holding {
    /// Clamps or a vise, so that a piece which is cut out comes loose.
    Edges,
    /// Tape, a vacuum or screws, under every piece.
    Below,
    /// A chuck that holds the stock by its end, with no table that turns with it.
    Chuck,
}

pub enum Form {
    /// A margin on the sides and the top, or `None` for the usual one.
    Margin(Option<Vec3>),
    Size(Vec3),
    Corners(Bounds),
    Bar {
        axis: usize,
        diameter: f64,
        length: f64,
        center: Option<Vec3>,
    },
}

/// The job's zero, along each axis.
pub struct Datum(pub [Zero; 3]);

#[derive(Clone, Copy)]
pub enum Zero {
    At(f64),
    /// A share of the way from the stock's low side (0) to its high side (1).
    InStock(f64),
}

impl Blank {
    /// The gap from the stock down to the table. What is under a bar that lies, or has its own place, is no stock.
    pub(crate) fn table_gap(&self) -> f64 {
        match self.form {
            Form::Bar { axis, center, .. } if axis != 2 || center.is_some() => self.under.unwrap_or(0.0),
            _ => 0.0,
        }
    }

    /// The height of the material's own bottom, above what is `under` it.
    pub(crate) fn underside(&self, stock: &Stock) -> f64 {
        stock.bounds().min.z + self.under.unwrap_or(0.0) - self.table_gap()
    }

    pub(crate) fn around(&self, model: &Bounds, usual_under: f64) -> Stock {
        let bottom = model.min.z - self.under.unwrap_or(usual_under);
        let standing = |height: f64| model.center().xy().push(bottom + 0.5 * height);
        match self.form {
            Form::Margin(margin) => {
                let margin = margin.unwrap_or(Vec3::repeat(USUAL_MARGIN_MM));
                Stock::Block(Bounds { min: (model.min - margin).xy().push(bottom), max: model.max + margin })
            }
            Form::Size(size) => Stock::Block(Bounds::centered(standing(size.z), size)),
            Form::Corners(Bounds { min, max }) => {
                Stock::Block(Bounds { min: min - Vec3::z() * self.under.unwrap_or(0.0), max })
            }
            Form::Bar { axis, diameter, length, center } => {
                let center = center.unwrap_or(if axis == 2 { standing(length) } else { model.center() });
                Stock::Bar { axis, center, diameter, length }
            }
        }
    }

    pub(crate) fn has_thickness(&self) -> bool {
        !matches!(self.form, Form::Margin(_))
    }

    /// The stock for a drawing, its top at Z = 0 unless the job places it. `cuts` is the box of all that is cut.
    pub(crate) fn beneath(&self, cuts: &Bounds, usual_margin: f64) -> Stock {
        let under = self.under.unwrap_or(0.0);
        let hanging = |size: Vec3| {
            let middle = cuts.center().xy();
            Stock::Block(Bounds {
                min: (middle - 0.5 * size.xy()).push(-size.z - under),
                max: (middle + 0.5 * size.xy()).push(0.0),
            })
        };
        match self.form {
            Form::Margin(margin) => {
                hanging(cuts.size() + 2.0 * margin.unwrap_or(Vec3::repeat(usual_margin)).xy().push(0.0))
            }
            Form::Size(size) => hanging(size),
            Form::Bar { axis, diameter, length, center: None } => {
                let (length, height) =
                    if axis == 2 { (length + under, length + under) } else { (length, diameter) };
                Stock::Bar { axis, center: cuts.center().xy().push(-0.5 * height), diameter, length }
            }
            _ => self.around(cuts, 0.0),
        }
    }
}

impl Datum {
    pub(crate) fn on(&self, stock: &Bounds) -> Vec3 {
        Vec3::from_fn(|axis, _| match self.0[axis] {
            Zero::At(value) => value,
            Zero::InStock(share) => stock.min[axis] * (1.0 - share) + stock.max[axis] * share,
        })
    }
}
