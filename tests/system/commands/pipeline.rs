//! Every target gets the same entries, expanded and checked.

use std::sync::{Arc, mpsc};

use dmac_config::Machine;
use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_job::pipeline::{self, CheckedJob};
use dmac_job::situation::Situation;
use dmac_job::targets::{PlannerAlone, Simulator};
use dmac_job::{Result, Task};
use dmac_protocol::{Action, Command, Feed, Move};

use crate::rig::*;

/// A job whose tool change is made at this height above the origin.
fn changing_at(height: f64, folder: &Folder) -> Result<CheckedJob> {
    let rapid = |z| {
        Command::Move(Move {
            shape: Shape::Line { to: Vec3::z() * z },
            axis: AxisMotion::Keep,
            feed: Feed::Rapid,
        })
    };
    let mut situation = Situation::at_home(&Machine::from_toml(&mill(""), "m".as_ref())?, None)?;
    situation.expansion = Some(Arc::new(move |command| {
        matches!(command, Command::Act(Action::ToolChange(_)))
            .then(|| vec![rapid(height), command.clone(), rapid(0.0)])
    }));
    CheckedJob::open(
        &Task::file(folder.path("job.nc")),
        situation,
        &mut Default::default(),
        mpsc::channel().0,
        |_, _| {},
    )
}

#[test]
fn an_expanded_tool_change_is_checked_simulated_and_timed() {
    let folder = Folder::with(&[("job.nc", "G0 X0 Y0 Z0\nT1 M6\nG1 X20 F1200\nM2\n")]);
    let refusal = changing_at(600.0, &folder).err().unwrap().to_string();
    assert!(refusal.contains("job.nc:2") && refusal.contains("600"), "{refusal}");

    let (mut job, mut highest) = (changing_at(80.0, &folder).unwrap(), 0.0_f64);
    let mut simulator = Simulator::new(&job, None).unwrap();
    let report = pipeline::run(&mut job, &mut simulator, |simulator| {
        highest = simulator.sample.iter().map(|sample| sample.position[2]).fold(highest, f64::max);
        true
    });
    let mut job = changing_at(80.0, &folder).unwrap();
    let mut planner = PlannerAlone::new(&mut job);
    pipeline::run(&mut job, &mut planner, |_| true).unwrap();
    let seconds = 1e-3 * report.unwrap().summary.cycles as f64;
    assert!(
        highest == 80.0 && seconds > 2.0 && (seconds - planner.seconds).abs() < 0.02,
        "{seconds} {}",
        planner.seconds
    );
}
