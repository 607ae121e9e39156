//! What can go wrong between us and LinuxCNC HAL.

use dmac_config::Machine;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HalFault {
    /// HAL's servo thread stands still or has ended, or did so for too long.
    Stopped,
    Restarted,
    /// The module speaks another version of the protocol.
    Version,
    Period {
        nanoseconds: u64,
    },
    /// The module's `num_joints`, which does not suit the machine's motors.
    Joints(u8),
    /// The module's `num_dio`, which is too few for the machine's inputs and outputs.
    Signals(u8),
    MotionDisabled,
    SpindleAmplifier,
    /// An interface card's watchdog has bitten, or the card does not answer.
    Card,
    /// The machine taps rigidly, and `spindle.0.revs` is not connected.
    NoSpindleEncoder,
}

impl HalFault {
    pub(crate) fn describe(&self, machine: &Machine) -> String {
        match *self {
            Self::Stopped => format!(
                "HAL's servo thread stood still for over {} cycles, or HAL has ended; get it running again, \
                 reset, and home",
                machine.drives.max_missed_cycles
            ),
            Self::Restarted => "HAL was restarted, so the position is lost; reset, and home".into(),
            Self::Version => {
                "HAL's dmac module is from another release; run `make install-hal`, and restart HAL".into()
            }
            Self::Period { nanoseconds } => format!(
                "HAL's servo thread has a period of {nanoseconds} ns, but `cycle_us` is {0}; load dmac with \
                 `servo_period_nsec={0}000` and any `base_period_nsec` that divides it, or change `cycle_us`",
                machine.cycle_us
            ),
            Self::Joints(joints) => format!(
                "HAL's dmac module has {joints} joints, but the machine has {0} motors; load it with \
                 `num_joints={0}`",
                machine.motors().count()
            ),
            Self::Signals(signals) => format!(
                "HAL's dmac module has {signals} digital inputs and outputs, too few for [io]; load it with \
                 `num_dio={}`",
                machine.io.inputs.len().max(machine.io.outputs.len())
            ),
            Self::MotionDisabled => {
                "HAL's pin motion.enable is false; put right what it is connected to, and reset".into()
            }
            Self::Card => "the interface card's watchdog has bitten, or the card does not answer, so the position is lost; \
                 check its cable and power, run `halcmd setp CARD.io_error 0` if it did not answer, reset, and home"
                .into(),
            Self::NoSpindleEncoder => {
                "rigid tapping follows HAL's pin spindle.0.revs, which is not connected; connect it to the \
                 spindle's encoder, or set `tapping = \"floating\"` under [spindle]"
                    .into()
            }
            Self::SpindleAmplifier => {
                "the spindle's drive reports a fault on HAL's pin spindle.0.amp-fault-in; clear it, and reset"
                    .into()
            }
        }
    }
}
