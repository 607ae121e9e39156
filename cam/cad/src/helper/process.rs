use std::env;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::fs::{MemfdFlags, memfd_create};

/// The helper's executable, which is empty if OpenCASCADE was not there to build it with.
static BUILT_IN: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/dmac-cad-helper"));

const PACKAGES: &str = "g++ libocct-data-exchange-dev";
const USUAL_SECONDS: f64 = 120.0;
const MAX_REPLY_MIB: u64 = 1024;
const MAX_COMPLAINT_BYTES: u64 = 4096;

/// What the dynamic loader exits with when a library is missing.
const NOT_LOADED: i32 = 127;

pub(crate) struct Helper {
    /// A helper to run in place of the built-in one.
    program: Option<PathBuf>,
    time_limit: Duration,
    max_reply_mib: u64,
}

/// A child process that is killed and reaped however its owner returns.
struct Reaped(Child);

impl Drop for Reaped {
    fn drop(&mut self) {
        // These fail only if it is gone already.
        let _ = (self.0.kill(), self.0.wait());
    }
}

impl Helper {
    pub(crate) fn from_environment() -> Result<Self, String> {
        let setting = |name| env::var_os(name).filter(|value| !value.is_empty());
        let seconds =
            setting("DMAC_CAD_SECONDS").map_or(Some(USUAL_SECONDS), |text| text.to_str()?.parse().ok());
        let seconds = seconds.filter(|seconds| (1e-3..=1e9).contains(seconds));
        let seconds =
            seconds.ok_or("DMAC_CAD_SECONDS is not a time; set it to a number of seconds, such as 600")?;
        let program = setting("DMAC_CAD_HELPER").map(PathBuf::from);
        Ok(Self { program, time_limit: Duration::from_secs_f64(seconds), max_reply_mib: MAX_REPLY_MIB })
    }

    /// Makes one request about `input`, and gives the reply unread.
    /// `remedy` is what to advise if OpenCASCADE fails on the input.
    pub(crate) fn ask(&self, request: &str, input: &[u8], remedy: &str) -> Result<Vec<u8>, String> {
        if self.program.is_none() && BUILT_IN.is_empty() {
            return Err(format!(
                "this dmac was built without OpenCASCADE, which reads STEP and IGES; run `sudo apt install \
                 {PACKAGES}` and build dmac again, or export the model as STL"
            ));
        }
        let mut child = self.start(request, input).map_err(|error| match &self.program {
            Some(program) => {
                format!("cannot run {}: {error}; correct or unset DMAC_CAD_HELPER", program.display())
            }
            None => format!("cannot start the CAD helper: {error}; name a copy of it in DMAC_CAD_HELPER"),
        })?;
        let deadline = Instant::now() + self.time_limit;
        let reply = collect(child.0.stdout.take(), (self.max_reply_mib << 20) + 1, false);
        let complaint = collect(child.0.stderr.take(), MAX_COMPLAINT_BYTES, true);
        let reply = reply.recv_timeout(self.time_limit).map_err(|_| self.too_slow(remedy))?;
        if reply.len() as u64 > self.max_reply_mib << 20 {
            let most = self.max_reply_mib;
            return Err(format!("the CAD helper gave over {most} MiB; export only the part to be cut"));
        }
        let status = wait_until(&mut child.0, deadline).ok_or_else(|| self.too_slow(remedy))?;
        if status.success() {
            return Ok(reply);
        }
        let complaint = complaint.recv_timeout(Duration::from_secs(1)).unwrap_or_default();
        Err(explain(status, String::from_utf8_lossy(&complaint).trim(), remedy))
    }

    fn start(&self, request: &str, input: &[u8]) -> io::Result<Reaped> {
        let built_in;
        let mut command = match &self.program {
            Some(program) => Command::new(program),
            None => {
                // A kernel may refuse to run a file that is open for writing.
                built_in = File::open(path_of(&in_memory(BUILT_IN)?))?;
                Command::new(path_of(&built_in))
            }
        };
        command.arg(request).arg(std::process::id().to_string());
        command.stdin(in_memory(input)?).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map(Reaped)
    }

