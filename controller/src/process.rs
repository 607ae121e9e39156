//! The controller in real time: a thread for each stage, and their start and end.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dmac_config::Machine;
use dmac_protocol::{Host, MachineFile, Remote, Sample};
use dmac_realtime::{self as realtime, Metronome};
use rtrb::Producer;

use crate::alarm_recorder::AlarmRecorder;
use crate::cycle::Cycle;
use crate::intake::Intake;
use crate::link::Startup;
use crate::recorder::Recorder;
use crate::stages::{Hardware, Stages, first_status};
use crate::supervisor::Supervisor;
use crate::{Trace, TraceError};

/// A thread's stack is small, since every byte of it is locked in memory, used or not.
const STACK_BYTES: usize = 512 << 10;

const INTAKE_NAP: Duration = Duration::from_millis(1);

/// The planner looks up at least this often, even on a machine with a long cycle.
const LONGEST_PLANNER_NAP: Duration = Duration::from_millis(1);

/// The cycles of rest that count as the end. One is too few, since the follower may rest for one between two plans.
const QUIET_CYCLES: u32 = 10;

/// The longest time for which the drives hold the joints while the brakes close.
const MOST_DISABLING_SECONDS: u32 = 5;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Protocol(#[from] dmac_protocol::Error),
    #[error(transparent)]
    Trace(#[from] TraceError),
    #[error("cannot start a thread: {0}; free some memory or raise the limit on processes")]
    Spawn(#[from] io::Error),
    #[error(
        "the controller's {0} thread failed; unless a law or drives of your own are to blame, report this as a bug, with the message above"
    )]
    Panicked(&'static str),
}

/// What the threads share. Each flag stands alone and guards no data, so its store pairs only with its own loads.
#[derive(Default)]
struct Shared {
    shut_down: AtomicBool,
    /// Set once the supervisor has ended, however it did.
    unsupervised: AtomicBool,
    /// The alarm in force when the supervisor ended.
    fault: OnceLock<String>,
}

/// A running controller. Dropping it, like [`shut_down`](Self::shut_down), brings the machine to a controlled stop.
pub struct Controller {
    shared: Arc<Shared>,
    threads: Option<Threads>,
    /// A handle on the shared memory, kept until the shut-down gives up the controller's name.
    remote: Option<Remote>,
    missing: Vec<String>,
    /// Keeps the CPUs out of deep sleep for as long as it is open.
    wakefulness: Option<File>,
}

struct Threads {
    intake: JoinHandle<()>,
    planner: JoinHandle<()>,
    servo: JoinHandle<(u64, Cycle)>,
    recorder: JoinHandle<Option<Trace>>,
}

impl Controller {
    /// Returns once the servo thread runs and clients may attach. `open_trace` is called only when the name is
    /// ours, so a second controller by mistake does not spoil the trace of the first. The seconds before each
    /// alarm are written to `alarm_folder`.
    pub fn start(
        name: &str,
        machine: &Machine,
        file: &MachineFile,
        hardware: Hardware,
        startup: Startup,
        alarm_folder: Option<PathBuf>,
        open_trace: impl FnOnce() -> Result<Option<Trace>, TraceError>,
    ) -> Result<Self, Error> {
        let host = Host::create(name, file, &first_status())?;
        let remote = Some(host.remote());
        let alarms = alarm_folder.map(|folder| AlarmRecorder::new(folder, machine, host.remote()));
        let (recorder, samples) = Recorder::new(host.samples, open_trace()?, alarms);
        let Stages { intake, supervisor, cycle } =
            Stages::new(machine, &startup, hardware, (host.inbox, host.port, host.lifeline));
        let mut controller =
            Self { shared: Arc::default(), threads: None, remote, missing: Vec::new(), wakefulness: None };
        let (cycle_us, cpu) = (machine.cycle_us, realtime::servo_cpu(machine.realtime.cpu));
        let nap = Duration::from_micros(cycle_us.into()).min(LONGEST_PLANNER_NAP);

        let (pinned, pinning) = mpsc::channel();
        let (go, start_line) = mpsc::channel::<()>();
        let servo = controller.spawn("servo", move |shared| {
            _ = pinned.send(realtime::pin_this_thread(cpu));
            drop(pinned);
            _ = start_line.recv();
            drop(start_line);
            run_servo(cycle, samples, cycle_us, shared)
        })?;
        let planner = controller.spawn("planner", move |shared| run_planner(supervisor, nap, shared))?;
        let intake = controller.spawn("intake", move |shared| run_intake(intake, shared))?;
        let recorder = controller.spawn("recorder", move |_| recorder.run())?;

        let priority = machine.realtime.priority;
        let granted = [
            realtime::lock_memory(),
            realtime::set_fifo(&servo, priority).and_then(|()| realtime::set_fifo(&planner, priority / 2)),
            pinning.recv().unwrap_or(Ok(())),
            realtime::keep_cpus_awake().map(|file| controller.wakefulness = file),
            realtime::check_kernel(),
        ];
        drop(go);
        controller.missing = granted.into_iter().filter_map(Result::err).collect();
        controller.threads = Some(Threads { intake, planner, servo, recorder });
        Ok(controller)
    }

    /// Gives a handle for watching from this process, or `None` after the shut-down.
    pub fn remote(&self) -> Option<Remote> {
        self.remote.clone()
    }

    /// What real time needs and was not granted, each with its remedy.
    pub fn missing(&self) -> &[String] {
        &self.missing
    }

    /// The cause and remedy of the alarm that was in force at the shut-down.
    pub fn fault(&self) -> Option<&str> {
        self.shared.fault.get().map(String::as_str)
    }

    /// Gives a function that begins the shut-down from any thread.
    pub fn stopper(&self) -> impl FnOnce() + Send + use<> {
        let shared = self.shared.clone();
        move || shared.shut_down.store(true, Relaxed)
    }

    /// Whether the shut-down has begun, on request or because a thread failed.
    pub fn is_ending(&self) -> bool {
        self.shared.shut_down.load(Relaxed)
    }

    /// Stops the job on its path, switches everything off and finishes the trace.
    pub fn shut_down(&mut self) -> Result<(), Error> {
        self.shared.shut_down.store(true, Relaxed);
        self.remote = None;
        let Some(threads) = self.threads.take() else {
            self.shared.unsupervised.store(true, Relaxed);
            return Ok(());
        };
        let planner = threads.planner.join().map_err(|_| Error::Panicked("planner"));
        let cycles = threads.servo.join().map(|(cycles, _)| cycles).map_err(|_| Error::Panicked("servo"));
        let intake = threads.intake.join().map_err(|_| Error::Panicked("intake"));
        let trace = threads.recorder.join().map_err(|_| Error::Panicked("recorder"))?;
        let cycles = planner.and(intake).and(cycles)?;
        Ok(trace.map_or(Ok(()), |trace| trace.finish(cycles))?)
    }

    fn spawn<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce(&Shared) -> T + Send + 'static,
    ) -> io::Result<JoinHandle<T>> {
        let shared = self.shared.clone();
        thread::Builder::new().name(name.into()).stack_size(STACK_BYTES).spawn(move || {
            // The controller cannot go on without any one of its threads.
            let _ending = RaiseOnDrop(&shared.shut_down);
            work(&shared)
        })
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        _ = self.shut_down();
    }
}

