//! A device's profile file.

use std::path::Path;

use super::drives::MODES;
use crate::table::{File, Result, Table, Value};
use crate::{Identity, Maps, Object, Pdo, Profile, Signal, SignalKind, Startup, VelocityUnit};

pub(crate) const BUILT_IN: [(&str, &str); 6] = [
    ("cia402", include_str!("../../profiles/cia402.toml")),
    ("ek1100", include_str!("../../profiles/ek1100.toml")),
    ("el1008", include_str!("../../profiles/el1008.toml")),
    ("el2008", include_str!("../../profiles/el2008.toml")),
    ("el3102", include_str!("../../profiles/el3102.toml")),
    ("el4132", include_str!("../../profiles/el4132.toml")),
];

const FORMAT_VERSION: u32 = 1;
pub(super) const IDENTITY_KEYS: &[&str] = &["vendor", "product", "revision", "serial"];
const KEYS: &[&str] =
    &["version", "kind", "maps", "sync0", "units", "output_pdo", "input_pdo", "startup", "signals", "errors"];
const MAPS: [(&str, Maps); 3] =
    [("written", Maps::Written), ("chosen", Maps::Chosen), ("fixed", Maps::Fixed)];
const OBJECT_EXAMPLE: &str = "its index, sub-index and bits, as in `object = 0x6085_00_20`";
/// The objects that dmac sets itself: the control word, the mode, the three targets and the touch probe.
const DRIVEN_OBJECTS: [u16; 6] = [0x6040, 0x6060, 0x607A, 0x60FF, 0x6071, 0x60B8];
/// A PDO's count of entries, and an assignment's count of PDOs, is one byte.
const MOST_ENTRIES: usize = 254;

pub(crate) fn profile(name: &str, text: &str, path: &Path) -> Result<Profile> {
    let file = File { path, text };
    let document = file.parse()?;
    let top = Table::root(file, document.get_ref());
    top.check_version("profile", FORMAT_VERSION)?;
    top.allow_only(&[KEYS, IDENTITY_KEYS].concat())?;
    let is_drive = top
        .require("kind", "`kind = \"drive\"` or `kind = \"terminal\"`")?
        .choice(&[("drive", true), ("terminal", false)])?;
    let mut profile = Profile {
        name: name.to_owned(),
        is_drive,
        identity: identity(&top, Identity::default())?,
        maps: top.require("maps", "how its PDOs are set, as in `maps = \"fixed\"`")?.choice(&MAPS)?,
        sync0: top.flag_or("sync0", is_drive)?,
        outputs: pdos(&top, "output_pdo", 0x1600)?,
        inputs: pdos(&top, "input_pdo", 0x1A00)?,
        startup: startup(&top)?,
        velocity_unit: VelocityUnit::CountsPerSecond(1.0),
        torque_step: 0.001,
        signals: Vec::new(),
        errors: Vec::new(),
    };
    if let Some(units) = top.table("units", &["velocity", "velocity_step", "torque_step"])? {
        let step = units.number_or("velocity_step", 1e-12..=1e12, 1.0)?;
        let choices = [("counts/s", VelocityUnit::CountsPerSecond(step)), ("rpm", VelocityUnit::Rpm(step))];
        profile.velocity_unit =
            units.get("velocity").map_or(Ok(choices[0].1), |unit| unit.choice(&choices))?;
        profile.torque_step = units.number_or("torque_step", 1e-9..=1.0, profile.torque_step)?;
    }
    for (name, value) in top.named_values("signals")? {
        let signal = signal(&value, &profile)?;
        profile.signals.push((name.to_owned(), signal));
    }
    for (code, value) in top.named_values("errors")? {
        let number = code.strip_prefix("0x").and_then(|digits| u16::from_str_radix(digits, 16).ok());
        let number = number.ok_or_else(|| {
            value.error(format!("{code:?} is no error code; write it as in `0xFF01 = \"fan stopped\"`"))
        })?;
        profile.errors.push((number, value.text()?.to_owned()));
    }
    Ok(profile)
}

pub(super) fn identity(table: &Table, usual: Identity) -> Result<Identity> {
    let number =
        |key, usual| table.get(key).map_or(Ok(usual), |value: Value| value.whole(0..=u32::MAX).map(Some));
    Ok(Identity {
        vendor: number("vendor", usual.vendor)?,
        product: number("product", usual.product)?,
        revision: number("revision", usual.revision)?,
        serial: number("serial", usual.serial)?,
    })
}

