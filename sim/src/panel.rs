//! The simulated machine as another thread sees and disturbs it. Every atomic stands alone, so all are relaxed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32, AtomicU64};

use dmac_config::{Contact, Knob, MOST_ANALOGUE, Machine, Tool, bit};
use dmac_drivers::{Auxiliaries, MAX_MOTORS};
use dmac_kinematics::Joints;

use crate::Mishap;
use crate::injection::{Injection, Troubles};
use crate::spindle::Spindle;

/// The controls and gauges of a simulated machine. It is lock-free, so the servo thread can share it.
#[derive(Debug, Default)]
pub struct Panel {
    troubles: AtomicU64,
    jumps: [Float; MAX_MOTORS],
    inputs: AtomicU64,
    /// The inputs that are stuck off, and those that are stuck on.
    stuck: [AtomicU64; 2],
    analogue_inputs: [Float; MOST_ANALOGUE],
    /// The tool that is truly in the spindle, and then that in each pocket.
    tools: Vec<AtomicU32>,
    /// The tool that has broken, and how much of it is missing.
    broken: (AtomicU32, Float),
    mishap: AtomicU32,
    handwheel_counts: AtomicI64,
    probe_bounce_seconds: Float,
    positions: [Float; MAX_MOTORS],
    spindle_rpm: Float,
    spindle_turns: Float,
    outputs: AtomicU64,
    flood: AtomicBool,
    mist: AtomicBool,
    /// A bit for each motor that has current.
    powered: AtomicU32,
    joint_count: usize,
}

#[derive(Debug, Default)]
struct Float(AtomicU64);

impl Float {
    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

impl Panel {
    pub(crate) fn new(machine: &Machine) -> Self {
        let tools = (0..=machine.changer.pockets).map(|_| AtomicU32::default()).collect();
        let panel = Self {
            joint_count: machine.joints.len(),
            inputs: machine.world.inputs.into(),
            tools,
            ..Self::default()
        };
        panel.stock(0, &machine.tools);
        // A knob that was left at zero would hold every job.
        for knob in machine.controls.knobs.iter().flatten() {
            if let Knob::Smooth { input, readings: [low, high], percent } = *knob {
                panel.set_analogue_input(input, low + (high - low) * Knob::share_at(percent, 100.0));
            }
        }
        panel
    }

    pub fn inject(&self, injection: Injection) {
        if let Injection::EncoderJump { joint, distance } = injection
            && let Some(jump) = self.jumps.get(joint)
        {
            jump.set(distance);
        }
        self.troubles.fetch_or(injection.bit(), Relaxed);
    }

    /// Ends every injection.
    pub fn clear(&self) {
        self.troubles.store(0, Relaxed);
        self.stuck.iter().for_each(|bits| bits.store(0, Relaxed));
        self.mishap.store(0, Relaxed);
    }

    /// Sets a digital input, counted from 0.
    pub fn set_input(&self, index: u8, on: bool) {
        if on {
            self.inputs.fetch_or(bit(index), Relaxed);
        } else {
            self.inputs.fetch_and(!bit(index), Relaxed);
        }
    }

    /// Holds a digital input at a level, whatever works it.
    pub fn stick_input(&self, index: u8, on: bool) {
        self.stuck[usize::from(!on)].fetch_and(!bit(index), Relaxed);
        self.stuck[usize::from(on)].fetch_or(bit(index), Relaxed);
    }

    pub fn set_analogue_input(&self, index: u8, value: f64) {
        self.analogue_inputs.get(usize::from(index)).inspect(|input| input.set(value));
    }

    /// Puts `loaded` in the spindle, and the other tools in their pockets.
    pub fn stock(&self, loaded: u32, tools: &[Tool]) {
        for pocket in 1..self.tools.len() as u32 {
            let tool = tools.iter().find(|tool| tool.pocket == Some(pocket) && tool.number != loaded);
            self.put_tool(pocket, tool.map_or(0, |tool| tool.number));
        }
        self.put_tool(0, loaded);
    }

    /// Puts a tool, or 0 for none, in a pocket. Pocket 0 is the spindle.
    pub fn put_tool(&self, pocket: u32, tool: u32) {
        self.tools.get(pocket as usize).inspect(|place| place.store(tool, Relaxed));
    }

    /// The tool that is truly in a pocket, or 0. Pocket 0 is the spindle.
    pub fn tool_in(&self, pocket: u32) -> u32 {
        self.tools.get(pocket as usize).map_or(0, |place| place.load(Relaxed))
    }

