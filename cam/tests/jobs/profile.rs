use dmac_geometry::{Shape, Vec3};
use dmac_protocol::Feed;

use crate::rig::*;

fn profile(keys: &str) -> String {
    operation("profile", &format!("{FLAT}; {keys}"))
}

fn plate() -> String {
    rectangle([0.0, 0.0], [60.0, 40.0])
}

fn frame() -> String {
    plate() + &rectangle([20.0, 10.0], [45.0, 30.0])
}

fn at_height(track: &[Point], z: f64) -> Vec<Point> {
    track
        .iter()
        .copied()
        .filter(|point| (point.tip.z - z).abs() < 1e-9 && point.feed != Feed::Rapid)
        .collect()
}

#[test]
fn each_side_keeps_its_own_material() {
    for (side, gone, kept) in [
        ("outside", [-5.98, -0.02, 20.02, 25.98], [-6.02, 0.02, 19.98, 26.02]),
        ("inside", [0.02, 5.98, 14.02, 19.98], [-0.02, 6.02, 13.98, 20.02]),
        ("on", [-2.98, 2.98, 17.02, 22.98], [-3.02, 3.02, 16.98, 23.02]),
    ] {
        let outcome = cut(&(frame() + &profile(&format!("side = '{side}'; depth = 4; lead_length = 0"))));
        outcome.expect(&[gone.map(|x| [x, 20.0, THROUGH]), kept.map(|x| [x, 20.0, 0.0])].concat());
    }
    let outcome = cut(&(frame() + &profile("depth = 4; allowance = 0.5")));
    outcome.expect(&[[-0.48, 20.0, 0.0], [-0.52, 20.0, THROUGH], [20.48, 20.0, 0.0]]);
}

#[test]
fn inner_contours_come_first_level_by_level_and_a_climbing_cut_has_the_part_on_its_right() {
    for (direction, sign) in [("climb", 1.0), ("conventional", -1.0)] {
        let track = Shop::new()
            .track(&(frame() + &profile(&format!("depth = 5; step_down = 2; direction = '{direction}'"))));
        let crossings = crate::rig::crossings(&track, 24.0).into_iter().filter(|(tip, _)| tip.y < 13.1);
        let found: Vec<[f64; 3]> = crossings
            .map(|(tip, is_rightwards)| [tip.y, tip.z, if is_rightwards { sign } else { -sign }])
            .collect();
        let expected = [[13.0, 1.0], [-3.0, -1.0]]
            .into_iter()
            .flat_map(|[y, way]| [1.0, 2.0, 3.0].map(|level| [y, -5.0 * level / 3.0, way]));
        assert_eq!(found.len(), 6);
        assert!(
            found.iter().flatten().zip(expected.flatten()).all(|(a, b)| (a - b).abs() < 1e-9),
            "{found:?}"
        );
    }
}

#[test]
fn the_tool_comes_down_in_the_waste_and_leads_in_and_out_on_tangent_arcs() {
    let (mut shop, job) = (Shop::new(), plate() + &profile("depth = 2; lead_length = 4"));
    let track = at_height(&shop.track(&job), -2.0);
    let off = |point: &Point| (point.tip.y - 20.0).abs() - 23.0;
    assert!((off(&track[0]) - 4.0).abs() < 1e-9 && (off(&track[track.len() - 1]) - 4.0).abs() < 1e-9);
    assert!(track.windows(3).all(|at| (at[1].tip - at[0].tip).angle(&(at[2].tip - at[1].tip)) < 0.02));
    assert_eq!(shop.feeds(&job).iter().filter(|motion| matches!(motion.shape, Shape::Arc(_))).count(), 6);
    // A hole that leaves the tool half a millimetre all round has room for small leads only.
    shop.cut(&(rectangle([0.0, 0.0], [7.0, 7.0]) + &profile("depth = 2; side = 'inside'; lead_length = 4")))
        .expect(&[[3.5, 3.5, THROUGH]]);
}

#[test]
fn tabs_have_their_size_however_the_tool_goes_down() {
    for keys in ["step_down = 1", "ramp_angle = 2", "roughness = 0.8", "roughness = 0.8; ramp_angle = 5"] {
        let tabs = "tabs = { at = [[30, 0], [60, 11]], width = 5, height = 1.5 }";
        let outcome = cut(&(plate() + &profile(&format!("depth = 4; {tabs}; {keys}"))));
        outcome.expect(&[
            [30.0, -0.02, -2.5],
            [30.0, -5.9, -2.5],
            [27.52, -3.0, -2.5],
            [32.48, -3.0, -2.5],
            [63.0, 11.0, -2.5],
        ]);
        outcome.expect(&[
            [27.48, -3.0, THROUGH],
            [32.52, -3.0, THROUGH],
            [30.0, 43.0, THROUGH],
            [30.0, 0.02, 0.0],
        ]);
    }
}

