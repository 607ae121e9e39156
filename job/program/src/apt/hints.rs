//! What a file says about itself, much of it in comments: who wrote it, and what its points mean.

use super::record::Record;

/// The CAM system, where it matters to the meaning of a record.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum System {
    #[default]
    Unknown,
    Creo,
    SolidWorks,
    Nx,
    Catia,
}

/// What the points under CUTCOM trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Traced {
    Centre,
    Profile,
}

/// The rows of a 3 by 4 matrix: three axes as columns, and an origin.
pub(super) type Rows = [f64; 12];

/// What a comment turns out to hold.
pub(super) enum Comment {
    Prose,
    /// Nothing to pass on to a person, or to act on yet.
    Data,
    /// Creo's NC sequence is set up in this system.
    Sequence(Rows),
    /// CATIA's points are in this system from here on.
    AxisSystem(Rows),
}

#[derive(Debug, Default)]
pub(super) struct Hints {
    pub(super) system: System,
    pub(super) traced: Option<Traced>,
    /// Whether the work lies in all the coordinate systems as it does in the first.
    pub(super) has_one_clamping: bool,
    matrix: Option<OpenMatrix>,
}

/// What has followed a `$$*CATIA0`.
#[derive(Debug, Default)]
struct OpenMatrix {
    has_name: bool,
    numbers: Vec<f64>,
}

const BROKEN_MATRIX: &str =
    "$$*CATIA0 is not followed by a name and three rows of four numbers; write the file again from CATIA";

impl Hints {
    /// Notes a major word that only one system writes.
    pub(super) fn note_record(&mut self, major: &str) -> Result<(), String> {
        if self.matrix.is_some() {
            return Err(BROKEN_MATRIX.into());
        }
        match major {
            "TOOL PATH" | "TOOLPATH" | "TLDATA" | "MSYS" => self.note_system(System::Nx),
            "TRNTYP" => self.note_system(System::SolidWorks),
            _ if major.starts_with("CSI_") => self.note_system(System::SolidWorks),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn read_comment(&mut self, text: &str) -> Result<Comment, String> {
        if let Some(matrix) = self.matrix.take() {
            return self.read_row(matrix, text);
        }
        // Enough for any comment that means something.
        let packed: String = text.chars().filter(|letter| !letter.is_whitespace()).take(1000).collect();
        match packed.to_ascii_uppercase().as_str() {
            "CENTERLINEDATA" => self.traced = Some(Traced::Centre),
            "CONTACTCONTOURDATA" => self.traced = Some(Traced::Profile),
            "ONECLAMPING" => self.has_one_clamping = true,
            "*CATIA0" => {
                self.note_system(System::Catia);
                self.matrix = Some(OpenMatrix::default());
                return Ok(Comment::Data);
            }
            text if text.starts_with("CATIAAPTVERSION") => self.note_system(System::Catia),
            text if text.starts_with("*PRO/CLFILE") => self.note_system(System::Creo),
            text if text.starts_with("->") => return self.read_creo_record(&Record::new(&text[2..])),
            _ => {}
        }
        Ok(Comment::Prose)
    }

    fn note_system(&mut self, system: System) {
        if self.system == System::Unknown {
            self.system = system;
        }
    }

    /// Reads a record from behind `$$->`, where Creo hides those that a post need not know.
    fn read_creo_record(&mut self, record: &Record) -> Result<Comment, String> {
        match record.major {
            "CUTCOM_GEOMETRY_TYPE" => {
                self.traced = match record.items().next() {
                    Some("OUTPUT_ON_CENTER") => Some(Traced::Centre),
                    Some("OUTPUT_ON_PROFILE") => Some(Traced::Profile),
                    _ => None,
                };
                Ok(Comment::Data)
            }
            "CSYS" => match record.exactly("") {
                Ok(rows) => Ok(Comment::Sequence(rows)),
                Err(_) => Err("this CSYS does not have 12 numbers; write the file again from Creo".into()),
            },
            "TRANS" if record.items().any(|item| item.parse() != Ok(0.0)) => {
                Err("the points that follow are in a shifted system, which Creo leaves to the post; \
                     have them written in the machine's coordinate system"
                    .into())
            }
            _ => Ok(Comment::Prose),
        }
    }

    fn read_row(&mut self, mut matrix: OpenMatrix, text: &str) -> Result<Comment, String> {
        let numbers =
            text.split_whitespace().take(5).map(|item| item.parse().ok().filter(|x: &f64| x.is_finite()));
        match numbers.collect::<Option<Vec<f64>>>().filter(|row| row.len() == 4) {
            Some(row) => matrix.numbers.extend(row),
            None if matrix.has_name => return Err(BROKEN_MATRIX.into()),
            None => {}
        }
        matrix.has_name = true;
        if let Ok(rows) = matrix.numbers[..].try_into() {
            return Ok(Comment::AxisSystem(rows));
        }
        self.matrix = Some(matrix);
        Ok(Comment::Data)
    }
}
