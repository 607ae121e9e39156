//! Tunes one joint in a few tests, each with what the last one has found.

use std::f64::consts::TAU;

use dmac_config::{Joint, Machine, Mechanics, Mode};

use crate::design::{Design, Designer, LEAST_MARGINS, Margins};
use crate::drag::{Drag, TRAILING_SHARE};
use crate::error::{Error, Result, refuse};
use crate::identify::Identify;
use crate::merging::{load, merged};
use crate::modal::ModalFit;
use crate::plan::Plan;
use crate::record::Record;
use crate::recording::{Recording, refuse_clipping};
use crate::reversals::Reversals;
use crate::room::Room;
use crate::spectrum::Reading;
use crate::suggestion::{rounded, with_friction};
use crate::survey::{Findings, Survey, Sweep};

const FIRST_SWEEP: Sweep = Sweep { strength: 0.3, keeps_jerk: false, ..Sweep::BRIEF };
/// The sweep that the modes come from is longer than any other, so that it can be told in a recording.
const MEASURING_SECONDS: f64 = 2.2;
/// While the gains are low and the load unknown, a joint may be this share of the travel from its command.
const LOOSEST_SHARE: f64 = 0.1;
/// How often the first sweep is tried with half the gains, and the proof with so many decibels less.
const MOST_TRIES: u32 = 4;
/// Each sweep that looks for play has this share of the last one's strength. Once there is some, later sweeps keep clear.
const WEAKER: f64 = 0.3;
const CLEAR_OF_PLAY: f64 = 0.7;
const RETREAT_DECIBELS: f64 = 3.0;
/// The frequencies, in shares of the servo's rate, at which a drive's lag is read.
const LAG_BAND: f64 = 0.015;

/// Runs tests on a machine's drives.
pub trait TestBed {
    /// Plans a test and runs it with the gains of `machine`. `stage` says what it is for.
    fn run<Test>(
        &mut self,
        machine: &Machine,
        stage: &str,
        plan: impl FnOnce(&Room) -> Result<Test>,
        plan_of: fn(&Test) -> &Plan,
    ) -> Result<(Test, Record)>;

    /// Gives the accelerometer's recording, once the last test is over.
    fn recording(&mut self) -> Result<Recording>;
}

/// What shows the tool's own motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sensor {
    None,
    Scale,
    Accelerometer,
    Recording,
}

/// What tuning has found.
pub struct Tuning {
    /// The joint with its new mechanics, gains, filters and modes.
    pub joint: Joint,
    /// The mechanics, where a torque showed them. Only torque mode uses them.
    pub mechanics: Option<Mechanics>,
    /// By how long the drive trails its set point, beyond the bus. In position mode it is the whole delay.
    pub lag_seconds: f64,
    /// The margins of the second measurement. In position mode the loop is the drive's own, and there are none.
    pub margins: Option<Margins>,
    /// The load leaves its nut under a moderate sweep, or the file gives it backlash.
    pub has_play: bool,
    /// The highest frequency at which a mode could have been seen, if any could.
    pub highest_hertz: Option<f64>,
    /// The test that the modes come from.
    pub record: Record,
    pub response: Vec<ResponsePoint>,
}

/// The axis at one frequency. A rigid one is at 0 dB throughout.
#[derive(Clone, Copy, Debug)]
pub struct ResponsePoint {
    pub hertz: f64,
    /// The motor's acceleration over the torque, and the tool's acceleration over the motor's. NaN where unknown.
    pub motor_decibels: f64,
    pub tool_decibels: f64,
}

struct Tuner<'a, Bed> {
    bed: &'a mut Bed,
    /// The machine with all that has been found so far.
    machine: Machine,
    index: usize,
}

