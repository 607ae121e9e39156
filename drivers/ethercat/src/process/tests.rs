//! The images are spelt out byte by byte here, so that the layout is not checked against itself.

use std::path::Path;

use dmac_drivers::{Auxiliaries, DriveHoming, DriveState};

use super::*;

const ENABLED: u16 = 0x1237;
/// A generic drive's outputs take 15 bytes.
const DIGITAL_OUT: usize = 15;

struct Bench {
    process: Process,
    status: u16,
    position: u32,
    mode: u8,
    latch: (u16, u32),
    terminal: u8,
}

/// X on a reversed drive of 2 N m, with 1000 counts to the millimetre.
fn machine(mode: &str, x: &str, wiring: &str) -> Machine {
    let limits = "home = 0\nmax_velocity = 50\nmax_acceleration = 100\nmax_jerk = 5000";
    let text = format!(
        r#"cycle_us = 1000
        tolerance = 0.01
        kinematics = {{ type = "cartesian" }}
        spindle = {{ max_rpm = 10000 }}
        joint = [
            {{ name = "X", {x}, LIMITS, actuator = {{ screw_lead = 10, counts_per_turn = COUNTS, inertia = 0.001, max_torque = 5 }} }},
            {{ name = "Y", min = -9, max = 9, LIMITS }},
            {{ name = "Z", min = -9, max = 9, LIMITS }},
        ]
        [drives]
        type = "ethercat"
        interface = "none"
        mode = "{mode}"
        simulated_joints = ["Y", "Z"]
        device = [
            {{ profile = "cia402", joint = "X", reversed = true, units.velocity = "counts/s" }},
            {{ profile = "el1008", name = "in" }},
            {{ profile = "el2008", name = "out" }},
            {{ profile = "el4132", name = "volts" }},
        ]
        [drives.wiring]
        estop_ok = "in.1"
        probe = "!in.2"
        {wiring}"#
    );
    let counts = if x.contains("absolute") { "8388608" } else { "10000" };
    let text = text.replace("LIMITS", &limits.replace('\n', ", ")).replace("COUNTS", counts);
    Machine::from_toml(&text, Path::new("bench")).unwrap()
}

const IN_PLACE: &str = r#"min = -9, max = 9, homing = { method = "in_place" }"#;

impl Bench {
    fn new(machine: &Machine) -> Self {
        let bus = machine.drives.bus().unwrap();
        let mut process = Process::new(machine, bus).unwrap();
        process.restart(bus, &vec![Findings { rated_torques: vec![Some(2.0)], standing: Vec::new() }; 4]);
        let mode = crate::cia402::mode_number(machine.drives.mode);
        Self { process, status: ENABLED, position: 0, mode, latch: (0, 0), terminal: 0b11 }
    }

    fn cycle(&mut self, command: DriveCommand, auxiliaries: Auxiliaries) -> (Inputs, Vec<u8>) {
        let image = [
            &self.status.to_le_bytes()[..],
            &self.position.to_le_bytes(),
            &250_i16.to_le_bytes(),
            &0x3210_u16.to_le_bytes(),
            &[0b001, 0, 0, 0],
            &self.latch.0.to_le_bytes(),
            &self.latch.1.to_le_bytes(),
            &[self.mode, self.terminal],
        ];
        self.process.read(&image.concat());
        let outputs = Outputs { drives: [command; MAX_MOTORS], auxiliaries, ..Outputs::default() };
        (self.process.inputs, self.process.write(&outputs).to_vec())
    }

    /// The control word, the target position, velocity and torque, and the mode.
    fn send(&mut self, command: DriveCommand) -> (u16, i32, i32, i16, u8) {
        let (_, out) = self.cycle(command, Auxiliaries::default());
        let long = |at: usize| i32::from_le_bytes(out[at..at + 4].try_into().unwrap());
        (long(0) as u16, long(2), long(6), long(10) as i16, out[14])
    }
}

#[test]
fn the_target_is_the_actual_position_until_the_drive_follows() {
    let mut bench = Bench::new(&machine("position", IN_PLACE, ""));
    let far = DriveCommand::Position { counts: 999.6, counts_per_second: 0.0 };
    for (status, control, position) in [(0x250, 6, 77_000), (0x231, 7, 77_001), (0x233, 0xF, 77_002)] {
        (bench.status, bench.position) = (status, position as u32);
        assert_eq!(bench.send(far), (control, position, 0, 0, 8));
    }
    bench.status = 0x237;
    assert_eq!(
        (bench.send(far), bench.process.inputs.drives[0].state),
        ((0xF, 77_002, 0, 0, 8), DriveState::Disabled)
    );
    bench.status = ENABLED;
    assert_eq!(bench.send(far), (0xF, -1000, 0, 0, 8));
    assert_eq!(bench.send(DriveCommand::QuickStop), (2, -1000, 0, 0, 8));
}

#[test]
fn a_reversed_drive_has_every_sign_and_its_limits_turned_round() {
    let mut bench = Bench::new(&machine("torque", IN_PLACE, ""));
    bench.position = 1234;
    assert_eq!(bench.send(DriveCommand::Torque { newton_metres: 3.0 }), (0xF, 1234, 0, -1500, 10));
    let drive = bench.process.inputs.drives[0];
    assert_eq!((drive.counts, drive.torque, drive.on_limit), (-1234, Some(-0.5), [false, true]));
    assert_eq!((drive.state, drive.error_code), (DriveState::Enabled, 0));

    let mut bench = Bench::new(&machine("velocity", IN_PLACE, ""));
    assert_eq!(bench.send(DriveCommand::Velocity { counts_per_second: -500.4 }), (0xF, 0, 500, 0, 9));
}

