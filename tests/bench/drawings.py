#!/usr/bin/env python3
"""Checks how drawings are read and offset.

usage: drawings.py DMAC [SEEDS]
Drawings are written with ezdxf in every DXF version, and a profile on their lines must follow what ezdxf reads back.
Offsets are compared with the exact one of an airfoil, and with GEOS's of seeded random outlines (SEEDS, or 30).
"""

import json
import logging
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.disassemble import recursive_decompose
from scipy.interpolate import BSpline
from scipy.spatial import cKDTree

import programs
from product import HERE, JOBS, Product, Verdict, report

LARGE = HERE / "machines" / "large.toml"
VERSIONS = ["R12", "R2000", "R2004", "R2007", "R2010", "R2013", "R2018"]
MIRRORED = {"extrusion": (0, 0, -1)}
TOLERANCE = 0.01  # mm: the job's
EXACT = 0.002  # mm: for what is kept as it is drawn, and only sampled here
SPACING = 0.25  # mm between the places that are compared


def profile(head: str, side: str, diameter: float) -> str:
    tool = f'tool = {{ shape = "flat", diameter = {diameter} }}'
    keys = f'side = "{side}"\ndepth = 1\nstep_down = 1\nlead_length = 0\nfeed = 1000'
    return f'{head}\n[[operation]]\nstrategy = "profile"\n{tool}\n{keys}\n'


def cuts(dmac: Product, job: str) -> tuple[list[np.ndarray], set[str]]:
    """What is cut at full depth, and the kinds of move."""
    path = dmac.scratch / "path.json"
    dmac("convert", dmac.file("job.toml", job), "--machine", LARGE, "-o", path)
    tips = np.array(programs.read(path).tips)
    is_down = np.abs(tips[:, 2] + 1) < 1e-6
    runs = np.split(np.arange(len(tips)), np.flatnonzero(np.diff(is_down)) + 1)
    kinds = {move["type"] for move in json.loads(path.read_text())["moves"]}
    return [tips[run, :2] for run in runs if is_down[run[0]]], kinds


def furthest(lines: list[np.ndarray], others: list[np.ndarray]) -> float:
    """How far any place on the polylines is from the others."""
    edges = shapely.linestrings(np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in others]))
    places = shapely.get_coordinates([shapely.LineString(line).segmentize(SPACING) for line in lines])
    return float(shapely.STRtree(edges).query_nearest(shapely.points(places), return_distance=True)[1].max())


def apart(first: list[np.ndarray], second: list[np.ndarray]) -> float:
    return max(furthest(first, second), furthest(second, first))


def every_entity(version: str, unit: float) -> Any:
    """No two of its curves meet, but for the loose ones of one contour."""
    drawing = ezdxf.new(version, units=1 if unit > 1 else 4)
    space, inner, outer = drawing.modelspace(), drawing.blocks.new("Inner", (1, 2)), drawing.blocks.new("Outer")
    space.add_line((0, 0), (10, 0))
    space.add_line((0, 6), (0, 0))
    space.add_arc((-10, 3), 3, 90, 270, dxfattribs=MIRRORED)
    space.add_line((0, 6), (10, 6))
    space.add_circle((4, 3), 1.5)
    space.add_arc((20, 3), 3, 300, 250)
    bulged = [(0, 10, 0.4), (6, 10, 0), (6, 14, -0.2), (2, 15, 1.8)]
    space.add_polyline2d(bulged, format="xyb", close=True)
    space.add_polyline2d([(x + 8, y, bulge) for x, y, bulge in bulged], format="xyb", dxfattribs=MIRRORED)
    space.add_polyline3d([(10, 10, 0), (14, 10, 0), (12, 14, 0)], close=True)
    space.add_text("not cut")
    drawing.layers.add("Off").off()
    space.add_line((0, -5), (9, -5), dxfattribs={"layer": "Off"})
    inner.add_arc((1, 2), 1, 20, 200)
    inner.add_polyline2d([(2.5, 2, 0.5), (3, 3, 0), (2.5, 3.5, 0)], format="xyb")
    outer.add_blockref("Inner", (3, 0), dxfattribs={"rotation": 30, "xscale": -1})
    outer.add_circle((0, 4), 0.7)
    space.add_blockref("Outer", (0, 22), dxfattribs={"rotation": 10, "xscale": 1.5, "yscale": 1.5, "zscale": 1.5})
    space.add_blockref("Outer", (-12, 22), dxfattribs=MIRRORED)
    space.add_blockref("Inner", (22, 22), dxfattribs={"rotation": 15}).grid(size=(2, 3), spacing=(4, 5))
    if version != "R12":
        space.add_blockref("Inner", (40, 22), dxfattribs={"rotation": 40, "xscale": 2, "yscale": -0.7})
        space.add_lwpolyline([(x + 30, y, bulge) for x, y, bulge in bulged], format="xyb", close=True)
        space.add_ellipse((30, 3), (3, 1), 0.5)
        space.add_ellipse((40, 3), (1, 3), 0.4, 5, 2, dxfattribs=MIRRORED)
        frame = np.array([(0, 0), (2, 4), (5, -1), (7, 3), (9, 0), (8, -3)]) + (0, 40)
        space.add_open_spline(frame, degree=4)
        space.add_rational_spline(frame + (12, 0), [1, 3, 0.5, 1, 2, 1], degree=2)
        space.add_spline(frame + (24, 0))
        space.add_spline(frame + (36, 0), dxfattribs={"start_tangent": (0, 1, 0), "end_tangent": (-1, 0, 0)})
        space.add_spline().set_closed([(0, 50, 0), (6, 50, 0), (7, 55, 0), (3, 57, 0), (-1, 54, 0)])
        space.add_linear_dim((0, -2), (0, 0), (10, 0)).render()
    return drawing


