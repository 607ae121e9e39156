"""Keeps hold of the chosen faces while the model changes.

FreeCAD numbers faces anew after most edits, so they are followed by dmac's ids. An id has the face's kind, a hash of its
place and size, and a hash of its role among the other faces.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import FreeCAD
import Part

from dmac_api import DmacError

# How far a point that dmac finds on a face may be from FreeCAD's face, in millimetres.
ON_FACE = 1e-3
CHOOSE_AGAIN = "select the faces together with these paths, and press Tool paths"


def chosen_ids(paths: Any, shape: Any, dmac_faces: list[Any]) -> list[str]:
    """Also gives the faces in `Source` their present numbers."""
    body, names = paths.Source
    if paths.FollowedChoice != _choice(paths):
        require_faces(names, shape)
        ids = _ids_on(names, shape, dmac_faces)
        if not all(_ids_on([name], shape, dmac_faces) for name in names):
            raise DmacError("refused", "dmac cannot find one of the chosen faces; check the body's geometry")
    else:
        # Once a face has been lost, a new one in its role is another face.
        known, paths.KnownIds = paths.KnownIds, []
        numbered = _ids_on([name for name in names if _number(name) <= len(shape.Faces)], shape, dmac_faces)
        ids = _follow(paths.FaceIds, [face["id"] for face in dmac_faces], known, numbered)
        chosen = [face for face in dmac_faces if face["id"] in ids]
        renamed = [f"Face{n}" for n, face in enumerate(shape.Faces, 1) if any(_holds(face, one) for one in chosen)]
        if set(renamed) != set(names):
            paths.Source = (body, renamed)
    paths.FaceIds, paths.KnownIds = ids, [face["id"] for face in dmac_faces] if ids else []
    paths.FollowedChoice = _choice(paths)
    return ids


def require_faces(names: Sequence[str], shape: Any) -> None:
    for name in [repr(names)] if isinstance(names, str) else names:
        if not 1 <= _number(name) <= len(shape.Faces):
            raise DmacError("refused", f"the body has no {name}; give a list of Face1 to Face{len(shape.Faces)}")


def _follow(chosen: list[str], ids: list[str], known: list[str], numbered: list[str]) -> list[str]:
    """`known` are the ids of the model as it was, and `numbered` those that now have the chosen numbers."""
    places, known_places = ({_place(face_id) for face_id in model} for model in (ids, known))
    found = [new for new in ids if _place(new) in map(_place, chosen)]
    roles = Counter(_role(old) for old in chosen if _place(old) not in places)
    for role, count in roles.items():
        moved = [new for new in ids if known and _role(new) == role and _place(new) not in known_places]
        # Twins that have changed together keep their numbers, since no face has come or gone.
        found += moved if len(moved) == count else [new for new in moved if new in numbered and len(ids) == len(known)]
    if len(found) != len(chosen):
        raise DmacError("refused", f"a chosen face is gone, or cannot be told from others; {CHOOSE_AGAIN}")
    return found


def _place(face_id: str) -> str:
    return face_id.rpartition("-")[0]


def _role(face_id: str) -> tuple[str, ...]:
    return tuple(face_id.split("-")[::2])


def _choice(paths: Any) -> str:
    return " ".join([paths.Source[0].Name, *paths.Source[1]])


def _number(name: str) -> int:
    return int(name[4:]) if re.fullmatch(r"Face\d+", name) else 0


def _ids_on(names: Sequence[str], shape: Any, dmac_faces: list[Any]) -> list[str]:
    faces = [shape.Faces[_number(name) - 1] for name in names]
    return [one["id"] for one in dmac_faces if any(_holds(face, one) for face in faces)]


def _holds(face: Any, dmac_face: Any) -> bool:
    point, box = FreeCAD.Vector(*dmac_face["point"]), face.BoundBox
    # The box of a face that is on the screen is that of its triangles.
    box.enlarge(0.1 * box.DiagonalLength)
    return box.isInside(point) and face.distToShape(Part.Vertex(point))[0] < ON_FACE
