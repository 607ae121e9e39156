//! The cable from the master to the chain, and all that can be made to go wrong on either.

use std::mem;
use std::time::Duration;

use crate::chain::Chain;

/// A fault to inject into the bus. A `device` is a place on it, from 0. One past the last is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disturbance {
    /// This many frames never reach the devices.
    LoseFrames(u32),
    /// This many frames reach the devices, and never come back.
    LoseReplies(u32),
    /// The next frame comes back this late. Later ones overtake it.
    DelayFrame(Duration),
    /// The next frame comes back twice.
    DuplicateFrame,
    /// The cable that leads to this device is pulled.
    Unplug {
        device: usize,
    },
    Replug,
    PowerCycle {
        device: usize,
    },
    /// A device of another make, and otherwise the same, takes this one's place.
    Swap {
        device: usize,
        vendor: u32,
        product: u32,
    },
    /// A drive cuts its current with this error code. It may be reset at once.
    Trip {
        device: usize,
        code: u16,
    },
    /// An emergency comes before the answer to the device's next SDO.
    Emergency {
        device: usize,
        code: u16,
    },
    /// A device falls back to SAFE-OP with this AL status code.
    LeaveOp {
        device: usize,
        code: u16,
    },
    /// A device refuses every request for OP with this AL status code, and falls back to SAFE-OP now.
    RefuseOp {
        device: usize,
        code: u16,
    },
    /// The cable that leads to this device spoils so many frames.
    SpoilFrames {
        device: usize,
        count: u32,
    },
    /// A drive shows a warning, or that one of its own limits is in force.
    Flag {
        device: usize,
        warning: bool,
        limit: bool,
    },
    /// Cables and devices are put back, and what has not yet happened will not.
    Clear,
}

/// The way of frames to the chain and back. Times are in nanoseconds.
#[derive(Debug)]
pub(crate) struct Cable {
    pub(crate) chain: Chain,
    pub(crate) frames: u64,
    pending: Pending,
    /// The replies on their way, each with the time at which it is due.
    replies: Vec<(i64, Vec<u8>)>,
}

#[derive(Debug, Default)]
struct Pending {
    lost_frames: u32,
    lost_replies: u32,
    /// The device whose cable spoils frames, and how many more.
    spoiling: (usize, u32),
    delay: Duration,
    duplicate: bool,
}

fn count_down(left: &mut u32) -> bool {
    mem::replace(left, left.saturating_sub(1)) > 0
}

impl Cable {
    pub(crate) fn new(chain: Chain) -> Self {
        Self { chain, frames: 0, pending: Pending::default(), replies: Vec::new() }
    }

    pub(crate) fn receive(&mut self, mut frame: Vec<u8>, at: i64) {
        self.chain.advance_to(at);
        self.frames += 1;
        let pending = &mut self.pending;
        if count_down(&mut pending.spoiling.1) {
            return self.chain.spoil_frame(pending.spoiling.0);
        }
        if count_down(&mut pending.lost_frames)
            || !self.chain.pass(&mut frame)
            || count_down(&mut pending.lost_replies)
        {
            return;
        }
        let due = at.saturating_add(mem::take(&mut pending.delay).as_nanos().try_into().unwrap_or(i64::MAX));
        if mem::take(&mut pending.duplicate) {
            self.replies.push((due, frame.clone()));
        }
        self.replies.push((due, frame));
    }

    pub(crate) fn take_reply(&mut self, now: i64) -> Option<Vec<u8>> {
        let place = self.replies.iter().position(|&(due, _)| due <= now)?;
        Some(self.replies.remove(place).1)
    }

    pub(crate) fn next_reply_at(&self) -> Option<i64> {
        self.replies.iter().map(|&(due, _)| due).min()
    }

    pub(crate) fn disturb(&mut self, disturbance: Disturbance) {
        let (chain, count) = (&mut self.chain, |chain: &Chain| chain.devices.len());
        match disturbance {
            Disturbance::LoseFrames(frames) => self.pending.lost_frames = frames,
            Disturbance::LoseReplies(frames) => self.pending.lost_replies = frames,
            Disturbance::DelayFrame(delay) => self.pending.delay = delay,
            Disturbance::DuplicateFrame => self.pending.duplicate = true,
            Disturbance::Unplug { device } => chain.unplug(device),
            Disturbance::Replug => chain.reachable = count(chain),
            Disturbance::PowerCycle { device } => chain.power_cycle(device, None),
            Disturbance::Swap { device, vendor, product } => {
                chain.power_cycle(device, Some([vendor, product]))
            }
            Disturbance::Trip { device, code } => {
                chain.devices.get_mut(device).into_iter().for_each(|device| device.trip(code));
            }
            Disturbance::Emergency { device, code } => {
                chain
                    .devices
                    .get_mut(device)
                    .into_iter()
                    .for_each(|device| device.mailbox.interruption = Some(code));
            }
            Disturbance::LeaveOp { device, code } => {
                chain.devices.get_mut(device).into_iter().for_each(|device| device.fail(code))
            }
            Disturbance::RefuseOp { device, code } => {
                if let Some(device) = chain.devices.get_mut(device) {
                    device.refuses_op = code;
                    device.fail(code);
                }
            }
            Disturbance::SpoilFrames { device, count } => self.pending.spoiling = (device, count),
            Disturbance::Flag { device, warning, limit } => {
                let drives = chain.devices.get_mut(device).into_iter().flat_map(|device| &mut device.drives);
                drives.for_each(|drive| drive.flags = u16::from(warning) << 7 | u16::from(limit) << 11);
            }
            Disturbance::Clear => {
                (self.pending, chain.reachable) = (Pending::default(), count(chain));
                for device in &mut chain.devices {
                    (device.mailbox.interruption, device.refuses_op) = (None, 0);
                    device.drives.iter_mut().for_each(|drive| drive.flags = 0);
                }
                chain.restore();
            }
        }
    }
}
