//! The named piece of shared memory between one module and one controller.
//!
//! Each side locks one byte of the file, and the last to leave removes it. So a controller that outlives HAL
//! finds the next module in the memory that it has mapped already, and its servo thread has nothing to open.

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::Ordering::Relaxed;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl, posix_fallocate};
use nix::libc;
use nix::sys::mman::{shm_open, shm_unlink};
use nix::sys::stat::Mode;
use nix::unistd::{Uid, geteuid, getresuid, setfsuid};

use crate::page::{BYTES, Page};
use crate::{Command, Report, VERSION};

#[derive(Debug)]
pub enum OpenError {
    Name,
    NoModule,
    /// There is a module, or a controller, on the channel already.
    Taken,
    /// The file is another user's, or open to others.
    NotPrivate,
    Io(io::Error),
}

impl From<io::Error> for OpenError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<Errno> for OpenError {
    fn from(error: Errno) -> Self {
        Self::Io(error.into())
    }
}

/// The byte that each side locks.
#[derive(Clone, Copy)]
enum Side {
    Module,
    Controller,
}

pub struct Channel {
    page: Page,
    file: File,
    name: String,
}

impl Channel {
    /// Where the channel's memory shows in the file system.
    pub fn path(channel: &str) -> String {
        format!("/dev/shm/dmac-hal.{channel}")
    }

    /// Opens the module's side. The memory belongs to the user who started HAL, though `rtapi_app` is setuid root.
    pub fn create(channel: &str) -> Result<Self, OpenError> {
        let name = shm_name(channel)?;
        // `rtapi_app` may have made root its real user too, and keep the one that started it as the saved one.
        let ids = getresuid()?;
        let user = if ids.real.is_root() { ids.saved } else { ids.real };
        let file = loop {
            let privileged = setfsuid(user);
            let file = open(&name, OFlag::O_CREAT, &[user]);
            setfsuid(privileged);
            let file = file?;
            lock(&file, Side::Module)?;
            // The last to leave may have removed it before the lock was ours.
            if file.metadata()?.nlink() > 0 {
                break file;
            }
        };
        // With the page taken now, a full /dev/shm is an error here and not a bus error later.
        posix_fallocate(&file, 0, BYTES as libc::off_t)?;
        let page = Page::map(&file)?;
        page.layout().version.store(VERSION, Relaxed);
        Ok(Self { page, file, name })
    }

    /// Opens the controller's side. The memory must be its own user's, or else that of `hal_user`.
    pub fn attach(channel: &str, hal_user: Option<u32>) -> Result<Self, OpenError> {
        let name = shm_name(channel)?;
        let file = open(&name, OFlag::empty(), &[geteuid(), hal_user.map_or(geteuid(), Uid::from_raw)])?;
        lock(&file, Side::Controller)?;
        let mut holder = byte(Side::Module);
        fcntl(&file, FcntlArg::F_OFD_GETLK(&mut holder))?;
        if libc::c_int::from(holder.l_type) == libc::F_UNLCK || file.metadata()?.len() < BYTES as u64 {
            remove_if_alone(&file, &name);
            return Err(OpenError::NoModule);
        }
        Ok(Self { page: Page::map(&file)?, file, name })
    }

    /// The protocol version of the module that was last loaded.
    pub fn version(&self) -> u64 {
        self.page.layout().version.load(Relaxed)
    }

    /// Posts the report of a cycle, and wakes the controller.
    pub fn post_report(&self, cycle: u64, report: &Report) {
        self.page.layout().report.post(cycle, report);
        self.page.layout().bell.ring();
    }

    pub fn latest_cycle(&self) -> u64 {
        self.page.layout().report.cycle()
    }

    /// The latest report, if its cycle is past `after`. Otherwise sleeps until there is another report, but
    /// not past the deadline on the monotonic clock, and looks once more.
    pub fn report_after(&self, after: u64, deadline_ns: u64) -> Option<(u64, Report)> {
        let layout = self.page.layout();
        let look = || layout.report.read().filter(|&(cycle, _)| cycle > after && self.version() == VERSION);
        let rings = layout.bell.rings();
        look().or_else(|| {
            layout.bell.wait(rings, deadline_ns);
            look()
        })
    }

    pub fn post_answer(&self, cycle: u64, command: &Command) {
        self.page.layout().command.post(cycle, command);
    }

    /// The command that answers the report of this cycle, if it has come.
    pub fn answer_to(&self, cycle: u64) -> Option<Command> {
        self.page
            .layout()
            .command
            .read()
            .and_then(|(answered, command)| (answered == cycle).then_some(command))
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        remove_if_alone(&self.file, &self.name);
    }
}

fn remove_if_alone(file: &File, name: &str) {
    let alone = [Side::Module, Side::Controller].into_iter().all(|side| lock(file, side).is_ok());
    // If someone removed the file, the name may be another module's by now.
    if alone && file.metadata().is_ok_and(|metadata| metadata.nlink() > 0) {
        _ = shm_unlink(name);
    }
}

fn shm_name(channel: &str) -> Result<String, OpenError> {
    let is_plain = channel.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    (is_plain && (1..=32).contains(&channel.len()))
        .then(|| format!("/dmac-hal.{channel}"))
        .ok_or(OpenError::Name)
}

fn open(name: &str, flags: OFlag, owners: &[Uid]) -> Result<File, OpenError> {
    let flags = flags | OFlag::O_RDWR | OFlag::O_CLOEXEC | OFlag::O_NOFOLLOW;
    let file = match shm_open(name, flags, Mode::S_IRUSR | Mode::S_IWUSR) {
        Err(Errno::ENOENT) if !flags.contains(OFlag::O_CREAT) => return Err(OpenError::NoModule),
        Err(Errno::EACCES | Errno::ELOOP) => return Err(OpenError::NotPrivate),
        opened => File::from(opened?),
    };
    // Anyone can make a file in /dev/shm, and root can open any.
    let metadata = file.metadata()?;
    let is_private = owners.contains(&metadata.uid().into()) && metadata.mode() & 0o077 == 0;
    (is_private && metadata.is_file()).then_some(file).ok_or(OpenError::NotPrivate)
}

fn byte(side: Side) -> libc::flock {
    let (l_type, l_whence) = (libc::F_WRLCK as _, libc::SEEK_SET as _);
    libc::flock { l_type, l_whence, l_start: side as _, l_len: 1, l_pid: 0 }
}

/// Locks the byte of `side`. The kernel drops the lock however its holder ends.
fn lock(file: &File, side: Side) -> Result<(), OpenError> {
    match fcntl(file, FcntlArg::F_OFD_SETLK(&byte(side))) {
        Err(Errno::EAGAIN | Errno::EACCES) => Err(OpenError::Taken),
        locked => Ok(locked.map(drop)?),
    }
}
