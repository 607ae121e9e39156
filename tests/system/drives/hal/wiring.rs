//! The pins that the conformance suite's mill has no use for.

use dmac_drivers::{Auxiliaries, ChangerRequest, DriveCommand, HalFault, Inputs, LinkFault, Outputs};
use dmac_realtime::Metronome;

use super::halrun::{self, Halrun};
use super::mill::Drive;
use crate::plant::{self, CYCLE_US};

/// A pin, its new value, and how that must show.
type Input = (&'static str, &'static str, fn(&Inputs) -> bool);

const INPUTS: [Input; 8] = [
    ("motion.analog-in-03", "2.5", |inputs| inputs.analogue[3] == 2.5),
    ("iocontrol.0.tool-prepared", "1", |inputs| inputs.tool_prepared),
    ("iocontrol.0.tool-changed", "1", |inputs| inputs.tool_changed),
    ("joint.1.neg-lim-sw-in", "1", |inputs| inputs.drives[1].on_limit == [true, false]),
    ("dmac.handwheel-counts", "-7", |inputs| inputs.handwheel_counts == -7),
    ("joint.2.encoder-fault-in", "1", |inputs| inputs.drives[2].encoder_lost),
    ("motion.enable", "0", |inputs| inputs.link_fault == Some(LinkFault::Hal(HalFault::MotionDisabled))),
    ("spindle.0.amp-fault-in", "1", |inputs| {
        inputs.link_fault == Some(LinkFault::Hal(HalFault::SpindleAmplifier))
    }),
];

const OUTPUTS: [(&str, f64); 20] = [
    ("motion.analog-out-01", 1.0),
    ("iocontrol.0.tool-prepare", 0.0),
    ("iocontrol.0.tool-change", 1.0),
    ("iocontrol.0.tool-prep-number", 9.0),
    ("iocontrol.0.tool-prep-pocket", 4.0),
    ("joint.0.brake-release-out", 0.0),
    ("joint.2.brake-release-out", 1.0),
    ("spindle.0.forward", 0.0),
    ("spindle.0.reverse", 1.0),
    ("spindle.0.brake", 0.0),
    ("spindle.0.speed-out", -1200.0),
    ("spindle.0.speed-out-abs", 1200.0),
    ("spindle.0.speed-out-rps", -20.0),
    ("spindle.0.speed-out-rps-abs", 20.0),
    ("iocontrol.0.coolant-flood", 0.0),
    ("iocontrol.0.coolant-mist", 1.0),
    ("iocontrol.0.tool-number", 12.0),
    ("iocontrol.0.user-request-enable", 1.0),
    ("motion.digital-out-01", 0.0),
    ("motion.digital-out-02", 1.0),
];

#[test]
#[ignore = "run by make test-hal"]
fn each_pin_carries_its_own_signal() {
    let Some(channel) = halrun::available_channel() else { return };
    let hal = Halrun::start(&channel, &Drive::Velocity.hal_file());
    let mut drives = dmac_hal::open(&plant::machine(&Drive::Velocity.machine_file(&channel))).unwrap();
    let mut metronome = Metronome::start(CYCLE_US);
    let outputs = Outputs {
        drives: [DriveCommand::Velocity { counts_per_second: 0.0 }; 6],
        release_brake: std::array::from_fn(|motor| motor == 2),
        auxiliaries: Auxiliaries {
            spindle_rpm: -1200.0,
            mist: true,
            digital: 4,
            tool: 12,
            analogue: std::array::from_fn(|index| index as f64),
            changer: ChangerRequest { prepare: false, change: true, tool: 9, pocket: 4 },
            ..Default::default()
        },
        acknowledge: true,
        ..Outputs::default()
    };
    let mut until = |what: &str, holds: &dyn Fn(&Inputs) -> bool| {
        let mut cycles = (0..3000).map(|_| {
            drives.wait(&mut metronome);
            let inputs = drives.read();
            drives.write(&outputs);
            inputs
        });
        assert!(cycles.any(|inputs| holds(&inputs)), "{what} never shows");
    };
    until("an output", &|_| hal.get(OUTPUTS.map(|(pin, _)| pin)) == OUTPUTS.map(|(_, value)| value));
    for (pin, value, shows) in INPUTS {
        until("its absence", &|inputs| !shows(inputs));
        hal.ask(&format!("setp {pin} {value}"));
        until(pin, &shows);
    }
    // These two count only once a signal is connected.
    until("no sensor", &|inputs| inputs.accelerometer.is_none() && inputs.drives[1].scale_counts.is_none());
    for line in
        ["net glass joint.1.scale-counts", "sets glass -40", "net shake dmac.accelerometer", "sets shake 1.5"]
    {
        hal.ask(line);
    }
    until("a sensor", &|inputs| {
        inputs.accelerometer == Some(1.5) && inputs.drives[1].scale_counts == Some(-40)
    });
}
