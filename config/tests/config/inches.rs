//! Machine files in inches, against their twins in millimetres.

use dmac_config::{LengthUnit, Machine, Written};

use crate::{assert_points_at, edited};

/// Every key that is a length, with its inches between < and >. Counts per inch are between « and ».
const MILL: &str = r#"
cycle_us = 1000
tolerance = <0.001>
kinematics = { type = "chain", table = [{ joint = "A", axis = [1, 0, 0], through = [0, <1>, <-2>] }] }
spindle = { max_tapping_error = <0.01> }
probe = { setter = [<1>, <2>, <-3>] }
places = { g28 = [<1>, <2>, <3>], g30 = [<3>, <2>, <1>] }
tool = [{ number = 1, length = <2.5>, diameter = <0.25> }]
io = { inputs = ["door", "plus", "x", "fine"], outputs = ["drawbar"] }
interlock = [{ when = "door", effect = "door", jog_feed = <30> }]
macros = { constants = { rack = { pitch = 2 } } }

[controls]
jog_feed = <50>
jog = { "X+" = "plus" }
handwheel = { axes = { X = "x" }, steps = { fine = <0.0001> }, step = <0.001> }

[simulation]
accelerometer_noise = <1>
kinematics = { table = [{ joint = "A", axis = [1, 0, 0], through = [0, <1.01>, <-2>] }] }
sphere = [{ center = [<1>, <1>, <1>], diameter = <1> }]
tool = [{ number = 1, length = <2.51> }]
block = [{ min = [0, 0, <-1>], max = [<2>, <2>, 0], bore = [{ center = [<1>, <1>], diameter = <0.5> }] }]
changer = { type = "rack", release = "drawbar", places = [[<1>, <2>, <-3>]] }

[[joint]]
name = "X"
min = <-10>
max = <10>
home = <1>
LIMITS
max_following_error = <0.02>
actuator = { screw_lead = <0.2>, counts_per_turn = 4000, inertia = 0.001, max_torque = 90, presliding = <0.0002> }
gantry = { homing_position = <10.2>, max_skew = <0.1> }
compensation = { backlash = <0.002>, pitch_error = [[<-4>, <0.001>], [<4>, <-0.002>]] }

[joint.homing]
method = "switch"
direction = "max"
position = <10.25>
search_velocity = <0.5>
latch_velocity = <0.05>
search_distance = <25>

[joint.simulation]
start = <2>
skew = <0.01>
homing_position = <10.26>
limit_switches = [<-11>, <11>]
backlash = <0.003>
presliding = <0.0003>

[[joint]]
name = "Y"
min = <-5>
max = <5>
home = 0
LIMITS
scale = { counts_per_unit = «25400», max_difference = <0.03> }

[[joint]]
name = "Z"
min = <-8>
max = 0
home = 0
LIMITS

[[joint]]
name = "A"
min = -100
max = 100
home = 10
max_velocity = 90
max_acceleration = 900
max_jerk = 9000
max_following_error = 0.5
homing = { method = "switch", direction = "max", position = 20, search_velocity = 10 }
compensation = { backlash = 0.02 }
scale = { counts_per_unit = 1000 }
"#;

fn written(units: &str, length: impl Fn(f64) -> String) -> String {
    let text = MILL.replace("LIMITS", "max_velocity = <4>\nmax_acceleration = <30>\nmax_jerk = <900>");
    let text = text.replace("«25400»", if units == "inch" { "25400" } else { "1000" });
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 0 { part.into() } else { length(part.parse().unwrap()) }
    };
    format!("units = {units:?}\n") + &text.split(['<', '>']).enumerate().map(part).collect::<String>()
}

fn read(text: &str) -> Machine {
    Machine::from_toml(text, "m.toml".as_ref()).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn an_inch_file_is_the_same_machine_as_its_twin_in_millimetres() {
    let metric = read(&written("mm", |inches| (inches * 25.4).to_string()));
    assert_eq!((metric.joints[0].max, metric.joints[3].max), (254.0, 100.0));
    for (text, units) in [
        (written("inch", |inches| inches.to_string()), LengthUnit::Inch),
        (written("inch", |inches| format!("\"{}mm\"", inches * 25.4)), LengthUnit::Inch),
        (written("mm", |inches| format!("\"{inches} in\"")), LengthUnit::Millimetre),
    ] {
        let mut machine = read(&text);
        assert_eq!(std::mem::take(&mut machine.units), units);
        assert_eq!(machine, metric, "{text}");
    }
}

#[test]
fn a_bad_length_is_refused_in_the_files_unit() {
    let good = written("inch", |inches| inches.to_string());
    for (from, to, advice) in [
        ("units = \"inch\"", "units = \"foot\"", "\"mm\", \"inch\""),
        ("tolerance = 0.001", "tolerance = 4", "to 3.937 (in)"),
        ("tolerance = 0.001", "tolerance = \"101mm\"", "to 3.937 (in)"),
        ("tolerance = 0.001", "tolerance = \"1cm\"", "\"0.5in\" or \"12mm\""),
        ("home = 1\n", "home = 11\n", "11 in, outside the travel; put it from -10 in to 10 in"),
        ("max_velocity = 4", "max_velocity = \"240in/min\"", "text in quotes"),
        ("max = 100", "max = \"4in\"", "text in quotes"),
    ] {
        let text = edited(&good, from, to);
        assert_points_at(
            &Machine::from_toml(&text, "m.toml".as_ref()).unwrap_err(),
            &text,
            to.trim(),
            advice,
        );
    }
}

#[test]
fn lengths_are_read_as_machinists_write_them() {
    let mm = |text| Written::parse(text).map(|length| length.mm(LengthUnit::Inch));
    for (text, expected) in [
        ("2", 50.8),
        ("-.5IN", -12.7),
        ("12 mm", 12.0),
        ("1/4in", 6.35),
        ("1 1/4\"", 31.75),
        ("-1-1/4inch", -31.75),
    ] {
        assert_eq!(mm(text), Some(expected), "{text}");
    }
    for text in ["", "in", "1/0", "1,5mm", "nan", "infin", "1/2/3", "1/-2", "2min", "2mm/min", "1 2"] {
        assert_eq!(mm(text), None, "{text}");
    }
    assert_eq!(Written::parse_feed("2mm/min"), Written::parse("2mm"));
}
