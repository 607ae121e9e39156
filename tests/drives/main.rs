//! Every back end under the one conformance suite, and then what is special to each.

#[macro_use]
mod plant;
mod conformance;
mod ethercat;
mod hal;
mod simulated;
mod tapping;
