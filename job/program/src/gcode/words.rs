use super::Fault;

/// How far a computed number may miss a whole one.
const WHOLE_WITHIN: f64 = 1e-4;

/// A letter with its number.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Word {
    /// The letter in upper case, or `@` or `^`.
    pub(super) letter: u8,
    pub(super) value: f64,
    /// Whether the number is written out, and has no decimal point.
    pub(super) is_bare: bool,
    pub(super) is_computed: bool,
    pub(super) offset: usize,
}

impl Word {
    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::at(self.offset, message)
    }

    pub(super) fn name(&self) -> char {
        char::from(self.letter)
    }

    pub(super) fn not_negative(&self) -> Result<f64, Fault> {
        if self.value < 0.0 {
            return Err(self.fault(format!("{} is negative; give zero or more", self.name())));
        }
        Ok(self.value)
    }

    pub(super) fn positive(&self) -> Result<f64, Fault> {
        if self.value <= 0.0 {
            return Err(self.fault(format!("{} is {}; give a number above zero", self.name(), self.value)));
        }
        Ok(self.value)
    }

    pub(super) fn whole(&self) -> Result<u32, Fault> {
        whole(self.value).ok_or_else(|| {
            self.fault(format!("{} is {}; give a whole number from 0 up", self.name(), self.value))
        })
    }
}

pub(super) fn whole(value: f64) -> Option<u32> {
    let nearest = (value + 0.5) as u32;
    ((value - f64::from(nearest)).abs() <= WHOLE_WITHIN).then_some(nearest)
}
