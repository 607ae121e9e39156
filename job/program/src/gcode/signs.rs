//! What a program's text shows of its dialect, and of how it treats tools.

use dmac_config::Dialect;

use super::cursor::Cursor;
use super::statement::{Head, Label, Statement};

/// The least dwell without a decimal point that may well be in milliseconds.
pub(super) const LEAST_DOUBTFUL_DWELL: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Signs {
    /// Whether the text has something that only LinuxCNC reads, and something that only a Fanuc does.
    pub(super) linuxcnc: bool,
    pub(super) fanuc: bool,
    /// Whether the text has something that both read, and that is usual on a Fanuc.
    habit: bool,
    /// Whether the text has G43, in any of its forms.
    pub(super) sets_lengths: bool,
    pub(super) changes_tools: bool,
    /// Whether a number ends in its point, as only a Fanuc needs.
    pub(super) has_last_point: bool,
    pub(super) probes: bool,
    /// Whether it looks at #5399, and so may deal with a wait that runs out.
    pub(super) heeds_waits: bool,
    sets_tools: bool,
    /// The last line, if it has no line end.
    pub(super) open_line: Option<u32>,
}

impl Signs {
    pub(super) fn measures_tools(self) -> bool {
        self.probes && self.sets_tools
    }

    pub(super) fn dialect(self) -> Option<Dialect> {
        match self {
            Self { linuxcnc: false, fanuc: true, .. } => Some(Dialect::Fanuc),
            Self { linuxcnc: true, fanuc: false, .. } | Self { fanuc: false, habit: false, .. } => {
                Some(Dialect::LinuxCnc)
            }
            _ => None,
        }
    }

    pub(super) fn gather(&mut self, line: &str) {
        self.has_last_point = self.has_last_point || has_last_point(line);
        if is_everyday(line) {
            return;
        }
        self.heeds_waits |= line.contains("5399");
        let Ok(head) = Head::read(line) else { return };
        match head.statement {
            Statement::Title(Label::Number(1..)) => self.habit = true,
            Statement::Control(Label::Loop(_), _) | Statement::If | Statement::Goto => self.fanuc = true,
            Statement::Control(..) => self.linuxcnc = true,
            Statement::Block => self.gather_from_block(Cursor::new(line, head.rest)),
            Statement::Title(_) | Statement::TapeMark => {}
        }
    }

    fn gather_from_block(&mut self, mut cursor: Cursor) {
        let (mut letters, mut codes, mut has_long_p, mut depth) = (0_u32, Vec::new(), false, 0_i32);
        let mut names_tool = false;
        while let (Ok(false), Some(character)) = (cursor.is_spent(), cursor.peek()) {
            cursor.offset += character.len_utf8();
            match (character.to_ascii_uppercase(), depth) {
                ('[', _) => depth += 1,
                (']', _) => depth -= 1,
                ('#', _) if cursor.peek() == Some('<') => {
                    self.linuxcnc = true;
                    _ = cursor.name();
                }
                ('@' | '^', 0) => self.linuxcnc = true,
                (letter @ 'A'..='Z', 0) => {
                    letters |= 1 << (letter as u8 - b'A');
                    match (letter, cursor.number()) {
                        ('G' | 'M', Some((value, _))) => codes.push((letter, (value * 10.0).round() as u32)),
                        ('L', Some((value, _))) => names_tool = [1.0, 10.0, 11.0].contains(&value),
                        ('P', Some((value, false))) => has_long_p = value >= LEAST_DOUBTFUL_DWELL,
                        _ => {}
                    }
                }
                _ => {}
            }
        }
        let has = |wanted: &[u8]| wanted.iter().any(|letter| letters >> (letter - b'A') & 1 == 1);
        for &code in &codes {
            self.sets_lengths |= matches!(code, ('G', 430..=435 | 2340));
            self.changes_tools |= matches!(code, ('M', 60 | 610));
            self.probes |= matches!(code, ('G', 310 | 382..=385));
            self.sets_tools |= code == ('G', 100) && names_tool;
            match code {
                ('G', 50 | 51) if has(b"IJ") => self.linuxcnc = true,
                ('G', 50) if has(b"Q") => self.linuxcnc = true,
                ('G', 640) if has(b"PQ") => self.linuxcnc = true,
                ('G', 52 | 53 | 281 | 301 | 331 | 382..=385 | 411 | 421 | 431 | 432 | 591..=593) => {
                    self.linuxcnc = true
                }
                ('G', 901 | 911 | 921..=923) | ('M', 700..=730) => self.linuxcnc = true,
                ('G', 40) if has(b"XU") && !has(b"P") => self.fanuc = true,
                ('G', 80) if has(b"P") => self.fanuc = true,
                ('G', 50 | 51 | 62 | 90 | 150 | 160 | 310 | 434 | 435 | 500 | 501 | 650 | 680 | 690) => {
                    self.fanuc = true
                }
                ('G', 1030 | 1870 | 2340) | ('M', 290 | 970) => self.fanuc = true,
                ('G', 40 | 730 | 740 | 810..=890) => self.habit |= has_long_p,
                ('G', 280) => self.habit |= codes.contains(&('G', 910)),
                ('G', 430) => self.habit |= has(b"H") && has(b"Z"),
                ('M', 980) => self.habit = true,
                _ => {}
            }
        }
    }
}

fn has_last_point(line: &str) -> bool {
    let bytes = line.as_bytes();
    let is_digit = |index: usize| bytes.get(index).is_some_and(u8::is_ascii_digit);
    let mut code = (0..bytes.len()).take_while(|&index| !matches!(bytes[index], b'(' | b';'));
    code.any(|index| bytes[index] == b'.' && !is_digit(index + 1) && is_digit(index.wrapping_sub(1)))
}

/// Whether a line is a move by G0 to G3, as nearly every line of a long program is.
fn is_everyday(line: &str) -> bool {
    let mut bytes = line.bytes().map(|byte| byte.to_ascii_uppercase());
    while let Some(byte) = bytes.next() {
        match byte {
            b' '
            | b'+'
            | b'-'
            | b'.'
            | b'0'..=b'9'
            | b'X'..=b'Z'
            | b'A'..=b'C'
            | b'I'..=b'K'
            | b'F'
            | b'N'
            | b'R' => {}
            b'G' => {
                let mut digits = bytes.clone().take_while(u8::is_ascii_digit);
                if !matches!(
                    [digits.next(), digits.next(), digits.next()],
                    [Some(b'0'..=b'3'), None, _] | [Some(b'0'), Some(b'0'..=b'3'), None]
                ) {
                    return false;
                }
            }
            _ => return false,
        }
    }
    true
}