fn pdos(top: &Table, key: &'static str, first_index: u32) -> Result<Vec<Pdo>> {
    let mut pdos: Vec<Pdo> = Vec::new();
    for table in top.each(key)? {
        table.allow_only(&["index", "entries", "modes"])?;
        let value = table.require("index", &format!("the PDO's, as in `index = {first_index:#X}`"))?;
        let last_index = first_index + 0x1FF;
        let index = value.whole(first_index..=last_index).map_err(|_| {
            value.error(format!(
                "no `{key}` has this index; give one from {first_index:#X} to {last_index:#X}"
            ))
        })? as u16;
        let modes = table.get("modes").map(|modes| modes.list("a list, as in [\"position\"]")).transpose()?;
        let modes = modes.iter().flatten().map(|mode| mode.choice(&MODES)).collect::<Result<_>>()?;
        let mut pdo = Pdo { index, entries: Vec::new(), modes };
        let together: Vec<&Pdo> = pdos.iter().filter(|other| share_a_mode(other, &pdo)).collect();
        if together.iter().any(|other| other.index == index) || together.len() == MOST_ENTRIES {
            return Err(value.error(format!("PDO {index:#X} is listed twice, or is one too many; remove it")));
        }
        let list = table.require("entries", "its objects, as in `entries = [0x6040_00_10]`")?;
        for value in list.list("a list of objects, as in [0x6040_00_10]")? {
            let entry = object(&value)?;
            let mut earlier = together.iter().flat_map(|other| &other.entries).chain(&pdo.entries);
            if entry.index != 0 && earlier.any(|other| (other.index, other.sub) == (entry.index, entry.sub)) {
                return Err(value.error(format!("object {entry} is mapped twice; remove one")));
            } else if pdo.entries.len() == MOST_ENTRIES {
                return Err(value.error(format!("a PDO has at most {MOST_ENTRIES} entries; remove some")));
            }
            pdo.entries.push(entry);
        }
        pdos.push(pdo);
    }
    Ok(pdos)
}

fn share_a_mode(a: &Pdo, b: &Pdo) -> bool {
    a.modes.is_empty() || b.modes.is_empty() || a.modes.iter().any(|mode| b.modes.contains(mode))
}

fn object(value: &Value) -> Result<Object> {
    let object = Object::from_word(value.whole(0..=u32::MAX)?);
    // A bare index, such as 0x6040, would pass for padding.
    if object.bits == 0 || object.index < 0x1000 && (object.index, object.sub) != (0, 0) {
        return Err(value.error(
            "this is no object; give its index, sub-index and bits in hexadecimal, as in 0x6040_00_10".into(),
        ));
    }
    Ok(object)
}

pub(super) fn startup(top: &Table) -> Result<Vec<Startup>> {
    let one = |table: &Table| {
        table.allow_only(&["object", "value"])?;
        let written = table.require("object", OBJECT_EXAMPLE)?;
        let object = object(&written)?;
        if object.index == 0 || ![8, 16, 32].contains(&object.bits) {
            return Err(
                written.error("a start-up object has 8, 16 or 32 bits; end it in 08, 10 or 20".into())
            );
        }
        if DRIVEN_OBJECTS.contains(&object.index) {
            return Err(written
                .error(format!("dmac sets {object} itself, by the machine's mode and motion; remove it")));
        }
        let value = table.require("value", "the whole number to write")?;
        let span = 1_i64 << object.bits;
        Ok(Startup { object, value: value.integer(-span / 2..=span - 1)?.rem_euclid(span) as u32 })
    };
    top.each("startup")?.iter().map(one).collect()
}

fn signal(value: &Value, profile: &Profile) -> Result<Signal> {
    let table = value.table()?;
    table.allow_only(&["object", "bit", "full_scale", "counter"])?;
    let written = table.require("object", OBJECT_EXAMPLE)?;
    let object = object(&written)?;
    let has = |pdos: &[Pdo]| object.index != 0 && pdos.iter().any(|pdo| pdo.entries.contains(&object));
    if !(has(&profile.outputs) || has(&profile.inputs)) || object.bits > 32 {
        let message = format!("no PDO has {object} with {} bits; map it, with at most 32", object.bits);
        return Err(written.error(message));
    }
    let kind = match (table.get("bit"), table.get("full_scale"), table.flag_or("counter", false)?) {
        (Some(bit), None, false) => SignalKind::Digital(bit.whole(0..=u32::from(object.bits) - 1)? as u8),
        (None, None, false) if object.bits == 1 => SignalKind::Digital(0),
        (None, Some(scale), false) => {
            SignalKind::Analogue(scale.number(1.0..=2_f64.powi(i32::from(object.bits) - 1) - 1.0)?)
        }
        (None, None, true) => SignalKind::Counter,
        _ => return Err(table.error("give this signal one of `bit`, `full_scale` and `counter`".into())),
    };
    Ok(Signal { object, is_output: has(&profile.outputs), kind })
}

impl Profile {
    pub fn built_in() -> impl Iterator<Item = Self> {
        let read = |(name, text)| profile(name, text, Path::new(name));
        BUILT_IN.into_iter().map(move |entry| read(entry).expect("the built-in profiles are valid"))
    }

    pub fn generic_drive() -> Self {
        Self::built_in().next().expect("it is the first")
    }
}
