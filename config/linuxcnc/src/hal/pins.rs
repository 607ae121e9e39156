//! What a pin's name tells: whose it is, which way it points, and what dmac's module calls it.

use dmac_config::{MOST_ANALOGUE, MOST_DIGITAL};

use crate::layout::Layout;
use crate::source::mentions;

const JOINT_INPUTS: &str = "motor-pos-fb amp-fault-in home-sw-in neg-lim-sw-in pos-lim-sw-in index-enable";
const JOINT_OUTPUTS: &str = "motor-pos-cmd vel-cmd amp-enable-out";
const INPUTS: &str = "motion.enable motion.probe-input iocontrol.0.emc-enable-in iocontrol.0.tool-prepared \
    iocontrol.0.tool-changed spindle.0.at-speed spindle.0.revs spindle.0.amp-fault-in";
const OUTPUTS: &str = "motion.motion-enabled iocontrol.0.user-enable-out iocontrol.0.user-request-enable \
    iocontrol.0.coolant-flood iocontrol.0.coolant-mist iocontrol.0.tool-number iocontrol.0.tool-prepare \
    iocontrol.0.tool-change iocontrol.0.tool-prep-number iocontrol.0.tool-prep-pocket spindle.0.on spindle.0.forward \
    spindle.0.reverse spindle.0.brake spindle.0.speed-out spindle.0.speed-out-abs spindle.0.speed-out-rps \
    spindle.0.speed-out-rps-abs";
/// The components of LinuxCNC's own programs.
const CORE: &str = "motion joint axis spindle iocontrol halui ini traj";
/// The components of its screens, and the programs that make them.
pub(super) const SCREENS: &str = "pyvcp gladevcp qtvcp axisui gmoccapy gscreen touchy qtdragon qtdragon_hd qtpyvcp qtplasmac \
    woodpecker hal_manualtoolchange halui halshow halscope halmeter sim_pin";
/// How the pins of cards and buses begin. A bracket is a name that the INI file lacks.
const HARDWARE: &str = "hm2_ parport. lcec. bb_gpio. hpg. hal_gpio. hal_pi_gpio. ppmc. motenc. stg. vti. gm. pluto- remora. \
    opto_ac5. stepgen. pwmgen. encoder. [";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Owner {
    /// dmac's module has it.
    Dmac,
    /// Only LinuxCNC's own programs have it.
    LinuxCnc,
    Screen,
    Hardware,
    /// Any other component, which stays as it is.
    Other,
}

impl Owner {
    pub(crate) fn is_gone(self) -> bool {
        matches!(self, Self::LinuxCnc | Self::Screen)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flow {
    Writes,
    Reads,
    Unknown,
}

pub(super) fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|known| known == name)
}

/// Gives the name that a pin has had since LinuxCNC 2.8.
pub(super) fn modern(pin: &str) -> String {
    if let Some(rest) =
        pin.strip_prefix("axis.").filter(|rest| rest.starts_with(|it: char| it.is_ascii_digit()))
    {
        format!("joint.{}", rest.replace("joint-", ""))
    } else if let Some(rest) = pin.strip_prefix("motion.spindle-").or(pin.strip_prefix("motion.spindle.")) {
        format!("spindle.0.{rest}")
    } else {
        pin.to_owned()
    }
}

/// Gives the name and direction that a pin has in dmac's module, if it has the pin.
pub(super) fn offered(pin: &str, layout: &Layout) -> Option<(String, Flow)> {
    let flow = |inputs, outputs, name| match (is_among(inputs, name), is_among(outputs, name)) {
        (false, false) => None,
        (reads, _) => Some(if reads { Flow::Reads } else { Flow::Writes }),
    };
    if let Some((joint, leaf)) = pin.strip_prefix("joint.").and_then(|rest| rest.split_once('.')) {
        let motor = layout.motor(joint.parse().ok()?)?;
        return Some((format!("joint.{motor}.{leaf}"), flow(JOINT_INPUTS, JOINT_OUTPUTS, leaf)?));
    }
    let numbered = pin.rsplit_once('-').and_then(|(kind, number)| {
        let most = if kind.contains("analog") { MOST_ANALOGUE } else { MOST_DIGITAL };
        number.parse::<usize>().ok().filter(|&number| number < most)?;
        flow("motion.digital-in motion.analog-in", "motion.digital-out motion.analog-out", kind)
    });
    Some((pin.to_owned(), numbered.or(flow(INPUTS, OUTPUTS, pin))?))
}

pub(super) fn is_core(pin: &str) -> bool {
    let component = pin.split('.').next().unwrap_or_default();
    is_among(CORE, component) || component.ends_with("kins")
}

pub(super) fn is_hardware(pin: &str) -> bool {
    HARDWARE.split_whitespace().any(|start| pin.starts_with(start))
}

/// The direction of a pin that only LinuxCNC has. Most of `halui`'s read, and most of the others write.
pub(super) fn core_flow(pin: &str) -> Flow {
    let told = [
        ".is-",
        ".is_",
        "-is-",
        ".pos-",
        ".value",
        "has-fault",
        ".on-",
        ".runs-",
        "halui.tool.",
        "mdi-is-running",
    ];
    let asked = [
        ".jog-",
        "eoffset-enable",
        "eoffset-counts",
        "eoffset-scale",
        "eoffset-clear",
        "is-unlocked",
        "is-oriented",
        "orient-fault",
        "speed-in",
        "index-enable",
        "inhibit",
        "feed-hold",
        "adaptive-feed",
        "switchkins-type",
        "lube_level",
        "-in-",
        "sw-in",
        "fault-in",
        "motor-pos-fb",
        "at-speed",
        ".revs",
        "kins.",
    ];
    let reads = match pin.starts_with("halui.") {
        true => !mentions(pin, &told) && !pin.ends_with(".selected"),
        false => {
            pin.starts_with("ini.")
                || mentions(pin, &asked) && !pin.ends_with("jog-is-active") && pin != "motion.in-position"
        }
    };
    if reads { Flow::Reads } else { Flow::Writes }
}

/// The direction of a card's pin, where `in` is what comes from the machine.
pub(super) fn hardware_flow(pin: &str) -> Flow {
    let leaf = pin.rsplit('.').next().unwrap_or_default();
    let has = |words| leaf.split(['-', '_']).any(|part| is_among(words, part));
    match (
        has("in input din ain fb count counts"),
        has("out output dout aout cmd enable value analogout spinout spinena"),
    ) {
        (true, false) => Flow::Writes,
        (false, true) => Flow::Reads,
        _ => Flow::Unknown,
    }
}

/// The direction of a real-time component's pin, as the stock ones name theirs.
pub(super) fn logic_flow(pin: &str) -> Flow {
    let leaf = pin.rsplit('.').next().unwrap_or_default().trim_end_matches(|it: char| it.is_ascii_digit());
    let has = |words| leaf.split(['-', '_']).any(|part| is_among(words, part));
    match (has("out output and or xor nand nor"), has("in input sel reset enable command feedback")) {
        (true, false) => Flow::Writes,
        (false, true) => Flow::Reads,
        _ => Flow::Unknown,
    }
}