def as_ezdxf_reads(path: Path, unit: float) -> list[np.ndarray]:
    def parts(entity: Any) -> Iterator[np.ndarray]:
        if entity.dxftype() == "LINE":
            yield np.array([entity.dxf.start, entity.dxf.end])
        elif entity.dxftype().endswith("POLYLINE"):
            yield from (line for part in entity.virtual_entities() for line in parts(part))
        elif entity.dxftype() == "SPLINE":
            curve = entity.construction_tool()
            yield np.array(list(curve.points(np.linspace(curve.knots()[curve.degree], curve.knots()[curve.count], 3000))))
        else:
            yield np.array(list(entity.flattening(1e-4 / unit)))

    drawn = ezdxf.readfile(path).modelspace().query("* !TEXT !DIMENSION[layer!='Off']")
    return [unit * line[:, :2] for entity in recursive_decompose(drawn) for line in parts(entity)]


def reading(dmac: Product) -> Iterator[Verdict]:
    cases = [(version, "asc", 1.0) for version in VERSIONS] + [("R12", "bin", 1), ("R2018", "bin", 1), ("R2010", "asc", 25.4)]
    for version, form, unit in cases:
        path = dmac.scratch / "drawing.dxf"
        every_entity(version, unit).saveas(path, fmt=form)
        ours, _ = cuts(dmac, profile('model = "drawing.dxf"', "on", 1))
        miss, contours = apart(ours, as_ezdxf_reads(path, unit)), 24 if version == "R12" else 34
        faults = ["off the curves"] * (miss > EXACT) + [f"not {contours} contours"] * (len(ours) != contours)
        yield f"{version} {form} in units of {unit} mm", f"{len(ours)} contours within {miss:.4f} mm", faults


def pentagon(dmac: Product) -> Verdict:
    path = dmac.scratch / "pentagon.ngc"
    dmac("convert", dmac.file("job.toml", profile(f'model = "{JOBS / "pentagon.dxf"}"', "on", 6)), "-o", path)
    lines = len(re.findall(r"^G1 ", path.read_text(), re.MULTILINE)) - 1  # less the plunge
    radii = [np.hypot(float(i), float(j)) for i, j in re.findall(r"^G[23] .*I(\S+) J(\S+)", path.read_text(), re.MULTILINE)]
    is_right = lines == 5 and len(radii) == 5 and np.allclose(radii, 10, atol=2e-4, rtol=0)
    return "pentagon", f"{lines} lines, arcs of {np.round(radii, 4)}", ["not five of each"] * (not is_right)


def airfoil(dmac: Product, side: str, radius: float) -> Verdict:
    """Two quadratic B-splines, which meet smoothly at the nose and sharply at the tail."""
    halves = [
        [[0, 0], [0, 6], [14, 12], [42, 13], [74, 7], [100, 0]],
        [[0, 0], [0, -4], [12, -6], [40, -3], [72, 1.5], [100, 0]],
    ]
    curves = "".join(f'[[curve]]\nkind = "bspline"\ndegree = 2\npoints = {half}\n' for half in halves)
    ours, kinds = cuts(dmac, profile(curves, side, 2 * radius))
    u, outline, exact = np.linspace(0, 4, 40001), [], []
    for half, turn in zip(halves, (1, -1) if side == "outside" else (-1, 1)):
        spline = BSpline([0, 0, 0, 1, 2, 3, 4, 4, 4], np.array(half, dtype=float), 2)
        normals = spline(u, 1)[:, ::-1] * (-turn, turn)
        outline.append(spline(u))
        exact.append(spline(u) + radius * normals / np.linalg.norm(normals, axis=1, keepdims=True))
    # Where the offset crosses itself, it comes nearer to the outline than the radius.
    tree = cKDTree(np.concatenate(outline))
    exact = [line[tree.query(line)[0] > radius - 1e-6] for line in exact]
    missed = furthest([line[::20] for line in exact], ours)
    off = np.abs(tree.query(np.concatenate(ours))[0] - radius).max()
    faults = ["off the exact offset"] * int(max(missed, off) > TOLERANCE) + ["no spline"] * ("nurbs" not in kinds)
    return f"airfoil {side} by {radius}", f"within {max(missed, off):.4f} mm", faults


