//! Keeps the files that a command writes off those that it reads.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use dmac_store::Store;
use dmac_text::Diagnostic;

use crate::Result;

/// A path, if one was given, and what it is for.
pub type Named<'a> = (&'static str, Option<&'a Path>);

/// What identifies a file. It is the same for every name of that file, links included.
#[derive(PartialEq)]
enum Identity {
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

impl Identity {
    /// Identifies a file. Gives `None` for what cannot be overwritten, such as a pipe or /dev/null.
    fn of(path: &Path) -> Option<Self> {
        if let Ok(file) = fs::metadata(path) {
            return file.is_file().then(|| Self::Existing { device: file.dev(), inode: file.ino() });
        }
        let path = std::path::absolute(path).ok()?;
        Some(Self::New(path.parent()?.canonicalize().ok()?.join(path.file_name()?)))
    }
}

/// Refuses an output that is one of the inputs, or another output.
pub fn keep_apart(inputs: &[Named], outputs: &[Named]) -> Result<()> {
    for (index, &(output, path)) in outputs.iter().enumerate() {
        let Some((path, identity)) = path.and_then(|path| Some((path, Identity::of(path)?))) else {
            continue;
        };
        for (other, other_path) in inputs.iter().chain(&outputs[..index]) {
            if other_path.and_then(Identity::of).as_ref() == Some(&identity) {
                let message = format!("the {output} would overwrite the {other}; give it another name");
                return Err(Diagnostic::in_file(path, message).into());
            }
        }
    }
    Ok(())
}

/// Refuses an output in the state folder, whose files must never be overwritten.
pub fn keep_out_of(store: &Store, outputs: &[Named]) -> Result<()> {
    let Ok(folder) = store.folder().canonicalize() else { return Ok(()) };
    for (output, path) in outputs.iter().filter_map(|&(output, path)| Some((output, path?))) {
        let real = path.canonicalize().ok().or_else(|| match Identity::of(path)? {
            Identity::New(real) => Some(real),
            Identity::Existing { .. } => None,
        });
        if real.is_some_and(|real| real.parent() == Some(&folder)) {
            return Err(Diagnostic::in_file(
                path,
                format!("the {output} would be in the state folder; put it elsewhere"),
            )
            .into());
        }
    }
    Ok(())
}
