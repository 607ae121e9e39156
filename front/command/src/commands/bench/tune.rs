use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use dmac_commissioning::{
    self as commissioning, Figure, Plan, Record, Recording, ResponsePoint, Room, Sensor, Suggestion, TestBed,
    Tuning, tune, unit,
};
use dmac_config::{Machine, Mode};
use dmac_job::files::keep_apart;
use dmac_job::{Error, Result};
use dmac_plots::bench::draw_response;
use dmac_plots::check_writable;

use super::files::{Table, column, unwritable};
use super::trial::{Trial, TrialArguments};
use super::{failure, figure, row};
use crate::commands::worse;
use crate::terminal::{print, tell};

#[derive(Args)]
pub(super) struct Arguments {
    /// The joint to tune
    #[arg(long, value_name = "NAME")]
    joint: String,
    /// Find the tool's modes with the machine's accelerometer, or in this CSV file, which is read after the motion
    #[arg(long, value_name = "FILE")]
    accelerometer: Option<Option<PathBuf>>,
    /// The CSV file's column that lies along the joint [default: the one named for it]
    #[arg(long, value_name = "NAME", requires = "accelerometer")]
    column: Option<String>,
    /// Write the machine file with the new tables. If this is the file itself, the old one is kept as FILE.bak
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    trial: TrialArguments,
}

struct Bed<'a> {
    trial: &'a Trial,
    arguments: &'a Arguments,
}

impl TestBed for Bed<'_> {
    fn run<Test>(
        &mut self,
        machine: &Machine,
        stage: &str,
        plan: impl FnOnce(&Room) -> Result<Test, commissioning::Error>,
        plan_of: fn(&Test) -> &Plan,
    ) -> Result<(Test, Record), commissioning::Error> {
        if machine.drives.are_real() {
            tell("test", stage);
        }
        let (test, record) = self.trial.run_as(machine, plan, plan_of)?;
        // If tuning fails, the trace of its last test may show why.
        if let Err(error) = self.trial.files.write_trace(machine, &record) {
            tell("error", error);
        }
        Ok((test, record))
    }

    fn recording(&mut self) -> Result<Recording, commissioning::Error> {
        let Arguments { accelerometer, column, joint, .. } = self.arguments;
        Recording::read(&accelerometer.clone().flatten().unwrap_or_default(), column.as_deref(), joint)
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let trial = Trial::prepare(&arguments.trial)?;
    let (machine, index) = (&trial.machine, trial.joint(&arguments.joint)?);
    let (output, recording) =
        (arguments.output.as_deref(), arguments.accelerometer.as_ref().and_then(Option::as_deref));
    trial.files.keep_off("new machine file", output)?;
    trial.files.keep_off("recording", recording)?;
    keep_apart(&[("recording", recording)], &[("new machine file", output)])?;
    output.map_or(Ok(()), |path| check_writable(path).map_err(|error| unwritable(path, &error)))?;
    if let Some(path) = recording.filter(|path| !path.exists()) {
        return Err(Error::refused(format!(
            "{}: there is no such recording; start the logger first",
            path.display()
        )));
    }
    if output.is_some() && trial.file.text.contains(char::REPLACEMENT_CHARACTER) {
        let origin = &trial.file.origin;
        return Err(Error::refused(format!(
            "{origin}: some of its text would be lost in a new file; save it as UTF-8"
        )));
    }
    let sensor = match (&arguments.accelerometer, machine.joints[index].scale) {
        (Some(Some(_)), _) => Sensor::Recording,
        (Some(None), _) => Sensor::Accelerometer,
        (None, Some(_)) => Sensor::Scale,
        (None, None) => Sensor::None,
    };
    if machine.drives.are_real() {
        tell("note", "tuning takes about ten tests, all within the travel, and asks only before the first");
    }
    let tuning =
        tune(&mut Bed { trial: &trial, arguments }, machine, index, trial.travel, sensor).map_err(failure)?;
    report(machine, index, &tuning, sensor);

    let (name, suggestion) = (&machine.joints[index].name, Suggestion::of_tuning(machine, index, &tuning));
    if !suggestion.toml().trim().is_empty() {
        print(format_args!("\n# In place of these tables of joint {name}:\n{}", suggestion.toml().trim()));
    }
    suggestion.warning.iter().for_each(|warning| tell("warning", warning));
    let title = trial.title(&format!("response of {name}"));
    let drawn = trial.files.write(|| table(&tuning.response), || draw_response(&title, &tuning.response));
    let written = output.map_or(Ok(()), |path| write(path, &trial, &suggestion));
    worse(written, worse(drawn, trial.files.write_trace(machine, &tuning.record)))
}

