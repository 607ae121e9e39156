//! The XML file of LinuxCNC's EtherCAT driver, and the `[drives]` table by which dmac drives that bus itself.

use dmac_config::{Identity, Profile};
use dmac_text::Diagnostic;
use roxmltree::{Document, Node};

use crate::draft::{Draft, list, quoted, table};
use crate::hal::{Netlist, Owner};
use crate::ini::Ini;
use crate::report::{Report, Weight};
use crate::signals::Signals;
use crate::source::{self, Line, Result};

const WIRES: [(&str, &str); 8] = [
    ("estop_ok", "iocontrol.0.emc-enable-in"),
    ("probe", "motion.probe-input"),
    ("spindle_on", "spindle.0.on"),
    ("spindle_forward", "spindle.0.forward"),
    ("spindle_reverse", "spindle.0.reverse"),
    ("spindle_at_speed", "spindle.0.at-speed"),
    ("flood", "iocontrol.0.coolant-flood"),
    ("mist", "iocontrol.0.coolant-mist"),
];
const SWITCHES: [(&str, &str); 3] =
    [("home", "home-sw-in"), ("min_limit", "neg-lim-sw-in"), ("max_limit", "pos-lim-sw-in")];

struct Device {
    line: Line,
    /// How its pins begin, as in `lcec.0.3.`.
    pins: String,
    identity: Identity,
    profile: Option<Profile>,
    /// Each start-up object, or the line of a setting that cannot be one.
    startup: Vec<std::result::Result<String, Line>>,
}

pub(crate) struct Bus<'a> {
    netlist: &'a Netlist<'a>,
    devices: Vec<Device>,
}

impl<'a> Bus<'a> {
    /// Reads the file that `lcec_conf` is given, if HAL starts that.
    pub(crate) fn read(netlist: &'a Netlist, ini: &Ini, report: &mut Report) -> Result<Option<Self>> {
        let starts = |word: &String| word.ends_with("lcec_conf");
        let Some(command) =
            netlist.commands.iter().find(|it| it.word(0) == "loadusr" && it.words.iter().any(starts))
        else {
            return Ok(None);
        };
        let Some(path) =
            command.words.last().and_then(|name| source::find(&ini.folder, name.trim_matches('"')))
        else {
            report.add(
                Weight::Check,
                &command.line,
                "this file is not there, so the bus is not known; put it there, and import again",
            );
            return Ok(None);
        };
        let text = dmac_text::read_to_string(&path)?;
        let document = Document::parse(&text).map_err(|error| {
            Diagnostic::at_line(&path, error.pos().row, format!("this is not XML ({error}); correct it"))
        })?;
        let line = |node: Node| {
            let number = document.text_pos_at(node.range().start).row;
            Line {
                file: path.clone(),
                number,
                text: text[node.range()].lines().next().unwrap_or_default().to_owned(),
            }
        };
        let mut slaves: Vec<Node> =
            document.descendants().filter(|node| node.has_tag_name("slave")).collect();
        let place = |node: &Node| node.attribute("idx").and_then(|index| index.parse::<usize>().ok());
        slaves.sort_by_key(place);
        if let Some((_, &odd)) = slaves
            .iter()
            .enumerate()
            .find(|(index, node)| place(node) != Some(*index) || node.parent() != slaves[0].parent())
        {
            report.add(
                Weight::Lost,
                &line(odd),
                "dmac drives one bus, with every device listed, so only HAL can drive this one",
            );
            return Ok(None);
        }
        Ok(Some(Self { netlist, devices: slaves.into_iter().map(|node| device(node, &line)).collect() }))
    }

    /// The device that a joint's set point goes to, and the pin that scales it.
    fn drive(&self, joint: usize) -> Option<(usize, String)> {
        let command = self.netlist.link(&format!("joint.{joint}.motor-pos-cmd"))?;
        let adapter = self
            .netlist
            .on(&command.signal)
            .find_map(|link| link.pin.strip_suffix(".pos-cmd").filter(|it| it.starts_with("cia402")))?;
        let target = self.netlist.link(&format!("{adapter}.drv-target-position"))?;
        let device = self.netlist.on(&target.signal).find_map(|link| self.device_of(&link.pin))?;
        Some((device, format!("{adapter}.pos-scale")))
    }

    fn device_of(&self, pin: &str) -> Option<usize> {
        self.devices.iter().position(|device| pin.starts_with(&device.pins))
    }

