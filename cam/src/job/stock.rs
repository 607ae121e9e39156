//! The stock and the datum. Both are written in the coordinates of the rotated model.

use dmac_cad::Stock;
use dmac_config::table::{COORDINATE, Result, Table, Value};
use dmac_geometry::{Bounds, Vec3};

use super::{Place, one_of};

const KEYS: &[&str] =
    &["margin", "size", "min", "max", "diameter", "length", "axis", "center", "under", "held"];
/// So many of those give the form.
const FORM_KEYS: usize = 8;
const SIZE: std::ops::RangeInclusive<f64> = 0.01..=1e5;
const MARGIN: std::ops::RangeInclusive<f64> = 0.0..=1e4;
pub(crate) const USUAL_MARGIN_MM: f64 = 1.0;

/// The stock, before the model's size is known.
pub(crate) struct Blank {
    form: Form,
    /// How far it goes on below the model.
    pub(crate) under: Option<f64>,
    pub(crate) holding: Option<Holding>,
    pub(crate) place: Place,
}

/// What keeps the stock in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holding {
    /// Clamps or a vise, so that a piece which is cut out comes loose.
    Edges,
    /// Tape, a vacuum or screws, under every piece.
    Below,
    /// By its end, with no table that turns with it.
    Chuck,
}

enum Form {
    /// On the sides and the top. `None` for the usual one.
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
pub(crate) struct Datum([Zero; 3]);

#[derive(Clone, Copy)]
enum Zero {
    At(f64),
    /// From the stock's low side (0) to its high side (1).
    InStock(f64),
}

impl Blank {
    pub(super) fn read(top: &Table, has_model: bool) -> Result<Self> {
        let table = top.table("stock", KEYS)?;
        let form = table.as_ref().map_or(Ok(Form::Margin(None)), Form::read)?;
        let place = Place::of_table(table.as_ref().unwrap_or(top));
        if !has_model && !matches!(form, Form::Corners(_) | Form::Bar { center: Some(_), .. }) {
            return Err(place.error(
                "with no model, the job must say where the stock is; \
                                    give `min` and `max` under [stock], or a bar's `center`",
            ));
        }
        let get = |key| table.as_ref().and_then(|table| table.get(key));
        let holdings = [("edges", Holding::Edges), ("below", Holding::Below), ("chuck", Holding::Chuck)];
        Ok(Self {
            form,
            under: get("under").map(|value| value.number(MARGIN)).transpose()?,
            holding: get("held").map(|value| value.choice(&holdings)).transpose()?,
            place,
        })
    }

    /// From the stock's bottom down to the table. What is under a bar that lies, or has its own place, is no stock.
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
            Form::Size(size) => Stock::Block(Bounds {
                min: standing(size.z) - 0.5 * size,
                max: standing(size.z) + 0.5 * size,
            }),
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

    /// Its top is a drawing's plane, Z = 0, unless the job places it. `cuts` is the box of all that is cut.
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

impl Form {
    fn read(table: &Table) -> Result<Self> {
        let (form, keys): (Self, &[&str]) = match one_of(table, &["margin", "size", "min", "diameter"])? {
            None => (Self::Margin(None), &["margin"]),
            Some(("margin", value)) if value.list("").is_ok() => {
                (Self::Margin(Some(triple(&value, MARGIN)?)), &["margin"])
            }
            Some(("margin", value)) => (Self::Margin(Some(Vec3::repeat(value.number(MARGIN)?))), &["margin"]),
            Some(("size", value)) => (Self::Size(triple(&value, SIZE)?), &["size"]),
            Some(("min", min)) => {
                let max = table.require("max", "the stock's opposite corner")?;
                let bounds = Bounds { min: min.point()?, max: max.point()? };
                if !bounds.size().iter().all(|size| SIZE.contains(size)) {
                    return Err(max.error(
                        "`max` must lie 0.01 mm to 100 m beyond `min` along each axis; correct one".into(),
                    ));
                }
                (Self::Corners(bounds), &["min", "max"])
            }
            Some((_, diameter)) => {
                let bar = Self::Bar {
                    axis: table
                        .get("axis")
                        .map_or(Ok(2), |value| value.choice(&[("x", 0), ("y", 1), ("z", 2)]))?,
                    diameter: diameter.number(SIZE)?,
                    length: table.require("length", "the bar's length")?.number(SIZE)?,
                    center: table.get("center").map(|value| value.point()).transpose()?,
                };
                (bar, &["diameter", "length", "axis", "center"])
            }
        };
        match KEYS[..FORM_KEYS].iter().filter(|key| !keys.contains(key)).find_map(|&key| Some((key, table.get(key)?))) {
            Some((key, value)) => Err(value.error(format!(
                "`{key}` has no meaning here; give a `margin`, a `size`, `min` and `max`, or a bar's `diameter` and `length`"
            ))),
            None => Ok(form),
        }
    }
}

fn triple(value: &Value, range: std::ops::RangeInclusive<f64>) -> Result<Vec3> {
    let [x, y, z] = value.items("three lengths, along X, Y and Z")?;
    Ok(Vec3::new(x.number(range.clone())?, y.number(range.clone())?, z.number(range)?))
}

impl Datum {
    pub(super) fn read(top: &Table) -> Result<Self> {
        let Some(value) = top.get("datum") else { return Ok(Self([Zero::At(0.0); 3])) };
        let [x, y, z] =
            value.items(r#"three numbers or sides of the stock, as in ["min", "center", "max"]"#)?;
        let zero = |value: Value| match value.text() {
            Ok(_) => value.choice(&[("min", 0.0), ("center", 0.5), ("max", 1.0)]).map(Zero::InStock),
            Err(_) => value.number(COORDINATE).map(Zero::At),
        };
        Ok(Self([zero(x)?, zero(y)?, zero(z)?]))
    }

    pub(crate) fn on(&self, stock: &Bounds) -> Vec3 {
        Vec3::from_fn(|axis, _| match self.0[axis] {
            Zero::At(value) => value,
            Zero::InStock(share) => stock.min[axis] * (1.0 - share) + stock.max[axis] * share,
        })
    }
}
