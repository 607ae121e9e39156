//! What `rtapi_app` and HAL's thread call.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_long, c_void};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;
use std::{ptr, thread};

use crate::component::Component;
use crate::hal;

const EINVAL: c_int = 22;

/// The boxed component. Whoever swaps it out has it alone, so HAL's thread never waits for the one that unloads.
static COMPONENT: AtomicPtr<Component> = AtomicPtr::new(ptr::null_mut());

// SAFETY: Every HAL module has this name, and `rtapi_app` looks for it in each module alone.
#[unsafe(no_mangle)]
extern "C" fn rtapi_app_main() -> c_int {
    match Component::load(cycle) {
        Ok(component) => {
            COMPONENT.store(Box::into_raw(Box::new(component)), Release);
            0
        }
        Err(message) => {
            hal::print_error(&message);
            -EINVAL
        }
    }
}

extern "C" fn cycle(_: *mut c_void, period_ns: c_long) {
    let taken = COMPONENT.swap(ptr::null_mut(), Acquire);
    // SAFETY: Unless it is null, it is the live component, and nobody else can get it until it is put back.
    if let Some(component) = unsafe { taken.as_mut() } {
        component.run(period_ns as u64);
        COMPONENT.store(taken, Release);
    }
}

// SAFETY: As for `rtapi_app_main`, which has succeeded if this is called.
#[unsafe(no_mangle)]
extern "C" fn rtapi_app_exit() {
    let taken = loop {
        match COMPONENT.swap(ptr::null_mut(), Acquire) {
            in_use if in_use.is_null() => thread::sleep(Duration::from_micros(100)),
            taken => break taken,
        }
    };
    // SAFETY: It came from `Box::into_raw`, and is never put back.
    drop(unsafe { Box::from_raw(taken) });
    // HAL has now taken our functions off its threads, but one may be on its way out of code that is
    // unmapped when this returns.
    thread::sleep(Duration::from_millis(50));
}
