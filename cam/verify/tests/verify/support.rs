use dmac_cad::{Model, Stock};
use dmac_config::{Cutter, Machine, Section, Tool};
use dmac_geometry::{Arc, AxisMotion, Bounds, Nurbs, Pose, Shape, Vec3};
use dmac_protocol::{Action, Command, Entry, Feed, Move, Source, Spindle};
use dmac_verify::{Conditions, Finding, Kind, Report, Setup, Verifier};

pub(crate) const TOLERANCE: f64 = 0.01;
pub(crate) const FEED: Feed = Feed::PerMinute(600.0);

pub(crate) fn at(x: f64, y: f64, z: f64) -> Vec3 {
    Vec3::new(x, y, z)
}

pub(crate) fn mill(radius: f64, corner: f64) -> Tool {
    Cutter { radius, corner }.into()
}

/// A flat end of radius 3 with 8 mm of flutes, and a holder of radius 10 from 20 mm up.
pub(crate) fn held(shank_radius: f64) -> Tool {
    Tool {
        flute_length: 8.0,
        shank: Some(Section { radius: shank_radius, from: 8.0, to: 20.0 }),
        holder: vec![Section { radius: 10.0, from: 20.0, to: 50.0 }],
        ..mill(3.0, 0.0)
    }
}

pub(crate) fn quad([a, b, c, d]: [Vec3; 4]) -> [[Vec3; 3]; 2] {
    [[a, b, c], [a, c, d]]
}

pub(crate) fn cuboid(min: Vec3, max: Vec3) -> Vec<[Vec3; 3]> {
    let corner =
        |bits: usize| Vec3::from_fn(|axis, _| if bits >> axis & 1 == 1 { max[axis] } else { min[axis] });
    let sides = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    sides.into_iter().flat_map(|side| quad(side.map(corner))).collect()
}

/// It bears a cut of any depth.
pub(crate) fn sturdy(mut tool: Tool) -> Tool {
    tool.rating.max_depth = Some(1000.0);
    tool
}

/// A block 40 mm square about the origin, from Z-30 to Z0, and a sturdy tool.
pub(crate) fn setup(tool: Tool, triangles: &[[Vec3; 3]]) -> Setup {
    Setup {
        stock: Stock::Block(Bounds { min: at(-20.0, -20.0, -30.0), max: at(20.0, 20.0, 0.0) }),
        model: (!triangles.is_empty()).then(|| Model::of_triangles(triangles).into()),
        origin: Vec3::zeros(),
        tolerance: TOLERANCE,
        tools: Vec::new(),
        first_tool: Some(sturdy(tool)),
    }
}

/// Each entry is on a line of its own. The spindle is started on line 1.
pub(crate) struct Job {
    verifier: Verifier,
    pub(crate) line: u32,
}

impl Job {
    pub(crate) fn new(setup: Setup) -> Self {
        Self::on("mill", setup, Pose::upright(at(0.0, 0.0, 100.0)))
    }

    /// A job with a sturdy mill in the bare block.
    pub(crate) fn milling(radius: f64, corner: f64) -> Self {
        Self::new(setup(mill(radius, corner), &[]))
    }

    pub(crate) fn under(conditions: Conditions, setup: Setup) -> Self {
        Self::with("mill", setup, Pose::upright(at(0.0, 0.0, 100.0)), conditions)
    }

    pub(crate) fn strict(setup: Setup) -> Self {
        Self::under(Conditions { is_strict: true, ..Conditions::default() }, setup)
    }

    pub(crate) fn on(preset: &str, setup: Setup, start: Pose) -> Self {
        Self::with(preset, setup, start, Conditions::default())
    }

    pub(crate) fn with(preset: &str, setup: Setup, start: Pose, conditions: Conditions) -> Self {
        let machine = Machine::preset(preset).unwrap();
        let joints = machine.kinematics.inverse(&start, 0.0, &machine.home()).unwrap();
        let job = Self { verifier: Verifier::new(setup, &machine, &joints, conditions), line: 0 };
        job.spin()
    }

    pub(crate) fn follow(&mut self, source: Source, command: Command) -> Result<(), String> {
        self.verifier.follow(&Entry { source, command })
    }

    pub(crate) fn then(mut self, command: Command) -> Self {
        self.line += 1;
        self.follow(Source::Line(self.line), command).unwrap();
        self
    }

    pub(crate) fn spin(self) -> Self {
        self.then(Command::Act(Action::Spindle(Spindle::Clockwise { rpm: 1000.0 })))
    }

    pub(crate) fn change_tool(self, number: u32) -> Self {
        self.then(Command::Act(Action::ToolChange(number)))
    }

    /// Feeds counter-clockwise round the Z axis.
    pub(crate) fn circle(self, to: Vec3, angle: f64) -> Self {
        self.along(Shape::Arc(Arc { to, center: Vec3::zeros(), normal: Vec3::z(), angle }), AxisMotion::Keep)
    }

    pub(crate) fn along(self, shape: Shape, axis: AxisMotion) -> Self {
        self.then(Command::Move(Move { shape, axis, feed: FEED }))
    }

    pub(crate) fn feed(self, x: f64, y: f64, z: f64) -> Self {
        self.then(Command::Move(line(at(x, y, z), FEED)))
    }

    pub(crate) fn rapid(self, x: f64, y: f64, z: f64) -> Self {
        self.then(Command::Move(line(at(x, y, z), Feed::Rapid)))
    }

    /// Comes down on a point from well above.
    pub(crate) fn plunge(self, x: f64, y: f64, z: f64) -> Self {
        self.rapid(x, y, 60.0).feed(x, y, z)
    }

    /// Right across the block along X, and up again.
    pub(crate) fn slot(self, y: f64, z: f64) -> Self {
        self.plunge(-35.0, y, z).feed(35.0, y, z).rapid(35.0, y, 60.0)
    }

    pub(crate) fn finish(self) -> Report {
        self.verifier.finish()
    }

    pub(crate) fn kinds(self) -> Vec<Kind> {
        self.finish().findings.iter().map(|finding| finding.kind).collect()
    }

    #[track_caller]
    pub(crate) fn only(self, kind: Kind) -> Finding {
        let findings = self.finish().findings;
        assert!(findings.len() == 1 && findings[0].kind == kind, "expected one {kind:?}: {findings:?}");
        findings[0]
    }

    #[track_caller]
    pub(crate) fn clean(self) -> Report {
        let report = self.finish();
        assert_eq!(report.findings, []);
        report
    }
}

pub(crate) fn bezier(points: &[Vec3]) -> Shape {
    let knots = [0.0, 1.0].map(|end| vec![end; points.len()]).concat();
    Shape::Nurbs(Nurbs { degree: points.len() - 1, knots, points: points.into(), weights: Vec::new() })
}

pub(crate) fn line(to: Vec3, feed: Feed) -> Move {
    Move { shape: Shape::Line { to }, axis: AxisMotion::Keep, feed }
}

#[track_caller]
pub(crate) fn assert_near(actual: f64, expected: f64, within: f64) {
    assert!((actual - expected).abs() <= within, "{actual} is not within {within} of {expected}");
}
