use dmac_config::Machine;
use dmac_program::{Context, Job, Modes};
use dmac_protocol::{Action, Command, Coolant, PathMode, Spindle};
use dmac_store::Change;

use crate::support::{Follower, commands, equipped, failure, job, place_offset, typed};

/// Types a line as a console would, and gives its commands without the end.
fn enter(text: &str, machine: &Machine, context: &mut Context, modes: &mut Modes) -> Vec<Command> {
    let mut job = Job::typed(text, machine, context.clone(), modes.clone());
    let checked = commands(&mut job);
    job.rewind().unwrap();
    let mut all = commands(&mut job);
    assert_eq!(all, checked);
    assert_eq!((all.pop(), job.take_warnings()), (Some(Command::Act(Action::End)), vec![]));
    let mut after = Follower { spindle: context.spindle, coolant: context.coolant, ..Follower::new(context) };
    all.iter().for_each(|command| _ = after.follow(command));
    job.take_changes().into_iter().for_each(|change| context.setup.apply(change));
    (context.pose, context.tool_length, context.tool) = (after.pose, after.length, after.tool);
    (context.spindle, context.coolant, *modes) = (after.spindle, after.coolant, job.modes());
    all
}

#[test]
fn lines_typed_one_by_one_do_what_a_file_of_them_does() {
    let ((machine, mut context), mut modes) = (equipped("mill"), Modes::default());
    let offset = place_offset(&mut context.setup, "G56", [5.0, 6.0, 7.0]);
    let text =
        "T2\nM6\nS900\nM3\nG20 G56\n\nF10\nG1 X1\nG91\nY1\nM62 P1\nG18\nG2 X2 I1\nS800\nM7\nM8\n(note)";
    let mut expected = commands(&mut job("job.nc", text, &machine, &context));
    expected.pop();
    let typed: Vec<_> =
        text.lines().flat_map(|line| enter(line, &machine, &mut context, &mut modes)).collect();
    assert_eq!(typed, expected);
    assert_eq!(context.setup.active_offset(), offset);
}

#[test]
fn the_spindle_that_the_operator_stopped_is_not_started_by_a_speed() {
    let ((machine, mut context), mut modes) = (equipped("mill"), Modes::default());
    enter("M3 S900", &machine, &mut context, &mut modes);
    context.spindle = Spindle::Off;
    assert_eq!(enter("S500", &machine, &mut context, &mut modes), []);
    context.spindle = Spindle::CounterClockwise { rpm: 100.0 };
    enter("S600", &machine, &mut context, &mut modes);
    assert_eq!(context.spindle, Spindle::CounterClockwise { rpm: 600.0 });
}

#[test]
fn the_path_mode_is_sent_again_and_m2_ends_everything() {
    let ((machine, mut context), mut modes) = (equipped("mill"), Modes::default());
    enter("G61 G0 M3 S900 M8", &machine, &mut context, &mut modes);
    assert_eq!(enter("X1", &machine, &mut context, &mut modes)[0], Command::PathMode(PathMode::ExactPath));
    enter("M2", &machine, &mut context, &mut modes);
    assert_eq!((context.spindle, context.coolant), (Spindle::Off, Coolant::default()));
    failure(Job::typed("X2", &machine, context, modes), "no kind of move");
}

#[test]
fn a_faulty_line_is_shown_and_changes_no_offset() {
    let (machine, context) = equipped("mill");
    let error = failure(typed("G55 G1 X1", &machine, context.clone()), "no feed");
    assert!(
        error.to_string().starts_with("<typed>:1:5: ") && error.to_string().contains("| G55 G1 X1"),
        "{error}"
    );
    let mut job = typed("G55\nG1 X1", &machine, context);
    assert!(job.any(|entry| entry.is_err()));
    assert_eq!(job.take_changes(), Vec::<Change>::new());
}
