//! Turns a model or a drawing, puts the stock round it, and moves both to the datum.

use std::sync::Arc;

use dmac_cad::{Model, Stock};
use dmac_drawing::{Drawing, Placement};
use dmac_geometry::{Bounds, Vec3};
use dmac_text::Diagnostic;
use nalgebra::{Isometry3, Matrix2};

use crate::drop::Vec2;
use crate::plan::{Operation, Plan, USUAL_MARGIN_MM};
use crate::scene::Sheet;

/// A drawing's stock has room for the cut and its leads, and something beyond them for tabs to hold on to.
const SHEET_MARGIN_RADII: f64 = 4.0;

/// The distance from the datum at which a drawing gets a warning. Few machines reach so far.
const FAR_MM: f64 = 1000.0;

pub(crate) fn set_up_model(
    job: &Plan,
    model: Option<Arc<Model>>,
    warnings: &mut Vec<Diagnostic>,
) -> (Option<Arc<Model>>, Stock) {
    warnings.extend(model.iter().flat_map(|model| model.warnings.clone()));
    let place = |model: Arc<Model>, placement: Isometry3<f64>| match placement == Isometry3::identity() {
        true => model,
        false => Arc::new(model.placed(&placement)),
    };
    let model = model.map(|model| place(model, nalgebra::convert(job.rotation)));
    // Finishing dips below the lowest point of a bare surface.
    let under = if model.as_ref().is_some_and(|model| !model.is_closed) { widest_radius(job) } else { 0.0 };
    let stock = job.blank.around(&model.as_ref().map_or(Bounds::EMPTY, |model| model.bounds), under);
    let shift = -job.datum.on(&stock.bounds());
    warnings.extend(sticking_out(job, model.iter().flat_map(|model| &model.mesh.points), &stock, shift));
    (model.map(|model| place(model, shift.into())), stock.shifted(shift))
}

pub(crate) fn set_up_drawing(
    job: &Plan,
    drawing: &Drawing,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Sheet, Stock), Diagnostic> {
    warnings.extend(drawing.warnings.iter().cloned());
    let linear = job.rotation.matrix().fixed_view::<2, 2>(0, 0).into();
    let (drawing, mut cuts) = (drawing.placed(&Placement { linear, shift: Vec2::zeros() }), Bounds::EMPTY);
    for operation in &job.operations {
        let Bounds { min, max } = drawing.bounds(layers_of(operation, &drawing)?.as_deref());
        if min.x > max.x {
            return Err(operation
                .place
                .error("every layer with a curve is off or frozen; name some in `layers`"));
        }
        cuts = cuts.union(&Bounds { min: min.xy().push(-operation.depth.unwrap_or(0.0)), max });
    }
    let stock = job.blank.beneath(&cuts, SHEET_MARGIN_RADII * widest_radius(job) + USUAL_MARGIN_MM);
    let (shift, middle) = (-job.datum.on(&stock.bounds()), stock.bounds().center().z);
    if let Stock::Block(_) = stock {
        warnings.extend(sticking_out(
            job,
            &[cuts.min, cuts.max].map(|corner| corner.xy().push(middle)),
            &stock,
            shift,
        ));
    }
    let drawing = drawing.placed(&Placement { linear: Matrix2::identity(), shift: shift.xy() });
    let (stock, away) = (stock.shifted(shift), (cuts.center() + shift).xy().norm() - cuts.size().xy().norm());
    warnings.extend((away > FAR_MM).then(|| {
        job.blank.place.error(format!(
        r#"the drawing lies {:.1} m from the datum; to bring it near, add `datum = ["min", "min", "max"]`"#,
        1e-3 * away
    ))
    }));
    Ok((Sheet { drawing, height: shift.z, underside: job.blank.underside(&stock) }, stock))
}

pub(crate) fn layers_of(operation: &Operation, drawing: &Drawing) -> Result<Option<Vec<String>>, Diagnostic> {
    let names = operation.layers.as_ref().map(|names| {
        names
            .iter()
            .map(|(name, place)| drawing.find_layer(name).map_err(|message| place.error(message)))
            .collect()
    });
    names.transpose()
}

fn widest_radius(job: &Plan) -> f64 {
    job.tools.iter().map(|listed| listed.cutter().radius).fold(0.0, f64::max)
}

fn sticking_out<'a>(
    job: &Plan,
    points: impl IntoIterator<Item = &'a Vec3>,
    stock: &Stock,
    shift: Vec3,
) -> Option<Diagnostic> {
    let point = points.into_iter().find(|point| !stock.holds(point, job.tolerance().0))? + shift;
    let [x, y, z] = [0, 1, 2].map(|axis| job.unit.bare(point[axis], 1));
    Some(job.blank.place.error(format!(
        "the model sticks out of the stock at X{x} Y{y} Z{z}; use a larger stock unless that is meant"
    )))
}
