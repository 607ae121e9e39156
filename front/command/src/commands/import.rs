use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use dmac_esi::{Choice, Described};
use dmac_job::{Error, Result};
use dmac_linuxcnc::Weight;
use dmac_text::Diagnostic;

use crate::terminal::{print, tell};

#[derive(Args)]
pub(super) struct Arguments {
    /// A LinuxCNC configuration's INI file (.ini), or a maker's ESI file (.xml)
    file: PathBuf,
    /// The folder for the new files. A file that is there already is never overwritten
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    /// Import only the devices whose type has this in its name, such as EL2008
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// A module to put into a modular device's next slot, by its type or its number. Otherwise the maker's defaults are
    #[arg(long = "module", value_name = "NAME", requires = "device")]
    modules: Vec<String>,
}

pub(super) fn run(Arguments { file, output, device, modules }: &Arguments) -> Result<()> {
    if file.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("ini")) {
        return match device {
            Some(_) => Err(Error::refused("--device chooses from an ESI file; leave it out for an INI file")),
            None => from_linuxcnc(file, output),
        };
    }
    let found = dmac_esi::read(file, &Choice { device: device.clone(), modules: modules.clone() })?;
    found.left_out.iter().for_each(|why| tell("note", why));
    if found.devices.is_empty() {
        let message = match (&found.left_out[..], device) {
            ([], Some(name)) => {
                format!("no device's type has {name:?} in its name; leave out --device to import all")
            }
            ([], None) => "this file describes no device; give the maker's file for the device itself".into(),
            _ => "dmac can use none of its devices; the notes above say why".into(),
        };
        return Err(Diagnostic::in_file(file, message).into());
    }
    fs::create_dir_all(output).map_err(|error| unwritable(output, &error))?;
    save(&found.devices, output)?;
    if found.devices.iter().any(|device| device.profile.is_drive()) {
        tell(
            "note",
            "an ESI file gives no units; add a drive's [units] from its manual, as its profile says",
        );
    }
    Ok(())
}

fn from_linuxcnc(file: &Path, folder: &Path) -> Result<()> {
    let import = dmac_linuxcnc::read(file)?;
    import.save(folder)?.iter().for_each(|path| print(path.display()));
    let report = &import.report;
    report.summary(Weight::Check).iter().for_each(|finding| tell("warning", finding));
    report.summary(Weight::Stop).iter().for_each(|finding| tell("warning", format!("STOP: {finding}")));
    let [stops, checks, lost, assumed] =
        [Weight::Stop, Weight::Check, Weight::Lost, Weight::Assumed].map(|weight| report.count(weight));
    let listing = folder.join("report.txt");
    tell(
        "note",
        format!(
            "read {}: {stops} to settle, {checks} to check, {lost} lost, {assumed} assumed",
            listing.display()
        ),
    );
    if let Some(bus) = &import.bus_report {
        let stops = bus.count(Weight::Stop);
        tell("note", format!("machine-ethercat.toml drives the bus without HAL, and has {stops} to settle"));
    }
    if stops > 0 {
        tell("warning", "NOT READY FOR REAL DRIVES: machine.toml only simulates until each STOP is settled");
    }
    Ok(())
}

/// Saves each profile under its name. A file that has been changed since is kept, and named in the error.
pub(super) fn save<'a>(devices: impl IntoIterator<Item = &'a Described>, folder: &Path) -> Result<()> {
    let mut kept = Vec::new();
    for device in devices {
        let (path, text) = (folder.join(&device.profile.name), device.text());
        match File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
            Ok(()) => print(path.display()),
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(unwritable(&path, &error).into());
            }
            Err(_) => kept.extend(
                fs::read(&path)
                    .map_or(true, |old| old != text.as_bytes())
                    .then(|| path.display().to_string()),
            ),
        }
    }
    if kept.is_empty() {
        return Ok(());
    }
    Err(Error::refused(format!(
        "these differ from the new profiles, and were kept: {}; move them away, or give another folder",
        kept.join(", ")
    )))
}

/// Reads every ESI file in a folder. One that cannot be read is noted, since its device may not be on the bus.
pub(super) fn read_folder(folder: &Path) -> Result<Vec<Described>> {
    let entries = fs::read_dir(folder).map_err(|error| {
        Diagnostic::in_file(
            folder,
            format!("cannot list this folder ({}); give one with ESI files", error.kind()),
        )
    })?;
    let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| file.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml")));
    files.sort();
    let read = |file: &PathBuf| {
        dmac_esi::read(file, &Choice::default()).inspect_err(|error| tell("note", error)).ok()
    };
    Ok(files.iter().filter_map(read).flat_map(|found| found.devices).collect())
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::in_file(path, format!("cannot write here ({}); give a folder of your own", error.kind()))
}
