//! What passes between the supervisor and the servo cycle, besides plans. All of it is `Copy`, so the servo
//! thread has nothing to free.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_motion::{Rail, Route, Thread};
use dmac_protocol::{
    Coolant, CutShort, JobId, JobKind, Reading, Sample, Signals, Source, Spindle, Summary, Tap, Wait,
};
use dmac_servo::Fault;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::cycle::Contacts;

/// Room for instructions. The supervisor takes on nothing new while one is outstanding, so only a few ever are.
const INSTRUCTIONS: usize = 32;

/// Room for snapshots, of which the supervisor wants only the newest.
const SNAPSHOTS: usize = 4;

/// An order to the servo cycle, which checks it again, since the supervisor's snapshot may have been a cycle old.
#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "the servo thread cannot free a box")]
pub(crate) enum Instruction {
    Open {
        id: JobId,
        kind: JobKind,
        attended: bool,
    },
    /// The job is being stopped, so nothing more is switched on.
    WindDown(JobId),
    /// The stopped job is at rest.
    Close,
    /// Starts again what the job had on, and the operator switched off during a hold.
    Restore,
    /// The machine is where the job left it, and the operator is done with any tool change or program stop.
    Rejoin,
    ArmProbe(Option<Seek>),
    /// Cuts the tap that the job waits at.
    Tap(Thread),
    Reset,
    Enable,
    Disable,
    /// Starts a motion by hand, but only if the command is at rest at these joints.
    Move(Joints, Manual),
    Turn(i32),
    /// Brakes any motion that is not a job's, and brings a tap out.
    Halt,
    /// Brakes a jog, and no other motion.
    EndJog,
    Switch(Switch),
}

#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "the servo thread cannot free a box")]
pub(crate) enum Manual {
    /// A jog to this offset along the rail. An infinite one needs a lease.
    Jog(Rail, f64),
    /// Motion along the rail by handwheel, with this distance per count, and from this count of the wheel if that is past.
    Handwheel(Rail, f64, Option<i64>),
    Route(Route),
    Home(Option<usize>),
}

/// What ends a probing move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seek {
    Touch,
    Release,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Switch {
    Spindle(Spindle),
    Coolant(Coolant),
    Output { index: u8, on: bool },
    Tool { number: u32, length: f64 },
}

/// Settings of which only the newest counts, so they cannot crowd the instructions.
#[derive(Default)]
pub(crate) struct Knobs {
    pub(crate) feed: Share,
    pub(crate) rapid: Share,
    pub(crate) spindle: Share,
    optional_stop: AtomicU64,
    /// The outputs that show a state, and are on.
    pub(crate) lamps: AtomicU64,
    /// Rises while a jog key is held.
    pub(crate) jog_renewals: AtomicU64,
    /// A counter that rises for as long as the supervisor lives.
    pulse: AtomicU64,
}

/// An override, with 1 for 100 %.
pub(crate) struct Share(AtomicU64);

impl Default for Share {
    fn default() -> Self {
        Self(1f64.to_bits().into())
    }
}

impl Share {
    pub(crate) fn set(&self, share: f64) {
        self.0.store(share.to_bits(), Relaxed);
    }

    pub(crate) fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

impl Knobs {
    pub(crate) fn set_optional_stop(&self, on: bool) {
        self.optional_stop.store(on.into(), Relaxed);
    }

    pub(crate) fn optional_stop(&self) -> bool {
        self.optional_stop.load(Relaxed) != 0
    }

    pub(crate) fn pulse(&self) -> u64 {
        self.pulse.load(Relaxed)
    }
}

/// Who gives the set points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mover {
    #[default]
    Nobody,
    Job,
    Jog,
    Handwheel,
    Route,
    Homing,
}

/// Why the servo cycle wants the job stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Objection {
    SpindleWithProbe,
    ProbeTouched,
    InputTimedOut,
    ChangerTimedOut,
}

/// What keeps a job from going on, by its place in the machine file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hindrance {
    Interlock(u8),
    /// The operator must shift into this gear.
    Gear(u8),
}

