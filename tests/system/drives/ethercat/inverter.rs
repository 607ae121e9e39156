//! A mill on the bus whose spindle is on Modbus, with pymodbus as the inverter.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use dmac::{ErrorKind, Task};
use dmac_emulator::{Emulator, Options};

use super::machines::{edit, homeless_mill};
use super::shop::Shop;
use super::{ip, lay_cable};
use crate::plant::machine;
use crate::rig::{Folder, assert_says, eventually, repository, skip};

const STOP: u32 = 0x01;
const FORWARD: u32 = 0x12;
const REVERSE: u32 = 0x22;

/// It ends with its standard input.
struct Peer(Child, BufReader<ChildStdout>);

impl Peer {
    fn line(&mut self) -> String {
        (&mut self.1).lines().next().expect("the inverter has ended").unwrap()
    }

    /// Gives the control word, and the output frequency in hundredths of a hertz.
    fn ask(&mut self, order: &str) -> [u32; 2] {
        writeln!(self.0.stdin.as_ref().unwrap(), "{order}").unwrap();
        self.line().split(' ').map(|number| number.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
    }
}

fn open(line: &str) -> Option<(Shop, Peer)> {
    let python = std::env::var_os("PYTHON").or_else(|| skip("PYTHON must name one that has pymodbus"))?;
    lay_cable()?;
    assert!(ip("link set lo up"));
    let mut command = Command::new(python);
    command
        .arg(repository().join("tests/peers/inverter.py"))
        .arg(line)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut peer = command
        .spawn()
        .map(|mut child| (child.stdout.take(), child))
        .map(|(said, child)| Peer(child, BufReader::new(said.unwrap())))
        .unwrap();
    let keys = format!(
        "modbus = {{ profile = 'delta-vfd', unit = 3, rpm_per_hz = 30, silence_ms = 1500, {} }}",
        peer.line()
    );
    let text: String = homeless_mill("position")
        .lines()
        .filter(|it| !it.contains("spindle_"))
        .flat_map(|it| [it, "\n"])
        .collect();
    let text = edit(&text, "spindle = { ", &format!("spindle = {{ {keys}, "));
    let emulator = Emulator::start(&machine(&text), "drives", Options::default()).unwrap();
    Some((Shop::start(line, emulator, Folder::with(&[("mill.toml", &text)])), peer))
}

fn turns_stops_and_fails(line: &str) {
    let Some((shop, mut peer)) = open(line) else { return };
    let run = |blocks: &str| shop.client.start(&Task::typed(blocks)).unwrap();
    for (blocks, word, hertz) in [("M3 S3000", FORWARD, 100), ("M4 S1500", REVERSE, 50), ("M5", STOP, 0)] {
        run(blocks).wait().unwrap();
        let [told, frequency] = peer.ask("show");
        assert!(
            told == word && frequency.abs_diff(100 * hertz) <= 6 * hertz + 50,
            "{blocks}: {told:#x}, {frequency}"
        );
    }
    for (order, cause) in [("cut", "does not answer on Modbus"), ("trip", "tripped with code 6")] {
        let (from, job) = (shop.x(), run("M3 S900\nG91 G1 X40 F100"));
        eventually(|| shop.x() > from + 0.2);
        peer.ask(order);
        let error = job.wait().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Faulted);
        assert_says(&error.to_string(), &[cause]);
        peer.ask("mend");
        eventually(|| peer.ask("show") == [STOP, 0]);
        shop.client.reset().and_then(|()| shop.client.enable()).unwrap();
    }
    run("M3 S900").wait().unwrap();
    shop.controller.shut_down(0);
    assert_eq!(peer.ask("show")[0], STOP);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn on_a_serial_line() {
    turns_stops_and_fails("serial");
}

#[test]
#[ignore = "run by make test-ethercat"]
fn over_tcp() {
    turns_stops_and_fails("tcp");
}
