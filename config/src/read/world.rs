//! The `[simulation]` table, and the keys of `[joint.simulation]` that are not mechanics.

use dmac_geometry::Vec3;
use dmac_kinematics::Kinematics;

use super::homing::Travel;
use super::io::listed;
use super::joint::seconds;
use super::screw::screw_error;
use crate::table::{COORDINATE, Result, Table};
use crate::{
    Block, Bore, FlexMode, Gantry, Homing, HomingMethod, Io, Joint, JointWorld, Machine, Magazine,
    ScrewError, Sensor, SimulatedChanger, Spindle, World, bit,
};

pub(super) const JOINT_KEYS: &[&str] = &[
    "start",
    "skew",
    "homing_position",
    "limit_switches",
    "mode",
    "load_friction_share",
    "racking_hz",
    "velocity_lag_us",
];

pub(super) fn world(
    top: &Table,
    spindle: &Spindle,
    kinematics: &Kinematics,
    joints: &[Joint],
    io: &Io,
) -> Result<World> {
    let keys = [
        "kinematics",
        "sphere",
        "inputs_on",
        "sensor",
        "changer",
        "block",
        "tool",
        "probe_bounce_ms",
        "spindle_rpm_per_second",
        "spindle_lag_ms",
        "spindle_counts_per_turn",
        "accelerometer_noise",
    ];
    let table = top.table_or_empty("simulation", &keys)?;
    // A tap would prove nothing on a spindle that is a copy of its command.
    let (ramp, lag_ms) =
        if spindle.tapping.is_some() { (1.25 * spindle.rpm_per_second, 20.0) } else { (f64::INFINITY, 0.0) };
    Ok(World {
        kinematics: super::kinematics::truth(&table, kinematics, joints)?,
        spheres: table.each("sphere")?.iter().map(sphere).collect::<Result<_>>()?,
        blocks: table.each("block")?.iter().map(block).collect::<Result<_>>()?,
        tools: super::tools(&table, 0)?,
        inputs: (listed(&table, "inputs_on")?.iter().map(|name| io.contact(name)))
            .try_fold(0, |bits, contact| contact.map(|contact| bits | bit(contact.input)))?,
        sensors: table.each("sensor")?.iter().map(|table| sensor(table, io)).collect::<Result<_>>()?,
        changer: table.get("changer").map(|value| changer(&value.table()?, io)).transpose()?,
        probe_bounce_seconds: table.number_or("probe_bounce_ms", 0.0..=1e3, 0.0)? / 1e3,
        spindle_rpm_per_second: table.number_or("spindle_rpm_per_second", 1.0..=1e9, ramp)?,
        spindle_lag_seconds: table.number_or("spindle_lag_ms", 0.0..=1e4, lag_ms)? / 1e3,
        spindle_counts_per_turn: table.whole_or("spindle_counts_per_turn", 1..=u32::MAX, 4096)?,
        accelerometer_noise: table.length_or("accelerometer_noise", 0.0..=1e6, 20.0)?,
    })
}

/// The levels at which no button is pressed and no interlock is in force, and the first gear is in.
pub(super) fn inputs_at_rest(machine: &Machine) -> u64 {
    let resting =
        machine.controls.buttons().chain(machine.interlocks.iter().map(|interlock| interlock.contact));
    let gears = machine.gears.iter().enumerate().filter_map(|(index, gear)| {
        gear.engaged.filter(|contact| contact.inverted != (index == 0 && gear.output.is_none()))
    });
    resting.filter(|contact| contact.inverted).chain(gears).fold(0, |bits, contact| bits | bit(contact.input))
}

fn sensor(table: &Table, io: &Io) -> Result<Sensor> {
    table.allow_only(&["input", "follows", "delay_ms"])?;
    Ok(Sensor {
        contact: io.contact(
            &table.require("input", "the sensor's input, with ! if it goes off as the output comes on")?,
        )?,
        output: io.output(&table.require("follows", "the output that works it")?)?,
        delay_seconds: table.number_or("delay_ms", 0.0..=1e6, 100.0)? / 1e3,
    })
}

fn changer(table: &Table, io: &Io) -> Result<SimulatedChanger> {
    let keys = ["places", "type", "release", "tool_present", "place", "pocket", "ready", "swap", "swapped"];
    let is_rack =
        table.require("type", "\"rack\" or \"carousel\"")?.choice(&[("rack", true), ("carousel", false)])?;
    table.allow_only(if is_rack { &keys[..4] } else { &keys[1..] })?;
    let magazine = if is_rack {
        let places =
            table.require("places", "where the slides stand at each pocket")?.list("a list of points")?;
        Magazine::Rack(places.iter().map(|place| place.point()).collect::<Result<_>>()?)
    } else {
        Magazine::Carousel {
            place: table.require("place", "where the slides stand for the arm")?.point()?,
            pocket: io
                .analogue_output(&table.require("pocket", "the analogue output that names the pocket")?)?,
            ready: io.contact(&table.require("ready", "the input that says that the pocket has come")?)?,
            swap: io.output(&table.require("swap", "the output that swings the arm")?)?,
            swapped: io.contact(&table.require("swapped", "the input that says that the arm has swung")?)?,
        }
    };
    Ok(SimulatedChanger {
        magazine,
        release: io.output(&table.require("release", "the output that opens the drawbar")?)?,
        tool_present: io.contact_at(table, "tool_present")?,
    })
}

