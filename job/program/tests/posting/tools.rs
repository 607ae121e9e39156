use crate::rs274;
use crate::support::{Shop, body, tool_path};

/// Holds the text to the rules, word by word: up in machine coordinates before each M6 and the end, and no Z on
/// the work between the start or an M6 and its G43.
#[track_caller]
fn assert_safe(gcode: &str) {
    let (mut is_up, mut has_length, mut is_step) = (false, false, false);
    for line in gcode.lines() {
        let has = |start: &str| line.split(' ').any(|word| word.starts_with(start));
        has_length |= has("G43");
        is_step = has("G91") || is_step && !has("G90");
        assert!(!has("G49"), "{gcode}");
        if has("M6") || ["M2", "M30"].contains(&line) {
            assert!(is_up, "{line} in {gcode}");
            has_length = false;
        } else if has("Z") {
            is_up = ["G53 G0 Z500.", "G53 G0 Z400.", "G91 G28 Z0."].contains(&line);
            assert!(has_length || has("G53") || is_step, "{line} in {gcode}");
        }
    }
}

#[test]
fn every_format_goes_up_before_a_change_and_names_no_height_before_its_length() {
    let cut = r#"{"type": "rapid", "to": [1, 2, 90]}, {"type": "line", "to": [1, 2, -1], "feed": 9}"#;
    let tool = |number| format!(r#"{{"type": "tool", "number": {number}}}"#);
    let path = format!(r#"{{"type": "rapid", "to": [5, 5, 99]}}, {}, {cut}, {}, {cut}"#, tool(1), tool(2));
    let jobs = [
        ("a.nc", "G49\nG0 Z99\nT1 M6\nG0 X1 Y2 Z90\nG1 Z-1 F9\nT2 M6\nG0 Z90\nG1 Z-1\nM2".into()),
        (
            "a.nc",
            "G49 G0 Z99\nT1 M6\nG0 X1 Y2 Z90\nG43 H1\nG1 Z-1 F9\nG49 G0 Z200\nT2 M6\nG43\nG1 Z-1\nM2".into(),
        ),
        ("a.nc", "G91 G28 Z0\nG90 T1 M6\nG0 X1 Y2\nG43 H1 Z9.\nG1 Z-1. F9\nG91 G28 Z0\nM30".into()),
        (
            "a.apt",
            "UNITS/MM\nFROM/0,0,99\nLOADTL/1\nFEDRAT/9\nGOTO/1,2,-1\nLOADTL/2\nGOTO/3,2,-1\nFINI".into(),
        ),
        ("a.json", tool_path(&path)),
        ("a.json", tool_path(&format!(r#"{{"type": "work_offset", "name": "G53"}}, {path}"#))),
    ];
    for preset in ["mill", "nutating"] {
        for (name, text) in &jobs {
            let gcode = Shop::new(preset).post_whole(name, text).unwrap();
            assert_safe(&gcode);
            rs274::run(&gcode);
            assert_safe(&Shop::new(preset).fanuc().post_whole(name, text).unwrap());
        }
    }
}

#[test]
fn a_cut_that_goes_on_after_a_change_begins_where_the_job_was() {
    let gcode = Shop::new("mill").post_whole("a.nc", "T2 M6\nG0 X0 Y0 Z5\nT2 M6\nG1 X9 F9\nM2").unwrap();
    let expected = "G53 G0 Z500., T2 M6, G43 H2, G54, G0 X0. Y0. Z5., G53 G0 Z500., T2 M6, G43 H2, \
                    G0 Z5., G1 X9. Y0. Z5. F9., G53 G0 Z500.";
    assert_eq!(body(&gcode), expected);
    Shop::new("mill").refuses("a.nc", "T1 M6\nG91 G1 Z-5 F9\nM2", "where the machine happens to stand");
}

#[test]
fn a_job_with_no_tool_of_its_own_applies_the_loaded_ones_length() {
    let mut shop = Shop::new("mill");
    shop.context.tool = 2;
    shop.context.tool_length = 76.2;
    for shop in [shop.clone(), shop.fanuc()] {
        assert_safe(&shop.post_whole("a.nc", "G0 X1 Y2 Z5\nG1 Z-1 F9\nM2").unwrap());
    }
}

#[test]
fn with_no_tool_known_linuxcnc_applies_its_own_and_a_fanuc_is_refused() {
    let (shop, text) = (Shop::new("mill"), "G0 X1 Y2 Z5\nG1 Z-1 F9\nM2");
    let gcode = shop.post_whole("a.nc", text).unwrap();
    assert_safe(&gcode);
    rs274::run(&gcode);
    let mut fanuc = shop.fanuc();
    fanuc.context.tool = 0;
    fanuc.refuses("a.nc", text, "names no tool");
}
