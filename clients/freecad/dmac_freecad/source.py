"""The body as dmac gets it, and its chosen faces by dmac's names for them."""

import pathlib
import tempfile
from collections.abc import Sequence
from typing import Any

import FreeCAD
import Part

from dmac_api import DmacError

# How far a point that dmac finds on a face may be from FreeCAD's face, in millimetres.
ON_FACE = 1e-3
CHOOSE_AGAIN = "select the faces together with these paths, and press Tool paths"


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
    if container := body.getParentGeoFeatureGroup():
        shape.Placement = container.getGlobalPlacement().multiply(shape.Placement)
    return shape


def step_of(shape: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "model.step")
        shape.exportStep(str(path))
        return path.read_bytes()


def face_ids(shape: Any, names: Sequence[str], dmac_faces: list[Any], earlier: Sequence[str]) -> list[str]:
    """FreeCAD numbers faces anew when a model changes, so each must still be like one of the `earlier` ids."""
    ids: list[str] = []
    for name in names:
        number = int(name.removeprefix("Face"))
        found = [] if number > len(shape.Faces) else [f["id"] for f in dmac_faces if _holds(shape.Faces[number - 1], f)]
        if not found or earlier and not all(any(_is_like(new, old) for old in earlier) for new in found):
            raise DmacError("refused", f"the model has changed, and {name} may be another face now; {CHOOSE_AGAIN}")
        ids += found
    return ids


def _holds(face: Any, dmac_face: Any) -> bool:
    point, box = FreeCAD.Vector(*dmac_face["point"]), face.BoundBox
    # The box of a face that is on the screen is that of its triangles.
    box.enlarge(0.1 * box.DiagonalLength)
    return box.isInside(point) and face.distToShape(Part.Vertex(point))[0] < ON_FACE


def _is_like(new: str, old: str) -> bool:
    """An id has the face's kind, a hash of its place and size, and a hash of its neighbours."""
    (kind, shape, role), (old_kind, old_shape, old_role) = new.split("-"), old.split("-")
    return kind == old_kind and (shape == old_shape or role == old_role)