/// Measures a joint that may go `travel` to either side, designs its loop, and proves that.
pub fn tune(
    bed: &mut impl TestBed,
    machine: &Machine,
    index: usize,
    travel: f64,
    sensor: Sensor,
) -> Result<Tuning> {
    let (original, mode) = (&machine.joints[index], machine.drives.mode);
    let mut tuner = Tuner { bed, machine: machine.clone(), index };
    soften(tuner.joint(), machine.cycle_seconds(), travel);

    let bearable = tuner.feel_the_way(sensor, travel)?;
    let strength = tuner.linear_strength(bearable)?;
    let has_play = strength < bearable || original.compensation.backlash > 0.0;
    let (survey, record, findings) =
        tuner.survey("Measuring the axis", Sweep { strength, seconds: MEASURING_SECONDS, ..FIRST_SWEEP })?;
    let felt = findings.felt_modes();
    let inertia_ratio = tuner.adopt(felt.as_ref())?;
    let lag_seconds = match (mode, &felt) {
        (Mode::Torque, Some(felt)) => (-felt.delay_seconds - 1.5 * findings.cycle_seconds).max(0.0),
        (Mode::Velocity, _) => (findings.delay_seconds(1) - 1.5 * findings.cycle_seconds).max(0.0),
        _ => findings.delay_seconds(0),
    };
    match mode {
        Mode::Torque => {
            tuner.joint().actuator.mechanics.current_lag_seconds = (1e6 * lag_seconds).round() / 1e6
        }
        Mode::Velocity => tuner.joint().velocity_pid.lag_seconds = (1e6 * lag_seconds).round() / 1e6,
        Mode::Position => {}
    }
    let lag = if mode == Mode::Torque { lag_seconds } else { 0.0 };
    let loads: Vec<_> =
        felt.iter().flat_map(|felt| &felt.resonances).filter_map(|found| load(found, lag)).collect();
    tuner.joint().modes = merged(original, &loads, None);

    let margins = (mode != Mode::Position)
        .then(|| tuner.design_and_prove(&findings, inertia_ratio, (strength, has_play)))
        .transpose()?;
    let mechanics = felt.as_ref().map(|_| tuner.find_friction()).transpose()?;

    let at_tool = tuner.at_tool(sensor, &survey, &record, &findings)?;
    let remedy = match has_play {
        true => "the joint's play allows only a faint sweep, so take that out, or tune without the sensor",
        false => {
            "fix it firmly at the tool along this joint, see that a logger's times are true, or give more travel"
        }
    };
    let noise = || Error::Refused(format!("the sensor shows only noise; {remedy}"));
    let seen = at_tool.as_ref().map(|readings| findings.modes_of(readings, &loads).ok_or_else(noise));
    let seen = seen.transpose()?;
    let mut joint = tuner.machine.joints.swap_remove(index);
    joint.modes = merged(original, &loads, seen.as_ref());
    joint.max_following_error = original.max_following_error;
    joint.scale = original.scale;
    if let Some(scale) = &mut joint.scale {
        let bandwidth = joint
            .modes
            .iter()
            .map(|mode| 0.5 * mode.frequency_hz * (mode.damping / mode.share.abs().max(1.0)).sqrt());
        scale.filter_hz = rounded(bandwidth.fold(0.005 / findings.cycle_seconds, f64::min).min(50.0));
    }
    let highest_hertz = seen.as_ref().or(felt.as_ref()).map(|fit| fit.highest_hertz);
    let response = findings.response(felt.as_ref(), at_tool.as_deref().zip(seen.as_ref()));
    Ok(Tuning { joint, mechanics, lag_seconds, margins, has_play, highest_hertz, record, response })
}

