//! The operator panel. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

/// The whole page, with its script and styles. It is empty if it could not be built.
pub static PAGE: &str = include_str!(concat!(env!("OUT_DIR"), "/index.html"));
