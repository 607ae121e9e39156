//! Values to bytes and back. Nothing else knows the encoding.

use bincode::config::{self, Config};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::MAX_MESSAGE_BYTES;
use crate::{Garbage, Request};

fn format() -> impl Config {
    config::standard().with_little_endian().with_fixed_int_encoding().with_limit::<MAX_MESSAGE_BYTES>()
}

/// Replaces `bytes` with the encoding of `value`.
pub(crate) fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) {
    bytes.clear();
    bincode::serde::encode_into_std_write(value, bytes, format())
        .expect("a message is plain data, and a vector takes any length");
}

/// Decodes `bytes`. Serde reserves at most a megabyte for a count, so a false one runs out of bytes, not memory.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Garbage> {
    match bincode::serde::decode_from_slice(bytes, format()) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        _ => Err(Garbage::Encoding),
    }
}

/// Decodes a request as the controller does, for the fuzzer.
pub fn request_of(bytes: &[u8]) -> Result<Request, Garbage> {
    decode(bytes)
}

/// Encodes a request, for the fuzzer.
pub fn request_bytes(request: &Request) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(request, &mut bytes);
    bytes
}

#[cfg(test)]
mod tests;