#[test]
fn a_set_point_that_makes_no_sense_is_a_quick_stop() {
    for command in
        [DriveCommand::Velocity { counts_per_second: f64::NAN }, DriveCommand::Torque { newton_metres: 1.0 }]
    {
        assert_eq!(Bench::new(&machine("velocity", IN_PLACE, "")).send(command), (2, 0, 0, 0, 9));
    }
}

#[test]
fn after_a_bus_fault_a_set_point_alone_enables_nothing() {
    let (mut bench, torque) =
        (Bench::new(&machine("torque", IN_PLACE, "")), DriveCommand::Torque { newton_metres: 1.0 });
    bench.status = 0x250;
    bench.process.write_stop();
    assert_eq!(
        [torque, torque, DriveCommand::Disable, torque].map(|command| bench.send(command).0),
        [0, 0, 0, 6]
    );
}

#[test]
fn the_drives_own_homing_ends_with_its_zero_as_the_mark_however_often_it_had_wrapped() {
    let mut bench = Bench::new(&machine("position", IN_PLACE, ""));
    for position in [0x6000_0000, 0xC000_0000, 0x2000_0000] {
        bench.position = position;
        bench.send(DriveCommand::Position { counts: -f64::from(position), counts_per_second: 0.0 });
    }
    let home = DriveCommand::Home { halt: false };
    assert_eq!(bench.send(home), (0x0F, 0x2000_0000, 0, 0, 6));
    (bench.mode, bench.status) = (6, 0x237);
    assert_eq!([bench.send(home).0, bench.send(home).0], [0x1F; 2]);
    (bench.status, bench.position) = (ENABLED | 0x1400, 40);
    bench.send(home);
    assert_eq!(
        (bench.process.inputs.drives[0].homing, bench.process.inputs.drives[0].counts),
        (DriveHoming::Found(0), -40)
    );
    let back = DriveCommand::Position { counts: -45.0, counts_per_second: 0.0 };
    assert_eq!(bench.send(back), (0x0F, 40, 0, 0, 8));
}

#[test]
fn an_absolute_encoder_is_read_into_the_travel_or_refused() {
    let absolute = |travel| {
        machine("position", &format!(r#"{travel}, homing = {{ method = "absolute", position = 0 }}"#), "")
    };
    // 3500 mm is more than 31 bits.
    let (mut bench, counts) = (Bench::new(&absolute("min = 0, max = 4000")), 350 * 8_388_608_i64);
    bench.position = -counts as u32;
    assert_eq!(bench.cycle(DriveCommand::Disable, Auxiliaries::default()).0.drives[0].counts, counts);

    let long = absolute("min = 0, max = 6000");
    let refusal = Process::new(&long, long.drives.bus().unwrap()).err().unwrap().describe("none", &["X"]);
    assert!(
        refusal.starts_with("device 1 (X) has an absolute encoder, but its 32 bits do not span"),
        "{refusal}"
    );
}

#[test]
fn a_touch_is_the_drives_latch_or_else_sampled() {
    let armed = Auxiliaries { arm_probe: true, ..Auxiliaries::default() };
    for (latches, latch, expected) in [(false, 0, -150), (true, 3, -120), (true, 1, -150)] {
        let mut bench =
            Bench::new(&machine("position", IN_PLACE, &format!("drives_latch_probe = {latches}")));
        bench.position = 100;
        assert_eq!(bench.cycle(DriveCommand::Disable, armed).1[12], if latches { 0x11 } else { 0 });
        (bench.position, bench.terminal, bench.latch) = (200, 0b01, (latch, 120));
        let waited = (0..20).position(|_| bench.cycle(DriveCommand::Disable, armed).0.probe_counts.is_some());
        assert_eq!(waited, Some(if latch == 1 { 10 } else { 0 }));
        assert_eq!(bench.process.inputs.probe_counts.unwrap()[0], expected);
    }
}

#[test]
fn the_spindle_gets_direction_and_voltage_and_an_old_at_speed_does_not_count() {
    let wiring = "spindle_forward = \"out.1\"\nspindle_reverse = \"out.2\"\nflood = \"out.8\"\n\
                  spindle_speed = \"volts.2\"\nspindle_at_speed = \"in.3\"";
    let mut bench = Bench::new(&machine("position", IN_PLACE, wiring));
    bench.terminal = 0b110;
    let wanted = Auxiliaries { spindle_rpm: -5000.0, flood: true, ..Auxiliaries::default() };
    let (inputs, out) = bench.cycle(DriveCommand::Disable, wanted);
    assert!(inputs.estop && !inputs.probe_touching);
    assert_eq!(out[DIGITAL_OUT..], [0x82, 0, 0, 0x00, 0x40]);
    assert_eq!(
        (0..200).position(|_| bench.cycle(DriveCommand::Disable, wanted).0.spindle_at_speed),
        Some(100)
    );
    assert_eq!(bench.process.write_stop()[DIGITAL_OUT..], [0; 5]);
}
