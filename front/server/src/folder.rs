//! The one folder that clients read and write.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use dmac_api::ErrorKind as Kind;
use dmac_text::Diagnostic;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::refusal::{Answer, Refusal, parse};

const LONGEST_NAME_BYTES: usize = 200;
const DEEPEST_LISTED: usize = 2;

/// A file's time of change, name and size in bytes.
type Listed = (Duration, String, u64);

pub struct Folder {
    /// The folder's canonical path.
    path: PathBuf,
    most_mib: u32,
}

/// A file on its way in. It has no name in the folder until it is whole.
pub(crate) struct Upload {
    file: NamedTempFile,
    target: PathBuf,
    bytes: u64,
}

impl Folder {
    pub fn open(path: &Path, most_mib: u32) -> Result<Self, Diagnostic> {
        let canonical = fs::create_dir_all(path).and_then(|()| path.canonicalize());
        let refuse = |error| Diagnostic::in_file(path, format!("{error}; name another folder with --jobs"));
        Ok(Self { path: canonical.map_err(refuse)?, most_mib })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Refuses a file or folder of the server's own that a client could write to.
    pub fn keep_out(&self, path: &Path, what: &str) -> Result<(), Diagnostic> {
        let Ok(canonical) = path.canonicalize() else { return Ok(()) };
        if canonical == self.path || canonical.is_file() && canonical.parent() == Some(&self.path) {
            let message = format!(
                "clients could change the {what}, since they write to this folder; name another with --jobs"
            );
            return Err(Diagnostic::in_file(&self.path, message));
        }
        Ok(())
    }

    pub(crate) fn most_bytes(&self) -> u64 {
        u64::from(self.most_mib) << 20
    }

    /// Shortens the paths of the folder's files in a message to their names alone.
    pub(crate) fn shorten(&self, message: &str) -> String {
        message.replace(&format!("{}/", self.path.display()), "")
    }

    pub(crate) fn place(&self, name: &str) -> Answer<PathBuf> {
        if !is_plain(name) {
            let message = format!(
                "a file's name has 1 to {LONGEST_NAME_BYTES} bytes, no / or \\, no control character and no dot at its start; rename it"
            );
            return Err(Refusal::new(Kind::Invalid, message));
        }
        Ok(self.path.join(name))
    }

    /// Finds a file, perhaps in a subfolder. A link could lead out of the folder, and so counts as no file.
    pub(crate) fn find(&self, name: &str) -> Answer<PathBuf> {
        name.split('/').try_for_each(|part| self.place(part).map(drop))?;
        let path = self.path.join(name);
        match path.is_file() && path.canonicalize().is_ok_and(|real| real == path) {
            true => Ok(path),
            false => Err(Refusal::new(Kind::Missing, format!("there is no file {name}; upload it first"))),
        }
    }

    pub(crate) fn name_of<'a>(&self, path: &'a Path) -> Option<&'a str> {
        path.strip_prefix(&self.path).ok()?.to_str().filter(|name| name.split('/').all(is_plain))
    }

    /// Lists the files, the newest first.
    pub(crate) fn list(&self) -> Answer<Value> {
        let mut files = Vec::new();
        gather(&self.path, "", &mut files).map_err(trouble)?;
        files.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.cmp(&b.1)));
        let row = |(modified, name, bytes): Listed| json!({"name": name, "bytes": bytes, "modified": modified.as_secs()});
        Ok(files.into_iter().map(row).collect())
    }

    pub(crate) fn begin_upload(&self, name: &str) -> Answer<Upload> {
        let target = self.place(name)?;
        let mut builder = tempfile::Builder::new();
        let file =
            builder.prefix(".upload-").permissions(PermissionsExt::from_mode(0o666)).tempfile_in(&self.path);
        Ok(Upload { file: file.map_err(trouble)?, target, bytes: 0 })
    }

    pub(crate) fn remove(&self, name: &str) -> Answer<()> {
        fs::remove_file(self.place(name).and_then(|_| self.find(name))?).map_err(trouble)
    }
}

impl Upload {
    pub(crate) fn append(&mut self, folder: &Folder, bytes: &[u8]) -> Answer<()> {
        self.bytes += bytes.len() as u64;
        if self.bytes > folder.most_bytes() {
            let message = format!(
                "the file is over {} MiB; start the server with a higher --max-upload",
                folder.most_mib
            );
            return Err(Refusal::new(Kind::TooLarge, message));
        }
        self.file.write_all(bytes).map_err(trouble)
    }

    /// Gives the upload its name in the folder. `may_replace` is asked only if a different file has that name.
    pub(crate) fn finish(mut self, may_replace: impl FnOnce(&Path) -> Answer<()>) -> Answer<()> {
        self.file.as_file().sync_all().map_err(trouble)?;
        self.file = match self.file.persist_noclobber(&self.target) {
            Ok(_) => return Ok(()),
            Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => failure.file,
            Err(failure) => return Err(trouble(failure.error)),
        };
        if self.is_there_already().map_err(trouble)? {
            return Ok(());
        }
        may_replace(&self.target)?;
        self.file.persist(&self.target).map(drop).map_err(|failure| trouble(failure.error))
    }

    fn is_there_already(&mut self) -> io::Result<bool> {
        if !self.target.symlink_metadata().is_ok_and(|old| old.is_file() && old.len() == self.bytes) {
            return Ok(false);
        }
        self.file.rewind()?;
        let (mut old, mut new) =
            (BufReader::new(File::open(&self.target)?), BufReader::new(self.file.as_file()));
        loop {
            let (ours, theirs) = (new.fill_buf()?, old.fill_buf()?);
            let length = ours.len().min(theirs.len());
            if length == 0 || ours[..length] != theirs[..length] {
                return Ok(ours.is_empty() && theirs.is_empty());
            }
            new.consume(length);
            old.consume(length);
        }
    }
}

/// Gives the text of a CAM job whose keys are given as JSON.
pub(crate) fn cam_job_of(json: &[u8]) -> Answer<String> {
    let job: toml::Table = parse(json)?;
    toml::to_string(&job).map_err(Refusal::invalid)
}

/// Adds the files of a folder and its subfolders to `files`. A subfolder that cannot be read is left out.
fn gather(folder: &Path, prefix: &str, files: &mut Vec<Listed>) -> io::Result<()> {
    for entry in fs::read_dir(folder)?.flatten() {
        let name = entry.file_name().into_string().ok().filter(|name| is_plain(name));
        let (Some(name), Ok(file)) = (name, entry.metadata()) else { continue };
        if file.is_file() {
            files.push((
                file.modified()?.duration_since(UNIX_EPOCH).unwrap_or_default(),
                format!("{prefix}{name}"),
                file.len(),
            ));
        } else if file.is_dir() && prefix.matches('/').count() < DEEPEST_LISTED {
            _ = gather(&entry.path(), &format!("{prefix}{name}/"), files);
        }
    }
    Ok(())
}

fn is_plain(name: &str) -> bool {
    (1..=LONGEST_NAME_BYTES).contains(&name.len())
        && !name.starts_with('.')
        && !name.contains(|letter: char| letter.is_control() || letter == '/' || letter == '\\')
}

fn trouble(error: io::Error) -> Refusal {
    Refusal::refused(format!("the job folder cannot be used: {error}; check its room and its permissions"))
}
