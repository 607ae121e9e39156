//! The real-time module that HAL loads with `loadrt dmac`, in the place of LinuxCNC's `motmod`.
//!
//! This crate is only the glue to HAL. What happens in a cycle is [`dmac_hal_link::Relay`].

mod arguments;
mod component;
mod entry;
mod hal;
mod pins;
