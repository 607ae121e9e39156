//! A machine together with its file, which a controller passes on to its clients.

use std::path::{self, Path, PathBuf};

use dmac_config::Machine;
use dmac_geometry::Pose;
use dmac_kinematics::Joints;
use dmac_planner::Checker;
use dmac_protocol::MachineFile;

use crate::{Error, Result};

pub fn load(file_or_preset: &str) -> Result<(Machine, MachineFile)> {
    let path = Path::new(file_or_preset);
    if Machine::preset(file_or_preset).is_some() || !path.exists() {
        // A preset goes by its name alone. For a missing file, `load` has the message.
        let file = MachineFile { origin: file_or_preset.into(), ..MachineFile::default() };
        return Ok((Machine::load(file_or_preset)?, file));
    }
    let text = dmac_text::read_to_string(path)?;
    let machine = Machine::from_toml(&text, path)?;
    if let Some(file) =
        machine.macro_names().map(|name| machine.macros.file_of(name)).find(|file| !file.is_file())
    {
        let message = format!(
            "its macro {} is missing; put it there, or correct `folder` under [macros]",
            file.display()
        );
        return Err(dmac_text::Diagnostic::in_file(path, message).into());
    }
    // A client may be in another folder.
    let origin = path::absolute(path).map_or(file_or_preset.into(), |path| path.display().to_string());
    Ok((machine, MachineFile { origin, text, state_folder: String::new() }))
}

pub fn parse(file: &MachineFile) -> Result<Machine> {
    Ok(Machine::preset(&file.origin)
        .map_or_else(|| Machine::from_toml(&file.text, Path::new(&file.origin)), Ok)?)
}

pub fn pose_at(machine: &Machine, joints: &Joints, tool_length: f64) -> Pose {
    Checker::new(machine, joints, tool_length).pose()
}

/// Gives the folder that an XDG `variable` names, or else its `usual` place in the home folder.
pub fn user_folder(variable: &str, usual: &str) -> Option<PathBuf> {
    let chosen = std::env::var_os(variable).filter(|folder| !folder.is_empty());
    chosen.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(usual)))
}

/// Gives the folder for a machine's offsets and tools, if none is named. It goes by the machine's name, so that it
/// outlasts any other change to the file, and a simulation never shares one with real drives.
pub fn default_state_folder(machine: &Machine) -> Result<PathBuf> {
    let base = user_folder("XDG_STATE_HOME", ".local/state");
    let base = base.ok_or(Error::refused("this user has no home folder; give --state"))?;
    let spelt = |letter: char| match letter {
        ' ' | '-' | '_' => letter.into(),
        _ if letter.is_alphanumeric() => letter.into(),
        _ => format!("%{:X}", u32::from(letter)),
    };
    let kind = if machine.drives.are_real() { "dmac/machines" } else { "dmac/simulated" };
    Ok(base.join(kind).join(machine.name.chars().map(spelt).collect::<String>()))
}

/// Gives the machine file's path, or `None` for a preset.
pub fn path(file: &MachineFile) -> Option<&Path> {
    (!file.text.is_empty()).then(|| Path::new(&file.origin))
}
