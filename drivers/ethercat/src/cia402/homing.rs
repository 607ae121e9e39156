//! A drive's own homing.

use dmac_drivers::DriveHoming;

use super::state::TARGET_REACHED;

const START: u32 = 1 << 4;
const HALT: u32 = 1 << 8;
const ATTAINED: u32 = 1 << 12;
const ERROR: u32 = 1 << 13;
/// For so long after the start, the status word may still tell of the last homing. Some methods take no time,
/// so a drive is not always seen to be busy.
const ECHO_SECONDS: f64 = 0.1;
/// A drive that has neither changed its mode nor begun by then never will.
const START_SECONDS: f64 = 1.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Homing {
    #[default]
    Idle,
    ChangingMode {
        seconds: f64,
    },
    Seeking {
        seconds: f64,
        seen_busy: bool,
        halted: bool,
    },
    Found,
    Ended,
}

impl Homing {
    /// Follows the status word. Unless the drive is `in_mode` for homing, its status bits mean other things.
    pub(super) fn observe(&mut self, status: u32, in_mode: bool, cycle_seconds: f64) {
        let at_rest = status & TARGET_REACHED != 0;
        match self {
            Self::ChangingMode { .. } if in_mode => {
                *self = Self::Seeking { seconds: 0.0, seen_busy: false, halted: false };
            }
            Self::ChangingMode { seconds } if *seconds < START_SECONDS => *seconds += cycle_seconds,
            Self::Seeking { seconds, seen_busy, halted } if in_mode => {
                *seconds += cycle_seconds;
                *seen_busy |= status & (TARGET_REACHED | ATTAINED | ERROR) == 0;
                let gave_up = status & ERROR != 0 || *halted || *seen_busy || *seconds > START_SECONDS;
                if at_rest && (*seen_busy || *seconds > ECHO_SECONDS) {
                    // Halted before it was seen to begin, it may be showing an earlier success.
                    if status & (ATTAINED | ERROR) == ATTAINED && (*seen_busy || !*halted) {
                        *self = Self::Found;
                    } else if gave_up {
                        *self = Self::Ended;
                    }
                }
            }
            Self::ChangingMode { .. } | Self::Seeking { .. } => *self = Self::Ended,
            Self::Idle | Self::Found | Self::Ended => {}
        }
    }

    /// Gives the bits that homing adds to the control word.
    pub(super) fn control(&mut self, halt: bool) -> u32 {
        match self {
            Self::Idle | Self::ChangingMode { .. } if halt => *self = Self::Ended,
            Self::Idle => *self = Self::ChangingMode { seconds: 0.0 },
            Self::Seeking { halted, .. } => *halted |= halt,
            _ => {}
        }
        match self {
            Self::Seeking { halted: false, .. } | Self::Found => START,
            Self::Seeking { halted: true, .. } => HALT,
            Self::Idle | Self::ChangingMode { .. } | Self::Ended => 0,
        }
    }

    /// Tells how far homing has come. The drive gives its mark the position zero.
    pub(super) fn progress(self) -> DriveHoming {
        match self {
            Self::Idle => DriveHoming::Idle,
            Self::ChangingMode { .. } | Self::Seeking { .. } => DriveHoming::Busy,
            Self::Found => DriveHoming::Found(0),
            Self::Ended => DriveHoming::Ended,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DONE: u32 = ATTAINED | TARGET_REACHED;

    /// The progress after each status word has been shown for so many milliseconds.
    fn after(shown: &[(u32, u32)], halt: bool) -> DriveHoming {
        let mut homing = Homing::Idle;
        assert_eq!(homing.control(false), 0, "no start before the mode is confirmed");
        homing.observe(0, true, 1e-3);
        for &(status, milliseconds) in shown {
            for _ in 0..milliseconds {
                homing.control(halt);
                homing.observe(status, true, 1e-3);
            }
        }
        homing.progress()
    }

    #[test]
    fn only_this_search_counts_and_only_at_rest() {
        assert_eq!(after(&[(DONE, 20), (0, 500), (ATTAINED, 500)], false), DriveHoming::Busy);
        assert_eq!(after(&[(DONE, 20), (0, 5), (DONE, 1)], false), DriveHoming::Found(0));
        assert_eq!(after(&[(DONE, 200)], false), DriveHoming::Found(0));
        assert_eq!(after(&[(DONE, 200)], true), DriveHoming::Ended);
        assert_eq!(after(&[(0, 5), (ERROR, 500)], false), DriveHoming::Busy);
        assert_eq!(after(&[(0, 5), (ERROR | TARGET_REACHED, 1)], false), DriveHoming::Ended);
        assert_eq!(after(&[(TARGET_REACHED, 500)], false), DriveHoming::Busy);
        assert_eq!(after(&[(TARGET_REACHED, 1100)], false), DriveHoming::Ended);
    }
}
