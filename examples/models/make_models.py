#!/usr/bin/env python3
"""Write the STEP files beside this script. Needs `pip install 'cadquery-ocp>=8'`."""

import re
from collections.abc import Callable
from math import cos, pi, radians, sin
from pathlib import Path

from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepAlgoAPI import BRepAlgoAPI_Common, BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.collections import Array1_double, Array1_int, Array2_gp_Pnt
from OCP.Geom import Geom_BSplineSurface
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.Interface import Interface_Static
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS, TopoDS_Shape

Point = tuple[float, float, float]


def box(low: Point, high: Point) -> TopoDS_Shape:
    return BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def cylinder(base: Point, radius: float, height: float) -> TopoDS_Shape:
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*base), gp_Dir(0, 0, 1)), radius, height).Shape()


def cone(height: float, radii: tuple[float, float], length: float) -> TopoDS_Shape:
    """On the Z axis, from this height upwards."""
    return BRepPrimAPI_MakeCone(gp_Ax2(gp_Pnt(0, 0, height), gp_Dir(0, 0, 1)), *radii, length).Shape()


def prism(corners: list[tuple[float, float]], low: float, high: float) -> TopoDS_Shape:
    outline = BRepBuilderAPI_MakePolygon()
    for x, y in corners:
        outline.Add(gp_Pnt(x, y, low))
    outline.Close()
    return BRepPrimAPI_MakePrism(BRepBuilderAPI_MakeFace(outline.Wire()).Face(), gp_Vec(0, 0, high - low)).Shape()


def cut(shape: TopoDS_Shape, tool: TopoDS_Shape) -> TopoDS_Shape:
    return BRepAlgoAPI_Cut(shape, tool).Shape()


def fillet(shape: TopoDS_Shape, radius: float, is_chosen: Callable[[gp_Pnt], bool]) -> TopoDS_Shape:
    """Round the edges whose middles are chosen."""
    rounded, edges = BRepFilletAPI_MakeFillet(shape), TopExp_Explorer(shape, TopAbs_EDGE)
    while edges.More():
        edge = TopoDS.Edge(edges.Current())
        curve = BRepAdaptor_Curve(edge)
        if is_chosen(curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2)):
            rounded.Add(radius, edge)
        edges.Next()
    return rounded.Shape()


def clamped_knots(points: int) -> tuple[Array1_double, Array1_int]:
    """Even knots for a cubic, and how often each repeats."""
    count = points - 2
    knots, repeats = Array1_double(1, count), Array1_int(1, count)
    for number in range(1, count + 1):
        knots.SetValue(number, number - 1)
        repeats.SetValue(number, 4 if number in (1, count) else 1)
    return knots, repeats


def below(rows: list[list[Point]]) -> TopoDS_Shape:
    """The solid under a bicubic surface with these control points."""
    points = Array2_gp_Pnt(1, len(rows), 1, len(rows[0]))
    for u, row in enumerate(rows, 1):
        for v, point in enumerate(row, 1):
            points.SetValue(u, v, gp_Pnt(*point))
    (u_knots, u_repeats), (v_knots, v_repeats) = clamped_knots(len(rows)), clamped_knots(len(rows[0]))
    surface = Geom_BSplineSurface(points, u_knots, v_knots, u_repeats, v_repeats, 3, 3)
    return BRepPrimAPI_MakePrism(BRepBuilderAPI_MakeFace(surface, 1e-7).Face(), gp_Vec(0, 0, -30)).Shape()


def ribbed_shell() -> TopoDS_Shape:
    """Six ribs that fan out from the left, on a dome whose rim dives below the plaque's top."""
    rows = []
    for along in (step / 10 for step in range(11)):
        row = []
        for step in range(25):
            across = step / 12 - 1
            angle, reach = 0.44 * across, 9 + 39.5 * along
            dome = sin(pi * along**1.1) ** 0.7 * cos(pi / 2 * across) ** 0.6 if 0 < along < 1 else 0
            ribs = -0.52 * along * cos(pi * step / 2)
            row.append((1.5 + reach * cos(angle), 17.5 + reach * sin(angle), 2.5 + dome * (9.5 + ribs)))
        rows.append([(round(x, 3), round(y, 3), round(z, 3)) for x, y, z in row])
    return below(rows)


