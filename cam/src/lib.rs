//! Tool paths from models. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]
