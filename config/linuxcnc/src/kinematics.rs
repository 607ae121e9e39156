//! The `[kinematics]` table.

use crate::Configuration;
use crate::draft::{Draft, list, table, tidy};
use crate::hal::Additions;
use crate::report::{Report, Weight};

pub(crate) fn write(old: &Configuration, added: &mut Additions, draft: &mut Draft, report: &mut Report) {
    let (module, line) = (old.layout.module.as_str(), old.layout.line.as_ref());
    let rotaries = &old.layout.axes[3..];
    let is_trunnion = matches!(module, "xyzac-trt-kins" | "xyzbc-trt-kins") && rotaries.len() == 2;
    if module != "trivkins" && !is_trunnion {
        let reason = format!(
            "{module} is not converted, so its joints stand in as plain axes; write the true [kinematics]"
        );
        report.add(Weight::Stop, line, reason);
    }
    draft.row("[kinematics]");
    draft.set("type", if rotaries.is_empty() { "\"cartesian\"" } else { "\"chain\"" }).from(line);
    if rotaries.is_empty() {
        return;
    }
    let mut value = |name: &str| {
        let pin = format!("{module}.{name}");
        let given = old.netlist.constant(&pin).filter(|_| is_trunnion);
        added.replaced.extend(given.map(|_| pin));
        given.map_or(0.0, |(value, _)| value)
    };
    let middle = ["x-rot-point", "y-rot-point", "z-rot-point"].map(&mut value);
    let shift = ["x-offset", "y-offset", "z-offset"].map(&mut value);
    let sense = if value("conventional-directions") == 0.0 { 1.0 } else { -1.0 };
    let links = rotaries.iter().map(|axis| {
        let along = "ABC".find(axis.letter).unwrap_or_default();
        let direction = [0, 1, 2].map(|index| if index == along { sense } else { 0.0 });
        let through =
            [0, 1, 2].map(|index| tidy(middle[index] + if along == 2 { 0.0 } else { shift[index] }));
        table(&[
            format!("joint = \"{}\"", axis.letter),
            format!("axis = {}", list(direction)),
            format!("through = {}", list(through)),
        ])
    });
    draft.set("table", list(links)).from(line).remark(if is_trunnion { "" } else { "assumed" });
    let reason = match is_trunnion {
        true => {
            "the rotary axes' places are the values that HAL sets, or zero; dmac uses them only while the tool's tip is programmed, as with G43.4"
        }
        false => {
            "LinuxCNC was not told where the rotary axes lie, so they are taken to turn the work about lines through the origin; \
             plain G-code does not depend on that, but correct [kinematics] before any G43.4, tool path or CAM job"
        }
    };
    report.add(Weight::Check, line, reason);
}
