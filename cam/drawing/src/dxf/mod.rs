//! DXF from R12 to 2018, as text or binary.

mod blocks;
mod curves;
mod tags;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use dmac_text::Diagnostic;
use nalgebra::Matrix2;

use self::blocks::Gatherer;
use self::tags::{Fault, Record, Tag};
use crate::{Drawing, Placement, Vec2};

const MAX_FILE_MIB: u64 = 256;
const FROZEN: i64 = 1;

/// Millimetres in the units that `$INSUNITS` numbers.
const UNITS: [(i64, f64); 11] = [
    (1, 25.4),
    (2, 304.8),
    (4, 1.0),
    (5, 10.0),
    (6, 1000.0),
    (8, 25.4e-6),
    (9, 0.0254),
    (10, 914.4),
    (12, 1e-6),
    (13, 1e-3),
    (14, 100.0),
];

/// The kinds of entity that are never an outline.
const ANNOTATIONS: &str = "TEXT MTEXT ATTDEF ATTRIB DIMENSION ARC_DIMENSION LARGE_RADIAL_DIMENSION LEADER MLEADER \
    MULTILEADER TOLERANCE POINT HATCH SOLID IMAGE WIPEOUT VIEWPORT XLINE RAY ACAD_TABLE OLE2FRAME";

impl Drawing {
    /// Whether a file is a drawing and no solid, by its name or its start.
    pub fn takes(path: &Path) -> bool {
        let is_named = |name| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(name));
        is_named("dxf")
            || is_named("dwg")
            || path.is_file() && read(path, 512).is_ok_and(|start| tags::looks_like_dxf(&start))
    }

    /// Reads a DXF file. `unit`, in millimetres, overrules the file's.
    pub fn open(path: &Path, unit: Option<f64>) -> Result<Self, Diagnostic> {
        let bytes = read(path, (MAX_FILE_MIB << 20) + 1)?;
        if bytes.len() as u64 > MAX_FILE_MIB << 20 {
            let message = format!("the file is over {MAX_FILE_MIB} MiB; export only the part to be cut");
            return Err(Diagnostic::in_file(path, message));
        }
        Self::of_dxf(path, &bytes, unit)
    }

    /// Parses the bytes of a DXF file. `unit`, in millimetres, overrules the file's.
    pub fn of_dxf(path: &Path, bytes: &[u8], unit: Option<f64>) -> Result<Self, Diagnostic> {
        if !tags::looks_like_dxf(bytes) {
            let cause = match bytes {
                [b'A', b'C', b'1', ..] => "this is a DWG file; save it as DXF",
                _ if bytes.trim_ascii().is_empty() => "the file is empty; export or copy the drawing again",
                _ => "the file does not begin as DXF does; export the drawing again",
            };
            return Err(Diagnostic::in_file(path, cause));
        }
        let drawing = tags::read(bytes).and_then(|tags| parse(path, &tags, unit));
        drawing.map_err(|(line, message)| Diagnostic::at_line(path, line, message))
    }
}

fn read(path: &Path, most: u64) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| Diagnostic::unreadable(path, &error))
}

fn parse(path: &Path, tags: &[Tag], unit: Option<f64>) -> Result<Drawing, Fault> {
    let records: Vec<Record> = tags.chunk_by(|_, next| next.code != 0).map(Record).collect();
    let last_line = tags.last().map_or(1, |tag| tag.line);
    // A section includes its own record, which for the header holds all of it.
    let section = |name: &str| -> Result<&[Record], Fault> {
        let is_start =
            |record: &Record| record.kind() == "SECTION" && record.name(2).is_some_and(|own| own == name);
        let Some(start) = records.iter().position(is_start) else { return Ok(&[]) };
        let length = records[start..].iter().position(|record| record.kind() == "ENDSEC");
        let length =
            length.ok_or((last_line, "the file is cut short; export or copy the drawing again".into()))?;
        Ok(&records[start..start + length])
    };
    let contents = |name| section(name).map(|records| records.get(1..).unwrap_or_default());

    let mut warnings = Vec::new();
    let stated = section("HEADER")?.first().map_or(Ok(None), |&header| stated_unit(header));
    let is_unit_assumed = unit.is_none() && matches!(stated, Ok(None));
    let unit = match unit {
        Some(unit) => unit,
        None => stated?.unwrap_or_else(|| {
            let message =
                r#"the drawing states no units, and is read as millimetres; give `units`, as "mm" or "inch""#;
            warnings.push(Diagnostic::in_file(path, message));
            1.0
        }),
    };
    // A dimension's points lie on this layer, which never prints.
    let (mut hidden_layers, mut frozen_layers) = (vec!["Defpoints".to_owned()], Vec::new());
    for &layer in contents("TABLES")?.iter().filter(|record| record.kind() == "LAYER") {
        let (name, is_frozen) = (layer.name(2).unwrap_or_default(), layer.has_flag(70, FROZEN)?);
        frozen_layers.extend(is_frozen.then(|| name.to_lowercase()));
        hidden_layers.extend((is_frozen || layer.number_or(62, 7.0)? < 0.0).then_some(name));
    }
    let mut gatherer = Gatherer::new(contents("BLOCKS")?, &frozen_layers);
    gatherer.gather(contents("ENTITIES")?, unit)?;
    warnings.extend(notes(path, &gatherer.passed_over));
    if gatherer.entities.is_empty() {
        return Err((last_line, "the drawing has no line, arc or curve in its model space; explode any text or regions, and export it again".into()));
    }
    let to_file = Placement { linear: Matrix2::identity() / unit, shift: Vec2::zeros() };
    Ok(Drawing {
        path: path.into(),
        entities: gatherer.entities,
        unread: gatherer.unread.into_iter().collect(),
        hidden_layers,
        to_file,
        unit,
        is_unit_assumed,
        warnings,
    })
}

fn stated_unit(Record(header): Record) -> Result<Option<f64>, Fault> {
    let Some([_, value]) = header.windows(2).find(|pair| pair[0].value == "$INSUNITS") else {
        return Ok(None);
    };
    let number = value.number()? as i64;
    match UNITS.iter().find(|(known, _)| *known == number) {
        None if number != 0 => {
            Err((value.line, format!("the unit {number} is none for a machine; give the true `units`")))
        }
        unit => Ok(unit.map(|&(_, size)| size)),
    }
}

fn is_annotation(kind: &str) -> bool {
    ANNOTATIONS.split_whitespace().any(|known| known == kind)
}

/// Warns of what was passed over: once for the annotations, and once for what may have been meant to be cut.
fn notes(path: &Path, passed_over: &BTreeMap<&str, (usize, u32)>) -> Vec<Diagnostic> {
    let (annotations, others): (Vec<_>, Vec<_>) =
        passed_over.iter().partition(|(kind, _)| is_annotation(kind));
    let list = |kinds: &[(&&str, &(usize, u32))]| {
        kinds.iter().map(|(kind, (count, _))| format!("{count} {kind}")).collect::<Vec<_>>().join(", ")
    };
    let note = (!annotations.is_empty())
        .then(|| Diagnostic::in_file(path, format!("annotations are passed over: {}", list(&annotations))));
    let warning = others.iter().map(|(_, (_, line))| *line).min().map(|line| {
        let message =
            format!("not read: {}; to cut their outlines, explode them into lines and curves", list(&others));
        Diagnostic::at_line(path, line, message)
    });
    note.into_iter().chain(warning).collect()
}
