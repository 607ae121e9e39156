#!/usr/bin/env python3
"""Write the models in files/. Needs `pip install 'cadquery-ocp>=8'`."""

import re
from math import pi
from pathlib import Path

from OCP.BRep import BRep_Builder
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge, BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakeWire
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakePrism,
    BRepPrimAPI_MakeRevol,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.collections import Array1_double, Array1_int, Array2_gp_Pnt
from OCP.Geom import Geom_BSplineSurface
from OCP.gp import gp, gp_Ax2, gp_Elips, gp_Pln, gp_Pnt, gp_Trsf, gp_Vec
from OCP.IGESControl import IGESControl_Writer
from OCP.Interface import Interface_Static
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from OCP.TCollection import TCollection_HAsciiString
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Compound, TopoDS_Shape

FOLDER = Path(__file__).with_name("files")


def upright(x: float, y: float, z: float) -> gp_Ax2:
    return gp_Ax2(gp_Pnt(x, y, z), gp.DZ_s())


def cut(shape: TopoDS_Shape, *tools: TopoDS_Shape) -> TopoDS_Shape:
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape


def together(*shapes: TopoDS_Shape) -> TopoDS_Shape:
    compound, builder = TopoDS_Compound(), BRep_Builder()
    builder.MakeCompound(compound)
    for shape in shapes:
        builder.Add(compound, shape)
    return compound


def moved(shape: TopoDS_Shape, turn: float, x: float) -> TopoDS_Shape:
    placement = gp_Trsf()
    placement.SetRotation(gp.OZ_s(), turn)
    placement.SetTranslationPart(gp_Vec(x, 0, 0))
    return shape.Moved(TopLoc_Location(placement))


def plate(height: float, pockets: list[float]) -> TopoDS_Shape:
    """40 by 20, with round pockets of radius 4 that are 3 deep."""
    tools = [BRepPrimAPI_MakeCylinder(upright(x, 10, height - 3), 4, 5).Shape() for x in pockets]
    return cut(BRepPrimAPI_MakeBox(40, 20, height).Shape(), *tools)


def ellipse(frame: gp_Ax2) -> TopoDS_Shape:
    edge = BRepBuilderAPI_MakeEdge(gp_Elips(frame, 2, 1)).Edge()
    return BRepBuilderAPI_MakeFace(BRepBuilderAPI_MakeWire(edge).Wire()).Face()


def round_shapes() -> TopoDS_Shape:
    """A sphere, a cone, a torus, and an ellipse extruded and revolved, 20 apart along X."""
    return together(
        BRepPrimAPI_MakeSphere(3).Shape(),
        BRepPrimAPI_MakeCone(upright(20, 0, 0), 3, 0, 4).Shape(),
        BRepPrimAPI_MakeTorus(upright(40, 0, 0), 3, 1).Shape(),
        BRepPrimAPI_MakePrism(ellipse(upright(60, 0, 0)), gp_Vec(0, 0, 5)).Shape(),
        moved(BRepPrimAPI_MakeRevol(ellipse(gp_Ax2(gp_Pnt(3, 0, 0), gp.DY_s(), gp.DX_s())), gp.OZ_s()).Shape(), 0, 80),
    )


def tube() -> TopoDS_Shape:
    """A periodic quadratic B-spline over a square of side 4, drawn up by 5."""
    points = Array2_gp_Pnt(1, 4, 1, 2)
    for u, (x, y) in enumerate([(-2, -2), (2, -2), (2, 2), (-2, 2)], 1):
        for v, z in enumerate([0, 5], 1):
            points.SetValue(u, v, gp_Pnt(x, y, z))
    knots, repeats = [Array1_double(1, 5), Array1_double(1, 2)], [Array1_int(1, 5), Array1_int(1, 2)]
    for side, count in enumerate([5, 2]):
        for number in range(1, count + 1):
            knots[side].SetValue(number, number)
            repeats[side].SetValue(number, side + 1)
    return BRepBuilderAPI_MakeFace(Geom_BSplineSurface(points, *knots, *repeats, 2, 1, True), 1e-7).Face()


def sliver() -> TopoDS_Shape:
    """A face whose outline goes out and comes back."""
    ends = [gp_Pnt(0, 0, 6), gp_Pnt(2, 0, 6)]
    edges = [BRepBuilderAPI_MakeEdge(*way).Edge() for way in (ends, ends[::-1])]
    return BRepBuilderAPI_MakeFace(gp_Pln(ends[0], gp.DZ_s()), BRepBuilderAPI_MakeWire(*edges).Wire()).Face()


def write_step(name: str, shape: TopoDS_Shape, unit: str = "MM") -> None:
    writer, path = STEPControl_Writer(), FOLDER / name
    Interface_Static.SetIVal_s("write.surfacecurve.mode", 0)
    Interface_Static.SetCVal_s("write.step.unit", unit)
    writer.Model(True)
    writer.Transfer(shape, STEPControl_AsIs)
    writer.Write(str(path))
    header = f"FILE_NAME('{name}','',(''),(''),'','','');"
    path.write_text(re.sub(r"FILE_NAME\(.*?\);", header, path.read_text(), count=1, flags=re.DOTALL))


def write_loose_faces(name: str, shape: TopoDS_Shape) -> None:
    writer = IGESControl_Writer("IN", 0)
    header = writer.Model().GlobalSection()
    header.SetAuthorName(TCollection_HAsciiString("dmac"))
    writer.Model().SetGlobalSection(header)
    writer.AddShape(shape)
    writer.Write(str(FOLDER / name))


if __name__ == "__main__":
    write_step("plate.step", plate(8, [10, 30]))
    write_step("plate_thicker.step", plate(11, [10, 30]))
    write_step("plate_one_pocket.step", plate(8, [10]), "INCH")
    drill = BRepPrimAPI_MakeCylinder(upright(20, 10, -1), 2, 10).Shape()
    write_step("plate_drilled.step", cut(plate(8, [10, 30]), drill))
    write_loose_faces("plate.igs", plate(8, [10, 30]))
    write_step("round.step", round_shapes())
    hollow = cut(BRepPrimAPI_MakeBox(6, 4, 4).Shape(), BRepPrimAPI_MakeSphere(gp_Pnt(2, 2, 2), 1).Shape())
    write_step("assembly.step", together(moved(hollow, 0, 10), moved(hollow, pi / 2, 30)))
    notch = BRepPrimAPI_MakeBox(gp_Pnt(-1, -1, -1), 9, 9, 9).Shape()
    write_step("notched_ball.step", cut(BRepPrimAPI_MakeSphere(3).Shape(), notch))
    write_step("tube_and_sliver.step", together(tube(), sliver()))
    write_step("wire.step", BRepBuilderAPI_MakeEdge(gp_Pnt(0, 0, 0), gp_Pnt(1, 2, 3)).Edge())
