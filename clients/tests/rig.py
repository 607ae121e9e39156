"""A controller and a server, found by clients as on a user's computer. The trace says what the machine did."""

import csv
import os
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[2]
DMAC = ROOT / os.environ.get("DMAC", "target/debug/dmac")


class ServerCase(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.enterContext(mock.patch.dict(os.environ, XDG_CONFIG_HOME=str(self.folder), DMAC_TOKEN=""))
        self.name = f"clients-{os.getpid()}"
        self.start("controller", "--name", self.name, "--trace", "trace.csv")
        self.server, line = self.start(
            "serve", "--attach", self.name, "--listen", "127.0.0.1:0", "--jobs", "jobs", "--max-upload", "1"
        )
        os.environ["DMAC_ADDRESS"] = line.split("/")[2]

    def start(self, *words):
        process = subprocess.Popen([DMAC, *words], cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.enterContext(process)
        self.addCleanup(process.terminate)
        return process, next(line.decode() for line in process.stdout if b"ready" in line)

    def trace(self):
        """The commanded X, Y and Z of every cycle up to now."""
        time.sleep(0.2)
        rows = (self.folder / "trace.csv").read_text().split("\n")[1:-1]
        return [tuple(map(float, row[1:4])) for row in csv.reader(rows)]
