//! A CAM job on its way to the machine: made from its model, and verified against its stock.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Sender;

use dmac_cad::Tool;
use dmac_cam::{Generator, Moves, Prepared, Shelf};
use dmac_config::Machine;
use dmac_program::{Context, Job};
use dmac_text::Diagnostic;
use dmac_verify::{Finding, Kind, Left, Leftover, Report, Setup, Severity, Verifier};

use crate::error::Result;
use crate::job::locate;
use crate::plot::{PlotFile, draw_cut};
use crate::recording::{Named, keep_apart};
use crate::situation::Situation;
use crate::{Error, Notice};

/// What lasts from one version of a job to the next, and the files that the command means to write.
#[derive(Default)]
pub(crate) struct Studio {
    pub(crate) generator: Generator,
    pub(crate) picture: Option<PlotFile>,
    pub(crate) outputs: Vec<(&'static str, PathBuf)>,
    /// The job is written to a file, in which a tool is only its number.
    pub(crate) exports: bool,
}

pub(crate) struct Direct<'a> {
    path: PathBuf,
    prepared: Prepared,
    picture: Option<&'a PlotFile>,
    notify: Sender<Notice>,
}

/// What a job was verified against, and the failures that were let pass because it was forced.
pub(crate) struct Verified {
    pub(crate) setup: Setup,
    pub(crate) failures: Vec<String>,
}

impl Studio {
    pub(crate) fn outputs(&self) -> Vec<Named<'_>> {
        self.outputs.iter().map(|(name, path)| (*name, Some(path.as_path()))).collect()
    }

    /// `None` for any other kind of job.
    pub(crate) fn prepare(
        &mut self,
        path: Option<&Path>,
        situation: &Situation,
        notify: &Sender<Notice>,
    ) -> Result<Option<Direct<'_>>> {
        let Some(path) = path.filter(|path| Generator::takes(path)) else {
            let message = "a picture of the cut needs a stock and tools; name this job as the `program` of a CAM job (.toml)";
            return if self.picture.is_some() { Err(Error::refused(message).into()) } else { Ok(None) };
        };
        let prepared = self.generator.prepare(path, &Shelf::of(&situation.machine, &situation.setup()?))?;
        let inputs: Vec<_> =
            self.generator.inputs().iter().map(|input| ("job's input", Some(input.path()))).collect();
        keep_apart(&inputs, &self.outputs())?;
        let made_up = prepared.made_up_numbers.iter().filter(|_| self.exports);
        let warnings =
            prepared.warnings.iter().chain(made_up).map(|warning| Notice::Warning(warning.to_string()));
        warnings
            .chain(prepared.news.iter().cloned().map(Notice::News))
            .for_each(|notice| _ = notify.send(notice));
        Ok(Some(Direct {
            path: path.into(),
            prepared,
            picture: self.picture.as_ref(),
            notify: notify.clone(),
        }))
    }
}

