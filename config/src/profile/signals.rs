//! The inputs and outputs of a device that the machine can be wired to.

use super::{Object, Pdo, Profile};

const BECKHOFF: u32 = 2;
/// What Beckhoff's analogue terminals count at full scale. Other makers differ, so theirs is never assumed.
const BECKHOFF_FULL_SCALE: f64 = 32767.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signal {
    pub object: Object,
    pub is_output: bool,
    pub kind: SignalKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SignalKind {
    /// This bit of the object.
    Digital(u8),
    /// A signed number, which is this at full scale.
    Analogue(f64),
    /// A count that wraps at the object's width.
    Counter,
}

impl Signal {
    /// Whether both could serve the same purpose.
    pub fn is_like(&self, other: &Self) -> bool {
        self.is_output == other.is_output
            && std::mem::discriminant(&self.kind) == std::mem::discriminant(&other.kind)
    }
}

impl Profile {
    /// Gives a plain terminal's channels as its signals, numbered from 1 in the order of its PDOs. `is_signed` tells
    /// a reading from a status word. Where there are several kinds, each number follows `in`, `out`, `ain` or `aout`.
    pub fn number_signals(&mut self, is_signed: impl Fn(Object) -> bool) {
        let channels = |pdos: &[Pdo], is_output: bool| {
            let objects =
                || pdos.iter().flat_map(|pdo| &pdo.entries).copied().filter(|object| object.index != 0);
            let is_analogue = |object: &Object| object.bits == 16 && is_signed(*object);
            let signal = |kind| move |object| Signal { object, is_output, kind };
            // Beside readings, single bits tell of their state.
            if !objects().any(|object| is_analogue(&object)) {
                let bits = objects().filter(|object| object.bits == 1).map(signal(SignalKind::Digital(0)));
                return (if is_output { "out" } else { "in" }, bits.collect::<Vec<_>>());
            }
            let scaled =
                objects().filter(|object| is_analogue(object) && self.identity.vendor == Some(BECKHOFF));
            (
                if is_output { "aout" } else { "ain" },
                scaled.map(signal(SignalKind::Analogue(BECKHOFF_FULL_SCALE))).collect(),
            )
        };
        let kinds = [channels(&self.inputs, false), channels(&self.outputs, true)];
        let is_mixed = kinds.iter().all(|(_, signals)| !signals.is_empty());
        for (prefix, signals) in kinds {
            let prefix = if is_mixed { prefix } else { "" };
            self.signals
                .extend((1..).zip(signals).map(|(number, signal)| (format!("{prefix}{number}"), signal)));
        }
    }

    /// Gives each axis's switches as signals, where CiA 402's digital inputs are mapped.
    pub fn name_switches(&mut self) {
        for axis in 0..self.axes {
            let object = Object::from_word(0x60FD_0020).of_axis(axis);
            if self.inputs.iter().any(|pdo| pdo.entries.contains(&object)) {
                let switch = |(bit, name)| {
                    (
                        Self::switch_name(name, axis),
                        Signal { object, is_output: false, kind: SignalKind::Digital(bit) },
                    )
                };
                self.signals.extend((0..).zip(["negative_limit", "positive_limit", "home"]).map(switch));
            }
        }
    }

    /// Gives the signal that is this switch of an axis: `home` for the first, and `home_2` for the second.
    pub(crate) fn switch_name(name: &str, axis: u8) -> String {
        if axis == 0 { name.to_owned() } else { format!("{name}_{}", axis + 1) }
    }
}