#[test]
fn spread_tabs_hold_the_part_and_a_large_slug_and_keep_off_a_neighbours_cut() {
    let parts = frame() + &rectangle([5.0, 5.0], [14.0, 14.0]) + &rectangle([68.0, 0.0], [100.0, 40.0]);
    let outcome = cut(&(parts + &profile("depth = 4; tabs = 3")));
    let count = |[left, low, right, high]: [f64; 4]| {
        let corners = [[left, low], [right, low], [right, high], [left, high], [left, low]];
        let places = corners.windows(2).flat_map(|side| {
            (0..200).map(|step| {
                [0, 1].map(|axis| side[0][axis] + (side[1][axis] - side[0][axis]) * f64::from(step) / 200.0)
            })
        });
        let is_tab: Vec<bool> = places.map(|[x, y]| (outcome.height(x, y) + 2.0).abs() < 1e-6).collect();
        (0..is_tab.len()).filter(|&index| is_tab[index] && !is_tab[(index + 1) % is_tab.len()]).count()
    };
    let rings = [
        [-0.1, -0.1, 60.1, 40.1],
        [20.1, 10.1, 44.9, 29.9],
        [5.1, 5.1, 13.9, 13.9],
        [67.9, -0.1, 100.1, 40.1],
    ];
    assert_eq!(rings.map(count), [3, 2, 0, 3]);
    assert!(
        (1..40).all(|y| outcome.height(64.0, f64::from(y)) == THROUGH
            && outcome.height(60.1, f64::from(y)) == THROUGH)
    );
    let tight = cut(&(frame() + &profile("depth = 4; tabs = 3") + "[stock]\nmargin = 1"));
    assert_says(&tight.warnings, "no stock to hold on to");
}

#[test]
fn a_ramp_keeps_its_angle_on_closed_and_open_contours() {
    let open = "[[curve]]\nkind = 'bezier'\npoints = [[0, 0], [4, 6], [9, 0]]\n".to_owned();
    for (curves, side, middle) in [(frame(), "outside", [-3.0, 20.0]), (open, "on", [4.25, 3.0])] {
        let job = curves + &profile(&format!("depth = 3; step_down = 2; ramp_angle = 3; side = '{side}'"));
        cut(&job).expect(&[[middle[0], middle[1], THROUGH]]);
        for pair in Shop::new().track(&job).windows(2).filter(|pair| pair[1].tip.z < 0.0) {
            let way = pair[1].tip - pair[0].tip;
            assert!(-way.z <= way.xy().norm() * 3.05_f64.to_radians().tan() + 1e-9, "{pair:?}");
        }
    }
}

#[test]
fn a_roughness_brings_one_light_pass_at_the_feed_that_it_allows() {
    let curves = "[[curve]]\nkind = 'lines'\npoints = [[0, 0], [60, 0]]\nroughness = 0.1\n\
                  [[curve]]\nkind = 'lines'\npoints = [[0, 0], [0, 40], [60, 40], [60, 0]]\n";
    let (mut shop, job) = (Shop::new(), curves.to_owned() + &profile("depth = 6; rpm = 5000"));
    shop.cut(&job).expect(&[[30.0, -0.02, THROUGH], [30.0, 40.02, THROUGH]]);
    let track = shop.track(&job);
    let crossings: Vec<_> = track
        .windows(2)
        .filter(|pair| (pair[0].tip.x < 9.0) != (pair[1].tip.x < 9.0) && pair[1].tip.z < 0.0)
        .collect();
    // An arc of 3 mm that is 0.0004 mm high is 0.098 mm long.
    let expected = [
        [-3.2, -2.9, 1000.0],
        [43.2, -2.9, 1000.0],
        [-3.2, -5.8, 1000.0],
        [43.2, -5.8, 1000.0],
        [-3.0, -6.0, 489.9],
        [43.0, -6.0, 1000.0],
    ];
    assert_eq!(crossings.len(), 6);
    for [y, z, feed] in expected {
        let is_it = |Point { tip, feed: own, .. }: Point| {
            (tip.y - y).hypot(tip.z - z) < 1e-6
                && matches!(own, Feed::PerMinute(own) if (own - feed).abs() < 0.1)
        };
        assert!(crossings.iter().any(|pair| is_it(pair[1])), "{y}, {z}, {feed}");
    }
}