fn report(machine: &Machine, index: usize, tuning: &Tuning, sensor: Sensor) {
    match tuning.mechanics {
        Some(load) => {
            row("Inertia", format_args!("{:.3e} kg m²", load.inertia));
            row(
                "Friction",
                format_args!(
                    "{} N m, and {:.3e} N m s/rad",
                    figure(load.coulomb_friction),
                    load.viscous_friction
                ),
            );
            row("Weight", format_args!("{} N m", figure(load.gravity_torque)));
            if machine.drives.mode == Mode::Torque {
                let (more, give) = (figure(load.stiction), figure(load.presliding));
                row(
                    "Reversals",
                    format_args!(
                        "{more} N m of stiction, and {give} {} of pre-sliding",
                        unit(machine, index)
                    ),
                );
            }
        }
        None => row("Mechanics", "not measured, since the drive reports no torque"),
    }
    let (cycles, told) = (tuning.lag_seconds / machine.cycle_seconds(), machine.drives.position_delay_cycles);
    match machine.drives.mode {
        Mode::Position => row("Delay", format_args!("{cycles:.2} cycles; `position_delay_cycles` is {told}")),
        _ => row("Delay", format_args!("{:.0} us beyond the bus's 1.5 cycles", 1e6 * tuning.lag_seconds)),
    }
    for mode in &tuning.joint.modes {
        let (hertz, [damping, motion, inertia]) =
            (mode.frequency_hz, [mode.damping, mode.share, mode.inertia_share].map(|share| 100.0 * share));
        let is_kept =
            machine.joints[index].modes.contains(mode) && sensor == Sensor::None && mode.inertia_share == 0.0;
        let remark = if is_kept { "; kept from the file" } else { "" };
        row(
            "Mode",
            format_args!(
                "{hertz:.1} Hz, with {damping:.1} % of damping, {motion:.0} % of the tool's motion and {inertia:.0} % of the inertia{remark}"
            ),
        );
    }
    match tuning.highest_hertz {
        Some(hertz) => row("Modes sought", format_args!("up to {hertz:.0} Hz")),
        None => row("Modes sought", "none, with no torque and no sensor to show them"),
    }
    let at = |unit, found: Option<Figure>| {
        found.map_or("beyond the frequencies that could be measured".into(), |Figure { value, hertz }| {
            format!("{value:.1} {unit} at {hertz:.1} Hz")
        })
    };
    match tuning.margins {
        Some(margins) => {
            row("Phase margin", at("degrees", margins.phase_degrees));
            row("Gain margin", at("dB", margins.gain_decibels));
        }
        None => row("Margins", "they do not show in position mode, where the loop is the drive's own"),
    }
    if tuning.has_play && !tuning.joint.modes.is_empty() {
        tell(
            "warning",
            "the joint has play, and its load crosses that under hard braking; expect the tool to stray by as much",
        );
    }
    if sensor == Sensor::None {
        tell(
            "note",
            "the encoder cannot see a frame that rocks, or how far the tool swings in a mode; --accelerometer measures both",
        );
    }
    if machine.drives.mode == Mode::Position && (cycles - f64::from(told)).abs() > 0.6 {
        tell(
            "warning",
            format_args!(
                "set `position_delay_cycles = {cycles:.0}` under [drives], and give every drive that delay"
            ),
        );
    }
}

/// Writes a machine file that dmac would accept, and loses none.
fn write(path: &Path, trial: &Trial, suggestion: &Suggestion) -> Result<()> {
    let (origin, old) = (&trial.file.origin, &trial.file.text);
    let bytes = dmac_job::machine::path(&trial.file).and_then(|path| fs::read(path).ok());
    let has_crlf = bytes.is_some_and(|bytes| bytes.windows(2).any(|pair| pair == b"\r\n"));
    let text =
        suggestion.apply(&Machine::preset_text(origin).unwrap_or_else(|| old.clone())).map_err(failure)?;
    let text = if has_crlf { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text };
    Machine::from_toml(&text, path).map_err(|refusal| {
        Error::refused(format!("nothing was written, since the new file would be refused: {refusal}"))
    })?;
    let save = || {
        if path.exists() {
            let mut backup = path.as_os_str().to_owned();
            backup.push(".bak");
            fs::copy(path, backup)?;
        }
        fs::write(path, text)
    };
    save().map_err(|error| unwritable(path, &error))?;
    print(format_args!("\n# Written to {}.", path.display()));
    Ok(())
}

fn table(response: &[ResponsePoint]) -> Table {
    let of = |heading, value: fn(&ResponsePoint) -> f64| column(heading, response.iter().map(value));
    vec![
        of("hertz", |point| point.hertz),
        of("motor_db", |point| point.motor_decibels),
        of("tool_db", |point| point.tool_decibels),
    ]
}
