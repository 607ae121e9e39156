//! One `[[operation]]`.

use dmac_config::table::{Result, Table, Value};
use dmac_config::{Cutter, Tool};
use dmac_protocol::Coolant;

use super::contouring::{drill, pocket, profile, steps};
use super::{ROUGHNESS, one_of, tool};
use crate::finish::scallop_of;
use crate::plan::{FaceName, Finishing, Iso, Lean, Linking, Operation, Place, Spacing, Strategy};

const KEYS: &[&str] = &["strategy", "name", "tool", "feed", "plunge_feed", "rpm", "coolant", "allowance"];
const FINISHING_KEYS: &[&str] =
    &["faces", "overcut", "scallop", "roughness", "step_over", "linking", "lead_length"];
const CLEARING_KEYS: &[&str] = &["step_down", "step_over", "ramp_angle", "direction"];
const CONTOUR_KEYS: &[&str] = &["faces", "layers", "depth"];
const WALL_KEYS: &[&str] = &["roughness", "finish_allowance"];
const PROFILE_KEYS: &[&str] = &["side", "direction", "step_down", "ramp_angle", "lead_length", "tabs"];
const FEED: std::ops::RangeInclusive<f64> = 0.1..=1e6;
const USUAL_SCALLOP_MM: f64 = 0.01;

