//! A spindle's inverter on Modbus.

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inverter {
    pub line: ModbusLine,
    pub unit: u8,
    /// No answer for this long is a fault.
    pub silence_seconds: f64,
    pub rpm_per_hz: f64,
    pub profile: InverterProfile,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ModbusLine {
    /// A serial port with eight data bits. The parity is odd if `true`.
    Serial {
        port: String,
        baud: u32,
        parity: Option<bool>,
        stop_bits: u8,
    },
    Tcp(std::net::SocketAddr),
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InverterProfile {
    /// What is written to start clockwise, to start counter-clockwise, to stop, and to clear a fault.
    pub forward: Vec<ModbusWrite>,
    pub reverse: Vec<ModbusWrite>,
    pub stop: Vec<ModbusWrite>,
    pub reset: Vec<ModbusWrite>,
    /// The frequency that is asked for, and the one that is put out, in hertz.
    pub set_frequency: Register,
    pub frequency: Register,
    /// The load, in percent.
    pub load: Option<Register>,
    /// The register with the fault's code, and the bits of it that count.
    pub fault: Option<(Register, u16)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ModbusWrite {
    Register(u16, u16),
    Coil(u16, bool),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Register {
    pub address: u16,
    /// Whether it is an input register, and not a holding one.
    pub is_input: bool,
    /// What one step of its value stands for.
    pub step: f64,
}
