//! Looks in on the devices between the cycles, so that a fault can be placed.

use std::collections::BTreeMap;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use dmac_config::{Bus, Object};
use dmac_protocol::{AxisHealth, DeviceHealth, PortErrors};

use crate::device::Device;
use crate::esc;
use crate::service::Service;

const INTERVAL: Duration = Duration::from_secs(1);
const WARNING: u32 = 1 << 7;
const INTERNAL_LIMIT: u32 = 1 << 11;
/// By what share a motor's velocity may change between two looks, and count as steady.
const STEADY_WITHIN: f64 = 0.02;
/// A velocity of fewer steps than this is too coarse to measure by.
const LEAST_STEPS: f64 = 50.0;

pub(crate) struct Monitor {
    reports: SyncSender<Vec<DeviceHealth>>,
    last_look: Option<Instant>,
    /// Each device's last emergency, which outlasts a restart of the bus.
    emergencies: Vec<u16>,
    /// A gauge for each axis, by its device's place and its own number.
    gauges: BTreeMap<(u8, u8), VelocityGauge>,
}

/// Measures a drive's unit of velocity against its position, whenever it moves steadily from one look to the next two.
#[derive(Clone, Copy, Default)]
struct VelocityGauge {
    /// When it was last read, with the position and the velocity then.
    last: Option<(Instant, u32, f64)>,
    last_step: Option<f64>,
    step: Option<f64>,
}

impl VelocityGauge {
    fn note(&mut self, now: Instant, position: u32, velocity: f64) {
        let is_near = |a: f64, b: f64| (a - b).abs() <= STEADY_WITHIN * a.abs();
        let before = self.last.replace((now, position, velocity));
        let step = before.filter(|before| velocity.abs() >= LEAST_STEPS && is_near(velocity, before.2)).map(
            |(then, from, _)| {
                f64::from(position.wrapping_sub(from) as i32) / (now - then).as_secs_f64() / velocity
            },
        );
        if let (Some(earlier), Some(step)) = (std::mem::replace(&mut self.last_step, step), step)
            && step > 0.0
            && is_near(step, earlier)
        {
            self.step = Some(earlier.midpoint(step));
        }
    }
}

impl Monitor {
    pub(crate) fn new(bus: &Bus, reports: SyncSender<Vec<DeviceHealth>>) -> Self {
        Self { reports, last_look: None, emergencies: vec![0; bus.devices.len()], gauges: Default::default() }
    }

    /// Reports on the bus, if that is due. Without the `devices`, as while it is down, only their registers are read.
    pub(crate) fn look(&mut self, service: &Service, bus: &Bus, devices: &[Device]) {
        if self.last_look.is_some_and(|last| last.elapsed() < INTERVAL) {
            return;
        }
        self.last_look = Some(Instant::now());
        // Each request that nobody answers takes long to fail.
        let reachable = service.count_devices().unwrap_or(0);
        let mut report = vec![DeviceHealth::default(); bus.devices.len()];
        for (place, health) in (0..).zip(&mut report).take(reachable.into()) {
            *health = registers(service, place);
        }
        for ((device, health), emergency) in devices.iter().zip(&mut report).zip(&mut self.emergencies) {
            if health.state.is_some_and(|state| state != esc::INIT) {
                *emergency = Some(device.last_emergency()).filter(|&code| code != 0).unwrap_or(*emergency);
                for number in bus.devices[usize::from(device.place)].axes() {
                    health.axes.extend(axis(
                        device,
                        number,
                        self.gauges.entry((device.place, number)).or_default(),
                    ));
                }
            }
        }
        report.iter_mut().zip(&self.emergencies).for_each(|(health, &code)| health.emergency = code);
        // If the last report has not been taken, nobody is listening.
        _ = self.reports.try_send(report);
    }
}

fn axis(device: &Device, axis: u8, gauge: &mut VelocityGauge) -> Option<AxisHealth> {
    let read = |word| device.read(Object::from_word(word).of_axis(axis)).ok();
    if let (Some(velocity), Some(position)) = (read(0x606C_0020), read(0x6064_0020)) {
        gauge.note(Instant::now(), position, (velocity as i32).into());
    }
    Some(AxisHealth { velocity_step: gauge.step, ..status_bits(read(0x6041_0010)?) })
}

pub(crate) fn status_bits(status: u32) -> AxisHealth {
    AxisHealth { warns: status & WARNING != 0, is_limited: status & INTERNAL_LIMIT != 0, velocity_step: None }
}

/// Reads what a device's chip knows of its state and its cables. It needs no address and no mailbox.
pub(crate) fn registers(service: &Service, device: u8) -> DeviceHealth {
    let Ok(status) = service.al_status(device) else { return DeviceHealth::default() };
    let counters: [u8; 20] = service.read(device, esc::ERROR_COUNTERS).unwrap_or_default();
    let port = |port: usize| PortErrors {
        spoilt_frames: counters[2 * port].max(counters[2 * port + 1]),
        forwarded_frames: counters[8 + port],
        lost_links: counters[16 + port],
    };
    DeviceHealth {
        state: Some(status.state),
        status_code: if status.error { status.code } else { 0 },
        ports: std::array::from_fn(port),
        ..DeviceHealth::default()
    }
}
