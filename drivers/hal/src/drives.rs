//! HAL behind the drive interface.

use dmac_config::Machine;
use dmac_drivers::{Drives, Inputs, MAX_MOTORS, Outputs};
use dmac_hal_link::{Channel, Command, Demand, Report, SETTLING_SECONDS, VERSION};
use dmac_realtime::{Metronome, now_ns};

use crate::health::Health;
use crate::pace::{Beat, Pace};
use crate::translate::Translator;

/// The time for an amplifier to answer `user-request-enable`, and an E-stop relay to close.
const RESET_SECONDS: f64 = 0.5;

pub(crate) struct HalDrives {
    channel: Channel,
    pace: Pace,
    health: Health,
    translator: Translator,
    cycle_us: u32,
    watchdog_seconds: f64,
    inputs: Inputs,
    /// The module waits for our answer to the present cycle.
    may_answer: bool,
    all_off: bool,
    /// The module that was last read, and its handwheel's wrapping count.
    handwheel: (u64, i32),
    spindle_rpm: f64,
    /// What was asked for all through a link fault, and so must be let go of before it can come on.
    barred_drives: [bool; MAX_MOTORS],
    barred_auxiliaries: bool,
}

impl HalDrives {
    pub(crate) fn new(machine: &Machine, channel: Channel, first: &Report) -> Self {
        let translator = Translator::new(machine);
        Self {
            channel,
            pace: Pace::new(machine.cycle_us),
            health: Health::new(machine, first),
            inputs: translator.inputs(first),
            translator,
            cycle_us: machine.cycle_us,
            watchdog_seconds: machine.drives.watchdog_seconds,
            may_answer: false,
            all_off: first.all_off,
            handwheel: (first.module.loaded_ns, first.handwheel_counts),
            spindle_rpm: 0.0,
            barred_drives: [false; MAX_MOTORS],
            barred_auxiliaries: false,
        }
    }

    fn take_in(&mut self, report: &Report) {
        let (module, counts) =
            std::mem::replace(&mut self.handwheel, (report.module.loaded_ns, report.handwheel_counts));
        let turned =
            if module == report.module.loaded_ns { report.handwheel_counts.wrapping_sub(counts) } else { 0 };
        self.all_off = report.all_off;
        self.inputs = Inputs {
            spindle_at_speed: report.spindle_reached_rpm == Some(self.spindle_rpm),
            handwheel_counts: self.inputs.handwheel_counts + i64::from(turned),
            ..self.translator.inputs(report)
        };
    }

    fn bar(&mut self, command: &mut Command) {
        let faulted = self.health.fault().is_some();
        for (barred, joint) in self.barred_drives.iter_mut().zip(&mut command.joints) {
            *barred = (*barred || faulted) && matches!(joint.demand, Demand::Follow(_));
            if *barred {
                joint.demand = Demand::QuickStop;
            }
        }
        let lasting = command.auxiliaries.reduced_to(command.setup.lasting_outputs);
        self.barred_auxiliaries = (self.barred_auxiliaries || faulted) && command.auxiliaries != lasting;
        if self.barred_auxiliaries {
            command.auxiliaries = lasting;
        }
    }
}

impl Drives for HalDrives {
    fn wait(&mut self, metronome: &mut Metronome) -> bool {
        let answered = std::mem::take(&mut self.may_answer);
        self.inputs.stale = true;
        let beat = self.pace.next(&self.channel, metronome);
        let late = match &beat {
            Beat::Fresh(report) => answered && !report.answered,
            Beat::Missed(_) => true,
            // That is not our lateness.
            Beat::Silent => false,
        };
        match beat {
            Beat::Fresh(report) => {
                self.may_answer = self.health.fresh(&report);
                if self.may_answer {
                    self.take_in(&report);
                }
            }
            Beat::Missed(report) => self.health.missed(&report),
            Beat::Silent => self.health.silent(self.channel.version() == VERSION),
        }
        self.inputs.link_fault = self.health.fault();
        if self.inputs.link_fault.is_some() && self.inputs.stale {
            self.pace.pass_over();
        }
        late
    }

    fn read(&mut self) -> Inputs {
        let mut inputs = self.inputs;
        for (motor, drive) in inputs.drives.iter_mut().enumerate() {
            drive.encoder_lost |= self.health.is_position_lost() && self.translator.is_real(motor);
        }
        inputs
    }

    fn write(&mut self, outputs: &Outputs) {
        let intent = self.health.answer(outputs.acknowledge);
        let mut command = Command { intent, ..self.translator.command(outputs) };
        self.bar(&mut command);
        self.spindle_rpm = outputs.auxiliaries.spindle_rpm;
        if self.may_answer {
            self.channel.post_answer(self.pace.cycle(), &command);
        }
    }

    fn recovery_seconds(&self) -> f64 {
        self.watchdog_seconds + SETTLING_SECONDS + RESET_SECONDS
    }
}

/// Tells the module to halt, since mere silence would have it ride on for some cycles first.
impl Drop for HalDrives {
    fn drop(&mut self) {
        let mut metronome = Metronome::start(self.cycle_us);
        let deadline_ns = now_ns() + (self.watchdog_seconds * 1e9) as u64;
        self.health.leave();
        self.pace.pass_over();
        while now_ns() < deadline_ns {
            self.wait(&mut metronome);
            self.write(&Outputs::default());
            if self.all_off && self.may_answer || self.health.is_position_lost() {
                break;
            }
        }
    }
}
