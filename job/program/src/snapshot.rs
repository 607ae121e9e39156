//! A job file's bytes, held to what they were when it was opened.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;
use std::sync::Arc;

use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

const CHUNK_BYTES: u64 = 64 * 1024;
const MAX_FILE_GIB: u64 = 16;
const MAX_PIPE_GIB: u64 = 2;

/// A file and a digest of each chunk. A chunk is compared before it is handed out, so the machine never gets
/// a byte that the check pass did not see, even if the file is saved again during the run.
pub(crate) struct Snapshot {
    file: File,
    length: u64,
    digests: Vec<u64>,
    from_pipe: bool,
}

impl Snapshot {
    pub(crate) fn take(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let kind = file.metadata()?.file_type();
        if kind.is_fifo() {
            file = spool(file)?;
        } else if kind.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        } else if !kind.is_file() {
            return Err(invalid("this is a device; name a file or a pipe".into()));
        }
        // Tells a `Writer` that this file is an input. Reading goes on where locks are not to be had.
        let _ = file.try_lock_shared();
        let length = file.metadata()?.len();
        if length > MAX_FILE_GIB << 30 {
            return Err(invalid(format!("the file is over {MAX_FILE_GIB} GiB; split the job")));
        }
        let mut snapshot = Self { file, length, digests: Vec::new(), from_pipe: kind.is_fifo() };
        let mut chunk = Vec::new();
        for index in 0..length.div_ceil(CHUNK_BYTES) as usize {
            let digest = snapshot.read_chunk(index, &mut chunk)?;
            snapshot.digests.push(digest);
        }
        Ok(snapshot)
    }

    pub(crate) fn length(&self) -> u64 {
        self.length
    }

    /// Gives the whole file's digest. It is stored, so neither the hashes nor the size of a chunk may ever change.
    pub(crate) fn digest(&self) -> String {
        let bytes: Vec<u8> = self.digests.iter().flat_map(|digest| digest.to_le_bytes()).collect();
        format!("{:032x}", xxh3_128(&bytes))
    }

    /// Fails unless `path` still holds the same bytes.
    pub(crate) fn verify(&self, path: &Path) -> io::Result<()> {
        let same = self.from_pipe || (path.is_file() && Self::take(path)?.digests == self.digests);
        if same { Ok(()) } else { Err(changed()) }
    }

    /// Fails unless `path` still holds the bytes that have this [digest](Self::digest).
    pub(crate) fn verify_digest(path: &Path, digest: &str) -> io::Result<()> {
        if path.is_file() && Self::take(path)?.digest() == digest { Ok(()) } else { Err(changed()) }
    }

    pub(crate) fn pass(self: &Arc<Self>) -> Pass {
        Pass { snapshot: Arc::clone(self), next_chunk: 0, chunk: Cursor::default() }
    }

    fn read_chunk(&self, index: usize, chunk: &mut Vec<u8>) -> io::Result<u64> {
        let offset = index as u64 * CHUNK_BYTES;
        chunk.resize(CHUNK_BYTES.min(self.length - offset) as usize, 0);
        self.file.read_exact_at(chunk, offset).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => changed(),
            _ => error,
        })?;
        Ok(xxh3_64(chunk))
    }
}

/// One reading of a snapshot, from its start.
pub(crate) struct Pass {
    snapshot: Arc<Snapshot>,
    next_chunk: usize,
    chunk: Cursor<Vec<u8>>,
}

impl Read for Pass {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            // A file that has grown was still being written, and what we hold is only its beginning.
            if self.snapshot.file.metadata()?.len() != self.snapshot.length {
                return Err(changed());
            }
            let Some(&expected) = self.snapshot.digests.get(self.next_chunk) else { return Ok(0) };
            let mut chunk = std::mem::take(&mut self.chunk).into_inner();
            if self.snapshot.read_chunk(self.next_chunk, &mut chunk)? != expected {
                return Err(changed());
            }
            self.chunk = Cursor::new(chunk);
            self.next_chunk += 1;
        }
        self.chunk.read(buffer)
    }
}

/// Copies a pipe to a file without a name, since a pipe can be read only once.
fn spool(pipe: File) -> io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    if io::copy(&mut pipe.take(MAX_PIPE_GIB << 30), &mut copy)? == MAX_PIPE_GIB << 30 {
        return Err(invalid(format!("the pipe carries {MAX_PIPE_GIB} GiB or more; save the job to a file")));
    }
    Ok(copy)
}

fn changed() -> io::Error {
    invalid("the file changed while the job was in use; finish saving it and start again".into())
}

fn invalid(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}