#[test]
fn a_slot_as_wide_as_the_tool_is_cut_and_a_narrower_one_reported() {
    let comb = |width: f64| {
        polygon(&[
            [0.0, 0.0],
            [40.0, 0.0],
            [40.0, 30.0],
            [20.0 + width, 30.0],
            [20.0 + width, 10.0],
            [20.0, 10.0],
            [20.0, 30.0],
            [0.0, 30.0],
        ])
    };
    cut(&(comb(6.0) + &profile("depth = 2"))).expect(&[[23.0, 10.05, THROUGH], [20.02, 20.0, THROUGH]]);
    // The roughing does not fit there, so the finishing must not take the slot in one go.
    let track = Shop::new().track(&(comb(6.1) + &profile("depth = 6; roughness = 1")));
    assert!(
        at_height(&track, -3.0)
            .iter()
            .any(|point| (point.tip.x - 23.0).abs() < 0.2 && (14.0..20.0).contains(&point.tip.y))
    );
    let narrow = cut(&(comb(5.9) + &profile("depth = 2")));
    narrow.expect(&[[23.0, 20.0, 0.0]]);
    assert_says(&narrow.warnings, "cannot reach 45.");
    assert_says(&narrow.warnings, "10.0, -2.0)");
}

#[test]
fn curves_on_the_line_are_the_jobs_own_splines() {
    let job = |curve: &str| {
        format!("[[curve]]\n{}\n{}", curve.replace("; ", "\n"), profile("side = 'on'; depth = 1"))
    };
    let points = |curve: &str| match &Shop::new().feeds(&job(curve))[1].shape {
        Shape::Nurbs(nurbs) => {
            (nurbs.points.iter().map(|point| [point.x, point.y]).collect::<Vec<_>>(), nurbs.weights.clone())
        }
        other => panic!("{other:?}"),
    };
    let frame = vec![[0.0, 0.0], [0.0, 10.0], [20.0, 10.0], [30.0, 0.0]];
    assert_eq!(
        points("kind = 'hermite'; points = [[0, 0], [30, 0]]; tangents = [[0, 30], [30, -30]]").0,
        frame
    );
    assert_eq!(
        points(&format!("kind = 'bezier'; points = {frame:?}; weights = [1, 2, 3, 1]")),
        (frame.clone(), vec![1.0, 2.0, 3.0, 1.0])
    );
    assert_eq!(points(&format!("kind = 'bspline'; degree = 2; points = {frame:?}")).0, frame);
}

#[test]
fn a_solid_is_cut_out_with_its_own_arcs() {
    let (mut shop, head) = (Shop::new(), solid("bracket"));
    let job = head.clone() + &profile("step_down = 16; lead_length = 0");
    shop.cut(&job).expect(&[
        [-0.02, 20.0, THROUGH],
        [0.02, 20.0, 16.0],
        [41.48, 20.0, THROUGH],
        [19.0, 20.0, 16.0],
    ]);
    let arcs = shop.feeds(&job).into_iter().filter_map(|motion| match motion.shape {
        Shape::Arc(arc) => Some(((arc.to - arc.center).norm() * 1e3).round() / 1e3),
        Shape::Line { .. } => None,
        other => panic!("{other:?}"),
    });
    assert_eq!(arcs.collect::<Vec<_>>(), [1.0, 1.0, 3.0, 3.0, 3.0, 3.0]);
    shop.cut(&(head + &profile("side = 'inside'; depth = 2"))).expect(&[
        [-0.5, 20.0, 16.0],
        [9.02, 20.0, 13.0],
        [37.5, 20.0, 13.0],
    ]);
}

#[test]
fn a_faces_roughness_slows_the_finish_along_that_face() {
    let (mut shop, head) = (Shop::new(), solid("bracket"));
    let model = shop.prepare(&(head.clone() + &profile("step_down = 16"))).unwrap().model.unwrap();
    let front = model.faces.iter().position(|face| face.at(face.middle()).normal.y < -0.99).unwrap();
    let job = format!(
        "{head}{}[roughness]\n{} = 0.1",
        profile("step_down = 8; rpm = 5000"),
        model.faces[front].id()
    );
    shop.cut(&job);
    let last = at_height(&shop.track(&job), 0.0);
    let along = |y: f64| {
        *last.iter().find(|point| (point.tip.y - y).abs() < 1e-3 && (point.tip.x - 9.0).abs() < 0.1).unwrap()
    };
    assert!(matches!(along(-3.0).feed, Feed::PerMinute(feed) if (feed - 489.9).abs() < 0.1));
    assert_eq!((along(-3.0).face, along(43.0).feed), (Some(front as u32 + 1), Feed::PerMinute(1000.0)));
}

