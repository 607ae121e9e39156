//! The conformance suite's mill, made of stock components.

use std::f64::consts::TAU;

use dmac_drivers::Drives;

use super::halrun::{self, Halrun};
use crate::plant::{self, CYCLE_US, Condition, HOME_SWITCH, Plant, START, Seen};

/// Most of a second, since the computer may stall.
pub(super) const MAX_MISSED: usize = 80;
pub(super) const WATCHDOG_CYCLES: usize = 125;

/// The columns of the recording. The first three have one for each joint.
pub(super) mod column {
    pub(crate) const POSITION: usize = 0;
    pub(crate) const COMMAND: usize = 3;
    pub(crate) const ENABLE: usize = 6;
    pub(crate) const SPINDLE_ON: usize = 9;
    pub(crate) const OUTPUT: usize = 10;
    pub(crate) const MISSED: usize = 11;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Drive {
    Stepgen,
    /// HAL's `pid` around a velocity drive, as most Mesa machines have it.
    HalLoop,
    Velocity,
    Torque,
}

impl Drive {
    fn mode(self) -> &'static str {
        match self {
            Self::Stepgen | Self::HalLoop => "position",
            Self::Velocity => "velocity",
            Self::Torque => "torque",
        }
    }

    /// Takes joint `#` from its commands to its feedback, and to the signal `travel#`, which is the truth.
    fn wiring(self) -> String {
        let drive = match self {
            // A quadrature step can be made in every cycle, so no base thread has to keep time. The position
            // that it reports has the fractions of a step.
            Self::Stepgen => {
                return "setp stepgen.#.position-scale 2
                        setp stepgen.#.maxaccel 400
                        net enable# stepgen.#.enable
                        net command# stepgen.#.position-cmd
                        net travel# stepgen.#.position-fb joint.#.motor-pos-fb"
                    .into();
            }
            Self::HalLoop => "addf pid.#.do-pid-calcs servo-thread
                              setp pid.#.Pgain 40
                              setp pid.#.FF1 1
                              net enable# pid.#.enable
                              net index# pid.#.index-enable
                              net command# pid.#.command
                              net feedback# pid.#.feedback
                              net velocity# pid.#.output"
                .into(),
            Self::Velocity => "addf lowpass.# servo-thread
                               setp lowpass.#.gain 0.89
                               net set-point# joint.#.vel-cmd lowpass.#.in
                               net velocity# lowpass.#.out"
                .into(),
            // The load is 5 % heavier than the servo is told, and is held while the drive is off.
            Self::Torque => format!(
                "addf not.# servo-thread
                 addf rotor# servo-thread
                 setp rotor#.gain {}
                 net enable# not.#.in
                 net held# not.#.out rotor#.reset
                 net torque# joint.#.torque-cmd rotor#.in
                 net velocity# rotor#.out",
                10.0 / (TAU * 0.0021)
            ),
        };
        // `sim_spindle` is an encoder that counts turns, and is set to zero at its index pulse.
        drive
            + "
            addf slide# servo-thread
            addf sim-spindle.# servo-thread
            addf scale.# servo-thread
            setp sim-spindle.#.scale 0.1
            setp scale.#.gain 10
            net velocity# slide#.in sim-spindle.#.velocity-cmd
            net travel# slide#.out
            net turns# sim-spindle.#.position-fb scale.#.in
            net index# joint.#.index-enable sim-spindle.#.index-enable
            net feedback# scale.#.out joint.#.motor-pos-fb"
    }

