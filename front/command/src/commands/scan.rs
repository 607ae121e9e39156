use std::fs::File;
use std::io::{ErrorKind as IoErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use dmac_config::{Identity, Profile};
use dmac_drivers::{device_label, remarks_on};
use dmac_ethercat::Sighting;
use dmac_job::{Error, ErrorKind, Result};
use dmac_text::Diagnostic;

use super::import;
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
    /// A folder of makers' ESI files, in which to look up each device that has no built-in profile
    #[arg(long, value_name = "FOLDER")]
    esi: Option<PathBuf>,
}

pub(super) fn run(Arguments { interface, output, esi }: &Arguments) -> Result<()> {
    let described = esi.as_deref().map(import::read_folder).transpose()?.unwrap_or_default();
    // The later a profile, the better, and a built-in one knows its drive's units.
    let known: Vec<Profile> =
        described.iter().map(|it| it.profile.clone()).chain(Profile::built_in()).collect();
    let devices =
        dmac_ethercat::scan(interface, &known).map_err(|why| Error::new(ErrorKind::Unavailable, why))?;
    print(listing(&devices));
    for (place, device) in devices.iter().enumerate() {
        for note in remarks_on(&device.health, place, None).notes {
            print(format!("{}: {note}", device_label(place, Some(&device.name))));
        }
    }
    for (place, device) in devices.iter().enumerate().filter(|(_, device)| needs_own_profile(device)) {
        print(format!("\n{}", own_profile(place, device).trim_end()));
    }
    let mut wanted: Vec<_> = described
        .iter()
        .filter(|it| devices.iter().any(|device| device.profile.as_ref() == Some(&it.profile.name)))
        .collect();
    if let Some(path) = output {
        create(path, &draft(interface, &devices, &known))?;
        import::save(wanted.drain(..), path.parent().unwrap_or(Path::new("")))?;
        print(format!("\nDrafted {}. Fill in every {GAP} in it.", path.display()));
    }
    wanted
        .iter()
        .for_each(|it| print(format!("\n# Save this as {}.\n{}", it.profile.name, it.text().trim_end())));
    Ok(())
}

/// Whether no known profile fits a device, and it is no plain terminal either.
fn needs_own_profile(Sighting { profile, own_profile: own, .. }: &Sighting) -> bool {
    let has_data = !(own.inputs.is_empty() && own.outputs.is_empty());
    profile.is_none() && (own.is_drive() || has_data && own.signals.is_empty())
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
    let known = device.own_profile.identity;
    [known.vendor, known.product, known.revision, known.serial]
        .map(|number| format!("{:#010X}", number.unwrap_or(0)))
}

fn kind(device: &Sighting) -> &'static str {
    if device.own_profile.is_drive() { "drive" } else { "terminal" }
}

fn listing(devices: &[Sighting]) -> String {
    let row =
        |place: &str, [vendor, product, revision, serial]: [String; 4], kind, profile: &str, name: &str| {
            format!(
                "{place:<8}{vendor:<12}{product:<12}{revision:<12}{serial:<12}{kind:<10}{profile:<8} {name}"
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
        let profile =
            device.profile.as_deref().unwrap_or(if needs_own_profile(device) { "none" } else { "plain" });
        row(&place.to_string(), numbers(device), kind(device), profile, &device.name)
    });
    [head].into_iter().chain(rows).collect::<Vec<_>>().join("\n")
}

fn own_profile(place: usize, device: &Sighting) -> String {
    let own = &device.own_profile;
    let remark = format!(
        "No built-in profile fits {}. This one has its present PDOs; add its units from its manual.",
        device_label(place, Some(&device.name))
    );
    Profile { identity: Identity { revision: None, ..own.identity }, ..own.clone() }.draft(&[remark])
}

fn draft(interface: &str, devices: &[Sighting], known: &[Profile]) -> String {
    let axes = |device: &Sighting| {
        let profile = known.iter().rfind(|profile| device.profile.as_ref() == Some(&profile.name));
        usize::from(profile.unwrap_or(&device.own_profile).axes)
    };
    let drives: usize = devices.iter().map(axes).sum();
    let joints: String = (0..drives.clamp(3, 6)).map(joint).collect();
    let further = format!("\n[[drives.device.axis]] # its next axis\njoint = {GAP}\nreversed = {GAP}\n");
    let table =
        |(place, device)| device_table(place, device) + &further.repeat(axes(device).saturating_sub(1));
    let tables: String = devices.iter().enumerate().map(table).collect();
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
    lines.extend(match &device.profile {
        Some(profile) => Some(format!("profile = {profile:?}")),
        None => needs_own_profile(device)
            .then(|| format!("profile = {GAP} # a file with the profile that `dmac scan` prints")),
    });
    lines.push(format!("vendor = {vendor}\nproduct = {product}"));
    if device.own_profile.is_drive() {
        // It tells like drives apart, should their cables be swapped.
        lines.extend((device.own_profile.identity.serial != Some(0)).then(|| format!("serial = {serial}")));
        lines.push(format!("joint = {GAP} # or `spindle`, as docs/machine/bus-spindle.md shows\nreversed = {GAP} # true if it counts down as the joint goes up"));
    } else {
        lines.push(format!("name = \"device{}\"", place + 1));
    }
    lines.join("\n") + "\n"
}
