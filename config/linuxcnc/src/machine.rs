//! Puts the machine file together, and decides whether it may name real drives.

use std::path::Path;

use dmac_config::Machine;
use dmac_store::Change;

use crate::draft::{Draft, HELD, quoted, tidy};
use crate::report::{Report, Weight};
use crate::signals::Signals;
use crate::source::Result;
use crate::{Configuration, controls, equipment, joints, kinematics, parameters, remaps, tools};

const USUAL_TOLERANCE_MM: f64 = 0.01;
const SIMULATED: &str = "\n[drives]\ntype = \"simulated\"\nmode = \"position\"\n";

/// All of the machine file but its drives, and what goes with it.
pub(crate) struct Body {
    draft: Draft,
    pub(crate) cycle_us: f64,
    pub(crate) macros: Vec<(String, String)>,
    pub(crate) setup: Vec<Change>,
}

pub(crate) fn body(
    old: &Configuration,
    origin: &Path,
    signals: &mut Signals,
    report: &mut Report,
) -> Result<Body> {
    let mut draft = Draft::default();
    let cycle_us = top(old, origin, &mut draft, report)?;
    kinematics::write(old, &mut signals.added, &mut draft, report);
    joints::write(old, &mut draft, report)?;
    let (tools, parameters) = (tools::read(old.ini, report)?, parameters::read(old, report)?);
    equipment::spindle_and_probe(old, &tools, &mut draft, report)?;
    let mut buttons = Draft::default();
    controls::write(signals, &mut buttons, report);
    signals.write(&mut draft);
    draft.append(buttons);

    let mut remaps = remaps::read(old, report)?;
    remaps.macros.append(remaps.subroutines.constants());
    remaps.macros.append(parameters.kept);
    if !remaps.macros.is_empty() || !remaps.subroutines.files.is_empty() {
        draft.row("[macros]");
        draft.set("folder", "\"macros\"");
        draft.append(remaps.macros);
    }
    draft.row("[gcode]");
    draft.set("dialect", "\"linuxcnc\"");
    for (heading, rows) in [("[gcode.m_codes]", remaps.m_codes), ("[places]", parameters.places)] {
        if !rows.is_empty() {
            draft.row(heading);
            draft.append(rows);
        }
    }
    let pockets =
        equipment::changer(old, &tools, remaps.changes_tools, &mut signals.added, &mut draft, report)?;
    tools::write(&tools, pockets, &mut draft, report);
    draft.settle(SIMULATED, origin, report)?;
    Ok(Body {
        draft,
        cycle_us,
        macros: remaps.subroutines.files.into_iter().collect(),
        setup: parameters.setup,
    })
}

/// Writes the keys before the first table, and gives the cycle.
fn top(old: &Configuration, origin: &Path, draft: &mut Draft, report: &mut Report) -> Result<f64> {
    let name = old.ini.take("EMC", "MACHINE").filter(|entry| !entry.text().is_empty());
    let stem = origin.file_stem().unwrap_or_default().to_string_lossy();
    draft.set("name", quoted(name.map_or(&stem, |entry| entry.text()))).from(name.map(|entry| &entry.line));
    if old.layout.is_inch {
        draft.set("units", "\"inch\"").from(old.ini.peek("TRAJ", "LINEAR_UNITS").map(|entry| &entry.line));
    }
    let asked = old.ini.number("EMCMOT", "SERVO_PERIOD")?;
    let motion = old.netlist.commands.iter().find(|command| command.word(1) == "motmod");
    let loaded = motion.and_then(|it| {
        Some((it.argument("servo_period_nsec")?.parse::<f64>().ok().filter(|it| it.is_finite())?, &it.line))
    });
    let period = loaded.or(asked);
    let (mut nanoseconds, line) = (period.map_or(1e6, |(period, _)| period), period.map(|(_, line)| line));
    // HAL makes the servo thread's period a multiple of the base thread's.
    if let Some(base) =
        motion.and_then(|it| it.argument("base_period_nsec")?.parse::<u32>().ok()).filter(|&base| base > 0)
    {
        nanoseconds = (nanoseconds / f64::from(base)).round().max(1.0) * f64::from(base);
    }
    let cycle_us = (nanoseconds / 1e3).round().clamp(100.0, 10_000.0);
    if (cycle_us * 1e3 - nanoseconds).abs() > 1e-3 * nanoseconds {
        report.add(Weight::Stop, line, format!("dmac's cycle is a whole number from 100 to 10000 us, so this becomes {cycle_us}; tune the loops for it"));
    }
    draft.set("cycle_us", cycle_us).from(line).remark(if line.is_some() { "" } else { "LinuxCNC's default" });
    draft.set("tolerance", tidy(old.layout.length(USUAL_TOLERANCE_MM))).remark("assumed");
    report.add(Weight::Assumed, None, "the path's `tolerance` is 0.01 mm, where a program gives no G64 P");
    Ok(cycle_us)
}

pub(crate) fn hal_drives() -> Draft {
    let mut draft = Draft::default();
    draft.row("[drives]");
    draft.set("type", "\"hal\"");
    draft.set("mode", "\"position\"").remark("as under LinuxCNC, any loops stay in machine.hal");
    draft
}

impl Body {
    /// Gives a whole machine file. If the report has a stop, these `drives` are held back for simulated ones.
    pub(crate) fn text(&self, drives: &Draft, origin: &Path, report: &mut Report) -> Result<String> {
        let (body, drives) = (self.draft.text(), drives.text());
        let heading = "# Imported from LinuxCNC. Each comment names the line that a value came from, and report.txt lists the rest.\n";
        let real = format!("{heading}{body}{drives}");
        if let Err(error) = Machine::from_toml(&real, origin) {
            report.add(
                Weight::Stop,
                None,
                format!("dmac does not take the real drives yet: {}", error.message()),
            );
        } else if report.count(Weight::Stop) == 0 {
            return Ok(real);
        }
        let held: String =
            drives.lines().map(|line| format!("{HELD}{line}").trim_end().to_owned() + "\n").collect();
        let text = format!(
            "# NOT READY FOR REAL DRIVES: see STOP in report.txt, and the end of this file.\n{heading}{body}{SIMULATED}\n\
             # Once every STOP is settled, remove the [drives] table above, and the `{}` from each line below.\n{held}",
            HELD.trim()
        );
        Machine::from_toml(&text, origin)?;
        Ok(text)
    }
}
