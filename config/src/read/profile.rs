//! A device's profile file.

use std::ops::RangeInclusive;
use std::path::Path;

use super::drives::MODES;
use super::units;
use crate::table::{File, Result, Table, Value};
use crate::{
    AXIS_STRIDE, CycleRule, Download, Emulation, Identity, Maps, Object, Pdo, Profile, Reset, Signal,
    SignalKind, Startup, SyncManager,
};

macro_rules! built_in {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),*] };
}

pub(crate) const BUILT_IN: &[(&str, &str)] = built_in! {
    "cia402" "inverter" "a6-ec" "asda-a2" "asda-b3" "cs3e" "2cs3e" "el7" "el8" "omron-1s" "sigma-7" "sv660n"
    "ek1100" "el1004" "el1008" "el1809" "el2004" "el2008" "el2809" "el3064" "el3102" "el4002" "el4004" "el4032" "el4132"
    "el5101" "el5151"
};

/// The directions of process data, for [`expect_mapped`].
pub(super) const IN: bool = false;
pub(super) const OUT: bool = true;

const FORMAT_VERSION: u32 = 1;
pub(super) const IDENTITY_KEYS: &[&str] = &["vendor", "product", "revision", "serial"];
const KEYS: &[&str] = &[
    "version",
    "kind",
    "maps",
    "sync0",
    "sync1_delay_ns",
    "cycle",
    "sync_managers",
    "output_pdo",
    "input_pdo",
    "download",
    "startup",
    "expect",
    "needs_power_cycle",
    "unipolar",
    "signals",
    "errors",
    "emulation",
];
const DRIVE_KEYS: &[&str] = &["axes", "reset", "encoder_errors"];
/// CiA 402 has room for the objects of this many axes.
const MOST_AXES: u32 = 8;
const MOST_SYNC_MANAGERS: usize = 16;
const MAPS: [(&str, Maps); 3] =
    [("written", Maps::Written), ("chosen", Maps::Chosen), ("fixed", Maps::Fixed)];
const OBJECT_EXAMPLE: &str = "its index, sub-index and bits, as in `object = 0x6085_00_20`";
/// The objects that dmac sets itself: the control word, the mode, the targets and the touch probe.
const DRIVEN_OBJECTS: [u16; 7] = [0x6040, 0x6060, 0x6042, 0x607A, 0x60FF, 0x6071, 0x60B8];
/// A PDO's count of entries, and an assignment's count of PDOs, is one byte.
const MOST_ENTRIES: usize = 254;

