//! The spindle's direction, drills, the table, and what a job asks of its tools.

use dmac_cad::Stock;
use dmac_config::{Rating, Tool};
use dmac_geometry::Pose;
use dmac_protocol::{Action, Command, Feed, Source, Spindle, Tap};
use dmac_verify::{Conditions, Kind, Setup, Severity};

use crate::support::*;

fn drill(flute_length: f64) -> Tool {
    Tool { point: 1.8, flute_length, ..Tool::default() }.with_cutter(mill(3.0, 0.0).cutter())
}

fn rated(rating: Rating) -> Setup {
    Setup { first_tool: Some(Tool { rating, ..mill(3.0, 0.0) }), ..setup(mill(3.0, 0.0), &[]) }
}

fn turning(job: Job, spindle: Spindle) -> Job {
    job.then(Command::Act(Action::Spindle(spindle)))
}

const BACKWARDS: Spindle = Spindle::CounterClockwise { rpm: 1000.0 };

#[test]
fn a_cut_needs_the_spindle_turning_the_way_of_the_tool() {
    let job = |is_left_handed, spindle| {
        turning(Job::new(rated(Rating { is_left_handed, ..Rating::default() })), spindle)
    };
    job(false, Spindle::Off).slot(0.0, 1.0).clean();
    let stopped = job(false, Spindle::Off).slot(0.0, -1.0).slot(9.0, -2.0).only(Kind::SpindleStopped);
    assert_eq!((stopped.count, stopped.severity), (2, Severity::Failure));
    job(false, Spindle::Clockwise { rpm: 0.0 }).slot(0.0, -1.0).only(Kind::SpindleStopped);
    assert_eq!(job(false, BACKWARDS).slot(0.0, -1.0).only(Kind::SpindleReversed).severity, Severity::Failure);
    job(true, BACKWARDS).slot(0.0, -1.0).clean();
    job(true, Spindle::Off).spin().slot(0.0, -1.0).only(Kind::SpindleReversed);

    let by_hand =
        Job::under(Conditions { ignores_spindle: true, ..Conditions::default() }, rated(Rating::default()));
    assert!(turning(by_hand, Spindle::Off).slot(0.0, -1.0).clean().needs[0].lacks_speed);
}

#[test]
fn a_stopped_spindle_cannot_creep_in_by_short_moves() {
    let start = turning(Job::new(rated(Rating::default())).plunge(0.0, 0.0, 0.0), Spindle::Off);
    (1..=100)
        .fold(start, |job, step| job.feed(0.0, 0.0, -0.005 * f64::from(step)))
        .only(Kind::SpindleStopped);
}

#[test]
fn a_tap_may_turn_backwards_and_come_out_reversed() {
    let tap = Command::Tap(Tap { bottom: at(0.0, 0.0, -20.0), pitch: 2.5, peck: None, dwell_seconds: 0.0 });
    turning(Job::strict(rated(Rating::default())), BACKWARDS).rapid(0.0, 0.0, 3.0).then(tap).clean();
    turning(Job::new(rated(Rating::default())).plunge(0.0, 0.0, -9.0), BACKWARDS).feed(0.0, 0.0, 3.0).clean();
}

#[test]
fn a_drill_cuts_only_along_its_axis() {
    let job = || Job::new(setup(drill(f64::INFINITY), &[]));
    job().plunge(0.0, 0.0, -25.0).feed(0.0, 0.0, 1.0).feed(9.0, 0.0, 1.0).feed(9.001, 0.0, -9.0).clean();
    assert_eq!(job().plunge(0.0, 0.0, -8.0).feed(9.0, 0.0, -8.0).only(Kind::DrillSideways).count, 1);
    job().plunge(0.0, 0.0, -1.0).feed(9.0, 0.0, -1.0).only(Kind::DrillSideways);
    job().plunge(0.0, 0.0, 1.0).feed(1.0, 0.0, -9.0).only(Kind::DrillSideways);
    job().plunge(1.0, 0.0, 1.0).circle(at(1.0, 0.0, -9.0), 360.0).only(Kind::DrillSideways);

    let axis = at(0.6, 0.0, 0.8);
    let leaning = Job::on("nutating", setup(drill(f64::INFINITY), &[]), Pose { tip: 30.0 * axis, axis });
    leaning.feed(-6.0, 0.0, -8.0).clean();
}

