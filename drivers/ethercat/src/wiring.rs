//! Switches, E-stop, spindle, coolant and the rest, as the machine file wires them.

use dmac_config::{Analogue, Machine, SignalKind, Wire};
use dmac_drivers::{Inputs, Outputs};

use crate::image::{Field, Layout};

/// The spindle is at speed within this share of what it was told, plus the other share of `max_rpm`.
const SPEED_TOLERANCE: [f64; 2] = [0.05, 0.01];
/// For so long after a new speed, an inverter's contact may still tell of the old one.
const CONTACT_DELAY_SECONDS: f64 = 0.1;

/// One end of a wire. With nothing connected it reads as off.
#[derive(Clone, Copy, Default)]
struct Pin {
    field: Option<Field>,
    inverted: bool,
    full_scale: f64,
}

impl Pin {
    fn new(layout: Layout, wire: Option<Wire>) -> Self {
        let Some(Wire { device, signal, inverted }) = wire else { return Self::default() };
        let find = if signal.is_output { Layout::output } else { Layout::input };
        let field = find(layout, device, signal.object.index, signal.object.sub);
        match signal.kind {
            SignalKind::Digital(bit) => {
                Self { field: field.map(|word| word.bit(bit)), inverted, full_scale: 1.0 }
            }
            SignalKind::Analogue(full_scale) => Self { field, inverted, full_scale },
            SignalKind::Counter => Self { field, inverted, full_scale: 1.0 },
        }
    }

    fn level(self, image: &[u8]) -> Option<bool> {
        self.field.map(|field| (field.get(image) != 0) != self.inverted)
    }

    fn is_on(self, image: &[u8]) -> bool {
        self.level(image) == Some(true)
    }

    fn switch(self, image: &mut [u8], on: bool) {
        self.field.inspect(|field| field.set(image, on.into()));
    }
}

/// A terminal's counter, carried on through its wraps.
struct Tally {
    field: Option<Field>,
    last: Option<u32>,
    counts: i64,
}

impl Tally {
    fn new(pin: Pin) -> Self {
        Self { field: pin.field, last: None, counts: 0 }
    }

    fn read(&mut self, image: &[u8]) -> Option<i64> {
        let field = self.field?;
        let count = field.get(image);
        let step = self.last.replace(count).map_or(0, |last| field.signed(count.wrapping_sub(last)));
        self.counts = self.counts.wrapping_add(step.into());
        Some(self.counts)
    }
}

struct MotorPins {
    motor: usize,
    home: Pin,
    limits: [Pin; 2],
    brake: Pin,
    scale: Tally,
}

pub(crate) struct Harness {
    motors: Vec<MotorPins>,
    estop_ok: Pin,
    probe: Pin,
    flood: Pin,
    mist: Pin,
    inputs: Vec<Pin>,
    outputs: Vec<Pin>,
    /// Each pin, with the value that its full scale stands for.
    analogue_inputs: Vec<(Pin, f64)>,
    analogue_outputs: Vec<(Pin, f64)>,
    handwheel: Tally,
    accelerometer: Pin,
    spindle_encoder: Tally,
    spindle_counts_per_turn: f64,
    spindle: Spindle,
}

impl Harness {
    pub(crate) fn new(machine: &Machine, layout: Layout) -> Self {
        let (wiring, pin) = (&layout.0.wiring, |wire| Pin::new(layout, wire));
        let pins = |wires: &[Wire]| wires.iter().map(|&wire| pin(Some(wire))).collect();
        let scaled = |wires: &[Wire], signals: &[Analogue]| {
            wires.iter().zip(signals).map(|(&wire, signal)| (pin(Some(wire)), signal.full_scale)).collect()
        };
        let motors = layout.0.drives().map(|(_, drive)| MotorPins {
            motor: drive.motor,
            home: pin(drive.home_switch),
            limits: drive.limit_switches.map(pin),
            brake: pin(drive.release_brake),
            scale: Tally::new(pin(drive.scale)),
        });
        Self {
            motors: motors.collect(),
            estop_ok: pin(wiring.estop_ok),
            probe: pin(wiring.probe),
            flood: pin(wiring.flood),
            mist: pin(wiring.mist),
            inputs: pins(&wiring.inputs),
            outputs: pins(&wiring.outputs),
            analogue_inputs: scaled(&wiring.analogue_inputs, &machine.io.analogue_inputs),
            analogue_outputs: scaled(&wiring.analogue_outputs, &machine.io.analogue_outputs),
            handwheel: Tally::new(pin(wiring.handwheel)),
            accelerometer: pin(wiring.accelerometer),
            spindle_encoder: Tally::new(pin(wiring.spindle_encoder)),
            spindle_counts_per_turn: wiring.spindle_counts_per_turn,
            spindle: Spindle {
                on: pin(wiring.spindle_on),
                forward: pin(wiring.spindle_forward),
                reverse: pin(wiring.spindle_reverse),
                speed: pin(wiring.spindle_speed),
                contact: pin(wiring.spindle_at_speed),
                feedback: pin(wiring.spindle_feedback),
                bipolar: wiring.spindle_bipolar,
                max_rpm: machine.spindle.max_rpm,
                delay_cycles: (CONTACT_DELAY_SECONDS / machine.cycle_seconds()).ceil() as u32,
                rpm: 0.0,
                deaf_cycles: 0,
            },
        }
    }

