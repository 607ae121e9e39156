//! The loaded module: its channel, pins, functions and threads.

use std::ffi::{c_long, c_void};

use dmac_hal_link::{Channel, Module, OpenError, Relay};
use dmac_realtime::now_ns;

use crate::arguments::Arguments;
use crate::hal::{self, Function, Registration};
use crate::pins::Pins;

pub(crate) struct Component {
    relay: Relay,
    pins: Pins,
    /// The registration is dropped last, since the pins end with it.
    _registration: Registration,
}

impl Component {
    /// Loads the module, and gives HAL `cycle` to call for [`run`](Self::run).
    pub(crate) fn load(cycle: Function) -> Result<Self, String> {
        let arguments = Arguments::read()?;
        let Arguments { joints, signals, .. } = arguments;
        let channel =
            Channel::create(&arguments.channel).map_err(|error| explain(error, &arguments.channel))?;
        let registration = Registration::new(c"dmac")?;
        let pins = Pins::new(&registration, joints, signals)?;
        registration.function(c"motion-command-handler", nothing)?;
        registration.function(c"motion-controller", cycle)?;
        if arguments.base_period_ns > 0 {
            hal::create_thread(c"base-thread", arguments.base_period_ns, arguments.base_uses_floats)?;
        }
        if arguments.servo_period_ns > 0 {
            hal::create_thread(c"servo-thread", arguments.servo_period_ns, true)?;
        }
        registration.ready()?;
        let relay = Relay::new(channel, Module { loaded_ns: now_ns(), joints, signals });
        Ok(Self { relay, pins, _registration: registration })
    }

    pub(crate) fn run(&mut self, period_ns: u64) {
        self.pins.write(&self.relay.run(&self.pins.read(), now_ns(), period_ns));
    }
}

/// Switches the pins off, since a signal keeps its last value when its writer is gone.
impl Drop for Component {
    fn drop(&mut self) {
        self.pins.switch_off();
    }
}

/// Does nothing, so that a HAL file can keep its `addf motion-command-handler`. The exchange is in `motion-controller`.
extern "C" fn nothing(_: *mut c_void, _: c_long) {}

fn explain(error: OpenError, channel: &str) -> String {
    let path = Channel::path(channel);
    match error {
        OpenError::Name => {
            format!("{channel:?} cannot name a channel; use up to 32 letters, digits, _ and -")
        }
        OpenError::Taken => format!("another HAL has channel {channel}; end it, or give another `channel`"),
        OpenError::NotPrivate => {
            format!("{path} is not this user's alone; remove it, or give another `channel`")
        }
        OpenError::NoModule => format!("cannot make {path}; mount /dev/shm"),
        OpenError::Io(error) => {
            format!("cannot make {path}: {error}; see that /dev/shm is mounted and has room")
        }
    }
}
