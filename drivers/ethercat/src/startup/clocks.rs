//! Brings the distributed clocks together, and starts SYNC0.

use dmac_config::Bus;
use dmac_drivers::BusFault;
use dmac_realtime::now_ns;
use ethercrab::Command;

use crate::cycle::{BusClock, Reference};
use crate::esc;
use crate::failure::Failure;
use crate::service::{Service, unanswered};

const BURST_FRAMES: u32 = 500;
const MOST_SETTLING_NS: u64 = 4_000_000_000;
const MOST_DIFFERENCE_NS: u32 = 5000;
/// Time enough to set SYNC0 on every device before its first pulse.
const START_DELAY_NS: u64 = 50_000_000;
const CYCLIC_SYNC0: u8 = 0x03;
const SYNC1: u8 = 0x04;

/// Brings the clocks of the `followers` to the reference's, and gives the bus's clock.
pub(super) fn align(
    service: &Service,
    Reference { device, bytes }: Reference,
    followers: &[u8],
    period_ns: u64,
) -> Result<BusClock, Failure> {
    // ethercrab has set the bus's time to ours, so ours tells the bits that a 32-bit clock lacks.
    let (ours, deadline_ns) = (BusClock::new(period_ns, 0, 0), now_ns() + MOST_SETTLING_NS);
    loop {
        let (mut quickest_ns, mut clock) = (u64::MAX, ours);
        for _ in 0..BURST_FRAMES {
            let (request, sent_ns) = (Command::frmw(esc::station(device), esc::SYSTEM_TIME), now_ns());
            let time = service.run(request.ignore_wkc().receive_slice(&service.main, bytes as u16));
            let stamp =
                time.map_err(unanswered(device))?.first_chunk().map_or(0, |&low| u32::from_le_bytes(low));
            let trip_ns = now_ns() - sent_ns;
            // Later frames are preferred a little, since the clocks drift meanwhile.
            quickest_ns = quickest_ns.saturating_add(quickest_ns / 64);
            if trip_ns < quickest_ns {
                (quickest_ns, clock) =
                    (trip_ns, BusClock::new(period_ns, sent_ns, ours.widen(stamp, sent_ns)));
            }
        }
        let mut straggler = None;
        for &follower in followers.iter().filter(|&&follower| follower != device) {
            // The top bit is the sign.
            if service.read::<u32>(follower, esc::TIME_DIFFERENCE)? & !(1 << 31) > MOST_DIFFERENCE_NS {
                straggler = Some(follower);
            }
        }
        match straggler {
            None => return Ok(clock),
            Some(device) if now_ns() > deadline_ns => {
                let predicate =
                    "does not bring its clock to the bus's; check its cables, or switch it off and on";
                return Err(Failure::about(device, BusFault::Mute { device }, predicate.into()));
            }
            Some(_) => {}
        }
    }
}

/// Starts SYNC0 at whole multiples of the period, and gives our time of the first pulse.
pub(super) fn start_sync0(
    service: &Service,
    bus: &Bus,
    devices: &[u8],
    clock: &BusClock,
    period_ns: u64,
) -> Result<u64, Failure> {
    let mut delay_ns = START_DELAY_NS;
    // A 32-bit clock cannot be given a start that is seconds away.
    while delay_ns < 1_000_000_000 {
        let start_ns = (clock.bus_time(now_ns()) + delay_ns).next_multiple_of(period_ns);
        for &device in devices {
            service.write(device, esc::SYNC_ACTIVATION, 0_u8)?;
            service.write(device, esc::SYNC0_CYCLE, period_ns as u32)?;
            service.write(device, esc::SYNC0_START, start_ns)?;
            let sync1 = bus.devices[usize::from(device)].profile.sync1_delay_ns;
            service.write(device, esc::SYNC1_DELAY, sync1.unwrap_or(0))?;
            service.write(device, esc::SYNC_ACTIVATION, CYCLIC_SYNC0 | sync1.map_or(0, |_| SYNC1))?;
        }
        // A start that has passed never comes, and the drive would silently never move.
        if clock.bus_time(now_ns()) + delay_ns / 4 < start_ns {
            return Ok(clock.host_time(start_ns));
        }
        delay_ns *= 2;
    }
    Err(BusFault::OutOfStep.into())
}
