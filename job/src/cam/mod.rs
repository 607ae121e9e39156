//! A CAM job on its way to the machine: made from its model, and verified against its stock.

mod verdict;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Sender;

use dmac_cad::Stock;
use dmac_cam::plan::{Holding, ToolTable};
use dmac_cam::{Generator, Moves, Prepared};
use dmac_config::{Machine, Tool, ToolShape};
use dmac_kinematics::Chain;
use dmac_program::{Context, Job, locate};
use dmac_text::Diagnostic;
use dmac_verify::{Conditions, Finding, Kind, Report, Setup, Severity, Verifier};

use crate::files::{Named, keep_apart};
use crate::situation::Situation;
use crate::{Error, Notice, Result};

/// Draws the part as it is cut, given whether that fails. An error has its remedy.
pub type Picture = Box<dyn Fn(&Report, bool) -> Result<(), Diagnostic> + Send>;

/// What lasts from one version of a job to the next, and the files that the command means to write.
#[derive(Default)]
pub struct CamSession {
    pub generator: Generator,
    pub picture: Option<Picture>,
    pub outputs: Vec<(&'static str, PathBuf)>,
    /// Whether the job is written to a file, in which a tool is only its number.
    pub exports: bool,
}

/// A CAM job whose moves have been made.
pub struct CamJob<'a> {
    path: PathBuf,
    prepared: Prepared,
    picture: Option<&'a Picture>,
    notify: Sender<Notice>,
}

/// What a job was verified against, and the failures that were let pass because it was forced.
pub struct Verified {
    pub setup: Setup,
    pub failures: Vec<String>,
}

impl CamSession {
    pub fn outputs(&self) -> Vec<Named<'_>> {
        self.outputs.iter().map(|(name, path)| (*name, Some(path.as_path()))).collect()
    }

    /// Makes the moves of the CAM job at `path`. Gives `None` for any other kind of job.
    pub fn prepare(
        &mut self,
        path: Option<&Path>,
        situation: &Situation,
        notify: &Sender<Notice>,
    ) -> Result<Option<CamJob<'_>>> {
        let Some(path) = path.filter(|path| Generator::takes(path)) else {
            let message = "a picture of the cut needs a stock and tools; name this job as the `program` of a CAM job (.toml)";
            return if self.picture.is_some() { Err(Error::refused(message)) } else { Ok(None) };
        };
        let tool_table = ToolTable::of(&situation.machine, &situation.setup);
        let prepared = self.generator.prepare(path, &tool_table, situation.is_strict())?;
        let inputs: Vec<_> =
            self.generator.inputs().iter().map(|input| ("job's input", Some(input.path()))).collect();
        keep_apart(&inputs, &self.outputs())?;
        let made_up = prepared.made_up_numbers.iter().filter(|_| self.exports);
        let warnings =
            prepared.warnings.iter().chain(made_up).map(|warning| Notice::Warning(warning.to_string()));
        warnings
            .chain(prepared.news.iter().cloned().map(Notice::News))
            .for_each(|notice| _ = notify.send(notice));
        Ok(Some(CamJob {
            path: path.into(),
            prepared,
            picture: self.picture.as_ref(),
            notify: notify.clone(),
        }))
    }
}

