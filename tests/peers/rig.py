"""A pysoem master on one end of a private veth pair, and `dmac emulate` on the other."""

import ctypes
import json
import os
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pysoem

MASTER_END, DRIVES_END = "veth0", "veth1"
CLONE_NEWUSER, CLONE_NEWNET = 0x1000_0000, 0x4000_0000
TIMEOUT_SECONDS = 20.0
TIMEOUT_US = 2_000_000
NO_SUCH_OBJECT = 0x0602_0000
COUNTS_PER_MM = 2**23 / 10
DISABLED, READY, SWITCHED_ON, ENABLED, FAULT = 0x40, 0x21, 0x23, 0x27, 0x08


def make_private_cable() -> None:
    """Moves this process to a new network namespace with a veth pair. Raises OSError where that is not allowed."""
    user, group = os.geteuid(), os.getegid()
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET | (CLONE_NEWUSER if user else 0)) != 0:
        raise OSError(ctypes.get_errno(), "a network namespace cannot be made; run as root")
    if user:
        for name, text in [("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1")]:
            Path("/proc/self", name).write_text(text)
    for words in [f"add {MASTER_END} type veth peer name {DRIVES_END}", f"set {MASTER_END} up", f"set {DRIVES_END} up"]:
        if subprocess.run(["ip", "link", *words.split()]).returncode != 0:
            raise OSError(f"`ip link {words}` failed")


@dataclass
class Axis:
    """The first drive's process data. `names` and `formats` are those of its outputs and of its inputs."""

    names: tuple[str, str] = (
        "control target velocity torque probe mode",
        "status position torque error inputs probe latched mode",
    )
    formats: tuple[str, str] = ("<HiihHb", "<HihHIHib")


class Rig:
    def __init__(self, emulator: "subprocess.Popen[str]", pipe: Path, master: pysoem.Master) -> None:
        self.emulator, self.pipe, self.master = emulator, pipe, master
        self.drive = master.slaves[0]
        self.send: Callable[[], object] = master.send_processdata
        self.axis = Axis()
        self.cycle_seconds = 0.004
        self.outputs: dict[str, int] = {}
        self.inputs: dict[str, int] = {}

    def inject(self, do: str, **keys: object) -> None:
        self.pipe.write_text(json.dumps({"do": do, **keys}) + "\n")

    def report(self) -> Any:
        self.inject("report")
        assert self.emulator.stdout
        return json.loads(self.emulator.stdout.readline())

    def write(self, index: int, sub: int, form: str, value: int) -> None:
        self.drive.sdo_write(index, sub, struct.pack("<" + form, value))

    def read(self, index: int, sub: int, form: str) -> int:
        return struct.unpack("<" + form, self.drive.sdo_read(index, sub))[0]

    def start_sync0(self, shift_ns: int = 0) -> None:
        for device in self.master.slaves:
            device.dc_sync(True, round(self.cycle_seconds * 1e9), shift_ns)

    def to_safe_op(self, watchdog_ms: float = 2000, lacking: tuple[int, ...] = ()) -> None:
        """The watchdog is long, since a test machine may stall. `lacking` are objects that must be found missing."""
        for device in self.master.slaves:
            device.set_watchdog("processdata", watchdog_ms)
        refused = []
        try:
            self.master.config_map()
        except pysoem.ConfigMapError as error:
            # SOEM has mapped the bus all the same.
            refused = [(abort.index, abort.abort_code) for abort in error.error_list]
        assert refused == [(index, NO_SUCH_OBJECT) for index in lacking], refused
        assert self.master.state_check(pysoem.SAFEOP_STATE, TIMEOUT_US) == pysoem.SAFEOP_STATE

    def request(self, state: int) -> None:
        self.master.state = state
        self.master.write_state()

    def to_op(self) -> None:
        self.exchange()
        self.request(pysoem.OP_STATE)
        self.until("OP", lambda: self.master.read_state() == pysoem.OP_STATE)
        self.until("the whole working counter", lambda: self.exchange() == self.master.expected_wkc)

    def al_status(self) -> tuple[int, int]:
        self.master.read_state()
        return self.drive.state, self.drive.al_status

    def exchange(self) -> int:
        names, formats = self.axis.names, self.axis.formats
        if len(self.drive.output) == struct.calcsize(formats[0]):
            self.drive.output = struct.pack(formats[0], *(self.outputs.get(name, 0) for name in names[0].split()))
        self.send()
        count = self.master.receive_processdata(TIMEOUT_US)
        self.inputs = dict(zip(names[1].split(), struct.unpack(formats[1], self.drive.input)))
        time.sleep(self.cycle_seconds)
        return count

    def until(self, what: str, has_come: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        self.exchange()
        while not has_come():
            assert time.monotonic() < deadline, f"{what} did not come: {self.inputs}, {self.report()}"
            self.exchange()

    def state(self) -> int:
        status = self.inputs["status"]
        return status & (0x4F if status & 0x48 else 0x6F)

    def command(self, control: int, state: int) -> None:
        self.outputs["control"] = control
        self.until(f"state {state:#x}", lambda: self.state() == state)

    def enable(self, mode: int = 8) -> None:
        self.outputs["mode"] = mode
        self.command(6, READY)
        self.command(7, SWITCHED_ON)
        self.outputs["target"] = self.inputs["position"]
        self.command(0xF, ENABLED)

    def move(self, millimetres: float) -> None:
        """In position mode, at about 10 mm/s. Checks the drive's count and the joint's true place."""
        start, was = self.outputs["target"], self.report()["positions"]["X"]
        steps = round(abs(millimetres) / 10 / self.cycle_seconds)
        for step in range(1, steps + 1):
            self.outputs["target"] = wrapped(start + round(millimetres * COUNTS_PER_MM * step / steps))
            self.exchange()
        for _ in range(3):
            self.until("the target", lambda: abs(wrapped(self.inputs["position"] - self.outputs["target"])) < 400)
        assert self.state() == ENABLED, self.inputs
        self.until("the joint", lambda: abs(self.report()["positions"]["X"] - was - millimetres) < 0.001)


def wrapped(counts: int) -> int:
    return (counts + 2**31) % 2**32 - 2**31


@contextmanager
def rig(dmac: str, *options: str, machine: str = "mill") -> Iterator[Rig]:
    """The devices are in PRE-OP. At the end, the emulator must obey SIGTERM."""
    with tempfile.TemporaryDirectory() as folder:
        pipe = Path(folder, "pipe")
        os.mkfifo(pipe)
        command = [dmac, "emulate", "--machine", machine, "--interface", DRIVES_END, "--inject", str(pipe), *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
            master = pysoem.Master()
            try:
                assert emulator.stdout and "ready" in emulator.stdout.readline()
                master.open(MASTER_END)
                assert master.config_init() > 0
                assert master.state_check(pysoem.PREOP_STATE, TIMEOUT_US) == pysoem.PREOP_STATE
                yield Rig(emulator, pipe, master)
            finally:
                master.close()
                emulator.terminate()
            assert emulator.wait(TIMEOUT_SECONDS) == 0
