//! Measures a PC and its drives, for setting them up. `docs/machine/bench.md` explains them.
//!
//! A test that moves is planned in the [`Room`] of a [`Rig`], which then runs its [`Plan`] and gives the
//! [`Record`] for the test to analyse.

#![forbid(unsafe_code)]

mod bode;
mod chirp;
mod circle;
mod course;
mod cycle;
mod design;
mod drag;
mod error;
mod fence;
mod fit;
mod identify;
mod latency;
mod merging;
mod modal;
mod pc;
mod plan;
mod record;
mod recording;
mod reversals;
mod rig;
mod room;
mod roundness;
mod servo_thread;
mod spectrum;
mod step;
mod suggestion;
mod survey;
mod sweep;
mod tune;

pub use bode::{Bode, BodePoint, Figure, NoMargins, Response};
pub use chirp::{Chirp, ChirpOptions};
pub use circle::{Circle, CircleOptions};
pub use cycle::Stop;
pub use design::Margins;
pub use error::Error;
pub use fit::{Estimate, Fit, Window};
pub use identify::Identify;
pub use latency::{Latency, Spread};
pub use modal::Resonance;
pub use pc::{Finding, Grade};
pub use plan::{Excursion, Plan};
pub use record::Record;
pub use recording::Recording;
pub use rig::Rig;
pub use room::{Room, unit};
pub use roundness::{Lap, Roundness};
pub use step::{Step, StepFigures, StepOptions, StepResponse};
pub use suggestion::Suggestion;
pub use tune::{ResponsePoint, Sensor, TestBed, Tuning, tune};
