//! The servo and the simulated drives together. `--nocapture` prints the figures of `docs/machine/servo.md`.

mod brake;
mod compensation;
mod equipment;
mod faults;
mod flexing;
mod injections;
mod modes;
mod physics;
mod profile;
mod real_axes;
mod rig;
mod tracking;
