//! Small drawings with one point each. `tests/bench/drawings.py` compares whole ones with ezdxf.

use std::f64::consts::PI;

use dmac_drawing::{Drawing, Selection, USUAL_GAP_MM, Vec2};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const MM: &str = "0 SECTION 2 HEADER 9 $INSUNITS 70 4 0 ENDSEC";

/// Each word becomes a line.
fn open(words: &str) -> Result<Drawing, String> {
    let text: String = words.split_whitespace().map(|word| format!("{word}\n")).collect();
    Drawing::of_dxf("a.dxf".as_ref(), text.as_bytes(), None).map_err(|error| error.to_string())
}

fn file(head: &str, entities: &str) -> String {
    format!("{head} 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF")
}

fn select(entities: &str) -> Selection {
    open(&file(MM, entities)).unwrap().select(None, 1e-4, USUAL_GAP_MM).unwrap()
}

fn lines(lines: &[[f64; 4]]) -> String {
    lines.iter().map(|[x, y, far_x, far_y]| format!(" 0 LINE 10 {x} 20 {y} 11 {far_x} 21 {far_y}")).collect()
}

fn circle(x: f64, radius: f64) -> String {
    format!(" 0 CIRCLE 10 {x} 20 0 40 {radius}")
}

#[test]
fn loose_lines_join_in_any_order_and_direction_across_small_gaps() {
    for seed in 0..50 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let corner = |index: u32, size: f64| {
            Vec2::new((f64::from(index) * PI / 4.0).cos(), (f64::from(index) * PI / 4.0).sin()) * size
        };
        let mut sides = Vec::new();
        for (size, index) in
            [10.0, 20.0, 30.0].into_iter().flat_map(|size| (0..8).map(move |index| (size, index)))
        {
            let mut ends = [index, index + 1]
                .map(|end| corner(end, size).add_scalar(random.random_range(-0.003..0.003)));
            ends.shuffle(&mut random);
            sides.extend(vec![[ends[0].x, ends[0].y, ends[1].x, ends[1].y]; if index == 3 { 2 } else { 1 }]);
        }
        sides.shuffle(&mut random);
        let Selection { figure, flaws, warnings } = select(&lines(&sides));
        assert!(flaws.is_empty() && warnings[0].message().ends_with("cut once: 3"), "{flaws:?}");
        let mut found: Vec<_> = figure
            .contours
            .iter()
            .zip(&figure.depths)
            .map(|(contour, &depth)| (depth, contour.area()))
            .collect();
        found.sort_by_key(|found| found.0);
        let expected = [900.0, -400.0, 100.0].map(|square| 8_f64.sqrt() * square);
        assert!(
            found.len() == 3 && found.iter().zip(expected).all(|(found, area)| (found.1 - area).abs() < 1.0),
            "{found:?}"
        );
    }
}

#[test]
fn circles_about_one_centre_nest() {
    assert_eq!(
        select(&(circle(0.0, 2.0) + &circle(0.0, 9.0) + &circle(0.0, 5.0) + &circle(20.0, 1.0)))
            .figure
            .depths,
        [2, 0, 1, 0]
    );
}

#[test]
fn a_gap_a_fork_and_a_crossing_are_named_in_the_files_own_units() {
    let triangle = [[0.0, 0.0, 4.0, 0.0], [4.0, 0.0, 0.0, 3.0], [0.0, 3.0, 0.0, 0.0]];
    for (entities, expected) in [
        (
            lines(&[triangle[0], triangle[1], [0.0, 3.0, 0.0, 0.01]]),
            "a.dxf:16: a contour is open at (0, 0), and the nearest loose end is 0.254 mm away at (0, 0.01)",
        ),
        (
            lines(&triangle) + &lines(&[[4.0, 0.0, 4.0, 3.0], [4.0, 3.0, 0.0, 3.0]]),
            "more than two curves end at (",
        ),
        (
            circle(0.0, 5.0) + &circle(8.0, 5.0),
            "a.dxf:16: this curve crosses or touches the one of line 24 at (4, 3)",
        ),
        (circle(0.0, 5.0) + &circle(3.0, 2.0), "touches the one of line 24 at (5, 0)"),
    ] {
        let drawing = open(&file(&MM.replace("70 4", "70 1"), &entities)).unwrap();
        let flaws = drawing.select(None, 1e-3, USUAL_GAP_MM).unwrap().flaws;
        assert!(flaws[0].to_string().contains(expected), "{}", flaws[0]);
    }
}

