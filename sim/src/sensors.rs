//! What answers the outputs: sensors, a gearbox, and a tool changer's handshake.

use dmac_config::{Gear, Machine, Sensor, bit};
use dmac_drivers::Auxiliaries;

use crate::Panel;

const SHIFT_SECONDS: f64 = 0.3;
const HANDSHAKE_SECONDS: f64 = 0.2;

/// A level that follows another after a while.
#[derive(Clone, Copy, Debug, Default)]
struct Lagging {
    is_on: bool,
    seconds: f64,
}

impl Lagging {
    /// Moves on by `seconds`, and says whether the level has changed.
    fn follow(&mut self, wanted: bool, delay_seconds: f64, seconds: f64) -> bool {
        self.seconds = if wanted == self.is_on { 0.0 } else { self.seconds + seconds };
        let has_changed = self.seconds > delay_seconds;
        self.is_on ^= has_changed;
        has_changed
    }
}

#[derive(Debug)]
pub(crate) struct Sensors {
    sensors: Vec<(Sensor, Lagging)>,
    gears: Vec<Gear>,
    handshake: [Lagging; 2],
}

impl Sensors {
    pub(crate) fn new(machine: &Machine, panel: &Panel) -> Self {
        let shifters = machine.gears.iter().filter_map(|gear| {
            Some(Sensor { contact: gear.engaged?, output: gear.output?, delay_seconds: SHIFT_SECONDS })
        });
        let shifters = shifters
            .filter(|it| machine.world.sensors.iter().all(|own| own.contact.input != it.contact.input));
        let sensors: Vec<_> = machine
            .world
            .sensors
            .iter()
            .copied()
            .chain(shifters)
            .map(|it| (it, Lagging::default()))
            .collect();
        sensors.iter().for_each(|(sensor, _)| panel.work(sensor.contact, false));
        Self { sensors, gears: machine.gears.clone(), handshake: Default::default() }
    }

    pub(crate) fn advance(&mut self, wanted: &Auxiliaries, panel: &Panel, seconds: f64) {
        for (sensor, level) in &mut self.sensors {
            if level.follow(wanted.digital & bit(sensor.output) != 0, sensor.delay_seconds, seconds) {
                panel.work(sensor.contact, level.is_on);
            }
        }
        for (answer, request) in
            self.handshake.iter_mut().zip([wanted.changer.prepare, wanted.changer.change])
        {
            answer.follow(request, HANDSHAKE_SECONDS, seconds);
        }
    }

    /// Whether the tool has been prepared, and whether it has been changed.
    pub(crate) fn handshake(&self) -> [bool; 2] {
        self.handshake.map(|answer| answer.is_on)
    }

    /// The spindle's speed as a share of what the fastest gear would make of it.
    pub(crate) fn gearing(&self, wanted: &Auxiliaries, panel: &Panel) -> f64 {
        let is_in = |gear: &&Gear| match (gear.output, gear.engaged) {
            (Some(output), _) => wanted.digital & bit(output) != 0,
            (_, contact) => contact.is_some_and(|contact| contact.is_worked(panel.inputs())),
        };
        self.gears
            .iter()
            .find(is_in)
            .zip(self.gears.last())
            .map_or(1.0, |(gear, top)| gear.max_rpm / top.max_rpm)
    }
}
