//! One JSON file that is replaced whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use dmac_text::Diagnostic;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;

/// How long to wait for the lock. A writer needs milliseconds, and a frozen one must not hold up the others for good.
const LOCK_PATIENCE: Duration = Duration::from_secs(10);
const LOCK_RETRY: Duration = Duration::from_millis(1);

const REMEDY: &str = "the file is left as it is: correct it, or move it away to start afresh";

pub(crate) trait Stored: Default + Serialize + DeserializeOwned {
    const FILE_NAME: &str;

    /// Says what is wrong, with no remedy: that depends on where the value came from.
    fn check(&self) -> Result<(), String>;
}

/// The `version` key of every file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Version(u32);

impl Default for Version {
    fn default() -> Self {
        Self(VERSION)
    }
}

/// A file's version, which is read by itself first, since another version's keys would look like damage.
#[derive(Deserialize)]
#[serde(expecting = "an object with a `version`")]
struct Heading {
    version: Version,
}

/// Reads the file, or gives `None` if there is none. It needs no lock, as a file is never seen half written.
pub(crate) fn read<T: Stored>(folder: &Path) -> Result<Option<T>, Diagnostic> {
    let path = folder.join(T::FILE_NAME);
    match path.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(Diagnostic::unreadable(&path, &error)),
        Ok(_) if !path.is_file() => {
            return Err(Diagnostic::in_file(&path, "this is not a plain file; move it away"));
        }
        Ok(_) => {}
    }
    let text = dmac_text::read_to_string(&path)?;
    let damaged = |error| damaged(&path, &text, &error);
    match serde_json::from_str::<Heading>(&text).map_err(damaged)?.version.0 {
        VERSION => {}
        0 => return Err(Diagnostic::in_file(&path, format!("there is no version 0; {REMEDY}"))),
        newer => {
            let message = format!(
                "the file is of version {newer}, and this dmac reads version {VERSION}; \
                 it is left as it is: use a newer dmac, or another state folder"
            );
            return Err(Diagnostic::in_file(&path, message));
        }
    }
    let value: T = serde_json::from_str(&text).map_err(damaged)?;
    value.check().map_err(|cause| Diagnostic::in_file(&path, format!("{cause}; {REMEDY}")))?;
    Ok(Some(value))
}

/// Reads, changes and replaces the file, with other writers shut out. On any error the old file stands.
pub(crate) fn update<T: Stored, R>(folder: &Path, change: impl FnOnce(&mut T) -> R) -> Result<R, Diagnostic> {
    let path = folder.join(T::FILE_NAME);
    let unwritable = |error: io::Error| {
        let remedy = match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "make room on the disk",
            io::ErrorKind::TimedOut => "end the dmac process that holds it",
            _ => "check that the folder can be written and has room",
        };
        Diagnostic::in_file(&path, format!("the change was not stored: {error}; {remedy}, and make it again"))
    };
    create_folder(folder).map_err(unwritable)?;
    let _lock = lock(&path.with_extension("lock")).map_err(unwritable)?;
    let mut value = read::<T>(folder)?.unwrap_or_default();
    let result = change(&mut value);
    value.check().map_err(|cause| {
        Diagnostic::in_file(&path, format!("the change was not stored: {cause}; give another value"))
    })?;
    let text = serde_json::to_string_pretty(&value).map_err(|error| unwritable(error.into()))?;
    replace(&path, &(text + "\n")).map_err(unwritable)?;
    Ok(result)
}

fn damaged(path: &Path, text: &str, error: &serde_json::Error) -> Diagnostic {
    let cause = if error.is_eof() { "it breaks off here".into() } else { dmac_text::json_cause(error) };
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let message = format!("the file is damaged ({cause}); {REMEDY}");
    Diagnostic::at_offset(path, text, line_start + error.column().saturating_sub(1), message)
}

/// Creates a folder and syncs its parent, without which it would not outlast a power cut.
fn create_folder(folder: &Path) -> io::Result<()> {
    let missing: Vec<&Path> = folder.ancestors().take_while(|folder| !folder.exists()).collect();
    fs::create_dir_all(folder)?;
    missing.iter().filter_map(|folder| folder.parent()).try_for_each(|parent| File::open(parent)?.sync_all())
}

/// Takes a lock that the system lets go of when its holder dies, so there is never a stale one to clear.
fn lock(path: &Path) -> io::Result<File> {
    let file = File::options().create(true).append(true).open(path)?;
    let deadline = Instant::now() + LOCK_PATIENCE;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(error),
            Err(TryLockError::WouldBlock) if Instant::now() > deadline => {
                return Err(io::Error::new(io::ErrorKind::TimedOut, "the file stays locked"));
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_RETRY),
        }
    }
}

/// Replaces a file through a draft of a fixed name, so killed writers leave at most one. A symbolic link stays a link.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let draft = path.with_extension("draft");
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        fs::rename(&draft, &path)
    });
    if written.is_err() {
        let _ = fs::remove_file(&draft);
    }
    written?;
    path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}
