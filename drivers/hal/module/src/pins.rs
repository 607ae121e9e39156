//! The pins. Those that LinuxCNC's `motmod` or `io` has too bear its names, types and defaults.

use dmac_hal_link::{
    ANALOGUE_SIGNALS, Auxiliaries, Interlocks, JointInputs, JointOutputs, PinInputs, PinOutputs,
};

use crate::hal::Direction::{Both, In, Out};
use crate::hal::{Pin, Registration};

type Bit = Pin<u8>;
type Result<T> = std::result::Result<T, String>;

pub(crate) struct Pins {
    joints: Vec<Joint>,
    spindle: Spindle,
    digital_in: Vec<Bit>,
    digital_out: Vec<Bit>,
    analog_in: Vec<Pin<f64>>,
    analog_out: Vec<Pin<f64>>,
    changer: Changer,
    enable: Bit,
    motion_enabled: Bit,
    probe_input: Bit,
    emc_enable_in: Bit,
    user_enable_out: Bit,
    user_request_enable: Bit,
    coolant_flood: Bit,
    coolant_mist: Bit,
    tool_number: Pin<i32>,
    handwheel_counts: Pin<i32>,
    accelerometer: Pin<f64>,
    missed_cycles: Pin<i32>,
    card_watchdog: Bit,
    card_error: Bit,
}

impl Pins {
    pub(crate) fn new(hal: &Registration, joints: u8, signals: u8) -> Result<Self> {
        let digital = |name: &str, direction| -> Result<_> {
            (0..signals).map(|signal| hal.pin(&format!("motion.{name}-{signal:02}"), direction)).collect()
        };
        let analog = |name: &str, direction| -> Result<_> {
            (0..ANALOGUE_SIGNALS)
                .map(|signal| hal.pin(&format!("motion.{name}-{signal:02}"), direction))
                .collect()
        };
        let pins = Self {
            analog_in: analog("analog-in", In)?,
            analog_out: analog("analog-out", Out)?,
            changer: Changer::new(hal)?,
            joints: (0..joints).map(|joint| Joint::new(hal, joint)).collect::<Result<_>>()?,
            spindle: Spindle::new(hal)?,
            digital_in: digital("digital-in", In)?,
            digital_out: digital("digital-out", Out)?,
            enable: hal.pin("motion.enable", In)?,
            motion_enabled: hal.pin("motion.motion-enabled", Out)?,
            probe_input: hal.pin("motion.probe-input", In)?,
            emc_enable_in: hal.pin("iocontrol.0.emc-enable-in", In)?,
            user_enable_out: hal.pin("iocontrol.0.user-enable-out", Out)?,
            user_request_enable: hal.pin("iocontrol.0.user-request-enable", Out)?,
            coolant_flood: hal.pin("iocontrol.0.coolant-flood", Out)?,
            coolant_mist: hal.pin("iocontrol.0.coolant-mist", Out)?,
            tool_number: hal.pin("iocontrol.0.tool-number", Out)?,
            handwheel_counts: hal.pin("dmac.handwheel-counts", In)?,
            accelerometer: hal.pin("dmac.accelerometer", In)?,
            missed_cycles: hal.pin("dmac.missed-cycles", Out)?,
            card_watchdog: hal.pin("dmac.card-watchdog", Both)?,
            card_error: hal.pin("dmac.card-error", In)?,
        };
        pins.enable.set(true);
        pins.spindle.at_speed.set(true);
        pins.switch_off();
        Ok(pins)
    }

