"""The body as dmac gets it."""

import pathlib
import tempfile
from typing import Any

import FreeCAD
import Part

from dmac_api import DmacError


def whole_body(picked: Any) -> Any:
    """A click on a Part Design body selects its last feature, which would not have the ones that are added later."""
    body = picked.getParentGeoFeatureGroup()
    if body is None or not body.isDerivedFrom("PartDesign::Body"):
        return picked
    if body.Tip != picked:
        raise DmacError(
            "refused", f"{picked.Label} is not all of {body.Label}; show its last feature, and select there"
        )
    return body


def placed_shape(body: Any) -> Any:
    broken = [part.Label for part in (body, *body.OutListRecursive) if "Invalid" in part.State]
    if broken:
        raise DmacError("refused", f"{broken[0]} has an error; mend it first")
    shape = Part.getShape(body).copy()
    if shape.isNull() or not shape.Faces:
        raise DmacError("refused", f"{body.Label} has no faces; select a solid or a surface")
    shape.Placement = container_placement(body).multiply(shape.Placement)
    return shape


def container_placement(member: Any) -> Any:
    container = member.getParentGeoFeatureGroup()
    return container.getGlobalPlacement() if container else FreeCAD.Placement()


def step_of(shape: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "model.step")
        shape.exportStep(str(path))
        return path.read_bytes()