#[test]
fn nothing_goes_below_the_table_in_the_stock_or_beside_it() {
    let job = || Job::milling(3.0, 0.0);
    job().plunge(30.0, 0.0, -30.0).clean();
    for x in [18.0, 30.0, 150.0] {
        let finding = job().slot(19.0, -10.0).plunge(x, 22.0, -30.5).only(Kind::BelowTable);
        assert_eq!(finding.severity, Severity::Failure);
        assert_near(finding.depth, 0.5, 1e-9);
    }
    let unknown = job().change_tool(7).rapid(50.0, 0.0, 9.0);
    assert_near(unknown.rapid(50.0, 0.0, -33.0).only(Kind::BelowTable).depth, 3.0, 1e-9);
    let raised =
        || Job::under(Conditions { table_gap: 5.0, ..Conditions::default() }, setup(mill(3.0, 0.0), &[]));
    raised().plunge(30.0, 0.0, -35.0).clean();
    raised().plunge(30.0, 0.0, -35.1).only(Kind::BelowTable);
}

#[test]
fn the_rim_of_a_leaning_holder_meets_the_table() {
    for degrees in [70.0_f64, 80.0, 90.0] {
        let (sin, cos) = degrees.to_radians().sin_cos();
        // The holder has a radius of 10, and begins 20 mm up the tool.
        let lowest = 20.0 * cos - 10.0 * sin;
        let lowered = |depth: f64| {
            let start = Pose { tip: at(60.0, 0.0, 9.0), axis: at(sin, 0.0, cos) };
            Job::on("nutating", setup(held(1.0), &[]), start).rapid(
                60.0,
                0.0,
                -30.0 - lowest.min(-3.0 * sin) - depth,
            )
        };
        lowered(0.0).clean();
        assert_near(lowered(0.4).only(Kind::BelowTable).depth, 0.4, 1e-6);
    }
}

#[test]
fn the_needs_are_the_least_lengths_that_pass() {
    let cut = |job: Job| job.slot(0.0, -7.0).slot(0.0, -14.0).slot(0.0, -19.0).plunge(0.0, 14.0, -12.0);
    let needs = cut(Job::milling(3.0, 0.0)).clean().needs;
    assert_near(needs[0].flute_length, 7.0, 1e-3);
    assert_near(needs[0].stickout, 19.0, 1e-9);
    assert!(!needs[0].gives_flutes && !needs[0].gives_holder && needs[0].assumed_reach.is_none());

    let sized = |flutes: f64, stickout: f64| {
        let mut tool = Tool { flute_length: flutes, shank: None, ..held(3.0) };
        tool.holder[0].from = stickout;
        cut(Job::new(setup(tool, &[]))).kinds()
    };
    assert_eq!(sized(7.0, 19.0), []);
    assert_eq!(sized(6.9, 19.0), [Kind::ShankCollision]);
    assert_eq!(sized(7.0, 18.9), [Kind::HolderCollision]);

    // The rim of a holder that leans by 30 degrees hangs 5 mm below its middle.
    let axis = at(0.5, 0.0, 0.75_f64.sqrt());
    let job = Job::on("nutating", setup(held(3.0), &[]), Pose { tip: 30.0 * axis, axis });
    let bottom = -6.0 * axis;
    assert_near(job.feed(bottom.x, 0.0, bottom.z).clean().needs[0].stickout, 6.0 + 5.0 / axis.z, 0.07);
}

#[test]
fn a_tool_that_is_not_described_has_an_ordinary_reach_where_it_matters() {
    let down_to = |job: Job, depth: u32| (1..=depth).fold(job, |job, z| job.slot(0.0, -f64::from(z)));
    let thin = || setup(mill(2.0, 0.0), &[]);
    down_to(Job::strict(thin()), 20).clean();
    let finding = down_to(Job::strict(thin()), 21).only(Kind::OutOfReach);
    assert_eq!((finding.depth, finding.limit, finding.severity), (21.0, Some(20.0), Severity::Failure));
    down_to(Job::new(thin()), 21).clean();
    down_to(Job::strict(setup(Tool { flute_length: 21.0, ..mill(2.0, 0.0) }, &[])), 21).clean();

    let listed = Conditions {
        is_strict: true,
        loaded_tool: Some(1),
        table: vec![Tool { number: 1, length: 15.0, ..Tool::default() }],
        ..Conditions::default()
    };
    let relative = Conditions { lengths_are_relative: true, ..listed.clone() };
    down_to(Job::under(relative, thin()).then(Command::ToolLength(15.0)), 16).clean();
    let job = Job::under(listed, thin()).then(Command::ToolLength(15.0));
    assert_eq!(down_to(job, 16).only(Kind::OutOfReach).limit, Some(15.0));
}

#[test]
fn a_drill_needs_flutes_as_long_as_its_hole_is_deep() {
    let job = |flutes| {
        let pecked = Job::strict(setup(drill(flutes), &[])).plunge(0.0, 0.0, -9.0).rapid(0.0, 0.0, 1.0);
        pecked.rapid(0.0, 0.0, -8.0).feed(0.0, 0.0, -18.0)
    };
    assert_near(job(18.0).clean().needs[0].flute_length, 18.0, 1e-3);
    job(17.0).only(Kind::BeyondFlutes);
}

