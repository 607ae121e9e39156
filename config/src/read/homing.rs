//! The `[joint.homing]` and `[joint.gantry]` tables.

use dmac_kinematics::MAX_JOINTS;

use crate::table::{COORDINATE, Result, Table};
use crate::{Gantry, Homing, HomingMethod, Joint};

const METHODS: [(&str, HomingMethod); 6] = [
    ("switch", HomingMethod::Switch),
    ("switch_and_index", HomingMethod::SwitchAndIndex),
    ("index", HomingMethod::Index),
    ("absolute", HomingMethod::Absolute),
    ("in_place", HomingMethod::InPlace),
    ("drive", HomingMethod::Drive(0)),
];
const KEYS: &[&str] = &[
    "method",
    "order",
    "position",
    "direction",
    "search_velocity",
    "latch_velocity",
    "search_distance",
    "use_limit_switch",
    "drive_method",
];

/// How far outside the travel a switch may be, in millimetres or degrees.
const MAX_OVERTRAVEL: f64 = 100.0;

/// What the defaults of homing depend on.
#[derive(Clone, Copy)]
pub(super) struct Travel {
    pub(super) min: f64,
    pub(super) max: f64,
    pub(super) home: f64,
    pub(super) max_velocity: f64,
    pub(super) units_per_turn: f64,
    pub(super) rotary: bool,
    /// The direction that lifts the tool, or 0 if this joint does not carry it.
    pub(super) up: f64,
}

impl Travel {
    /// How far the end of the travel lies beyond the mark, in the direction of the search.
    pub(super) fn left_after(&self, homing: &Homing) -> f64 {
        if homing.direction > 0.0 { self.max - homing.position } else { homing.position - self.min }
    }

    pub(super) fn turns_endlessly(&self) -> bool {
        self.rotary && self.max - self.min > 360.0
    }
}

/// A made-up switch near `home`, so that a simulated machine homes in a few seconds.
fn usual(travel: &Travel) -> Homing {
    let direction = if travel.up < 0.0 { -1.0 } else { 1.0 };
    let search_velocity = (0.2 * travel.max_velocity).min(50.0);
    let span = if travel.turns_endlessly() { 360.0 } else { travel.max - travel.min };
    Homing {
        method: HomingMethod::Switch,
        order: if travel.up != 0.0 { 1 } else { 2 + u32::from(travel.rotary) },
        direction,
        position: (travel.home + direction * 10.0).clamp(travel.min, travel.max),
        search_velocity,
        latch_velocity: search_velocity / 20.0,
        search_distance: 1.1 * span,
        use_limit_switch: false,
    }
}

/// Reads a joint's homing. A described switch borrows neither place nor direction from the made-up one.
pub(super) fn homing(joint: &Table, travel: &Travel) -> Result<Homing> {
    let mut homing = usual(travel);
    let Some(table) = joint.table("homing", KEYS)? else { return Ok(homing) };
    homing.method = table.require("method", "one, as in `method = \"switch\"`")?.choice(&METHODS)?;
    let used = match homing.method {
        HomingMethod::Switch | HomingMethod::SwitchAndIndex => 8,
        HomingMethod::Drive(_) => KEYS.len(),
        HomingMethod::Index => 6,
        HomingMethod::Absolute => 3,
        HomingMethod::InPlace => 2,
    };
    if let Some((key, value)) = KEYS[used..].iter().find_map(|key| Some((key, table.get(key)?))) {
        return Err(value.error(format!("this `method` has no use for `{key}`; remove it")));
    }
    homing.order = table.whole_or("order", 1..=99, homing.order)?;
    homing.position = match homing.method {
        HomingMethod::InPlace => travel.home,
        _ => table
            .require("position", "the joint's coordinate at the switch, index pulse or encoder's zero")?
            .length(mark_range(homing.method, travel))?,
    };
    if let HomingMethod::Drive(number) = &mut homing.method {
        let value =
            table.require("drive_method", "its number in the drive's manual, as in `drive_method = 19`")?;
        *number = value.integer(-128..=127)? as i8;
        if *number == 0 {
            return Err(value.error("method 0 does nothing; take another from the drive's manual".into()));
        }
    }
    if homing.latch_direction() != 0.0 || matches!(homing.method, HomingMethod::Drive(_)) {
        search(&table, travel, &mut homing)?;
    }
    Ok(homing)
}

fn mark_range(method: HomingMethod, travel: &Travel) -> std::ops::RangeInclusive<f64> {
    match method {
        HomingMethod::Absolute => COORDINATE,
        _ => travel.min - MAX_OVERTRAVEL..=travel.max + MAX_OVERTRAVEL,
    }
}

fn search(table: &Table, travel: &Travel, homing: &mut Homing) -> Result<()> {
    homing.direction = table
        .require("direction", "the end to search towards, as in `direction = \"max\"`")?
        .choice(&[("min", -1.0), ("max", 1.0)])?;
    let search = table.length_or("search_velocity", 1e-6..=travel.max_velocity, homing.search_velocity)?;
    homing.search_velocity = search;
    homing.latch_velocity = table.length_or("latch_velocity", 1e-6..=search, search / 20.0)?;
    let overtravel = (travel.min - homing.position).max(homing.position - travel.max).max(0.0);
    homing.search_distance =
        table.length_or("search_distance", 1e-3..=1e7, homing.search_distance + overtravel)?;
    if let Some(value) = table.get("use_limit_switch") {
        homing.use_limit_switch = value.flag()?;
        let reach = if homing.method == HomingMethod::Switch { 0.0 } else { travel.units_per_turn };
        if homing.use_limit_switch && travel.left_after(homing) >= reach {
            return Err(value.error(format!(
                "with `position` at {}, this limit switch would close within the travel; \
                 correct `position`, or shorten the travel",
                table.show(homing.position)
            )));
        }
    }
    Ok(())
}

pub(super) fn gantry(joint: &Table, travel: &Travel, homing: &Homing) -> Result<Option<Gantry>> {
    let Some(table) = joint.table("gantry", &["homing_position", "max_skew"])? else { return Ok(None) };
    if matches!(homing.method, HomingMethod::Drive(_)) {
        let message = "two drives that home themselves would rack the gantry; choose another homing `method`";
        return Err(table.error(message.into()));
    }
    if homing.method == HomingMethod::Absolute {
        table.require("homing_position", "the joint's coordinate where the second encoder reads zero")?;
    }
    let range = mark_range(homing.method, travel);
    Ok(Some(Gantry {
        homing_position: table.length_or("homing_position", range, homing.position)?,
        max_skew: table.length_or("max_skew", 1e-3..=100.0, 2.0)?,
    }))
}

/// Checks what no joint can tell by itself: the number of motors, and that a hexapod's legs home together.
pub(super) fn check_together(joints: &[Joint], tables: &[Table], is_parallel: bool) -> Result<()> {
    let mut motors = joints.len();
    for (joint, table) in joints.iter().zip(tables) {
        motors += usize::from(joint.gantry.is_some());
        if let Some(gantry) = table.get("gantry").filter(|_| motors > MAX_JOINTS) {
            let message = format!("a machine has at most {MAX_JOINTS} motors; remove this second motor");
            return Err(gantry.error(message));
        }
        if is_parallel && joint.homing.order != joints[0].homing.order {
            let message = "a hexapod's legs must home together; give them all the same `order`".to_owned();
            let place = table.get("homing").or_else(|| tables[0].get("homing"));
            return Err(place.map_or_else(|| table.error(message.clone()), |at| at.error(message.clone())));
        }
    }
    Ok(())
}
