//! Models against closed forms.

mod bad_files;
mod face_ids;
mod patches;
mod rig;
mod solids;
mod stl;
