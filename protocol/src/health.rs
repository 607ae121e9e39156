//! How the devices of a bus are faring. Any change here needs a new [`VERSION`](crate::VERSION).

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DeviceHealth {
    /// The device's EtherCAT state, or `None` if it does not answer.
    pub state: Option<u8>,
    /// The AL status code of its error, or 0.
    pub status_code: u16,
    /// The code of its last emergency message, or 0.
    pub emergency: u16,
    /// Port 0 is the one that the cable from the controller comes in by.
    pub ports: [PortErrors; 4],
    pub axes: Vec<AxisHealth>,
}

/// What a port has counted since its device was switched on. Each count stops at 255.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortErrors {
    /// Frames that were first seen to be spoilt here, which points at this port's cable.
    pub spoilt_frames: u8,
    /// Frames that an earlier device had already marked as spoilt.
    pub forwarded_frames: u8,
    pub lost_links: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AxisHealth {
    pub warns: bool,
    /// Whether one of the drive's own limits is in force.
    pub is_limited: bool,
    /// The counts per second that one step of its velocity has been measured to be worth.
    pub velocity_step: Option<f64>,
}
