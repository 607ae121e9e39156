//! What kind of line this is, which can be told without running it.

use std::fmt::{self, Display};

use super::Fault;
use super::cursor::Cursor;
use super::words::whole;

/// What ties the lines of one subroutine, condition or loop together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Label {
    Number(u32),
    Name(String),
    /// The number of a Fanuc's DO and END.
    Loop(u32),
    /// A label that is the expression at this byte, which only a call may have.
    Computed(usize),
}

impl Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(formatter, "O{number}"),
            Self::Name(name) => write!(formatter, "O<{name}>"),
            Self::Loop(number) => write!(formatter, "DO{number}"),
            Self::Computed(_) => formatter.write_str("O[]"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keyword {
    Sub,
    EndSub,
    Return,
    Call,
    If,
    ElseIf,
    Else,
    EndIf,
    While,
    EndWhile,
    Do,
    Repeat,
    EndRepeat,
    Break,
    Continue,
}

const KEYWORDS: [(&str, Keyword); 15] = [
    ("sub", Keyword::Sub),
    ("endsub", Keyword::EndSub),
    ("return", Keyword::Return),
    ("call", Keyword::Call),
    ("if", Keyword::If),
    ("elseif", Keyword::ElseIf),
    ("else", Keyword::Else),
    ("endif", Keyword::EndIf),
    ("while", Keyword::While),
    ("endwhile", Keyword::EndWhile),
    ("do", Keyword::Do),
    ("repeat", Keyword::Repeat),
    ("endrepeat", Keyword::EndRepeat),
    ("break", Keyword::Break),
    ("continue", Keyword::Continue),
];

impl Display for Keyword {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(KEYWORDS.iter().find(|(_, keyword)| keyword == self).map_or("", |(name, _)| name))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Statement {
    Block,
    TapeMark,
    /// The number or name that a program or a subprogram begins with.
    Title(Label),
    Control(Label, Keyword),
    /// A Fanuc's IF, which governs the rest of its own line.
    If,
    Goto,
}

pub(super) struct Head {
    /// Whether the line begins with a `/`.
    pub(super) is_optional: bool,
    pub(super) sequence_number: Option<u32>,
    pub(super) statement: Statement,
    /// The byte at which the statement begins, and that of its words or its condition.
    pub(super) start: usize,
    pub(super) rest: usize,
}

impl Head {
    pub(super) fn read(line: &str) -> Result<Self, Fault> {
        let mut cursor = Cursor::new(line, 0);
        let mut is_optional = accept_slash(&mut cursor);
        let mut sequence_number = None;
        if matches!(cursor.peek(), Some('N' | 'n')) {
            let mut ahead = Cursor::new(line, cursor.offset + 1);
            if let Some((number, _)) = ahead.number() {
                (sequence_number, cursor) = (whole(number), ahead);
                is_optional |= accept_slash(&mut cursor);
            }
        }
        cursor.peek();
        let start = cursor.offset;
        let statement = match cursor.rest().as_bytes() {
            [b'%', ..] => {
                cursor.offset += 1;
                Statement::TapeMark
            }
            [b'O' | b'o' | b':', ..] => o_word(&mut cursor)?,
            [b'<', ..] => Statement::Title(Label::Name(cursor.name()?)),
            [first, second, ..] if first.is_ascii_alphabetic() && second.is_ascii_alphabetic() => {
                custom_macro(&mut cursor)?
            }
            _ => Statement::Block,
        };
        Ok(Self { is_optional, sequence_number, statement, start, rest: cursor.offset })
    }
}

/// Steps over the `/` of block delete, if there is one. A Fanuc has nine switches, `/1` to `/9`.
#[inline]
fn accept_slash(cursor: &mut Cursor) -> bool {
    let is_there = cursor.accept('/');
    if is_there && matches!(cursor.rest().as_bytes(), [b'1'..=b'9', ..]) {
        cursor.offset += 1;
    }
    is_there
}

fn o_word(cursor: &mut Cursor) -> Result<Statement, Fault> {
    let start = cursor.offset;
    cursor.offset += 1;
    let label = match cursor.peek() {
        Some('<') => Label::Name(cursor.name()?),
        Some('[' | '#') => {
            let label = Label::Computed(cursor.offset);
            let is_call = |&offset: &usize| Cursor::new(cursor.rest(), offset).accept_text("call");
            let call = cursor.rest().match_indices(['c', 'C']).map(|(offset, _)| offset).find(is_call);
            call.ok_or_else(|| cursor.fault("only a call may compute its O number; write this one out"))?;
            return Ok(Statement::Control(label, Keyword::Call));
        }
        _ => Label::Number(cursor.number().and_then(|(number, _)| whole(number)).ok_or_else(|| {
            Fault::at(start, "O needs a whole number or a <name>; put text in ( ) or after ;")
        })?),
    };
    Ok(match cursor.choose(&KEYWORDS) {
        Some(keyword) => Statement::Control(label, keyword),
        None => Statement::Title(label),
    })
}

fn custom_macro(cursor: &mut Cursor) -> Result<Statement, Fault> {
    let numbered = |cursor: &mut Cursor| {
        let number = cursor.number().and_then(|(number, _)| whole(number));
        number.map(Label::Loop).ok_or_else(|| cursor.fault("the loop has no number; write DO1 and END1"))
    };
    Ok(if cursor.accept_text("if") {
        Statement::If
    } else if cursor.accept_text("goto") {
        Statement::Goto
    } else if cursor.accept_text("end") {
        Statement::Control(numbered(cursor)?, Keyword::EndWhile)
    } else if cursor.accept_text("while")
        || cursor.accept_text("wh")
        || Cursor::accept_text(&mut cursor.clone(), "do")
    {
        let code = cursor.rest().split(['(', ';']).next().unwrap_or_default();
        let mut tail = Cursor::new(code, code.rfind(']').map_or(0, |close| close + 1));
        if !tail.accept_text("do") {
            return Err(cursor.fault("the loop has no DO; write WHILE [condition] DO1"));
        }
        Statement::Control(numbered(&mut tail).map_err(|fault| cursor.fault(fault.message))?, Keyword::While)
    } else if ["dprnt", "bprnt", "popen", "pclos", "setvn"]
        .iter()
        .any(|name| cursor.clone().accept_text(name))
    {
        return Err(cursor.fault("printing, and naming parameters, are not supported; remove this line"));
    } else {
        Statement::Block
    })
}
