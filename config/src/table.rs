//! Reads typed values out of TOML tables, with errors that point at the key or value at fault.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use dmac_geometry::{MAX_COORDINATE_MM, Vec3};
use dmac_text::Diagnostic;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::{Length, LengthUnit, Written};

pub type Result<T> = std::result::Result<T, Diagnostic>;

pub const COORDINATE: RangeInclusive<f64> = -MAX_COORDINATE_MM..=MAX_COORDINATE_MM;

#[derive(Clone, Copy)]
pub struct File<'a> {
    pub path: &'a Path,
    pub text: &'a str,
}

pub struct Table<'a> {
    file: File<'a>,
    /// `None` for a table that the file leaves out.
    entries: Option<&'a DeTable<'a>>,
    offset: usize,
    /// The table's name as it is written between brackets; empty at the top of the file.
    name: String,
    /// The unit of a bare length. `None` within a rotary joint, where degrees take the place of lengths.
    unit: Option<LengthUnit>,
}

/// A key's value, or an item of it.
pub struct Value<'a> {
    file: File<'a>,
    value: &'a Spanned<DeValue<'a>>,
    key: &'a str,
    /// The key with those of the tables around it.
    path: String,
    unit: Option<LengthUnit>,
}

impl<'a> File<'a> {
    pub fn parse(&self) -> Result<Spanned<DeTable<'a>>> {
        DeTable::parse(self.text).map_err(|error| self.syntax_error(&error))
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Diagnostic {
        let offset = error.span().map_or(0, |span| span.start);
        // Text pasted from a web page or a word processor looks right, so the culprit must be named.
        let line_start =
            self.text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |index| index + 1);
        let mut setting = self.text[line_start..].chars().take_while(|c| !matches!(c, '\n' | '#' | '"'));
        let remedy = match setting.find(|c| !c.is_ascii()) {
            Some(odd) => {
                format!("retype the character U+{:04X} as a plain space, quote or sign", u32::from(odd))
            }
            None => "write each setting once, as in `max = 12.5` or `name = \"X\"`".to_owned(),
        };
        self.error(offset, format!("this is not valid TOML: {}; {remedy}", error.message().trim_end()))
    }

    pub fn error(&self, offset: usize, message: String) -> Diagnostic {
        Diagnostic::at_offset(self.path, self.text, offset, message)
    }
}

impl<'a> Table<'a> {
    pub fn root(file: File<'a>, entries: &'a DeTable<'a>) -> Self {
        Self {
            file,
            entries: Some(entries),
            offset: 0,
            name: String::new(),
            unit: Some(LengthUnit::Millimetre),
        }
    }

    /// The same table, with the lengths in it and below it in `unit`, or in degrees if that is `None`.
    #[must_use]
    pub fn measured_in(&self, unit: Option<LengthUnit>) -> Self {
        Self { unit, name: self.name.clone(), ..*self }
    }

    /// Reads the unit that `key` names. It is millimetres if the key is left out.
    pub fn unit_at(&self, key: &'static str) -> Result<LengthUnit> {
        self.get(key).map_or(Ok(LengthUnit::Millimetre), |value| value.choice(&LengthUnit::NAMES))
    }

    /// The size of this table's unit, in millimetres or degrees.
    pub fn unit_size(&self) -> f64 {
        self.unit.map_or(1.0, LengthUnit::mm)
    }

    /// Writes millimetres or degrees in this table's unit.
    pub fn show(&self, length: f64) -> Length {
        Length::new(length, self.unit)
    }

    pub fn error(&self, message: String) -> Diagnostic {
        self.file.error(self.offset, message)
    }

    pub fn check_version(&self, what: &str, newest: u32) -> Result<()> {
        let Some(value) = self.get("version") else { return Ok(()) };
        match value.whole(1..=u32::MAX) {
            Ok(version) if version > newest => Err(value.error(format!(
                "this {what} has format version {version} and this dmac reads up to {newest}; \
                 install a newer dmac"
            ))),
            _ => value.whole(1..=newest).map(drop),
        }
    }

    /// Refuses the first key that is not `known`.
    pub fn allow_only(&self, known: &[&str]) -> Result<()> {
        let unknown = self
            .entries
            .into_iter()
            .flat_map(DeTable::keys)
            .filter(|key| !known.contains(&key.get_ref().as_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(()) };
        let likeness =
            |name: &str| strsim::normalized_damerau_levenshtein(name, &key.get_ref().to_lowercase());
        let remedy = match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
            Some(nearest) if likeness(nearest) >= 0.6 => format!("write `{nearest}` if you meant that"),
            _ => format!("remove it, or use one of {}", known.join(", ")),
        };
        let message = format!("unknown key `{}` {}; {remedy}", key.get_ref().escape_debug(), self.place());
        Err(self.file.error(key.span().start, message))
    }