impl<Bed: TestBed> Tuner<'_, Bed> {
    fn joint(&mut self) -> &mut Joint {
        &mut self.machine.joints[self.index]
    }

    fn survey(&mut self, stage: &str, sweep: Sweep) -> Result<(Survey, Record, Findings)> {
        let index = self.index;
        let plan = |room: &Room| {
            let mut course = room.course();
            let survey = Survey::add(room, index, sweep, &mut course);
            Ok((survey, room.admit(vec![(index, course)], "give it more travel")?))
        };
        let ((survey, _), record) = self.bed.run(&self.machine, stage, plan, |test| &test.1)?;
        let findings = survey.analyse(&record)?;
        match findings.oscillation_hertz {
            Some(hertz) => Err(Error::Oscillated(format!(
                "joint {} oscillates at about {hertz:.0} Hz",
                self.joint().name
            ))),
            None => Ok((survey, record, findings)),
        }
    }

    /// Sweeps gently, with ever lower gains until the loop is stable. Gives the strength that the axis will bear.
    fn feel_the_way(&mut self, sensor: Sensor, travel: f64) -> Result<f64> {
        for tries in 1.. {
            match self.allow_for_drag(travel).and_then(|()| self.survey("Feeling the way", FIRST_SWEEP)) {
                Err(Error::Oscillated(_))
                    if tries < MOST_TRIES && self.machine.drives.mode != Mode::Position =>
                {
                    // It may have been a joint that only holds still, and that is yet to be tuned.
                    let (index, cycle_seconds) = (self.index, self.machine.cycle_seconds());
                    for (_, other) in self.machine.joints.iter_mut().enumerate().filter(|it| it.0 != index) {
                        soften(other, cycle_seconds, travel);
                    }
                    let Joint { pid, velocity_pid, .. } = self.joint();
                    (pid.proportional, pid.integral, pid.derivative) =
                        (0.4 * pid.proportional, 0.2 * pid.integral, 0.5 * pid.derivative);
                    (velocity_pid.proportional, velocity_pid.integral) =
                        (0.5 * velocity_pid.proportional, 0.25 * velocity_pid.integral);
                }
                Err(error) => return Err(error),
                Ok((_, record, _))
                    if sensor == Sensor::Accelerometer
                        && record.accelerations().iter().any(|it| it.is_nan()) =>
                {
                    break;
                }
                Ok((_, _, findings)) => return Ok(findings.bearable_strength),
            }
        }
        refuse(
            "no accelerometer is connected; wire `accelerometer` or the pin dmac.accelerometer, or name a CSV file",
        )
    }

    /// Feeds friction and weight forward, which low gains would take up too slowly for a sweep.
    fn allow_for_drag(&mut self, travel: f64) -> Result<()> {
        if self.machine.drives.mode != Mode::Torque {
            return Ok(());
        }
        let (index, mut loose) = (self.index, self.machine.clone());
        let limit = &mut loose.joints[index].max_following_error;
        *limit = limit.max(TRAILING_SHARE * travel);
        let (test, record) = self.bed.run(
            &loose,
            "Feeling the friction",
            |room| Drag::plan(room, index),
            |test| &test.plan,
        )?;
        let load = &mut self.joint().actuator.mechanics;
        [load.coulomb_friction, load.gravity_torque] = test.analyse(&record)?;
        (load.viscous_friction, load.stiction) = (0.0, 0.0);
        Ok(())
    }

    /// Gives the greatest strength, up to `bearable`, at which the axis answers as it does to a weaker sweep. A stronger
    /// one would throw its load about in the backlash.
    fn linear_strength(&mut self, bearable: f64) -> Result<f64> {
        let mut sweep = |strength| Ok(self.survey("Looking for play", Sweep { strength, ..FIRST_SWEEP })?.2);
        let (mut strength, mut strong) = (bearable, sweep(bearable)?);
        for _ in 0..MOST_TRIES {
            let weak = sweep(WEAKER * strength)?;
            if weak.agrees_with(&strong) {
                return Ok(if strength < bearable { CLEAR_OF_PLAY * strength } else { strength });
            }
            (strength, strong) = (WEAKER * strength, weak);
        }
        refuse(
            "the axis answers differently to every strength of sweep, so it has no fixed modes; take the play out of its screw and coupling",
        )
    }

    /// Takes over the inertia, and gives it over the one before.
    fn adopt(&mut self, felt: Option<&ModalFit>) -> Result<f64> {
        let is_needed = self.machine.drives.mode == Mode::Torque;
        let load = &mut self.joint().actuator.mechanics;
        match felt {
            Some(felt) if felt.gain > 0.0 => {
                let before = load.inertia;
                load.inertia = rounded(before * felt.gain);
                Ok(if is_needed { load.inertia / before } else { 1.0 })
            }
            Some(_) => refuse("the torque opposes the acceleration; check the sign of the drive's torque"),
            None if is_needed => {
                refuse("the response is lost in the encoder's steps or in noise; give it more travel")
            }
            None => Ok(1.0),
        }
    }

    fn design_and_prove(
        &mut self,
        findings: &Findings,
        inertia_ratio: f64,
        (strength, has_play): (f64, bool),
    ) -> Result<Margins> {
        let measured = self.joint().clone();
        let mut designer = Designer::new(findings, &measured, inertia_ratio);
        if has_play {
            designer.allow_for_play();
        }
        for caution in (0..MOST_TRIES).map(|tries| RETREAT_DECIBELS * f64::from(tries)) {
            let Some(Design { mut pid, mut velocity_pid, filters, .. }) = designer.design(caution) else {
                break;
            };
            for gain in [
                &mut pid.proportional,
                &mut pid.integral,
                &mut pid.derivative,
                &mut velocity_pid.proportional,
                &mut velocity_pid.integral,
            ] {
                *gain = rounded(*gain);
            }
            let joint = self.joint();
            (joint.pid, joint.velocity_pid, joint.filters) = (pid, velocity_pid, filters);
            match self.survey("Proving the gains", Sweep { strength, ..FIRST_SWEEP }) {
                Ok((.., proof)) if proof.margins().suffice() => return Ok(proof.margins()),
                Ok(_) | Err(Error::Oscillated(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let [decibels, degrees] = LEAST_MARGINS;
        refuse(format!(
            "no gains could be proved to have {decibels} dB and {degrees} degrees of margin; give more travel, and look for play or a loose coupling"
        ))
    }

    fn find_friction(&mut self) -> Result<Mechanics> {
        let index = self.index;
        let (strokes, record) = self.bed.run(
            &self.machine,
            "Measuring friction",
            |room| Identify::strokes(room, index),
            |test| &test.plan,
        )?;
        let mut mechanics = with_friction(self.joint().actuator.mechanics, &strokes.analyse(&record)?);
        if self.machine.drives.mode == Mode::Torque {
            // Friction that is fed forward wrongly would kick the joint at each reversal.
            self.joint().actuator.mechanics = mechanics;
            let load = &mut self.joint().actuator.mechanics;
            (load.coulomb_friction, load.stiction) = (0.0, 0.0);
            let (test, record) = self.bed.run(
                &self.machine,
                "Measuring reversals",
                |room| Reversals::plan(room, index),
                |test| &test.plan,
            )?;
            mechanics = test.analyse(&record, &mechanics)?;
            (mechanics.stiction, mechanics.presliding) =
                (rounded(mechanics.stiction), rounded(mechanics.presliding));
        }
        self.joint().actuator.mechanics = mechanics;
        Ok(mechanics)
    }

    /// Gives the tool's acceleration in the survey.
    fn at_tool(
        &mut self,
        sensor: Sensor,
        survey: &Survey,
        record: &Record,
        findings: &Findings,
    ) -> Result<Option<Vec<Reading>>> {
        let accelerations = match (sensor, self.joint().scale) {
            (Sensor::Accelerometer, _) => record.accelerations(),
            (Sensor::Recording, _) => {
                let recording = self.bed.recording()?;
                let mut readings = survey.response(&recording.align(survey, findings.cycle_seconds)?, 0.0);
                readings.truncate(findings.hertz.partition_point(|hertz| *hertz < recording.highest_hertz()));
                return Ok(Some(readings));
            }
            (Sensor::Scale, Some(scale)) => {
                let places =
                    record.beside_command(self.index, |sample| sample.scale_counts / scale.counts_per_unit);
                let twice_derived = |(place, hertz): (Reading, &f64)| {
                    let factor = (TAU * hertz).powi(2);
                    Reading { value: -factor * place.value, noise: factor * place.noise }
                };
                let places = survey.response(&places, scale.counts_per_unit.recip());
                return Ok(Some(places.into_iter().zip(&findings.hertz).map(twice_derived).collect()));
            }
            _ => return Ok(None),
        };
        refuse_clipping(&accelerations)?;
        Ok(Some(survey.response(&accelerations, 0.0)))
    }
}

fn soften(joint: &mut Joint, cycle_seconds: f64, travel: f64) {
    joint.make_cautious(cycle_seconds);
    joint.max_following_error = joint.max_following_error.max(LOOSEST_SHARE * travel);
}

impl Findings {
    /// Gives the time by which the motor trails an effort that it integrates so many times.
    fn delay_seconds(&self, integrations: i32) -> f64 {
        let lines = self.hertz.iter().zip(self.motor.iter().zip(&self.effort));
        let slow = lines
            .enumerate()
            .take_while(|(line, (hertz, _))| *line < 10 || *hertz * self.cycle_seconds < LAG_BAND);
        let delay = |(_, (hertz, (motor, effort))): (usize, (&f64, (&Reading, &Reading)))| {
            -(motor.value / effort.value * nalgebra::Complex::<f64>::i().powi(integrations)).arg()
                / (TAU * hertz)
        };
        let mut delays: Vec<f64> = slow.map(delay).collect();
        delays.sort_by(f64::total_cmp);
        delays[delays.len() / 2]
    }

    fn response(
        &self,
        felt: Option<&ModalFit>,
        at_tool: Option<(&[Reading], &ModalFit)>,
    ) -> Vec<ResponsePoint> {
        let point = |(line, &hertz): (usize, &f64)| {
            let motor = self.motor[line].value.norm() * (TAU * hertz).powi(2);
            let decibels = |of: Option<(&[Reading], &ModalFit)>| {
                of.filter(|(readings, _)| line < readings.len()).map_or(f64::NAN, |(readings, fit)| {
                    20.0 * (readings[line].value.norm() / (fit.gain.abs() * motor)).log10()
                })
            };
            ResponsePoint {
                hertz,
                motor_decibels: -decibels(self.torque.as_deref().zip(felt)),
                tool_decibels: decibels(at_tool),
            }
        };
        self.hertz.iter().enumerate().map(point).collect()
    }
}
