//! Missed cycles on either side, and the way back from each fault.

use dmac_drivers::{DriveCommand, DriveState, HalFault, LinkFault, Outputs};
use dmac_hal_link::Interlocks;

use crate::rig::*;

/// With the outputs of before the fault written throughout, nothing comes on until they have been off.
#[track_caller]
fn assert_recovers(rig: &mut Rig, outputs: &Outputs) -> bool {
    assert!(rig.repeat(WATCHDOG_CYCLES, outputs).link_fault.is_some());
    assert!(rig.hal.is_all_off());
    let lost = rig.reset(outputs);
    let inputs = rig.repeat(20, outputs);
    assert!(rig.hal.is_all_off() && inputs.link_fault.is_none() && !inputs.drives[0].encoder_lost);
    rig.cycle(&Outputs::default());
    rig.cruise(10.0);
    lost
}

/// The controller sleeps through this many of HAL's cycles.
fn oversleep(rig: &mut Rig, cycles: usize) {
    (0..=cycles).for_each(|_| _ = rig.hal.cycle());
}

#[test]
fn each_missed_beat_is_a_stale_cycle_whose_outputs_go_nowhere() {
    let mut rig = Rig::new("velocity");
    let outputs = rig.cruise(20.0);
    let before = rig.drives.read();
    oversleep(&mut rig, MAX_MISSED);
    for behind in (1..=MAX_MISSED as u64).rev() {
        let inputs = rig.ours(&Outputs::default());
        assert!(rig.late && inputs == dmac_drivers::Inputs { stale: true, ..before });
        assert_eq!(rig.metronome.due_ns(), rig.hal.time_ns - behind * 1_000_000);
    }
    let inputs = rig.ours(&outputs);
    assert!(!rig.late && !inputs.stale && rig.metronome.due_ns() == rig.hal.time_ns);
    assert_eq!(inputs.drives[0].counts - before.drives[0].counts, 200 * (MAX_MISSED as i64 + 1));
    let inputs = rig.repeat(5, &outputs);
    assert_eq!((inputs.link_fault, inputs.drives[0].state), (None, DriveState::Enabled));
}

#[test]
fn an_answer_that_comes_too_late_is_a_late_cycle_and_is_not_used() {
    let mut rig = Rig::new("velocity");
    let outputs = rig.cruise(20.0);
    rig.hal.cycle();
    rig.drives.wait(&mut rig.metronome);
    rig.hal.cycle();
    rig.drives.write(&Outputs::default());
    assert!(!rig.ours(&outputs).stale && rig.late);
    assert_eq!(rig.repeat(2, &outputs).drives[0].state, DriveState::Enabled);
}

#[test]
fn too_many_missed_beats_are_a_fault_that_keeps_the_position() {
    for missed in [MAX_MISSED + 1, 1000] {
        let mut rig = Rig::new("velocity");
        let outputs = rig.cruise(20.0);
        oversleep(&mut rig, missed);
        let faults: Vec<_> = (0..=MAX_MISSED).map(|_| rig.ours(&outputs).link_fault).collect();
        assert_eq!(faults, [None, None, None, Some(LinkFault::Late)]);
        let waiting = rig.ours(&outputs);
        assert!(waiting.link_fault == Some(LinkFault::Late) && !waiting.drives[0].encoder_lost);
        assert!(!rig.cycle(&outputs).stale, "the rest is passed over");
        assert!(!assert_recovers(&mut rig, &outputs));
    }
}

#[test]
fn a_late_hal_is_ridden_through_and_met_again_after_its_burst() {
    let mut rig = Rig::new("velocity");
    let outputs = rig.cruise(20.0);
    for _ in 0..MAX_MISSED {
        assert!(rig.ours(&outputs).stale && !rig.late);
    }
    oversleep(&mut rig, MAX_MISSED);
    assert!(!rig.ours(&outputs).stale);
    let inputs = rig.repeat(5, &outputs);
    assert!(!rig.late && (inputs.link_fault, inputs.drives[0].state) == (None, DriveState::Enabled));
}

#[test]
fn a_hal_that_stood_still_does_not_go_on_moving_and_the_position_is_lost() {
    for noticed in [true, false] {
        let mut rig = Rig::new("velocity");
        let outputs = rig.cruise(20.0);
        for _ in 0..if noticed { MAX_MISSED + 1 } else { 0 } {
            rig.ours(&outputs);
        }
        rig.hal.time_ns += 1_000_000_000;
        let inputs = rig.cycle(&outputs);
        assert!(rig.hal.is_all_off() && inputs.drives[0].encoder_lost);
        assert_eq!(inputs.link_fault, Some(LinkFault::Hal(HalFault::Stopped)));
        assert_recovers(&mut rig, &outputs);
    }
}