pub(crate) fn profile(name: &str, text: &str, path: &Path) -> Result<Profile> {
    let file = File { path, text };
    let document = file.parse()?;
    let top = Table::root(file, document.get_ref());
    top.check_version("profile", FORMAT_VERSION)?;
    top.allow_only(&[KEYS, IDENTITY_KEYS, DRIVE_KEYS, units::KEYS].concat())?;
    let is_drive = top
        .require("kind", "`kind = \"drive\"` or `kind = \"terminal\"`")?
        .choice(&[("drive", true), ("terminal", false)])?;
    let emulation =
        top.table_or_empty("emulation", &["lacks", "eeprom_lacks_sync_managers", "following_delay_ms"])?;
    let maps = top.require("maps", "how its PDOs are set, as in `maps = \"fixed\"`")?.choice(&MAPS)?;
    // Some simple devices number their PDOs the other way round, which matters only if they are written.
    let indices = |first| if maps == Maps::Fixed { 0x1600..=0x1BFF } else { first..=first + 0x1FF };
    let mut profile = Profile {
        name: name.to_owned(),
        axes: if is_drive { top.whole_or("axes", 1..=MOST_AXES, 1)? as u8 } else { 0 },
        maps,
        sync0: top.flag_or("sync0", is_drive)?,
        sync1_delay_ns: top.get("sync1_delay_ns").map(|delay| delay.whole(0..=1_000_000_000)).transpose()?,
        cycle: cycle_rule(&top)?,
        sync_managers: sync_managers(&top)?,
        outputs: pdos(&top, "output_pdo", indices(0x1600))?,
        inputs: pdos(&top, "input_pdo", indices(0x1A00))?,
        downloads: top
            .each("download")?
            .iter()
            .map(|table| download(table, is_drive))
            .collect::<Result<_>>()?,
        startup: startup(&top, is_drive)?,
        expected: top.each("expect")?.iter().map(|table| setting(table, &[])).collect::<Result<_>>()?,
        needs_power_cycle: codes(&top, "needs_power_cycle")?,
        reset: top.get("reset").map(|value| reset(&value.table()?)).transpose()?,
        encoder_errors: codes(&top, "encoder_errors")?,
        is_unipolar: top.flag_or("unipolar", false)?,
        emulation: Emulation {
            lacks: codes(&emulation, "lacks")?,
            eeprom_lacks_sync_managers: emulation.flag_or("eeprom_lacks_sync_managers", false)?,
            following_delay_ms: emulation.whole_or("following_delay_ms", 0..=10_000, 0)?,
        },
        ..Profile::default()
    };
    if let Some(delay) = top.get("sync1_delay_ns").filter(|_| !profile.sync0) {
        return Err(delay.error("SYNC1 follows SYNC0; set `sync0 = true`, or remove this".into()));
    }
    identity(&top, &mut profile)?;
    units::read(&top, &mut profile)?;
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

/// Takes what `table` says of the device's identity in place of the profile's.
pub(super) fn identity(table: &Table, profile: &mut Profile) -> Result<()> {
    let Identity { vendor, product, revision, serial } = &mut profile.identity;
    for (key, number) in [("vendor", vendor), ("revision", revision), ("serial", serial)] {
        *number = table.get(key).map(|value| value.whole(0..=u32::MAX)).transpose()?.or(*number);
    }
    if let Some(value) = table.get("product") {
        let products = value.wholes(0..=u32::MAX)?;
        let (first, others) =
            products.split_first().ok_or_else(|| value.error("no product is listed; add one".into()))?;
        (*product, profile.other_products) = (Some(*first), others.to_vec());
    }
    Ok(())
}

/// Refuses a drive whose PDOs lack one of these objects, each with its direction and its purpose.
pub(super) fn expect_mapped(
    table: &Table,
    (profile, axis): (&Profile, u8),
    needs: &[(bool, u32, &str)],
) -> Result<()> {
    for &(is_output, word, purpose) in needs {
        let (pdos, key) = if is_output { (&profile.outputs, "output") } else { (&profile.inputs, "input") };
        let object = Object::from_word(word).of_axis(axis);
        if !pdos.iter().any(|pdo| pdo.entries.contains(&object)) {
            return Err(table.error(format!(
                "this drive needs {:#010X} for {purpose}; add it to an `{key}_pdo` of profile {}",
                object.word(),
                profile.name
            )));
        }
    }
    Ok(())
}

/// Reads a list of indices or error codes.
fn codes(table: &Table, key: &'static str) -> Result<Vec<u16>> {
    let numbers = table.get(key).map(|value| value.wholes(1..=0xFFFF)).transpose()?;
    Ok(numbers.into_iter().flatten().map(|number| number as u16).collect())
}

fn cycle_rule(top: &Table) -> Result<CycleRule> {
    let table = top.table_or_empty("cycle", &["multiple_us", "least_us", "most_us"])?;
    let time = |key| table.get(key).map(|value: Value| value.whole(1..=1_000_000)).transpose();
    Ok(CycleRule {
        multiple_us: time("multiple_us")?,
        least_us: time("least_us")?,
        most_us: time("most_us")?,
    })
}

fn sync_managers(top: &Table) -> Result<Vec<SyncManager>> {
    let tables = top.each("sync_managers")?;
    if let Some(extra) = tables.get(MOST_SYNC_MANAGERS) {
        return Err(
            extra.error(format!("a device has at most {MOST_SYNC_MANAGERS} sync managers; remove some"))
        );
    }
    let one = |table: &Table| {
        table.allow_only(&["address", "control", "bytes"])?;
        let address = table.require("address", "where its area begins, as in `address = 0x1000`")?;
        let control =
            table.require("control", "its control byte, as in `control = 0x26`")?.whole(0..=0xFF)? as u8;
        let bytes = table.whole_or("bytes", 16..=1486, 0)? as u16;
        let manager = SyncManager { address: address.whole(0..=0xFFFF)? as u16, control, bytes };
        if (1..0x0F00).contains(&manager.address) {
            return Err(address.error("this is among the device's registers; give 0x0F00 or more".into()));
        }
        Ok(manager)
    };
    tables.iter().map(one).collect()
}

fn pdos(top: &Table, key: &'static str, indices: RangeInclusive<u32>) -> Result<Vec<Pdo>> {
    let (first_index, last_index) = indices.into_inner();
    let mut pdos: Vec<Pdo> = Vec::new();
    for table in top.each(key)? {
        table.allow_only(&["index", "entries", "modes", "sync_manager"])?;
        let value = table.require("index", &format!("the PDO's, as in `index = {first_index:#X}`"))?;
        let index = value.whole(first_index..=last_index).map_err(|_| {
            value.error(format!(
                "no `{key}` has this index; give one from {first_index:#X} to {last_index:#X}"
            ))
        })? as u16;
        let modes = table.get("modes").map(|modes| modes.list("a list, as in [\"position\"]")).transpose()?;
        let modes = modes.iter().flatten().map(|mode| mode.choice(&MODES)).collect::<Result<_>>()?;
        let number = table.get("sync_manager").map(|number| number.whole(0..=MOST_SYNC_MANAGERS as u32 - 1));
        let sync_manager = number.transpose()?.map(|number| number as u8);
        let mut pdo = Pdo { index, entries: Vec::new(), modes, sync_manager };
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

pub(super) fn object(value: &Value) -> Result<Object> {
    let object = Object::from_word(value.whole(0..=u32::MAX)?);
    // A bare index, such as 0x6040, would pass for padding.
    if object.bits == 0 || object.index < 0x1000 && (object.index, object.sub) != (0, 0) {
        return Err(value.error(
            "this is no object; give its index, sub-index and bits in hexadecimal, as in 0x6040_00_10".into(),
        ));
    }
    Ok(object)
}

pub(super) fn startup(top: &Table, is_drive: bool) -> Result<Vec<Startup>> {
    let one = |table: &Table| {
        let startup = setting(table, &[])?;
        expect_not_driven(startup.object.index, is_drive, &table.require("object", OBJECT_EXAMPLE)?)?;
        Ok(startup)
    };
    top.each("startup")?.iter().map(one).collect()
}

fn expect_not_driven(index: u16, is_drive: bool, value: &Value) -> Result<()> {
    if is_drive && Profile::is_driven(index) {
        return Err(value
            .error(format!("dmac sets {index:#06X} itself, by the machine's mode and motion; remove it")));
    }
    Ok(())
}

/// Reads an `object` and its `value`, from a table that may also have the `other_keys`.
fn setting(table: &Table, other_keys: &[&str]) -> Result<Startup> {
    table.allow_only(&[&["object", "value"], other_keys].concat())?;
    let written = table.require("object", OBJECT_EXAMPLE)?;
    let object = object(&written)?;
    if object.index == 0 || ![8, 16, 32].contains(&object.bits) {
        return Err(written.error("a setting has 8, 16 or 32 bits; end it in 08, 10 or 20".into()));
    }
    let value = table.require("value", "its value, a whole number")?;
    let span = 1_i64 << object.bits;
    Ok(Startup { object, value: value.integer(-span / 2..=span - 1)?.rem_euclid(span) as u32 })
}

fn reset(table: &Table) -> Result<Reset> {
    Ok(Reset { write: setting(table, &["errors"])?, errors: codes(table, "errors")? })
}

fn download(table: &Table, is_drive: bool) -> Result<Download> {
    table.allow_only(&["index", "sub", "data", "complete_access"])?;
    let written = table.require("index", "the object's, as in `index = 0x8000`")?;
    let index = written.whole(0x1000..=0xFFFF)? as u16;
    expect_not_driven(index, is_drive, &written)?;
    let digits = table.require("data", "the bytes in hexadecimal, as in `data = \"0200E803\"`")?;
    let data = hex::decode(digits.text()?).ok().filter(|data| !data.is_empty());
    Ok(Download {
        index,
        sub: table.whole_or("sub", 0..=0xFF, 0)? as u8,
        data: data.ok_or_else(|| {
            digits.error("these are not bytes; give two hexadecimal digits for each".into())
        })?,
        complete_access: table.flag_or("complete_access", false)?,
    })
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
    /// Reads the `text` of the profile file at `path`.
    pub fn from_toml(text: &str, path: &Path) -> Result<Self> {
        profile(&path.to_string_lossy(), text, path)
    }

    /// Whether dmac sets this object of a drive itself, on any of its axes.
    pub fn is_driven(index: u16) -> bool {
        (0x6000..0xA000).contains(&index) && DRIVEN_OBJECTS.contains(&(0x6000 + index % AXIS_STRIDE))
    }

    pub fn built_in() -> impl Iterator<Item = Self> {
        let read = |&(name, text)| profile(name, text, Path::new(name));
        BUILT_IN.iter().map(move |entry| read(entry).expect("the built-in profiles are valid"))
    }

    /// Gives the built-in profile of the device with this vendor and product.
    pub fn built_in_for(Identity { vendor, product, .. }: Identity) -> Option<Self> {
        let product = product?;
        Self::built_in().find(|known| {
            known.identity.vendor == vendor
                && known.identity.product.iter().chain(&known.other_products).any(|&it| it == product)
        })
    }

    /// Adds what safety rests on and the built-in profile of this device knows, since an imported one cannot.
    pub(super) fn heed_built_in(&mut self) {
        if let Some(known) = Self::built_in_for(self.identity).filter(|known| known.name != self.name) {
            self.needs_power_cycle.extend(known.needs_power_cycle);
            self.encoder_errors.extend(known.encoder_errors);
            self.reset = self.reset.take().or(known.reset);
            self.is_unipolar |= known.is_unipolar;
        }
    }

    pub fn generic_drive() -> Self {
        Self::built_in().next().expect("it is the first")
    }
}
