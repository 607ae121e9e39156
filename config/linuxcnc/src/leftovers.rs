//! Reports each line of the INI file that nothing has taken.

use crate::ini::{Entry, Ini};
use crate::report::{Report, Weight};
use crate::source::mentions;

/// The sections that only LinuxCNC's screens and processes read.
const OWN_AFFAIRS: [&str; 7] = ["DISPLAY", "EMC", "TASK", "EMCMOT", "EMCIO", "HAL", "HMOT"];
const MOTION: [&str; 6] = ["TRAJ", "KINS", "RS274NGC", "AXIS_", "JOINT_", "SPINDLE_"];
const GUARDING: [&str; 8] = ["limit", "estop", "e_stop", "interlock", "door", "safe", "inhibit", "ferror"];

pub(crate) fn is_linuxcncs(section: &str) -> bool {
    OWN_AFFAIRS.contains(&section) || MOTION.iter().any(|start| section.starts_with(start))
}

pub(crate) fn report(ini: &Ini, report: &mut Report) {
    for line in &ini.strays {
        let weight = if mentions(&line.text, &GUARDING) { Weight::Stop } else { Weight::Check };
        report.add(weight, line, "this is not understood; write it as `KEY = value`, or make it a comment");
    }
    for entry in ini.entries.iter().filter(|entry| !entry.is_settled.get()) {
        let first = ini.peek(&entry.section, &entry.key).filter(|first| first.is_settled.get());
        let (weight, reason) = match first {
            Some(first) if first.value == entry.value => (Weight::Unneeded, "this repeats an earlier line"),
            Some(_) => (
                Weight::Check,
                "an earlier line gives this another value, which is taken, as LinuxCNC takes it",
            ),
            None => weigh(entry),
        };
        report.add(weight, &entry.line, reason);
    }
}

fn weigh(entry: &Entry) -> (Weight, &'static str) {
    let (section, key) = (entry.section.as_str(), entry.key.as_str());
    let is_off = entry.flag().is_ok_and(|is_on| !is_on);
    match key {
        "LOCKING_INDEXER"
        | "WRAPPED_ROTARY"
        | "HOME_IS_SHARED"
        | "VOLATILE_HOME"
        | "NO_FORCE_HOMING"
        | "LATHE"
        | "TOOL_CHANGE_WITH_SPINDLE_ON"
        | "TOOL_CHANGE_QUILL_UP"
        | "TOOL_CHANGE_AT_G30"
        | "HOME_INDEX_NO_ENCODER_RESET"
        | "OFFSET_AV_RATIO"
            if is_off =>
        {
            (Weight::Unneeded, "this is switched off")
        }
        "LOCKING_INDEXER" => (
            Weight::Stop,
            "dmac would turn this axis while it is locked; unlock it by M-codes, and guard it with an [[interlock]]",
        ),
        "HOME_INDEX_NO_ENCODER_RESET" => {
            (Weight::Stop, "dmac expects the encoder to go to zero at its index; home on the switch alone")
        }
        "HOMEMOD" => (
            Weight::Stop,
            "this module homed the machine in its own way, which is not known; check each joint's `homing`",
        ),
        "LATHE" => (Weight::Stop, "dmac drives no lathe"),
        "SPINDLES" if entry.word() != "1" => {
            (Weight::Stop, "dmac has one spindle, and does not stop the others")
        }
        "WRAPPED_ROTARY" => (
            Weight::Check,
            "dmac counts this angle on without wrapping, and a word's sign does not choose the way; see `shortest_way` under [gcode]",
        ),
        "HOME_IS_SHARED" => (
            Weight::Check,
            "dmac does not refuse to home while another joint is on this switch; move them all off it first",
        ),
        "VOLATILE_HOME" => (
            Weight::Check,
            "dmac keeps a joint homed through an E-stop and with its drive off; if it can slip unseen, home it again yourself",
        ),
        "NO_FORCE_HOMING" => (Weight::Lost, "dmac runs no job before the machine is homed"),
        "ON_ABORT_COMMAND" => (Weight::Check, "nothing runs after a stop; see to whatever this made safe"),
        "TOOL_CHANGE_QUILL_UP" | "TOOL_CHANGE_AT_G30" | "TOOL_CHANGE_POSITION" => (
            Weight::Check,
            "only the macro moves the machine for a tool change; add this move to it if it needs it",
        ),
        "RS274NGC_STARTUP_CODE" => (
            Weight::Check,
            "programs start in dmac's usual modes; put what yours rely on into them, or into a `job_start` macro",
        ),
        "MAX_LINEAR_VELOCITY" | "MAX_LINEAR_ACCELERATION" if section == "TRAJ" => {
            (Weight::Check, "each slide is held to this, but a move of several may be faster")
        }
        "MAX_VELOCITY" | "MAX_ACCELERATION" | "MAX_ANGULAR_VELOCITY" | "MAX_ANGULAR_ACCELERATION"
            if section == "TRAJ" =>
        {
            (Weight::Check, "dmac has no limit for the path, but only those of the joints")
        }
        "HOME_FINAL_VEL" => (Weight::Lost, "dmac chooses the speed of the last move of homing"),
        "HOME_IGNORE_LIMITS" | "HOME_USE_INDEX" => (Weight::Unneeded, "this joint searches for no switch"),
        "MDI_COMMAND" => (Weight::Lost, "no button runs a command; type it, or bind it to an M-code"),
        "DB_PROGRAM" => (Weight::Check, "dmac asks no program for its tools; list them as [[tool]]"),
        "TOOL_CHANGE_WITH_SPINDLE_ON" | "TPMOD" | "POSITION_FILE" => {
            (Weight::Lost, "dmac has no such setting")
        }
        _ if key.ends_with("_OVERRIDE") && key.starts_with("MAX")
            || key.starts_with("MIN_SPINDLE") && key.ends_with("_SPEED") =>
        {
            (
                Weight::Check,
                "dmac has no such bound: overrides go up to 200 %, within the joints' limits and `max_rpm`, and the spindle has no least speed",
            )
        }
        _ if mentions(key, &GUARDING) && section != "DISPLAY" => {
            (Weight::Check, "this may be a limit or a guard, and nothing in dmac reads it")
        }
        _ if OWN_AFFAIRS.contains(&section)
            || key.starts_with("DEFAULT_")
            || key.starts_with("ARC_BLEND")
            || key == "CYCLE_TIME" =>
        {
            (Weight::Unneeded, "this sets up LinuxCNC's own screen or processes")
        }
        _ if is_linuxcncs(section) && (key.starts_with("MAX_") || key.starts_with("MIN_")) => {
            (Weight::Check, "this may be a limit, and neither dmac nor a HAL file reads it")
        }
        _ => (Weight::Lost, "neither dmac, a HAL file nor a macro reads this"),
    }
}
