//! Each HAL cycle gets the answer to the one before.

use std::thread;
use std::time::Duration;

use dmac_drivers::Outputs;
use dmac_realtime::{Metronome, now_ns};

use super::halrun::{self, Halrun};
use super::mill::Drive;
use crate::plant::{self, CYCLE_US};

/// HAL counts its cycles on a pin that we read, and records the number that we send back.
const ECHO: &str = "
    loadrt sum2
    loadrt sampler depth=20000 cfg=ffs
    addf sum2.0 servo-thread
    addf motion-controller servo-thread
    addf sampler.0 servo-thread
    setp sum2.0.offset 1
    setp iocontrol.0.emc-enable-in 1
    net count sum2.0.out sum2.0.in0 joint.0.torque-fb sampler.0.pin.0
    net echo spindle.0.speed-out sampler.0.pin.1
    net missed dmac.missed-cycles sampler.0.pin.2
    start";

const CYCLES: u32 = 500;
const NAP_CYCLES: u32 = 5;

#[test]
#[ignore = "run by make test-hal"]
fn each_cycle_is_answered_in_the_next_or_is_stale() {
    let Some(channel) = halrun::available_channel() else { return };
    let hal = Halrun::start(&channel, &format!("loadrt dmac servo_period_nsec={CYCLE_US}000\n{ECHO}"));
    let mut drives = dmac_hal::open(&plant::machine(&Drive::Velocity.machine_file(&channel))).unwrap();
    let mut metronome = Metronome::start(CYCLE_US);
    let (mut counts, mut delays_ns) = (Vec::new(), Vec::new());
    for cycle in 0..CYCLES {
        let late = drives.wait(&mut metronome);
        delays_ns.extend(
            (!late && !drives.read().stale).then(|| now_ns().checked_sub(metronome.due_ns()).unwrap()),
        );
        let inputs = drives.read();
        assert!(inputs.link_fault.is_none() && inputs.drives[1].torque.is_none());
        let count = inputs.drives[0].torque.unwrap();
        counts.extend((!inputs.stale).then_some((f64::from(cycle), count)));
        let mut outputs = Outputs::default();
        outputs.auxiliaries.spindle_rpm = count;
        drives.write(&outputs);
        if cycle == CYCLES / 2 {
            let [count] = hal.get(["sum2.0.out"]);
            while hal.get(["sum2.0.out"])[0] <= count + f64::from(NAP_CYCLES) {
                thread::sleep(Duration::from_millis(1));
            }
        }
    }
    drop(drives);

    let lead = counts[0].1 - counts[0].0;
    assert!(counts.iter().all(|&(cycle, count)| count - cycle == lead), "our cycles are not HAL's");
    assert!(counts.len() as u32 <= CYCLES - NAP_CYCLES);

    let rows = hal.samples();
    let echoed: Vec<_> = rows.iter().filter(|row| row[1] != 0.0).collect();
    assert!(echoed.iter().all(|row| row[1] == row[0] - 1.0 - row[2]), "{echoed:?}");
    let answered = echoed.iter().filter(|row| row[2] == 0.0).count();
    assert!(answered as u32 > CYCLES / 2 && echoed.iter().any(|row| row[2] >= f64::from(NAP_CYCLES)));
    delays_ns.sort_unstable();
    println!("{answered} of {CYCLES} cycles answered; median wake-up {} ns", delays_ns[delays_ns.len() / 2]);
}
