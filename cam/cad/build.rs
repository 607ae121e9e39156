//! Compiles the OpenCASCADE helper for `dmac` to carry within it. Where that cannot be done the helper is empty,
//! and the build goes on: only STEP and IGES need it. With `DMAC_WHOLE` set, as `make` does, the build fails.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const SOURCES: [&str; 7] = ["geometry", "iges", "inserts", "main", "sewing", "step", "topology"];
const LIBRARIES: [&str; 12] = [
    "TKOffset",
    "TKBO",
    "TKPrim",
    "TKXSBase",
    "TKShHealing",
    "TKTopAlgo",
    "TKGeomAlgo",
    "TKBRep",
    "TKGeomBase",
    "TKG3d",
    "TKMath",
    "TKernel",
];
const READERS_FROM_7_8: &[&str] = &["TKDESTEP", "TKDEIGES"];
const READERS_BEFORE_7_8: &[&str] = &["TKSTEP", "TKSTEPBase", "TKIGES"];

fn main() {
    println!("cargo::rerun-if-changed=helper");
    println!("cargo::rerun-if-env-changed=DMAC_OCCT_PREFIX");
    println!("cargo::rerun-if-env-changed=CXX");
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let helper = folder.join("dmac-cad-helper");
    let chosen = env::var_os("DMAC_OCCT_PREFIX").map(PathBuf::from);
    let prefixes = chosen.map_or_else(|| vec!["/usr/local".into(), "/usr".into()], |prefix| vec![prefix]);
    let found = prefixes.iter().find(|prefix| headers(prefix).join("STEPControl_Reader.hxx").exists());
    let is_native = env::var_os("HOST") == env::var_os("TARGET") || env::var_os("CXX").is_some();
    match found.filter(|_| is_native).map(|prefix| (prefix, compile(prefix, &folder, &helper))) {
        Some((prefix, Ok(()))) => return println!("cargo::rerun-if-changed={}", headers(prefix).display()),
        Some((_, Err(error))) => warn(&format!("{error}\nThis dmac will not read STEP or IGES files.")),
        None => warn(
            "OpenCASCADE was not found, so this dmac will not read STEP or IGES files.\nInstall g++ and libocct-data-exchange-dev.",
        ),
    }
    println!("cargo::rerun-if-env-changed=DMAC_WHOLE");
    assert!(env::var_os("DMAC_WHOLE").is_none(), "a whole dmac needs the CAD helper; see the warning above");
    fs::write(helper, []).expect("OUT_DIR is writable");
    // Installing OpenCASCADE or a C++ compiler changes these. A path that is missing would rebuild every time.
    for include in prefixes.iter().map(|prefix| prefix.join("include")).filter(|include| include.exists()) {
        println!("cargo::rerun-if-changed={}", include.display());
    }
}

fn headers(prefix: &Path) -> PathBuf {
    prefix.join("include/opencascade")
}

fn compile(prefix: &Path, folder: &Path, helper: &Path) -> Result<(), String> {
    // As one unit, since nearly all the time goes into OpenCASCADE's headers.
    let unit = folder.join("helper.cpp");
    let includes = SOURCES.map(|source| format!("#include \"{source}.cpp\"\n")).concat();
    fs::write(&unit, includes).map_err(|error| error.to_string())?;
    let compiler = env::var("CXX").unwrap_or_else(|_| "c++".into());
    let mut command = Command::new(&compiler);
    command.args([
        "-std=c++17",
        "-O1",
        "-s",
        "-Wall",
        "-Wextra",
        "-Wpedantic",
        "-Wshadow",
        "-Ihelper",
        "-isystem",
    ]);
    command.arg(headers(prefix)).arg(unit).arg("-o").arg(helper);
    if prefix != Path::new("/usr") {
        let libraries = prefix.join("lib").display().to_string();
        command.args([format!("-L{libraries}"), format!("-Wl,-rpath,{libraries}")]);
    }
    let readers = if version(prefix) >= [7, 8] { READERS_FROM_7_8 } else { READERS_BEFORE_7_8 };
    command.args(readers.iter().chain(&LIBRARIES).map(|library| format!("-l{library}")));
    let output = command.output().map_err(|error| format!("Cannot run {compiler}: {error}. Install g++."))?;
    warn(&String::from_utf8_lossy(&output.stderr));
    if output.status.success() { Ok(()) } else { Err("The OpenCASCADE helper did not compile.".into()) }
}

fn version(prefix: &Path) -> [u32; 2] {
    let header = fs::read_to_string(headers(prefix).join("Standard_Version.hxx")).unwrap_or_default();
    ["MAJOR", "MINOR"].map(|part| {
        let definition = format!("#define OCC_VERSION_{part}");
        header.lines().find_map(|line| line.strip_prefix(&definition)?.trim().parse().ok()).unwrap_or(0)
    })
}

fn warn(text: &str) {
    text.lines().for_each(|line| println!("cargo::warning={line}"));
}
