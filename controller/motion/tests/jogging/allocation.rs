//! What the servo thread calls takes nothing from the heap.

use dmac_motion::{Rail, Route};
use dmac_protocol::JogAxis::Workpiece;

use crate::rig::{FAST, HOMED, PRESETS, Rig};

#[test]
fn jogs_and_routes_neither_allocate_nor_free() {
    for name in PRESETS {
        let mut rig = Rig::preset(name);
        let home = rig.joints();
        let rail = Rail::along(&rig.machine, &home, Workpiece(0), FAST, &HOMED).unwrap();
        rig.step(Workpiece(0), 20.0);
        let route = Route::back_to(&rig.machine, &rig.joints(), &home, 0.0).unwrap();
        let (jogger, mut end) = (&mut rig.jogger, None);
        let heap = allocation_counter::measure(|| {
            jogger.start(rail);
            jogger.aim(f64::INFINITY);
            jogger.advance();
            jogger.stop();
            jogger.aim(20.0);
            while !jogger.follow(route) {
                jogger.advance();
            }
            end = std::iter::from_fn(|| jogger.is_moving().then(|| jogger.advance().position)).last();
        });
        assert_eq!((heap.count_total, heap.count_current, end), (0, 0, Some(home)), "{name}");
    }
}
