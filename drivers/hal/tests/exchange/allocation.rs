//! Neither side's cycle touches the heap.

use dmac_drivers::Outputs;

use crate::rig::*;

#[test]
fn not_while_running_missing_cycles_stopping_or_recovering() {
    let mut rig = Rig::new("position");
    let heap = allocation_counter::measure(|| {
        let outputs = rig.cruise(20.0);
        (0..10).for_each(|_| _ = rig.ours(&outputs));
        (0..WATCHDOG_CYCLES).for_each(|_| _ = rig.hal.cycle());
        rig.reset(&Outputs::default());
        rig.cruise(-20.0);
    });
    assert_eq!((heap.count_total, heap.count_current), (0, 0));
}
