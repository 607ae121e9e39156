//! G-code on a machine whose file is in inches.

use dmac_config::Machine;
use dmac_program::Context;

use crate::support::*;

fn inch_mill() -> (Machine, Context) {
    let text = include_str!("../../../../examples/inch-mill.toml").to_owned() + "[places]\ng28 = [1, 2, 3]\n";
    let machine = Machine::from_toml(&text, "m.toml".as_ref()).unwrap();
    let context = Context::at(machine.home_pose);
    (machine, context)
}

#[test]
fn typed_commands_start_in_inches() {
    let (machine, context) = inch_mill();
    let context = Context { is_strict: true, ..context };
    let moves = commands(&mut typed("G53 G0 X1\nG21 G53 G0 Y1", &machine, context.clone()));
    assert_near(&ends(&moves, &context), &[[25.4, 0.0, 0.0], [25.4, 1.0, 0.0]]);
}

#[test]
fn a_program_that_names_no_unit_is_refused_where_material_is_at_stake() {
    let (machine, context) = inch_mill();
    let moves = commands(&mut job("a.ngc", "G0 X1.\nM2", &machine, &context));
    assert_near(&ends(&moves, &context), &[[25.4, 0.0, 0.0]]);

    let strict = Context { is_strict: true, ..context };
    for program in ["G90\nG0 X1.\nG21\nM2", "G0 X0.\nF100\nG20\nM2"] {
        assert_eq!(failure(job("a.ngc", program, &machine, &strict), "no G20 or G21").line(), Some(2));
    }
    for (program, x) in [("G20 G0 X1.\nM2", 25.4), ("G21\nG0 X1.\nM2", 1.0)] {
        let moves = commands(&mut job("a.ngc", program, &machine, &strict));
        assert_near(&ends(&moves, &strict), &[[x, 0.0, 0.0]]);
    }
}

#[test]
fn stored_lengths_are_in_the_machines_unit() {
    let (machine, mut context) = inch_mill();
    place_offset(&mut context.setup, "G55", [50.8, 0.0, 0.0]);
    (context.tool, context.tool_length) = (99, 50.8);
    // The move is in millimetres, so it shows each parameter's bare number.
    for (before, parameter, expected) in [
        ("", "#5241", 2.0),
        ("#5242 = 3", "#5242", 3.0),
        ("", "#5163", 3.0),
        ("", "#5403", 2.0),
        ("", "#5410", 4.0 / 25.4),
        ("G92 X-12.7\nG92.2", "#5211", 0.5),
        ("", "[#<_metric_machine> + 7]", 7.0),
    ] {
        let program = format!("G21\n#<_linuxcnc> = 1\n{before}\nG0 X{parameter}\nM2");
        let end = ends(&commands(&mut job("a.ngc", &program, &machine, &context)), &context).pop().unwrap();
        assert!((end.x - expected).abs() < 1e-12, "{parameter} is {}", end.x);
    }
}
