//! The pins of a machine whose file is in inches.

use dmac_config::LengthUnit;
use dmac_drivers::{DriveCommand, DriveState, Outputs};

use crate::rig::*;

fn rig(mode: &'static str) -> Rig {
    let channel = channel_name();
    let mut machine = mill(&channel, &format!("mode = '{mode}'"));
    machine.units = LengthUnit::Inch;
    Rig::of(machine, channel, mode, |_| {})
}

fn for_x(command: DriveCommand) -> Outputs {
    let mut outputs = Outputs::default();
    outputs.drives[0] = command;
    outputs
}

#[test]
fn positions_are_in_inches_and_a_far_target_is_still_refused() {
    for (millimetres_off, state) in [(0.4, DriveState::Enabled), (0.6, DriveState::Faulted)] {
        let mut rig = rig("position");
        rig.hal.inputs.joints[0].position = 2.0;
        assert_eq!(rig.cycle(&Outputs::default()).drives[0].counts, 508_000);
        let counts = (50.8 + millimetres_off) * COUNTS_PER_MM;
        let inputs = rig.repeat(3, &for_x(DriveCommand::Position { counts, counts_per_second: 0.0 }));
        assert_eq!(inputs.drives[0].state, state);
        let expected = if state == DriveState::Enabled { 2.0 + 0.4 / 25.4 } else { 2.0 };
        assert!((rig.hal.outputs.joints[0].position - expected).abs() < 1e-12);
    }
}

#[test]
fn a_quick_stop_keeps_to_the_joints_acceleration() {
    let mut rig = rig("velocity");
    rig.repeat(20, &for_x(DriveCommand::Velocity { counts_per_second: 50.8 * COUNTS_PER_MM }));
    assert!((rig.hal.velocities[0] - 2.0).abs() < 1e-12);
    rig.repeat(10, &for_x(DriveCommand::QuickStop));
    let before = rig.hal.velocities[0];
    rig.repeat(10, &for_x(DriveCommand::QuickStop));
    let braking = 25.4 * (before - rig.hal.velocities[0]) / (10.0 * CYCLE);
    assert!((braking - ACCELERATION).abs() < 1e-3, "{braking}");
}
