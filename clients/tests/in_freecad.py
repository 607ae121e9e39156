"""Runs inside `freecadcmd`, which has found the add-on by itself. test_freecad.py starts it."""

import math
import os
import subprocess
import sys
import time
import unittest

import FreeCAD
import Part

sys.path.append(os.path.dirname(__file__))

from rig import DMAC, ServerCase  # noqa: E402

from dmac_api import Connection, DmacError  # noqa: E402
from dmac_freecad import add_paths, aim, machine  # noqa: E402

Vector = FreeCAD.Vector


def tray(document):
    """40 x 30 x 10 and away from the origin, with a hollow of 16 x 14 x 2 that begins 6 and 8 from its corner."""
    body = document.addObject("PartDesign::Body", "Tray")
    body.Placement.Base = Vector(100, 50, 20)
    block = body.newObject("PartDesign::AdditiveBox", "Block")
    block.Length, block.Width, block.Height = 40, 30, 10
    hollow = body.newObject("PartDesign::SubtractiveBox", "Hollow")
    hollow.Length, hollow.Width, hollow.Height = 16, 14, 5
    hollow.Placement.Base = Vector(6, 8, 8)
    document.recompute()
    return body


def level_face(body, height):
    faces = enumerate(body.Shape.Faces, 1)
    return next(f"Face{n}" for n, face in faces if face.BoundBox.ZLength < 1e-6 and face.BoundBox.ZMin == height)


def cuts(paths):
    return [Vector(move.x, move.y, move.z) for move in paths.Path.Commands if move.Name == "G1"]


