"""Machines that flex: the tool's error, what holding it costs, and tuning."""

import csv
import statistics
from collections.abc import Iterator

import tuning
from machining import sim_speed
from product import HERE, MILL, Product, Row
from tool_error import judge_trace


def measure(dmac: Product) -> Iterator[Row]:
    trace, ratios, speeds = dmac.scratch / "trace.csv", [], {}
    for case in csv.DictReader((HERE / "flexible_cases.tsv").read_text().splitlines(), delimiter="\t"):
        machine, job = HERE / case["machine"], HERE / case["job"]
        rigid, flexible = (sim_speed(dmac, job, "--machine", it, "--trace", trace) for it in (MILL, machine))
        speeds[job.name] = flexible / rigid
        verdict = judge_trace(machine, job, trace)
        ratios.append(verdict["seconds"] / float(case["rigid_s"]))
        over_inverse = verdict["seconds"] / float(case["inverse_s"])
        result = f"within {verdict['error']:.4f} mm; {ratios[-1]:.3f} of the rigid time, {over_inverse:.3f} of an inverse's"
        is_met = not verdict["faults"] and over_inverse <= 1
        yield Row(f"The tool of a flexible mill, {job.name}", result, "0.02 mm, in 1.00 of the inverse's", is_met)
    mean = statistics.geometric_mean(ratios)
    yield Row("Their geometric mean", f"{mean:.3f} of the rigid time", "at most 1.03", mean <= 1.03)
    worst = min(speeds, key=lambda name: speeds[name])
    result = f"at least {speeds[worst]:.2f} ({worst})"
    yield Row("`sim` with modes, over its speed without", result, "a third", speeds[worst] >= 1 / 3)
    yield from tuning.hundred_plants(dmac)