/// The function that reads a strategy, and that strategy's keys.
type Reader = (fn(&Table, &Cutter) -> Result<Strategy>, &'static [&'static [&'static str]]);

impl Operation {
    pub(super) fn read(table: &Table, tools: &mut Vec<Tool>, is_drawn: bool) -> Result<Self> {
        let strategies: [(&str, Reader); 6] = [
            ("planar", (planar, &[KEYS, FINISHING_KEYS, &["angle"]])),
            ("iso", (iso, &[KEYS, FINISHING_KEYS, &["along", "axes", "lead", "tilt", "max_lean"]])),
            ("rough", (rough, &[KEYS, CLEARING_KEYS, &["overcut"]])),
            ("profile", (profile, &[KEYS, CONTOUR_KEYS, WALL_KEYS, PROFILE_KEYS])),
            ("pocket", (pocket, &[KEYS, CONTOUR_KEYS, WALL_KEYS, CLEARING_KEYS])),
            ("drill", (drill, &[KEYS, CONTOUR_KEYS, &["diameters", "peck", "retract"]])),
        ];
        let kind = table.require("strategy", r#"it, as in `strategy = "planar"`"#)?;
        let (reader, keys) = kind.choice(&strategies)?;
        table.allow_only(&keys.concat())?;
        let tool = tool::used(
            &table.require("tool", r#"one, as in `tool = { shape = "ball", diameter = 6 }`"#)?,
            tools,
        )?;
        let cutter = tools[tool].cutter();
        let (strategy, feed) =
            (reader(table, &cutter)?, table.require("feed", "it, per minute")?.feed(FEED)?);
        if tools[tool].point > 0.0 && !matches!(strategy, Strategy::Drill(_)) {
            return Err(kind.error(r#"a drill cannot mill; use a "flat", "bull" or "ball" tool"#.into()));
        }
        if tools[tool].rating.is_left_handed {
            return Err(kind.error("an operation turns the spindle clockwise; use a right-hand tool".into()));
        }
        check_fit(table, &kind, &strategy, is_drawn)?;
        let name = table.get("name").unwrap_or(kind);
        let usual = Self::new(Place::of_table(table), name.text()?, strategy, (tool, cutter), feed);
        let coolants = [("off", (false, false)), ("flood", (true, false)), ("mist", (false, true))];
        let (flood, mist) =
            table.get("coolant").map_or(Ok((false, false)), |value| value.choice(&coolants))?;
        Ok(Self {
            faces: table.get("faces").map(|value| faces(&value)).transpose()?,
            layers: table.get("layers").map(|value| layers(&value)).transpose()?,
            depth: table.get("depth").map(|value| value.length(1e-3..=1e4)).transpose()?,
            overcut: table.get("overcut").map(|value| value.length(0.0..=1e4)).transpose()?,
            gives_side: table.get("side").is_some(),
            allowance: table.length_or("allowance", 0.0..=100.0, usual.allowance)?,
            plunge_feed: table.feed_or("plunge_feed", FEED, usual.plunge_feed)?,
            rpm: table.get("rpm").map(|value| value.number(1.0..=1e6)).transpose()?,
            coolant: Coolant { flood, mist },
            ..usual
        })
    }
}

/// Refuses what makes sense only on a drawing, or only on a solid.
fn check_fit(table: &Table, kind: &Value, strategy: &Strategy, is_drawn: bool) -> Result<()> {
    let refuse = |key, message: &str| table.get(key).map_or(Ok(()), |value| Err(value.error(message.into())));
    match (is_drawn, strategy) {
        (true, Strategy::Profile(_) | Strategy::Pocket(_) | Strategy::Drill(_)) => {
            table.require("depth", "how far below the drawing to cut")?;
            refuse("faces", "a drawing has no faces; choose `layers`")
        }
        (true, _) => {
            Err(kind.error(r#"a drawing has no surfaces; use "profile", "pocket" or "drill""#.into()))
        }
        (false, _) => {
            refuse("layers", "only a drawing has layers; choose `faces`").and_then(|()| match strategy {
                Strategy::Pocket(_) => refuse("depth", "a solid's pockets have their own depths; remove it"),
                _ => Ok(()),
            })
        }
    }
}

fn layers(value: &Value) -> Result<Vec<(String, Place)>> {
    let name = |item: &Value| Ok((item.text()?.into(), Place::of(item)));
    if value.text().is_ok() {
        return Ok(vec![name(value)?]);
    }
    match &value.list("a list of the names that `dmac inspect` shows")?[..] {
        [] => {
            Err(value
                .error("no layer is chosen; name some, or remove `layers` to cut all that are shown".into()))
        }
        items => items.iter().map(name).collect(),
    }
}

fn faces(value: &Value) -> Result<Vec<FaceName>> {
    let items = value.list("a list of the ids that `dmac inspect` shows")?;
    if items.is_empty() {
        return Err(value.error("no face is chosen; name some, or remove `faces` to cut them all".into()));
    }
    let name = |item: &Value| match item.whole(1..=u32::MAX) {
        Ok(number) => Ok(FaceName::Number(number, Place::of(item))),
        Err(_) => Ok(FaceName::Id(item.text()?.into(), Place::of(item))),
    };
    items.iter().map(name).collect()
}

fn finishing(table: &Table, cutter: &Cutter) -> Result<Finishing> {
    let spacing = match one_of(table, &["scallop", "roughness", "step_over"])? {
        None => Spacing::Scallop(USUAL_SCALLOP_MM, Vec::new()),
        Some(("scallop", value)) => Spacing::Scallop(value.length(1e-4..=cutter.radius)?, Vec::new()),
        Some(("roughness", value)) => Spacing::Scallop(scallop_of(value.number(ROUGHNESS)?), Vec::new()),
        Some((_, value)) => Spacing::Step(value.length(1e-3..=2.0 * cutter.radius)?),
    };
    let linkings = [("lace", Linking::Lace), ("box", Linking::Box)];
    Ok(Finishing {
        faces: None,
        spacing,
        linking: table.get("linking").map_or(Ok(Linking::Lace), |value| value.choice(&linkings))?,
        lead_length: table.length_or("lead_length", 0.0..=1000.0, cutter.radius)?,
    })
}

fn planar(table: &Table, cutter: &Cutter) -> Result<Strategy> {
    Ok(Strategy::Planar {
        finishing: finishing(table, cutter)?,
        angle: table.number_or("angle", -360.0..=360.0, 0.0)?,
    })
}

fn iso(table: &Table, cutter: &Cutter) -> Result<Strategy> {
    let lean = match table.get("axes").map(|value| Ok((value.whole(3..=5)?, value))).transpose()? {
        Some((5, _)) => Some(Lean {
            lead: table.number_or("lead", -60.0..=60.0, 0.0)?,
            tilt: table.number_or("tilt", -60.0..=60.0, 0.0)?,
            most: table.number_or("max_lean", 0.0..=90.0, 90.0)?,
        }),
        Some((4, value)) => return Err(value.error("`axes` is 4; give 3 or 5".into())),
        _ => match ["lead", "tilt", "max_lean"].into_iter().find_map(|key| table.get(key)) {
            Some(value) => {
                return Err(value.error("on three axes the tool cannot lean; add `axes = 5`".into()));
            }
            None => None,
        },
    };
    let along = table.get("along").map(|value| value.choice(&[("u", 0), ("v", 1)])).transpose()?;
    Ok(Strategy::Iso(finishing(table, cutter)?, Iso { along, lean }))
}

fn rough(table: &Table, cutter: &Cutter) -> Result<Strategy> {
    steps(table, cutter).map(Strategy::Rough)
}