    /// Forgets the counters' last readings: one that has started afresh is no turn of the wheel or the spindle.
    pub(crate) fn restart(&mut self) {
        (self.handwheel.last, self.spindle_encoder.last) = (None, None);
    }

    pub(crate) fn read(&mut self, image: &[u8], inputs: &mut Inputs) {
        for pins in &mut self.motors {
            if let Some(feedback) = inputs.drives.get_mut(pins.motor) {
                feedback.scale_counts = pins.scale.read(image);
                feedback.on_home_switch = pins.home.is_on(image);
                feedback.on_limit = pins.limits.map(|limit| limit.is_on(image));
            }
        }
        inputs.estop = self.estop_ok.level(image) == Some(false);
        inputs.probe_touching = self.probe.is_on(image);
        inputs.spindle_at_speed = self.spindle.is_at_speed(image);
        inputs.digital =
            self.inputs.iter().rev().fold(0, |bits, pin| bits << 1 | u64::from(pin.is_on(image)));
        for (value, (pin, full)) in inputs.analogue.iter_mut().zip(&self.analogue_inputs) {
            *value =
                pin.field.map_or(0.0, |field| f64::from(field.get_signed(image)) / pin.full_scale * full);
        }
        inputs.handwheel_counts = self.handwheel.read(image).unwrap_or(0);
        inputs.accelerometer = self.accelerometer.field.map(|field| field.get_signed(image).into());
        inputs.spindle_turns =
            self.spindle_encoder.read(image).map(|counts| counts as f64 / self.spindle_counts_per_turn);
    }

    pub(crate) fn write(&mut self, outputs: &Outputs, image: &mut [u8]) {
        for pins in &self.motors {
            pins.brake.switch(image, outputs.release_brake.get(pins.motor) == Some(&true));
        }
        let wanted = &outputs.auxiliaries;
        self.flood.switch(image, wanted.flood);
        self.mist.switch(image, wanted.mist);
        for (bit, pin) in (0..u64::BITS).zip(&self.outputs) {
            pin.switch(image, wanted.digital >> bit & 1 != 0);
        }
        for (value, (pin, full)) in wanted.analogue.iter().zip(&self.analogue_outputs) {
            pin.field
                .inspect(|field| field.set_number(image, (value / full).clamp(-1.0, 1.0) * pin.full_scale));
        }
        self.spindle.write(if wanted.spindle_rpm.is_finite() { wanted.spindle_rpm } else { 0.0 }, image);
    }
}

struct Spindle {
    on: Pin,
    forward: Pin,
    reverse: Pin,
    speed: Pin,
    contact: Pin,
    feedback: Pin,
    bipolar: bool,
    max_rpm: f64,
    delay_cycles: u32,
    rpm: f64,
    deaf_cycles: u32,
}

impl Spindle {
    fn write(&mut self, rpm: f64, image: &mut [u8]) {
        let is_new = (rpm - self.rpm).abs() > SPEED_TOLERANCE[0] * rpm.abs();
        self.deaf_cycles = if is_new { self.delay_cycles } else { self.deaf_cycles.saturating_sub(1) };
        self.rpm = rpm;
        self.on.switch(image, rpm != 0.0);
        self.forward.switch(image, rpm > 0.0);
        self.reverse.switch(image, rpm < 0.0);
        let share = (if self.bipolar { rpm } else { rpm.abs() } / self.max_rpm).clamp(-1.0, 1.0);
        self.speed.field.inspect(|field| field.set_number(image, share * self.speed.full_scale));
    }

    /// Whether the spindle is at speed. An inverter's contact is open while it is off, and its speed often has no sign.
    fn is_at_speed(&self, image: &[u8]) -> bool {
        let (wanted, has_settled) = (self.rpm.abs(), self.deaf_cycles == 0);
        let by_contact =
            self.contact.level(image).is_none_or(|closed| wanted == 0.0 || closed && has_settled);
        by_contact
            && self.feedback.field.is_none_or(|field| {
                let rpm = f64::from(field.get_signed(image)).abs() / self.feedback.full_scale * self.max_rpm;
                has_settled
                    && (rpm - wanted).abs() <= SPEED_TOLERANCE[0] * wanted + SPEED_TOLERANCE[1] * self.max_rpm
            })
    }
}
