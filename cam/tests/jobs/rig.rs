use std::fs;

use dmac_cam::plan::ToolTable;
use dmac_cam::{Generator, Moves, Prepared};
use dmac_config::Machine;
use dmac_geometry::{Curve, Pose, Vec3};
use dmac_program::{Context, Job};
use dmac_protocol::{Command, Entry, Feed, Move};
use dmac_verify::{Conditions, Report, Setup, Severity, Verifier};
use tempfile::TempDir;

pub(crate) const BALL: &str = r#"tool = { shape = "ball", diameter = 6 }"#;
pub(crate) const FLAT: &str = r#"tool = { shape = "flat", diameter = 6 }"#;
pub(crate) const BULL: &str = r#"tool = { shape = "bull", diameter = 6, corner_radius = 1 }"#;

/// The height of the stock where it is cut through.
pub(crate) const THROUGH: f64 = f64::NEG_INFINITY;

/// A plane of 20 by 10 mm in plan, which rises along Y.
pub(crate) fn slope(degrees: f64) -> String {
    let z = 10.0 * degrees.to_radians().tan();
    format!("[[patch]]\npoints = [[[0, 0, 0], [20, 0, 0]], [[0, 10, {z}], [20, 10, {z}]]]\n")
}

/// A level square of 10 mm.
pub(crate) fn square(name: &str, x: f64, z: f64) -> String {
    let far = x + 10.0;
    format!(
        "[[patch]]\nname = '{name}'\npoints = [[[{x}, 0, {z}], [{far}, 0, {z}]], [[{x}, 10, {z}], [{far}, 10, {z}]]]\n"
    )
}

/// Keys are parted by semicolons.
pub(crate) fn operation(strategy: &str, keys: &str) -> String {
    format!("[[operation]]\nstrategy = '{strategy}'\nfeed = 1000\n{}\n", keys.replace("; ", "\n"))
}

pub(crate) fn planar(keys: &str) -> String {
    operation("planar", keys)
}

pub(crate) fn example(name: &str) -> String {
    format!("{}/../examples/models/{name}.step", env!("CARGO_MANIFEST_DIR"))
}

/// The line of a job that names an example as its model.
pub(crate) fn solid(name: &str) -> String {
    format!("model = {:?}\n", example(name))
}

/// A closed curve, with any further keys after it.
pub(crate) fn polygon(corners: &[[f64; 2]]) -> String {
    format!("[[curve]]\nkind = 'lines'\npoints = {:?}\n", [corners, &corners[..1]].concat())
}

pub(crate) fn rectangle([left, low]: [f64; 2], [right, high]: [f64; 2]) -> String {
    polygon(&[[left, low], [right, low], [right, high], [left, high]])
}

#[track_caller]
pub(crate) fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in: {text}");
}

#[track_caller]
pub(crate) fn cut(job: &str) -> Outcome {
    Shop::new().cut(job)
}

#[track_caller]
pub(crate) fn refusal(job: &str) -> String {
    Shop::new().refusal(job)
}

/// A job that has passed its verification.
pub(crate) struct Outcome {
    pub(crate) report: Report,
    pub(crate) prepared: Prepared,
    pub(crate) warnings: String,
    pub(crate) hazards: String,
}

impl Outcome {
    /// The height of the stock that is left.
    pub(crate) fn height(&self, x: f64, y: f64) -> f64 {
        self.report.part.height_at(x, y).unwrap_or(THROUGH)
    }

