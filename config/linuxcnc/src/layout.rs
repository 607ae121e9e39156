//! Which of LinuxCNC's joints is which of dmac's, and in what units.

use crate::ini::Ini;
use crate::report::{Report, Weight};
use crate::source::{Line, Result};

const LETTERS: &str = "XYZABCUVW";
const MOST_MOTORS: usize = 6;

/// One of dmac's joints.
pub(crate) struct Axis {
    pub(crate) letter: char,
    /// LinuxCNC's numbers of its motors: two on a gantry, and none if the machine lacks this axis.
    pub(crate) joints: Vec<usize>,
}

impl Axis {
    pub(crate) fn is_rotary(&self) -> bool {
        "ABC".contains(self.letter)
    }
}

pub(crate) struct Layout {
    pub(crate) axes: Vec<Axis>,
    /// The kinematics module, and the line that names it.
    pub(crate) module: String,
    pub(crate) line: Option<Line>,
    pub(crate) is_inch: bool,
    /// Before LinuxCNC 2.8 a joint's section was `[AXIS_n]`.
    is_old: bool,
}

impl Layout {
    pub(crate) fn read(ini: &Ini, report: &mut Report) -> Result<Self> {
        let (kinematics, listed) = (ini.take("KINS", "KINEMATICS"), ini.take("TRAJ", "COORDINATES"));
        let letters = |text: &str| -> Vec<char> {
            text.to_uppercase().chars().filter(|it| LETTERS.contains(*it)).collect()
        };
        let named = letters(listed.map_or("XYZ", |entry| entry.text()));
        let module = kinematics.map_or("trivkins", |entry| entry.word()).to_owned();
        let is_old = !ini.has_section("JOINT_0");
        let given = kinematics
            .and_then(|it| it.value.split_whitespace().find_map(|word| word.strip_prefix("coordinates=")));
        let mut order = match given {
            Some(given) => letters(given),
            None if is_old || module == "trivkins" => letters(LETTERS),
            None => named.clone(),
        };
        let count = ini.number_or("KINS", "JOINTS", order.len() as f64)?.min(16.0) as usize;
        order.resize(count, '?');
        ini.take("TRAJ", "AXES");

        let line = kinematics.or(listed).map(|entry| entry.line.clone());
        let mut layout = Self { axes: Vec::new(), module, line, is_inch: is_inch(ini)?, is_old };
        let is_used = |joint: usize| {
            ini.has_section(&layout.section(joint)) && (!is_old || named.contains(&order[joint]))
        };
        let used: Vec<usize> = (0..count).filter(|&joint| is_used(joint)).collect();
        for letter in "XYZABC".chars() {
            let mut joints: Vec<usize> =
                used.iter().copied().filter(|&joint| order[joint] == letter).collect();
            let rotaries = layout.axes.len().saturating_sub(3);
            let to_come = 3usize.saturating_sub(layout.axes.len() + 1);
            let room = MOST_MOTORS
                - to_come
                - layout.axes.iter().map(|axis| axis.joints.len().max(1)).sum::<usize>();
            joints.truncate(room.min(2));
            let axis = Axis { letter, joints };
            // A lone C cannot tilt the tool, so dmac has no kinematics for it.
            if axis.is_rotary() && (axis.joints.is_empty() || rotaries == 2 || letter == 'C' && rotaries == 0)
            {
                continue;
            } else if axis.joints.is_empty() {
                let reason = format!(
                    "dmac drives mills, and this machine has no {letter}; one is made up for the simulation"
                );
                report.add(Weight::Stop, layout.line.as_ref(), reason);
            }
            layout.axes.push(axis);
        }
        for &joint in used.iter().filter(|&&joint| layout.motor(joint).is_none()) {
            let reason = format!(
                "joint {joint} ({}) is left out with its limits: dmac has X, Y, Z and up to two rotary axes, not C alone, on at most six motors",
                order[joint]
            );
            report.add(Weight::Stop, layout.line.as_ref(), reason);
        }
        Ok(layout)
    }

    pub(crate) fn section(&self, joint: usize) -> String {
        format!("{}_{joint}", if self.is_old { "AXIS" } else { "JOINT" })
    }

    /// dmac's number for one of LinuxCNC's joints. Gantries' second motors follow the last joint.
    pub(crate) fn motor(&self, joint: usize) -> Option<usize> {
        let firsts = self.axes.iter().map(|axis| axis.joints.first());
        let seconds = self.axes.iter().filter_map(|axis| axis.joints.get(1)).map(Some);
        firsts.chain(seconds).position(|it| it == Some(&joint))
    }

    pub(crate) fn motors(&self) -> usize {
        self.axes.iter().map(|axis| axis.joints.len().max(1)).sum()
    }

    /// Gives so many millimetres in the machine's unit.
    pub(crate) fn length(&self, millimetres: f64) -> f64 {
        if self.is_inch { millimetres / 25.4 } else { millimetres }
    }
}

fn is_inch(ini: &Ini) -> Result<bool> {
    if let Some(angles) = ini.take("TRAJ", "ANGULAR_UNITS")
        && !matches!(angles.word().to_lowercase().as_str(), "deg" | "degree" | "degrees")
        && angles.word().parse() != Ok(1.0)
    {
        return Err(angles
            .line
            .error("dmac counts angles in degrees; convert the rotary joints, and write `degree`"));
    }
    let Some(lengths) = ini.take("TRAJ", "LINEAR_UNITS") else {
        let section =
            ini.entries.iter().find(|entry| entry.section == "TRAJ").expect("the reader has checked that");
        return Err(section
            .line
            .error("[TRAJ] gives no unit; add `LINEAR_UNITS = mm` or `LINEAR_UNITS = inch`"));
    };
    match (lengths.word().to_lowercase().as_str(), lengths.word().parse::<f64>()) {
        ("mm" | "metric", _) | (_, Ok(1.0)) => Ok(false),
        ("in" | "inch" | "imperial", _) => Ok(true),
        (_, Ok(per_mm)) if (per_mm * 25.4 - 1.0).abs() < 1e-4 => Ok(true),
        _ => Err(lengths.line.error("dmac knows no such unit; write `mm` or `inch`")),
    }
}
