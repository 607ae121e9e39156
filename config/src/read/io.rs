//! The `[io]` table, and the names by which other tables refer to its signals.

use crate::table::{Result, Table, Value};
use crate::{Analogue, Contact, Io, MOST_ANALOGUE, MOST_DIGITAL, Pulse, Shown, bit};

const KEYS: &[&str] =
    &["inputs", "outputs", "analogue_inputs", "analogue_outputs", "kept_on", "follow", "pulse"];
const STATES: [(&str, Shown); 11] = [
    ("enabled", Shown::Enabled),
    ("homed", Shown::Homed),
    ("idle", Shown::Idle),
    ("job", Shown::Job),
    ("running", Shown::Running),
    ("held", Shown::Held),
    ("waiting", Shown::Waiting),
    ("alarm", Shown::Alarm),
    ("moving", Shown::Moving),
    ("spindle", Shown::Spindle),
    ("interlock", Shown::Interlock),
];
/// Most analogue terminals end at ten volts.
const USUAL_FULL_SCALE: f64 = 10.0;

pub(super) fn io(top: &Table) -> Result<Io> {
    let table = top.table_or_empty("io", KEYS)?;
    let mut io = Io {
        inputs: new_names(&listed(&table, "inputs")?, "inputs", MOST_DIGITAL)?,
        outputs: new_names(&listed(&table, "outputs")?, "outputs", MOST_DIGITAL)?,
        analogue_inputs: analogue(&table, "analogue_inputs")?,
        analogue_outputs: analogue(&table, "analogue_outputs")?,
        ..Io::default()
    };
    for name in listed(&table, "kept_on")? {
        io.kept_on |= bit(io.output(&name)?);
    }
    for (name, state) in table.named_values("follow")? {
        io.lamps.push((place(name, &io.outputs, "outputs", &state)?, state.choice(&STATES)?));
    }
    for table in table.each("pulse")? {
        table.allow_only(&["output", "seconds", "every_minutes", "every_metres"])?;
        if table.get("every_metres").is_none() {
            table.require("every_minutes", "it or `every_metres`, to say how often")?;
        }
        let seconds = table.require("seconds", "for how long the output is on")?.number(0.001..=3600.0)?;
        io.pulses.push(Pulse {
            output: io.output(&table.require("output", "the name of the output")?)?,
            seconds,
            every_seconds: 60.0 * table.number_or("every_minutes", seconds / 30.0..=1e5, f64::INFINITY)?,
            every_mm: 1e3 * table.number_or("every_metres", 0.01..=1e6, f64::INFINITY)?,
        });
    }
    Ok(io)
}

pub(super) fn listed<'a>(table: &Table<'a>, key: &'static str) -> Result<Vec<Value<'a>>> {
    table.get(key).map_or(Ok(Vec::new()), |list| list.list("a list of names, as in [\"door\", \"air\"]"))
}

fn analogue(table: &Table, key: &'static str) -> Result<Vec<Analogue>> {
    let (mut values, mut scales) = (Vec::new(), Vec::new());
    for value in listed(table, key)? {
        let Ok(table) = value.table() else {
            values.push(value);
            scales.push(USUAL_FULL_SCALE);
            continue;
        };
        table.allow_only(&["name", "full_scale"])?;
        values.push(table.require("name", "the signal's name")?);
        scales.push(table.number_or("full_scale", 1e-6..=1e9, USUAL_FULL_SCALE)?);
    }
    let names = new_names(&values, key, MOST_ANALOGUE)?;
    Ok(names.into_iter().zip(scales).map(|(name, full_scale)| Analogue { name, full_scale }).collect())
}

fn new_names(values: &[Value], key: &str, most: usize) -> Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    for value in values {
        let name = value.text()?;
        // A name that began with a digit could be taken for a signal's number.
        let fault = if !name.starts_with(char::is_alphabetic) || !super::is_plain_name(name) {
            format!("{name:?} cannot name a signal; begin with a letter, then use letters, digits, _ and -")
        } else if names.iter().any(|earlier| earlier.eq_ignore_ascii_case(name)) {
            format!("two {key} are named {name:?}; rename one")
        } else if names.len() == most {
            format!("there are over {most} {key}; remove some")
        } else {
            names.push(name.to_owned());
            continue;
        };
        return Err(value.error(fault));
    }
    Ok(names)
}

pub(super) fn names(signals: &[Analogue]) -> Vec<String> {
    signals.iter().map(|signal| signal.name.clone()).collect()
}

/// Finds a name in the list that `key` gives under `[io]`. An error points at `value`.
fn place(name: &str, names: &[String], key: &str, value: &Value) -> Result<u8> {
    let missing = || value.error(format!("{name:?} is not among the `{key}` under [io]; add it there"));
    names.iter().position(|known| known == name).map(|index| index as u8).ok_or_else(missing)
}

impl Io {
    pub(super) fn output(&self, name: &Value) -> Result<u8> {
        place(name.text()?, &self.outputs, "outputs", name)
    }

    pub(super) fn analogue_input(&self, name: &Value) -> Result<u8> {
        place(name.text()?, &names(&self.analogue_inputs), "analogue_inputs", name)
    }

    pub(super) fn analogue_output(&self, name: &Value) -> Result<u8> {
        place(name.text()?, &names(&self.analogue_outputs), "analogue_outputs", name)
    }

    pub(super) fn contact(&self, name: &Value) -> Result<Contact> {
        self.contact_named(name.text()?, name)
    }

    pub(super) fn contact_at(&self, table: &Table, key: &'static str) -> Result<Option<Contact>> {
        table.get(key).map(|name| self.contact(&name)).transpose()
    }

    /// Reads an input's name, with a `!` in front if it is worked by going off. An error points at `value`.
    pub(super) fn contact_named(&self, text: &str, value: &Value) -> Result<Contact> {
        let name = text.strip_prefix('!').unwrap_or(text);
        Ok(Contact { input: place(name, &self.inputs, "inputs", value)?, inverted: name != text })
    }
}
