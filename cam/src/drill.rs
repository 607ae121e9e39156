//! Drilling a drawing's circles, or a solid's upright holes.

use dmac_config::{Cutter, LengthUnit};
use dmac_drawing::Figure;
use dmac_geometry::{Shape, Vec3};

use crate::clearing::{MOST_LEVELS, heights};
use crate::drop::Vec2;
use crate::features::{Hole, holes};
use crate::places::{listed, nearest_first};
use crate::route::{Pace, Route, ToolPath};
use crate::scene::Work;
use crate::target::Target;

/// Unless the job says otherwise, a hole may be this much wider than its drill.
const OVERSIZE_MM: f64 = 0.1;

/// After a peck, a rapid ends this far above the bottom.
const PECK_GAP_MM: f64 = 0.3;

/// A drill's point is lowered as so many discs, each a little too wide.
const DISCS: u32 = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct Drill {
    /// The least and greatest diameter of the holes to drill, or `None` for the tool's own.
    pub diameters: Option<[f64; 2]>,
    /// The deepest that it cuts in one go.
    pub peck: f64,
    /// Whether the drill only backs off between pecks, and does not leave the hole.
    pub breaks_chips: bool,
}

struct Drilling {
    /// Where the tip ends.
    bottom: Vec3,
    face: Option<u32>,
}

/// Plans a drilling operation. `point` is the length of the drill's cone.
pub(crate) fn plan(work: Work, point: f64, drill: &Drill, target: &Target) -> Result<ToolPath, String> {
    let (mut warnings, stock) = (Vec::new(), work.scene.stock.bounds());
    let (own, slack) = (2.0 * work.cutter.radius, work.scene.tolerance.0);
    let any_size = target.faces.is_some().then_some([0.0, f64::INFINITY]);
    let [least, most] = drill.diameters.or(any_size).unwrap_or([own, own + OVERSIZE_MM]);
    let range = least - slack..=most + slack;
    let (mut drillings, others) = match &target.figure {
        Some(figure) => in_circles(&work, point, figure, target.bottom(&work)?, &range, &mut warnings),
        None => in_holes(&work, point, target, &range, &mut warnings)?,
    };
    let others = sizes(others, work.scene.unit);
    if drillings.is_empty() {
        return Err(match others.is_empty() {
            _ if !warnings.is_empty() => warnings.remove(0),
            true => "there is no circle or upright round hole to drill; see what `dmac inspect` finds".into(),
            false => format!(
                "the holes have diameters of {others}, and none suits this tool of {}; use another, or give `diameters`",
                work.scene.unit.show(own)
            ),
        });
    }
    if stock.size().z / drill.peck > MOST_LEVELS {
        return Err(format!("a hole would take over {MOST_LEVELS} pecks; use a larger `peck`"));
    }
    if !others.is_empty() && drill.diameters.is_none() {
        warnings.push(format!(
            "holes of {others} are not for this tool, and are passed over; give `diameters` to choose"
        ));
    }

    // Of holes on one axis, the deepest takes in the others.
    drillings.sort_by(|a, b| a.bottom.z.total_cmp(&b.bottom.z));
    let mut kept: Vec<Drilling> = Vec::new();
    for drilling in drillings {
        if kept.iter().all(|other| (other.bottom - drilling.bottom).xy().norm() > slack) {
            kept.push(drilling);
        }
    }
    let mut route = Route::new(work);
    for drilling in nearest_first(kept, &mut stock.min.xy(), |drilling| drilling.bottom.xy()) {
        peck(&mut route, &work, drill, &drilling);
    }
    route.retract();
    Ok(ToolPath { warnings, ..route.finish() })
}

fn peck(route: &mut Route, work: &Work, drill: &Drill, Drilling { bottom, face }: &Drilling) {
    let (at, clear) = (|z: f64| bottom.xy().push(z), work.approach_height());
    route.descend_on(at(clear), clear);
    for height in heights(work.scene.stock.bounds().max.z, [bottom.z], drill.peck, 0.0) {
        route.exactly(Shape::Line { to: at(height) }, at(height), Pace::Cut, *face);
        if height > bottom.z {
            let back = (height + PECK_GAP_MM).min(clear);
            for z in [if drill.breaks_chips { back } else { clear }, back] {
                route.upright_to(at(z), Pace::Rapid);
            }
        }
    }
}

type Range = std::ops::RangeInclusive<f64>;

