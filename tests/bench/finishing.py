#!/usr/bin/env python3
"""Checks finishing paths against their exact surfaces.

usage: finishing.py DMAC
The patch of examples/surface.toml is machined in `sim` on each machine, and the ball's track is taken from the trace.
Our own STEP models are finished too, and judged by cut_check.py.
"""

import sys
import tomllib
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import NdBSpline
from scipy.spatial import cKDTree

import cut_check
from direct import MODELS, planar_job
from judge import limit_use
from kinematics import forward, load_machine, unit
from product import HERE, Product, Verdict, report

JOB = (MODELS.parent / "surface.toml").read_text()
OPERATION = tomllib.loads(JOB)["operation"][0]
RADIUS, SCALLOP = OPERATION["tool"]["diameter"] / 2, OPERATION["scallop"]
KNOTS = np.repeat([0.0, 1.0], 4)
SURFACE = NdBSpline((KNOTS, KNOTS), np.array(tomllib.loads(JOB)["patch"][0]["points"], dtype=float), 3)
TOLERANCE = 0.02  # mm: the job's and the machine's
LEAN = 0.1  # degrees: the same for the tool's axis
THREE_AXES = JOB.replace("axes = 5", "")
CASES = [
    ("mill", "planar", THREE_AXES.replace('"iso"', '"planar"')),
    ("mill", "iso", THREE_AXES),
    ("nutating", "iso", JOB),
    ("hexapod", "iso", JOB),
]


def grid(side: int) -> np.ndarray:
    return np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)


def nearest(points: np.ndarray) -> np.ndarray:
    """The parameters of the surface's nearest point to each, by Gauss-Newton steps from a grid."""
    seeds = grid(200)
    places = seeds[cKDTree(SURFACE(seeds)).query(points)[1]]
    for _ in range(12):
        slopes = np.stack([SURFACE(places, nu=order) for order in ((1, 0), (0, 1))], axis=1)
        pull = slopes @ (points - SURFACE(places))[..., None]
        places = np.clip(places + np.linalg.solve(slopes @ slopes.transpose(0, 2, 1), pull)[..., 0], 0, 1)
    return places


def track_faults(dmac: Product, name: str, job: str) -> tuple[str, list[str]]:
    file, trace = HERE / "machines" / f"{name}.toml", dmac.scratch / "trace.csv"
    run = dmac("sim", dmac.file("surface.toml", job), "--machine", file, "--trace", trace)
    machine, header = load_machine(file), trace.read_text().partition("\n")[0].split(",")
    rows = np.loadtxt(trace, delimiter=",", skiprows=1, usecols=[*range(1, 1 + len(machine["joint"])), header.index("face")])
    use = max(limit_use(machine, rows[:, :-1], machine["cycle_us"] * 1e-6).values())
    # The machine begins on the patch's corner, so its way up from there does not count.
    rows = rows[np.argmax(rows[:, -1] > 0) - 100 :: 2]
    tips, axes = forward(machine, rows[:, :-1])
    centres, is_cutting = tips + RADIUS * axes, rows[:, -1] > 0
    places = nearest(centres)
    gaps = np.linalg.norm(centres - SURFACE(places), axis=1) - RADIUS
    normals = unit(np.cross(SURFACE(places, nu=(0, 1)), SURFACE(places, nu=(1, 0))))
    lean = np.degrees(np.arccos(np.clip(np.sum(normals * axes, axis=1), -1, 1)))[is_cutting].max()
    left = cKDTree(centres).query(SURFACE(grid(301)))[0].max() - RADIUS
    figures = {
        "gouge": (-gaps.min(), TOLERANCE),
        "off the surface": (gaps[is_cutting].max(), TOLERANCE),
        "left": (left, SCALLOP + TOLERANCE),
        "of the limits": (use, 1.002),
    }
    if name != "mill":
        figures["degrees off the normal"] = (lean, LEAN)
    note = f"{run.seconds:.1f} s, " + ", ".join(f"{value:.4f} {label}" for label, (value, _) in figures.items())
    return note, [label for label, (value, limit) in figures.items() if not value <= limit]


def verdicts(dmac: Product) -> Iterator[Verdict]:
    for name, strategy, job in CASES:
        yield (f"{strategy} on {name}", *track_faults(dmac, name, job))
    model, path = MODELS / "bracket.step", dmac.scratch / "path.json"
    dmac("convert", dmac.file("planar.toml", planar_job(model, 6, 0.05)), "-o", path)
    verdict = cut_check.check(model, path, 6, 0.05)
    yield model.name, f"{verdict['left_p95_mm']} left", verdict["faults"]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    report(sys.argv[1], verdicts)
