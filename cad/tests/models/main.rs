//! Models against closed forms.

mod patches;
mod rig;