fn block(table: &Table) -> Result<Block> {
    table.allow_only(&["min", "max", "bore"])?;
    let min = table.require("min", "the block's lowest corner, as in `min = [0, 0, -20]`")?.point()?;
    let max_value = table.require("max", "the block's highest corner, as in `max = [60, 40, 0]`")?;
    let max = max_value.point()?;
    if (max - min).min() <= 0.0 {
        return Err(max_value.error("the block has no size; put `max` above `min` in X, Y and Z".into()));
    }
    Ok(Block { min, max, bores: table.each("bore")?.iter().map(bore).collect::<Result<_>>()? })
}

fn sphere(table: &Table) -> Result<(Vec3, f64)> {
    table.allow_only(&["center", "diameter"])?;
    let center = table.require("center", "the ball's centre, as in `center = [60, 0, 20]`")?.point()?;
    Ok((center, table.require("diameter", "the ball's diameter")?.length(1e-3..=1e6)?))
}

fn bore(table: &Table) -> Result<Bore> {
    table.allow_only(&["center", "diameter"])?;
    let center = table.require("center", "the bore's X and Y, as in `center = [30, 20]`")?;
    let [x, y] = center.items("two numbers, as in [30, 20]")?;
    Ok(Bore {
        center: [x.length(COORDINATE)?, y.length(COORDINATE)?],
        diameter: table.require("diameter", "the bore's diameter")?.length(1e-3..=1e6)?,
    })
}

/// What a simulated joint is built around.
pub(super) struct Design<'a> {
    pub(super) index: usize,
    pub(super) travel: &'a Travel,
    pub(super) homing: &'a Homing,
    pub(super) gantry: Option<Gantry>,
    pub(super) compensation: &'a ScrewError,
    pub(super) modes: Vec<FlexMode>,
    pub(super) velocity_lag_seconds: f64,
    /// How far the joint runs past a switch that it meets at its search velocity.
    pub(super) overrun: f64,
}

pub(super) fn joint(table: &Table, design: &Design) -> Result<JointWorld> {
    let mut world = usual_joint(design);
    world.start = table.length_or("start", COORDINATE, world.start)?;
    world.homing_position = table.length_or("homing_position", COORDINATE, world.homing_position)?;
    world.screw_error = screw_error(table, design.compensation)?;
    // A load with no friction of its own would drift about in its backlash.
    let usual_share = if world.screw_error.backlash > 0.0 { 0.5 } else { 0.0 };
    world.load_friction_share = table.number_or("load_friction_share", 0.0..=1.0, usual_share)?;
    world.velocity_lag_seconds = seconds(table, "velocity_lag_us", world.velocity_lag_seconds)?;
    if let Some(racking) = table.get("racking_hz") {
        if design.gantry.is_none() {
            return Err(racking.error("one motor cannot rack; remove this, or add [joint.gantry]".into()));
        }
        // The beam pulls its sides square.
        (world.racking_hz, world.skew) = (Some(racking.number(1.0..=500.0)?), 0.0);
    }
    if let Some(skew) = table.get("skew") {
        if design.gantry.is_none() {
            return Err(skew.error("one motor has no `skew`; remove it, or add [joint.gantry]".into()));
        }
        world.skew = skew.length(-100.0..=100.0)?;
    }
    if let Some(value) = table.get("limit_switches") {
        let [lower, upper] = value.items("two positions, as in [-305, 305]")?;
        world.limit_switches = [lower.length(COORDINATE)?, upper.length(COORDINATE)?];
        if world.limit_switches[0] >= world.limit_switches[1] {
            return Err(value.error("both limit switches would be closed; give the lower one first".into()));
        }
    }
    Ok(world)
}

fn usual_joint(design: &Design) -> JointWorld {
    let (travel, homing, units_per_turn) = (design.travel, design.homing, design.travel.units_per_turn);
    let max_skew = design.gantry.map_or(0.0, |gantry| gantry.max_skew);
    let start = match homing.method {
        HomingMethod::InPlace => travel.home,
        HomingMethod::Drive(35 | 37) => homing.position,
        HomingMethod::Index | HomingMethod::Drive(33 | 34) => {
            homing.position - homing.direction * 0.4 * units_per_turn
        }
        // Unequal, so that a joint that was left unhomed shows.
        _ => {
            (travel.home - homing.direction * (3.1 + 0.7 * design.index as f64)).clamp(travel.min, travel.max)
        }
    };
    let switch_beyond_mark = match homing.method {
        HomingMethod::Switch | HomingMethod::Drive(17..=30) => Some(0.0),
        HomingMethod::SwitchAndIndex | HomingMethod::Drive(1..=14) => {
            let nearest = if homing.use_limit_switch { travel.left_after(homing).max(0.0) } else { 0.0 };
            Some(0.5 * (nearest + units_per_turn))
        }
        _ => None,
    };
    let switch = switch_beyond_mark.map_or(start, |distance| homing.position + homing.direction * distance);
    let room = if travel.turns_endlessly() { f64::INFINITY } else { 2.0 + design.overrun + max_skew };
    JointWorld {
        start,
        skew: if homing.method == HomingMethod::InPlace { 0.0 } else { 0.2 * max_skew },
        homing_position: homing.position,
        switch_beyond_mark,
        turns_endlessly: travel.turns_endlessly(),
        limit_switches: [travel.min.min(switch) - room, travel.max.max(switch) + room],
        screw_error: design.compensation.clone(),
        modes: design.modes.clone(),
        load_friction_share: 0.0,
        racking_hz: None,
        velocity_lag_seconds: design.velocity_lag_seconds,
    }
}
