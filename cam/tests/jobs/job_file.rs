use dmac_cad::Stock;
use dmac_geometry::{Bounds, Pose, Shape, Vec3};
use dmac_protocol::{Action, Command, Move, Spindle};
use dmac_store::{Change, WorkOffset};

use crate::rig::*;

fn brick(keys: &str) -> (Bounds, Stock) {
    let mut shop = Shop::new();
    shop.save_boxes(&[[Vec3::new(10.0, 20.0, 30.0), Vec3::new(50.0, 40.0, 40.0)]]);
    let job = format!("model = 'part.stl'\nunits = 'mm'\n{}\n{}", keys.replace("; ", "\n"), planar(FLAT));
    let prepared = shop.prepare(&job).unwrap();
    assert_eq!(prepared.warnings.len(), usize::from(keys.contains("[30, 30, 30]")), "{keys}");
    (prepared.model.unwrap().bounds, prepared.stock)
}

#[track_caller]
fn assert_spans(bounds: Bounds, min: [f64; 3], max: [f64; 3]) {
    assert!(
        (bounds.min - Vec3::from(min)).norm() + (bounds.max - Vec3::from(max)).norm() < 1e-9,
        "{bounds:?}"
    );
}

#[test]
fn the_stock_lies_round_the_model() {
    assert_spans(brick("").1.bounds(), [9.0, 19.0, 30.0], [51.0, 41.0, 41.0]);
    assert_spans(
        brick("[stock]; margin = [2, 3, 0]; under = 4").1.bounds(),
        [8.0, 17.0, 26.0],
        [52.0, 43.0, 40.0],
    );
    assert_spans(brick("[stock]; size = [30, 30, 30]").1.bounds(), [15.0, 15.0, 30.0], [45.0, 45.0, 60.0]);
    assert_spans(
        brick("[stock]; diameter = 50; length = 12").1.bounds(),
        [5.0, 5.0, 30.0],
        [55.0, 55.0, 42.0],
    );
    let lying = brick("[stock]; diameter = 30; length = 44; axis = 'x'").1;
    assert_eq!(
        lying,
        Stock::Bar { axis: 0, center: Vec3::new(30.0, 30.0, 35.0), diameter: 30.0, length: 44.0 }
    );
}

#[test]
fn the_model_is_turned_and_then_moved_to_its_datum() {
    assert_spans(brick("rotate = [90, 0, 90]").0, [30.0, 10.0, 20.0], [40.0, 50.0, 40.0]);
    let (model, stock) = brick("rotate = [90, 0, 90]; datum = ['min', 12, 'max']");
    assert_spans(model, [1.0, -2.0, -21.0], [11.0, 38.0, -1.0]);
    assert_spans(stock.bounds(), [0.0, -3.0, -21.0], [12.0, 39.0, 0.0]);
}

#[test]
fn the_job_runs_in_its_work_offset() {
    let (mut shop, offset) = (Shop::new(), "G55".parse::<WorkOffset>().unwrap());
    shop.context.setup.apply(Change::Origin { offset, axis: 2, value: -70.0 });
    let track = shop.track(&format!("work_offset = 'G55'\n{}{}", slope(0.0), planar(FLAT)));
    assert!(crossings(&track, 10.0).iter().all(|(tip, _)| tip.z == -70.0));
}

#[test]
fn a_longer_tool_is_loaded_high_enough() {
    let mut shop = Shop::new();
    shop.context.pose = Pose::upright(Vec3::zeros());
    shop.machine.tools[0].diameter = 6.0;
    shop.machine.spindle.max_rpm = 4000.0;
    let entries = shop.entries(&(slope(0.0) + &planar(&FLAT.replace('}', ", number = 99 }"))));
    assert!(entries.unwrap_err().contains("probe"));
    shop.machine.probe = None;
    let entries = shop.entries(&(slope(0.0) + &planar(&FLAT.replace('}', ", number = 99 }")))).unwrap();
    let commands: Vec<Command> = entries.into_iter().map(|entry| entry.command).collect();
    // The stock's top, the clearance, the new length and the room for the change.
    let top = Vec3::new(0.0, 0.0, 1.0 + 5.0 + 50.0 + 50.0);
    assert!(matches!(&commands[0], Command::Move(Move { shape: Shape::Line { to }, .. }) if *to == top));
    let spindle = Action::Spindle(Spindle::Clockwise { rpm: 4000.0 });
    assert_eq!(
        commands[1..4],
        [Command::Act(Action::ToolChange(99)), Command::ToolLength(50.0), Command::Act(spindle)]
    );
}

