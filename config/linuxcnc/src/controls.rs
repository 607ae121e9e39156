//! `[controls]` and `[[interlock]]`, from what was wired to `halui` and to the motion module's inputs.

use crate::draft::{Draft, quoted, table, tidy};
use crate::layout::Axis;
use crate::report::{Report, Weight};
use crate::signals::Signals;
use crate::source::mentions;

/// Each pin, its effect in dmac, and how that differs.
const INTERLOCKS: [(&str, &str, &str); 6] = [
    ("motion.feed-hold", "hold", "the job does not go on by itself when it clears"),
    ("motion.feed-inhibit", "hold", "the job does not go on by itself when it clears"),
    ("motion.jog-inhibit", "inhibit", "it inhibits more than jogs"),
    ("motion.homing-inhibit", "inhibit", "it inhibits more than homing"),
    ("spindle.0.inhibit", "inhibit_spindle", "try what it does to a running job"),
    ("halui.machine.off", "alarm", "it needs a reset"),
];
const BUTTONS: [(&str, &[&str]); 4] = [
    ("start", &["halui.program.run", "halui.program.resume"]),
    ("hold", &["halui.program.pause"]),
    ("stop", &["halui.program.stop", "halui.abort"]),
    ("single_step", &["halui.program.step"]),
];
const OVERRIDES: [(&str, &str); 3] = [
    ("feed", "halui.feed-override"),
    ("rapid", "halui.rapid-override"),
    ("spindle", "halui.spindle.0.override"),
];
const DOORS: [&str; 4] = ["door", "guard", "enclosure", "interlock"];
const USUAL_CLICK_MM: f64 = 0.01;

struct Panel<'a, 'b> {
    signals: &'a mut Signals<'b>,
    /// The HAL signals that work a control, since none may work two.
    taken: Vec<String>,
}

impl Panel<'_, '_> {
    /// Gives the input for the first of these pins that is wired. The others are carried too if they share its signal.
    fn button(&mut self, pins: &[impl AsRef<str>]) -> Option<String> {
        let netlist = self.signals.netlist;
        let wired = || pins.iter().filter_map(|pin| netlist.driven(pin.as_ref()));
        let first = wired().find(|link| !self.taken.contains(&link.signal))?;
        self.taken.push(first.signal.clone());
        let names: Vec<_> = wired()
            .filter(|link| link.signal == first.signal)
            .map(|link| self.signals.input_for(&link.pin))
            .collect();
        names.into_iter().next()?.map(|name| quoted(&name))
    }
}

pub(crate) fn write(signals: &mut Signals, draft: &mut Draft, report: &mut Report) {
    let netlist = signals.netlist;
    // The usual start button first asks for the automatic mode, and waits for it.
    if let Some(link) = netlist.heeded("halui.mode.is-auto") {
        report.add(Weight::Check, &link.line, "dmac has no modes, so this signal stays true");
        signals.added.lines.push(format!("sets {} true", link.signal));
        signals.added.replaced.insert(link.pin.clone());
    }
    let (mut panel, mut rows) = (Panel { signals, taken: Vec::new() }, Draft::default());
    for (key, pins) in BUTTONS {
        let Some(input) = panel.button(pins) else { continue };
        let line = pins.iter().find_map(|pin| netlist.driven(pin)).map(|link| &link.line);
        rows.set(key, input).from(line).if_refused(Weight::Stop);
        if key == "start" {
            report.add(Weight::Check, line, "dmac's `start` both starts a job and resumes one");
        }
    }
    for (key, pins) in OVERRIDES {
        let [up, down] = ["increase", "decrease"].map(|way| format!("{pins}.{way}"));
        if netlist.driven(&up).zip(netlist.driven(&down)).is_some_and(|(up, down)| up.signal != down.signal)
            && let Some((up, down)) = panel.button(&[up]).zip(panel.button(&[down]))
        {
            rows.set(key, table(&[format!("up = {up}"), format!("down = {down}")])).if_refused(Weight::Lost);
        }
    }
    for axis in &netlist.layout.axes {
        for (sign, way) in [('+', "plus"), ('-', "minus")] {
            if let Some(input) = panel.button(&pins_of(axis, "halui.", way)) {
                rows.set(&format!("jog.\"{}{sign}\"", axis.letter), input).if_refused(Weight::Lost);
                report.add(
                    Weight::Assumed,
                    None,
                    "jog keys move at dmac's usual speed; `jog_feed` under [controls] changes it",
                );
            }
        }
    }
    handwheel(&mut panel, &mut rows, report);
    if !rows.is_empty() {
        draft.row("[controls]").if_refused(Weight::Stop);
        draft.append(rows);
    }
    interlocks(signals, draft, report);
}