#[test]
fn periodic_splines_close_smoothly() {
    let square = |code: u32| {
        [[1, 1], [-1, 1], [-1, -1], [1, -1]].map(|[x, y]| format!(" {code} {x} {} {y}", code + 10)).concat()
    };
    // Four parabolas, each cutting a sixth off its corner.
    let figure = select(&format!("0 SPLINE 70 3 71 2 40 0 40 1 40 2 40 3 40 4 {}", square(10))).figure;
    assert!((figure.contours[0].area() - (4.0 - 4.0 / 6.0)).abs() < 1e-3);
    // By symmetry, the slope at each fit point is 1.5 along and across its chords, so they bow out by 0.375.
    let bounds = select(&format!("0 SPLINE 70 1 71 3 {}", square(11))).figure.bounds();
    assert!(
        (bounds.max.xy().add_scalar(-1.375)).norm() < 1e-3 && (bounds.min + bounds.max).norm() < 1e-3,
        "{bounds:?}"
    );
}

#[test]
fn layers_and_roughness_pass_into_blocks_and_hidden_things_stay_out() {
    let tables = "0 SECTION 2 TABLES 0 LAYER 2 Off 62 -7 0 LAYER 2 Ice 70 1 0 ENDSEC";
    let blocks = format!(
        "0 SECTION 2 BLOCKS 0 BLOCK 2 B {} 8 0 {} 8 Own 0 ENDBLK 0 ENDSEC",
        circle(0.0, 1.0),
        circle(0.0, 2.0)
    );
    let entities = format!(
        r"0 INSERT 2 b 8 Gr\U+00FCn 10 0 20 0 1001 RUG 1040 1.6 0 INSERT 2 B 8 Ice 10 9 20 0 {} 8 OFF {} 67 1 {} 60 1 0 TEXT 0 MTEXT 0 TEXT 0 REGION",
        circle(20.0, 1.0),
        circle(30.0, 1.0),
        circle(40.0, 1.0)
    );
    let drawing = open(&file(&format!("{tables} {blocks}"), &entities)).unwrap();
    assert_eq!(drawing.layers(), [("Grün", true), ("Own", true), ("Ice", false), ("OFF", false)]);
    let figure = drawing.select(None, 1e-3, USUAL_GAP_MM).unwrap().figure;
    assert!(figure.contours.len() == 2 && figure.segments().all(|segment| segment.roughness == Some(1.6)));
    assert_eq!(drawing.bounds(Some(&["off".into()])).min.x, 19.0);
    let warnings: Vec<_> =
        drawing.warnings.iter().map(|warning| warning.message().split(';').next().unwrap()).collect();
    assert_eq!(warnings[1..], ["annotations are passed over: 1 MTEXT, 2 TEXT", "not read: 1 REGION"]);
    assert!(warnings[0].contains("states no units"));
}

#[test]
fn a_damaged_file_is_refused_with_its_line() {
    let looped = format!(
        "{MM} 0 SECTION 2 BLOCKS 0 BLOCK 2 B 0 INSERT 2 B 10 0 20 0 0 ENDBLK 0 BLOCK 2 E 0 ENDBLK 0 BLOCK 2 X 70 4 0 ENDBLK 0 ENDSEC"
    );
    for (words, expected) in [
        (String::new(), "empty"),
        ("AC1032".into(), "DWG"),
        (format!("{MM} 0 SECTION 2 ENTITIES {}", circle(0.0, 1.0)), "cut short"),
        (file(MM, "0 CIRCLE 10 1,5 20 0 40 1"), r#"a.dxf:18: "1,5" is no usable number"#),
        (file(MM, "0 CIRCLE 10 nan 20 0 40 1"), "a.dxf:18:"),
        (file(MM, "0 CIRCLE 10 0 20 0"), "a.dxf:16: this CIRCLE lacks its group 40"),
        (file(MM, "0 CIRCLE LINE 10 0"), r#"a.dxf:17: "LINE" stands where a group code belongs"#),
        (file(MM, "0 LWPOLYLINE 90 3 10 0 20 0 10 1 20 1"), "should have 3 points, and has 2"),
        (file(MM, "0 SPLINE 71 1 40 0 40 1 10 0 20 0 10 1 20 1"), "there are 2 knots"),
        (file(MM, "0 CIRCLE 10 0 20 0 40 1 1001 Rug 1040 -1"), "roughness"),
        (file(MM, "0 INSERT 2 B 10 0 20 0"), "which is missing"),
        (file(&looped, "0 INSERT 2 B 10 0 20 0"), "inside itself"),
        (file(&looped, "0 INSERT 2 X 10 0 20 0"), "in another file"),
        (file(&looped, "0 INSERT 2 E 10 0 20 0 70 99999 71 99999"), "too many curves"),
        (file(MM, "0 TEXT"), "no line, arc or curve"),
    ] {
        let error = open(&words).err().unwrap_or_default();
        assert!(error.contains(expected), "{expected}: {error}");
    }
    let tilted = open(&file(MM, "0 CIRCLE 10 0 20 0 40 5 210 1 220 0 230 1")).unwrap();
    let error = tilted.select(None, 1e-3, USUAL_GAP_MM).err().unwrap().to_string();
    assert!(error.contains(":16: this curve, on the layer \"0\", is not level"), "{error}");
}