/// Finds where to drill a drawing's circles, and gives the diameters of those that are not in the range.
fn in_circles(
    work: &Work,
    point: f64,
    figure: &Figure,
    bottom: f64,
    range: &Range,
    warnings: &mut Vec<String>,
) -> (Vec<Drilling>, Vec<f64>) {
    let circles = figure.contours.iter().filter_map(|contour| contour.circle(work.scene.tolerance.0));
    let (chosen, others): (Vec<_>, Vec<_>) = circles.partition(|(_, radius)| range.contains(&(2.0 * radius)));
    let opened = work.cutter.radius * ((work.scene.stock.bounds().max.z - bottom) / point).min(1.0);
    let widened = chosen.iter().filter(|(_, radius)| *radius < opened - work.scene.tolerance.0);
    let widened: Vec<Vec3> = widened.map(|(center, _)| center.push(bottom)).collect();
    warnings.extend((!widened.is_empty()).then(|| format!(
        "the holes at {} come out {:.3} wide, which is more than is drawn; unless that is meant, use a smaller tool",
        listed(&widened, work.scene.unit),
        work.scene.unit.show(2.0 * opened)
    )));
    let drillings =
        chosen.into_iter().map(|(center, _)| Drilling { bottom: center.push(bottom), face: None });
    (drillings.collect(), others.into_iter().map(|(_, radius)| 2.0 * radius).collect())
}

fn in_holes(
    work: &Work,
    point: f64,
    target: &Target,
    range: &Range,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Drilling>, Vec<f64>), String> {
    let (model, tolerance, floor) = (&work.scene.model, work.scene.tolerance, work.floor());
    if model.faces.is_empty() {
        return Err("an STL file has no round faces to find holes by; use the STEP file, or a drawing".into());
    }
    let mut holes = holes(model);
    if let Some(face) =
        target.faces.iter().flatten().find(|face| holes.iter().all(|hole| !hole.faces.contains(face)))
    {
        return Err(format!(
            "face {} is no round hole; choose among the holes' faces in `dmac inspect`",
            face + 1
        ));
    }
    holes.retain(|hole| hole.faces.iter().any(|&face| target.has_face(face)));
    let is_upright = |hole: &Hole| hole.axis.xy().norm() * hole.depth <= tolerance.chord();
    let (mut drillings, mut others) = (Vec::new(), Vec::new());
    let (mut hidden, mut stopped, mut unfinished) = (Vec::new(), Vec::new(), Vec::new());
    for hole in holes {
        let ends = [hole.mouth, hole.mouth - hole.axis * hole.depth];
        let (center, foot, top) =
            (0.5 * (ends[0] + ends[1]).xy(), ends[0].z.min(ends[1].z), ends[0].z.max(ends[1].z));
        if !range.contains(&(2.0 * hole.radius)) {
            others.extend(is_upright(&hole).then_some(2.0 * hole.radius));
            continue;
        }
        let wanted = target
            .depth
            .map_or(f64::NEG_INFINITY, |depth| top - depth)
            .max(foot - point - work.cutter.corner);
        let rest = rest_of(work, point, center, wanted);
        if !is_upright(&hole) || rest > top - tolerance.0 {
            hidden.push(hole.mouth);
            continue;
        }
        stopped.extend((rest > wanted.max(foot) + tolerance.0).then_some(center.push(rest)));
        unfinished.extend((rest < floor - tolerance.0).then_some(center.push(floor)));
        drillings.push(Drilling { bottom: center.push(rest.max(floor)), face: hole.faces.first().copied() });
    }
    let mut warn = |places: Vec<Vec3>, what: &str, remedy: &str| {
        warnings.extend(
            (!places.is_empty()).then(|| format!("{what} at {}; {remedy}", listed(&places, work.scene.unit))),
        );
    };
    warn(hidden, "the tool cannot enter from above the holes", "drill them in another set-up");
    warn(stopped, "the tool would cut the model, and stops short", "use a narrower one there");
    warn(
        unfinished,
        "the point stops at the stock's bottom, and does not break through",
        "put something that may be cut beneath, and give `under` in [stock]",
    );
    Ok((drillings, others))
}

/// How low the tip can go, down to `lowest`. The mesh's chords lie within a hole, so the tool is taken as narrower.
fn rest_of(work: &Work, point: f64, place: Vec2, lowest: f64) -> f64 {
    let radius = work.cutter.radius - 0.9 * work.scene.tolerance.0;
    let count = if point > 0.0 { DISCS } else { 1 };
    (0..count).fold(lowest, |lowest, disc| {
        let (radius, height) =
            (radius * f64::from(disc + 1) / f64::from(count), point * f64::from(disc) / f64::from(count));
        let cutter = Cutter { radius, corner: work.cutter.corner.min(radius) };
        work.scene
            .upright()
            .lower(&cutter, place, lowest + height)
            .map_or(lowest, |contact| contact.tip.z - height)
    })
}

fn sizes(mut diameters: Vec<f64>, unit: LengthUnit) -> String {
    diameters.sort_by(f64::total_cmp);
    let mut names: Vec<String> =
        diameters.iter().map(|size| unit.show((size * 1e3).round() / 1e3).to_string()).collect();
    names.dedup();
    names.join(", ")
}
