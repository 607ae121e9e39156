"""Machining time, and the computing that it costs. Only the CPU times depend on the clock."""

import csv
import math
import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from judge import motion_time
from kinematics import load_machine
from product import HERE, JOBS, MILL, Product, Row
from run import run_case

REPEATS = 5


def sim_speed(dmac: Product, *arguments: str | Path) -> float:
    """Machine time over CPU time: the median of a few runs."""
    runs = [dmac("sim", *arguments) for _ in range(REPEATS)]
    return statistics.median(run.seconds / run.cpu_seconds for run in runs)


def cases(dmac: Product, baseline: Product | None) -> tuple[list[Row], dict[str, dict]]:
    """Also gives the judge's verdict on each of the mill's jobs."""
    rows, ratios, speeds, old_speeds, verdicts, sound = [], [], {}, [], {}, True
    for case in csv.DictReader((HERE / "cases.tsv").read_text().splitlines(), delimiter="\t"):
        machine, job = HERE / case["machine"], HERE / case["job"]
        name, verdict = f"{job.name} on {machine.stem}", run_case(str(dmac.program), machine, job)
        if verdict["faults"]:
            raise RuntimeError(f"{name}: {'; '.join(verdict['faults'])}")
        if machine == MILL:
            verdicts[job.name] = verdict
        traced: list[str | Path] = [job, "--machine", machine, "--trace", dmac.scratch / "trace.csv"]
        speeds[name] = sim_speed(dmac, *traced)
        old_speeds += [sim_speed(baseline, *traced)] if baseline else []
        if case["reference_s"]:
            ratios.append(verdict["seconds"] / float(case["reference_s"]))
        else:
            sound &= verdict["seconds"] <= float(case["cap_s"])
    spread = f"worst {max(ratios):.3f}, mean {statistics.geometric_mean(ratios):.3f}"
    rows.append(Row("Machining time over the reference", spread, "at most 1.05", sound and max(ratios) <= 1.05))
    slowest = min(speeds, key=lambda name: speeds[name])
    result = f"{speeds[slowest]:.0f} times real time ({slowest})"
    rows.append(Row("`sim` with a trace, slowest case", result, "10; aim for 100", speeds[slowest] >= 10))
    if baseline:
        gain = speeds[slowest] / min(old_speeds)
        rows.append(Row("The same over the baseline's slowest", f"{gain:.2f}", "at least 2", gain >= 2))
    return rows, verdicts


def untraced(dmac: Product, jobs: list[Path]) -> Iterator[Row]:
    for job in [JOBS / "finishing.ngc", *jobs]:
        speed = sim_speed(dmac, job, "--machine", MILL)
        yield Row(f"`sim` of {job.name}, no trace", f"{speed:.0f} times real time", "at least 100", speed >= 100)


def s_curve_seconds(length: float, velocity: float, acceleration: float, jerk: float) -> float:
    """The least time from rest to rest: cruising, else at full acceleration, else by jerk alone."""
    peak = min(acceleration, math.sqrt(velocity * jerk))
    rise = velocity / peak + peak / jerk
    if length >= velocity * rise:
        return length / velocity + rise
    ramp = acceleration / jerk
    if length >= 2 * acceleration * ramp**2:
        return ramp + math.sqrt(ramp**2 + 4 * length / acceleration)
    return 4 * (length / (2 * jerk)) ** (1 / 3)


def straight_moves(dmac: Product) -> Row:
    machine = load_machine(MILL)
    limits = [machine["joint"][0][f"max_{name}"] for name in ("velocity", "acceleration", "jerk")]
    cycle, trace, used = machine["cycle_us"] * 1e-6, dmac.scratch / "trace.csv", []
    for length in np.geomspace(0.001, 500, 40).round(6):
        dmac("sim", dmac.file("move.ngc", f"G21 G0 X{length:.6f}\nM2\n"), "--machine", MILL, "--trace", trace)
        seconds = motion_time(np.loadtxt(trace, delimiter=",", skiprows=1, usecols=(1, 2, 3)), cycle, 0)
        exact = s_curve_seconds(length, *limits)
        used.append(((seconds - exact) / (0.02 * exact + 2 * cycle), seconds - exact))
    result = f"at most {max(late for _, late in used) * 1e3:.1f} ms over; {max(used)[0]:.0%} of the allowance"
    return Row("One straight move, 0.001 to 500 mm", result, "S-curve + 2 % + 2 cycles", max(used)[0] <= 1)
