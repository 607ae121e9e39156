"""Runs a paths object on the machine, and moves a tool in the document as the machine moves."""

from typing import Any

import FreeCAD
import Part

from dmac_api import Connection, DmacError, Run, Status

from .server import connect

CLIENT_NAME = "FreeCAD"
TOOL_NAME = "DmacTool"


class Machining:
    """A job on the machine. It runs on whether or not anyone calls `look`."""

    def __init__(self, paths: Any, run: int) -> None:
        self.tool = paths.Document.getObject(TOOL_NAME) or paths.Document.addObject("Part::Feature", TOOL_NAME)
        self.tool.Shape = _tool_shape(paths)
        self.status: Status | None = None
        self._dmac, self._run = connect(), run
        self._shift = paths.Zero - paths.Proxy.origin
        paths.Proxy.run = run

    def look(self) -> bool:
        """Moves the tool to where the machine is. Gives False once the job is done, and raises if it ends early."""
        run: Run = self._dmac.get(f"runs/{self._run}")
        self.status = status = self._dmac.status()
        if status["tip"] and status["axis"]:
            lean = FreeCAD.Rotation(FreeCAD.Vector(0, 0, 1), FreeCAD.Vector(*status["axis"]))
            self.tool.Placement = FreeCAD.Placement(FreeCAD.Vector(*status["tip"]) + self._shift, lean)
            self.tool.purgeTouched()
        if run["state"] not in ("running", "done"):
            raise DmacError(run["state"], run["message"] or "")
        return run["state"] == "running"


def refresh(paths: Any) -> None:
    """Makes the paths again, for the model and the machine as they are now."""
    paths.Proxy.require_not_being_cut()
    paths.Proxy.job, paths.Report = None, ["the model has an error; mend it first"]
    paths.touch()
    paths.Document.recompute()
    if paths.Proxy.job is None:
        raise DmacError("refused", "\n".join(paths.Report))


def start(paths: Any) -> Machining:
    """Starts paths that have just been refreshed, and leaves control to the operator."""
    with connect() as dmac:
        _take_control(dmac)
        return Machining(paths, dmac.start(paths.Proxy.job))


def machine(paths: Any) -> Machining:
    """Makes the paths again, and starts the machine."""
    refresh(paths)
    return start(paths)


def resume() -> None:
    with connect() as dmac:
        _take_control(dmac)
        dmac.order("resume")


def _take_control(dmac: Connection) -> None:
    try:
        dmac.take_control(CLIENT_NAME)
    except DmacError as error:
        raise DmacError(error.kind, str(error).removesuffix(", or take it by force")) from None


def _tool_shape(paths: Any) -> Any:
    radius = float(paths.Diameter) / 2
    tool = Part.makeCylinder(radius, 8 * radius)
    if paths.ToolShape != "ball":
        return tool
    tool.translate(FreeCAD.Vector(0, 0, radius))
    return Part.makeCompound([tool, Part.makeSphere(radius, FreeCAD.Vector(0, 0, radius))])
