//! What the console prints about the machine.

use std::fmt::Write;

use dmac_config::LengthUnit;
use dmac_drivers::{DeviceRemarks, device_label, remarks_on};
use dmac_job::{Client, Error, Spindle, Status};
use dmac_protocol::{DeviceHealth, Figure};

/// Rounds to four decimals, and leaves no minus sign on zero.
fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4 + 0.0
}

fn point(point: [f64; 3], unit: LengthUnit) -> String {
    let [x, y, z] = point.map(|mm| unit.bare(mm, 4));
    format!("X {x}  Y {y}  Z {z} {}", unit.name())
}

fn on_or_off(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}

fn levels(signals: &[(&str, bool)]) -> String {
    signals.iter().map(|(name, on)| format!("{name} {}", on_or_off(*on))).collect::<Vec<_>>().join(", ")
}

fn values(signals: &[(&str, f64)]) -> String {
    signals.iter().map(|(name, value)| format!("{name} {}", rounded(*value))).collect::<Vec<_>>().join(", ")
}

fn doubt_of_tool(client: &Client, status: &Status) -> String {
    let listed = client.store.setup().ok().and_then(|setup| setup.length_of(&client.machine, status.tool()));
    match listed {
        _ if !status.is_tool_known() => {
            let recovery = client.tool_recovery(status).ok().flatten();
            format!(
                "; {}",
                recovery
                    .unwrap_or("it is not known which tool is in the spindle, as it is being changed".into())
            )
        }
        Some(length) if rounded(length) != rounded(status.tool_length()) => {
            format!(", which is not its own of {:.4}", client.machine.units.show(length))
        }
        None if status.tool() != 0 => "; its own is not known".into(),
        _ => String::new(),
    }
}

/// Writes the status as rows of text. A row that would be empty is left out.
pub(super) fn status(client: &Client) -> Result<String, Error> {
    let status = client.status()?;
    let (joints, unit) = (status.joints(), client.machine.units);
    let names = |chosen: fn(&dmac_job::Joint) -> bool| {
        joints.iter().filter(|joint| chosen(joint)).map(|joint| &joint.name[..]).collect::<Vec<_>>().join(" ")
    };
    let positions = joints.iter().enumerate().map(|(index, joint)| match client.machine.unit_of(index) {
        Some(unit) => format!("{} {} {}", joint.name, unit.bare(joint.position, 4), unit.name()),
        None => format!("{} {:.4} degrees", joint.name, rounded(joint.position)),
    });
    // The controller is sent machine coordinates, so it cannot say which offset a job has chosen.
    let caveat = if status.has_job() { ", the active offset; the job may be in another" } else { "" };
    // A damaged file must not hide the rest.
    let work = client.work_position(&status).and_then(|position| {
        let active = client.offsets()?.into_iter().find(|offset| offset.active);
        Ok(position
            .zip(active)
            .map(|(position, offset)| format!("{}  in {}{caveat}", point(position, unit), offset.name)))
    });
    let spindle = match status.spindle() {
        Spindle::Clockwise(rpm) => format!("cw at {} rpm", Figure(rpm)),
        Spindle::CounterClockwise(rpm) => format!("ccw at {} rpm", Figure(rpm)),
        _ => status
            .spindle_angle()
            .map_or("off".into(), |degrees| format!("held at {} degrees", Figure(degrees))),
    };
    let [feed, rapid, speed] =
        [status.feed_override(), status.rapid_override(), status.spindle_override()].map(rounded);
    let of_job = |number: Option<u32>| {
        number.filter(|_| status.has_job()).map(|number| number.to_string()).unwrap_or_default()
    };
    let rows = [
        ("State", status.state().to_string()),
        ("Alarm", status.alarm().map(|alarm| alarm.message).unwrap_or_default()),
        ("Waiting", status.wait().map(|wait| wait.to_string()).unwrap_or_default()),
        ("Interlocks", status.interlocks().join("; ")),
        ("Cannot go on", status.hindrance().unwrap_or_default().into()),
        ("Button", status.inner.refusal.clone().unwrap_or_default()),
        ("Line", of_job(status.line())),
        ("Operation", of_job(status.operation())),
        ("Face", of_job(status.face())),
        ("Not homed", names(|joint| !joint.homed)),
        ("Lower limit", names(|joint| joint.on_lower_limit)),
        ("Upper limit", names(|joint| joint.on_upper_limit)),
        ("Joints", positions.collect::<Vec<_>>().join("  ")),
        ("Machine", status.nose().map(|nose| point(nose.into(), unit)).unwrap_or_default()),
        ("Work", work.map_or_else(|error| error.to_string(), Option::unwrap_or_default)),
        (
            "Tool",
            format!(
                "{}, length {:.4}{}",
                status.tool(),
                unit.show(status.tool_length()),
                doubt_of_tool(client, &status)
            ),
        ),
        ("Spindle", spindle),
        ("Gear", status.gear().unwrap_or_default().into()),
        ("Eased feed", status.eased_feed().map(|percent| format!("{percent:.0} %")).unwrap_or_default()),
        ("True speed", status.spindle_speed().map(|rpm| format!("{:.0} rpm", rpm.abs())).unwrap_or_default()),
        ("Spindle load", status.spindle_load().map(|load| format!("{load:.0} %")).unwrap_or_default()),
        ("Coolant", levels(&[("flood", status.flood()), ("mist", status.mist())])),
        ("Overrides", format!("feed {feed} %, rapid {rapid} %, spindle {speed} %")),
        (
            "Modes",
            levels(&[("single-step", status.single_step()), ("optional-stop", status.optional_stop())]),
        ),
        ("G-code", client.modes().join(" ")),
        ("Probe", if status.is_probe_touching() { "touching".into() } else { String::new() }),
        ("Inputs", levels(&status.inputs())),
        ("Outputs", levels(&status.outputs())),
        ("Analogue in", values(&status.analogue_inputs())),
        ("Analogue out", values(&status.analogue_outputs())),
    ];
    let rows =
        rows.iter().filter(|(_, text)| !text.is_empty()).map(|(label, text)| format!("{label:13}{text}"));
    Ok(rows.collect::<Vec<_>>().join("\n"))
}

