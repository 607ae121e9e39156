//! Reads and checks the machine file, and describes tools. `docs/reference/machine-file.md` lists the keys.

#![forbid(unsafe_code)]

mod axis;
mod bus;
mod defaults;
mod drives;
mod equipment;
mod flex;
mod gcode;
mod homing;
mod io;
mod length;
mod machine;
mod macros;
mod modbus;
mod profile;
mod read;
pub mod table;
mod tool;
mod world;

pub use axis::{Actuator, Brake, Mechanics, Mode, Pid, ScrewError, VelocityPid};
pub use bus::{Bus, Device, Drive, MOST_DEVICES, SpindleDrive, SpindleMark, Wire, Wiring};
pub use drives::{BackEnd, DriveSetup, MAX_POSITION_DELAY_CYCLES};
pub use equipment::{Easing, Gear, Probe, Spindle, Tapping};
pub use flex::{Filters, FlexMode, MOST_MODES, Notch, Scale, USUAL_UNCERTAINTY};
pub use gcode::{Dialect, Gcode, MCode};
pub use homing::{Gantry, Homing, HomingMethod};
pub use io::{
    Analogue, Contact, Controls, Effect, HandAxis, Handwheel, Interlock, Io, Knob, MOST_ANALOGUE,
    MOST_DIGITAL, Pulse, Shown, bit,
};
pub use length::{Length, LengthUnit, Written};
pub use machine::{Joint, Machine, Realtime};
pub use macros::{Changer, ChangerKind, LONGEST_KEPT_NAME, MOST_POCKETS, Macros};
pub use modbus::{Inverter, InverterProfile, ModbusLine, ModbusWrite, Register};
pub use profile::{
    AXIS_STRIDE, AccelerationUnit, CycleRule, Download, Emulation, Gearing, Identity, Maps, Object, Pdo,
    Profile, Reset, Signal, SignalKind, Startup, SyncManager, Traffic, Units, VelocityUnit,
};
pub use tool::{Cutter, Rating, Section, Tool, ToolShape};
pub use world::{Block, Bore, JointWorld, Magazine, Sensor, SimulatedChanger, World};
