//! Five-axis machines of any build. The tool's place is found from the trace by this file's own rotations.

use std::fmt::Write;

use dmac::controller::Builder;
use dmac::{Notice, Place, Probing, Task};
use dmac_protocol::{JogAxis, Order};

use crate::rig::*;
use crate::shop::Shop;

type Point = [f64; 3];

const TRUNNION: &str = r#"table = [{ joint = "A", axis = [1, 0, 0], through = [0, 20, -60] }, { joint = "C", axis = [0, 0, 1], through = [0, 10, 0] }]"#;
const FORK: &str = r#"head = [{ joint = "C", axis = [0, 0, 1], through = [0, 0, 0] }, { joint = "A", axis = [1, 0, 0], through = [0, 0, 180] }]"#;
const MIXED: &str = "head = [{ joint = \"A\", axis = [1, 0, 0], through = [0, 0, 150] }]\n\
                     table = [{ joint = \"C\", axis = [0, 0, 1], through = [5, 10, 0] }]";

fn machine(links: &str, most_c: f64) -> String {
    let rotary = [("A", 110.0), ("C", most_c)].map(|(name, most)| {
        format!(
            "[[joint]]\nname = \"{name}\"\nmin = -{most}\nmax = {most}\nhome = 0\n\
             max_velocity = 180\nmax_acceleration = 1000\nmax_jerk = 50000\n"
        )
    });
    mill("").replace("type = \"cartesian\"", &format!("type = \"chain\"\n{links}")) + &rotary.concat()
}

/// Turns a point about the line through `through` along X (0) or Z (2).
fn turned(point: Point, about: usize, through: Point, degrees: f64) -> Point {
    let ([first, second], (sin, cos)) = ([(about + 1) % 3, (about + 2) % 3], degrees.to_radians().sin_cos());
    let (u, v, mut turned) = (point[first] - through[first], point[second] - through[second], point);
    (turned[first], turned[second]) =
        (through[first] + u * cos - v * sin, through[second] + u * sin + v * cos);
    turned
}

/// Gives the place on the work of the point that lies `above` the tip of a tool of no length.
fn on_work(links: &str, row: &[f64], above: f64) -> Point {
    let &[_, x, y, z, a, c, ..] = row else { panic!() };
    let on_slides = |point: Point| [x + point[0], y + point[1], z + point[2]];
    let point = [0.0, 0.0, above];
    match links {
        TRUNNION => turned(turned(on_slides(point), 0, [0.0, 20.0, -60.0], -a), 2, [0.0, 10.0, 0.0], -c),
        FORK => on_slides(turned(turned(point, 0, [0.0, 0.0, 180.0], a), 2, [0.0; 3], c)),
        _ => turned(on_slides(turned(point, 0, [0.0, 0.0, 150.0], a)), 2, [5.0, 10.0, 0.0], -c),
    }
}

/// Cuts twice round a cone with the tool leaning outwards, and backs off after every `pass` degrees. Gives the lines
/// that cut, too.
fn round_a_cone(pass: usize) -> (String, Vec<f64>) {
    let (mut text, mut cuts) = (String::from("G21 G43.5 H0 F3000\nS1000 M3\n"), Vec::new());
    for start in (0..720).step_by(pass) {
        let mut go = |code: u32, degrees: usize, out: f64| {
            let (sin, cos) = (degrees as f64).to_radians().sin_cos();
            let ([i, j, k], radius) = ([0.6 * cos, 0.6 * sin, 0.8], 30.0 + 0.6 * out);
            writeln!(
                text,
                "G{code} X{:.4} Y{:.4} Z{} I{i:.6} J{j:.6} K{k}",
                radius * cos,
                radius * sin,
                0.8 * out
            )
            .unwrap();
            cuts.extend((code == 1 && degrees > start).then(|| text.lines().count() as f64));
        };
        go(0, start, 20.0);
        (start..=start + pass).step_by(2).for_each(|degrees| go(1, degrees, 0.0));
        go(0, start + pass, 20.0);
    }
    (text + "M2\n", cuts)
}

#[test]
fn a_limited_c_is_unwound_at_a_retract() {
    for links in [TRUNNION, FORK, MIXED] {
        let (job, cuts) = round_a_cone(120);
        let folder = Folder::with(&[("m.toml", &machine(links, 185.0)), ("job.ngc", &job)]);
        folder.dmac("sim job.ngc --machine m.toml", 0).tells(&["top of Z"]);
        for from in [0.0, cuts[200]] {
            let (job, builder) =
                (folder.path("job.ngc"), Builder::new(folder.path("m.toml").to_str().unwrap()).unwrap());
            let task =
                if from == 0.0 { Task::file(job) } else { Task::file_from(job, Place::Line(from as u32)) };
            builder.trace(folder.path("t.csv")).simulate(&task).unwrap();
            let trace = folder.trace("t.csv");
            let (lines, mut swept, mut last) = (trace.column("line"), 0.0, None);
            for (row, _) in
                trace.rows.iter().zip(&lines).filter(|(_, line)| cuts.contains(line) && **line > from)
            {
                let ([x, y, z], [.., above]) = (on_work(links, row, 0.0), on_work(links, row, 1.0));
                assert_near(&[x.hypot(y), z], &[30.0, 0.0], 0.016);
                assert_near(&[above - z], &[0.8], 0.001);
                let angle = y.atan2(x).to_degrees();
                swept += (angle - last.replace(angle).unwrap_or(angle) + 540.0) % 360.0 - 180.0;
            }
            assert_near(&[swept], &[if from == 0.0 { 720.0 } else { 318.0 }], 1.0);
            assert!(trace.column("C").iter().all(|c| c.abs() <= 185.0));
            for row in &trace.rows[trace.rows.len() / 20..] {
                let [x, y, z] = on_work(links, row, 0.0);
                assert!(z > 10.0 || x.hypot(y) > 29.98, "the tip is in the cone at {row:?}");
            }
        }
    }
}

