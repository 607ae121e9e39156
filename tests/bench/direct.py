"""How fast a model becomes a verified path, and our drop-cutter beside OpenCAMLib's."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from opencamlib import ocl

from product import HERE, Product, Row

MODELS = HERE.parents[1] / "examples" / "models"
REPEATS = 3
SIDE = 150
RADIUS = 3.0
CORNERS = {"ball": RADIUS, "flat": 0.0, "bull-nose": 1.0}


def planar_job(model: Path, diameter: float = 6, scallop: float = 0.01) -> str:
    units = 'units = "mm"\n' if model.suffix.lower() == ".stl" else ""
    return (
        f'model = "{model.resolve()}"\n{units}[[operation]]\nstrategy = "planar"\n'
        f'tool = {{ shape = "ball", diameter = {diameter} }}\nscallop = {scallop}\nfeed = 2000\n'
    )


def peer_drop(triangles: np.ndarray, places: np.ndarray, floor: float, corner: float, threads: int) -> tuple[float, np.ndarray]:
    """Seconds for the tree and the drops, and the heights."""
    surface, batch = ocl.STLSurf(), ocl.BatchDropCutter()
    for corners in triangles:
        surface.addTriangle(ocl.Triangle(*(ocl.Point(*point) for point in corners)))
    if corner == RADIUS:
        cutter = ocl.BallCutter(2 * RADIUS, 1000)
    else:
        cutter = ocl.BullCutter(2 * RADIUS, corner, 1000) if corner else ocl.CylCutter(2 * RADIUS, 1000)
    batch.setCutter(cutter)
    batch.setThreads(threads)
    for x, y in places:
        batch.appendPoint(ocl.CLPoint(x, y, floor))
    # It draws a progress bar.
    with open(os.devnull, "w") as nowhere:
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        started = time.monotonic()
        batch.setSTL(surface)
        batch.run()
        seconds = time.monotonic() - started
        os.dup2(saved, 1)
        os.close(saved)
    return seconds, np.array([point.z for point in batch.getCLPoints()])


def drop_race(dmac: Product, model: Path, tolerance: float, shape: str, threads: int) -> Row:
    command = [dmac.program.parent / "examples" / "drop", model, tolerance, RADIUS, CORNERS[shape], SIDE, dmac.scratch]
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    runs = [subprocess.check_output(list(map(str, command)), env=environment).split() for _ in range(REPEATS)]
    own, floor = min(tuple(map(float, run)) for run in runs)
    triangles = np.fromfile(dmac.scratch / "triangles").reshape(-1, 3, 3)
    tips = np.fromfile(dmac.scratch / "tips").reshape(-1, 3)
    races = [peer_drop(triangles, tips[:, :2], floor, CORNERS[shape], threads) for _ in range(REPEATS)]
    peer, apart = min(seconds for seconds, _ in races), np.abs(races[0][1] - tips[:, 2]).max()
    return Row(
        f"Drop-cutter, {shape} on {model.name} in {len(triangles):,} triangles, {threads} thread{'s' * (threads > 1)}",
        f"{len(tips) / own:,.0f} a second against {len(tips) / peer:,.0f}: {peer / own:.0f} times; heights within {apart:.0e} mm",
        "5 times OpenCAMLib",
        peer >= 5 * own and apart < 1e-3,
    )


def ready(dmac: Product, job: str) -> tuple[float, float]:
    """Wall-clock seconds from the file to the verified path, and that path's length."""
    runs = [dmac("check", dmac.file("direct.toml", job)) for _ in range(REPEATS)]
    return min(run.wall_seconds for run in runs), float(re.findall(r"([\d.]+) m of cut", runs[0].output)[0])


def hills(length: float) -> str:
    """A surface 60 mm wide, with the same hills however long it is."""
    xs, ys = np.arange(0, length + 1, 5.0), np.arange(0, 61, 5.0)
    points = [[[x, y, round(4 * float(np.sin(x / 9) * np.cos(y / 11)), 4)] for x in xs.tolist()] for y in ys.tolist()]
    operation = planar_job(Path("none")).partition("\n")[2]
    return f"[[patch]]\ndegree = [3, 3]\npoints = {points}\n{operation}"


def measure(dmac: Product, models: list[Path]) -> Iterator[Row]:
    yield drop_race(dmac, MODELS / "bracket.step", 0.05, "ball", 1)
    for shape, threads in [("ball", 1), ("ball", 2), ("flat", 1), ("bull-nose", 1)]:
        yield drop_race(dmac, MODELS / "demo.step", 0.02, shape, threads)
    for model in [MODELS / "demo.step", *models]:
        seconds, metres = ready(dmac, planar_job(model))
        yield Row(f"{model.name} to a verified path", f"{seconds:.2f} s for {metres:.1f} m", "under 5 s", seconds < 5)
    (short, near), (long, far) = (ready(dmac, hills(length)) for length in (90, 900))
    yield Row(
        "The same for a surface ten times as long",
        f"{long:.2f} s against {short:.2f} s: {long / short:.1f} times, for {far / near:.1f} times the path",
        "no faster than the path",
        long / short <= far / near,
    )