    fn too_slow(&self, remedy: &str) -> String {
        let seconds = self.time_limit.as_secs_f64();
        format!("reading it took over {seconds} s; {remedy}, or allow more with DMAC_CAD_SECONDS")
    }
}

fn in_memory(bytes: &[u8]) -> io::Result<File> {
    let mut file = File::from(memfd_create("dmac-cad-helper", MemfdFlags::CLOEXEC)?);
    file.write_all(bytes)?;
    file.rewind()?;
    Ok(file)
}

fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// Reads up to `limit` bytes on a thread that ends with the pipe. If it `drains`, the writer never blocks.
fn collect(pipe: Option<impl Read + Send + 'static>, limit: u64, drains: bool) -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let (mut pipe, mut bytes) = (pipe?, Vec::new());
        pipe.by_ref().take(limit).read_to_end(&mut bytes).ok()?;
        sender.send(bytes).ok()?;
        drains.then(|| io::copy(&mut pipe, &mut io::sink()))
    });
    receiver
}

fn wait_until(child: &mut Child, deadline: Instant) -> Option<ExitStatus> {
    loop {
        match child.try_wait().ok()? {
            None if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(1)),
            status => return status,
        }
    }
}

fn explain(status: ExitStatus, complaint: &str, remedy: &str) -> String {
    let said = complaint.lines().next().map(|line| format!(" ({line})")).unwrap_or_default();
    match (status.code(), status.signal()) {
        (Some(NOT_LOADED), _) => format!(
            "the CAD helper cannot load OpenCASCADE{said}; run `sudo apt install {PACKAGES}`, and build dmac again \
             if that is another version"
        ),
        (_, Some(signal)) => format!("OpenCASCADE crashed on this file with signal {signal}{said}; {remedy}"),
        _ => {
            format!("the CAD helper failed with {status}{said}; {remedy}")
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    /// One test, since a script that is being written while another thread starts a process cannot be run.
    #[test]
    fn whatever_befalls_the_helper_is_only_an_error() {
        let folder = tempfile::tempdir().unwrap();
        let (program, pid_file) = (folder.path().join("helper"), folder.path().join("pid"));
        let ask = |script: &str, seconds: f64| {
            std::fs::write(&program, format!("#!/bin/sh\necho $$ >{}\n{script}", pid_file.display()))
                .unwrap();
            std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();
            let time_limit = Duration::from_secs_f64(seconds);
            let answer = Helper { program: Some(program.clone()), time_limit, max_reply_mib: 1 }.ask(
                "step",
                b"model",
                "export it again",
            );
            let pid = std::fs::read_to_string(&pid_file).unwrap_or_default();
            assert!(pid.is_empty() || !PathBuf::from("/proc").join(pid.trim()).exists(), "{script} lives on");
            answer
        };
        assert_eq!(ask("head -c 1000000 /dev/zero >&2; echo $1; cat", 60.0).unwrap(), b"step\nmodel");
        for (script, seconds, expected) in [
            ("ulimit -c 0; kill -SEGV $$", 60.0, "crashed on this file with signal 11"),
            ("echo no memory >&2; exit 3", 60.0, "exit status: 3 (no memory)"),
            ("echo libTKernel.so >&2; exit 127", 60.0, "(libTKernel.so); run `sudo apt install"),
            ("exec yes", 60.0, "over 1 MiB"),
            ("exec sleep 600", 0.1, "DMAC_CAD_SECONDS"),
            ("exec sleep 600 >&-", 0.1, "DMAC_CAD_SECONDS"),
        ] {
            let error = ask(script, seconds).unwrap_err();
            assert!(error.contains(expected), "{script}: {error}");
        }
    }
}