    /// Breaks this much off the tool in the spindle.
    pub fn break_tool(&self, length: f64) {
        self.broken.1.set(length);
        self.broken.0.store(self.tool_in(0), Relaxed);
    }

    /// What has gone wrong in the changer. It holds the E-stop chain open until [`clear`](Self::clear).
    pub fn mishap(&self) -> Option<Mishap> {
        Mishap::ALL.get((self.mishap.load(Relaxed) as usize).checked_sub(1)?).copied()
    }

    pub(crate) fn suffer(&self, mishap: Mishap) {
        _ = self.mishap.compare_exchange(0, mishap as u32 + 1, Relaxed, Relaxed);
    }

    pub(crate) fn missing_length(&self, tool: u32) -> f64 {
        if self.broken.0.load(Relaxed) == tool { self.broken.1.get() } else { 0.0 }
    }

    pub(crate) fn work(&self, contact: Contact, is_worked: bool) {
        self.set_input(contact.input, is_worked != contact.inverted);
    }

    pub(crate) fn analogue_inputs(&self) -> [f64; MOST_ANALOGUE] {
        self.analogue_inputs.each_ref().map(Float::get)
    }

    pub fn turn_handwheel(&self, counts: i64) {
        self.handwheel_counts.fetch_add(counts, Relaxed);
    }

    /// Sets for how long the probe's contact chatters after each touch.
    pub fn set_probe_bounce(&self, seconds: f64) {
        self.probe_bounce_seconds.set(seconds);
    }

    /// Where the joints truly are, behind their backlash and pitch error. Of a gantry, its first side.
    pub fn true_position(&self) -> Joints {
        std::array::from_fn(|joint| if joint < self.joint_count { self.positions[joint].get() } else { 0.0 })
    }

    /// Where the part that each motor drives truly is, so with both sides of a gantry.
    pub fn true_motor_positions(&self) -> [f64; MAX_MOTORS] {
        self.positions.each_ref().map(Float::get)
    }

    pub fn spindle_rpm(&self) -> f64 {
        self.spindle_rpm.get()
    }

    /// How far the spindle has truly turned, clockwise.
    pub fn spindle_turns(&self) -> f64 {
        self.spindle_turns.get()
    }

    /// The digital outputs, the first lowest.
    pub fn outputs(&self) -> u64 {
        self.outputs.load(Relaxed)
    }

    /// Whether the flood coolant and the mist are on.
    pub fn coolant(&self) -> (bool, bool) {
        (self.flood.load(Relaxed), self.mist.load(Relaxed))
    }

    /// Which motors have current, to follow a set point or to stop.
    pub fn powered(&self) -> [bool; MAX_MOTORS] {
        let bits = self.powered.load(Relaxed);
        std::array::from_fn(|motor| bits >> motor & 1 != 0)
    }

    pub(crate) fn troubles(&self) -> Troubles {
        Troubles(self.troubles.load(Relaxed))
    }

    pub(crate) fn take_jump(&self, motor: usize) -> f64 {
        // A load is far cheaper than a swap.
        match self.jumps.get(motor) {
            Some(jump) if jump.get() != 0.0 => f64::from_bits(jump.0.swap(0, Relaxed)),
            _ => 0.0,
        }
    }

    pub(crate) fn inputs(&self) -> u64 {
        self.inputs.load(Relaxed) & !self.stuck[0].load(Relaxed) | self.stuck[1].load(Relaxed)
    }

    pub(crate) fn handwheel_counts(&self) -> i64 {
        self.handwheel_counts.load(Relaxed)
    }

    pub(crate) fn probe_bounce_seconds(&self) -> f64 {
        self.probe_bounce_seconds.get()
    }

    pub(crate) fn show(
        &self,
        positions: &[f64; MAX_MOTORS],
        powered: u32,
        spindle: &Spindle,
        auxiliaries: &Auxiliaries,
    ) {
        self.positions.iter().zip(positions).for_each(|(shown, &position)| shown.set(position));
        self.spindle_rpm.set(spindle.rpm);
        self.spindle_turns.set(spindle.turns);
        self.powered.store(powered, Relaxed);
        self.outputs.store(auxiliaries.digital, Relaxed);
        self.flood.store(auxiliaries.flood, Relaxed);
        self.mist.store(auxiliaries.mist, Relaxed);
    }
}