pub(super) fn offsets(client: &Client) -> Result<String, Error> {
    let row = |offset: dmac_job::Offset| {
        format!(
            "{:7}{}{}",
            offset.name,
            point(offset.origin, client.machine.units),
            if offset.active { "  active" } else { "" }
        )
    };
    Ok(client.offsets()?.into_iter().map(row).collect::<Vec<_>>().join("\n"))
}

pub(super) fn tools(client: &Client) -> Result<String, Error> {
    let status = client.status()?;
    let loaded = Some(status.tool()).filter(|_| status.is_tool_known());
    let unit = client.machine.units;
    let mut table =
        format!("Tool{:>11}{:>11}{:>11}{:>11}  ({})", "Length", "Wear", "Diameter", "Wear", unit.name());
    for tool in client.tools()? {
        _ = write!(table, "\n{:<4}", tool.number);
        let sizes = [
            (tool.has_length, tool.length, tool.length_wear),
            (tool.has_diameter, tool.diameter, tool.diameter_wear),
        ];
        for (is_known, size, wear) in sizes {
            let size = if is_known { unit.bare(size, 4) } else { "unknown".into() };
            _ = write!(table, "{size:>11}{:>11}", unit.bare(wear, 4));
        }
        _ = tool.pocket.map(|pocket| write!(table, "  pocket {pocket}"));
        table.push_str(if Some(tool.number) == loaded { "  loaded" } else { "" });
    }
    Ok(table)
}

pub(super) fn devices(client: &Client) -> Result<String, Error> {
    let Some(bus) = client.machine.drives.bus() else { return Ok("this machine has no EtherCAT bus".into()) };
    let row = |(place, health): (usize, &DeviceHealth)| {
        let DeviceRemarks { state, notes } = remarks_on(health, place, Some(&client.machine));
        let label = device_label(place, bus.devices.get(place).map(|device| &*device.name));
        notes.iter().fold(format!("{label:<24} {state}"), |rows, note| rows + "\n    " + note)
    };
    let rows: Vec<String> = client.remote.health()?.iter().enumerate().map(row).collect();
    Ok(if rows.is_empty() {
        "the devices have not been looked at yet; ask again".into()
    } else {
        rows.join("\n")
    })
}
