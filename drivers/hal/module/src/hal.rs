//! The few functions of HAL that the module calls. `rtapi_app` provides them when it loads the module, so the
//! build needs nothing of LinuxCNC.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_long, c_ulong, c_void};
use std::ptr::{self, NonNull};

pub(crate) type Function = extern "C" fn(argument: *mut c_void, period_ns: c_long);

unsafe extern "C" {
    fn hal_init(name: *const c_char) -> c_int;
    safe fn hal_ready(component: c_int) -> c_int;
    fn hal_exit(component: c_int) -> c_int;
    safe fn hal_malloc(bytes: c_long) -> *mut c_void;
    fn hal_pin_new(
        name: *const c_char,
        kind: c_int,
        direction: c_int,
        slot: *mut *mut c_void,
        component: c_int,
    ) -> c_int;
    fn hal_export_funct(
        name: *const c_char,
        function: Function,
        argument: *mut c_void,
        uses_floats: c_int,
        reentrant: c_int,
        component: c_int,
    ) -> c_int;
    fn hal_create_thread(name: *const c_char, period_ns: c_ulong, uses_floats: c_int) -> c_int;
    fn rtapi_print_msg(level: c_int, format: *const c_char, ...);
}

#[derive(Clone, Copy)]
pub(crate) enum Direction {
    In = 16,
    Out = 32,
    Both = 48,
}

/// A type that a pin can have, and of which every bit pattern is valid.
pub(crate) trait Value: Copy {
    const KIND: c_int;
}

/// HAL's `bit`, which another component might set to something that is no `bool`.
impl Value for u8 {
    const KIND: c_int = 1;
}

impl Value for f64 {
    const KIND: c_int = 2;
}

impl Value for i32 {
    const KIND: c_int = 3;
}

pub(crate) fn print_error(message: &str) {
    const ERROR: c_int = 1;
    let message = CString::new(message).unwrap_or_default();
    // SAFETY: The format takes one string, and gets one.
    unsafe { rtapi_print_msg(ERROR, c"dmac: %s\n".as_ptr(), message.as_ptr()) };
}

fn checked(status: c_int, what: &CStr) -> Result<c_int, String> {
    let refusal =
        || format!("HAL cannot make {what:?}; load dmac in the place of motmod and io, not beside them");
    if status < 0 { Err(refusal()) } else { Ok(status) }
}

pub(crate) fn create_thread(name: &CStr, period_ns: c_ulong, uses_floats: bool) -> Result<(), String> {
    // SAFETY: HAL copies the name.
    if unsafe { hal_create_thread(name.as_ptr(), period_ns, uses_floats.into()) } < 0 {
        return Err(format!("HAL cannot make {name:?}; if that thread exists already, give its period as 0"));
    }
    Ok(())
}

/// Our registration with HAL. Dropping it removes the pins and functions.
pub(crate) struct Registration(c_int);

impl Registration {
    pub(crate) fn new(name: &CStr) -> Result<Self, String> {
        // SAFETY: HAL copies the name.
        checked(unsafe { hal_init(name.as_ptr()) }, name).map(Self)
    }

    /// Makes a pin, which must not be used once `self` is dropped.
    pub(crate) fn pin<T: Value>(&self, name: &str, direction: Direction) -> Result<Pin<T>, String> {
        let name = CString::new(name).unwrap_or_default();
        let slot = NonNull::new(hal_malloc(size_of::<*mut T>() as c_long).cast::<*mut T>())
            .ok_or("HAL's memory is full; load fewer components")?;
        // SAFETY: HAL copies the name. The slot is a pointer's worth of HAL's own memory, as it demands.
        let status =
            unsafe { hal_pin_new(name.as_ptr(), T::KIND, direction as c_int, slot.as_ptr().cast(), self.0) };
        checked(status, &name)?;
        let mut pin = Pin { slot, unconnected: ptr::null_mut() };
        pin.unconnected = pin.place();
        Ok(pin)
    }

    pub(crate) fn function(&self, name: &CStr, function: Function) -> Result<(), String> {
        // SAFETY: HAL copies the name, and only passes the argument on.
        let status = unsafe { hal_export_funct(name.as_ptr(), function, ptr::null_mut(), 1, 0, self.0) };
        checked(status, name).map(drop)
    }

    pub(crate) fn ready(&self) -> Result<(), String> {
        checked(hal_ready(self.0), c"dmac").map(drop)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: The number is the one that `hal_init` gave, and is given back once.
        unsafe { hal_exit(self.0) };
    }
}

pub(crate) struct Pin<T> {
    /// HAL keeps this pointing at the pin's value, which moves when the pin is connected to a signal.
    slot: NonNull<*mut T>,
    unconnected: *mut T,
}

impl<T: Value> Pin<T> {
    fn place(&self) -> *mut T {
        // SAFETY: HAL never frees what `hal_malloc` gave, and changes the pointer in one store.
        unsafe { self.slot.read_volatile() }
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.place() != self.unconnected
    }

    pub(crate) fn get(&self) -> T {
        // SAFETY: The place holds an aligned `T` in HAL's memory. Every component shares it by volatile
        // accesses of the whole value, and any bits are a valid `T`.
        unsafe { self.place().read_volatile() }
    }

    pub(crate) fn set(&self, value: impl Into<T>) {
        // SAFETY: As in `get`.
        unsafe { self.place().write_volatile(value.into()) }
    }
}

impl Pin<u8> {
    pub(crate) fn is_on(&self) -> bool {
        self.get() != 0
    }
}
