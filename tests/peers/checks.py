"""What pysoem must be able to do with the emulator, and what it must be refused. Each takes the path of `dmac`."""

import signal
import struct
import time
from pathlib import Path

import pysoem
from rig import COUNTS_PER_MM, DISABLED, ENABLED, FAULT, READY, SWITCHED_ON, TIMEOUT_SECONDS, Axis, Rig, rig

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/machines"
ERROR = pysoem.STATE_ERROR


def abort_code(bus: Rig, index: int, sub: int, form: str, value: int) -> int:
    try:
        bus.write(index, sub, form, value)
    except pysoem.SdoError as error:
        return error.abort_code
    raise AssertionError(f"{index:#x}:{sub} took {value:#x}")


def moves_on_frames_alone(dmac: str) -> None:
    with rig(dmac) as bus:
        assert [device.name for device in bus.master.slaves] == ["CIA402"] * 3
        assert (bus.read(0x1000, 0, "I"), bus.drive.sdo_read(0x1008, 0)) == (0x20192, b"CIA402")
        bus.cycle_seconds = 0.001
        bus.to_safe_op()
        bus.to_op()
        assert bus.master.expected_wkc == 9
        bus.enable()
        bus.move(5)
        bus.move(-2)


def moves_on_sync0_through_the_wrap(dmac: str) -> None:
    for seconds, options in [(0.001, []), (0.005, ["--clock-32-bit"])]:
        with rig(dmac, "--start-counts", str(2**31 - 1_000_000), "--drift-ppm", "-80", *options) as bus:
            bus.cycle_seconds = seconds
            assert bus.master.config_dc()
            bus.start_sync0()
            bus.to_safe_op()
            bus.to_op()
            bus.enable()
            bus.move(5)
            assert bus.inputs["position"] < 0
            assert bus.report()["devices"][0]["frame_lead_us"] is not None


def moves_with_sync0_from_a_hook_and_overlapping_data(dmac: str) -> None:
    with rig(dmac) as bus:
        bus.cycle_seconds = 0.002
        for device in bus.master.slaves:
            device.config_func = lambda place: bus.master.slaves[place].dc_sync(True, 2_000_000)
            device.set_watchdog("processdata", 2000)
        bus.master.config_overlap_map()
        bus.master.config_dc()
        bus.send = bus.master.send_overlap_processdata
        bus.to_op()
        bus.enable()
        bus.move(3)


def moves_with_its_own_maps(dmac: str) -> None:
    with rig(dmac) as bus:
        assert abort_code(bus, 0x1600, 1, "I", 0x6040_0010) == 0x0601_0003
        maps = {0x1601: [0x6040_0010, 0x607A_0020], 0x1A01: [0x6041_0010, 0x6064_0020], 0x1A02: [0x606C_0020]}
        for index, words in maps.items():
            bus.write(index, 0, "B", 0)
            for sub, word in enumerate(words, 1):
                bus.write(index, sub, "I", word)
            bus.write(index, 0, "B", len(words))
        assert abort_code(bus, 0x1602, 9, "I", 0x6040_0010) == 0x0609_0011
        assert abort_code(bus, 0x1602, 1, "I", 0x6041_0010) == 0x0604_0041
        bus.drive.sdo_write(0x1C12, 0, struct.pack("<BxH", 1, 0x1601), ca=True)
        bus.drive.sdo_write(0x1C13, 0, struct.pack("<BxHH", 2, 0x1A01, 0x1A02), ca=True)
        bus.write(0x6060, 0, "b", 8)
        assert bus.read(0x6061, 0, "b") == 8
        bus.axis = Axis(("control target", "status position velocity"), ("<Hi", "<Hii"))
        bus.to_safe_op()
        assert abort_code(bus, 0x1601, 0, "B", 0) == 0x0800_0022
        bus.master.config_dc()
        bus.to_op()
        bus.enable()
        bus.move(3)


def turns_by_velocity_and_torque_and_homes(dmac: str) -> None:
    with rig(dmac, "--cold") as bus:
        bus.write(0x6098, 0, "b", 19)
        bus.to_safe_op()
        bus.to_op()
        bus.enable(mode=6)
        bus.outputs["control"] = 0x1F
        bus.until("homing", lambda: bus.inputs["status"] & 0x3400 == 0x1400)
        # The mill's switch opens at 9.99.
        assert abs(bus.report()["positions"]["X"] - bus.inputs["position"] / COUNTS_PER_MM - 9.99) < 0.001
        bus.outputs.update(control=0xF, mode=9, velocity=round(-20 * COUNTS_PER_MM))
        bus.until("the speed", lambda: abs(bus.read(0x606C, 0, "i") / COUNTS_PER_MM + 20) < 0.01)
        bus.outputs.update(mode=10, torque=100)
        bus.until("the other way", lambda: bus.read(0x606C, 0, "i") > 0 and bus.inputs["torque"] == 100)
        bus.command(2, DISABLED)


def refuses_wrong_state_changes(dmac: str) -> None:
    with rig(dmac) as bus:
        bus.request(pysoem.OP_STATE)
        assert bus.al_status() == (pysoem.PREOP_STATE | ERROR, 0x0011)
        bus.request(pysoem.PREOP_STATE | pysoem.STATE_ACK)
        bus.to_safe_op()
        bus.to_op()
        bus.outputs.update(mode=8, control=0xF)
        for _ in range(25):
            bus.exchange()
            assert bus.state() == DISABLED


