//! A DXF file as records of numbered values. The `dxf` crate drops the entities that it does not know and keeps no
//! line numbers, and a user must be told of both.

use dmac_geometry::{MAX_COORDINATE_MM, Vec3};
use dmac_text::{Decoder, Encoding, UTF_8, WINDOWS_1252};

const BINARY: &[u8] = b"AutoCAD Binary DXF\r\n\x1a\0";
const COMMENT: i32 = 999;
const AGAIN: &str = "export the drawing again";

/// A line, and what is wrong there with its remedy.
pub(super) type Fault = (u32, String);

pub(super) struct Tag {
    pub(super) code: i32,
    pub(super) value: String,
    /// The line of the value. In a binary file it is the line that it would have as text.
    pub(super) line: u32,
}

/// A tag with code 0, and those that follow it.
#[derive(Clone, Copy)]
pub(super) struct Record<'a>(pub(super) &'a [Tag]);

pub(super) fn looks_like_dxf(bytes: &[u8]) -> bool {
    let start = Decoder::new(&bytes[..bytes.len().min(512)]).into_string();
    let mut lines = start.lines().map(str::trim).filter(|line| !line.is_empty());
    bytes.starts_with(BINARY)
        || matches!((lines.next(), lines.next()), (Some("0"), Some("SECTION")) | (Some("999"), _))
}

pub(super) fn read(bytes: &[u8]) -> Result<Vec<Tag>, Fault> {
    let read_as = |encoding| match bytes.strip_prefix(BINARY) {
        Some(binary) => of_binary(binary, encoding),
        None => of_text(&Decoder::with_encoding(bytes, encoding).into_string()),
    };
    let tags = read_as(UTF_8)?;
    if !tags.iter().any(|tag| tag.value.contains(char::REPLACEMENT_CHARACTER)) {
        return Ok(tags);
    }
    // Before 2007 a drawing was in the code page that its header names, though many programs wrote UTF-8 even so.
    let page = tags.iter().skip_while(|tag| tag.value != "$DWGCODEPAGE").nth(1);
    let label = page.map(|page| page.value.to_lowercase().replace("ansi_", "windows-")).unwrap_or_default();
    read_as(Encoding::for_label(label.as_bytes()).unwrap_or(WINDOWS_1252))
}

fn of_text(text: &str) -> Result<Vec<Tag>, Fault> {
    let mut lines = text.lines().map(str::trim).zip(1..);
    let mut tags = Vec::new();
    while let Some((code, line)) = lines.find(|(code, _)| !code.is_empty()) {
        let Ok(code) = code.parse() else {
            let shown: String = code.chars().take(30).collect();
            return Err((line, format!("{shown:?} stands where a group code belongs; {AGAIN}")));
        };
        let Some((value, line)) = lines.next() else { break };
        if code != COMMENT {
            tags.push(Tag { code, value: value.into(), line });
        }
        if (code, value) == (0, "EOF") {
            break;
        }
    }
    Ok(tags)
}

fn of_binary(mut bytes: &[u8], encoding: &'static Encoding) -> Result<Vec<Tag>, Fault> {
    // Up to R12 a code has one byte, unless that is 255.
    let (has_wide_codes, mut tags) = (bytes.get(1) == Some(&0), Vec::<Tag>::new());
    while !bytes.is_empty() && tags.last().is_none_or(|tag| (tag.code, tag.value.as_str()) != (0, "EOF")) {
        let line = 2 * (tags.len() as u32 + 1);
        let (code, value) = binary_tag(&mut bytes, has_wide_codes, encoding)
            .ok_or_else(|| (line, format!("the file is cut short; {AGAIN}")))?;
        tags.push(Tag { code, value, line });
    }
    Ok(tags)
}