/// Raises a flag when a thread ends, by a panic too.
struct RaiseOnDrop<'a>(&'a AtomicBool);

impl Drop for RaiseOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn run_intake(mut intake: Intake, shared: &Shared) {
    while !shared.unsupervised.load(Relaxed) {
        if !intake.step() {
            thread::sleep(INTAKE_NAP);
        }
    }
}

fn run_planner(mut supervisor: Supervisor, nap: Duration, shared: &Shared) {
    let _ending = RaiseOnDrop(&shared.unsupervised);
    // Without the servo cycle no job can come to its end.
    while supervisor.has_servo() {
        supervisor.watch();
        if shared.shut_down.load(Relaxed) && supervisor.shut_down() {
            break;
        }
        let busy = supervisor.accept() | supervisor.plan();
        supervisor.publish_status();
        if !busy {
            thread::sleep(nap);
        }
    }
    supervisor.publish_status();
    if let Some(alarm) = supervisor.alarm() {
        shared.fault.get_or_init(|| alarm.message);
    }
}

/// Runs the servo thread. Gives the number of cycles, and the cycle itself for another thread to free.
fn run_servo(
    mut cycle: Cycle,
    mut samples: Producer<Sample>,
    cycle_us: u32,
    shared: &Shared,
) -> (u64, Cycle) {
    let mut metronome = Metronome::start(cycle_us);
    let (mut cycles, mut quiet) = (0, 0);
    // Should the planner die, the plan in hand still runs to rest.
    while quiet < QUIET_CYCLES + MOST_DISABLING_SECONDS * 1_000_000 / cycle_us {
        let late = cycle.wait(&mut metronome);
        let wake_up_ns = metronome.ns_since_due();
        // A sample that finds no room is missed by the trace's count of rows.
        _ = samples.push(*cycle.run(late));
        cycle.record_timing(wake_up_ns, metronome.ns_since_due().saturating_sub(wake_up_ns));
        cycles += 1;
        quiet = if shared.unsupervised.load(Relaxed) && cycle.come_to_rest() { quiet + 1 } else { 0 };
        if quiet >= QUIET_CYCLES && cycle.switch_off() {
            break;
        }
    }
    (cycles, cycle)
}
