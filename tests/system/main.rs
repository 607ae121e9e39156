//! Tests of the whole product, in one program so that it is linked once.

#[macro_use]
mod plant;
mod commands;
mod drives;
mod layout;
mod manual;
mod rig;
mod shop;
