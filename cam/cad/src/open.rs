//! Reads a file into a model, with its warnings.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use dmac_geometry::MAX_COORDINATE_MM;
use dmac_text::{Decoder, Diagnostic};

use crate::exchange::{Exchange, Source};
use crate::helper::{self, Answer, Contents, Helper, Refusal, Verdict};
use crate::mesher::Fault;
use crate::model::check_tolerance;
use crate::{Model, identity, stl};

const MAX_FILE_MIB: u64 = 1024;

/// A crack between faces that is wider than this, in millimetres, shows in the cut.
const NOTABLE_CRACK_MM: f64 = 0.05;

/// How a file is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// How far the mesh may be from the surfaces, in millimetres.
    pub tolerance: f64,
    /// Millimetres in a unit of an STL file. Other formats know their own, and refuse this.
    pub unit: Option<f64>,
}

impl Model {
    /// Reads STEP, IGES or STL. The contents say which it is.
    pub fn open(path: &Path, reading: Reading) -> Result<Self, Diagnostic> {
        check_tolerance(reading.tolerance).map_err(|message| Diagnostic::in_file(path, message))?;
        let bytes = read(path)?;
        let text = without_byte_order_mark(&bytes);
        let exchange = Exchange::of_text(&text).filter(|_| !stl::is_whole_binary(&bytes));
        let named = format_by_name(path);
        let mut model = match exchange {
            Some(format) => open_exchange(&Source { path, format, text: &text }, reading)?,
            None if named == Some("STL") || stl::is_whole_binary(&bytes) || stl::starts_as_text(&text) => {
                open_stl(path, &bytes, reading.unit.unwrap_or(1.0))?
            }
            None => return Err(Diagnostic::in_file(path, unknown_format(named, &bytes))),
        };
        let found = exchange.map_or("STL", Exchange::name);
        if let Some(named) = named.filter(|&named| named != found) {
            model.warn(
                path,
                format!("the name says {named}, but the file is {found} and is read as that; rename it"),
            );
        }
        if model.solids > 1 {
            let solids = model.solids;
            model.warn(path, format!("the model has {solids} solids, which count as one part where they lie; to cut one, export it alone"));
        }
        if !model.is_closed {
            model.warn(path, "the model is open, so its inside is unknown and only its surfaces are kept from the tool; if it should be a solid, repair it");
        }
        Ok(model)
    }

    fn warn(&mut self, path: &Path, message: impl std::fmt::Display) {
        self.warnings.push(Diagnostic::in_file(path, message));
    }
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take((MAX_FILE_MIB << 20) + 1).read_to_end(&mut bytes));
    if read.map_err(|error| Diagnostic::unreadable(path, &error))? as u64 > MAX_FILE_MIB << 20 {
        return Err(Diagnostic::in_file(
            path,
            format!("the file is over {MAX_FILE_MIB} MiB; export only the part to be cut"),
        ));
    }
    if bytes.trim_ascii().is_empty() {
        return Err(Diagnostic::in_file(path, "the file is empty; export or copy the model again"));
    }
    Ok(bytes)
}

pub(crate) fn without_byte_order_mark(bytes: &[u8]) -> Cow<'_, [u8]> {
    match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.into(),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Decoder::new(bytes).into_string().into_bytes().into(),
        _ => bytes.into(),
    }
}

fn format_by_name(path: &Path) -> Option<&'static str> {
    match path.extension()?.to_str()?.to_lowercase().as_str() {
        "step" | "stp" | "p21" => Some("STEP"),
        "iges" | "igs" => Some("IGES"),
        "stl" => Some("STL"),
        _ => None,
    }
}

fn unknown_format(named: Option<&str>, bytes: &[u8]) -> String {
    match (named, bytes) {
        (_, [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..]) => {
            "the file is compressed; unpack it, or export the model as STEP, IGES or STL".into()
        }
        (Some(named), _) => format!("the file does not begin as {named} does; export the model again"),
        (None, _) => "this is not a STEP, IGES or STL file; export the model as one of those".into(),
    }
}

fn open_stl(path: &Path, bytes: &[u8], unit: f64) -> Result<Model, Diagnostic> {
    let mut triangles = stl::read(path, bytes)?;
    triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner *= unit);
    if !(unit > 0.0
        && triangles.as_flattened().iter().flatten().all(|value| value.abs() <= MAX_COORDINATE_MM))
    {
        return Err(Diagnostic::in_file(
            path,
            format!("the model cannot be in units of {unit} mm; correct its units"),
        ));
    }
    let model = Model { unit, ..Model::of_triangles(&triangles) };
    if model.area() == 0.0 {
        return Err(Diagnostic::in_file(
            path,
            "the file has no triangles with any area; export the part's surfaces",
        ));
    }
    Ok(model)
}