#[test]
fn a_drawing_turns_and_shifts_with_its_job() {
    let job = format!(
        "rotate = [0, 180, 90]\ndatum = ['min', 'min', 'min']\n{}{}[stock]\nsize = [80, 100, 5]",
        frame(),
        profile("depth = 2")
    );
    // X has become -Y, and Y has become -X.
    cut(&job).expect(&[[19.9, 50.0, 3.0], [20.1, 50.0, 5.0], [40.0, 35.1, 3.0], [40.0, 34.9, 5.0]]);
}

#[test]
fn what_makes_no_sense_is_refused_with_its_line() {
    let bow = polygon(&[[0.0, 0.0], [20.0, 20.0], [20.0, 0.0], [0.0, 20.0]]);
    let open = "[[curve]]\nkind = 'lines'\npoints = [[0, 0], [20, 0], [9, 9], [0, 0.5]]\n".to_owned();
    for (job, expected) in [
        (bow + &profile("depth = 1"), ":1: this curve crosses or touches itself at (10, 10)"),
        (
            open + &profile("depth = 1"),
            ":1: a contour is open at (0, 0), and the nearest loose end is 0.500 mm away at (0, 0.5)",
        ),
        (frame() + &profile("side = 'on'"), "depth"),
        (frame() + &profile("depth = 7") + "[stock]\nsize = [99, 99, 6]", "1.000 mm below the stock"),
        (
            frame() + &profile("depth = 1; layers = ['cut']"),
            r#":12:11: the drawing has no curve on a layer "cut"; use one of "0""#,
        ),
        (frame() + &profile("depth = 1; tabs = { height = 2 }"), "higher than the cut is deep"),
        (frame() + &profile("depth = 1; tabs = { at = [[90, 90]] }"), "on no contour"),
        (frame() + &profile("depth = 1; side = 'on'; allowance = 1"), "remove `allowance`"),
        (frame() + &operation("rough", FLAT), "a drawing has no surfaces"),
        (
            frame() + &operation("profile", "depth = 1; tool = { shape = 'drill', diameter = 6 }"),
            "a drill cannot mill",
        ),
        ("rotate = [10, 0, 0]\n".to_owned() + &frame() + &profile("depth = 1"), "must stay level"),
        (rectangle([0.0, 0.0], [5.0, 5.0]) + &profile("depth = 1; side = 'inside'"), "fits along no contour"),
        (
            "[[curve]]\nkind = 'bezier'\ndegree = 2\npoints = [[0, 0], [1, 1], [2, 0], [3, 1]]\n".into(),
            "4 points make no Bezier",
        ),
        (
            "[[curve]]\nkind = 'bspline'\nknots = [0, 1]\npoints = [[0, 0], [1, 1]]\n".into(),
            "there are 2 knots; give 4",
        ),
        (solid("bracket") + &profile("layers = ['0']"), "only a drawing has layers"),
        (solid("bracket") + &operation("pocket", &format!("{FLAT}; depth = 1")), "their own depths"),
    ] {
        assert_says(&refusal(&job), expected);
    }
}

#[test]
fn parts_that_share_a_lap_each_get_their_tabs() {
    let parts = rectangle([0.0, 0.0], [200.0, 100.0]) + &rectangle([204.0, 104.0], [224.0, 124.0]);
    let outcome = cut(&(parts + &profile("depth = 2; tabs = 4")));
    outcome.expect(&[[214.0, 103.9, -1.0], [224.1, 114.0, -1.0], [214.0, 124.1, -1.0], [203.9, 114.0, -1.0]]);
    assert!(!outcome.warnings.contains("tab") && !outcome.hazards.contains("no tab"), "{}", outcome.warnings);
}

#[test]
fn tabs_and_the_skin_under_a_roughing_stand_above_a_spoilboard() {
    let keys = "depth = 5; roughness = 1; tabs = { at = [[30, 0]], height = 0.5 }";
    let job = plate() + &profile(keys) + "[stock]\nsize = [99, 99, 3]\nunder = 3";
    cut(&job).expect(&[[30.0, -3.0, -2.5], [30.0, 43.0, -5.0], [30.0, 46.1, -2.8]]);
}

