//! The machine's inputs and outputs, as jobs name them.

use dmac_config::Machine;

pub(crate) struct Signals<'a> {
    names: Vec<&'a String>,
    kind: &'static str,
}

impl<'a> Signals<'a> {
    pub(crate) fn inputs(machine: &'a Machine) -> Self {
        Self { names: machine.io.inputs.iter().collect(), kind: "input" }
    }

    pub(crate) fn outputs(machine: &'a Machine) -> Self {
        Self { names: machine.io.outputs.iter().collect(), kind: "output" }
    }

    pub(crate) fn analogue_inputs(machine: &'a Machine) -> Self {
        Self { names: machine.io.analogue_inputs.iter().map(|it| &it.name).collect(), kind: "analogue input" }
    }

    pub(crate) fn analogue_outputs(machine: &'a Machine) -> Self {
        Self {
            names: machine.io.analogue_outputs.iter().map(|it| &it.name).collect(),
            kind: "analogue output",
        }
    }

    pub(crate) fn named(&self, name: &str) -> Result<u8, String> {
        let index = self.names.iter().position(|known| known.to_lowercase() == name.to_lowercase());
        index.map(|index| index as u8).ok_or_else(|| self.absent(&format!("{name:?}")))
    }

    /// Finds a signal by its place in the machine file, from 0.
    pub(crate) fn numbered(&self, number: u32) -> Result<u8, String> {
        self.name(number).map(|_| number as u8)
    }

    pub(crate) fn name(&self, number: u32) -> Result<&'a str, String> {
        self.names
            .get(number as usize)
            .map(|name| name.as_str())
            .ok_or_else(|| self.absent(&number.to_string()))
    }

    fn absent(&self, wanted: &str) -> String {
        let known: Vec<_> =
            self.names.iter().enumerate().map(|(index, name)| format!("{name} ({index})")).collect();
        let choice = if known.is_empty() { String::new() } else { format!("use {}, or ", known.join(", ")) };
        format!("the machine has no {} {wanted}; {choice}add it to [io] in the machine file", self.kind)
    }
}
