"""Usage: rough_model.py MODEL. Roughs it on a running `dmac serve`, with its top centre on the work's zero."""

import sys
from pathlib import Path

from dmac_api import Connection

model = Path(sys.argv[1])
operation = {"strategy": "rough", "tool": {"shape": "flat", "diameter": 12}, "step_down": 7, "feed": 10000}
cam_job = {"model": model.name, "datum": ["center", "center", "max"], "operation": [operation]}

with Connection() as dmac:
    dmac.take_control("rough_model.py")
    dmac.upload(model.name, model.read_bytes())
    dmac.upload("rough_model.toml", cam_job, replace=True)
    job = dmac.prepare("rough_model.toml")
    print(*job["errors"], *job["warnings"], *job["news"], sep="\n")

    run = dmac.follow(dmac.start(job), lambda status: print(f"{status['feed']:6.0f} mm/min", end="\r"))
    print(f"\ndone in {run['seconds']:.1f} s")
