//! The servo cycle neither allocates nor frees.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use dmac_config::{Machine, Tapping};
use dmac_drivers::{Drives, Inputs, Outputs};
use dmac_geometry::{AxisMotion, Nurbs, Shape, Vec3};
use dmac_protocol::{
    Action, Command, Entry, JobKind, Order, Outcome, Sender, Spindle, StopCause, Tap, Urgent,
};
use dmac_sim::SimulatedDrives;

use crate::rig::*;

thread_local! {
    /// Allocations and frees by this thread.
    pub(crate) static HEAP_CALLS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: Every call is passed on unchanged, and counting does not allocate. The provided `realloc` and
// `alloc_zeroed` go through these two.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        // SAFETY: The caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        // SAFETY: The caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn that_taps(preset: &str) -> Machine {
    let mut machine = Machine::preset(preset).unwrap();
    machine.spindle.tapping = Some(Tapping::Rigid);
    machine
}

/// Every kind of entry. The tool tilts on a machine that can tilt it.
fn varied_job(machine: &Machine) -> impl Iterator<Item = Entry> + use<> {
    let tilted = Vec3::new(if machine.joints.len() > 3 { 0.1 } else { 0.0 }, 0.0, 1.0);
    let points = vec![Vec3::zeros(), Vec3::new(5.0, 0.0, 1.0), Vec3::new(5.0, 5.0, 2.0)];
    let nurbs =
        Nurbs { degree: 2, knots: vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0], points, weights: vec![1.0, 0.7, 1.0] };
    let zigzag =
        (0..200).map(|index| line(5.0 + 0.1 * f64::from(index), 5.0 + 0.02 * f64::from(index % 2), 2.0));
    let first = [
        line(0.0, 0.0, 0.0),
        circle(1.0),
        motion(Shape::Nurbs(nurbs), AxisMotion::To(tilted)),
        Command::Dwell { seconds: 0.02 },
        Command::Act(Action::ToolChange(2)),
        Command::ToolLength(1.0),
        Command::Act(Action::Pause { optional: false }),
    ];
    let bottom = Vec3::new(5.0, 5.0, 2.0) - tilted.normalize();
    let last = [
        line(5.0, 5.0, 2.0),
        Command::Act(Action::Spindle(Spindle::Clockwise { rpm: 300.0 })),
        Command::Tap(Tap { bottom, pitch: 1.0, peck: Some(0.6), dwell_seconds: 0.01 }),
    ];
    job(first.into_iter().chain(zigzag).chain(last))
}

#[test]
fn not_on_any_machine_through_holds_overrides_stops_and_faults() {
    for preset in ["mill", "nutating", "hexapod"] {
        let machine = that_taps(preset);
        let (mut simulation, panel) = simulation(&machine);
        let (mut servo_calls, before) = (0, HEAP_CALLS.get());
        let outcomes = ["whole", "stopped", "jammed"].map(|ending| {
            let mut entries = varied_job(&machine);
            simulation.begin(JobKind::Program).unwrap();
            for cycle in 0..100_000 {
                match (cycle, ending) {
                    (100, _) => simulation.order(Urgent::Hold).unwrap(),
                    (400, _) => simulation.operate(Order::Resume).unwrap(),
                    (600, "whole") => simulation.order(Urgent::FeedOverride { percent: 130.0 }).unwrap(),
                    (600, "stopped") => simulation.order(Urgent::Stop).unwrap(),
                    (600, _) => panel.jammed.store(true, SeqCst),
                    _ => {}
                }
                if let Some(report) = simulation.prepare(&mut entries).unwrap() {
                    return report.outcome;
                }
                let calls = HEAP_CALLS.get();
                simulation.cycle();
                servo_calls += HEAP_CALLS.get() - calls;
            }
            panic!("the {ending} job does not end on the {preset}");
        });
        assert!(
            matches!(outcomes, [Outcome::Done, Outcome::Stopped(StopCause::Asked), Outcome::Faulted { .. }]),
            "{preset}: {outcomes:?}"
        );
        assert!(HEAP_CALLS.get() > before, "the allocator does not count");
        assert_eq!(servo_calls, 0, "{preset}");
    }
}

/// The servo thread's count of heap calls, as its drives saw it in the first cycle and in the latest.
static FIRST: AtomicU64 = AtomicU64::new(u64::MAX);
static LATEST: AtomicU64 = AtomicU64::new(0);

struct CountingDrives(SimulatedDrives);

impl Drives for CountingDrives {
    fn read(&mut self) -> Inputs {
        FIRST.fetch_min(HEAP_CALLS.get(), SeqCst);
        self.0.read()
    }

    fn write(&mut self, outputs: &Outputs) {
        self.0.write(outputs);
        LATEST.store(HEAP_CALLS.get(), SeqCst);
    }
}

#[test]
fn nor_does_the_real_servo_thread_from_its_first_cycle_to_its_last() {
    let machine = that_taps("mill");
    let drives = Box::new(CountingDrives(SimulatedDrives::new(&machine)));
    let (mut controller, name) = controller_with("heap", &machine, drives);
    let (mut sender, _) = Sender::attach(&name).unwrap();
    sender.begin(sender.remote().status().unwrap().start(), JobKind::Program).unwrap();
    varied_job(&machine).for_each(|entry| _ = sender.send(&entry).unwrap());
    assert_eq!(sender.wait().unwrap().outcome, Outcome::Done);
    controller.shut_down().unwrap();
    assert_eq!(LATEST.load(SeqCst), FIRST.load(SeqCst));
}