    pub(super) fn hal_file(self) -> String {
        let each_joint = |lines: &str| ["0", "1", "2"].map(|joint| lines.replace('#', joint)).join("\n");
        let recorded =
            ["position#", "command#", "enable#"].map(each_joint).join("\n") + "\nspindle-on clamp missed";
        let recording = recorded.split_whitespace().zip(0..);
        let recording = recording.map(|(signal, column)| format!("net {signal} sampler.0.pin.{column}\n"));
        format!(
            "loadrt dmac num_joints=3 servo_period_nsec={CYCLE_US}000
            loadrt stepgen step_type=2,2,2
            loadrt integ names=slide0,slide1,slide2,rotor0,rotor1,rotor2
            {components}
            loadrt limit2
            loadrt near
            loadrt and2
            loadrt sampler depth=20000 cfg=ffffffbbbbbs
            addf motion-command-handler servo-thread
            addf motion-controller servo-thread
            addf stepgen.update-freq servo-thread
            addf stepgen.make-pulses servo-thread
            addf stepgen.capture-position servo-thread
            {drives}
            {joints}
            addf limit2.0 servo-thread
            addf near.0 servo-thread
            setp limit2.0.maxv 40000
            setp near.0.difference 20
            net rpm-command spindle.0.speed-out limit2.0.in near.0.in1
            net rpm limit2.0.out near.0.in2
            net at-speed near.0.out spindle.0.at-speed
            net spindle-on spindle.0.on
            net clamp motion.digital-out-00
            net missed dmac.missed-cycles
            addf and2.0 servo-thread
            setp and2.0.in1 1
            net alive iocontrol.0.user-enable-out and2.0.in0
            net chain and2.0.out iocontrol.0.emc-enable-in
            addf sampler.0 servo-thread
            {recording}
            start",
            components = ["lowpass", "not", "sim_spindle", "scale", "sum2", "comp"]
                .map(|name| format!("loadrt {name} count=3\n"))
                .concat()
                + "loadrt pid num_chan=3",
            drives = each_joint(&self.wiring()),
            joints = each_joint(&format!(
                "addf sum2.# servo-thread
                addf comp.# servo-thread
                setp sum2.#.offset {START}
                setp comp.#.in0 {HOME_SWITCH}
                net enable# joint.#.amp-enable-out
                net command# joint.#.motor-pos-cmd
                net travel# sum2.#.in0
                net position# sum2.#.out comp.#.in1
                net home# comp.#.out joint.#.home-sw-in"
            )),
            recording = recording.collect::<String>(),
        )
    }

    pub(super) fn machine_file(self, channel: &str) -> String {
        plant::mill(&format!(
            "type = 'hal'\nchannel = '{channel}'\nmode = '{}'\nassume_zero = true\n\
             max_missed_cycles = {MAX_MISSED}\nwatchdog_ms = {}",
            self.mode(),
            WATCHDOG_CYCLES * CYCLE_US as usize / 1000
        ))
    }
}

pub(super) struct Mill {
    pub(super) hal: Halrun,
    pub(super) channel: String,
}

impl Mill {
    /// With the text of its machine file.
    pub(super) fn with(drive: Drive) -> Option<(Self, String)> {
        let channel = halrun::available_channel()?;
        let (hal, text) = (Halrun::start(&channel, &drive.hal_file()), drive.machine_file(&channel));
        Some((Self { hal, channel }, text))
    }
}

impl Plant for Mill {
    fn start(mode: &str) -> Option<(Self, String, Box<dyn Drives>)> {
        let drives = [Drive::Stepgen, Drive::Velocity, Drive::Torque];
        let (mill, text) = Self::with(drives.into_iter().find(|drive| drive.mode() == mode).unwrap())?;
        let drives = dmac_hal::open(&plant::machine(&text)).unwrap();
        Some((mill, text, drives))
    }

    fn set(&self, condition: Condition, holds: bool) {
        let (pin, value) = match condition {
            Condition::EStop => ("and2.0.in1".into(), !holds),
            Condition::DriveFault { joint } => (format!("joint.{joint}.amp-fault-in"), holds),
            Condition::UpperLimit { joint } => (format!("joint.{joint}.pos-lim-sw-in"), holds),
            Condition::ProbeTouch => ("motion.probe-input".into(), holds),
            Condition::Input => ("motion.digital-in-00".into(), holds),
        };
        self.hal.ask(&format!("setp {pin} {value}"));
    }

    fn observe(&self) -> Seen {
        let [x, y, z, powered @ .., spindle_rpm, flood, output] = self.hal.get([
            "sum2.0.out",
            "sum2.1.out",
            "sum2.2.out",
            "joint.0.amp-enable-out",
            "joint.1.amp-enable-out",
            "joint.2.amp-enable-out",
            "limit2.0.out",
            "iocontrol.0.coolant-flood",
            "motion.digital-out-00",
        ]);
        let powered = powered.map(|bit| bit == 1.0);
        Seen { positions: [x, y, z], powered, spindle_rpm, flood: flood == 1.0, output: output == 1.0 }
    }
}
