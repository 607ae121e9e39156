//! Bundles the page for `dmac` to carry within it. Where that cannot be done the page is empty, and the build goes
//! on: only `dmac serve` needs it. With `DMAC_WHOLE` set, as `make` does, the build fails.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const MANIFESTS: [&str; 2] = ["package.json", "package-lock.json"];

fn main() {
    for input in ["src", "bundle.mjs", "tsconfig.json"].iter().chain(&MANIFESTS) {
        println!("cargo::rerun-if-changed={input}");
    }
    println!("cargo::rerun-if-env-changed=NPM");
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let Err(error) = install(&folder).and_then(|()| bundle(&folder)) else { return };
    fs::write(folder.join("index.html"), "").expect("OUT_DIR is writable");
    for line in format!("{error}\nThis dmac will have no operator panel.").lines() {
        println!("cargo::warning={line}");
    }
    println!("cargo::rerun-if-env-changed=DMAC_WHOLE");
    assert!(env::var_os("DMAC_WHOLE").is_none(), "a whole dmac needs the panel; see the warning above");
    // Installing Node.js changes the first. The second never exists, so any other failure is tried again.
    let cure = if error.kind() == ErrorKind::NotFound { "/usr/bin" } else { "try-again" };
    println!("cargo::rerun-if-changed={cure}");
}

/// Into `folder`, since a build must leave its source as it is.
fn install(folder: &Path) -> io::Result<()> {
    let (lock, installed) = (fs::read(MANIFESTS[1])?, folder.join("installed-lock.json"));
    if fs::read(&installed).is_ok_and(|installed| installed == lock) {
        return Ok(());
    }
    for name in MANIFESTS {
        fs::write(folder.join(name), fs::read(name)?)?;
    }
    let npm = env::var_os("NPM").unwrap_or("npm".into());
    run(Command::new(npm)
        .args(["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund"])
        .current_dir(folder))?;
    fs::write(installed, lock)
}

fn bundle(folder: &Path) -> io::Result<()> {
    run(Command::new("node").arg("bundle.mjs").arg(folder))
}

fn run(command: &mut Command) -> io::Result<()> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| {
        io::Error::new(error.kind(), format!("Cannot run {name}: {error}. Install Node.js and npm."))
    })?;
    match output.status.success() {
        true => Ok(()),
        false => {
            Err(io::Error::other(format!("{name} failed:\n{}", String::from_utf8_lossy(&output.stderr))))
        }
    }
}
