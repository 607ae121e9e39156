#!/usr/bin/env python3
"""Tunes seeded machines that flex, in each drive mode, and then cuts a circle and a square with them.

usage: tuning.py DMAC [FROM..TO]
The machine file knows no mode, no friction and only roughly the inertia. The truth is under [joint.simulation].
"""

import math
import random
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from product import Product, Row, Verdict, report

MODES = ("torque", "velocity", "position")
BAND_HZ = (15, 150)
LEAST_DECIBELS, LEAST_DEGREES, MOST_ERROR_MM, MOST_DETUNING = 6.0, 35.0, 0.02, 0.02
RADIUS, SIDE = 20, 40
CIRCLE = f"G21 G2 X0 Y0 I{RADIUS} J0 F6000\nG4 P0.3\nM2\n"
SQUARE = f"G21 G1 X{SIDE} F6000\nY{SIDE}\nX0\nY0\nG4 P0.3\nM2\n"
HEAD = 'name = "plant"\ncycle_us = 1000\ntolerance = 0.01\nangular_tolerance = 0.05\n[kinematics]\ntype = "cartesian"\n'
LIMITS = "min = -300\nmax = 300\nhome = 0\nmax_velocity = 200\nmax_acceleration = 2000\nmax_jerk = 100000\n"
ACTUATOR = "[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = 8388608\ninertia = 8.3e-4\nmax_torque = 7\n"


@dataclass
class Trial:
    """The worst that was seen, over both axes."""

    decibels: float = math.inf
    degrees: float = math.inf
    error: float = 0.0
    detuning: float = 0.0
    faults: list[str] = field(default_factory=list)


def axis(dice: random.Random) -> tuple[str, list[float]]:
    """Gives a joint's true mechanics and its frequencies: a screw's mode, a frame's, or one of each."""
    friction = dice.uniform(0.05, 0.25)
    text = f"[joint.simulation]\ninertia = {8.3e-4 * dice.uniform(0.7, 1.5)}\ncoulomb_friction = {friction}\n"
    text += f"viscous_friction = {dice.uniform(0.0002, 0.002)}\nvelocity_lag_us = {dice.randint(500, 3000)}\n"
    text += f"stiction = {friction * dice.uniform(0, 0.4)}\npresliding = {dice.uniform(0.003, 0.02)}\n"
    kinds = dice.choice([["screw"], ["screw"], ["frame"], ["screw", "frame"], ["frame", "screw"]])
    hertz = [0.0] * 2
    while hertz[-1] < 1.4 * hertz[0] and len(hertz) > 1 or not hertz[0]:
        hertz = sorted(math.exp(dice.uniform(*map(math.log, BAND_HZ))) for _ in kinds)
    first = dice.uniform(0.3, 0.8)
    for kind, frequency, share in zip(kinds, hertz, [first, 1 - first] if kinds[1:] else [1], strict=True):
        text += f"[[joint.simulation.mode]]\nfrequency_hz = {frequency}\ndamping = {dice.uniform(0.02, 0.08)}\n"
        text += f"share = {share}\ninertia_share = {dice.uniform(0.2, 0.7) if kind == 'screw' else 0}\n"
    return text, hertz


def plant(seed: int, mode: str) -> tuple[str, list[list[float]]]:
    dice = random.Random(seed)
    (x, x_hertz), (y, y_hertz) = axis(dice), axis(dice)
    joints = [f'[[joint]]\nname = "{name}"\n{LIMITS}{ACTUATOR}{truth}' for name, truth in zip("XYZ", (x, y, ""), strict=True)]
    return f'{HEAD}[drives]\ntype = "simulated"\nmode = "{mode}"\n{"".join(joints)}', [x_hertz, y_hertz]


def tool(dmac: Product, machine: Path, program: str) -> np.ndarray:
    trace = dmac.scratch / "trace.csv"
    dmac("sim", dmac.file("figure.ngc", program), "--machine", machine, "--trace", trace)
    with trace.open() as rows:
        header = rows.readline().strip().split(",")
        return np.loadtxt(rows, delimiter=",", usecols=[header.index(name) for name in ("X.tool", "Y.tool")])


def off_the_figures(dmac: Product, machine: Path) -> float:
    circle = np.linalg.norm(tool(dmac, machine, CIRCLE) - [RADIUS, 0], axis=1) - RADIUS
    beyond = np.abs(tool(dmac, machine, SQUARE) - SIDE / 2) - SIDE / 2
    square = np.linalg.norm(beyond.clip(min=0), axis=1) - beyond.max(axis=1).clip(max=0)
    return float(max(np.abs(circle).max(), square.max()))


def attempt(dmac: Product, seed: int, mode: str) -> Trial:
    (text, truths), trial = plant(seed, mode), Trial()
    machine = dmac.file("plant.toml", text)
    try:
        for index, truth in enumerate(truths):
            test = ["bench", "tune", "--joint", "XY"[index], "--travel", "40", "--accelerometer"]
            run = dmac(*test, "--machine", machine, "--output", machine)
            if mode != "position":
                trial.degrees = min(trial.degrees, *run.figures("Phase margin")[:1])
                trial.decibels = min([trial.decibels, *run.figures("Gain margin")[:1]])
            found = [it["frequency_hz"] for it in tomllib.loads(machine.read_text())["joint"][index].get("mode", [])]
            trial.faults += [f"{len(found)} modes are found for {len(truth)}"] * (len(found) != len(truth))
            trial.detuning = max([trial.detuning, *(abs(a / b - 1) for a, b in zip(found, truth, strict=False))])
        trial.error = off_the_figures(dmac, machine)
    except RuntimeError as error:
        trial.faults.append(str(error).strip().splitlines()[-1])
    trial.faults += ["too little margin"] * (trial.decibels < LEAST_DECIBELS or trial.degrees < LEAST_DEGREES)
    trial.faults += ["the tool strays"] * (trial.error > MOST_ERROR_MM)
    trial.faults += ["a mode is off"] * (trial.detuning > MOST_DETUNING)
    return trial


def verdicts(dmac: Product, seeds: range) -> Iterator[Verdict]:
    for seed in seeds:
        for mode in MODES:
            it = attempt(dmac, seed, mode)
            figures = f"{it.decibels:.1f} dB, {it.degrees:.1f} degrees, {it.error:.4f} mm, modes {it.detuning:.2%}"
            yield f"plant {seed} in {mode} mode", figures, it.faults


def hundred_plants(dmac: Product) -> Iterator[Row]:
    trials = [attempt(dmac, seed, mode) for seed in range(100) for mode in MODES]
    decibels, degrees = min(it.decibels for it in trials), min(it.degrees for it in trials)
    error, detuning = max(it.error for it in trials), max(it.detuning for it in trials)
    sound = sum(not it.faults for it in trials)
    result = f"{sound} of {len(trials)} hold; {decibels:.1f} dB, {degrees:.1f} degrees, {error:.4f} mm"
    yield Row("`tune`, then a circle and a square", result, "6 dB, 35 degrees, 0.02 mm", sound == len(trials))
    yield Row("Modes found by `tune`", f"within {detuning:.2%}", "2 %", detuning <= MOST_DETUNING)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    first, last = (sys.argv[2] if sys.argv[2:] else "0..100").split("..")
    report(sys.argv[1], lambda dmac: verdicts(dmac, range(int(first), int(last))))
