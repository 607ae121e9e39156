"""The workbench's buttons."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs, urlsplit

import FreeCAD
import FreeCADGui
from PySide import QtCore, QtGui

from dmac_api import DmacError

from . import machining
from .paths import add_paths, aim, is_paths
from .server import connect, preferences

LOOK_MS = 100


@dataclass
class Command:
    text: str
    hint: str
    act: Callable[[], object]

    def GetResources(self) -> dict[str, str]:
        return {"MenuText": self.text, "ToolTip": self.hint}

    def Activated(self) -> None:
        try:
            self.act()
        except DmacError as error:
            _box(QtGui.QMessageBox.Warning, str(error)).show()


def register() -> list[str]:
    commands = [
        Command("Tool paths", "Make paths for the selected body or faces", _make_paths),
        Command("Machine", "Cut the selected paths", _machine),
        Command("Hold", "Brake the job on its path", lambda: connect().order("hold")),
        Command("Resume", "Go on after a hold or a tool change", machining.resume),
        Command("Stop", "End the job, and stop the spindle", lambda: connect().order("stop")),
        Command("Connect", "Use a dmac on another computer", _connect),
    ]
    names = [f"Dmac_{command.text.replace(' ', '')}" for command in commands]
    for name, command in zip(names, commands):
        FreeCADGui.addCommand(name, command)
    return names


def _box(icon: Any, text: str) -> Any:
    """It is not modal, so Stop can still be pressed."""
    box = QtGui.QMessageBox(icon, "dmac", text, parent=FreeCADGui.getMainWindow())
    box.setTextFormat(QtCore.Qt.PlainText)
    box.setWindowModality(QtCore.Qt.NonModal)
    box.setAttribute(QtCore.Qt.WA_DeleteOnClose)
    return box


def _make_paths() -> None:
    selection = FreeCADGui.Selection.getSelectionEx()
    old = [picked.Object for picked in selection if is_paths(picked.Object)]
    bodies = [picked for picked in selection if not is_paths(picked.Object)]
    if len(bodies) != 1 or not all(name.startswith("Face") for name in bodies[0].SubElementNames):
        raise DmacError("refused", "Select one body, or some of its faces.")
    body, faces = bodies[0].Object, bodies[0].SubElementNames
    body.Document.openTransaction("Tool paths")
    try:
        for paths in old:
            aim(paths, body, faces)
        made = old or [add_paths(body, faces, ToolShape="ball") if faces else add_paths(body, Strategy="rough")]
        FreeCADGui.Selection.clearSelection()
        FreeCADGui.Selection.addSelection(made[0])
        machining.refresh(made[0])
    finally:
        body.Document.commitTransaction()


def _machine() -> None:
    everything = FreeCAD.ActiveDocument.Objects if FreeCAD.ActiveDocument else []
    chosen = list(filter(is_paths, FreeCADGui.Selection.getSelection())) or list(filter(is_paths, everything))
    if len(chosen) != 1:
        raise DmacError("refused", "Select the one object of tool paths that is to be cut.")
    paths = chosen[0]
    machining.refresh(paths)
    minutes, seconds = divmod(round(paths.Seconds), 60)
    lines = [
        f"Start {connect().get('machine')['name']} now? The cut takes {minutes}:{seconds:02}.",
        f"Tool: {paths.ToolShape}, {float(paths.Diameter):g} mm. Work zero: {paths.WorkZero.lower()}.",
        *(["A dry run: the spindle stays off, so nothing may be in the way."] if paths.DryRun else []),
        *paths.Report,
    ]
    box = _box(QtGui.QMessageBox.Question, "\n\n".join(lines))
    box.setWindowModality(QtCore.Qt.ApplicationModal)
    box.setStandardButtons(QtGui.QMessageBox.Yes | QtGui.QMessageBox.Cancel)
    box.setDefaultButton(QtGui.QMessageBox.Cancel)
    if box.exec_() == QtGui.QMessageBox.Yes:
        _watch(machining.start(paths))


def _watch(job: machining.Machining) -> None:
    window = FreeCADGui.getMainWindow()
    timer, label = QtCore.QTimer(window), QtGui.QLabel()
    label.setTextFormat(QtCore.Qt.PlainText)
    window.statusBar().addPermanentWidget(label)
    job.tool.ViewObject.ShapeColor = (0.95, 0.7, 0.15)

    def look() -> None:
        try:
            if job.look() and job.status:
                return label.setText(f"dmac: {job.status['wait'] or job.status['state']}")
            FreeCAD.Console.PrintMessage("dmac: the job is done\n")
        except DmacError as error:
            lost = "\n\nThe machine may still be cutting." if error.kind == "unavailable" else ""
            _box(QtGui.QMessageBox.Warning, f"{error}{lost}").show()
        except ReferenceError:
            FreeCAD.Console.PrintWarning("dmac: the tool's document is closed, and the job runs on\n")
        timer.stop()
        label.deleteLater()
        timer.deleteLater()

    timer.timeout.connect(look)
    timer.start(LOOK_MS)


def _connect() -> None:
    question = "The link that `dmac serve` prints, or nothing for this computer's:"
    text, is_given = QtGui.QInputDialog.getText(FreeCADGui.getMainWindow(), "dmac", question)
    if not is_given:
        return
    link = urlsplit(text.strip())
    token = parse_qs(link.query).get("token", [""])[0]
    if text.strip() and not (link.netloc and token):
        raise DmacError("invalid", "That is no such link. It looks like http://192.0.2.7:7380/?token=...")
    preferences().SetString("Address", link.netloc)
    preferences().SetString("Token", token)
    _box(QtGui.QMessageBox.Information, f"Connected to {connect().get('machine')['name']}.").show()
