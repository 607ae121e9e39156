//! Finds the module, or says what is missing.

use std::env;
use std::path::{Path, PathBuf};

use dmac_config::{BackEnd, Machine};
use dmac_drivers::{Drives, HalFault, LinkFault};
use dmac_hal_link::{Channel, OpenError, Report, VERSION};
use dmac_realtime::now_ns;
use nix::unistd::geteuid;

use crate::drives::HalDrives;
use crate::fit::Fit;

/// How long to wait for a report, since a HAL file may still be on its way from `loadrt` to `start`.
const PATIENCE_NS: u64 = 3_000_000_000;

/// Attaches to the module in a HAL that is running. Nothing comes on before the first cycle.
pub fn open(machine: &Machine) -> Result<Box<dyn Drives>, String> {
    let BackEnd::Hal(name) = &machine.drives.back_end else {
        return Err(format!("the machine has {}; set `type = \"hal\"` under [drives]", machine.drives));
    };
    let describe = |fault| LinkFault::Hal(fault).describe(machine);
    let channel = Channel::attach(name, hal_user()).map_err(|error| explain(error, name, machine))?;
    if channel.version() != VERSION {
        return Err(describe(HalFault::Version));
    }
    let report = next_report(&channel).ok_or(
        "HAL has loaded dmac, but does not run it; put `addf motion-controller servo-thread` and `start` in \
         the HAL file",
    )?;
    Fit::new(machine).check(&report).map_err(describe)?;
    Ok(Box::new(HalDrives::new(machine, channel, &report)))
}

/// Gives the user that HAL becomes when root starts it: the one that `RTAPI_UID` names. HAL does not run as root.
fn hal_user() -> Option<u32> {
    env::var("RTAPI_UID").ok().filter(|_| geteuid().is_root())?.parse().ok()
}

fn next_report(channel: &Channel) -> Option<Report> {
    let (seen, deadline_ns) = (channel.latest_cycle(), now_ns() + PATIENCE_NS);
    while now_ns() < deadline_ns {
        if let Some((_, report)) = channel.report_after(seen, deadline_ns) {
            return Some(report);
        }
    }
    None
}

fn explain(error: OpenError, name: &str, machine: &Machine) -> String {
    let path = Channel::path(name);
    match error {
        OpenError::NoModule => missing_module(name, machine),
        OpenError::Taken => format!("another dmac is driving HAL's channel {name}; end it first"),
        OpenError::NotPrivate => format!(
            "{path} is not this user's alone; run dmac as the user that runs HAL, or as root with the \
             RTAPI_UID that HAL was given"
        ),
        OpenError::Name => format!("{name:?} cannot name a channel; correct `channel` under [drives]"),
        OpenError::Io(error) => format!("cannot open {path}: {error}; see that /dev/shm is mounted"),
    }
}

fn missing_module(name: &str, machine: &Machine) -> String {
    match modules_folder() {
        None => {
            "this machine needs LinuxCNC's HAL, but there is no `halrun`; install Debian's linuxcnc-uspace, \
                 and then dmac's module with `make install-hal`"
                .into()
        }
        Some(folder) if !folder.join("dmac.so").exists() => {
            format!("HAL's dmac module is not in {}; install it with `make install-hal`", folder.display())
        }
        Some(_) => format!(
            "no HAL is running with the dmac module on channel {name}; start `halrun -I` on a HAL file with \
             `loadrt dmac channel={name} num_joints={} servo_period_nsec={}000`",
            machine.motors().count(),
            machine.cycle_us
        ),
    }
}

/// Finds HAL's modules beside `halrun`, as a package or a build that runs in place has them. `None` without LinuxCNC.
fn modules_folder() -> Option<PathBuf> {
    let halrun =
        env::split_paths(&env::var_os("PATH")?).find_map(|bin| bin.join("halrun").canonicalize().ok())?;
    let prefix = halrun.parent().and_then(Path::parent)?;
    let in_place = prefix.join("rtlib");
    Some(if in_place.is_dir() { in_place } else { prefix.join("lib/linuxcnc/modules") })
}
