#!/usr/bin/env python3
"""Measures dmac beside LinuxCNC, cyclictest and OpenCAMLib, and prints one table. Takes about fifteen minutes."""

import argparse
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import direct
import flexing
import machining
import peers
import reading
import streaming
from product import Product, Row

PARTS = ("machining", "flexing", "peers", "reading", "streaming", "direct")


def measure(dmac: Product, args: argparse.Namespace) -> Iterator[Row]:
    parts, jobs, models, build = args.only or PARTS, args.job, args.model, args.jerk_limited
    if "machining" in parts or "peers" in parts or build:
        rows, verdicts = machining.cases(dmac, args.baseline and Product(args.baseline.resolve(), dmac.scratch))
    if "machining" in parts:
        yield from rows
        yield from machining.untraced(dmac, jobs)
        yield machining.straight_moves(dmac)
    if "flexing" in parts:
        yield from flexing.measure(dmac)
    if "peers" in parts:
        yield from peers.side_by_side(dmac, verdicts)
    if build:
        yield from peers.jerk_limited(build.resolve(), verdicts)
    if "reading" in parts:
        yield from reading.million_lines(dmac)
    if "streaming" in parts:
        yield from streaming.keeping_up(dmac)
        yield from streaming.long_jobs(dmac)
    if "direct" in parts:
        yield from direct.measure(dmac, models)


def hardware() -> str:
    models = re.findall(r"model name\s*:\s*(.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    kernel = "PREEMPT_RT" if "PREEMPT_RT" in platform.version() else "not PREEMPT_RT"
    peer = subprocess.check_output(["dpkg-query", "--show", "--showformat=${Version}", "linuxcnc-uspace"], text=True)
    return f"{len(models)} x {models[0]}; Linux {platform.release().split('-')[0]}, {kernel}; LinuxCNC {peer}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dmac", type=Path)
    parser.add_argument("--only", choices=PARTS, action="append", help="measure this part alone")
    parser.add_argument("--job", type=Path, action="append", default=[], help="also time `sim` on this job")
    parser.add_argument("--model", type=Path, action="append", default=[], help="also time finishing this model")
    parser.add_argument("--jerk-limited", type=Path, help="also measure this run-in-place build of LinuxCNC")
    parser.add_argument("--baseline", type=Path, help="also time `sim` in this older dmac")
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        dmac = Product(args.dmac.resolve(), Path(scratch))
        for row in measure(dmac, args):
            print(f"measured: {row.measure}", file=sys.stderr, flush=True)
            rows.append(row)
    print(f"\n{hardware()}\n\n| Measure | Result | Target | Met |\n| --- | --- | --- | --- |")
    for row in rows:
        met = "" if row.met is None else "yes" if row.met else "NO"
        print(f"| {row.measure} | {row.result} | {row.target} | {met} |")
    return int(any(row.met is not None and not row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