def trips_on_a_target_jump(dmac: str) -> None:
    with rig(dmac, "--start-counts", "5000000") as bus:
        bus.to_safe_op()
        bus.to_op()
        bus.outputs.update(mode=8, target=0)
        bus.command(6, READY)
        bus.command(7, SWITCHED_ON)
        bus.command(0xF, FAULT)
        assert (bus.inputs["error"], bus.inputs["position"]) == (0x8612, 5_000_000)
        bus.command(0x80, DISABLED)
        bus.enable()
        bus.outputs["target"] += 2**30
        bus.command(0xF, FAULT)
        assert bus.inputs["error"] == 0x8612 and abs(bus.report()["positions"]["X"]) < 0.001


def assert_no_motion(bus: Rig, code: int) -> None:
    bus.exchange()
    bus.request(pysoem.OP_STATE)
    for step in range(60):
        bus.outputs.update(mode=8, control=[6, 7, 0xF][min(step // 10, 2)], target=100 * step)
        bus.exchange()
        assert bus.state() == DISABLED
    assert bus.al_status() == (pysoem.SAFEOP_STATE | ERROR, code)
    assert bus.report()["positions"]["X"] == 0


def refuses_sync0_in_the_past(dmac: str) -> None:
    with rig(dmac) as bus:
        bus.master.config_dc()
        bus.start_sync0(shift_ns=-500_000_000)
        bus.to_safe_op()
        assert_no_motion(bus, 0x002D)


def refuses_sync0_after_safe_op(dmac: str) -> None:
    with rig(dmac) as bus:
        bus.master.config_dc()
        bus.to_safe_op()
        bus.start_sync0()
        bus.request(pysoem.SAFEOP_STATE | pysoem.STATE_ACK)
        assert_no_motion(bus, 0x0030)


def stops_when_the_watchdog_expires(dmac: str) -> None:
    with rig(dmac) as bus:
        bus.to_safe_op(watchdog_ms=1000)
        bus.to_op()
        bus.enable(mode=9)
        bus.outputs["velocity"] = round(10 * COUNTS_PER_MM)
        bus.until("motion", lambda: bus.inputs["position"] > COUNTS_PER_MM)
        assert bus.state() == ENABLED
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while (stopped := bus.report())["devices"][0]["drive"]["state"] != "fault":
            assert time.monotonic() < deadline, stopped
            time.sleep(0.05)
        assert bus.al_status() == (pysoem.SAFEOP_STATE | ERROR, 0x001B)
        assert stopped["positions"]["X"] > 11 and stopped["devices"][0]["watchdog_expiries"] == 1
        bus.request(pysoem.SAFEOP_STATE | pysoem.STATE_ACK)
        bus.to_op()
        assert (bus.state(), bus.inputs["error"]) == (FAULT, 0x8100)
        assert abs(bus.report()["positions"]["X"] - stopped["positions"]["X"]) < 0.001


def takes_its_own_stall_for_no_fault_of_the_master(dmac: str) -> None:
    with rig(dmac) as bus:
        bus.to_safe_op(watchdog_ms=1000)
        bus.to_op()
        bus.enable()
        before = bus.report()["frames"]
        bus.emulator.send_signal(signal.SIGSTOP)
        try:
            for _ in range(30):
                bus.master.send_processdata()
                bus.master.receive_processdata(1000)
                time.sleep(0.05)
        finally:
            bus.emulator.send_signal(signal.SIGCONT)
        bus.until("the waiting frames", lambda: bus.report()["frames"] > before + 30)
        device = bus.report()["devices"][0]
        assert (device["watchdog_expiries"], device["drive"]["state"]) == (0, "operation_enabled")


def works_the_terminals(dmac: str) -> None:
    with rig(dmac, machine=str(EXAMPLES / "ethercat-mill.toml")) as bus:
        _, inputs, outputs, analogue = bus.master.slaves[3:]
        assert (inputs.name, inputs.man, inputs.id) == ("EL1008", 2, 0x03F03052)
        bus.to_safe_op(lacking=(0x1C13,))
        bus.to_op()
        # E-stop chain, closed probe contact, spindle at speed.
        assert inputs.input == bytes([0b0111])
        bus.inject("estop_button")
        bus.inject("input", name="door", on=True)
        bus.until("the inputs", lambda: inputs.input == bytes([0b1110]))
        outputs.output, analogue.output = bytes([0b1110]), struct.pack("<hh", 32767, 0)
        bus.until("the spindle", lambda: bus.report()["spindle_rpm"] == -24000)
        assert (bus.report()["flood"], bus.report()["outputs"]) == (True, {"clamp": True})
        bus.request(pysoem.SAFEOP_STATE)
        bus.until("no outputs", lambda: bus.report()["spindle_rpm"] == 0 and not bus.report()["flood"])


CHECKS = [
    moves_on_frames_alone,
    moves_on_sync0_through_the_wrap,
    moves_with_sync0_from_a_hook_and_overlapping_data,
    moves_with_its_own_maps,
    turns_by_velocity_and_torque_and_homes,
    refuses_wrong_state_changes,
    trips_on_a_target_jump,
    refuses_sync0_in_the_past,
    refuses_sync0_after_safe_op,
    stops_when_the_watchdog_expires,
    takes_its_own_stall_for_no_fault_of_the_master,
    works_the_terminals,
]
