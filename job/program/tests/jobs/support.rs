use std::path::{Path, PathBuf};

use dmac_config::{Machine, Tool};
use dmac_geometry::{Arc, Curve, Pose, Shape, Vec3};
use dmac_program::{Context, Job, Writer};
use dmac_protocol::{Action, Command, Coolant, Entry, Move, PathMode, Spindle};
use dmac_store::{Change, LastJob, Setup, WorkOffset};
use dmac_text::Diagnostic;
use tempfile::TempDir;

pub(crate) const EXAMPLES: [&str; 4] = ["demo.json", "five_axis.json", "bracket.ngc", "dome.apt"];

pub(crate) fn example(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples").join(name)).unwrap()
}

/// The mill, where tool 1 is 50 mm long and tool 2 is 80.
pub(crate) fn mill() -> Machine {
    let mut text = String::from(include_str!("../../../../config/presets/mill.toml"));
    text +=
        "[[tool]]\nnumber = 1\nlength = 50\ndiameter = 6\n[[tool]]\nnumber = 2\nlength = 80\ndiameter = 6\n";
    let machine = Machine::from_toml(&text, Path::new("mill.toml")).unwrap();
    assert!(matches!(machine.tool(2), Some(Tool { length: 80.0, .. })));
    machine
}

/// A preset with tools 1 and 2 as on [`mill`]. It has a probe too: tool 99, 50 mm long, with a 4 mm stylus.
pub(crate) fn equipped(preset: &str) -> (Machine, Context) {
    let machine = Machine::preset(preset).unwrap();
    let mut context = Context::at(machine.home_pose);
    context.setup.apply(Change::Length { tool: 1, value: 50.0 });
    context.setup.apply(Change::Length { tool: 2, value: 80.0 });
    (machine, context)
}

pub(crate) fn place_offset(setup: &mut Setup, name: &str, origin: [f64; 3]) -> WorkOffset {
    let offset = name.parse().unwrap();
    (0..3).for_each(|axis| setup.apply(Change::Origin { offset, axis, value: origin[axis] }));
    offset
}

pub(crate) fn tool_path(moves: &str) -> String {
    format!(r#"{{"version": 1, "moves": [{moves}]}}"#)
}

/// With its last line ended. The job keeps its file open, so the folder may go, as long as it is not rewound.
pub(crate) fn job(name: &str, content: &str, machine: &Machine, context: &Context) -> Job {
    Job::open(&save(name, format!("{content}\n")).1, machine, context.clone()).unwrap()
}

pub(crate) fn typed(text: &str, machine: &Machine, context: Context) -> Job {
    Job::typed(text, machine, context, Default::default())
}

/// A writer for entries that come from no job.
pub(crate) fn writer(path: &Path, machine: &Machine, context: &Context) -> Result<Writer, Diagnostic> {
    Ok(Writer::for_job(path, &typed("", machine, context.clone()), Default::default(), None)?.0)
}

pub(crate) fn resume(last: &LastJob, machine: &Machine, context: &Context) -> Result<Job, Diagnostic> {
    Job::resume(last, machine, context.clone(), |machine, context| Job::open(&last.path, machine, context))
}

/// G-code must give the same commands once it has been written as a tool path.
#[track_caller]
pub(crate) fn assert_survives_as_tool_path(program: &str, preset: &str) {
    let ((machine, context), (folder, path)) = (equipped(preset), save("a.nc", program));
    let mut original = Job::open(&path, &machine, context.clone()).unwrap();
    let expected = commands(&mut original);
    original.rewind().unwrap();
    let out = folder.path().join("out.json");
    let mut writer = Writer::for_job(&out, &original, Default::default(), None).unwrap().0;
    original.for_each(|entry| writer.write(&entry.unwrap()).unwrap());
    writer.finish().unwrap();
    assert_eq!(commands(&mut Job::open(&out, &machine, context).unwrap()), expected);
}

pub(crate) fn commands(job: &mut Job) -> Vec<Command> {
    job.map(|entry| entry.unwrap_or_else(|error| panic!("{error}")).command).collect()
}

#[track_caller]
pub(crate) fn failure(mut job: Job, cause: &str) -> Diagnostic {
    let error = job.find_map(Result::err).expect(cause);
    assert!(error.message().contains(cause) && error.message().contains("; "), "{cause}: {error}");
    error
}

/// Follows commands as a machine would.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Follower {
    pub(crate) pose: Pose,
    pub(crate) length: f64,
    pub(crate) tool: u32,
    pub(crate) spindle: Spindle,
    pub(crate) coolant: Coolant,
    pub(crate) path_mode: PathMode,
    pub(crate) outputs: [bool; 2],
}

impl Follower {
    pub(crate) fn new(context: &Context) -> Self {
        let (spindle, coolant, path_mode, outputs) = Default::default();
        Self {
            pose: context.pose,
            length: context.tool_length,
            tool: context.tool,
            spindle,
            coolant,
            path_mode,
            outputs,
        }
    }

