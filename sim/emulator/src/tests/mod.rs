//! The chain on a virtual clock, under a small master that spells out every number for itself.

mod chip;
mod garbage;
mod mailbox;
mod motion;

use std::path::Path;

use dmac_config::Machine;

use crate::bytes::{number, word};
use crate::cable::Cable;
use crate::chain::Chain;
use crate::{DeviceReport, DriveReport, Options, PowerState};

const MS: i64 = 1_000_000;
const COUNTS_PER_MM: f64 = 838_860.8;
const APRD: u8 = 1;
const APWR: u8 = 2;
const LRW: u8 = 12;

/// The mill, with only Z on the bus. The keys go to that joint and to its device.
fn machine(joint_keys: &str, device_keys: &str, folder: &Path) -> Machine {
    let text = format!(
        "{}actuator = {{ screw_lead = 10, counts_per_turn = 8388608 }}\n{joint_keys}\n\
         [drives]\ntype = \"ethercat\"\ninterface = \"none\"\nmode = \"position\"\nsimulated_joints = [\"X\", \"Y\"]\n\
         wiring = {{ estop_ok = \"none\" }}\n[[drives.device]]\njoint = \"Z\"\n{device_keys}",
        include_str!("../../../../config/presets/mill.toml")
    );
    Machine::from_toml(&text, &folder.join("test.toml")).unwrap()
}

fn frame(command: u8, address: u32, data: &[u8]) -> Vec<u8> {
    let length = data.len() as u16;
    let header = (0x1000 | (length + 12)).to_le_bytes();
    let datagram = [&[command, 0][..], &address.to_le_bytes(), &length.to_le_bytes(), &[0, 0], data, &[0, 0]];
    [&[0xFF; 6][..], &[0x10; 6], &[0x88, 0xA4], &header, &datagram.concat()].concat()
}

/// It sets up the first device only, and has the generic profile's process data.
struct Master {
    cable: Cable,
    now: i64,
    control: u16,
    target: i32,
    velocity: i32,
    torque: i16,
    probe: u16,
    mode: u8,
    inputs: Vec<u8>,
}

impl Master {
    fn new(machine: &Machine, options: Options) -> Self {
        let cable = Cable::new(Chain::new(machine, options, 0).unwrap());
        Self {
            cable,
            now: 0,
            control: 0,
            target: 0,
            velocity: 0,
            torque: 0,
            probe: 0,
            mode: 8,
            inputs: Vec::new(),
        }
    }

    fn mill() -> Self {
        Self::new(&Machine::preset("mill").unwrap(), Options::default())
    }

    fn wait(&mut self, nanoseconds: i64) {
        self.now += nanoseconds;
        self.cable.chain.advance_to(self.now);
    }

    /// Gives the data and the working counter.
    fn send(&mut self, command: u8, address: u32, data: &[u8]) -> (Vec<u8>, u16) {
        self.cable.receive(frame(command, address, data), self.now);
        let reply = self.cable.take_reply(self.now).expect("a reply");
        (reply[26..26 + data.len()].to_vec(), word(&reply, 26 + data.len()))
    }

    fn write(&mut self, device: u16, register: u16, data: &[u8]) -> u16 {
        self.send(APWR, u32::from(register) << 16 | u32::from(device.wrapping_neg()), data).1
    }

    fn read(&mut self, device: u16, register: u16, bytes: usize) -> u64 {
        let address = u32::from(register) << 16 | u32::from(device.wrapping_neg());
        number(&self.send(APRD, address, &vec![0; bytes]).0, 0, 8)
    }

    /// Gives the AL status and its code.
    fn request(&mut self, control: u8) -> (u64, u64) {
        self.write(0, 0x0120, &[control, 0]);
        (self.read(0, 0x0130, 2), self.read(0, 0x0134, 2))
    }

    fn pre_op(mut self) -> Self {
        self.write(0, 0x0800, &[0x00, 0x10, 128, 0, 0x26, 0, 1, 0, 0x80, 0x10, 128, 0, 0x22, 0, 1, 0]);
        assert_eq!(self.request(2), (2, 0));
        self
    }

