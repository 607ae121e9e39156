use std::path::PathBuf;

use clap::Args;
use dmac_config::Dialect;
use dmac_program::{Splines, Writer};

use super::{JobArguments, Purpose};
use crate::direct::Studio;
use crate::error::Result;
use crate::job::place_of;
use crate::signals::Interrupt;
use crate::terminal::{Progress, print, tell};
use crate::{Error, ErrorKind};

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
}

pub(super) fn run(arguments @ Arguments { input, output, .. }: &Arguments) -> Result<()> {
    if input.reading.dry_run {
        return Err(
            Error::new(ErrorKind::Usage, "a dry run is not written to a file; leave out --dry-run").into()
        );
    }
    input.attempt(&[("output", Some(output))], |studio| convert(arguments, studio))
}

fn convert(Arguments { input, output, splines, target }: &Arguments, studio: &mut Studio) -> Result<()> {
    studio.exports = true;
    let purpose = if Writer::posts(output) { Purpose::Posting } else { Purpose::Converting };
    let (machine, mut job, _) = input.check(purpose, None, studio)?;
    // Caught so that the writer can take its draft away.
    let interrupt = Interrupt::for_client();
    let (mut writer, warning) =
        Writer::for_job_with(output, &job.reader, *splines, target.or(machine.gcode.dialect))?;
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
    while let Some(entry) = job.reader.next() {
        let entry = entry?;
        if interrupt.is_raised() {
            return Err(Error::new(ErrorKind::Stopped, "interrupted; nothing was written").into());
        }
        writer.write_noted(&entry, job.reader.note())?;
        progress.advance(place_of(entry.source).into(), last_place.into());
    }
    writer.finish()?;
    if purpose == Purpose::Posting && input.shop.machine.is_none() {
        let top = machine.joints[2].max;
        print(format_args!(
            "{}: it retracts to G53 Z{top}, the preset's top; give --machine for your own",
            output.display()
        ));
    }
    Ok(())
}
