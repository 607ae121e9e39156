use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::{AlState, PowerState};

/// What the emulator saw. Counts and leads run from its start, or from [`reset_report`](crate::Emulator::reset_report).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How many frames the master has sent, lost ones too.
    pub frames: u64,
    pub devices: Vec<DeviceReport>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DeviceReport {
    pub name: String,
    pub al_state: AlState,
    /// The code of the device's error, or 0 once that is acknowledged.
    pub al_status_code: u16,
    /// How often the watchdog has taken the device out of OP.
    pub watchdog_expiries: u64,
    /// How many SYNC0 pulses came in OP with no new outputs.
    pub missed_sync0s: u64,
    /// The least and the greatest time from a frame to its SYNC0, in OP.
    #[serde(rename = "frame_lead_us", serialize_with = "in_microseconds")]
    pub frame_lead: Option<[Duration; 2]>,
    /// How often the master has asked for OP, and how many SDOs it has written.
    pub op_requests: u64,
    pub sdo_writes: u64,
    /// The state of the drive, or `None` for a terminal.
    pub drive: Option<DriveReport>,
    /// The drive's other axes.
    pub further_drives: Vec<DriveReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriveReport {
    pub state: PowerState,
    pub error_code: u16,
    /// The mode of operation in force.
    pub mode: i8,
    /// The actual position, as object 0x6064 shows it.
    pub raw_position: i32,
    pub trips: u64,
}

fn in_microseconds<S: Serializer>(times: &Option<[Duration; 2]>, serializer: S) -> Result<S::Ok, S::Error> {
    times.map(|times| times.map(|time| time.as_nanos() as f64 / 1e3)).serialize(serializer)
}
