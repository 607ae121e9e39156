//! Asks Linux for real time. Whatever is denied comes back as a sentence with its remedy.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::os::unix::thread::JoinHandleExt;
use std::thread::JoinHandle;

use nix::errno::Errno;
use nix::libc;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};
use nix::unistd::Pid;

const THIS_THREAD: Pid = Pid::from_raw(0);

/// Locks the process's memory into RAM. Call it once every thread and buffer exists.
pub fn lock_memory() -> Result<(), String> {
    let (_, most) = getrlimit(Resource::RLIMIT_MEMLOCK).unwrap_or_default();
    let allow = |bytes| _ = setrlimit(Resource::RLIMIT_MEMLOCK, bytes, most);
    // Under a finite limit, MCL_FUTURE would make some later allocation fail in mid-cut. With the limit at
    // zero the call succeeds only for a process that no limit binds.
    allow(if most == RLIM_INFINITY { most } else { 0 });
    let locked = mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE);
    allow(most);
    locked.map_err(|_| {
        let partly = mlockall(MlockAllFlags::MCL_CURRENT).is_ok();
        let state = if partly { "only partly locked" } else { "not locked" };
        format!(
            "memory is {state}; set `memlock unlimited` in /etc/security/limits.conf or grant CAP_IPC_LOCK"
        )
    })
}

pub fn set_fifo<T>(thread: &JoinHandle<T>, priority: u8) -> Result<(), String> {
    #[allow(unsafe_code)]
    // SAFETY: A `sched_param` is plain integers, so zeros are valid, and it outlives the call. The borrowed
    // handle shows that the thread has been neither joined nor detached, so its id is still good.
    let error = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority.into();
        libc::pthread_setschedparam(thread.as_pthread_t() as libc::pthread_t, libc::SCHED_FIFO, &parameters)
    };
    match error {
        0 => Ok(()),
        _ => Err(format!(
            "SCHED_FIFO is denied ({}); set `rtprio {priority}` in /etc/security/limits.conf or grant CAP_SYS_NICE",
            Errno::from_raw(error).desc()
        )),
    }
}

/// The servo thread's CPU: the one asked for, else the last isolated one, else the last that we may use.
pub fn servo_cpu(asked: Option<usize>) -> usize {
    let isolated = || last_listed(&fs::read_to_string("/sys/devices/system/cpu/isolated").ok()?);
    let allowed = || {
        let cpus = sched_getaffinity(THIS_THREAD).ok()?;
        (0..CpuSet::count()).rfind(|&cpu| cpus.is_set(cpu) == Ok(true))
    };
    asked.or_else(isolated).or_else(allowed).unwrap_or(0)
}

/// The last number of a list such as `1,4-7`.
fn last_listed(list: &str) -> Option<usize> {
    list.trim().rsplit([',', '-']).next()?.parse().ok()
}

pub fn pin_this_thread(cpu: usize) -> Result<(), String> {
    let mut cpus = CpuSet::new();
    cpus.set(cpu).and_then(|()| sched_setaffinity(THIS_THREAD, &cpus)).map_err(|_| {
        format!("the servo thread cannot be pinned to CPU {cpu}; set `cpu` under [realtime] to one that it may use")
    })
}

/// Forbids deep sleep states until the file is closed, since waking from one can take longer than a cycle.
pub fn keep_cpus_awake() -> Result<Option<File>, String> {
    const DEVICE: &str = "/dev/cpu_dma_latency";
    let request = |mut file: File| file.write_all(&0i32.to_ne_bytes()).map(|()| file);
    match File::options().write(true).open(DEVICE).and_then(request) {
        Ok(file) => Ok(Some(file)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(_) => Err(format!("the CPUs may sleep deeply between cycles; allow writing to {DEVICE}")),
    }
}

pub fn check_kernel() -> Result<(), String> {
    let says = |path, word| fs::read_to_string(path).is_ok_and(|text| text.contains(word));
    if says("/sys/kernel/realtime", "1") || says("/proc/sys/kernel/version", "PREEMPT_RT") {
        Ok(())
    } else {
        Err("the kernel is not PREEMPT_RT, so a cycle can come late; boot one before driving a real machine"
            .into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_kernels_cpu_lists() {
        assert_eq!(["\n", "3\n", "1,4-7\n"].map(last_listed), [None, Some(3), Some(7)]);
    }
}
