import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from rig import ROOT


class RealFreeCad(unittest.TestCase):
    def test_the_add_on_works_as_it_is_installed(self):
        with tempfile.TemporaryDirectory() as home:
            shutil.copytree(ROOT / "clients/freecad", Path(home, ".local/share/FreeCAD/Mod/dmac"))
            inherited = {name: value for name, value in os.environ.items() if name in ("PATH", "DMAC")}
            script = Path(__file__).with_name("in_freecad.py")
            run = subprocess.run(["freecadcmd", script], env=inherited | {"HOME": home}, capture_output=True, text=True)
        # FreeCAD ends with status 0 even if it cannot run the script.
        self.assertTrue(re.search(r"Ran [1-9]\d* tests in \S+\s+OK\n", run.stderr), run.stderr)
