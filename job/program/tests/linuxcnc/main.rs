//! Seeded random programs, read by us and by `rs274`, LinuxCNC's interpreter. `DMAC_SEEDS=0..5000` tries more.

mod canon;
mod generator;

use std::path::Path;

use dmac_config::{Dialect, Machine};
use dmac_geometry::{Shape, Vec3};
use dmac_program::{Context, Job};
use dmac_protocol::{Command, Entry, Feed, Source};

use crate::canon::{Stroke, rs274};
use crate::generator::Generator;

fn ours(path: &Path) -> Result<Vec<(Source, Stroke)>, String> {
    let mut machine = Machine::preset("mill").unwrap();
    machine.gcode.dialect = Some(Dialect::LinuxCnc);
    let (mut here, mut strokes) = (Vec3::zeros(), Vec::new());
    for entry in Job::open(path, &machine, Context::at(machine.home_pose)).unwrap() {
        let Entry { source, command } = entry.map_err(|error| error.to_string())?;
        match command {
            Command::Move(step) => {
                let feed = if let Feed::PerMinute(feed) = step.feed { Some(feed) } else { None };
                let (to, arc) = match step.shape {
                    Shape::Line { to } => (to, None),
                    Shape::Arc(arc) => (arc.to, Some((arc.center, arc.normal * arc.angle))),
                    other => panic!("{other:?}"),
                };
                strokes.push((source, Stroke { from: here, to, arc, feed }));
                here = to;
            }
            Command::Dwell { seconds } => strokes.push((source, Stroke::dwell(here, seconds))),
            _ => {}
        }
    }
    Ok(strokes)
}

/// Gives how many programs both have read, and how many both have refused.
fn compare(write: fn(&mut Generator)) -> Option<(usize, usize)> {
    let seeds = std::env::var("DMAC_SEEDS").unwrap_or("0..120".into());
    let (first, last) = seeds.split_once("..").unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (path, mut read, mut refused) = (folder.path().join("random.ngc"), 0, 0);
    for seed in first.parse().unwrap()..last.parse().unwrap() {
        let text = Generator::program(seed, write);
        std::fs::write(&path, &text).unwrap();
        match (ours(&path), rs274(&path)?) {
            (Ok(mut ours), Ok(mut theirs)) => {
                ours.retain(|(_, stroke)| stroke.matters());
                theirs.retain(Stroke::matters);
                for ((source, our), their) in ours.iter().zip(&theirs) {
                    assert!(
                        our.agrees(their),
                        "seed {seed}, {source:?}:\n{our:?}\nis not\n{their:?}\n{text}"
                    );
                }
                assert_eq!(ours.len(), theirs.len(), "seed {seed}\n{text}");
                read += 1;
            }
            (Err(_), Err(_)) => refused += 1,
            // Where a corner eats the whole of an arc, rs274 goes the long way round it.
            (Err(cause), Ok(theirs))
                if cause.contains("does not fit") && theirs.iter().any(Stroke::is_nearly_a_circle) => {}
            // It looks for no gouge beyond the next move.
            (Err(cause), Ok(_)) if cause.contains("too narrow") => refused += 1,
            (ours, theirs) => panic!("seed {seed}: {:?} here, {:?} there\n{text}", ours.err(), theirs.err()),
        }
    }
    println!("{read} read alike, {refused} refused by both");
    Some((read, refused))
}

#[test]
fn moves_offsets_cycles_and_subroutines_are_read_alike() {
    let Some((read, refused)) = compare(Generator::anything) else { return };
    assert!(read > 10 * refused);
}

/// Each parameter becomes a move's X. `rs274` is a machine in inches, so its stored lengths are scaled.
#[test]
fn state_parameters_are_alike_in_both_units() {
    let names = "x y z a b c abs_x abs_y abs_z metric imperial absolute incremental ijk_absolute_mode plane \
                 motion_mode coord_system ccomp inverse_time units_per_minute units_per_rev retract_r_plane \
                 retract_old_z tool_offset spindle_on spindle_cw mist flood feed rpm current_tool selected_tool \
                 call_level lathe_radius_mode spindle_rpm_mode speed_override feed_override feed_hold \
                 lathe_diameter_mode spindle_css_mode adaptive_feed value value_returned vmajor vminor";
    let plain = [5070, 5210, 5220, 5230, 5400, 5401, 5402, 5420, 5421, 5422, 5423, 5424, 5425];
    let stored = [5161, 5162, 5163, 5181, 5182, 5183, 5211, 5212, 5213, 5221, 5222, 5223, 5241, 5403, 5410];
    let values: Vec<(String, bool)> = (names.split(' ').map(|name| (format!("#<_{name}>"), false)))
        .chain(plain.map(|number| (format!("#{number}"), false)))
        .chain(stored.map(|number| (format!("#{number}"), true)))
        .chain(
            ["#1", "#5601", "#5602", "#<_x>", "#<x>"]
                .map(|parameter| (format!("EXISTS[{parameter}]"), false)),
        )
        .collect();
    let setting = "G10 L1 P1 Z2 R0.25\nT1 M6\nG43\nG10 L2 P1 X1 Y2 Z3\nG10 L2 P2 X4\nG0 X2 Y3 Z1\nG28.1\nG0 X3\nG30.1\n\
                   G92 X1 Z2\nM3 S100 M8\nF10\nG1 X1.5";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.ngc");
    for units in ["G21", "G20"] {
        for more in ["", "G55 G91 G18 M4 M7", "G98 G81 Z-1 R3", "G59.2 G90.1 G95"] {
            let lines = |line: &dyn Fn(usize, &str) -> String| -> String {
                values.iter().enumerate().map(|(index, (value, _))| line(index + 1, value)).collect()
            };
            let keep = lines(&|index, value| format!("#{}={value}\n", index + 100));
            let show = lines(&|index, _| format!("G53 G0 X#{} Y{index}\n", index + 100));
            let text = format!("{units}\n{setting}\n{more}\n{keep}G21 G90 G17\n{show}M2\n");
            std::fs::write(&path, &text).unwrap();
            let Some(theirs) = rs274(&path) else { return };
            let (ours, theirs) = (ours(&path).unwrap(), theirs.unwrap());
            for (((_, our), their), (value, is_stored)) in
                ours.iter().rev().zip(theirs.iter().rev()).zip(values.iter().rev())
            {
                let expected = their.to.x * if *is_stored { 25.4 } else { 1.0 };
                assert!(
                    (our.to.x - expected).abs() < 0.01,
                    "{value} is {}, not {expected}, after {units} {more}",
                    our.to.x
                );
            }
        }
    }
}

#[test]
fn a_compensated_cutter_takes_the_same_path() {
    let Some((read, refused)) = compare(Generator::compensated_contour) else { return };
    assert!(read > refused);
}
