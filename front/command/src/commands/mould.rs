use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use dmac_cam::Mould;
use dmac_geometry::Vec3;
use dmac_job::Result;
use dmac_job::files::keep_apart;
use dmac_text::Diagnostic;
use nalgebra::Rotation3;
use tempfile::NamedTempFile;

use super::inspect::figures::{short, size, summary};
use super::values::{number, rotation, triple};
use crate::terminal::{print, tell};

#[derive(Args)]
pub(super) struct Arguments {
    /// The part, as a STEP or IGES file
    part: PathBuf,
    /// Write NAME-lower.step and NAME-upper.step. Otherwise the part's name, in the present folder
    #[arg(short, long, value_name = "NAME")]
    output: Option<PathBuf>,
    /// Make the hollow larger than the part by this many percent
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = |text: &str| number(text.trim_end_matches('%'), 0.0..=50.0))]
    shrinkage: f64,
    /// The size of both inserts together, in millimetres, centred on the part
    #[arg(long, value_name = "X,Y,Z", value_parser = |text: &str| triple(text, 0.1..=1e4))]
    block: Option<Vec3>,
    /// In place of --block: this much all round the part
    #[arg(long, value_name = "MM", default_value = "10", conflicts_with = "block", value_parser = |text: &str| number(text, 0.1..=1e3))]
    margin: f64,
    /// The height of the parting plane in the part. Otherwise that of its widest section
    #[arg(long, value_name = "Z", allow_hyphen_values = true, value_parser = |text: &str| number(text, -1e6..=1e6))]
    parting: Option<f64>,
    /// Make a punch and a die that form a sheet of this thickness, instead of an injection mould
    #[arg(long, value_name = "MM", value_parser = |text: &str| number(text, 0.01..=100.0))]
    sheet: Option<f64>,
    /// Turn the part first, by degrees about X, then Y, then Z. The mould opens along Z
    #[arg(long, value_name = "X,Y,Z", value_parser = rotation, allow_hyphen_values = true)]
    rotate: Option<Rotation3<f64>>,
}

pub(super) fn run(arguments @ Arguments { part, .. }: &Arguments) -> Result<()> {
    let [lower, upper] = ["lower", "upper"].map(|half| arguments.path_of(half));
    keep_apart(&[("part", Some(part))], &[("lower insert", Some(&lower)), ("upper insert", Some(&upper))])?;
    let drafts = [draft_beside(&lower)?, draft_beside(&upper)?];
    let mould = Mould {
        rotation: arguments.rotate.unwrap_or_default(),
        scale: 1.0 + 0.01 * arguments.shrinkage,
        parting: arguments.parting,
        block: arguments.block,
        margin: arguments.margin,
        sheet: arguments.sheet,
    };
    let inserts = mould.make(part)?;
    inserts.warnings.iter().for_each(|warning| tell("warning", warning));
    let halves = [("Lower insert", &lower, &inserts.lower), ("Upper insert", &upper, &inserts.upper)];
    // Both are whole before either takes the place of an older one.
    for (mut draft, (_, path, insert)) in drafts.iter().zip(halves) {
        draft.write_all(&insert.step).map_err(|error| unwritable(path, &error))?;
    }
    for (draft, (_, path, _)) in drafts.into_iter().zip(halves) {
        draft.persist(path).map_err(|failure| unwritable(path, &failure.error))?;
    }
    let rows = [
        (
            "Part",
            format!("scaled by {}, {} mm^3", (mould.scale * 1e6).round() / 1e6, short(inserts.part_volume)),
        ),
        ("Block", format!("{} mm, {} mm^3", size(inserts.block.as_slice()), short(inserts.block.product()))),
        ("Parting plane", format!("Z {}", short(inserts.parting))),
    ];
    let files = halves.map(|(label, path, insert)| {
        let (extent, volume) =
            (size(insert.model.bounds.size().as_slice()), short(insert.model.volume().unwrap_or(0.0)));
        (label, format!("{}: {extent} mm, {volume} mm^3", path.display()))
    });
    print(summary(rows.into_iter().chain(files)).join("\n"));
    Ok(())
}

impl Arguments {
    fn path_of(&self, half: &str) -> PathBuf {
        let stem = Path::new(self.part.file_stem().unwrap_or_default());
        let is_step = |name: &Path| {
            name.extension()
                .is_some_and(|end| ["step", "stp"].iter().any(|own| end.eq_ignore_ascii_case(own)))
        };
        let mut name = match self.output.as_deref() {
            Some(folder) if folder.is_dir() => folder.join(stem),
            Some(name) if is_step(name) => name.with_extension(""),
            name => name.unwrap_or(stem).into(),
        }
        .into_os_string();
        name.push(format!("-{half}.step"));
        name.into()
    }
}

fn draft_beside(path: &Path) -> Result<NamedTempFile, Diagnostic> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.tempfile_in(folder).map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &std::io::Error) -> Diagnostic {
    Diagnostic::in_file(
        path,
        format!("cannot write the insert: {}; choose a folder that you can write to", error.kind()),
    )
}
