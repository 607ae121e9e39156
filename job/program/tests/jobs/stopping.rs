use dmac_geometry::Vec3;
use dmac_program::{Job, Place};
use dmac_protocol::Source;
use dmac_store::{Change, LastJob, WorkOffset};

use crate::support::{self, commands, equipped, failure, job, save, typed};

/// The reader is at the end, and the machine at this line and X.
fn stopped(mut job: Job, line: u32, x: f64) -> (Vec<Change>, String) {
    job.keep_stages();
    commands(&mut job);
    let (changes, modes) = job.cut_short(Source::Line(line), Vec3::x() * x);
    (changes, modes.unwrap().words(&crate::support::mill()).join(" "))
}

#[test]
fn what_the_machine_has_moved_under_stays_and_the_rest_does_not() {
    let (machine, context) = equipped("mill");
    let [g54, g55] = [0, 1].map(|index| WorkOffset::ALL[index]);
    let origin = |offset, value| Change::Origin { offset, axis: 0, value };
    let text = "G1 X1 F9\nG10 L2 P2 X50\nG55 G91 X1\nG90 G10 L1 P1 Z7\nG54 G20 X9\nM2";
    let at = |line, x| stopped(job("a.nc", text, &machine, &context), line, x);
    assert_eq!(at(1, 0.5), (vec![], "G17 G21 G90 G94".into()));
    assert_eq!(at(3, 1.5), (vec![origin(g55, 50.0), Change::ActiveOffset(g55)], "G17 G21 G91 G94".into()));
    assert_eq!(
        at(5, 9.0),
        (vec![origin(g55, 50.0), Change::Length { tool: 1, value: 7.0 }], "G17 G20 G90 G94".into())
    );

    let parts = "o1 repeat [3]\n#1=[#1+100]\nG10 L2 P1 X#1\nG0 X0\nG1 X10 F9\no1 endrepeat\nM2";
    assert_eq!(stopped(job("a.nc", parts, &machine, &context), 5, 205.0).0, [origin(g54, 200.0)]);
    let mut resumed = job("a.nc", "G0 X0 Y0 Z9\nG1 Z0 F9\nG91 X100\nG90\nM2", &machine, &context);
    resumed.start_at(Place::Line(3)).unwrap();
    assert_eq!(stopped(resumed, 3, 0.0).1, "G17 G21 G91 G94");
    let typed = typed("G91 G1 X100 F600\nG90 G0 X0", &machine, context);
    assert_eq!(stopped(typed, 1, 20.0).1, "G1 G17 G21 G91 G94 F600");
}

#[test]
fn a_shift_that_has_ended_with_its_job_is_not_counted_on() {
    let (machine, context) = equipped("mill");
    let mut shifted = job("a.nc", "G1 X1 F9\nG52 Z30\nX9\nM2", &machine, &context);
    shifted.keep_stages();
    commands(&mut shifted);
    let modes = shifted.cut_short(Source::Line(3), Vec3::x() * 5.0).1.unwrap();
    failure(Job::typed("G0 Z10", &machine, context.clone(), modes.clone()), "G92.1");
    commands(&mut Job::typed("G91 G0 Z10\nG90 G53 Z0\nG92.1\nZ10", &machine, context, modes));
}

#[test]
fn an_offset_that_builds_on_itself_is_not_applied_twice() {
    let (machine, context) = equipped("mill");
    let mut job = job("a.nc", "G10 L2 P1 X[#5221+10]\nG0 X0 Y0 Z5\nG1 Z0 F9\nX5\nM2", &machine, &context);
    assert!(job.start_at(Place::Line(4)).unwrap_err().message().contains("its offsets"));
}

#[test]
fn a_changed_subprogram_or_a_stale_record_is_not_resumed() {
    let ((machine, context), (folder, path)) =
        (equipped("mill"), save("a.nc", "G0 X0 Y0 Z5\no<cut> call\nM2"));
    let write = |depth| {
        std::fs::write(folder.path().join("cut.ngc"), format!("o<cut> sub\nG1 Z{depth} F9\no<cut> endsub\n"))
            .unwrap()
    };
    write(-1);
    let mut first = Job::open(&path, &machine, context.clone()).unwrap();
    commands(&mut first);
    let last = LastJob { reached: Source::Line(2), ..first.record().unwrap() };
    let resume = |last: &LastJob| {
        support::resume(last, &machine, &context).map(drop).map_err(|error| error.to_string())
    };
    assert_eq!(resume(&last), Ok(()));
    let stale = resume(&LastJob { is_stale: true, ..last.clone() }).unwrap_err();
    assert!(stale.contains("a.nc") && stale.contains("a save has failed"), "{stale}");
    assert!(resume(&LastJob { tool: Some(2), ..last.clone() }).unwrap_err().contains("cutting with tool 2"));
    write(-9);
    assert!(resume(&last).unwrap_err().contains("a subprogram"));
}
