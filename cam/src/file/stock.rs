//! The keys of the stock and the datum.

use dmac_config::Written;
use dmac_config::table::{COORDINATE, Result, Table, Value};
use dmac_geometry::{Bounds, Vec3};

use super::one_of;
use crate::plan::{Blank, Datum, Form, Holding, Place, Zero};

const KEYS: &[&str] =
    &["margin", "size", "min", "max", "diameter", "length", "axis", "center", "under", "held"];
/// How many of the first `KEYS` give the stock's form.
const FORM_KEYS: usize = 8;
const SIZE: std::ops::RangeInclusive<f64> = 0.01..=1e5;
const MARGIN: std::ops::RangeInclusive<f64> = 0.0..=1e4;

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
            under: get("under").map(|value| value.length(MARGIN)).transpose()?,
            holding: get("held").map(|value| value.choice(&holdings)).transpose()?,
            place,
        })
    }
}

impl Form {
    fn read(table: &Table) -> Result<Self> {
        let (form, keys): (Self, &[&str]) = match one_of(table, &["margin", "size", "min", "diameter"])? {
            None => (Self::Margin(None), &["margin"]),
            Some(("margin", value)) if value.list("").is_ok() => {
                (Self::Margin(Some(triple(&value, MARGIN)?)), &["margin"])
            }
            Some(("margin", value)) => (Self::Margin(Some(Vec3::repeat(value.length(MARGIN)?))), &["margin"]),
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
                    diameter: diameter.length(SIZE)?,
                    length: table.require("length", "the bar's length")?.length(SIZE)?,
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
    Ok(Vec3::new(x.length(range.clone())?, y.length(range.clone())?, z.length(range)?))
}

impl Datum {
    pub(super) fn read(top: &Table) -> Result<Self> {
        let Some(value) = top.get("datum") else { return Ok(Self([Zero::At(0.0); 3])) };
        let [x, y, z] =
            value.items(r#"three numbers or sides of the stock, as in ["min", "center", "max"]"#)?;
        let zero = |value: Value| match value.text() {
            Ok(text) if Written::parse(text).is_none() => {
                value.choice(&[("min", 0.0), ("center", 0.5), ("max", 1.0)]).map(Zero::InStock)
            }
            _ => value.length(COORDINATE).map(Zero::At),
        };
        Ok(Self([zero(x)?, zero(y)?, zero(z)?]))
    }
}