#[test]
fn a_restarted_hal_is_found_and_checked_again() {
    let mut rig = Rig::new("velocity");
    rig.hal.inputs.handwheel_counts = 40;
    let outputs = rig.cruise(20.0);
    for (joints, fault) in [(2, HalFault::Joints(2)), (3, HalFault::Restarted)] {
        rig.hal = Hal::load(&channel_name(), "velocity", (3, 4));
        rig.hal = Hal::load(&rig.channel, "velocity", (joints, 4));
        let inputs = rig.cycle(&outputs);
        assert!(inputs.link_fault == Some(LinkFault::Hal(fault)) && inputs.drives[2].encoder_lost);
        let inputs = rig.repeat(20, &Outputs { acknowledge: joints == 2, ..outputs });
        assert!(inputs.link_fault == Some(LinkFault::Hal(fault)) && !rig.hal.outputs.user_enable);
    }
    assert_recovers(&mut rig, &outputs);
    assert_eq!(rig.drives.read().handwheel_counts, 40);
}

#[test]
fn an_interlock_is_a_fault_until_it_is_gone_and_reset() {
    for (interlocks, fault) in [
        (Interlocks { motion_disabled: true, ..Interlocks::default() }, HalFault::MotionDisabled),
        (Interlocks { spindle_fault: true, ..Interlocks::default() }, HalFault::SpindleAmplifier),
    ] {
        let mut rig = Rig::new("velocity");
        let outputs = rig.cruise(20.0);
        rig.hal.inputs.interlocks = interlocks;
        let inputs = rig.repeat(200, &Outputs { acknowledge: true, ..outputs });
        assert_eq!(inputs.link_fault, Some(LinkFault::Hal(fault)));
        rig.cycle(&outputs);
        rig.hal.inputs.interlocks = Interlocks::default();
        assert!(!assert_recovers(&mut rig, &outputs));
    }
}

#[test]
fn an_amplifiers_fault_is_kept_until_it_is_gone_and_acknowledged() {
    let mut rig = Rig::new("velocity");
    let outputs = rig.cruise(20.0);
    let reset = Outputs { acknowledge: true, ..outputs };
    rig.hal.inputs.joints[2].amplifier_fault = true;
    assert_eq!(rig.cycle(&reset).drives[2].state, DriveState::Faulted);
    assert!(!rig.hal.outputs.joints[2].enable && !rig.hal.outputs.joints[2].release_brake);
    assert_eq!(rig.repeat(5, &reset).drives[2].state, DriveState::Faulted);
    assert!(rig.hal.outputs.request_enable);
    rig.repeat(2, &outputs);
    rig.hal.inputs.joints[2].amplifier_fault = false;
    assert_eq!(rig.repeat(5, &outputs).drives[2].state, DriveState::Faulted);
    assert_eq!(rig.repeat(5, &reset).drives[2].state, DriveState::Disabled);
    rig.cycle(&all(DriveCommand::Disable));
    assert_eq!(rig.repeat(2, &outputs).drives[2].state, DriveState::Enabled);
}

#[test]
fn an_encoder_fault_in_a_missed_cycle_is_still_seen() {
    let mut rig = Rig::new("velocity");
    rig.hal.inputs.joints[0].encoder_fault = true;
    rig.hal.cycle();
    rig.hal.inputs.joints[0].encoder_fault = false;
    assert!(rig.cycle(&Outputs::default()).stale);
    assert!(rig.ours(&Outputs::default()).drives[0].encoder_lost);
    assert!(!rig.cycle(&Outputs::default()).drives[0].encoder_lost);
}

#[test]
fn an_e_stop_chain_gets_a_moment_to_close_at_the_start_but_nothing_comes_on_meanwhile() {
    let mut rig = Rig::with("position", "", |hal| hal.inputs.interlocks.estop = true);
    let outputs = everything_on(stand_at(0.0));
    assert!(!rig.repeat(50, &outputs).estop && rig.hal.outputs.user_enable && rig.hal.is_all_off());
    assert!(rig.repeat(60, &outputs).estop && rig.hal.is_all_off());
}

#[test]
fn a_cards_fault_stops_everything_and_loses_the_position_until_it_is_gone_and_reset() {
    let mut rig = Rig::new("velocity");
    let outputs = rig.cruise(20.0);
    rig.hal.inputs.interlocks.card_fault = true;
    let inputs = rig.repeat(200, &Outputs { acknowledge: true, ..outputs });
    assert_eq!(inputs.link_fault, Some(LinkFault::Hal(HalFault::Card)));
    assert!(inputs.drives[..3].iter().all(|drive| drive.encoder_lost) && rig.hal.is_all_off());
    rig.cycle(&outputs);
    rig.hal.inputs.interlocks.card_fault = false;
    assert_eq!(rig.repeat(20, &outputs).link_fault, Some(LinkFault::Hal(HalFault::Card)));
    assert_recovers(&mut rig, &outputs);
}
