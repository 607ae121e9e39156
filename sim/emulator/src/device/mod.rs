//! One device's firmware: what happens between its controller chip and its objects.

mod al;
mod layout;
mod objects;
mod sii;

use std::mem;
use std::time::Duration;

pub use al::AlState;
use dmac_config::{CycleRule, Machine, Traffic};
pub(crate) use layout::{Layout, MOST_PROCESS_BYTES, process_bytes};

use crate::DeviceReport;
use crate::coe::{Dictionary, Mailbox, Mapping, Rules};
use crate::drive::{Beat, Drive, Motor};
use crate::esc::{Crystal, Esc, Sync0};

/// The share of each gap between frames in their mean, and the gaps in seconds that count at their true length.
const GAP_WEIGHT: f64 = 0.125;
const GAPS: (f64, f64) = (100e-6, 50e-3);

/// What sets a device's cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Pace {
    Frames,
    Sync0,
    /// SYNC0 was switched after PRE-OP, so nothing sets the cycle until the device has been there again.
    Spoilt,
}

/// What stays the same through a power cut.
#[derive(Clone, Debug)]
pub(crate) struct Build {
    pub(crate) described: dmac_config::Device,
    pub(crate) layout: Layout,
    pub(crate) crystal: Crystal,
    pub(crate) blank_maps: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    watchdog_expiries: u64,
    missed_sync0s: u64,
    frame_lead: Option<[Duration; 2]>,
    op_requests: u64,
}

#[derive(Debug)]
pub(crate) struct Device {
    pub(crate) esc: Esc,
    pub(crate) dictionary: Dictionary,
    pub(crate) mailbox: Mailbox,
    pub(crate) drives: Vec<Drive>,
    /// The AL status code with which every request for OP fails, or 0.
    pub(crate) refuses_op: u16,
    cycle_rule: CycleRule,
    needs_sync1: bool,
    pub(crate) tally: Tally,
    layout: Layout,
    state: AlState,
    error: Option<u16>,
    op_requested_at: Option<i64>,
    pace: Pace,
    /// The objects that pass through each sync manager.
    mappings: Vec<Mapping>,
    /// When outputs last came.
    frame_at: i64,
    mean_gap_seconds: f64,
    /// Whether any outputs have come since OP began, and since the last SYNC0.
    has_outputs: bool,
    has_fresh_outputs: bool,
    /// A count that rises by three for each SYNC0 with no frame, and falls by one for each with one.
    sync_errors: u64,
}

impl Device {
    /// Switches a device on. It remembers some settings of its `earlier` life.
    pub(crate) fn new(build: &Build, machine: &Machine, powered_at: i64, earlier: Option<&Self>) -> Self {
        let (Build { described, layout, .. }, profile) = (build, &build.described.profile);
        let mut dictionary = Dictionary::default();
        let of_joints =
            described.drives.iter().map(|drive| (Motor::new(machine, drive, profile), drive.axis));
        let of_spindle =
            described.spindle.iter().map(|drive| (Motor::of_spindle(machine, drive, profile), 0));
        let new_drive =
            |(motor, axis)| dictionary.of_axis(axis, |objects| Drive::new(motor, axis, profile, objects));
        let mut drives: Vec<Drive> = of_joints.chain(of_spindle).map(new_drive).collect();
        objects::add(&mut dictionary, described, layout, build.blank_maps);
        earlier.inspect(|earlier| dictionary.recall(&earlier.dictionary, &profile.needs_power_cycle));
        drives
            .iter_mut()
            .for_each(|drive| dictionary.of_axis(drive.axis, |objects| drive.boot(objects, profile)));
        let mut device = Self {
            esc: Esc::new(sii::image(layout, profile), build.crystal, layout.keeps_time, powered_at),
            dictionary,
            mailbox: Mailbox::default(),
            drives,
            refuses_op: 0,
            cycle_rule: profile.cycle,
            needs_sync1: profile.sync1_delay_ns.is_some(),
            tally: Tally::default(),
            layout: layout.clone(),
            state: AlState::Init,
            error: None,
            op_requested_at: None,
            pace: Pace::Frames,
            mappings: vec![Mapping::default(); layout.sync_managers.len()],
            frame_at: powered_at,
            mean_gap_seconds: machine.cycle_seconds(),
            has_outputs: false,
            has_fresh_outputs: false,
            sync_errors: 0,
        };
        device.enter(AlState::Init);
        device
    }

    /// Samples the inputs of a device that has no cycle. Any other samples them in its cycle.
    pub(crate) fn before_frame(&mut self, now: i64) {
        let has_cycle = self.state >= AlState::SafeOp
            && match self.pace {
                Pace::Sync0 => self.esc.clock.sync0 == Sync0::Running,
                Pace::Frames => {
                    !self.drives.is_empty() && self.seconds_since_frame(now) < 3.0 * self.mean_gap_seconds
                }
                Pace::Spoilt => false,
            };
        if !has_cycle {
            self.sample_inputs();
        }
    }