    /// The drive's counts to one of the joint's units.
    pub(crate) fn scale(&self, joint: usize) -> Option<(f64, &'a Line)> {
        self.netlist.constant(&self.drive(joint)?.1)
    }

    /// The digital channel that is on this signal, in dmac's words. Its pin is added to `wired`.
    fn channel(&self, signal: &str, wired: &mut Vec<String>) -> Option<String> {
        self.netlist.on(signal).find_map(|link| {
            let device = self.device_of(&link.pin)?;
            let leaf = &link.pin[self.devices[device].pins.len()..];
            let number = leaf.strip_prefix("din-").or(leaf.strip_prefix("dout-"))?;
            let (number, not) = number.strip_suffix("-not").map_or((number, ""), |number| (number, "!"));
            let channel = u16::from(number.parse::<u8>().ok()?) + 1;
            wired.push(link.pin.clone());
            Some(format!("\"{not}device{}.{channel}\"", device + 1))
        })
    }

    /// Gives the `[drives]` table. Whatever HAL did on the bus, and this does not, is reported as a stop.
    pub(crate) fn drives(&self, signals: &Signals, report: &mut Report) -> Draft {
        let (netlist, mut draft, mut wired) = (self.netlist, Draft::default(), Vec::new());
        draft.row("[drives]");
        draft.set("type", "\"ethercat\"");
        draft
            .set("interface", "\"name-your-card\"")
            .remark("the XML file does not say which network card it is");
        draft.set("mode", "\"position\"");
        let motors = || {
            netlist
                .layout
                .axes
                .iter()
                .flat_map(|axis| axis.joints.iter().map(move |&joint| (axis.letter, joint)))
        };
        for (letter, joint) in motors().filter(|&(_, joint)| self.scale(joint).is_none()) {
            let reason = format!(
                "joint {joint} ({letter}) does not go straight through a `cia402` with a `pos-scale` to a drive; give it its device"
            );
            report.add(Weight::Stop, None, reason);
        }
        let mut driven = Vec::new();
        for (index, device) in self.devices.iter().enumerate() {
            draft.row("[[drives.device]]").from(&device.line);
            draft.set("name", format!("\"device{}\"", index + 1));
            let motor =
                motors().find(|&(_, joint)| self.drive(joint).is_some_and(|(place, _)| place == index));
            match device.profile.as_ref().filter(|profile| profile.is_drive() == motor.is_some()) {
                Some(profile) => _ = draft.set("profile", quoted(&profile.name)),
                None if motor.is_some() => {
                    _ = draft
                        .set("profile", "\"cia402\"")
                        .remark("assumed; `dmac import` makes one from the maker's ESI file")
                }
                None => {}
            }
            for (key, number) in [("vendor", device.identity.vendor), ("product", device.identity.product)] {
                number.inspect(|number| _ = draft.set(key, format!("{number:#010X}")));
            }
            for line in device.startup.iter().filter_map(|it| it.as_ref().err()) {
                report.add(
                    Weight::Stop,
                    line,
                    "this setting is not carried over; give it as `startup`, or store it in the device",
                );
            }
            if device.startup.iter().any(|it| it.is_ok()) {
                draft.set("startup", list(device.startup.iter().flatten()));
            }
            let Some((letter, joint)) = motor else { continue };
            driven.push(index);
            draft.set("joint", format!("\"{letter}\""));
            if let Some((_, line)) = self.scale(joint).filter(|(scale, _)| *scale < 0.0) {
                draft.set("reversed", true).from(line);
            }
            let first = motors().find(|(other, _)| *other == letter).and_then(|(_, first)| self.scale(first));
            if let Some((_, line)) = self
                .scale(joint)
                .filter(|(scale, _)| first.is_some_and(|(first, _)| first.abs() != scale.abs()))
            {
                report.add(Weight::Stop, line, "a gantry's two drives must have the same scale");
            }
            for (key, pin) in SWITCHES {
                let pin = format!("joint.{joint}.{pin}");
                match netlist.link(&pin).and_then(|link| self.channel(&link.signal, &mut wired)) {
                    Some(channel) => _ = draft.set(key, channel),
                    None => self.expect_unused(&pin, report),
                }
            }
        }
        self.wiring(signals, &mut wired, &mut draft, report);
        self.report_the_rest(&driven, &wired, report);
        draft
    }

