//! The named piece of shared memory, and who is alive on it.
//!
//! The controller, each sender and each client with an order waiting lock one byte of the file. The kernel drops a lock when its holder
//! dies in any way, so a lock tells of life without a clock or a process number.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl, posix_fallocate};
use nix::libc;
use nix::sys::mman::{shm_open, shm_unlink};
use nix::sys::stat::Mode;

use crate::Error;
use crate::layout::{Layout, MAGIC, SEATS, SLOTS, VERSION};
use crate::mapping::{BYTES, Mapping};

#[derive(Clone, Copy)]
pub(crate) enum Role {
    Controller,
    /// The sender in this seat.
    Sender(usize),
    /// A client with an order in this slot.
    Operator(usize),
}

impl Role {
    fn byte(self) -> usize {
        const { assert!(1 + SEATS + SLOTS <= u64::BITS as usize) };
        match self {
            Self::Controller => 0,
            Self::Sender(seat) => 1 + seat,
            Self::Operator(slot) => 1 + SEATS + slot,
        }
    }
}

pub(crate) struct Segment {
    mapping: Mapping,
    /// The shared memory's file, or `None` when both sides are in one process.
    file: Option<File>,
    /// The path to remove at the end, on the controller's side.
    owned_path: Option<String>,
    /// A bit for each role claimed through `file`, whose locks do not keep its own threads apart.
    claimed: AtomicU64,
}

impl Segment {
    /// Makes the segment, which clients can open once it is [announced](Self::announce).
    pub(crate) fn create(name: &str) -> Result<Self, Error> {
        let path = path(name)?;
        let file = loop {
            let file = open(name, OFlag::O_CREAT)?;
            if !try_lock(&file, Role::Controller)? {
                return Err(Error::NameTaken(name.into()));
            }
            let metadata = file.metadata()?;
            match (metadata.nlink(), metadata.len()) {
                // Another controller removed it before the lock was ours.
                (0, _) => {}
                (_, 0) => break file,
                // Left by a crash. Its clients keep the old memory, and so never meet the new controller.
                _ => shm_unlink(path.as_str())?,
            }
        };
        // With the pages taken now, a full /dev/shm is an error here and not a bus error in mid-cut.
        let mapping = posix_fallocate(&file, 0, BYTES as libc::off_t)
            .map_err(Into::into)
            .and_then(|()| Mapping::shared(&file))
            .inspect_err(|_| _ = shm_unlink(path.as_str()))?;
        Ok(Self { mapping, file: Some(file), owned_path: Some(path), claimed: 0.into() })
    }

    pub(crate) fn private() -> Result<Self, Error> {
        Ok(Self { mapping: Mapping::private()?, file: None, owned_path: None, claimed: 0.into() })
    }

    pub(crate) fn announce(&self) {
        self.layout().version.store(VERSION, Relaxed);
        // Pairs with the load in `open`.
        self.layout().magic.store(MAGIC, Release);
    }

    pub(crate) fn open(name: &str) -> Result<Self, Error> {
        let file = open(name, OFlag::empty())?;
        // Another version's segment may have another size, so these are read before it is mapped.
        let word = |index: u64| {
            let mut bytes = [0; 8];
            file.read_exact_at(&mut bytes, index * 8).ok().map(|()| u64::from_ne_bytes(bytes))
        };
        if !is_locked(&file, Role::Controller) || word(0) != Some(MAGIC) {
            return Err(Error::NotRunning(name.into()));
        }
        let theirs = word(1).unwrap_or(0);
        if theirs != VERSION || file.metadata()?.len() != BYTES as u64 {
            return Err(Error::Version { ours: VERSION, theirs });
        }
        let mapping = Mapping::shared(&file)?;
        // Pairs with the store in `announce`.
        mapping.layout().magic.load(Acquire);
        Ok(Self { mapping, file: Some(file), owned_path: None, claimed: 0.into() })
    }

    pub(crate) fn layout(&self) -> &Layout {
        self.mapping.layout()
    }