    pub(crate) fn after_frame(&mut self, now: i64) {
        let events = mem::take(&mut self.esc.events);
        if events.outputs {
            self.receive_outputs(now);
        }
        if let Some(control) = events.al_control {
            self.request_state(control, now);
            self.sample_inputs();
        }
        if events.sync_managers {
            self.notice_sync_managers_changed();
        }
        if events.sync0 {
            self.notice_sync0_switched();
        }
        let rules = Rules {
            in_pre_op: self.state == AlState::PreOp,
            has_complete_access: self.layout.has_complete_access,
        };
        if self.layout.has_coe
            && self.state >= AlState::PreOp
            && self.mailbox.serve(&mut self.esc, &mut self.dictionary, rules)
        {
            let is_in_op = self.state == AlState::Op;
            self.each_drive(|drive, objects| {
                drive.take_makers_reset(objects);
                if is_in_op { drive.choose_mode(objects) } else { drive.obey(objects, None) }
            });
        }
    }

    fn each_drive(&mut self, mut work: impl FnMut(&mut Drive, &mut Dictionary)) {
        for drive in &mut self.drives {
            self.dictionary.of_axis(drive.axis, |objects| work(drive, objects));
        }
    }

    pub(crate) fn reset_report(&mut self) {
        (self.tally, self.dictionary.writes) = (Tally::default(), 0);
        self.drives.iter_mut().for_each(|drive| drive.trips = 0);
    }

    /// Runs the watchdog and SYNC0 up to `now`. Pulses that are due `by` a moment later count as now.
    pub(crate) fn keep_time(&mut self, now: i64, by: i64) {
        if self.esc.watchdog_expires(now) && self.state == AlState::Op {
            self.tally.watchdog_expiries += 1;
            self.fail(al::WATCHDOG);
        }
        if let Some(at) = self.esc.clock.take_pulse(by)
            && self.state >= AlState::SafeOp
            && self.pace == Pace::Sync0
        {
            if self.has_outputs {
                self.time_frame(at);
            }
            self.run_cycle(now, f64::from(self.esc.clock.cycle_ns) * 1e-9);
        }
        self.try_op(now);
        self.announce_trip();
    }

    pub(crate) fn trip(&mut self, code: u16) {
        self.drives.iter_mut().for_each(|drive| drive.trip(code));
        self.announce_trip();
    }

    fn announce_trip(&mut self) {
        for code in self.drives.iter_mut().filter_map(Drive::take_new_trip) {
            if self.state >= AlState::PreOp {
                self.mailbox.post_emergency(code);
            }
        }
    }

    pub(crate) fn report(&self, name: &str) -> DeviceReport {
        DeviceReport {
            name: name.to_owned(),
            al_state: self.state,
            al_status_code: self.error.unwrap_or(0),
            watchdog_expiries: self.tally.watchdog_expiries,
            missed_sync0s: self.tally.missed_sync0s,
            frame_lead: self.tally.frame_lead,
            op_requests: self.tally.op_requests,
            sdo_writes: self.dictionary.writes,
            drive: self.drives.first().map(Drive::report),
            further_drives: self.drives.iter().skip(1).map(Drive::report).collect(),
        }
    }

    fn seconds_since_frame(&self, now: i64) -> f64 {
        (now - self.frame_at) as f64 * 1e-9
    }

    fn receive_outputs(&mut self, now: i64) {
        let gap = self.seconds_since_frame(now).clamp(GAPS.0, GAPS.1).min(4.0 * self.mean_gap_seconds);
        self.mean_gap_seconds += GAP_WEIGHT * (gap - self.mean_gap_seconds);
        self.frame_at = now;
        (self.has_outputs, self.has_fresh_outputs) = (self.state == AlState::Op, true);
        if self.pace == Pace::Frames {
            self.run_cycle(now, self.mean_gap_seconds);
        }
    }

    fn time_frame(&mut self, pulse_at: i64) {
        if self.has_fresh_outputs {
            let lead = Duration::from_nanos((pulse_at - self.frame_at).max(0) as u64);
            let [least, most] = self.tally.frame_lead.unwrap_or([lead; 2]);
            self.tally.frame_lead = Some([least.min(lead), most.max(lead)]);
            self.sync_errors = self.sync_errors.saturating_sub(1);
        } else {
            self.tally.missed_sync0s += 1;
            self.sync_errors += 3;
            if (1..self.sync_errors).contains(&self.dictionary.get(objects::SYNC_ERROR_LIMIT)) {
                self.fail(al::SYNCHRONISATION_ERROR);
            }
        }
    }

    fn run_cycle(&mut self, now: i64, seconds: f64) {
        let is_fresh = mem::take(&mut self.has_fresh_outputs);
        if self.has_outputs {
            for index in self.layout.carrying(Traffic::Outputs).filter(|_| is_fresh) {
                self.mappings[index].unpack(self.esc.buffer(index), &mut self.dictionary);
            }
            let beat = Beat { now, seconds, is_fresh, on_sync0: self.pace == Pace::Sync0 };
            self.each_drive(|drive, objects| drive.obey(objects, Some(beat)));
        }
        self.sample_inputs();
    }

    fn sample_inputs(&mut self) {
        self.each_drive(Drive::publish);
        for index in self.layout.carrying(Traffic::Inputs).filter(|_| self.state >= AlState::SafeOp) {
            self.mappings[index].pack(&self.dictionary, self.esc.buffer(index));
        }
    }

    fn drop_outputs(&mut self) {
        (self.has_outputs, self.sync_errors) = (false, 0);
        self.each_drive(Drive::lose_master);
        for index in self.layout.carrying(Traffic::Outputs).filter(|_| self.drives.is_empty()) {
            self.mappings[index].unpack(&[], &mut self.dictionary);
        }
    }
}