    pub(crate) fn read(&self) -> PinInputs {
        PinInputs {
            joints: std::array::from_fn(|joint| self.joints.get(joint).map(Joint::read).unwrap_or_default()),
            interlocks: Interlocks {
                estop: !self.emc_enable_in.is_on(),
                motion_disabled: !self.enable.is_on(),
                spindle_fault: self.spindle.amp_fault_in.is_on(),
                card_fault: self.card_watchdog.is_on() || self.card_error.is_on(),
            },
            probe: self.probe_input.is_on(),
            spindle_at_speed: self.spindle.at_speed.is_on(),
            spindle_revs: self.spindle.revs.is_connected().then(|| self.spindle.revs.get()),
            digital: self.digital_in.iter().rev().fold(0, |bits, pin| bits << 1 | u64::from(pin.is_on())),
            analogue: std::array::from_fn(|signal| self.analog_in.get(signal).map_or(0.0, |pin| pin.get())),
            tool_prepared: self.changer.prepared.is_on(),
            tool_changed: self.changer.changed.is_on(),
            handwheel_counts: self.handwheel_counts.get(),
            accelerometer: self.accelerometer.is_connected().then(|| self.accelerometer.get()),
        }
    }

    pub(crate) fn write(&self, outputs: &PinOutputs) {
        for (pins, outputs) in self.joints.iter().zip(&outputs.joints) {
            pins.write(outputs);
        }
        for (bit, pin) in self.digital_out.iter().enumerate() {
            pin.set(outputs.auxiliaries.digital >> bit & 1 == 1);
        }
        self.analog_out.iter().zip(outputs.auxiliaries.analogue).for_each(|(pin, value)| pin.set(value));
        self.changer.write(&outputs.auxiliaries);
        self.spindle.write(outputs.auxiliaries.spindle_rpm);
        let is_enabled = outputs.joints.iter().any(|joint| joint.enable);
        self.motion_enabled.set(is_enabled);
        // This gives the card its outputs back, so nothing may still be asking for motion.
        if outputs.request_enable && !is_enabled {
            self.card_watchdog.set(false);
        }
        self.user_enable_out.set(outputs.user_enable);
        self.user_request_enable.set(outputs.request_enable);
        self.coolant_flood.set(outputs.auxiliaries.flood);
        self.coolant_mist.set(outputs.auxiliaries.mist);
        self.tool_number.set(outputs.tool as i32);
        self.missed_cycles.set(outputs.missed_cycles as i32);
    }

    /// Switches every output off, and leaves only the commanded positions as they are.
    pub(crate) fn switch_off(&self) {
        let mut outputs = PinOutputs::default();
        for (pins, outputs) in self.joints.iter().zip(&mut outputs.joints) {
            (outputs.position, outputs.index_enable) = (pins.motor_pos_cmd.get(), Some(false));
        }
        self.write(&outputs);
    }
}

struct Changer {
    prepare: Bit,
    prepared: Bit,
    change: Bit,
    changed: Bit,
    prep_number: Pin<i32>,
    prep_pocket: Pin<i32>,
}

impl Changer {
    fn new(hal: &Registration) -> Result<Self> {
        Ok(Self {
            prepare: hal.pin("iocontrol.0.tool-prepare", Out)?,
            prepared: hal.pin("iocontrol.0.tool-prepared", In)?,
            change: hal.pin("iocontrol.0.tool-change", Out)?,
            changed: hal.pin("iocontrol.0.tool-changed", In)?,
            prep_number: hal.pin("iocontrol.0.tool-prep-number", Out)?,
            prep_pocket: hal.pin("iocontrol.0.tool-prep-pocket", Out)?,
        })
    }

    fn write(&self, wanted: &Auxiliaries) {
        self.prep_number.set(wanted.next_tool[0] as i32);
        self.prep_pocket.set(wanted.next_tool[1] as i32);
        self.prepare.set(wanted.tool_prepare);
        self.change.set(wanted.tool_change);
    }
}

struct Joint {
    motor_pos_cmd: Pin<f64>,
    motor_pos_fb: Pin<f64>,
    scale_counts: Pin<i32>,
    vel_cmd: Pin<f64>,
    torque_cmd: Pin<f64>,
    torque_fb: Pin<f64>,
    amp_enable_out: Bit,
    amp_fault_in: Bit,
    encoder_fault_in: Bit,
    brake_release_out: Bit,
    index_enable: Bit,
    home_sw_in: Bit,
    lim_sw_in: [Bit; 2],
}

