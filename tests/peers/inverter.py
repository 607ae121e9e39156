"""An inverter with Delta's registers, served by pymodbus as unit 3 on a pseudo-terminal or on a free TCP port.

It prints the keys that reach it. Each line of standard input is `cut`, `mend`, `trip` or `show`, and is answered with
the control word and the output frequency.
"""

import asyncio
import os
import socket
import sys
import tty
from collections.abc import Callable

from pymodbus.datastore import ModbusDeviceContext, ModbusSequentialDataBlock, ModbusServerContext
from pymodbus.server import ModbusSerialServer, ModbusTcpServer

CONTROL, SET_FREQUENCY, RESET, FAULT, FREQUENCY = 0x2000, 0x2001, 0x2002, 0x2100, 0x2103
HOLDING = 3
RUN = 0x02
STEP_SECONDS = 0.01
RAMP_PER_STEP = 200


class Inverter:
    def __init__(self) -> None:
        self.device = ModbusDeviceContext(hr=ModbusSequentialDataBlock(0, [0] * 0x2200))  # type: ignore[no-untyped-call]
        self.is_cut = False

    def __getitem__(self, address: int) -> int:
        values = self.device.getValues(HOLDING, address, 1)
        assert isinstance(values, list)
        return int(values[0])

    def __setitem__(self, address: int, value: int) -> None:
        self.device.setValues(HOLDING, address, [value])

    async def turn(self) -> None:
        while True:
            if self[RESET] & 2:
                self[FAULT] = self[RESET] = 0
            aim = self[SET_FREQUENCY] if self[CONTROL] & RUN and not self[FAULT] else 0
            self[FREQUENCY] += max(-RAMP_PER_STEP, min(RAMP_PER_STEP, aim - self[FREQUENCY]))
            await asyncio.sleep(STEP_SECONDS)

    def obey(self) -> None:
        order = sys.stdin.readline().strip()
        if not order:
            os._exit(0)
        self.is_cut = {"cut": True, "mend": False}.get(order, self.is_cut)
        if order == "trip":
            self[FAULT] = 6
        print(self[CONTROL], self[FREQUENCY], flush=True)

    def heard(self, is_sending: bool, packet: bytes) -> bytes:
        return b"" if self.is_cut and is_sending else packet


def null_modem(add_reader: Callable[..., None]) -> list[str]:
    (near, near_port), (far, far_port) = os.openpty(), os.openpty()
    for source, sink, port in ((near, far, near_port), (far, near, far_port)):
        tty.setraw(port)
        add_reader(source, lambda source=source, sink=sink: os.write(sink, os.read(source, 256)))
    return [os.ttyname(near_port), os.ttyname(far_port)]


async def main() -> None:
    loop, inverter = asyncio.get_running_loop(), Inverter()
    context = ModbusServerContext({3: inverter.device}, single=False)  # type: ignore[no-untyped-call]
    server: ModbusSerialServer | ModbusTcpServer
    if sys.argv[1] == "tcp":
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = free.getsockname()
        server = ModbusTcpServer(context, address=address, trace_packet=inverter.heard)
        keys = f'address = "127.0.0.1:{address[1]}"'
    else:
        ours, theirs = null_modem(loop.add_reader)
        server = ModbusSerialServer(context, port=ours, baudrate=19200, trace_packet=inverter.heard)
        keys = f'port = "{theirs}", baud = 19200'
    await server.serve_forever(background=True)
    loop.add_reader(sys.stdin, inverter.obey)
    print(keys, flush=True)
    await inverter.turn()


asyncio.run(main())