impl Direct<'_> {
    pub(crate) fn open(&self, machine: &Machine, context: Context) -> Result<Job, Diagnostic> {
        match &self.prepared.moves {
            Moves::Script(script) => Ok(Job::of_script(&self.path, Arc::clone(script), machine, context)),
            Moves::Program(program) => Job::open(program, machine, context),
        }
    }

    /// Of the tool with this number, or else of the one that has none.
    pub(crate) fn diameter_of(&self, number: u32) -> Option<f64> {
        self.tool(Some(number)).or(self.tool(None)).map(|tool| 2.0 * tool.cutter.radius)
    }

    fn tool(&self, number: Option<u32>) -> Option<&Tool> {
        self.prepared.tools.iter().find(|(own, _)| *own == number).map(|(_, tool)| tool)
    }

    pub(crate) fn setup(&self, situation: &Situation) -> Result<Setup> {
        let (Prepared { tools, work_offset, .. }, status) = (&self.prepared, &situation.status);
        let stored = situation.setup()?;
        Ok(Setup {
            stock: self.prepared.stock,
            model: self.prepared.model.clone(),
            origin: stored.origin(work_offset.unwrap_or(stored.active_offset())),
            tolerance: self.prepared.tolerance,
            tools: tools.iter().filter_map(|(number, tool)| Some(((*number)?, tool.clone()))).collect(),
            first_tool: self.tool(None).or(self.tool(Some(status.tool))).cloned(),
        })
    }

    pub(crate) fn verifier(&self, setup: Setup, situation: &Situation) -> Result<Verifier> {
        let (stored, status) = (situation.setup()?, &situation.status);
        let mut lengths = Vec::new();
        for (number, tool) in &self.prepared.tools {
            let Some(listed) = stored.tool(&situation.machine, number.unwrap_or(status.tool)) else {
                continue;
            };
            // A script checks its own, and can say where.
            if matches!(self.prepared.moves, Moves::Program(_)) {
                listed
                    .expect_diameter(2.0 * tool.cutter.radius)
                    .map_err(|message| Diagnostic::in_file(&self.path, message))?;
            }
            lengths.extend((listed.length != 0.0).then_some((listed.number, listed.worn_length())));
        }
        let verifier = Verifier::new(setup, &situation.machine, &status.position, status.tool_length);
        Ok(verifier.with_true_lengths(lengths, status.tool).with_walls(&self.prepared.walls))
    }

    /// Tells what was found in the job at `path`, and refuses it if that is a failure and it is not forced.
    /// Gives the failures that force has let pass.
    pub(crate) fn judge(
        &self,
        report: &Report,
        path: &Path,
        start_is_real: bool,
        is_forced: bool,
    ) -> Result<Vec<String>> {
        let told = |finding: &Finding| locate(path, finding.source, finding).to_string();
        let fails = |finding: &&Finding| finding.kind.severity() == Severity::Failure;
        let refuses = |finding: &&Finding| fails(finding) && !is_forced;
        // An operation's way out is straight up, which is safe wherever a simulation happens to begin.
        let is_idle = |finding: &&Finding| {
            finding.kind == Kind::StartsInStock && finding.source.operation().is_some() && !start_is_real
        };
        let warnings =
            report.findings.iter().filter(|finding| !refuses(finding) && !is_idle(finding)).map(told);
        let misses = "the job never cuts the stock; check where that lies, and the work offset";
        let misses =
            (report.removed_volume <= 0.0).then(|| Diagnostic::in_file(&self.path, misses).to_string());
        warnings.chain(misses).for_each(|warning| _ = self.notify.send(Notice::Warning(warning)));
        let verdict = match (report.fails(), &self.prepared.model) {
            (true, _) => "FAILED verification",
            (false, Some(_)) => "verified: no gouge, no rapid through stock, no collision",
            (false, None) if !self.prepared.walls.is_empty() => {
                "verified: no contour gouged, no rapid through stock, no collision"
            }
            (false, None) => "verified with no model: no rapid through stock, no collision",
        };
        let is_partial =
            |finding: &Finding| finding.kind == Kind::StartsInStock && finding.source.operation().is_none();
        let proviso =
            if report.findings.iter().any(is_partial) { ", once the tool is out of the stock" } else { "" };
        let left = report.left.iter().flat_map(describe);
        let lines =
            [format!("{verdict}{proviso}; {:.0} mm3 removed", report.removed_volume)].into_iter().chain(left);
        lines.for_each(|line| _ = self.notify.send(Notice::News(line)));

        let drawn = self.picture.map_or(Ok(()), |picture| draw_cut(report, picture));
        let failures: Vec<String> = report.findings.iter().filter(fails).map(told).collect();
        if failures.is_empty() || is_forced {
            return Ok(drawn.map(|()| failures).map_err(Error::refused)?);
        }
        let remedy =
            "the job fails its verification, and nothing has moved; mend it, or give --force".to_owned();
        let lines: Vec<String> = failures.into_iter().chain(drawn.err()).chain([remedy]).collect();
        Err(Error::refused(lines.join("\n")).into())
    }
}

fn describe(left: &Left) -> Vec<String> {
    let cut = left.percentile(50.0).zip(left.percentile(90.0)).map(|(half, nine_tenths)| {
        let most = left.worst.first().map(|worst| format!("; the most is {:.3} mm {}", worst.thickness, whereabouts(worst)));
        let most = most.unwrap_or_default();
        format!("material left near the cuts: half is within {half:.3} mm, and nine tenths within {nine_tenths:.3} mm{most}")
    });
    let uncut = left.unreached.first().map(|example| {
        format!(
            "not cut: {:.1} mm2 of the model besides its underside, as {}",
            left.unreached_area,
            whereabouts(example)
        )
    });
    cut.into_iter().chain(uncut).collect()
}

fn whereabouts(Leftover { place, face, source, .. }: &Leftover) -> String {
    let face = face.map(|face| format!(" on face {}", face + 1)).unwrap_or_default();
    let maker = source.operation().map(|operation| format!(", after operation {operation}"));
    let maker = maker.or(source.line().map(|line| format!(", near line {line}"))).unwrap_or_default();
    format!("at X{:.2} Y{:.2} Z{:.2}{face}{maker}", place.x, place.y, place.z)
}
