//! The parameters that a program sets.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

const MAX_NAMES: usize = 10_000;
/// The number of local parameters, from #1. An O-word call has the first 30 to itself, and G65 all.
pub(super) const LOCALS: usize = 33;

#[derive(Clone, Debug)]
pub(super) enum Parameter {
    Number(u32),
    Name(String),
}

impl Display for Parameter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(formatter, "#{number}"),
            Self::Name(name) => write!(formatter, "#<{name}>"),
        }
    }
}

type Names = BTreeMap<String, f64>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Parameters {
    /// The numbered parameters, as far as any has been set.
    numbered: Vec<Option<f64>>,
    global: Names,
    local: Names,
    /// Grows whenever a value changes, or one is read that changes by itself. A loop that leaves it alone is endless.
    pub(super) changes: u64,
}

/// The caller's parameters, which a call has put aside.
pub(super) struct Outer {
    numbered: Vec<Option<f64>>,
    local: Names,
}

impl Parameters {
    pub(super) fn get(&self, parameter: &Parameter) -> Option<f64> {
        match parameter {
            Parameter::Number(number) => *self.numbered.get(*number as usize)?,
            Parameter::Name(name) => {
                if name.starts_with('_') { &self.global } else { &self.local }.get(name).copied()
            }
        }
    }

    /// Sets a parameter. Its number, if it has one, must be small.
    pub(super) fn set(&mut self, parameter: Parameter, value: f64) -> Result<(), String> {
        let old = match parameter {
            Parameter::Number(number) => {
                self.numbered.resize(self.numbered.len().max(number as usize + 1), None);
                self.numbered[number as usize].replace(value)
            }
            Parameter::Name(name) => {
                let names = if name.starts_with('_') { &mut self.global } else { &mut self.local };
                if names.len() >= MAX_NAMES && !names.contains_key(&name) {
                    return Err(format!("there are over {MAX_NAMES} named parameters; use fewer"));
                }
                names.insert(name, value)
            }
        };
        self.changes += u64::from(old.map(f64::to_bits) != Some(value.to_bits()));
        Ok(())
    }

    /// Enters a call, whose arguments become #1 and up. Gives the caller's parameters that this puts aside.
    pub(super) fn enter(&mut self, arguments: &[f64]) -> Outer {
        self.numbered.resize(self.numbered.len().max(LOCALS + 1), None);
        let numbered =
            self.numbered.splice(1..=arguments.len(), arguments.iter().copied().map(Some)).collect();
        Outer { numbered, local: std::mem::take(&mut self.local) }
    }

    pub(super) fn leave(&mut self, outer: Outer) {
        self.numbered[1..=outer.numbered.len()].copy_from_slice(&outer.numbered);
        self.local = outer.local;
    }
}

/// Gives zero for a vacant value.
pub(super) fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}
