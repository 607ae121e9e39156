"""Runs dmac and reads what it prints. Also the rows that every measure gives."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
JOBS = HERE / "jobs"
MILL = HERE / "machines" / "mill.toml"

Verdict = tuple[str, str, list[str]]  # what was checked, its figures, and its faults


@dataclass
class Row:
    measure: str
    result: str
    target: str = ""
    met: bool | None = None


@dataclass
class Run:
    """A finished command."""

    output: str
    cpu_seconds: float
    peak_megabytes: float
    wall_seconds: float

    def figures(self, label: str) -> list[float]:
        """The numbers on one line of the summary."""
        line = next(line for line in self.output.splitlines() if line.startswith(label))
        return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", line.replace("99 %", ""))]

    @property
    def seconds(self) -> float:
        return self.figures("Time")[0]


def peak_megabytes(pid: int) -> float:
    """Read from /proc, because the figure that `wait4` gives includes this script's own memory."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


@dataclass
class Product:
    program: Path
    scratch: Path

    def __call__(self, *arguments: str | Path) -> Run:
        log, megabytes, nap = self.scratch / "output.txt", 0.0, 0.002
        started = time.monotonic()
        with log.open("w") as output:
            child = subprocess.Popen([self.program, *arguments], stdout=output, stderr=output)
        while (ended := os.wait4(child.pid, os.WNOHANG))[0] == 0:
            megabytes = max(megabytes, peak_megabytes(child.pid))
            time.sleep(nap := min(2 * nap, 0.02))
        child.returncode = os.waitstatus_to_exitcode(ended[1])
        if child.returncode:
            raise RuntimeError(f"dmac {arguments} failed: {log.read_text()}")
        return Run(log.read_text(), ended[2].ru_utime + ended[2].ru_stime, megabytes, time.monotonic() - started)

    def file(self, name: str, text: str) -> Path:
        (self.scratch / name).write_text(text)
        return self.scratch / name


def report(program: str, verdicts: Callable[[Product], Iterator[Verdict]]) -> None:
    """Prints each verdict, and exits with 1 if any has a fault."""
    has_failed = False
    with tempfile.TemporaryDirectory() as scratch:
        for label, note, faults in verdicts(Product(Path(program).resolve(), Path(scratch))):
            print(f"{'FAIL' if faults else 'ok  '} {label}: {note} {', '.join(faults)}", flush=True)
            has_failed |= bool(faults)
    sys.exit(has_failed)