    pub fn get(&self, key: &'static str) -> Option<Value<'a>> {
        let path = if self.name.is_empty() { key.to_owned() } else { format!("{}.{key}", self.name) };
        self.entries?.get(key).map(|value| Value { file: self.file, value, key, path, unit: self.unit })
    }

    /// The value of a key that must be there. If it is missing, `meaning` tells the user what to add.
    pub fn require(&self, key: &'static str, meaning: &str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| self.error(format!("`{key}` is missing {}; add {meaning}", self.place())))
    }

    pub fn number_or(&self, key: &'static str, range: RangeInclusive<f64>, default: f64) -> Result<f64> {
        self.get(key).map_or(Ok(default), |value| value.number(range))
    }

    pub fn length_or(&self, key: &'static str, range: RangeInclusive<f64>, default: f64) -> Result<f64> {
        self.get(key).map_or(Ok(default), |value| value.length(range))
    }

    pub fn feed_or(&self, key: &'static str, range: RangeInclusive<f64>, default: f64) -> Result<f64> {
        self.get(key).map_or(Ok(default), |value| value.feed(range))
    }

    pub fn whole_or(&self, key: &'static str, range: RangeInclusive<u32>, default: u32) -> Result<u32> {
        self.get(key).map_or(Ok(default), |value| value.whole(range))
    }

    pub fn flag_or(&self, key: &'static str, default: bool) -> Result<bool> {
        self.get(key).map_or(Ok(default), |value| value.flag())
    }

    /// The entries of an optional table whose keys the user chooses.
    pub fn named_values(&self, key: &'static str) -> Result<Vec<(&'a str, Value<'a>)>> {
        self.get(key).map_or(Ok(Vec::new()), |value| Ok(value.table()?.entries()))
    }

    pub fn entries(&self) -> Vec<(&'a str, Value<'a>)> {
        let named = |(key, value): (&'a Spanned<DeString<'a>>, _)| {
            let key = key.get_ref().as_ref();
            (
                key,
                Value { file: self.file, value, key, path: format!("{}.{key}", self.name), unit: self.unit },
            )
        };
        self.entries.into_iter().flatten().map(named).collect()
    }

    /// An optional table with only `known` keys.
    pub fn table(&self, key: &'static str, known: &[&str]) -> Result<Option<Self>> {
        let Some(value) = self.get(key) else { return Ok(None) };
        let table = value.table()?;
        table.allow_only(known)?;
        Ok(Some(table))
    }

    /// A table with only `known` keys. One that is left out reads as empty, so its keys take their defaults.
    pub fn table_or_empty(&self, key: &'static str, known: &[&str]) -> Result<Self> {
        Ok(self.table(key, known)?.unwrap_or(Self { entries: None, name: key.to_owned(), ..*self }))
    }

    /// The tables headed `[[key]]`, if any.
    pub fn each(&self, key: &'static str) -> Result<Vec<Self>> {
        self.get(key).map_or(Ok(Vec::new()), |value| value.tables())
    }

    fn place(&self) -> String {
        match self.name.as_str() {
            "" => "at the top of the file".to_owned(),
            name => format!("in this `{name}` table"),
        }
    }
}

impl<'a> Value<'a> {
    pub fn error(&self, message: String) -> Diagnostic {
        self.file.error(self.value.span().start, message)
    }

    pub fn number(&self, range: RangeInclusive<f64>) -> Result<f64> {
        self.as_number().filter(|number| range.contains(number)).ok_or_else(|| {
            self.mismatch(&format!("a number from {} to {}", short(*range.start()), short(*range.end())))
        })
    }

    /// Reads a length, or a length per some time, into millimetres, which are the unit of `range` too.
    pub fn length(&self, range: RangeInclusive<f64>) -> Result<f64> {
        self.measure(range, Written::parse, "")
    }

    /// Reads a length per minute into millimetres per minute.
    pub fn feed(&self, range: RangeInclusive<f64>) -> Result<f64> {
        self.measure(range, Written::parse_feed, "/min")
    }

    fn measure(
        &self,
        range: RangeInclusive<f64>,
        parse: fn(&str) -> Option<Written>,
        per: &str,
    ) -> Result<f64> {
        let Some(unit) = self.unit else { return self.number(range) };
        let text = self.value.get_ref().as_str();
        let written = match text {
            Some(text) => parse(text).filter(|written| written.unit.is_some()),
            None => self.as_number().map(|number| Written { number, unit: None }),
        };
        written.map(|written| written.mm(unit)).filter(|mm| range.contains(mm)).ok_or_else(|| {
            let [least, most] = [range.start(), range.end()].map(|mm| match unit {
                LengthUnit::Millimetre => short(*mm),
                LengthUnit::Inch => short(format!("{:.4e}", mm / unit.mm()).parse().unwrap_or(f64::NAN)),
            });
            let expected = format!("a number from {least} to {most} ({}{per})", unit.symbol());
            match (text, written) {
                (Some(text), Some(_)) => self.error(format!("`{}` is {text:?}; give {expected}", self.key)),
                (Some(_), None) => {
                    self.mismatch(&format!("{expected}, or one with its unit, as in \"0.5in\" or \"12mm\""))
                }
                (None, _) => self.mismatch(&expected),
            }
        })
    }

