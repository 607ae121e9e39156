//! The words and numbers of one record.

use dmac_geometry::{MAX_COORDINATE_MM, Vec3};

/// `MAJOR / argument, argument, ...`, in upper case.
pub(super) struct Record<'a> {
    text: &'a str,
    pub(super) major: &'a str,
    rest: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Argument<'a> {
    Number(f64),
    Word(&'a str),
}

/// A refusal, at a byte of the record.
#[derive(Debug)]
pub(super) struct Fault {
    pub(super) offset: usize,
    pub(super) message: String,
}

/// Makes a fault that points at the major word.
impl<T: Into<String>> From<T> for Fault {
    fn from(message: T) -> Self {
        Self { offset: 0, message: message.into() }
    }
}

impl<'a> Record<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let (major, rest) = split_major_word(text);
        Self { text, major, rest }
    }

    /// Gives the arguments as they are written.
    pub(super) fn items(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let list = self.rest.strip_prefix('/').filter(|list| !list.is_empty());
        list.into_iter().flat_map(|list| list.split(',')).map(str::trim)
    }

    pub(super) fn arguments(&self) -> Result<Vec<Argument<'a>>, Fault> {
        self.expect_slash()?;
        self.items().map(|item| self.argument(item)).collect()
    }

    /// Reads a record of numbers alone into `buffer`, which holds as many as any of its `forms` has.
    pub(super) fn numbers<'b>(&self, buffer: &'b mut [f64], forms: &str) -> Result<&'b [f64], Fault> {
        self.expect_slash()?;
        let mut count = 0;
        for item in self.items() {
            let Argument::Number(value) = self.argument(item)? else {
                return Err(self.fault_at(item, format!("{} takes only numbers; correct {item}", self.major)));
            };
            *buffer.get_mut(count).ok_or_else(|| self.expected(count, forms))? = value;
            count += 1;
        }
        Ok(&buffer[..count])
    }

    /// Reads a record of just `N` numbers.
    pub(super) fn exactly<const N: usize>(&self, forms: &str) -> Result<[f64; N], Fault> {
        self.numbers(&mut [0.0; N], forms)?.try_into().map_err(|_| self.expected(N, forms))
    }

    /// Gives every word and number after the major word, whatever brackets and slashes stand between them.
    pub(super) fn flattened(&self) -> Result<Vec<Argument<'a>>, Fault> {
        let items = self.rest.split([',', '/', '(', ')']).map(str::trim);
        items.filter(|item| !item.is_empty()).map(|item| self.argument(item)).collect()
    }

    /// Makes a fault at an argument, counted from 0, or at the major word if there are not so many.
    pub(super) fn fault(&self, index: usize, message: impl Into<String>) -> Fault {
        self.fault_at(self.items().nth(index).unwrap_or(self.major), message.into())
    }

    /// Makes the fault for arguments that, from `index` on, fit none of the `forms`.
    pub(super) fn expected(&self, index: usize, forms: &str) -> Fault {
        self.fault(index, format!("this form of {0} is not supported; write {0} / {forms}", self.major))
    }

    /// Gives the unit vector of three arguments, the first of which is at `index`.
    pub(super) fn direction(&self, index: usize, what: &str, vector: [f64; 3]) -> Result<Vec3, Fault> {
        let fault = || self.fault(index, format!("{what} has no length; give a direction such as 0, 0, 1"));
        Vec3::from(vector).try_normalize(1e-12).ok_or_else(fault)
    }

    fn expect_slash(&self) -> Result<(), Fault> {
        if self.rest.is_empty() || self.rest.starts_with('/') {
            return Ok(());
        }
        Err(self.fault_at(self.rest, format!("{} lacks the slash before its values; add it", self.major)))
    }

    fn argument(&self, item: &'a str) -> Result<Argument<'a>, Fault> {
        // SolidWorks CAM has one word that begins with a digit.
        if item.starts_with(|first: char| first.is_ascii_alphabetic()) || item == "1STPECK" {
            return Ok(Argument::Word(item));
        }
        let message = match item.parse::<f64>() {
            Ok(value) if value.abs() <= MAX_COORDINATE_MM => return Ok(Argument::Number(value)),
            Ok(_) => format!("{item} is too large; correct it"),
            Err(_) if item.is_empty() => "a value is missing; add it, or remove the comma".into(),
            Err(_) => format!("{item:?} is not a number; write values such as -12.5, with commas between"),
        };
        Err(self.fault_at(item, message))
    }

    fn fault_at(&self, part: &str, message: String) -> Fault {
        Fault { offset: offset_in(self.text, part), message }
    }
}

pub(super) fn leading_numbers(arguments: &[Argument]) -> Vec<f64> {
    let number =
        |argument: &Argument| if let Argument::Number(value) = *argument { Some(value) } else { None };
    arguments.iter().map_while(number).collect()
}

/// Gives where `part`, which is a slice of `whole`, begins in it.
pub(super) fn offset_in(whole: &str, part: &str) -> usize {
    part.as_ptr().addr() - whole.as_ptr().addr()
}

pub(super) fn split_major_word(text: &str) -> (&str, &str) {
    // NX has two major words of several parts.
    let is_long = |word: &&str| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    let length = match ["TOOL PATH", "END-OF-PATH"].into_iter().find(is_long) {
        Some(word) => word.len(),
        None => text.bytes().take_while(|&byte| byte.is_ascii_alphabetic() || byte == b'_').count(),
    };
    (&text[..length], text[length..].trim())
}
