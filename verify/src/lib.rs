//! Sweeps a job through its stock. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]
