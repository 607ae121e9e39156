//! The characters of one line.

use super::Fault;

const MAX_NAME_BYTES: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    line: &'a str,
    pub(super) offset: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(line: &'a str, offset: usize) -> Self {
        Self { line, offset }
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.line[self.offset..]
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::at(self.offset, message)
    }

    /// Gives the next character past any spaces. A byte-order mark is one too, as it turns up in joined files.
    #[inline(always)]
    pub(super) fn peek(&mut self) -> Option<char> {
        loop {
            match *self.line.as_bytes().get(self.offset)? {
                b' ' => self.offset += 1,
                byte @ b'!'..=b'~' => return Some(byte.into()),
                _ => return self.peek_past_rare_spaces(),
            }
        }
    }

    #[cold]
    fn peek_past_rare_spaces(&mut self) -> Option<char> {
        let rest = self.rest().trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        self.offset = self.line.len() - rest.len();
        rest.chars().next()
    }

    #[inline]
    pub(super) fn accept(&mut self, mark: char) -> bool {
        let is_there = self.peek() == Some(mark);
        self.offset += usize::from(is_there);
        is_there
    }

    /// Steps over `text` if it stands here, in upper or lower case, and says whether it did.
    pub(super) fn accept_text(&mut self, text: &str) -> bool {
        self.peek();
        let is_there = self.rest().get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
        self.offset += if is_there { text.len() } else { 0 };
        is_there
    }

    /// Steps over the first of `names` to stand here, and gives the value that goes with it.
    pub(super) fn choose<T: Copy>(&mut self, names: &[(&str, T)]) -> Option<T> {
        names.iter().find(|(name, _)| self.accept_text(name)).map(|&(_, value)| value)
    }

    /// Reads a number without a sign, and says whether it has a decimal point.
    #[inline]
    pub(super) fn number(&mut self) -> Option<(f64, bool)> {
        self.peek();
        let (value, length, has_point) = decimal(&self.line.as_bytes()[self.offset..])?;
        self.offset += length;
        Some((value, has_point))
    }

    /// Reads a signed number, and whether it has a point, if one is written out here. Otherwise the cursor stays.
    #[inline]
    pub(super) fn signed_number(&mut self) -> Option<(f64, bool)> {
        let rest = &self.line.as_bytes()[self.offset..];
        let sign = usize::from(rest.first() == Some(&b'-'));
        if let Some((size, length, has_point)) = decimal(&rest[sign..]) {
            self.offset += sign + length;
            return Some((if sign == 1 { 0.0 - size } else { size }, has_point));
        }
        let mut ahead = *self;
        let is_negative = !ahead.accept('+') && ahead.accept('-');
        let (size, has_point) = ahead.number()?;
        *self = ahead;
        Some((if is_negative { 0.0 - size } else { size }, has_point))
    }

    /// Reads what stands in `< >`, in lower case and without spaces.
    pub(super) fn name(&mut self) -> Result<String, Fault> {
        let inside = self.rest()[1..].split_once('>').map(|(inside, _)| inside);
        let inside = inside.ok_or_else(|| self.fault("the name is not closed; add a >"))?;
        let name: String =
            inside.chars().filter(|c| !c.is_whitespace()).flat_map(char::to_lowercase).collect();
        if name.is_empty() || name.len() > MAX_NAME_BYTES {
            return Err(self.fault(format!("a name has 1 to {MAX_NAME_BYTES} letters; change this one")));
        }
        self.offset += inside.len() + 2;
        Ok(name)
    }

    /// Reads a comment. Tool names put brackets inside comments; where those do not pair up, the first `)` closes.
    pub(super) fn comment(&mut self) -> Result<Option<&'a str>, Fault> {
        let (mark, rest) = (self.peek(), self.rest());
        if mark == Some(';') {
            self.offset = self.line.len();
            return Ok(Some(&rest[1..]));
        } else if mark != Some('(') {
            return Ok(None);
        }
        let mut depth = 0;
        let paired = rest.bytes().position(|byte| {
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            depth == 0
        });
        let close = paired.or_else(|| rest.find(')').filter(|&close| !rest[close..].contains('(')));
        let close = close.ok_or_else(|| self.fault("the comment is not closed; add a )"))?;
        self.offset += close + 1;
        Ok(Some(&rest[1..close]))
    }

    /// Steps over comments, and says whether nothing else is left.
    pub(super) fn is_spent(&mut self) -> Result<bool, Fault> {
        while self.comment()?.is_some() {}
        Ok(self.peek().is_none())
    }

    pub(super) fn expect_end(&mut self) -> Result<(), Fault> {
        match self.is_spent()? {
            true => Ok(()),
            false => Err(self.fault("only a comment may follow here; put the rest on a line of its own")),
        }
    }

    /// Makes the fault for a character that cannot stand where it does.
    pub(super) fn stray(&self, character: char) -> Fault {
        self.fault(match character {
            '/' => "block delete belongs at the start of a line, and a division in [ ]; move the /".into(),
            ',' => "a comma is not read; write decimals with a point, and corners as moves".into(),
            '0'..='9' | '.' | '+' | '-' => {
                "this number has no letter; add one, or close the gap before it".into()
            }
            _ if character.is_ascii() => {
                format!("{character:?} has no meaning here; remove it or put it in a comment")
            }
            _ => {
                format!("{character:?} (U+{:04X}) is not ASCII; type it again plainly", u32::from(character))
            }
        })
    }
}

/// Gives the number that `text` begins with, its length, and whether it has a point. Up to 15 digits and their power of
/// ten are both exact, so one division rounds as the general parser would, in a fraction of its time.
#[inline(always)]
fn decimal(text: &[u8]) -> Option<(f64, usize, bool)> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let mut whole = 0_i64;
    let mut end_of_digits = |mut end: usize| {
        while let Some(digit @ 0..=9) = text.get(end).map(|byte| byte.wrapping_sub(b'0')) {
            (whole, end) = (whole.wrapping_mul(10).wrapping_add(digit.into()), end + 1);
        }
        end
    };
    let point = end_of_digits(0);
    let has_point = text.get(point) == Some(&b'.');
    let end = if has_point { end_of_digits(point + 1) } else { point };
    let digits = end - usize::from(has_point);
    let value = match digits {
        _ if text.get(end) == Some(&b'.') => return None,
        0 => return None,
        1..=15 => whole as f64 / POWERS[digits - point],
        _ => str::from_utf8(&text[..end]).ok()?.parse().ok()?,
    };
    Some((value, end, has_point))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_round_as_the_standard_parser_does() {
        let mut texts: Vec<String> =
            ["", ".", "1.2.3", "5.", ".5", "007", "0.30000000000000004"].map(String::from).into();
        for step in 0..5000u64 {
            let digits = (step.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (step % 60)).to_string();
            let (whole, fraction) = digits.split_at(step as usize % digits.len());
            texts.push(format!("{whole}.{fraction}"));
        }
        for text in texts {
            assert_eq!(decimal(text.as_bytes()).map(|(value, ..)| value), text.parse().ok(), "{text}");
        }
    }
}
