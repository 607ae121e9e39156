//! The words of the CiA 402 state machine.

use dmac_config::Mode;

pub(super) const DISABLE_VOLTAGE: u32 = 0x00;
pub(super) const QUICK_STOP: u32 = 0x02;
pub(super) const SHUT_DOWN: u32 = 0x06;
pub(super) const SWITCH_ON: u32 = 0x07;
pub(super) const ENABLE_OPERATION: u32 = 0x0F;
pub(super) const RESET_FAULT: u32 = 0x80;

pub(super) const HOMING_MODE: u32 = 6;
pub(super) const TARGET_REACHED: u32 = 1 << 10;
/// In the cyclic modes, the drive follows its targets.
pub(super) const FOLLOWS: u32 = 1 << 12;

pub(crate) fn mode_number(mode: Mode) -> u8 {
    match mode {
        Mode::Position => 8,
        Mode::Velocity => 9,
        Mode::Torque => 10,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// The drive is not ready to switch on, or gives a status word that CiA 402 does not know.
    NotReady,
    SwitchOnDisabled,
    Ready,
    SwitchedOn,
    Enabled,
    QuickStopping,
    FaultReaction,
    Fault,
}

impl State {
    pub(super) fn of(status: u32) -> Self {
        match (status & 0x4F, status & 0x6F) {
            (0x40, _) => Self::SwitchOnDisabled,
            (0x0F, _) => Self::FaultReaction,
            (_, 0x21) => Self::Ready,
            (_, 0x23) => Self::SwitchedOn,
            (_, 0x27) => Self::Enabled,
            (_, 0x07) => Self::QuickStopping,
            _ if status & 0x08 != 0 => Self::Fault,
            _ => Self::NotReady,
        }
    }

    pub(super) fn has_current(self) -> bool {
        matches!(self, Self::Enabled | Self::QuickStopping)
    }
}
