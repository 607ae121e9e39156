use clap::Args;
use dmac_job::{Error, ErrorKind, Result};

use crate::terminal::print;

#[derive(Args)]
pub(super) struct Arguments {
    /// The network card that the bus is plugged into
    #[arg(long, value_name = "IF")]
    interface: String,
    /// The device's place on the bus, from 1, as `dmac scan` lists it
    #[arg(value_parser = clap::value_parser!(u8).range(1..))]
    device: u8,
    /// The object's index and sub-index in hexadecimal, as in 0x6099:01. The sub-index may be left out if it is 0
    #[arg(value_parser = address)]
    object: (u16, u8),
    /// A whole number to write, such as -5 or 0x1F. Without it the object is only read
    #[arg(value_parser = whole, allow_negative_numbers = true)]
    value: Option<i128>,
}

pub(super) fn run(Arguments { interface, device, object, value }: &Arguments) -> Result<()> {
    let data = |present: &[u8]| value.map(|value| fitted(value, present.len())).transpose();
    let bytes = dmac_ethercat::exchange(interface, usize::from(device - 1), *object, data);
    print(format!(
        "{:#06X}:{:02X} = {}",
        object.0,
        object.1,
        shown(&bytes.map_err(|why| Error::new(ErrorKind::Unavailable, why))?)
    ));
    Ok(())
}

fn address(text: &str) -> Result<(u16, u8), String> {
    let (index, sub) = text.split_once(':').unwrap_or((text, "0"));
    let digits = |part: &str| part.trim_start_matches("0x").to_owned();
    let parts = u16::from_str_radix(&digits(index), 16).ok().zip(u8::from_str_radix(&digits(sub), 16).ok());
    parts.ok_or_else(|| "give an index and a sub-index in hexadecimal, as in 0x6099:01".into())
}

fn whole(text: &str) -> Result<i128, String> {
    let number =
        text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| i128::from_str_radix(digits, 16));
    number.map_err(|_| "give a whole number, such as -5 or 0x1F".into())
}

/// Gives a number in the object's own size. The object does not say whether it has a sign, so either will do.
fn fitted(value: i128, bytes: usize) -> Result<Vec<u8>, String> {
    if !(1..=8).contains(&bytes) {
        return Err(format!(
            "this object has {bytes} bytes, so it is no number; write it with a profile's `download`"
        ));
    }
    let span = 1_i128 << (8 * bytes);
    if !(-span / 2..span).contains(&value) {
        return Err(format!(
            "{value} does not fit this object's {} bits; give {} to {}",
            8 * bytes,
            -span / 2,
            span - 1
        ));
    }
    Ok(value.to_le_bytes()[..bytes].to_vec())
}

fn shown(bytes: &[u8]) -> String {
    if ![1, 2, 4, 8].contains(&bytes.len()) || bytes.len() == 8 && bytes.iter().all(u8::is_ascii_graphic) {
        return format!("\"{}\"", bytes.escape_ascii());
    }
    let (number, bits) =
        (bytes.iter().rfold(0, |number, &byte| number << 8 | i128::from(byte)), 8 * bytes.len());
    let signed = if number >> (bits - 1) == 1 {
        format!(", or {} with a sign", number - (1 << bits))
    } else {
        String::new()
    };
    format!("{number} (0x{number:00$X} in {bits} bits{signed})", bits / 4)
}
