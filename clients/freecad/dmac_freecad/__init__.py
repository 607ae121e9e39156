"""The FreeCAD add-on. docs/parts/freecad.md describes it, and these are for macros."""

from .machining import Machining, machine
from .paths import add_paths, aim

__all__ = ["Machining", "add_paths", "aim", "machine"]
