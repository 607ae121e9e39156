//! The `[[joint]]` tables: travel, limits and gearing.

use crate::draft::{Draft, table, tidy};
use crate::layout::Axis;
use crate::report::{Report, Weight};
use crate::source::{Line, Result};
use crate::{Configuration, compensation, homing};

/// LinuxCNC changes its acceleration at once. This ramp costs little time.
const RAMP_SECONDS: f64 = 0.02;
/// A rotary joint's travel where it has no limit, in degrees.
const ENDLESS: f64 = 100_000.0;
/// A travel for the simulation, where a slide has none, in millimetres.
const MADE_UP_TRAVEL: f64 = 1000.0;
const USUAL_LEAD_MM: f64 = 5.0;
/// Fine enough that rounding the feedback to it loses nothing.
const FINE_COUNTS_PER_TURN: f64 = 1_048_576.0;

/// The fewest counts that a following error may span.
const LEAST_COUNTS_OF_ERROR: f64 = 20.0;

pub(crate) struct Travel {
    pub(crate) min: f64,
    pub(crate) max: f64,
    pub(crate) home: f64,
    pub(crate) velocity: f64,
}

/// One of dmac's joints, with the section of its first motor.
pub(crate) struct Joint<'a> {
    pub(crate) old: &'a Configuration<'a>,
    pub(crate) axis: &'a Axis,
    pub(crate) section: String,
}

impl<'a> Joint<'a> {
    /// Gives so many millimetres, or degrees, in the joint's unit.
    pub(crate) fn length(&self, amount: f64) -> f64 {
        tidy(if self.axis.is_rotary() { amount } else { self.old.layout.length(amount) })
    }

    /// The tightest of the values that the axis and its motors give. An upper bound's `sign` is 1.
    fn tightest(&self, key: &str, sign: f64) -> Result<Option<(f64, &'a Line)>> {
        let Configuration { ini, layout, .. } = self.old;
        let own = layout.module.ends_with("trivkins") || layout.module.ends_with("trt-kins");
        let motors = self.axis.joints.iter().map(|&joint| layout.section(joint));
        let mut found = Vec::new();
        for section in motors.chain(own.then(|| format!("AXIS_{}", self.axis.letter))) {
            found.extend(ini.number(&section, key)?);
        }
        // The path's limit is for all axes together, but no one axis could pass it either.
        if let Some(quantity) = key.strip_prefix("MAX_").filter(|it| !self.axis.is_rotary() && *it != "LIMIT")
        {
            let path = ini.peek("TRAJ", &format!("MAX_LINEAR_{quantity}"));
            found.extend(path.map(|entry| entry.number().map(|number| (number, &entry.line))).transpose()?);
        }
        Ok(found.into_iter().min_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0))))
    }

    fn end(&self, key: &str, sign: f64, report: &mut Report) -> Result<(f64, Option<&'a Line>)> {
        let given = self.tightest(key, sign)?;
        if let Some((end, line)) = given.filter(|(end, _)| end.abs() <= self.length(ENDLESS)) {
            return Ok((tidy(end), Some(line)));
        }
        let (weight, end) =
            if self.axis.is_rotary() { (Weight::Assumed, ENDLESS) } else { (Weight::Stop, MADE_UP_TRAVEL) };
        let end = sign * self.length(end);
        let reason = format!(
            "{} has no {key} that dmac can hold, so {end} stands in for it; give the true travel",
            self.axis.letter
        );
        report.add(weight, given.map(|(_, line)| line), reason);
        Ok((end, None))
    }

    fn rate(&self, key: &str, made_up: f64, report: &mut Report) -> Result<(f64, Option<&'a Line>)> {
        let given = self.tightest(key, 1.0)?.filter(|(rate, _)| (1e-6..=1e12).contains(rate));
        Ok(given.map_or_else(
            || {
                report.add(
                    Weight::Stop,
                    None,
                    format!("{} has no usable {key}, so one is made up; give the true one", self.axis.letter),
                );
                (self.length(made_up), None)
            },
            |(rate, line)| (rate, Some(line)),
        ))
    }
}