    pub fn whole(&self, range: RangeInclusive<u32>) -> Result<u32> {
        self.integer(i64::from(*range.start())..=i64::from(*range.end())).map(|number| number as u32)
    }

    /// Reads a list of whole numbers, or one alone.
    pub fn wholes(&self, range: RangeInclusive<u32>) -> Result<Vec<u32>> {
        match self.list("") {
            Ok(items) => items.iter().map(|item| item.whole(range.clone())).collect(),
            Err(_) => Ok(vec![self.whole(range)?]),
        }
    }

    pub fn integer(&self, range: RangeInclusive<i64>) -> Result<i64> {
        self.as_number()
            .filter(|&number| number == number as i64 as f64)
            .map(|number| number as i64)
            .filter(|number| range.contains(number))
            .ok_or_else(|| {
                self.mismatch(&format!("a whole number from {} to {}", range.start(), range.end()))
            })
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.mismatch("text in double quotes"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.mismatch("true or false, without quotes"))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let names = choices.iter().map(|(name, _)| format!("{name:?}")).collect::<Vec<_>>().join(", ");
        let text = self.value.get_ref().as_str().ok_or_else(|| self.mismatch(&format!("one of {names}")))?;
        match choices.iter().find(|(name, _)| *name == text) {
            Some(&(_, choice)) => Ok(choice),
            None => Err(self.error(format!("`{}` is {text:?}; give one of {names}", self.key))),
        }
    }

    /// A path that is relative to the file which this value is in.
    pub fn beside_file(&self, path: &str) -> PathBuf {
        self.file.path.parent().unwrap_or(Path::new("")).join(path)
    }

    pub fn point(&self) -> Result<Vec3> {
        let [x, y, z] = self.items("three numbers, as in [0, 0, 1]")?;
        Ok(Vec3::new(x.length(COORDINATE)?, y.length(COORDINATE)?, z.length(COORDINATE)?))
    }

    pub fn direction(&self) -> Result<Vec3> {
        let [x, y, z] = self.items("three numbers, as in [0, 0, 1]")?;
        Ok(Vec3::new(x.number(COORDINATE)?, y.number(COORDINATE)?, z.number(COORDINATE)?))
    }

    pub fn items<const COUNT: usize>(&self, expected: &str) -> Result<[Self; COUNT]> {
        self.list(expected)?.try_into().map_err(|_| self.mismatch(expected))
    }

    pub fn table(&self) -> Result<Table<'a>> {
        let entries @ Some(_) = self.value.get_ref().as_table() else {
            return Err(self.mismatch(&format!("a table headed [{}]", self.path)));
        };
        Ok(Table {
            file: self.file,
            entries,
            offset: self.value.span().start,
            name: self.path.clone(),
            unit: self.unit,
        })
    }

    pub fn tables(&self) -> Result<Vec<Table<'a>>> {
        self.list(&format!("tables that are each headed [[{}]]", self.path))?
            .iter()
            .map(Self::table)
            .collect()
    }

    pub fn list(&self, expected: &str) -> Result<Vec<Self>> {
        let items = self.value.get_ref().as_array().ok_or_else(|| self.mismatch(expected))?;
        Ok(items.iter().map(|value| Self { value, path: self.path.clone(), ..*self }).collect())
    }

    fn as_number(&self) -> Option<f64> {
        match self.value.get_ref() {
            DeValue::Integer(digits) => {
                i64::from_str_radix(digits.as_str(), digits.radix()).ok().map(|n| n as f64)
            }
            DeValue::Float(digits) => digits.as_str().parse().ok(),
            _ => None,
        }
    }

    fn mismatch(&self, expected: &str) -> Diagnostic {
        let found = match self.value.get_ref() {
            DeValue::Array(items) => format!("a list of {}", items.len()),
            DeValue::Table(_) => "a single table".to_owned(),
            DeValue::String(_) => "text in quotes".to_owned(),
            _ => self.file.text.get(self.value.span()).unwrap_or_default().to_owned(),
        };
        self.error(format!("`{}` is {found}; give {expected}", self.key))
    }
}

fn short(number: f64) -> String {
    if number == 0.0 || (1e-4..1e6).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}