class AddOn(ServerCase):
    def setUp(self):
        super().setUp()
        self.document = FreeCAD.newDocument("Tray")
        self.addCleanup(lambda: [FreeCAD.closeDocument(name) for name in FreeCAD.listDocuments()])
        self.body = tray(self.document)

    def pocket(self):
        floor = level_face(self.body, 28)
        paths = add_paths(self.body.Tip, [floor], Strategy="pocket", Feed=9000, StepDown=5, StockMargin=0)
        self.document.recompute()
        self.assertEqual(paths.State, ["Up-to-date"], paths.Report)
        return paths

    def test_a_changed_dimension_shows_in_the_saved_paths_and_in_the_cut(self):
        subprocess.run([DMAC, "console", "--attach", self.name, "offset G54 X10 Y-5 Z-15"], check=True)
        paths = self.pocket()
        self.assertAlmostEqual(max(cut.x for cut in cuts(paths)), 106 + 16 - 3, delta=0.03)

        file = str(self.folder / "tray.FCStd")
        before = paths.Path.toGCode()
        self.document.saveAs(file)
        FreeCAD.closeDocument(self.document.Name)
        document = FreeCAD.openDocument(file)
        paths = document.ToolPaths
        self.assertEqual(paths.Path.toGCode(), before)

        document.Hollow.Length, document.Hollow.Placement.Base.z = 26, 7
        document.recompute()
        self.assertAlmostEqual(max(cut.x for cut in cuts(paths)), 106 + 26 - 3, delta=0.03)
        self.assertEqual(set(self.trace()), {(0, 0, 0)})

        job, seen = machine(paths), []
        self.assertIsNone(Connection().get("status")["control"])
        self.assertRaisesRegex(DmacError, "being cut", machine, paths)
        while job.look():
            seen.append(job.tool.Placement.Base)
            time.sleep(0.01)
        self.assertAlmostEqual(min(place.z for place in seen), 27, delta=0.03)
        self.assertTrue(all(108.9 < place.x < 129.1 for place in seen if place.z < 30))

        # The work's zero is the top centre. A flat tool leaves the lowest height at which it passed over a point.
        track = [(x - 10 + 120, y + 5 + 65, z + 15 + 30) for x, y, z in self.trace() if z < -15]
        for x in range(101, 140, 2):
            for y in (55.5, 57.9, 61, 65, 69, 72.1):
                height = min((z for *place, z in track if math.dist(place, (x, y)) <= 3), default=30)
                needle = document.Tray.Shape.common(Part.makeLine((x, y, 0), (x, y, 50)))
                self.assertAlmostEqual(height, needle.BoundBox.ZMax, delta=0.03, msg=(x, y))

    def test_a_chosen_face_is_followed_and_never_taken_for_its_twin(self):
        document, hollow = self.document, self.document.Hollow
        paths = self.pocket()

        def add_twin(x):
            twin = self.body.newObject("PartDesign::SubtractiveBox", "Twin")
            twin.Length, twin.Width, twin.Height, twin.Placement.Base = 8, 14, 5, Vector(x, 8, 8)
            return twin

        def assert_cuts(left, floor):
            document.recompute()
            self.assertEqual([round(min(cut[axis] for cut in cuts(paths)), 1) for axis in (0, 2)], [left + 3, floor])
            box = self.body.Shape.getElement(paths.Source[1][0]).BoundBox
            self.assertEqual([box.XMin, box.ZMax], [left, floor])

        twin = add_twin(28)
        assert_cuts(106, 28)
        hollow.Length, hollow.Placement.Base.z = 15, 7
        assert_cuts(106, 27)
        for box in (hollow, twin):
            box.Width, box.Placement.Base.z = 13, 6
        assert_cuts(106, 26)

        self.body.removeObject(hollow)
        document.removeObject(hollow.Name)
        for _ in range(2):
            document.recompute()
            self.assertEqual((paths.Path.Commands, "Invalid" in paths.State), ([], True))
            self.assertRaisesRegex(DmacError, "a chosen face is gone", machine, paths)
            add_twin(10)
        self.assertEqual(set(self.trace()), {(0, 0, 0)})
        document.recompute()
        aim(paths, self.body, [level_face(self.body, 26)])
        assert_cuts(128, 26)

    def test_a_slip_in_a_macro_is_refused_and_leaves_nothing(self):
        for faces in ("Face7", ["face7"], ["Edge1"], ["Face0"], ["Face99"]):
            self.assertRaisesRegex(DmacError, "Face1 to Face11", add_paths, self.body, faces)
        self.assertRaises(AttributeError, add_paths, self.body, Diamter=3)
        self.assertFalse(self.document.findObjects("Path::Feature"))

    def test_the_paths_follow_a_container_that_is_turned(self):
        container = self.document.addObject("App::Part", "Part")
        container.addObject(self.body)
        paths = self.pocket()
        for member in (self.body, paths):
            container.addObject(member)
            container.Placement = FreeCAD.Placement(Vector(0, 0, 5), Vector(0, 0, 1), 180)
            self.document.recompute()
            outer = container.Placement if member is paths else FreeCAD.Placement()
            shown = [outer.multiply(paths.Placement).multVec(cut) for cut in cuts(paths)]
            self.assertAlmostEqual(max(cut.x for cut in shown), -109, delta=0.03)
            self.assertAlmostEqual(min(cut.z for cut in shown), 33, delta=0.03)

    def test_every_strategy_takes_its_properties(self):
        drilled = self.body.newObject("PartDesign::SubtractiveCylinder", "Hole")
        drilled.Radius, drilled.Placement.Base = 3, Vector(33, 15, 4)
        self.document.recompute()
        paths = add_paths(
            self.body, Axes=3, StepDown=5, StepOver=4, Scallop=0.2, Tabs=2, StockMargin=8, WorkZero="Origin"
        )
        for strategy in paths.getEnumerationsOfProperty("Strategy"):
            paths.Strategy = strategy
            paths.ToolShape = {"planar": "ball", "iso": "bull", "drill": "drill"}.get(strategy, "flat")
            self.document.recompute()
            self.assertRegex("\n".join(paths.Report), f"(?s){strategy}.*verified")
            self.assertTrue(cuts(paths) and paths.Zero.Length < 1e-6 and paths.Seconds > 0)

    def test_the_tool_is_described_and_a_dry_run_starts_no_spindle(self):
        paths = self.pocket()
        paths.Stickout, paths.HolderDiameter, paths.HolderLength = 1, 30, 40
        self.assertRaisesRegex(DmacError, "holder", machine, paths)
        paths.Stickout, paths.FluteLength, paths.Flutes, paths.MaxDepth, paths.MaxChip = 20, 15, 3, 6, 0.5
        paths.StockHeld, paths.DryRun = "below", True
        job, speeds = machine(paths), set()
        while job.look():
            speeds.add(job.status["spindle"])
            time.sleep(0.01)
        self.assertEqual(speeds, {0})

    def test_it_gives_way_to_the_operator_and_says_when_there_is_no_server(self):
        paths = self.pocket()
        operator = Connection()
        operator.take_control("the operator")
        self.document.Hollow.Length = 20
        operator.status()
        self.assertRaisesRegex(DmacError, "the operator has control", machine, paths)
        self.assertAlmostEqual(max(cut.x for cut in cuts(paths)), 106 + 20 - 3, delta=0.03)
        operator.release_control()
        paths.touch()
        self.document.recompute()
        self.assertEqual(len(operator.get("files")), 2)
        self.server.terminate()
        self.server.wait()
        self.assertRaisesRegex(DmacError, "check that `dmac serve` runs", machine, paths)


result = unittest.TextTestRunner(stream=sys.__stderr__).run(unittest.defaultTestLoader.loadTestsFromTestCase(AddOn))
sys.exit(0 if result.wasSuccessful() else 1)