/// The servo cycle's whole state. Each repeats all that still holds, so none is missed by being dropped.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Snapshot {
    pub(crate) sample: Sample,
    /// How many instructions the servo cycle has dealt with.
    pub(crate) obeyed: u64,
    pub(crate) at_rest: bool,
    pub(crate) mover: Mover,
    pub(crate) enabled: bool,
    /// The drives have power and the brakes are open.
    pub(crate) ready: bool,
    pub(crate) homed: [bool; MAX_JOINTS],
    pub(crate) on_limit: [[bool; 2]; MAX_JOINTS],
    pub(crate) equipment: Equipment,
    pub(crate) signals: Signals,
    pub(crate) reading: Reading,
    pub(crate) contacts: Contacts,
    pub(crate) handwheel_counts: i64,
    /// A bit for each interlock in force, and how often one has asked for a hold.
    pub(crate) interlocks: u32,
    pub(crate) trips: u32,
    pub(crate) hindrance: Option<Hindrance>,
    pub(crate) gear: Option<u8>,
    pub(crate) spindle_rpm: Option<f64>,
    pub(crate) spindle_load: Option<f64>,
    pub(crate) probe_touching: bool,
    /// The probe has been open for longer than a bounce.
    pub(crate) probe_free: bool,
    /// Where the armed probe found what it seeks.
    pub(crate) probe_contact: Option<Joints>,
    /// The tap that must be cut before the job goes on. It has not begun if the machine is at rest.
    pub(crate) tap: Option<Tap>,
    pub(crate) cut_short: Option<CutShort>,
    pub(crate) late_cycles: u64,
    pub(crate) fault: Option<(Fault, Source)>,
    /// The drives cannot be reached, and may be losing their counts.
    pub(crate) link_lost: bool,
    /// A reset is waiting for the drives to recover.
    pub(crate) resetting: bool,
    /// Why the last reset failed.
    pub(crate) lasting_cause: Option<Fault>,
    pub(crate) objection: Option<(Objection, Source)>,
    /// The last job that ended, until the next opens.
    pub(crate) closed: Option<Closed>,
}

/// The state of everything on the machine but its joints.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Equipment {
    pub(crate) spindle: Spindle,
    /// The spindle was told a speed that it has not reached yet.
    pub(crate) spinning_up: bool,
    pub(crate) coolant: Coolant,
    pub(crate) tool: u32,
    pub(crate) tool_is_unknown: bool,
    /// Whether a macro or the handshake has begun a change, and not ended it.
    pub(crate) is_changing: bool,
    /// What the job's last action waits for.
    pub(crate) wait: Option<Wait>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Closed {
    pub(crate) job: JobId,
    pub(crate) summary: Summary,
}

pub(crate) struct SupervisorEnd {
    instructions: Producer<Instruction>,
    sent: u64,
    snapshots: Consumer<Snapshot>,
    pub(crate) knobs: Arc<Knobs>,
    pub(crate) snapshot: Snapshot,
}

pub(crate) struct ServoEnd {
    pub(crate) instructions: Consumer<Instruction>,
    pub(crate) snapshots: Producer<Snapshot>,
    pub(crate) knobs: Arc<Knobs>,
}

pub(crate) fn link() -> (SupervisorEnd, ServoEnd) {
    let (instructions, received_instructions) = RingBuffer::new(INSTRUCTIONS);
    let (snapshots, received_snapshots) = RingBuffer::new(SNAPSHOTS);
    let knobs = Arc::<Knobs>::default();
    let supervisor = SupervisorEnd {
        instructions,
        sent: 0,
        snapshots: received_snapshots,
        knobs: knobs.clone(),
        snapshot: Snapshot::default(),
    };
    (supervisor, ServoEnd { instructions: received_instructions, snapshots, knobs })
}

impl SupervisorEnd {
    pub(crate) fn instruct(&mut self, instruction: Instruction) {
        assert!(self.instructions.push(instruction).is_ok(), "few instructions are outstanding at a time");
        self.sent += 1;
    }

    /// Whether the snapshot shows the effect of every instruction.
    pub(crate) fn is_settled(&self) -> bool {
        self.snapshot.obeyed == self.sent
    }

    pub(crate) fn is_connected(&self) -> bool {
        !self.snapshots.is_abandoned()
    }

    pub(crate) fn catch_up(&mut self) {
        self.knobs.pulse.fetch_add(1, Relaxed);
        while let Ok(snapshot) = self.snapshots.pop() {
            self.snapshot = snapshot;
        }
    }
}

/// How the controller finds the machine. The default is for simulated drives with no past.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Startup {
    /// The drives are off, the joints not homed, and tool changes and program stops wait for the operator.
    pub cold: bool,
    pub tool: u32,
    pub tool_is_unknown: bool,
    pub tool_length: f64,
}
