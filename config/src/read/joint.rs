//! The `[[joint]]` tables and the tables within them.

use std::ops::RangeInclusive;

use super::homing::{self, Travel};
use super::kinematics::Kind;
use super::{drives, flex, gains, screw, world};
use crate::defaults::{self, Demand, Gearing};
use crate::table::{COORDINATE, Result, Table, Value};
use crate::{Actuator, Brake, FlexMode, Joint, Mechanics, Mode, ScrewError};

const POSITIVE: RangeInclusive<f64> = 1e-6..=1e15;
pub(super) const NOT_NEGATIVE: RangeInclusive<f64> = 0.0..=1e15;
const MICROSECONDS: RangeInclusive<f64> = 0.0..=1e6;

/// Counts beyond this are no longer exact as floating-point numbers.
const MAX_COUNTS: f64 = 9e15;

/// The names of the trace's own columns, which no joint may have.
const RESERVED_NAMES: [&str; 4] = ["t", "line", "source", "tool_error"];

const KEYS: &[&str] = &[
    "name",
    "min",
    "max",
    "home",
    "max_velocity",
    "max_acceleration",
    "max_jerk",
    "max_following_error",
    "shared_limit_input",
    "actuator",
    "pid",
    "velocity_pid",
    "simulation",
    "homing",
    "gantry",
    "brake",
    "compensation",
    "mode",
    "filter",
    "scale",
];
const GEARING_KEYS: &[&str] = &["gear_ratio", "screw_lead", "counts_per_turn"];
const MECHANICS_KEYS: &[&str] = &[
    "inertia",
    "max_torque",
    "coulomb_friction",
    "viscous_friction",
    "stiction",
    "presliding",
    "gravity_torque",
    "current_lag_us",
];

/// What the joints' defaults depend on.
pub(super) struct Servo<'a> {
    pub(super) mode: Mode,
    pub(super) cycle_seconds: f64,
    /// The top of the file, which says whose drives are real.
    pub(super) top: &'a Table<'a>,
}

pub(super) fn all(tables: &[Table], layout: &Table, kind: Kind, servo: &Servo) -> Result<Vec<Joint>> {
    let roles = kind.roles();
    if tables.len() != roles.len() {
        return Err(tables.get(roles.len()).unwrap_or(layout).error(format!(
            "this kinematics has {} joints and the file has {}; give one [[joint]] table each for {}",
            roles.len(),
            tables.len(),
            roles.join(", ")
        )));
    }
    let mut joints = Vec::new();
    for table in tables {
        let in_degrees = kind.is_rotary(joints.len()).then(|| table.measured_in(None));
        joints.push(joint(in_degrees.as_ref().unwrap_or(table), kind, &joints, servo)?);
    }
    Ok(joints)
}

