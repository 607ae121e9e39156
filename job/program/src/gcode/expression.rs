//! Numbers, parameters and arithmetic. A parameter that a Fanuc calls vacant is NaN, which nothing else can be.

use dmac_config::Dialect;
use dmac_protocol::Figure;

use super::cursor::Cursor;
use super::parameters::{Parameter, or_zero};
use super::scope::Scope;
use super::words::whole;
use super::{Fault, at};

const MAX_DEPTH: u32 = 100;
/// How near two numbers must be to be equal, as in LinuxCNC. A Fanuc keeps about as many places.
const EQUAL_WITHIN: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Power,
    Times,
    Over,
    Modulo,
    Plus,
    Minus,
    Equal(bool),
    Below(bool),
    Above(bool),
    And,
    Or,
    Xor,
}

const OPERATORS: [(&str, Operator); 15] = [
    ("**", Operator::Power),
    ("*", Operator::Times),
    ("/", Operator::Over),
    ("+", Operator::Plus),
    ("-", Operator::Minus),
    ("mod", Operator::Modulo),
    ("eq", Operator::Equal(true)),
    ("ne", Operator::Equal(false)),
    ("lt", Operator::Below(true)),
    ("ge", Operator::Below(false)),
    ("gt", Operator::Above(true)),
    ("le", Operator::Above(false)),
    ("and", Operator::And),
    ("or", Operator::Or),
    ("xor", Operator::Xor),
];

#[derive(Clone, Copy)]
enum Function {
    Plain(fn(f64) -> f64),
    /// A function that rounds as in LinuxCNC. A Fanuc applies it to the size, and keeps the sign.
    Rounding(fn(f64) -> f64),
    Round,
    Atan,
    Exists,
}

const FUNCTIONS: [(&str, Function); 14] = [
    ("abs", Function::Plain(f64::abs)),
    ("acos", Function::Plain(|x| x.acos().to_degrees())),
    ("asin", Function::Plain(|x| x.asin().to_degrees())),
    ("atan", Function::Atan),
    ("cos", Function::Plain(|x| x.to_radians().cos())),
    ("exists", Function::Exists),
    ("exp", Function::Plain(f64::exp)),
    ("fix", Function::Rounding(f64::floor)),
    ("fup", Function::Rounding(f64::ceil)),
    ("ln", Function::Plain(f64::ln)),
    ("round", Function::Round),
    ("sin", Function::Plain(|x| x.to_radians().sin())),
    ("sqrt", Function::Plain(f64::sqrt)),
    ("tan", Function::Plain(|x| x.to_radians().tan())),
];

pub(super) struct Evaluator<'a, 'l, 's> {
    cursor: &'a mut Cursor<'l>,
    scope: &'a mut Scope<'s>,
    depth: u32,
    /// The letter of the word whose value this is.
    letter: Option<u8>,
}

impl<'a, 'l, 's> Evaluator<'a, 'l, 's> {
    pub(super) fn new(cursor: &'a mut Cursor<'l>, scope: &'a mut Scope<'s>) -> Self {
        Self { cursor, scope, depth: 0, letter: None }
    }

    pub(super) fn for_word(letter: u8, cursor: &'a mut Cursor<'l>, scope: &'a mut Scope<'s>) -> Self {
        Self { letter: Some(letter), ..Self::new(cursor, scope) }
    }

    /// Reads one value, or `None` if what stands here is not the start of any.
    pub(super) fn operand(&mut self) -> Result<Option<f64>, Fault> {
        if self.depth == MAX_DEPTH {
            return Err(self.cursor.fault(format!("this is nested over {MAX_DEPTH} deep; break it up")));
        }
        self.depth += 1;
        let (next, start) = (self.cursor.peek(), self.cursor.offset);
        let value = match next {
            Some('+' | '-') => {
                self.cursor.offset += 1;
                self.operand()?.map(|value| if next == Some('-') { 0.0 - value } else { value })
            }
            Some('[') => Some(self.bracketed()?),
            Some('#') => {
                let parameter = self.parameter()?;
                Some(self.scope.read(&parameter).map_err(at(start))?)
            }
            Some('0'..='9' | '.') => {
                self.cursor.number().map(|(value, _)| value).filter(|value| value.is_finite())
            }
            _ => self.cursor.choose(&FUNCTIONS).map(|function| self.call(function, start)).transpose()?,
        };
        self.depth -= 1;
        Ok(value)
    }

    pub(super) fn required(&mut self) -> Result<f64, Fault> {
        self.operand()?.ok_or_else(|| match self.cursor.peek() {
            Some(other) if !other.is_ascii() => self.cursor.stray(other),
            _ => self.cursor.fault("a value is missing; give a number, a #parameter or a function"),
        })
    }

    pub(super) fn bracketed(&mut self) -> Result<f64, Fault> {
        self.expect('[')?;
        let value = self.expression()?;
        self.expect(']')?;
        Ok(value)
    }

    pub(super) fn expression(&mut self) -> Result<f64, Fault> {
        self.binding_above(0)
    }

    /// Reads a parameter's number or name, with the cursor on its `#`.
    pub(super) fn parameter(&mut self) -> Result<Parameter, Fault> {
        let start = self.cursor.offset;
        self.expect('#')?;
        if self.cursor.peek() == Some('<') {
            return self.cursor.name().map(Parameter::Name);
        }
        let number = or_zero(self.required()?);
        let message = || format!("there is no parameter #{}; give a whole number from 1 up", Figure(number));
        whole(number).map(Parameter::Number).ok_or_else(|| Fault::at(start, message()))
    }

