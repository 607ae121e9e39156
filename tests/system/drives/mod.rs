//! Every back end under the one conformance suite, and then what is special to each.

pub(crate) mod conformance;
mod ethercat;
mod hal;
mod simulated;
mod tapping;
