//! What the measurements mean for the machine file.

use dmac_config::{Joint, Machine, Mechanics, Mode};
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, Table, value};

use crate::error::{Error, Result};
use crate::fit::Fit;
use crate::tune::Tuning;

/// A lag is taken over if it is known to this share of a cycle.
const LAG_CERTAINTY: f64 = 0.1;
/// The stand-in for a torque limit that the file does not give, as a multiple of what the joint's limits need.
const TORQUE_MARGIN: f64 = 1.5;

/// New tables for one joint.
#[derive(Clone, Debug)]
pub struct Suggestion {
    /// Why the file would be refused with these tables alone, and what else to change.
    pub warning: Option<String>,
    index: usize,
    tables: Table,
}

/// Gives `mechanics` with the friction and the weight of a fit.
pub(crate) fn with_friction(mut mechanics: Mechanics, fit: &Fit) -> Mechanics {
    let weight = fit.gravity_torque;
    mechanics.coulomb_friction = rounded(fit.coulomb_friction.value.max(0.0));
    mechanics.viscous_friction = rounded(fit.viscous_friction.value.max(0.0));
    mechanics.gravity_torque =
        if weight.value.abs() > 3.0 * weight.standard_error { rounded(weight.value) } else { 0.0 };
    mechanics
}

fn table<const COUNT: usize>(entries: [(&str, f64); COUNT]) -> Table {
    let number = |number: f64| if number == number.trunc() { value(number as i64) } else { value(number) };
    entries.into_iter().map(|(key, entry)| (key, number(entry))).collect()
}

impl Suggestion {
    /// Suggests the `[joint.actuator]` table of a fit.
    pub fn new(machine: &Machine, index: usize, fit: &Fit) -> Self {
        let mut mechanics = with_friction(machine.joints[index].actuator.mechanics, fit);
        mechanics.inertia = rounded(fit.inertia.value);
        let lag = fit
            .current_lag_seconds
            .filter(|lag| lag.standard_error < LAG_CERTAINTY * machine.cycle_seconds());
        mechanics.current_lag_seconds = lag.map_or(mechanics.current_lag_seconds, |lag| lag.value.max(0.0));
        Self::of_mechanics(machine, index, &mechanics)
    }

    /// Suggests all the tables that the machine's mode uses.
    pub fn of_tuning(machine: &Machine, index: usize, tuning: &Tuning) -> Self {
        let (Joint { pid, velocity_pid, filters, modes, scale, .. }, mode) =
            (&tuning.joint, machine.drives.mode);
        let mut suggestion = match tuning.mechanics.filter(|_| mode == Mode::Torque) {
            Some(mechanics) => Self::of_mechanics(machine, index, &mechanics),
            None => Self { warning: None, index, tables: Table::new() },
        };
        let tables = &mut suggestion.tables;
        if mode == Mode::Torque {
            tables["pid"] = Item::Table(table([
                ("proportional", pid.proportional),
                ("integral", pid.integral),
                ("derivative", pid.derivative),
                ("derivative_filter_us", rounded(1e6 * pid.derivative_filter_seconds)),
                ("velocity_feed_forward", pid.velocity_feed_forward),
                ("acceleration_feed_forward", pid.acceleration_feed_forward),
            ]));
        } else if mode == Mode::Velocity {
            tables["velocity_pid"] = Item::Table(table([
                ("proportional", velocity_pid.proportional),
                ("integral", velocity_pid.integral),
                ("derivative", velocity_pid.derivative),
                ("feed_forward", velocity_pid.feed_forward),
                ("lag_us", (1e6 * velocity_pid.lag_seconds).round()),
            ]));
        }
        if mode != Mode::Position {
            let notches = filters.notches.iter().map(|notch| {
                table([
                    ("frequency_hz", notch.frequency_hz),
                    ("width_hz", notch.width_hz),
                    ("depth_db", notch.depth_db),
                ])
            });
            let mut filter =
                filters.low_pass_hz.map_or_else(Table::new, |hertz| table([("low_pass_hz", hertz)]));
            filter["notch"] = value(notches.map(Table::into_inline_table).collect::<Array>());
            tables["filter"] = Item::Table(filter);
        }
        if let Some(scale) = scale {
            tables["scale"] = Item::Table(table([
                ("counts_per_unit", in_unit(scale.counts_per_unit * machine.unit_size(index))),
                ("filter_hz", scale.filter_hz),
            ]));
        }
        let modes = modes.iter().map(|mode| {
            table([
                ("frequency_hz", mode.frequency_hz),
                ("damping", mode.damping),
                ("share", mode.share),
                ("uncertainty", mode.uncertainty),
                ("inertia_share", mode.inertia_share),
            ])
        });
        tables["mode"] = Item::ArrayOfTables(modes.collect());
        suggestion
    }

