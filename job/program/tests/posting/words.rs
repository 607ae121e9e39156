//! Tools, spindle, tapping and comments, in both dialects.

use dmac_config::Tapping;
use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_protocol::{Action, Command, Feed, Move, Spindle, Tap};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rs274;
use crate::support::{Shop, body, tool_path};

const EVERY_COMMAND: &str = r#"{"type": "tool", "number": 1}, {"type": "spindle", "direction": "cw", "rpm": 100.4},
    {"type": "coolant", "mist": true}, {"type": "rapid", "to": [1, 2, 3.00004]}, {"type": "path_mode", "mode": "exact_path"},
    {"type": "line", "to": [1, 2, -0.00001], "feed": 70}, {"type": "dwell", "seconds": 2}, {"type": "pause"},
    {"type": "path_mode", "mode": "exact_stop"}, {"type": "pause", "optional": true}, {"type": "tool_length", "length": 0},
    {"type": "rapid", "to": [1, 2, 99.12345]}, {"type": "spindle", "direction": "off"}"#;

#[test]
fn linuxcnc_gets_every_command_plainly() {
    let job = tool_path(&format!(r#"{EVERY_COMMAND}, {{"type": "tool_length", "length": 7.5}}"#));
    let (shop, expected) = (
        Shop::new("mill"),
        "G17 G21 G40 G80 G90 G94\nG64 P0.01 Q0.\nG53 G0 Z500.\nT1 M6\nG43 H1\nM3 S100.4\nM7\nG54\nG0 X1. Y2. Z3.\nG61\n\
         G1 X1. Y2. Z0. F70.\nG4 P2.\nM0\nM1\nG43.1 Z0.\nG61.1\nG0 X1. Y2. Z99.1235\nM5\nG43.1 Z7.5\nM2\n",
    );
    assert_eq!(shop.post("job.json", &job), expected);
    assert_eq!(shop.post("job.ngc", expected).replace("G54\n", ""), expected.replace("G54\n", ""));
    rs274::run(expected);
}

#[test]
fn a_fanuc_gets_them_in_its_own_form() {
    let (shop, expected) = (
        Shop::new("mill").fanuc(),
        "%\nO0001\nG17 G21 G40 G80 G90 G94\nG64\nG53 G0 Z500.\nT1 M6\nM3 S100\nM7\nG54\nG43 H1 G0 X1. Y2. Z3.\nG61\n\
         G1 X1. Y2. Z0. F70.\nG4 X2.\nM0\nM1\nG49 G0 X1. Y2. Z99.123\nM5\nM30\n%\n",
    );
    assert_eq!(shop.post("job.json", &tool_path(EVERY_COMMAND)), expected);
    assert!(shop.read(expected).contains(&Command::Dwell { seconds: 2.0 }));
    let output = Command::Act(Action::Output { index: 0, on: true });
    assert!(shop.post_commands(&[output]).unwrap_err().message().contains("builder's; "));
}

#[test]
fn one_coolant_goes_off_by_way_of_both() {
    let job = "M8\nM7\nM9\nM2";
    assert_eq!(body(&Shop::new("mill").post("job.nc", job)), "M8, M7, M8, M9");
    let job = tool_path(r#"{"type": "coolant", "flood": true}, {"type": "coolant", "mist": true}"#);
    assert_eq!(body(&Shop::new("mill").post("job.json", &job)), "M8, M9, M7");
}

fn tapped(shop: &Shop, spindle: Spindle, tap: Tap) -> Result<String, dmac_text::Diagnostic> {
    let to = Vec3::new(1.0, 2.0, 3.0);
    let approach = Move { shape: Shape::Line { to }, axis: AxisMotion::Keep, feed: Feed::Rapid };
    shop.post_commands(&[Command::Act(Action::Spindle(spindle)), Command::Move(approach), Command::Tap(tap)])
}

#[test]
fn taps_become_cycles() {
    let tap = Tap { bottom: Vec3::new(1.0, 2.0, -9.0), pitch: 1.25, peck: None, dwell_seconds: 0.0 };
    let (right, left) = (Spindle::Clockwise { rpm: 400.0 }, Spindle::CounterClockwise { rpm: 400.0 });
    let dwelling = Tap { dwell_seconds: 0.5, ..tap };
    for (is_fanuc, tapping, spindle, tap, expected) in [
        (false, Tapping::Floating, right, dwelling, "G99 G84 Z-9. R3. P0.5 F500., G80"),
        (false, Tapping::Floating, left, tap, "G99 G74 Z-9. R3. F500., G80"),
        (false, Tapping::Rigid, left, tap, "G33.1 Z-9. K1.25"),
        (true, Tapping::Floating, left, dwelling, "G4 X0., G99 G74 Z-9. R3. P500 F500., G80"),
        (true, Tapping::Rigid, right, tap, "M29 S400, G99 G84 Z-9. R3. F500., G80, M3 S400"),
    ] {
        let mut shop = if is_fanuc { Shop::new("mill").fanuc() } else { Shop::new("mill") };
        shop.machine.spindle.tapping = Some(tapping);
        let gcode = tapped(&shop, spindle, tap).unwrap();
        assert_eq!(body(&gcode).split_once("Z3., ").unwrap().1, expected);
        if !is_fanuc {
            rs274::run(&gcode);
        }
        assert!(shop.read(&gcode).contains(&Command::Tap(tap)), "{gcode}");
    }
    let mut shop = Shop::new("mill");
    shop.machine.spindle.tapping = Some(Tapping::Rigid);
    let pecked = tapped(&shop, right, Tap { peck: Some(5.0), ..tap }).unwrap();
    assert!(body(&pecked).ends_with("G33.1 Z-2. K1.25, G33.1 Z-7. K1.25, G33.1 Z-9. K1.25"), "{pecked}");
    assert!(tapped(&shop, Spindle::Off, tap).unwrap_err().message().contains("not turning"));
    assert!(
        tapped(&shop, right, Tap { bottom: Vec3::x(), ..tap }).unwrap_err().message().contains("along -Z")
    );
}

#[test]
fn comments_stay_where_they_were() {
    let job = "(Größe 5%)\nG0 X1. ; to the (first) hole\n(MSG, look)\nM2";
    let expected = "(Größe 5 pct), (to the [first] hole), G54, G0 X1., (- MSG, look)";
    assert_eq!(body(&Shop::new("mill").post("job.nc", job)), expected);
    let expected = "(GROSSE 5 PCT), (TO THE [FIRST] HOLE), G54, G0 X1., (- MSG, LOOK)";
    assert_eq!(body(&Shop::new("mill").fanuc().post("job.nc", job)), expected);
}

#[test]
fn no_comment_becomes_code() {
    let long = "é".repeat(200);
    let parts = [
        "(",
        ")",
        "%",
        ";",
        " ",
        "\t",
        "\u{85}",
        "\u{2028}",
        "G0 X9",
        "M2",
        "MSG,",
        "m s g,",
        "debug,",
        "PRINT,",
        "LOG,",
        "LOGOPEN,x",
        "PROBEOPEN x",
        "AXIS,stop",
        "py,1",
        "abort,",
        "#1=2",
        "<",
        "o1 call",
        "日本",
        "/",
        ":",
        &long,
    ];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut line = || {
        format!(
            ";{}\n",
            (0..random.random_range(1..6)).map(|_| *parts.choose(&mut random).unwrap()).collect::<String>()
        )
    };
    let job = (0..400).map(|_| line()).collect::<String>() + "G0 X1.\nM2";
    let shop = Shop::new("mill");
    let (gcode, fanuc) = (shop.post("job.nc", &job), shop.clone().fanuc().post("job.nc", &job));
    assert!(fanuc.is_ascii() && fanuc == fanuc.to_uppercase() && fanuc.matches('%').count() == 2);
    for text in [&gcode, &fanuc] {
        assert!(text.lines().count() > 300 && text.lines().all(|line| line.len() <= 80));
        assert_eq!(shop.read(text).iter().filter(|command| command.is_motion()).count(), 1);
    }
    let Some(canon) = rs274::run(&gcode) else { return };
    let plain = rs274::run(&shop.post("job.nc", "G0 X1.\nM2")).unwrap();
    let acts = |canon: &rs274::Canon| -> Vec<_> {
        canon.calls(&[""]).into_iter().filter(|call| !call.starts_with("COMMENT")).collect()
    };
    assert_eq!(acts(&canon), acts(&plain));
}