/// The pins of this name that the axis and its joints have.
fn pins_of(axis: &Axis, owner: &str, name: &str) -> Vec<String> {
    let own = format!("{owner}axis.{}.{name}", axis.letter.to_ascii_lowercase());
    [own].into_iter().chain(axis.joints.iter().map(|joint| format!("{owner}joint.{joint}.{name}"))).collect()
}

fn handwheel(panel: &mut Panel, rows: &mut Draft, report: &mut Report) {
    let netlist = panel.signals.netlist;
    let counters = |axis| pins_of(axis, "", "jog-counts").into_iter().filter_map(|pin| netlist.driven(&pin));
    let Some(wheel) = netlist.layout.axes.iter().flat_map(counters).next() else { return };
    let (mut axes, mut scales) = (Vec::new(), Vec::new());
    for axis in &netlist.layout.axes {
        let counted: Vec<String> =
            counters(axis).filter(|link| link.signal == wheel.signal).map(|link| link.pin.clone()).collect();
        if !counted.is_empty()
            && let Some(input) = panel.button(&pins_of(axis, "", "jog-enable"))
        {
            axes.push(format!("{} = {input}", axis.letter));
            panel.signals.added.replaced.extend(counted);
            scales.extend(pins_of(axis, "", "jog-scale"));
        }
    }
    if axes.is_empty() {
        return;
    }
    let given =
        scales.iter().filter_map(|pin| netlist.constant(pin)).map(|(step, _)| step.abs()).reduce(f64::min);
    let step = given.filter(|&step| step > 0.0).unwrap_or_else(|| {
        report.add(
            Weight::Assumed,
            &wheel.line,
            "the handwheel moves 0.01 mm for each count; give it `steps` and `counts_per_click`",
        );
        tidy(netlist.layout.length(USUAL_CLICK_MM))
    });
    report.add(
        Weight::Check,
        &wheel.line,
        "every axis goes up as the handwheel counts up, by one step for all; try each",
    );
    panel.signals.added.replaced.extend(scales.into_iter().filter(|pin| netlist.constant(pin).is_some()));
    panel.signals.added.lines.push(format!("net {} dmac.handwheel-counts", wheel.signal));
    let keys = [format!("axes = {}", table(&axes)), format!("step = {step}")];
    rows.set("handwheel", table(&keys)).from(&wheel.line).if_refused(Weight::Lost);
}

fn interlocks(signals: &mut Signals, draft: &mut Draft, report: &mut Report) {
    for (pin, effect, difference) in INTERLOCKS {
        let Some((link, input)) = signals.netlist.link(pin).zip(signals.input_for(pin)) else { continue };
        draft.row("[[interlock]]").from(&link.line).if_refused(Weight::Stop);
        draft.set("when", quoted(&input));
        draft.set("effect", quoted(effect));
        report.add(
            Weight::Check,
            &link.line,
            format!("{pin} is now an interlock with the effect \"{effect}\": {difference}"),
        );
    }
    if let Some(link) =
        signals.netlist.driven("halui.program.pause").filter(|link| mentions(&link.signal, &DOORS))
    {
        let reason = "this looks like a door, but is carried over as a hold button; an [[interlock]] with `effect = \"door\"` stops the spindle too";
        report.add(Weight::Check, &link.line, reason);
    }
}