    fn of_mechanics(machine: &Machine, index: usize, found: &Mechanics) -> Self {
        let (joint, actuator) = (&machine.joints[index], &machine.joints[index].actuator);
        let radians = actuator.radians_per_unit();
        let steady = found.viscous_friction * joint.max_velocity * radians
            + found.coulomb_friction
            + found.gravity_torque.abs();
        let acceleration = joint.max_acceleration.min((2.0 * joint.max_velocity * joint.max_jerk).sqrt());
        let needed = steady + found.inertia * acceleration * radians;
        let is_known = actuator.mechanics_are_given || !machine.drives.is_real(index);
        let max_torque =
            if is_known { without_noise(found.max_torque) } else { rounded(TORQUE_MARGIN * needed) };
        let warning = (needed > max_torque).then(|| {
            let remedy = match (max_torque - steady) / (found.inertia * radians) {
                most if most > 0.0 => format!("lower `max_acceleration` to {}", rounded(0.8 * most)),
                _ => "lower `max_velocity`, or lighten the load".to_owned(),
            };
            format!(
                "joint {} needs {needed:.3} N m at its limits, more than its `max_torque`; {remedy}",
                joint.name
            )
        });

        let unit = machine.unit_size(index);
        let mut own = table([
            ("gear_ratio", actuator.gear_ratio),
            ("screw_lead", in_unit(actuator.screw_lead.unwrap_or(0.0) / unit)),
            ("counts_per_turn", actuator.counts_per_turn),
            ("inertia", found.inertia),
            ("max_torque", max_torque),
            ("current_lag_us", (1e6 * found.current_lag_seconds).round()),
            ("coulomb_friction", found.coulomb_friction),
            ("viscous_friction", found.viscous_friction),
            ("stiction", found.stiction),
            ("presliding", in_unit(found.presliding / unit)),
            ("gravity_torque", found.gravity_torque),
        ]);
        own.retain(|key, _| key != "screw_lead" || actuator.screw_lead.is_some());
        if let Some(limit) = own["max_torque"].as_value_mut().filter(|_| !is_known) {
            limit.decor_mut().set_suffix("  # Not measured: put the motor's own limit here.");
        }
        Self { warning, index, tables: [("actuator", Item::Table(own))].into_iter().collect() }
    }

    /// Gives the tables as text, to take the place of the joint's own.
    pub fn toml(&self) -> String {
        let (mut document, mut tables) = (DocumentMut::new(), self.tables.clone());
        tables.set_implicit(true);
        document["joint"] = Item::Table(tables);
        document.to_string()
    }

    /// Gives the text of a machine file with these tables in it, and all its comments.
    pub fn apply(&self, machine_file: &str) -> Result<String> {
        let mut document: DocumentMut =
            machine_file.parse().map_err(|error| Error::Refused(format!("{error}")))?;
        let joints = document.get_mut("joint").and_then(Item::as_array_of_tables_mut);
        let Some(joint) = joints.and_then(|joints: &mut ArrayOfTables| joints.get_mut(self.index)) else {
            return Err(Error::Refused(
                "the joints are not written as [[joint]] tables; paste the new tables in by hand".into(),
            ));
        };
        for (name, new) in &self.tables {
            match (
                joint.get_mut(name).and_then(Item::as_table_like_mut).filter(|_| name != "filter"),
                new.as_table(),
            ) {
                (Some(old), Some(new)) => {
                    for (key, mut new) in
                        new.iter().filter_map(|(key, item)| Some((key, item.as_value()?.clone())))
                    {
                        match old.get_mut(key).and_then(Item::as_value_mut) {
                            Some(old) => {
                                *new.decor_mut() = old.decor().clone();
                                *old = new;
                            }
                            None => _ = old.insert(key, Item::Value(new)),
                        }
                    }
                }
                _ => _ = joint.insert(name, new.clone()),
            }
        }
        Ok(document.to_string())
    }
}

/// Rounds to four significant digits.
pub(crate) fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// Rounds to fourteen digits, which takes out only what a change of unit has left.
fn in_unit(value: f64) -> f64 {
    format!("{value:.13e}").parse().unwrap_or(value)
}

/// Rounds to eight digits, which leaves what a user wrote as it is, and shortens what was worked out.
fn without_noise(value: f64) -> f64 {
    format!("{value:.7e}").parse().unwrap_or(value)
}