    fn wiring(&self, signals: &Signals, wired: &mut Vec<String>, draft: &mut Draft, report: &mut Report) {
        draft.row("[drives.wiring]");
        for (key, pin) in WIRES {
            let link = self.netlist.link(pin);
            match link.and_then(|link| self.channel(&link.signal, wired)) {
                Some(channel) => _ = draft.set(key, channel).from(link.map(|link| &link.line)),
                None if key == "estop_ok" => {
                    draft.set(key, "\"none\"");
                    report.add(
                        Weight::Stop,
                        link.map(|link| &link.line),
                        "no input of the bus goes straight to the E-stop; name one as `estop_ok`",
                    );
                }
                None => self.expect_unused(pin, report),
            }
        }
        self.expect_unused("motion.enable", report);
        self.expect_unused("spindle.0.amp-fault-in", report);
        for (key, signals) in signals.lists() {
            for signal in signals {
                match signal.net.as_ref().and_then(|net| self.channel(net, wired)) {
                    Some(channel) => _ = draft.set(&format!("{key}.{}", signal.name), channel),
                    None => report.add(Weight::Stop, None, "some signals under [io] are not digital channels of the bus; wire each, or remove it with what uses it"),
                }
            }
        }
    }

    fn expect_unused(&self, pin: &str, report: &mut Report) {
        if let Some(link) = self.netlist.heeded(pin) {
            report.add(Weight::Stop, &link.line, "this goes through HAL's logic or another device, and not straight to a digital channel; wire it anew");
        }
    }

    /// Reports the pins of cards and of the bus that serve something which the table does not have.
    fn report_the_rest(&self, driven: &[usize], wired: &[String], report: &mut Report) {
        for link in self.netlist.links.iter().filter(|link| link.owner == Owner::Hardware) {
            let others = || self.netlist.on(&link.signal).filter(|other| other.pin != link.pin);
            let is_drive = self.device_of(&link.pin).is_some_and(|device| driven.contains(&device));
            let is_done = match wired.contains(&link.pin) {
                true => others().all(|other| other.owner != Owner::Other),
                false => {
                    is_drive
                        && others()
                            .all(|other| other.pin.starts_with("cia402") || other.owner == Owner::Screen)
                }
            };
            if !is_done && self.netlist.heeded(&link.pin).is_some() {
                report.add(Weight::Stop, &link.line, "without HAL nothing does what this pin did; a spindle needs its `spindle` key, and other pins a wire");
            }
        }
        let reason = "dmac maps the PDOs and sets the clocks by each profile, and heeds a drive's own limit and home inputs where no other is named; \
                      compare the bus with `dmac scan`";
        report.add(Weight::Check, None, reason);
    }
}

fn hexadecimal(node: Node, name: &str) -> Option<u32> {
    u32::from_str_radix(node.attribute(name)?.to_lowercase().trim_start_matches("0x"), 16).ok()
}

fn device(node: Node, line: &impl Fn(Node) -> Line) -> Device {
    let name = |node: Node| node.attribute("name").or(node.attribute("idx")).unwrap_or("0").to_owned();
    let identity = Identity {
        vendor: hexadecimal(node, "vid"),
        product: hexadecimal(node, "pid"),
        revision: None,
        serial: None,
    };
    let kind = node.attribute("type").unwrap_or_default();
    let settings = node.children().filter(|child| {
        ["sdoConfig", "idnConfig", "initCmds", "modParam"].contains(&child.tag_name().name())
    });
    Device {
        line: line(node),
        pins: format!("lcec.{}.{}.", node.parent().map(name).unwrap_or_default(), name(node)),
        profile: Profile::built_in_for(identity)
            .or_else(|| Profile::built_in().find(|profile| profile.name.eq_ignore_ascii_case(kind))),
        identity,
        startup: settings.map(|setting| startup(setting).ok_or_else(|| line(setting))).collect(),
    }
}

fn startup(setting: Node) -> Option<String> {
    let data =
        setting.children().filter_map(|child| child.attribute("data")).collect::<String>().replace(' ', "");
    let (index, sub) = (hexadecimal(setting, "idx")?, hexadecimal(setting, "subIdx")?);
    let bits = Some(4 * data.len())
        .filter(|bits| [8, 16, 32].contains(bits) && setting.has_tag_name("sdoConfig"))?;
    // The bytes are given as they are sent, with the lowest first.
    let value = u32::from_str_radix(&data, 16).ok()?.swap_bytes() >> (32 - bits);
    Some(table(&[format!("object = 0x{index:04X}_{sub:02X}_{bits:02X}"), format!("value = {value}")]))
}
