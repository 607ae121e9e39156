import math
import os
import runpy
import signal
import sys
import time
from contextlib import redirect_stdout
from io import StringIO
from unittest import mock

from rig import ROOT, ServerCase

from dmac_api import Connection, DmacError, messages


def polygon(corners):
    for step in range(corners + 1):
        angle = math.tau * step / corners
        yield {"type": "line", "to": [5 * math.sin(angle), 5 - 5 * math.cos(angle), 0], "feed": 6000}


class PythonClient(ServerCase):
    def test_the_example_roughs_a_model(self):
        model = ROOT / "examples/models/cap.step"
        with mock.patch.object(sys, "argv", ["", str(model)]), redirect_stdout(StringIO()) as said:
            runpy.run_path(ROOT / "clients/python/rough_model.py")
        self.assertRegex(said.getvalue(), r"(?s)verified: no gouge.*done in")
        solid = Connection().model(model.name)["solid"]
        self.assertAlmostEqual(min(z for *_, z in self.trace()), solid["min"][2] - solid["max"][2] - 1, delta=0.06)
        self.assertIsNone(Connection().get("status")["control"])

    def test_a_stream_is_cut_whatever_its_length_in_batches(self):
        with Connection() as dmac:
            dmac.take_control("test")
            for batch_size in (50, 200, 201):
                run = dmac.follow(dmac.stream(polygon(199), batch_size))
            self.assertLessEqual(messages.Run.__annotations__.keys(), run.keys())
            self.assertLessEqual(messages.Status.__annotations__.keys(), dmac.wait_for_rest().keys())
        trace = self.trace()
        self.assertLess(max(abs(math.hypot(x, y - 5) - 5) for x, y, _ in trace), 0.011)
        self.assertAlmostEqual(sum(map(math.dist, trace, trace[1:])), 3 * math.tau * 5, delta=0.3)

    def test_a_source_of_moves_that_fails_stops_the_machine(self):
        def moves():
            yield {"type": "line", "to": [900, 0, 0], "feed": 60}
            raise KeyError

        dmac = Connection()
        dmac.take_control("test")
        self.assertRaises(KeyError, dmac.stream, moves(), batch_size=1)
        self.assertEqual(dmac.wait_for_rest()["run"]["state"], "stopped")

    def test_a_slow_source_is_cut_before_its_batch_is_full(self):
        def moves():
            while dmac.status()["tip"][0] == 0:
                time.sleep(0.05)
                yield {"type": "rapid", "to": [1, 0, 0]}

        dmac = Connection()
        dmac.take_control("test")
        dmac.follow(dmac.stream(moves(), batch_size=10**9))
        dmac.follow(dmac.order("gcode", text="G0 Y2"))
        self.assertEqual(self.trace()[-1], (1, 2, 0))

    def test_a_dry_run_needs_no_spindle_and_starts_none(self):
        dmac, speeds = Connection(), set()
        dmac.take_control("test")
        dmac.upload("a.ngc", b"M3 S900\nG1 X3 F600\nM5\nG1 X4\nM2\n")
        self.assertEqual(dmac.prepare("a.ngc")["state"], "refused")
        dmac.follow(dmac.start(dmac.prepare("a.ngc", dry_run=True)), lambda status: speeds.add(status["spindle"]))
        moves = [{"type": "spindle", "direction": "cw", "rpm": 900}, {"type": "line", "to": [7, 0, 0], "feed": 600}]
        dmac.follow(dmac.stream(moves, dry_run=True), lambda status: speeds.add(status["spindle"]))
        self.assertEqual((speeds, self.trace()[-1]), ({0}, (7, 0, 0)))

    def test_an_estop_that_is_not_answered_is_an_error(self):
        self.server.send_signal(signal.SIGSTOP)
        self.addCleanup(self.server.send_signal, signal.SIGCONT)
        os.waitpid(self.server.pid, os.WUNTRACED)
        self.assertRaisesRegex(DmacError, "use its own E-stop", Connection().order, "estop")

    def test_refusals_have_their_kind(self):
        dmac = Connection()
        dmac.upload("a b?.ngc", b"G0 X1\nM2\n")
        job = dmac.prepare("a b?.ngc")
        self.assertLessEqual(messages.Job.__annotations__.keys(), job.keys())
        self.assertEqual(dmac.path(job).tips[-1], (1, 0, 0))
        for kind, act in {
            "no_control": lambda: dmac.start(job),
            "exists": lambda: dmac.upload("a b?.ngc", b""),
            "too_large": lambda: dmac.upload("big.ngc", bytes(30 << 20)),
            "unauthorised": Connection(token="x" * 32).status,
        }.items():
            with self.assertRaises(DmacError) as caught:
                act()
            self.assertEqual(caught.exception.kind, kind)
        dmac.remove("a b?.ngc")
        self.assertEqual(dmac.get("files"), [])