#[test]
fn a_tool_is_never_guessed_at() {
    let (mut shop, two_tools) = (Shop::new(), slope(0.0) + &planar(FLAT) + &planar(BULL));
    let changes = shop.entries(&two_tools).unwrap().into_iter().filter_map(|entry| match entry.command {
        Command::Act(Action::ToolChange(number)) => Some((entry.source.operation(), number)),
        _ => None,
    });
    assert_eq!(changes.collect::<Vec<_>>(), [(Some(1), 1), (Some(2), 2)]);

    shop.context.assume_zero = false;
    (0..3).for_each(|axis| {
        shop.context.setup.apply(Change::Origin { offset: WorkOffset::default(), axis, value: 0.0 })
    });
    assert!(shop.entries(&two_tools).unwrap_err().contains("has no `number`"));
    shop.context.tool = 99;
    assert!(shop.entries(&(slope(0.0) + &planar(FLAT))).unwrap_err().contains("4.000 mm in the tool table"));
    shop.context.pose.axis = Vec3::new(0.6, 0.0, 0.8);
    assert!(shop.entries(&(slope(0.0) + &planar(FLAT))).unwrap_err().contains("upright"));
}

#[test]
fn a_fault_is_named_with_its_line() {
    let operation = |keys: &str| slope(0.0) + &planar(keys);
    let with_ball = |keys: &str| operation(&format!("{BALL}; {keys}"));
    let above = |keys: &str| format!("{}\n{}", keys.replace("; ", "\n"), operation(BALL));
    let tool = |keys: &str| operation(&format!("tool = {{ shape = 'ball', diameter = 6, {keys} }}"));
    for (job, line, cause) in [
        (String::new(), 1, "no model"),
        (slope(0.0), 1, "nothing to do"),
        (above("version = 2"), 1, "newer dmac"),
        (above("model = 'part.step'"), 1, "either a `model` or patches"),
        (format!("\nmodel = 'gone.step'\n{}", planar(BALL)), 2, "no file"),
        (above("program = 'a.ngc'"), 1, "either a `program` or operations"),
        (above("units = 'inch'"), 1, "for an STL"),
        (above("datum = ['left', 0, 0]"), 1, r#""min""#),
        (above("[stock]; margin = 1; size = [1, 2, 3]"), 3, "do not go together"),
        (above("[stock]; min = [0, 0, 0]; max = [1, 1, 0]"), 3, "beyond `min`"),
        (above("[stock]; length = 5"), 2, "no meaning here"),
        ("program = 'a.ngc'\n[[tool]]\nshape = 'flat'\ndiameter = 3".into(), 1, "where the stock is"),
        (with_ball("scalop = 1"), 7, "`scallop` if you meant"),
        (with_ball("scallop = 0"), 7, "a number from"),
        (with_ball("scallop = 0.1; step_over = 1"), 8, "do not go together"),
        (with_ball("faces = []"), 7, "no face is chosen"),
        (with_ball("faces = [1]"), 7, "write its id"),
        (with_ball("faces = [2]"), 7, "no face 2"),
        (with_ball("lead = 5").replace("planar", "iso"), 7, "axes = 5"),
        (with_ball("step_over = 0.001").replace("20, ", "9000, ").replace(" 10, ", " 9000, "), 3, "km long"),
        (operation(""), 3, "`tool` is missing"),
        (operation("tool = 3"), 6, "does not describe tool 3"),
        (tool("corner_radius = 1"), 6, r#"shape "bull""#),
        (tool("stickout = 20"), 6, "needs a holder"),
        (tool("shank_diameter = 8"), 6, "`flute_length` is missing"),
        (tool("number = 1") + &planar(&FLAT.replace('}', ", number = 1 }")), 10, "another shape"),
        (operation(BALL).replace(", [20, 0, 0]", ", [9, 0, 0], [20, 0, 0]"), 1, ""),
        (operation(BALL).replace("[0, 10, 0], [20, 10, 0]", "[0, 0, 9], [20, 0, 9]"), 3, "looks upwards"),
        (above("[stock]; min = [0, 0, 5]; max = [20, 10, 9]"), 6, "reaches none"),
    ] {
        let error = refusal(&job);
        assert!(error.contains(&format!("job.toml:{line}:")) && error.contains(cause), "{job}\n{error}");
    }
}

#[test]
fn a_plan_that_code_builds_gives_the_moves_of_its_file() {
    use dmac_cam::plan::*;
    let (mut shop, path) = (Shop::new(), std::path::PathBuf::from(crate::rig::example("frustum")));
    let file = shop.prepare(&format!(
        "model = {path:?}\n[[operation]]\nstrategy = 'rough'\ntool = {{ shape = 'flat', diameter = 10 }}\nfeed = 900\n"
    ));
    let (place, cutter) = (Place::in_file(&path), dmac_config::Cutter { radius: 5.0, corner: 0.0 });
    let model = ModelFile { path: path.clone(), unit: None, place: place.clone() };
    let mut plan = Plan::new(&path, Some(Geometry::Solid(model)));
    let steps = Steps { step_down: 2.5, step_over: 4.0, ramp_angle: 3.0, climbs: true };
    plan.tools.push(cutter.into());
    plan.operations.push(Operation::new(place, "rough", Strategy::Rough(steps), (0, cutter), 900.0));
    let built = dmac_cam::Generator::default().make(plan, &ToolTable::default(), false);
    let [file, built] = [file.unwrap(), built.unwrap()].map(|prepared| match prepared.moves {
        dmac_cam::Moves::Script(script) => (script.cues.len(), script.digest.clone()),
        _ => panic!("no operations"),
    });
    assert!(file.0 > 20 && file == built);
}

#[test]
fn a_job_in_inches_makes_the_moves_of_its_twin_in_millimetres() {
    let job = "tolerance = <0.001>; clearance = <0.25>; gap = <0.001>; datum = [<0.5>, 'min', 'max']
        [stock]; margin = <0.5>; under = <0.125>
        [[curve]]; kind = 'lines'; points = [[0, 0], [<2>, 0], [<2>, <1>], [0, <1>], [0, 0]]
        [[tool]]; number = 7; shape = 'bull'; diameter = <0.25>; corner_radius = <0.03125>; flute_length = <1>
        stickout = <1.5>; shank_diameter = <0.25>; holder = { diameter = <1>, length = <2> }; max_depth = <0.5>
        [[operation]]; strategy = 'pocket'; tool = 7; feed = <40>; plunge_feed = <10>; depth = <0.125>
        step_down = <0.0625>; step_over = <0.1>; allowance = <0.01>; ramp_angle = 5
        [[operation]]; strategy = 'profile'; tool = 7; feed = <30>; depth = <0.25>; step_down = <0.125>
        lead_length = <0.1>; tabs = { count = 2, width = <0.25>, height = <0.05> }"
        .replace("; ", "\n");
    let moves = |heading: &str, length: fn(f64) -> String| {
        let part = |(index, part): (usize, &str)| {
            if index % 2 == 0 { part.into() } else { length(part.parse().unwrap()) }
        };
        Shop::new()
            .moves(&(heading.to_owned() + &job.split(['<', '>']).enumerate().map(part).collect::<String>()))
    };
    let metric = moves("", |inches| (inches * 25.4).to_string());
    assert!(metric.len() > 20);
    assert_eq!(moves("lengths = 'inch'\n", |inches| inches.to_string()), metric);
    assert_eq!(moves("", |inches| format!("'{inches}in'")), metric);
}

#[test]
fn a_job_in_inches_is_refused_in_inches() {
    let job = "lengths = 'inch'\n[stock]\nsize = [3, 3, 0.25]\n".to_owned()
        + &rectangle([0.0, 0.0], [1.0, 1.0])
        + &operation("pocket", "tool = { shape = 'flat', diameter = '6mm' }; depth = '3/8in'");
    assert_says(&refusal(&job), "the cut would go 0.1250 in below the stock");
}