#[test]
fn a_cut_weighs_as_the_slot_that_would_remove_as_much() {
    let job = || Job::strict(rated(Rating::default()));
    job().slot(0.3, -12.0).clean();
    for depth in [13.0, 25.0] {
        assert_near(job().slot(0.3, -depth).only(Kind::DeepSlot).depth, depth, 0.03 * depth);
    }
    // A millimetre off the side, and the same slot in short moves.
    job().slot(22.0, -25.0).clean();
    let start = job().plunge(-25.0, 0.0, -16.0);
    let crept = (1..=900).fold(start, |job, step| job.feed(-25.0 + 0.01 * f64::from(step), 0.0, -16.0));
    assert_eq!(crept.kinds()[0], Kind::DeepSlot);
    // A wall as thick as the tool is not averaged away in a long move.
    let wall = Stock::Block(dmac_geometry::Bounds { min: at(0.0, -20.0, -30.0), max: at(6.0, 20.0, 0.0) });
    Job::strict(Setup { stock: wall, ..rated(Rating::default()) }).slot(0.0, -28.0).only(Kind::DeepSlot);

    Job::strict(rated(Rating { max_depth: Some(25.0), ..Rating::default() })).slot(0.3, -25.0).clean();
    let tried = Job::new(rated(Rating::default())).slot(0.3, -25.0).only(Kind::DeepSlot);
    assert_eq!(tried.severity, Severity::Warning);
}

#[test]
fn a_finisher_may_go_down_a_hole_but_not_into_solid() {
    let two = Setup { tools: vec![Tool { number: 2, ..mill(3.0, 3.0) }], ..setup(mill(2.8, 0.0), &[]) };
    let ball = |job: Job| job.change_tool(2).spin().plunge(0.0, 0.0, -18.0);
    assert_near(ball(Job::strict(two.clone())).only(Kind::DeepPlunge).depth, 17.0, 0.5);
    let pecked = Job::strict(two).plunge(0.0, 0.0, -9.0).rapid(0.0, 0.0, 1.0).feed(0.0, 0.0, -18.0);
    ball(pecked.rapid(0.0, 0.0, 9.0)).clean();
}

#[test]
fn a_chip_is_the_feed_for_each_tooth_where_the_tool_cuts() {
    let fed = |rating, z: f64, speed: f64| {
        let job = Job::strict(rated(rating)).plunge(-35.0, 0.0, z);
        job.then(Command::Move(line(at(35.0, 0.0, z), Feed::PerMinute(speed))))
    };
    let usual = Rating::default();
    fed(usual, -1.0, 1800.0).clean();
    fed(usual, 0.0, 9000.0).clean();
    let finding = fed(usual, -1.0, 4000.0).only(Kind::HeavyChip);
    assert_eq!((finding.depth, finding.source), (2.0, Source::Line(4)));
    fed(Rating { flutes: Some(5), ..usual }, -1.0, 4000.0).clean();
    fed(Rating { max_chip: Some(2.0), ..usual }, -1.0, 4000.0).clean();
    fed(Rating { max_chip: Some(0.1), ..usual }, -1.0, 300.0).only(Kind::HeavyChip);
}

#[test]
fn a_piece_that_is_cut_out_is_loose_unless_a_tab_or_a_floor_holds_it() {
    let sheet = Stock::Block(dmac_geometry::Bounds { min: at(-20.0, -20.0, -5.0), max: at(20.0, 20.0, 0.0) });
    // Its lowest 2 mm are a spoilboard.
    let job = || {
        let conditions = Conditions { is_strict: true, underside: Some(-3.0), ..Conditions::default() };
        Job::under(conditions, Setup { stock: sheet, ..setup(mill(2.0, 0.0), &[]) })
    };
    let round = |z: f64, end: f64| {
        let corners = [[12.0, -12.0], [12.0, 12.0], [-12.0, 12.0], [-12.0, end]];
        corners.into_iter().fold(job().plunge(-12.0, -12.0, z), |job, [x, y]| job.feed(x, y, z))
    };
    let finding = round(-3.5, -12.0).only(Kind::LoosePiece);
    assert_near(finding.depth, 400.0, 10.0);
    assert!(finding.source.line().is_some());
    round(-3.5, -7.0).clean();
    round(-2.8, -12.0).clean();
    job().slot(0.0, -4.0).clean();
}

#[test]
fn from_a_real_start_in_the_stock_only_a_retract_is_excused() {
    let buried = || {
        let conditions = Conditions { start_is_real: true, ..Conditions::default() };
        Job::with("mill", setup(mill(3.0, 0.0), &[]), Pose::upright(at(0.0, 0.0, -9.0)), conditions)
    };
    buried().rapid(0.0, 0.0, 5.0).only(Kind::StartsInStock);
    buried().rapid(9.0, 0.0, -9.0).only(Kind::RapidThroughStock);
}
