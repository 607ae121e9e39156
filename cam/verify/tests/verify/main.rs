//! Whole jobs, against closed forms and brute force.

mod blends;
mod five_axes;
mod gouges;
mod jobs;
mod left;
mod planned;
mod random;
mod stock;
mod support;
mod tools;