    fn take_mail(&mut self) -> Option<Vec<u8>> {
        let (data, count) = self.send(APRD, 0x1080_0000, &[0; 128]);
        (count == 1).then(|| data[6..6 + usize::from(data[0])].to_vec())
    }

    fn post(&mut self, body: &[u8]) {
        let mut request = [&[body.len() as u8, 0, 0, 0, 0, 0x13], body].concat();
        request.resize(128, 0);
        assert_eq!(self.write(0, 0x1000, &request), 1);
    }

    /// An expedited transfer. Gives the value, or the abort code.
    fn sdo(&mut self, command: u8, index: u16, sub: u8, value: u32) -> Result<u64, u64> {
        self.post(&[&[0, 0x20, command][..], &index.to_le_bytes(), &[sub], &value.to_le_bytes()].concat());
        let reply = self.take_mail().expect("an answer");
        assert_eq!((word(&reply, 3), reply[5]), (index, sub));
        if reply[2] == 0x80 { Err(number(&reply, 6, 4)) } else { Ok(number(&reply, 6, 4)) }
    }

    fn upload(&mut self, index: u16, sub: u8) -> Result<u64, u64> {
        self.sdo(0x40, index, sub, 0)
    }

    fn download(&mut self, index: u16, sub: u8, bytes: u8, value: u32) -> Result<u64, u64> {
        self.sdo(0x23 | (4 - bytes) << 2, index, sub, value)
    }

    fn map(&mut self) {
        self.write(0, 0x0810, &[0x00, 0x11, 15, 0, 0x64, 0, 1, 0, 0x00, 0x20, 21, 0, 0x20, 0, 1, 0]);
        self.write(0, 0x0600, &[0, 0, 0, 0, 15, 0, 0, 7, 0x00, 0x11, 0, 2, 1, 0, 0, 0]);
        self.write(0, 0x0610, &[15, 0, 0, 0, 21, 0, 0, 7, 0x00, 0x20, 0, 1, 1, 0, 0, 0]);
    }

    fn start_sync0(&mut self, ahead: i64, cycle: u32) {
        let start = self.read(0, 0x0910, 8).wrapping_add_signed(ahead);
        self.write(0, 0x0990, &start.to_le_bytes());
        self.write(0, 0x09A0, &cycle.to_le_bytes());
        self.write(0, 0x0981, &[3]);
    }

    /// From PRE-OP, with SYNC0 half a cycle after each frame.
    fn op(mut self) -> Self {
        self.map();
        self.start_sync0(MS / 2, MS as u32);
        assert_eq!(self.request(4), (4, 0));
        self.run(1);
        assert_eq!(self.request(8), (8, 0));
        self
    }

    fn enabled(mut self) -> Self {
        for control in [6, 7, 0xF] {
            (self.control, self.target) = (control, self.position());
            self.run(3);
        }
        assert_eq!(self.drive().state, PowerState::OperationEnabled);
        self
    }

    /// So many cycles of a millisecond. Gives the last working counter.
    fn run(&mut self, cycles: u32) -> u16 {
        let words = [self.control, self.torque as u16, self.probe].map(u16::to_le_bytes);
        let [target, velocity] = [self.target, self.velocity].map(i32::to_le_bytes);
        let data = [&words[0][..], &target, &velocity, &words[1], &words[2], &[self.mode], &[0; 21]].concat();
        (0..cycles).fold(0, |_, _| {
            let (reply, count) = self.send(LRW, 0, &data);
            self.inputs = reply[15..].to_vec();
            self.wait(MS);
            count
        })
    }

    fn status(&self) -> u16 {
        word(&self.inputs, 0)
    }

    fn position(&self) -> i32 {
        number(&self.inputs, 2, 4) as i32
    }

    fn device(&self) -> DeviceReport {
        self.cable.chain.report().remove(0)
    }

    fn drive(&self) -> DriveReport {
        self.device().drive.unwrap()
    }

    fn joint(&self, joint: usize) -> f64 {
        self.cable.chain.panel.true_position()[joint]
    }
}
