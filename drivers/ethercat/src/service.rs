//! Runs ethercrab's requests to their end on the calling thread, which is never the servo thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use dmac_drivers::BusFault;
use dmac_realtime::now_ns;
use ethercrab::error::{Error, TimeoutError};
use ethercrab::{
    Command, EtherCrabWireRead, EtherCrabWireSized, EtherCrabWireWrite, MainDevice, MainDeviceConfig, PduRx,
    PduStorage, PduTx, RetryBehaviour, Timeouts,
};

use crate::esc::{self, AlStatus};
use crate::failure::Failure;
use crate::port::{MOST_FRAME_BYTES, Port, Sender};

pub(crate) type Storage = PduStorage<2, MOST_FRAME_BYTES>;

/// A cancel flag that is never set, for a service that nobody cancels.
pub(crate) static NEVER: AtomicBool = AtomicBool::new(false);

/// How often a request that waits for no frame is looked at.
const TICK_NS: u64 = 250_000;

const TIMEOUTS: Timeouts = Timeouts {
    state_transition: Duration::from_secs(5),
    pdu: Duration::from_millis(25),
    eeprom: Duration::from_millis(500),
    wait_loop_delay: Duration::ZERO,
    mailbox_echo: Duration::from_millis(500),
    mailbox_response: Duration::from_secs(1),
};

/// Without its standard library, ethercrab takes its time from here. Nothing needs waking, since we poll.
#[allow(unsafe_code)]
mod time {
    struct Monotonic;

    impl embassy_time_driver::Driver for Monotonic {
        fn now(&self) -> u64 {
            (u128::from(super::now_ns()) * u128::from(embassy_time_driver::TICK_HZ) / 1_000_000_000) as u64
        }

        fn schedule_wake(&self, _at: u64, _waker: &super::Waker) {}
    }

    embassy_time_driver::time_driver_impl!(static DRIVER: Monotonic = Monotonic);
}

pub(crate) struct Service<'a> {
    pub(crate) main: MainDevice<'a>,
    port: Port,
    queues: Mutex<(PduTx<'a>, PduRx<'a>)>,
    cancelled: &'a AtomicBool,
}

impl<'a> Service<'a> {
    /// Opens a service on `interface`. Once `cancelled` is set, every request fails at once.
    pub(crate) fn open(
        storage: &'a Storage,
        interface: &str,
        cancelled: &'a AtomicBool,
    ) -> Result<Self, Failure> {
        let (tx, rx, pdu_loop) = storage.try_split().expect("each service has storage of its own");
        // The clocks are brought together later, so that they do not part again during the SDO transfers.
        let config =
            MainDeviceConfig { dc_static_sync_iterations: 0, retry_behaviour: RetryBehaviour::Count(12) };
        Ok(Self {
            main: MainDevice::new(pdu_loop, TIMEOUTS, config),
            port: Port::open(interface, Sender::Ethercrab)?,
            queues: Mutex::new((tx, rx)),
            cancelled,
        })
    }

    pub(crate) fn uncancelled(self) -> Self {
        Self { cancelled: &NEVER, ..self }
    }

    pub(crate) fn run<T>(&self, request: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let (mut request, mut buffer) = (pin!(request), [0; MOST_FRAME_BYTES]);
        let (tx, rx) = &mut *self.queues.lock().unwrap_or_else(PoisonError::into_inner);
        while !self.cancelled.load(Relaxed) {
            // ethercrab panics at a topology that makes no sense, as when a cable is pulled while it looks.
            let poll = || request.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            if let Poll::Ready(result) = catch_unwind(AssertUnwindSafe(poll)).map_err(|_| Error::Topology)? {
                return result;
            }
            while let Some(frame) = tx.next_sendable_frame() {
                // A frame that could not be sent is as good as lost.
                _ = frame.send_blocking(|bytes| {
                    self.port.send(bytes);
                    Ok(bytes.len())
                });
            }
            if let Some(reply) = self.port.receive(&mut buffer, now_ns() + TICK_NS) {
                // A late or duplicate frame is an error to ethercrab, and nothing to us.
                _ = rx.receive_frame(reply);
            }
        }
        Err(Error::Timeout(TimeoutError::Pdu))
    }

    pub(crate) fn count_devices(&self) -> Result<u16, Failure> {
        match self.run(Command::brd(esc::TYPE).with_wkc(0).receive::<u8>(&self.main)) {
            Err(Error::WorkingCounter { received, .. }) => Ok(received),
            _ => Err(BusFault::Silent.into()),
        }
    }

    /// Reads a register of a device by its place, so the device needs no address.
    pub(crate) fn read<T>(&self, device: u8, register: u16) -> Result<T, Failure>
    where
        T: EtherCrabWireRead + EtherCrabWireSized,
    {
        self.run(Command::aprd(device.into(), register).receive(&self.main)).map_err(unanswered(device))
    }

    /// Writes a register of a device by its address, so one that has restarted since it was identified gets nothing.
    pub(crate) fn write(
        &self,
        device: u8,
        register: u16,
        value: impl EtherCrabWireWrite,
    ) -> Result<(), Failure> {
        // ethercrab's plain `send` does not check the working counter.
        let request = Command::fpwr(esc::station(device), register).send_receive_slice(&self.main, value);
        self.run(request).map(drop).map_err(unanswered(device))
    }

    /// Reads memory that the device may withhold, as it does an empty mailbox, or a register that it lacks.
    pub(crate) fn fetch(&self, device: u8, address: u16, bytes: u16) -> Result<Option<Vec<u8>>, Failure> {
        match self.run(Command::fprd(esc::station(device), address).receive_slice(&self.main, bytes)) {
            Ok(data) => Ok(Some(data.to_vec())),
            Err(Error::WorkingCounter { .. }) => Ok(None),
            Err(error) => Err(unanswered(device)(error)),
        }
    }

    /// Writes memory that the device may withhold, as it does a full mailbox.
    pub(crate) fn offer(&self, device: u8, address: u16, data: &[u8]) -> Result<(), Failure> {
        self.run(Command::fpwr(esc::station(device), address).ignore_wkc().send(&self.main, data))
            .map_err(unanswered(device))
    }

    pub(crate) fn al_status(&self, device: u8) -> Result<AlStatus, Failure> {
        self.read(device, esc::AL_STATUS).map(AlStatus::from_bytes)
    }
}

pub(crate) fn unanswered(device: u8) -> impl Fn(Error) -> Failure {
    move |error| match error {
        Error::Timeout(TimeoutError::Pdu) => BusFault::Silent.into(),
        _ => BusFault::Mute { device }.into(),
    }
}