pub(crate) fn open_exchange(source: &Source, reading: Reading) -> Result<Model, Diagnostic> {
    let (path, format) = (source.path, source.format.name());
    let refuse = |message: String| Diagnostic::in_file(path, message);
    if reading.unit.is_some() {
        return Err(refuse(format!("{format} files state their own units; give units only for STL")));
    }
    let Contents { boundary, unit, unused_faces } =
        consult(source, "", "export the model again, or in another format", helper::parse_model)?;
    if boundary.faces.is_empty() {
        return Err(refuse("the model has no faces; export solids or surfaces, not curves or a mesh".into()));
    }
    let starts: Vec<_> = boundary.faces.iter().map(|face| boundary.a_corner_of(face)).collect();
    let (mut model, widest_crack) =
        Model::of_boundary(boundary, reading.tolerance).map_err(|(face, fault)| {
            let place = starts[face]
                .map(|at| format!(", at ({:.3}, {:.3}, {:.3}),", at.x, at.y, at.z))
                .unwrap_or_default();
            match fault {
                Fault::TooManyTriangles => refuse(fault.to_string()),
                _ => refuse(format!("face {}{place} cannot be used: {fault}", face + 1)),
            }
        })?;
    model.unit = unit;
    identity::assign(&mut model);
    if unused_faces > 0 {
        model.warn(path, format!("{unused_faces} faces in the file belong to no part, and are left out; check that the model is whole"));
    }
    if widest_crack > NOTABLE_CRACK_MM {
        model.warn(path, format!("faces miss their edges by up to {widest_crack:.3} mm, and the cracks are bridged; export the model more finely"));
    }
    Ok(model)
}

/// Asks the helper about a file, and parses its reply. `details` follow the format in the request.
pub(crate) fn consult<T>(
    source: &Source,
    details: &str,
    remedy: &str,
    parse: fn(&[u8]) -> Answer<T>,
) -> Result<T, Diagnostic> {
    let refuse = |message: String| Diagnostic::in_file(source.path, message);
    let (request, text) = (source.format.name().to_lowercase() + details, source.tidied()?);
    let reply =
        Helper::from_environment().and_then(|helper| helper.ask(&request, &text, remedy)).map_err(refuse)?;
    let answer = parse(&reply).map_err(|cause| {
        refuse(format!("the CAD helper's reply is unusable, as {cause}; export the model again, and check DMAC_CAD_HELPER if it is set"))
    })?;
    answer.map_err(|refusal| explain(source, refusal, remedy))
}

fn explain(source: &Source, Refusal { verdict, place, detail }: Refusal, remedy: &str) -> Diagnostic {
    let entity = if source.format == Exchange::Step { format!("#{place}") } else { format!("D{place}") };
    let (format, again) = (source.format.name(), "export the model again");
    let in_file = |message: String| Diagnostic::in_file(source.path, message);
    match verdict {
        Verdict::Syntax => in_file(format!("the file is not valid {format}; {again}")),
        // What OpenCASCADE says of IGES entities is often garbled.
        Verdict::DamagedEntity if source.format == Exchange::Iges => source.at_entity(place, &format!("entity {entity} is damaged; {again}")),
        Verdict::DamagedEntity => {
            source.at_entity(place, &format!("entity {entity} is damaged ({detail}); {again}"))
        }
        Verdict::LostFace => source
            .at_entity(place, &format!("the face of entity {entity} cannot be built; repair it and {again}")),
        Verdict::UnknownUnit => source.at_entity(
            place,
            &format!("the file states no known unit of length; {again} in millimetres or inches"),
        ),
        Verdict::UnusableFace => {
            in_file(format!("face {place} cannot be used: {detail}; repair it and {again}"))
        }
        Verdict::WrongSide => source.at_entity(place, &format!("it is unclear which part of its sphere face {entity} covers; split that face and {again}, or as IGES")),
        Verdict::NoInserts => in_file(format!("no inserts were made, as {detail}")),
        Verdict::Exception => {
            in_file(format!("OpenCASCADE gave up on this file ({detail}); {remedy}"))
        }
    }
}
