//! The devices in their order, with the machine that they move. It has no clock but the times that it is told,
//! in nanoseconds.

use std::sync::Arc;

use dmac_config::{Bus, Machine};
use dmac_drivers::{Inputs, MAX_MOTORS};
use dmac_sim::{MotorDemand, Panel, Physics};

use crate::device::{Build, Device, Layout, MOST_PROCESS_BYTES, process_bytes};
use crate::esc::{Crystal, PortError};
use crate::spindle::Shaft;
use crate::{DeviceReport, Options, frame, wiring};

/// The drives look at their switches and their errors at least this often.
const LONGEST_STEP_NS: i64 = 250_000;
/// SYNC0 pulses that lie this close share a step of the physics.
const TOGETHER_NS: i64 = 2_000;
/// The time that a frame takes from one device to the next.
const HOP_NS: i64 = 500;
/// How each crystal differs from the first, in parts per million.
const CRYSTALS: [f64; 5] = [0.0, 11.0, -7.0, 19.0, -16.0];
/// Each device was switched on this long before the one ahead of it, so that no two clocks agree by chance.
const STAGGER_NS: i64 = 137_000_017;
/// For how long a drive with a brake of its own ignores its targets.
const SLOW_FOLLOWING_MS: u32 = 250;
const MOST_SYNC_MANAGERS: usize = 8;
const MOST_DRIFT_PPM: f64 = 1000.0;

#[derive(Debug)]
pub(crate) struct Chain {
    machine: Machine,
    bus: Bus,
    builds: Vec<Build>,
    pub(crate) devices: Vec<Device>,
    /// How many devices a frame can reach. The cable after them is pulled.
    pub(crate) reachable: usize,
    /// The number of the tool that the probe feels with.
    pub(crate) tool: u32,
    physics: Physics,
    shaft: Option<Shaft>,
    pub(crate) panel: Arc<Panel>,
    sensed: Inputs,
    now: i64,
}

impl Chain {
    pub(crate) fn new(machine: &Machine, options: Options, now: i64) -> Result<Self, String> {
        if !(-MOST_DRIFT_PPM..=MOST_DRIFT_PPM).contains(&options.drift_ppm) {
            return Err(format!(
                "no crystal drifts by {} ppm; give at most {MOST_DRIFT_PPM} either way",
                options.drift_ppm
            ));
        }
        let mut bus = machine.drives.bus().cloned().unwrap_or_else(|| {
            let mut bus = Bus::generic(machine, "");
            bus.wiring.drives_latch_probe = true;
            bus
        });
        wiring::equip_plain_terminals(&mut bus)?;
        if options.every_quirk {
            for emulation in bus.devices.iter_mut().map(|device| &mut device.profile.emulation) {
                emulation.following_delay_ms = emulation.following_delay_ms.max(SLOW_FOLLOWING_MS);
            }
        }
        let builds = bus.devices.iter().enumerate().map(|(place, device)| build(device, place, options));
        let builds = builds.collect::<Result<Vec<_>, _>>()?;
        let start =
            |(build, place): (&Build, i64)| Device::new(build, machine, now - place * STAGGER_NS, None);
        let physics = Physics::new(machine, options.cold);
        let mut chain = Self {
            devices: builds.iter().zip(1..).map(start).collect(),
            reachable: builds.len(),
            tool: 0,
            machine: machine.clone(),
            shaft: bus.spindle().map(Shaft::new),
            bus,
            builds,
            panel: physics.panel(),
            physics,
            sensed: Inputs::default(),
            now,
        };
        chain
            .devices
            .iter_mut()
            .flat_map(|device| &mut device.drives)
            .for_each(|drive| drive.shift_count(options.start_counts));
        chain.sense(0.0);
        Ok(chain)
    }

    /// Takes a frame through the devices and back. Says whether it comes back.
    pub(crate) fn pass(&mut self, bytes: &mut [u8]) -> bool {
        let Some(datagrams) = frame::datagrams(bytes).filter(|_| self.reachable > 0) else { return false };
        for (device, place) in self.devices[..self.reachable].iter_mut().zip(0..) {
            let behind = self.reachable as i64 - 1 - place;
            device.esc.connect((behind > 0).then_some(2 * behind * HOP_NS));
            device.before_frame(self.now);
            for datagram in &datagrams {
                frame::pass(&mut bytes[datagram.clone()], &mut device.esc, self.now + place * HOP_NS);
            }
            device.after_frame(self.now);
        }
        frame::mark_as_reply(bytes);
        true
    }

    /// Runs the devices and the machine until `time`. Time never goes back.
    pub(crate) fn advance_to(&mut self, time: i64) {
        while self.now < time {
            let pulses = self.devices.iter().filter_map(|device| device.esc.clock.next_pulse_at());
            let next = pulses.fold(time.min(self.now + LONGEST_STEP_NS), i64::min);
            if next > self.now {
                self.move_machine((next - self.now) as f64 * 1e-9);
                self.now = next;
            }
            // A pulse after `time` must wait, since a frame may come before it.
            let by = time.min(self.now + TOGETHER_NS);
            self.devices.iter_mut().for_each(|device| device.keep_time(self.now, by));
        }
    }

