use dmac_config::Dialect;
use dmac_program::{Context, Job};

use crate::support::{commands, equipped, failure, job, read, refusal, save};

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
    commands(&mut Job::typed("G43 H1 G0 Z25", &machine, Context { tool: 1, ..strict.clone() }));
    failure(job("a.nc", "G0 X10. Y100\nM2", &machine, &strict), "Y100 has no decimal point");
    machine.gcode.implied_decimals = Some(true);
    failure(job("a.nc", bare, &machine, &strict), "decimal point");
    (machine.gcode.dialect, machine.gcode.implied_decimals) = (Some(Dialect::Fanuc), None);
    failure(job("a.nc", bare, &machine, &strict), "implied_decimals");
    machine.gcode.implied_decimals = Some(false);
    commands(&mut job("a.nc", bare, &machine, &strict));
}
