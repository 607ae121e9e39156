use std::path::Path;

use dmac_config::Machine;
use dmac_program::{Context, Writer};
use dmac_protocol::Entry;
use dmac_text::Diagnostic;

use crate::support::{EXAMPLES, Reading, example, mill, open, origin, read, save, writer};

const EVERY_COMMAND: &str = "T1 M6\nG43\nM3 S100\nM7\nM8\nG20 G1 X.1 F7\nG61\nG18 G3 X.3 Y.01 R.17\nG61.1\nG4 P.1\n\
     G0 Z1\nM0\nM1\nM4\nM9\nG64 P.001\nG43 H2\nG0 Z2\nG64\nG49\nM5\nM2";

fn mill_writer(path: &Path) -> Result<Writer, Diagnostic> {
    writer(path, &mill(), &Context::at(origin()))
}

fn write(entries: &[Entry], name: &str) -> Result<String, Diagnostic> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let mut writer = mill_writer(&path)?;
    entries.iter().try_for_each(|entry| writer.write(entry))?;
    writer.finish()?;
    Ok(std::fs::read_to_string(path).unwrap())
}

fn converted(job: &Reading, name: &str) -> Reading {
    read(name, write(&job.entries, name).unwrap())
}

#[test]
fn a_tool_path_reads_back_bit_for_bit() {
    let jobs = EXAMPLES.map(|name| read(name, example(name)));
    for job in jobs.iter().chain([&read("job.nc", EVERY_COMMAND), &read("job.nc", "M2")]) {
        assert_eq!(converted(job, "out.json").commands(), job.commands());
        let whole: serde_json::Value =
            serde_json::from_str(&write(&job.entries, "out.json").unwrap()).unwrap();
        assert_eq!(whole["moves"].as_array().unwrap().len(), job.entries.len() - 1);
    }
}

#[test]
fn a_tool_of_no_size_still_gets_its_g43() {
    for job in [read("job.apt", "LOADTL/7\nFINI"), read("job.nc", "T7 M6\nG43 H7\nM2")] {
        assert!(write(&job.entries, "out.nc").unwrap().contains("T7 M6\nG43 H7\n"));
    }
}

#[test]
fn the_spindle_stays_off_after_a_tool_change_as_it_does_here() {
    let job = read("job.apt", "SPINDL/900,CLW\nLOADTL/1\nFINI");
    assert!(write(&job.entries, "out.nc").unwrap().contains("T1 M6\nG43 H1\nM2\n"));
}

#[test]
fn what_cannot_be_written_is_refused() {
    let five_axis = read("job.apt", example("dome.apt"));
    assert!(write(&five_axis.entries, "out.nc").unwrap_err().message().contains("line 10 of the job"));
    assert!(write(&[], "out.apt").unwrap_err().message().contains(".json, .ngc or .nc"));
    assert!(write(&[], "absent/out.nc").unwrap_err().message().contains("folder"));
    let (_folder, path) = save("out.nc", "");
    let error = writer(&path, &Machine::preset("hexapod").unwrap(), &Context::at(origin())).err().unwrap();
    assert!(error.message().contains("hexapod"), "{error}");
}

#[test]
fn a_failed_or_abandoned_conversion_leaves_the_folder_as_it_was() {
    let (folder, path) = save("out.nc", "earlier");
    drop(mill_writer(&path).unwrap());
    let mut writer = mill_writer(&path).unwrap();
    assert!(read("job.apt", example("dome.apt")).entries.iter().any(|entry| writer.write(entry).is_err()));
    assert!(writer.finish().is_err());
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "earlier");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn the_input_is_never_overwritten() {
    let (folder, path) = save("job.nc", "G0 X1\nM2");
    let link = folder.path().join("link.ngc");
    std::os::unix::fs::symlink(&path, &link).unwrap();
    let _job = open(&path);
    for output in [&path, &link] {
        assert!(mill_writer(output).err().unwrap().message().contains("input"));
    }
}
