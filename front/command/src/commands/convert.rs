use std::path::PathBuf;

use clap::Args;
use dmac_config::Dialect;
use dmac_job::cam::CamSession;
use dmac_job::targets::OutputFile;
use dmac_job::{Error, ErrorKind, Result, pipeline};
use dmac_program::{Splines, Writer};

use super::{JobArguments, Purpose};
use crate::signals::Interrupt;
use crate::terminal::{Progress, print, tell};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: JobArguments,
    /// The file to write: a tool path (.json), or G-code for the machine (.ngc, .nc)
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// What G-code makes of splines: lines, arcs or g06.2
    #[arg(long, value_name = "FORM", default_value = "lines")]
    splines: Splines,
    /// The dialect to write: linuxcnc, fanuc or haas. Otherwise the machine file's, or else linuxcnc
    #[arg(long = "for", value_name = "NAME")]
    target: Option<Dialect>,
    /// The tool that the other machine has in its spindle, for G-code from a job that names none
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    tool: Option<u32>,
}

pub(super) fn run(arguments @ Arguments { input, output, .. }: &Arguments) -> Result<()> {
    if input.reading.dry_run {
        return Err(Error::new(ErrorKind::Usage, "a dry run is not written to a file; leave out --dry-run"));
    }
    input.attempt(&[("output", Some(output))], |cam_session| convert(arguments, cam_session))
}

fn convert(
    Arguments { input, output, splines, target, tool }: &Arguments,
    cam_session: &mut CamSession,
) -> Result<()> {
    cam_session.exports = true;
    let purpose = if Writer::posts(output) { Purpose::Posting(*tool) } else { Purpose::Converting };
    let (mut job, _) = input.check(purpose, None, cam_session)?;
    // Caught so that the writer can take its draft away.
    let interrupt = Interrupt::for_client();
    let (mut writer, warning) =
        Writer::for_job(output, &job.reader, *splines, target.or(job.machine.gcode.dialect))?;
    warning.iter().for_each(|warning| tell("warning", warning));
    if let Some(doubt) = job.doubt.as_deref().and_then(|doubt| doubt.lines().next()) {
        writer.note_doubt(doubt);
        tell(
            "note",
            format_args!("real drives will refuse {} until this is settled: {doubt}", output.display()),
        );
    }
    let (mut progress, last_place) = (Progress::new("Converting"), job.last_place);
    job.reader.keep_remarks();
    let mut file = OutputFile::new(writer);
    let report = pipeline::run(&mut job, &mut file, |file| {
        progress.advance(file.reached.place().into(), last_place.into());
        !interrupt.is_raised()
    })?;
    if interrupt.is_raised() {
        return Err(Error::new(ErrorKind::Stopped, "interrupted; nothing was written"));
    }
    job.conclude(&report.outcome)?;
    file.writer.finish()?;
    if purpose != Purpose::Converting && input.shop.machine.is_none() {
        let top = job.machine.joints[2].max;
        print(format_args!(
            "{}: it retracts to G53 Z{top}, the preset's top; give --machine for your own",
            output.display()
        ));
    }
    Ok(())
}
