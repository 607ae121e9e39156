use dmac_geometry::MAX_COORDINATE_MM;

use super::codes::{Codes, Transfer};
use super::cursor::Cursor;
use super::expression::Evaluator;
use super::messages::heed;
use super::parameters::Parameter;
use super::scope::Scope;
use super::words::{Word, whole};
use super::{Fault, at};

/// The number of letters from `@` to `^`, which take in the alphabet.
const LETTERS: usize = 31;

/// One line's codes and other words. The interpreter takes each word that it uses, and none may be left.
#[derive(Debug, Default)]
pub(super) struct Block {
    pub(super) codes: Codes,
    words: [Word; LETTERS],
    /// One bit per letter that is given and not yet taken.
    unused: u32,
}

impl Block {
    /// Reads a block in place of the last, which is too large to copy, and sets the line's parameters. Gives `false`
    /// for a line of comments alone.
    pub(super) fn read(&mut self, cursor: &mut Cursor, scope: &mut Scope) -> Result<bool, Fault> {
        self.codes.clear();
        self.unused = 0;
        let (mut is_empty, mut settings, mut last_comment) = (true, Vec::new(), "");
        while let Some(character) = cursor.peek() {
            let start = cursor.offset;
            match character {
                'A'..='Z' | 'a'..='z' | '@' | '^' => {
                    word(character.to_ascii_uppercase() as u8, cursor, scope)?
                        .map_or(Ok(()), |word| self.add(word, scope))?;
                }
                '#' => settings.push((setting(cursor, scope)?, start)),
                // A Fanuc's block delete may stand before any word.
                '/' if cursor.rest()[1..]
                    .trim_start()
                    .starts_with(|next: char| next.is_ascii_alphabetic()) =>
                {
                    if scope.output.machine().gcode.block_delete {
                        break;
                    }
                    cursor.offset += 1;
                    continue;
                }
                ';' if !is_empty
                    && hides_a_block(cursor.rest())
                    && !scope.dialects().is_surely_linuxcnc() =>
                {
                    return Err(cursor.fault("a ; begins a comment, and a block seems to follow it; put each block on a line of its own"));
                }
                _ => {
                    last_comment = cursor.comment()?.ok_or_else(|| cursor.stray(character))?;
                    heed(last_comment, character, scope).map_err(at(start))?;
                    continue;
                }
            }
            is_empty = false;
        }
        // Not before, since the whole line sees the old values.
        for ((parameter, value), start) in settings {
            scope.write(parameter, value, last_comment).map_err(at(start))?;
        }
        Ok(!is_empty)
    }

    fn add(&mut self, word: Word, scope: &Scope) -> Result<(), Fault> {
        let is_argument = || matches!(self.codes.transfer, Some((Transfer::Macro, _)));
        match word.letter {
            b'G' => self.codes.add(word),
            b'M' if !is_argument() => {
                let builders = &scope.output.machine().gcode.m_codes;
                match whole(word.value)
                    .filter(|&code| !scope.output.is_in_code(code))
                    .and_then(|code| builders.get_key_value(&code))
                {
                    Some((&code, meaning)) => self.codes.add_builders(code, meaning, word),
                    None => self.codes.add(word),
                }
            }
            b'N' => Ok(()),
            b'O' => Err(word.fault("an O-word begins its line; put it on one of its own")),
            letter if self.has(letter) => {
                Err(word.fault(format!("{} appears twice in this block; remove one", word.name())))
            }
            letter => {
                self.words[index(letter)] = word;
                self.unused |= 1 << index(letter);
                Ok(())
            }
        }
    }

    pub(super) fn has(&self, letter: u8) -> bool {
        self.unused & (1 << index(letter)) != 0
    }

    pub(super) fn has_any(&self, letters: &[u8]) -> bool {
        self.unused & letters.iter().fold(0, |mask, &letter| mask | 1 << index(letter)) != 0
    }

    pub(super) fn get(&self, letter: u8) -> Option<Word> {
        self.has(letter).then(|| self.words[index(letter)])
    }

    pub(super) fn take(&mut self, letter: u8) -> Option<Word> {
        let word = self.get(letter);
        self.unused &= !(1 << index(letter));
        word
    }

    pub(super) fn take_whole(&mut self, letter: u8) -> Result<Option<u32>, Fault> {
        self.take(letter).map(|word| word.whole()).transpose()
    }

    pub(super) fn get_mut(&mut self, letter: u8) -> Option<&mut Word> {
        self.has(letter).then(|| &mut self.words[index(letter)])
    }

    pub(super) fn expect_all_taken(&self) -> Result<(), Fault> {
        let Some(word) = self.words.get(self.unused.trailing_zeros() as usize) else { return Ok(()) };
        Err(word.fault(match word.name() {
            'E' => "no code in this block uses E; remove it, or if it is an exponent, write the number out"
                .into(),
            axis @ ('U' | 'V' | 'W') => {
                format!("there is no axis {axis}; move X, Y and Z, and the rotary ones")
            }
            letter => format!("no code in this block uses {letter}; remove it or add its code"),
        }))
    }
}

fn index(letter: u8) -> usize {
    usize::from(letter - b'@')
}

/// Reads a letter's word. Gives `None` for a vacant parameter, which leaves its word out.
#[inline]
fn word(letter: u8, cursor: &mut Cursor, scope: &mut Scope) -> Result<Option<Word>, Fault> {
    let mut word = Word { letter, value: 0.0, is_bare: false, is_computed: false, offset: cursor.offset };
    cursor.offset += 1;
    if let Some((value, has_point)) = cursor.signed_number() {
        (word.value, word.is_bare) = (value, !has_point);
    } else {
        word.is_computed = true;
        word.value =
            Evaluator::for_word(letter, cursor, scope).operand()?.ok_or_else(|| match cursor.peek() {
                Some(other) if !other.is_ascii() => cursor.stray(other),
                _ => word.fault(format!(
                    "{} needs a number such as 12.5; put text in ( ) or after ;",
                    word.name()
                )),
            })?;
    }
    if word.value.abs() > MAX_COORDINATE_MM {
        return Err(word.fault(format!("the number after {} is too large; correct it", word.name())));
    }
    Ok((!word.value.is_nan()).then_some(word))
}

fn setting(cursor: &mut Cursor, scope: &mut Scope) -> Result<(Parameter, f64), Fault> {
    let parameter = Evaluator::new(cursor, scope).parameter()?;
    if !cursor.accept('=') {
        return Err(cursor
            .fault(format!("{parameter} stands alone; put a letter before it, or = and a value after it")));
    }
    Ok((parameter, Evaluator::new(cursor, scope).expression()?))
}

/// Whether a `;` comment hides a block. A Fanuc ends each block with `;`, so a listing may read `G1 X1.;Y5.;`.
fn hides_a_block(rest: &str) -> bool {
    matches!(rest[1..].trim().as_bytes(), [letter, b'0'..=b'9' | b'-' | b'.', .., b';'] if letter.is_ascii_alphabetic())
}
