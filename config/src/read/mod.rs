//! Reads the text of a machine file into a checked [`Machine`].

mod bus;
mod controls;
mod drives;
mod equipment;
mod flex;
mod gains;
mod gcode;
mod homing;
mod io;
mod joint;
mod kinematics;
mod macros;
mod modbus;
mod profile;
mod screw;
mod spindle;
mod units;
mod wiring;
mod world;

use std::path::Path;

use dmac_kinematics::Kinematics;
use dmac_text::Diagnostic;

use self::kinematics::Kind;
use crate::table::{File, Result, Table};
use crate::{Changer, Controls, Machine, Realtime, Tool, ToolShape, bit};

const PRESETS: [(&str, &str); 6] = [
    ("mill", include_str!("../../presets/mill.toml")),
    ("router", include_str!("../../presets/router.toml")),
    ("nutating", include_str!("../../presets/nutating.toml")),
    ("hexapod", include_str!("../../presets/hexapod.toml")),
    ("rotary", include_str!("../../presets/rotary.toml")),
    ("trunnion", include_str!("../../presets/trunnion.toml")),
];

const PRESET_EQUIPMENT: &str = include_str!("../../presets/equipment.toml");

const FORMAT_VERSION: u32 = 1;
const KEYS: &[&str] = &[
    "version",
    "name",
    "units",
    "cycle_us",
    "tolerance",
    "angular_tolerance",
    "kinematics",
    "joint",
    "tool",
    "realtime",
    "drives",
    "spindle",
    "probe",
    "io",
    "controls",
    "interlock",
    "macros",
    "changer",
    "places",
    "gcode",
    "simulation",
];

fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
}

fn tools(top: &Table, pockets: u32) -> Result<Vec<Tool>> {
    let mut tools: Vec<Tool> = Vec::new();
    for table in top.each("tool")? {
        table.allow_only(&["number", "length", "diameter", "shape", "pocket"])?;
        let value = table.require("number", "the number by which programs call this tool")?;
        let number = value.whole(1..=u32::MAX)?;
        if tools.iter().any(|tool| tool.number == number) {
            return Err(value.error(format!("tool {number} is listed twice; remove or renumber one")));
        }
        let pocket = match table.get("pocket") {
            Some(value) if pockets == 0 => {
                return Err(value.error("the machine has no pockets; give `pockets` under [changer]".into()));
            }
            Some(value)
                if tools
                    .iter()
                    .any(|tool| tool.pocket == value.whole(1..=pockets).ok() && tool.pocket.is_some()) =>
            {
                return Err(value.error("another tool is in this pocket; move one".into()));
            }
            value => value.map(|value| value.whole(1..=pockets)).transpose()?,
        };
        // A tool may be listed for its pocket alone, and be measured later.
        let length = match pocket {
            Some(_) => table.get("length"),
            None => Some(table.require("length", "the tool's length")?),
        };
        let length = length.map(|length| length.length(-1e4..=1e4)).transpose()?;
        let shape = table.get("shape").map(|value| value.choice(ToolShape::NAMES)).transpose()?;
        let diameter = table.get("diameter").map(|value| value.length(0.0..=1e4)).transpose()?;
        let (has_diameter, diameter) = (diameter.is_some(), diameter.unwrap_or(0.0));
        tools.push(Tool {
            number,
            length: length.unwrap_or(0.0),
            has_length: length.is_some(),
            pocket,
            diameter,
            has_diameter,
            shape,
            ..Tool::default()
        });
    }
    Ok(tools)
}

fn realtime(top: &Table, usual: Realtime) -> Result<Realtime> {
    let table = top.table_or_empty("realtime", &["priority", "cpu", "max_late_cycles"])?;
    Ok(Realtime {
        max_late_cycles: table.whole_or("max_late_cycles", 1..=1_000_000, usual.max_late_cycles)?,
        priority: table.whole_or("priority", 2..=99, usual.priority.into())? as u8,
        cpu: table.get("cpu").map(|cpu| cpu.whole(0..=1023)).transpose()?.map(|cpu| cpu as usize),
    })
}

impl Machine {
    /// The preset of this name, or else the machine file at this path.
    pub fn load(file_or_preset: &str) -> Result<Self> {
        if let Some(machine) = Self::preset(file_or_preset) {
            return Ok(machine);
        }
        let path = Path::new(file_or_preset);
        if let Ok(false) = path.try_exists() {
            let presets = PRESETS.map(|(name, _)| name).join(", ");
            let message =
                format!("there is no such machine; give a machine file's path, or one of {presets}");
            return Err(Diagnostic::in_file(path, message));
        }
        Self::from_toml(&dmac_text::read_to_string(path)?, path)
    }