    fn expect(&mut self, mark: char) -> Result<(), Fault> {
        match self.cursor.accept(mark) {
            true => Ok(()),
            false if mark == ']' => {
                Err(self.cursor.fault("the expression does not go on; add an operator or a ]"))
            }
            false => Err(self.cursor.fault(format!("a {mark} belongs here; add it"))),
        }
    }

    fn binding_above(&mut self, least: u8) -> Result<f64, Fault> {
        let mut left = self.required()?;
        loop {
            self.cursor.peek();
            let before = *self.cursor;
            let Some(operator) = self.cursor.choose(&OPERATORS).filter(|&next| self.binding(next) > least)
            else {
                *self.cursor = before;
                return Ok(left);
            };
            let right = self.binding_above(self.binding(operator))?;
            left = self.apply(operator, left, right).and_then(finite).map_err(at(before.offset))?;
        }
    }

    fn binding(&self, operator: Operator) -> u8 {
        match operator {
            Operator::Power => 5,
            Operator::Times | Operator::Over | Operator::Modulo => 4,
            Operator::Plus | Operator::Minus => 3,
            Operator::Equal(_) | Operator::Below(_) | Operator::Above(_) => 2,
            Operator::And if self.scope.dialects().is(Dialect::Fanuc) => 4,
            Operator::Or | Operator::Xor if self.scope.dialects().is(Dialect::Fanuc) => 3,
            Operator::And | Operator::Or | Operator::Xor => 1,
        }
    }

    fn apply(&self, operator: Operator, left: f64, right: f64) -> Result<f64, String> {
        let (a, b, dialects) = (or_zero(left), or_zero(right), self.scope.dialects());
        Ok(match operator {
            Operator::Over | Operator::Modulo if b == 0.0 => {
                return Err("this divides by zero; correct it".into());
            }
            Operator::Power => a.powf(b),
            Operator::Times => a * b,
            Operator::Over => a / b,
            Operator::Modulo if a % b < 0.0 && dialects.is_fanuc("the remainder of a negative number")? => {
                a % b
            }
            Operator::Modulo => a.rem_euclid(b),
            Operator::Plus => a + b,
            Operator::Minus => a - b,
            Operator::Equal(wanted) => {
                f64::from((left.is_nan() == right.is_nan() && (a - b).abs() < EQUAL_WITHIN) == wanted)
            }
            Operator::Below(wanted) => f64::from((a < b) == wanted),
            Operator::Above(wanted) => f64::from((a > b) == wanted),
            Operator::And | Operator::Or | Operator::Xor => {
                let are_truths = [a, b].iter().all(|&side| side == 0.0 || side == 1.0);
                let by_bits =
                    !are_truths && dialects.is_fanuc("AND, OR and XOR of numbers other than 0 and 1")?;
                let [a, b] =
                    [a, b].map(|side| if by_bits { side.round() as i32 } else { i32::from(side != 0.0) });
                f64::from(match operator {
                    Operator::And => a & b,
                    Operator::Or => a | b,
                    _ => a ^ b,
                })
            }
        })
    }

    fn call(&mut self, function: Function, start: usize) -> Result<f64, Fault> {
        let value = match function {
            Function::Plain(function) => function(or_zero(self.bracketed()?)),
            Function::Rounding(function) => {
                let x = or_zero(self.bracketed()?);
                let question = "FIX and FUP of a negative number";
                let by_size =
                    x.fract() < 0.0 && self.scope.dialects().is_fanuc(question).map_err(at(start))?;
                if by_size { -function(-x) } else { function(x) }
            }
            Function::Round => {
                let (x, question) =
                    (or_zero(self.bracketed()?), "what ROUND rounds to in a length or an angle");
                let steps = match self.letter {
                    Some(letter) if x.fract() != 0.0 && b"XYZIJKRQABC".contains(&letter) => {
                        let is_inch = self.scope.interpreter.state.notation.inches && letter > b'C';
                        let is_fanuc = self.scope.dialects().is_fanuc(question).map_err(at(start))?;
                        if !is_fanuc {
                            1.0
                        } else if is_inch {
                            1e4
                        } else {
                            1e3
                        }
                    }
                    _ => 1.0,
                };
                (x * steps).round() / steps
            }
            Function::Atan => self.atan()?,
            Function::Exists => {
                self.expect('[')?;
                let parameter = self.parameter()?;
                self.expect(']')?;
                f64::from(self.scope.exists(&parameter))
            }
        };
        finite(value).map_err(at(start))
    }

    /// Reads `ATAN[y]/[x]`, `ATAN[y, x]` or `ATAN[y]`.
    fn atan(&mut self) -> Result<f64, Fault> {
        self.expect('[')?;
        let rise = self.expression()?;
        let mut run = self.cursor.accept(',').then(|| self.expression()).transpose()?;
        self.expect(']')?;
        let mut ahead = *self.cursor;
        if run.is_none() && ahead.accept('/') && ahead.peek() == Some('[') {
            *self.cursor = ahead;
            run = Some(self.bracketed()?);
        }
        Ok(or_zero(rise).atan2(run.map_or(1.0, or_zero)).to_degrees())
    }
}

fn finite(value: f64) -> Result<f64, String> {
    if value.is_finite() { Ok(value) } else { Err("this has no finite result; correct its values".into()) }
}