fn joint(table: &Table, kind: Kind, earlier: &[Joint], servo: &Servo) -> Result<Joint> {
    let Servo { mode, cycle_seconds, top } = *servo;
    table.allow_only(KEYS)?;
    let index = earlier.len();
    let name = name(table, kind, earlier)?;
    let (min, max, home) = travel(table)?;
    let limit = |key| {
        table.require(key, "this limit, in the file's `units` or degrees, and seconds")?.length(POSITIVE)
    };
    let (max_velocity, max_acceleration, max_jerk) =
        (limit("max_velocity")?, limit("max_acceleration")?, limit("max_jerk")?);

    let demand = Demand::new(max_velocity, max_acceleration, max_jerk);
    let (rotary, up) = (kind.is_rotary(index), kind.holding_direction(index));
    let actuator = match table.get("actuator").map(|value| value.table()).transpose()? {
        Some(table) => {
            let made_up = defaults::actuator(gearing(&table, rotary)?, demand, up);
            actuator(&table, made_up, mode, demand, min.abs().max(max.abs()))?
        }
        None => defaults::actuator(defaults::gearing(rotary), demand, up),
    };
    let simulated =
        table.table_or_empty("simulation", &[MECHANICS_KEYS, world::JOINT_KEYS, screw::KEYS].concat())?;
    let simulation = mechanics(&simulated, &defaults::simulation(&actuator.mechanics))?;
    let modes = flex::modes(table, false)?;
    let true_modes = flex::simulated_modes(&simulated, &modes, index)?;
    let is_known_rigid = !drives::is_real(top, &name)?
        && true_modes.iter().all(|mode| mode.inertia_share == 0.0)
        && simulated.get("racking_hz").is_none();
    let gains = gains::read(table, &actuator, is_known_rigid, servo)?;
    let usual_error = defaults::max_following_error(&actuator, demand, cycle_seconds, gains.cautious);
    let max_following_error = table.length_or("max_following_error", POSITIVE, usual_error)?;

    let travel =
        Travel { min, max, home, max_velocity, units_per_turn: actuator.units_per_turn(), rotary, up };
    let homing = homing::homing(table, &travel)?;
    let gantry = homing::gantry(table, &travel, &homing)?;
    let compensation =
        screw::screw_error(&table.table_or_empty("compensation", screw::KEYS)?, &ScrewError::default())?;
    let search = homing.search_velocity;
    let stopping_seconds = search / max_acceleration + 2.0 * (search / max_jerk).sqrt();
    let design = world::Design {
        index,
        travel: &travel,
        homing: &homing,
        gantry,
        compensation: &compensation,
        modes: true_modes,
        velocity_lag_seconds: gains.velocity_pid.lag_seconds,
        overrun: search * (stopping_seconds + 3.0 * cycle_seconds) + max_following_error,
    };
    let world = world::joint(&simulated, &design)?;
    let deflection = demand.acceleration * modes.iter().map(FlexMode::compliance).sum::<f64>();
    Ok(Joint {
        name,
        min,
        max,
        home,
        max_velocity,
        max_acceleration,
        max_jerk,
        max_following_error,
        shared_limit_input: table.flag_or("shared_limit_input", false)?,
        actuator,
        pid: gains.pid,
        velocity_pid: gains.velocity_pid,
        has_cautious_gains: gains.cautious.is_some(),
        filters: flex::filters(table, cycle_seconds)?,
        scale: flex::scale(table, &compensation, deflection)?,
        modes,
        simulation,
        homing,
        gantry,
        brake: brake(table)?,
        compensation,
        world,
    })
}

fn brake(joint: &Table) -> Result<Option<Brake>> {
    let Some(table) = joint.table("brake", &["release_ms", "engage_ms"])? else { return Ok(None) };
    let seconds = |key, meaning| Ok(table.require(key, meaning)?.number(0.0..=5000.0)? / 1e3);
    Ok(Some(Brake {
        release_seconds: seconds("release_ms", "the milliseconds that the brake takes to open")?,
        engage_seconds: seconds("engage_ms", "the milliseconds that the brake takes to hold")?,
    }))
}

fn name(table: &Table, kind: Kind, earlier: &[Joint]) -> Result<String> {
    let roles = kind.roles();
    let role = roles[earlier.len()];
    let value = table.require("name", &format!("one, as in `name = \"{role}\"`"))?;
    let name = value.text()?;
    let same = |other: &str| other.eq_ignore_ascii_case(name);
    let fault = if !super::is_plain_name(name) {
        format!("{name:?} cannot head a column of the trace; use only letters, digits, _ and -")
    } else if RESERVED_NAMES.contains(&name) {
        format!("the trace has a column {name:?} of its own; give the joint another name")
    } else if earlier.iter().any(|joint| same(&joint.name)) {
        format!("two joints are named {name:?}; rename one")
    } else if !same(role) && kind.fixed_roles().iter().any(|other| same(other)) {
        format!(
            "joint {name:?} stands in the place of {role}; list the joints in the order {}",
            roles.join(", ")
        )
    } else {
        return Ok(name.to_owned());
    };
    Err(value.error(fault))
}

