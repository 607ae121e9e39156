//! The state machine of CiA 402.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PowerState {
    SwitchOnDisabled,
    ReadyToSwitchOn,
    SwitchedOn,
    OperationEnabled,
    QuickStopActive,
    FaultReactionActive,
    Fault,
}

impl PowerState {
    /// Gives the state's bits of the status word, with those for main power and remote control.
    pub(super) fn status_bits(self) -> u16 {
        0x0210
            | match self {
                Self::SwitchOnDisabled => 0x40,
                Self::ReadyToSwitchOn => 0x21,
                Self::SwitchedOn => 0x23,
                Self::OperationEnabled => 0x27,
                Self::QuickStopActive => 0x07,
                Self::FaultReactionActive => 0x0F,
                Self::Fault => 0x08,
            }
    }

    /// Gives the next state under this control word. A command that has no transition from this state is ignored.
    pub(super) fn after(self, control: u16, holds_in_quick_stop: bool) -> Self {
        let [switch_on, voltage, no_quick_stop, operate] = [0, 1, 2, 3].map(|bit| control >> bit & 1 != 0);
        match self {
            Self::Fault | Self::FaultReactionActive => self,
            _ if !voltage => Self::SwitchOnDisabled,
            Self::QuickStopActive if holds_in_quick_stop && control & 0x8F == 0x0F => Self::OperationEnabled,
            Self::QuickStopActive => self,
            Self::OperationEnabled if !no_quick_stop => Self::QuickStopActive,
            _ if !no_quick_stop => Self::SwitchOnDisabled,
            _ if !switch_on => Self::ReadyToSwitchOn,
            Self::SwitchOnDisabled => self,
            Self::SwitchedOn | Self::OperationEnabled if operate => Self::OperationEnabled,
            _ => Self::SwitchedOn,
        }
    }
}
