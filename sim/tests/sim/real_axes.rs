//! The servo on axes that flex, and that nobody has measured.

use dmac_config::Machine;
use dmac_servo::Fault;

use crate::rig::{MILL, Rig, Z, machine, z_only};

const STIFF: &str = "[joint.pid]\nproportional = 40000\nintegral = 2e6\nderivative = 300\n";
const GENTLE: &str = "[joint.pid]\nproportional = 4000\nintegral = 50000\nderivative = 110\n";
const SCALE: &str = "[joint.scale]\ncounts_per_unit = 10000\n";

/// A ball screw with so much of its inertia behind a mode. `truth` and `tables` add to it.
fn screw(mode: &str, [hertz, damping, load]: [f64; 3], truth: &str, tables: &str) -> Machine {
    machine(&format!(
        "{MILL}[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = 8388608\ninertia = 8.3e-4\nmax_torque = 7\n\
         {tables}[joint.simulation]\ninertia = 8.3e-4\n{truth}\n[[joint.simulation.mode]]\nfrequency_hz = {hertz}\n\
         damping = {damping}\ninertia_share = {load}\n[drives]\ntype = \"simulated\"\nmode = \"{mode}\""
    ))
}

/// Goes there and back at the limits, and then waits for some seconds.
fn there_and_back(machine: &Machine, seconds: f64) -> Rig {
    let mut rig = Rig::enabled(machine);
    rig.follow(&z_only(machine, |z| {
        z.keep(0.1).reach(1.0).keep(0.1).reach(-1.0).keep(0.1).reach(0.0).keep(seconds)
    }));
    rig
}

#[test]
fn the_default_gains_are_stable_whatever_the_mode() {
    let gantry = ("racking_hz = 20", "[joint.gantry]\n");
    for mode in ["torque", "velocity", "position"] {
        for hertz in [15.0, 22.0, 30.0, 45.0, 60.0, 80.0, 110.0, 150.0, 220.0, 400.0] {
            for (load, (truth, tables)) in
                [(0.46, ("", "")), (0.7, ("", "")), (0.7, gantry), (0.46, ("", SCALE))]
            {
                let mut rig = there_and_back(&screw(mode, [hertz, 0.02, load], truth, tables), 4.0);
                let (fault, swing) = (rig.servo.fault(), rig.rest(300));
                assert!(
                    fault.is_none() && swing < 1e-3,
                    "{mode}, {hertz} Hz, {load}, {tables}: {fault:?}, {swing}"
                );
            }
        }
    }
}

#[test]
fn a_loop_that_oscillates_is_stopped_and_called_so() {
    for hertz in [60.0, 80.0, 120.0] {
        let machine = screw("torque", [hertz, 0.03, 0.46], "", STIFF);
        let fault = there_and_back(&machine, 3.0).servo.fault();
        let Some(fault @ Fault::Oscillation { joint: Z, hertz: told, .. }) = fault else {
            panic!("{hertz}: {fault:?}")
        };
        // The free motor rings at the mode's frequency over the root of the rotor's share, and the loop stiffens that.
        assert!((0.9..1.5).contains(&(told * 0.54f64.sqrt() / hertz)), "{told} Hz for {hertz}");
        assert!(fault.describe(&machine).contains("joint Z oscillates"));
    }
}

#[test]
fn a_notch_tames_a_mode_that_the_gains_would_stir() {
    let bare = there_and_back(&screw("torque", [120.0, 0.02, 0.6], "", GENTLE), 3.0).servo.fault();
    assert!(matches!(bare, Some(Fault::Oscillation { .. })), "{bare:?}");
    for filter in ["notch = [{ frequency_hz = 190 }]", "low_pass_hz = 90"] {
        let filtered =
            screw("torque", [120.0, 0.02, 0.6], "", &format!("{GENTLE}[joint.filter]\n{filter}\n"));
        let mut rig = there_and_back(&filtered, 3.0);
        assert!(rig.servo.fault().is_none() && rig.rest(300) < 1e-3, "{filter}: {:?}", rig.servo.fault());
    }
}

#[test]
fn a_scale_takes_out_a_screws_error_that_the_file_does_not_know() {
    for mode in ["torque", "velocity", "position"] {
        let error = |tables: &str| {
            let machine = screw(mode, [60.0, 0.03, 0.46], "pitch_error = [[0, 0], [100, 0.2]]", tables);
            let (mut rig, profiles) =
                (Rig::enabled(&machine), z_only(&machine, |z| z.reach(0.5).keep(0.5).reach(0.0).keep(3.0)));
            rig.follow(&profiles);
            assert_eq!(rig.servo.fault(), None);
            (rig.panel.true_position()[Z] - profiles[Z].at(10.0)[0]).abs()
        };
        assert!(error("") > 0.1 && error(SCALE) < 3e-4, "{mode}: {} with a scale", error(SCALE));
    }
}

#[test]
fn a_scale_that_counts_backwards_stops_the_joint_within_its_limit() {
    let truth = screw("position", [60.0, 0.03, 0.46], "", SCALE);
    let mut rig = Rig::enabled(&screw("position", [60.0, 0.03, 0.46], "", &SCALE.replace("10000", "-10000")));
    rig.drives = dmac_sim::SimulatedDrives::new(&truth);
    rig.follow(&z_only(&truth, |z| z.keep(0.1).reach(0.02).keep(2.0)));
    assert!(
        matches!(rig.servo.fault(), Some(Fault::ScaleDisagrees { joint: Z, .. })),
        "{:?}",
        rig.servo.fault()
    );
    assert!(rig.drives.panel().true_position()[Z] < 0.6);
}

#[test]
fn known_presliding_takes_the_glitch_out_of_a_reversal() {
    let friction = "coulomb_friction = 0.4\nstiction = 0.1\npresliding = 0.01\n";
    let worst = |known: &str| {
        let machine = screw("torque", [150.0, 0.05, 0.3], friction, &format!("{known}{GENTLE}"));
        let slowly =
            z_only(&machine, |z| z.keep(0.2).reach(0.01).keep(0.5).reach(-0.01).keep(0.5).reach(0.0));
        Rig::enabled(&machine).follow(&slowly)[Z]
    };
    let [none, sudden, gradual] = ["", "coulomb_friction = 0.4\n", friction].map(worst);
    assert!(gradual < 0.2 * none && gradual < 0.5 * sudden, "{none}, {sudden}, {gradual}");
}

#[test]
fn a_scale_that_is_followed_too_keenly_is_not_blamed_on_its_cable() {
    let machine = screw("position", [25.0, 0.03, 0.0], "", &format!("{SCALE}filter_hz = 50\n"));
    let fault = there_and_back(&machine, 3.0).servo.fault();
    assert!(matches!(fault, Some(Fault::ScaleOscillation { hertz: 20.0..30.0, .. })), "{fault:?}");
}
