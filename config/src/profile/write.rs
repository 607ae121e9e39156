//! Writes what a device or its maker's file can tell of it as a profile. No such source gives units or errors.

use super::{Download, Maps, Object, Pdo, Profile, Signal, SignalKind};
use crate::Mode;

impl Profile {
    /// Gives the text of a profile file, with the `remarks` as comments above it.
    pub fn draft(&self, remarks: &[String]) -> String {
        let plain = |remark: &String| format!("# {}", remark.replace(char::is_control, " "));
        let mut lines: Vec<String> = remarks.iter().map(plain).collect();
        lines.push(format!("version = 1\nkind = \"{}\"", if self.is_drive() { "drive" } else { "terminal" }));
        lines.extend((self.axes > 1).then(|| format!("axes = {}", self.axes)));
        let identity = [
            ("vendor", self.identity.vendor),
            ("product", self.identity.product),
            ("revision", self.identity.revision),
        ];
        lines.extend(
            identity.into_iter().filter_map(|(key, number)| Some(format!("{key} = {:#010X}", number?))),
        );
        let maps = match self.maps {
            Maps::Written => "written",
            Maps::Chosen => "chosen",
            Maps::Fixed => "fixed",
        };
        lines.push(format!("maps = \"{maps}\"\nsync0 = {}", self.sync0));
        lines.extend(self.sync1_delay_ns.map(|delay| format!("sync1_delay_ns = {delay}")));
        let managers = self.sync_managers.iter().map(|manager| {
            let bytes =
                if manager.bytes > 0 { format!(", bytes = {}", manager.bytes) } else { String::new() };
            format!("{{ address = {:#06X}, control = {:#04X}{bytes} }}", manager.address, manager.control)
        });
        lines.extend(one_to_a_line("sync_managers", managers));
        lines.extend(one_to_a_line("download", self.downloads.iter().map(download)));
        let startup =
            self.startup.iter().map(|it| format!("{{ object = {}, value = {} }}", word(it.object), it.value));
        lines.extend(one_to_a_line("startup", startup));
        lines.extend(self.outputs.iter().map(|pdo| table("output_pdo", pdo)));
        lines.extend(self.inputs.iter().map(|pdo| table("input_pdo", pdo)));
        if !self.signals.is_empty() {
            lines.push("\n[signals]".into());
            lines.extend(self.signals.iter().map(|(name, it)| format!("{name} = {}", signal(it))));
        }
        if !self.emulation.lacks.is_empty() {
            let indices: Vec<_> = self.emulation.lacks.iter().map(|index| format!("{index:#06X}")).collect();
            lines.push(format!("\n[emulation]\nlacks = [{}]", indices.join(", ")));
        }
        lines.join("\n") + "\n"
    }
}

fn one_to_a_line(key: &str, items: impl Iterator<Item = String>) -> Option<String> {
    let items: String = items.map(|item| format!("    {item},\n")).collect();
    (!items.is_empty()).then(|| format!("{key} = [\n{items}]"))
}

fn word(Object { index, sub, bits }: Object) -> String {
    format!("0x{index:04X}_{sub:02X}_{bits:02X}")
}

fn download(Download { index, sub, data, complete_access }: &Download) -> String {
    let data = hex::encode_upper(data);
    format!("{{ index = {index:#06X}, sub = {sub}, data = \"{data}\", complete_access = {complete_access} }}")
}

fn table(key: &str, pdo: &Pdo) -> String {
    let mut lines = vec![format!("\n[[{key}]]\nindex = {:#06X}", pdo.index)];
    lines.extend(pdo.sync_manager.map(|number| format!("sync_manager = {number}")));
    let modes: Vec<&str> = pdo.modes.iter().copied().map(Mode::name).collect();
    lines.extend((!modes.is_empty()).then(|| format!("modes = {modes:?}")));
    lines.push(format!(
        "entries = [{}]",
        pdo.entries.iter().copied().map(word).collect::<Vec<_>>().join(", ")
    ));
    lines.join("\n")
}

fn signal(Signal { object, kind, .. }: &Signal) -> String {
    let detail = match kind {
        SignalKind::Digital(_) if object.bits == 1 => String::new(),
        SignalKind::Digital(bit) => format!(", bit = {bit}"),
        SignalKind::Analogue(full_scale) => format!(", full_scale = {full_scale}"),
        SignalKind::Counter => ", counter = true".into(),
    };
    format!("{{ object = {}{detail} }}", word(*object))
}
