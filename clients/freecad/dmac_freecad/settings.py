"""The properties of a paths object, and the CAM job that they stand for."""

import re
from typing import Any

ZEROS = {"Top centre": ["center", "center", "max"], "Top front left": ["min", "min", "max"], "Origin": None}

# Documents store these names. One that is added later is given to older objects as they are opened.
PROPERTIES: list[tuple[str, str, str, object, str]] = [
    ("Source", "LinkSubGlobal", "Work", None, "The body, and the faces to cut if not all"),
    ("WorkZero", "Enumeration", "Work", list(ZEROS), "The point of the stock that is touched off as zero"),
    ("StockMargin", "Length", "Work", 1, "Round the body's box, and on top"),
    ("StockUnder", "Length", "Work", 0, "Stock below the body; 0 leaves it to dmac"),
    ("StockHeld", "Enumeration", "Work", ["edges", "below", "chuck"], "Held from below, a part may be cut free"),
    ("ToolShape", "Enumeration", "Tool", ["flat", "ball", "bull", "drill"], ""),
    ("Diameter", "Length", "Tool", 6, ""),
    ("CornerRadius", "Length", "Tool", 1, "Of a bull-nose tool"),
    ("FluteLength", "Length", "Tool", 0, "0 is unknown"),
    ("Flutes", "Integer", "Tool", 0, "0 is unknown"),
    ("Stickout", "Length", "Tool", 0, "From the tip to the holder; 0 is unknown"),
    ("HolderDiameter", "Length", "Tool", 0, "Needed with Stickout"),
    ("HolderLength", "Length", "Tool", 0, "Needed with Stickout"),
    ("MaxDepth", "Length", "Tool", 0, "The deepest slot that it can take; 0 is unknown"),
    ("MaxChip", "Length", "Tool", 0, "The most that a tooth can take; 0 is unknown"),
    ("ToolNumber", "Integer", "Tool", 0, "In the machine's tool table; 0 is the tool in the spindle"),
    ("Strategy", "Enumeration", "Cut", ["planar", "iso", "rough", "pocket", "profile", "drill"], ""),
    ("Feed", "Float", "Cut", 1000, "In mm/min"),
    ("Rpm", "Float", "Cut", 0, "0 leaves it to dmac"),
    ("Coolant", "Enumeration", "Cut", ["off", "flood", "mist"], ""),
    ("Scallop", "Length", "Cut", 0.02, "The height of the ridges between passes"),
    ("Axes", "Enumeration", "Cut", ["3", "5"], "With 5 the tool follows the normal"),
    ("StepDown", "Length", "Cut", 0, "0 leaves it to dmac"),
    ("StepOver", "Length", "Cut", 0, "0 leaves it to dmac"),
    ("Depth", "Length", "Cut", 0, "0 is all the way"),
    ("Overcut", "Length", "Cut", 0, "How far below the body's foot to cut"),
    ("Tabs", "Integer", "Cut", 0, "How many hold each contour"),
    ("DryRun", "Bool", "Cut", False, "Run in the air, with spindle and coolant left off"),
    ("Version", "Integer", "Memory", 1, "Of these properties"),
    ("Report", "StringList", "Result", [], "What dmac has made and found"),
    ("Seconds", "Float", "Result", 0, "How long the cut takes"),
    ("Zero", "Vector", "Result", None, "Where the work's zero lies in this document"),
    ("FaceIds", "StringList", "Memory", [], "What dmac calls the chosen faces"),
    ("KnownIds", "StringList", "Memory", [], "The same for all faces, while the chosen ones are not lost"),
    ("FollowedChoice", "String", "Memory", "", "The Source that those stand for"),
]

# The keys that only some strategies take.
OPTIONS = {
    "Scallop": ("scallop", ("planar", "iso")),
    "Axes": ("axes", ("iso",)),
    "StepDown": ("step_down", ("rough", "pocket", "profile")),
    "StepOver": ("step_over", ("rough", "pocket")),
    "Depth": ("depth", ("profile", "drill")),
    "Overcut": ("overcut", ("rough", "planar", "iso")),
    "Tabs": ("tabs", ("profile",)),
}

TOOL_SIZES = {
    "FluteLength": "flute_length",
    "Flutes": "flutes",
    "Stickout": "stickout",
    "MaxDepth": "max_depth",
    "MaxChip": "max_chip",
}


def add_properties(paths: Any) -> None:
    for name, kind, group, default, hint in PROPERTIES:
        if name not in paths.PropertiesList:
            paths.addProperty(f"App::Property{kind}", name, group, hint)
            if default is not None:
                setattr(paths, name, default)
        paths.setEditorMode(name, {"Result": ["ReadOnly"], "Memory": ["Hidden"]}.get(group, []))
    paths.setEditorMode("Placement", ["Hidden"])
    show_what_applies(paths)


def show_what_applies(paths: Any) -> None:
    for name, (_, strategies) in OPTIONS.items():
        paths.setEditorMode(name, [] if paths.Strategy in strategies else ["Hidden"])
    paths.setEditorMode("CornerRadius", [] if paths.ToolShape == "bull" else ["Hidden"])


def cam_job(paths: Any, model_name: str, face_ids: list[str]) -> dict[str, object]:
    """With the keys of docs/parts/cam-jobs.md."""
    corner = float(paths.CornerRadius) if paths.ToolShape == "bull" else 0
    tool = {"shape": paths.ToolShape, "diameter": float(paths.Diameter)}
    sizes = {key: float(getattr(paths, name)) for name, key in TOOL_SIZES.items()}
    holder = _given(diameter=float(paths.HolderDiameter), length=float(paths.HolderLength))
    options = {key: float(getattr(paths, name)) for name, (key, takers) in OPTIONS.items() if paths.Strategy in takers}
    operation = {
        "strategy": paths.Strategy,
        "tool": tool | _given(number=paths.ToolNumber, corner_radius=corner, holder=holder, **sizes),
        "feed": paths.Feed,
        "coolant": paths.Coolant,
    } | _given(rpm=paths.Rpm, faces=face_ids, **options)
    held = None if paths.StockHeld == "edges" else paths.StockHeld
    stock = {"margin": float(paths.StockMargin)} | _given(under=float(paths.StockUnder), held=held)
    job: dict[str, object] = {"version": 1, "model": model_name, "stock": stock, "operation": [operation]}
    return job | _given(datum=ZEROS[paths.WorkZero])


def in_own_words(message: str) -> str:
    """dmac's remedies name the keys of a CAM job."""
    names = {key: name for name, (key, _) in OPTIONS.items()} | {"under": "StockUnder", "margin": "StockMargin"}
    names |= {key: name for name, key in TOOL_SIZES.items()} | {"held": "StockHeld"}
    return re.sub(
        r"`(\w+)([^`]*)`( in \[stock\])?", lambda key: names[key[1]] + key[2] if key[1] in names else key[0], message
    )


def _given(**keys: object) -> dict[str, object]:
    given = {key: value for key, value in keys.items() if value}
    return {
        key: int(value) if isinstance(value, float) and value.is_integer() else value for key, value in given.items()
    }
