//! Lengths as people write and read them. Everywhere else they are millimetres.

use std::fmt::{self, Display};

/// The unit of a machine or a job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LengthUnit {
    #[default]
    Millimetre,
    Inch,
}

/// A length as it was written: `0.5in`, `1/4in`, `12mm`, or a bare number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Written {
    pub number: f64,
    pub unit: Option<LengthUnit>,
}

/// Shows millimetres in a unit, with its symbol. A precision is that for millimetres, and inches get one digit more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Length {
    mm: f64,
    unit: Option<LengthUnit>,
}

impl LengthUnit {
    pub const NAMES: [(&str, Self); 2] = [("mm", Self::Millimetre), ("inch", Self::Inch)];

    /// The unit's size in millimetres.
    pub const fn mm(self) -> f64 {
        match self {
            Self::Millimetre => 1.0,
            Self::Inch => 25.4,
        }
    }

    /// The name that files and the API give it.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// What follows a number.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Millimetre => "mm",
            Self::Inch => "in",
        }
    }

    pub fn show(self, mm: f64) -> Length {
        Length::new(mm, Some(self))
    }

    /// Writes an area or a volume, with `digits` decimals in millimetres and as many more as inches need.
    pub fn show_power(self, amount: f64, power: u8, digits: usize) -> String {
        let digits = digits + if self == Self::Inch { usize::from(power) + 1 } else { 0 };
        format!("{:.digits$} {}{power}", amount / self.mm().powi(power.into()), self.symbol())
    }

    /// Writes millimetres in this unit with no symbol. Inches get one more than `digits` decimals.
    pub fn bare(self, mm: f64, digits: usize) -> String {
        let digits = digits + usize::from(self == Self::Inch);
        let scale = 10_f64.powi(digits as i32);
        // Rounded first, so that no zero has a sign.
        format!("{:.digits$}", (mm / self.mm() * scale).round() / scale + 0.0)
    }
}

impl Written {
    /// Reads a number or a fraction such as `1 1/4`, perhaps followed by `mm`, `in`, `inch` or `"`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        let mut suffixes = LengthUnit::NAMES.into_iter().chain(["in", "\""].map(|it| (it, LengthUnit::Inch)));
        let (digits, unit) = suffixes
            .find_map(|(suffix, unit)| Some((text.strip_suffix(suffix)?.trim_end(), Some(unit))))
            .unwrap_or((&text, None));
        let number = digits.parse().ok().or_else(|| fraction(digits)).filter(|it| it.is_finite())?;
        Some(Self { number, unit })
    }

    /// Reads a length per minute, whose unit may end in `/min`.
    pub fn parse_feed(text: &str) -> Option<Self> {
        match text.trim().strip_suffix("/min") {
            Some(length) => Self::parse(length).filter(|feed| feed.unit.is_some()),
            None => Self::parse(text),
        }
    }

    /// Gives millimetres. A bare number is in the `usual` unit.
    pub fn mm(self, usual: LengthUnit) -> f64 {
        self.number * self.unit.unwrap_or(usual).mm()
    }
}

fn fraction(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let (whole, rest) = text.split_once([' ', '-']).unwrap_or(("0", text));
    let (above, below) = rest.split_once('/')?;
    let [whole, above, below] = [whole, above, below].map(|digits| digits.parse::<u32>().ok().map(f64::from));
    Some(sign * (whole? + above? / below?))
}

impl Length {
    /// With no unit it is a rotary joint's, in degrees.
    pub fn new(mm: f64, unit: Option<LengthUnit>) -> Self {
        Self { mm, unit }
    }
}

impl Display for Length {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (number, symbol) =
            self.unit.map_or((self.mm, "degrees"), |unit| (self.mm / unit.mm(), unit.symbol()));
        match out.precision().map(|digits| digits + usize::from(self.unit == Some(LengthUnit::Inch))) {
            Some(digits) if out.sign_plus() => write!(out, "{number:+.digits$} {symbol}"),
            Some(digits) => write!(out, "{number:.digits$} {symbol}"),
            None if number.abs() >= 1e9 || number != 0.0 && number.abs() < 1e-6 => {
                write!(out, "{number:e} {symbol}")
            }
            // Rounding hides what the way through millimetres has left in the last digits.
            None => write!(out, "{} {symbol}", (number * 1e6).round() / 1e6 + 0.0),
        }
    }
}