    pub(crate) fn follow(&mut self, command: &Command) -> Option<Curve> {
        match *command {
            Command::Move(ref step) | Command::Probe(ref step) => {
                let curve = Curve::new(&self.pose, step.shape.clone(), step.axis.clone()).unwrap();
                self.pose = curve.end();
                return Some(curve);
            }
            Command::ToolLength(new) => (self.pose, self.length) = (self.pose.raised(self.length - new), new),
            Command::PathMode(mode) => self.path_mode = mode,
            Command::Act(Action::ToolChange(tool)) => (self.tool, self.spindle) = (tool, Spindle::Off),
            Command::Act(Action::Spindle(spindle)) => self.spindle = spindle,
            Command::Act(Action::Coolant(coolant)) => self.coolant = coolant,
            Command::Act(Action::Output { index, on }) => self.outputs[usize::from(index)] = on,
            _ => {}
        }
        None
    }
}

/// Where each move leaves the tip.
pub(crate) fn ends(commands: &[Command], context: &Context) -> Vec<Vec3> {
    let mut follower = Follower::new(context);
    commands.iter().filter_map(|command| follower.follow(command)).map(|curve| curve.end().tip).collect()
}

#[track_caller]
pub(crate) fn assert_near(actual: &[Vec3], expected: &[[f64; 3]]) {
    let close = actual.iter().zip(expected).all(|(end, &point)| (end - Vec3::from(point)).norm() < 1e-7);
    assert!(close && actual.len() == expected.len(), "{actual:?} is not {expected:?}");
}

pub(crate) fn origin() -> Pose {
    Pose::upright(Vec3::zeros())
}

pub(crate) fn save(name: &str, content: impl AsRef<[u8]>) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    (folder, path)
}

pub(crate) fn open(path: &Path) -> Job {
    Job::open(path, &mill(), Context::at(origin())).unwrap()
}

#[derive(Debug)]
pub(crate) struct Reading {
    pub(crate) entries: Vec<Entry>,
    pub(crate) warnings: Vec<Diagnostic>,
}

pub(crate) fn try_read(name: &str, content: impl AsRef<[u8]>) -> Result<Reading, Diagnostic> {
    let (_folder, path) = save(name, content);
    let mut job = Job::open(&path, &mill(), Context::at(origin()))?;
    let entries = job.by_ref().collect::<Result<Vec<_>, _>>();
    assert!(job.next().is_none());
    let reading = Reading { entries: entries?, warnings: job.take_warnings() };
    assert_eq!(reading.commands().last(), Some(&Command::Act(Action::End)));
    reading.curves();
    Ok(reading)
}

/// G-code with its end added.
pub(crate) fn run(program: &str) -> Reading {
    read("job.nc", format!("{program}\nM2\n"))
}

/// Holds each program's fault to its line, its column and some of its words.
#[track_caller]
pub(crate) fn assert_refused(cases: &[(&str, (u32, usize), &str)]) {
    for &(program, (line, column), cause) in cases {
        let error = refusal("job.nc", &format!("{program}\nM2\n"), cause);
        assert_eq!((error.line(), error.column()), (Some(line), Some(column)), "{error}");
    }
}

pub(crate) fn read(name: &str, content: impl AsRef<[u8]>) -> Reading {
    try_read(name, content).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub(crate) fn refusal(name: &str, content: &str, cause: &str) -> Diagnostic {
    let error = try_read(name, content).expect_err(content);
    assert!(error.message().contains(cause), "{content}\ngave {error}");
    assert!(error.message().contains("; "), "no remedy in {error}");
    error
}

impl Reading {
    pub(crate) fn commands(&self) -> Vec<Command> {
        self.entries.iter().map(|entry| entry.command.clone()).collect()
    }

    pub(crate) fn moves(&self) -> Vec<Move> {
        let as_move = |command| if let Command::Move(step) = command { Some(step) } else { None };
        self.commands().into_iter().filter_map(as_move).collect()
    }

    pub(crate) fn arcs(&self) -> Vec<Arc> {
        let as_arc = |step: Move| if let Shape::Arc(arc) = step.shape { Some(arc) } else { None };
        self.moves().into_iter().filter_map(as_arc).collect()
    }

    /// The moves as the planner will take them.
    pub(crate) fn curves(&self) -> Vec<Curve> {
        let (mut pose, mut length, mut curves) = (origin(), 0.0, Vec::new());
        for command in self.commands() {
            match command {
                Command::Move(step) => {
                    let curve = Curve::new(&pose, step.shape, step.axis).unwrap();
                    pose = curve.end();
                    curves.push(curve);
                }
                Command::ToolLength(new) => (pose, length) = (pose.raised(length - new), new),
                _ => {}
            }
        }
        curves
    }

    #[track_caller]
    pub(crate) fn assert_ends(&self, expected: &[[f64; 3]]) {
        let ends: Vec<Vec3> = self.curves().iter().map(|curve| curve.end().tip).collect();
        let close = ends.iter().zip(expected).all(|(end, &point)| (end - Vec3::from(point)).norm() < 1e-9);
        assert!(close && ends.len() == expected.len(), "{ends:?}");
    }

    #[track_caller]
    pub(crate) fn assert_warnings(&self, expected: &[&str]) {
        let given =
            self.warnings.iter().zip(expected).all(|(warning, part)| warning.message().contains(part));
        assert!(given && self.warnings.len() == expected.len(), "{:?}", self.warnings);
    }
}
