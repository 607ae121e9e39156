use std::fs::{File, Permissions, TryLockError};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use dmac_config::Dialect;
use dmac_kinematics::Kinematics;
use dmac_protocol::{Action, Command, Entry, Source};
use dmac_text::Diagnostic;
use tempfile::NamedTempFile;

use crate::format::Format;
use crate::json::ToolPathEncoder;
use crate::output::Output;
use crate::post::Post;
use crate::tool_state::ToolState;
use crate::{Job, Note, Splines};

enum Target {
    ToolPath(Box<ToolPathEncoder>),
    Gcode(Box<Post>),
}

/// Writes a job in the format that the extension names. Nothing appears until [`finish`](Self::finish).
pub struct Writer {
    path: PathBuf,
    draft: BufWriter<NamedTempFile>,
    target: Target,
    tool: ToolState,
    kinematics: Kinematics,
    text: String,
    ended: bool,
    failure: Option<Diagnostic>,
}

impl Writer {
    /// Whether what is written there is G-code, for another controller to cut.
    pub fn posts(path: &Path) -> bool {
        matches!(Format::from_extension(path), Some(Format::Gcode))
    }

    /// Makes a writer for `job`, which must have been read to its end once. A tool path whose offsets had to be
    /// resolved says so, or else the active one would be added a second time. Also gives the warning for that.
    ///
    /// Refuses a file that an open [`Job`] reads, under any of its names.
    pub fn for_job(
        path: &Path,
        job: &Job,
        splines: Splines,
        dialect: Option<Dialect>,
    ) -> Result<(Self, Option<Diagnostic>), Diagnostic> {
        let mut writer = Self::new(path, job, splines, dialect)?;
        let Output { diameters, coordinates, .. } = job.output();
        if !diameters.is_empty() {
            writer.add_heading("diameters", serde_json::json!(diameters));
        }
        if let (true, Target::Gcode(_)) = (coordinates.sets_origin, &writer.target) {
            let warning = "the job sets an offset with G10, and this file holds that shift in its words; \
                           give the other controller the offsets that the job began with";
            return Ok((writer, Some(Diagnostic::in_file(path, warning))));
        }
        let (Some(code), Target::ToolPath(encoder)) = (&coordinates.tie, &mut writer.target) else {
            return Ok((writer, None));
        };
        encoder.tie(&mut writer.text).map_err(|message| Diagnostic::in_file(path, message))?;
        let warning = format!(
            "the job uses {code}, so this file holds machine coordinates; it will not follow a change of work offset"
        );
        Ok((writer, Some(Diagnostic::in_file(path, warning))))
    }

    fn new(path: &Path, job: &Job, splines: Splines, dialect: Option<Dialect>) -> Result<Self, Diagnostic> {
        let (mut machine, context) = (job.machine().clone(), job.context());
        machine.gcode.dialect = dialect;
        let equips_first = job.output().equips_first == Some(true);
        let refusal = |message: String| Diagnostic::in_file(path, message);
        let (target, heading) = match Format::from_extension(path) {
            Some(Format::ToolPath) => (
                Target::ToolPath(Box::new(ToolPathEncoder::new(&machine, context))),
                ToolPathEncoder::HEADING,
            ),
            Some(Format::Gcode) => (
                Target::Gcode(Box::new(
                    Post::new(&machine, context, splines, equips_first).map_err(refusal)?,
                )),
                "",
            ),
            _ => {
                return Err(refusal(
                    "the name gives no format to write; end it in .json, .ngc or .nc".into(),
                ));
            }
        };
        check_replaceable(path)?;
        let draft = draft_beside(&destination(path)).map_err(|error| unwritable(path, &error))?;
        Ok(Self {
            path: path.into(),
            draft: BufWriter::new(draft),
            text: heading.into(),
            target,
            tool: context.tool_state(),
            kinematics: machine.kinematics,
            ended: false,
            failure: None,
        })
    }

    /// Marks a tool path with what real drives would refuse in its job, so that they refuse it too. It must come
    /// before the first entry.
    pub fn note_doubt(&mut self, doubt: &str) {
        const MOST_CHARACTERS: usize = 400;
        self.add_heading("doubt", doubt.chars().take(MOST_CHARACTERS).collect::<String>().into());
    }