def random_outline(dmac: Product, seed: int) -> tuple[float, bool]:
    """How far the path is from GEOS's offset, and whether there was any to compare."""
    random, drawing = np.random.default_rng(seed), ezdxf.new(units=4)
    centres = [(0, 0), *random.uniform(-45, 45, (random.integers(0, 6), 2))]
    rings: list[shapely.Polygon] = []
    for centre, size in zip(centres, [40, *random.uniform(2, 12, 6)]):
        count, space = random.integers(3, 14), drawing.modelspace()
        angles = 2 * np.pi * (np.arange(count) + random.uniform(0, 0.7, count)) / count
        corners = centre + size * random.uniform(0.3, 1, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
        entity: Any
        if random.random() < 0.3:
            entity = space.add_open_spline([*corners, corners[0]], degree=min(3, int(count)))
            line = np.array(list(entity.flattening(1e-4, 16)))
        else:
            # Whole numbers bring exact coincidences, such as a slot as wide as the tool.
            corners = corners.round() if seed % 2 else corners
            bulges = random.uniform(-0.5, 0.8, count) * (random.random(count) < 0.4)
            entity = space.add_lwpolyline(np.c_[corners, bulges].tolist(), format="xyb", close=True)
            parts = [(part, part.dxftype() == "LINE") for part in entity.virtual_entities()]
            pieces = [[p.dxf.start, p.dxf.end] if is_line else list(p.flattening(1e-4)) for p, is_line in parts]
            merged = shapely.line_merge(shapely.MultiLineString([np.array(piece)[:, :2].round(7) for piece in pieces]))
            line = shapely.get_coordinates(merged) if merged.geom_type == "LineString" else np.zeros((4, 2))
        ring = shapely.Polygon(line[:, :2])
        is_sound = ring.is_valid and ring.area > 1 and len(np.unique(corners, axis=0)) == count
        if is_sound and all(ring.exterior.distance(other.exterior) > 0.05 for other in rings):
            rings.append(ring)
        else:
            space.delete_entity(entity)
    if not rings:
        return 0, False
    drawing.saveas(dmac.scratch / "random.dxf")
    region = rings[0]
    for ring in rings[1:]:
        region = region.symmetric_difference(ring)
    side, radius = ("outside", "inside")[seed // 2 % 2], float(random.choice([0.5, 1, 1.5, 3, 5]))
    distance = radius if side == "outside" else -radius
    # A lap along a neck that is as wide as the tool may be there or not, so the offsets just either side are taken.
    near, far = (region.buffer(distance * (1 + miss / radius), quad_segs=128) for miss in (-0.002, 0.002))
    if far.is_empty:
        return 0, False
    ours, _ = cuts(dmac, profile('model = "random.dxf"', side, 2 * radius))
    places = shapely.points(np.concatenate(ours))
    off = np.abs(shapely.distance(places, region.boundary) - radius).max()
    strays = shapely.distance(places, near).max() if side == "inside" else shapely.contains(region, places).any()
    agreed = shapely.points(shapely.get_coordinates(far.boundary.segmentize(SPACING)))
    agreed = agreed[shapely.distance(agreed, near.boundary) < 0.005]
    # GEOS smooths an outline first, by up to a hundredth of the radius.
    agreed = agreed[np.abs(shapely.distance(agreed, region.boundary) - radius - 0.002) < 5e-4]
    return max(off, float(strays), shapely.distance(agreed, shapely.MultiLineString(ours)).max(initial=0)), True


def verdicts(dmac: Product, seeds: int) -> Iterator[Verdict]:
    yield from reading(dmac)
    yield pentagon(dmac)
    yield from (airfoil(dmac, side, radius) for side, radius in [("outside", 4), ("outside", 0.5), ("inside", 2)])
    found = [random_outline(dmac, seed) for seed in range(seeds)]
    faults = [f"seed {seed}" for seed, (miss, _) in enumerate(found) if miss > TOLERANCE]
    compared = sum(is_compared for _, is_compared in found)
    yield "random outlines", f"{compared} within {max(found)[0]:.4f} mm", faults + ["too few"] * (2 * compared < seeds)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    report(sys.argv[1], lambda dmac: verdicts(dmac, int(sys.argv[2]) if sys.argv[2:] else 30))