#[test]
fn a_piece_that_comes_loose_despite_tabs_or_is_cut_when_loose_is_named() {
    let drawing = plate() + &rectangle([20.0, 10.0], [40.0, 30.0]) + "layer = 'pocket'\n";
    let outline = |keys: &str| profile(&format!("layers = '0'; depth = 4; {keys}"));
    let pocket = operation("pocket", &format!("{FLAT}; layers = 'pocket'; depth = 2"));
    let hazards = |operations: String| cut(&(drawing.clone() + &operations)).hazards;
    let severed = hazards(outline("allowance = 0.3; tabs = 4") + &outline("tabs = { at = [[1, 0]] }"));
    assert_says(&severed, "operation 2: no tab holds the pieces at (30.0, 19.9, -4.0), of up to 240");
    let early = hazards(outline("") + &pocket);
    assert_says(
        &early,
        "operation 2: it cuts the piece at (30.0, 20.0, -4.0), which operation 1 has cut free",
    );
    for sound in [
        pocket.clone() + &outline("tabs = 4"),
        outline("tabs = 4") + &pocket,
        outline("allowance = 0.3; tabs = 4") + &outline("tabs = 4"),
    ] {
        assert_eq!(hazards(sound), "");
    }
}

#[test]
fn holes_on_their_own_layer_need_a_side() {
    let job = |side: &str| {
        frame()
            + "layer = 'holes'\n"
            + &profile(&format!("layers = 'holes'; depth = 2; {side}"))
            + &profile("layers = '0'; depth = 2")
    };
    assert_says(
        &refusal(&job("")),
        "operation 1: the contour at (20.0, 10.0) lies within the part of operation 2",
    );
    assert!(cut(&job("side = 'outside'")).warnings.contains("lies within"));
    let outcome = cut(&job("side = 'inside'"));
    outcome.expect(&[[19.98, 20.0, 0.0], [20.02, 20.0, THROUGH]]);
    assert!(!outcome.warnings.contains("within"));
}

#[test]
fn a_finishing_level_is_no_deeper_than_the_flutes() {
    let tool = "tool = { shape = 'flat', diameter = 6, flute_length = 10, shank_diameter = 5 }";
    let outcome = cut(&(rectangle([0.0, 0.0], [20.0, 20.0])
        + &operation("profile", &format!("{tool}; depth = 25; roughness = 1"))));
    assert!((1..25).all(|depth| !outcome.report.part.contains(&Vec3::new(-0.02, 9.0, -f64::from(depth)))));
}

#[test]
fn tabs_that_hold_on_to_nothing_are_found_whatever_took_the_stock_away() {
    let (solid, wide) = (solid("bracket"), "[stock]\nmargin = [12, 12, 0]");
    let (rough, tabs) =
        (operation("rough", &format!("{FLAT}; step_down = 15")), profile("step_down = 15; tabs = 4"));
    let moat = plate() + &rectangle([-12.0, -12.0], [72.0, 52.0]) + "layer = 'moat'\n";
    let pocket = operation("pocket", &format!("{FLAT}; depth = 1"));
    for (job, expected) in [
        (
            format!("{solid}{rough}{tabs}{wide}"),
            "operation 2: it cuts the piece at (30.0, 20.0, 0.0), which operation 1",
        ),
        (format!("{solid}{tabs}{rough}{wide}"), "operation 2: no tab holds"),
        (
            solid.clone() + &profile("step_down = 15; tabs = { at = [[30, 0], [30, 40]] }"),
            "operation 1: no tab holds",
        ),
        (moat + &pocket + &profile("layers = '0'; depth = 1; tabs = 4"), "operation 2: it cuts the piece"),
        (frame() + &profile("depth = 6; tabs = 4") + "[stock]\nunder = 2", "give its `size`"),
    ] {
        assert_says(&cut(&job).hazards, expected);
    }
    assert_eq!(cut(&format!("{solid}{tabs}{wide}")).hazards, "");
    let stock = "[stock]\nmin = [-20, -20, -5]\nmax = [80, 60, 0]\nunder = 2";
    cut(&(frame() + &profile("depth = 6; tabs = { at = [[30, 0]], height = 1 }") + stock))
        .expect(&[[30.0, -3.0, -4.0], [30.0, 43.0, -6.0]]);
}