pub(crate) fn write(old: &Configuration, draft: &mut Draft, report: &mut Report) -> Result<()> {
    for axis in &old.layout.axes {
        draft.row("[[joint]]");
        draft.set("name", format!("\"{}\"", axis.letter));
        if let Some(&first) = axis.joints.first() {
            joint(&Joint { old, axis, section: old.layout.section(first) }, draft, report)?;
            continue;
        }
        let made_up = [
            ("min", -MADE_UP_TRAVEL),
            ("max", MADE_UP_TRAVEL),
            ("home", 0.0),
            ("max_velocity", 50.0),
            ("max_acceleration", 500.0),
            ("max_jerk", 25_000.0),
        ];
        for (key, value) in made_up {
            draft.set(key, tidy(old.layout.length(value))).remark("made up");
        }
    }
    Ok(())
}

fn joint(joint: &Joint, draft: &mut Draft, report: &mut Report) -> Result<()> {
    let (ini, section, letter) = (joint.old.ini, &joint.section, joint.axis.letter);
    let ((min, min_line), (max, max_line)) =
        (joint.end("MIN_LIMIT", -1.0, report)?, joint.end("MAX_LIMIT", 1.0, report)?);
    let (velocity, velocity_line) = joint.rate("MAX_VELOCITY", 20.0, report)?;
    let (acceleration, acceleration_line) = joint.rate("MAX_ACCELERATION", 200.0, report)?;
    let home = ini.number(section, "HOME")?;
    let mut travel = Travel { min, max, home: home.map_or(0.0, |(home, _)| home), velocity };

    if max <= min {
        let reason = format!("{letter} has no travel, so one is made up; give the true one");
        report.add(Weight::Stop, max_line, reason);
        travel = Travel {
            min: -joint.length(MADE_UP_TRAVEL),
            max: joint.length(MADE_UP_TRAVEL),
            home: 0.0,
            velocity,
        };
    }
    let homing = homing::rows(joint, &mut travel, report)?;
    let tilts = joint.old.layout.axes.len() == 5 && joint.old.layout.axes[3].letter == letter;
    if tilts && travel.home.max(travel.min).min(travel.max).abs() > 180.0 {
        let reason = format!(
            "{letter} tilts to a home beyond half a turn, so zero stands in for it; count it from -180 to 180"
        );
        report.add(Weight::Stop, home.map(|(_, line)| line), reason);
        travel = Travel { min: travel.min.min(0.0), max: travel.max.max(0.0), home: 0.0, velocity };
    }
    let (home_line, within) = (home.map(|(_, line)| line), travel.home.max(travel.min).min(travel.max));
    if within != travel.home {
        report.add(
            Weight::Check,
            home_line,
            format!("{letter}'s home is outside its travel, so it ends its homing at {within}"),
        );
    }
    draft.set("min", travel.min).from(min_line).remark(if travel.min == min {
        ""
    } else {
        "changed, as the report says"
    });
    draft.set("max", travel.max).from(max_line).remark(if travel.max == max {
        ""
    } else {
        "changed, as the report says"
    });
    draft.set("home", within).from(home_line);
    draft.set("max_velocity", velocity).from(velocity_line);
    draft.set("max_acceleration", acceleration).from(acceleration_line);
    match joint.tightest("MAX_JERK", 1.0)?.filter(|(jerk, _)| *jerk > 0.0) {
        Some((jerk, line)) => draft.set("max_jerk", jerk).from(line),
        None => {
            report.add(Weight::Assumed, None, "`max_jerk` lets a joint reach its full acceleration in 20 ms");
            draft.set("max_jerk", tidy(acceleration / RAMP_SECONDS)).remark("assumed")
        }
    };
    let allowed_error = following_error(joint, &travel, draft, report)?;
    let shares = |motor: &usize| {
        let signal =
            |end| joint.old.netlist.link(&format!("joint.{motor}.{end}-lim-sw-in")).map(|link| &link.signal);
        signal("neg").is_some() && signal("neg") == signal("pos")
    };
    if joint.axis.joints.iter().any(shares) {
        draft.set("shared_limit_input", true).remark("one signal is on both limit pins");
    }
    for &motor in &joint.axis.joints {
        let kind = ini.take(&joint.old.layout.section(motor), "TYPE");
        if let Some(kind) =
            kind.filter(|kind| kind.word().eq_ignore_ascii_case("ANGULAR") != joint.axis.is_rotary())
        {
            let taken = if joint.axis.is_rotary() { "rotary, and its numbers as degrees" } else { "a slide" };
            report.add(Weight::Check, &kind.line, format!("dmac takes {letter} as {taken}"));
        }
    }
    actuator(joint, allowed_error, draft, report)?;
    draft.append(homing);
    compensation::write(joint, draft, report)
}

