"""dmac beside LinuxCNC and cyclictest: in real time, in turn, on the same work."""

import json
import os
import re
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from kinematics import load_machine
from product import HERE, JOBS, MILL, Product, Row

PRIORITY = 80
CPU = max(os.sched_getaffinity(0))
CYCLICTEST_CYCLES = 10_000
LONGEST_LATENCY_US = 20_000
# All that a joint can have. Its simulation stays rigid, since real drives cost no physics.
EQUIPMENT = """max_jerk = 100000
mode = [{ frequency_hz = 40, damping = 0.05, share = 0.7 }, { frequency_hz = 90, damping = 0.05, share = 0.3 }]
filter = { notch = [{ frequency_hz = 250, width_hz = 60 }, { frequency_hz = 350, width_hz = 60 }], low_pass_hz = 400 }
scale = { counts_per_unit = 10000 }
compensation = { backlash = 0.005 }
simulation = { mode = [] }"""


def linuxcnc(job: Path, build: Path | None = None) -> dict:
    """The faster of its two blending modes, with the mill's limits. A run-in-place `build` limits the jerk too."""
    mill = load_machine(MILL)
    joint = mill["joint"][0]
    limits = [f"--vmax={joint['max_velocity']}", f"--amax={joint['max_acceleration']}"]
    # Its Python module belongs to the system's interpreter.
    command = ["/usr/bin/python3", str(HERE / "linuxcnc_trace.py"), str(job), f"--tolerance={mill['tolerance']}"]
    if build:
        command = [str(build / "scripts/rip-environment"), *command, f"--jmax={joint['max_jerk']}"]
    runs = [json.loads(subprocess.check_output(command + limits + mode)) for mode in ([], ["--naive-cam"])]
    return min(runs, key=lambda run: run["cycle_time_s"])


def cyclictest() -> float:
    """The 99th percentile of the wake-up latency in microseconds."""
    settings = [f"--priority={PRIORITY}", f"--affinity={CPU}", "--interval=1000", "--threads=1", "--mlockall"]
    extent = [f"--loops={CYCLICTEST_CYCLES}", f"--histogram={LONGEST_LATENCY_US}", "--quiet"]
    output, seen = subprocess.check_output(["cyclictest", *settings, *extent], text=True), 0
    for microseconds, count in re.findall(r"(?m)^(\d+)\s+(\d+)", output):
        if (seen := seen + int(count)) >= 0.99 * CYCLICTEST_CYCLES:
            return int(microseconds) + 0.5  # it rounds down
    return LONGEST_LATENCY_US


def side_by_side(dmac: Product, verdicts: dict[str, dict]) -> Iterator[Row]:
    machine = dmac.file("pinned.toml", f"{MILL.read_text()}\n[realtime]\npriority = {PRIORITY}\ncpu = {CPU}\n")
    equipped = dmac.file("equipped.toml", machine.read_text().replace("max_jerk = 100000", EQUIPMENT))
    equipped_work = []
    jerk_limit = load_machine(MILL)["joint"][0]["max_jerk"]
    times, jerks, work, their_work, latency, their_latency = [], [], [], [], [], []
    for job in sorted(JOBS.glob("*.ngc")):
        theirs, ours = linuxcnc(job), dmac("run", job, "--machine", machine)
        if "SCHED_FIFO is denied" in ours.output:
            raise RuntimeError("the comparison needs SCHED_FIFO; run it as root")
        their_latency.append(cyclictest())
        latency.append(ours.figures("Wake-up")[1])
        work.append(ours.figures("Servo work"))
        equipped_work.append(dmac("run", job, "--machine", equipped).figures("Servo work"))
        their_work.append([theirs["controller_ns"][rank] / 1e3 for rank in ("median", "p99")])
        jerks.append(max(theirs["peak_jerk"].values()) / jerk_limit)
        seconds = verdicts[job.name]["seconds"]
        times.append(seconds / theirs["cycle_time_s"])
        result = f"{seconds:.2f} s against {theirs['cycle_time_s']:.2f} s: {times[-1]:.3f}"
        yield Row(f"Machining time against LinuxCNC, {job.name}", result)
    mean = statistics.geometric_mean(times)
    yield Row("Their geometric mean", f"{mean:.3f}, from {min(times):.3f} to {max(times):.3f}", "at most 1.00", mean <= 1)
    peak = max(verdict["jerk"] for verdict in verdicts.values())
    yield Row(
        "Peak jerk over the limit", f"{peak:.3f} against {max(jerks):.1f}", "at most 1", peak <= 1
    )
    for rank, name in enumerate(("median", "99th percentile")):
        own, most, peer = (statistics.median(run[rank] for run in runs) for runs in (work, equipped_work, their_work))
        result = f"{own:.1f} us, or {most:.1f} with filters and compensation, against {peer:.1f} us"
        yield Row(f"Servo cycle, {name}", result, "below `motion-controller`", max(own, most) < peer)
    own, peer = statistics.median(latency), statistics.median(their_latency)
    result = f"{own:.0f} us against {peer:.0f} us: {own / peer:.2f}"
    yield Row("Wake-up latency, 99th percentile", result, "1.2 of `cyclictest`", own <= 1.2 * peer)


def jerk_limited(build: Path, verdicts: dict[str, dict]) -> Iterator[Row]:
    ratios = []
    for job in sorted(JOBS.glob("*.ngc")):
        ours, theirs = verdicts[job.name]["seconds"], linuxcnc(job, build)["cycle_time_s"]
        ratios.append(theirs / ours)
        yield Row(f"LinuxCNC's jerk-limited time over ours, {job.name}", f"{theirs:.2f} s: {ratios[-1]:.2f}")
    yield Row("Their geometric mean", f"{statistics.geometric_mean(ratios):.2f}")