def demo() -> TopoDS_Shape:
    """A ribbed shell on a plaque with a rounded rim, beside two shallow dished pockets."""
    plaque = fillet(box((0, 0, 0), (50, 35, 5)), 7, lambda middle: abs(middle.Z() - 2.5) < 1)
    plaque = fillet(plaque, 1.5, lambda middle: middle.Z() > 4.9)
    shell = BRepAlgoAPI_Common(ribbed_shell(), box((2, 2, 4), (48.4, 33, 20))).Shape()
    part = BRepAlgoAPI_Fuse(plaque, shell).Shape()
    for y in 8, 27:
        part = cut(part, fillet(cylinder((8.5, y, 3.5), 5, 10), 3.2, lambda middle: middle.Z() < 3.6))
    return part


def bracket() -> TopoDS_Shape:
    """60 by 40 by 15: a slope at one end, a fillet at the other, a pocket 6 deep and a hole of 8."""
    side = BRepBuilderAPI_MakePolygon()
    for x, z in (0, 0), (60, 0), (60, 7), (46, 15), (0, 15):
        side.Add(gp_Pnt(x, 0, z))
    side.Close()
    block = BRepPrimAPI_MakePrism(BRepBuilderAPI_MakeFace(side.Wire()).Face(), gp_Vec(0, 40, 0)).Shape()
    block = fillet(block, 5, lambda middle: middle.X() < 1 and middle.Z() > 14)
    pocket = fillet(box((9, 8, 9), (29, 32, 19)), 4, lambda middle: abs(middle.Z() - 14) < 1)
    return cut(cut(block, pocket), cylinder((37.5, 20, -1), 4, 20))


def tray() -> TopoDS_Shape:
    """70 by 44 by 12. A five-sided pocket holds a round island, a lower sharp one and a deeper triangle. Beside it
    are an open slot 6 wide, a square window, a hole of 5 and a counterbored one."""
    pocket = prism([(5, 5), (40, 5), (46, 22), (36, 39), (5, 39)], 7, 13)
    pocket = cut(cut(pocket, cylinder((15, 29, 0), 3, 20)), prism([(27, 26), (34, 27), (29, 32)], 0, 9.5))
    part = cut(cut(box((0, 0, 0), (70, 44, 12)), pocket), prism([(9, 8), (33, 8), (17, 21)], 4, 8))
    for tool in box((55, 19, 8), (71, 25, 13)), box((50, 29, -1), (61, 40, 13)), cylinder((51, 9, -1), 2.5, 20):
        part = cut(part, tool)
    return cut(cut(part, cylinder((62, 9, -1), 2.5, 20)), cylinder((62, 9, 9), 4.5, 5))


def frustum(about_x: float) -> TopoDS_Shape:
    """Its side slopes by 26.6 degrees and its bore by 14. The hole is tilted 10 degrees about Y, and then about X."""
    y, x = radians(10), radians(about_x)
    axis = gp_Dir(sin(y), -cos(y) * sin(x), cos(y) * cos(x))
    hole = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(13, 0, 8), axis), 2, 20).Shape()
    return cut(cut(cone(0, (30, 20), 20), cone(4, (4, 8.25), 17)), hole)


def cap() -> TopoDS_Shape:
    """A tapered cup with walls of 1.5, its mouth downwards."""
    outside = fillet(cone(0, (14, 12), 10), 3, lambda middle: middle.Z() > 9.9)
    return cut(outside, fillet(cone(-1, (12.7, 10.8), 9.5), 1.5, lambda middle: middle.Z() > 8.4))


def write(shape: TopoDS_Shape, path: Path) -> None:
    writer = STEPControl_Writer()
    Interface_Static.SetIVal_s("write.surfacecurve.mode", 0)
    writer.Transfer(shape, STEPControl_AsIs)
    writer.Write(str(path))
    header = f"FILE_NAME('{path.name}','',(''),(''),'','','');"
    text = re.sub(r"FILE_NAME\(.*?\);", header, path.read_text(), count=1, flags=re.DOTALL)
    path.write_text(re.sub(r"'Open CASCADE STEP translator[^']*'", f"'{path.stem}'", text))


if __name__ == "__main__":
    parts = {"demo": demo(), "bracket": bracket(), "tray": tray(), "cap": cap()}
    for name, shape in (parts | {"frustum": frustum(0), "frustum_skewed": frustum(15)}).items():
        write(shape, Path(__file__).with_name(f"{name}.step"))
