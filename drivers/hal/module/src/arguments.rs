//! The arguments of `loadrt`, named as those of `motmod`.
//!
//! For each, `rtapi_app` looks up two symbols: a letter for its type, and the address to store it at.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_ulong};
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicPtr};

use dmac_hal_link::{MAX_JOINTS, MAX_SIGNALS};

macro_rules! argument {
    ($name:literal, $letter:literal, $value:ident: $type:ty = $default:expr) => {
        static $value: $type = <$type>::new($default);
        const _: () = {
            // SAFETY: `rtapi_app` looks for the name in this module alone, and reads a pointer to a string.
            #[unsafe(export_name = concat!("rtapi_info_type_", $name))]
            static TYPE: &[u8; 2] = &[$letter, 0];
            // SAFETY: Likewise, and it stores a value of the letter's type before it starts the module.
            #[unsafe(export_name = concat!("rtapi_info_address_", $name))]
            static ADDRESS: &$type = &$value;
        };
    };
}

argument!("channel", b's', CHANNEL: AtomicPtr<c_char> = c"dmac".as_ptr().cast_mut());
argument!("num_joints", b'i', JOINTS: AtomicI32 = 3);
argument!("num_dio", b'i', SIGNALS: AtomicI32 = 4);
argument!("servo_period_nsec", b'i', SERVO_PERIOD: AtomicI32 = 1_000_000);
argument!("base_period_nsec", b'i', BASE_PERIOD: AtomicI32 = 0);
argument!("base_thread_fp", b'i', BASE_USES_FLOATS: AtomicI32 = 0);

pub(crate) struct Arguments {
    pub(crate) channel: String,
    pub(crate) joints: u8,
    pub(crate) signals: u8,
    /// The period of the servo thread. With 0, no such thread is made.
    pub(crate) servo_period_ns: c_ulong,
    pub(crate) base_period_ns: c_ulong,
    pub(crate) base_uses_floats: bool,
}

impl Arguments {
    pub(crate) fn read() -> Result<Self, String> {
        // SAFETY: It is our default, or a string that `rtapi_app` has copied for us and never frees.
        let channel = unsafe { CStr::from_ptr(CHANNEL.load(Relaxed)) };
        let servo_period_ns = within("servo_period_nsec", &SERVO_PERIOD, 0..=10_000_000)?;
        let longest_base_ns = if servo_period_ns == 0 { 10_000_000 } else { servo_period_ns };
        Ok(Self {
            channel: channel.to_string_lossy().into_owned(),
            joints: within("num_joints", &JOINTS, 1..=MAX_JOINTS as i32)? as u8,
            signals: within("num_dio", &SIGNALS, 0..=MAX_SIGNALS as i32)? as u8,
            servo_period_ns: servo_period_ns as c_ulong,
            base_period_ns: within("base_period_nsec", &BASE_PERIOD, 0..=longest_base_ns)? as c_ulong,
            base_uses_floats: within("base_thread_fp", &BASE_USES_FLOATS, 0..=1)? == 1,
        })
    }
}

fn within(name: &str, argument: &AtomicI32, range: RangeInclusive<i32>) -> Result<i32, String> {
    let value = argument.load(Relaxed);
    if range.contains(&value) {
        return Ok(value);
    }
    Err(format!("{name}={value} is out of range; give {} to {}", range.start(), range.end()))
}
