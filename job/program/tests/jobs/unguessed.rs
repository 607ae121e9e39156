use dmac_config::Dialect;
use dmac_program::{Context, Job};

use crate::support::{commands, equipped, failure, job, read, refusal, save, typed};

#[test]
fn a_file_that_stops_in_a_move_has_been_cut_off() {
    for (name, text) in [
        ("a.nc", "G1 X120.5 Y110.5 F9\r\nX121.5 Y1"),
        ("a.nc", "o1 repeat [2]\nG0 X1\no1 endrepeat\nG81 Z-1 R1 F9\nX2"),
        ("a.nc", "G10 L2 P1 Z-1"),
        ("a.apt", "UNITS/MM\nRAPID\nGOTO/1,2,$\n3"),
    ] {
        refusal(name, text, "cut off");
        assert_eq!(read(name, format!("{text}\n")).warnings.len(), 1);
    }
    for (name, text) in [
        ("a.nc", "G0 X1\nM2"),
        ("a.nc", "G0 X1 M30"),
        ("a.nc", "%\nG0 X1\n%"),
        ("a.apt", "UNITS/MM\nFROM/1,2,3\nFINI"),
    ] {
        read(name, text).assert_warnings(&[]);
    }
    let ((machine, context), (_folder, path)) = (equipped("mill"), save("a.nc", "G38.2 F9 Z-3"));
    failure(Job::open(&path, &machine, context).unwrap(), "cut off");
    read("a.nc", "G0 X1\nM5").assert_warnings(&["no M2"]);
}

#[test]
fn real_work_needs_units_and_decimal_points() {
    let (mut machine, context) = equipped("mill");
    let strict = Context { is_strict: true, ..context.clone() };
    let unitless = "RAPID\nGOTO/1,1,1\nFEDRAT/20\nGOTO/3,2,-1\nFINI";
    let error = failure(job("a.apt", unitless, &machine, &strict), "2.0 x 1.0 x 2.0 mm");
    assert!(error.message().contains("50.8 x 25.4 x 50.8 mm") && error.line() == Some(2));
    commands(&mut job("a.apt", unitless, &machine, &context));

    let bare = "O1234\nG0 X10. Y0\nG1 Z-25 F600\nM30";
    assert_eq!(failure(job("a.nc", bare, &machine, &strict), "Z-25 has no decimal point").line(), Some(3));
    commands(&mut job("a.nc", bare, &machine, &context));
    commands(&mut job("a.nc", "G1 Z-25 F600\nM2", &machine, &strict));
    commands(&mut typed("G43 H1 G0 Z25", &machine, Context { tool: 1, ..strict.clone() }));
    failure(job("a.nc", "G0 X10. Y100\nM2", &machine, &strict), "Y100 has no decimal point");
    machine.gcode.implied_decimals = Some(true);
    failure(job("a.nc", bare, &machine, &strict), "decimal point");
    (machine.gcode.dialect, machine.gcode.implied_decimals) = (Some(Dialect::Fanuc), None);
    failure(job("a.nc", bare, &machine, &strict), "implied_decimals");
    machine.gcode.implied_decimals = Some(false);
    commands(&mut job("a.nc", bare, &machine, &strict));
}

#[test]
fn real_work_needs_one_dialect_and_one_clamping() {
    let (mut machine, context) = equipped("mill");
    let strict = Context { is_strict: true, ..context.clone() };
    let systems = "UNITS/MM\nRAPID\nGOTO/0,0,9\nMSYS/90,0,0,1,0,0,0,1,0\nRAPID\nGOTO/0,0,9\nFINI";
    assert_eq!(failure(job("a.apt", systems, &machine, &strict), "one clamping").line(), Some(4));
    let settled = commands(&mut job("a.apt", &format!("$$ One clamping\n{systems}"), &machine, &strict));
    assert_eq!(settled, commands(&mut job("a.apt", systems, &machine, &context)));

    machine.gcode.dialect = Some(Dialect::LinuxCnc);
    failure(job("a.nc", "G69\nG4 P500\nM30", &machine, &strict), "give --dialect fanuc");
    commands(&mut job("a.nc", "G69\nG4 P500\nM30", &machine, &context));
}

#[test]
fn compensation_by_no_diameter_is_never_written_out() {
    let (machine, context) = equipped("mill");
    let text = "T1 M6\nG41 G1 X10 F9\nX20\nM2";
    commands(&mut job("a.nc", text, &machine, &context));
    failure(job("a.nc", text, &machine, &Context { is_exported: true, ..context }), "no diameter");
}

#[test]
fn a_subprogram_that_only_a_probe_leads_to_counts_as_the_job() {
    let (machine, context) = equipped("mill");
    let open = |call: &str| {
        let (folder, path) =
            save("a.nc", format!("#1=7\nG38.3 Z-5 F9\nIF [#5070 EQ 1] GOTO 9\n{call}\nN9 M30\n"));
        std::fs::write(folder.path().join("O0007.nc"), "O7\nM98 P8\nM99\n").unwrap();
        std::fs::write(folder.path().join("O0008.nc"), "O8\nG0 X1.\nM99\n").unwrap();
        let mut job = Job::open(&path, &machine, context.clone()).unwrap();
        commands(&mut job);
        job.rewind().unwrap();
        (folder, job)
    };
    let (folder, mut job) = open("M98 P7");
    std::fs::write(folder.path().join("O0008.nc"), "O8\nG0 X2.\nM99\n").unwrap();
    assert!(job.rewind().unwrap_err().to_string().contains("O0008.nc: the file changed"));

    assert!(open("M98 P9").1.take_warnings()[0].message().contains("a call of O9"));

    let (_folder, mut job) = open("M98 P#1");
    job.find(|entry| entry.as_ref().unwrap().command.is_probe());
    job.probed(None, dmac_geometry::Pose::upright([0.0, 0.0, -5.0].into()));
    failure(job, "O0007.nc was not among the job's files");
}

#[test]
fn g43_with_an_empty_spindle_passes_only_in_a_simulation() {
    read("a.nc", "G43\nM2").assert_warnings(&["no tool"]);
    let (machine, context) = equipped("mill");
    failure(job("a.nc", "G43\nM2", &machine, &Context { assume_zero: false, ..context }), "no tool");
}