    /// Reads and checks the text of a machine file. `origin` names it in errors.
    pub fn from_toml(text: &str, origin: &Path) -> Result<Self> {
        let file = File { path: origin, text };
        let document = file.parse()?;
        let top = Table::root(file, document.get_ref());
        // A newer file has keys that we do not know, and its version is the real complaint.
        top.check_version("machine file", FORMAT_VERSION)?;
        top.allow_only(KEYS)?;
        let units = top.unit_at("units")?;
        let top = top.measured_in(Some(units));

        let name = match top.get("name") {
            Some(name) => name.text()?.to_owned(),
            None => origin.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        };
        let cycle_us =
            top.require("cycle_us", "the servo cycle, as in `cycle_us = 1000`")?.whole(100..=10_000)?;
        let tolerance =
            top.require("tolerance", "it, as in `tolerance = \"0.01mm\"`")?.length(1e-4..=100.0)?;
        let angular_tolerance = top.number_or("angular_tolerance", 1e-4..=45.0, 0.05)?;

        let layout = top.require("kinematics", "a [kinematics] table with its `type`")?.table()?;
        let kind = Kind::read(&layout)?;
        let joint_tables = top.require("joint", "a [[joint]] table for each joint")?.tables()?;
        let drives = drives::outline(&top, cycle_us)?;
        let servo = joint::Servo { mode: drives.mode, cycle_seconds: f64::from(cycle_us) * 1e-6, top: &top };
        let mut joints = joint::all(&joint_tables, &layout, kind, &servo)?;
        let kinematics = kind.build(&layout, &joints)?;
        let home_pose = kinematics::settle_home(&kinematics, &mut joints, &joint_tables)?;
        homing::check_together(&joints, &joint_tables, matches!(kinematics, Kinematics::Hexapod(_)))?;

        let (io, macros) = (io::io(&top)?, macros::macros(&top)?);
        let mut spindle = equipment::spindle(&top, &io)?;
        let inverter = modbus::inverter(&top, &mut spindle)?;
        let mut machine = Machine {
            name,
            units,
            cycle_us,
            tolerance,
            angular_tolerance,
            gcode: gcode::gcode(&top, &joints, kind, &macros)?,
            world: world::world(&top, &spindle, &kinematics, &joints, &io)?,
            kinematics,
            joints,
            tools: Vec::new(),
            home_pose,
            places: equipment::places(&top)?,
            // Two seconds' worth: a busy computer stalls for long, and simulated drives do not mind.
            realtime: Realtime { priority: 80, cpu: None, max_late_cycles: 2_000_000 / cycle_us },
            drives,
            gears: equipment::gears(&top, &io, &spindle)?,
            spindle,
            probe: equipment::probe(&top)?,
            interlocks: controls::interlocks(&top, &io)?,
            controls: Controls::default(),
            inverter,
            io,
            macros,
            changer: Changer::default(),
        };
        drives::connect(&top, &joint_tables, &mut machine)?;
        // A gear must not shift under a spindle that runs down after an alarm.
        machine.io.kept_on |=
            machine.gears.iter().filter_map(|gear| gear.output).fold(0, |bits, output| bits | bit(output));
        machine.controls = controls::controls(&top, &machine)?;
        machine.changer = macros::changer(&top, &machine)?;
        machine.tools = tools(&top, machine.changer.pockets)?;
        machine.world.inputs |= world::inputs_at_rest(&machine);
        if machine.drives.are_real() {
            machine.realtime.max_late_cycles = machine.drives.max_missed_cycles;
        }
        machine.realtime = realtime(&top, machine.realtime)?;
        Ok(machine)
    }

    /// A built-in machine: `mill`, `router`, `nutating`, `hexapod`, `rotary` or `trunnion`.
    pub fn preset(name: &str) -> Option<Self> {
        Some(Self::from_toml(&Self::preset_text(name)?, Path::new(name)).expect("the presets are valid"))
    }

    /// A built-in machine's file.
    pub fn preset_text(name: &str) -> Option<String> {
        let (_, text) = PRESETS.iter().find(|(preset, _)| *preset == name)?;
        Some(format!("{text}\n{PRESET_EQUIPMENT}"))
    }
}