    /// Gives a tool path another key before its moves. G-code has no such place.
    fn add_heading(&mut self, key: &str, value: serde_json::Value) {
        self.text = self.text.replacen(r#""moves": ["#, &format!(r#""{key}": {value}, "moves": ["#), 1);
    }

    /// Writes an entry that gives every axis, in the active offset.
    pub fn write(&mut self, entry: &Entry) -> Result<(), Diagnostic> {
        self.write_noted(entry, None)
    }

    /// Writes an entry with its [note](Job::note), from which G-code keeps comments, offsets and returns home. After
    /// one failure, every later call fails too.
    pub fn write_noted(&mut self, entry: &Entry, note: Option<&Note>) -> Result<(), Diagnostic> {
        if self.failure.is_none() {
            self.failure = self.append(entry, note).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Ends the job, if no entry has, and puts the file in its place.
    pub fn finish(mut self) -> Result<(), Diagnostic> {
        if !self.ended {
            self.write(&Entry { source: Source::Unknown, command: Command::Act(Action::End) })?;
        }
        let Self { path, draft, failure, .. } = self;
        failure.map_or(Ok(()), Err)?;
        check_replaceable(&path)?;
        publish(draft, &destination(&path)).map_err(|error| unwritable(&path, &error))
    }

    fn append(&mut self, entry: &Entry, note: Option<&Note>) -> Result<(), Diagnostic> {
        self.encode(entry, note).map_err(|message| {
            let what = entry.source.line().map_or("the job".into(), |line| format!("line {line} of the job"));
            Diagnostic::in_file(&self.path, format!("cannot write {what}: {message}"))
        })?;
        self.draft.write_all(self.text.as_bytes()).map_err(|error| unwritable(&self.path, &error))?;
        self.text.clear();
        Ok(())
    }

    fn encode(&mut self, entry: &Entry, note: Option<&Note>) -> Result<(), String> {
        let command = &entry.command;
        if std::mem::replace(&mut self.ended, *command == Command::Act(Action::End)) {
            return Err("it comes after the end; write one job to a file".into());
        }
        if command.is_probe() {
            return Err("a probing cycle's moves depend on what it touches; run the job as it is, \
                        or take the cycle out"
                .into());
        }
        let start = self.tool;
        self.tool.follow(command, &self.kinematics)?;
        match &mut self.target {
            Target::ToolPath(encoder) => encoder.encode(entry, note, &start, &mut self.text),
            Target::Gcode(post) => post.encode(entry, note, &start, &mut self.text),
        }
    }
}

fn check_replaceable(path: &Path) -> Result<(), Diagnostic> {
    let is_locked = |file: File| matches!(file.try_lock(), Err(TryLockError::WouldBlock));
    let problem = match path.metadata() {
        Ok(existing) if !existing.is_file() => "this is not a plain file",
        Ok(existing) if existing.permissions().readonly() => "this file is read-only",
        Ok(_) if File::open(path).is_ok_and(is_locked) => "this file is being read as the input of a job",
        _ => return Ok(()),
    };
    Err(Diagnostic::in_file(path, format!("{problem}; choose another name for the output")))
}

/// Gives the file that a path leads to, so that a symbolic link stays a link.
fn destination(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| Path::new(".").join(path))
}

fn draft_beside(destination: &Path) -> io::Result<NamedTempFile> {
    let permissions = destination.metadata().map_or(Permissions::from_mode(0o666), |old| old.permissions());
    let folder = destination.parent().unwrap_or(destination);
    tempfile::Builder::new().prefix(".dmac-").permissions(permissions).tempfile_in(folder)
}

fn publish(draft: BufWriter<NamedTempFile>, destination: &Path) -> io::Result<()> {
    let draft = draft.into_inner()?;
    draft.as_file().sync_all()?;
    draft.persist(destination)?;
    Ok(())
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    let cause = error.kind();
    Diagnostic::in_file(
        path,
        format!("cannot write the file: {cause}; check that its folder exists, is writable and has room"),
    )
}
