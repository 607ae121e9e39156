"""Tool paths as an object of the document. Recomputing it asks dmac for them, and never moves the machine.

Documents store this module's name and its class's.
"""

import re
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import FreeCAD
import Part
import Path

from dmac_api import Connection, DmacError, Job

from . import faces, settings, source
from .server import connect


class Paths:
    """`job` and `origin` are those of the last recompute, and `run` of the last start. They are not saved."""

    job: Job | None = None
    origin: Any = None
    run: int | None = None

    def execute(self, paths: Any) -> None:
        self.require_not_being_cut()
        # Paths of an older model must not be left to pass for this one's.
        self.job, paths.Path, paths.Seconds = None, Path.Path(), 0
        try:
            self.job = self._make(paths, connect())
        except DmacError as error:
            paths.Report = _plain_lines([str(error)])
            raise

    def require_not_being_cut(self) -> None:
        run, self.run = self.run, None
        with suppress(DmacError):
            if run is not None and connect().get(f"runs/{run}")["state"] == "running":
                self.run = run
        if self.run is not None:
            raise DmacError("refused", "these paths are being cut; wait for that, or stop it")

    def onChanged(self, paths: Any, name: str) -> None:
        if name in ("Strategy", "ToolShape") and "Restore" not in paths.State:
            settings.show_what_applies(paths)

    def onDocumentRestored(self, paths: Any) -> None:
        settings.add_properties(paths)

    # FreeCAD asks for these by the second pair of names from version 0.21 on.
    def __getstate__(self) -> None:
        return None

    def __setstate__(self, _: None) -> None:
        return None

    dumps, loads = __getstate__, __setstate__

    def _make(self, paths: Any, dmac: Connection) -> Job:
        if paths.Version > 1:
            raise DmacError("refused", "a later add-on has made these paths; install that")
        if not paths.Source:
            raise DmacError("refused", f"the body is gone; {faces.CHOOSE_AGAIN}")
        # The path is in the document's coordinates, wherever its object is put.
        paths.Placement = source.container_placement(paths).inverse()
        shape, stem = source.placed_shape(paths.Source[0]), _file_stem(paths)
        # Each version has names of its own, since no file can be replaced while the operator has control.
        version = f"{stem}-{secrets.token_hex(4)}"
        _remove_older_files(dmac, stem)
        dmac.upload(f"{version}.step", source.step_of(shape))
        solid = dmac.model(f"{version}.step")["solid"]
        ids = [] if paths.Strategy == "rough" else faces.chosen_ids(paths, shape, solid["faces"])
        dmac.upload(f"{version}.toml", settings.cam_job(paths, f"{version}.step", ids))
        job = dmac.prepare(f"{version}.toml", paths.DryRun)
        if job["state"] != "ready":
            raise DmacError("refused", "\n".join(job["errors"]))

        scene, planned = dmac.get(f"jobs/{job['id']}/scene"), dmac.path(job)
        paths.Zero = FreeCAD.Vector(*solid["min"]) - FreeCAD.Vector(*scene["model"]["min"])
        self.origin = FreeCAD.Vector(*scene["origin"])
        # The way to the first cut depends on where the machine stands.
        first = max(0, planned.rapid.index(False) - 1) if False in planned.rapid else 0
        commands = []
        for tip, is_rapid in zip(planned.tips[first:], [True, *planned.rapid[first + 1 :]]):
            place = FreeCAD.Vector(*tip) - self.origin + paths.Zero
            commands.append(Path.Command("G0" if is_rapid else "G1", dict(zip("XYZ", place))))
        paths.Path, paths.Seconds = Path.Path(commands), job["seconds"]
        paths.Report = _plain_lines(job["warnings"] + job["news"])
        return job


class ContainerWatch:
    """Moving a Part container recomputes nothing that is in it."""

    def slotChangedObject(self, changed: Any, name: str) -> None:
        if name in ("Placement", "Group") and changed.TypeId == "App::Part" and not changed.Document.Restoring:
            for paths in filter(is_paths, changed.Document.Objects):
                paths.touch()


FreeCAD.addDocumentObserver(ContainerWatch())


def add_paths(body: Any, face_names: Sequence[str] = (), **properties: object) -> Any:
    """Adds paths for a body, or for its faces such as `Face6`. They are made when the document is recomputed."""
    paths = body.Document.addObject("Path::FeaturePython", "ToolPaths")
    try:
        settings.add_properties(paths)
        aim(paths, body, face_names)
        for name, value in properties.items():
            is_choice = paths.getTypeIdOfProperty(name) == "App::PropertyEnumeration"
            setattr(paths, name, str(value) if is_choice else value)
    except Exception:
        body.Document.removeObject(paths.Name)
        raise
    paths.Proxy = Paths()
    settings.show_what_applies(paths)
    if FreeCAD.GuiUp:
        paths.ViewObject.Proxy = 0
        paths.ViewObject.StartIndex = 1
    return paths


def aim(paths: Any, body: Any, face_names: Sequence[str] = ()) -> None:
    """Chooses the body and its faces anew."""
    faces.require_faces(face_names, Part.getShape(body))
    paths.Source, paths.FollowedChoice = (source.whole_body(body), list(face_names)), ""


def is_paths(candidate: Any) -> bool:
    return isinstance(getattr(candidate, "Proxy", None), Paths)


def _plain_lines(messages: list[str]) -> list[str]:
    """Without their places in the job file, which the user has not written."""
    lines = [line for message in messages for line in message.splitlines() if not re.match(r"[ \d]+\|", line)]
    return [settings.in_own_words(re.sub(r"^\S+\.toml[:\d]*: ", "", line)) for line in lines]


def _remove_older_files(dmac: Connection, stem: str) -> None:
    """Those that are in use, or under another's control, are left for a later time."""
    for file in dmac.get("files"):
        if re.fullmatch(rf"{re.escape(stem)}-[0-9a-f]{{8}}\.(step|toml)", file["name"]):
            with suppress(DmacError):
                dmac.remove(file["name"])


def _file_stem(paths: Any) -> str:
    document = paths.Document
    return "-".join([re.sub(r"\W+", "_", document.Label)[:30], paths.Name[:30], document.Uid[:8]])
