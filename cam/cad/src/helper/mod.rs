//! The OpenCASCADE helper: a process of its own, so that whatever befalls it is only an error here.

mod analytic;
mod process;
mod reply;
mod rings;

pub(crate) use process::Helper;
pub(crate) use reply::{Answer, Contents, Refusal, Verdict, parse_files, parse_model};