fn binary_tag(bytes: &mut &[u8], has_wide_codes: bool, encoding: &'static Encoding) -> Option<(i32, String)> {
    fn take<const COUNT: usize>(bytes: &mut &[u8]) -> Option<[u8; COUNT]> {
        bytes.split_off(..COUNT)?.try_into().ok()
    }
    let narrow = if has_wide_codes { 255 } else { take::<1>(bytes)?[0] };
    let code = if narrow == 255 { i16::from_le_bytes(take(bytes)?).into() } else { narrow.into() };
    let value = match code {
        10..=59 | 110..=149 | 210..=239 | 460..=469 | 1010..=1059 => {
            f64::from_le_bytes(take(bytes)?).to_string()
        }
        60..=79 | 170..=179 | 270..=289 | 370..=389 | 400..=409 | 1060..=1070 => {
            i16::from_le_bytes(take(bytes)?).to_string()
        }
        90..=99 | 420..=429 | 440..=459 | 1071 => i32::from_le_bytes(take(bytes)?).to_string(),
        160..=169 => i64::from_le_bytes(take(bytes)?).to_string(),
        290..=299 => take::<1>(bytes)?[0].to_string(),
        310..=319 | 1004 => {
            let [length] = take(bytes)?;
            bytes.split_off(..usize::from(length)).map(|_| String::new())?
        }
        _ => {
            let length = bytes.iter().position(|&byte| byte == 0)?;
            encoding.decode(&bytes.split_off(..=length)?[..length]).0.trim().into()
        }
    };
    Some((code, value))
}

impl Tag {
    pub(super) fn number(&self) -> Result<f64, Fault> {
        let number = self.value.parse().ok().filter(|number: &f64| number.abs() <= MAX_COORDINATE_MM);
        let hint = if self.value.contains(',') { " with decimal points" } else { "" };
        number.ok_or_else(|| (self.line, format!("{:?} is no usable number; {AGAIN}{hint}", self.value)))
    }

    /// The value as a name, decoding the escapes that older files have for letters beyond their code page.
    pub(super) fn name(&self) -> String {
        let mut parts = self.value.split("\\U+");
        let first = parts.next().unwrap_or_default().to_owned();
        parts.fold(first, |name, part| {
            let letter =
                part.get(..4).and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?));
            letter
                .map_or_else(|| format!("{name}\\U+{part}"), |letter| format!("{name}{letter}{}", &part[4..]))
        })
    }
}

impl<'a> Record<'a> {
    pub(super) fn kind(self) -> &'a str {
        &self.0[0].value
    }

    pub(super) fn line(self) -> u32 {
        self.0[0].line
    }

    pub(super) fn all(self, code: i32) -> impl Iterator<Item = &'a Tag> {
        self.0.iter().filter(move |tag| tag.code == code)
    }

    pub(super) fn name(self, code: i32) -> Option<String> {
        self.all(code).next().map(Tag::name)
    }

    pub(super) fn number(self, code: i32) -> Result<Option<f64>, Fault> {
        self.all(code).next().map(Tag::number).transpose()
    }

    pub(super) fn number_or(self, code: i32, default: f64) -> Result<f64, Fault> {
        Ok(self.number(code)?.unwrap_or(default))
    }

    pub(super) fn needed(self, code: i32) -> Result<f64, Fault> {
        self.number(code)?.ok_or_else(|| self.fault(&format!("lacks its group {code}")))
    }

    pub(super) fn has_flag(self, code: i32, bits: i64) -> Result<bool, Fault> {
        Ok(self.number_or(code, 0.0)? as i64 & bits != 0)
    }

    /// The point whose X has this code.
    pub(super) fn point(self, code: i32) -> Result<Vec3, Fault> {
        Ok(Vec3::new(self.needed(code)?, self.needed(code + 10)?, self.number_or(code + 20, 0.0)?))
    }

    pub(super) fn point_if_any(self, code: i32) -> Result<Option<Vec3>, Fault> {
        self.all(code).next().map(|_| self.point(code)).transpose()
    }

    /// The stretches that each begin with this code. A count that the record states for them must agree.
    pub(super) fn items(self, code: i32, count_code: i32) -> Result<Vec<Self>, Fault> {
        let items: Vec<Self> = self.0.chunk_by(|_, next| next.code != code).skip(1).map(Self).collect();
        match self.number(count_code)? {
            Some(count) if count > 0.0 && count != items.len() as f64 => {
                Err(self.fault(&format!("should have {count} points, and has {}", items.len())))
            }
            _ => Ok(items),
        }
    }

    pub(super) fn fault(self, what: &str) -> Fault {
        let subject = if self.0[0].code == 0 { self.kind() } else { "point" };
        (self.line(), format!("this {subject} {what}; {AGAIN}"))
    }
}
