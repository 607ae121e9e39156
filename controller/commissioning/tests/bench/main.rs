//! The bench on simulated drives, whose true mechanics and motion it does not know.

mod chirp;
mod circle;
mod identify;
mod real_time;
mod safety;
mod shop;
mod theory;
