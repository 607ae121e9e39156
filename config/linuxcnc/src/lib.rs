//! Turns a LinuxCNC configuration into a machine file and what goes with it. `docs/machine/from-linuxcnc.md` says what is
//! carried over. Nothing of the configuration is ever run or changed.

#![forbid(unsafe_code)]

mod compensation;
mod controls;
mod draft;
mod equipment;
mod hal;
mod homing;
mod ini;
mod joints;
mod kinematics;
mod layout;
mod lcec;
mod leftovers;
mod machine;
mod parameters;
mod remaps;
mod report;
mod signals;
mod source;
mod subroutines;
mod tools;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use dmac_store::{Change, Store};
use dmac_text::Diagnostic;

use crate::draft::HELD;
use crate::hal::Netlist;
use crate::ini::Ini;
use crate::layout::Layout;
use crate::lcec::Bus;
pub use crate::report::{Report, Weight};
use crate::signals::Signals;

const STATE: &str = "state";

/// What has been read of LinuxCNC's files.
struct Configuration<'a> {
    ini: &'a Ini,
    layout: &'a Layout,
    netlist: &'a Netlist<'a>,
    bus: Option<&'a Bus<'a>>,
}

/// A converted configuration, which is not on the disk yet.
pub struct Import {
    /// The findings about `machine.toml` and `machine.hal`.
    pub report: Report,
    /// The further findings about `machine-ethercat.toml`, if the machine has such a bus.
    pub bus_report: Option<Report>,
    files: Vec<(PathBuf, String)>,
    setup: Vec<Change>,
}

/// Reads the configuration that this INI file stands for.
pub fn read(file: &Path) -> Result<Import, Diagnostic> {
    let mut report = Report::default();
    let ini = Ini::read(file, &mut report)?;
    let layout = Layout::read(&ini, &mut report)?;
    let commands = hal::read(&ini, &mut report)?;
    let netlist = Netlist::new(&commands, &layout, &ini);
    let bus = Bus::read(&netlist, &ini, &mut report)?;
    let old = Configuration { ini: &ini, layout: &layout, netlist: &netlist, bus: bus.as_ref() };
    let mut signals = Signals::new(&netlist);
    let body = machine::body(&old, file, &mut signals, &mut report)?;
    hal::review(&netlist, &signals.added, &mut report);
    let wiring = hal::convert(&netlist, &signals.added, body.cycle_us, &mut report);
    leftovers::report(&ini, &mut report);

    let mut files = vec![("machine.toml".into(), body.text(&machine::hal_drives(), file, &mut report)?)];
    files.push(("machine.hal".into(), hal_file(&wiring, &report)));
    let mut listing = format!(
        "What `dmac import` did not carry over from {}\n{}",
        file.display(),
        report.text(&ini.folder)
    );
    let mut bus_report = None;
    if let Some(bus) = &bus {
        let own = bus_report.insert(Report::default());
        if report.count(Weight::Stop) > 0 {
            own.add(Weight::Stop, None, "each STOP of machine.toml holds here too");
        }
        let drives = bus.drives(&signals, own);
        files.push(("machine-ethercat.toml".into(), body.text(&drives, file, own)?));
        listing += &format!(
            "\n\nThe rest is only about machine-ethercat.toml, with which dmac drives the bus without HAL.\n{}",
            own.text(&ini.folder)
        );
    }
    files.push(("report.txt".into(), listing));
    files.extend(body.macros.into_iter().map(|(name, text)| (format!("macros/{name}.ngc").into(), text)));
    Ok(Import { report, bus_report, files, setup: body.setup })
}

/// Gives the whole HAL file. Without `start` no thread runs, so no output comes on.
fn hal_file(wiring: &str, report: &Report) -> String {
    let (warning, start) = match report.count(Weight::Stop) {
        0 => ("", String::new()),
        _ => (
            "# NOT READY FOR REAL DRIVES: see STOP in report.txt.\n",
            format!("# Take the mark off the next line once every STOP is settled.\n{HELD}"),
        ),
    };
    format!(
        "{warning}# Converted from LinuxCNC. Run `halrun -I -f` on it from the old INI file's folder, where the files that it names are.\n\
         {wiring}\n{start}start\n"
    )
}

impl Import {
    /// Writes everything into the folder, and gives the paths. If any of them is there already, nothing is written.
    pub fn save(&self, folder: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
        let mut paths: Vec<PathBuf> = self.files.iter().map(|(name, _)| folder.join(name)).collect();
        paths.push(folder.join(STATE));
        if let Some(path) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
            return Err(Diagnostic::in_file(
                path,
                "this is there already, so nothing was written; give a new folder",
            ));
        }
        for (path, (_, text)) in paths.iter().zip(&self.files) {
            create(path, text).map_err(|error| {
                Diagnostic::in_file(
                    path,
                    format!("cannot write here ({}); give a folder of your own", error.kind()),
                )
            })?;
        }
        Store::open(&folder.join(STATE))?
            .update(|setup| self.setup.iter().for_each(|&change| setup.apply(change)))?;
        Ok(paths)
    }
}

fn create(path: &Path, text: &str) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create_new(path)?.write_all(text.as_bytes())
}