    pub(crate) fn is_private(&self) -> bool {
        self.file.is_none()
    }

    /// Claims the first free one of `count` places in a role.
    pub(crate) fn claim_any(&self, count: usize, role: fn(usize) -> Role) -> Result<Option<usize>, Error> {
        for place in 0..count {
            let bit = 1 << role(place).byte();
            // Pairs with the clearing in `give_up`.
            if self.claimed.fetch_or(bit, Acquire) & bit != 0 {
                continue;
            }
            let locked = self.file.as_ref().map_or(Ok(true), |file| try_lock(file, role(place)));
            if matches!(locked, Ok(true)) {
                return Ok(Some(place));
            }
            self.give_up(role(place));
            locked?;
        }
        Ok(None)
    }

    pub(crate) fn give_up(&self, role: Role) {
        if let Some(file) = &self.file {
            // Should this fail, closing the file does the same.
            _ = fcntl(file, FcntlArg::F_OFD_SETLK(&lock(role, libc::F_UNLCK)));
        }
        // Pairs with the setting in `claim_any`.
        self.claimed.fetch_and(!(1 << role.byte()), Release);
    }

    /// Whether someone else has the role, or we are the controller.
    pub(crate) fn is_present(&self, role: Role) -> bool {
        let is_ours = matches!(role, Role::Controller) && self.owned_path.is_some();
        is_ours || self.file.as_ref().is_none_or(|file| is_locked(file, role))
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // If someone removed the file, the name may be another controller's by now.
        if let (Some(path), Some(file)) = (&self.owned_path, &self.file)
            && file.metadata().is_ok_and(|metadata| metadata.nlink() > 0)
        {
            _ = shm_unlink(path.as_str());
        }
    }
}

/// Removes the segment of a controller that died. A live controller's is left alone.
pub fn remove_stale(name: &str) {
    if let (Ok(file), Ok(path)) = (open(name, OFlag::empty()), path(name))
        && try_lock(&file, Role::Controller).unwrap_or(false)
        && file.metadata().is_ok_and(|metadata| metadata.nlink() > 0)
    {
        _ = shm_unlink(path.as_str());
    }
}

fn path(name: &str) -> Result<String, Error> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if is_plain && (1..=64).contains(&name.len()) {
        Ok(format!("/dmac.{name}"))
    } else {
        Err(Error::Name(name.into()))
    }
}

fn open(name: &str, flags: OFlag) -> Result<File, Error> {
    let flags = flags | OFlag::O_RDWR | OFlag::O_CLOEXEC;
    let file = File::from(shm_open(path(name)?.as_str(), flags, Mode::S_IRUSR | Mode::S_IWUSR).map_err(
        |error| match error {
            Errno::ENOENT if !flags.contains(OFlag::O_CREAT) => Error::NotRunning(name.into()),
            Errno::EACCES => Error::NotPrivate(name.into()),
            _ => error.into(),
        },
    )?);
    // Anyone can make a file in /dev/shm, and root can open any.
    let metadata = file.metadata()?;
    if metadata.uid() != nix::unistd::geteuid().as_raw() || metadata.mode() & 0o077 != 0 {
        return Err(Error::NotPrivate(name.into()));
    }
    Ok(file)
}

fn lock(role: Role, kind: libc::c_int) -> libc::flock {
    libc::flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: role.byte() as _,
        l_len: 1,
        l_pid: 0,
    }
}

fn try_lock(file: &File, role: Role) -> Result<bool, Error> {
    match fcntl(file, FcntlArg::F_OFD_SETLK(&lock(role, libc::F_WRLCK))) {
        Ok(_) => Ok(true),
        Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

fn is_locked(file: &File, role: Role) -> bool {
    let mut probe = lock(role, libc::F_WRLCK);
    fcntl(file, FcntlArg::F_OFD_GETLK(&mut probe)).is_ok() && libc::c_int::from(probe.l_type) != libc::F_UNLCK
}