    /// Switches a device off and on. With an `identity`, one of that vendor and product takes its place.
    pub(crate) fn power_cycle(&mut self, place: usize, identity: Option<[u32; 2]>) {
        let Some(build) = self.builds.get_mut(place) else { return };
        if let Some(identity) = identity {
            build.layout.identity[..2].copy_from_slice(&identity);
        }
        let earlier = &self.devices[place];
        let mut device = Device::new(build, &self.machine, self.now, Some(earlier));
        device.tally = earlier.tally;
        for (drive, earlier) in device.drives.iter_mut().zip(&earlier.drives) {
            drive.trips = earlier.trips;
            if let Some(motor) = drive.motor.place {
                drive.sense(&self.sensed.drives[motor], self.physics.motion(motor), 0.0);
            }
            drive.shift_count(drive.raw_position().wrapping_neg());
        }
        self.devices[place] = device;
        self.show_machine();
    }

    /// Pulls the cable that leads to a device, which the ports at both its ends count.
    pub(crate) fn unplug(&mut self, place: usize) {
        if place < self.reachable {
            self.reachable = place;
            self.devices[place].esc.count(PortError::LostLink, 0);
            self.devices[..place]
                .last_mut()
                .into_iter()
                .for_each(|device| device.esc.count(PortError::LostLink, 1));
        }
    }

    /// Counts a frame that the cable to this device has spoilt.
    pub(crate) fn spoil_frame(&mut self, place: usize) {
        for (device, at) in self.devices[..self.reachable].iter_mut().zip(0..).skip(place) {
            device.esc.count(if at == place { PortError::Spoilt } else { PortError::Forwarded }, 0);
        }
    }

    /// Puts back the devices that were swapped.
    pub(crate) fn restore(&mut self) {
        for place in 0..self.builds.len() {
            let own = Layout::new(&self.builds[place].described, place, false).identity;
            if self.builds[place].layout.identity != own {
                self.power_cycle(place, Some([own[0], own[1]]));
            }
        }
    }

    pub(crate) fn report(&self) -> Vec<DeviceReport> {
        self.devices
            .iter()
            .zip(&self.bus.devices)
            .map(|(device, described)| device.report(&described.name))
            .collect()
    }

    fn move_machine(&mut self, seconds: f64) {
        let mut auxiliaries = wiring::auxiliaries(&self.bus, &self.devices, &self.machine);
        let (mut motors, mut feels) =
            ([MotorDemand::default(); MAX_MOTORS], self.tool != 0 || self.machine.world.changer.is_some());
        for (place, wired) in self.bus.drives() {
            let release_brake = wiring::is_on(&self.devices, wired.release_brake);
            let drive = &mut self.devices[place].drives[usize::from(wired.axis)];
            motors[wired.motor] = MotorDemand { release_brake, ..drive.demand(self.now, seconds) };
            feels |= drive.watches_probe();
        }
        if let Some(shaft) = &mut self.shaft {
            auxiliaries.spindle_rpm =
                shaft.wanted_rpm(&mut self.devices[shaft.device].drives[0], self.now, seconds);
        }
        // The simulation places the next touch between steps only once it has let go of the last.
        let is_spent = self.sensed.probe_counts.is_some() && !self.sensed.probe_touching;
        (auxiliaries.arm_probe, auxiliaries.tool) = (feels && !is_spent, self.tool);
        self.physics.advance(&motors, &auxiliaries, seconds);
        self.sense(seconds);
    }

    fn sense(&mut self, seconds: f64) {
        let before = std::mem::replace(&mut self.sensed, self.physics.read());
        let has_edge =
            self.bus.wiring.drives_latch_probe && before.probe_touching != self.sensed.probe_touching;
        let touch = self.sensed.probe_counts.filter(|_| before.probe_counts.is_none());
        for drive in self.devices.iter_mut().flat_map(|device| &mut device.drives) {
            let Some(motor) = drive.motor.place else {
                self.shaft.iter_mut().for_each(|shaft| shaft.show(drive, &self.panel, seconds));
                continue;
            };
            let feedback = &self.sensed.drives[motor];
            drive.sense(feedback, self.physics.motion(motor), seconds);
            if has_edge {
                drive.probe_edge(
                    self.sensed.probe_touching,
                    touch.map_or(feedback.counts, |counts| counts[motor]),
                );
            }
        }
        self.show_machine();
    }

    fn show_machine(&mut self) {
        let spindle_share = self.panel.spindle_rpm() / self.machine.spindle.max_rpm;
        wiring::show(&self.bus, &mut self.devices, &self.machine.io, &self.sensed, spindle_share);
    }
}

fn build(device: &dmac_config::Device, place: usize, options: Options) -> Result<Build, String> {
    if process_bytes(&device.profile.outputs).max(process_bytes(&device.profile.inputs)) > MOST_PROCESS_BYTES
    {
        return Err(format!(
            "{} has over {MOST_PROCESS_BYTES} bytes of inputs or outputs; map fewer in its profile",
            device.name
        ));
    }
    if device.profile.sync_managers.len() > MOST_SYNC_MANAGERS {
        return Err(format!(
            "{} has over {MOST_SYNC_MANAGERS} sync managers; leave some out of its profile",
            device.name
        ));
    }
    Ok(Build {
        described: device.clone(),
        layout: Layout::new(device, place, options.every_quirk),
        crystal: Crystal {
            drift_ppm: options.drift_ppm + CRYSTALS[place % CRYSTALS.len()],
            has_64_bits: !options.clock_32_bit,
        },
        blank_maps: options.blank_maps,
    })
}