#[test]
fn a_cut_that_is_longer_than_cs_travel_is_refused() {
    let folder = Folder::with(&[("m.toml", &machine(TRUNNION, 185.0)), ("job.ngc", &round_a_cone(720).0)]);
    folder.dmac("sim job.ngc --machine m.toml", 1).tells(&["job.ngc:", "joint C"]);
}

#[test]
fn a_head_follows_the_tip_with_g43_4_and_a_posted_job_makes_the_same_cut() {
    let tool = "[[tool]]\nnumber = 1\nlength = 70\n";
    for links in [FORK, MIXED] {
        let job = "G21 T1 M6\nG43.4 H1\nS1000 M3\nG0 X0 Y0 Z20. A0 C0\nG1 Z0 F3000\nX40. A35. C80.\nM2\n";
        let folder = Folder::with(&[("m.toml", &(machine(links, 400.0) + tool)), ("job.ngc", job)]);
        let trace = folder.traced("sim job.ngc --machine m.toml");
        for (row, _) in trace.rows.iter().zip(trace.column("line")).filter(|(_, line)| *line == 6.0) {
            assert_near(&on_work(links, row, -70.0)[1..], &[0.0; 2], 0.011);
        }
        let end = trace.rows.last().unwrap();
        assert_near(&on_work(links, end, -70.0), &[40.0, 0.0, 0.0], 1e-5);
        folder.dmac("convert job.ngc --machine m.toml -o posted.ngc", 0);
        let posted = folder.traced("sim posted.ngc --machine m.toml");
        assert!(posted.rows.iter().any(|row| is_near(&row[1..6], &end[1..6], 0.02)));
    }
}

#[test]
fn a_ball_shows_where_the_rotary_axes_truly_are() {
    let table = [("0, 20, -60", "0, 20.31, -60.42"), ("0, 10, 0", "-0.17, 10.25, 0")];
    let head = [("through = [0, 0, 0]", "through = [0.12, -0.2, 0]"), ("0, 0, 180", "0, 0.15, 180.6")];
    for (links, errors, truth) in [
        (TRUNNION, table, [[0.0, 20.31, -60.42], [-0.17, 10.25, 0.0]]),
        (FORK, head, [[0.12, -0.2, 0.0], [0.0, 0.15, 180.6]]),
        (
            MIXED,
            [("0, 0, 150", "0, 0, 149.7"), ("5, 10, 0", "5.2, 9.9, 0")],
            [[0.0, 0.0, 149.7], [5.2, 9.9, 0.0]],
        ),
    ] {
        let world =
            errors.iter().fold(links.to_owned(), |links, (stated, true_one)| links.replace(stated, true_one));
        let equipment = format!(
            "[probe]\ntool = 9\n[[tool]]\nnumber = 9\nlength = 50\ndiameter = 4\n\
             [[simulation.sphere]]\ncenter = [60, 15, -80]\ndiameter = 25\n[simulation.kinematics]\n{world}\n"
        );
        let folder = Folder::with(&[("m.toml", &(machine(links, 400.0) + &equipment))]);
        let mut shop = Shop::open(&folder.path("m.toml"));
        shop.run(&Task::typed("T9 M6\nG0 X61 Y14 Z-60")).unwrap();
        shop.run(&Task::probing(Probing::rotary_axes(25.0))).unwrap();
        let notices = shop.notices;
        let found: Vec<_> = notices
            .iter()
            .filter_map(|notice| if let Notice::Measured(axis) = notice { axis.point() } else { None })
            .collect();
        assert_eq!(found.len(), 2, "{notices:?}");
        found.iter().zip(truth).for_each(|(found, truth)| assert_near(found, &truth, 0.005));
    }
}

#[test]
fn a_swivelled_head_leaves_its_hole_along_the_tool() {
    for links in [FORK, MIXED] {
        let mut shop = Shop::open(&Folder::with(&[("m.toml", &machine(links, 200.0))]).path("m.toml"));
        shop.run(&Task::typed("G43.4 H0\nG0 X0 Y0 Z0 A60 C30")).unwrap();
        let place =
            |shop: &Shop, above| on_work(links, &[&[0.0][..], &shop.status().position].concat(), above);
        let start = [0.0, 1.0].map(|above| place(&shop, above));
        let along = |length: f64| [0, 1, 2].map(|it| start[0][it] + length * (start[1][it] - start[0][it]));
        shop.operate(Order::Step { axis: JogAxis::Tool, distance: 10.0, per_minute: 6000.0 }).unwrap();
        shop.wait(1.0);
        assert_near(&place(&shop, 0.0), &along(10.0), 1e-6);
        shop.operate(Order::GoToReference).unwrap();
        shop.wait(0.2);
        let here = place(&shop, 0.0);
        let length = (0..3).map(|it| (here[it] - start[0][it]).powi(2)).sum::<f64>().sqrt();
        assert!(length > 15.0);
        assert_near(&here, &along(length), 1e-6);
    }
}
