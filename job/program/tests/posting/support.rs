use std::path::Path;

use dmac_config::{Dialect, Machine};
use dmac_geometry::{Curve, Pose, Vec3};
use dmac_program::{Context, Job, Splines, Writer};
use dmac_protocol::{Command, Entry, Frame, Source};
use dmac_store::Change;
use dmac_text::Diagnostic;

use crate::track::{Table, Track};

/// A machine as a job finds it, and how G-code is written for it.
#[derive(Clone)]
pub(crate) struct Shop {
    pub(crate) machine: Machine,
    pub(crate) context: Context,
    pub(crate) splines: Splines,
    pub(crate) table: Table,
}

impl Shop {
    /// A preset where tool 1 is 50.8 mm long, and tool 2 is 76.2.
    pub(crate) fn new(preset: &str) -> Self {
        Self::edited(preset, |text| text)
    }

    pub(crate) fn edited(preset: &str, edit: impl Fn(String) -> String) -> Self {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../config/presets/{preset}.toml"));
        let machine = Machine::from_toml(&edit(std::fs::read_to_string(&path).unwrap()), &path).unwrap();
        let mut context = Context::at(machine.home_pose);
        context.setup.apply(Change::Length { tool: 1, value: 50.8 });
        context.setup.apply(Change::Length { tool: 2, value: 76.2 });
        Self { machine, context, splines: Splines::Lines, table: Table::of(preset) }
    }

    /// It needs a tool to name, so an empty spindle gets tool 9, which has no length.
    pub(crate) fn fanuc(mut self) -> Self {
        if self.context.tool == 0 {
            self.context.tool = 9;
        }
        self.machine.gcode.dialect = Some(Dialect::Fanuc);
        self
    }

    pub(crate) fn with_offset(mut self, name: &str, origin: [f64; 3]) -> Self {
        let offset = name.parse().unwrap();
        (0..3)
            .for_each(|axis| self.context.setup.apply(Change::Origin { offset, axis, value: origin[axis] }));
        self
    }

    pub(crate) fn try_post(&self, name: &str, text: &str) -> Result<String, Diagnostic> {
        self.post_whole(name, text).map(without_last_retract)
    }

    pub(crate) fn post_whole(&self, name: &str, text: &str) -> Result<String, Diagnostic> {
        let folder = tempfile::tempdir().unwrap();
        let (input, output) = (folder.path().join(name), folder.path().join("out.ngc"));
        std::fs::write(&input, text).unwrap();
        let mut job = Job::open(&input, &self.machine, Context { is_written: true, ..self.context.clone() })?;
        job.try_for_each(|entry| entry.map(drop))?;
        job.rewind()?;
        job.keep_remarks();
        let (mut writer, warning) = Writer::for_job(&output, &job, self.splines, self.machine.gcode.dialect)?;
        assert!(warning.is_none());
        while let Some(entry) = job.next() {
            writer.write_noted(&entry?, Some(job.note()))?;
        }
        writer.finish()?;
        Ok(std::fs::read_to_string(output).unwrap())
    }

    #[track_caller]
    pub(crate) fn post(&self, name: &str, text: &str) -> String {
        self.try_post(name, text).unwrap_or_else(|error| panic!("{error}\n{text}"))
    }

    #[track_caller]
    pub(crate) fn refuses(&self, name: &str, text: &str, cause: &str) {
        let error = self.try_post(name, text).expect_err(text);
        assert!(error.message().contains(cause) && error.message().contains("; "), "{error}");
    }

    pub(crate) fn post_commands(&self, commands: &[Command]) -> Result<String, Diagnostic> {
        let folder = tempfile::tempdir().unwrap();
        let output = folder.path().join("out.ngc");
        let job = Job::typed("", &self.machine, self.context.clone(), Default::default());
        let (mut writer, _) = Writer::for_job(&output, &job, Splines::Lines, self.machine.gcode.dialect)?;
        for command in commands {
            writer.write(&Entry { source: Source::Unknown, command: command.clone() })?;
        }
        writer.finish()?;
        Ok(without_last_retract(std::fs::read_to_string(output).unwrap()))
    }

    /// With no dialect named.
    #[track_caller]
    pub(crate) fn read(&self, gcode: &str) -> Vec<Command> {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut machine) = (folder.path().join("in.ngc"), self.machine.clone());
        std::fs::write(&path, gcode).unwrap();
        machine.gcode.dialect = None;
        let job = Job::open(&path, &machine, self.context.clone()).unwrap();
        job.map(|entry| entry.unwrap_or_else(|error| panic!("{error}")).command).collect()
    }

    /// The tool's track over the work, as our reader has it.
    #[track_caller]
    pub(crate) fn read_back(&self, gcode: &str) -> Track {
        let (mut track, mut length, mut angles) = (Track(vec![self.context.pose]), 0.0, [0.0; 2]);
        for command in self.read(gcode) {
            let pose = track.end();
            match command {
                Command::Move(step) => {
                    track.0.extend(poses(&Curve::new(&pose, step.shape, step.axis).unwrap()))
                }
                Command::JointMove(step) => {
                    assert_eq!((step.frame, step.from), (Frame::Slides, angles));
                    let start = Pose::upright(self.table.to_slides(&pose.tip, angles));
                    let curve = Curve::new(&start, step.shape, dmac_geometry::AxisMotion::Keep).unwrap();
                    let points: Vec<Vec3> = poses(&curve).map(|pose| pose.tip).collect();
                    track.sweep(&self.table, &points, [angles, step.to]);
                    angles = step.to;
                }
                Command::ToolLength(new) => {
                    track.0.push(pose.raised(std::mem::replace(&mut length, new) - new))
                }
                _ => {}
            }
        }
        track
    }
}

/// What is left follows the job alone. `tools.rs` tests the retract.
fn without_last_retract(gcode: String) -> String {
    let mut lines: Vec<&str> = gcode.lines().collect();
    let last = lines.iter().rposition(|line| !["M2", "M30", "%", "G94"].contains(line)).unwrap();
    if ["G53 G0 Z500.", "G53 G0 Z400."].contains(&lines[last]) {
        lines.remove(last);
    }
    lines.join("\n") + "\n"
}

fn poses(curve: &Curve) -> impl Iterator<Item = Pose> {
    let count = if curve.is_translation() { 16 } else { 400 };
    (0..curve.part_count())
        .flat_map(move |part| (1..=count).map(move |i| curve.pose(part, f64::from(i) / f64::from(count))))
}

pub(crate) fn tool_path(moves: &str) -> String {
    format!(r#"{{"version": 1, "moves": [{moves}]}}"#)
}

/// The lines between the heading and the end, without the path mode and the first length, joined by commas.
pub(crate) fn body(gcode: &str) -> String {
    let lines = gcode.lines().skip_while(|line| !line.starts_with("G17 G21")).skip(1);
    let lines = lines.skip_while(|&line| line == "G43").map(|line| line.replacen("G43 H9 ", "", 1));
    lines
        .filter(|line| !line.starts_with("G64") && !["M2", "M30", "%"].contains(&&line[..]))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(crate) fn count(gcode: &str, starts: &[&str]) -> usize {
    gcode.lines().filter(|line| starts.iter().any(|start| line.starts_with(start))).count()
}