impl Joint {
    fn new(hal: &Registration, joint: u8) -> Result<Self> {
        let name = |pin| format!("joint.{joint}.{pin}");
        Ok(Self {
            motor_pos_cmd: hal.pin(&name("motor-pos-cmd"), Out)?,
            motor_pos_fb: hal.pin(&name("motor-pos-fb"), In)?,
            scale_counts: hal.pin(&name("scale-counts"), In)?,
            vel_cmd: hal.pin(&name("vel-cmd"), Out)?,
            torque_cmd: hal.pin(&name("torque-cmd"), Out)?,
            torque_fb: hal.pin(&name("torque-fb"), In)?,
            amp_enable_out: hal.pin(&name("amp-enable-out"), Out)?,
            amp_fault_in: hal.pin(&name("amp-fault-in"), In)?,
            encoder_fault_in: hal.pin(&name("encoder-fault-in"), In)?,
            brake_release_out: hal.pin(&name("brake-release-out"), Out)?,
            index_enable: hal.pin(&name("index-enable"), Both)?,
            home_sw_in: hal.pin(&name("home-sw-in"), In)?,
            lim_sw_in: [hal.pin(&name("neg-lim-sw-in"), In)?, hal.pin(&name("pos-lim-sw-in"), In)?],
        })
    }

    fn read(&self) -> JointInputs {
        JointInputs {
            position: self.motor_pos_fb.get(),
            scale_counts: self.scale_counts.is_connected().then(|| self.scale_counts.get()),
            torque: self.torque_fb.is_connected().then(|| self.torque_fb.get()),
            amplifier_fault: self.amp_fault_in.is_on(),
            encoder_fault: self.encoder_fault_in.is_on(),
            index_enable: self.index_enable.is_on(),
            home_switch: self.home_sw_in.is_on(),
            limit_switches: self.lim_sw_in.each_ref().map(Bit::is_on),
        }
    }

    fn write(&self, outputs: &JointOutputs) {
        self.motor_pos_cmd.set(outputs.position);
        self.vel_cmd.set(outputs.velocity);
        self.torque_cmd.set(outputs.torque);
        self.amp_enable_out.set(outputs.enable);
        self.brake_release_out.set(outputs.release_brake);
        if let Some(armed) = outputs.index_enable {
            self.index_enable.set(armed);
        }
    }
}

struct Spindle {
    on: Bit,
    forward: Bit,
    reverse: Bit,
    brake: Bit,
    speed_out: Pin<f64>,
    speed_out_abs: Pin<f64>,
    speed_out_rps: Pin<f64>,
    speed_out_rps_abs: Pin<f64>,
    at_speed: Bit,
    revs: Pin<f64>,
    amp_fault_in: Bit,
}

impl Spindle {
    fn new(hal: &Registration) -> Result<Self> {
        Ok(Self {
            on: hal.pin("spindle.0.on", Out)?,
            forward: hal.pin("spindle.0.forward", Out)?,
            reverse: hal.pin("spindle.0.reverse", Out)?,
            brake: hal.pin("spindle.0.brake", Out)?,
            speed_out: hal.pin("spindle.0.speed-out", Out)?,
            speed_out_abs: hal.pin("spindle.0.speed-out-abs", Out)?,
            speed_out_rps: hal.pin("spindle.0.speed-out-rps", Out)?,
            speed_out_rps_abs: hal.pin("spindle.0.speed-out-rps-abs", Out)?,
            at_speed: hal.pin("spindle.0.at-speed", In)?,
            revs: hal.pin("spindle.0.revs", In)?,
            amp_fault_in: hal.pin("spindle.0.amp-fault-in", In)?,
        })
    }

    fn write(&self, rpm: f64) {
        self.on.set(rpm != 0.0);
        self.forward.set(rpm > 0.0);
        self.reverse.set(rpm < 0.0);
        self.brake.set(rpm == 0.0);
        self.speed_out.set(rpm);
        self.speed_out_abs.set(rpm.abs());
        self.speed_out_rps.set(rpm / 60.0);
        self.speed_out_rps_abs.set(rpm.abs() / 60.0);
    }
}
