use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// A file as it stood at one time, or its absence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stamp {
    path: PathBuf,
    /// The inode, the size and the time of the inode's last change, which unlike that of a write cannot be set back.
    state: Option<(u64, u64, i64, i64)>,
}

impl Stamp {
    pub fn take(path: &Path) -> Self {
        let state =
            path.metadata().ok().map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()));
        Self { path: path.into(), state }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}