fn travel(table: &Table) -> Result<(f64, f64, f64)> {
    let min = table.require("min", "the lower end of the joint's travel")?.length(COORDINATE)?;
    let max_value = table.require("max", "the upper end of the joint's travel")?;
    let max = max_value.length(COORDINATE)?;
    let (lower, upper) = (table.show(min), table.show(max));
    if max <= min {
        return Err(max_value
            .error(format!("`max` is {upper}, which leaves no travel; raise it above `min`, {lower}")));
    }
    let home_value = table.require("home", "the joint's position when the machine is homed")?;
    match home_value.length(COORDINATE)? {
        home if (min..=max).contains(&home) => Ok((min, max, home)),
        home => Err(home_value.error(format!(
            "`home` is {}, outside the travel; put it from {lower} to {upper}",
            table.show(home)
        ))),
    }
}

fn gearing(table: &Table, rotary: bool) -> Result<Gearing> {
    table.allow_only(&[GEARING_KEYS, MECHANICS_KEYS].concat())?;
    let screw_lead = match table.get("screw_lead") {
        Some(lead) if rotary => {
            return Err(
                lead.error("a rotary joint has no `screw_lead`; remove it and set `gear_ratio`".into())
            );
        }
        None if rotary => None,
        _ => Some(table.require("screw_lead", "the travel per turn of the screw")?.length(1e-3..=1e6)?),
    };
    let counts = table.require("counts_per_turn", "the encoder's counts per turn of the motor")?;
    Ok(Gearing {
        gear_ratio: table.number_or("gear_ratio", 1e-3..=1e6, 1.0)?,
        screw_lead,
        counts_per_turn: counts.number(1.0..=1e12)?,
    })
}

/// Reads an actuator. Given mechanics borrow nothing from the `made_up` ones: a guessed weight would push a real axis.
fn actuator(table: &Table, made_up: Actuator, mode: Mode, demand: Demand, farthest: f64) -> Result<Actuator> {
    if let Some(counts) =
        table.get("counts_per_turn").filter(|_| farthest * made_up.counts_per_unit() > MAX_COUNTS)
    {
        let message =
            format!("the travel spans over {MAX_COUNTS:e} counts; correct the encoder, gearing or travel");
        return Err(counts.error(message));
    }
    if mode != Mode::Torque && MECHANICS_KEYS.iter().all(|key| table.get(key).is_none()) {
        return Ok(made_up);
    }
    table.require("inertia", "that of rotor and load at the motor, in kg m²")?;
    let max_torque = table.require("max_torque", "the most that the motor may be asked for, in N m")?;
    let actuator =
        Actuator { mechanics: mechanics(table, &defaults::UNLOADED)?, mechanics_are_given: true, ..made_up };
    let needed = actuator.torque_needed(demand.velocity, demand.acceleration);
    if needed > actuator.mechanics.max_torque {
        return Err(max_torque.error(format!(
            "the joint needs {needed:.3} N m at its limits, more than `max_torque`; \
             lower `max_acceleration`, or correct the actuator"
        )));
    }
    Ok(actuator)
}

fn mechanics(table: &Table, usual: &Mechanics) -> Result<Mechanics> {
    Ok(Mechanics {
        inertia: table.number_or("inertia", 1e-9..=1e6, usual.inertia)?,
        max_torque: table.number_or("max_torque", POSITIVE, usual.max_torque)?,
        coulomb_friction: table.number_or("coulomb_friction", NOT_NEGATIVE, usual.coulomb_friction)?,
        viscous_friction: table.number_or("viscous_friction", NOT_NEGATIVE, usual.viscous_friction)?,
        stiction: table.number_or("stiction", NOT_NEGATIVE, usual.stiction)?,
        presliding: table.length_or("presliding", 0.0..=1.0, usual.presliding)?,
        gravity_torque: table.number_or("gravity_torque", -1e15..=1e15, usual.gravity_torque)?,
        current_lag_seconds: seconds(table, "current_lag_us", usual.current_lag_seconds)?,
    })
}

pub(super) fn seconds(table: &Table, key_in_us: &'static str, usual: f64) -> Result<f64> {
    table.get(key_in_us).map_or(Ok(usual), |value| Ok(value.number(MICROSECONDS)? / 1e6))
}

impl Value<'_> {
    /// The place of the joint that this names.
    pub(super) fn joint(&self, joints: &[Joint]) -> Result<usize> {
        let names: Vec<(&str, usize)> = joints.iter().map(|joint| joint.name.as_str()).zip(0..).collect();
        self.choice(&names)
    }
}