    #[track_caller]
    pub(crate) fn expect(&self, heights: &[[f64; 3]]) {
        for &[x, y, z] in heights {
            let found = self.height(x, y);
            assert!(found == z || (found - z).abs() < 0.01, "at {x}, {y}: {found} and not {z}");
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) tip: Vec3,
    pub(crate) feed: Feed,
    pub(crate) face: Option<u32>,
}

pub(crate) struct Shop {
    folder: TempDir,
    generator: Generator,
    pub(crate) machine: Machine,
    pub(crate) context: Context,
    pub(crate) is_strict: bool,
}

impl Shop {
    pub(crate) fn new() -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            generator: Generator::default(),
            machine: Machine::preset("mill").unwrap(),
            context: Context::at(Pose::upright(Vec3::new(0.0, 0.0, 100.0))),
            is_strict: false,
        }
    }

    /// As `part.stl`.
    pub(crate) fn save_boxes(&self, boxes: &[[Vec3; 2]]) {
        let mut text = String::from("solid part\n");
        for ends in boxes {
            for corners in
                [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]]
            {
                for triangle in [[0, 1, 2], [0, 2, 3]] {
                    let vertex = |at: usize| {
                        let [x, y, z] = [0, 1, 2].map(|axis| ends[corners[at] >> axis & 1][axis]);
                        format!("vertex {x} {y} {z}\n")
                    };
                    text += &format!(
                        "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n",
                        triangle.map(vertex).concat()
                    );
                }
            }
        }
        fs::write(self.folder.path().join("part.stl"), text + "endsolid part\n").unwrap();
    }

    pub(crate) fn prepare(&mut self, job: &str) -> Result<Prepared, String> {
        let path = self.folder.path().join("job.toml");
        fs::write(&path, job).unwrap();
        self.generator
            .prepare(&path, &ToolTable::of(&self.machine, &self.context.setup), self.is_strict)
            .map_err(|error| error.to_string())
    }

    #[track_caller]
    pub(crate) fn refusal(&mut self, job: &str) -> String {
        self.prepare(job).err().unwrap_or_else(|| panic!("this job is accepted:\n{job}"))
    }

    pub(crate) fn entries(&mut self, job: &str) -> Result<Vec<Entry>, String> {
        let Moves::Script(script) = self.prepare(job)?.moves else { panic!("no operations") };
        let job = Job::of_script("job.toml".as_ref(), script, &self.machine, self.context.clone());
        job.collect::<Result<_, _>>().map_err(|error| error.to_string())
    }

    #[track_caller]
    pub(crate) fn cut(&mut self, job: &str) -> Outcome {
        let prepared = self.prepare(job).unwrap_or_else(|error| panic!("{error}\n{job}"));
        let setup = Setup {
            stock: prepared.stock,
            model: prepared.model.clone(),
            origin: Vec3::zeros(),
            tolerance: prepared.tolerance,
            tools: prepared.tools.clone(),
            first_tool: prepared.tools.iter().find(|tool| tool.number == 0).cloned(),
        };
        let start = [0.0, 0.0, self.context.pose.tip.z, 0.0, 0.0, 0.0];
        let mut verifier = Verifier::new(
            setup,
            &self.machine,
            &start,
            Conditions { walls: prepared.walls.clone(), ..Conditions::default() },
        );
        self.entries(job).unwrap().iter().for_each(|entry| verifier.follow(entry).unwrap());
        let report = verifier.finish();
        // Many of these jobs cut in one step what a real tool would not, which is a warning here.
        assert!(
            report.findings.iter().all(|finding| finding.severity == Severity::Warning),
            "{:?}\n{job}",
            report.findings
        );
        let [warnings, hazards] = [&prepared.warnings, &prepared.hazards]
            .map(|list| list.iter().map(|diagnostic| format!("{}\n", diagnostic.message())).collect());
        Outcome { report, prepared, warnings, hazards }
    }

    pub(crate) fn moves(&mut self, job: &str) -> Vec<Move> {
        let moves = self.entries(job).unwrap().into_iter().filter_map(|entry| match entry.command {
            Command::Move(motion) => Some(motion),
            _ => None,
        });
        moves.collect()
    }

    pub(crate) fn feeds(&mut self, job: &str) -> Vec<Move> {
        self.moves(job).into_iter().filter(|motion| motion.feed != Feed::Rapid).collect()
    }

    /// At most 0.02 mm apart on feed moves.
    pub(crate) fn track(&mut self, job: &str) -> Vec<Point> {
        let (mut at, mut track) = (self.context.pose, Vec::new());
        for Entry { source, command } in self.entries(job).unwrap() {
            let Command::Move(Move { shape, axis, feed }) = command else { continue };
            let curve = Curve::new(&at, shape, axis).unwrap();
            for part in 0..curve.part_count() {
                let chord = (curve.pose(part, 1.0).tip - curve.pose(part, 0.0).tip).norm();
                let count = 2 + (chord / if feed == Feed::Rapid { 0.5 } else { 0.02 }) as u32;
                let tips = (1..=count).map(|index| curve.pose(part, f64::from(index) / f64::from(count)).tip);
                track.extend(tips.map(|tip| Point { tip, feed, face: source.face() }));
            }
            at = curve.end();
        }
        track
    }
}

/// Where the cuts cross the plane at this X, and whether towards +X.
pub(crate) fn crossings(track: &[Point], x: f64) -> Vec<(Vec3, bool)> {
    let pairs = track
        .windows(2)
        .filter(|pair| pair[1].feed != Feed::Rapid && (pair[0].tip.x < x) != (pair[1].tip.x < x));
    pairs.map(|pair| (pair[1].tip, pair[1].tip.x > pair[0].tip.x)).collect()
}
