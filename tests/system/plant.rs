//! What the conformance suite needs of a back end: a machine that it can disturb and watch from outside.

use dmac_config::Machine;
use dmac_drivers::Drives;
use dmac_sim::{Injection, Panel};

pub(crate) const CYCLE_US: u32 = 8000;
/// Where every joint truly stands at the start, whatever its encoder says.
pub(crate) const START: f64 = -2.0;
/// Every home switch is closed from here upwards.
pub(crate) const HOME_SWITCH: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Condition {
    EStop,
    DriveFault {
        joint: usize,
    },
    UpperLimit {
        joint: usize,
    },
    ProbeTouch,
    /// The machine's one input, "door".
    Input,
}

/// The truth, as the machine's side has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Seen {
    pub(crate) positions: [f64; 3],
    pub(crate) powered: [bool; 3],
    /// Negative is counter-clockwise.
    pub(crate) spindle_rpm: f64,
    pub(crate) flood: bool,
    /// The machine's one output, "clamp".
    pub(crate) output: bool,
}

pub(crate) trait Plant: Sized {
    /// Starts the machine of [`mill`] and opens its drives. Gives `None`, after printing why, where that cannot
    /// be done. The text is that of the machine file.
    fn start(mode: &str) -> Option<(Self, String, Box<dyn Drives>)>;

    /// The suite has at most one condition in force at a time.
    fn set(&self, condition: Condition, holds: bool);

    fn observe(&self) -> Seen;
}

/// A small, gentle mill, with these keys under `[drives]`. More tables may follow them.
pub(crate) fn mill(drives: &str) -> String {
    let joints = ["X", "Y", "Z"].map(|name| {
        format!(
            r#"
            [[joint]]
            name = "{name}"
            min = -50
            max = 50
            home = 0
            max_velocity = 30
            max_acceleration = 200
            max_jerk = 4000
            max_following_error = 2
            actuator = {{ screw_lead = 10, counts_per_turn = 1048576, inertia = 0.002, max_torque = 1 }}
            pid = {{ derivative = 27.5 }}
            velocity_pid = {{ lag_us = 1000 }}
            homing = {{ method = "switch", order = 1, direction = "max", position = {HOME_SWITCH}, search_velocity = 10, latch_velocity = 1 }}
            simulation = {{ start = {START} }}
            "#
        )
    });
    format!(
        r#"
        cycle_us = {CYCLE_US}
        tolerance = 0.01
        kinematics = {{ type = "cartesian" }}
        spindle = {{ max_rpm = 10000 }}
        probe = {{ tool = 99 }}
        io = {{ inputs = ["door"], outputs = ["clamp"] }}
        tool = [{{ number = 99, length = 0, diameter = 2 }}]
        {}
        [drives]
        {drives}
        "#,
        joints.concat()
    )
}

pub(crate) fn machine(text: &str) -> Machine {
    Machine::from_toml(text, "mill.toml".as_ref()).unwrap_or_else(|error| panic!("{error}"))
}

/// [`Plant::set`] for a plant that runs on the simulator's physics.
pub(crate) fn set_on(panel: &Panel, condition: Condition, holds: bool) {
    match condition {
        Condition::Input => panel.set_input(0, holds),
        _ if !holds => panel.clear(),
        Condition::EStop => panel.inject(Injection::EStop),
        Condition::DriveFault { joint } => panel.inject(Injection::DriveFault { joint }),
        Condition::UpperLimit { joint } => panel.inject(Injection::LimitSwitch { joint, upper: true }),
        Condition::ProbeTouch => panel.inject(Injection::ProbeTouch),
    }
}

/// The same for [`Plant::observe`].
pub(crate) fn seen_on(panel: &Panel) -> Seen {
    let (positions, powered) = (panel.true_position(), panel.powered());
    Seen {
        positions: std::array::from_fn(|joint| positions[joint]),
        powered: std::array::from_fn(|joint| powered[joint]),
        spindle_rpm: panel.spindle_rpm(),
        flood: panel.coolant().0,
        output: panel.outputs() & 1 == 1,
    }
}

/// A test for each mode, as in `conformance!(MyPlant, #[ignore = "run by make test-hal"]);`.
macro_rules! conformance {
    ($plant:ty $(, #[$attribute:meta])?) => {
        #[test]
        $(#[$attribute])?
        fn conforms_in_position_mode() {
            $crate::drives::conformance::run::<$plant>("position");
        }

        #[test]
        $(#[$attribute])?
        fn conforms_in_velocity_mode() {
            $crate::drives::conformance::run::<$plant>("velocity");
        }

        #[test]
        $(#[$attribute])?
        fn conforms_in_torque_mode() {
            $crate::drives::conformance::run::<$plant>("torque");
        }
    };
}