fn following_error(
    joint: &Joint,
    travel: &Travel,
    draft: &mut Draft,
    report: &mut Report,
) -> Result<Option<f64>> {
    let sections = || joint.axis.joints.iter().map(|&motor| joint.old.layout.section(motor));
    let mut limits = Vec::new();
    for section in sections() {
        limits.extend(joint.old.ini.number(&section, "FERROR")?);
        if let Some(at_rest) = joint.old.ini.take(&section, "MIN_FERROR") {
            let reason = "dmac has one `max_following_error` for all speeds, which is FERROR; lower it to what the machine needs";
            report.add(Weight::Check, &at_rest.line, reason);
        }
    }
    let Some((limit, line)) = limits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) else {
        report.add(
            Weight::Assumed,
            None,
            format!("{} has no FERROR, so it gets dmac's usual `max_following_error`", joint.axis.letter),
        );
        return Ok(None);
    };
    if limit >= travel.max - travel.min {
        report.add(
            Weight::Check,
            line,
            "this following error is longer than the travel, so it can never stop the machine; lower it",
        );
    }
    draft.set("max_following_error", limit).from(line).if_refused(Weight::Stop);
    Ok(Some(limit))
}

fn actuator(joint: &Joint, allowed_error: Option<f64>, draft: &mut Draft, report: &mut Report) -> Result<()> {
    let keys = ["ENCODER_SCALE", "INPUT_SCALE", "STEP_SCALE", "SCALE"];
    // A very old file has an offset after the scale.
    let given = keys.iter().find_map(|key| joint.old.ini.take(&joint.section, key));
    let given = given
        .map(|entry| entry.line.number_in(entry.word()).map(|scale| (scale, &entry.line)))
        .transpose()?;
    // dmac rounds HAL's feedback to these counts, which LinuxCNC did not. Coarse ones would seem a following error.
    let given = given
        .filter(|(scale, _)| allowed_error.is_none_or(|error| error * scale.abs() >= LEAST_COUNTS_OF_ERROR));
    let scale = joint.old.bus.and_then(|bus| bus.scale(joint.axis.joints[0])).or(given);
    let per_turn = match joint.axis.is_rotary() {
        true => 360.0,
        false if joint.old.layout.is_inch => 0.2,
        false => USUAL_LEAD_MM,
    };
    let counts = scale.map_or(FINE_COUNTS_PER_TURN, |(scale, _)| tidy(scale.abs() * per_turn));
    let lead = (!joint.axis.is_rotary()).then(|| format!("screw_lead = {per_turn}"));
    let keys: Vec<String> = lead.into_iter().chain([format!("counts_per_turn = {counts}")]).collect();
    let (remark, reason) = match scale {
        Some(_) => (
            "only their ratio is known",
            "LinuxCNC knows only the counts to a unit, so each `actuator` has a made-up turn with the right ratio; \
             correct both numbers before you use index homing, velocity mode or torque mode"
                .to_owned(),
        ),
        None => ("assumed", format!("{} has no scale in the INI file, or one too coarse for its FERROR, so its `actuator` is made up; HAL still does the scaling", joint.axis.letter)),
    };
    report.add(Weight::Assumed, None, reason);
    draft
        .set("actuator", table(&keys))
        .from(scale.map(|(_, line)| line))
        .remark(remark)
        .if_refused(Weight::Stop);
    Ok(())
}