impl CamJob<'_> {
    pub fn open(&self, machine: &Machine, context: Context) -> Result<Job, Diagnostic> {
        match &self.prepared.moves {
            Moves::Script(script) => Ok(Job::of_script(&self.path, Arc::clone(script), machine, context)),
            Moves::Program(program) => Job::open(program, machine, context),
        }
    }

    /// Gives the diameter of the tool with this number, or else of the one that has none.
    pub fn diameter_of(&self, number: u32) -> Option<f64> {
        self.tool(number).or(self.tool(0)).map(|tool| tool.diameter)
    }

    fn tool(&self, number: u32) -> Option<&Tool> {
        self.prepared.tools.iter().find(|tool| tool.number == number)
    }

    pub fn setup(&self, situation: &Situation) -> Setup {
        let (Prepared { tools, work_offset, .. }, status) = (&self.prepared, &situation.status);
        let stored = &situation.setup;
        Setup {
            stock: self.prepared.stock,
            model: self.prepared.model.clone(),
            origin: stored.origin(work_offset.unwrap_or(stored.active_offset())),
            tolerance: self.prepared.tolerance,
            tools: tools.iter().filter(|tool| tool.number != 0).cloned().collect(),
            first_tool: self.tool(0).or(self.tool(status.tool)).cloned(),
        }
    }

    pub fn verifier(&self, setup: Setup, situation: &Situation) -> Result<Verifier> {
        let (stored, status) = (&situation.setup, &situation.status);
        let in_job = |message: String| Diagnostic::in_file(&self.path, message);
        for tool in &self.prepared.tools {
            let number = if tool.number == 0 { status.tool } else { tool.number };
            let Some(listed) = stored.tool(&situation.machine, number) else {
                continue;
            };
            // A script checks its own, and can say where.
            if matches!(self.prepared.moves, Moves::Program(_)) {
                listed.expect_diameter(tool.diameter, situation.machine.units).map_err(in_job)?;
            }
            expect_shape(&listed, tool).map_err(in_job)?;
            expect_length(&situation.machine, &listed, tool).map_err(in_job)?;
        }
        let Prepared { moves, walls, finishing, holding, table_gap, underside, .. } = &self.prepared;
        // Operations are followed in plan as they are made, which also tells what is cut once it is loose.
        let seeks_loose_pieces = matches!(moves, Moves::Program(_)) && *holding != Some(Holding::Below);
        let conditions = Conditions {
            tool_length: status.tool_length,
            loaded_tool: (status.tool != 0).then_some(status.tool),
            table: stored.tools(&situation.machine),
            lengths_are_relative: situation.machine.spindle.relative_lengths,
            spindle: status.spindle,
            ignores_spindle: !situation.job_drives_spindle(),
            is_strict: situation.is_strict(),
            start_is_real: situation.machine.drives.are_real(),
            walls: walls.clone(),
            finishing: finishing.clone(),
            table_gap: *table_gap,
            is_in_chuck: holding.map_or(turns_on_its_axis(&setup.stock, &situation.machine), |holding| {
                holding == Holding::Chuck
            }),
            underside: underside.filter(|_| seeks_loose_pieces),
        };
        Ok(Verifier::new(setup, &situation.machine, &status.position, conditions))
    }

    /// Tells what was found in the job at `path`, and refuses it if that is a failure and it is not forced.
    /// Gives the failures that force has let pass, and the first doubt.
    pub fn judge(
        &self,
        report: &Report,
        path: &Path,
        situation: &Situation,
        start_is_real: bool,
        is_forced: bool,
    ) -> Result<(Vec<String>, Option<String>)> {
        // An operation's way out is straight up, which is safe wherever a simulation happens to begin.
        let is_idle = |finding: &&Finding| {
            finding.kind == Kind::StartsInStock && finding.source.operation().is_some() && !start_is_real
        };
        let findings = report.findings.iter().filter(|finding| !is_idle(finding)).map(|finding| {
            let fails = finding.severity == Severity::Failure;
            (
                locate(path, finding.source, finding.describe(situation.machine.units)),
                fails,
                finding.kind.rests_on_assumptions(),
            )
        });
        let misses = "the job never cuts the stock; check where that lies, and the work offset";
        let misses = (report.removed_volume <= 0.0).then(|| Diagnostic::in_file(&self.path, misses));
        let hazards = self.prepared.hazards.iter().cloned().chain(misses);
        let hazards = hazards.map(|hazard| (hazard, situation.is_strict(), true));
        let (mut failures, mut doubt) = (Vec::new(), None);
        for (diagnostic, mut fails, is_doubt) in findings.chain(hazards) {
            if fails && is_doubt && situation.notes_doubts {
                doubt.get_or_insert(diagnostic.to_string());
                fails = false;
            }
            if !fails || is_forced && !situation.is_preview {
                _ = self.notify.send(Notice::Warning(diagnostic.to_string()));
            }
            failures.extend(fails.then(|| diagnostic.to_string()));
        }
        let fails = !failures.is_empty();
        for line in verdict::lines(
            &self.prepared,
            report,
            fails,
            situation.job_drives_spindle(),
            situation.machine.units,
        ) {
            _ = self.notify.send(Notice::News(line));
        }

        let drawn = self.picture.map_or(Ok(()), |picture| picture(report, fails));
        if !fails || is_forced {
            drawn?;
            let doubt = failures.first().cloned().or(doubt);
            return Ok((failures, doubt));
        }
        let remedy = "the job fails its verification, and nothing has moved; mend it, or give --force";
        failures.extend(drawn.err().map(|error| error.to_string()));
        failures.push(remedy.into());
        Err(Error::refused(failures.join("\n")))
    }
}

/// Refuses a tool that the machine file knows to have another shape.
fn expect_shape(listed: &Tool, tool: &Tool) -> Result<(), String> {
    let name = |shape| ToolShape::NAMES.iter().find(|(_, own)| *own == shape).map_or("", |(name, _)| name);
    match listed.shape.zip(tool.shape) {
        Some((shape, wanted)) if shape != ToolShape::Other && shape != wanted => Err(format!(
            r#"the job has a "{}" tool, and tool {} is a "{}" in the machine file; correct the `shape`, or give another `number`"#,
            name(wanted),
            listed.number,
            name(shape)
        )),
        _ => Ok(()),
    }
}

/// Refuses a tool whose flutes or stickout would end inside the spindle.
fn expect_length(machine: &Machine, listed: &Tool, tool: &Tool) -> Result<(), String> {
    const SLACK_MM: f64 = 0.02;
    if machine.spindle.relative_lengths || listed.length <= 0.0 {
        return Ok(());
    }
    // Wear does not make a tool's nominal sizes wrong.
    let (number, length) = (listed.number, listed.length.max(listed.worn_length()));
    let (key, size) =
        tool.holder.first().map_or(("flute_length", tool.flute_length), |nose| ("stickout", nose.from));
    if size.is_finite() && size > length + SLACK_MM {
        let (size, length) = (machine.units.show(size), machine.units.show(length));
        return Err(format!(
            "the job has a `{key}` of {size}, and tool {number} is only {length:.3} from the spindle's nose to its \
             tip in the tool table; correct one of them, or if lengths count from a reference tool, set \
             `relative_lengths = true` under [spindle] in the machine file"
        ));
    }
    Ok(())
}

/// Whether the stock is a bar that lies along the machine's only rotary joint, and so is in its chuck.
fn turns_on_its_axis(stock: &Stock, machine: &Machine) -> bool {
    let (Stock::Bar { axis: axis @ (0 | 1), .. }, Some([link])) =
        (stock, machine.kinematics.chain().map(Chain::table))
    else {
        return false;
    };
    machine.kinematics.is_confined_to_cone() && link.axis[*axis].abs() > 0.999
}
