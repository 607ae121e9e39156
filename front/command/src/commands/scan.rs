use std::fs::File;
use std::io::{ErrorKind as IoErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use dmac_config::Pdo;
use dmac_drivers::device_label;
use dmac_ethercat::Sighting;
use dmac_job::{Error, ErrorKind, Result};
use dmac_text::Diagnostic;

use crate::terminal::print;

/// The placeholder in a drafted machine file. No key takes it, so a draft is refused until it has been filled in.
const GAP: &str = "\"?\"";

#[derive(Args)]
pub(super) struct Arguments {
    /// The network card that the bus is plugged into
    #[arg(long, value_name = "IF")]
    interface: String,
    /// Draft a machine file. One that exists is never overwritten
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(Arguments { interface, output }: &Arguments) -> Result<()> {
    let devices = dmac_ethercat::scan(interface).map_err(|why| Error::new(ErrorKind::Unavailable, why))?;
    print(listing(&devices));
    for (place, device) in devices.iter().enumerate().filter(|(_, device)| device.profile.is_none()) {
        print(format!("\n{}", profile(place, device)));
    }
    if let Some(path) = output {
        create(path, &draft(interface, &devices))?;
        print(format!("\nDrafted {}. Fill in every {GAP} in it.", path.display()));
    }
    Ok(())
}

fn create(path: &Path, text: &str) -> Result<(), Diagnostic> {
    File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes())).map_err(|error| {
        let message = match error.kind() {
            IoErrorKind::AlreadyExists => "this file exists; give the draft another name".into(),
            kind => format!("the draft cannot be written ({kind}); give a file in a folder of your own"),
        };
        Diagnostic::in_file(path, message)
    })
}

/// Gives a device's vendor, product, revision and serial number, in hexadecimal.
fn numbers(device: &Sighting) -> [String; 4] {
    let known = device.identity;
    [known.vendor, known.product, known.revision, known.serial]
        .map(|number| format!("{:#010X}", number.unwrap_or(0)))
}

fn kind(device: &Sighting) -> &'static str {
    if device.is_drive { "drive" } else { "terminal" }
}

fn listing(devices: &[Sighting]) -> String {
    let row =
        |place: &str, [vendor, product, revision, serial]: [String; 4], kind, profile: &str, name: &str| {
            format!(
                "{place:<8}{vendor:<12}{product:<12}{revision:<12}{serial:<12}{kind:<10}{profile:<9}{name}"
            )
        };
    let head = row(
        "Device",
        ["Vendor", "Product", "Revision", "Serial"].map(String::from),
        "Kind",
        "Profile",
        "Name",
    );
    let rows = (1..).zip(devices).map(|(place, device): (usize, _)| {
        let profile = device.profile.as_deref().unwrap_or("none");
        row(&place.to_string(), numbers(device), kind(device), profile, &device.name)
    });
    [head].into_iter().chain(rows).collect::<Vec<_>>().join("\n")
}

fn profile(place: usize, device: &Sighting) -> String {
    let table = |key: &str, pdo: &Pdo| {
        let words = pdo.entries.iter().map(|it| format!("0x{:04X}_{:02X}_{:02X}", it.index, it.sub, it.bits));
        let entries = words.collect::<Vec<_>>().join(", ");
        format!("\n\n[[{key}]]\nindex = {:#06X}\nentries = [{entries}]", pdo.index)
    };
    let outputs = device.outputs.iter().map(|pdo| table("output_pdo", pdo));
    let pdos: String = outputs.chain(device.inputs.iter().map(|pdo| table("input_pdo", pdo))).collect();
    let [vendor, product, ..] = numbers(device);
    format!(
        "# No built-in profile fits {}. This one has its present PDOs; add [units] and [signals].\n\
         version = 1\nkind = \"{}\"\nvendor = {vendor}\nproduct = {product}\nmaps = \"fixed\"\nsync0 = {}{pdos}",
        device_label(place, Some(&device.name)),
        kind(device),
        device.is_drive && device.has_clock
    )
}

fn draft(interface: &str, devices: &[Sighting]) -> String {
    let drives = devices.iter().filter(|device| device.is_drive).count();
    let joints: String = (0..drives.clamp(3, 6)).map(joint).collect();
    let tables: String =
        devices.iter().enumerate().map(|(place, device)| device_table(place, device)).collect();
    let simulated = if drives < 3 {
        format!("simulated_joints = {GAP} # those with no drive, as in [\"Y\", \"Z\"]\n")
    } else {
        String::new()
    };
    format!(
        r#"# Drafted by `dmac scan`. A bus cannot tell what is marked with a question mark, and the file is refused until
# you have filled all of that in. docs/reference/machine-file.md lists the keys.
version = 1
cycle_us = 1000
tolerance = 0.01

[kinematics]
type = {GAP} # as in "cartesian"
{joints}
[drives]
type = "ethercat"
interface = {interface:?}
mode = "position"
{simulated}{tables}
[drives.wiring]
estop_ok = {GAP} # the input that is on while the E-stop chain is closed, as in "device4.1", or "none"
"#
    )
}

fn joint(index: usize) -> String {
    let name = ["\"X\"", "\"Y\"", "\"Z\""].get(index).unwrap_or(&GAP);
    format!(
        r#"
[[joint]]
name = {name}
min = {GAP}
max = {GAP}
home = {GAP}
max_velocity = {GAP}
max_acceleration = {GAP}
max_jerk = {GAP}
max_following_error = {GAP}

[joint.actuator]
gear_ratio = {GAP} # motor turns per turn of the screw or table
screw_lead = {GAP} # remove it on a rotary joint
counts_per_turn = {GAP}

[joint.homing]
method = {GAP} # and the keys that it needs
"#
    )
}

fn device_table(place: usize, device: &Sighting) -> String {
    let [vendor, product, revision, serial] = numbers(device);
    let mut lines = vec![format!("\n[[drives.device]] # {}, revision {revision}", device.name)];
    lines.push(match &device.profile {
        Some(profile) => format!("profile = {profile:?}"),
        None => format!("profile = {GAP} # a file with the profile that `dmac scan` prints"),
    });
    lines.push(format!("vendor = {vendor}\nproduct = {product}"));
    if device.is_drive {
        // It tells like drives apart, should their cables be swapped.
        lines.extend((device.identity.serial != Some(0)).then(|| format!("serial = {serial}")));
        lines.push(format!("joint = {GAP}\nreversed = {GAP} # true if it counts down as the joint goes up"));
    } else {
        lines.push(format!("name = \"device{}\"", place + 1));
    }
    lines.join("\n") + "\n"
}
