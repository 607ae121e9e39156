//! The `[spindle.modbus]` table, and an inverter's profile.

use std::path::Path;

use crate::table::{File, Result, Table, Value};
use crate::{Inverter, InverterProfile, ModbusLine, ModbusWrite, Register, Spindle};

const KEYS: &[&str] =
    &["profile", "port", "baud", "parity", "stop_bits", "address", "unit", "rpm_per_hz", "silence_ms"];
const PROFILE_KEYS: &[&str] =
    &["version", "forward", "reverse", "stop", "reset", "set_frequency", "frequency", "load", "fault"];
const PROFILE_VERSION: u32 = 1;
const BUILT_IN: [(&str, &str); 1] = [("delta-vfd", include_str!("../../inverters/delta-vfd.toml"))];

pub(super) fn inverter(top: &Table, spindle: &mut Spindle) -> Result<Option<Inverter>> {
    let Some(own) = top.get("spindle").map(|value| value.table()).transpose()? else { return Ok(None) };
    let Some(table) = own.table("modbus", KEYS)? else { return Ok(None) };
    own.require("max_rpm", "the top speed of the spindle on Modbus")?;
    if spindle.by_hand || !spindle.wait_for_speed || spindle.tapping.is_some() || spindle.mark_angle.is_some()
    {
        let message = "an inverter on Modbus tells its speed, and is too slow to tap or orient; \
                       remove `by_hand`, `wait_for_speed`, `tapping` and `mark_angle` under [spindle]";
        return Err(table.error(message.into()));
    }
    let rpm_per_hz = table
        .require("rpm_per_hz", "the spindle's speed at one hertz, which is 60 with two poles")?
        .number(0.1..=1e3)?;
    let top_hertz = spindle.max_rpm / rpm_per_hz;
    let profile = profile(
        &table.require("profile", "a built-in one such as \"delta-vfd\", or your own file")?,
        top_hertz,
    )?;
    if top_hertz / profile.set_frequency.step > u16::MAX.into() {
        return Err(table.error(format!(
            "this profile cannot ask for {top_hertz:.0} Hz; check `max_rpm`, `rpm_per_hz` and its `step`"
        )));
    } else if profile.load.is_none() && own.get("ease_above_percent").is_some() {
        own.require("load_input", "the analogue input that gives the load, since the profile has no `load`")?;
    }
    spindle.reversible &= !profile.reverse.is_empty();
    Ok(Some(Inverter {
        line: line(&table)?,
        unit: table.whole_or("unit", 1..=255, 1)? as u8,
        silence_seconds: table.number_or("silence_ms", 100.0..=5000.0, 500.0)? / 1e3,
        rpm_per_hz,
        profile,
    }))
}

fn line(table: &Table) -> Result<ModbusLine> {
    if let Some(address) = table.get("address") {
        table.allow_only(&["profile", "address", "unit", "rpm_per_hz", "silence_ms"])?;
        let remedy = || {
            address.error(
                "this is no address; give one in numbers with its port, as in \"192.168.1.20:502\"".into(),
            )
        };
        return address.text()?.parse().map(ModbusLine::Tcp).map_err(|_| remedy());
    }
    let parities = [("none", None), ("even", Some(false)), ("odd", Some(true))];
    Ok(ModbusLine::Serial {
        port: table.require("port", "the serial port, or an `address` for Modbus TCP")?.text()?.to_owned(),
        baud: table.require("baud", "the speed that the inverter is set to")?.whole(1200..=1_000_000)?,
        parity: table.get("parity").map_or(Ok(None), |parity| parity.choice(&parities))?,
        stop_bits: table.whole_or("stop_bits", 1..=2, 1)? as u8,
    })
}

fn profile(name: &Value, top_hertz: f64) -> Result<InverterProfile> {
    let given = name.text()?;
    let (path, text) = match BUILT_IN.iter().find(|(known, _)| *known == given) {
        Some((_, text)) => (Path::new(given).to_owned(), (*text).to_owned()),
        None if !name.beside_file(given).exists() => {
            let known = BUILT_IN.map(|(name, _)| name).join(", ");
            return Err(name
                .error(format!("there is no such profile; give a file beside this one, or one of {known}")));
        }
        None => (name.beside_file(given), dmac_text::read_to_string(&name.beside_file(given))?),
    };
    let file = File { path: &path, text: &text };
    let document = file.parse()?;
    let top = Table::root(file, document.get_ref());
    top.check_version("inverter profile", PROFILE_VERSION)?;
    top.allow_only(PROFILE_KEYS)?;
    let writes = |key| top.each(key)?.iter().map(write).collect::<Result<Vec<_>>>();
    let needed = |key, meaning| {
        let list = top.require(key, meaning)?;
        Some(writes(key)?)
            .filter(|writes| !writes.is_empty())
            .ok_or_else(|| list.error("this writes nothing; add a write".into()))
    };
    let hertz = |key, meaning| {
        let table = top.require(key, meaning)?.table()?;
        table.allow_only(&["register", "input_register", "step", "at_max_rpm"])?;
        let step = match table.get("at_max_rpm") {
            Some(value) => top_hertz / value.number(1.0..=65_535.0)?,
            None => table.require("step", "the hertz to one step, or `at_max_rpm`")?.number(1e-6..=1e3)?,
        };
        register(&table, step)
    };
    let load = |table: Table| {
        register(&table, table.require("step", "the percent to one step")?.number(1e-6..=1e3)?)
    };
    let fault =
        |table: Table| Ok((register(&table, 1.0)?, table.whole_or("mask", 1..=0xFFFF, 0xFFFF)? as u16));
    let set_frequency = hertz("set_frequency", "the register that takes the frequency")?;
    if set_frequency.is_input {
        return Err(top
            .require("set_frequency", "it")?
            .error("an input register cannot be written; give a `register`".into()));
    }
    Ok(InverterProfile {
        forward: needed("forward", "what starts it clockwise, as in [{ register = 0x2000, value = 0x12 }]")?,
        reverse: writes("reverse")?,
        stop: needed("stop", "what stops it")?,
        reset: writes("reset")?,
        set_frequency,
        frequency: hertz("frequency", "the register that tells the output frequency")?,
        load: top.table("load", &["register", "input_register", "step"])?.map(load).transpose()?,
        fault: top.table("fault", &["register", "input_register", "mask"])?.map(fault).transpose()?,
    })
}

fn register(table: &Table, step: f64) -> Result<Register> {
    let input = table.get("input_register").filter(|_| table.get("register").is_none());
    let is_input = input.is_some();
    let address = input
        .map_or_else(|| table.require("register", "its address as it is sent, or an `input_register`"), Ok)?;
    Ok(Register { address: address.whole(0..=0xFFFF)? as u16, is_input, step })
}

fn write(table: &Table) -> Result<ModbusWrite> {
    if let Some(coil) = table.get("coil") {
        table.allow_only(&["coil", "on"])?;
        return Ok(ModbusWrite::Coil(coil.whole(0..=0xFFFF)? as u16, table.flag_or("on", true)?));
    }
    table.allow_only(&["register", "value"])?;
    let number = |key, meaning| Ok(table.require(key, meaning)?.whole(0..=0xFFFF)? as u16);
    Ok(ModbusWrite::Register(
        number("register", "its address, or a `coil`")?,
        number("value", "what is written")?,
    ))
}
