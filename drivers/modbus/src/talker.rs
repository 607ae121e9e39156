//! The thread that tells the inverter what is wanted, and asks how it is.

use std::error::Error;
use std::thread;
use std::time::{Duration, Instant};

use dmac_config::{Inverter, ModbusLine, ModbusWrite, Register};
use rtrb::{Consumer, Producer};
use tokio_modbus::Slave;
use tokio_modbus::client::sync::{Context, Reader, Writer, rtu, tcp};
use tokio_serial::{Parity, StopBits};

/// The quiet time before each request, which a slow inverter needs to turn its line round.
const GAP: Duration = Duration::from_millis(8);
/// A servo thread that has sent no wish for this long is stuck, and its last wish no longer counts.
const LONGEST_WISH: Duration = Duration::from_millis(500);
const STOP_ATTEMPTS: u32 = 3;

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wish {
    pub(crate) rpm: f64,
    pub(crate) resets: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Heard {
    pub(crate) rpm: f64,
    /// The speed that the inverter had been told by then.
    pub(crate) told_rpm: f64,
    pub(crate) load: Option<f64>,
    pub(crate) fault: u16,
}

pub(crate) struct Talker {
    inverter: Inverter,
    line: Option<Context>,
    /// The speed that the inverter is known to have been told.
    told_rpm: Option<f64>,
    /// The way in which it was last started. Its frequency has no sign.
    direction: f64,
    heard: Heard,
}

impl Talker {
    pub(crate) fn new(inverter: Inverter) -> Result<Self, String> {
        let line = match &inverter.line {
            ModbusLine::Serial { port, .. } => Some(connect(&inverter).map_err(|error| {
                format!("cannot open the inverter's port {port}: {error}; check `port` under [spindle.modbus], and that this user may use it")
            })?),
            ModbusLine::Tcp(_) => None,
        };
        Ok(Self { inverter, line, told_rpm: None, direction: 1.0, heard: Heard::default() })
    }

    pub(crate) fn run(mut self, mut wishes: Consumer<Wish>, mut news: Producer<Heard>) {
        let (mut rpm, mut wished, mut last_failure) = (0.0, Instant::now(), None);
        while !wishes.is_abandoned() {
            let mut resets = false;
            while let Ok(wish) = wishes.pop() {
                (rpm, resets, wished) = (wish.rpm, resets || wish.resets, Instant::now());
            }
            let failure = self
                .round(if wished.elapsed() < LONGEST_WISH { rpm } else { 0.0 }, resets)
                .err()
                .map(|it| it.to_string());
            match &failure {
                None => _ = news.push(self.heard),
                Some(cause) if failure != last_failure => {
                    tracing::warn!(cause, "no answer from the inverter")
                }
                Some(_) => {}
            }
            last_failure = failure;
        }
        _ = (0..STOP_ATTEMPTS).any(|_| self.round(0.0, false).is_ok());
    }

    /// After a failure nothing is known of the inverter, and a late answer may be on the line, so it starts afresh.
    fn round(&mut self, rpm: f64, resets: bool) -> Outcome<()> {
        thread::sleep(GAP);
        let told_rpm = self.told_rpm.take();
        let mut line = self.line.take().map_or_else(|| connect(&self.inverter), Ok)?;
        let (profile, rpm_per_hz) = (&self.inverter.profile, self.inverter.rpm_per_hz);
        // Since the frequency has no sign, only a stop in between shows that the spindle has turned round.
        let rpm = if rpm * self.direction < 0.0 && self.heard.rpm != 0.0 || self.heard.fault != 0 {
            0.0
        } else {
            rpm
        };
        if told_rpm != Some(rpm) && rpm == 0.0 {
            write(&mut line, &profile.stop)?;
        } else if told_rpm != Some(rpm) {
            let steps = (rpm.abs() / rpm_per_hz / profile.set_frequency.step).round() as u16;
            write(&mut line, &[ModbusWrite::Register(profile.set_frequency.address, steps)])?;
            self.direction = rpm.signum();
            write(&mut line, if rpm > 0.0 { &profile.forward } else { &profile.reverse })?;
        }
        if resets && self.heard.fault != 0 {
            write(&mut line, &profile.reset)?;
        }
        let mut value =
            |register: Register| read(&mut line, register).map(|steps| f64::from(steps) * register.step);
        self.heard = Heard {
            rpm: self.direction * rpm_per_hz * value(profile.frequency)?,
            told_rpm: rpm,
            load: profile.load.map(&mut value).transpose()?.map(|percent| percent / 100.0),
            fault: profile
                .fault
                .map_or(Ok(0), |(register, mask)| read(&mut line, register).map(|bits| bits & mask))?,
        };
        (self.line, self.told_rpm) = (Some(line), Some(rpm));
        Ok(())
    }
}

fn connect(inverter: &Inverter) -> Outcome<Context> {
    // One lost answer leaves time for a whole round more.
    let (unit, patience) =
        (Slave(inverter.unit), Some(Duration::from_secs_f64(inverter.silence_seconds / 3.0)));
    Ok(match inverter.line {
        ModbusLine::Tcp(address) => tcp::connect_slave_with_timeout(address, unit, patience)?,
        ModbusLine::Serial { ref port, baud, parity, stop_bits } => {
            let parity =
                parity.map_or(Parity::None, |is_odd| if is_odd { Parity::Odd } else { Parity::Even });
            let stop_bits = if stop_bits == 2 { StopBits::Two } else { StopBits::One };
            rtu::connect_slave_with_timeout(
                &tokio_serial::new(port, baud).parity(parity).stop_bits(stop_bits),
                unit,
                patience,
            )?
        }
    })
}

fn write(line: &mut Context, writes: &[ModbusWrite]) -> Outcome<()> {
    for &write in writes {
        thread::sleep(GAP);
        match write {
            ModbusWrite::Register(address, value) => line.write_single_register(address, value)??,
            ModbusWrite::Coil(address, on) => line.write_single_coil(address, on)??,
        }
    }
    Ok(())
}

fn read(line: &mut Context, register: Register) -> Outcome<u16> {
    thread::sleep(GAP);
    let words = match register.is_input {
        true => line.read_input_registers(register.address, 1)??,
        false => line.read_holding_registers(register.address, 1)??,
    };
    Ok(*words.first().ok_or("the answer is empty")?)
}
