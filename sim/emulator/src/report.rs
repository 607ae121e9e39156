use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::{AlState, PowerState};

/// The counts and the frame's lead run from the start, or from [`Emulator::reset_report`](crate::Emulator::reset_report).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// All that the master has sent, lost ones too.
    pub frames: u64,
    pub devices: Vec<DeviceReport>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DeviceReport {
    pub name: String,
    pub al_state: AlState,
    /// 0 once the error is acknowledged.
    pub al_status_code: u16,
    /// How often the watchdog has taken it out of OP.
    pub watchdog_expiries: u64,
    /// Pulses in OP with no new outputs.
    pub missed_sync0s: u64,
    /// The least and the greatest time from a frame to its SYNC0, in OP.
    #[serde(rename = "frame_lead_us", serialize_with = "in_microseconds")]
    pub frame_lead: Option<[Duration; 2]>,
    /// `None` for a terminal.
    pub drive: Option<DriveReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriveReport {
    pub state: PowerState,
    pub error_code: u16,
    /// The mode of operation in force.
    pub mode: i8,
    /// Object 0x6064.
    pub raw_position: i32,
    pub trips: u64,
}

fn in_microseconds<S: Serializer>(times: &Option<[Duration; 2]>, serializer: S) -> Result<S::Ok, S::Error> {
    times.map(|times| times.map(|time| time.as_nanos() as f64 / 1e3)).serialize(serializer)
}
